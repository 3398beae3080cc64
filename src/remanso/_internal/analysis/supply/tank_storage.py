"""This module works out the volume that a tank needs year by year, and when the tank becomes too small."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.formulas.storage import fire_reserve_m3, tank_mass_curve_m3
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.tank import MINUTES_PER_DAY, TankInputs

_CURVE_ROUNDING = 0.001
"""A day whose mean outflow is within this share of the stated mean differs from it only by the curve's rounding."""


@dataclass(frozen=True, eq=False)
class TankDemand:
    """A tank demand holds what a tank serves in one year."""

    year: int | None
    """None if there is no forecast."""
    people: float | None
    outflow_m3s: Floats
    """The outflow, with a row for each known day and a column for each hour."""
    mean_m3s: float
    """The mean outflow of the peak day."""


@dataclass(frozen=True)
class StorageNeed:
    """A storage need holds the volumes that a tank must have in one year."""

    year: int | None
    """None if there is no forecast."""
    population: int | None
    flow_lps: float
    """The mean outflow of the peak day."""
    regulation_m3: float
    """The volume that evens out the day's inflow and outflow."""
    fire_m3: float
    emergency_m3: float
    total_m3: float


@dataclass(frozen=True)
class MassCurvePoint:
    """A point of the mass curve holds the volumes that have entered and left a tank between midnight and one hour."""

    hour: int
    inflow_m3: float
    outflow_m3: float
    stored_m3: float
    """The volume in the tank at that hour, above the day's lowest."""


@dataclass(frozen=True)
class StorageCheck:
    """A storage check compares the volume that a tank needs with its capacity. It is the result of `remanso tank`.

    The flow, the population, the volumes and the mass curve are today's.
    """

    name: str
    flow_lps: float
    """The mean outflow of the peak day."""
    population: int | None
    supply_hours: float
    """The hours a day in which the tank is filled."""
    regulation_m3: float
    fire_m3: float
    emergency_m3: float
    total_m3: float
    capacity_m3: float | None
    is_enough: bool | None
    """True if the capacity is enough in every year, and None if that cannot be told."""
    too_small_in: int | None
    """The first year in which the capacity is not enough, if there is one."""
    years: tuple[StorageNeed, ...]
    mass_curve: tuple[MassCurvePoint, ...]
    """A point for each hour from 0 to 24. It is empty if regulation is the design code's share of a day."""
    findings: tuple[Finding, ...]


class _TankDay(NamedTuple):
    """A tank's day holds its flows and its stored volume minute by minute."""

    inflow_m3s: Floats
    outflow_m3s: Floats
    stored_m3: Floats


def yearly_tank_demands_from_given_flow(
    tank: TankInputs, factors: Sequence[tuple[int | None, float, float]] = ()
) -> list[TankDemand]:
    """Return the demand in each year on a tank whose flow is given.

    Args:
        tank: The tank. If it has a growth rate of its own, that replaces `factors`.
        factors: Each year, with its population and its use as multiples of today's. With none, only today counts.
    """
    assert tank.flow_m3s is not None
    if tank.growth:
        factors = tank.growth.yearly_population_and_use_factors()
    hourly_factors = np.ones((1, 24)) if tank.hourly_factors is None else tank.hourly_factors
    demands = []
    for year, people_factor, flow_factor in factors or [(None, 1.0, 1.0)]:
        people = None if tank.people is None else tank.people * people_factor
        mean_m3s = tank.flow_m3s * flow_factor
        demands.append(TankDemand(year, people, mean_m3s * hourly_factors, mean_m3s))
    return demands


