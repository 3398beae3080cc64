"""The rules of a valid plan as they apply at a few loads, and as linear limits on the settings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.run_results import shares
from remanso._internal.hydraulics.sensitivity import Sensitivity
from remanso._internal.hydraulics.snapshot_solver import REMEMBERED_PRESSURES, LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.tank_cycles import cycle_weight
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import DELIVERY_SLACK, FLOW_SLACK, TANK_SLACK, Rules

# What it counts for, in metres of missing pressure, to lose a reservoir's whole inflow, to double a pipe's
# allowed flow, and to move the whole supply between sources.
_METRES_PER_DELIVERY, _METRES_PER_RATED_FLOW, _METRES_PER_SHARE = 10.0, 20.0, 100.0
_WATCHED_FLOW = 0.4
# The search aims a little inside these limits, since settings are rounded and the loads are few.
_FLOW_AIM, _SHARE_AIM = 0.995, 0.95
_REMEMBERED_VALUES = 5_000_000

Limit = tuple[Floats, Floats]
"""Margins in metres, and what each column of a head response adds to each."""


@dataclass(frozen=True, eq=False)
class Bounds:
    weight: Floats
    floor_m: Floats
    """By load and node."""
    most_m3s: Floats
    """By load and link."""
    stores: Ints
    """Tanks, and reservoirs that must go on being filled."""
    metres_per_m3s: Floats
    """By load and store: turns inflow into metres gained over the period."""
    least_gain_m: Floats
    sources: Ints
    """Those whose share is capped."""
    share: Floats
    share_change: float

    def limits(self, snapshots: Snapshots, sensitivity: Sensitivity, response: Floats) -> Iterator[Limit]:
        """Pressures come first, by load and node."""
        count, columns = self.floor_m.shape[1], response.shape[2]
        yield (snapshots.pressure_m[:, :count] - self.floor_m).ravel(), response[:, :count].reshape(-1, columns)
        flow = snapshots.flow_m3s[:, : self.most_m3s.shape[1]]
        load, link = np.nonzero(np.abs(flow) > _WATCHED_FLOW * self.most_m3s)
        if len(link):
            scale = _METRES_PER_RATED_FLOW * np.sign(flow[load, link]) / self.most_m3s[load, link]
            across = response[load, snapshots.start[link]] - response[load, snapshots.end[link]]
            effect: Floats = -(scale * sensitivity.conductance[load, link])[:, None] * across
            yield _METRES_PER_RATED_FLOW - scale * flow[load, link], effect
        if len(self.stores):
            effect = np.einsum("is,isv->sv", self.metres_per_m3s, sensitivity.inflow_to(self.stores, response))
            yield self.stores_spare_m(snapshots), effect
        if len(self.sources):
            inflow = self.weight @ snapshots.outflow_m3s[:, self.sources]
            effect = np.einsum("i,isv->sv", self.weight, sensitivity.inflow_to(self.sources, response))
            supply, effect = np.maximum(-inflow, 0), -effect * (inflow < 0)[:, None]
            total = max(float(supply.sum()), 1e-9)
            change = supply / total - self.share
            rate = (effect - np.outer(supply / total, effect.sum(axis=0))) / total
            for sign in (1, -1):
                yield _METRES_PER_SHARE * (self.share_change - sign * change), -sign * _METRES_PER_SHARE * rate

    def stores_spare_m(self, snapshots: Snapshots) -> Floats:
        return np.asarray((snapshots.outflow_m3s[:, self.stores] * self.metres_per_m3s).sum(axis=0) - self.least_gain_m)


class Today:
    """What the network does at each load with no works. Where it breaks a limit, that is the limit."""

    def __init__(self, rules: Rules, brief: Problem, solver: SnapshotSolver) -> None:
        self._rules, self._brief, self._solver = rules, brief, solver
        room = _REMEMBERED_VALUES // len(rules.baseline.network.links) + 1
        self.at = lru_cache(room // 4 + 1)(self._at)
        # Every fire is looked at for every plan, so a town's worth of them must stay, or each would be solved again.
        self.pressure_m = lru_cache(REMEMBERED_PRESSURES // len(rules.baseline.network.nodes) + 1)(self._pressure_m)
        self.bounds = lru_cache(min(room // 20 + 1, 64))(self._bounds)

    def _at(self, load: LoadCase) -> Snapshots | None:
        return self._solver.solve(Plan(), [load])

    def _pressure_m(self, load: LoadCase) -> Floats | None:
        if load in self._brief.fires_today_m:
            return self._brief.fires_today_m[load]
        return today.pressure_m[0] if (today := self.at(load)) else None

    def floor_m(self, load: LoadCase) -> Floats:
        rules, today_m = self._rules, self.pressure_m(load)
        wanted = rules.wanted_m if load.is_stress else rules.floor_m
        if load.hydrant is not None:
            wanted = np.minimum(wanted, 0)
            wanted[load.hydrant] = self._brief.safety.fire_pressure_m
        return np.full(len(wanted), -np.inf) if today_m is None else np.minimum(wanted, today_m)

    def most_m3s(self, load: LoadCase) -> Floats:
        rules = self._rules
        if load.hydrant is not None or (today := self.at(load)) is None:
            return np.full(len(rules.most_m3s), np.inf)
        return np.asarray(np.maximum(rules.most_m3s, (1 + FLOW_SLACK) * np.abs(today.flow_m3s[0])))

    def _bounds(self, loads: LoadCaseSet) -> Bounds | None:
        """None if the network does not solve at single instants."""
        rules, baseline, nodes = self._rules, self._rules.baseline, self._rules.baseline.network.nodes
        solved = [today for load in loads.cases if (today := self.at(load))]
        if len(solved) < len(loads.cases):
            return None
        weight, margin = np.array(loads.weight), np.zeros((len(solved), len(nodes)))
        for (at, node), metres in loads.margins_m:
            margin[[at in (None, load) for load in loads.cases], node] += metres
        outflow = np.array([today.outflow_m3s[0] for today in solved])
        stores = np.concatenate([nodes.tanks, rules.receivers])
        delivery = baseline.weight @ baseline.outflow_m3s[:, rules.receivers]
        rate = np.concatenate([baseline.time_s[-1] / nodes.area_m2[nodes.tanks], _METRES_PER_DELIVERY / delivery])
        metres_per_m3s, timed = np.outer(weight, rate), np.flatnonzero(weight)
        for tank in loads.cycling_tanks:
            column, steps = stores.tolist().index(tank), [loads.cases[case].step for case in timed]
            metres_per_m3s[timed, column] = rate[column] * cycle_weight(baseline, tank, steps)
        depth = nodes.level_m[nodes.tanks, 2] - nodes.level_m[nodes.tanks, 1]
        slack = np.concatenate([TANK_SLACK * depth, np.full(len(delivery), DELIVERY_SLACK * _METRES_PER_DELIVERY)])
        sources = nodes.sources[:0] if rules.max_share_change is None else nodes.sources
        return Bounds(
            weight,
            np.array([self.floor_m(load) for load in loads.cases]) + margin,
            _FLOW_AIM * np.array([self.most_m3s(load) for load in loads.cases]),
            stores,
            metres_per_m3s,
            (outflow[:, stores] * metres_per_m3s).sum(axis=0) - slack / 2 + margin[0, stores],
            sources,
            shares(-weight @ outflow[:, sources]),
            _SHARE_AIM * (rules.max_share_change or 0.0),
        )
