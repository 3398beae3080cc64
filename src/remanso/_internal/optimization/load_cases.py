"""This module chooses the few time steps of the baseline that stand for its whole period in the search."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.hydraulics.run_results import RunResults, index_of_first_highest
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.optimization.problem import PlanningProblem

_STEPS_WITHOUT_TANKS = 3
_STEPS_WITH_TANKS = 6
_UNEXPLAINED = 0.15
"""The share of the spread of the period's states that the chosen steps may leave unexplained."""
_MAX_UNWEIGHTED_CASES = 14
_SAMPLED_NODES = 200
_SAMPLED_STEPS = 300
_SAME_STATE_M = 1e-2


@dataclass(frozen=True)
class LoadCaseSet:
    """A load case set holds the cases at which candidates are evaluated, and what full runs have added to them."""

    cases: tuple[LoadCase, ...]
    weight: tuple[float, ...]
    """The share of the time that each case stands for. One of weight 0 counts only for the constraints."""
    margins_m: tuple[tuple[tuple[LoadCase | None, int], float], ...] = ()
    """By case (None for all) and node: what its least pressure, or a tank's gain of level, is raised by."""
    cycling_tanks: frozenset[int] = frozenset()
    """Tanks whose last level a full run showed to depend on when they switch, and not on their mean inflow."""
    ceilings_m: tuple[tuple[int, float], ...] = ()
    """The highest setting allowed, by link."""

    @property
    def nodes_with_adjusted_constraints(self) -> frozenset[int]:
        """Return the nodes whose constraints a full run has changed."""
        return self.cycling_tanks.union(node for (_, node), _ in self.margins_m)

    def with_extra_case(self, case: LoadCase) -> LoadCaseSet:
        """Return the set with one more case to constrain the settings, or itself if it has the case or is full."""
        if case in self.cases or self.weight.count(0.0) >= _MAX_UNWEIGHTED_CASES:
            return self
        return replace(self, cases=(*self.cases, case), weight=(*self.weight, 0.0))

    def with_raised_margins(self, case: LoadCase | None, extra_m: Floats) -> LoadCaseSet:
        """Return the set with each node's margin raised by `extra_m`, at one case or, with None, at all."""
        margins_m = dict(self.margins_m)
        for node in np.flatnonzero(extra_m).tolist():
            margins_m[case, node] = margins_m.get((case, node), 0.0) + float(extra_m[node])
        return replace(self, margins_m=tuple(margins_m.items()))

    def without_non_binding_fires(self, is_binding: Mask) -> LoadCaseSet:
        """Return the set less the fires that do not bind the settings."""
        kept = [index for index, case in enumerate(self.cases) if case.hydrant is None or is_binding[index]]
        return replace(
            self, cases=tuple(self.cases[index] for index in kept), weight=tuple(self.weight[index] for index in kept)
        )


def choose_load_cases(problem: PlanningProblem, steps: Ints | None = None) -> LoadCaseSet:
    """Return load cases for the whole period, or for these steps of it, with the design peaks and nights."""
    if steps is None:
        steps = np.arange(len(problem.baseline.time_s))
    chosen, weight = _choose_representative_time_steps(problem.baseline, steps, problem.effort.least_load_cases)
    load_cases = LoadCaseSet(tuple(LoadCase(int(step)) for step in chosen), tuple(weight.tolist()))
    peak_step = load_cases.cases[0].step
    peaks = [LoadCase(peak_step, factor) for factor in problem.design_loads.peak_factors]
    nights = [night for night in problem.design_loads.nights if night.step in steps]
    for case in peaks + nights:
        load_cases = load_cases.with_extra_case(case)
    return load_cases


def _choose_representative_time_steps(baseline: RunResults, among: Ints, fewest: int) -> tuple[Ints, Floats]:
    """Return peak, night and more steps until every other is nearly a mix of two, each with its share of the time."""
    use = baseline.total_consumption_m3s / max(baseline.total_consumption_m3s.max(), 1e-9)
    state = _pressure_demand_features_by_step(baseline, use)[among]
    time_share = baseline.step_duration_share[among] / max(baseline.step_duration_share[among].sum(), 1e-12)

    def distance_from(step: int) -> Floats:
        return np.asarray(np.linalg.norm(state - state[step], axis=1))

    peak = index_of_first_highest(use[among])
    night = index_of_first_highest(-use[among])
    chosen = [peak]
    if np.linalg.norm(state[night] - state[peak]) > _SAME_STATE_M:
        chosen.append(night)

    spread = float(np.linalg.norm(state - time_share @ state, axis=1) @ time_share)
    most = _STEPS_WITH_TANKS if baseline.network.has_tanks_or_controls else _STEPS_WITHOUT_TANKS
    sampled = range(0, len(state), len(state) // _SAMPLED_STEPS + 1)
    while len(chosen) < most:
        _, unexplained = _approximate_states_by_step_pairs(state, chosen)
        if unexplained @ time_share < _UNEXPLAINED * spread and len(chosen) >= fewest:
            break
        nearest = np.min([distance_from(step) for step in chosen], axis=0)
        gain = np.array([np.maximum(nearest - distance_from(step), 0) @ time_share for step in sampled])
        if gain.max() < _SAME_STATE_M:
            break
        chosen.append(sampled[int(np.argmax(gain >= 0.999 * gain.max()))])
    mix_shares, _ = _approximate_states_by_step_pairs(state, chosen)
    return among[chosen], (time_share @ mix_shares).round(4) + 1e-9


def _pressure_demand_features_by_step(baseline: RunResults, relative_use: Floats) -> Floats:
    """Return a row for each step: the pressures at a sample of junctions, and the square of the demand."""
    sample = np.flatnonzero(baseline.network.nodes.is_junction & baseline.supplied.all(axis=0))
    sample = sample[:: len(sample) // _SAMPLED_NODES + 1]
    # Where pipes are ample, pressure barely tells the hours apart, though the losses behind a valve will.
    return np.column_stack([baseline.pressure_m[:, sample], relative_use**2 * len(sample) ** 0.5])


def _approximate_states_by_step_pairs(state: Floats, steps: list[int]) -> tuple[Floats, Floats]:
    """Return each state as the nearest mix of two of the steps, and its distance from that mix."""
    shares = np.zeros((len(state), len(steps)))
    best_misfit = np.full(len(state), np.inf)
    pairs = list(combinations(range(len(steps)), 2)) or [(0, 0)]
    for first, second in pairs:
        start = state[steps[first]]
        span = state[steps[second]] - start
        along = np.clip((state - start) @ span / max(float(span @ span), 1e-12), 0, 1)
        offset = np.linalg.norm(state - start - np.outer(along, span), axis=1)
        # Of two mixes that fit alike, the one of closer steps is truer.
        misfit = offset + 0.2 * along * (1 - along) * np.linalg.norm(span)
        is_closer = misfit < best_misfit - 1e-3
        shares[is_closer] = 0
        shares[is_closer, first] = 1 - along[is_closer]
        shares[is_closer, second] += along[is_closer]
        best_misfit[is_closer] = misfit[is_closer]
    return shares, np.linalg.norm(state - shares @ state[steps], axis=1)
