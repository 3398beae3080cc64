"""What a study's files hold, what each layer and column is taken for, and the pipes to place a source on."""

from __future__ import annotations

import fnmatch
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from remanso._internal.findings import Finding, InputError
from remanso._internal.i18n import Translator
from remanso._internal.inputs.geo.frame import frame_of
from remanso._internal.inputs.model import load_model
from remanso._internal.inputs.tables.cells import text_of
from remanso._internal.inputs.tables.fields import column_for
from remanso._internal.inputs.words import mentions
from remanso._internal.starter.draft import Draft
from remanso._internal.starter.guesses import Guesses, guess
from remanso._internal.starter.inventory import Part, take_inventory
from remanso._internal.units import DISTANCE, fold
from remanso._internal.web.editing import set_keys
from remanso._internal.web.workspace import HISTORY, NOT_DATA, STUDY, StudyFolder

ROLES = {
    "pipes": "network.pipes",
    "labels": "network.label_layers",
    "devices": "network.devices",
    "terrain": "network.terrain",
    "locations": "customers.locations",
    "billing": "customers.billing",
    "inflow": "measurements.inflow",
    "pressures": "measurements.pressures",
    "loggers": "measurements.loggers",
    "model": "network.model",
}
_COLUMNS = {
    "pipes": ("diameter", "material", "name"),
    "devices": ("kind", "name"),
    "terrain": ("x", "y", "elevation"),
    "locations": ("x", "y"),
    "billing": ("account", "tariff", "volume", "x", "y"),
    "inflow": ("date", "hour", "value"),
    "pressures": ("date", "hour", "logger"),
    "loggers": ("logger", "node", "x", "y"),
}
_SHOWN_ROWS, _MOST_POINTS = 4, 300_000
Inventory = tuple[list[Part], list[Finding], Guesses]


def inventory(folder: StudyFolder) -> Inventory:
    folder.refuse_links_out()
    return _inventory(folder.path, tuple((at, at.stat().st_mtime_ns, at.stat().st_size) for at in folder.data_files()))


@lru_cache(2)
def _inventory(path: Path, _state: object) -> Inventory:
    parts, faults = take_inventory(path, skipped=NOT_DATA)
    for part in (at for at in parts if at.role == "model"):
        try:
            load_model(part.path)
        except InputError as failure:
            faults += failure.findings[:1]
    return parts, faults, guess(parts)


def draft_if_untouched(folder: StudyFolder, say: Translator) -> None:
    """Once the engineer has changed the study file, it is never drafted again."""
    found, last = inventory(folder)[2], folder.inside(HISTORY, "draft.toml")
    is_untouched = not folder.file.exists() or (last.is_file() and last.read_bytes() == folder.file.read_bytes())
    if is_untouched and (found.chosen["pipes"] or found.chosen["model"]):
        folder.save(STUDY, content := Draft(found, folder.path.name, folder.path, say).to_bytes())
        last.parent.mkdir(exist_ok=True)
        last.write_bytes(content)


def _value(content: Mapping[str, Any], key: str) -> Any:
    table, name = key.split(".")
    return content[table].get(name) if isinstance(content.get(table), dict) else None


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _entries(content: Mapping[str, Any], role: str) -> dict[str, dict[str, Any]]:
    """By file."""
    entries = (at if isinstance(at, dict) else {"file": at} for at in _listed(_value(content, ROLES[role])))
    return {fold(str(at.get("file", "")).strip().replace("\\", "/")): at for at in entries}


def _is_among(name: str, patterns: Sequence[Any]) -> bool:
    return any(fnmatch.fnmatchcase(fold(name), fold(str(at)).replace("[", "[[]")) for at in patterns)


def _file_of(part: Part, folder: StudyFolder) -> str:
    return part.path.relative_to(folder.path).as_posix()


def _taken_as(
    part: Part, parts: list[Part], folder: StudyFolder, content: Mapping[str, Any]
) -> tuple[str, dict[str, str]]:
    """Its role in the study file, and the columns that are named for it."""
    file, siblings = fold(_file_of(part, folder)), [at for at in parts if at.path == part.path]
    for role in (role for role in ROLES if role != "labels"):
        if (entry := _entries(content, role).get(file)) is not None:
            named = _listed(
                entry.get("layers")
                or entry.get("sheets")
                or (
                    _value(content, "network.layers")
                    if role == "pipes" and part.file and part.file.is_drawing
                    else None
                )
            )
            is_guessed = any(at.role == role for at in siblings)
            if _is_among(part.name, named) if named else part.role == role or not is_guessed:
                return role, entry.get("columns", {})
    if file in _entries(content, "pipes"):
        labels = _value(content, ROLES["labels"])
        if _is_among(part.name, _listed(labels)) or (labels is None and part.role == "labels"):
            return "labels", {}
        if _value(content, ROLES["devices"]) is None and part.role == "devices":
            return "devices", {}
    return "", {}


def described(folder: StudyFolder, content: Mapping[str, Any], say: Translator) -> list[dict[str, Any]]:
    parts, found = inventory(folder)[0], []
    for part in parts:
        role, named = _taken_as(part, parts, folder, content)
        headers = list(part.table.headers) if part.table and part.columns else []
        is_private = [
            "personal" in mentions("hint", header) and part.role in ("billing", "locations", None) for header in headers
        ]
        rows = [cells for _, cells in part.table.records[:_SHOWN_ROWS]] if part.table and headers else []
        found.append(
            {
                "file": _file_of(part, folder),
                "name": part.name,
                "holds": ", ".join(say(f"holds.{name}", count=count) for name, count in part.counts.items()),
                "role": role,
                "columns": named,
                "headers": headers,
                "rows": [
                    ["•••" if hidden else text_of(cell)[:40] for cell, hidden in zip(row, is_private, strict=False)]
                    for row in rows
                ],
                "offers": [
                    {
                        "role": own,
                        "label": say(f"label.column-{own}"),
                        "found": ""
                        if (at := column_for(own.replace("value", "flow"), headers, {})) is None
                        else headers[at],
                    }
                    for own in (_COLUMNS.get(role, ()) if headers else ())
                    if own not in "xy" or part.file is None
                ],
            }
        )
    return found


