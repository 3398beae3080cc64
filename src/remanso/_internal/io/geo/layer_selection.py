"""Opens any file of shapes once, and picks from it the layers and rows that the study names."""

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
from remanso._internal.io.geo.layer import GeoFile, Layer
from remanso._internal.io.geo.size_limits import FARTHEST, refuse_crowded
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.cells import cell_of, number_of, text_of
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.sheet_selection import chosen_tables, has_coordinates, matching, wanted_rows
from remanso._internal.io.tables.table_detection import DataTable

DRAWINGS = (".dxf", ".dwg")
_KML_OWN = ("timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_BALLOON_ROW = re.compile(r"<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>", re.IGNORECASE)


@dataclass(frozen=True)
class FileRead:
    role: str
    name: str
    layers: tuple[str, ...]
    rows: int | None


class Shelf:
    """One drawing often holds the pipes, the valves and the contours."""

    def __init__(self) -> None:
        self._opened: dict[Path, GeoFile] = {}
        self.used: list[FileRead] = []

    def record(self, role: str, entry: DataFile, layers: Sequence[Layer], rows: int | None = None) -> None:
        """What was taken from a file, for the report."""
        names = tuple(layer.name for layer in layers if layer.name not in ("", entry.file.stem))
        counted = sum(len(layer.table) for layer in layers) if rows is None else rows
        self.used.append(FileRead(role, entry.file.name, names, counted if layers else None))

    def open(self, entry: DataFile) -> GeoFile:
        path = entry.file
        if path.suffix.lower() in sheets.SUFFIXES:
            return GeoFile(path, [points_of(table, entry) for table in _tables_of_points(entry)])
        if path not in self._opened:
            self._opened[path] = _read(path)
        return self._opened[path]

    @property
    def opened(self) -> list[GeoFile]:
        return list(self._opened.values())


def chosen_layers(file: GeoFile, entry: DataFile, otherwise: Callable[[Layer], bool] = bool) -> list[Layer]:
    layers = matching(entry.layers, file.layers, lambda layer: layer.name, file.path) or filter(otherwise, file.layers)
    own = (
        replace(at, crs=entry.crs or at.crs, table=replace(at.table, given_mark=entry.decimal_mark)) for at in layers
    )
    return [layer.only(wanted_rows(layer.table, entry)) for layer in own]


def points_of(table: DataTable, entry: DataFile) -> Layer:
    fields = Fields(table, entry.columns)
    xy = table.numbers([column for axis in "xy" if (column := fields.find(axis)) is not None])
    is_placed = (np.abs(xy) < FARTHEST).all(axis=1) & xy.any(axis=1)
    points = shapely.points(np.nan_to_num(xy))
    points[~is_placed] = None
    return Layer(table.sheet or entry.file.stem, table, points, entry.crs)


def _tables_of_points(entry: DataFile) -> list[DataTable]:
    if tables := chosen_tables(entry, lambda headers: has_coordinates(headers, entry)):
        if not any(tables):
            raise InputError(error("table-no-rows", file=tables[0].place))
        return tables
    if tables := [table for way in sheets.readings(entry.file) for sheet in way if (table := _survey(sheet, entry))]:
        return tables[:1]
    raise InputError(error("no-coordinates", file=str(entry.file)))


def _survey(sheet: sheets.Sheet, entry: DataFile) -> DataTable | None:
    """A total station writes no header: perhaps the point's number, then two coordinates in either order, then Z."""
    width = max((len(cells) for _, cells in sheet.records), default=0)
    records = [(line, [*cells, *[""] * width][:width]) for line, cells in sheet.records]
    for first in (1, 0):
        texts = [text_of(cell) for _, cells in records for cell in cells[first : first + 3]]
        if len(records) >= 3 and width >= first + 3 and all(math.isfinite(number_of(text, None)) for text in texts):
            headers = (*[""] * first, "x", "y", "z", *[""] * width)[:width]
            return DataTable(
                str(entry.file), headers, records, separator=sheet.separator, given_mark=entry.decimal_mark
            )
    return None


def _read(path: Path) -> GeoFile:
    if path.suffix.lower() in DRAWINGS:
        from remanso._internal.io.geo.cad.dxf_reader import read_drawing

        return read_drawing(path)
    if path.suffix.lower() not in vector_reader.SUFFIXES:
        raise InputError(error("not-a-layer", file=str(path)))
    contents = vector_reader.read_vector(path)
    return GeoFile(path, [_layer(content, path, len(contents) > 1) for content in contents])


def _layer(content: vector_reader.Content, path: Path, has_others: bool) -> Layer:
    headers, rows = content.headers, content.rows
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(content.wkb, on_invalid="ignore")
    if content.is_kml:
        # Such a Z is a height above the ground, and no elevation.
        is_raised = [str(row[headers.index("altitudeMode")]).startswith("relative") for row in rows]
        shapes[is_raised] = shapely.force_2d(shapes[is_raised])
        headers, rows = _with_balloons(headers, rows)
    refuse_crowded(str(path), vertices=int(shapely.get_num_coordinates(shapes).sum()))
    records = [(line, [cell_of(value) for value in row]) for line, row in enumerate(rows, start=1)]
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    shapes[owner[~(np.abs(xy) < FARTHEST).all(axis=1)]] = None
    shapes[shapely.is_empty(shapes)] = None
    return Layer(
        content.name, DataTable(str(path), tuple(headers), records, content.name * has_others), shapes, content.crs
    )


def _with_balloons(headers: list[str], rows: list[tuple[object, ...]]) -> tuple[list[str], list[tuple[object, ...]]]:
    """ArcGIS writes a placemark's fields as a web table in its description."""
    records = [{name: value for name, value in zip(headers, row, strict=True) if name not in _KML_OWN} for row in rows]
    for record in records:
        if pairs := _BALLOON_ROW.findall(str(record.get("description"))):
            record |= {"description": None} | {name.strip(): value for name, value in pairs}
    names = list(dict.fromkeys(name for record in records for name, value in record.items() if value is not None))
    return names, [tuple(map(record.get, names)) for record in records]
