"""A run's plan on the map, the changes that are tried on it, and its files."""

from __future__ import annotations

from dataclasses import asdict, astuple
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Blueprint, Response, abort, render_template, send_file

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.plan_file import WorkKind, read_plan, write_plan
from remanso._internal.workbench.request_context import context, folder_of, local, sent, translator
from remanso._internal.workbench.routes.studies import start
from remanso._internal.workbench.setup.study_file_edits import set_keys
from remanso._internal.workbench.workspace import PLANS, StudyFolder, fit_name

if TYPE_CHECKING:
    from remanso._internal.workbench.run_file import StoredWork
    from remanso._internal.workbench.what_if import OpenRun, OpenRunCache

routes = Blueprint("plans", __name__, url_prefix="/study/<study>/run/<int:number>")
Json = dict[str, Any]
_FIRST_FILES = ("report.docx", "report.html", "field-sheet.docx", "tables.xlsx", "plan.gpkg", "plan.dxf")
_MOST_SETTING_M = 1000


@cache
def _open_runs() -> OpenRunCache:
    from remanso._internal.workbench.what_if import OpenRunCache

    return OpenRunCache()


def _run_folder(study: str, number: int) -> Path:
    folder = folder_of(study)
    return folder.run(number) if number in folder.runs() else abort(404)


def _what_if(study: str, number: int) -> OpenRun:
    for name in ("baseline.inp", "workbench.json"):
        folder_of(study).inside(str(_run_folder(study, number) / name))
    return _open_runs().open_run(_run_folder(study, number))


def _works() -> tuple[StoredWork, ...]:
    from remanso._internal.workbench.run_file import WORKS

    try:
        works = WORKS.validate_python(sent("works", list))
    except ValueError:
        abort(400)
    for work in (at for at in works if at.setting_m is not None and not 0 <= at.setting_m <= _MOST_SETTING_M):
        raise InputError(
            error("out-of-range", option=work.link, value=work.setting_m, low=0, high=_MOST_SETTING_M, unit=" m")
        )
    return works


@routes.get("/")
def page(study: str, number: int) -> str:
    from remanso._internal.workbench.run_file import STUDY_COPY, read_run

    path, folder = _run_folder(study, number), folder_of(study)
    others = sorted(
        at.name for at in path.iterdir() if at.is_file() and at.name not in (*_FIRST_FILES, "workbench.json")
    )
    run = read_run(path)
    return render_template(
        "plan.html",
        folder=folder,
        number=number,
        run=run,
        is_outdated=folder.has_changed_since(path / STUDY_COPY),
        local=local,
        told=run.told[translator().lang],
        first=_FIRST_FILES,
        others=others,
    )


@routes.get("/files/<name>")
def download(study: str, number: int, name: str) -> Response:
    path = folder_of(study).inside(str(_run_folder(study, number) / fit_name(name)))
    response = send_file(path if path.is_file() else abort(404), as_attachment=name != "report.html")
    # The report has a script of its own, which must not speak for the workbench.
    response.headers["Content-Security-Policy"] = "sandbox allow-scripts allow-modals"
    return response


@routes.get("/map")
def whole_map(study: str, number: int) -> Json:
    from remanso._internal.reporting.figures.interactive_map import network_map
    from remanso._internal.workbench.street_map import to_mercator

    say, found = translator(), _what_if(study, number)
    run, links = found.run, found.network.links
    return {
        "map": network_map(found.baseline, run.min_pressure_m, run.max_pressure_m, say)
        | run.sectors
        | {"problems": run.told[say.lang].problems},
        "mercator": to_mercator(found.network, run.crs),
        "proposal": list(map(asdict, run.proposal)),
        "curve": list(map(asdict, run.curve)),
        "canHoldValve": links.is_open_conduit.tolist(),
        "canClose": links.is_closable.tolist(),
        "settings": {int(link): round(float(links.setting_m[link]), 2) for link in links.is_fixed_prv.nonzero()[0]},
        "decided": _decided(folder_of(study)),
        "alternatives": _alternatives(folder_of(study)),
    }


def _decided(folder: StudyFolder) -> dict[str, list[str]]:
    try:
        design = folder.content().get("design")
    except InputError:
        design = None
    lists: Json = {
        key: design.get(key, []) if isinstance(design, dict) else []
        for key in ("valve_at", "close", "no_valve_at", "keep_open")
    }
    return {key: list(map(str, own if isinstance(own, list) else [own])) for key, own in lists.items()}


