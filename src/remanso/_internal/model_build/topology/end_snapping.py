"""This module snaps the ends of lines to one another, and to the points of a junction layer."""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeGraph, first_index_with_same_label
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance
from remanso._internal.network.sparse_graph import label_connected_components

_JUNCTIONS_TRIED = 3
"""A loose end chooses among this many of the nearest surveyed junctions."""
_CONNECTED_STAY_COST_M = 0.1
"""Leaving a connected node off every junction costs as much as moving it this far."""


def join_touching_pipe_ends(graph: PipeGraph) -> PipeGraph:
    """Merge the nodes that lie at the same point."""
    pairs = KDTree(graph.xy).query_pairs(EXACT_M, output_type="ndarray")
    alias = first_index_with_same_label(label_connected_components(len(graph.xy), *pairs.T))
    return graph.merge_nodes(alias, graph.xy)


def snap_nearby_pipe_ends(
    graph: PipeGraph, is_loose: Mask, tolerance: SnapTolerance, flags: list[QaFlag]
) -> tuple[PipeGraph, Mask]:
    """Merge the nodes that lie within the snap tolerance of each other, and flag each gap that this closes.

    Loose ends move to a connected node of their group or, if it has none, to their mean position.

    Returns:
        The new graph, and which of its nodes are still loose because they have met only other loose ends.
    """
    alias = np.arange(len(graph.xy))
    xy = graph.xy.copy()
    is_still_loose = is_loose.copy()
    for members in _group_nodes_within_snap_tolerance(graph, is_loose, tolerance):
        connected = [node for node in members if not is_loose[node]]
        if connected:
            kept = max(connected, key=lambda node: graph.degree[node])
        else:
            kept = members[0]
            xy[kept] = graph.xy[members].mean(axis=0)
        alias[members] = kept
        is_still_loose[kept] = not connected
        distances_m = np.linalg.norm(graph.xy[members, None] - graph.xy[members], axis=2)
        flags.append(QaFlag("gap", xy[kept], float(distances_m.max())))

    are_ends_merged = alias[graph.edge_end_nodes[:, 0]] == alias[graph.edge_end_nodes[:, 1]]
    collapsed = np.flatnonzero(are_ends_merged & (graph.length_m <= tolerance.negligible_line_length_m))
    return graph.without_edges(collapsed.tolist()).merge_nodes(alias, xy), is_still_loose


def _group_nodes_within_snap_tolerance(graph: PipeGraph, is_loose: Mask, tolerance: SnapTolerance) -> list[list[int]]:
    """Return the groups of nodes to merge. The nearest pairs go first, so that a short pipe keeps its ends apart."""
    nodes = np.flatnonzero(graph.degree)
    pairs = nodes[KDTree(graph.xy[nodes]).query_pairs(tolerance.loose_end_m, output_type="ndarray")]
    gaps = np.hypot(*(graph.xy[pairs[:, 0]] - graph.xy[pairs[:, 1]]).T)
    cluster = graph.label_nodes_joined_by_short_lines(tolerance.negligible_line_length_m)
    groups = DisjointSet(np.unique(pairs).tolist())
    joined_clusters = DisjointSet(np.unique(cluster[pairs]).tolist())
    # Groups only grow, so two that were too wide together stay so.
    refused = set[tuple[int, int]]()
    for pair in np.lexsort((pairs[:, 1], pairs[:, 0], gaps.round(6))):
        first, second = pairs[pair].tolist()
        if joined_clusters.connected(cluster[first], cluster[second]) or (groups[first], groups[second]) in refused:
            continue
        first_group = np.array(list(groups.subset(first)))
        second_group = np.array(list(groups.subset(second)))
        apart_m = np.linalg.norm(graph.xy[first_group, None] - graph.xy[second_group], axis=2)
        both_connected = np.outer(~is_loose[first_group], ~is_loose[second_group])
        if apart_m.max() <= 2 * tolerance.loose_end_m and (apart_m[both_connected] <= tolerance.connected_m).all():
            groups.merge(first, second)
            joined_clusters.merge(cluster[first], cluster[second])
        else:
            refused.add((groups[first], groups[second]))
    return sorted(sorted(group) for group in groups.subsets() if len(group) > 1)


def snap_loose_ends_to_junctions(
    graph: PipeGraph, junction_xy: Floats, tolerance: SnapTolerance, flags: list[QaFlag]
) -> PipeGraph:
    """Move each loose end to the nearest surveyed junction, but never both ends of a line to the same one."""
    gaps, nearest = KDTree(junction_xy).query(graph.xy, _JUNCTIONS_TRIED, distance_upper_bound=tolerance.loose_end_m)
    xy = graph.xy.copy()

    def choices(node: int) -> list[tuple[float, int]]:
        """List the distance and number of each junction that the node may take. A negative number means none."""
        in_range = []
        for gap_m, junction in zip(gaps[node], nearest[node], strict=True):
            if math.isfinite(gap_m):
                in_range.append((float(gap_m), int(junction)))
        no_junction = -1 - node
        if graph.degree[node] == 1:
            return [*in_range, (2 * tolerance.loose_end_m, no_junction)]
        return [*in_range[:1], (_CONNECTED_STAY_COST_M, no_junction)]

    for edge in graph.edges:
        best = _choose_junctions_for_both_pipe_ends(choices(edge.start), choices(edge.end))
        for node, (gap_m, junction) in zip((edge.start, edge.end), best, strict=False):
            if junction >= 0 and gap_m > EXACT_M and graph.degree[node] == 1:
                xy[node] = junction_xy[junction]
                flags.append(QaFlag("gap", xy[node], gap_m))
    return join_touching_pipe_ends(graph.merge_nodes(np.arange(len(xy)), xy))


def _choose_junctions_for_both_pipe_ends(
    start_choices: list[tuple[float, int]], end_choices: list[tuple[float, int]]
) -> tuple[tuple[float, int], ...]:
    """Return the two choices of different junctions with the least sum of squared distances, or () if none exist."""
    best: tuple[tuple[float, int], ...] = ()
    least_cost = math.inf
    for start_choice, end_choice in product(start_choices, end_choices):
        start_m, start_junction = start_choice
        end_m, end_junction = end_choice
        if start_junction == end_junction:
            continue
        cost = start_m**2 + end_m**2
        if not best or cost < least_cost:
            best = (start_choice, end_choice)
            least_cost = cost
    return best
