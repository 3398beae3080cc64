"""This module reads a study's rasters, contours and survey points as terrains."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.common.units import ALTITUDE
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.layer_selection import MapFileCache, select_map_layers_named_in_study
from remanso._internal.io.geo.map_layer import SYMBOL_RADIUS_M, GeoFile, MapLabel, MapLayer, sample_map_layer_vertices
from remanso._internal.io.geo.size_limits import LONGEST_CONTOURS_M
from remanso._internal.io.geo.terrain import raster
from remanso._internal.io.geo.terrain.ground_samples import Terrain
from remanso._internal.io.geo.terrain.interpolation import TopographicSurvey, triangulate_terrain_from_survey
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.cells import Cell
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_HIGHEST_ELEVATION_M = 6500
_MIN_RELIEF_M = 2.0
"""No town is flatter than this."""
_CONTOUR_LENGTH_HEIGHTS = 20
"""A line may be a contour if it is longer than this many letter heights."""
_ON_CONTOUR_HEIGHTS = 2
"""A label is on a contour if it lies within this many letter heights."""
_MOSTLY_ON_CONTOURS = 0.8
_HEIGHT_LABEL = re.compile(r"(?i)(?:c\.?t\.?|cota|z|elev\.?|n\.?t\.?n?\.?)? ?[=:]? ?\+?(\d+(?:[.,]\d+)?)(?: ?m)?")
"""An elevation as it is written on a plan, such as "2810", "CT=2810.5" or "NTN +2810,5 m"."""


def looks_like_terrain_layer(layer: MapLayer) -> bool:
    """Tell whether a layer is named as contours or a survey, and has elevations."""
    return _layer_name_suggests_terrain(layer) and layer.has_elevations


def _layer_name_suggests_terrain(layer: MapLayer) -> bool:
    return "terrain" in find_vocabulary_meanings_in_text("layer", layer.name)


def read_terrain_files(
    entries: tuple[DataFile, ...],
    unit_m: float | None,
    map_files: MapFileCache,
    frame: ModelCoordinateFrame,
    findings: list[Finding],
    qa_flags: list[QaFlag],
) -> list[Terrain]:
    """Return the terrains of some files, in their order. `unit_m` is the metres in a unit of elevation, if given.

    All contours and survey points make one surface, which takes the place of the first of their files.
    """
    terrains: list[Terrain] = []
    survey = TopographicSurvey()
    survey_files: list[tuple[int, str]] = []
    for entry in entries:
        if entry.file.suffix.lower() in raster.DRIVERS:
            terrains.append(raster.open_elevation_raster(entry.file, entry.crs, unit_m, frame, findings))
            map_files.record_file_use_for_report("terrain", entry, [])
        else:
            survey_files.append((len(terrains), str(entry.file)))
            layers = _read_contours_and_spot_heights(map_files.open(entry), entry, unit_m, frame, survey, findings)
            map_files.record_file_use_for_report("terrain", entry, layers)
    if survey_files:
        position, file = survey_files[0]
        surface = triangulate_terrain_from_survey(survey, frame.study_area, file, qa_flags)
        if surface is None:
            raise InputError(error("no-heights", file=file))
        terrains.insert(position, surface)
    return terrains


def _read_contours_and_spot_heights(
    file: GeoFile,
    entry: DataFile,
    unit_m: float | None,
    frame: ModelCoordinateFrame,
    survey: TopographicSurvey,
    findings: list[Finding],
) -> list[MapLayer]:
    """Add a file's contours and spot heights to `survey`, and return the layers that they came from."""
    file_name = str(file.path)
    layers = _choose_terrain_layers(file, entry)
    z_unit_m = unit_m or 1.0
    if file.is_drawing and not (entry.crs or unit_m):
        shapes = np.concatenate([layer.shapes for layer in layers])
        heights = shapely.get_coordinates(shapes, include_z=True)[:, 2]
        transform = frame.find_transform_from_file(sample_map_layer_vertices(layers), None, entry.units, file_name)
        z_unit_m = infer_drawing_elevation_unit_m(heights, transform.unit_m, file_name, findings)
    for layer in frame.transform_layers(layers, entry.units, findings):
        column_heights_m = _read_elevation_column(ColumnFinder(layer.table, entry.columns), unit_m)
        is_surveyed = _is_contour_or_spot_height(layer)
        survey.length_m += float(np.nansum(shapely.length(layer.shapes[is_surveyed])))
        if survey.length_m > LONGEST_CONTOURS_M:
            raise InputError(error("lines-too-long", file=file_name, most=LONGEST_CONTOURS_M / 1000))
        missing = np.flatnonzero(shapely.is_missing(layer.shapes))
        if len(missing):
            first_line = layer.table.records[missing[0]][0]
            findings.append(
                warning("survey-rows-unplaced", file=layer.table.file_and_sheet, line=first_line, count=len(missing))
            )
        parts, rows = shapely.get_parts(layer.shapes, return_index=True)
        for part, row in zip(parts, rows, strict=True):
            if is_surveyed[row]:
                _add_contour_or_spot_height(
                    survey, shapely.get_coordinates(part, include_z=True), column_heights_m[row], z_unit_m
                )
    return layers


