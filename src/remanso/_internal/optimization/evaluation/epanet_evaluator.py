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
from remanso._internal.optimization.evaluation.fire_and_growth_check import DesignScenarioChecker
from remanso._internal.optimization.evaluation.linearisation import PlanLinearisation
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.evaluation.slp import optimise_prv_settings_by_slp
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.station_duty import prv_duty_at_load_cases
from remanso._internal.prv.sizing import StationHardware, size_prv_station

_SLP_ITERATIONS = 12
_FIRE_ROUNDS = 5
_FIRES_PER_ROUND = 2
_MAX_LEAK_RATIO = 1.05
"""A layout that is expected to leak more than this, against the baseline, is dropped in screening."""


class EpanetEvaluator:
    """This `Evaluator` solves each load case in EPANET, and takes its sensitivities from the hydraulic Jacobian."""

    def __init__(
        self, problem: PlanningProblem, solver: SnapshotSolver, limits: BaselineLimits, scenarios: DesignScenarioChecker
    ) -> None:
        self._problem = problem
        self._solver = solver
        self._limits = limits
        self._scenarios = scenarios

    def screen_layout(self, plan: Plan, load_cases: LoadCaseSet) -> Candidate | None:
        """Estimate a layout from one solution and one linear step. Return None if it has no promise."""
        problem = self._problem
        if not problem.sites.plan_supplies_all_nodes(plan):
            return None
        linearisation = self._linearise_at_current_settings(plan, load_cases=load_cases)
        if (
            linearisation is None
            or linearisation.penalised_leak_after_step_m3s > problem.baseline_leak_m3s * _MAX_LEAK_RATIO
        ):
            return None
        step = linearisation.step_in_widest_trust_region
        hardware = self._size_prv_stations(linearisation, stepped_plan=step.plan)
        score = linearisation.penalised_leak_after_step_m3s + problem.works_cost_as_leakage_m3s(step.plan, hardware)
        return Candidate(step.plan, load_cases, step.leak_m3s, score, problem.accepts_station_hardware(plan, hardware))

    def optimise_prv_settings(
        self, plan: Plan, load_cases: LoadCaseSet, to_beat_m3s: float = math.inf, frozen: Collection[int] = ()
    ) -> Candidate | None:
        """Return the layout with its best settings, or None if no settings keep the constraints.

        Each fire that the settings fail is added to the load cases, and they are optimised again.
        """
        plan = plan.with_fixed_prv_settings(
            {link: setting for link, setting in plan.settings_m.items() if link not in frozen}
        )
        for _ in range(_FIRE_ROUNDS):
            solve = partial(self._linearise_at_current_settings, load_cases=load_cases, frozen=frozen)
            linearisation = optimise_prv_settings_by_slp(solve, plan, _SLP_ITERATIONS, to_beat_m3s)
            if linearisation is None or not linearisation.is_feasible:
                return None
            plan = linearisation.plan
            point = OperatingPoint(self._problem, linearisation)
            if not self._problem.design_loads.fires:
                return self._build_priced_candidate(point, load_cases, None)

            in_fires = self._scenarios.check_plan_at_load_cases(plan, self._scenarios.critical_fires_per_zone(point))
            extended = load_cases
            for fire in in_fires.critical_cases[:_FIRES_PER_ROUND]:
                extended = extended.with_extra_case(fire)
            if extended is load_cases:
                if in_fires.verdict.violation:
                    return None
                return self._build_priced_candidate(
                    point, load_cases.without_non_binding_fires(linearisation.binding_load_cases), in_fires.hardest
                )
            load_cases = extended
        return None

    def solve_and_linearise_plan(
        self, plan: Plan, load_cases: LoadCaseSet, slp_iterations: int = 0
    ) -> PlanLinearisation | None:
        """Solve the plan after `slp_iterations` SLP steps, and return its sensitivities, or None if that fails."""
        if slp_iterations:
            return optimise_prv_settings_by_slp(
                partial(self._linearise_at_current_settings, load_cases=load_cases), plan, slp_iterations
            )
        return self._linearise_at_current_settings(plan, load_cases=load_cases)

    def _linearise_at_current_settings(
        self, plan: Plan, warm: bool = False, *, load_cases: LoadCaseSet, frozen: Collection[int] = ()
    ) -> PlanLinearisation | None:
        """Linearise the plan as it is. `warm` starts EPANET from the flows of the last solution."""
        constraints = self._limits.constraints(load_cases)
        if constraints is None:
            return None
        snapshots = self._solver.solve(plan, load_cases.cases, warm)
        if snapshots is None:
            return None
        resettable = [link for link in self._problem.adjustable_prvs if link not in frozen]
        try:
            return PlanLinearisation(self._problem, plan, load_cases, constraints, snapshots, resettable)
        except RuntimeError:
            # The Jacobian is singular.
            return None

    def _build_priced_candidate(
        self, point: OperatingPoint, load_cases: LoadCaseSet, in_fires: Snapshots | None
    ) -> Candidate:
        """Size and price the stations of a plan whose settings are final."""
        plan, linearisation = point.plan, point.linearisation
        hardware = self._size_prv_stations(linearisation, in_fires=in_fires)
        return Candidate(
            plan=plan,
            load_cases=load_cases,
            leak_m3s=linearisation.leak_m3s,
            score=linearisation.leak_m3s + self._problem.works_cost_as_leakage_m3s(plan, hardware),
            is_buildable=self._problem.accepts_station_hardware(plan, hardware),
            reroutes=point.has_closure_inside_zone,
            sites_by_boundary=tuple(sorted(plan.sites, key=lambda site: -len(point.closures_around_prv_zone(site)))),
        )

    def _size_prv_stations(
        self, linearisation: PlanLinearisation, stepped_plan: Plan | None = None, in_fires: Snapshots | None = None
    ) -> list[StationHardware]:
        """Size the stations for the load cases, at the settings of `stepped_plan` if that is given."""
        problem = self._problem
        if not problem.weighs_cost:
            return []
        stations = []
        for valve, site in enumerate(linearisation.plan.sites, start=len(problem.network.links)):
            duty = prv_duty_at_load_cases(linearisation.snapshots, valve)
            if stepped_plan:
                outlet_m = np.minimum(stepped_plan.settings_m[site.link], duty.inlet_m - problem.min_prv_drop_m)
                duty = replace(duty, outlet_m=np.maximum(outlet_m, 0))
            if in_fires:
                duty = duty.concatenate_points(prv_duty_at_load_cases(in_fires, valve))
            stations.append(size_prv_station(duty, problem.options.catalogue))
        return stations
