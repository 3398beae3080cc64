"""This module serves a run's plan, map and files, and tries, saves and adopts the engineer's changes to the plan."""

from __future__ import annotations

from dataclasses import asdict, astuple
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Blueprint, Response, abort, render_template, send_file

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.plan_file import WorkKind, read_plan, write_plan
from remanso._internal.workbench.request_context import (
    current_translator,
    current_workbench,
    read_json_field,
    require_study_folder,
    reword_for_page,
)
from remanso._internal.workbench.routes.studies import start_study
from remanso._internal.workbench.setup.study_file_edits import set_study_keys
from remanso._internal.workbench.workspace import PLANS_FOLDER, StudyFolder, numbered_names, safe_file_name

if TYPE_CHECKING:
    from remanso._internal.workbench.run_file import StoredWork
    from remanso._internal.workbench.what_if import OpenRun, OpenRunCache

routes = Blueprint("plans", __name__, url_prefix="/study/<study>/run/<int:number>")
Json = dict[str, Any]
_MAIN_FILES = ("report.docx", "report.html", "field-sheet.docx", "tables.xlsx", "plan.gpkg", "plan.dxf")
"""The results that have a button at the top of the page."""
_SITE_CONSTRAINT_KEYS = ("valve_at", "close", "no_valve_at", "keep_open")
"""The keys of the study file's design table that require or forbid works on given links."""
_MAX_SETTING_M = 1000
_MAX_PLAN_NAME_LENGTH = 60


@routes.get("/")
def show_plan(study: str, number: int) -> str:
    """Return the page of a run's results."""
    from remanso._internal.workbench.run_file import STUDY_COPY, read_run

    run_folder = _require_run_folder(study, number)
    folder = require_study_folder(study)
    unlisted = (*_MAIN_FILES, "workbench.json")
    other_files = sorted(path.name for path in run_folder.iterdir() if path.is_file() and path.name not in unlisted)
    run = read_run(run_folder)
    return render_template(
        "plan.html",
        folder=folder,
        number=number,
        run=run,
        is_outdated=folder.has_changed_since(run_folder / STUDY_COPY),
        reword_for_page=reword_for_page,
        wording=run.told[current_translator().lang],
        main_files=_MAIN_FILES,
        other_files=other_files,
    )


@routes.get("/files/<name>")
def download_file(study: str, number: int, name: str) -> Response:
    """Send one of a run's files. The HTML report opens in the browser, and any other is downloaded."""
    folder = require_study_folder(study)
    path = folder.checked_path(str(_require_run_folder(study, number) / safe_file_name(name)))
    if not path.is_file():
        abort(404)
    response = send_file(path, as_attachment=name != "report.html")
    # The report has a script of its own, which must not be able to send requests as the workbench.
    response.headers["Content-Security-Policy"] = "sandbox allow-scripts allow-modals"
    return response


@routes.get("/map")
def send_map(study: str, number: int) -> Json:
    """Return the network's map, the run's plans, the saved alternatives, and the works that each link allows."""
    from remanso._internal.reporting.figures.interactive_map import network_map_data
    from remanso._internal.workbench.street_map import fit_mercator_transform

    say = current_translator()
    open_run = _open_run(study, number)
    run = open_run.run
    links = open_run.network.links
    base_map = network_map_data(open_run.baseline, run.min_pressure_m, run.max_pressure_m, say)
    existing_prvs = links.is_fixed_prv.nonzero()[0]
    return {
        "map": base_map | run.sectors | {"problems": run.told[say.lang].problems},
        "mercator": fit_mercator_transform(open_run.network, run.crs),
        "proposal": list(map(asdict, run.proposal)),
        "curve": list(map(asdict, run.curve)),
        "canHoldValve": links.is_open_conduit.tolist(),
        "canClose": links.is_closable.tolist(),
        "settings": {int(link): round(float(links.setting_m[link]), 2) for link in existing_prvs},
        "decided": _read_site_constraints(require_study_folder(study)),
        "alternatives": _read_saved_plans(require_study_folder(study)),
    }