def _choose_terrain_layers(file: GeoFile, entry: DataFile) -> list[MapLayer]:
    """Return a file's layers of terrain or, if they have no elevations, one layer made from their labels."""
    has_other_themes = len(file.layers) > 1 and (file.is_drawing or any(map(looks_like_terrain_layer, file.layers)))
    labels_by_layer = _find_elevation_labels(file)

    def has_heights(layer: MapLayer) -> bool:
        return layer.has_elevations or layer.name in labels_by_layer

    def is_default(layer: MapLayer) -> bool:
        return not has_other_themes or (_layer_name_suggests_terrain(layer) and has_heights(layer))

    layers = select_map_layers_named_in_study(file, entry, is_default)
    if not layers:
        candidates = [layer.name for layer in file.layers if has_heights(layer)]
        raise InputError(error("no-terrain-layers", candidates, file=str(file.path)))
    if any(layer.has_elevations for layer in layers) or entry.columns:
        return layers
    labels: list[MapLabel] = []
    for layer in layers:
        labels += labels_by_layer.get(layer.name, ())
    return [_terrain_layer_from_elevation_labels(file, layers, labels)]


def infer_drawing_elevation_unit_m(heights: Floats, xy_unit_m: float, file: str, findings: list[Finding]) -> float:
    """Return the metres in a unit of a drawing's Z, given those in a unit of its X and Y.

    The two are the same, except that a plan in millimetres or centimetres often has its heights in metres.
    """
    known = heights[np.nan_to_num(heights) != 0]
    if xy_unit_m > 0.1 or not len(known):
        return xy_unit_m
    low, high = np.percentile(known, [2, 98])
    if high > _HIGHEST_ELEVATION_M or (high - low) * xy_unit_m > _MIN_RELIEF_M:
        return xy_unit_m
    findings.append(warning("drawn-heights-in-metres", file=file))
    return 1.0


def _is_contour_or_spot_height(layer: MapLayer) -> Mask:
    """Tell which shapes give elevations: in a drawing, contours, points and markers, but not a marker's own lines."""
    if layer.extent is None:
        return np.ones(len(layer.shapes), dtype=bool)
    dimension = shapely.get_dimensions(layer.shapes)
    is_symbol_sized = layer.extent <= SYMBOL_RADIUS_M
    stands_alone = (layer.extent == 0) | ~is_symbol_sized | shapely.is_closed(layer.shapes)
    is_spot = (dimension == 0) & is_symbol_sized
    is_contour = (dimension == 1) & stands_alone
    return np.asarray(is_spot | is_contour)


def _add_contour_or_spot_height(
    survey: TopographicSurvey, xyz: Floats, column_height_m: float, z_unit_m: float
) -> None:
    """Add a contour or a point at the elevation in its row, or at its own Z if that is NaN."""
    if math.isnan(column_height_m):
        xyz[:, 2] = np.nan_to_num(xyz[:, 2]) * z_unit_m
    else:
        xyz[:, 2] = column_height_m
    if len(xyz) > 1:
        survey.add_contour(xyz)
    elif len(xyz):
        survey.xyz.append(xyz)


def _read_elevation_column(fields: ColumnFinder, unit_m: float | None) -> Floats:
    """Return the first column of elevations that is not all 0, in metres, or NaN for each row if there is none.

    A layer that came from CAD has a column of elevations that are all 0, beside the real one.
    """
    table = fields.table
    for column in fields.find_all("elevation"):
        heights_m = ColumnFinder(table, {"elevation": table.headers[column]}).quantities_si(
            "elevation", ALTITUDE, unit_m
        )
        if np.nan_to_num(heights_m).any():
            return heights_m
    return np.full(len(table), np.nan)


def _find_elevation_labels(file: GeoFile) -> dict[str, list[MapLabel]]:
    """Return, by layer, the labels that read as an elevation, each cut down to its number."""
    labels_by_layer = defaultdict[str, list[MapLabel]](list)
    for label in file.labels:
        if match := _HEIGHT_LABEL.fullmatch(label.text):
            labels_by_layer[label.layer].append(replace(label, text=match[1]))
    return dict(labels_by_layer)


def _terrain_layer_from_elevation_labels(file: GeoFile, layers: list[MapLayer], labels: list[MapLabel]) -> MapLayer:
    """Build a layer with elevations from a flat plan, where each is written on its contour or at its spot."""
    shapes = shapely.points(np.array([label.xyz[:2] for label in labels]).reshape(-1, 2))
    letter_heights = [label.height for label in labels]
    drawn = np.concatenate([layer.shapes for layer in layers])
    is_long = shapely.length(drawn) > _CONTOUR_LENGTH_HEIGHTS * max(letter_heights, default=0)
    contours = drawn[(shapely.get_dimensions(drawn) == 1) & is_long]

    tree = shapely.STRtree(contours)
    (label_index, contour_index), gaps = tree.query_nearest(shapes, return_distance=True, all_matches=False)
    is_on_contour = gaps <= _ON_CONTOUR_HEIGHTS * np.array(letter_heights)[label_index]
    contour_labels = label_index[is_on_contour]
    shapes[contour_labels] = contours[contour_index[is_on_contour]]

    is_elevation = _is_elevation_label(labels, contour_labels)
    records: list[tuple[int, list[Cell]]] = [(0, [labels[index].text]) for index in np.flatnonzero(is_elevation)]
    return MapLayer(layers[0].name, DataTable(str(file.path), ("z",), records), shapes[is_elevation], layers[0].crs)


def _is_elevation_label(labels: list[MapLabel], contour_labels: Ints) -> Mask:
    """Tell which labels are elevations, given the indices of those that lie on a contour.

    Among numbers with decimals, whole ones are the numbers of survey points, unless their layer has them on contours.
    """
    is_whole = np.array([label.text.isdecimal() for label in labels], dtype=bool)
    layer_names = np.array([label.layer for label in labels])
    is_elevation: Mask = ~is_whole | is_whole.all()
    for name in set(layer_names[is_whole]):
        whole_on_layer = is_whole & (layer_names == name)
        share_on_contours = np.isin(np.flatnonzero(whole_on_layer), contour_labels).mean()
        is_elevation[whole_on_layer] |= share_on_contours >= _MOSTLY_ON_CONTOURS
    return is_elevation
