"""The outline of each zone or sector, from its junctions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Mask

_FINEST = 1e-4
"""Of the reach. Junctions that are closer are one, since the diagram fails on points that differ by rounding."""


def areas_around(xy: Floats, groups: Sequence[Mask], reach: float) -> list[Any]:
    """For each group, what is nearer to it than to the other points, out to `reach` beyond the outermost."""
    try:
        areas = _nearest_areas(xy, groups, reach)
    except shapely.errors.GEOSException:
        # One wild coordinate leaves too few digits for the others.
        areas = [shapely.buffer(shapely.multipoints(xy[group]), reach, quad_segs=2) for group in groups]
    return [
        shapely.MultiPolygon(
            [part for part in shapely.get_parts(area) if part.geom_type == "Polygon" and not part.is_empty]
        )
        for area in areas
    ]


def _nearest_areas(xy: Floats, groups: Sequence[Mask], reach: float) -> list[Any]:
    # Around the origin, since a diagram of points in millions of metres can fail.
    origin, step = np.median(xy, axis=0), _FINEST * reach
    near, first = np.unique(((xy - origin) / step).round() * step, axis=0, return_index=True)
    points = shapely.multipoints(near)
    outline = shapely.buffer(shapely.concave_hull(points, 0.15), reach, quad_segs=2)
    cells = np.array([outline])
    if len(near) > 1:
        cells = shapely.make_valid(shapely.get_parts(shapely.voronoi_polygons(points, extend_to=outline, ordered=True)))
    areas = [shapely.intersection(shapely.union_all(cells[group[first]]), outline) for group in groups]
    return list(shapely.make_valid(shapely.transform(areas, lambda own: own + origin)))
