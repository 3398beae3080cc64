"""This module splits a line where another line ends on it or shares a vertex with it, and joins the two there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.pipe_graph import (
    EXACT_M,
    Cut,
    PipeGraph,
    are_far_from_parallel,
    first_index_with_same_label,
)
from remanso._internal.model_build.topology.snap_tolerance import (
    TOUCHING,
    SnapTolerance,
    has_short_pipe_route_around_gap,
)
from remanso._internal.network.sparse_graph import label_connected_components

_MAX_VERTEX_SNAP_M = 2.0
"""A tee is made at a line's vertex only if the end that meets the line is this near to the vertex."""
_MAX_GAP_TO_SPACING = 0.05
"""Two vertices are shared only if their gap is within this share of the distance to their neighbours.

Where vertices are dense, as on a curve, two may lie together by chance.
"""


@dataclass(frozen=True, eq=False)
class _PipeVertices:
    """These arrays list the vertices of all the edges in order, each with its edge and its distance along it."""

    xy: Floats
    edge: Ints
    along_m: Floats

    @staticmethod
    def from_graph(graph: PipeGraph) -> _PipeVertices:
        xy, edge = shapely.get_coordinates(graph.edge_line_strings, return_index=True)
        is_same_edge = np.diff(edge) == 0
        step_m = np.hypot(*np.diff(xy, axis=0).T) * is_same_edge
        running_m = np.concatenate([[0], np.cumsum(step_m)])
        return _PipeVertices(xy, edge, running_m - running_m[first_index_with_same_label(edge)])


@dataclass(frozen=True, eq=False)
class _TeeCandidates:
    """These arrays list the pairs of a node and a segment of an edge that lie near enough to form a tee."""

    node: Ints
    edge: Ints
    segment_start: Ints
    """The number of the vertex at which the segment starts."""
    gap_m: Floats
    along_m: Floats
    """The distance along the edge to the segment's nearest point to the node."""
    within_m: Floats
    """The tolerance that applies to the node."""


def join_pipes_at_tees(graph: PipeGraph, is_loose: Mask, tolerance: SnapTolerance, flags: list[QaFlag]) -> PipeGraph:
    """Join each node to the nearest line that passes within the snap tolerance, and flag the tee.

    The node also joins any other line that is about as near, such as a crossing main or a duplicate. A loose end
    moves onto the line, whereas a connected node stays where it is.
    """
    vertices = _PipeVertices.from_graph(graph)
    candidates = _find_tee_candidates(graph, vertices, is_loose, tolerance)
    nearest_gap_m = dict[int, float]()
    tried = set[tuple[int, int]]()
    cuts = list[Cut]()
    xy = graph.xy.copy()
    for pair in np.lexsort((candidates.segment_start, candidates.gap_m.round(6))):
        node = int(candidates.node[pair])
        edge = int(candidates.edge[pair])
        if (node, edge) in tried:
            continue
        tried.add((node, edge))

        start = int(candidates.segment_start[pair])
        gap_m = candidates.gap_m[pair]
        segment_direction = vertices.xy[start + 1] - vertices.xy[start]
        if not _should_node_tee_into_pipe(graph, node, edge, gap_m, segment_direction, tolerance):
            continue
        is_nearest_line = node not in nearest_gap_m
        if is_nearest_line:
            nearest_gap_m[node] = gap_m
        if gap_m > nearest_gap_m[node] + tolerance.connected_m:
            continue

        tee_xy, along_m = _locate_tee_point_on_pipe(
            graph, vertices, start, candidates.along_m[pair], graph.xy[node], candidates.within_m[pair]
        )
        cuts.append((edge, along_m, node))
        if is_nearest_line:
            if is_loose[node]:
                xy[node] = tee_xy
            flags.append(QaFlag("tee", xy[node], float(gap_m)))

    # The lines are split before any end moves, since the cuts were measured along them as they are.
    split, _ = PipeGraph(xy, graph.edges).split_edges(cuts, max(EXACT_M, tolerance.connected_m / 10))
    return PipeGraph(graph.xy, split.edges).merge_nodes(np.arange(len(xy)), xy)


def _find_tee_candidates(
    graph: PipeGraph, vertices: _PipeVertices, is_loose: Mask, tolerance: SnapTolerance
) -> _TeeCandidates:
    """Pair each node with the segments within its tolerance, leaving out the start of its own edges and any end."""
    starts = np.flatnonzero((np.diff(vertices.edge) == 0) & (np.diff(vertices.along_m) > 0))
    segments = shapely.linestrings(np.stack([vertices.xy[starts], vertices.xy[starts + 1]], axis=1))
    nodes = np.flatnonzero(graph.degree)
    within_m = np.where(is_loose[nodes], tolerance.loose_end_m, tolerance.connected_m)
    point, segment = shapely.STRtree(segments).query(shapely.points(graph.xy[nodes]), "dwithin", within_m)

    node = nodes[point]
    start = starts[segment]
    edge = vertices.edge[start]
    points = shapely.points(graph.xy[node])
    gap_m = shapely.distance(points, segments[segment])
    along_m = vertices.along_m[start] + shapely.line_locate_point(segments[segment], points)

    from_ends_m = np.column_stack([along_m, graph.length_m[edge] - along_m])
    is_own_stretch = (
        (graph.edge_end_nodes[edge] == node[:, None]) & (from_ends_m <= tolerance.negligible_line_length_m)
    ).any(axis=1)
    is_at_end = from_ends_m.min(axis=1) <= EXACT_M
    keep = ~(is_own_stretch | is_at_end)
    return _TeeCandidates(node[keep], edge[keep], start[keep], gap_m[keep], along_m[keep], within_m[point[keep]])


