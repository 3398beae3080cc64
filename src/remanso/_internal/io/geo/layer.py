"""Shapes with their attributes, whatever file they came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Mask, Shapes
from remanso._internal.common.findings import Finding
from remanso._internal.io.geo.size_limits import FARTHEST
from remanso._internal.io.tables.column_matching import columns_meaning
from remanso._internal.io.tables.table_detection import DataTable

SYMBOL_RADIUS_M = 10.0
"""A block or a closed outline up to this size is a symbol. A larger one is part of the plan."""

Move = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    table: DataTable
    shapes: Shapes
    """One for each row, or None."""
    crs: str | None = None
    extent: Floats | None = None
    """In a drawing, the radius of the circle, block or outline that each shape stands for or belongs to."""
    is_hidden: bool = False
    unread: tuple[str, ...] = ()
    """The kinds of entity on this layer that cannot be read."""

    def only(self, rows: Mask) -> Layer:
        extent = None if self.extent is None else self.extent[rows]
        return replace(self, table=self.table.only(rows), shapes=self.shapes[rows], extent=extent)

    def count(self, dimension: int) -> int:
        """Of points (0), lines (1) or areas (2), leaving out the parts of blocks and closed outlines."""
        own = shapely.get_dimensions(self.shapes) == dimension
        return int((own if self.extent is None or dimension != 1 else own & (self.extent == 0)).sum())

    @property
    def has_heights(self) -> bool:
        z = shapely.get_coordinates(self.shapes, include_z=True)[:, 2]
        return bool(np.nan_to_num(z).any() or columns_meaning("elevation", self.table.headers))

    def moved(self, move: Move, scale: float) -> Layer:
        shapes, has_z = self.shapes.copy(), shapely.has_z(self.shapes)
        shapes[~has_z] = shapely.transform(shapes[~has_z], move)
        shapes[has_z] = shapely.transform(
            shapes[has_z],
            lambda xyz: np.column_stack([move(xyz[:, :2]), np.clip(xyz[:, 2], -FARTHEST, FARTHEST)]),
            include_z=True,
        )
        return replace(self, shapes=shapes, extent=None if self.extent is None else self.extent * scale)

    def lines(self) -> Layer:
        """Once it is in metres."""
        is_line = shapely.get_dimensions(self.shapes) == 1
        if self.extent is not None:
            is_line &= (self.extent == 0) | (self.extent > SYMBOL_RADIUS_M)
        return self.only(is_line)

    def spots(self) -> tuple[Layer, Floats, Floats]:
        """Its points and areas, the middle of each and its radius."""
        spots = self.only(np.isin(shapely.get_dimensions(self.shapes), (0, 2)))
        radius = shapely.minimum_bounding_radius(spots.shapes) if spots.extent is None else spots.extent
        return spots, shapely.get_coordinates(shapely.centroid(spots.shapes)), radius


@dataclass(frozen=True, eq=False)
class Label:
    text: str
    layer: str
    xyz: Floats
    """Where it is anchored, or where its leader points."""
    middle: Floats
    height: float
    angle: float | None
    """In radians. None if it has a leader."""


@dataclass(frozen=True, eq=False)
class GeoFile:
    path: Path
    layers: list[Layer]
    labels: list[Label] = field(default_factory=list)
    is_drawing: bool = False
    header_unit: str | None = None
    log: list[Finding] = field(default_factory=list)


def sample(layers: list[Layer], most: int = 4000) -> Floats:
    """Some vertices, from all over."""
    xy: Floats = np.concatenate([np.empty((0, 2)), *(shapely.get_coordinates(layer.shapes) for layer in layers)])
    return xy[:: len(xy) // most + 1]