@routes.post("/try")
def try_plan(study: str, number: int) -> Json:
    """Simulate the works that the page sends, after finding their best settings if it asks for that."""
    say = current_translator()
    open_run = _open_run(study, number)
    optimises_settings = read_json_field("tunes", bool)
    works = _read_sent_works()
    if optimises_settings:
        works = open_run.with_best_settings(works, say)
    return open_run.try_works(works, say)


@routes.post("/alternatives")
def save_alternative(study: str, number: int) -> Json:
    """Save the page's plan under a name, and return all the saved plans."""
    say = current_translator()
    folder = require_study_folder(study)
    name = read_json_field("name", str).strip()[:_MAX_PLAN_NAME_LENGTH]
    _save_sent_plan(folder, name or say("web.alternative"))
    return {"alternatives": _read_saved_plans(folder)}


@routes.post("/adopt")
def adopt_plan(study: str, number: int) -> Json:
    """Make the page's plan the study's own, with its settings as they are, and start the run that reports on it."""
    say = current_translator()
    folder = require_study_folder(study)
    current_workbench().jobs.refuse_if_busy(folder)
    works = _read_sent_works()
    earlier = _read_site_constraints(folder)
    new_prvs = _links_with_work(works, WorkKind.PRV)
    resets = _links_with_work(works, WorkKind.RESET)
    closures = _links_with_work(works, WorkKind.CLOSE)
    plan_file = _save_sent_plan(folder, say("web.adopted"))
    # The earlier site constraints are kept, unless the plan goes against them.
    design_keys: Json = {}
    design_keys["valve_at"] = [link for link in earlier["valve_at"] if link in new_prvs]
    design_keys["close"] = [link for link in earlier["close"] if link in closures]
    design_keys["no_valve_at"] = [link for link in earlier["no_valve_at"] if link not in new_prvs + resets]
    design_keys["keep_open"] = [link for link in earlier["keep_open"] if link not in closures]
    design_keys |= {"plan": plan_file, "keep_settings": True, "valves": None}
    _save_design_keys(folder, design_keys, works)
    return start_study(folder)


@routes.post("/replan")
def replan(study: str, number: int) -> Json:
    """Start a run in which the planner adds to the works that are locked, away from the links that are barred."""
    folder = require_study_folder(study)
    current_workbench().jobs.refuse_if_busy(folder)
    locked_works = _read_sent_works()
    barred_links = [str(link) for link in read_json_field("barred", list)]
    earlier = _read_site_constraints(folder)
    # The page bars a link from both kinds of work, where the study may bar it from one.
    already_barred = earlier["no_valve_at"] + earlier["keep_open"]
    newly_barred = [link for link in barred_links if link not in already_barred]
    # A required work that this run's page does not show cannot have been unlocked on it, and so it is kept.
    shown_works = (*locked_works, *_open_run(study, number).run.proposal)
    decided_on_page = {work.link for work in shown_works} | set(newly_barred)
    design_keys: Json = {}
    for key, kind in (("valve_at", WorkKind.PRV), ("close", WorkKind.CLOSE)):
        still_required = [link for link in earlier[key] if link not in decided_on_page]
        design_keys[key] = _links_with_work(locked_works, kind) + still_required
    for key in ("no_valve_at", "keep_open"):
        still_barred = [link for link in earlier[key] if link in barred_links]
        design_keys[key] = still_barred + newly_barred
    design_keys |= {"plan": None, "keep_settings": None, "valves": None}
    _save_design_keys(folder, design_keys, locked_works)
    return start_study(folder)


@cache
def _open_run_cache() -> OpenRunCache:
    from remanso._internal.workbench.what_if import OpenRunCache

    return OpenRunCache()


def _require_run_folder(study: str, number: int) -> Path:
    folder = require_study_folder(study)
    if number not in folder.run_numbers():
        abort(404)
    return folder.run_folder(number)


