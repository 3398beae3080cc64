"""This module solves the linear programme of one SLP step: the best change of a few settings under many limits."""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np
from highspy import Highs, HighsModelStatus

from remanso._internal.common.arrays import Floats

PENALTY = 50.0
"""A metre short of a limit costs as much as this many metres of mean pressure."""
_ROWS_PER_ROUND = 12
_MAX_ROUNDS = 8
_TOLERANCE = 1e-4
_THREAD_STATE = threading.local()


@dataclass(frozen=True, eq=False)
class LpSolution:
    """A solution holds the change of each setting, and how far the worst constraint is still broken."""

    change: Floats
    shortfall: float
    duals: Floats
    """What easing each constraint by one unit would be worth."""


def solve_lp_for_setting_changes(cost: Floats, effect: Floats, margin: Floats, low: Floats, high: Floats) -> LpSolution:
    """Minimise cost·x + PENALTY·s, subject to margin + effect·x + s ≥ 0, s ≥ 0 and low ≤ x ≤ high.

    Of thousands of constraints only a handful ever bind, so they enter as they are broken.
    """
    change = np.where(cost > 0, low, high)
    shortfall = 0.0
    duals = np.zeros(len(margin))
    rows: list[int] = []
    columns = np.arange(len(cost) + 1, dtype=np.int32)
    highs = cleared_highs_solver()
    highs.addVars(len(columns), np.append(low, 0), np.append(high, np.inf))
    highs.changeColsCost(len(columns), columns, np.append(cost, PENALTY))
    for _ in range(_MAX_ROUNDS):
        slack = margin + effect @ change + shortfall
        new_rows = sorted(_most_violated_lp_constraints(slack, effect).difference(rows))
        if not new_rows:
            break
        rows += new_rows
        values = np.column_stack([effect[new_rows], np.ones(len(new_rows))]).ravel()
        starts = np.arange(0, len(values), len(columns), dtype=np.int32)
        count = len(new_rows)
        highs.addRows(
            count, -margin[new_rows], np.full(count, np.inf), len(values), starts, np.tile(columns, count), values
        )
        highs.run()
        if highs.getModelStatus() != HighsModelStatus.kOptimal:
            return LpSolution(np.clip(0.0, low, high), max(-float(margin.min()), 0.0), duals)
        solution = highs.getSolution()
        *settings, shortfall = solution.col_value
        change = np.array(settings)
        duals[rows] = solution.row_dual
    return LpSolution(change, max(-float((margin + effect @ change).min()), 0.0), duals)


def _most_violated_lp_constraints(slack: Floats, effect: Floats) -> set[int]:
    """Return the most broken constraints and, since those tend to lie together, each setting's own tightest."""
    broken = np.flatnonzero(slack < -_TOLERANCE)
    if not len(broken):
        return set()
    worst = broken[np.argsort(slack[broken], kind="stable")[:_ROWS_PER_ROUND]]
    influence = np.abs(effect[broken])
    slack_by_setting = slack[broken, None] / np.maximum(influence.sum(axis=1), 1e-9)[:, None] * influence
    tightest = broken[slack_by_setting.argmin(axis=0)]
    return {*worst.tolist(), *tightest.tolist()}


def cleared_highs_solver() -> Highs:
    """Return this thread's HiGHS solver, cleared. Through SciPy a programme this small takes eight times as long."""
    if not hasattr(_THREAD_STATE, "highs"):
        _THREAD_STATE.highs = Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex"), ("parallel", "off")):
            _THREAD_STATE.highs.setOptionValue(option, value)
    highs: Highs = _THREAD_STATE.highs
    highs.clearModel()
    return highs
