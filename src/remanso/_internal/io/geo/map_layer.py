"""This module defines map layers and labels, which are the same whatever kind of file they came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Mask, Shapes
from remanso._internal.common.findings import Finding
from remanso._internal.io.geo.size_limits import LARGEST_COORDINATE
from remanso._internal.io.tables.column_matching import find_columns_for_role
from remanso._internal.io.tables.table_detection import DataTable

SYMBOL_RADIUS_M = 10.0
"""A block or a closed outline up to this size is a symbol. A larger one is part of the plan."""

XyTransform = Callable[[Floats], Floats]
"""A function that converts rows of X and Y to other coordinates."""


@dataclass(frozen=True, eq=False)
class MapLayer:
    """A map layer holds shapes, each with a row of attributes."""

    name: str
    table: DataTable
    shapes: Shapes
    """The shape of each row, or None where it is missing or cannot be read."""
    crs: str | None = None
    extent: Floats | None = None
    """The radius of the circle, block or outline that each shape stands for or belongs to. None outside CAD."""
    is_hidden: bool = False
    unread_kinds: tuple[str, ...] = ()
    """The kinds of CAD entity on this layer that cannot be read."""

    def select_rows(self, rows: Mask) -> MapLayer:
        """Return the layer with only the rows that the mask selects."""
        extent = None if self.extent is None else self.extent[rows]
        return replace(self, table=self.table.select_rows(rows), shapes=self.shapes[rows], extent=extent)

    def count_shapes(self, dimension: int) -> int:
        """Count the points (0), lines (1) or areas (2). The lines of blocks and closed outlines do not count."""
        is_counted = shapely.get_dimensions(self.shapes) == dimension
        if dimension == 1 and self.extent is not None:
            is_counted &= self.extent == 0
        return int(is_counted.sum())

    @property
    def has_elevations(self) -> bool:
        """Tell whether the layer has a Z other than 0, or a column of elevations."""
        z = shapely.get_coordinates(self.shapes, include_z=True)[:, 2]
        return bool(np.nan_to_num(z).any() or find_columns_for_role("elevation", self.table.headers))

    def transform(self, to_metres: XyTransform, unit_m: float) -> MapLayer:
        """Return the layer with its X, Y and radii in metres. Z keeps the file's unit."""

        def transform_with_z(xyz: Floats) -> Floats:
            z = np.clip(xyz[:, 2], -LARGEST_COORDINATE, LARGEST_COORDINATE)
            return np.column_stack([to_metres(xyz[:, :2]), z])

        shapes = self.shapes.copy()
        has_z = shapely.has_z(self.shapes)
        shapes[~has_z] = shapely.transform(shapes[~has_z], to_metres)
        shapes[has_z] = shapely.transform(shapes[has_z], transform_with_z, include_z=True)
        extent = None if self.extent is None else self.extent * unit_m
        return replace(self, shapes=shapes, extent=extent)

    def select_lines(self) -> MapLayer:
        """Return the layer with only the lines that are not part of a symbol. It must already be in metres."""
        is_line = shapely.get_dimensions(self.shapes) == 1
        if self.extent is not None:
            is_line &= (self.extent == 0) | (self.extent > SYMBOL_RADIUS_M)
        return self.select_rows(is_line)

    def select_points_and_areas(self) -> tuple[MapLayer, Floats, Floats]:
        """Return the layer with only its points and areas, the centroid of each, and the radius of each."""
        selected = self.select_rows(np.isin(shapely.get_dimensions(self.shapes), (0, 2)))
        radii = shapely.minimum_bounding_radius(selected.shapes) if selected.extent is None else selected.extent
        centroids = shapely.get_coordinates(shapely.centroid(selected.shapes))
        return selected, centroids, radii


@dataclass(frozen=True, eq=False)
class MapLabel:
    """A label is a piece of text in a drawing, with its position and size."""

    text: str
    layer: str
    xyz: Floats
    """Where it is anchored, or where its leader points."""
    middle: Floats
    """The estimated middle of the text, or where its leader points."""
    height: float
    """The height of its letters."""
    angle: float | None
    """The direction of the text in radians, or None if it has a leader."""


@dataclass(frozen=True, eq=False)
class GeoFile:
    """A geographic file holds the layers and labels of one drawing, GIS file or table of points."""

    path: Path
    layers: list[MapLayer]
    labels: list[MapLabel] = field(default_factory=list)
    is_drawing: bool = False
    header_unit: str | None = None
    """The unit of length that a drawing's header declares."""
    findings: list[Finding] = field(default_factory=list)


def sample_map_layer_vertices(layers: list[MapLayer], max_count: int = 4000) -> Floats:
    """Return the X and Y of at most `max_count` vertices, taken evenly from all the layers."""
    vertices = [shapely.get_coordinates(layer.shapes) for layer in layers]
    xy: Floats = np.concatenate([np.empty((0, 2)), *vertices])
    step = len(xy) // max_count + 1
    return xy[::step]
