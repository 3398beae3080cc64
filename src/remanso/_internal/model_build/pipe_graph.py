"""This module holds the pipe graph, on which each step of building a model works, and the geometry of its paths."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import SupportsIndex

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints, Shapes
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.network.sparse_graph import label_connected_components

EXACT_M = 0.001
"""Two points that are this near are the same point."""
_PARALLEL_COSINE = np.cos(np.radians(25))
"""Directions within this angle of each other count as parallel, since drawn lines wander."""
_HEADING_LENGTH_M = 5.0
"""An edge's heading is measured over this length, which is enough to pass any kink that a repair left."""

Cut = tuple[int, float, int]
"""A cut is an edge's number, a distance along that edge in metres, and the node that goes there."""


@dataclass(frozen=True)
class PipeBore:
    """A pipe bore holds the material, diameters and roughness that a pipe has in the model."""

    material: str
    nominal_mm: float
    class_bar: float | None
    inner_mm: float
    roughness: float
    """A Hazen-Williams coefficient, or millimetres for Darcy-Weisbach."""


@dataclass(frozen=True, eq=False, slots=True)
class PipeEdge:
    """A pipe edge is a stretch of drawn pipe between two nodes of the pipe graph."""

    start: int
    end: int
    path: Floats
    """The vertices from start to end, in metres."""
    lines: tuple[int, ...]
    """The numbers of the drawn lines that it comes from: its own, then any duplicates."""
    size: StatedPipeSize = field(default_factory=StatedPipeSize)
    bore: PipeBore | None = None
    has_gate: bool = False
    """Whether an open gate valve is drawn on it."""
    state: str | None = None
    """Either "closed", "check" for a check valve, or None for an open pipe."""

    def other_end(self, node: int) -> int:
        """Return the node at the opposite end from `node`."""
        return self.end if node == self.start else self.start

    def path_from(self, node: int) -> Floats:
        """Return the vertices in order from the end that is at `node`."""
        return self.path if node == self.start else self.path[::-1]

    def heading_from(self, node: int) -> Floats:
        """Return the unit vector along which the edge leaves `node`."""
        path = self.path_from(node)
        step = point_along_path(path, _HEADING_LENGTH_M) - path[0]
        return np.asarray(step / max(float(np.hypot(*step)), 1e-9))


@dataclass(frozen=True, eq=False)
class PipeGraph:
    """A pipe graph holds the drawn pipes as edges that keep their shapes.

    Each change returns a new graph. A node keeps its number through every change, so some nodes have no edges.
    """

    xy: Floats
    """Each node's coordinates, in metres."""
    edges: list[PipeEdge]

    @staticmethod
    def from_drawn_lines(paths: Sequence[Floats]) -> PipeGraph:
        """Make a graph in which each drawn line is an edge with two nodes of its own."""
        edges = []
        for line, path in enumerate(paths):
            edges.append(PipeEdge(2 * line, 2 * line + 1, _drop_repeated_vertices(path), (line,)))
        return PipeGraph(np.concatenate([edge.path[[0, -1]] for edge in edges]), edges)

    @cached_property
    def edge_end_nodes(self) -> Ints:
        """Return a row for each edge, with its start and end nodes."""
        return np.array([(edge.start, edge.end) for edge in self.edges], dtype=int).reshape(-1, 2)

    @cached_property
    def edge_line_strings(self) -> Shapes:
        """Return each edge's path as a Shapely line string."""
        if not self.edges:
            return np.empty(0, dtype=object)
        vertex_edge = np.repeat(np.arange(len(self.edges)), [len(edge.path) for edge in self.edges])
        vertices = np.concatenate([edge.path for edge in self.edges])
        return np.asarray(shapely.linestrings(vertices, indices=vertex_edge))

    @cached_property
    def length_m(self) -> Floats:
        """Return each edge's length on the map."""
        return np.asarray(shapely.length(self.edge_line_strings))

    @cached_property
    def edge_spatial_index(self) -> shapely.STRtree:
        """Return a spatial index of the edges."""
        return shapely.STRtree(self.edge_line_strings)

    @cached_property
    def degree(self) -> Ints:
        """Return how many edge ends meet at each node."""
        return np.bincount(self.edge_end_nodes.ravel(), minlength=len(self.xy))

    @cached_property
    def edges_at(self) -> dict[int, list[int]]:
        """Return, for each node, the numbers of the edges that start or end there."""
        edges_at = defaultdict(list)
        for number, edge in enumerate(self.edges):
            edges_at[edge.start].append(number)
            edges_at[edge.end].append(number)
        return edges_at

    def edge_midpoint(self, edge: SupportsIndex) -> Floats:
        """Return the point halfway along an edge."""
        return point_along_path(self.edges[edge].path, self.length_m[int(edge)] / 2)

    def label_nodes_joined_by_short_lines(self, longest_m: float) -> Ints:
        """Label the nodes so that those connected by drawn lines of up to `longest_m` share a label."""
        edge_line = np.array([edge.lines[0] for edge in self.edges])
        line_length_m = np.bincount(edge_line, self.length_m)
        is_on_short_line = line_length_m[edge_line] <= longest_m
        return label_connected_components(len(self.xy), *self.edge_end_nodes[is_on_short_line].T)

    def with_nodes_added(self, xy: Floats) -> tuple[PipeGraph, Ints]:
        """Return the graph with an unconnected node added at each point, and the numbers of the new nodes."""
        new_nodes = len(self.xy) + np.arange(len(xy))
        return PipeGraph(np.vstack([self.xy, xy]), self.edges), new_nodes

    def without_edges(self, numbers: Iterable[int]) -> PipeGraph:
        """Return the graph without these edges. The remaining edges are renumbered."""
        dropped = set(numbers)
        if not dropped:
            return self
        return PipeGraph(self.xy, [edge for number, edge in enumerate(self.edges) if number not in dropped])

    def merge_nodes(self, alias: Ints, xy: Floats) -> PipeGraph:
        """Merge and move nodes, and make the ends of their edges follow.

        Args:
            alias: For each node, the node that takes its place, which may be itself.
            xy: The new coordinates of all the nodes.
        """
        is_replaced = alias != np.arange(len(alias))
        is_moved = (xy[alias] != self.xy).any(axis=1)
        is_changed = is_replaced | is_moved
        edges = list(self.edges)
        for number in np.flatnonzero(is_changed[self.edge_end_nodes].any(axis=1)):
            start, end = alias[self.edge_end_nodes[number]].tolist()
            edges[number] = _edge_with_new_end_nodes(edges[number], edges[number].path, start, end, xy)
        return PipeGraph(xy, edges)

    def split_edges(self, cuts: Iterable[Cut], near_m: float = EXACT_M) -> tuple[PipeGraph, Ints]:
        """Split edges at the cuts. A cut within `near_m` of another, or of its edge's end, shares that one's node.

        Returns:
            The new graph and, for each node, the node that has taken its place, which may be itself.
        """
        cuts_by_edge = defaultdict[int, list[tuple[float, int]]](list)
        for edge, along_m, node in cuts:
            cuts_by_edge[int(edge)].append((float(along_m), int(node)))

        # The first pair merges nothing, but keeps the list from being empty.
        same_nodes = [(0, 0)]
        stops_by_edge = {}
        for number, edge_cuts in cuts_by_edge.items():
            stops_by_edge[number], edge_same_nodes = self._drop_crowded_edge_cuts(number, edge_cuts, near_m)
            same_nodes += edge_same_nodes

        edges = []
        for number, whole in enumerate(self.edges):
            if number not in stops_by_edge:
                edges.append(whole)
                continue
            for (from_m, start), (to_m, end) in pairwise(stops_by_edge[number]):
                path = _polyline_between_distances(whole.path, from_m, to_m)
                edges.append(_edge_with_new_end_nodes(whole, path, start, end, self.xy))

        alias = first_index_with_same_label(label_connected_components(len(self.xy), *np.array(same_nodes).T))
        return PipeGraph(self.xy, edges).merge_nodes(alias, self.xy), alias

    def _drop_crowded_edge_cuts(
        self, number: int, cuts: list[tuple[float, int]], near_m: float
    ) -> tuple[list[tuple[float, int]], list[tuple[int, int]]]:
        """Order one edge's cuts, and leave out those that are too near to the previous cut or to an end.

        Returns:
            The distance and node of each cut that remains, with the edge's two ends; and the pairs of nodes to merge.
        """
        edge = self.edges[number]
        length_m = float(self.length_m[number])
        stops = [(0.0, edge.start)]
        same_nodes = []
        for along_m, node in sorted(cuts):
            previous_m, previous_node = stops[-1]
            if length_m - along_m <= min(near_m, along_m - previous_m):
                same_nodes.append((node, edge.end))
            elif along_m - previous_m <= near_m:
                same_nodes.append((node, previous_node))
            else:
                stops.append((along_m, node))
        stops.append((length_m, edge.end))
        return stops, same_nodes


