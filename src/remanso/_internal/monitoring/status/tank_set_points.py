"""This module advises each tank's inflow for the next day, so that none overflows and all share any shortage."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, warning
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import LPS_TO_M3_PER_HOUR, finite_or_none, nan_mean
from remanso._internal.monitoring.status.tank_forecast import (
    TankForecast,
    forecast_tank_outflow,
    hourly_metered_tank_inflow_lps,
)

SET_POINTS_PER_DAY = 4
"""How many set-points each tank gets for the day."""
SET_POINT_HOURS = 6
"""How long each set-point holds."""
# A fill is the share of its volume that a tank holds.
_MAX_FILL = 0.95
_RESERVE_FILL = 0.1
_MIN_TOTAL_OUTFLOW_LPS = 0.01
"""A floor on the sum of a tank's hourly outflows, by which its shortfall is divided."""
# The weights of the linear programme's aims, from the most important. Each tank's final fill has a weight of 1.
_WORST_SHORTFALL_WEIGHT = 10_000
_SHORTFALL_WEIGHT = 1000
_RESERVE_WEIGHT = 100
_EMPTIEST_TANK_WEIGHT = 10
_SET_POINT_CHANGE_WEIGHT = 0.1


@dataclass(frozen=True)
class TankAdvice:
    """A tank's advice holds its set-points, and how empty and how full it would get by following them."""

    name: str
    inflow_now_lps: float | None
    """The mean inflow of the last whole hour."""
    set_points_lps: tuple[float, ...]
    """The inflow for each span of six hours, from now."""
    lowest_percent: float
    highest_percent: float
    short_m3: float
    """What its customers would lack, if the supply is not enough."""


@dataclass(frozen=True)
class SetPointAdvice:
    """This advice shares one supply between the tanks that could be forecast."""

    supply_lps: float
    is_supply_given: bool
    """Whether the supply comes from monitor.toml. If not, it is the tanks' mean inflow over the last week."""
    tanks: tuple[TankAdvice, ...]


@dataclass(frozen=True, eq=False)
class _TankLpVariables:
    """These are one tank's variables in the linear programme, and its terms of the objective."""

    inflows_lps: list[Any]
    """One for each set-point."""
    shortfalls_lps: list[Any]
    """The demand that goes unmet in each hour."""
    costs: list[Any]


def advise_tank_inflow_set_points(snapshot: ReadingHistorySnapshot, findings: list[Finding]) -> SetPointAdvice | None:
    """Return the tanks' set-points for the next day, or None if no tank can be forecast or the supply is not known.

    The tanks that are left out, and any reasons to doubt the advice for the others, are added to `findings`.
    """
    tanks = snapshot.keys.tanks
    given_supply_lps = snapshot.keys.supply
    inflows_lps = {tank.name: hourly_metered_tank_inflow_lps(tank, snapshot) for tank in tanks}
    forecasts = {}
    for tank in tanks:
        forecast = forecast_tank_outflow(tank, inflows_lps[tank.name], snapshot, findings)
        if forecast:
            forecasts[tank.name] = forecast

    weekly_mean_lps = {name: float(nan_mean(hourly[-24 * 7 :])) for name, hourly in inflows_lps.items()}
    if given_supply_lps is None:
        supply_lps = sum(weekly_mean_lps[name] for name in forecasts)
    else:
        # The tanks that are left out go on taking their part.
        left_out_lps = sum(weekly_mean_lps[name] for name in inflows_lps.keys() - forecasts.keys())
        supply_lps = float(np.maximum(given_supply_lps - left_out_lps, 0))
    if not forecasts:
        return None
    if np.isnan(supply_lps) or supply_lps < 0:
        if given_supply_lps is not None:
            findings.append(warning("supply-unshared"))
        return None

    set_points_lps, fills, shortfalls_m3 = share_supply_between_tanks(list(forecasts.values()), supply_lps)
    advice = []
    for index, name in enumerate(forecasts):
        tank_advice = TankAdvice(
            name=name,
            inflow_now_lps=finite_or_none(inflows_lps[name][-2]),
            set_points_lps=tuple(set_points_lps[index].tolist()),
            lowest_percent=100 * max(float(fills[index].min()), 0),
            highest_percent=100 * float(fills[index].max()),
            short_m3=float(shortfalls_m3[index]),
        )
        advice.append(tank_advice)
    return SetPointAdvice(supply_lps, is_supply_given=given_supply_lps is not None, tanks=tuple(advice))


