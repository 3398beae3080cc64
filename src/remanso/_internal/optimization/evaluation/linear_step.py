"""One step of sequential linear programming: the best change of a few settings under many limits."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np
from highspy import Highs, HighsModelStatus

from remanso._internal.common.arrays import Floats

PENALTY = 50.0
"""A metre short of a limit costs as much as this many metres of mean pressure."""
_ROWS_PER_ROUND = 12
_MOST_ROUNDS = 8
_OWN = threading.local()


@dataclass(frozen=True, eq=False)
class LpSolution:
    change: Floats
    shortfall: float
    price: Floats
    """What easing each limit by one unit would be worth."""


def best_step(cost: Floats, effect: Floats, margin: Floats, low: Floats, high: Floats) -> LpSolution:
    """Minimise cost·x + PENALTY·s, with margin + effect·x + s ≥ 0, s ≥ 0 and low ≤ x ≤ high.

    Of thousands of limits only a handful ever bind, so they enter as they are broken.
    """
    change, shortfall, price = np.where(cost > 0, low, high), 0.0, np.zeros(len(margin))
    programme, rows, columns = empty_programme(), list[int](), np.arange(len(cost) + 1, dtype=np.int32)
    programme.addVars(len(columns), np.append(low, 0), np.append(high, np.inf))
    programme.changeColsCost(len(columns), columns, np.append(cost, PENALTY))
    for _ in range(_MOST_ROUNDS):
        left = margin + effect @ change + shortfall
        broken = np.flatnonzero(left < -1e-4)
        if not len(broken):
            break
        worst = broken[np.argsort(left[broken], kind="stable")[:_ROWS_PER_ROUND]]
        # Each setting's own tightest limit, since the worst ones tend to lie together.
        own = broken[
            (
                left[broken, None]
                / np.maximum(np.abs(effect[broken]).sum(axis=1), 1e-9)[:, None]
                * np.abs(effect[broken])
            ).argmin(axis=0)
        ]
        new = sorted({*worst.tolist(), *own.tolist()}.difference(rows))
        if not new:
            break
        rows += new
        values = np.column_stack([effect[new], np.ones(len(new))]).ravel()
        starts = np.arange(0, len(values), len(columns), dtype=np.int32)
        programme.addRows(
            len(new), -margin[new], np.full(len(new), np.inf), len(values), starts, np.tile(columns, len(new)), values
        )
        programme.run()
        if programme.getModelStatus() != HighsModelStatus.kOptimal:
            return LpSolution(np.clip(0.0, low, high), max(-float(margin.min()), 0.0), price)
        solution = programme.getSolution()
        *settings, shortfall = solution.col_value
        change, price[rows] = np.array(settings), solution.row_dual
    return LpSolution(change, max(-float((margin + effect @ change).min()), 0.0), price)


def empty_programme() -> Highs:
    """HiGHS itself, kept between calls: through SciPy a programme this small takes eight times as long."""
    if not hasattr(_OWN, "highs"):
        _OWN.highs = Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex"), ("parallel", "off")):
            _OWN.highs.setOptionValue(option, value)
    highs: Highs = _OWN.highs
    highs.clearModel()
    return highs
