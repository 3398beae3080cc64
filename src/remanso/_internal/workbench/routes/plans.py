"""This module serves a run's plan, map and files, and tries, saves and adopts the engineer's changes to the plan."""

from __future__ import annotations

from dataclasses import asdict, astuple
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Blueprint, Response, abort, render_template, send_file

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.plan_file import WorkKind, encode_plan_csv, read_works_from_plan_file
from remanso._internal.workbench.request_context import (
    current_translator,
    current_workbench_state,
    read_request_json_field,
    require_study_folder,
    reword_for_page,
)
from remanso._internal.workbench.routes.studies import start_study
from remanso._internal.workbench.setup.study_file_edits import update_study_file_keys
from remanso._internal.workbench.workspace import PLANS_FOLDER, StudyFolder, numbered_name_candidates, safe_file_name

if TYPE_CHECKING:
    from remanso._internal.workbench.stored_run import StoredWork
    from remanso._internal.workbench.what_if import WhatIfSession, WhatIfSessionCache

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
    from remanso._internal.workbench.stored_run import STUDY_COPY, read_stored_study_run

    run_folder = _run_folder_or_404(study, number)
    folder = require_study_folder(study)
    unlisted = (*_MAIN_FILES, "workbench.json")
    other_files = sorted(path.name for path in run_folder.iterdir() if path.is_file() and path.name not in unlisted)
    run = read_stored_study_run(run_folder)
    return render_template(
        "plan.html",
        folder=folder,
        number=number,
        run=run,
        is_outdated=folder.inputs_changed_since_run(run_folder / STUDY_COPY),
        reword_for_page=reword_for_page,
        wording=run.told[current_translator().lang],
        main_files=_MAIN_FILES,
        other_files=other_files,
    )


@routes.get("/files/<name>")
def download_file(study: str, number: int, name: str) -> Response:
    """Send one of a run's files. The HTML report opens in the browser, and any other is downloaded."""
    folder = require_study_folder(study)
    path = folder.path_confined_to_workspace(str(_run_folder_or_404(study, number) / safe_file_name(name)))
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
    from remanso._internal.workbench.street_map import fit_map_to_web_mercator_transform

    say = current_translator()
    open_run = _open_run_for_what_if(study, number)
    run = open_run.run
    links = open_run.network.links
    base_map = network_map_data(open_run.baseline, run.min_pressure_m, run.max_pressure_m, say)
    existing_prvs = links.is_fixed_setting_prv.nonzero()[0]
    return {
        "map": base_map | run.sectors | {"problems": run.told[say.lang].problems},
        "mercator": fit_map_to_web_mercator_transform(open_run.network, run.crs),
        "proposal": list(map(asdict, run.proposal)),
        "curve": list(map(asdict, run.curve)),
        "canHoldValve": links.is_always_open_pipe_or_tcv.tolist(),
        "canClose": links.is_closable.tolist(),
        "settings": {int(link): round(float(links.setting_m[link]), 2) for link in existing_prvs},
        "decided": _read_site_constraints(require_study_folder(study)),
        "alternatives": _read_saved_alternative_plans(require_study_folder(study)),
    }


@routes.post("/try")
def try_plan(study: str, number: int) -> Json:
    """Simulate the works that the page sends, after finding their best settings if it asks for that."""
    say = current_translator()
    open_run = _open_run_for_what_if(study, number)
    optimises_settings = read_request_json_field("tunes", bool)
    works = _read_plan_works_from_request()
    if optimises_settings:
        works = open_run.works_with_best_prv_settings(works, say)
    return open_run.simulate_works_for_page(works, say)


@routes.post("/alternatives")
def save_alternative(study: str, number: int) -> Json:
    """Save the page's plan under a name, and return all the saved plans."""
    say = current_translator()
    folder = require_study_folder(study)
    name = read_request_json_field("name", str).strip()[:_MAX_PLAN_NAME_LENGTH]
    _save_request_works_as_plan_file(folder, name or say("web.alternative"))
    return {"alternatives": _read_saved_alternative_plans(folder)}


@routes.post("/adopt")
def adopt_plan(study: str, number: int) -> Json:
    """Make the page's plan the study's own, with its settings as they are, and start the run that reports on it."""
    say = current_translator()
    folder = require_study_folder(study)
    current_workbench_state().jobs.refuse_if_busy(folder)
    works = _read_plan_works_from_request()
    earlier = _read_site_constraints(folder)
    new_prvs = _link_ids_with_work_type(works, WorkKind.PRV)
    resets = _link_ids_with_work_type(works, WorkKind.RESET)
    closures = _link_ids_with_work_type(works, WorkKind.CLOSE)
    plan_file = _save_request_works_as_plan_file(folder, say("web.adopted"))
    # The earlier site constraints are kept, unless the plan goes against them.
    design_keys: Json = {}
    design_keys["valve_at"] = [link for link in earlier["valve_at"] if link in new_prvs]
    design_keys["close"] = [link for link in earlier["close"] if link in closures]
    design_keys["no_valve_at"] = [link for link in earlier["no_valve_at"] if link not in new_prvs + resets]
    design_keys["keep_open"] = [link for link in earlier["keep_open"] if link not in closures]
    design_keys |= {"plan": plan_file, "keep_settings": True, "valves": None}
    _save_design_options_to_study_file(folder, design_keys, works)
    return start_study(folder)