def share_supply_between_tanks(tanks: list[TankForecast], supply_lps: float) -> tuple[Floats, Floats, Floats]:
    """Share a supply between tanks over the next day, by a linear programme.

    First the worst share of any tank's demand that goes unmet is made least, then what is drawn from the reserves, and
    then the emptiest tank is left as full as can be, with the set-points as steady as can be.

    Returns:
        For each tank: its set-points in l/s, its fill after each hour from 0 to 1, and its shortfall in m³.
    """
    from highspy import Highs

    model = Highs()
    model.silent()
    worst_shortfall_share = model.addVariable(0)
    lowest_final_fill = model.addVariable(0, 1)
    objective = _WORST_SHORTFALL_WEIGHT * worst_shortfall_share - _EMPTIEST_TANK_WEIGHT * lowest_final_fill
    tank_variables = []
    for tank in tanks:
        variables = _add_tank_to_linear_programme(model, tank, supply_lps, worst_shortfall_share, lowest_final_fill)
        tank_variables.append(variables)
        for cost in variables.costs:
            objective += cost
    for block in range(SET_POINTS_PER_DAY):
        total_inflow_lps = model.qsum(variables.inflows_lps[block] for variables in tank_variables)
        model.addConstr(total_inflow_lps <= supply_lps)
    model.minimize(objective)

    set_points_lps = _solved_lp_values_by_tank(model, [variables.inflows_lps for variables in tank_variables])
    shortfalls_lps = _solved_lp_values_by_tank(model, [variables.shortfalls_lps for variables in tank_variables])
    hourly_inflows_lps = np.repeat(set_points_lps, SET_POINT_HOURS, axis=1)
    outflows_lps = [tank.outflow_lps for tank in tanks]
    gains_m3 = LPS_TO_M3_PER_HOUR * (hourly_inflows_lps + shortfalls_lps - outflows_lps)
    fills = [tank.fill + gain_m3.cumsum() / tank.volume_m3 for tank, gain_m3 in zip(tanks, gains_m3, strict=True)]
    return set_points_lps, np.array(fills), LPS_TO_M3_PER_HOUR * shortfalls_lps.sum(axis=1)


def _add_tank_to_linear_programme(
    model: Any, tank: TankForecast, supply_lps: float, worst_shortfall_share: Any, lowest_final_fill: Any
) -> _TankLpVariables:
    """Add a tank's variables and hourly water balance, tied to the worst shortfall and lowest final fill."""
    max_inflow_lps = supply_lps if tank.max_inflow_lps is None else tank.max_inflow_lps
    inflows_lps = [model.addVariable(0, max_inflow_lps) for _ in range(SET_POINTS_PER_DAY)]
    shortfalls_lps = [model.addVariable(0, float(outflow_lps)) for outflow_lps in tank.outflow_lps]
    reserve_drawn = model.addVariable(0, _RESERVE_FILL)
    fill_per_lps_hour = LPS_TO_M3_PER_HOUR / tank.volume_m3
    total_outflow_lps = float(max(tank.outflow_lps.sum(), _MIN_TOTAL_OUTFLOW_LPS))

    # Adding a variable times zero turns the number into a linear expression.
    fill = tank.fill + 0 * worst_shortfall_share
    for hour, outflow_lps in enumerate(tank.outflow_lps.tolist()):
        net_inflow_lps = inflows_lps[hour // SET_POINT_HOURS] + shortfalls_lps[hour] - outflow_lps
        fill = fill + fill_per_lps_hour * net_inflow_lps
        model.addConstr(fill <= max(_MAX_FILL, tank.fill))
        model.addConstr(fill + reserve_drawn >= _RESERVE_FILL)
    model.addConstr(lowest_final_fill <= fill)
    model.addConstr(model.qsum(shortfalls_lps) <= total_outflow_lps * worst_shortfall_share)

    shortfall_cost = _SHORTFALL_WEIGHT / total_outflow_lps * model.qsum(shortfalls_lps)
    costs = [shortfall_cost + _RESERVE_WEIGHT * reserve_drawn - fill]
    for earlier_lps, later_lps in pairwise(inflows_lps):
        change_lps = model.addVariable(0)
        model.addConstr(change_lps >= later_lps - earlier_lps)
        model.addConstr(change_lps >= earlier_lps - later_lps)
        costs.append(_SET_POINT_CHANGE_WEIGHT * fill_per_lps_hour * change_lps)
    return _TankLpVariables(inflows_lps, shortfalls_lps, costs)


def _solved_lp_values_by_tank(model: Any, variables_by_tank: list[list[Any]]) -> Floats:
    rows = []
    for variables in variables_by_tank:
        rows.append([model.val(variable) for variable in variables])
    return np.array(rows, dtype=float)
