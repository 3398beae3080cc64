"""This module checks the options of a study, and converts them to SI values and loaded files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import Quantity
from remanso._internal.io.options.balance_options import BalanceOptions, read_water_balance_options
from remanso._internal.io.options.declarations import STUDY_OPTIONS, Control, FilePath, Objective, StudyOptions
from remanso._internal.io.options.declared_values import declared_option_range, read_declared_option
from remanso._internal.io.options.dma_options import DmaOptions, read_dma_options
from remanso._internal.io.options.element_lists import list_files_of_element_ids
from remanso._internal.io.options.option import OptionTable, ValueKind, command_line_flag
from remanso._internal.io.options.safety_limits import SafetyLimits, read_plan_safety_limits
from remanso._internal.io.options.site_constraints import RequestedWorks, read_demanded_and_forbidden_works
from remanso._internal.io.plan_file import WorkKind
from remanso._internal.io.reference.daily_curve import DailyCurve, load_daily_demand_curve
from remanso._internal.io.reference.design_code import DesignCode, load_design_code
from remanso._internal.io.reference.prices import Prices, load_prices, parse_typed_price_list_value
from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
from remanso._internal.prv.catalogue import ValveCatalogue

_MIN_PRESSURE_BAND_M = 20


@dataclass(frozen=True)
class Limits:
    """Limits are the pressures and velocities that service is judged by."""

    min_pressure_m: float
    max_pressure_m: float
    min_velocity_ms: float
    max_velocity_ms: float


@dataclass(frozen=True)
class Options:
    """These are a study's options, checked and in SI. Every stage, the planner included, reads them from here."""

    losses: float | None
    """Leakage as a share of inflow, from 0 to 1."""
    leak_exponent: float | None
    limits: Limits
    max_valves: int
    max_closures: int | None
    valves: int | None
    """The point of the trade-off curve to propose, in place of the recommended one."""
    objective: Objective
    control: Control
    catalogue: ValveCatalogue
    prices: Prices
    daily_curve: DailyCurve
    requested_works: RequestedWorks
    safety: SafetyLimits
    dmas: DmaOptions | None
    balance: BalanceOptions
    code: DesignCode


def read_study_options(given: StudyOptions, has_forecast: bool = False) -> tuple[Options, list[Finding]]:
    """Return a study's checked options and what was assumed. With a forecast, the design code gives the fires."""
    refuse_unknown_options(given, STUDY_OPTIONS)
    code = load_design_code(path_option_or_none(given.get("code")))
    limits, limit_findings = read_service_limits(given.get("min_pressure"), given.get("max_pressure"), code)
    water_cost = given.get("water_cost")
    water_price = None if water_cost is None else parse_typed_price_list_value("water", water_cost, "--water-cost")
    prices, price_findings = load_prices(path_option_or_none(given.get("prices")), water_price)
    objective = Objective(read_declared_option(given, "objective"))
    requested_works = read_demanded_and_forbidden_works(given)
    has_default_velocity = objective is Objective.NET_BENEFIT and not requested_works.is_whole_plan
    safety, safety_findings = read_plan_safety_limits(given, code, has_default_velocity, has_forecast)
    max_valves, max_closures, valves = _read_prv_and_closure_count_limits(given, requested_works)
    catalogue = given.get("catalogue")
    options = Options(
        losses=read_declared_option(given, "losses", blank_is_missing=False),
        leak_exponent=read_declared_option(given, "leak_exponent", blank_is_missing=False),
        limits=limits,
        max_valves=max_valves,
        max_closures=max_closures,
        valves=valves,
        objective=objective,
        control=Control(read_declared_option(given, "control")),
        catalogue=load_valve_catalogue(catalogue if isinstance(catalogue, str) else path_option_or_none(catalogue)),
        prices=prices,
        daily_curve=load_daily_demand_curve(path_option_or_none(given.get("daily_curve"))),
        requested_works=requested_works,
        safety=safety,
        dmas=read_dma_options(given, prices.home_m3_per_month),
        balance=read_water_balance_options(given),
        code=code,
    )
    return options, [*limit_findings, *safety_findings, *price_findings, *code.findings]


def refuse_unknown_options(given: Mapping[str, Any], declared: OptionTable) -> None:
    """Raise `TypeError` for a keyword argument that is no declared option, as Python would for any function."""
    if unknown := sorted(given.keys() - declared.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def read_service_limits(
    min_pressure: Quantity, max_pressure: Quantity, code: DesignCode
) -> tuple[Limits, list[Finding]]:
    """Return the service limits. What is not given comes from the design code, and is listed as an assumption."""
    findings = []
    if min_pressure is None:
        low_m = code.value("min_pressure")
        findings.append(assumption("default-min-pressure", pressure=low_m))
    else:
        low_m = read_declared_option({"min_pressure": min_pressure}, "min_pressure", blank_is_missing=False)
    if max_pressure is None:
        high_m = max(code.value("max_pressure"), low_m + _MIN_PRESSURE_BAND_M)
        findings.append(assumption("default-max-pressure", pressure=high_m))
    else:
        high_m = read_declared_option({"max_pressure": max_pressure}, "max_pressure", blank_is_missing=False)
    if high_m <= low_m:
        raise InputError(error("limits-crossed", low=low_m, high=high_m))
    return Limits(low_m, high_m, code.value("min_velocity"), code.value("max_velocity")), findings


def list_files_named_in_options(given: Mapping[str, Any]) -> list[Path]:
    """Return the files that these options read."""
    paths = []
    for name, option in STUDY_OPTIONS.items():
        value = given.get(name)
        if option.kind is ValueKind.IDS:
            paths += list_files_of_element_ids(value)
        elif option.accepts_file and isinstance(value, str | os.PathLike):
            paths.append(Path(value))
        elif option.accepts_file and option.is_repeated:
            paths += [Path(item) for item in value or () if isinstance(item, str | os.PathLike)]
    return paths


def path_option_or_none(given: FilePath) -> Path | None:
    """Return the path that an option names, or None if it is not given."""
    return None if given is None else Path(given)


def _read_prv_and_closure_count_limits(
    given: Mapping[str, Any], requested: RequestedWorks
) -> tuple[int, int | None, int | None]:
    """Return the most PRVs, the most closures and the number of PRVs asked for. Each must cover the demanded works."""

    def demanded(kind: WorkKind) -> int:
        return len({work.link.id for work in requested.works if work.kind is kind})

    def read_budget(name: str, kind: WorkKind, highest: int | None = None) -> int | None:
        number = given.get(name)
        if number is None:
            return None
        low, high = declared_option_range(name)
        if units.require_in_range(
            number, low, high if highest is None else highest, command_line_flag(name)
        ) < demanded(kind):
            file = next((work.link.file for work in requested.works if work.kind is kind), None)
            raise InputError(
                error(
                    "budget-below-demands",
                    file=file,
                    option=command_line_flag(name),
                    given=number,
                    demanded=demanded(kind),
                )
            )
        return int(number)

    max_valves = read_budget("max_valves", WorkKind.PRV)
    valves = read_budget("valves", WorkKind.PRV, highest=max_valves)
    if max_valves is None:
        max_valves = max(read_declared_option(given, "max_valves"), demanded(WorkKind.PRV), valves or 0)
    return max_valves, read_budget("max_closures", WorkKind.CLOSE), valves
