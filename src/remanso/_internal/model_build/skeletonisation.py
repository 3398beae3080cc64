"""This module skeletonises a model: it merges pipes in series and in parallel, and trims short dead ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.demand_allocation import AllocatedDemand
from remanso._internal.model_build.pipe_graph import PipeEdge, PipeGraph, point_along_path, vertex_distances_along_path

_LONGEST_DEAD_END_M = 30.0
"""A dead end is trimmed only up to this length, counting what has already been trimmed from its tip."""
_LONGEST_MERGED_PIPE_M = 500.0
_MAX_ABOVE_NEIGHBOURS_M = 1.0
_MAX_BELOW_NEIGHBOURS_M = 5.0
_FLOW_EXPONENTS = {"H-W": (2.63, 0.54), "D-W": (2.71, 0.57)}
"""The exponents a and b for which flow at a given head loss goes as D^a / L^b.

Darcy-Weisbach's are those of a smooth pipe (Blasius).
"""


def skeletonise(
    graph: PipeGraph,
    demand: AllocatedDemand,
    ground_m: Floats,
    is_kept: Mask,
    operations: Collection[str],
    formula: str,
    flags: list[QaFlag],
) -> tuple[PipeGraph, AllocatedDemand]:
    """Return a graph with fewer pipes, and the same total demand moved onto the nodes that remain.

    A node well above or below its neighbours stays, since its pressure is the lowest or the highest around.

    Args:
        graph: The pipes, each with its bore.
        demand: The demand at each node.
        ground_m: The ground level at each junction, and NaN at the other nodes.
        is_kept: Which nodes must stay.
        operations: Any of "series", "parallel" and "dead-ends".
        formula: The head-loss formula, "H-W" or "D-W".
        flags: The list to which a flag is added for each change.
    """
    skeleton = _NetworkSkeleton(graph, np.column_stack([demand.use_m3s, demand.accounts]), ground_m, flags)
    to_visit = np.flatnonzero(graph.degree)[::-1].tolist()
    while to_visit:
        node = to_visit.pop()
        if "parallel" in operations:
            to_visit += skeleton.merge_parallel_pipes(node, formula)
        if is_kept[node]:
            continue
        pipe_count = len(skeleton.edges_at[node])
        if pipe_count == 1 and "dead-ends" in operations:
            to_visit += skeleton.trim_dead_end(node)
        elif pipe_count == 2 and "series" in operations:
            to_visit += skeleton.merge_series_pipes(node)
    moved_demand = replace(demand, use_m3s=skeleton.loads[:, :-1], accounts=skeleton.loads[:, -1])
    return PipeGraph(graph.xy, skeleton.list_edges()), moved_demand


class _NetworkSkeleton:
    """A skeleton is a pipe graph that is simplified in place. Each operation returns the nodes to visit again."""

    def __init__(self, graph: PipeGraph, loads: Floats, ground_m: Floats, flags: list[QaFlag]) -> None:
        self.loads = loads
        """A row for each node: its use in each tariff, and then its number of accounts."""
        self.edges_at = defaultdict[int, list[PipeEdge]](list)
        self._flags = flags
        self._xy = graph.xy
        self._ground_m = ground_m
        # Each node remembers the extreme ground levels, and the longest dead end, that have been merged into it.
        self._highest_m = ground_m.copy()
        self._lowest_m = ground_m.copy()
        self._trimmed_m = np.zeros(len(graph.xy))
        self._replace_edges([], graph.edges)

    def list_edges(self) -> list[PipeEdge]:
        """Return each remaining edge once, in the order of the nodes."""
        edges = []
        for node in sorted(self.edges_at):
            edges += self.edges_at[node]
        return list(dict.fromkeys(edges))

    def trim_dead_end(self, node: int) -> list[int]:
        """Remove the pipe that ends at this node, if it is short and open, and move the demand to its other end."""
        (edge,) = self.edges_at[node]
        root = edge.other_end(node)
        length_m = _nonzero_pipe_length_m(edge)
        branch_m = length_m + self._trimmed_m[node]
        if branch_m > _LONGEST_DEAD_END_M or len(self.edges_at[root]) < 2 or edge.state:
            return []
        if not self._move_demand_to_neighbours(node, {root: 1.0}):
            return []
        self._trimmed_m[root] = max(self._trimmed_m[root], branch_m)
        self._replace_edges([edge], [])
        self._flags.append(QaFlag("dead-end", self._xy[node], length_m))
        return [root]

    def merge_series_pipes(self, node: int) -> list[int]:
        """Merge the node's two pipes, if they are alike and open, and share its demand between their far ends."""
        first, second = self.edges_at[node]
        start, end = first.other_end(node), second.other_end(node)
        first_m, second_m = _nonzero_pipe_length_m(first), _nonzero_pipe_length_m(second)
        total_m = first_m + second_m
        if first.bore != second.bore or first.state or second.state:
            return []
        if start == end or total_m > _LONGEST_MERGED_PIPE_M:
            return []
        if not self._move_demand_to_neighbours(node, {start: second_m / total_m, end: first_m / total_m}):
            return []
        path = np.vstack([first.path_from(start), second.path_from(node)[1:]])
        merged = replace(first, start=start, end=end, path=path, has_gate=first.has_gate or second.has_gate)
        self._replace_edges([first, second], [merged])
        self._flags.append(QaFlag("series", self._xy[node]))
        return [start, end]

    def merge_parallel_pipes(self, node: int, formula: str) -> list[int]:
        """Replace one pair of open, equally rough pipes in parallel with a pipe that carries the flow of both."""
        for wider in self.edges_at[node]:
            for narrower in self.edges_at[node]:
                if wider is narrower or wider.other_end(node) != narrower.other_end(node):
                    continue
                if not wider.bore or not narrower.bore or wider.state or narrower.state:
                    continue
                if wider.bore.roughness != narrower.bore.roughness or wider.bore.inner_mm < narrower.bore.inner_mm:
                    continue
                narrower_m = _nonzero_pipe_length_m(narrower)
                length_ratio = _nonzero_pipe_length_m(wider) / narrower_m
                inner_mm = _parallel_equivalent_diameter_mm(
                    wider.bore.inner_mm, narrower.bore.inner_mm, length_ratio, formula
                )
                bore = replace(wider.bore, inner_mm=inner_mm)
                merged = replace(wider, bore=bore, has_gate=wider.has_gate and narrower.has_gate)
                self._replace_edges([wider, narrower], [merged])
                self._flags.append(QaFlag("parallel", point_along_path(narrower.path, narrower_m / 2), narrower_m))
                return [wider.other_end(node), node]
        return []

    def _replace_edges(self, old: list[PipeEdge], new: list[PipeEdge]) -> None:
        for edge in old:
            self.edges_at[edge.start].remove(edge)
            self.edges_at[edge.end].remove(edge)
        for edge in new:
            self.edges_at[edge.start].append(edge)
            self.edges_at[edge.end].append(edge)

    def _move_demand_to_neighbours(self, node: int, share_by_neighbour: dict[int, float]) -> bool:
        """Move a node's demand to its neighbours if their ground levels are near its own, and return whether it moved.

        A source or tank, which has no ground level here, takes no demand.
        """
        neighbours = list(share_by_neighbour)
        levels_m = self._ground_m[neighbours]
        if np.isnan(levels_m).any() or self._highest_m[node] > levels_m.max() + _MAX_ABOVE_NEIGHBOURS_M:
            return False
        if self._lowest_m[node] < levels_m.min() - _MAX_BELOW_NEIGHBOURS_M:
            return False
        highest = neighbours[int(levels_m.argmax())]
        lowest = neighbours[int(levels_m.argmin())]
        self._lowest_m[lowest] = min(self._lowest_m[lowest], self._lowest_m[node])
        self._highest_m[highest] = max(self._highest_m[highest], self._highest_m[node])
        for neighbour, share in share_by_neighbour.items():
            self.loads[neighbour] += share * self.loads[node]
        self.loads[node] = 0
        return True


def _parallel_equivalent_diameter_mm(first_mm: float, second_mm: float, length_ratio: float, formula: str) -> float:
    """Return the diameter at which the first pipe alone carries the flow of both, at the same head loss.

    `length_ratio` is the first pipe's length over the second's.
    """
    diameter_exponent, length_exponent = _FLOW_EXPONENTS[formula]
    first_capacity = first_mm**diameter_exponent
    second_capacity = second_mm**diameter_exponent * length_ratio**length_exponent
    diameter_mm: float = (first_capacity + second_capacity) ** (1 / diameter_exponent)
    return round(diameter_mm, 1)


def _nonzero_pipe_length_m(edge: PipeEdge) -> float:
    """Return the edge's length, raised just above zero if need be so that it can be divided by."""
    return max(float(vertex_distances_along_path(edge.path)[-1]), 1e-6)
