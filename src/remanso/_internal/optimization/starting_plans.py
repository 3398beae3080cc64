"""This module finds where the search begins: the network as it is, or with the works that the engineer demands."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from remanso._internal.common.findings import InputError, error
from remanso._internal.hydraulics.snapshot_solver import SnapshotSolver
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.load_cases import LoadCaseSet, choose_load_cases
from remanso._internal.optimization.plan_types import Candidate, PlanRun, VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import RuleVerdict, Violation
from remanso._internal.optimization.verification.full_period import FullPeriodSimulator
from remanso._internal.optimization.verification.rounding import round_and_tidy_plan_settings
from remanso._internal.optimization.verification.verifier import PlanVerifier
from remanso._internal.optimization.violation_wording import describe_rule_violation


@dataclass(frozen=True, eq=False)
class SearchStartingPoint:
    """The starting point holds what is known before any search."""

    roots: list[Candidate]
    """The candidates that the search grows from. It is empty if there is nothing to search."""
    verified: list[VerifiedPlan]
    """At least one valid plan, which may have no works."""
    as_given: PlanRun | None = None
    """The engineer's whole plan, with their own settings."""
    obstacles: list[str] = field(default_factory=list)


def find_search_starting_plans(
    problem: PlanningProblem,
    solver: SnapshotSolver,
    evaluator: Evaluator,
    simulator: FullPeriodSimulator,
    verifier: PlanVerifier,
) -> SearchStartingPoint:
    """Return the plans that the search starts from. Raise `InputError` if the demanded works cannot be made valid."""
    load_cases = choose_load_cases(problem)
    demanded = problem.site_constraints
    if not (demanded.demands_prv_or_closure or demanded.is_whole_plan):
        no_works = VerifiedPlan(Plan(), load_cases, (), problem.baseline_leak_m3s, problem.baseline_leak_m3s)
        roots = _optimise_starting_candidates(problem, evaluator, Plan(), load_cases)
        return SearchStartingPoint(roots, [no_works], obstacles=[] if roots else [Violation.UNSTABLE])

    plan = build_plan_of_mandatory_works(problem, solver, demanded, load_cases)
    cut_off = problem.sites.nodes_cut_off_by_plan(plan) & problem.baseline.has_customers
    if cut_off.any():
        raise _input_error_for_broken_rule(
            problem, "demands-invalid", RuleVerdict(Violation.SUPPLY, cut_off.astype(float))
        )
    has_all_settings = demanded.is_whole_plan and demanded.upstream_by_prv_link.keys() <= demanded.settings_m.keys()
    as_given = simulator.simulate_and_check_plan(plan) if has_all_settings else None
    roots = [] if demanded.keeps_settings else _optimise_starting_candidates(problem, evaluator, plan, load_cases)
    results = map(verifier.verify_candidate, roots)
    verified = [result for result in results if isinstance(result, VerifiedPlan)]

    # The search's picture of the period can be wrong where a full run is right.
    fallback = as_given
    if fallback is None and not verified:
        fallback = simulator.simulate_and_check_plan(_plan_with_new_prvs_wide_open(problem, plan))
    if unoptimised := simulator.verified_plan_if_valid(fallback, load_cases):
        verified.insert(0, unoptimised)
    if verified:
        return SearchStartingPoint([] if demanded.is_whole_plan else roots, verified, as_given)

    closest = fallback
    if as_given and not demanded.keeps_settings:
        closest = simulator.simulate_and_check_plan(_plan_with_new_prvs_wide_open(problem, plan))
    verdict = closest.verdict if closest and closest.verdict.violation else RuleVerdict(Violation.UNSTABLE)
    raise _input_error_for_broken_rule(
        problem, "settings-invalid" if demanded.keeps_settings else "demands-invalid", verdict
    )


def build_plan_of_mandatory_works(
    problem: PlanningProblem, solver: SnapshotSolver, demanded: SiteConstraints, load_cases: LoadCaseSet
) -> Plan:
    """Return the plan of the demanded works alone.

    A PRV with no direction faces the way that water flows once the closures and the fully described PRVs are made.
    One with no setting starts at the lowest pressure that its outlet then has.
    """
    network = problem.network
    resets_m = {
        link: setting_m for link, setting_m in demanded.settings_m.items() if link not in demanded.upstream_by_prv_link
    }
    plan = Plan(closures=demanded.closures, settings_m=resets_m)
    solution = solver.solve(plan, load_cases.cases) or problem.baseline
    described = [
        link
        for link, upstream in demanded.upstream_by_prv_link.items()
        if upstream is not None and link in demanded.settings_m
    ]
    for index, link in enumerate(sorted(demanded.upstream_by_prv_link, key=lambda link: link not in described)):
        if described and index == len(described):
            solution = solver.solve(plan, load_cases.cases) or solution
        upstream = demanded.upstream_by_prv_link[link]
        if upstream is None:
            flows_forwards = solution.flow_m3s[:, link].sum() >= 0
            upstream = int(network.links.start[link] if flows_forwards else network.links.end[link])
        site = problem.sites.find_prv_site_in_link(plan, link, upstream, demanded.node_by_prv_link.get(link))
        if site is None:
            raise InputError(error("no-room-for-valve", [network.links.ids[link]], file=network.inp.name))
        lowest_m = max(float(solution.pressure_m[:, site.adjacent_node].min()), problem.min_prv_setting_m)
        plan = plan.with_prvs_and_closures_changed(add={site: demanded.settings_m.get(link, lowest_m)})
    return plan


def _optimise_starting_candidates(
    problem: PlanningProblem, evaluator: Evaluator, plan: Plan, load_cases: LoadCaseSet
) -> list[Candidate]:
    """Optimise the plan with existing PRVs reset and, in case that fails over the whole period, left alone."""
    roots = [evaluator.optimise_prv_settings(plan, load_cases)]
    if problem.adjustable_prvs:
        roots.append(evaluator.optimise_prv_settings(plan, load_cases, frozen=problem.adjustable_prvs))
    return [root for root in roots if root]


def _plan_with_new_prvs_wide_open(problem: PlanningProblem, plan: Plan) -> Plan:
    """Return the plan with each new PRV set to the highest pressure that it could get."""
    nodes = problem.network.nodes
    highest_head_m = np.max(problem.baseline.head_m(np.arange(len(nodes))))
    settings_m = {site.link: float(highest_head_m - nodes.elevation_m[site.adjacent_node]) for site in plan.sites}
    return round_and_tidy_plan_settings(problem, plan.with_fixed_prv_settings(settings_m))


def _input_error_for_broken_rule(problem: PlanningProblem, code: str, verdict: RuleVerdict) -> InputError:
    """Return the `InputError` that says which rule the demanded works break."""
    network = problem.network
    return InputError(error(code, file=network.inp.name, reason=describe_rule_violation(network, verdict)))
