"""The plan search: the best plan for each number of new PRVs.

Budgets of valves and closures form a grid of cells. A cell knows only what the cells below it found, and nothing of
the user's budget. So a larger budget repeats a smaller one's whole search, and cells may run side by side.
"""

from __future__ import annotations

import asyncio
from bisect import bisect_left
from collections.abc import Callable

from remanso._internal.io.options.study_options import Control
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.bench import Candidate
from remanso._internal.optimization.search.local_search import Cell
from remanso._internal.optimization.search.solution_pool import Knowledge, pooled
from remanso._internal.optimization.search.verified_search import search_and_prove
from remanso._internal.optimization.search.worker_pool import Crew, Errands
from remanso._internal.optimization.stable_ranking import sort_ignoring_noise
from remanso._internal.optimization.verification.verify import (
    FailedPlan,
    VerifiedPlan,
    prove,
    prove_after,
    without_shut_valves,
)

_MOST_PROOFS = 24
_ESTIMATE_ERROR = 1e-3
"""As a share of today's leakage: how much better than its estimate a plan may prove, beyond what others have."""
_MODULATION_DOUBT = 0.01
"""How much more one layout may gain from changing settings than another."""


class Search:
    def __init__(self, crew: Crew, roots: list[Candidate], progress: Callable[[float], None]) -> None:
        self._errands, self._bench, self._progress = Errands(crew), crew.bench, progress
        self._roots = Knowledge(dict.fromkeys(roots, 0), {root.plan.layout for root in roots})
        self._fewest = len(roots[0].plan.sites)
        self._cells: dict[tuple[int, int], asyncio.Task[Knowledge]] = {}
        self._done = 0
        self.known = Knowledge()

    async def run(self) -> None:
        brief, rungs = self._bench.brief, self._bench.effort.rungs
        spare = float("inf") if brief.max_closures is None else brief.max_closures - len(brief.wishes.closures)
        for valves in range(self._fewest, brief.max_valves + 1):
            for rung in range(bisect_left(rungs, spare) + 1):
                self._cells[valves, rung] = asyncio.ensure_future(self._cell(valves, rung))
        self.known = (await asyncio.gather(*self._cells.values()))[-1]

    async def _cell(self, valves: int, rung: int) -> Knowledge:
        below = [await self._cells[at] for at in ((valves - 1, rung), (valves, rung - 1)) if at in self._cells]
        known = pooled(below or [self._roots], rung)
        if self._bench.network.has_memory:
            known = await search_and_prove(self._errands, known, valves, rung)
        else:
            await Cell(self._errands, known, valves, rung).search()
        self._done += 1
        self._progress(self._done / len(self._cells))
        return known

    async def best(self) -> list[VerifiedPlan]:
        """The valid plans within the budget that could be the best for their number of valves."""
        sizes = range(self._fewest, self._bench.brief.max_valves + 1)
        found = [proof for proofs in await asyncio.gather(*map(self._proved, sizes)) for proof in proofs]
        simpler = await self._errands.crew.each(without_shut_valves, [(proof,) for proof in found])
        return found + [proof for proof in simpler if proof]

    async def _proved(self, valves: int) -> list[VerifiedPlan]:
        bench, known = self._bench, self.known

        def fits(plan: Plan) -> bool:
            return len(plan.sites) == valves and bench.brief.allows(plan)

        results = list(dict.fromkeys(proof for entry, proof in known.proofs.items() if fits(entry.plan)))
        if not bench.network.has_memory:
            entries = [entry for entry in known.entries if fits(entry.plan)]
            doubt = _ESTIMATE_ERROR if bench.brief.control is Control.FIXED else _MODULATION_DOUBT
            best, error = float("inf"), doubt * bench.scorer.baseline_leak_m3s
            surprise, fewest = -float("inf"), float("inf")
            for entry in sort_ignoring_noise(entries, lambda entry: entry.score, bench.scorer.noise_m3s):
                if entry.score - surprise - error > best or len(results) == _MOST_PROOFS:
                    break
                # One that has no fewer closures than a better one leads under no budget.
                if len(entry.plan.closures) < fewest or entry.score - surprise < best - error:
                    results.append(result := await self._proof_of(entry, results))
                    if isinstance(result, VerifiedPlan):
                        best, surprise = min(best, result.score), max(surprise, entry.score - result.score)
                        fewest = min(fewest, len(entry.plan.closures))
        known.obstacles |= {result.obstacle for result in results if isinstance(result, FailedPlan)}
        return [result for result in results if isinstance(result, VerifiedPlan)]

    async def _proof_of(self, entry: Candidate, earlier: list[VerifiedPlan | FailedPlan]) -> VerifiedPlan | FailedPlan:
        for result in reversed(earlier):
            if isinstance(result, FailedPlan) and set(result.plan.sites) & set(entry.plan.sites):
                return await self._errands.run(prove_after, entry, result)
        return await self._errands.run(prove, entry)
