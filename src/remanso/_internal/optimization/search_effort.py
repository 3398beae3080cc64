"""This module sets how hard to search.

Effort is counted in moves and set by the network's size alone. So no result depends on the machine, and a larger
budget of valves or closures does not thin the search of the smaller ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from remanso._internal.network.model import Network

_FULLY_SEARCHED_VALVES = 3


@dataclass(frozen=True)
class SearchEffort:
    """A search effort holds the counts that bound each part of the search."""

    closure_budgets: tuple[float, ...]
    """The numbers of closures for which a best plan is sought."""
    parents: int
    """Plans of one size from which the next size grows."""
    screened: int
    """Candidates with a new PRV that are screened in one iteration."""
    local_moves: int
    """Small changes of each kind that are screened in one iteration."""
    finalists: int
    """Screened candidates whose settings are then optimised."""
    iterations: int
    """Iterations of the local search for each budget."""
    patience: int
    """Iterations in a row that may bring nothing."""
    relocated_valves: int
    """PRVs of a plan that are taken out and placed anew."""
    spare_pressure_levels: int
    """Levels of spare pressure at which zones are cut."""
    full_runs: int
    """Plans verified for each budget, where tanks or controls make the load cases a poor guide."""
    batch_size: int
    """Candidates that are sent to a worker together."""
    least_load_cases: int = 2
    searches_again: bool = True
    """Whether a budget is searched a second time, under the constraints that its failed runs have added."""
    finalist_rounds: int = 3
    """Rounds of finalists, while screening still promises more than optimising has given."""
    least_gain: float = 2e-3
    """The share of the baseline's leakage that an iteration must gain to count."""

    def scaled_for_prv_count(self, valves: int) -> SearchEffort:
        """Return the effort for plans with this many PRVs. Each further one saves less, and gets less search."""
        share = min(_FULLY_SEARCHED_VALVES / max(valves, 1), 1.5) ** 1.3
        return replace(
            self,
            iterations=max(round(self.iterations * share), 1),
            screened=max(round(self.screened * share**0.5), 8),
            finalists=max(round(self.finalists * share**0.5), 2),
        )


_SMALL = SearchEffort(
    closure_budgets=(0, 4, 10, 30, math.inf),
    parents=4,
    screened=70,
    local_moves=12,
    finalists=5,
    iterations=9,
    patience=4,
    relocated_valves=4,
    spare_pressure_levels=8,
    full_runs=12,
    batch_size=10,
    least_load_cases=3,
    finalist_rounds=5,
    least_gain=3e-4,
)
_TINY = replace(
    _SMALL,
    closure_budgets=(0, 1, 2, 4, 6, 10, 20, math.inf),
    parents=3,
    screened=90,
    local_moves=16,
    iterations=10,
    relocated_valves=6,
    batch_size=16,
    least_gain=2e-4,
)
_MEDIUM = SearchEffort(
    closure_budgets=_SMALL.closure_budgets,
    parents=2,
    screened=36,
    local_moves=7,
    finalists=3,
    iterations=6,
    patience=3,
    relocated_valves=2,
    spare_pressure_levels=8,
    full_runs=4,
    batch_size=8,
    least_gain=1e-3,
)
_LARGE = replace(
    _MEDIUM,
    parents=1,
    screened=26,
    local_moves=5,
    finalists=2,
    iterations=5,
    relocated_valves=1,
    full_runs=3,
    batch_size=5,
    least_gain=2e-3,
)
_VERY_LARGE = replace(
    _LARGE, screened=24, local_moves=4, iterations=4, patience=2, spare_pressure_levels=7, full_runs=2, batch_size=3
)
_HUGE = replace(_VERY_LARGE, screened=16, iterations=3, spare_pressure_levels=6, batch_size=1, searches_again=False)
_EFFORTS = (
    (1_000, _TINY),
    (2_000, _SMALL),
    (4_000, _MEDIUM),
    (12_000, _LARGE),
    (40_000, _VERY_LARGE),
    (math.inf, _HUGE),
)
"""Each effort, after the most work per move that it is for: nodes and links, times load cases."""


def search_effort_for_network_size(network: Network) -> SearchEffort:
    """Return the effort for a network of this size."""
    load_cases = 6 if network.has_tanks_or_controls else 3
    work_per_move = (len(network.nodes) + len(network.links)) * load_cases
    return next(effort for most_work, effort in _EFFORTS if work_per_move <= most_work)
