"""What the user asks for, checked and in SI."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from remanso import units
from remanso.findings import Finding, InputError, assumption, error
from remanso.inputs.catalogue import Catalogue, load_catalogue
from remanso.inputs.daily_curve import DailyCurve, load_daily_curve
from remanso.inputs.prices import Prices, load_prices

Quantity = str | float | None
FilePath = str | os.PathLike[str] | None
_Choice = TypeVar("_Choice", bound=StrEnum)

_MIN_PRESSURE_M, _MAX_PRESSURE_M = 15.0, 60.0
_MIN_VELOCITY_MS, _MAX_VELOCITY_MS = 0.3, 3.0
_MAX_VALVES = 8


class Objective(StrEnum):
    NET_BENEFIT = "net-benefit"
    LEAKAGE = "leakage"


class Control(StrEnum):
    FIXED = "fixed"


@dataclass(frozen=True)
class Limits:
    min_pressure_m: float
    max_pressure_m: float
    min_velocity_ms: float = _MIN_VELOCITY_MS
    max_velocity_ms: float = _MAX_VELOCITY_MS


@dataclass(frozen=True)
class Options:
    losses: float | None
    leak_exponent: float | None
    limits: Limits
    max_valves: int
    max_closures: int | None
    objective: Objective
    control: Control
    catalogue: Catalogue
    prices: Prices
    daily_curve: DailyCurve


def choice(given: str, among: type[_Choice], option: str) -> _Choice:
    try:
        return among(given.strip().lower())
    except ValueError:
        raise InputError(error("bad-choice", [item.value for item in among], option=option, given=given)) from None


def read_limits(min_pressure: Quantity, max_pressure: Quantity) -> tuple[Limits, list[Finding]]:
    low = _MIN_PRESSURE_M if min_pressure is None else units.pressure(min_pressure, "--min-pressure")
    high = max(_MAX_PRESSURE_M, low + 20) if max_pressure is None else units.pressure(max_pressure, "--max-pressure")
    if high <= low:
        raise InputError(error("limits-crossed", low=low, high=high))
    log = [assumption("default-min-pressure", pressure=low)] if min_pressure is None else []
    log += [assumption("default-max-pressure", pressure=high)] if max_pressure is None else []
    return Limits(low, high), log


def read_options(
    *,
    losses: Quantity = None,
    leak_exponent: Quantity = None,
    min_pressure: Quantity = None,
    max_pressure: Quantity = None,
    max_valves: int | None = None,
    max_closures: int | None = None,
    objective: str = Objective.NET_BENEFIT,
    control: str = Control.FIXED,
    catalogue: FilePath = None,
    prices: FilePath = None,
    water_cost: Quantity = None,
    daily_curve: FilePath = None,
) -> tuple[Options, list[Finding]]:
    limits, log = read_limits(min_pressure, max_pressure)
    price_list, price_log = load_prices(optional_path(prices))
    if water_cost is not None:
        price_list = replace(price_list, water=_number(water_cost, 0, 1e9, "--water-cost"))
    share = (
        None if losses is None else units.within(100 * units.share(losses, "--losses"), 1, 95, "--losses", "%") / 100
    )
    options = Options(
        losses=share,
        leak_exponent=None if leak_exponent is None else _number(leak_exponent, 0.3, 2.5, "--leak-exponent"),
        limits=limits,
        max_valves=_MAX_VALVES if max_valves is None else int(units.within(max_valves, 0, 100, "--max-valves")),
        max_closures=None if max_closures is None else int(units.within(max_closures, 0, 100_000, "--max-closures")),
        objective=choice(objective, Objective, "--objective"),
        control=choice(control, Control, "--control"),
        catalogue=load_catalogue(catalogue if isinstance(catalogue, str) else optional_path(catalogue)),
        prices=price_list,
        daily_curve=load_daily_curve(optional_path(daily_curve)),
    )
    return options, log + price_log


def optional_path(given: FilePath) -> Path | None:
    return None if given is None else Path(given)


def _number(given: str | float, low: float, high: float, option: str) -> float:
    return units.within(units.quantity(given, units.NUMBER, option), low, high, option)