@routes.post("/replan")
def replan(study: str, number: int) -> Json:
    """Start a run in which the planner adds to the works that are locked, away from the links that are barred."""
    folder = require_study_folder(study)
    current_workbench_state().jobs.refuse_if_busy(folder)
    locked_works = _read_plan_works_from_request()
    barred_links = [str(link) for link in read_request_json_field("barred", list)]
    earlier = _read_site_constraints(folder)
    # The page bars a link from both kinds of work, where the study may bar it from one.
    already_barred = earlier["no_valve_at"] + earlier["keep_open"]
    newly_barred = [link for link in barred_links if link not in already_barred]
    # A required work that this run's page does not show cannot have been unlocked on it, and so it is kept.
    shown_works = (*locked_works, *_open_run_for_what_if(study, number).run.proposal)
    decided_on_page = {work.link for work in shown_works} | set(newly_barred)
    design_keys: Json = {}
    for key, kind in (("valve_at", WorkKind.PRV), ("close", WorkKind.CLOSE)):
        still_required = [link for link in earlier[key] if link not in decided_on_page]
        design_keys[key] = _link_ids_with_work_type(locked_works, kind) + still_required
    for key in ("no_valve_at", "keep_open"):
        still_barred = [link for link in earlier[key] if link in barred_links]
        design_keys[key] = still_barred + newly_barred
    design_keys |= {"plan": None, "keep_settings": None, "valves": None}
    _save_design_options_to_study_file(folder, design_keys, locked_works)
    return start_study(folder)


@cache
def _shared_what_if_run_cache() -> WhatIfSessionCache:
    from remanso._internal.workbench.what_if import WhatIfSessionCache

    return WhatIfSessionCache()


def _run_folder_or_404(study: str, number: int) -> Path:
    folder = require_study_folder(study)
    if number not in folder.run_numbers():
        abort(404)
    return folder.run_folder(number)


def _open_run_for_what_if(study: str, number: int) -> WhatIfSession:
    """Return a run that is ready for what-if, provided that its files lie inside the workbench's folder."""
    folder = require_study_folder(study)
    run_folder = _run_folder_or_404(study, number)
    for name in ("baseline.inp", "workbench.json"):
        folder.path_confined_to_workspace(str(run_folder / name))
    return _shared_what_if_run_cache().get_or_open_session(run_folder)


def _read_plan_works_from_request() -> tuple[StoredWork, ...]:
    """Return the request's works. Answer 400 if they are malformed; raise `InputError` at a setting out of range."""
    from remanso._internal.workbench.stored_run import WORKS_ADAPTER

    try:
        works = WORKS_ADAPTER.validate_python(read_request_json_field("works", list))
    except ValueError:
        abort(400)
    for work in works:
        if work.setting_m is not None and not 0 <= work.setting_m <= _MAX_SETTING_M:
            raise InputError(
                error("out-of-range", option=work.link, value=work.setting_m, low=0, high=_MAX_SETTING_M, unit=" m")
            )
    return works


def _link_ids_with_work_type(works: tuple[StoredWork, ...], kind: WorkKind) -> list[str]:
    return [work.link for work in works if work.work is kind]


def _read_site_constraints(folder: StudyFolder) -> dict[str, list[str]]:
    """Return the links that the study file lists under each site constraint. An unreadable file lists none."""
    try:
        design = folder.parse_study_toml().get("design")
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


def _read_saved_alternative_plans(folder: StudyFolder) -> list[Json]:
    """Return the name and works of each plan that the engineer has saved, the oldest first. Skip unreadable ones."""
    from remanso._internal.workbench.stored_run import StoredWork

    paths = folder.path_confined_to_workspace(PLANS_FOLDER).glob("*.csv")
    plans = []
    for path in sorted(paths, key=lambda path: path.stat().st_mtime_ns):
        try:
            rows = read_works_from_plan_file(folder.path_confined_to_workspace(PLANS_FOLDER, path.name))
        except InputError:
            continue
        works = [
            StoredWork(
                row.kind, row.link.id, _node_id_or_blank(row.upstream), _node_id_or_blank(row.beside), row.setting_m
            )
            for row in rows
        ]
        plans.append({"name": path.stem, "works": list(map(asdict, works))})
    return plans


def _node_id_or_blank(node: NamedElement | None) -> str:
    return node.id if node else ""


def _save_request_works_as_plan_file(folder: StudyFolder, name: str) -> str:
    """Save the request's works as a plan file, and return its path from the study's folder.

    If another plan has the name, a number is added. If the very same plan has it, that file is used.
    """
    content = encode_plan_csv(map(astuple, _read_plan_works_from_request()), current_translator())

    def can_hold_plan(file: str) -> bool:
        path = folder.path_confined_to_workspace(file)
        return not path.exists() or path.read_bytes() == content

    candidates = (f"{PLANS_FOLDER}/{safe_file_name(numbered + '.csv')}" for numbered in numbered_name_candidates(name))
    plan_file = next(filter(can_hold_plan, candidates))
    folder.save_file_with_backup(plan_file, content)
    return plan_file


def _save_design_options_to_study_file(folder: StudyFolder, design_keys: Json, works: tuple[StoredWork, ...]) -> None:
    """Save these design keys, remove the empty ones, and raise the PRV and closure limits to fit the works."""
    changes = {f"design.{key}": value or None for key, value in design_keys.items()}
    design = folder.parse_study_toml().get("design", {})
    for key, kind in (("max_valves", WorkKind.PRV), ("max_closures", WorkKind.CLOSE)):
        budget = design.get(key)
        needed = len(_link_ids_with_work_type(works, kind))
        if isinstance(budget, int) and needed > budget:
            changes[f"design.{key}"] = needed
    update_study_file_keys(folder, changes)
