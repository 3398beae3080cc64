"""This module gathers the figures for a water balance that has no model, from typed quantities and from logs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from remanso._internal.analysis.water_balance import MeteredSystem
from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.io.logs.channel import (
    LogChannel,
    average_readings_by_hour,
    interpolate_missing_hourly_values,
    longest_gap_in_readings_hours,
    merge_same_name_log_channels,
)
from remanso._internal.io.logs.measurements import read_flow_and_pressure_logs
from remanso._internal.io.options.balance_options import (
    BILLED_MARGIN,
    BalanceOptions,
    Estimate,
    parse_flow_with_error_margin,
    parse_network_length_m,
    read_water_balance_options,
)
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_LOG_SUFFIXES = (*TABLE_SUFFIXES, ".dat")
_LONGEST_BLANK_HOURS = 3
"""The longest gap in a log's typical day that is filled in."""
_SAME_FLOW_TOLERANCE = 0.005
"""Two typical days that differ by less than this share are of the same water."""
_SUPPLIED_ABOVE_M = 2.0
"""A pressure logger that reads more than this shows that supply is on."""
_SUPPLIED_ABOVE_FLOW_SHARE = 0.02
"""A meter that reads more than this share of its 95th percentile shows that supply is on."""
_CONTINUOUS_SUPPLY_HOURS = 23.0
"""Supply for at least this many hours a day counts as continuous."""


def read_water_balance_inputs(options: Mapping[str, Any]) -> tuple[MeteredSystem, BalanceOptions, list[Finding]]:
    """Read the options of `remanso balance`, and the logs and the billing table that they name.

    Returns:
        The measured system, what else the utility knows of its water, and the findings of the reading.
    """
    facts = read_water_balance_options(options)
    inflow_values = list(options["inflow"])
    inflow_files = [Path(value) for value in inflow_values if _is_log_file_name(value)]
    typed_inflows = [value for value in inflow_values if not _is_log_file_name(value)]
    logs = read_flow_and_pressure_logs({**options, "inflow": inflow_files})  # type: ignore[typeddict-item]
    findings = list(logs.findings)

    meters = _drop_duplicate_and_total_meters(merge_same_name_log_channels(logs.flows), findings)
    meter_days = [_average_log_by_hour_of_day(meter) for meter in meters]
    coarse_meters = [meter for meter in meters if meter.is_coarse]
    findings += [assumption("meter-coarse", name=meter.name) for meter in coarse_meters]
    inflow = _total_mean_inflow_m3s(meter_days, typed_inflows, facts.meter_accuracy)

    if _is_log_file_name(options["billed"]):
        from remanso._internal.io.billing.billed_total import read_total_billed_consumption

        use_m3s, accounts = read_total_billed_consumption(Path(options["billed"]), findings)
        billed = Estimate(use_m3s, use_m3s * BILLED_MARGIN)
        facts = replace(facts, connections=facts.connections or accounts)
    else:
        billed = parse_flow_with_error_margin(options["billed"], BILLED_MARGIN, "--billed")
    for flow, option in ((inflow, "--inflow"), (billed, "--billed")):
        units.require_in_range(flow.value / units.LPS, 0.001, 1e6, option, " l/s")
    findings.append(assumption("margins", inflow=100 * inflow.relative_margin, billed=100 * billed.relative_margin))

    hourly_pressure_m, mean_pressure_m = _hourly_and_mean_zone_pressure_m(
        logs.pressures, options.get("pressure"), findings
    )
    hourly_inflow = None
    if not typed_inflows and not coarse_meters:
        hourly_inflow = np.sum(meter_days, axis=0)
    mains_m = None
    if options.get("mains") is not None:
        mains_m = parse_network_length_m(options["mains"], "--mains")
    if options.get("supply_hours") is None:
        supply_hours = _logged_supply_hours(logs.flows, logs.pressures)
    else:
        supply_hours = units.parse_bounded_number(options["supply_hours"], 0.1, 24, "--supply-hours")
    leak_exponent = 1.0
    if options.get("leak_exponent") is not None:
        leak_exponent = units.parse_bounded_number(options["leak_exponent"], 0.3, 2.5, "--leak-exponent")

    system = MeteredSystem(
        inflow,
        billed,
        hourly_inflow_m3s=hourly_inflow,
        hourly_pressure_m=hourly_pressure_m,
        pressure_m=mean_pressure_m,
        mains_m=mains_m,
        supply_hours=supply_hours,
        leak_exponent=leak_exponent,
    )
    return system, facts, findings