def _id(node: NamedElement | None) -> str:
    return node.id if node else ""


def _alternatives(folder: StudyFolder) -> list[Json]:
    from remanso._internal.workbench.run_file import StoredWork

    found = []
    for path in sorted(folder.inside(PLANS).glob("*.csv"), key=lambda at: at.stat().st_mtime_ns):
        try:
            rows = read_plan(folder.inside(PLANS, path.name))
        except InputError:
            continue
        works = (StoredWork(at.kind, at.link.id, _id(at.upstream), _id(at.beside), at.setting_m) for at in rows)
        found.append({"name": path.stem, "works": list(map(asdict, works))})
    return found


@routes.post("/try")
def attempt(study: str, number: int) -> Json:
    found, say = _what_if(study, number), translator()
    return found.try_works(found.with_best_settings(_works(), say) if sent("tunes", bool) else _works(), say)


def _save_plan(folder: StudyFolder, name: str) -> str:
    """Under a name of its own, unless the very same plan already has one."""
    content = write_plan(map(astuple, _works()), translator())
    names = (f"{PLANS}/{fit_name(name + f' {number}' * (number > 1) + '.csv')}" for number in count(1))
    free = next(at for at in names if not folder.inside(at).exists() or folder.inside(at).read_bytes() == content)
    folder.save(free, content)
    return free


@routes.post("/alternatives")
def keep(study: str, number: int) -> Json:
    _save_plan(folder := folder_of(study), sent("name", str).strip()[:60] or translator()("web.alternative"))
    return {"alternatives": _alternatives(folder)}


@routes.post("/adopt")
def adopt(study: str, number: int) -> Json:
    """Makes the report of this very plan."""
    context().jobs.refuse_if_busy(folder := folder_of(study))
    works, decided = _works(), _decided(folder)
    valves, closures = _links(works, WorkKind.PRV), _links(works, WorkKind.CLOSE)
    # Decisions outlast the plan, unless it goes against them.
    lists = {
        "valve_at": [at for at in decided["valve_at"] if at in valves],
        "close": [at for at in decided["close"] if at in closures],
        "no_valve_at": [at for at in decided["no_valve_at"] if at not in valves + _links(works, WorkKind.RESET)],
        "keep_open": [at for at in decided["keep_open"] if at not in closures],
    }
    chosen = {"plan": _save_plan(folder, translator()("web.adopted")), "keep_settings": True, "valves": None}
    _decide(folder, lists | chosen, works)
    return start(folder)


@routes.post("/replan")
def replan(study: str, number: int) -> Json:
    """Lets the planner add to the works that are locked, away from the links that are barred."""
    context().jobs.refuse_if_busy(folder := folder_of(study))
    works, barred, decided = _works(), list(map(str, sent("barred", list))), _decided(folder)
    # The page bars a link from both kinds of work, where the study may bar it from one.
    newly_barred = [at for at in barred if at not in decided["no_valve_at"] + decided["keep_open"]]
    # A demand that this run's page does not show cannot have been unlocked on it.
    settled = {*newly_barred, *(at.link for at in (*works, *_what_if(study, number).run.proposal))}
    lists = {
        key: _links(works, kind) + [at for at in decided[key] if at not in settled]
        for key, kind in (("valve_at", WorkKind.PRV), ("close", WorkKind.CLOSE))
    }
    lists |= {key: [at for at in decided[key] if at in barred] + newly_barred for key in ("no_valve_at", "keep_open")}
    _decide(folder, lists | dict.fromkeys(("plan", "keep_settings", "valves")), works)
    return start(folder)


def _links(works: tuple[StoredWork, ...], kind: WorkKind) -> list[str]:
    return [at.link for at in works if at.work is kind]


def _decide(folder: StudyFolder, design: Json, works: tuple[StoredWork, ...]) -> None:
    set_keys(folder, {f"design.{key}": value or None for key, value in design.items()} | _room_for(folder, works))


def _room_for(folder: StudyFolder, works: tuple[StoredWork, ...]) -> dict[str, int]:
    """The study's budgets, where these works go beyond them."""
    design = folder.content().get("design", {})
    needed = {
        key: len(_links(works, kind)) for key, kind in (("max_valves", WorkKind.PRV), ("max_closures", WorkKind.CLOSE))
    }
    return {
        f"design.{key}": own for key, own in needed.items() if isinstance(design.get(key), int) and own > design[key]
    }
