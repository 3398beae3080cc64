"""This module opens any file of shapes once, and picks from it the layers and rows that the study names."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.geo.gis import vector_reader
from remanso._internal.io.geo.map_layer import GeoFile, MapLayer
from remanso._internal.io.geo.size_limits import LARGEST_COORDINATE, refuse_too_many_map_shapes
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.cells import cell_to_text, parse_cell_number, to_table_cell
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.sheet_selection import (
    has_x_and_y_headers,
    read_selected_sheets_and_rows,
    rows_passing_where_filter,
    select_sheets_or_layers_by_name,
)
from remanso._internal.io.tables.table_detection import DataTable

CAD_SUFFIXES = (".dxf", ".dwg")
_KML_DISPLAY_FIELDS = (
    "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon",
)  # fmt: skip
_BALLOON_ROW = re.compile(r"<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>", re.IGNORECASE)
"""A row of the HTML table in a placemark's description: a field's name and its value."""
_FEWEST_SURVEY_POINTS = 3


@dataclass(frozen=True)
class InputFileUse:
    """This record tells the report what was taken from one input file, and for what role."""

    role: str
    name: str
    layers: tuple[str, ...]
    rows: int | None
    """None if no layer was read, as with a raster."""


class MapFileCache:
    """This cache reads each map file once, since one drawing often holds the pipes, the valves and the contours."""

    def __init__(self) -> None:
        self._files: dict[Path, GeoFile] = {}
        self.uses: list[InputFileUse] = []

    def record_file_use_for_report(
        self, role: str, entry: DataFile, layers: Sequence[MapLayer], rows: int | None = None
    ) -> None:
        """Note for the report what was taken from a file. Unless `rows` is given, all the layers' rows count."""
        names = tuple(layer.name for layer in layers if layer.name not in ("", entry.file.stem))
        if not layers:
            rows = None
        elif rows is None:
            rows = sum(len(layer.table) for layer in layers)
        self.uses.append(InputFileUse(role, entry.file.name, names, rows))

    def open(self, entry: DataFile) -> GeoFile:
        """Return a file's layers. A table of points is read anew each time, as the entry chooses its columns."""
        path = entry.file
        if path.suffix.lower() in sheets.TABLE_SUFFIXES:
            return GeoFile(path, [table_to_point_layer(table, entry) for table in _read_tables_with_coordinates(entry)])
        if path not in self._files:
            self._files[path] = _read_cad_or_gis_file(path)
        return self._files[path]

    @property
    def opened_files(self) -> list[GeoFile]:
        """Return the drawings and GIS files that have been read so far."""
        return list(self._files.values())


def select_map_layers_named_in_study(
    file: GeoFile, entry: DataFile, is_default: Callable[[MapLayer], bool] = bool
) -> list[MapLayer]:
    """Return the layers that the entry names, or else those that `is_default` accepts, with only the wanted rows."""
    named = select_sheets_or_layers_by_name(entry.layers, file.layers, lambda layer: layer.name, file.path)
    chosen = []
    for layer in named or filter(is_default, file.layers):
        table = replace(layer.table, given_decimal_mark=entry.decimal_mark)
        as_given = replace(layer, crs=entry.crs or layer.crs, table=table)
        chosen.append(as_given.select_rows(rows_passing_where_filter(table, entry)))
    return chosen


def table_to_point_layer(table: DataTable, entry: DataFile) -> MapLayer:
    """Turn a table with X and Y columns into a layer of points. A row with no coordinates, or at 0, 0, has no shape."""
    fields = ColumnFinder(table, entry.columns)
    columns = [fields.find("x"), fields.find("y")]
    xy = table.parse_numeric_columns([column for column in columns if column is not None])
    is_placed = (np.abs(xy) < LARGEST_COORDINATE).all(axis=1) & xy.any(axis=1)
    points = shapely.points(np.nan_to_num(xy))
    points[~is_placed] = None
    return MapLayer(table.sheet or entry.file.stem, table, points, entry.crs)


