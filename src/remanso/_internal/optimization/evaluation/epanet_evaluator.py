"""This module evaluates candidates with EPANET's steady-state solutions and sequential linear programming."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from remanso._internal.hydraulics.snapshot_solver import Snapshots, SnapshotSolver
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.constraints import BaselineLimits
from remanso._internal.optimization.evaluation.design_scenarios import DesignScenarios
from remanso._internal.optimization.evaluation.linearisation import Linearisation
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.evaluation.slp import run_slp
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.station_duty import duty_at_load_cases
from remanso._internal.prv.sizing import StationHardware, size_station

_SLP_ITERATIONS = 12
_FIRE_ROUNDS = 5
_FIRES_PER_ROUND = 2
_MOST_LEAK_RATIO = 1.05
"""A layout that is expected to leak more than this, against the baseline, is dropped in screening."""


class EpanetEvaluator:
    """This `Evaluator` solves each load case in EPANET, and takes its sensitivities from the hydraulic Jacobian."""

    def __init__(
        self, problem: Problem, solver: SnapshotSolver, limits: BaselineLimits, scenarios: DesignScenarios
    ) -> None:
        self._problem = problem
        self._solver = solver
        self._limits = limits
        self._scenarios = scenarios

    def screen(self, plan: Plan, load_cases: LoadCaseSet) -> Candidate | None:
        """Estimate a layout from one solution and one linear step. Return None if it has no promise."""
        problem = self._problem
        if not problem.sites.supplies_everyone(plan):
            return None
        model = self._solve(plan, load_cases=load_cases)
        if model is None or model.expected_leak_m3s > problem.baseline_leak_m3s * _MOST_LEAK_RATIO:
            return None
        step = model.next_step
        hardware = self._size_stations(model, stepped_plan=step.plan)
        score = model.expected_leak_m3s + problem.cost_m3s(step.plan, hardware)
        return Candidate(step.plan, load_cases, step.leak_m3s, score, problem.can_build(plan, hardware))

    def optimise_settings(
        self, plan: Plan, load_cases: LoadCaseSet, to_beat_m3s: float = math.inf, frozen: Collection[int] = ()
    ) -> Candidate | None:
        """Return the layout with its best settings, or None if no settings keep the constraints.

        Each fire that the settings fail is added to the load cases, and they are optimised again.
        """
        plan = plan.with_settings({link: setting for link, setting in plan.settings_m.items() if link not in frozen})
        for _ in range(_FIRE_ROUNDS):
            solve = partial(self._solve, load_cases=load_cases, frozen=frozen)
            model = run_slp(solve, plan, _SLP_ITERATIONS, to_beat_m3s)
            if model is None or not model.is_feasible:
                return None
            plan = model.plan
            point = OperatingPoint(self._problem, model)
            if not self._problem.design_loads.fires:
                return self._to_candidate(point, load_cases, None)

            in_fires = self._scenarios.check_cases(plan, self._scenarios.most_exposed_fires(point))
            extended = load_cases
            for fire in in_fires.critical_cases[:_FIRES_PER_ROUND]:
                extended = extended.with_case(fire)
            if extended is load_cases:
                if in_fires.verdict.violation:
                    return None
                return self._to_candidate(point, load_cases.without_slack_fires(model.binding_cases), in_fires.hardest)
            load_cases = extended
        return None

    def linearise(self, plan: Plan, load_cases: LoadCaseSet, slp_iterations: int = 0) -> Linearisation | None:
        """Solve the plan after `slp_iterations` SLP steps, and return its sensitivities, or None if that fails."""
        if slp_iterations:
            return run_slp(partial(self._solve, load_cases=load_cases), plan, slp_iterations)
        return self._solve(plan, load_cases=load_cases)

    def _solve(
        self, plan: Plan, warm: bool = False, *, load_cases: LoadCaseSet, frozen: Collection[int] = ()
    ) -> Linearisation | None:
        """Linearise the plan as it is. `warm` starts EPANET from the flows of the last solution."""
        constraints = self._limits.constraints(load_cases)
        if constraints is None:
            return None
        snapshots = self._solver.solve(plan, load_cases.cases, warm)
        if snapshots is None:
            return None
        resettable = [link for link in self._problem.adjustable_prvs if link not in frozen]
        try:
            return Linearisation(self._problem, plan, load_cases, constraints, snapshots, resettable)
        except RuntimeError:
            # The Jacobian is singular.
            return None

    def _to_candidate(self, point: OperatingPoint, load_cases: LoadCaseSet, in_fires: Snapshots | None) -> Candidate:
        """Size and price the stations of a plan whose settings are final."""
        plan, model = point.plan, point.model
        hardware = self._size_stations(model, in_fires=in_fires)
        return Candidate(
            plan=plan,
            load_cases=load_cases,
            leak_m3s=model.leak_m3s,
            score=model.leak_m3s + self._problem.cost_m3s(plan, hardware),
            is_buildable=self._problem.can_build(plan, hardware),
            reroutes=point.reroutes,
            sites_by_boundary=tuple(sorted(plan.sites, key=lambda site: -len(point.boundary_valves(site)))),
        )

    def _size_stations(
        self, model: Linearisation, stepped_plan: Plan | None = None, in_fires: Snapshots | None = None
    ) -> list[StationHardware]:
        """Size the stations for the load cases, at the settings of `stepped_plan` if that is given."""
        problem = self._problem
        if not problem.must_be_buildable:
            return []
        stations = []
        for valve, site in enumerate(model.plan.sites, start=len(problem.network.links)):
            duty = duty_at_load_cases(model.snapshots, valve)
            if stepped_plan:
                outlet_m = np.minimum(stepped_plan.settings_m[site.link], duty.inlet_m - problem.least_drop_m)
                duty = replace(duty, outlet_m=np.maximum(outlet_m, 0))
            if in_fires:
                duty = duty.combine_with(duty_at_load_cases(in_fires, valve))
            stations.append(size_station(duty, problem.options.catalogue))
        return stations
