"""This module gives a plan with fixed outlets its best programmes under each kind of control."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from remanso._internal.io.options.declarations import Control
from remanso._internal.optimization.control.flow_modulation import FlowModulator
from remanso._internal.optimization.control.lowest_hourly_settings import HourlyPrvSettings, time_steps_by_clock_hour
from remanso._internal.optimization.control.time_modulation import TimeModulator
from remanso._internal.optimization.plan_types import VerifiedPlan
from remanso._internal.optimization.worker_pool import WorkerPool

# Two steps are also an hourly programme.
_METHODS: dict[Control, tuple[Callable[..., VerifiedPlan | None], ...]] = {
    Control.TWO_STEP: (TimeModulator.plan_with_two_step_settings,),
    Control.HOURLY: (TimeModulator.plan_with_two_step_settings, TimeModulator.plan_with_hourly_settings),
    Control.FLOW: (FlowModulator.plan_with_flow_curves,),
}
_HOURS_PER_BATCH = 3


class PrvControlOptimiser:
    """The control optimiser finds each plan's hourly settings once, and makes every kind of programme from them."""

    def __init__(self, workers: WorkerPool) -> None:
        self._workers = workers
        self._problem = workers.problem
        self._hourly_settings: dict[VerifiedPlan, asyncio.Task[HourlyPrvSettings]] = {}

    async def best_plan_for_control_mode(self, control: Control, fixed: VerifiedPlan) -> VerifiedPlan:
        """Return the plan under this kind of control, or the fixed plan itself if the control saves no more."""
        if control is Control.FIXED or not (fixed.plan.sites or self._problem.adjustable_prvs):
            return fixed
        if fixed not in self._hourly_settings:
            self._hourly_settings[fixed] = asyncio.ensure_future(self._find_hourly_settings(fixed))
        settings = await self._hourly_settings[fixed]
        if not settings.links:
            return fixed
        jobs = [self._workers.run_job_cached(method, fixed, settings) for method in _METHODS[control]]
        best = fixed
        for modulated in filter(None, await asyncio.gather(*jobs)):
            if modulated.leak_m3s < best.leak_m3s - self._problem.score_tolerance_m3s:
                best = replace(modulated, modulated_from=fixed)
        return best

    async def _find_hourly_settings(self, fixed: VerifiedPlan) -> HourlyPrvSettings:
        calls = [(fixed, steps) for steps in time_steps_by_clock_hour(self._problem.baseline)]
        hourly_m = await self._workers.run_jobs(TimeModulator.optimise_settings_for_steps_m, calls, _HOURS_PER_BATCH)
        return await self._workers.run_job(TimeModulator.select_prvs_worth_modulating, fixed, np.array(hourly_m))
