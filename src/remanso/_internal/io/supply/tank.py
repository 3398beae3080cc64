"""This module reads the options of a tank: what leaves it over the peak day, when it is filled, and what it holds."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.daily_curve import load_daily_demand_curve
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.population_growth import (
    MAX_PEOPLE,
    RATES_PERCENT,
    PopulationGrowth,
    population_growth_findings,
    read_current_and_design_years,
    read_population_growth_law,
)
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

if TYPE_CHECKING:
    from remanso._internal.io.logs.channel import LogChannel

MINUTES_PER_DAY = 24 * 60
_TIME_SPAN = re.compile(r"(\d\d?)(?:[:.h](\d\d))?h?\s*(?:-|–|a|to)\s*(\d\d?)(?:[:.h](\d\d))?h?")
"""A span of the day is written as "06:00-18:00", "6h a 18h30" or the like."""
_CURVE_ROUNDING = 0.001
"""A daily curve whose mean is this close to 1 misses it only by rounding."""
_LONGEST_BLANK_HOURS = 3
"""The longest gap in a logged day that is filled in."""
_EARLY_CLOCK_S = 30
"""A reading that is up to this much before midnight belongs to the next day."""
_REVERSE_FLOW_SHARE = 0.02
"""A logged outflow may be negative by this share of its highest value, as a meter's noise."""


@dataclass(frozen=True, eq=False)
class TankInputs:
    """The inputs of a tank hold its outflow, its filling and its size, checked and in SI."""

    name: str
    flow_m3s: float | None
    """The mean outflow of the peak day. In a study, None stands for that of the tank's zone."""
    people: int | None
    hourly_factors: Floats | None
    """The outflow as multiples of the peak day's mean, by known day and hour. In a study, None takes the zone's."""
    has_no_curve: bool
    """True if the regulation volume is the design code's share of a day, so that no curve is used."""
    inflow_factors: Floats
    """The inflow in each minute of the day, as a multiple of its mean."""
    capacity_m3: float | None
    growth: PopulationGrowth | None
    """The growth of the tank's own population, if a rate is given."""
    findings: tuple[Finding, ...]
    is_filling_given: bool = False
    """True if the hours of supply were given, so that a model's do not replace them."""


def default_tank_storage_inputs(name: str) -> TankInputs:
    """Return the inputs for a tank of the model that the study does not list. It is filled steadily."""
    return TankInputs(
        name=name,
        flow_m3s=None,
        people=None,
        hourly_factors=None,
        has_no_curve=False,
        inflow_factors=np.ones(MINUTES_PER_DAY),
        capacity_m3=None,
        growth=None,
        findings=(),
    )


def read_tank_storage_inputs(options: OptionParser, code: DesignCode, has_model: bool = False) -> TankInputs:
    """Read the options of `remanso tank`, or one [[tank]] of a study file. With a model, no flow need be given."""
    findings: list[Finding] = []
    flow_m3s = options.flow_m3s("flow")
    options.allow_only_one("outflow", "daily_curve", "no_curve")
    options.allow_only_one("no_curve", "supply_hours")
    hourly_factors = None
    if path := options.path("outflow"):
        measured_m3s = _read_hourly_tank_outflow_by_day(path, findings)
        peak_day_m3s = measured_m3s.mean(axis=1).max()
        flow_m3s = flow_m3s or float(peak_day_m3s)
        hourly_factors = measured_m3s / peak_day_m3s
    elif not options.has("no_curve") and (flow_m3s or options.has("daily_curve")):
        hourly_factors = _read_tank_daily_demand_curve(options, findings)
    if flow_m3s is None and not has_model:
        raise options.fault("asked-missing", "flow")

    growth = _read_tank_population_growth(options, code, findings)
    return TankInputs(
        name=options.text("name"),
        flow_m3s=flow_m3s,
        people=options.count("population", 1, MAX_PEOPLE),
        hourly_factors=hourly_factors,
        has_no_curve=options.has("no_curve"),
        inflow_factors=_read_tank_filling_pattern(options),
        capacity_m3=options.quantity("volume", units.STORAGE, 0.1, 1e6, "m3"),
        growth=growth,
        findings=tuple(findings),
        is_filling_given=options.has("supply_hours"),
    )


def _read_tank_daily_demand_curve(options: OptionParser, findings: list[Finding]) -> Floats:
    """Return the given daily curve, or else the typical one, as a table of one day by its hours."""
    curve = load_daily_demand_curve(options.path("daily_curve"))
    if not curve.source:
        findings.append(assumption("tank-typical-curve", option=options.name("outflow")))
    # A published curve that misses 24 by rounding is used as printed, so that a check by hand agrees.
    scale = curve.written_mean if abs(curve.written_mean - 1) < _CURVE_ROUNDING else 1
    return curve.factors[None] * scale


