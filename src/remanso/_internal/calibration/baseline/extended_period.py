"""This module gives a model an extended period of at least one whole day, with demand that rises and falls."""

from __future__ import annotations

import math

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, note, warning
from remanso._internal.common.i18n import format_clock_time
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.reference.daily_curve import DailyCurve
from remanso._internal.network.inp.document import InpLine, make_inp_row, make_unused_id
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import DemandCategory, Network

_FACTORS_PER_ROW = 6


def extend_model_to_24_hours(
    network: Network, curve: DailyCurve, keep_steady_demand: bool
) -> tuple[Network, list[Finding]]:
    """Make the model last at least 24 hours, and give its customers the daily curve if their demand never varies.

    With `keep_steady_demand`, constant demand is left as it is, with a warning.
    """
    findings: list[Finding] = []
    demand_varies = any(
        _pattern_varies_over_time(network, demand.pattern) for demand in _positive_demand_categories(network)
    )
    stays_constant = keep_steady_demand and not demand_varies
    if stays_constant:
        findings.append(warning("constant-demand"))
    elif not demand_varies:
        network = _apply_daily_demand_curve(network, curve)
        code = "own-daily-curve" if curve.source else "typical-daily-curve"
        findings.append(assumption(code, name=curve.source, low=curve.factors.min(), high=curve.factors.max()))
    elif curve.source:
        findings.append(warning("daily-curve-unused", name=curve.source))

    times = network.times
    if times.pattern_step_s >= SECONDS_PER_DAY and not stays_constant:
        findings.append(warning("pattern-step-of-days", step=format_clock_time(times.pattern_step_s)))
    if times.duration_s < SECONDS_PER_DAY:
        # A single instant has no period of its own to lose, so a note is enough.
        make_finding = assumption if times.duration_s else note
        findings.append(make_finding("extended-to-a-day", duration=format_clock_time(times.duration_s)))
        network = parse_inp_network(network.inp.with_option("TIMES", "Duration", "24:00"))
    return network, findings


def _positive_demand_categories(network: Network) -> list[DemandCategory]:
    """Return the positive demands. A negative one is an inflow, and stays steady."""
    return [demand for demand in network.demands if demand.base_m3s > 0]


def _pattern_varies_over_time(network: Network, pattern: str | None) -> bool:
    return pattern is not None and bool(np.ptp(network.patterns[pattern]))


def _referenced_pattern_ids(network: Network) -> set[str]:
    names: set[str] = set()
    for line in network.inp.rows("RESERVOIRS", "TANKS", "PUMPS", "SOURCES", "ENERGY"):
        names.update(line.tokens[2:])
    names.update(demand.pattern for demand in network.demands if demand.pattern)
    return names & network.patterns.keys()


def _apply_daily_demand_curve(network: Network, curve: DailyCurve) -> Network:
    """Replace each customer's constant pattern with the daily curve, times that pattern's multiplier."""
    inp, times = network.inp, network.times
    step_s = times.pattern_step_s
    # All patterns share one time step, which is free to change only if none of those in use varies.
    if not any(_pattern_varies_over_time(network, name) for name in _referenced_pattern_ids(network)):
        step_s = SECONDS_PER_HOUR
        inp = inp.with_option("TIMES", "Pattern Timestep", "1:00")
    factors = _resample_daily_curve_to_pattern_step(curve.factors, step_s, times.clock_start_s - times.pattern_start_s)

    customers = _positive_demand_categories(network)
    multipliers = [_constant_demand_pattern_multiplier(network, demand) for demand in customers]
    pattern_names: dict[float, str] = {}
    new_rows: list[InpLine] = []
    for multiplier in sorted(set(multipliers)):
        name = make_unused_id("Remanso-24h", [*network.patterns, *pattern_names.values()])
        pattern_names[multiplier] = name
        for first in range(0, len(factors), _FACTORS_PER_ROW):
            row_factors = multiplier * factors[first : first + _FACTORS_PER_ROW]
            new_rows.append(make_inp_row(name, *row_factors))

    changes = {}
    for demand, multiplier in zip(customers, multipliers, strict=True):
        changes[demand.row] = demand.row.with_field_replaced(demand.column + 1, pattern_names[multiplier])
    return parse_inp_network(inp.with_lines_replaced(changes).with_rows_added("PATTERNS", new_rows))


def _constant_demand_pattern_multiplier(network: Network, demand: DemandCategory) -> float:
    """Return the one multiplier of a demand's constant pattern, or 1 if it has no pattern."""
    return float(network.patterns[demand.pattern][0]) if demand.pattern else 1.0


def _resample_daily_curve_to_pattern_step(hourly: Floats, step_s: int, first_clock_s: int) -> Floats:
    """Return the mean of the hourly curve over each pattern step, until the steps repeat or cover a week."""
    steps_to_repeat = SECONDS_PER_DAY // math.gcd(SECONDS_PER_DAY, step_s)
    steps_in_a_week = 7 * SECONDS_PER_DAY // step_s + 1
    step_count = min(steps_to_repeat, steps_in_a_week)
    edges_s = first_clock_s + step_s * np.arange(step_count + 1)
    days, hours = np.divmod(edges_s / SECONDS_PER_HOUR, 24)
    cumulative = days * hourly.sum() + np.interp(hours, np.arange(25), np.cumsum([0, *hourly]))
    return np.asarray(np.diff(cumulative) * SECONDS_PER_HOUR / step_s).round(6)
