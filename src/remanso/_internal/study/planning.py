"""This module states the planning problem and values a plan, for a study and for the workbench's what-if alike."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from remanso._internal.analysis.economics.bill_of_quantities import (
    BillOfQuantities,
    break_even_water_saving_m3s,
    price_plan_works,
)
from remanso._internal.analysis.economics.saving_value import LeakageSaving, appraise_leakage_saving
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.declarations import Objective
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.problem import DesignLoads, PlanningProblem
from remanso._internal.prv.sizing import StationHardware


def define_planning_problem(
    baseline: RunResults, options: Options, site_constraints: SiteConstraints, design_loads: DesignLoads
) -> PlanningProblem:
    """Return the planner's problem. Under the net-benefit objective, works are priced as the budget prices them."""
    break_even = None
    if options.objective is Objective.NET_BENEFIT:
        break_even = partial(
            break_even_water_saving_m3s,
            site_constraints.links_closable_without_new_valve(baseline.network),
            options.prices,
        )
    return PlanningProblem(baseline, options, site_constraints, design_loads, break_even)


def appraise_plan_cost_and_saving(
    problem: PlanningProblem, plan: Plan, hardware: Sequence[StationHardware], leakage_m3_per_day: float
) -> tuple[BillOfQuantities, LeakageSaving]:
    """Return what a plan costs, and what it saves if it leaves this much leakage."""
    prices = problem.options.prices
    budget = price_plan_works(problem.sites.has_gate, plan, hardware, prices)
    return budget, appraise_leakage_saving(
        problem.baseline.leakage_m3_per_day, leakage_m3_per_day, budget.total, prices
    )
