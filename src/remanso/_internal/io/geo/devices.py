"""This module reads sources, tanks, pumps, valves, hydrants and surveyed junctions from maps and the study file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, note, warning
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.element_status import read_pipe_or_valve_statuses, warn_of_unknown_link_statuses
from remanso._internal.io.geo.map_layer import MapLayer
from remanso._internal.io.study_file.reader import StudyFile
from remanso._internal.io.study_file.schema import DataFile, DeclaredDevice
from remanso._internal.io.tables.cells import split_header_name_and_unit
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.vocabulary import (
    first_vocabulary_meaning_in_text,
    normalise_name_for_matching,
    sort_names_by_similarity,
)

REQUIRED_FIGURES = {
    "source": ("head",),
    "tank": ("floor", "diameter", "max_level"),
    "pump": ("flow", "head"),
    "prv": ("setting",),
}
"""The figures without which each kind of device cannot be modelled."""
CLOSED_STATES = ("closed", "nc")
"""A valve is closed if its status is either of these. "nc" stands for normally closed."""
_FIGURE_COLUMNS = {
    "source": {"head": ("head", units.ALTITUDE)},
    "tank": {
        "head": ("head", units.ALTITUDE),
        "floor": ("elevation", units.ALTITUDE),
        "diameter": ("diameter", units.DISTANCE),
        "level": ("level", units.DISTANCE),
        "min_level": ("min_level", units.DISTANCE),
        "max_level": ("max_level", units.DISTANCE),
    },
    "pump": {"flow": ("flow", units.FLOW), "head": ("lift", units.PRESSURE)},
    "prv": {"setting": ("setting", units.PRESSURE)},
    "junction": {"elevation": ("elevation", units.ALTITUDE)},
}
"""By kind of device and figure, the role of the column that holds it, and its dimension."""
_MAY_BE_ZERO = ("level", "min_level")
"""In any other figure, a 0 stands for a blank."""
_KIND_BY_TOML_TABLE = {"sources": "source", "tanks": "tank", "pumps": "pump", "prvs": "prv"}
_DEEPEST_TANK_M = 50.0
_LIKELY_BAR_BELOW = 8.0
"""A PRV setting below this, with no unit, may be in bar and not in metres."""
_BREAK_TANK_DEPTH_M = 0.5
_SAME_SITE_M = 20.0
"""A declared device replaces a drawn one that lacks figures, or a break-pressure tank, within this distance."""
_SAME_POINT_M = 1.0
_LARGEST_SITE_RADIUS_M = 100.0
_LETTER = re.compile(r"[^\W\d]")


@dataclass(frozen=True, eq=False)
class MapDevice:
    """A device is a source, tank, pump, valve, PRV, hydrant, junction or logger at a point on the map."""

    kind: str
    xy: Floats
    """Its position in metres."""
    name: str = ""
    radius_m: float = 0.0
    """The radius of its symbol or outline."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Its head, levels, flow or setting in SI, under the names that the study file uses."""
    is_closed: bool = False
    towards: Floats | None = None
    """A point on its downstream side, if the study file gives one."""
    file: str | None = None
    line: int | None = None
    study_key: tuple[str | int, ...] | None = None
    """Where the study file declares it. None if it was read from a map."""
    is_break_tank: bool = False
    """A break-pressure tank is modelled as a PRV, since its float valve passes only what is used below it."""

    @property
    def has_required_model_values(self) -> bool:
        """Tell whether the device has all the figures that the model needs for its kind."""
        return all(figure in self.figures for figure in REQUIRED_FIGURES.get(self.kind, ()))

    @property
    def is_source_or_tank(self) -> bool:
        """Tell whether the device is a source or a tank."""
        return self.kind in ("source", "tank")


