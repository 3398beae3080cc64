"""This module finds outlet pressures that follow flow: a curve for each PRV, and a run that agrees with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, Network
from remanso._internal.network.prv_programme import FlowModulationCurve, PrvProgramme
from remanso._internal.optimization.control.lowest_hourly_settings import (
    HOURS,
    LOWERING_SHARES,
    HourlyPrvSettings,
    time_steps_by_clock_hour,
)
from remanso._internal.optimization.plan_types import PlanRun, VerifiedPlan
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.verification.full_period import FullPeriodSimulator
from remanso._internal.optimization.verification.rounding import round_prv_setting_up

_AGREES_M = 0.05
_MAX_ROUNDS = 6


class FlowModulator:
    """The flow modulator gives a verified plan curves of outlet pressure against flow."""

    def __init__(self, problem: PlanningProblem, simulator: FullPeriodSimulator) -> None:
        self._problem = problem
        self._simulator = simulator

    def plan_with_flow_curves(self, fixed: VerifiedPlan, settings: HourlyPrvSettings) -> VerifiedPlan | None:
        """Return the plan with a flow curve for each valve, or None if no such curves are valid."""
        times_s = tuple(range(0, HOURS * SECONDS_PER_HOUR, SECONDS_PER_HOUR))
        hourly = {
            link: PrvProgramme(times_s, tuple(own_m))
            for link, own_m in zip(settings.links, settings.hourly_m.T.tolist(), strict=True)
        }
        hourly_run = self._simulator.simulate_without_design_loads(fixed.plan.with_prv_programmes(hourly))
        if hourly_run is None or not hourly_run.run.is_complete_and_balanced:
            return None
        curves = {}
        for link, needed_m, highest_m in zip(
            settings.links, settings.hourly_m.T, settings.highest_m.tolist(), strict=True
        ):
            flat = FlowModulationCurve(
                highest_m, highest_m, 0.0, *_choose_modulation_meter_links(self._problem.network, hourly_run, link)
            )
            flow_m3s = flow_driving_modulation_m3s(hourly_run, flat)
            hourly_peak_m3s = np.array([flow_m3s[steps].max() for steps in time_steps_by_clock_hour(hourly_run.run)])
            curves[link] = _fit_curve_above_hourly_settings(flat, hourly_peak_m3s, needed_m)

        for share in LOWERING_SHARES:
            eased = self._ease_curves_towards_fixed_setting(curves, share)
            plan_run = self._rerun_until_settings_match_flows(fixed, eased, hourly_run) if eased else None
            if plan_run is None:
                return None
            checked = self._simulator.add_design_checks_and_sizing(plan_run)
            if verified := self._simulator.verified_plan_if_valid(checked, fixed.load_cases):
                return verified
        return None

    def _ease_curves_towards_fixed_setting(
        self, curves: dict[int, FlowModulationCurve], share: float
    ) -> dict[int, FlowModulationCurve]:
        """Return the curves with only this share of their pressure reduction, dropping any that become flat."""
        eased = {}
        for link, curve in curves.items():
            lowest_m = round_prv_setting_up(self._problem, curve.highest_m - share * (curve.highest_m - curve.lowest_m))
            if lowest_m < curve.highest_m:
                eased[link] = replace(curve, lowest_m=lowest_m, rise=share * curve.rise)
        return eased

    def _rerun_until_settings_match_flows(
        self, fixed: VerifiedPlan, curves: dict[int, FlowModulationCurve], plan_run: PlanRun | None
    ) -> PlanRun | None:
        """Run again until each step's setting is the one that its flow asks for, since settings change the leaks."""
        times = self._problem.network.times
        times_s = np.arange(0, times.duration_s + 1, times.step_s)
        last_m = None
        for _ in range(_MAX_ROUNDS):
            if plan_run is None or not plan_run.run.is_complete_and_balanced:
                return None
            steps = np.searchsorted(plan_run.run.time_s, times_s, side="right") - 1
            asked_m = np.array(
                [curve.setting_m(flow_driving_modulation_m3s(plan_run, curve)[steps]) for curve in curves.values()]
            )
            if last_m is not None and np.abs(asked_m - last_m).max() <= _AGREES_M:
                return plan_run
            last_m = asked_m.round(2)
            programmes = {}
            for (link, curve), own_m in zip(curves.items(), last_m, strict=True):
                changes = np.flatnonzero(np.diff(own_m, prepend=-1))
                programmes[link] = PrvProgramme(tuple(times_s[changes].tolist()), tuple(own_m[changes].tolist()), curve)
            plan_run = self._simulator.simulate_without_design_loads(fixed.plan.with_prv_programmes(programmes))
        return None


def flow_driving_modulation_m3s(plan_run: PlanRun, curve: FlowModulationCurve) -> Floats:
    """Return the flow that a curve follows, at each step of the run."""
    run = plan_run.run
    if curve.follows_supply:
        return run.total_consumption_m3s + run.total_leak_m3s
    valves = [plan_run.planned.find_prv_for_original_link(plan_run.plan, link) for link in curve.metered]
    return np.asarray(run.flow_m3s[:, valves].sum(axis=1, dtype=float))


def _choose_modulation_meter_links(network: Network, plan_run: PlanRun, link: int) -> tuple[tuple[int, ...], bool]:
    """Return the links whose flow this PRV follows, and whether they are the whole network's supply.

    A valve that shares its zone would chase its own flow: opening draws more, which opens it further. So all the
    valves of a zone follow their sum or, if the zone has other ways in, the supply.
    """
    plan, planned = plan_run.plan, plan_run.planned
    links = planned.network.links
    zones = connectivity.label_pressure_zones(planned.network)
    valve = planned.find_prv_for_original_link(plan, link)
    inside = zones == zones[links.end[valve]]
    is_bypassed = inside[links.start[valve]]
    has_pump = ((links.kind == LinkKind.PUMP) & (inside[links.start] | inside[links.end])).any()
    has_source = not planned.network.nodes.is_junction[inside].all()
    if is_bypassed or has_pump or has_source:
        at_source = (
            connectivity.find_boundary_links_of_node_set(network, network.nodes.is_junction)
            & ~network.links.always_closed
        )
        return tuple(np.flatnonzero(at_source).tolist()), True
    prv_links = [site.link for site in plan.sites] + np.flatnonzero(network.links.kind == LinkKind.PRV).tolist()
    inlets = np.flatnonzero(inside[links.end] & ~inside[links.start] & ~links.always_closed)
    return tuple(other for other in prv_links if planned.find_prv_for_original_link(plan, other) in inlets), False


def _fit_curve_above_hourly_settings(
    curve: FlowModulationCurve, flow_m3s: Floats, needed_m: Floats
) -> FlowModulationCurve:
    """Return the lowest parabola, on average, that gives every hour the setting that it needs."""
    peak_m3s = max(float(flow_m3s.max()), 1e-9)
    terms = np.column_stack([np.ones(len(flow_m3s)), (flow_m3s / peak_m3s) ** 2])
    lowest_m, rise_m = linprog(terms.mean(axis=0), A_ub=-terms, b_ub=-needed_m, bounds=(0, None)).x
    return replace(curve, lowest_m=float(lowest_m), rise=float(rise_m) / peak_m3s**2)
