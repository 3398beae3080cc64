"""This module goes from a problem to one proposal, with the alternatives that it was chosen from."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from remanso._internal.common.arrays import Ints
from remanso._internal.common.progress import Progress
from remanso._internal.io.options.declarations import Control
from remanso._internal.network.plan import Plan, apply_plan_to_network
from remanso._internal.optimization.control_modes import PrvControlOptimiser
from remanso._internal.optimization.dmas.boundaries import divide_into_dmas
from remanso._internal.optimization.plan_types import PlanRun, VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import RuleVerdict
from remanso._internal.optimization.search.budget_grid import PlanSearchGrid
from remanso._internal.optimization.starting_plans import find_search_starting_plans
from remanso._internal.optimization.trade_off import build_prv_count_trade_off
from remanso._internal.optimization.worker_pool import WorkerPool, run_coroutine_blocking


@dataclass(frozen=True, eq=False)
class PlannerResult:
    """The planner's result holds the proposal, and the plans that it was chosen from."""

    problem: PlanningProblem
    proposal: PlanRun
    curve: tuple[VerifiedPlan, ...]
    """The best plan for each number of new PRVs."""
    recommended: VerifiedPlan
    selected: VerifiedPlan
    """The point of the curve that the proposal is built on."""
    by_control: Mapping[Control, VerifiedPlan]
    """The proposal's layout under each kind of control."""
    as_given: PlanRun | None
    """The engineer's own plan, with their settings."""
    dma_labels: Ints | None
    """Each node's DMA, if DMAs were asked for."""
    obstacles: frozenset[str]
    """The rules that ruled plans out."""


def find_best_prv_plan(problem: PlanningProblem, progress: Progress, cores: int) -> PlannerResult:
    """Search for PRV sites, closures and settings, and return a proposal that a full run has verified."""
    progress("plan", 0)
    with WorkerPool(problem, cores) as workers:
        return run_coroutine_blocking(_search_verify_and_select_plan(workers, progress))


async def _search_verify_and_select_plan(workers: WorkerPool, progress: Progress) -> PlannerResult:
    """Search for plans, verify the best, choose the proposal, and give it its DMAs and its kind of control."""
    problem, options, local = workers.problem, workers.problem.options, workers.local_worker
    start = find_search_starting_plans(problem, local.solver, local.evaluator, local.simulator, local.verifier)
    verified = list(start.verified)
    obstacles = set(start.obstacles)
    if start.roots:
        grid = PlanSearchGrid(workers, start.roots, partial(progress, "plan"))
        await grid.search_all_prv_and_closure_limits()
        progress("prove", 0)
        verified += await grid.verify_best_plans()
        obstacles |= grid.solutions.obstacles

    controls = PrvControlOptimiser(workers)
    controlled = await asyncio.gather(
        *(controls.best_plan_for_control_mode(options.control, plan) for plan in verified)
    )
    curve, recommended = build_prv_count_trade_off(controlled, problem.score_tolerance_m3s)
    selected = recommended
    if options.valves is not None:
        selected = next((plan for plan in reversed(curve) if plan.new_prv_count <= options.valves), curve[0])

    fixed = selected.with_fixed_outlets
    dma_labels = None
    if options.dmas:
        progress("sectors", 0)
        fixed, dma_labels = divide_into_dmas(
            problem, local.evaluator, local.simulator, local.verifier, fixed, options.dmas
        )

    progress("control", 0)
    under_each = await asyncio.gather(*(controls.best_plan_for_control_mode(control, fixed) for control in Control))
    by_control = dict(zip(Control, under_each, strict=True))
    chosen = by_control[options.control]
    if chosen.plan.changes_hydraulics:
        proposal = local.simulator.rerun_verified_plan(chosen)
    else:
        proposal = PlanRun(
            chosen.plan, apply_plan_to_network(problem.network, Plan()), problem.baseline, RuleVerdict(None)
        )
    return PlannerResult(
        problem, proposal, curve, recommended, selected, by_control, start.as_given, dma_labels, frozenset(obstacles)
    )
