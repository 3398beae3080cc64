"""Sources, tanks, pumps, valves, hydrants and surveyed junctions, as drawn or as the study declares them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, note, warning
from remanso._internal.io.geo.coordinate_system import Frame
from remanso._internal.io.geo.element_status import states_in, unknown_states
from remanso._internal.io.geo.layer import Layer
from remanso._internal.io.study_file.reader import StudyFile
from remanso._internal.io.study_file.schema import DataFile, DeclaredDevice
from remanso._internal.io.tables.cells import header_unit
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.vocabulary import key_of, likeliest_first, mentioned

NEEDS = {
    "source": ("head",),
    "tank": ("floor", "diameter", "max_level"),
    "pump": ("flow", "head"),
    "prv": ("setting",),
}
_FIELDS = {
    "source": {"head": ("head", units.ALTITUDE)},
    "tank": {
        "head": ("head", units.ALTITUDE),
        "floor": ("elevation", units.ALTITUDE),
        "diameter": ("diameter", units.DISTANCE),
        **{level: (level, units.DISTANCE) for level in ("level", "min_level", "max_level")},
    },
    "pump": {"flow": ("flow", units.FLOW), "head": ("lift", units.PRESSURE)},
    "prv": {"setting": ("setting", units.PRESSURE)},
    "junction": {"elevation": ("elevation", units.ALTITUDE)},
}
_DECLARED = {"sources": "source", "tanks": "tank", "pumps": "pump", "prvs": "prv"}
_DEEPEST_M, _LIKELY_BAR, _BOX_DEPTH_M = 50.0, 8.0, 0.5
CLOSED = ("closed", "nc")
_SAME_SITE_M = 20.0
_LARGEST_SITE_M = 100.0


@dataclass(frozen=True, eq=False)
class Device:
    kind: str
    xy: Floats
    name: str = ""
    radius_m: float = 0.0
    figures: Mapping[str, float] = field(default_factory=dict)
    """In SI, under the names that the study file uses."""
    is_closed: bool = False
    towards: Floats | None = None
    file: str | None = None
    line: int | None = None
    key: tuple[str | int, ...] | None = None
    """Where the study file declares it."""
    is_break: bool = False
    """A break-pressure tank, whose float valve passes only what is used below it, as a PRV does."""

    @property
    def is_known(self) -> bool:
        return all(figure in self.figures for figure in NEEDS.get(self.kind, ()))

    @property
    def holds_water(self) -> bool:
        return self.kind in ("source", "tank")


def kinds_in(layer: Layer, entry: DataFile) -> list[str | None]:
    """What each row is: as the study says, or by its type or block, or by its layer's name, or by its own name."""
    fields = Fields(layer.table, entry.columns)
    of_layer, kinds = mentioned("device", layer.name), []
    for name, *types in zip(fields.texts("name"), *map(layer.table.texts, fields.find_all("kind")), strict=True):
        own = next(filter(None, (mentioned("device", text) for text in types)), None)
        # A valve's block on the layer of PRVs is a PRV.
        if own == "valve" and of_layer in ("prv", "other"):
            own = None
        kind, by_name = entry.kind or own or of_layer, mentioned("device", name)
        kinds.append(("break" if (kind, by_name, entry.kind) == ("tank", "break", None) else kind, by_name))
    # Among customers, one may be called anything.
    are_named = 2 * sum(bool(own or by_name) for own, by_name in kinds) >= len(kinds)
    return [own or (by_name if are_named else None) for own, by_name in kinds]


