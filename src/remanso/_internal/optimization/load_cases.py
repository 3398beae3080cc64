"""The few steps of the baseline that stand for its whole period in the search."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.hydraulics.run_results import RunResults, first_highest
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.search.effort import effort_for

_STEPS_WITHOUT_TANKS, _STEPS_WITH_TANKS = 3, 6
_UNEXPLAINED = 0.15
_MOST_WATCHED = 14
_SAMPLED_NODES, _SAMPLED_STEPS = 200, 300


@dataclass(frozen=True)
class LoadCaseSet:
    cases: tuple[LoadCase, ...]
    weight: tuple[float, ...]
    """The share of the time that each case stands for. One of weight 0 counts only for the rules."""
    margins_m: tuple[tuple[tuple[LoadCase | None, int], float], ...] = ()
    """What a node's floor or a tank's gain is raised by, at one load or at all, since a full run showed the need."""
    cycling_tanks: frozenset[int] = frozenset()
    """Tanks whose last level a full run showed to hang on when they switch, and not on their mean inflow."""
    ceilings_m: tuple[tuple[int, float], ...] = ()
    """The highest setting allowed, by link."""

    @property
    def corrected_nodes(self) -> frozenset[int]:
        """The nodes that full runs have had something to say about."""
        return self.cycling_tanks.union(node for (_, node), _ in self.margins_m)

    def with_case(self, load: LoadCase) -> LoadCaseSet | None:
        if load in self.cases or self.weight.count(0.0) >= _MOST_WATCHED:
            return None
        return replace(self, cases=(*self.cases, load), weight=(*self.weight, 0.0))

    def with_margins(self, load: LoadCase | None, by_m: Floats) -> LoadCaseSet:
        margins = dict(self.margins_m)
        for node in np.flatnonzero(by_m).tolist():
            margins[load, node] = margins.get((load, node), 0.0) + float(by_m[node])
        return replace(self, margins_m=tuple(margins.items()))

    def without_fires(self, but: Mask) -> LoadCaseSet:
        kept = [place for place, load in enumerate(self.cases) if load.hydrant is None or but[place]]
        return replace(self, cases=tuple(self.cases[at] for at in kept), weight=tuple(self.weight[at] for at in kept))


def choose_load_cases(baseline: RunResults, brief: Problem, among: Ints | None = None) -> LoadCaseSet:
    """Loads for the whole period or for some of its steps, with any harder peak or quieter night of the brief."""
    among = np.arange(len(baseline.time_s)) if among is None else among
    steps, weight = _representative_steps(baseline, among)
    loads = LoadCaseSet(tuple(LoadCase(int(step)) for step in steps), tuple(weight.tolist()))
    peaks = [LoadCase(loads.cases[0].step, factor) for factor in brief.peak_factors]
    for load in peaks + [night for night in brief.nights if night.step in among]:
        loads = loads.with_case(load) or loads
    return loads


def _representative_steps(baseline: RunResults, among: Ints) -> tuple[Ints, Floats]:
    """Peak and night, and more until every step is nearly a mix of two; each with its share of the time."""
    network, use = baseline.network, baseline.total_use_m3s / max(baseline.total_use_m3s.max(), 1e-9)
    sample = np.flatnonzero(network.nodes.is_junction & baseline.supplied.all(axis=0))
    sample = sample[:: len(sample) // _SAMPLED_NODES + 1]
    # Where pipes are ample, pressure barely tells the hours apart, though the losses behind a valve will.
    state = np.column_stack([baseline.pressure_m[:, sample], use**2 * len(sample) ** 0.5])[among]
    time = baseline.weight[among] / max(baseline.weight[among].sum(), 1e-12)
    steps = [first_highest(use[among])]
    if np.linalg.norm(state[night := first_highest(-use[among])] - state[steps[0]]) > 1e-2:
        steps.append(night)
    spread = float(np.linalg.norm(state - time @ state, axis=1) @ time)
    while len(steps) < (_STEPS_WITH_TANKS if network.has_memory else _STEPS_WITHOUT_TANKS):
        nearest = np.min([np.linalg.norm(state - state[step], axis=1) for step in steps], axis=0)
        unexplained = _mixes(state, steps)[1]
        if unexplained @ time < _UNEXPLAINED * spread and len(steps) >= effort_for(baseline).loads:
            break
        options = np.arange(0, len(state), len(state) // _SAMPLED_STEPS + 1)
        gain = np.array([np.maximum(nearest - np.linalg.norm(state - state[at], axis=1), 0) @ time for at in options])
        if gain.max() < 1e-2:
            break
        steps.append(int(options[np.argmax(gain >= 0.999 * gain.max())]))
    return among[steps], (time @ _mixes(state, steps)[0]).round(4) + 1e-9


def _mixes(state: Floats, steps: list[int]) -> tuple[Floats, Floats]:
    """Each state as the nearest mix of two of the steps, and its distance from that mix."""
    shares, distance = np.zeros((len(state), len(steps))), np.full(len(state), np.inf)
    for one, other in list(combinations(range(len(steps)), 2)) or [(0, 0)]:
        start, span = state[steps[one]], state[steps[other]] - state[steps[one]]
        along = np.clip((state - start) @ span / max(float(span @ span), 1e-12), 0, 1)
        # Of two mixes that fit alike, the one of closer steps is truer.
        off = np.linalg.norm(state - start - np.outer(along, span), axis=1)
        closer = (rank := off + 0.2 * along * (1 - along) * np.linalg.norm(span)) < distance - 1e-3
        shares[closer] = 0
        shares[closer, one] = 1 - along[closer]
        shares[closer, other] += along[closer]
        distance[closer] = rank[closer]
    return shares, np.linalg.norm(state - shares @ state[steps], axis=1)
