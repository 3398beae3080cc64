"""This module finds lines that cross, and repairs overshoots: ends that run a little past the line that they meet."""

from __future__ import annotations

from collections import Counter

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.pipe_graph import PipeGraph, are_far_from_parallel, point_along_path
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance

_AT_NODE_M = 0.05
"""A crossing this near to a node is at that node."""


def find_pipe_crossings(graph: PipeGraph) -> tuple[Floats, Ints]:
    """Return the points where two edges cross away from any node that they share, and the pair of edges at each."""
    pairs = graph.edge_spatial_index.query(graph.edge_line_strings, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    pairs = pairs[np.lexsort(pairs.T[::-1])]

    intersections = shapely.intersection(*graph.edge_line_strings[pairs.T])
    parts, part_pair = shapely.get_parts(intersections, return_index=True)
    is_point = shapely.get_type_id(parts) == shapely.GeometryType.POINT
    xy = shapely.get_coordinates(parts[is_point])
    pairs = pairs[part_pair[is_point]]

    first_ends = graph.edge_end_nodes[pairs[:, 0]]
    second_ends = graph.edge_end_nodes[pairs[:, 1]]
    is_end_shared = (first_ends[:, :, None] == second_ends[:, None, :]).any(axis=2)
    is_end_near = np.linalg.norm(graph.xy[first_ends] - xy[:, None], axis=2) <= _AT_NODE_M
    is_at_node = (is_end_shared & is_end_near).any(axis=1)
    return xy[~is_at_node], pairs[~is_at_node]


def join_all_crossing_pipes(graph: PipeGraph, flags: list[QaFlag]) -> PipeGraph:
    """Join the two edges at every crossing, and flag each joint."""
    xy, pairs = find_pipe_crossings(graph)
    flags += [QaFlag("crossing-joined", point) for point in xy]
    return _split_pipes_at_shared_crossing_nodes(graph, xy, pairs)


def join_overshooting_pipe_ends(graph: PipeGraph, tolerance: SnapTolerance) -> PipeGraph:
    """Join each crossing that a loose end runs a little past.

    An end within the snap tolerance of the crossing is left, to be joined later as a tee.
    """
    xy, pairs = find_pipe_crossings(graph)
    along = shapely.line_locate_point(graph.edge_line_strings[pairs], shapely.points(xy)[:, None])
    # These arrays are indexed by crossing, by which of its two edges, and by which end of that edge.
    tips = graph.edge_end_nodes[pairs]
    to_ends_m = np.stack([along, graph.length_m[pairs] - along], axis=2)
    overshoot_m = np.where(graph.degree[tips] == 1, to_ends_m, np.inf)
    is_overshoot = (overshoot_m > tolerance.loose_end_m) & (overshoot_m <= tolerance.overshoot_m)

    candidates = []
    for crossing, side, end in np.argwhere(is_overshoot):
        tip = tips[crossing, side, end]
        other_side = 1 - side
        crossed_path = graph.edges[pairs[crossing, other_side]].path
        crossed_at_m = along[crossing, other_side]
        crossed_direction = point_along_path(crossed_path, crossed_at_m - 1) - point_along_path(
            crossed_path, crossed_at_m + 1
        )
        if not are_far_from_parallel(graph.xy[tip] - xy[crossing], crossed_direction):
            continue
        # A line may pass over one main to end at the next.
        near_tip = graph.edge_line_strings[
            graph.edge_spatial_index.query(shapely.points(graph.xy[tip]), "dwithin", tolerance.loose_end_m)
        ]
        if not shapely.dwithin(near_tip, shapely.points(xy[crossing]), 2 * tolerance.connected_m).all():
            continue
        crosses_a_stub = overshoot_m[crossing, other_side].min() <= tolerance.overshoot_m
        candidates.append((crosses_a_stub, overshoot_m[crossing, side, end], crossing, tip))

    # Each tip keeps the crossing written last: the nearest, with a preference for lines that do not end there too.
    crossing_by_tip = {tip: crossing for _, _, crossing, tip in sorted(candidates, reverse=True)}
    chosen = sorted(set(crossing_by_tip.values()))
    return _split_pipes_at_shared_crossing_nodes(graph, xy[chosen], pairs[chosen])


def _split_pipes_at_shared_crossing_nodes(graph: PipeGraph, xy: Floats, pairs: Ints) -> PipeGraph:
    """Split each pair of edges at a new node that both share."""
    along = shapely.line_locate_point(graph.edge_line_strings[pairs], shapely.points(xy)[:, None])
    graph, new_nodes = graph.with_nodes_added(xy)
    cuts = zip(pairs.ravel().tolist(), along.ravel().tolist(), np.repeat(new_nodes, 2).tolist(), strict=True)
    graph, _ = graph.split_edges(cuts, _AT_NODE_M)
    return graph


def trim_overshooting_pipe_stubs(
    graph: PipeGraph, tolerance: SnapTolerance, device_xy: Floats, flags: list[QaFlag]
) -> PipeGraph:
    """Drop and flag the short stubs that lines leave beyond a joint.

    A short dead end that was drawn as a line of its own, or that leads to a device, is a real pipe and stays.
    """
    edges_per_line = Counter[int]()
    for edge in graph.edges:
        for line in edge.lines:
            edges_per_line[line] += 1
    device_tree = shapely.STRtree(shapely.points(device_xy))
    end_degree = graph.degree[graph.edge_end_nodes]
    is_dead_end_branch = (end_degree.min(axis=1) == 1) & (end_degree.max(axis=1) > 2)

    trimmed = []
    for number in np.flatnonzero((graph.length_m <= tolerance.overshoot_m) & is_dead_end_branch):
        tip_xy, joint_xy = graph.xy[graph.edge_end_nodes[number, np.argsort(end_degree[number])]]
        search_m = min(tolerance.loose_end_m, graph.length_m[number] / 2)
        devices_at_tip = device_tree.query(shapely.points(tip_xy), "dwithin", search_m)
        is_part_of_a_line = edges_per_line[graph.edges[number].lines[0]] > 1
        if is_part_of_a_line and not len(devices_at_tip):
            trimmed.append(int(number))
            flags.append(QaFlag("overshoot", joint_xy, float(graph.length_m[number])))
    return graph.without_edges(trimmed)