def compare_tank_capacity_with_need(
    tank: TankInputs, demands: Sequence[TankDemand], code: DesignCode, capacity_m3: float | None = None
) -> StorageCheck:
    """Work out the regulation, fire and emergency volumes of each year, and check the tank's capacity against them.

    Args:
        tank: The tank.
        demands: What it serves in each year, from today.
        code: The design code, which gives the reserves.
        capacity_m3: The tank's volume in the model, which is used if the tank states none.
    """
    capacity_m3 = tank.capacity_m3 or capacity_m3
    years = tuple(_required_tank_volumes(tank, demand, code) for demand in demands)
    today = years[0]
    is_enough = None
    too_small_in = None
    if capacity_m3 is not None:
        short_years = [need.year for need in years if round(need.total_m3, 1) > capacity_m3]
        is_enough = not short_years
        too_small_in = short_years[0] if short_years else None

    findings = list(tank.findings)
    if today.population is None:
        findings.append(warning("tank-no-people"))
    else:
        findings.append(assumption("tank-reserves", code=code.name))
    if tank.has_no_curve:
        findings.append(assumption("tank-by-rule", share=code.value("regulation_percent", today.population or 0)))
    return StorageCheck(
        name=tank.name,
        flow_lps=today.flow_lps,
        population=today.population,
        supply_hours=24 * float((tank.inflow_factors > 0).mean()),
        regulation_m3=today.regulation_m3,
        fire_m3=today.fire_m3,
        emergency_m3=today.emergency_m3,
        total_m3=today.total_m3,
        capacity_m3=capacity_m3,
        is_enough=is_enough,
        too_small_in=too_small_in,
        years=years,
        mass_curve=() if tank.has_no_curve else _tank_mass_curve(tank, demands[0]),
        findings=tuple(findings),
    )


def _day_needing_most_tank_storage(tank: TankInputs, demand: TankDemand) -> _TankDay:
    """Return the day that needs most regulation. Each day's inflow makes up for that day's outflow."""
    days = []
    for hourly_m3s in demand.outflow_m3s:
        day_mean_m3s = hourly_m3s.mean()
        if abs(day_mean_m3s - demand.mean_m3s) < _CURVE_ROUNDING * demand.mean_m3s:
            day_mean_m3s = demand.mean_m3s
        inflow_m3s = tank.inflow_factors * day_mean_m3s
        outflow_m3s = np.repeat(hourly_m3s, 60)
        volume_m3 = tank_mass_curve_m3(inflow_m3s, outflow_m3s, SECONDS_PER_DAY / MINUTES_PER_DAY)
        days.append(_TankDay(inflow_m3s, outflow_m3s, volume_m3))
    return max(days, key=lambda day: float(day.stored_m3.max()))


def _required_tank_volumes(tank: TankInputs, demand: TankDemand, code: DesignCode) -> StorageNeed:
    """Return the regulation, fire and emergency volumes that the tank needs in one year."""
    people = demand.people or 0
    if tank.has_no_curve:
        regulation_m3 = demand.mean_m3s * SECONDS_PER_DAY * code.value("regulation_percent", people) / 100
    else:
        regulation_m3 = float(_day_needing_most_tank_storage(tank, demand).stored_m3.max())
    fire_m3 = fire_reserve_m3(code.value("fire_reserve", people), people)
    emergency_m3 = regulation_m3 * code.value("emergency_percent", people) / 100 if people else 0.0
    return StorageNeed(
        year=demand.year,
        population=None if demand.people is None else round(demand.people),
        flow_lps=demand.mean_m3s / LPS,
        regulation_m3=regulation_m3,
        fire_m3=fire_m3,
        emergency_m3=emergency_m3,
        total_m3=regulation_m3 + fire_m3 + emergency_m3,
    )


def _tank_mass_curve(tank: TankInputs, demand: TankDemand) -> tuple[MassCurvePoint, ...]:
    """Return the cumulative inflow and outflow, and the stored volume, at each hour of the critical day."""
    day = _day_needing_most_tank_storage(tank, demand)
    inflow_m3 = _cumulative_volume_by_hour_m3(day.inflow_m3s)
    outflow_m3 = _cumulative_volume_by_hour_m3(day.outflow_m3s)
    return tuple(
        MassCurvePoint(hour, float(inflow_m3[hour]), float(outflow_m3[hour]), float(day.stored_m3[60 * hour]))
        for hour in range(25)
    )


def _cumulative_volume_by_hour_m3(by_minute_m3s: Floats) -> Floats:
    hourly_m3s = by_minute_m3s.reshape(24, -1).mean(axis=1)
    return np.asarray(np.cumsum([0, *hourly_m3s]) * SECONDS_PER_HOUR)
