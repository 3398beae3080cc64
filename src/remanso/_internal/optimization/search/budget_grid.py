"""This module runs the whole plan search, and returns the best plans for each number of new PRVs.

Budgets of valves and closures form a grid. The search under one budget knows only what the smaller ones found, and
nothing of the user's budget. So a larger budget repeats a smaller one's whole search, and budgets may run side by side.
"""

from __future__ import annotations

import asyncio
import math
from bisect import bisect_left
from collections.abc import Callable

from remanso._internal.io.options.declarations import Control
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.plan_types import Candidate, FailedPlan, VerifiedPlan
from remanso._internal.optimization.search.local_search import LocalSearch
from remanso._internal.optimization.search.solution_pool import SolutionPool, merge_solution_pools
from remanso._internal.optimization.search.verified_search import search_and_verify_plans
from remanso._internal.optimization.stable_sorting import sort_ignoring_noise
from remanso._internal.optimization.verification.verifier import PlanVerifier
from remanso._internal.optimization.worker_pool import WorkerPool

_MAX_VERIFICATIONS = 24
_ESTIMATE_ERROR = 1e-3
"""As a share of the baseline's leakage: how much better than its estimate a plan may prove, beyond what others have."""
_MODULATION_ERROR = 0.01
"""How much more one layout may gain from changing settings than another."""


class PlanSearchGrid:
    """The grid runs a local search for each pair of a number of PRVs and a budget of closures."""

    def __init__(self, workers: WorkerPool, roots: list[Candidate], progress: Callable[[float], None]) -> None:
        self._workers = workers
        self._problem = workers.problem
        self._progress = progress
        self._roots = SolutionPool(dict.fromkeys(roots, 0), {root.plan.layout for root in roots})
        self._valve_counts = range(len(roots[0].plan.sites), self._problem.options.max_valves + 1)
        self._searches: dict[tuple[int, int], asyncio.Task[SolutionPool]] = {}
        self._finished = 0
        self.solutions = SolutionPool()

    async def search_all_prv_and_closure_limits(self) -> None:
        """Search every budget up to the user's, and leave what was found in `solutions`."""
        problem = self._problem
        spare_closures = math.inf
        if problem.options.max_closures is not None:
            spare_closures = problem.options.max_closures - len(problem.site_constraints.closures)
        level_count = bisect_left(problem.effort.closure_budgets, spare_closures) + 1
        for valves in self._valve_counts:
            for level in range(level_count):
                self._searches[valves, level] = asyncio.ensure_future(
                    self._search_one_prv_and_closure_limit(valves, level)
                )
        pools = await asyncio.gather(*self._searches.values())
        self.solutions = pools[-1]

    async def verify_best_plans(self) -> list[VerifiedPlan]:
        """Return the valid plans within the budget that could be the best for their number of PRVs."""
        by_count = await asyncio.gather(*map(self._verify_plans_with_prv_count, self._valve_counts))
        verified = [plan for plans in by_count for plan in plans]
        simplified = await self._workers.run_jobs(
            PlanVerifier.replace_shut_prvs_with_closures, [(plan,) for plan in verified]
        )
        return verified + [plan for plan in simplified if plan]

    async def _search_one_prv_and_closure_limit(self, valves: int, level: int) -> SolutionPool:
        """Search for plans with this many PRVs at this level of closures, starting from the smaller budgets' plans."""
        smaller = [budget for budget in ((valves - 1, level), (valves, level - 1)) if budget in self._searches]
        inherited = [await self._searches[budget] for budget in smaller]
        solutions = merge_solution_pools(inherited or [self._roots], level)
        if self._problem.network.has_tanks_or_controls:
            solutions = await search_and_verify_plans(self._workers, solutions, valves, level)
        else:
            await LocalSearch(self._workers, solutions, valves, level).search()
        self._finished += 1
        self._progress(self._finished / len(self._searches))
        return solutions

    async def _verify_plans_with_prv_count(self, valves: int) -> list[VerifiedPlan]:
        def fits(plan: Plan) -> bool:
            return len(plan.sites) == valves and self._problem.is_within_closure_budget(plan)

        verifications = self.solutions.verifications
        results = list(dict.fromkeys(result for candidate, result in verifications.items() if fits(candidate.plan)))
        if not self._problem.network.has_tanks_or_controls:
            candidates = [candidate for candidate in self.solutions.candidates if fits(candidate.plan)]
            await self._verify_candidates_that_could_win(candidates, results)
        self.solutions.obstacles |= {result.obstacle for result in results if isinstance(result, FailedPlan)}
        return [result for result in results if isinstance(result, VerifiedPlan)]

    async def _verify_candidates_that_could_win(
        self, candidates: list[Candidate], results: list[VerifiedPlan | FailedPlan]
    ) -> None:
        """Verify candidates from the best estimate, adding to `results`, while the next could still be the best."""
        problem = self._problem
        error_share = _ESTIMATE_ERROR if problem.options.control is Control.FIXED else _MODULATION_ERROR
        error_m3s = error_share * problem.baseline_leak_m3s
        best_score = math.inf
        fewest_closures = math.inf
        # This is the most by which a full run has yet beaten its estimate.
        bias_m3s = -math.inf
        for candidate in sort_ignoring_noise(
            candidates, lambda candidate: candidate.score, problem.score_tolerance_m3s
        ):
            likely_score = candidate.score - bias_m3s
            if likely_score - error_m3s > best_score or len(results) == _MAX_VERIFICATIONS:
                break
            # One that has no fewer closures than a better one leads under no budget.
            if len(candidate.plan.closures) < fewest_closures or likely_score < best_score - error_m3s:
                result = await self._verify_candidate_on_worker(candidate, results)
                results.append(result)
                if isinstance(result, VerifiedPlan):
                    best_score = min(best_score, result.score)
                    bias_m3s = max(bias_m3s, candidate.score - result.score)
                    fewest_closures = min(fewest_closures, len(candidate.plan.closures))

    async def _verify_candidate_on_worker(
        self, candidate: Candidate, earlier: list[VerifiedPlan | FailedPlan]
    ) -> VerifiedPlan | FailedPlan:
        """Verify a candidate, starting from the latest failed plan that shares a PRV site with it, if any."""
        for result in reversed(earlier):
            if isinstance(result, FailedPlan) and set(result.plan.sites) & set(candidate.plan.sites):
                return await self._workers.run_job_cached(PlanVerifier.verify_using_earlier_failure, candidate, result)
        return await self._workers.run_job_cached(PlanVerifier.verify_candidate, candidate)
