"""This module divides a plan into DMAs: it closes what service allows of their boundaries, and meters the rest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.io.options.dma_options import DmaOptions
from remanso._internal.network.model import LinkStatus
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.dmas.labels import (
    label_nodes_by_dma,
    label_nodes_by_dominant_source,
    mean_link_flow_m3s,
)
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.plan_types import Candidate, VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.verification.full_period import FullPeriodSimulator
from remanso._internal.optimization.verification.verifier import PlanVerifier

_TOLERATED_LEAK = 0.02
"""The share of the baseline's leakage that closures may give back, by forcing settings up."""


def divide_into_dmas(
    problem: PlanningProblem,
    evaluator: Evaluator,
    simulator: FullPeriodSimulator,
    verifier: PlanVerifier,
    verified: VerifiedPlan,
    options: DmaOptions,
) -> tuple[VerifiedPlan, Ints]:
    """Return the plan with its DMAs' boundary valves and meters, and each node's DMA."""
    links, is_junction = problem.network.links, problem.network.nodes.is_junction
    plan_run = simulator.rerun_verified_plan(verified)
    is_open = (plan_run.run.status[:, plan_run.planned.link_positions] != LinkStatus.CLOSED).any(
        axis=0
    ) | ~links.is_pipe
    is_open[list(verified.plan.closures)] = False
    is_open &= ~links.always_closed
    source = label_nodes_by_dominant_source(plan_run) if options.one_source else np.zeros(len(is_junction), dtype=int)
    has_one_source = source[links.start] == source[links.end]
    labels = label_nodes_by_dma(problem, plan_run, options, is_open & has_one_source)

    is_boundary = is_open & (labels[links.start] != labels[links.end])
    can_close = is_boundary & problem.sites.can_close & is_junction[links.start] & is_junction[links.end]
    can_close[[site.link for site in verified.plan.sites]] = False
    # Links between two sources are closed first, and in each group those that carry least.
    flow_m3s = mean_link_flow_m3s(plan_run)
    groups = []
    for group in (np.flatnonzero(can_close & ~has_one_source), np.flatnonzero(can_close & has_one_source)):
        groups.append(group[np.argsort(flow_m3s[group].round(5), kind="stable")].tolist())
    sealed = _close_dma_boundary_links(problem, evaluator, verifier, verified, groups)

    is_boundary[list(sealed.plan.closures)] = False
    metered = replace(sealed.plan, meters=frozenset(np.flatnonzero(is_boundary).tolist()))
    return replace(sealed, plan=metered), labels


def _close_dma_boundary_links(
    problem: PlanningProblem,
    evaluator: Evaluator,
    verifier: PlanVerifier,
    verified: VerifiedPlan,
    groups: list[list[int]],
) -> VerifiedPlan:
    """Return the plan with as many of these links closed as the rules allow, the first ones first."""
    most_leak_m3s = verified.leak_m3s + _TOLERATED_LEAK * problem.baseline_leak_m3s
    untouched_prvs = set(problem.adjustable_prvs) - set(verified.plan.existing_prvs_to_reset)

    def optimise(plan: Plan) -> Candidate | None:
        candidate = evaluator.optimise_prv_settings(plan, verified.load_cases, frozen=untouched_prvs)
        return candidate if candidate and candidate.is_buildable and candidate.leak_m3s <= most_leak_m3s else None

    def verify(plan: Plan) -> VerifiedPlan | None:
        candidate = optimise(plan)
        result = verifier.verify_candidate(candidate, keep_closures=True) if candidate else None
        return result if isinstance(result, VerifiedPlan) and result.leak_m3s <= most_leak_m3s else None

    # With no tanks the load cases are a good guide, and one full run at the end is usually enough.
    if not problem.network.has_tanks_or_controls:
        plan = _close_link_groups_by_bisection(problem, verified.plan, groups, optimise)
        if plan is verified.plan:
            return verified
        if sealed := verify(plan):
            return sealed
    results: dict[frozenset[int], VerifiedPlan | None] = {}

    def verify_and_keep(plan: Plan) -> VerifiedPlan | None:
        return results.setdefault(plan.closures, verify(plan))

    plan = _close_link_groups_by_bisection(problem, verified.plan, groups, verify_and_keep)
    return results.get(plan.closures) or verified


def _close_link_groups_by_bisection(
    problem: PlanningProblem,
    plan: Plan,
    groups: list[list[int]],
    test: Callable[[Plan], Candidate | VerifiedPlan | None],
) -> Plan:
    """Close each whole group at once, and try its two halves where `test` gives None."""
    waiting = groups[::-1]
    while waiting:
        group = waiting.pop()
        with_group = plan
        for link in group:
            with_link = with_group.with_prvs_and_closures_changed(close=[link])
            if problem.is_within_closure_budget(with_link) and problem.sites.plan_supplies_all_nodes(with_link):
                with_group = with_link
        if with_group is plan:
            continue
        if result := test(with_group):
            plan = result.plan
        elif len(group) > 1:
            middle = len(group) // 2
            waiting += [group[middle:], group[:middle]]
    return plan
