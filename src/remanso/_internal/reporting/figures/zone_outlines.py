"""This module draws the outline of each pressure zone or DMA around its junctions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Mask

_GRID_SHARE_OF_MARGIN = 1e-4
"""Points are rounded to a grid this fine, since a Voronoi diagram fails on points that differ only by rounding."""
_HULL_RATIO = 0.15
"""How closely the outer boundary follows the points, from 0 for the tightest hull to 1 for the convex one."""


def outline_point_groups_as_polygons(xy: Floats, groups: Sequence[Mask], margin: float) -> list[Any]:
    """Return a MultiPolygon for each group of points, which covers what is nearer to them than to the other points.

    Args:
        xy: The coordinates of all the points.
        groups: For each group, a mask of its points.
        margin: How far the outlines extend beyond the outermost points, in the unit of the coordinates.
    """
    try:
        areas = _merge_voronoi_cells(xy, groups, margin)
    except shapely.errors.GEOSException:
        # One coordinate that is far off leaves too little precision for the others. Each point then gets a disc.
        areas = [shapely.buffer(shapely.multipoints(xy[group]), margin, quad_segs=2) for group in groups]
    return [_keep_only_polygons(area) for area in areas]


def _keep_only_polygons(area: Any) -> Any:
    """Return a geometry as a MultiPolygon, without its lines, points and empty parts."""
    polygons = [part for part in shapely.get_parts(area) if part.geom_type == "Polygon" and not part.is_empty]
    return shapely.MultiPolygon(polygons)


def _merge_voronoi_cells(xy: Floats, groups: Sequence[Mask], margin: float) -> list[Any]:
    """Return the union of each group's Voronoi cells, clipped to a margin around all the points."""
    # The points are moved to the origin, since a diagram of points in millions of metres can fail.
    origin = np.median(xy, axis=0)
    grid_step = _GRID_SHARE_OF_MARGIN * margin
    rounded_xy = ((xy - origin) / grid_step).round() * grid_step
    distinct_xy, first_indices = np.unique(rounded_xy, axis=0, return_index=True)
    points = shapely.multipoints(distinct_xy)
    boundary = shapely.buffer(shapely.concave_hull(points, _HULL_RATIO), margin, quad_segs=2)
    if len(distinct_xy) > 1:
        diagram = shapely.voronoi_polygons(points, extend_to=boundary, ordered=True)
        cells = shapely.make_valid(shapely.get_parts(diagram))
    else:
        cells = np.array([boundary])

    areas = []
    for group in groups:
        group_cells = cells[group[first_indices]]
        areas.append(shapely.intersection(shapely.union_all(group_cells), boundary))
    moved_back = shapely.transform(areas, lambda local_xy: local_xy + origin)
    return list(shapely.make_valid(moved_back))
