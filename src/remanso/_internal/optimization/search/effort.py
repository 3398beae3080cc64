"""How hard to search. It is counted in moves and set by the network's size alone, so no result depends on the
machine or on the budget of valves and closures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from remanso._internal.hydraulics.run_results import RunResults


@dataclass(frozen=True)
class Effort:
    rungs: tuple[float, ...]
    """The budgets of closures that are searched for."""
    parents: int
    """Plans of one size from which the next grows."""
    width: int
    """New valves screened in one race."""
    nearby: int
    """Small changes of each kind screened in one race."""
    finalists: int
    races: int
    patience: int
    """Races in a row that may bring nothing."""
    regrown: int
    """Valves of a plan that are taken out and placed anew."""
    levels: int
    """Head levels at which zones are cut."""
    proofs: int
    """Plans run in full for each budget, where tanks or controls make the loads a poor guide."""
    moves_per_task: int
    loads: int = 2
    """The fewest that stand for a day."""
    learns: bool = True
    """Whether a budget is searched again, under what its failed runs have shown."""
    finals: int = 3
    """Rounds of finalists, while guesses still promise more than tuning has given."""
    worthwhile: float = 2e-3
    """The share of today's leakage that a race must gain to count."""

    def at(self, valves: int) -> Effort:
        """Each further valve saves less, and gets less of the search."""
        share = min(_FULLY_SEARCHED / max(valves, 1), 1.5) ** 1.3
        races, width = max(round(self.races * share), 1), max(round(self.width * share**0.5), 8)
        return replace(self, races=races, width=width, finalists=max(round(self.finalists * share**0.5), 2))


_FULLY_SEARCHED = 3
_FINE = (0, 1, 2, 4, 6, 10, 20, math.inf)
_COARSE = (0, 4, 10, 30, math.inf)
_EFFORTS = (
    (1_000, Effort(_FINE, 3, 90, 16, 5, 10, 4, 6, 8, 12, 16, loads=3, finals=5, worthwhile=2e-4)),
    (2_000, Effort(_COARSE, 4, 70, 12, 5, 9, 4, 4, 8, 12, 10, loads=3, finals=5, worthwhile=3e-4)),
    (4_000, Effort(_COARSE, 2, 36, 7, 3, 6, 3, 2, 8, 4, 8, worthwhile=1e-3)),
    (12_000, Effort(_COARSE, 1, 26, 5, 2, 5, 3, 1, 8, 3, 5)),
    (40_000, Effort(_COARSE, 1, 24, 4, 2, 4, 2, 1, 7, 2, 3)),
    (math.inf, Effort(_COARSE, 1, 16, 4, 2, 3, 2, 1, 6, 2, 1, learns=False)),
)
"""By the most nodes and links, times loads, that each is for."""


def work_per_move(baseline: RunResults) -> int:
    network = baseline.network
    return (len(network.nodes) + len(network.links)) * (6 if network.has_memory else 3)


def effort_for(baseline: RunResults) -> Effort:
    return next(effort for most, effort in _EFFORTS if work_per_move(baseline) <= most)
