"""This module finds the best settings for one layout, by sequential linear programming (SLP) in a trust region."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.linearisation import FIRST_RADIUS_M, PlanLinearisation

Solve = Callable[[Plan, bool], PlanLinearisation | None]
"""It linearises a plan, from the flows of the last one if the flag is set. It gives None if that fails."""

_CONVERGED_M = 0.004
"""The mean pressure that a step must promise to take off."""
_LATER_GAIN_M = 0.1
"""What later steps may gain over what the next one promises."""
_RESTORATION_STEPS = 3
_REMEMBERED_LINEARISATIONS = 3
_MIN_RADIUS_M = 0.02
_INFEASIBLE_M = 0.5
"""A layout that still falls this short after a full step is given up."""
_MIN_PENALTY = 1.0
_MAX_PENALTY = 20.0


def optimise_prv_settings_by_slp(
    solve: Solve, plan: Plan, iterations: int, to_beat_m3s: float = math.inf
) -> PlanLinearisation | None:
    """Return the best feasible solution found within the iterations allowed or, if none is feasible, the last.

    It stops early where the leakage cannot come below `to_beat_m3s`. It returns None if the plan cannot be solved.
    """
    current = solve(plan, False)
    if current is None or not len(current.links):
        return current
    best = current if current.is_feasible else None
    step = current.step_in_widest_trust_region
    radius_m = np.full(len(current.links), FIRST_RADIUS_M)
    last_change_m = np.zeros(len(current.links))
    penalty = _MIN_PENALTY
    leak_per_metre = current.leak_per_metre
    earlier: list[PlanLinearisation] = []

    def merit(leak_m3s: float, shortfall_m: float) -> float:
        return leak_m3s / leak_per_metre + penalty * shortfall_m

    for iteration in range(iterations):
        # A metre short of the limits must cost more than it gains, but not so much that no step is taken.
        needed_penalty = float(np.clip(1.3 * step.solution.duals.sum(), _MIN_PENALTY, _MAX_PENALTY))
        penalty = max(needed_penalty, penalty / 2)
        present_merit = merit(current.leak_m3s, current.shortfall_m)
        predicted_gain = present_merit - merit(step.leak_m3s, step.solution.shortfall)
        if predicted_gain < _CONVERGED_M or radius_m.max() <= _MIN_RADIUS_M:
            break
        is_beaten = current.penalised_leak_after_step_m3s - _LATER_GAIN_M * current.leak_per_metre > to_beat_m3s
        seems_infeasible = best is None and current.step_in_widest_trust_region.solution.shortfall > _INFEASIBLE_M
        if iteration and (is_beaten or seems_infeasible):
            return best or current

        change_m = step.solution.change - current.neutral_change_m
        trial = solve(step.plan, True)
        if trial and trial.is_feasible and (best is None or trial.leak_m3s < best.leak_m3s):
            best = trial
        if trial is None or merit(trial.leak_m3s, trial.shortfall_m) > present_merit:
            shrinkage = 3 if trial is None or trial.is_feasible else 1.5
            radius_m = np.minimum(radius_m, np.abs(change_m).max()) / shrinkage
            if trial:
                earlier.append(trial)
        else:
            # A setting that turns back has met a kink, where a valve opens or shuts.
            turns_back = change_m * last_change_m < 0
            radius_m = np.where(turns_back, np.abs(change_m) / 2, np.maximum(radius_m, 2 * np.abs(change_m)))
            radius_m = np.maximum(radius_m, _MIN_RADIUS_M)
            earlier.append(current)
            current, last_change_m = trial, change_m
        del earlier[:-_REMEMBERED_LINEARISATIONS]
        step = current.best_step_in_trust_region(radius_m, earlier)

    current = _move_to_nearest_feasible_settings(solve, current, best, earlier)
    if best is None or (current.is_feasible and current.leak_m3s < best.leak_m3s):
        return current
    return best


def _move_to_nearest_feasible_settings(
    solve: Solve, current: PlanLinearisation, best: PlanLinearisation | None, earlier: list[PlanLinearisation]
) -> PlanLinearisation:
    """Move to the nearest settings that break no constraint, unless the best feasible ones are as good already."""
    for _ in range(_RESTORATION_STEPS):
        if current.is_feasible:
            break
        if best and best.leak_m3s < current.leak_m3s + _CONVERGED_M * current.leak_per_metre:
            break
        step = current.best_step_in_trust_region(FIRST_RADIUS_M, earlier, only_restoring=True)
        if step.solution.shortfall > _INFEASIBLE_M:
            break
        trial = solve(step.plan, True)
        if trial is None:
            break
        current = trial
    return current
