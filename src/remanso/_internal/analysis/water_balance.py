"""This module works out the IWA water balance, the leakage by minimum night flow, and the leakage index (ILI)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, note, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.formulas.losses import (
    USUAL_NIGHT_USE_SHARE,
    ili_performance_band,
    night_day_factor,
    unavoidable_losses_l_per_day,
)
from remanso._internal.io.options.balance_options import BalanceComponent, BalanceOptions, Estimate

_DEFAULT_NIGHT_USE = BalanceComponent(Estimate(USUAL_NIGHT_USE_SHARE, USUAL_NIGHT_USE_SHARE / 2), is_share=True)
"""Customers' use at night as a share of what is billed, where the utility gives no figure."""
_NIGHT_HOURS = 6
"""The minimum night flow is sought in this many hours after midnight."""
_LEAKY_NIGHT_TO_MEAN = 0.4
"""A minimum night flow above this share of the mean flow points to leaks."""
_LEAKY_PEAK_TO_NIGHT = 3.0
"""A peak flow below this many times the minimum night flow points to leaks."""
_ILI_MIN_CONNECTIONS = 5000
_ILI_MIN_PRESSURE_M = 25
"""With fewer connections or less pressure than these, the ILI is unreliable."""
_UARL_MARGIN = 0.1
"""The margin of error of the unavoidable annual real losses (UARL), as a share of them."""


@dataclass(frozen=True)
class BalanceVolume:
    """A volume is one component of the water balance, as a daily total and as a mean flow."""

    m3_per_day: float
    lps: float
    percent_of_input: float
    margin_m3_per_day: float
    """The margin of error, at about 95% confidence."""


@dataclass(frozen=True)
class NightFlowAnalysis:
    """A night flow analysis estimates leakage from the minimum night flow, less what customers use at that hour."""

    hour: int
    """The hour of the minimum night flow, counted from midnight."""
    min_flow_lps: float
    night_to_mean: float
    """The minimum night flow divided by the day's mean flow."""
    peak_to_night: float | None
    """The peak flow divided by the minimum night flow, or None if nothing flows in at night."""
    points_to_leaks: bool
    """True if either ratio is typical of a leaky network."""
    night_use_lps: float
    night_day_factor_hours: float
    """The hours of leakage at the night's rate that equal a whole day's leakage."""
    leakage: BalanceVolume


@dataclass(frozen=True)
class LeakageIndex:
    """The infrastructure leakage index (ILI) compares real losses with the unavoidable annual real losses (UARL)."""

    uarl_m3_per_day: float
    ili: float
    ili_margin: float
    band: str
    """The performance band for a developing country, from A (best) to D."""
    band_high_income: str
    """The performance band for a high-income country."""
    is_reliable: bool
    """False if the system has too few connections or too little pressure for the UARL formula."""
    litres_per_connection_per_day: float
    """The real losses for each 24 hours under pressure."""


@dataclass(frozen=True)
class WaterBalance:
    """A water balance splits the system input into use and losses. It is the result of `remanso balance`."""

    system_input: BalanceVolume
    billed: BalanceVolume
    unbilled: BalanceVolume
    apparent_losses: BalanceVolume
    real_losses: BalanceVolume
    non_revenue: BalanceVolume
    efficiency_percent: float
    """The share of the system input that is billed."""
    demand_factor: float
    """The system input divided by what is billed."""
    supply_hours: float
    """The hours of supply a day."""
    mean_pressure_m: float | None
    night: NightFlowAnalysis | None
    """None if supply is intermittent or the hourly inflow is not known."""
    index: LeakageIndex | None
    """None if real losses are negative, or the length of mains, the connections or the pressure are not known."""
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class MeteredSystem:
    """A metered system holds the measurements that a water balance is made from. Flows are in m³/s."""

    inflow: Estimate
    billed: Estimate
    hourly_inflow_m3s: Floats | None = None
    """The inflow in each hour of a typical day, from midnight."""
    hourly_pressure_m: Floats | None = None
    """The zone's pressure in each hour of a typical day, from midnight."""
    pressure_m: float | None = None
    """The mean pressure during the hours of supply."""
    mains_m: float | None = None
    """The length of the mains."""
    supply_hours: float = 24.0
    leak_exponent: float = 1.0
    metered_share: float = 1.0
    """The share of the town's use that lies behind the meters."""


def compute_water_balance(system: MeteredSystem, facts: BalanceOptions) -> WaterBalance:
    """Split the system input into billed use, unbilled use, apparent losses and real losses.

    Real losses are what the other components leave. Where the data allow, they are checked against the minimum night
    flow and rated by the ILI.
    """
    inflow = system.inflow
    billed = system.billed
    apparent = (facts.apparent or BalanceComponent()).flow_in_area(billed.value, system.metered_share)
    unbilled = (facts.unbilled or BalanceComponent()).flow_in_area(billed.value, system.metered_share)
    real_losses = inflow - billed - unbilled - apparent

    findings: list[Finding] = []
    if facts.apparent is None:
        findings.append(assumption("no-apparent-losses"))
    if real_losses.value <= real_losses.margin:
        code = "losses-negative" if real_losses.value < 0 else "losses-within-error"
        findings.append(warning(code, lost=real_losses.value / LPS, margin=real_losses.margin / LPS))
    if system.supply_hours < 24:
        findings.append(warning("intermittent", hours=system.supply_hours))

    night = _analyse_minimum_night_flow(system, facts, real_losses, findings)
    index = _infrastructure_leakage_index(system, facts, real_losses, findings) if real_losses.value >= 0 else None
    return WaterBalance(
        system_input=_flow_to_water_balance_volume(inflow, inflow),
        billed=_flow_to_water_balance_volume(billed, inflow),
        unbilled=_flow_to_water_balance_volume(unbilled, inflow),
        apparent_losses=_flow_to_water_balance_volume(apparent, inflow),
        real_losses=_flow_to_water_balance_volume(real_losses, inflow),
        non_revenue=_flow_to_water_balance_volume(inflow - billed, inflow),
        efficiency_percent=100 * billed.value / inflow.value,
        demand_factor=inflow.value / billed.value,
        supply_hours=system.supply_hours,
        mean_pressure_m=system.pressure_m,
        night=night,
        index=index,
        findings=tuple(findings),
    )


