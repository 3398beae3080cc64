"""A tank: what leaves it over the peak day, when it is filled, and what it holds."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.daily_curve import load_daily_curve
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.population_growth import (
    MOST_PEOPLE,
    RATES_PERCENT,
    Growth,
    growth_findings,
    read_law,
    read_years,
)
from remanso._internal.io.vocabulary import mentions

MINUTES = 24 * 60
_SPAN = re.compile(r"(\d\d?)(?:[:.h](\d\d))?h?\s*(?:-|–|a|to)\s*(\d\d?)(?:[:.h](\d\d))?h?")
_ROUNDED_CURVE = 0.001
_LONGEST_BLANK_HOURS = 3


@dataclass(frozen=True, eq=False)
class TankFacts:
    name: str
    flow_m3s: float | None
    """The mean of the peak day. In a study, None takes that of the tank's zone."""
    people: int | None
    days: Floats | None
    """Hourly outflow over the day's mean, for each day that is known. None takes the zone's."""
    is_by_rule: bool
    """Regulation is the code's share of the day, and no curve is used."""
    filling: Floats
    """For each minute, the inflow over its mean."""
    capacity_m3: float | None
    growth: Growth | None
    log: tuple[Finding, ...]
    is_filling_given: bool = False


def plain_tank(name: str) -> TankFacts:
    """A tank of the model that is filled steadily."""
    return TankFacts(name, None, None, None, False, np.ones(MINUTES), None, None, ())


def read_tank(asked: OptionParser, code: DesignCode, has_model: bool = False) -> TankFacts:
    log, flow = list[Finding](), asked.flow("flow")
    asked.only_one("outflow", "daily_curve", "no_curve")
    asked.only_one("no_curve", "supply_hours")
    days = None
    if path := asked.path("outflow"):
        measured = _measured_days(path, log)
        flow = flow or float(measured.mean(axis=1).max())
        days = measured / measured.mean(axis=1).max()
    elif not asked.has("no_curve") and (flow or asked.has("daily_curve")):
        curve = load_daily_curve(asked.path("daily_curve"))
        # A published curve that misses 24 by rounding is used as printed, so that a check by hand agrees.
        days = curve.factors[None] * (curve.written_mean if abs(curve.written_mean - 1) < _ROUNDED_CURVE else 1)
        log += [] if curve.source else [assumption("tank-typical-curve", option=asked.name("outflow"))]
    if flow is None and not has_model:
        raise asked.fault("asked-missing", "flow")
    growth, rate = None, asked.percent("rate", *RATES_PERCENT)
    asked.only_with("rate", "method", "year", "design_year")
    if rate is not None:
        growth = Growth(read_law(asked, False), *read_years(asked, code, log), rate)
        log += growth_findings(growth, asked)
    return TankFacts(
        name=asked.text("name"),
        flow_m3s=flow,
        people=asked.count("population", 1, MOST_PEOPLE),
        days=days,
        is_by_rule=asked.has("no_curve"),
        filling=_filling(asked),
        capacity_m3=asked.quantity("volume", units.STORAGE, 0.1, 1e6, "m3"),
        growth=growth,
        log=tuple(log),
        is_filling_given=asked.has("supply_hours"),
    )


def _filling(asked: OptionParser) -> Floats:
    is_on = np.full(MINUTES, not asked.has("supply_hours"))
    for text in (part for one in asked.each("supply_hours") for part in re.split("[,;]", one.text("supply_hours"))):
        span = _SPAN.fullmatch(text.strip().lower())
        start, end = (60 * int(span[at]) + int(span[at + 1] or 0) for at in (1, 3)) if span else (0, 0)
        if not span or start == end or max(start, end) > MINUTES or max(int(span[at] or 0) for at in (2, 4)) > 59:
            raise asked.fault("bad-supply-hours", "supply_hours", given=text.strip())
        is_on[np.arange(start, end if end > start else end + MINUTES) % MINUTES] = True
    if not is_on.any():
        raise asked.fault("bad-supply-hours", "supply_hours", given=asked.text("supply_hours"))
    return np.asarray(is_on / is_on.mean())


def _measured_days(path: Path, log: list[Finding]) -> Floats:
    """Each whole day of the log by hour, or its typical day if none is whole."""
    from remanso._internal.io.logs.channel import by_hour, filled, joined, longest_blank
    from remanso._internal.io.logs.measurements import read_measurements

    logs = read_measurements({"inflow": path})
    channels = joined(logs.flows)
    outlets = channels if len(channels) == 1 else [at for at in channels if "outlet" in mentions("hint", at.name)]
    if len(outlets) != 1:
        raise InputError(error("which-outflow", [channel.name for channel in channels], file=str(path)))
    if outlets[0].is_coarse:
        raise InputError(error("outflow-coarse", file=outlets[0].file, name=outlets[0].name))
    (channel,), day = outlets, (outlets[0].time_s + 30) // SECONDS_PER_DAY
    days = [by_hour(channel.time_s[day == at], channel.values[day == at]) for at in np.unique(day)]
    whole = [at for at in days if longest_blank(at) <= _LONGEST_BLANK_HOURS] or [
        by_hour(channel.time_s, channel.values)
    ]
    if (blank := longest_blank(whole[0])) > _LONGEST_BLANK_HOURS:
        raise InputError(error("log-too-short", file=channel.file, name=channel.name, hours=blank))
    hourly = np.array([filled(at) for at in whole])
    if hourly.min() < -0.02 * hourly.max() or hourly.max() <= 0:
        raise InputError(error("outflow-negative", file=channel.file, name=channel.name))
    log += [*logs.log, assumption("tank-measured-days", file=path.name, count=len(hourly), name=channel.name)]
    return np.asarray(np.maximum(hourly, 0))