def _should_node_tee_into_pipe(
    graph: PipeGraph, node: int, edge: int, gap_m: float, segment_direction: Floats, tolerance: SnapTolerance
) -> bool:
    """Return whether a node near a segment of an edge was meant to join it."""
    if node not in graph.edge_end_nodes[edge] and has_short_pipe_route_around_gap(graph, node, edge, gap_m):
        return False
    if gap_m > tolerance.connected_m and not _do_node_pipes_aim_at_segment(graph, node, edge, segment_direction):
        return False
    if tolerance is TOUCHING:
        # An end that runs along a line may touch it by chance.
        headings = (graph.edges[number].heading_from(node) for number in graph.edges_at[node])
        return any(are_far_from_parallel(heading, segment_direction) for heading in headings)
    return True


def _do_node_pipes_aim_at_segment(graph: PipeGraph, node: int, edge: int, segment_direction: Floats) -> bool:
    """Return whether the node's pipes run across a segment, or duplicate its edge.

    A node with three pipes or more is a joint by itself, and aims at nothing.
    """
    pipes = [graph.edges[number] for number in graph.edges_at[node]]
    is_duplicate = len(pipes) == 1 and pipes[0].other_end(node) in graph.edge_end_nodes[edge]
    if is_duplicate:
        return True
    return len(pipes) <= 2 and all(are_far_from_parallel(pipe.heading_from(node), segment_direction) for pipe in pipes)


def _locate_tee_point_on_pipe(
    graph: PipeGraph, vertices: _PipeVertices, start: int, along_m: float, node_xy: Floats, within_m: float
) -> tuple[Floats, float]:
    """Return the point where a node joins the segment from vertex `start`, and its distance along the edge.

    If the line has a vertex near the node, the node is taken to have been aimed at that vertex.
    """
    start_m, end_m = vertices.along_m[start : start + 2]
    vertex = start + 1 if along_m - start_m > end_m - along_m else start
    is_inner_vertex = EXACT_M < vertices.along_m[vertex] < graph.length_m[vertices.edge[start]] - EXACT_M
    if is_inner_vertex and np.hypot(*(vertices.xy[vertex] - node_xy)) <= min(within_m, _MAX_VERTEX_SNAP_M):
        return vertices.xy[vertex], float(vertices.along_m[vertex])
    segment = vertices.xy[start + 1] - vertices.xy[start]
    return vertices.xy[start] + segment * (along_m - start_m) / (end_m - start_m), along_m


def join_pipes_at_shared_vertices(graph: PipeGraph, tolerance: SnapTolerance, flags: list[QaFlag]) -> PipeGraph:
    """Join and flag the lines that have an inner vertex at the same place."""
    vertices = _PipeVertices.from_graph(graph)
    inner = 1 + np.flatnonzero(vertices.edge[:-2] == vertices.edge[2:])
    xy, edge, along_m = vertices.xy[inner], vertices.edge[inner], vertices.along_m[inner]
    spacing_m = np.minimum(along_m - vertices.along_m[inner - 1], vertices.along_m[inner + 1] - along_m)

    first, second = KDTree(xy).query_pairs(tolerance.connected_m, output_type="ndarray").T
    gap_m = np.hypot(*(xy[first] - xy[second]).T)
    max_gap_m = np.maximum(EXACT_M, _MAX_GAP_TO_SPACING * np.minimum(spacing_m[first], spacing_m[second]))
    are_near_along = np.abs(along_m[first] - along_m[second]) <= tolerance.negligible_line_length_m
    is_same_stretch = (edge[first] == edge[second]) & are_near_along
    is_shared = ~is_same_stretch & (gap_m <= max_gap_m)
    first, second = first[is_shared], second[is_shared]

    # Each group of shared vertices gets one new node, at the first of them.
    first_in_group = first_index_with_same_label(label_connected_components(len(inner), first, second))
    shared = np.unique([first, second])
    group_firsts, group = np.unique(first_in_group[shared], return_inverse=True)
    grown, new_nodes = graph.with_nodes_added(xy[group_firsts])
    joined, _ = grown.split_edges(zip(edge[shared], along_m[shared], new_nodes[group], strict=True))
    flags += [QaFlag("shared-vertex", point) for point in grown.xy[new_nodes]]
    return joined
