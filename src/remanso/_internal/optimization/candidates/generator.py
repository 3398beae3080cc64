"""This module proposes new plans from one that is known. It knows nothing of the budget of valves and closures."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.candidates import local_moves
from remanso._internal.optimization.candidates.valve_moves import (
    propose_prvs_without_closures,
    propose_second_zone_inlets,
)
from remanso._internal.optimization.candidates.zone_moves import propose_new_pressure_zones
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.stable_sorting import sort_ignoring_noise

_SLP_ITERATIONS_AFTER_REMOVAL = 2
_REPEAT_DISCOUNT = 0.85
"""The share of its estimated saving that a candidate keeps for each earlier one with the same PRVs."""


class CandidateQueues(NamedTuple):
    """Candidates wait in two queues, best first, since the two kinds of estimate are on different scales."""

    zones: list[Candidate]
    lone_valves: list[Candidate]


class CandidateGenerator:
    """The generator reads a plan's sensitivities from the evaluator, and proposes the moves that they favour."""

    def __init__(self, problem: PlanningProblem, evaluator: Evaluator) -> None:
        self._problem = problem
        self._evaluator = evaluator

    def propose_plans_with_extra_prv(self, parent: Candidate) -> CandidateQueues:
        """Return plans that add a PRV to this one, or give one of its PRVs a new zone."""
        point = self._solve_operating_point(parent.plan, parent.load_cases)
        if point is None:
            return CandidateQueues([], [])
        return CandidateQueues(self._propose_new_zone_plans(point), self._propose_prvs_without_closures(point))

    def neighbouring_plans(self, parent: Candidate) -> list[Plan]:
        """Return plans with the same number of PRVs that differ from this one by a small change."""
        point = self._solve_operating_point(parent.plan, parent.load_cases)
        if point is None:
            return []
        return local_moves.propose_small_plan_changes(point, self._problem.effort.local_moves)

    def propose_prv_relocations(self, parent: Candidate, site: PrvSite) -> CandidateQueues:
        """Return plans that put this PRV somewhere else or, if the engineer demands it, give it another zone."""
        point = self._solve_operating_point(parent.plan, parent.load_cases)
        if point is None:
            return CandidateQueues([], [])
        if site not in point.movable_sites:
            unsealed = self._solve_operating_point(local_moves.plan_with_zone_reopened(point, site), parent.load_cases)
            return CandidateQueues(self._propose_new_zone_plans(unsealed, behind=site) if unsealed else [], [])

        zones: list[Candidate] = []
        lone_valves: list[Candidate] = []
        for plan in local_moves.propose_plans_without_prv(point, site):
            if not self._problem.sites.plan_supplies_all_nodes(plan):
                continue
            without_valve = self._solve_operating_point(plan, parent.load_cases, _SLP_ITERATIONS_AFTER_REMOVAL)
            if without_valve is None:
                continue
            lone_valves += self._propose_prvs_without_closures(without_valve)
            if plan.closures < parent.plan.closures:
                zones += self._propose_new_zone_plans(without_valve)
        valve_count = len(parent.plan.sites)
        return CandidateQueues(
            [candidate for candidate in zones if len(candidate.plan.sites) == valve_count],
            [candidate for candidate in lone_valves if len(candidate.plan.sites) == valve_count],
        )

    def _solve_operating_point(
        self, plan: Plan, load_cases: LoadCaseSet, slp_iterations: int = 0
    ) -> OperatingPoint | None:
        """Solve and linearise the plan, and return its operating point, or None if it cannot be solved."""
        linearisation = self._evaluator.solve_and_linearise_plan(plan, load_cases, slp_iterations)
        return OperatingPoint(self._problem, linearisation) if linearisation else None

    def _propose_new_zone_plans(self, point: OperatingPoint, behind: PrvSite | None = None) -> list[Candidate]:
        return self._rank_distinct_layouts(
            point, propose_new_pressure_zones(point, self._problem.effort.spare_pressure_levels, behind)
        )

    def _propose_prvs_without_closures(self, point: OperatingPoint) -> list[Candidate]:
        """Return plans with one more PRV and no new closure, including second inlets to a zone, best first."""
        candidates = propose_prvs_without_closures(point, self._problem.effort.screened) + propose_second_zone_inlets(
            point
        )
        return self._rank_distinct_layouts(point, candidates)

    def _rank_distinct_layouts(self, point: OperatingPoint, candidates: list[Candidate]) -> list[Candidate]:
        """Return one candidate for each layout, sorted with the best estimate first."""
        noise_m3s = self._problem.score_tolerance_m3s
        first_of_layout = {candidate.plan.layout: candidate for candidate in reversed(candidates)}
        by_score = sort_ignoring_noise(reversed(first_of_layout.values()), lambda each: each.score, noise_m3s)
        # Zones behind the same valves tend to fare alike, so each repeat waits a little longer.
        repeats: Counter[tuple[PrvSite, ...]] = Counter()
        delayed_score = {}
        for candidate in by_score:
            gain_m3s = max(point.leak_m3s - candidate.score, 0)
            forfeited = 1 - _REPEAT_DISCOUNT ** repeats[candidate.plan.sites]
            delayed_score[candidate] = candidate.score + gain_m3s * forfeited
            repeats[candidate.plan.sites] += 1
        return sort_ignoring_noise(delayed_score, delayed_score.__getitem__, noise_m3s)