def _open_run(study: str, number: int) -> OpenRun:
    """Return a run that is ready for what-if, provided that its files lie inside the workbench's folder."""
    folder = require_study_folder(study)
    run_folder = _require_run_folder(study, number)
    for name in ("baseline.inp", "workbench.json"):
        folder.checked_path(str(run_folder / name))
    return _open_run_cache().open_run(run_folder)


def _read_sent_works() -> tuple[StoredWork, ...]:
    """Return the request's works. Answer 400 if they are malformed; raise `InputError` at a setting out of range."""
    from remanso._internal.workbench.run_file import WORKS_ADAPTER

    try:
        works = WORKS_ADAPTER.validate_python(read_json_field("works", list))
    except ValueError:
        abort(400)
    for work in works:
        if work.setting_m is not None and not 0 <= work.setting_m <= _MAX_SETTING_M:
            raise InputError(
                error("out-of-range", option=work.link, value=work.setting_m, low=0, high=_MAX_SETTING_M, unit=" m")
            )
    return works


def _links_with_work(works: tuple[StoredWork, ...], kind: WorkKind) -> list[str]:
    return [work.link for work in works if work.work is kind]


def _read_site_constraints(folder: StudyFolder) -> dict[str, list[str]]:
    """Return the links that the study file lists under each site constraint. An unreadable file lists none."""
    try:
        design = folder.read_study_keys().get("design")
    except InputError:
        design = None
    if not isinstance(design, dict):
        design = {}
    constraints = {}
    for key in _SITE_CONSTRAINT_KEYS:
        value = design.get(key, [])
        links = value if isinstance(value, list) else [value]
        constraints[key] = [str(link) for link in links]
    return constraints


def _read_saved_plans(folder: StudyFolder) -> list[Json]:
    """Return the name and works of each plan that the engineer has saved, the oldest first. Skip unreadable ones."""
    from remanso._internal.workbench.run_file import StoredWork

    paths = folder.checked_path(PLANS_FOLDER).glob("*.csv")
    plans = []
    for path in sorted(paths, key=lambda path: path.stat().st_mtime_ns):
        try:
            rows = read_plan(folder.checked_path(PLANS_FOLDER, path.name))
        except InputError:
            continue
        works = [
            StoredWork(row.kind, row.link.id, _id_or_blank(row.upstream), _id_or_blank(row.beside), row.setting_m)
            for row in rows
        ]
        plans.append({"name": path.stem, "works": list(map(asdict, works))})
    return plans


def _id_or_blank(node: NamedElement | None) -> str:
    return node.id if node else ""


def _save_sent_plan(folder: StudyFolder, name: str) -> str:
    """Save the request's works as a plan file, and return its path from the study's folder.

    If another plan has the name, a number is added. If the very same plan has it, that file is used.
    """
    content = write_plan(map(astuple, _read_sent_works()), current_translator())

    def can_hold_plan(file: str) -> bool:
        path = folder.checked_path(file)
        return not path.exists() or path.read_bytes() == content

    candidates = (f"{PLANS_FOLDER}/{safe_file_name(numbered + '.csv')}" for numbered in numbered_names(name))
    plan_file = next(filter(can_hold_plan, candidates))
    folder.save_file(plan_file, content)
    return plan_file


def _save_design_keys(folder: StudyFolder, design_keys: Json, works: tuple[StoredWork, ...]) -> None:
    """Save these design keys, remove the empty ones, and raise the PRV and closure limits to fit the works."""
    changes = {f"design.{key}": value or None for key, value in design_keys.items()}
    design = folder.read_study_keys().get("design", {})
    for key, kind in (("max_valves", WorkKind.PRV), ("max_closures", WorkKind.CLOSE)):
        budget = design.get(key)
        needed = len(_links_with_work(works, kind))
        if isinstance(budget, int) and needed > budget:
            changes[f"design.{key}"] = needed
    set_study_keys(folder, changes)
