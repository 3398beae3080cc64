"""This module takes out of a plan the closures and resets that do not pay for themselves."""

from __future__ import annotations

import numpy as np

from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.problem import PlanningProblem

_WORTH_A_VISIT_M = 0.2
_SURELY_WORKING_M = 2.0
"""A closure that holds back more head than this is surely at work."""


def reopen_unprofitable_closures(problem: PlanningProblem, evaluator: Evaluator, candidate: Candidate) -> Candidate:
    """Reopen each closure that holds back little head, wherever that gives a better score."""
    if not candidate.plan.closures:
        return candidate
    linearisation = evaluator.solve_and_linearise_plan(candidate.plan, candidate.load_cases)
    if linearisation is None:
        return candidate
    point = OperatingPoint(problem, linearisation)
    held_m = point.max_head_across_links_m(point.movable_closures)
    is_doubtful = held_m < _SURELY_WORKING_M
    doubtful = point.movable_closures[is_doubtful][np.argsort(held_m[is_doubtful].round(2), kind="stable")]
    for link in doubtful.tolist():
        to_beat_m3s = candidate.leak_m3s + problem.works_cost_as_leakage_m3s(Plan(closures=frozenset([link])))
        reopened = evaluator.optimise_prv_settings(
            candidate.plan.with_prvs_and_closures_changed(reopen=[link]), candidate.load_cases, to_beat_m3s
        )
        if reopened and reopened.is_buildable and reopened.score < candidate.score:
            candidate = reopened
    return candidate


def drop_unprofitable_prv_resets(
    problem: PlanningProblem, evaluator: Evaluator, candidate: Candidate
) -> tuple[Candidate, set[int]]:
    """Return the candidate less the resets that would not pay for the visit, and the PRVs to leave as they are."""
    plan = candidate.plan
    linearisation = evaluator.solve_and_linearise_plan(plan, candidate.load_cases) if problem.adjustable_prvs else None
    if linearisation is None:
        return candidate, set()
    old_settings_m = problem.network.links.setting_m
    existing = slice(len(plan.sites), None)
    idle = set()
    for link, leak_per_metre in zip(
        linearisation.links[existing].tolist(), linearisation.leak_gradient[existing], strict=True
    ):
        lowering_m = old_settings_m[link] - plan.settings_m.get(link, old_settings_m[link])
        visit_m3s = problem.works_cost_as_leakage_m3s(Plan(settings_m={link: 0}))
        if lowering_m < _WORTH_A_VISIT_M or abs(leak_per_metre) * lowering_m < visit_m3s:
            idle.add(link)
    resets = set(plan.existing_prvs_to_reset)
    if not idle & resets:
        return candidate, idle
    # A reset may save nothing itself, and yet keep its valve from undoing the others' work.
    without_resets = evaluator.optimise_prv_settings(plan, candidate.load_cases, frozen=idle)
    if without_resets and without_resets.score <= candidate.score:
        return without_resets, idle
    return candidate, idle - resets
