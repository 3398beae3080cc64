"""This module sums up the plans that the proposal was chosen from."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.optimization.plan_types import PlanRun, VerifiedPlan
from remanso._internal.optimization.planner import PlannerResult
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.study.planning import appraise_plan_cost_and_saving


@dataclass(frozen=True)
class TradeOffPoint:
    """A trade-off point is the best plan with this many new PRVs, before any DMAs are added."""

    valves: int
    """The number of new PRVs."""
    links: tuple[str, ...]
    """The IDs of the links that get them."""
    closures: int
    """The number of boundary valves to close."""
    resets: int
    """The number of existing PRVs that get a new setting."""
    investment: float
    """The cost of the works, in the study's currency."""
    saving: LeakageSaving
    is_recommended: bool
    """Whether the planner rates this plan best for the study's objective."""
    is_proposed: bool
    """Whether the proposal is made from this plan. It need not be the recommended one if `valves` was asked for."""


@dataclass(frozen=True)
class PrvControlAlternative:
    """A control alternative is the proposal's valves and closures under one kind of control."""

    control: str
    """The kind of control, as `--control` names it."""
    programmed_valves: int
    """The number of PRVs whose setting follows the clock or the flow."""
    investment: float
    """The cost of the works, in the study's currency."""
    saving: LeakageSaving


@dataclass(frozen=True)
class EngineersPlanSummary:
    """This summary is of the engineer's own plan, simulated with their own settings."""

    is_valid: bool
    """Whether it keeps all the study's rules. If it does not, a finding says why."""
    saving: LeakageSaving


def list_best_plan_per_prv_count(result: PlannerResult) -> tuple[TradeOffPoint, ...]:
    """Return the trade-off curve: the best plan for each number of new PRVs, with its cost and saving."""
    links = result.problem.network.links
    points = []
    for verified in result.curve:
        investment, saving = _plan_investment_and_saving(result.problem, verified)
        points.append(
            TradeOffPoint(
                valves=verified.new_prv_count,
                links=links.select_ids(site.link for site in verified.plan.sites),
                closures=len(verified.plan.closures),
                resets=len(verified.plan.existing_prvs_to_reset),
                investment=investment,
                saving=saving,
                is_recommended=verified is result.recommended,
                is_proposed=verified is result.selected,
            )
        )
    return tuple(points)


def compare_prv_control_modes(result: PlannerResult) -> tuple[PrvControlAlternative, ...]:
    """Return the proposal's cost and saving under each kind of control."""
    options = []
    for control, verified in result.by_control.items():
        investment, saving = _plan_investment_and_saving(result.problem, verified)
        options.append(PrvControlAlternative(control.value, len(verified.plan.programmes), investment, saving))
    return tuple(options)


def summarise_engineers_own_plan(result: PlannerResult) -> EngineersPlanSummary | None:
    """Return how the engineer's own plan fares with their own settings, or None if they gave none."""
    if result.as_given is None:
        return None
    _, saving = _plan_investment_and_saving(result.problem, result.as_given)
    return EngineersPlanSummary(result.as_given.verdict.violation is None, saving)


def _plan_investment_and_saving(
    problem: PlanningProblem, simulated: VerifiedPlan | PlanRun
) -> tuple[float, LeakageSaving]:
    leakage_m3_per_day = problem.baseline.leakage_m3_per_day
    if simulated.plan.changes_hydraulics:
        leakage_m3_per_day = simulated.leak_m3s * SECONDS_PER_DAY
    budget, saving = appraise_plan_cost_and_saving(problem, simulated.plan, simulated.hardware, leakage_m3_per_day)
    return budget.total, saving