def _is_log_file_name(value: str) -> bool:
    return value.lower().endswith(_LOG_SUFFIXES)


def _total_mean_inflow_m3s(meter_days: list[Floats], typed_inflows: list[str], meter_accuracy: float) -> Estimate:
    """Add up the mean flow of each logged meter and each flow that was typed, in m³/s."""
    total = Estimate(0.0)
    for day in meter_days:
        mean_m3s = float(day.mean())
        total += Estimate(mean_m3s, mean_m3s * meter_accuracy)
    for value in typed_inflows:
        total += parse_flow_with_error_margin(value, meter_accuracy, "--inflow")
    return total


def _hourly_and_mean_zone_pressure_m(
    loggers: Sequence[LogChannel], typed_pressure: str | float | None, findings: list[Finding]
) -> tuple[Floats | None, float | None]:
    """Return the zone's pressure by hour and its mean while supplied. Each is None if it is not known.

    A typed pressure is taken as the mean, and the loggers' typical day is shifted to match it.
    """
    hourly_m = None
    if loggers:
        hourly_m = np.mean(
            [_average_log_by_hour_of_day(logger) for logger in merge_same_name_log_channels(loggers)], axis=0
        )
    if typed_pressure is not None:
        mean_m = units.parse_pressure_m(typed_pressure, "--pressure")
        if hourly_m is not None:
            hourly_m = hourly_m + mean_m - hourly_m.mean()
        return hourly_m, mean_m
    if hourly_m is None:
        return None, None

    logger_means_m = []
    for logger in loggers:
        is_supplied = logger.values > _SUPPLIED_ABOVE_M
        if is_supplied.any():
            logger_means_m.append(logger.values[is_supplied].mean())
    mean_m = float(np.mean(logger_means_m or [0]))
    findings.append(assumption("loggers-are-zone", pressure=mean_m))
    return hourly_m, mean_m


def _drop_duplicate_and_total_meters(meters: list[LogChannel], findings: list[Finding]) -> list[LogChannel]:
    """Return the meters whose flows add up to the inflow.

    A column is left out if it repeats another of its file in other units, or is the total of the rest. A file that
    has both an inlet and an outlet is refused.
    """
    days = {meter: _average_log_by_hour_of_day(meter) for meter in meters}
    files_with_inlet = {
        meter.file for meter in meters if "inlet" in find_vocabulary_meanings_in_text("hint", meter.name)
    }
    for meter in meters:
        if meter.file in files_with_inlet and "outlet" in find_vocabulary_meanings_in_text("hint", meter.name):
            raise InputError(error("inlet-and-outlet", file=meter.file, name=meter.name))
    for meter in reversed(meters):
        other_days = [day for other, day in days.items() if other is not meter and other.file == meter.file]
        if not other_days:
            continue
        total_of_others = np.sum(other_days, axis=0)
        if any(np.allclose(days[meter], day, rtol=_SAME_FLOW_TOLERANCE) for day in [*other_days, total_of_others]):
            findings.append(warning("meter-repeats", file=meter.file, name=meter.name))
            del days[meter]
    if len(days) > 1:
        findings.append(assumption("meters-summed", [meter.name for meter in days]))
    return list(days)


def _average_log_by_hour_of_day(channel: LogChannel) -> Floats:
    """Return the channel's value in each hour of the day. Short gaps are filled, and a long one is refused."""
    hourly = average_readings_by_hour(channel.time_s, channel.values)
    blank_hours = longest_gap_in_readings_hours(hourly)
    if blank_hours > _LONGEST_BLANK_HOURS:
        raise InputError(error("log-too-short", file=channel.file, name=channel.name, hours=blank_hours))
    return interpolate_missing_hourly_values(hourly)


def _logged_supply_hours(flows: Sequence[LogChannel], pressures: Sequence[LogChannel]) -> float:
    """Return the hours of supply a day that the logs show.

    Pressure loggers decide if there are any, since a meter may stand on a pump that only fills a tank.
    """
    shares_of_time = []
    for channel in pressures or flows:
        readings = channel.values[np.isfinite(channel.values)]
        threshold = _SUPPLIED_ABOVE_M if pressures else _SUPPLIED_ABOVE_FLOW_SHARE * np.percentile(readings, 95)
        shares_of_time.append((readings > threshold).mean())
    supplied_share = np.mean(shares_of_time) if pressures else max(shares_of_time, default=1.0)
    hours = 24 * float(supplied_share)
    if hours >= _CONTINUOUS_SUPPLY_HOURS:
        return 24.0
    return max(round(hours, 1), 0.1)
