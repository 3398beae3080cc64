"""The volume that a tank needs, year by year, and when it becomes too small."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.formulas.storage import fire_reserve_m3, stored_m3
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.tank import MINUTES, TankFacts

_ROUNDED_CURVE = 0.001


@dataclass(frozen=True, eq=False)
class Draw:
    """What a tank serves in one year."""

    year: int | None
    people: float | None
    outflow_m3s: Floats
    """By day and hour."""
    mean_m3s: float
    """Of the peak day."""


@dataclass(frozen=True)
class Need:
    year: int | None
    population: int | None
    flow_lps: float
    regulation_m3: float
    fire_m3: float
    emergency_m3: float
    total_m3: float


@dataclass(frozen=True)
class Hour:
    """Volumes since midnight, and what is then stored above the day's lowest."""

    hour: int
    inflow_m3: float
    outflow_m3: float
    stored_m3: float


@dataclass(frozen=True)
class Storage:
    """The answer of `remanso tank`. The volumes and the mass curve are today's."""

    name: str
    flow_lps: float
    population: int | None
    supply_hours: float
    regulation_m3: float
    fire_m3: float
    emergency_m3: float
    total_m3: float
    capacity_m3: float | None
    is_enough: bool | None
    """In every year."""
    too_small_in: int | None
    years: tuple[Need, ...]
    mass_curve: tuple[Hour, ...]
    findings: tuple[Finding, ...]


def own_draws(tank: TankFacts, factors: Sequence[tuple[int | None, float, float]] = ()) -> list[Draw]:
    """For a tank whose flow is given. `factors` are a year, and its people and its use over today's."""
    assert tank.flow_m3s is not None
    factors = tank.growth.factors() if tank.growth else factors
    days = np.ones((1, 24)) if tank.days is None else tank.days
    return [
        Draw(year, tank.people and tank.people * people, tank.flow_m3s * use * days, tank.flow_m3s * use)
        for year, people, use in factors or [(None, 1.0, 1.0)]
    ]


def storage(tank: TankFacts, draws: Sequence[Draw], code: DesignCode, capacity_m3: float | None = None) -> Storage:
    capacity_m3, log = tank.capacity_m3 or capacity_m3, list(tank.log)
    years = tuple(_need(tank, draw, code) for draw in draws)
    short = [need for need in years if capacity_m3 is not None and round(need.total_m3, 1) > capacity_m3]
    today = years[0]
    if today.population is None:
        log.append(warning("tank-no-people"))
    else:
        log.append(assumption("tank-reserves", code=code.name))
    if tank.is_by_rule:
        log.append(assumption("tank-by-rule", share=code.value("regulation_percent", today.population or 0)))
    return Storage(
        name=tank.name,
        flow_lps=today.flow_lps,
        population=today.population,
        supply_hours=24 * float((tank.filling > 0).mean()),
        regulation_m3=today.regulation_m3,
        fire_m3=today.fire_m3,
        emergency_m3=today.emergency_m3,
        total_m3=today.total_m3,
        capacity_m3=capacity_m3,
        is_enough=None if capacity_m3 is None else not short,
        too_small_in=short[0].year if short else None,
        years=years,
        mass_curve=() if tank.is_by_rule else _mass_curve(tank, draws[0]),
        findings=tuple(log),
    )


def _hardest_day(tank: TankFacts, draw: Draw) -> tuple[Floats, Floats, Floats]:
    """Inflow, outflow and stored volume by minute. Each day's inflow makes up for that day's outflow."""
    days = []
    for hourly in draw.outflow_m3s:
        is_rounded = abs(hourly.mean() - draw.mean_m3s) < _ROUNDED_CURVE * draw.mean_m3s
        inflow, outflow = tank.filling * (draw.mean_m3s if is_rounded else hourly.mean()), np.repeat(hourly, 60)
        days.append((inflow, outflow, stored_m3(inflow, outflow, SECONDS_PER_DAY / MINUTES)))
    return max(days, key=lambda day: float(day[2].max()))


def _need(tank: TankFacts, draw: Draw, code: DesignCode) -> Need:
    people = draw.people or 0
    if tank.is_by_rule:
        regulation = draw.mean_m3s * SECONDS_PER_DAY * code.value("regulation_percent", people) / 100
    else:
        regulation = float(_hardest_day(tank, draw)[2].max())
    fire = fire_reserve_m3(code.value("fire_reserve", people), people)
    emergency = regulation * code.value("emergency_percent", people) / 100 * bool(people)
    population = None if draw.people is None else round(draw.people)
    return Need(draw.year, population, draw.mean_m3s / LPS, regulation, fire, emergency, regulation + fire + emergency)


def _mass_curve(tank: TankFacts, draw: Draw) -> tuple[Hour, ...]:
    *flows, stored = _hardest_day(tank, draw)
    came, went = (np.cumsum([0, *flow.reshape(24, -1).mean(axis=1)]) * SECONDS_PER_HOUR for flow in flows)
    return tuple(Hour(hour, float(came[hour]), float(went[hour]), float(stored[60 * hour])) for hour in range(25))
