"""Where each logger and meter stands: at a node or a link of the model, or at coordinates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.logs.channel import Place
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.cells import unquoted
from remanso._internal.io.tables.column_matching import Fields, column_for
from remanso._internal.io.tables.sheet_selection import chosen_tables, has_coordinates

PLACE_ROLES = ("node", "link", "x", "y", "gauge_height", "gauge_level")


def places_in(fields: Fields) -> list[Place]:
    table, axes = fields.table, [column for axis in "xy" if (column := fields.find(axis)) is not None]
    xy = table.numbers(axes) if len(axes) == 2 else np.full((len(table), 2), np.nan)
    heights, levels = fields.amounts("gauge_height", units.DISTANCE), fields.amounts("gauge_level", units.ALTITUDE)
    for role, values in (("gauge_height", heights), ("gauge_level", levels)):
        if (column := fields.find(role)) is not None and (garbled := table.garbled(column, values)):
            raise table.fault(
                "cell-not-a-figure", garbled[0], column=table.headers[column], value=table.texts(column)[garbled[0]]
            )
    return [
        Place(
            unquoted(node or link),
            own if np.isfinite(own).all() else None,
            float(height) if np.isfinite(height) else None,
            float(level) if np.isfinite(level) else None,
            table.place,
            line or None,
        )
        for node, link, own, height, level, (line, _) in zip(
            fields.texts("node"), fields.texts("link"), xy, heights, levels, table.records, strict=True
        )
    ]


def read_places(entries: Iterable[DataFile], crs: str | None) -> dict[str, Place]:
    """By each instrument's name. `crs` is the model's coordinate system, if it is known."""
    found: dict[str, Place] = {}
    for entry in entries:
        for fields, places, own_crs in _tables(entry):
            names = fields.table.texts(
                next(iter(fields.find_all("logger") + fields.find_all("node") + fields.find_all("link")), 0)
            )
            for row, (name, place) in enumerate(zip(names, places, strict=True)):
                if name in found:
                    raise fields.table.fault("table-repeated-row", row, name=name)
                found |= {name: in_system(place, own_crs, crs)} if name else {}
    return found


def in_system(place: Place, own: str | None, crs: str | None) -> Place:
    if place.xy is None or crs is None:
        return place
    from remanso._internal.io.geo.coordinate_system import converted

    return replace(place, xy=converted(place.xy, own, crs, str(place.file)))


def _tables(entry: DataFile) -> list[tuple[Fields, list[Place], str | None]]:
    def is_header(headers: Sequence[str]) -> bool:
        is_named = any(column_for(role, headers, entry.columns) is not None for role in ("node", "link"))
        return sum(map(bool, headers)) > 1 and (is_named or has_coordinates(headers, entry))

    if entry.file.suffix.lower() in sheets.SUFFIXES:
        if not (tables := chosen_tables(entry, is_header)):
            raise InputError(error("no-logger-places", file=str(entry.file)))
        if not any(map(len, tables)):
            raise InputError(error("table-no-rows", file=str(entry.file)))
        return [(fields := Fields(table, entry.columns), places_in(fields), entry.crs) for table in tables]
    from remanso._internal.io.geo.layer_selection import Shelf, chosen_layers

    found = []
    for layer, xy, _ in (layer.spots() for layer in chosen_layers(Shelf().open(entry), entry) if layer.table.headers):
        fields = Fields(layer.table, entry.columns)
        found.append(
            (fields, [replace(place, xy=own) for place, own in zip(places_in(fields), xy, strict=True)], layer.crs)
        )
    return found
