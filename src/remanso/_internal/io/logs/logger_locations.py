"""This module reads where each logger and meter stands: at a node or a link of the model, or at coordinates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.logs.channel import InstrumentLocation
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.cells import unescape_spreadsheet_formula
from remanso._internal.io.tables.column_matching import ColumnFinder, find_column_for_role
from remanso._internal.io.tables.sheet_selection import has_x_and_y_headers, read_selected_sheets_and_rows

LOCATION_ROLES = ("node", "link", "x", "y", "gauge_height", "gauge_level")
"""These are the roles of the columns that say where an instrument stands."""

_LocationTable = tuple[ColumnFinder, list[InstrumentLocation], str | None]
"""A table of instruments, each row's location, and the coordinate system of those if it is known."""


def read_logger_location_per_row(finder: ColumnFinder) -> list[InstrumentLocation]:
    """Return the location that each row of a table gives, as far as it gives one."""
    table = finder.table
    x_column = finder.find("x")
    y_column = finder.find("y")
    if x_column is None or y_column is None:
        coordinates: Floats = np.full((len(table), 2), np.nan)
    else:
        coordinates = table.parse_numeric_columns([x_column, y_column])
    heights_m = finder.quantities_si("gauge_height", units.DISTANCE)
    levels_m = finder.quantities_si("gauge_level", units.ALTITUDE)
    _refuse_unparsed_number_cells(finder, "gauge_height", heights_m)
    _refuse_unparsed_number_cells(finder, "gauge_level", levels_m)
    nodes = finder.texts_for_role("node")
    links = finder.texts_for_role("link")
    locations = []
    rows = zip(nodes, links, coordinates, heights_m, levels_m, table.records, strict=True)
    for node, link, xy, height_m, level_m, (line, _) in rows:
        locations.append(
            InstrumentLocation(
                element=unescape_spreadsheet_formula(node or link),
                xy=xy if np.isfinite(xy).all() else None,
                height_m=_finite_float_or_none(height_m),
                level_m=_finite_float_or_none(level_m),
                file=table.file_and_sheet,
                line=line or None,
            )
        )
    return locations


def read_instrument_locations(entries: Iterable[DataFile], model_crs: str | None) -> dict[str, InstrumentLocation]:
    """Read the instruments' locations from tables or map layers, and return them by each instrument's name.

    Coordinates are converted to the model's coordinate system, unless that is None.
    """
    locations_by_name: dict[str, InstrumentLocation] = {}
    for entry in entries:
        is_table = entry.file.suffix.lower() in sheets.TABLE_SUFFIXES
        location_tables = _read_logger_location_tables(entry) if is_table else _read_logger_location_layers(entry)
        for finder, locations, file_crs in location_tables:
            name_columns = finder.find_all("logger") + finder.find_all("node") + finder.find_all("link")
            names = finder.table.texts(name_columns[0] if name_columns else 0)
            for row, (name, location) in enumerate(zip(names, locations, strict=True)):
                if name in locations_by_name:
                    raise finder.table.fault("table-repeated-row", row, name=name)
                if name:
                    locations_by_name[name] = reproject_logger_location(location, file_crs, model_crs)
    return locations_by_name


def reproject_logger_location(
    location: InstrumentLocation, file_crs: str | None, model_crs: str | None
) -> InstrumentLocation:
    """Convert a location's coordinates to the model's system, if it has any and that system is known."""
    if location.xy is None or model_crs is None:
        return location
    from remanso._internal.io.geo.projections import reproject_point

    return replace(location, xy=reproject_point(location.xy, file_crs, model_crs, str(location.file)))


def _finite_float_or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _refuse_unparsed_number_cells(finder: ColumnFinder, role: str, values: Floats) -> None:
    """Raise if a cell in the role's column has digits but gave no value."""
    table = finder.table
    column = finder.find(role)
    if column is None:
        return
    garbled_rows = table.find_rows_with_unparsed_numbers(column, values)
    if garbled_rows:
        row = garbled_rows[0]
        raise table.fault("cell-not-a-figure", row, column=table.headers[column], value=table.texts(column)[row])


def _read_logger_location_tables(entry: DataFile) -> list[_LocationTable]:
    """Read the instruments' locations from a file's tables. Raise if no table has IDs or coordinates."""

    def is_header(headers: Sequence[str]) -> bool:
        has_element = any(find_column_for_role(role, headers, entry.columns) is not None for role in ("node", "link"))
        return sum(map(bool, headers)) > 1 and (has_element or has_x_and_y_headers(headers, entry))

    tables = read_selected_sheets_and_rows(entry, is_header)
    if not tables:
        raise InputError(error("no-logger-places", file=str(entry.file)))
    if not any(map(len, tables)):
        raise InputError(error("table-no-rows", file=str(entry.file)))
    finders = [ColumnFinder(table, entry.columns) for table in tables]
    return [(finder, read_logger_location_per_row(finder), entry.crs) for finder in finders]


def _read_logger_location_layers(entry: DataFile) -> list[_LocationTable]:
    """Read the layers of a map that have attributes, taking each feature's coordinates from its shape."""
    from remanso._internal.io.geo.layer_selection import MapFileCache, select_map_layers_named_in_study

    location_tables = []
    for layer in select_map_layers_named_in_study(MapFileCache().open(entry), entry):
        if not layer.table.headers:
            continue
        points, coordinates, _ = layer.select_points_and_areas()
        finder = ColumnFinder(points.table, entry.columns)
        rows = zip(read_logger_location_per_row(finder), coordinates, strict=True)
        locations = [replace(location, xy=xy) for location, xy in rows]
        location_tables.append((finder, locations, points.crs))
    return location_tables
