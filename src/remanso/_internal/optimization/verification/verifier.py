"""This module turns a candidate into a plan that a fresh run of its own file has shown to be valid."""

from __future__ import annotations

from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import HARDWARE_OBSTACLE, Candidate, FailedPlan, PlanRun, VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import Violation
from remanso._internal.optimization.verification.constraint_generation import extend_load_cases_from_failed_run
from remanso._internal.optimization.verification.full_period import FullPeriodSimulator
from remanso._internal.optimization.verification.idle_works import (
    drop_unprofitable_prv_resets,
    reopen_unprofitable_closures,
)
from remanso._internal.optimization.verification.rounding import round_and_tidy_plan_settings

_MAX_CORRECTIONS = 7
_FIRST_RAISE_M = 0.5
_MAX_RAISE_M = 8.0
_SHARES_GIVEN_BACK = (0.06, 0.13, 0.22, 0.33, 0.46, 0.6)
"""The shares of its pressure reduction that a plan gives back, in turn, to end its tanks' cycles elsewhere."""


class PlanVerifier:
    """The verifier alternates full runs and new settings until a candidate keeps every rule, or cannot."""

    def __init__(self, problem: PlanningProblem, evaluator: Evaluator, simulator: FullPeriodSimulator) -> None:
        self._problem = problem
        self._evaluator = evaluator
        self._simulator = simulator

    def verify_candidate(self, candidate: Candidate, keep_closures: bool = False) -> VerifiedPlan | FailedPlan:
        """Return the plan less its idle works, with settings raised as far as its whole period demands.

        If no settings will do, return what stands in its way.
        """
        if not keep_closures:
            candidate = reopen_unprofitable_closures(self._problem, self._evaluator, candidate)
        candidate, frozen = drop_unprofitable_prv_resets(self._problem, self._evaluator, candidate)
        first_run = self._simulate_with_rounded_settings(candidate.plan)
        result = self._add_constraints_until_valid(candidate, frozen, first_run)
        if first_run and first_run.verdict.violation is Violation.TANK and result.load_cases.cycling_tanks:
            to_beat = result.score if isinstance(result, VerifiedPlan) else self._problem.baseline_leak_m3s
            return self._raise_settings_until_tanks_recover(first_run.plan, result.load_cases, to_beat) or result
        return result

    def verify_using_earlier_failure(self, candidate: Candidate, failed: FailedPlan) -> VerifiedPlan | FailedPlan:
        """Verify a candidate that shares a PRV with a failed plan, starting from the hours at which that one failed."""
        load_cases = candidate.load_cases
        for case in failed.load_cases.cases:
            if case.hydrant is None:
                load_cases = load_cases.with_extra_case(case)
        if load_cases is candidate.load_cases:
            return self.verify_candidate(candidate)
        # At its own settings a valve may be shut at those hours, and then no small change shows the cure.
        raised_m = {
            link: max(setting_m, failed.plan.settings_m.get(link, 0))
            for link, setting_m in candidate.plan.settings_m.items()
        }
        optimised = self._evaluator.optimise_prv_settings(candidate.plan.with_fixed_prv_settings(raised_m), load_cases)
        return self.verify_candidate(optimised or candidate)

    def replace_shut_prvs_with_closures(self, verified: VerifiedPlan) -> VerifiedPlan | None:
        """Return the plan with closures in place of the PRVs that never open, or None if it has none or cannot."""
        problem = self._problem
        shut = []
        for site, station in zip(verified.plan.sites, verified.hardware, strict=True):
            is_demanded = site.link in problem.site_constraints.upstream_by_prv_link
            if not station.stages and problem.sites.can_close[site.link] and not is_demanded:
                shut.append(site)
        plan = verified.plan.with_prvs_and_closures_changed(remove=shut, close=[site.link for site in shut])
        if not (shut and problem.is_within_closure_budget(plan) and problem.sites.plan_supplies_all_nodes(plan)):
            return None
        return self._simulator.verified_plan_if_valid(self._simulate_with_rounded_settings(plan), verified.load_cases)

    def baseline_is_feasible(self, load_cases: LoadCaseSet) -> bool:
        """Tell whether the network with no works keeps the constraints of these load cases."""
        linearisation = self._evaluator.solve_and_linearise_plan(Plan(), load_cases)
        return bool(linearisation and linearisation.is_feasible)

    def _simulate_with_rounded_settings(self, plan: Plan) -> PlanRun | None:
        return self._simulator.simulate_and_check_plan(round_and_tidy_plan_settings(self._problem, plan))

    def _add_constraints_until_valid(
        self, candidate: Candidate, frozen: set[int], plan_run: PlanRun | None
    ) -> VerifiedPlan | FailedPlan:
        """Add each failed run's constraints to the load cases and optimise again, while that changes anything."""
        plan, load_cases = candidate.plan, candidate.load_cases
        for corrections_left in reversed(range(_MAX_CORRECTIONS)):
            if plan_run is None:
                break
            if verified := self._simulator.verified_plan_if_valid(plan_run, load_cases):
                return verified
            earlier_cases = load_cases
            load_cases = extend_load_cases_from_failed_run(
                self._problem.baseline, self._evaluator, load_cases, plan_run
            )
            if not corrections_left or load_cases is earlier_cases:
                break
            optimised = self._evaluator.optimise_prv_settings(plan, load_cases, frozen=frozen)
            if optimised is None:
                break
            has_same_settings = (
                round_and_tidy_plan_settings(self._problem, optimised.plan).settings_m == plan_run.plan.settings_m
            )
            if has_same_settings and len(load_cases.cases) == len(earlier_cases.cases):
                break
            plan, load_cases = optimised.plan, optimised.load_cases
            plan_run = self._simulate_with_rounded_settings(plan)

        if plan_run is None:
            return FailedPlan(Violation.UNSTABLE, load_cases, plan)
        if plan_run.verdict.violation is None:
            return FailedPlan(HARDWARE_OBSTACLE, load_cases, plan)
        return self._raise_all_settings_until_valid(plan_run, load_cases) or FailedPlan(
            plan_run.verdict.violation, load_cases, plan
        )

    def _raise_settings_until_tanks_recover(
        self, failed: Plan, load_cases: LoadCaseSet, to_beat: float
    ) -> VerifiedPlan | None:
        """Raise the settings by stages towards today's pressures until the plan is valid, if it beats `to_beat`.

        A tank that fills and empties ends higher and lower by turns as the saving shrinks.
        """
        baseline = self._problem.baseline
        outlets = {link: baseline.network.links.end[link] for link in failed.settings_m}
        outlets |= {site.link: site.adjacent_node for site in failed.sites}
        reduction_m = {
            link: max(float(baseline.pressure_m[:, outlets[link]].min()) - setting_m, 0)
            for link, setting_m in failed.settings_m.items()
        }
        if not any(reduction_m.values()):
            return None
        for share in _SHARES_GIVEN_BACK:
            raised_m = {link: setting_m + share * reduction_m[link] for link, setting_m in failed.settings_m.items()}
            plan_run = self._simulate_with_rounded_settings(failed.with_fixed_prv_settings(raised_m))
            if plan_run is None or plan_run.leak_m3s > to_beat:
                return None
            if plan_run.verdict.violation is None:
                verified = self._simulator.verified_plan_if_valid(plan_run, load_cases)
                return verified if verified and verified.score < to_beat else None
        return None

    def _raise_all_settings_until_valid(self, failed: PlanRun, load_cases: LoadCaseSet) -> VerifiedPlan | None:
        """Raise every setting alike until the run is valid, for a violation that no load case can show."""
        first_excess = failed.verdict.excess
        raise_m = _FIRST_RAISE_M
        while failed.plan.settings_m and raise_m <= _MAX_RAISE_M:
            raised_m = {link: setting_m + raise_m for link, setting_m in failed.plan.settings_m.items()}
            plan_run = self._simulate_with_rounded_settings(failed.plan.with_fixed_prv_settings(raised_m))
            if plan_run is None or plan_run.verdict.violation is None:
                return self._simulator.verified_plan_if_valid(plan_run, load_cases)
            excess = plan_run.verdict.excess
            if first_excess is None or excess is None or plan_run.verdict.violation is not failed.verdict.violation:
                raise_m *= 3
            else:
                cured_share = float(1 - excess.max() / first_excess.max())
                raise_m *= max(1.1 / max(cured_share, 1e-3), 1.5)
        return None
