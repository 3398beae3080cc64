"""This module gives the table to enter into the controller of a time- or flow-modulated PRV."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.i18n import format_clock_time
from remanso._internal.common.units import LPS
from remanso._internal.network.model import Network
from remanso._internal.network.prv_programme import FlowModulationCurve
from remanso._internal.optimization.control.flow_modulation import flow_driving_modulation_m3s
from remanso._internal.optimization.plan_types import PlanRun

_CURVE_POINTS = 8


@dataclass(frozen=True)
class TimedSetting:
    """A timed setting is an outlet pressure that holds from its start until the next setting's."""

    start: str
    """The time of day, as HH:MM."""
    setting_m: float


@dataclass(frozen=True)
class FlowSettingPoint:
    """A point of a flow modulation curve gives the outlet pressure to hold at one flow."""

    flow_lps: float
    setting_m: float


@dataclass(frozen=True)
class ValveProgramme:
    """A valve programme varies a PRV's setting, either by the clock (`times`) or with the flow (`curve`)."""

    lowest_m: float
    """The lowest setting."""
    times: tuple[TimedSetting, ...] = ()
    curve: tuple[FlowSettingPoint, ...] = ()
    """The settings by rising flow. Above the last point the setting stays the same."""
    metered_links: tuple[str, ...] = ()
    """The links whose flows add up to the flow that the curve follows."""
    follows_supply: bool = False
    """Whether those are the links of every tank and reservoir, or else the PRVs that feed the zone."""


def tabulate_prv_setting_programme(network: Network, proposal: PlanRun, link: int) -> ValveProgramme | None:
    """Return the programme of the PRV in this link of the baseline's network, or None if its outlet is fixed."""
    programme = proposal.plan.programmes.get(link)
    if programme is None:
        return None
    lowest_m = min(programme.settings_m)
    curve = programme.curve
    if curve is None:
        starts = map(format_clock_time, programme.times_s)
        return ValveProgramme(lowest_m, times=tuple(map(TimedSetting, starts, programme.settings_m)))
    return ValveProgramme(
        lowest_m,
        curve=_tabulate_flow_modulation_curve(curve, proposal),
        metered_links=network.links.select_ids(curve.metered),
        follows_supply=curve.follows_supply,
    )


def _tabulate_flow_modulation_curve(curve: FlowModulationCurve, proposal: PlanRun) -> tuple[FlowSettingPoint, ...]:
    """Return evenly spaced points, from the lowest simulated flow to that at which the setting stops rising."""
    simulated_m3s = flow_driving_modulation_m3s(proposal, curve)
    if curve.rise:
        setting_range_m = curve.highest_m - curve.lowest_m
        last_m3s = (setting_range_m / curve.rise) ** 0.5
    else:
        last_m3s = float(simulated_m3s.max())
    first_m3s = min(float(simulated_m3s.min()), last_m3s)
    flows_m3s = np.linspace(first_m3s, last_m3s, _CURVE_POINTS)
    flows_lps = (flows_m3s / LPS).tolist()
    settings_m = curve.setting_m(flows_m3s).tolist()
    return tuple(map(FlowSettingPoint, flows_lps, settings_m))
