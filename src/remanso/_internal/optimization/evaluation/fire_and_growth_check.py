"""This module checks a plan under fire flows and future demand, and finds the worst of those load cases."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.snapshot_solver import LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network.plan import Plan, PlanLayout
from remanso._internal.optimization.evaluation.constraints import BaselineLimits
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import PRESSURE_SLACK_M, RuleVerdict, Violation
from remanso._internal.optimization.station_duty import SHUT_M3S

_EXPOSED_PER_ZONE = 3
_SHORTLISTED_PER_ZONE = 9
_BATCH = 16
_DROP_SLACK_M = 0.1


@dataclass(frozen=True, eq=False)
class DesignScenarioOutcome:
    """An outcome says how a plan fares at some design load cases."""

    verdict: RuleVerdict
    """The verdict of the worst case."""
    critical_cases: tuple[LoadCase, ...]
    """The cases that break a rule or leave a PRV too little drop, worst first."""
    hardest: Snapshots | None
    """The solutions of the cases that give each station its highest flow and its least drop."""


class DesignScenarioChecker:
    """This class solves plans in EPANET at the problem's design loads."""

    def __init__(self, problem: PlanningProblem, solver: SnapshotSolver, limits: BaselineLimits) -> None:
        self._problem = problem
        self._fires = problem.design_loads.fires
        self._solver = solver
        self._limits = limits
        # A plan's kinds of control often share their settings at peak hour.
        self._check_remembered = lru_cache(2)(self._check_hashable_plan_at_cases)

    def check_peak_growth_and_fires(self, plan: Plan, step: int, fires: Sequence[LoadCase]) -> DesignScenarioOutcome:
        """Check a plan with fixed settings at this step, under future demand and under these fires."""
        cases = [LoadCase(step, factor) for factor in self._problem.design_loads.peak_factors]
        cases += [replace(fire, step=step) for fire in fires]
        return self._check_remembered(plan.layout, tuple(sorted(plan.settings_m.items())), tuple(cases))

    def solve_night_cases_for_sizing(self, plan: Plan) -> Snapshots | None:
        """Solve the design nights, to size stations by. Return None if there are none, or no stations."""
        nights = self._problem.design_loads.nights
        return self._solver.solve(plan, nights) if nights and plan.sites else None

    def fires_likeliest_to_fail(self, pressure_m: Floats, zones: Ints) -> list[LoadCase]:
        """Return the fires likeliest to rule out a plan, or none if there are so few that all can be tried."""
        if len(self._fires) <= 2 * _BATCH:
            return []
        return self._estimate_worst_fires_per_zone(
            pressure_m, zones, LoadCase(self._fires[0].step), self._fires, _EXPOSED_PER_ZONE
        )

    def critical_fires_per_zone(self, point: OperatingPoint) -> list[LoadCase]:
        """Return the few fires of each zone that would leave least pressure to spare at the first load case."""
        ordinary = point.linearisation.load_cases.cases[0]
        pressure_m = point.pressure_m[0]
        fires = self._fires
        if fires and ordinary.step != fires[0].step:
            # To solve every fire again for every hour would take longer than the search, so peak hour picks a few.
            peak = LoadCase(fires[0].step)
            shortlist = set(
                self._estimate_worst_fires_per_zone(pressure_m, point.zones, peak, fires, _SHORTLISTED_PER_ZONE)
            )
            fires = tuple(replace(fire, step=ordinary.step) for fire in fires if fire in shortlist)
        return self._estimate_worst_fires_per_zone(pressure_m, point.zones, ordinary, fires, _EXPOSED_PER_ZONE)

    def check_plan_at_load_cases(self, plan: Plan, cases: list[LoadCase]) -> DesignScenarioOutcome:
        """Solve the plan at each of these cases, and check it against the limits there."""
        worst_verdict, worst_amount = RuleVerdict(None), 0.0
        severity: dict[LoadCase, float] = {}
        extremes: dict[int, tuple[float, LoadCase]] = {}
        for first in range(0, len(cases), _BATCH):
            batch = cases[first : first + _BATCH]
            snapshots = self._solver.solve(plan, batch)
            if snapshots is None:
                return DesignScenarioOutcome(RuleVerdict(Violation.UNSTABLE), (), None)
            flows_m3s, drops_m = _new_prv_flows_and_head_losses(snapshots, len(plan.sites))
            for row, case in enumerate(batch):
                verdict, amount = self._verdict_for_solved_case(case, snapshots, row)
                if amount > worst_amount:
                    worst_verdict, worst_amount = verdict, amount
                missing_drop_m = self._problem.min_prv_drop_m - _DROP_SLACK_M - drops_m[row].min(initial=np.inf)
                if trouble := max(amount, missing_drop_m, 0):
                    severity[case] = round(trouble, 2)
                for index, value in enumerate(np.concatenate([flows_m3s[row], -drops_m[row]])):
                    if index not in extremes or value > extremes[index][0]:
                        extremes[index] = float(value), case
        hardest_cases = list(dict.fromkeys(case for _, case in extremes.values()))
        hardest = self._solver.solve(plan, hardest_cases) if hardest_cases else None
        return DesignScenarioOutcome(worst_verdict, tuple(sorted(severity, key=lambda case: -severity[case])), hardest)

    def _check_hashable_plan_at_cases(
        self, layout: PlanLayout, settings_m: tuple[tuple[int, float], ...], cases: tuple[LoadCase, ...]
    ) -> DesignScenarioOutcome:
        """Check a plan given in hashable parts, at those cases that the baseline itself can be solved at."""
        sites, closures = layout
        solvable = [case for case in cases if self._limits.pressure_m(case) is not None]
        return self.check_plan_at_load_cases(Plan(sites, closures, dict(settings_m)), solvable)

    def _estimate_worst_fires_per_zone(
        self, pressure_m: Floats, zones: Ints, ordinary: LoadCase, fires: Iterable[LoadCase], per_zone: int
    ) -> list[LoadCase]:
        """Return the fires of each zone that leave the lowest pressure, assuming the baseline's drawdown."""
        ordinary_m = self._limits.pressure_m(ordinary)
        if ordinary_m is None:
            return []
        least_spare_m: dict[LoadCase, float] = {}
        for fire in fires:
            in_fire_m = self._limits.pressure_m(fire)
            if in_fire_m is not None:
                spare_m = pressure_m + in_fire_m - ordinary_m - self._limits.min_allowed_pressure_m(fire)
                least_spare_m[fire] = round(float(spare_m[zones == zones[fire.hydrant]].min()), 2)
        by_zone: dict[int, list[LoadCase]] = {}
        for fire in sorted(least_spare_m, key=least_spare_m.__getitem__):
            by_zone.setdefault(int(zones[fire.hydrant]), []).append(fire)
        return [fire for zone_fires in by_zone.values() for fire in zone_fires[:per_zone]]

    def _verdict_for_solved_case(self, case: LoadCase, snapshots: Snapshots, row: int) -> tuple[RuleVerdict, float]:
        """Return the verdict of one solved case, and the metres or the share by which it breaks its limit."""
        floor_m = self._limits.min_allowed_pressure_m(case)
        max_flow_m3s = self._limits.max_allowed_flow_m3s(case)
        shortfall_m = np.maximum(floor_m - snapshots.pressure_m[row, : len(floor_m)], 0)
        if shortfall_m.max() > PRESSURE_SLACK_M:
            violation = Violation.GROWTH if case.hydrant is None else Violation.FIRE
            return RuleVerdict(violation, shortfall_m), float(shortfall_m.max())
        overload = float((np.abs(snapshots.flow_m3s[row, : len(max_flow_m3s)]) / max_flow_m3s).max()) - 1
        if overload > 0:
            return RuleVerdict(Violation.VELOCITY), overload
        return RuleVerdict(None), 0.0


def _new_prv_flows_and_head_losses(snapshots: Snapshots, station_count: int) -> tuple[Floats, Floats]:
    """Return each new PRV's flow and head loss, by case. The loss of a shut one is infinite."""
    valves = np.arange(len(snapshots.start) - station_count, len(snapshots.start))
    flows_m3s = snapshots.flow_m3s[:, valves]
    drops_m = snapshots.head_m[:, snapshots.start[valves]] - snapshots.head_m[:, snapshots.end[valves]]
    return flows_m3s, np.where(flows_m3s > SHUT_M3S, drops_m, np.inf)
