"""This module searches within one budget: so many new PRVs, and at most so many closures."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import zip_longest

from remanso._internal.network.plan import Plan, PlanLayout
from remanso._internal.optimization.candidates.generator import CandidateGenerator, CandidateQueues
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import HARDWARE_OBSTACLE, Candidate
from remanso._internal.optimization.search.solution_pool import SolutionPool
from remanso._internal.optimization.stable_sorting import sort_ignoring_noise
from remanso._internal.optimization.worker_pool import WorkerPool

_PROMISING_GAP = 0.03
"""A plan that leaks this share of the baseline's leakage more than the leader may still lead somewhere."""
_MAX_VALVES_PER_MOVE = 5
_ADJUSTED_FIRST = 3
_REOPTIMISED_PER_BUDGET = 2
_SCREENING_ROUNDS = (0.6, 0.4)
"""The share of the screening that each round of successive halving gets."""


class Neighbourhood(Enum):
    """A neighbourhood is a way to change a plan that keeps its number of PRVs."""

    SMALL_CHANGES = auto()
    RELOCATIONS = auto()


class LocalSearch:
    """A local search adds a PRV to the best smaller plans, improves the results, and adds them to `solutions`.

    `closure_level` is the index of its budget among the effort's budgets of closures.
    """

    def __init__(self, workers: WorkerPool, solutions: SolutionPool, valves: int, closure_level: int) -> None:
        self._workers = workers
        self._problem = problem = workers.problem
        self.solutions = solutions
        self.effort = problem.effort.scaled_for_prv_count(valves)
        self._valves = valves
        self._level = closure_level
        demanded = len(problem.site_constraints.closures)
        self._closure_budgets = [budget + demanded for budget in self.effort.closure_budgets[: closure_level + 1]]
        self._most_closures = self._closure_budgets[-1]
        self._noise_m3s = problem.score_tolerance_m3s
        self._gap_m3s = _PROMISING_GAP * problem.baseline_leak_m3s

    async def search(self) -> None:
        """Grow plans of this size from smaller ones, and then improve the best."""
        await self._add_prvs_to_smaller_plans()
        await self._improve_best_plans()

    async def search_again_after_failure(self, earlier: SolutionPool, failed: Candidate) -> None:
        """Search under a failed candidate's load cases, from the plans that led before and from its own neighbours."""
        former_leaders = []
        for valves in (self._valves - 1, self._valves):
            for budget in self._closure_budgets:
                ranked = self._sort_candidates_by_score(earlier.candidates_within_valve_limits(valves, budget))
                former_leaders += self._first_candidate_per_prv_site_set(ranked)[:_REOPTIMISED_PER_BUDGET]
        calls = [(candidate.plan, failed.load_cases) for candidate in dict.fromkeys(former_leaders)]
        self._add_buildable_candidates_to_pool(await self._workers.run_jobs(Evaluator.optimise_prv_settings, calls))
        await self._try_small_plan_changes(replace(failed, score=self._problem.baseline_leak_m3s))
        await self.search()

    def ranked_distinct_candidates(self) -> list[Candidate]:
        """Return this budget's candidates, best first, without those that only repeat a better one's score."""
        return self._rank_candidates_within_limits(self._valves, self._most_closures)

    async def _add_prvs_to_smaller_plans(self) -> None:
        parents = list(dict.fromkeys(self._parent_plans_to_extend()))
        jobs = [
            self._workers.run_job_cached(CandidateGenerator.propose_plans_with_extra_prv, parent) for parent in parents
        ]
        proposals = await asyncio.gather(*jobs)
        count = self.effort.screened
        if self._valves == 1 and self._level == 0:
            # The first valve is the one that every later plan builds on, and there is only one parent for it.
            count *= 3
        await self._screen_queues_and_optimise_best(zip(parents, proposals, strict=True), count)

    async def _improve_best_plans(self) -> None:
        """Search each neighbourhood of the best plans in turn, until the effort is spent or nothing more is gained."""
        done: set[tuple[Candidate, Neighbourhood]] = set()
        iterations = fruitless = 0
        while iterations < self.effort.iterations and fruitless != self.effort.patience:
            task = next((task for task in self._plans_and_neighbourhoods_to_try() if task not in done), None)
            if task is None:
                break
            done.add(task)
            parent, neighbourhood = task
            known_before, screened_before = len(self.solutions.candidates), len(self.solutions.screened)
            if neighbourhood is Neighbourhood.RELOCATIONS:
                await self._try_prv_relocations(parent)
            else:
                await self._try_small_plan_changes(parent)

            found = list(self.solutions.candidates)[known_before:]
            worthwhile_score = parent.score - self.effort.least_gain * self._problem.baseline_leak_m3s
            # A plan that is barely better has the same neighbours, unless one of its valves is somewhere else.
            for child in (child for child in found if child.score > worthwhile_score):
                has_moved = neighbourhood is Neighbourhood.RELOCATIONS and child.plan.sites != parent.plan.sites
                for searched in [Neighbourhood.RELOCATIONS] if has_moved else Neighbourhood:
                    if (parent, searched) in done:
                        done.add((child, searched))
            if len(self.solutions.screened) > screened_before:
                iterations += 1
                has_gained = any(child.score < worthwhile_score for child in found)
                fruitless = 0 if has_gained else fruitless + 1

    def _plans_and_neighbourhoods_to_try(self) -> Iterator[tuple[Candidate, Neighbourhood]]:
        """Yield each plan to improve, with the neighbourhood to search, from the most promising."""
        leaders = self.ranked_distinct_candidates()
        ordered = self._best_plan_and_best_zones_only_plan(self._valves, self._most_closures)
        ordered += _interleave_queues([self._first_candidate_per_prv_site_set(leaders), leaders])
        contenders = []
        for candidate in dict.fromkeys(ordered):
            is_close = candidate.score < leaders[0].score + 2 * self._gap_m3s
            if candidate is leaders[0] or (is_close and self.solutions.candidates[candidate] == self._level):
                contenders.append(candidate)
        for candidate in contenders[:_ADJUSTED_FIRST]:
            yield candidate, Neighbourhood.SMALL_CHANGES
        for candidate in contenders:
            yield candidate, Neighbourhood.SMALL_CHANGES
            yield candidate, Neighbourhood.RELOCATIONS

    async def _try_small_plan_changes(self, parent: Candidate) -> None:
        """Screen the parent's neighbours and then combinations of those that gain, and optimise the best."""
        neighbours = await self._workers.run_job_cached(CandidateGenerator.neighbouring_plans, parent)
        screened = await self._screen_untried_plans(neighbours, parent)
        better = [candidate.plan for candidate in screened if candidate.score < parent.score - self._noise_m3s]
        screened += await self._screen_untried_plans(_combine_improving_plan_changes(parent.plan, better), parent)
        await self._optimise_finalists_settings(
            [each for each in screened if each.score < parent.score + self._gap_m3s / 3]
        )

    async def _try_prv_relocations(self, parent: Candidate) -> None:
        """Take a few of the parent's PRVs out, one at a time, and search for a better place for each."""
        first, others = parent.sites_by_boundary[:1], parent.sites_by_boundary[1:]
        # Each size of plan begins at another valve, so that all get their turn as it grows.
        turn = self._valves * 3 % max(len(others), 1)
        sites = (first + others[turn:] + others[:turn])[: self.effort.relocated_valves]
        relocate = partial(self._workers.run_job_cached, CandidateGenerator.propose_prv_relocations, parent)
        proposals = await asyncio.gather(*map(relocate, sites))
        await self._screen_queues_and_optimise_best(
            ((parent, queues) for queues in proposals), self.effort.screened * 2 // 3
        )

    async def _screen_queues_and_optimise_best(
        self, proposals: Iterable[tuple[Candidate, CandidateQueues]], count: int
    ) -> None:
        """Screen `count` candidates, and optimise the best. The queues that do well in one round fill the next."""
        queues = sort_ignoring_noise(
            self._queues_worth_screening(proposals), lambda queue: queue[0].score, self._noise_m3s
        )
        screened: list[Candidate] = []
        for share in _SCREENING_ROUNDS:
            waiting = {
                each.plan.layout: each
                for each in _interleave_queues(queues)
                if not self._is_layout_already_screened(each.plan)
            }
            chosen = list(waiting.values())[: round(share * count)]
            screened += await self._estimate_and_rank_layouts(
                [(candidate.plan, candidate.load_cases) for candidate in chosen]
            )
            scores = {
                candidate.plan.layout: self._score_with_unfit_station_penalty(candidate) for candidate in screened
            }
            unfinished = [
                queue for queue in queues if not all(self._is_layout_already_screened(each.plan) for each in queue)
            ]
            by_result = sort_ignoring_noise(unfinished, partial(_best_score_in_queue, scores), self._noise_m3s)
            queues = by_result[: max(len(by_result) // 2, 2)]
        await self._optimise_finalists_settings(screened)

    def _queues_worth_screening(self, proposals: Iterable[tuple[Candidate, CandidateQueues]]) -> list[list[Candidate]]:
        """Return each parent's queues, less what is not new here and the zones that are far behind the leader."""
        leaders = self.ranked_distinct_candidates()
        hopeless_score = leaders[0].score + 3 * self._gap_m3s if leaders else math.inf
        queues = []
        for parent, (zones, lone_valves) in proposals:
            hopeful_zones = [candidate for candidate in zones if candidate.score < hopeless_score]
            for candidates in (hopeful_zones, lone_valves):
                if queue := [
                    candidate for candidate in candidates if self._is_untried_plan_within_limits(candidate.plan, parent)
                ]:
                    queues.append(queue)
        return queues

    async def _screen_untried_plans(self, plans: Iterable[Plan], parent: Candidate) -> list[Candidate]:
        return await self._estimate_and_rank_layouts(
            [(plan, parent.load_cases) for plan in plans if self._is_untried_plan_within_limits(plan, parent)]
        )

    async def _estimate_and_rank_layouts(self, calls: Sequence[tuple[Plan, LoadCaseSet]]) -> list[Candidate]:
        """Screen each layout once, and return those with any promise, best first."""
        by_layout = {plan.layout: (plan, load_cases) for plan, load_cases in calls}
        self.solutions.screened.update(by_layout)
        results = await self._workers.run_jobs(
            Evaluator.screen_layout, list(by_layout.values()), self.effort.batch_size
        )
        return sort_ignoring_noise(filter(None, results), self._score_with_unfit_station_penalty, self._noise_m3s)

    async def _optimise_finalists_settings(self, screened: list[Candidate]) -> None:
        """Optimise the settings of the best screened candidates, and of those that lead with fewer closures."""
        count = self.effort.finalists
        waiting = sort_ignoring_noise(screened, self._score_with_unfit_station_penalty, self._noise_m3s)
        finalists = list(dict.fromkeys(waiting[:count] + self._best_plans_with_fewer_closures(waiting)[: count + 1]))
        for _ in range(self.effort.finalist_rounds):
            calls = []
            for finalist in finalists:
                rival = self._best_candidate_within_closure_limit(len(finalist.plan.closures))
                to_beat_m3s = rival.leak_m3s + self._gap_m3s / 6 if rival else math.inf
                calls.append((finalist.plan, finalist.load_cases, to_beat_m3s))
            optimised = await self._workers.run_jobs(Evaluator.optimise_prv_settings, calls)
            self._add_buildable_candidates_to_pool(optimised)
            if any(candidate and not candidate.is_buildable for candidate in optimised):
                self.solutions.obstacles.add(HARDWARE_OBSTACLE)

            # Screening is hopeful, so the next in line may beat what these came to.
            waiting = [candidate for candidate in waiting if candidate not in finalists]
            finalists = waiting[:count]
            if leaders := self.ranked_distinct_candidates():
                finalists = [each for each in finalists if each.score < leaders[0].score - self._noise_m3s]

    def _best_plans_with_fewer_closures(self, best_first: list[Candidate]) -> list[Candidate]:
        """Return the candidates that may be the best for some budget of closures between this one and the last."""
        leaders = []
        fewest = self._most_closures + 1
        for candidate in best_first:
            closures = len(candidate.plan.closures)
            if closures < fewest:
                fewest = closures
                rival = self._best_candidate_within_closure_limit(closures)
                if rival is None or candidate.score < rival.score - self._noise_m3s:
                    leaders.append(candidate)
        return leaders

    def _add_buildable_candidates_to_pool(self, optimised: list[Candidate | None]) -> None:
        for candidate in optimised:
            if candidate and candidate.is_buildable:
                self.solutions.candidates[candidate] = self._level

    def _parent_plans_to_extend(self) -> Iterator[Candidate]:
        """Yield the plans to add PRVs to. A zone may have several inlets, so they may be several valves short."""
        one_valve_short = self._rank_candidates_within_limits(self._valves - 1, self._most_closures)
        yield from self._first_candidate_per_prv_site_set(one_valve_short)[: self.effort.parents]
        fewest_valves = max(self._valves - _MAX_VALVES_PER_MOVE, 0)
        for valves in range(self._valves, fewest_valves - 1, -1):
            for budget in reversed(self._closure_budgets):
                yield from self._best_plan_and_best_zones_only_plan(valves, budget)

    def _rank_candidates_within_limits(self, valves: int, most_closures: float) -> list[Candidate]:
        """Return the candidates with this many PRVs and at most these closures, best first, one for each score."""
        leaders: list[Candidate] = []
        for candidate in self._sort_candidates_by_score(
            self.solutions.candidates_within_valve_limits(valves, most_closures)
        ):
            if not leaders or candidate.score > leaders[-1].score + 2 * self._noise_m3s:
                leaders.append(candidate)
        return leaders

    def _best_plan_and_best_zones_only_plan(self, valves: int, most_closures: float) -> list[Candidate]:
        """Return the best plan, and the best with no closure inside a zone, which leaves more pressure to spare."""
        leaders = self._rank_candidates_within_limits(valves, most_closures)
        of_zones_alone = [candidate for candidate in leaders if not candidate.reroutes]
        return list(dict.fromkeys(leaders[:1] + of_zones_alone[:1]))

    def _best_candidate_within_closure_limit(self, most_closures: int) -> Candidate | None:
        candidates = self.solutions.candidates_within_valve_limits(self._valves, most_closures)
        return min(candidates, key=lambda candidate: candidate.score, default=None)

    def _first_candidate_per_prv_site_set(self, candidates: list[Candidate]) -> list[Candidate]:
        """Return the first candidate for each set of PRV sites. Links in series count as one site."""
        series_group = self._problem.sites.series_group
        first: dict[frozenset[int], Candidate] = {}
        for candidate in candidates:
            first.setdefault(frozenset(series_group[site.link] for site in candidate.plan.sites), candidate)
        return list(first.values())

    def _sort_candidates_by_score(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        return sort_ignoring_noise(candidates, lambda candidate: candidate.score, self._noise_m3s)

    def _score_with_unfit_station_penalty(self, screened: Candidate) -> float:
        """Halve the gain of a candidate with an unfit station, since better settings seldom cure one."""
        if screened.is_buildable:
            return screened.score
        return screened.score + max(self._problem.baseline_leak_m3s - screened.score, 0) / 2

    def _is_layout_already_screened(self, plan: Plan) -> bool:
        return plan.layout in self.solutions.screened

    def _is_untried_plan_within_limits(self, plan: Plan, parent: Candidate) -> bool:
        """Tell whether the plan fits this budget and is untried. A smaller budget has tried its own parents' moves."""
        is_parent_inherited = self.solutions.candidates.get(parent, self._level) < self._level
        tried_closures = self._closure_budgets[-2] if is_parent_inherited else -1
        fits = len(plan.sites) == self._valves and tried_closures < len(plan.closures) <= self._most_closures
        return fits and not self._is_layout_already_screened(plan)


def _best_score_in_queue(scores: dict[PlanLayout, float], queue: list[Candidate]) -> float:
    return min(scores.get(candidate.plan.layout, 1e9) for candidate in queue)


def _interleave_queues(queues: Sequence[Sequence[Candidate]]) -> list[Candidate]:
    """Return the first of each queue, then the second of each, and so on."""
    return [candidate for turn in zip_longest(*queues) for candidate in turn if candidate is not None]


def _combine_improving_plan_changes(start: Plan, better: list[Plan]) -> Iterator[Plan]:
    """Yield plans that make together changes which each help alone: two of them, four, and so on, and then all."""
    plan = start
    changed_links: set[int] = set()
    count = 0
    for other in better:
        added = set(other.sites) - set(start.sites)
        removed = set(start.sites) - set(other.sites)
        links = {site.link for site in added | removed} | (other.closures ^ start.closures)
        valve_nodes = {node for site in set(plan.sites) - removed for node in (site.upstream, site.downstream)}
        if links & changed_links or any(site.adjacent_node in valve_nodes for site in added):
            continue
        changed_links |= links
        count += 1
        settings_m = {site: other.settings_m[site.link] for site in added}
        plan = plan.with_prvs_and_closures_changed(
            settings_m, removed, other.closures - start.closures, start.closures - other.closures
        )
        if count > 1 and count.bit_count() == 1:
            yield plan
    if count > 2:
        yield plan