def first_index_with_same_label(labels: Ints) -> Ints:
    """Return, for each item, the index of the first item that has its label."""
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(first[group])


def are_far_from_parallel(first: Floats, second: Floats) -> bool:
    """Return whether two directions are too far from parallel to be those of lines that run side by side."""
    return bool(abs(first @ second) < _PARALLEL_COSINE * np.hypot(*first) * np.hypot(*second))


def vertex_distances_along_path(path: Floats) -> Floats:
    """Return the distance along a path from its start to each of its vertices."""
    segment_lengths = np.hypot(*(path[1:] - path[:-1]).T)
    return np.concatenate([[0.0], np.cumsum(segment_lengths)])


def point_along_path(path: Floats, distance: float) -> Floats:
    """Return the point at a distance along a path, or the nearer end if the distance lies outside the path."""
    along = vertex_distances_along_path(path)
    return np.array([np.interp(distance, along, path[:, 0]), np.interp(distance, along, path[:, 1])])


def _polyline_between_distances(path: Floats, from_m: float, to_m: float) -> Floats:
    """Return the part of a path that lies between two distances along it."""
    along = vertex_distances_along_path(path)
    is_inside = (along > from_m + EXACT_M) & (along < to_m - EXACT_M)
    stops = [from_m, *along[is_inside], to_m]
    return np.column_stack([np.interp(stops, along, path[:, 0]), np.interp(stops, along, path[:, 1])])


def _edge_with_new_end_nodes(edge: PipeEdge, path: Floats, start: int, end: int, xy: Floats) -> PipeEdge:
    """Return the edge with this path, its ends moved to the nodes `start` and `end`.

    Vertices that an end moves past would leave a hook, so they are dropped.
    """
    inner = path[1:-1]
    if len(inner):
        along = vertex_distances_along_path(path)
        moved_m = np.hypot(*(xy[[start, end]] - path[[0, -1]]).T)
        start_margin_m, end_margin_m = 1.5 * moved_m + EXACT_M
        inner = inner[(along[1:-1] > start_margin_m) & (along[1:-1] < along[-1] - end_margin_m)]
    return replace(edge, start=start, end=end, path=np.vstack([xy[start], inner, xy[end]]))


def _drop_repeated_vertices(path: Floats) -> Floats:
    """Return the path without the inner vertices that repeat the one before. Both ends are kept."""
    is_new = np.hypot(*(path[1:-1] - path[:-2]).T) > EXACT_M / 10
    return np.compress([True, *is_new, True], path, axis=0)
