"""The plans that the proposal was chosen from."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.optimization.plan_types import PlanRun, VerifiedPlan
from remanso._internal.optimization.planner import PlannerResult
from remanso._internal.optimization.problem import Problem
from remanso._internal.study.planning import appraise_plan


@dataclass(frozen=True)
class TradeOffPoint:
    """The best plan with this many new PRVs, before any sectors are added."""

    valves: int
    links: tuple[str, ...]
    closures: int
    resets: int
    investment: float
    saving: LeakageSaving
    is_recommended: bool
    is_proposed: bool


@dataclass(frozen=True)
class ControlOption:
    """The proposal's valves and closures under one kind of control."""

    control: str
    programmed_valves: int
    investment: float
    saving: LeakageSaving


@dataclass(frozen=True)
class GivenPlan:
    """The engineer's plan with their own settings. If it is not valid, a finding says why."""

    is_valid: bool
    saving: LeakageSaving


def list_trade_off(result: PlannerResult) -> tuple[TradeOffPoint, ...]:
    """Return the trade-off curve: the best plan for each number of new PRVs, with its cost and saving."""
    links = result.problem.network.links
    return tuple(
        TradeOffPoint(
            point.valve_count,
            links.select_ids(site.link for site in point.plan.sites),
            len(point.plan.closures),
            len(point.plan.resets),
            *_investment_and_saving(result.problem, point),
            is_recommended=point is result.recommended,
            is_proposed=point is result.selected,
        )
        for point in result.curve
    )


def compare_controls(result: PlannerResult) -> tuple[ControlOption, ...]:
    """Return the proposal's cost and saving under each kind of control."""
    return tuple(
        ControlOption(control.value, len(verified.plan.programmes), *_investment_and_saving(result.problem, verified))
        for control, verified in result.by_control.items()
    )


def summarise_given_plan(result: PlannerResult) -> GivenPlan | None:
    """Return how the engineer's own plan fares with their own settings, or None if they gave none."""
    if result.as_given is None:
        return None
    _, saving = _investment_and_saving(result.problem, result.as_given)
    return GivenPlan(result.as_given.verdict.violation is None, saving)


def _investment_and_saving(problem: Problem, simulated: VerifiedPlan | PlanRun) -> tuple[float, LeakageSaving]:
    leakage_m3_per_day = problem.baseline.leakage_m3_per_day
    if simulated.plan.changes_hydraulics:
        leakage_m3_per_day = simulated.leak_m3s * SECONDS_PER_DAY
    budget, saving = appraise_plan(problem, simulated.plan, simulated.hardware, leakage_m3_per_day)
    return budget.total, saving
