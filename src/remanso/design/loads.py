"""The few steps of the baseline that stand for its whole period in the search."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso.arrays import Floats, Ints
from remanso.design.rules import DELIVERY_SLACK, TANK_SLACK, Rules
from remanso.engine.solver import Solver
from remanso.network.plan import Plan

_STEPS_WITHOUT_TANKS, _STEPS_WITH_TANKS = 3, 6
_MOST_STEPS = 10
_SAMPLED_NODES, _SAMPLED_STEPS = 200, 300
_METRES_PER_DELIVERY = 10.0
"""Losing a reservoir's whole inflow counts as this much missing pressure."""


@dataclass(frozen=True, eq=False)
class Loads:
    """Steps with their weights, and the rules of a valid plan as they apply at those steps."""

    steps: tuple[int, ...]
    weight: Floats
    floor_m: Floats
    stores: Ints
    """Tanks, and reservoirs that must go on being filled."""
    metres_per_m3s: Floats
    """Turns each store's mean inflow into metres gained over the period."""
    least_gain_m: Floats

    def watching(self, step: int) -> Loads | None:
        """The loads with one more step, which counts for the rules but not for the leakage."""
        if step in self.steps or len(self.steps) >= _MOST_STEPS:
            return None
        return replace(self, steps=(*self.steps, step), weight=np.append(self.weight, 0.0))

    def tightened(self, shortfall_m: Floats) -> Loads:
        margin = np.where(shortfall_m > 0, 1.2 * shortfall_m + 0.01, 0)
        return replace(self, floor_m=self.floor_m + margin, least_gain_m=self.least_gain_m + margin[self.stores])


def choose_loads(rules: Rules, solver: Solver) -> Loads | None:
    """None if the network does not solve at single instants."""
    baseline, nodes = rules.baseline, rules.baseline.network.nodes
    steps, weight = _representative_steps(rules)
    snapshots = solver.solve(Plan(), steps)
    if snapshots is None:
        return None
    stores = np.concatenate([nodes.tanks, rules.receivers])
    inflow = weight @ snapshots.outflow_m3s[:, stores]
    delivery = baseline.weight @ baseline.outflow_m3s[:, rules.receivers]
    metres_per_m3s = np.concatenate([baseline.time_s[-1] / nodes.area_m2[nodes.tanks], _METRES_PER_DELIVERY / delivery])
    working_range = nodes.level_m[nodes.tanks, 2] - nodes.level_m[nodes.tanks, 1]
    slack = np.concatenate([TANK_SLACK * working_range, np.full(len(delivery), DELIVERY_SLACK * _METRES_PER_DELIVERY)])
    floor = np.minimum(rules.floor_m, snapshots.pressure_m.min(axis=0))
    return Loads(tuple(steps), weight, floor, stores, metres_per_m3s, inflow * metres_per_m3s - slack / 2)


def _representative_steps(rules: Rules) -> tuple[list[int], Floats]:
    """Peak and night, then the steps that best stand for the rest, each weighted by the time nearest to it."""
    baseline, network = rules.baseline, rules.baseline.network
    sample = np.flatnonzero(network.nodes.is_junction & baseline.supplied.all(axis=0))
    sample = sample[:: len(sample) // _SAMPLED_NODES + 1]
    state = baseline.pressure_m[:, sample].astype(float)
    # Where pipes are ample, pressure barely tells the hours apart, though the valves' flows will.
    state = np.column_stack(
        [state, baseline.total_use_m3s / max(baseline.total_use_m3s.max(), 1e-9) * len(sample) ** 0.5]
    )

    def distance_to(step: int) -> Floats:
        return np.asarray(np.linalg.norm(state - state[step], axis=1))

    steps = list(dict.fromkeys([baseline.peak_step, baseline.night_step]))
    dynamic = len(network.nodes.tanks) or network.links.controlled.any()
    options = range(0, len(state), len(state) // _SAMPLED_STEPS + 1)
    distances = np.array([distance_to(step) for step in options])
    while len(steps) < (_STEPS_WITH_TANKS if dynamic else _STEPS_WITHOUT_TANKS):
        nearest = np.min([distance_to(step) for step in steps], axis=0)
        gain = np.maximum(nearest - distances, 0) @ baseline.weight
        if gain.max() < 1e-2:
            break
        steps.append(options[int(np.argmax(gain >= 0.999 * gain.max()))])
    owner = np.array([distance_to(step) for step in steps]).round(2).argmin(axis=0)
    return steps, np.bincount(owner, baseline.weight, len(steps)).astype(float)
