"""Pipes as a graph that keeps their shapes. A node keeps its number through every change."""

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
from remanso._internal.network.sparse_graph import label_components

EXACT_M = 0.001
_ALONGSIDE = np.cos(np.radians(25))

Cut = tuple[int, float, int]
"""An edge, the distance along it, and the node that goes there."""


@dataclass(frozen=True)
class Bore:
    material: str
    nominal_mm: float
    class_bar: float | None
    inner_mm: float
    roughness: float


@dataclass(frozen=True, eq=False, slots=True)
class Edge:
    start: int
    end: int
    path: Floats
    lines: tuple[int, ...]
    """The drawn lines that it comes from: its own, then any that doubled it."""
    size: StatedPipeSize = field(default_factory=StatedPipeSize)
    bore: Bore | None = None
    has_gate: bool = False
    state: str | None = None
    """Either "closed", or "check" for a check valve."""

    def other(self, node: int) -> int:
        return self.end if node == self.start else self.start

    def from_node(self, node: int) -> Floats:
        return self.path if node == self.start else self.path[::-1]

    def heading(self, node: int) -> Floats:
        """The way that it leaves a node, over enough of its length to pass any kink of a repair."""
        path = self.from_node(node)
        step = point_along(path, 5.0) - path[0]
        return np.asarray(step / max(float(np.hypot(*step)), 1e-9))


@dataclass(frozen=True, eq=False)
class PipeGraph:
    xy: Floats
    edges: list[Edge]

    @staticmethod
    def of_lines(paths: Sequence[Floats]) -> PipeGraph:
        edges = [Edge(2 * line, 2 * line + 1, _without_repeats(path), (line,)) for line, path in enumerate(paths)]
        return PipeGraph(np.concatenate([edge.path[[0, -1]] for edge in edges]), edges)

    @cached_property
    def ends(self) -> Ints:
        return np.array([(edge.start, edge.end) for edge in self.edges], dtype=int).reshape(-1, 2)

    @cached_property
    def shapes(self) -> Shapes:
        if not self.edges:
            return np.empty(0, dtype=object)
        owner = np.repeat(np.arange(len(self.edges)), [len(edge.path) for edge in self.edges])
        return np.asarray(shapely.linestrings(np.concatenate([edge.path for edge in self.edges]), indices=owner))

    @cached_property
    def length_m(self) -> Floats:
        return np.asarray(shapely.length(self.shapes))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    @cached_property
    def at_node(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for number, edge in enumerate(self.edges):
            found[edge.start].append(number)
            found[edge.end].append(number)
        return found

    def middle(self, edge: SupportsIndex) -> Floats:
        return point_along(self.edges[edge].path, self.length_m[int(edge)] / 2)

    def knots(self, longest_m: float) -> Ints:
        """Labels the nodes so that those tied by short drawn lines share one."""
        line = np.array([edge.lines[0] for edge in self.edges])
        return label_components(len(self.xy), *self.ends[np.bincount(line, self.length_m)[line] <= longest_m].T)

    def with_nodes(self, xy: Floats) -> tuple[PipeGraph, Ints]:
        return PipeGraph(np.vstack([self.xy, xy]), self.edges), len(self.xy) + np.arange(len(xy))

    def without(self, edges: Iterable[int]) -> PipeGraph:
        dropped = set(edges)
        return (
            PipeGraph(self.xy, [edge for number, edge in enumerate(self.edges) if number not in dropped])
            if dropped
            else self
        )

    def merged(self, alias: Ints, xy: Floats) -> PipeGraph:
        """Each node becomes its alias, at `xy`, and the ends of its edges follow."""
        is_changed = (alias != np.arange(len(alias))) | (xy[alias] != self.xy).any(axis=1)
        edges = list(self.edges)
        for number in np.flatnonzero(is_changed[self.ends].any(axis=1)):
            start, end = alias[self.ends[number]].tolist()
            edges[number] = _between(edges[number], edges[number].path, start, end, xy)
        return PipeGraph(xy, edges)

    def cut(self, cuts: Iterable[Cut], near_m: float = EXACT_M) -> tuple[PipeGraph, Ints]:
        """Also gives each node's alias, since a cut that is this near to another or to an end shares its node."""
        asked, same = defaultdict[int, list[tuple[float, int]]](list), [(0, 0)]
        for edge, along, node in cuts:
            asked[int(edge)].append((float(along), int(node)))
        stops = {}
        for number, own in asked.items():
            kept, length = [(0.0, self.edges[number].start)], float(self.length_m[number])
            for along, node in sorted(own):
                if length - along <= min(near_m, along - kept[-1][0]):
                    same.append((node, self.edges[number].end))
                elif along - kept[-1][0] <= near_m:
                    same.append((node, kept[-1][1]))
                else:
                    kept.append((along, node))
            stops[number] = [*kept, (length, self.edges[number].end)]
        edges = []
        for number, whole in enumerate(self.edges):
            pieces = pairwise(stops.get(number, ()))
            edges += [
                _between(whole, _part(whole.path, a, b), start, end, self.xy) for (a, start), (b, end) in pieces
            ] or [whole]
        alias = first_of(label_components(len(self.xy), *np.array(same).T))
        return PipeGraph(self.xy, edges).merged(alias, self.xy), alias


def first_of(labels: Ints) -> Ints:
    """For each item, the first that has its label."""
    _, first, place = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(first[place])


def is_across(first: Floats, second: Floats) -> bool:
    """Whether two directions differ by more than a drawn line's own wandering."""
    return bool(abs(first @ second) < _ALONGSIDE * np.hypot(*first) * np.hypot(*second))


def distances_along(path: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*(path[1:] - path[:-1]).T))])


def point_along(path: Floats, distance: float) -> Floats:
    along = distances_along(path)
    return np.array([np.interp(distance, along, path[:, 0]), np.interp(distance, along, path[:, 1])])


def _part(path: Floats, first: float, last: float) -> Floats:
    along = distances_along(path)
    stops = [first, *along[(along > first + EXACT_M) & (along < last - EXACT_M)], last]
    return np.column_stack([np.interp(stops, along, path[:, 0]), np.interp(stops, along, path[:, 1])])


def _between(edge: Edge, path: Floats, start: int, end: int, xy: Floats) -> Edge:
    """Vertices that an end moves past would leave a hook, so they go."""
    inner = path[1:-1]
    if len(inner):
        along, (first, last) = distances_along(path), 1.5 * np.hypot(*(xy[[start, end]] - path[[0, -1]]).T) + EXACT_M
        inner = inner[(along[1:-1] > first) & (along[1:-1] < along[-1] - last)]
    return replace(edge, start=start, end=end, path=np.vstack([xy[start], inner, xy[end]]))


def _without_repeats(path: Floats) -> Floats:
    moves = np.hypot(*(path[1:-1] - path[:-2]).T) > EXACT_M / 10
    return np.compress([True, *moves, True], path, axis=0)