def _read_tables_with_coordinates(entry: DataFile) -> list[DataTable]:
    """Return a file's tables that have columns of coordinates, or else its first survey with no header."""
    if tables := read_selected_sheets_and_rows(entry, lambda headers: has_x_and_y_headers(headers, entry)):
        if not any(tables):
            raise InputError(error("table-no-rows", file=tables[0].file_and_sheet))
        return tables
    surveys = []
    for reading in sheets.read_candidate_sheet_parsings(entry.file):
        for sheet in reading:
            if survey := _read_headerless_total_station_sheet(sheet, entry):
                surveys.append(survey)
    if not surveys:
        raise InputError(error("no-coordinates", file=str(entry.file)))
    return surveys[:1]


def _read_headerless_total_station_sheet(sheet: sheets.Sheet, entry: DataFile) -> DataTable | None:
    """Read a sheet as a total station writes it, or return None if it is not one.

    It has no header: perhaps the point's number, then two coordinates in either order, then Z.
    """
    width = max((len(cells) for _, cells in sheet.records), default=0)
    blanks = [""] * width
    records = [(line, [*cells, *blanks][:width]) for line, cells in sheet.records]
    if len(records) < _FEWEST_SURVEY_POINTS:
        return None
    for x_column in (1, 0):
        end = x_column + 3
        coordinates = (cell for _, cells in records for cell in cells[x_column:end])
        if width >= end and all(math.isfinite(parse_cell_number(cell_to_text(cell), None)) for cell in coordinates):
            headers = (*blanks[:x_column], "x", "y", "z", *blanks[end:])
            return DataTable(
                str(entry.file), headers, records, separator=sheet.separator, given_decimal_mark=entry.decimal_mark
            )
    return None


def _read_cad_or_gis_file(path: Path) -> GeoFile:
    if path.suffix.lower() in CAD_SUFFIXES:
        from remanso._internal.io.geo.cad.dxf_reader import read_dxf_drawing

        return read_dxf_drawing(path)
    if path.suffix.lower() not in vector_reader.SUFFIXES:
        raise InputError(error("not-a-layer", file=str(path)))
    raw_layers = vector_reader.read_gis_vector_file(path)
    has_several = len(raw_layers) > 1
    return GeoFile(path, [_raw_gis_layer_to_map_layer(raw_layer, path, has_several) for raw_layer in raw_layers])


def _raw_gis_layer_to_map_layer(raw_layer: vector_reader.RawGisLayer, path: Path, has_several: bool) -> MapLayer:
    """Turn what GDAL read into a layer. Findings name the layer only if its file has several."""
    headers, rows = raw_layer.headers, raw_layer.rows
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(raw_layer.wkb, on_invalid="ignore")
    if raw_layer.is_kml:
        # Such a Z is a height above the ground, and no elevation.
        is_raised = [str(row[headers.index("altitudeMode")]).startswith("relative") for row in rows]
        shapes[is_raised] = shapely.force_2d(shapes[is_raised])
        headers, rows = _extract_kml_attribute_fields(headers, rows)
    refuse_too_many_map_shapes(str(path), vertices=int(shapely.get_num_coordinates(shapes).sum()))
    records = [(line, [to_table_cell(value) for value in row]) for line, row in enumerate(rows, start=1)]
    xy, shape_of_vertex = shapely.get_coordinates(shapes, return_index=True)
    is_plausible = (np.abs(xy) < LARGEST_COORDINATE).all(axis=1)
    shapes[shape_of_vertex[~is_plausible]] = None
    shapes[shapely.is_empty(shapes)] = None
    table = DataTable(str(path), tuple(headers), records, raw_layer.name if has_several else "")
    return MapLayer(raw_layer.name, table, shapes, raw_layer.crs)


def _extract_kml_attribute_fields(
    headers: list[str], rows: list[tuple[object, ...]]
) -> tuple[list[str], list[tuple[object, ...]]]:
    """Drop KML's display fields and empty ones, and add those that ArcGIS writes as HTML in the description."""
    records = []
    for row in rows:
        record = {name: value for name, value in zip(headers, row, strict=True) if name not in _KML_DISPLAY_FIELDS}
        if balloon_rows := _BALLOON_ROW.findall(str(record.get("description"))):
            record["description"] = None
            record |= {name.strip(): value for name, value in balloon_rows}
        records.append(record)
    filled_names = (name for record in records for name, value in record.items() if value is not None)
    names = list(dict.fromkeys(filled_names))
    return names, [tuple(map(record.get, names)) for record in records]
