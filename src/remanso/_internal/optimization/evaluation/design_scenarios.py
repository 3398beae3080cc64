"""Fires and future demand: whether a plan withstands them, and which of them it must be tuned for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.snapshot_solver import LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network.plan import Layout, Plan
from remanso._internal.optimization.candidates.operating_point import OperatingPoint
from remanso._internal.optimization.evaluation.constraints import Today
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import PRESSURE_SLACK_M, Verdict, Violation
from remanso._internal.optimization.station_duty import SHUT_M3S

_EXPOSED_PER_ZONE, _LISTED_PER_ZONE = 3, 9
_BATCH = 16


@dataclass(frozen=True, eq=False)
class Ordeal:
    verdict: Verdict
    """Of the worst load."""
    troublesome: tuple[LoadCase, ...]
    """Loads that break a rule or leave a valve too little drop, worst first."""
    hardest: Snapshots | None
    """The loads that ask most of the stations."""


class Stresses:
    def __init__(self, brief: Problem, solver: SnapshotSolver, today: Today) -> None:
        self._brief, self._solver, self._today = brief, solver, today
        self._at_peak = lru_cache(2)(self._undergone)

    def at_peak(self, plan: Plan, step: int, burning: Sequence[LoadCase]) -> Ordeal:
        """Under future demand and these fires. A plan's kinds of control often share their settings at that hour."""
        loads = [LoadCase(step, factor) for factor in self._brief.peak_factors]
        loads += [replace(fire, step=step) for fire in burning]
        return self._at_peak(plan.layout, tuple(sorted(plan.settings_m.items())), tuple(loads))

    def _undergone(
        self, layout: Layout, settings_m: tuple[tuple[int, float], ...], loads: tuple[LoadCase, ...]
    ) -> Ordeal:
        plan = Plan(sites=layout[0], closures=layout[1], settings_m=dict(settings_m))
        return self.undergo(plan, [load for load in loads if self._today.pressure_m(load) is not None])

    def suspects(self, pressure_m: Floats, zones: Ints) -> list[LoadCase]:
        """The fires likeliest to rule out a plan that has these pressures at peak hour. None, if all are few."""
        if len(burning := self._brief.fires) <= 2 * _BATCH:
            return []
        return self._worst(pressure_m, zones, LoadCase(burning[0].step), burning, _EXPOSED_PER_ZONE)

    def most_exposed(self, now: OperatingPoint) -> list[LoadCase]:
        """The few fires of each zone that would leave least to spare, if they drew pressure down as they do today."""
        ordinary, burning = now.trial.loads.cases[0], self._brief.fires
        if burning and ordinary.step != burning[0].step:
            # To solve every fire again for every hour would take longer than the search. Peak hour's draw up a list.
            listed = set(
                self._worst(now.pressure_m[0], now.zones, LoadCase(burning[0].step), burning, _LISTED_PER_ZONE)
            )
            burning = tuple(replace(fire, step=ordinary.step) for fire in burning if fire in listed)
        return self._worst(now.pressure_m[0], now.zones, ordinary, burning, _EXPOSED_PER_ZONE)

    def _worst(
        self, pressure_m: Floats, zones: Ints, ordinary: LoadCase, burning: Iterable[LoadCase], per_zone: int
    ) -> list[LoadCase]:
        ordinary_m, spare = self._today.pressure_m(ordinary), dict[LoadCase, float]()
        for load in burning:
            if ordinary_m is not None and (burning_m := self._today.pressure_m(load)) is not None:
                left = pressure_m + burning_m - ordinary_m - self._today.floor_m(load)
                spare[load] = round(float(left[zones == zones[load.hydrant]].min()), 2)
        by_zone: dict[int, list[LoadCase]] = {}
        for load in sorted(spare, key=spare.__getitem__):
            by_zone.setdefault(int(zones[load.hydrant]), []).append(load)
        return [load for loads in by_zone.values() for load in loads[:per_zone]]

    def undergo(self, plan: Plan, loads: list[LoadCase]) -> Ordeal:
        verdict, worst, trouble, hardest = (
            Verdict(None),
            0.0,
            dict[LoadCase, float](),
            dict[tuple[int, int], tuple[float, LoadCase]](),
        )
        for first in range(0, len(loads), _BATCH):
            batch = loads[first : first + _BATCH]
            if (solved := self._solver.solve(plan, batch)) is None:
                return Ordeal(Verdict(Violation.UNSTABLE), (), None)
            valves = np.arange(len(solved.start) - len(plan.sites), len(solved.start))
            flows = solved.flow_m3s[:, valves]
            drops = solved.head_m[:, solved.start[valves]] - solved.head_m[:, solved.end[valves]]
            drops = np.where(flows > SHUT_M3S, drops, np.inf)
            for place, load in enumerate(batch):
                found, amount = self._judged(load, solved, place)
                if amount > worst:
                    verdict, worst = found, amount
                if amount := max(amount, self._brief.least_drop_m - 0.1 - drops[place].min(initial=np.inf), 0):
                    trouble[load] = round(amount, 2)
                for key, value in np.ndenumerate(np.array([flows[place], -drops[place]])):
                    if (key[0], key[1]) not in hardest or value > hardest[key[0], key[1]][0]:
                        hardest[key[0], key[1]] = float(value), load
        chosen = list(dict.fromkeys(load for _, load in hardest.values()))
        ordeal = Ordeal(verdict, tuple(sorted(trouble, key=lambda load: -trouble[load])), None)
        return replace(ordeal, hardest=self._solver.solve(plan, chosen)) if chosen else ordeal

    def _judged(self, load: LoadCase, solved: Snapshots, place: int) -> tuple[Verdict, float]:
        floor_m, most_m3s = self._today.floor_m(load), self._today.most_m3s(load)
        shortfall = np.maximum(floor_m - solved.pressure_m[place, : len(floor_m)], 0)
        if shortfall.max() > PRESSURE_SLACK_M:
            return Verdict(Violation.GROWTH if load.hydrant is None else Violation.FIRE, shortfall), float(
                shortfall.max()
            )
        over = float((np.abs(solved.flow_m3s[place, : len(most_m3s)]) / most_m3s).max()) - 1
        return (Verdict(Violation.VELOCITY), over) if over > 0 else (Verdict(None), 0.0)
