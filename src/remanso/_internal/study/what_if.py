"""This module judges the engineer's own changes to a plan, each by a fresh run of the file that it would make."""

from __future__ import annotations

import threading
from contextlib import closing
from dataclasses import dataclass, replace

from remanso._internal.analysis.economics.bill_of_quantities import Budget
from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.options.site_constraints import RequestedWorks, SiteConstraints, resolve_site_constraints
from remanso._internal.io.plan_file import RequestedWork
from remanso._internal.network.plan import Plan, PlannedNetwork, apply_plan
from remanso._internal.optimization.load_cases import choose_load_cases
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import Verdict, Violation
from remanso._internal.optimization.starting_plans import build_demanded_plan, find_starting_point
from remanso._internal.optimization.verification.rounding import order_stations_by_head
from remanso._internal.optimization.worker import Worker
from remanso._internal.study.planning import appraise_plan
from remanso._internal.study.results import works
from remanso._internal.study.results.detail import PlanHydraulics
from remanso._internal.study.results.network_state import NetworkState, summarise_run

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
    budget: Budget
    saving: LeakageSaving
    state: NetworkState
    violations: tuple[Verdict, ...]
    is_meaningful: bool
    """False if the run is unstable, cuts customers off or runs dry, so that its saving means nothing."""


class WhatIfEvaluator:
    """The what-if evaluator keeps a study's problem open in EPANET, to try whole plans on. It must be closed."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._worker = Worker(problem)
        self._load_cases = choose_load_cases(problem)
        self._lock = threading.Lock()

    def close(self) -> None:
        """Close the EPANET project, once any plan that is being tried is done."""
        with self._lock:
            self._worker.close()

    def optimise_works(self, rows: tuple[RequestedWork, ...]) -> Plan:
        """Return the plan of these PRVs and closures with its best settings."""
        problem = replace(self._problem, site_constraints=self._as_whole_plan(rows))
        with closing(Worker(problem)) as worker:
            start = find_starting_point(problem, worker.solver, worker.evaluator, worker.simulator)
        return min(start.verified, key=lambda verified: verified.score).plan

    def evaluate_works(self, rows: tuple[RequestedWork, ...]) -> WhatIfResult:
        """Simulate these works as they are given, and return their cost, their saving and every rule they break."""
        problem, network = self._problem, self._problem.network
        demanded = self._as_whole_plan(rows)
        with self._lock:
            plan = self._plan_with_first_settings(demanded)
            planned = apply_plan(network, plan)
            run = simulate(planned.network) if plan.changes_hydraulics else problem.baseline
            violations = list(problem.rules.find_violations(planned, run))
            plan_run = self._worker.simulator.check_design_loads(plan, planned, run, problem.design_loads.fires)

        is_grave = any(verdict.violation in _GRAVE_VIOLATIONS for verdict in violations)
        is_meaningful = not is_grave and not (violations and self._runs_dry(planned, run))
        if plan_run.verdict.violation and is_meaningful and plan.changes_hydraulics:
            violations.append(plan_run.verdict)
        budget, saving = appraise_plan(problem, plan, plan_run.hardware, run.leakage_m3_per_day)
        return WhatIfResult(
            hydraulics=PlanHydraulics(problem.baseline, plan, planned, run),
            stations=works.list_stations(network, plan_run),
            resets=works.list_resets(network, plan_run),
            budget=budget,
            saving=saving,
            state=summarise_run(run, network.nodes.ids, problem.options.limits),
            violations=tuple(violations),
            is_meaningful=is_meaningful,
        )

    def _as_whole_plan(self, rows: tuple[RequestedWork, ...]) -> SiteConstraints:
        """Return site constraints that demand exactly these works, with the study's existing gate valves."""
        demanded = resolve_site_constraints(RequestedWorks(rows, is_whole_plan=True), self._problem.network)
        return replace(demanded, gate_valves=self._problem.site_constraints.gate_valves)

    def _plan_with_first_settings(self, demanded: SiteConstraints) -> Plan:
        """Return the plan of the demanded works, with a starting setting for each PRV that was given none."""
        problem = self._problem
        plan = build_demanded_plan(problem, self._worker.solver, demanded, self._load_cases)
        settings_m = dict(plan.settings_m)
        for link in demanded.upstream_by_prv_link.keys() - demanded.settings_m.keys():
            settings_m[link] = float(max(round(settings_m[link] - _FIRST_DROP_M), problem.least_setting_m))
        return order_stations_by_head(problem.network, plan.with_settings(settings_m))

    def _runs_dry(self, planned: PlannedNetwork, run: RunResults) -> bool:
        """Tell whether some leak is below zero pressure, where it sucks water in and would count as a saving."""
        leaking = self._problem.baseline.can_leak & self._problem.network.is_surveyed
        return bool(run.pressure_m[:, planned.node_positions][:, leaking].min(initial=0) < -_DRY_M)