def drawn_devices(placed: Layer, entry: DataFile, log: list[Finding]) -> Iterator[Device]:
    layer, xy, radius = placed.spots()
    fields, kinds = Fields(layer.table, entry.columns), kinds_in(layer, entry)
    names, states = fields.texts("name"), states_in(fields, "status")
    log += unknown_states(fields) if {"valve", "prv", "pump"} & set(kinds) else []
    columns = {
        kind: {name: fields.amounts(*how) for name, how in _FIELDS.get(kind or "", {}).items()} for kind in set(kinds)
    }
    is_shut = mentioned("state", layer.name) in CLOSED
    for row, (kind, block) in enumerate(zip(kinds, fields.texts("kind"), strict=True)):
        if kind in (None, "other") or states[row] == "gone" or radius[row] > _LARGEST_SITE_M:
            continue
        figures = {name: float(values[row]) for name, values in columns[kind].items() if math.isfinite(values[row])}
        figures = {name: value for name, value in figures.items() if value or name in ("level", "min_level")}
        if figures.get("max_level", 0) > figures.get("floor", math.inf) > _DEEPEST_M:
            # They are levels above the sea.
            figures |= {name: max(at - figures["floor"], 0) for name, at in figures.items() if name.endswith("level")}
        if is_break := kind == "break":
            kind, figures = "prv", {"setting": _BOX_DEPTH_M}
        elif "setting" in figures:
            figures["setting"] = _setting_m(fields, row, figures["setting"], log)
        closed = is_shut or states[row] in CLOSED or mentioned("state", block) in CLOSED
        device = Device(
            str(kind),
            xy[row],
            names[row],
            float(radius[row]),
            figures,
            closed,
            None,
            layer.table.place,
            layer.table.records[row][0] or None,
            is_break=is_break,
        )
        # "Reservatório" and "reservoir" are used for both, so the fields decide.
        yield replace(device, kind="source") if kind == "tank" and not device.is_known and "head" in figures else device
    if (entry.layers or placed.extent is None) and (unknown := kinds.count(None)):
        log.append(note("devices-unknown", file=layer.table.place, count=unknown))


def _setting_m(fields: Fields, row: int, read_m: float, log: list[Finding]) -> float:
    """A bare figure has the unit of the row's own column of units."""
    table, column = fields.table, fields.find("setting") or 0
    if header_unit(table.headers[column], units.PRESSURE)[1] or re.search(r"[^\W\d]", table.texts(column)[row]):
        return read_m
    if (unit := units.unit_key(fields.texts("unit")[row])) and unit in units.PRESSURE.to_si:
        return read_m * units.PRESSURE.to_si[unit]
    if read_m < _LIKELY_BAR:
        log.append(warning("setting-may-be-bar", file=table.place, line=table.records[row][0], setting=read_m))
    return read_m


def with_declared(drawn: list[Device], study: StudyFile, frame: Frame, log: list[Finding]) -> list[Device]:
    """A declared device takes the place of the drawn ones at its site."""
    declared = []
    for table, kind in _DECLARED.items():
        for place, entry in enumerate(getattr(study.keys.network, table)):
            device = _declared(entry, kind, ("network", table, place), drawn, study, frame, log)
            site = [other for other in drawn if _is_same_site(device, other)]
            drawn = [other for other in drawn if other not in site]
            reach = [other.radius_m + math.dist(other.xy, device.xy) for other in site if other.radius_m]
            declared.append(replace(device, radius_m=max(reach, default=0.0)))
    return declared + drawn


def _is_same_site(declared: Device, drawn: Device) -> bool:
    is_vague = drawn.is_break or not drawn.is_known
    is_alike = drawn.kind == declared.kind or (
        declared.holds_water and is_vague and (drawn.holds_water or drawn.is_break)
    )
    return is_alike and math.dist(declared.xy, drawn.xy) <= max(drawn.radius_m, _SAME_SITE_M * is_vague, 1.0)


def _declared(
    entry: DeclaredDevice,
    kind: str,
    key: tuple[str | int, ...],
    drawn: list[Device],
    study: StudyFile,
    frame: Frame,
    log: list[Finding],
) -> Device:
    def placed(typed: tuple[float, ...]) -> Floats:
        move, _, notes = frame.placing(np.array([typed]), None, None, str(study.path))
        log.extend(notes)
        return np.asarray(move(np.array([typed]))[0])

    if entry.at:
        xy = placed(entry.at)
    elif len(named := [other for other in drawn if key_of(other.name) == key_of(entry.name) != ""]) == 1:
        xy = named[0].xy
    else:
        known = likeliest_first(entry.name, [other.name for other in drawn if other.name])
        raise InputError(study.error("device-not-placed", key, name=entry.name, known=known))
    figures = {name: value for name, value in entry if isinstance(value, float)}
    towards = placed(typed) if (typed := getattr(entry, "towards", None)) else None
    return Device(kind, xy, entry.name, 0.0, figures, False, towards, str(study.path), key=key)
