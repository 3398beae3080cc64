"""This module lists the layers and sheets of the files in a folder, and guesses what each is for."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import shapely

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.standard_file_names import BACKUP_SUFFIX, BUILD_FILES, STUDY_FILES
from remanso._internal.io.billing.table_layout import (
    BillingLayout,
    anonymise_sheet_names,
    billing_header_recognisers,
    detect_billing_layout,
)
from remanso._internal.io.geo.devices import identify_device_kinds_in_layer
from remanso._internal.io.geo.gis import vector_reader
from remanso._internal.io.geo.layer_selection import CAD_SUFFIXES, MapFileCache, table_to_point_layer
from remanso._internal.io.geo.map_layer import GeoFile, MapLayer
from remanso._internal.io.geo.pipe_lines import find_pipe_size_labels, is_existing_water_pipe_layer
from remanso._internal.io.geo.terrain import raster
from remanso._internal.io.geo.terrain.terrain_reader import looks_like_terrain_layer
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.column_matching import ColumnFinder, find_columns_for_role
from remanso._internal.io.tables.sheet_selection import has_x_and_y_headers, read_selected_sheets_and_rows
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    first_vocabulary_meaning_in_text,
    load_vocabulary_group,
)

_MAX_FOLDER_DEPTH = 2
_MAX_FILES = 300
_SUFFIXES = (*CAD_SUFFIXES, *vector_reader.SUFFIXES, *sheets.TABLE_SUFFIXES, *raster.DRIVERS, ".inp")
_PREFERRED_SUFFIXES = {".dbf": ".shp", ".dwg": ".dxf"}
"""A file of the first kind is skipped if one of the second kind has the same name."""
_MAX_LOGGERS = 100
"""A table with more rows than this is not a list of loggers."""


@dataclass(eq=False)
class InventoriedLayerOrSheet:
    """An inventory item is a layer, a sheet, or a whole file that has neither."""

    path: Path
    role: str | None
    """What it seems to be for, such as "pipes", "terrain" or "billing", or None if it seems to be of no use."""
    name: str = ""
    """The name of the layer or sheet."""
    counts: dict[str, int] = field(default_factory=dict)
    """How many "points", "lines", "areas", "texts" or "rows" it holds."""
    table: DataTable | None = None
    layer: MapLayer | None = None
    file: GeoFile | None = None
    """The drawing or GIS file that the layer is in."""
    crs: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """Return the headers of its table that are not blank."""
        if not self.table:
            return ()
        return tuple(header for header in self.table.headers if header)


def inventory_data_folder(
    folder: Path, skipped: Sequence[str] = ()
) -> tuple[list[InventoriedLayerOrSheet], list[Finding]]:
    """Return the layers and sheets of the folder's data files, and what is wrong with the files that cannot be read.

    `skipped` names the files and subfolders, directly inside the folder, to leave out.
    """
    if not folder.is_dir():
        raise InputError(error("not-a-folder", file=str(folder)))
    paths = [path for path in _find_readable_data_files(folder) if path.relative_to(folder).parts[0] not in skipped]
    if len(paths) > _MAX_FILES:
        raise InputError(error("too-many-files", file=str(folder), most=_MAX_FILES))
    items = list[InventoriedLayerOrSheet]()
    problems = list[Finding]()
    for path in paths:
        try:
            items += _inventory_file_layers_and_sheets(path)
        except InputError as failure:
            # Most JSON is no map at all, and a text that has a header only when split at its spaces is prose.
            is_not_data = path.suffix.lower() == ".json" or failure.findings[0]._values.get("separator") == " "
            if not is_not_data:
                problems += failure.findings
    return items, problems


def _find_readable_data_files(folder: Path) -> Iterator[Path]:
    """Yield the files of a kind that can be read, leaving out hidden files, lock files and Remanso's own results."""
    for root, subfolders, names in os.walk(folder):
        if len(Path(root).relative_to(folder).parts) >= _MAX_FOLDER_DEPTH:
            subfolders.clear()
        else:
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        lower_names = {name.lower() for name in names}
        holds_results = "results.json" in lower_names or "build.json" in lower_names
        result_names = STUDY_FILES + BUILD_FILES if holds_results else ()
        for name in sorted(names):
            path = Path(root, name)
            suffix = path.suffix.lower()
            if name.startswith((".", "~$")) or suffix not in _SUFFIXES:
                continue
            name_before_copying = re.sub(rf"{re.escape(BACKUP_SUFFIX)}\d+", "", name)
            if name_before_copying in result_names:
                continue
            if suffix in _PREFERRED_SUFFIXES and path.stem.lower() + _PREFERRED_SUFFIXES[suffix] in lower_names:
                continue
            yield path


def _inventory_file_layers_and_sheets(path: Path) -> list[InventoriedLayerOrSheet]:
    """Return an item with a guessed role for each layer or sheet of a file, or one for the whole file."""
    suffix = path.suffix.lower()
    entry = DataFile(file=path)
    if suffix == ".inp":
        return [InventoriedLayerOrSheet(path, "model")]
    if suffix in raster.DRIVERS:
        may_be_terrain, crs = raster.raster_terrain_suitability_and_crs(path)
        is_terrain = may_be_terrain and "terrain" not in find_vocabulary_meanings_in_text("unlike", path.stem)
        return [InventoriedLayerOrSheet(path, "terrain" if is_terrain else None, crs=crs)]
    if suffix in sheets.TABLE_SUFFIXES:
        tables = read_selected_sheets_and_rows(entry, billing_header_recognisers((), {})[0], _is_table_header_row)
        items = [_inventory_sheet_or_csv(table, entry) for table in anonymise_sheet_names(tables)]
        return items or [InventoriedLayerOrSheet(path, None)]
    return _inventory_cad_or_gis_layers(path, entry)


