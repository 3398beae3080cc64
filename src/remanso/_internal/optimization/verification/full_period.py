"""This module runs the .inp file of a plan in EPANET over the whole period, and checks it against the rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from remanso._internal.common.findings import InputError
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.network.connectivity import label_pressure_zones
from remanso._internal.network.plan import Plan, PlannedNetwork, apply_plan_to_network
from remanso._internal.optimization.evaluation.fire_and_growth_check import DesignScenarioChecker
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import PlanRun, VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.station_duty import prv_duty_at_load_cases, prv_duty_over_run
from remanso._internal.prv.sizing import size_prv_station


class FullPeriodSimulator:
    """The simulator gives every figure of a plan that is reported. It does not use the search's evaluator."""

    def __init__(self, problem: PlanningProblem, scenarios: DesignScenarioChecker) -> None:
        self._problem = problem
        self._scenarios = scenarios

    def simulate_and_check_plan(self, plan: Plan) -> PlanRun | None:
        """Simulate the plan over the whole period and under the design loads, and check it against the rules.

        Return None if EPANET cannot solve it.
        """
        plan_run = self.simulate_without_design_loads(plan)
        return self.add_design_checks_and_sizing(plan_run) if plan_run else None

    def simulate_without_design_loads(self, plan: Plan) -> PlanRun | None:
        """Run and check the model's own period alone, with no stations sized. Return None if EPANET cannot solve it."""
        planned = apply_plan_to_network(self._problem.network, plan)
        try:
            run = simulate(planned.network)
        except InputError:
            return None
        verdict = self._problem.rules.verdict_for_run(planned, run)
        if verdict.violation and verdict.worst_step is not None:
            return PlanRun(plan, planned, run, verdict, (LoadCase(verdict.worst_step),))
        return PlanRun(plan, planned, run, verdict)

    def add_design_checks_and_sizing(self, plan_run: PlanRun) -> PlanRun:
        """Check a run that has kept the rules under fires and future demand too, and size its stations."""
        if plan_run.verdict.violation:
            return plan_run
        plan, planned, run = plan_run.plan, plan_run.planned, plan_run.run
        baseline, fires = self._problem.baseline, self._problem.design_loads.fires
        if fires:
            # A plan passes only under every fire, but most that fail do so under the first few.
            peak_step = run.step_at_time(baseline.time_s[baseline.peak_step])
            zones = label_pressure_zones(planned.network)[planned.node_positions]
            first_fires = self._scenarios.fires_likeliest_to_fail(
                run.pressure_m[peak_step, planned.node_positions], zones
            )
            if first_fires:
                first = self.check_fires_and_future_demand(plan, planned, run, first_fires)
                if first.verdict.violation or not self._problem.accepts_station_hardware(plan, first.hardware):
                    return first
        return self.check_fires_and_future_demand(plan, planned, run, fires)

    def check_fires_and_future_demand(
        self, plan: Plan, planned: PlannedNetwork, run: RunResults, fires: Sequence[LoadCase]
    ) -> PlanRun:
        """Check the plan under these fires and future demand alone, and size its PRV stations for every load."""
        baseline = self._problem.baseline
        at_peak = self._scenarios.check_peak_growth_and_fires(
            self._plan_with_settings_fixed_at_step(plan, baseline.peak_step), baseline.peak_step, fires
        )
        at_night = self._scenarios.solve_night_cases_for_sizing(
            self._plan_with_settings_fixed_at_step(plan, baseline.night_step)
        )
        hardware = []
        for solver_link, valve in enumerate(planned.valves, start=len(baseline.network.links)):
            duty = prv_duty_over_run(run, valve)
            for snapshots in filter(None, (at_peak.hardest, at_night)):
                duty = duty.concatenate_points(prv_duty_at_load_cases(snapshots, solver_link))
            hardware.append(size_prv_station(duty, self._problem.options.catalogue))
        return PlanRun(plan, planned, run, at_peak.verdict, at_peak.critical_cases, tuple(hardware))

    def verified_plan_if_valid(self, plan_run: PlanRun | None, load_cases: LoadCaseSet) -> VerifiedPlan | None:
        """Return the run's plan with its score, or None if it did not run, breaks a rule or cannot be built."""
        if plan_run is None or plan_run.verdict.violation:
            return None
        plan, hardware = plan_run.plan, plan_run.hardware
        if not self._problem.accepts_station_hardware(plan, hardware):
            return None
        score = plan_run.leak_m3s + self._problem.works_cost_as_leakage_m3s(plan, hardware)
        return VerifiedPlan(plan, load_cases, hardware, plan_run.leak_m3s, score)

    def rerun_verified_plan(self, verified: VerifiedPlan) -> PlanRun:
        """Simulate a verified plan once more, for its hydraulic results. Its fires are not solved again."""
        plan_run = self.simulate_without_design_loads(verified.plan)
        assert plan_run, "a verified plan runs"
        return replace(plan_run, hardware=verified.hardware)

    def _plan_with_settings_fixed_at_step(self, plan: Plan, step: int) -> Plan:
        """Return the plan with each PRV fixed at the setting that its programme has at this step of the baseline."""
        baseline = self._problem.baseline
        return plan.with_settings_at_time(int(baseline.time_s[step]), baseline.network.times.clock_start_s)