def assign(folder: StudyFolder, file: str, name: str, role: str, columns: dict[str, str]) -> None:
    """Gives one layer or sheet its role, and rewrites the keys of that role and of the one that it had."""
    content, parts = folder.content(), inventory(folder)[0]
    taken = {part: _taken_as(part, parts, folder, content) for part in parts}
    changed, changes = set[str](), dict[str, Any]()
    for part in (at for at in parts if (_file_of(at, folder), at.name) == (file, name)):
        changed, taken[part] = {taken[part][0], role} - {""}, (role, columns)
    for own in changed:
        chosen = [part for part in parts if taken[part][0] == own]
        by_file, entries = defaultdict[str, list[Part]](list), []
        for part in chosen:
            by_file[_file_of(part, folder)].append(part)
        for path, layers in by_file.items():
            entry = {
                key: value
                for key, value in _entries(content, own).get(fold(path), {}).items()
                if key not in ("layers", "sheets", "columns")
            }
            entry["file"] = path
            if sum(part.path == layers[0].path for part in parts) > 1:
                entry["layers" if layers[0].file else "sheets"] = [part.name for part in layers]
            named = columns if path == file and own == role else taken[layers[0]][1]
            entries.append(entry | {"columns": named} if named else entry if len(entry) > 1 else path)
        changes[ROLES[own]] = entries[0] if len(entries) == 1 else entries or ([] if own == "devices" else None)
        if own == "labels":
            changes[ROLES[own]] = [part.name for part in chosen]
        elif own == "model":
            changes[ROLES[own]] = file if role == own else None
        elif own == "pipes":
            changes["network.layers"] = None
    set_keys(folder, changes)


def take_up(folder: StudyFolder, added: Sequence[str]) -> list[str]:
    """New files get the roles that are still free. Returns those that are left unused."""
    (parts, faults, found), content = inventory(folder), folder.content()
    has_network = any(_value(content, ROLES[role]) for role in ("pipes", "model"))
    for role in (role for role in ROLES if role not in ("labels", "devices") and not _value(content, ROLES[role])):
        is_for_drawing = role in ("terrain", "locations", "billing")
        if not (has_network if role in ("pipes", "model") else is_for_drawing and _value(content, ROLES["model"])):
            for part in (at for at in found.chosen.get(role, ()) if at.path.name in added):
                assign(folder, _file_of(part, folder), part.name, role, {})
                has_network |= role in ("pipes", "model")
    content = folder.content()
    if (
        added
        and found.join
        and _value(content, "customers.join_on") is None
        and all(_value(content, ROLES[at]) for at in ("billing", "locations"))
    ):
        set_keys(folder, {"customers.join_on": [ours for ours, _ in found.join]})
    told = {part.path.stem for part in parts if _taken_as(part, parts, folder, content)[0]}
    told |= {Path(at.file).stem for at in faults if at.file}
    return [name for name in added if Path(name).stem not in told and not name.endswith(".toml")]


def join_choices(listed: list[dict[str, Any]], content: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The billing's columns that may find its customers among the locations."""
    chosen = _listed(_value(content, "customers.join_on"))
    billing, places = (next((at for at in listed if at["role"] == role), None) for role in ("billing", "locations"))
    if not billing or not places:
        return []
    shared = {fold(header) for header in (*places["headers"], *places["columns"])}
    return [
        {"name": header, "isChosen": _is_among(header, chosen)}
        for header in billing["headers"]
        if header and (fold(header) in shared or _is_among(header, chosen))
    ]


def drawn_pipes(folder: StudyFolder, content: Mapping[str, Any]) -> dict[str, Any]:
    """In the coordinates that a source's `at` takes. Other lines of the same file are given for their bearings."""
    parts = inventory(folder)[0]
    pipes = [part for part in parts if part.layer and _taken_as(part, parts, folder, content)[0] == "pipes"]
    if not pipes or pipes[0].file is None:
        return {"pipes": [], "others": [], "metres": 1}
    groups = {
        "pipes": [at.layer for at in pipes if at.layer],
        "others": [
            at.layer
            for at in parts
            if at.layer and at.path == pipes[0].path and at not in pipes and at.role != "terrain"
        ],
    }
    metres = 1.0
    try:
        crs, unit = (_value(content, f"network.{key}") for key in ("crs", "units"))
        own = [at.layer for at in pipes if at.layer and at.path == pipes[0].path]
        frame = frame_of(pipes[0].file, own, str(crs) if crs else None, DISTANCE.to_si.get(str(unit)))[0]
        groups, metres = {name: frame.place(layers, None, []) for name, layers in groups.items()}, frame.metres
    except (InputError, RuntimeError):
        # The study will say what is wrong with its coordinate system. Until then, the drawing's own will do.
        pass
    found: dict[str, Any] = {"metres": metres}
    for name, layers in groups.items():
        lines = [
            part for layer in layers for part in shapely.get_parts(layer.shapes) if shapely.get_dimensions(part) == 1
        ]
        paths = [(shapely.get_coordinates(line) / metres).round(6).ravel().tolist() for line in lines]
        found[name] = paths[: int(np.searchsorted(np.cumsum(list(map(len, paths))), 2 * _MOST_POINTS))]
    return found