def _inventory_cad_or_gis_layers(path: Path, entry: DataFile) -> list[InventoriedLayerOrSheet]:
    """Return an item for each layer of a drawing or GIS file."""
    file = MapFileCache().open(entry)
    texts_by_layer = Counter(label.layer for label in file.labels)
    sizes_by_layer = Counter(size_label.label.layer for size_label in find_pipe_size_labels(file, set()))
    items = []
    for layer in file.layers:
        texts = texts_by_layer[layer.name]
        all_counts = {
            "points": layer.count_shapes(0),
            "lines": layer.count_shapes(1),
            "areas": layer.count_shapes(2),
            "texts": texts,
        }
        counts = {kind: count for kind, count in all_counts.items() if count}
        role = _guess_layer_role_in_study(layer, file, entry)
        if role is None and sizes_by_layer[layer.name] > texts / 4:
            role = "labels"
        items.append(InventoriedLayerOrSheet(path, role, layer.name, counts, layer.table, layer, file, layer.crs))
    return items


def _is_table_header_row(headers: Sequence[str]) -> bool:
    """Return whether a row has at least two known words. With fewer, a customer's row might be shown as a header."""
    known_columns = set[int]()
    for role in load_vocabulary_group("field"):
        known_columns.update(find_columns_for_role(role, headers))
    for column, text in enumerate(headers):
        if {"flow", "pressure", "volume", "reading"} & set(find_vocabulary_meanings_in_text("hint", text)):
            known_columns.add(column)
    # A single letter counts only if it names a coordinate.
    words = [column for column in known_columns if len(headers[column]) > 1 or headers[column] in "XYZxyz"]
    return len(words) > 1


def _inventory_sheet_or_csv(table: DataTable, entry: DataFile) -> InventoriedLayerOrSheet:
    """Return the item for a sheet or a text table, with a layer of its points if it has coordinates."""
    layer = table_to_point_layer(table, entry) if has_x_and_y_headers(table.headers, entry) else None
    role = _guess_table_role_in_study(table, entry, has_points=layer is not None)
    return InventoriedLayerOrSheet(entry.file, role, table.sheet, {"rows": len(table)}, table, layer)


def _guess_table_role_in_study(table: DataTable, entry: DataFile, has_points: bool) -> str | None:
    """Return what a table seems to be for, from its headers and its file's name, or None if it seems of no use."""
    fields = ColumnFinder(table)
    header_hints = set[str]()
    for header in table.headers:
        header_hints.update(find_vocabulary_meanings_in_text("hint", header))
    if fields.find("date") is not None and header_hints & {"flow", "pressure"}:
        return "pressures" if "pressure" in header_hints else "inflow"

    layout = detect_billing_layout(fields)
    if layout and _may_have_account_id_column(fields, layout):
        return "billing"
    if not has_points:
        return None

    stem = entry.file.stem
    name_meanings = set(find_vocabulary_meanings_in_text("layer", stem))
    if len(table) <= _MAX_LOGGERS and "logger" in find_vocabulary_meanings_in_text(
        "layer", f"{stem} {' '.join(table.headers)}"
    ):
        return "loggers"
    if first_vocabulary_meaning_in_text("device", stem) not in (None, "junction") and not name_meanings & {
        "customer",
        "terrain",
    }:
        return "devices"
    if fields.find("elevation") is not None and "customer" not in name_meanings:
        return "terrain"
    return "locations"


def _may_have_account_id_column(fields: ColumnFinder, layout: BillingLayout) -> bool:
    """Return whether a table of volumes has a column besides its times and volumes, which could name an account.

    A plant's production is volumes by month too, but has no such column.
    """
    other_columns = {column for column, header in enumerate(fields.table.headers) if header}
    for role in ("date", "year", "days"):
        other_columns.difference_update(fields.find_all(role))
    other_columns.difference_update(layout.columns)
    return bool(other_columns)


def _guess_layer_role_in_study(layer: MapLayer, file: GeoFile, entry: DataFile) -> str | None:
    """Return what a layer seems to be for, from its name, fields and shapes, or None if it seems of no use."""
    fields = ColumnFinder(layer.table)
    meanings = set(find_vocabulary_meanings_in_text("layer", layer.name))
    if not file.is_drawing and "customer" in find_vocabulary_meanings_in_text("layer", file.path.stem):
        meanings.add("customer")
    has_heights = fields.find("elevation") is not None
    if "elsewhere" in meanings or layer.is_hidden:
        return None
    if looks_like_terrain_layer(layer):
        return "terrain"

    if (shapely.get_dimensions(layer.shapes) == 1).any():
        if is_existing_water_pipe_layer(layer) or fields.find("diameter") is not None:
            return "pipes"
        # A file's only lines, if their layer's name says nothing, are contours or else pipes.
        line_layers = [other for other in file.layers if other.count_shapes(1)]
        if len(line_layers) == 1 and layer.count_shapes(1) and not meanings:
            return "terrain" if has_heights else "pipes"

    if "customer" in meanings and layer.table.headers and not layer.count_shapes(1):
        return "locations"
    device_kinds = set(identify_device_kinds_in_layer(layer, entry)) - {None, "other"}
    if device_kinds and (layer.count_shapes(0) or layer.count_shapes(2)):
        return "devices"
    return None
