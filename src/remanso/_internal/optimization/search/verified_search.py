"""This module searches one budget where tanks or controls make load cases a poor guide, so full runs must steer."""

from __future__ import annotations

import math
from dataclasses import replace

from remanso._internal.optimization.plan_types import Candidate, FailedPlan, VerifiedPlan
from remanso._internal.optimization.search.local_search import LocalSearch
from remanso._internal.optimization.search.solution_pool import SolutionPool
from remanso._internal.optimization.verification.verifier import PlanVerifier
from remanso._internal.optimization.worker_pool import WorkerPool

_TOLERATED_SHORTFALL = 0.005
"""The share of the baseline's leakage by which a plan may fall short of its estimate."""


async def search_and_verify_plans(
    workers: WorkerPool, solutions: SolutionPool, valves: int, level: int
) -> SolutionPool:
    """Search a budget and verify its best plans.

    If they fail, search again under load cases that show why, and keep those cases if they serve.
    """
    search = LocalSearch(workers, solutions, valves, level)
    await search.search()
    failed = await _verify_best_candidates(workers, search, may_correct=search.effort.searches_again)
    if failed is None:
        return solutions

    corrected = solutions.verified_only_for_new_load_cases(failed.load_cases, level)
    search = LocalSearch(workers, corrected, valves, level)
    await search.search_again_after_failure(solutions, failed)
    await _verify_best_candidates(workers, search, may_correct=False)
    if corrected.best_verified_score < solutions.best_verified_score:
        return corrected

    # A correction that asks more than the baseline gives may be true of one layout alone, and one about a tank's
    # cycle is true of small savings alone.
    known_cycling = solutions.corrected_cases.cycling_tanks if solutions.corrected_cases else frozenset()
    if not failed.load_cases.cycling_tanks - known_cycling:
        if await workers.run_job_cached(PlanVerifier.baseline_is_feasible, failed.load_cases):
            return corrected
        solutions.fruitless_corrections.add(failed.load_cases.nodes_with_adjusted_constraints)
    newly_verified = corrected.verifications.keys() - solutions.verifications.keys()
    solutions.candidates |= {candidate: level for candidate in corrected.candidates if candidate in newly_verified}
    solutions.verifications |= corrected.verifications
    solutions.overestimated |= corrected.overestimated
    return solutions


async def _verify_best_candidates(workers: WorkerPool, search: LocalSearch, may_correct: bool) -> Candidate | None:
    """Verify the best candidates until one meets its estimate.

    Return the best that fell short, with the load cases that its runs called for, unless another has made up for it.
    """
    problem, solutions = workers.problem, search.solutions
    tolerance_m3s = _TOLERATED_SHORTFALL * problem.baseline_leak_m3s
    fell_short: list[Candidate] = []
    for _ in range(search.effort.full_runs):
        candidate = _next_candidate_to_verify(workers, search)
        if candidate is None:
            break
        result = await workers.run_job_cached(PlanVerifier.verify_candidate, candidate)
        solutions.verifications[candidate] = result
        if isinstance(result, VerifiedPlan):
            if result.score < candidate.score + tolerance_m3s:
                break
            # `with_changes` puts the sites back into the order that the search keeps them in.
            as_run = replace(
                candidate,
                plan=result.plan.with_prvs_and_closures_changed(),
                leak_m3s=result.leak_m3s,
                score=result.score,
            )
            solutions.candidates[as_run] = solutions.candidates[candidate]
            solutions.verifications[as_run] = result
        solutions.overestimated.add(candidate)
        nodes = result.load_cases.nodes_with_adjusted_constraints
        is_new_correction = (
            nodes > candidate.load_cases.nodes_with_adjusted_constraints
            and nodes not in solutions.fruitless_corrections
        )
        if may_correct and is_new_correction:
            fell_short.append(replace(candidate, load_cases=result.load_cases))
        if len(fell_short) > search.effort.full_runs // 3:
            break
    to_beat = min(solutions.best_verified_score, problem.baseline_leak_m3s) - tolerance_m3s
    return fell_short[0] if fell_short and fell_short[0].score < to_beat else None


def _next_candidate_to_verify(workers: WorkerPool, search: LocalSearch) -> Candidate | None:
    """Return the best candidate not yet run, preferring sites that have not failed, or None if none could win."""
    problem, solutions = workers.problem, search.solutions
    waiting = [
        candidate for candidate in search.ranked_distinct_candidates() if candidate not in solutions.verifications
    ]
    needs_any_plan = problem.site_constraints.demands_prv_or_closure and math.isinf(solutions.best_verified_score)
    to_beat = min(solutions.best_verified_score, problem.baseline_leak_m3s) - 10 * problem.score_tolerance_m3s
    if not waiting or (waiting[0].score > to_beat and not needs_any_plan):
        return None
    failed_sites = {
        candidate.plan.sites for candidate, result in solutions.verifications.items() if isinstance(result, FailedPlan)
    }
    return next((candidate for candidate in waiting if candidate.plan.sites not in failed_sites), waiting[0])