def identify_device_kinds_in_layer(layer: MapLayer, entry: DataFile) -> list[str | None]:
    """Return the kind of device in each row of a layer, or None where nothing tells it.

    The study's word comes first, then the row's type or block, then the layer's name, then the row's own name.
    """
    fields = ColumnFinder(layer.table, entry.columns)
    layer_kind = first_vocabulary_meaning_in_text("device", layer.name)
    names = fields.texts_for_role("name")
    type_columns = [layer.table.texts(column) for column in fields.find_all("kind")]
    kind_pairs = []
    for name, *types in zip(names, *type_columns, strict=True):
        type_kind = _device_kind_from_texts(types)
        # A valve's block on the layer of PRVs is a PRV.
        if type_kind == "valve" and layer_kind in ("prv", "other"):
            type_kind = None
        kind = entry.kind or type_kind or layer_kind
        name_kind = first_vocabulary_meaning_in_text("device", name)
        if kind == "tank" and name_kind == "break" and entry.kind is None:
            kind = "break"
        kind_pairs.append((kind, name_kind))
    # Names count only where at least half of the rows are devices, since a customer may be called anything.
    device_count = sum(bool(kind or name_kind) for kind, name_kind in kind_pairs)
    if 2 * device_count >= len(kind_pairs):
        return [kind or name_kind for kind, name_kind in kind_pairs]
    return [kind for kind, _ in kind_pairs]


def _device_kind_from_texts(texts: list[str]) -> str | None:
    """Return the kind of device, such as a tank or a valve, from the first text that names one, or None."""
    for text in texts:
        if kind := first_vocabulary_meaning_in_text("device", text):
            return kind
    return None


def read_devices_from_map_layer(layer: MapLayer, entry: DataFile, findings: list[Finding]) -> Iterator[MapDevice]:
    """Yield the devices among the points and areas of a layer that is already in metres."""
    symbols, xy, radii_m = layer.select_points_and_areas()
    table = symbols.table
    fields = ColumnFinder(table, entry.columns)
    kinds = identify_device_kinds_in_layer(symbols, entry)
    names = fields.texts_for_role("name")
    states = read_pipe_or_valve_statuses(fields, "status")
    if {"valve", "prv", "pump"} & set(kinds):
        findings += warn_of_unknown_link_statuses(fields)
    columns_by_kind = {kind: _read_device_attribute_columns(fields, kind) for kind in set(kinds)}
    is_layer_closed = first_vocabulary_meaning_in_text("state", symbols.name) in CLOSED_STATES
    for row, (kind, block) in enumerate(zip(kinds, fields.texts_for_role("kind"), strict=True)):
        if kind in (None, "other") or states[row] == "gone" or radii_m[row] > _LARGEST_SITE_RADIUS_M:
            continue
        figures = _device_attributes_in_row(columns_by_kind[kind], row)
        is_break_tank = kind == "break"
        if is_break_tank:
            kind = "prv"
            figures = {"setting": _BREAK_TANK_DEPTH_M}
        elif "setting" in figures:
            figures["setting"] = _read_prv_setting_m(fields, row, figures["setting"], findings)
        is_closed = (
            is_layer_closed
            or states[row] in CLOSED_STATES
            or first_vocabulary_meaning_in_text("state", block) in CLOSED_STATES
        )
        device = MapDevice(
            kind=str(kind),
            xy=xy[row],
            name=names[row],
            radius_m=float(radii_m[row]),
            figures=figures,
            is_closed=is_closed,
            file=table.file_and_sheet,
            line=table.records[row][0] or None,
            is_break_tank=is_break_tank,
        )
        # "Reservatório" and "reservoir" are used for both tanks and sources, so the figures decide.
        if kind == "tank" and not device.has_required_model_values and "head" in figures:
            device = replace(device, kind="source")
        yield device
    # A drawing's layer holds much besides devices, unless the study names it.
    is_all_devices = entry.layers or layer.extent is None
    if is_all_devices and None in kinds:
        findings.append(note("devices-unknown", file=table.file_and_sheet, count=kinds.count(None)))


def _read_device_attribute_columns(fields: ColumnFinder, kind: str | None) -> dict[str, Floats]:
    """Return, for each figure of a kind of device, its value in every row in SI."""
    columns = _FIGURE_COLUMNS.get(kind or "", {})
    return {figure: fields.quantities_si(role, dimension) for figure, (role, dimension) in columns.items()}


