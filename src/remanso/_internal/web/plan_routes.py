"""A run's plan on the map, the changes that are tried on it, and its files."""

from __future__ import annotations

from dataclasses import asdict, astuple
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Blueprint, Response, abort, render_template, send_file

from remanso._internal.findings import InputError, error
from remanso._internal.inputs.elements import Named
from remanso._internal.inputs.plan_file import WorkKind, read_plan, write_plan
from remanso._internal.web.context import context, folder_of, local, sent, translator
from remanso._internal.web.editing import set_keys
from remanso._internal.web.study_routes import start
from remanso._internal.web.workspace import PLANS, StudyFolder, fit_name

if TYPE_CHECKING:
    from remanso._internal.web.run_file import Work
    from remanso._internal.web.what_if import OpenRuns, WhatIf

routes = Blueprint("plans", __name__, url_prefix="/study/<study>/run/<int:number>")
Json = dict[str, Any]
_FIRST_FILES = ("report.docx", "report.html", "field-sheet.docx", "tables.xlsx", "plan.gpkg", "plan.dxf")
_MOST_SETTING_M = 1000


@cache
def _open_runs() -> OpenRuns:
    from remanso._internal.web.what_if import OpenRuns

    return OpenRuns()


def _run_folder(study: str, number: int) -> Path:
    folder = folder_of(study)
    return folder.run(number) if number in folder.runs() else abort(404)


def _what_if(study: str, number: int) -> WhatIf:
    for name in ("baseline.inp", "workbench.json"):
        folder_of(study).inside(str(_run_folder(study, number) / name))
    return _open_runs().of(_run_folder(study, number))


def _works() -> tuple[Work, ...]:
    from remanso._internal.web.run_file import WORKS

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
    from remanso._internal.web.run_file import STUDY_COPY, read_run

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
    from remanso._internal.report.map_data import network_map
    from remanso._internal.web.street_map import to_mercator

    say, found = translator(), _what_if(study, number)
    run, links = found.run, found.network.links
    return {
        "map": network_map(found.baseline, run.min_pressure_m, run.max_pressure_m, say)
        | run.sectors
        | {"problems": run.told[say.lang].problems},
        "mercator": to_mercator(found.network, run.crs),
        "proposal": list(map(asdict, run.proposal)),
        "curve": list(map(asdict, run.curve)),
        "canHoldValve": links.is_plain.tolist(),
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


def _id(node: Named | None) -> str:
    return node.id if node else ""


def _alternatives(folder: StudyFolder) -> list[Json]:
    from remanso._internal.web.run_file import Work

    found = []
    for path in sorted(folder.inside(PLANS).glob("*.csv"), key=lambda at: at.stat().st_mtime_ns):
        try:
            rows = read_plan(folder.inside(PLANS, path.name))
        except InputError:
            continue
        works = (Work(at.kind, at.link.id, _id(at.upstream), _id(at.beside), at.setting_m) for at in rows)
        found.append({"name": path.stem, "works": list(map(asdict, works))})
    return found


@routes.post("/try")
def attempt(study: str, number: int) -> Json:
    found, say = _what_if(study, number), translator()
    return found.judged(found.tuned(_works(), say) if sent("tunes", bool) else _works(), say)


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
    cleared = dict.fromkeys(f"design.{key}" for key in ("valve_at", "close", "no_valve_at", "keep_open", "valves"))
    chosen = {"design.plan": _save_plan(folder, translator()("web.adopted")), "design.keep_settings": True}
    set_keys(folder, cleared | chosen | _room_for(folder, _works()))
    return start(folder)


@routes.post("/replan")
def replan(study: str, number: int) -> Json:
    """Lets the planner add to the works that are locked, away from the links that are barred."""
    context().jobs.refuse_if_busy(folder := folder_of(study))
    works, barred = _works(), list(map(str, sent("barred", list)))
    locked = {kind: [at.link for at in works if at.work is kind] or None for kind in WorkKind}
    changes = {
        "valve_at": locked[WorkKind.PRV],
        "close": locked[WorkKind.CLOSE],
        "no_valve_at": barred or None,
        "keep_open": barred or None,
    }
    changes |= dict.fromkeys(("plan", "keep_settings", "valves"))
    set_keys(folder, {f"design.{key}": value for key, value in changes.items()} | _room_for(folder, works))
    return start(folder)


def _room_for(folder: StudyFolder, works: tuple[Work, ...]) -> dict[str, int]:
    """The study's budgets, where these works go beyond them."""
    design = folder.content().get("design", {})
    needed = {
        key: sum(at.work is kind for at in works)
        for key, kind in (("max_valves", WorkKind.PRV), ("max_closures", WorkKind.CLOSE))
    }
    return {
        f"design.{key}": own for key, own in needed.items() if isinstance(design.get(key), int) and own > design[key]
    }
