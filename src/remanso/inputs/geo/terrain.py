"""The terrain files of a study, as functions from points to heights."""

from __future__ import annotations

import math

import numpy as np
import shapely

from remanso.arrays import Floats, Mask
from remanso.findings import Finding, InputError, error
from remanso.inputs.geo import raster
from remanso.inputs.geo.files import Shelf, chosen_layers
from remanso.inputs.geo.frame import Frame
from remanso.inputs.geo.heights import Terrain
from remanso.inputs.geo.layer import SYMBOL_RADIUS_M, GeoFile, Layer
from remanso.inputs.geo.surface import Spots, surface_through
from remanso.inputs.study_file.schema import DataFile
from remanso.inputs.tables.cells import number_of
from remanso.inputs.tables.fields import Fields
from remanso.inputs.tables.table import Table
from remanso.inputs.words import mentions
from remanso.marks import Mark
from remanso.units import ALTITUDE


def looks_like_terrain(layer: Layer) -> bool:
    return "terrain" in mentions("layer", layer.name) and layer.has_heights


def read_terrain(
    entries: tuple[DataFile, ...],
    unit_m: float | None,
    shelf: Shelf,
    frame: Frame,
    log: list[Finding],
    marks: list[Mark],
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
    layers = chosen_layers(file, entry, lambda layer: not is_mixed or looks_like_terrain(layer))
    if not layers:
        with_z = [layer.name for layer in file.layers if layer.has_heights]
        raise InputError(error("no-terrain-layers", with_z, file=str(file.path)))
    if not any(len(layer.shapes) for layer in layers):
        layers = [_written_heights(file, layers)]
    for layer in frame.place(layers, entry.units, log):
        z_unit = unit_m or (entry.units or frame.drawn_metres if file.is_drawing and not entry.crs else 1.0)
        given = Fields(layer.table, entry.columns).amounts("elevation", ALTITUDE, unit_m)
        is_measured = _measured(layer)
        for part, row in zip(*shapely.get_parts(layer.shapes, return_index=True), strict=True):
            if is_measured[row]:
                _add(spots, shapely.get_coordinates(part, include_z=True), given[row], z_unit)
    return layers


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


def _written_heights(file: GeoFile, layers: list[Layer]) -> Layer:
    """Old plans have spot heights as text alone."""
    labels = [label for label in file.labels if label.layer in {layer.name for layer in layers}]
    labels = [label for label in labels if math.isfinite(number_of(label.text.lstrip("+"), None))]
    table = Table(str(file.path), ("z",), [(0, [label.text.lstrip("+")]) for label in labels])
    points = shapely.points(np.array([label.xyz[:2] for label in labels]).reshape(-1, 2))
    return Layer(layers[0].name, table, points, layers[0].crs)
