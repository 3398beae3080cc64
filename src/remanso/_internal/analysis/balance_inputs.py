"""A system's figures for a water balance with no model, from typed quantities and from logs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from remanso._internal.analysis.water_balance import System
from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.io.logs.channel import Channel, by_hour, filled, joined, longest_blank
from remanso._internal.io.logs.measurements import read_measurements
from remanso._internal.io.options.balance_options import (
    BILLED_MARGIN,
    Estimate,
    WaterFacts,
    flow_estimate,
    length,
    read_water_facts,
)
from remanso._internal.io.tables.sheets import SUFFIXES
from remanso._internal.io.vocabulary import mentions

_LOG_SUFFIXES = (*SUFFIXES, ".dat")
_LONGEST_BLANK_HOURS = 3
_SAME = 0.005
_WET_M, _FLOWING, _ALL_DAY_HOURS = 2.0, 0.02, 23.0


def system_of(typed: Mapping[str, Any]) -> tuple[System, WaterFacts, list[Finding]]:
    facts, given = read_water_facts(typed), list(typed["inflow"])
    files = [Path(at) for at in given if _is_file(at)]
    logs = read_measurements({**typed, "inflow": files})  # type: ignore[typeddict-item]
    log = list(logs.log)
    meters = _summands(joined(logs.flows), log)
    hourly, is_coarse = list(map(_typical_day, meters)), any(channel.is_coarse for channel in meters)
    log += [assumption("meter-coarse", name=channel.name) for channel in meters if channel.is_coarse]
    parts = [Estimate(float(own.mean()), float(own.mean()) * facts.meter_accuracy) for own in hourly]
    inflow = sum(
        parts + [flow_estimate(at, facts.meter_accuracy, "--inflow") for at in given if not _is_file(at)], Estimate(0.0)
    )
    if _is_file(typed["billed"]):
        from remanso._internal.io.billing.billed_total import billed_m3s

        use, accounts = billed_m3s(Path(typed["billed"]), log)
        billed, facts = Estimate(use, use * BILLED_MARGIN), replace(facts, connections=facts.connections or accounts)
    else:
        billed = flow_estimate(typed["billed"], BILLED_MARGIN, "--billed")
    for flow, option in ((inflow, "--inflow"), (billed, "--billed")):
        units.within(flow.value / units.LPS, 0.001, 1e6, option, " l/s")
    log.append(assumption("margins", inflow=100 * inflow.share, billed=100 * billed.share))
    by_day = np.mean([_typical_day(at) for at in joined(logs.pressures)], axis=0) if logs.pressures else None
    mean_m = None if typed.get("pressure") is None else units.pressure(typed["pressure"], "--pressure")
    if by_day is not None and mean_m is None:
        mean_m = float(
            np.mean(
                [at.values[at.values > _WET_M].mean() for at in logs.pressures if (at.values > _WET_M).any()] or [0]
            )
        )
        log.append(assumption("loggers-are-zone", pressure=mean_m))
    elif by_day is not None and mean_m is not None:
        by_day = by_day + mean_m - by_day.mean()
    hours, exponent = typed.get("supply_hours"), typed.get("leak_exponent")
    system = System(
        inflow,
        billed,
        hourly_inflow=np.sum(hourly, axis=0) if len(files) == len(given) and not is_coarse else None,
        hourly_pressure_m=by_day,
        pressure_m=mean_m,
        mains_m=None if typed.get("mains") is None else length(typed["mains"], "--mains"),
        supply_hours=_supply_hours(logs.flows, logs.pressures)
        if hours is None
        else units.number(hours, 0.1, 24, "--supply-hours"),
        leak_exponent=1.0 if exponent is None else units.number(exponent, 0.3, 2.5, "--leak-exponent"),
    )
    return system, facts, log


def _is_file(given: str) -> bool:
    return given.lower().endswith(_LOG_SUFFIXES)


def _summands(meters: list[Channel], log: list[Finding]) -> list[Channel]:
    """Less any column that is another one in other units, or the total of the rest."""
    days = {meter: _typical_day(meter) for meter in meters}
    with_inlet = {meter.file for meter in meters if "inlet" in mentions("hint", meter.name)}
    if outlets := [at for at in meters if at.file in with_inlet and "outlet" in mentions("hint", at.name)]:
        raise InputError(error("inlet-and-outlet", file=outlets[0].file, name=outlets[0].name))
    for meter in meters[::-1]:
        others = [day for other, day in days.items() if other is not meter and other.file == meter.file]
        if any(np.allclose(days[meter], day, rtol=_SAME) for day in [*others, np.sum(others, axis=0)] * bool(others)):
            log.append(warning("meter-repeats", file=meter.file, name=meter.name))
            del days[meter]
    if len(days) > 1:
        log.append(assumption("meters-summed", [meter.name for meter in days]))
    return list(days)


def _typical_day(channel: Channel) -> Floats:
    hourly = by_hour(channel.time_s, channel.values)
    if longest_blank(hourly) > _LONGEST_BLANK_HOURS:
        raise InputError(error("log-too-short", file=channel.file, name=channel.name, hours=longest_blank(hourly)))
    return filled(hourly)


def _supply_hours(flows: Sequence[Channel], pressures: Sequence[Channel]) -> float:
    """By the loggers if there are any, since a meter may stand on a pump that only fills a tank."""
    shares = []
    for channel in pressures or flows:
        known = channel.values[np.isfinite(channel.values)]
        shares.append((known > (_WET_M if pressures else _FLOWING * np.percentile(known, 95))).mean())
    hours = 24 * float(np.mean(shares) if pressures else max(shares, default=1.0))
    return 24.0 if hours >= _ALL_DAY_HOURS else max(round(hours, 1), 0.1)