def _device_attributes_in_row(columns: dict[str, Floats], row: int) -> dict[str, float]:
    """Return the figures that one row gives, with a tank's levels measured from its floor."""
    figures = {}
    for name, values in columns.items():
        value = float(values[row])
        if math.isfinite(value) and (value or name in _MAY_BE_ZERO):
            figures[name] = value
    are_above_sea_level = figures.get("max_level", 0) > figures.get("floor", math.inf) > _DEEPEST_TANK_M
    if are_above_sea_level:
        for name, value in figures.items():
            if name.endswith("level"):
                figures[name] = max(value - figures["floor"], 0)
    return figures


def _read_prv_setting_m(fields: ColumnFinder, row: int, setting: float, findings: list[Finding]) -> float:
    """Return a PRV's setting in metres. A bare figure takes the unit in the row's own column of units."""
    table = fields.table
    column = fields.find("setting") or 0
    _, unit_in_header = split_header_name_and_unit(table.headers[column], units.PRESSURE)
    if unit_in_header or _LETTER.search(table.texts(column)[row]):
        return setting
    row_unit = units.normalise_unit_spelling(fields.texts_for_role("unit")[row])
    if row_unit and row_unit in units.PRESSURE.to_si:
        return setting * units.PRESSURE.to_si[row_unit]
    if setting < _LIKELY_BAR_BELOW:
        findings.append(
            warning("setting-may-be-bar", file=table.file_and_sheet, line=table.records[row][0], setting=setting)
        )
    return setting


def merge_study_file_and_map_devices(
    drawn: list[MapDevice], study: StudyFile, frame: ModelCoordinateFrame, findings: list[Finding]
) -> list[MapDevice]:
    """Return the devices that the study file declares, then the drawn ones that they do not replace.

    A declared device replaces the drawn ones at its site, and its radius covers their symbols.
    """
    declared = []
    for table, kind in _KIND_BY_TOML_TABLE.items():
        for index, entry in enumerate(getattr(study.keys.network, table)):
            device = _read_device_from_study_file(entry, kind, ("network", table, index), drawn, study, frame, findings)
            replaced = [other for other in drawn if _is_same_device_nearby(device, other)]
            drawn = [other for other in drawn if other not in replaced]
            radii_m = [other.radius_m + math.dist(other.xy, device.xy) for other in replaced if other.radius_m]
            declared.append(replace(device, radius_m=max(radii_m, default=0.0)))
    return declared + drawn


def _is_same_device_nearby(declared: MapDevice, drawn: MapDevice) -> bool:
    """Tell whether a declared device and a drawn one are near and alike enough to be the same."""
    is_vague = drawn.is_break_tank or not drawn.has_required_model_values
    both_hold_water = declared.is_source_or_tank and (drawn.is_source_or_tank or drawn.is_break_tank)
    is_alike = drawn.kind == declared.kind or (is_vague and both_hold_water)
    tolerance_m = _SAME_SITE_M if is_vague else _SAME_POINT_M
    return is_alike and math.dist(declared.xy, drawn.xy) <= max(drawn.radius_m, tolerance_m)


def _read_device_from_study_file(
    entry: DeclaredDevice,
    kind: str,
    key: tuple[str | int, ...],
    drawn: list[MapDevice],
    study: StudyFile,
    frame: ModelCoordinateFrame,
    findings: list[Finding],
) -> MapDevice:
    """Return a device of the study file, at its own coordinates or else at the drawn device of the same name."""

    def in_metres(point: tuple[float, ...]) -> Floats:
        transform = frame.find_transform_from_file(np.array([point]), None, None, str(study.path))
        findings.extend(transform.findings)
        return np.asarray(transform.to_metres(np.array([point]))[0])

    if entry.at:
        xy = in_metres(entry.at)
    else:
        name_key = normalise_name_for_matching(entry.name)
        namesakes = [other for other in drawn if name_key and normalise_name_for_matching(other.name) == name_key]
        if len(namesakes) != 1:
            known = sort_names_by_similarity(entry.name, [other.name for other in drawn if other.name])
            raise InputError(study.error("device-not-placed", key, name=entry.name, known=known))
        xy = namesakes[0].xy
    figures = {name: value for name, value in entry if isinstance(value, float)}
    downstream_point = getattr(entry, "towards", None)
    towards = in_metres(downstream_point) if downstream_point else None
    return MapDevice(kind, xy, entry.name, figures=figures, towards=towards, file=str(study.path), study_key=key)
