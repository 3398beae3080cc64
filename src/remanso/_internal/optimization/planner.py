"""From a baseline and a brief to one proposal, with the alternatives that it was chosen from."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from remanso._internal.common.arrays import Ints
from remanso._internal.common.progress import Progress
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Control
from remanso._internal.network.plan import Plan, apply_plan
from remanso._internal.optimization.control.time_modulation import Modulator
from remanso._internal.optimization.dmas.boundaries import divide
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import Rules, Verdict
from remanso._internal.optimization.search import starting_plans
from remanso._internal.optimization.search.budget_grid import Search
from remanso._internal.optimization.search.worker_pool import Crew, finish, workers_for
from remanso._internal.optimization.trade_off import Point, curve_and_best
from remanso._internal.optimization.verification.full_period import PlanRun
from remanso._internal.optimization.verification.verify import VerifiedPlan, replay


@dataclass(frozen=True, eq=False)
class PlannerResult:
    chosen: PlanRun
    curve: tuple[Point, ...]
    recommended: Point
    picked: Point
    """The point that `chosen` is built on."""
    controls: Mapping[Control, VerifiedPlan]
    """The chosen layout under each kind of control."""
    as_given: PlanRun | None
    """The engineer's own plan, with their settings."""
    sectors: Ints | None
    """Each node's."""
    rules: Rules
    obstacles: frozenset[str]


def find_plan(baseline: RunResults, brief: Problem, progress: Progress, cores: int) -> PlannerResult:
    progress("plan", 0)
    with Crew(baseline, brief, workers_for(baseline, brief, cores)) as crew:
        return finish(_plan(crew, progress))


async def _plan(crew: Crew, progress: Progress) -> PlannerResult:
    bench, brief = crew.bench, crew.bench.brief
    start = starting_plans.begin(bench)
    proofs, obstacles = start.proofs, set(start.obstacles)
    if start.roots:
        search = Search(crew, start.roots, partial(progress, "plan"))
        await search.run()
        progress("prove", 0)
        proofs = proofs + await search.best()
        obstacles |= search.known.obstacles

    modulator = Modulator(crew)
    controlled = await asyncio.gather(*(modulator.under(brief.control, proof) for proof in proofs))
    curve, best = curve_and_best(
        [Point(*pair) for pair in zip(proofs, controlled, strict=True)], bench.scorer.noise_m3s
    )
    picked = best
    if brief.valves is not None:
        picked = next((point for point in reversed(curve) if point.valves <= brief.valves), curve[0])

    fixed, sectors = picked.fixed, None
    if brief.sectoring:
        progress("sectors", 0)
        fixed, sectors = divide(bench, fixed, brief.sectoring)
    progress("control", 0)
    by_control = await asyncio.gather(*(modulator.under(control, fixed) for control in Control))
    controls = dict(zip(Control, by_control, strict=True))
    plan = controls[brief.control].plan
    chosen = PlanRun(plan, apply_plan(bench.network, Plan()), bench.baseline, Verdict(None))
    if plan.changes_hydraulics:
        chosen = replay(bench, controls[brief.control])
    return PlannerResult(
        chosen, curve, best, picked, controls, start.as_given, sectors, bench.rules, frozenset(obstacles)
    )
