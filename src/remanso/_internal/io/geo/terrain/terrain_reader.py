"""The terrain files of a study, as functions from points to heights."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.common.units import ALTITUDE
from remanso._internal.io.geo.coordinate_system import Frame
from remanso._internal.io.geo.layer import SYMBOL_RADIUS_M, GeoFile, Label, Layer, sample
from remanso._internal.io.geo.layer_selection import Shelf, chosen_layers
from remanso._internal.io.geo.size_limits import LONGEST_CONTOURS_M
from remanso._internal.io.geo.terrain import raster
from remanso._internal.io.geo.terrain.height_samples import Terrain
from remanso._internal.io.geo.terrain.interpolation import Spots, surface_through
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.cells import Cell
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import mentions

_HIGHEST_M, _FLATTEST_M, _MOSTLY = 6500, 2.0, 0.8
_HEIGHT = re.compile(r"(?i)(?:c\.?t\.?|cota|z|elev\.?|n\.?t\.?n?\.?)? ?[=:]? ?\+?(\d+(?:[.,]\d+)?)(?: ?m)?")


def looks_like_terrain(layer: Layer) -> bool:
    return "terrain" in mentions("layer", layer.name) and layer.has_heights


def read_terrain(
    entries: tuple[DataFile, ...],
    unit_m: float | None,
    shelf: Shelf,
    frame: Frame,
    log: list[Finding],
    marks: list[QaFlag],
) -> list[Terrain]:
    """In the order given. Contours and points make one surface, which stands where the first of them does."""
    terrains: list[Terrain] = []
    spots, surveyed = Spots(), list[tuple[int, str]]()
    for entry in entries:
        if entry.file.suffix.lower() in raster.DRIVERS:
            terrains.append(raster.open_raster(entry.file, entry.crs, unit_m, frame, log))
            shelf.record("terrain", entry, [])
        else:
            surveyed.append((len(terrains), str(entry.file)))
            shelf.record("terrain", entry, _gather(shelf.open(entry), entry, unit_m, frame, spots, log))
    if surveyed:
        place, file = surveyed[0]
        if (surface := surface_through(spots, frame.box, file, marks)) is None:
            raise InputError(error("no-heights", file=file))
        terrains.insert(place, surface)
    return terrains


def _gather(
    file: GeoFile, entry: DataFile, unit_m: float | None, frame: Frame, spots: Spots, log: list[Finding]
) -> list[Layer]:
    is_mixed = len(file.layers) > 1 and (file.is_drawing or any(map(looks_like_terrain, file.layers)))
    written = _written_heights(file)

    def is_terrain(layer: Layer) -> bool:
        return looks_like_terrain(layer) or ("terrain" in mentions("layer", layer.name) and layer.name in written)

    if not (layers := chosen_layers(file, entry, lambda layer: not is_mixed or is_terrain(layer))):
        with_z = [layer.name for layer in file.layers if layer.has_heights or layer.name in written]
        raise InputError(error("no-terrain-layers", with_z, file=str(file.path)))
    if not any(layer.has_heights for layer in layers) and not entry.columns:
        layers = [_from_text(file, layers, [label for layer in layers for label in written.get(layer.name, ())])]
    z_unit = unit_m or 1.0
    if file.is_drawing and not (entry.crs or unit_m):
        heights = shapely.get_coordinates(np.concatenate([layer.shapes for layer in layers]), include_z=True)[:, 2]
        scale = frame.placing(sample(layers), None, entry.units, str(file.path))[1]
        z_unit = drawn_height_unit(heights, scale, str(file.path), log)
    for layer in frame.place(layers, entry.units, log):
        given = _field_heights(Fields(layer.table, entry.columns), unit_m)
        is_measured = _measured(layer)
        spots.length_m += float(np.nansum(shapely.length(layer.shapes[is_measured])))
        if spots.length_m > LONGEST_CONTOURS_M:
            raise InputError(error("lines-too-long", file=str(file.path), most=LONGEST_CONTOURS_M / 1000))
        if len(lost := np.flatnonzero(shapely.is_missing(layer.shapes))):
            first = layer.table.records[lost[0]][0]
            log.append(warning("survey-rows-unplaced", file=layer.table.place, line=first, count=len(lost)))
        for part, row in zip(*shapely.get_parts(layer.shapes, return_index=True), strict=True):
            if is_measured[row]:
                _add(spots, shapely.get_coordinates(part, include_z=True), given[row], z_unit)
    return layers


def drawn_height_unit(heights: Floats, scale: float, file: str, log: list[Finding]) -> float:
    """A plan in millimetres often has its heights in metres. `scale` is the metres in a unit of its X and Y."""
    known = heights[np.nan_to_num(heights) != 0]
    if scale > 0.1 or not len(known):
        return scale
    low, high = np.percentile(known, [2, 98])
    if high > _HIGHEST_M or (high - low) * scale > _FLATTEST_M:
        return scale
    log.append(warning("drawn-heights-in-metres", file=file))
    return 1.0


def _measured(layer: Layer) -> Mask:
    """In a drawing: contours, points and markers, but not the lines that a marker is drawn with."""
    if layer.extent is None:
        return np.ones(len(layer.shapes), dtype=bool)
    dimension, is_symbol = shapely.get_dimensions(layer.shapes), layer.extent <= SYMBOL_RADIUS_M
    is_whole = (layer.extent == 0) | ~is_symbol | shapely.is_closed(layer.shapes)
    return np.asarray(((dimension == 0) & is_symbol) | ((dimension == 1) & is_whole))


def _add(spots: Spots, xyz: Floats, given_m: float, z_unit: float) -> None:
    xyz[:, 2] = np.nan_to_num(xyz[:, 2]) * z_unit if math.isnan(given_m) else given_m
    if len(xyz) > 1:
        spots.add_line(xyz)
    elif len(xyz):
        spots.xyz.append(xyz)


def _field_heights(fields: Fields, unit_m: float | None) -> Floats:
    """A layer that came from CAD has a column of elevations that are all 0, beside the real one."""
    headers = [fields.table.headers[column] for column in fields.find_all("elevation")]
    each = (Fields(fields.table, {"elevation": header}).amounts("elevation", ALTITUDE, unit_m) for header in headers)
    return next((own for own in each if np.nan_to_num(own).any()), np.full(len(fields.table), np.nan))


def _written_heights(file: GeoFile) -> dict[str, list[Label]]:
    """By layer, the text that is a height."""
    found = defaultdict[str, list[Label]](list)
    for label in file.labels:
        if figure := _HEIGHT.fullmatch(label.text):
            found[label.layer].append(replace(label, text=figure[1]))
    return dict(found)


def _from_text(file: GeoFile, layers: list[Layer], labels: list[Label]) -> Layer:
    """Old plans are flat: a height is written on its contour, or at its spot."""
    shapes = shapely.points(np.array([label.xyz[:2] for label in labels]).reshape(-1, 2))
    drawn = np.concatenate([layer.shapes for layer in layers])
    lines = drawn[
        (shapely.get_dimensions(drawn) == 1)
        & (shapely.length(drawn) > 20 * max((at.height for at in labels), default=0))
    ]
    (place, line), gap = shapely.STRtree(lines).query_nearest(shapes, return_distance=True, all_matches=False)
    is_on = gap <= 2 * np.array([label.height for label in labels])[place]
    shapes[place[is_on]] = lines[line[is_on]]
    # Among heights with decimals, whole numbers are those of points, unless their layer has them on contours.
    is_whole = np.array([at.text.isdecimal() for at in labels], dtype=bool)
    names = np.array([at.layer for at in labels])
    is_kept = ~is_whole | is_whole.all()
    for own in (is_whole & (names == name) for name in set(names[is_whole])):
        is_kept[own] |= np.isin(np.flatnonzero(own), place[is_on]).mean() >= _MOSTLY
    records: list[tuple[int, list[Cell]]] = [(0, [labels[at].text]) for at in np.flatnonzero(is_kept)]
    return Layer(layers[0].name, DataTable(str(file.path), ("z",), records), shapes[is_kept], layers[0].crs)
