"""Settings that change through the day, for a layout whose fixed settings are known.

No setting goes above its fixed one. So a programme can always be eased towards the fixed plan, which is valid.
"""

from __future__ import annotations

import asyncio
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.repeated_period import lowest_in_a_week_m
from remanso._internal.io.options.study_options import Control
from remanso._internal.network.plan import Plan, PlannedNetwork, apply_plan
from remanso._internal.network.prv_programme import Programme
from remanso._internal.optimization.bench import Bench
from remanso._internal.optimization.control.flow_modulation import follow_flow
from remanso._internal.optimization.control.hourly_settings import EASINGS, HOURS, Timetable, steps_by_hour
from remanso._internal.optimization.load_cases import choose_load_cases
from remanso._internal.optimization.rules import PRESSURE_SLACK_M
from remanso._internal.optimization.search.worker_pool import Crew, Errands
from remanso._internal.optimization.verification.full_period import hear
from remanso._internal.optimization.verification.verify import VerifiedPlan, accepted, round_up

_LEAST_SWING_M = 0.3


class Modulator:
    def __init__(self, crew: Crew) -> None:
        self._errands, self._bench = Errands(crew), crew.bench
        self._tables: dict[VerifiedPlan, asyncio.Task[Timetable]] = {}

    async def under(self, control: Control, fixed: VerifiedPlan) -> VerifiedPlan:
        """The fixed plan itself, if this control saves no more."""
        if control is Control.FIXED or not (fixed.plan.sites or self._bench.tuner.adjustable):
            return fixed
        if fixed not in self._tables:
            self._tables[fixed] = asyncio.ensure_future(self._timetable(fixed))
        table = await self._tables[fixed]
        # Two steps are also an hourly programme.
        jobs = {Control.TWO_STEP: [two_steps], Control.HOURLY: [two_steps, hourly], Control.FLOW: [follow_flow]}
        found = await asyncio.gather(*(self._errands.run(job, fixed, table) for job in jobs[control] if table.links))
        best = fixed
        for proof in filter(None, found):
            best = proof if proof.leak_m3s < best.leak_m3s - self._bench.scorer.noise_m3s else best
        return best

    async def _timetable(self, fixed: VerifiedPlan) -> Timetable:
        crew = self._errands.crew
        hours = [(fixed, steps) for steps in steps_by_hour(self._bench.baseline)]
        return await crew.run(_worth_changing, fixed, np.array(await crew.each(_lowest_at, hours, 3)))


def _highest_m(bench: Bench, plan: Plan) -> dict[int, float]:
    own = {link: float(bench.network.links.setting_m[link]) for link in bench.tuner.adjustable}
    return dict(sorted({**own, **plan.settings_m}.items()))


def _lowest_at(bench: Bench, fixed: VerifiedPlan, steps: Ints) -> Floats:
    """The best settings for these steps alone, in the order of their links."""
    highest = _highest_m(bench, fixed.plan)
    loads = choose_load_cases(bench.baseline, bench.brief, steps)
    loads = replace(loads, margins_m=fixed.loads.margins_m, ceilings_m=tuple(highest.items()))
    entry = bench.tuned(fixed.plan, loads)
    tuned = entry.plan.settings_m if entry else {}
    return np.array([min(tuned.get(link, setting_m), setting_m) for link, setting_m in highest.items()])


def _worth_changing(bench: Bench, fixed: VerifiedPlan, hourly_m: Floats) -> Timetable:
    """An existing PRV gets a controller only if it pays. A new one gets it because the engineer asked."""
    highest = _highest_m(bench, fixed.plan)
    links, highest_m = np.array(list(highest)), np.array(list(highest.values()))
    trial = bench.tuner.trial(fixed.plan, fixed.loads)
    slopes = dict(zip(trial.links.tolist(), trial.slope.tolist(), strict=True)) if trial else {}
    worth = np.array([abs(slopes.get(link, 0.0)) for link in highest])
    lowering_m = highest_m - hourly_m
    kept = lowering_m.max(axis=0) >= _LEAST_SWING_M
    for column, link in enumerate(highest):
        if link in bench.tuner.adjustable:
            controller = Plan(programmes={link: Programme((0, 1, 2), (0, 0, 0))})
            kept[column] &= worth[column] * lowering_m[:, column].mean() >= bench.scorer.cost_m3s(controller, [])
    week_floor_m = _week_floor_m(bench, fixed.plan) if kept.any() and bench.brief.must_be_buildable else None
    return Timetable(tuple(links[kept].tolist()), highest_m[kept], hourly_m[:, kept], worth[kept], week_floor_m)


def _week_floor_m(bench: Bench, fixed: Plan) -> Floats | None:
    if not len(bench.network.nodes.tanks):
        return None
    planned = apply_plan(bench.network, fixed)
    if (lowest_m := lowest_in_a_week_m(planned.network)) is None:
        return None
    return np.where(bench.baseline.has_customers, np.minimum(bench.rules.floor_m, lowest_m[planned.node_of]), -np.inf)


def _lasts_a_week(planned: PlannedNetwork, floor_m: Floats | None) -> bool:
    if floor_m is None:
        return True
    lowest_m = lowest_in_a_week_m(planned.network)
    return lowest_m is not None and bool((lowest_m[planned.node_of] > floor_m - PRESSURE_SLACK_M).all())


def hourly(bench: Bench, fixed: VerifiedPlan, table: Timetable) -> VerifiedPlan | None:
    return _first_valid(bench, fixed, table, table.hourly_m)


def two_steps(bench: Bench, fixed: VerifiedPlan, table: Timetable) -> VerifiedPlan | None:
    """Every valve switches at the same two hours, chosen to take off most pressure for longest."""
    windows = [(np.arange(HOURS) - first) % HOURS < hours for first in range(HOURS) for hours in range(1, HOURS)]
    gain = np.array([low.sum() * table.worth @ (table.highest_m - table.hourly_m[low].max(axis=0)) for low in windows])
    if gain.max() <= 0:
        return None
    low: Mask = windows[int(np.argmax(gain >= 0.999 * gain.max()))]
    steps = np.unique(
        np.concatenate([steps for steps, at in zip(steps_by_hour(bench.baseline), low, strict=True) if at])
    )
    tuned = dict(zip(_highest_m(bench, fixed.plan), _lowest_at(bench, fixed, steps), strict=True))
    options = [np.array([tuned[link] for link in table.links]), table.hourly_m[low].max(axis=0)]
    low_m = min(options, key=lambda low_m: round(float(table.worth @ low_m / table.worth.sum()), 2))
    return _first_valid(bench, fixed, table, np.where(low[:, None], low_m, table.highest_m))


def _first_valid(bench: Bench, fixed: VerifiedPlan, table: Timetable, by_hour_m: Floats) -> VerifiedPlan | None:
    for share in EASINGS:
        eased_m, programmes = table.highest_m - share * (table.highest_m - by_hour_m), {}
        for link, highest_m, column in zip(table.links, table.highest_m.tolist(), eased_m.T, strict=True):
            settings = [min(round_up(bench, setting_m), highest_m) for setting_m in column]
            if changes := [hour for hour in range(HOURS) if settings[hour] != settings[hour - 1]]:
                times_s = tuple(hour * SECONDS_PER_HOUR for hour in changes)
                programmes[link] = Programme(times_s, tuple(settings[hour] for hour in changes))
        hearing = hear(bench, fixed.plan.with_programmes(programmes)) if programmes else None
        if (
            hearing
            and (proof := accepted(bench, hearing, fixed.loads))
            and _lasts_a_week(hearing.planned, table.week_floor_m)
        ):
            return proof
    return None
