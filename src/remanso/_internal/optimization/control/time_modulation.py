"""This module finds settings that change with the time of day, for a layout whose fixed settings are known.

No setting goes above its fixed one. So a programme can always be eased towards the fixed plan, which is valid.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.repeated_period import lowest_pressure_in_a_week_m
from remanso._internal.network.plan import Plan, PlannedNetwork, apply_plan_to_network
from remanso._internal.network.prv_programme import PrvProgramme
from remanso._internal.optimization.control.lowest_hourly_settings import (
    HOURS,
    LOWERING_SHARES,
    HourlyPrvSettings,
    time_steps_by_clock_hour,
)
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.load_cases import choose_load_cases
from remanso._internal.optimization.plan_types import VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import PRESSURE_SLACK_M
from remanso._internal.optimization.verification.full_period import FullPeriodSimulator
from remanso._internal.optimization.verification.rounding import round_prv_setting_up

_MIN_SWING_M = 0.3
_ANY_PROGRAMME = PrvProgramme((0, 1, 2), (0, 0, 0))
"""It stands for a programme that needs a controller, to ask for that price."""


class TimeModulator:
    """The time modulator gives a verified plan two-step or hourly programmes."""

    def __init__(self, problem: PlanningProblem, evaluator: Evaluator, simulator: FullPeriodSimulator) -> None:
        self._problem = problem
        self._evaluator = evaluator
        self._simulator = simulator

    def optimise_settings_for_steps_m(self, fixed: VerifiedPlan, steps: Ints) -> Floats:
        """Return the best settings for these steps of the period alone, in the order of their links."""
        highest_m = self._fixed_settings_m(fixed.plan)
        load_cases = replace(
            choose_load_cases(self._problem, steps),
            margins_m=fixed.load_cases.margins_m,
            ceilings_m=tuple(highest_m.items()),
        )
        optimised = self._evaluator.optimise_prv_settings(fixed.plan, load_cases)
        optimised_m = optimised.plan.settings_m if optimised else {}
        return np.array([min(optimised_m.get(link, setting_m), setting_m) for link, setting_m in highest_m.items()])

    def select_prvs_worth_modulating(self, fixed: VerifiedPlan, hourly_m: Floats) -> HourlyPrvSettings:
        """Return the hourly settings of only those PRVs that are worth modulating.

        An existing PRV gets a controller only if it pays. A new one gets it because the engineer asked.
        """
        problem = self._problem
        fixed_m = self._fixed_settings_m(fixed.plan)
        highest_m = np.array(list(fixed_m.values()))
        linearisation = self._evaluator.solve_and_linearise_plan(fixed.plan, fixed.load_cases)
        gradient = (
            dict(zip(linearisation.links.tolist(), linearisation.leak_gradient.tolist(), strict=True))
            if linearisation
            else {}
        )
        saving_per_metre = np.array([abs(gradient.get(link, 0.0)) for link in fixed_m])
        lowering_m = highest_m - hourly_m
        kept = lowering_m.max(axis=0) >= _MIN_SWING_M
        for column, link in enumerate(fixed_m):
            if link in problem.adjustable_prvs:
                saving_m3s = saving_per_metre[column] * lowering_m[:, column].mean()
                kept[column] &= saving_m3s >= problem.works_cost_as_leakage_m3s(Plan(programmes={link: _ANY_PROGRAMME}))
        return HourlyPrvSettings(
            links=tuple(np.array(list(fixed_m))[kept].tolist()),
            highest_m=highest_m[kept],
            hourly_m=hourly_m[:, kept],
            saving_per_metre=saving_per_metre[kept],
            week_floor_m=self._required_pressure_over_week_m(fixed.plan)
            if kept.any() and problem.weighs_cost
            else None,
        )

    def plan_with_hourly_settings(self, fixed: VerifiedPlan, settings: HourlyPrvSettings) -> VerifiedPlan | None:
        """Return the plan with a setting for each hour, or None if no such programme is valid."""
        return self._ease_programmes_until_valid(fixed, settings, settings.hourly_m)

    def plan_with_two_step_settings(self, fixed: VerifiedPlan, settings: HourlyPrvSettings) -> VerifiedPlan | None:
        """Return the plan with a high and a low setting for each valve, or None if no such programme is valid."""
        is_low_hour = _best_hours_for_low_setting(settings)
        if is_low_hour is None:
            return None
        steps_by_hour = time_steps_by_clock_hour(self._problem.baseline)
        low_steps = np.unique(np.concatenate([steps_by_hour[hour] for hour in np.flatnonzero(is_low_hour)]))
        by_link_m = dict(
            zip(self._fixed_settings_m(fixed.plan), self.optimise_settings_for_steps_m(fixed, low_steps), strict=True)
        )

        def mean_setting_m(settings_m: Floats) -> float:
            return round(float(settings.saving_per_metre @ settings_m / settings.saving_per_metre.sum()), 2)

        optimised_together_m = np.array([by_link_m[link] for link in settings.links])
        highest_of_the_hours_m = settings.hourly_m[is_low_hour].max(axis=0)
        low_m = min(optimised_together_m, highest_of_the_hours_m, key=mean_setting_m)
        return self._ease_programmes_until_valid(
            fixed, settings, np.where(is_low_hour[:, None], low_m, settings.highest_m)
        )

    def _fixed_settings_m(self, plan: Plan) -> dict[int, float]:
        """Return the setting of every new or adjustable PRV, in the order of their links."""
        old_m = {link: float(self._problem.network.links.setting_m[link]) for link in self._problem.adjustable_prvs}
        return dict(sorted({**old_m, **plan.settings_m}.items()))

    def _required_pressure_over_week_m(self, fixed: Plan) -> Floats | None:
        """Return the pressure that each customer must keep over a week, or None if the network has no tanks."""
        problem = self._problem
        if not len(problem.network.nodes.tanks):
            return None
        planned = apply_plan_to_network(problem.network, fixed)
        lowest_m = lowest_pressure_in_a_week_m(planned.network)
        if lowest_m is None:
            return None
        floor_m = np.minimum(problem.rules.floor_m, lowest_m[planned.node_positions])
        return np.where(problem.baseline.has_customers, floor_m, -np.inf)

    def _ease_programmes_until_valid(
        self, fixed: VerifiedPlan, settings: HourlyPrvSettings, hourly_m: Floats
    ) -> VerifiedPlan | None:
        """Ease these settings, by hour and valve, towards the fixed ones until the plan is valid."""
        for share in LOWERING_SHARES:
            eased_m = settings.highest_m - share * (settings.highest_m - hourly_m)
            programmes = self._build_programmes(settings, eased_m)
            if not programmes:
                continue
            plan_run = self._simulator.simulate_and_check_plan(fixed.plan.with_prv_programmes(programmes))
            verified = self._simulator.verified_plan_if_valid(plan_run, fixed.load_cases)
            if plan_run and verified and _keeps_pressure_for_a_week(plan_run.planned, settings.week_floor_m):
                return verified
        return None

    def _build_programmes(self, settings: HourlyPrvSettings, hourly_m: Floats) -> dict[int, PrvProgramme]:
        """Return a programme for each valve whose rounded setting changes through the day."""
        programmes = {}
        for link, highest_m, own_m in zip(settings.links, settings.highest_m.tolist(), hourly_m.T, strict=True):
            rounded_m = [min(round_prv_setting_up(self._problem, setting_m), highest_m) for setting_m in own_m]
            changes = [hour for hour in range(HOURS) if rounded_m[hour] != rounded_m[hour - 1]]
            if changes:
                times_s = tuple(hour * SECONDS_PER_HOUR for hour in changes)
                programmes[link] = PrvProgramme(times_s, tuple(rounded_m[hour] for hour in changes))
        return programmes


def _best_hours_for_low_setting(settings: HourlyPrvSettings) -> Mask | None:
    """Return the run of hours in which one low setting for each valve saves most, or None if none saves anything."""
    windows = [(np.arange(HOURS) - first) % HOURS < length for first in range(HOURS) for length in range(1, HOURS)]
    gains = []
    for window in windows:
        lowering_m = settings.highest_m - settings.hourly_m[window].max(axis=0)
        gains.append(window.sum() * settings.saving_per_metre @ lowering_m)
    gain = np.array(gains)
    if gain.max() <= 0:
        return None
    return windows[int(np.argmax(gain >= 0.999 * gain.max()))]


def _keeps_pressure_for_a_week(planned: PlannedNetwork, floor_m: Floats | None) -> bool:
    """Tell whether every node keeps its required pressure in a week-long run. With no `floor_m`, it does."""
    if floor_m is None:
        return True
    lowest_m = lowest_pressure_in_a_week_m(planned.network)
    return lowest_m is not None and bool((lowest_m[planned.node_positions] > floor_m - PRESSURE_SLACK_M).all())
