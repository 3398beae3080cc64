"""The files of a folder, with their layers and columns and what each seems to be."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import shapely

from remanso._internal.common.filenames import BUILD_FILES, COPY_MARK, STUDY_FILES
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.billing.table_layout import BillingLayout, anonymous, header_tests, layout_of
from remanso._internal.io.geo.devices import kinds_in
from remanso._internal.io.geo.gis import vector_reader
from remanso._internal.io.geo.layer import GeoFile, Layer
from remanso._internal.io.geo.layer_selection import DRAWINGS, Shelf, points_of
from remanso._internal.io.geo.pipe_lines import label_sizes, looks_like_pipes
from remanso._internal.io.geo.terrain import raster
from remanso._internal.io.geo.terrain.terrain_reader import looks_like_terrain
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.column_matching import Fields, columns_meaning
from remanso._internal.io.tables.sheet_selection import chosen_tables, has_coordinates
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import mentioned, mentions, vocabulary

_DEEPEST, _MOST_FILES = 2, 300
_SUFFIXES = (*DRAWINGS, *vector_reader.SUFFIXES, *sheets.SUFFIXES, *raster.DRIVERS, ".inp")
_MOST_LOGGERS = 100


@dataclass(eq=False)
class InventoryItem:
    """A layer, a sheet, or a whole file that has neither."""

    path: Path
    role: str | None
    name: str = ""
    counts: dict[str, int] = field(default_factory=dict)
    table: DataTable | None = None
    layer: Layer | None = None
    file: GeoFile | None = None
    crs: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(filter(None, self.table.headers)) if self.table else ()


def take_inventory(folder: Path, skipped: Sequence[str] = ()) -> tuple[list[InventoryItem], list[Finding]]:
    """Also gives what is wrong with the files that cannot be read."""
    if not folder.is_dir():
        raise InputError(error("not-a-folder", file=str(folder)))
    paths = [path for path in _candidates(folder) if path.relative_to(folder).parts[0] not in skipped]
    if len(paths) > _MOST_FILES:
        raise InputError(error("too-many-files", file=str(folder), most=_MOST_FILES))
    parts, problems = list[InventoryItem](), list[Finding]()
    for path in paths:
        try:
            parts += _parts(path)
        except InputError as failure:
            # Most JSON is no map at all, and what has a header only when split at its spaces is prose.
            is_other = path.suffix.lower() == ".json" or failure.findings[0]._values.get("separator") == " "
            problems += () if is_other else failure.findings
    return parts, problems


def _candidates(folder: Path) -> Iterator[Path]:
    for root, folders, names in os.walk(folder):
        is_deep = len(Path(root).relative_to(folder).parts) >= _DEEPEST
        folders[:] = [] if is_deep else sorted(name for name in folders if not name.startswith("."))
        lower = {name.lower() for name in names}
        ours = STUDY_FILES + BUILD_FILES if lower & {"results.json", "build.json"} else ()
        for path in (Path(root, name) for name in sorted(names) if not name.startswith((".", "~$"))):
            twin = {".dbf": ".shp", ".dwg": ".dxf"}.get(path.suffix.lower())
            is_ours = re.sub(rf"{re.escape(COPY_MARK)}\d+", "", path.name) in ours
            is_spare = is_ours or (twin and path.stem.lower() + twin in lower)
            if path.suffix.lower() in _SUFFIXES and not is_spare:
                yield path


def _parts(path: Path) -> list[InventoryItem]:
    suffix, entry = path.suffix.lower(), DataFile(file=path)
    if suffix == ".inp":
        return [InventoryItem(path, "model")]
    if suffix in raster.DRIVERS:
        is_terrain, crs = raster.describe(path)
        is_terrain = is_terrain and "terrain" not in mentions("unlike", path.stem)
        return [InventoryItem(path, "terrain" if is_terrain else None, crs=crs)]
    if suffix in sheets.SUFFIXES:
        tables = chosen_tables(entry, header_tests((), {})[0], _is_header)
        return [_of_table(table, entry) for table in anonymous(tables)] or [InventoryItem(path, None)]
    file = Shelf().open(entry)
    texts, sizes = Counter(at.layer for at in file.labels), Counter(at.label.layer for at in label_sizes(file, set()))
    parts = []
    for layer in file.layers:
        counts = {name: layer.count(size) for size, name in enumerate(("points", "lines", "areas"))} | {
            "texts": texts[layer.name]
        }
        role = _layer_role(layer, file, entry) or ("labels" if sizes[layer.name] > texts[layer.name] / 4 else None)
        parts.append(
            InventoryItem(
                path,
                role,
                layer.name,
                {name: at for name, at in counts.items() if at},
                layer.table,
                layer,
                file,
                layer.crs,
            )
        )
    return parts


def _is_header(headers: Sequence[str]) -> bool:
    """Two known words at least, so that no customer's row is ever shown as one."""
    known = {column for role in vocabulary("field") for column in columns_meaning(role, headers)}
    known |= {
        column
        for column, text in enumerate(headers)
        if {"flow", "pressure", "volume", "reading"} & set(mentions("hint", text))
    }
    return len({column for column in known if len(headers[column]) > 1 or headers[column] in "XYZxyz"}) > 1


def _of_table(table: DataTable, entry: DataFile) -> InventoryItem:
    fields, hints = Fields(table), {hint for header in table.headers for hint in mentions("hint", header)}
    layer = points_of(table, entry) if has_coordinates(table.headers, entry) else None
    named = set(mentions("layer", entry.file.stem))
    if fields.find("date") is not None and hints & {"flow", "pressure"}:
        role = "pressures" if "pressure" in hints else "inflow"
    elif (layout := layout_of(fields)) and _has_accounts(fields, layout):
        role = "billing"
    elif layer is None:
        role = None
    elif len(table) <= _MOST_LOGGERS and "logger" in mentions("layer", f"{entry.file.stem} {' '.join(table.headers)}"):
        role = "loggers"
    elif mentioned("device", entry.file.stem) not in (None, "junction") and not named & {"customer", "terrain"}:
        role = "devices"
    else:
        role = "terrain" if fields.find("elevation") is not None and "customer" not in named else "locations"
    return InventoryItem(entry.file, role, table.sheet, {"rows": len(table)}, table, layer)


def _has_accounts(fields: Fields, layout: BillingLayout) -> bool:
    """A plant's production is volumes by month too, but of nobody."""
    of_time = {column for role in ("date", "year", "days") for column in fields.find_all(role)}
    return bool({at for at, text in enumerate(fields.table.headers) if text} - of_time - set(layout.columns))


def _layer_role(layer: Layer, file: GeoFile, entry: DataFile) -> str | None:
    fields, meanings = Fields(layer.table), set(mentions("layer", layer.name))
    meanings |= {"customer"} & set(mentions("layer", file.path.stem)) if not file.is_drawing else set()
    has_heights = fields.find("elevation") is not None
    if "elsewhere" in meanings or layer.is_hidden:
        return None
    if looks_like_terrain(layer):
        return "terrain"
    if (shapely.get_dimensions(layer.shapes) == 1).any():
        is_alone = sum(bool(other.count(1)) for other in file.layers) == 1 and layer.count(1) and not meanings
        if looks_like_pipes(layer) or fields.find("diameter") is not None or (is_alone and not has_heights):
            return "pipes"
        if is_alone:
            return "terrain"
    if "customer" in meanings and layer.table.headers and not layer.count(1):
        return "locations"
    if set(kinds_in(layer, entry)) - {None, "other"} and (layer.count(0) or layer.count(2)):
        return "devices"
    return None
