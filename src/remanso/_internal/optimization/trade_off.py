"""This module picks the best plan for each number of new PRVs, and the one to recommend."""

from __future__ import annotations

import math
from collections.abc import Sequence

from remanso._internal.optimization.plan_types import VerifiedPlan
from remanso._internal.optimization.stable_sorting import sort_ignoring_noise


def build_prv_count_trade_off(
    plans: Sequence[VerifiedPlan], noise_m3s: float
) -> tuple[tuple[VerifiedPlan, ...], VerifiedPlan]:
    """Return the best plan for each number of PRVs, and the recommended one among them.

    Asking for a finer control must never cost water, though its controllers may make another layout cheaper. So
    nothing is recommended that leaks more than the best plan with fixed outlets.
    """
    fixed_plans = [plan.with_fixed_outlets for plan in plans]
    best_fixed = _best_scoring_plan(_best_plan_per_prv_count(fixed_plans, noise_m3s), noise_m3s)
    most_leak_m3s = best_fixed.leak_m3s + noise_m3s
    eligible = [
        plan for plan in plans if plan.new_prv_count != best_fixed.new_prv_count or plan.leak_m3s <= most_leak_m3s
    ]
    curve = _best_plan_per_prv_count(eligible, noise_m3s)
    return curve, _best_scoring_plan([plan for plan in curve if plan.leak_m3s <= most_leak_m3s], noise_m3s)


def _best_plan_per_prv_count(plans: Sequence[VerifiedPlan], noise_m3s: float) -> tuple[VerifiedPlan, ...]:
    """Return the best plan for each number of PRVs, leaving out a number that saves no more than a smaller one."""
    curve = []
    to_beat_m3s = math.inf
    for count in sorted({plan.new_prv_count for plan in plans}):
        better = [plan for plan in plans if plan.new_prv_count == count and plan.leak_m3s < to_beat_m3s]
        if better:
            curve.append(_best_scoring_plan(better, noise_m3s))
            to_beat_m3s = curve[-1].leak_m3s - noise_m3s
    return tuple(curve)


def _best_scoring_plan(plans: Sequence[VerifiedPlan], noise_m3s: float) -> VerifiedPlan:
    return sort_ignoring_noise(plans, lambda plan: plan.score, noise_m3s)[0]
