"""Joins the ends of lines to one another, and to the points of a junction layer."""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeGraph, first_of
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance
from remanso._internal.network.sparse_graph import label_components


def join_touching(web: PipeGraph) -> PipeGraph:
    pairs = KDTree(web.xy).query_pairs(EXACT_M, output_type="ndarray")
    return web.merged(first_of(label_components(len(web.xy), *pairs.T)), web.xy)


def join_ends(web: PipeGraph, is_loose: Mask, reach: SnapTolerance, marks: list[QaFlag]) -> tuple[PipeGraph, Mask]:
    """Nearest first, so that a short pipe keeps its two ends apart. Also gives the nodes that are still loose."""
    nodes = np.flatnonzero(web.degree)
    pairs = nodes[KDTree(web.xy[nodes]).query_pairs(reach.loose_m, output_type="ndarray")]
    gaps = np.hypot(*(web.xy[pairs[:, 0]] - web.xy[pairs[:, 1]]).T)
    knot = web.knots(3 * reach.loose_m)
    joints, knots = DisjointSet(np.unique(pairs).tolist()), DisjointSet(np.unique(knot[pairs]).tolist())
    # Joints only grow, so two that were too wide together stay so.
    refused = set[tuple[int, int]]()
    for place in np.lexsort((pairs[:, 1], pairs[:, 0], gaps.round(6))):
        first, second = pairs[place].tolist()
        if knots.connected(knot[first], knot[second]) or (joints[first], joints[second]) in refused:
            continue
        ours, theirs = (np.array(list(joints.subset(node))) for node in (first, second))
        apart = np.linalg.norm(web.xy[ours, None] - web.xy[theirs], axis=2)
        both_settled = np.outer(~is_loose[ours], ~is_loose[theirs])
        if apart.max() <= 2 * reach.loose_m and (apart[both_settled] <= reach.settled_m).all():
            joints.merge(first, second)
            knots.merge(knot[first], knot[second])
        else:
            refused.add((joints[first], joints[second]))
    alias, xy, still_loose = np.arange(len(web.xy)), web.xy.copy(), is_loose.copy()
    for members in sorted(sorted(joint) for joint in joints.subsets() if len(joint) > 1):
        settled = [node for node in members if not is_loose[node]]
        kept = max(settled, key=lambda node: web.degree[node], default=members[0])
        alias[members], xy[kept] = kept, web.xy[kept] if settled else web.xy[members].mean(axis=0)
        still_loose[kept] = not settled
        marks.append(
            QaFlag("gap", xy[kept], float(np.linalg.norm(web.xy[members, None] - web.xy[members], axis=2).max()))
        )
    is_shrunk = (alias[web.ends[:, 0]] == alias[web.ends[:, 1]]) & (web.length_m <= 3 * reach.loose_m)
    return web.without(np.flatnonzero(is_shrunk).tolist()).merged(alias, xy), still_loose


def to_junctions(web: PipeGraph, junctions: Floats, reach: SnapTolerance, marks: list[QaFlag]) -> PipeGraph:
    """Moves each loose end to the nearest surveyed junction, but never both ends of a line to the same one."""
    gap, nearest = KDTree(junctions).query(web.xy, 3, distance_upper_bound=reach.loose_m)
    xy = web.xy.copy()

    def choices(node: int) -> list[tuple[float, int]]:
        near = [(float(far), int(at)) for far, at in zip(gap[node], nearest[node], strict=True) if math.isfinite(far)]
        return [*near, (2 * reach.loose_m, -1 - node)] if web.degree[node] == 1 else [*near[:1], (0.1, -1 - node)]

    for edge in web.edges:
        ways = [pair for pair in product(choices(edge.start), choices(edge.end)) if pair[0][1] != pair[1][1]]
        best = min(ways, key=lambda pair: pair[0][0] ** 2 + pair[1][0] ** 2, default=())
        for node, (far, junction) in zip((edge.start, edge.end), best, strict=False):
            if junction >= 0 and far > EXACT_M and web.degree[node] == 1:
                xy[node] = junctions[junction]
                marks.append(QaFlag("gap", xy[node], far))
    return join_touching(web.merged(np.arange(len(xy)), xy))
