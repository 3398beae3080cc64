"""Lines that cross, and ends that run a little past the line that they were meant to meet."""

from __future__ import annotations

from collections import Counter

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.pipe_graph import PipeGraph, is_across, point_along
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance

_AT_NODE_M = 0.05


def crossings(web: PipeGraph) -> tuple[Floats, Ints]:
    """Where two edges meet away from a node of both, and which edges."""
    pairs = web.tree.query(web.shapes, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    parts, owner = shapely.get_parts(shapely.intersection(*web.shapes[pairs.T]), return_index=True)
    is_point = shapely.get_type_id(parts) == shapely.GeometryType.POINT
    xy, pairs = shapely.get_coordinates(parts[is_point]), pairs[owner[is_point]]
    first, second = web.ends[pairs[:, 0]], web.ends[pairs[:, 1]]
    is_shared = (first[:, :, None] == second[:, None, :]).any(axis=2)
    at_node = (is_shared & (np.linalg.norm(web.xy[first] - xy[:, None], axis=2) <= _AT_NODE_M)).any(axis=1)
    return xy[~at_node], pairs[~at_node]


def join_crossings(web: PipeGraph, marks: list[QaFlag]) -> PipeGraph:
    xy, pairs = crossings(web)
    marks += [QaFlag("crossing-joined", spot) for spot in xy]
    return _joined(web, xy, pairs)


def join_overshoots(web: PipeGraph, reach: SnapTolerance) -> PipeGraph:
    """Joins each crossing that a loose end runs a little past. One within the tolerance is a tee, and is left."""
    xy, pairs = crossings(web)
    along = shapely.line_locate_point(web.shapes[pairs], shapely.points(xy)[:, None])
    tips, to_ends = web.ends[pairs], np.stack([along, web.length_m[pairs] - along], axis=2)
    beyond = np.where(web.degree[tips] == 1, to_ends, np.inf)
    offers = []
    for place, side, end in np.argwhere((beyond > reach.loose_m) & (beyond <= reach.overshoot_m)):
        tip, spot = web.xy[tips[place, side, end]], xy[place]
        crossed = web.edges[pairs[place, 1 - side]].path
        way = np.subtract(*(point_along(crossed, along[place, 1 - side] + step) for step in (-1, 1)))
        near_tip = web.shapes[web.tree.query(shapely.points(tip), "dwithin", reach.loose_m)]
        # It may pass one main to reach the next.
        if is_across(tip - spot, way) and shapely.dwithin(near_tip, shapely.points(spot), 2 * reach.settled_m).all():
            is_stub = beyond[place, 1 - side].min() <= reach.overshoot_m
            offers.append((is_stub, beyond[place, side, end], place, tips[place, side, end]))
    chosen = sorted(set({tip: place for *_, place, tip in sorted(offers, reverse=True)}.values()))
    return _joined(web, xy[chosen], pairs[chosen])


def _joined(web: PipeGraph, xy: Floats, pairs: Ints) -> PipeGraph:
    along = shapely.line_locate_point(web.shapes[pairs], shapely.points(xy)[:, None])
    grown, nodes = web.with_nodes(xy)
    return grown.cut(zip(pairs.ravel(), along.ravel(), np.repeat(nodes, 2), strict=True), _AT_NODE_M)[0]


def trim_overshoots(web: PipeGraph, reach: SnapTolerance, occupied: Floats, marks: list[QaFlag]) -> PipeGraph:
    """A short dead end that is a line of its own, or that leads to a device, is a real pipe."""
    pieces, devices = (
        Counter(line for edge in web.edges for line in edge.lines),
        shapely.STRtree(shapely.points(occupied)),
    )
    degree, trimmed = web.degree[web.ends], []
    for number in np.flatnonzero(
        (web.length_m <= reach.overshoot_m) & (degree.min(axis=1) == 1) & (degree.max(axis=1) > 2)
    ):
        tip, root = web.xy[web.ends[number, np.argsort(degree[number])]]
        taken = devices.query(shapely.points(tip), "dwithin", min(reach.loose_m, web.length_m[number] / 2))
        if pieces[web.edges[number].lines[0]] > 1 and not len(taken):
            trimmed.append(int(number))
            marks.append(QaFlag("overshoot", root, float(web.length_m[number])))
    return web.without(trimmed)
