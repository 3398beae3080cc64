"""This module keeps what the search has found for one budget and for all the smaller ones."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from remanso._internal.network.plan import PlanLayout
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import Candidate, FailedPlan, VerifiedPlan


@dataclass
class SolutionPool:
    """A solution pool holds optimised candidates, the layouts already screened, and the outcome of full runs."""

    candidates: dict[Candidate, int] = field(default_factory=dict)
    """Each with the index of the closure budget under which it was found."""
    screened: set[PlanLayout] = field(default_factory=set)
    verifications: dict[Candidate, VerifiedPlan | FailedPlan] = field(default_factory=dict)
    overestimated: set[Candidate] = field(default_factory=set)
    """Candidates whose full run fell short of their estimate."""
    obstacles: set[str] = field(default_factory=set)
    corrected_cases: LoadCaseSet | None = None
    """The load cases that all its candidates were found under, if failed runs have corrected the first ones."""
    fruitless_corrections: set[frozenset[int]] = field(default_factory=set)
    """The nodes of each correction that led to nothing."""

    def candidates_within_valve_limits(self, valves: int, most_closures: float) -> Iterator[Candidate]:
        """Yield the candidates with this many PRVs and no more closures than this, less the overestimated."""
        for candidate in self.candidates:
            fits = len(candidate.plan.sites) == valves and len(candidate.plan.closures) <= most_closures
            if fits and candidate not in self.overestimated:
                yield candidate

    @property
    def best_verified_score(self) -> float:
        """Return the lowest score that a full run has confirmed, or infinity."""
        scores = (result.score for result in self.verifications.values() if isinstance(result, VerifiedPlan))
        return min(scores, default=math.inf)

    def verified_only_for_new_load_cases(self, load_cases: LoadCaseSet | None, closure_level: int) -> SolutionPool:
        """Return a pool of only what full runs have confirmed, since estimates under other cases do not compare."""
        restarted = SolutionPool(
            verifications=dict(self.verifications),
            overestimated=set(self.overestimated),
            obstacles=set(self.obstacles),
            corrected_cases=load_cases,
            fruitless_corrections=set(self.fruitless_corrections),
        )
        for candidate, result in self.verifications.items():
            is_kept = candidate in self.candidates and candidate not in self.overestimated
            if is_kept and isinstance(result, VerifiedPlan):
                carried = replace(candidate, load_cases=load_cases or candidate.load_cases)
                restarted.candidates[carried] = closure_level
                restarted.verifications[carried] = result
                restarted.screened.add(candidate.plan.layout)
        return restarted


def merge_solution_pools(pools: list[SolutionPool], closure_level: int) -> SolutionPool:
    """Return the union of the pools. Where their load cases differ, those that led to the best plan hold."""
    best = min(pools, key=lambda pool: (pool.best_verified_score, pool.corrected_cases is None))
    merged = SolutionPool(corrected_cases=best.corrected_cases)
    for pool in pools:
        if pool.corrected_cases != best.corrected_cases:
            pool = pool.verified_only_for_new_load_cases(best.corrected_cases, closure_level)
        merged.candidates |= pool.candidates
        merged.screened |= pool.screened
        merged.verifications |= pool.verifications
        merged.overestimated |= pool.overestimated
        merged.fruitless_corrections |= pool.fruitless_corrections
        merged.obstacles |= pool.obstacles
    return merged
