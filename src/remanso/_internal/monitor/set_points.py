"""Advice on the flow to let into each tank over the next day, so that none spills and all are served alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.arrays import Floats
from remanso._internal.inputs.monitor_keys import Tank
from remanso._internal.monitor.record import Record
from remanso._internal.monitor.series import known, mean, median
from remanso._internal.units import SECONDS_PER_HOUR

BLOCKS, BLOCK_HOURS = 4, 6
_TOP, _RESERVE, _M3_AN_HOUR = 0.95, 0.1, 3.6
_OLDEST_S = 3 * SECONDS_PER_HOUR


@dataclass(frozen=True)
class TankAdvice:
    name: str
    inflow_now_lps: float | None
    set_points_lps: tuple[float, ...]
    """Each for six hours, from now."""
    lowest_percent: float
    highest_percent: float
    short_m3: float
    """What its customers would lack, if the supply is not enough."""


@dataclass(frozen=True)
class SetPoints:
    supply_lps: float
    is_supply_given: bool
    tanks: tuple[TankAdvice, ...]


@dataclass(frozen=True, eq=False)
class Outlook:
    volume_m3: float
    fill: float
    outflow_lps: Floats
    """For each of the next 24 hours."""
    max_inflow_lps: float | None = None


def shared(tanks: list[Outlook], supply_lps: float) -> tuple[Floats, Floats, Floats]:
    """Each tank's set-points, its fill after each hour and its shortfall in m³, by a linear programme.

    First the worst share of any tank's demand that goes unmet is made least, then what is drawn from the reserves, and
    then the emptiest tank is left as full as can be, with the set-points as steady as can be.
    """
    from highspy import Highs

    model = Highs()
    model.silent()
    worst, emptiest = model.addVariable(0), model.addVariable(0, 1)
    cost, flows, lacks = 10_000 * worst - 10 * emptiest, [], []
    for tank in tanks:
        flows.append(
            inflow := [
                model.addVariable(0, supply_lps if tank.max_inflow_lps is None else tank.max_inflow_lps)
                for _ in range(BLOCKS)
            ]
        )
        lacks.append(lack := [model.addVariable(0, float(lps)) for lps in tank.outflow_lps])
        reserve, size, demand = (
            model.addVariable(0, _RESERVE),
            _M3_AN_HOUR / tank.volume_m3,
            max(tank.outflow_lps.sum(), 0.01),
        )
        fill = tank.fill + 0 * worst
        for hour, lps in enumerate(tank.outflow_lps.tolist()):
            fill = fill + size * (inflow[hour // BLOCK_HOURS] + lack[hour] - lps)
            model.addConstr(fill <= max(_TOP, tank.fill))
            model.addConstr(fill + reserve >= _RESERVE)
        model.addConstr(emptiest <= fill)
        model.addConstr(model.qsum(lack) <= float(demand) * worst)
        cost += 1000 / float(demand) * model.qsum(lack) + 100 * reserve - fill
        for block in range(1, BLOCKS):
            change = model.addVariable(0)
            model.addConstr(change >= inflow[block] - inflow[block - 1])
            model.addConstr(change >= inflow[block - 1] - inflow[block])
            cost += 0.1 * size * change
    for block in range(BLOCKS):
        model.addConstr(model.qsum(own[block] for own in flows) <= supply_lps)
    model.minimize(cost)
    inflow_lps, lack_lps = (
        np.array([list(map(model.val, own)) for own in group], dtype=float) for group in (flows, lacks)
    )
    net_m3 = _M3_AN_HOUR * (np.repeat(inflow_lps, BLOCK_HOURS, axis=1) + lack_lps - [at.outflow_lps for at in tanks])
    fills = np.array([at.fill + own.cumsum() / at.volume_m3 for at, own in zip(tanks, net_m3, strict=True)])
    return inflow_lps, fills, _M3_AN_HOUR * lack_lps.sum(axis=1)


def _outlook(tank: Tank, record: Record) -> tuple[Outlook, Floats] | None:
    """With its hourly inflow. An outflow that has no meter is the inflow less what the level gained."""
    levels, inlets = record.channels("level", tank=tank.name), record.channels("flow", tank=tank.name)
    last = record.history.edge(levels[0].name) if levels else None
    if not (tank.volume and inlets and last and record.now_s - last[0] <= _OLDEST_S):
        return None
    height_m, inflow = tank.max_level - tank.min_level, record.hourly_sum([(at.name, 1) for at in inlets])
    if outlets := record.channels("flow", out_of=tank.name):
        outflow = record.hourly_sum([(at.name, 1) for at in outlets])
    else:
        outflow = inflow - np.gradient(record.hours(levels[0].name)[:, 0]) * tank.volume / height_m / _M3_AN_HOUR
    week = record.by_day(outflow).values[-8:]
    usual = median(week, fewest=2)
    if np.isnan(usual).any():
        return None
    # A burst or a hot spell of the last day is likely to go on.
    hour = int(record.zone.clock_s(np.array([record.now_s]))[0] // SECONDS_PER_HOUR % 24)
    lately = np.nan_to_num(median((week - usual).ravel()[: week.size - 24 + hour][-24:]))
    ahead = np.maximum(np.roll(usual, -hour) + lately, 0)
    return Outlook(
        tank.volume, float(np.clip((last[1] - tank.min_level) / height_m, 0, 1)), ahead, tank.max_inflow
    ), inflow


def set_points(record: Record) -> SetPoints | None:
    """For the tanks that have a volume, a fresh level and a meter on their inlet."""
    found = {tank.name: own for tank in record.keys.tanks if (own := _outlook(tank, record))}
    lately_lps = sum(float(mean(inflow[-24 * 7 :])) for _, inflow in found.values())
    supply_lps = lately_lps if record.keys.supply is None else record.keys.supply
    if not found or not supply_lps >= 0:
        return None
    advice = zip(found.items(), *shared([outlook for outlook, _ in found.values()], supply_lps), strict=True)
    tanks = (
        TankAdvice(
            name,
            known(inflow[-2]),
            tuple(lps.tolist()),
            100 * max(float(fill.min()), 0),
            100 * float(fill.max()),
            float(short),
        )
        for (name, (_, inflow)), lps, fill, short in advice
    )
    return SetPoints(supply_lps, record.keys.supply is not None, tuple(tanks))
