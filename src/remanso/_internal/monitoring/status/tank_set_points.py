"""Advice on the flow to let into each tank over the next day, so that none spills and all are served alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, warning
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_series import M3_AN_HOUR, known, mean
from remanso._internal.monitoring.status.tank_forecast import Outlook, inflow_of, outlook_of

BLOCKS, BLOCK_HOURS = 4, 6
_TOP, _RESERVE = 0.95, 0.1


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
            M3_AN_HOUR / tank.volume_m3,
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
    net_m3 = M3_AN_HOUR * (np.repeat(inflow_lps, BLOCK_HOURS, axis=1) + lack_lps - [at.outflow_lps for at in tanks])
    fills = np.array([at.fill + own.cumsum() / at.volume_m3 for at, own in zip(tanks, net_m3, strict=True)])
    return inflow_lps, fills, M3_AN_HOUR * lack_lps.sum(axis=1)


def set_points(record: Record, log: list[Finding]) -> SetPoints | None:
    """`log` gets the tanks that are left out, and what casts doubt on the others' advice."""
    tanks, given_lps = record.keys.tanks, record.keys.supply
    inflows = {at.name: inflow_of(at, record) for at in tanks}
    found = {at.name: own for at in tanks if (own := outlook_of(at, inflows[at.name], record, log))}
    lately_lps = {name: float(mean(inflow[-24 * 7 :])) for name, inflow in inflows.items()}
    if given_lps is None:
        supply_lps = sum(lately_lps[name] for name in found)
    else:
        # Those that are left out go on taking their part.
        supply_lps = float(np.maximum(given_lps - sum(lately_lps[name] for name in inflows.keys() - found.keys()), 0))
    if not found or not supply_lps >= 0:
        log += [warning("supply-unshared")] * bool(found and given_lps is not None)
        return None
    advice = zip(found, *shared(list(found.values()), supply_lps), strict=True)
    return SetPoints(
        supply_lps,
        given_lps is not None,
        tuple(
            TankAdvice(
                name,
                known(inflows[name][-2]),
                tuple(lps.tolist()),
                100 * max(float(fill.min()), 0),
                100 * float(fill.max()),
                float(short),
            )
            for name, lps, fill, short in advice
        ),
    )
