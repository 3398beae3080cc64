"""One step of sequential linear programming: the best change of a few settings under many limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from remanso.arrays import Floats

PENALTY = 50.0
"""A metre short of a limit costs as much as this many metres of mean pressure."""
_ROWS_PER_ROUND = 12
_MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Step:
    change: Floats
    shortfall: float
    price: Floats
    """What easing each limit by one unit would be worth."""


def best_step(cost: Floats, effect: Floats, margin: Floats, low: Floats, high: Floats) -> Step:
    """Minimise cost·x + PENALTY·s, with margin + effect·x + s ≥ 0, s ≥ 0 and low ≤ x ≤ high.

    Of thousands of limits only a handful ever bind, so they enter as they are broken.
    """
    change, shortfall, price = np.where(cost > 0, low, high), 0.0, np.zeros(len(margin))
    rows = np.zeros(0, dtype=int)
    lowering = np.maximum(effect, 1e-9)
    first_to_bind = (margin[:, None] / lowering).argmin(axis=0)
    for _ in range(_MOST_ROUNDS):
        left = margin + effect @ change + shortfall
        if left.min() > -1e-4:
            break
        worst = np.argpartition(left, min(_ROWS_PER_ROUND, len(left) - 1))[:_ROWS_PER_ROUND]
        rows = np.union1d(rows, np.concatenate([worst, first_to_bind]))
        solution = linprog(
            np.append(cost, PENALTY),
            A_ub=-np.column_stack([effect[rows], np.ones(len(rows))]),
            b_ub=margin[rows],
            bounds=np.column_stack([np.append(low, 0), np.append(high, np.inf)]),
            method="highs-ds",
            options={"presolve": False},
        )
        if solution.x is None:
            return Step(np.clip(0.0, low, high), max(-float(margin.min()), 0.0), price)
        change, shortfall = solution.x[:-1], float(solution.x[-1])
        price[rows] = -solution.ineqlin.marginals
    return Step(change, max(-float((margin + effect @ change).min()), 0.0), price)