def _read_tank_population_growth(
    options: OptionParser, code: DesignCode, findings: list[Finding]
) -> PopulationGrowth | None:
    """Return the growth of the tank's own population, or None if no rate is given."""
    rate = options.fraction_requiring_percent_sign("rate", *RATES_PERCENT)
    options.refuse_keys_given_without("rate", "method", "year", "design_year")
    if rate is None:
        return None
    law = read_population_growth_law(options, has_saturation=False)
    year, design_year = read_current_and_design_years(options, code, findings)
    growth = PopulationGrowth(law, year, design_year, rate)
    findings += population_growth_findings(growth, options)
    return growth


def _read_tank_filling_pattern(options: OptionParser) -> Floats:
    """Return each minute's inflow as a multiple of its mean: steady in the hours of supply, and zero outside them."""
    is_filling = np.full(MINUTES_PER_DAY, not options.has("supply_hours"))
    for item in options.parser_per_repeated_value("supply_hours"):
        for text in re.split("[,;]", item.text("supply_hours")):
            minutes = _parse_time_of_day_span(text)
            if minutes is None:
                raise options.fault("bad-supply-hours", "supply_hours", given=text.strip())
            is_filling[np.arange(*minutes) % MINUTES_PER_DAY] = True
    if not is_filling.any():
        raise options.fault("bad-supply-hours", "supply_hours", given=options.text("supply_hours"))
    return np.asarray(is_filling / is_filling.mean())


def _parse_time_of_day_span(text: str) -> tuple[int, int] | None:
    """Return the start and the end of a span in minutes from midnight, or None if the text is no valid span.

    A span that runs past midnight ends on the next day.
    """
    match = _TIME_SPAN.fullmatch(text.strip().lower())
    if not match:
        return None
    start_hour, start_minute, end_hour, end_minute = map(int, match.groups(default="0"))
    start = 60 * start_hour + start_minute
    end = 60 * end_hour + end_minute
    if start == end or max(start, end) > MINUTES_PER_DAY or max(start_minute, end_minute) > 59:
        return None
    if end < start:
        end += MINUTES_PER_DAY
    return start, end


def _read_hourly_tank_outflow_by_day(path: Path, findings: list[Finding]) -> Floats:
    """Return a log's outflow in m³/s by day and hour: each whole day, or its typical day if none is whole."""
    from remanso._internal.io.logs.channel import (
        average_readings_by_hour,
        interpolate_missing_hourly_values,
        longest_gap_in_readings_hours,
        merge_same_name_log_channels,
    )
    from remanso._internal.io.logs.measurements import read_flow_and_pressure_logs

    logs = read_flow_and_pressure_logs({"inflow": path})
    channel = _choose_tank_outflow_channel(merge_same_name_log_channels(logs.flows), path)
    day_numbers = (channel.time_s + _EARLY_CLOCK_S) // SECONDS_PER_DAY
    days = []
    for day_number in np.unique(day_numbers):
        is_that_day = day_numbers == day_number
        day = average_readings_by_hour(channel.time_s[is_that_day], channel.values[is_that_day])
        if longest_gap_in_readings_hours(day) <= _LONGEST_BLANK_HOURS:
            days.append(day)
    if not days:
        typical_day = average_readings_by_hour(channel.time_s, channel.values)
        blank_hours = longest_gap_in_readings_hours(typical_day)
        if blank_hours > _LONGEST_BLANK_HOURS:
            raise InputError(error("log-too-short", file=channel.file, name=channel.name, hours=blank_hours))
        days.append(typical_day)

    outflow_m3s = np.array([interpolate_missing_hourly_values(day) for day in days])
    if outflow_m3s.min() < -_REVERSE_FLOW_SHARE * outflow_m3s.max() or outflow_m3s.max() <= 0:
        raise InputError(error("outflow-negative", file=channel.file, name=channel.name))
    findings += logs.findings
    findings.append(assumption("tank-measured-days", file=path.name, count=len(outflow_m3s), name=channel.name))
    return np.asarray(np.maximum(outflow_m3s, 0))


def _choose_tank_outflow_channel(channels: list[LogChannel], path: Path) -> LogChannel:
    """Return the log's only flow, or the one whose name says that it is an outlet. A coarse one is refused."""
    outlets = channels
    if len(channels) != 1:
        outlets = [
            channel for channel in channels if "outlet" in find_vocabulary_meanings_in_text("hint", channel.name)
        ]
    if len(outlets) != 1:
        raise InputError(error("which-outflow", [channel.name for channel in channels], file=str(path)))
    outlet = outlets[0]
    if outlet.is_coarse:
        raise InputError(error("outflow-coarse", file=outlet.file, name=outlet.name))
    return outlet
