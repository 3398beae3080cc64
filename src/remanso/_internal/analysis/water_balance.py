"""The IWA water balance, and what the night's flow says about the leaks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, note, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.formulas.losses import USUAL_NIGHT_USE, leakage_band, night_day_factor, unavoidable_losses
from remanso._internal.io.options.balance_options import BalanceComponent, Estimate, WaterFacts

NIGHT_USE = BalanceComponent(Estimate(USUAL_NIGHT_USE, USUAL_NIGHT_USE / 2), is_share=True)
_NIGHT_HOURS = 6
_LEAKY_NIGHT, _LEAKY_PEAK = 0.4, 3.0
_FEWEST_CONNECTIONS, _LEAST_PRESSURE_M = 5000, 25
_UARL_MARGIN = 0.1


@dataclass(frozen=True)
class Volume:
    """The margin is at about 95% confidence."""

    m3_per_day: float
    lps: float
    percent_of_input: float
    margin_m3_per_day: float


@dataclass(frozen=True)
class NightFlow:
    hour: int
    min_flow_lps: float
    night_to_mean: float
    peak_to_night: float | None
    points_to_leaks: bool
    night_use_lps: float
    night_day_factor_hours: float
    leakage: Volume


@dataclass(frozen=True)
class LeakageIndex:
    uarl_m3_per_day: float
    ili: float
    ili_margin: float
    band: str
    band_high_income: str
    is_reliable: bool
    litres_per_connection_per_day: float


@dataclass(frozen=True)
class Balance:
    system_input: Volume
    billed: Volume
    unbilled: Volume
    apparent_losses: Volume
    real_losses: Volume
    non_revenue: Volume
    efficiency_percent: float
    demand_factor: float
    supply_hours: float
    mean_pressure_m: float | None
    night: NightFlow | None
    index: LeakageIndex | None
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class System:
    """Flows are m³/s. Hourly figures are of a typical day from midnight, and a pressure is that while supplied."""

    inflow: Estimate
    billed: Estimate
    hourly_inflow: Floats | None = None
    hourly_pressure_m: Floats | None = None
    pressure_m: float | None = None
    mains_m: float | None = None
    supply_hours: float = 24.0
    leak_exponent: float = 1.0
    extent: float = 1.0
    """The share of the town's use that lies behind the meters."""


def water_balance(system: System, facts: WaterFacts) -> Balance:
    inflow, billed = system.inflow, system.billed
    apparent, unbilled = (
        (part or BalanceComponent()).of(billed.value, system.extent) for part in (facts.apparent, facts.unbilled)
    )
    real, log = inflow - billed - unbilled - apparent, list[Finding]()
    if facts.apparent is None:
        log.append(assumption("no-apparent-losses"))
    if real.value <= real.margin:
        log.append(
            warning(
                "losses-negative" if real.value < 0 else "losses-within-error",
                lost=real.value / LPS,
                margin=real.margin / LPS,
            )
        )
    if system.supply_hours < 24:
        log.append(warning("intermittent", hours=system.supply_hours))
    night = _night_flow(system, facts, real, log)
    index = _index(system, facts, real, log) if real.value >= 0 else None
    return Balance(
        system_input=_volume(inflow, inflow),
        billed=_volume(billed, inflow),
        unbilled=_volume(unbilled, inflow),
        apparent_losses=_volume(apparent, inflow),
        real_losses=_volume(real, inflow),
        non_revenue=_volume(inflow - billed, inflow),
        efficiency_percent=100 * billed.value / inflow.value,
        demand_factor=inflow.value / billed.value,
        supply_hours=system.supply_hours,
        mean_pressure_m=system.pressure_m,
        night=night,
        index=index,
        findings=tuple(log),
    )


def _volume(flow: Estimate, inflow: Estimate) -> Volume:
    return Volume(
        flow.value * SECONDS_PER_DAY, flow.value / LPS, 100 * flow.value / inflow.value, flow.margin * SECONDS_PER_DAY
    )


def _night_flow(system: System, facts: WaterFacts, real: Estimate, log: list[Finding]) -> NightFlow | None:
    """Where supply stops, roof tanks fill at night and the method does not hold."""
    hourly, pressure = system.hourly_inflow, system.hourly_pressure_m
    if hourly is None or system.supply_hours < 24:
        return None
    hour = int(hourly[:_NIGHT_HOURS].argmin())
    least, use = float(hourly[hour]), (facts.night_use or NIGHT_USE).of(system.billed.value, system.extent)
    if facts.night_use is None:
        log.append(assumption("night-use", share=100 * NIGHT_USE.amount.value))
    factor = 24.0
    if pressure is not None and pressure[hour] > 0:
        factor = night_day_factor(pressure.tolist(), float(pressure[hour]), system.leak_exponent)
    else:
        log.append(assumption("night-day-factor"))
    leakage = (Estimate(least, least * system.inflow.share) - use).times(factor / 24)
    leakage = Estimate(max(leakage.value, 0), leakage.margin)
    if abs((gap := leakage - real).value) > gap.margin:
        log.append(
            warning(
                "night-above-balance" if gap.value > 0 else "night-below-balance",
                night=leakage.value / LPS,
                balance=real.value / LPS,
            )
        )
    to_mean, peak = least / float(np.mean(hourly)), float(hourly.max()) / least if least > 0 else None
    is_leaky = to_mean > _LEAKY_NIGHT or (peak or math.inf) < _LEAKY_PEAK
    return NightFlow(
        hour, least / LPS, to_mean, peak, is_leaky, use.value / LPS, factor, _volume(leakage, system.inflow)
    )


def _index(system: System, facts: WaterFacts, real: Estimate, log: list[Finding]) -> LeakageIndex | None:
    if not (system.mains_m and facts.connections and system.pressure_m and system.pressure_m > 0):
        log.append(note("no-leakage-index"))
        return None
    connections, private_km = facts.connections * system.extent, facts.private_pipe_m * system.extent / 1000
    litres = unavoidable_losses(system.mains_m / 1000, connections, private_km, system.pressure_m)
    uarl, lost = litres / 1000 * system.supply_hours / 24, real.value * SECONDS_PER_DAY
    is_reliable = connections >= _FEWEST_CONNECTIONS and system.pressure_m >= _LEAST_PRESSURE_M
    if not is_reliable:
        log.append(warning("index-unreliable", connections=connections, pressure=system.pressure_m))
    ili, margin = lost / uarl, math.hypot(real.margin * SECONDS_PER_DAY, lost * _UARL_MARGIN) / uarl
    each = 1000 * lost / connections * 24 / system.supply_hours
    return LeakageIndex(uarl, ili, margin, leakage_band(ili, False), leakage_band(ili, True), is_reliable, each)