def _flow_to_water_balance_volume(flow: Estimate, inflow: Estimate) -> BalanceVolume:
    """Express a mean flow as a daily volume with its margin, and as a percentage of the system input."""
    return BalanceVolume(
        m3_per_day=flow.value * SECONDS_PER_DAY,
        lps=flow.value / LPS,
        percent_of_input=100 * flow.value / inflow.value,
        margin_m3_per_day=flow.margin * SECONDS_PER_DAY,
    )


def _analyse_minimum_night_flow(
    system: MeteredSystem, facts: BalanceOptions, real_losses: Estimate, findings: list[Finding]
) -> NightFlowAnalysis | None:
    """Estimate leakage from the minimum night flow, and warn if it disagrees with the balance's real losses.

    Return None if the hourly inflow is not known, or if supply is intermittent: roof tanks then fill at night, and
    the method does not hold.
    """
    hourly_inflow = system.hourly_inflow_m3s
    if hourly_inflow is None or system.supply_hours < 24:
        return None
    hour = int(hourly_inflow[:_NIGHT_HOURS].argmin())
    min_flow = float(hourly_inflow[hour])
    night_use = (facts.night_use or _DEFAULT_NIGHT_USE).flow_in_area(system.billed.value, system.metered_share)
    if facts.night_use is None:
        findings.append(assumption("night-use", share=100 * _DEFAULT_NIGHT_USE.amount.value))

    pressure_m = system.hourly_pressure_m
    if pressure_m is not None and pressure_m[hour] > 0:
        factor_hours = night_day_factor(pressure_m.tolist(), float(pressure_m[hour]), system.leak_exponent)
    else:
        factor_hours = 24.0
        findings.append(assumption("night-day-factor"))

    night_leakage = Estimate(min_flow, min_flow * system.inflow.relative_margin) - night_use
    leakage = night_leakage.scaled_by(factor_hours / 24)
    leakage = Estimate(max(leakage.value, 0), leakage.margin)
    difference = leakage - real_losses
    if abs(difference.value) > difference.margin:
        code = "night-above-balance" if difference.value > 0 else "night-below-balance"
        findings.append(warning(code, night=leakage.value / LPS, balance=real_losses.value / LPS))

    night_to_mean = min_flow / float(np.mean(hourly_inflow))
    peak_to_night = float(hourly_inflow.max()) / min_flow if min_flow > 0 else None
    is_leaky = night_to_mean > _LEAKY_NIGHT_TO_MEAN or (peak_to_night or math.inf) < _LEAKY_PEAK_TO_NIGHT
    return NightFlowAnalysis(
        hour=hour,
        min_flow_lps=min_flow / LPS,
        night_to_mean=night_to_mean,
        peak_to_night=peak_to_night,
        points_to_leaks=is_leaky,
        night_use_lps=night_use.value / LPS,
        night_day_factor_hours=factor_hours,
        leakage=_flow_to_water_balance_volume(leakage, system.inflow),
    )


def _infrastructure_leakage_index(
    system: MeteredSystem, facts: BalanceOptions, real_losses: Estimate, findings: list[Finding]
) -> LeakageIndex | None:
    """Return the ILI, or None if the length of mains, the connections or the pressure are not known."""
    if not (system.mains_m and facts.connections and system.pressure_m and system.pressure_m > 0):
        findings.append(note("no-leakage-index"))
        return None
    connections = facts.connections * system.metered_share
    private_pipe_km = facts.private_pipe_m * system.metered_share / 1000
    uarl_litres_per_day = unavoidable_losses_l_per_day(
        system.mains_m / 1000, connections, private_pipe_km, system.pressure_m
    )
    uarl_m3_per_day = uarl_litres_per_day / 1000 * system.supply_hours / 24
    lost_m3_per_day = real_losses.value * SECONDS_PER_DAY
    is_reliable = connections >= _ILI_MIN_CONNECTIONS and system.pressure_m >= _ILI_MIN_PRESSURE_M
    if not is_reliable:
        findings.append(warning("index-unreliable", connections=connections, pressure=system.pressure_m))
    ili = lost_m3_per_day / uarl_m3_per_day
    margin_m3_per_day = math.hypot(real_losses.margin * SECONDS_PER_DAY, lost_m3_per_day * _UARL_MARGIN)
    return LeakageIndex(
        uarl_m3_per_day=uarl_m3_per_day,
        ili=ili,
        ili_margin=margin_m3_per_day / uarl_m3_per_day,
        band=ili_performance_band(ili, False),
        band_high_income=ili_performance_band(ili, True),
        is_reliable=is_reliable,
        litres_per_connection_per_day=1000 * lost_m3_per_day / connections * 24 / system.supply_hours,
    )
