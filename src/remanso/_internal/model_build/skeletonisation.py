"""Fewer pipes for the same demand: joins pipes in series and in parallel, and folds short dead ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.demand_allocation import AllocatedDemand
from remanso._internal.model_build.pipe_graph import Edge, PipeGraph, distances_along, point_along

_SHORT_M = 30.0
_HIGHER_M, _LOWER_M = 1.0, 5.0
_LONGEST_M = 500.0
_EXPONENTS = {"H-W": (2.63, 0.54), "D-W": (2.71, 0.57)}
"""Flow for a given loss goes as D^a / L^b. Darcy-Weisbach's are those of a smooth pipe (Blasius)."""


def simplified(
    web: PipeGraph,
    demand: AllocatedDemand,
    ground_m: Floats,
    is_kept: Mask,
    ways: Collection[str],
    formula: str,
    marks: list[QaFlag],
) -> tuple[PipeGraph, AllocatedDemand]:
    """A node above its neighbours stays, since its pressure is the lowest around."""
    work = _Work(web, np.column_stack([demand.use_m3s, demand.accounts]), ground_m, marks)
    waiting = np.flatnonzero(web.degree)[::-1].tolist()
    while waiting:
        node = waiting.pop()
        if "parallel" in ways:
            waiting += work.join_parallel(node, *_EXPONENTS[formula])
        if not is_kept[node] and len(work.at[node]) == 1 and "dead-ends" in ways:
            waiting += work.fold(node)
        elif not is_kept[node] and len(work.at[node]) == 2 and "series" in ways:
            waiting += work.join_series(node)
    edges = list(dict.fromkeys(edge for node in sorted(work.at) for edge in work.at[node]))
    return PipeGraph(web.xy, edges), replace(demand, use_m3s=work.loads[:, :-1], accounts=work.loads[:, -1])


class _Work:
    """Each change gives the nodes that are worth another look."""

    def __init__(self, web: PipeGraph, loads: Floats, ground_m: Floats, marks: list[QaFlag]) -> None:
        self.loads, self._marks, self._xy = loads, marks, web.xy
        self._ground_m, self._highest_m, self._lowest_m = ground_m, ground_m.copy(), ground_m.copy()
        self._folded_m = np.zeros(len(web.xy))
        self.at = defaultdict[int, list[Edge]](list)
        self._swap([], web.edges)

    def _swap(self, old: list[Edge], new: list[Edge]) -> None:
        for edge in old:
            self.at[edge.start].remove(edge)
            self.at[edge.end].remove(edge)
        for edge in new:
            self.at[edge.start].append(edge)
            self.at[edge.end].append(edge)

    def _hand_over(self, node: int, shares: dict[int, float]) -> bool:
        """A source or tank, which has no ground level here, takes no demand."""
        levels = self._ground_m[list(shares)]
        if np.isnan(levels).any() or self._highest_m[node] > levels.max() + _HIGHER_M:
            return False
        if self._lowest_m[node] < levels.min() - _LOWER_M:
            return False
        top, bottom = list(shares)[int(levels.argmax())], list(shares)[int(levels.argmin())]
        self._lowest_m[bottom] = min(self._lowest_m[bottom], self._lowest_m[node])
        self._highest_m[top] = max(self._highest_m[top], self._highest_m[node])
        for heir, share in shares.items():
            self.loads[heir] += share * self.loads[node]
        self.loads[node] = 0
        return True

    def fold(self, node: int) -> list[int]:
        (edge,) = self.at[node]
        root, reach_m = edge.other(node), _length(edge) + self._folded_m[node]
        if reach_m > _SHORT_M or len(self.at[root]) < 2 or edge.state or not self._hand_over(node, {root: 1.0}):
            return []
        self._folded_m[root] = max(self._folded_m[root], reach_m)
        self._swap([edge], [])
        self._marks.append(QaFlag("dead-end", self._xy[node], _length(edge)))
        return [root]

    def join_series(self, node: int) -> list[int]:
        first, second = self.at[node]
        start, end, total = first.other(node), second.other(node), _length(first) + _length(second)
        if first.bore != second.bore or first.state or second.state or start == end or total > _LONGEST_M:
            return []
        if not self._hand_over(node, {start: _length(second) / total, end: _length(first) / total}):
            return []
        path = np.vstack([first.from_node(start), second.from_node(node)[1:]])
        self._swap(
            [first, second],
            [replace(first, start=start, end=end, path=path, has_gate=first.has_gate or second.has_gate)],
        )
        self._marks.append(QaFlag("series", self._xy[node]))
        return [start, end]

    def join_parallel(self, node: int, of_bore: float, of_length: float) -> list[int]:
        for first in self.at[node]:
            for second in self.at[node]:
                if first is second or not first.bore or not second.bore or first.other(node) != second.other(node):
                    continue
                is_alike = first.bore.roughness == second.bore.roughness and not (first.state or second.state)
                if is_alike and first.bore.inner_mm >= second.bore.inner_mm:
                    added = second.bore.inner_mm**of_bore * (_length(first) / _length(second)) ** of_length
                    bore = replace(
                        first.bore, inner_mm=round((first.bore.inner_mm**of_bore + added) ** (1 / of_bore), 1)
                    )
                    self._swap(
                        [first, second], [replace(first, bore=bore, has_gate=first.has_gate and second.has_gate)]
                    )
                    self._marks.append(
                        QaFlag("parallel", point_along(second.path, _length(second) / 2), _length(second))
                    )
                    return [first.other(node), node]
        return []


def _length(edge: Edge) -> float:
    return max(float(distances_along(edge.path)[-1]), 1e-6)
