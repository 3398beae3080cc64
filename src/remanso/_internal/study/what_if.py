"""This module judges the engineer's own changes to a plan, each by a fresh run of the file that it would make."""

from __future__ import annotations

import threading
from contextlib import closing
from dataclasses import dataclass, replace

from remanso._internal.analysis.economics.bill_of_quantities import BillOfQuantities
from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.options.site_constraints import RequestedWorks, SiteConstraints, resolve_site_constraints
from remanso._internal.io.plan_file import RequestedWork
from remanso._internal.network.plan import Plan, PlannedNetwork, apply_plan_to_network
from remanso._internal.optimization.load_cases import choose_load_cases
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import RuleVerdict, Violation
from remanso._internal.optimization.starting_plans import build_plan_of_mandatory_works, find_search_starting_plans
from remanso._internal.optimization.verification.rounding import order_stations_by_head
from remanso._internal.optimization.worker import PlannerWorker
from remanso._internal.study.planning import appraise_plan_cost_and_saving
from remanso._internal.study.results.detail import PlanHydraulics
from remanso._internal.study.results.network_state import NetworkState, summarise_run_leakage_and_pressure
from remanso._internal.study.results.plan import works

_FIRST_DROP_M = 10.0
"""A PRV that is placed with no setting starts this far below today's lowest pressure."""
_DRY_M = 0.1
_GRAVE_VIOLATIONS = (Violation.SUPPLY, Violation.UNSTABLE)


@dataclass(frozen=True, eq=False)
class WhatIfResult:
    """A what-if result holds the figures of one tried plan, and the rules that it breaks."""

    hydraulics: PlanHydraulics
    stations: tuple[works.PrvStation, ...]
    resets: tuple[works.PrvReset, ...]
    budget: BillOfQuantities
    saving: LeakageSaving
    state: NetworkState
    violations: tuple[RuleVerdict, ...]
    is_meaningful: bool
    """False if the run is unstable, cuts customers off or runs dry, so that its saving means nothing."""


class WhatIfEvaluator:
    """The what-if evaluator keeps a study's problem open in EPANET, to try whole plans on. It must be closed."""

    def __init__(self, problem: PlanningProblem) -> None:
        self._problem = problem
        self._worker = PlannerWorker(problem)
        self._load_cases = choose_load_cases(problem)
        self._lock = threading.Lock()

    def close(self) -> None:
        """Close the EPANET project, once any plan that is being tried is done."""
        with self._lock:
            self._worker.close()

    def optimise_prv_settings(self, rows: tuple[RequestedWork, ...]) -> Plan:
        """Return the plan of these PRVs and closures with its best settings."""
        problem = replace(self._problem, site_constraints=self._works_to_site_constraints(rows))
        with closing(PlannerWorker(problem)) as worker:
            start = find_search_starting_plans(
                problem, worker.solver, worker.evaluator, worker.simulator, worker.verifier
            )
        return min(start.verified, key=lambda verified: verified.score).plan

    def evaluate_works(self, rows: tuple[RequestedWork, ...]) -> WhatIfResult:
        """Simulate these works as they are given, and return their cost, their saving and every rule they break."""
        problem, network = self._problem, self._problem.network
        demanded = self._works_to_site_constraints(rows)
        with self._lock:
            plan = self._plan_with_initial_prv_settings(demanded)
            planned = apply_plan_to_network(network, plan)
            run = simulate(planned.network) if plan.changes_hydraulics else problem.baseline
            violations = list(problem.rules.find_violations(planned, run))
            plan_run = self._worker.simulator.check_fires_and_future_demand(
                plan, planned, run, problem.design_loads.fires
            )

        is_grave = any(verdict.violation in _GRAVE_VIOLATIONS for verdict in violations)
        is_meaningful = not is_grave and not (violations and self._has_leak_at_negative_pressure(planned, run))
        if plan_run.verdict.violation and is_meaningful and plan.changes_hydraulics:
            violations.append(plan_run.verdict)
        budget, saving = appraise_plan_cost_and_saving(problem, plan, plan_run.hardware, run.leakage_m3_per_day)
        return WhatIfResult(
            hydraulics=PlanHydraulics(problem.baseline, plan, planned, run),
            stations=works.list_new_prv_stations(network, plan_run),
            resets=works.list_prv_setting_changes(network, plan_run),
            budget=budget,
            saving=saving,
            state=summarise_run_leakage_and_pressure(run, network.nodes.ids, problem.options.limits),
            violations=tuple(violations),
            is_meaningful=is_meaningful,
        )

    def _works_to_site_constraints(self, rows: tuple[RequestedWork, ...]) -> SiteConstraints:
        """Return site constraints that demand exactly these works, with the study's existing gate valves."""
        demanded = resolve_site_constraints(RequestedWorks(rows, is_whole_plan=True), self._problem.network)
        return replace(demanded, gate_valves=self._problem.site_constraints.gate_valves)

    def _plan_with_initial_prv_settings(self, demanded: SiteConstraints) -> Plan:
        """Return the plan of the demanded works, with a starting setting for each PRV that was given none."""
        problem = self._problem
        plan = build_plan_of_mandatory_works(problem, self._worker.solver, demanded, self._load_cases)
        settings_m = dict(plan.settings_m)
        for link in demanded.upstream_by_prv_link.keys() - demanded.settings_m.keys():
            settings_m[link] = float(max(round(settings_m[link] - _FIRST_DROP_M), problem.min_prv_setting_m))
        return order_stations_by_head(problem.network, plan.with_fixed_prv_settings(settings_m))

    def _has_leak_at_negative_pressure(self, planned: PlannedNetwork, run: RunResults) -> bool:
        """Tell whether some leak is below zero pressure, where it sucks water in and would count as a saving."""
        leaking = self._problem.baseline.can_leak & self._problem.network.has_real_elevation
        return bool(run.pressure_m[:, planned.node_positions][:, leaking].min(initial=0) < -_DRY_M)
