"""What the user asks for, checked and in SI."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TypedDict, TypeVar

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import Quantity
from remanso._internal.io.options.balance_options import WaterFacts, read_water_facts
from remanso._internal.io.options.dma_options import DmaOptions, read_dma_options
from remanso._internal.io.options.element_lists import IdList, list_files
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.options.safety_limits import SafetyLimits, read_safety
from remanso._internal.io.options.site_constraints import RequestedWorks, read_requested_works
from remanso._internal.io.plan_file import WorkKind
from remanso._internal.io.reference.daily_curve import DailyCurve, load_daily_curve
from remanso._internal.io.reference.design_code import DesignCode, load_code
from remanso._internal.io.reference.prices import Prices, load_prices, typed_price
from remanso._internal.io.reference.valve_catalogue import load_catalogue
from remanso._internal.prv.catalogue import Catalogue

FilePath = str | os.PathLike[str] | None
LogFiles = FilePath | Iterable[str | os.PathLike[str]]
_Choice = TypeVar("_Choice", bound=StrEnum)

_MAX_VALVES = 8
_FILE_OPTIONS = ("catalogue", "prices", "daily_curve", "plan", "code")
LOG_OPTIONS = ("inflow", "pressures", "loggers")
LIST_OPTIONS = ("valve_at", "close", "no_valve_at", "keep_open", "gate_valves", "hydrants")


class CalibrationOptions(TypedDict, total=False):
    """The options of `remanso calibrate`, as typed."""

    losses: Quantity
    leak_exponent: Quantity
    daily_curve: FilePath
    inflow: LogFiles
    pressures: LogFiles
    loggers: LogFiles
    inflow_units: str | None
    pressure_units: str | None
    meter_accuracy: Quantity
    apparent_losses: Quantity
    unbilled: Quantity
    night_use: Quantity
    connections: int | None
    private_pipe: Quantity


class StudyOptions(CalibrationOptions, total=False):
    """The options of `remanso study`, as typed. None is the same as leaving one out."""

    min_pressure: Quantity
    max_pressure: Quantity
    max_valves: int | None
    max_closures: int | None
    valves: int | None
    objective: str | None
    control: str | None
    catalogue: FilePath
    prices: FilePath
    water_cost: Quantity
    valve_at: IdList
    close: IdList
    no_valve_at: IdList
    keep_open: IdList
    gate_valves: IdList
    plan: FilePath
    keep_settings: bool | None
    margin: Quantity
    max_velocity: Quantity
    demand_growth: Quantity
    fire_flow: Quantity
    fire_pressure: Quantity
    hydrants: IdList
    code: FilePath
    peak_hour: Quantity
    night: Quantity
    fires: int | None
    hydrant_pipe: Quantity
    max_share_change: Quantity
    sectors: int | None
    sector_size: Quantity
    one_source: bool | None


class Objective(StrEnum):
    NET_BENEFIT = "net-benefit"
    LEAKAGE = "leakage"


class Control(StrEnum):
    FIXED = "fixed"
    TWO_STEP = "two-step"
    HOURLY = "hourly"
    FLOW = "flow"


@dataclass(frozen=True)
class Limits:
    min_pressure_m: float
    max_pressure_m: float
    min_velocity_ms: float
    max_velocity_ms: float


@dataclass(frozen=True)
class Options:
    losses: float | None
    leak_exponent: float | None
    limits: Limits
    max_valves: int
    max_closures: int | None
    valves: int | None
    objective: Objective
    control: Control
    catalogue: Catalogue
    prices: Prices
    daily_curve: DailyCurve
    requested_works: RequestedWorks
    safety: SafetyLimits
    dmas: DmaOptions | None
    water: WaterFacts
    code: DesignCode


def choice(given: str, among: type[_Choice], option: str) -> _Choice:
    try:
        return among(given.strip().lower())
    except ValueError:
        raise InputError(error("bad-choice", [item.value for item in among], option=option, given=given)) from None


def read_limits(min_pressure: Quantity, max_pressure: Quantity, code: DesignCode) -> tuple[Limits, list[Finding]]:
    low = code.value("min_pressure") if min_pressure is None else units.pressure(min_pressure, "--min-pressure")
    high = (
        max(code.value("max_pressure"), low + 20)
        if max_pressure is None
        else units.pressure(max_pressure, "--max-pressure")
    )
    if high <= low:
        raise InputError(error("limits-crossed", low=low, high=high))
    log = [assumption("default-min-pressure", pressure=low)] if min_pressure is None else []
    log += [assumption("default-max-pressure", pressure=high)] if max_pressure is None else []
    return Limits(low, high, code.value("min_velocity"), code.value("max_velocity")), log


def read_options(given: StudyOptions, has_forecast: bool = False) -> tuple[Options, list[Finding]]:
    if unknown := sorted(given.keys() - StudyOptions.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    code = load_code(optional_path(given.get("code")))
    limits, log = read_limits(given.get("min_pressure"), given.get("max_pressure"), code)
    water = None if (typed := given.get("water_cost")) is None else typed_price("water", typed, "--water-cost")
    prices, price_log = load_prices(optional_path(given.get("prices")), water)
    objective = choice(given.get("objective") or Objective.NET_BENEFIT, Objective, "--objective")
    requests = read_requested_works(
        valve_at=given.get("valve_at"),
        close=given.get("close"),
        no_valve_at=given.get("no_valve_at"),
        keep_open=given.get("keep_open"),
        gate_valves=given.get("gate_valves"),
        plan=optional_path(given.get("plan")),
        keeps_settings=bool(given.get("keep_settings")),
    )
    must_last = objective is Objective.NET_BENEFIT and not requests.is_whole_plan
    safety, safety_log = read_safety(OptionParser(given), code, must_last, has_forecast)
    losses, exponent, catalogue = given.get("losses"), given.get("leak_exponent"), given.get("catalogue")
    max_valves, max_closures, valves = _budgets(given, requests)
    options = Options(
        losses=None if losses is None else units.percentage(losses, 1, 95, "--losses"),
        leak_exponent=None if exponent is None else units.number(exponent, 0.3, 2.5, "--leak-exponent"),
        limits=limits,
        max_valves=max_valves,
        max_closures=max_closures,
        valves=valves,
        objective=objective,
        control=choice(given.get("control") or Control.FIXED, Control, "--control"),
        catalogue=load_catalogue(catalogue if isinstance(catalogue, str) else optional_path(catalogue)),
        prices=prices,
        daily_curve=load_daily_curve(optional_path(given.get("daily_curve"))),
        requested_works=requests,
        safety=safety,
        dmas=read_dma_options(
            given.get("sectors"), given.get("sector_size"), bool(given.get("one_source")), prices.home_m3_per_month
        ),
        water=water_facts(given),
        code=code,
    )
    return options, [*log, *safety_log, *price_log, *code.log]


def water_facts(given: StudyOptions) -> WaterFacts:
    return read_water_facts(
        meter_accuracy=given.get("meter_accuracy"),
        apparent_losses=given.get("apparent_losses"),
        unbilled=given.get("unbilled"),
        night_use=given.get("night_use"),
        connections=given.get("connections"),
        private_pipe=given.get("private_pipe"),
    )


def _budgets(given: StudyOptions, requests: RequestedWorks) -> tuple[int, int | None, int | None]:
    """The most valves, the most closures and the number of valves asked for. None may be below what is demanded."""
    demanded = {kind: len({work.link.id for work in requests.works if work.kind is kind}) for kind in WorkKind}

    def count(number: int | None, kind: WorkKind, most: int, option: str) -> int | None:
        if number is not None and units.within(number, 0, most, option) < demanded[kind]:
            file = next((work.link.file for work in requests.works if work.kind is kind), None)
            raise InputError(
                error("budget-below-demands", file=file, option=option, given=number, demanded=demanded[kind])
            )
        return None if number is None else int(number)

    most = count(given.get("max_valves"), WorkKind.PRV, 100, "--max-valves")
    valves = count(given.get("valves"), WorkKind.PRV, 100 if most is None else most, "--valves")
    if most is None:
        most = max(_MAX_VALVES, demanded[WorkKind.PRV], valves or 0)
    return most, count(given.get("max_closures"), WorkKind.CLOSE, 100_000, "--max-closures"), valves


def files_named(given: StudyOptions) -> list[Path]:
    """The files that these options read."""
    values: dict[str, IdList] = dict(given)  # type: ignore[arg-type]
    named = [Path(path) for name in _FILE_OPTIONS if isinstance(path := values.get(name), str | os.PathLike)]
    for logs in (values.get(name) or () for name in LOG_OPTIONS):
        named += [
            Path(at)
            for at in ([logs] if isinstance(logs, str | os.PathLike) else logs)
            if isinstance(at, str | os.PathLike)
        ]
    return named + [path for name in LIST_OPTIONS for path in list_files(values.get(name))]


def optional_path(given: FilePath) -> Path | None:
    return None if given is None else Path(given)
