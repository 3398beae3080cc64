"""Gives a model at least one whole day, with demand that rises and falls."""

from __future__ import annotations

import math

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, note, warning
from remanso._internal.common.i18n import clock
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.reference.daily_curve import DailyCurve
from remanso._internal.network.inp.document import Line, row, unused_id
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import DemandCategory, Network


def over_a_day(network: Network, curve: DailyCurve, keep_steady_demand: bool) -> tuple[Network, list[Finding]]:
    log: list[Finding] = []
    if not any(_varies(network, demand.pattern) for demand in network.demands if demand.base_m3s > 0):
        if keep_steady_demand:
            log.append(warning("constant-demand"))
        else:
            network = _with_curve(network, curve)
            code = "own-daily-curve" if curve.source else "typical-daily-curve"
            log.append(assumption(code, name=curve.source, low=curve.factors.min(), high=curve.factors.max()))
    elif curve.source:
        log.append(warning("daily-curve-unused", name=curve.source))
    if network.times.pattern_step_s >= SECONDS_PER_DAY and not any(item.code == "constant-demand" for item in log):
        log.append(warning("pattern-step-of-days", step=clock(network.times.pattern_step_s)))
    if network.times.duration_s < SECONDS_PER_DAY:
        # A single instant has no period of its own to lose.
        said = assumption if network.times.duration_s else note
        log.append(said("extended-to-a-day", duration=clock(network.times.duration_s)))
        network = parse(network.inp.with_setting("TIMES", "Duration", "24:00"))
    return network, log


def _varies(network: Network, pattern: str | None) -> bool:
    return pattern is not None and bool(np.ptp(network.patterns[pattern]))


def _with_curve(network: Network, curve: DailyCurve) -> Network:
    inp, times = network.inp, network.times
    step_s = times.pattern_step_s
    used = {
        token for line in inp.rows("RESERVOIRS", "TANKS", "PUMPS", "SOURCES", "ENERGY") for token in line.tokens[2:]
    }
    used |= {demand.pattern for demand in network.demands if demand.pattern}
    if not any(_varies(network, name) for name in used & network.patterns.keys()):
        step_s = SECONDS_PER_HOUR
        inp = inp.with_setting("TIMES", "Pattern Timestep", "1:00")
    factors = _resampled(curve.factors, step_s, times.clock_start_s - times.pattern_start_s)

    def level(demand: DemandCategory) -> float:
        return float(network.patterns[demand.pattern][0]) if demand.pattern else 1.0

    # Inflows, which are negative demands, stay steady.
    customers = [demand for demand in network.demands if demand.base_m3s > 0]
    names: dict[float, str] = {}
    rows: list[Line] = []
    for scale in sorted({level(demand) for demand in customers}):
        name = names[scale] = unused_id("Remanso-24h", [*network.patterns, *names.values()])
        rows += [row(name, *(scale * factors[at : at + 6])) for at in range(0, len(factors), 6)]
    changes = {demand.row: demand.row.with_token(demand.column + 1, names[level(demand)]) for demand in customers}
    return parse(inp.replaced(changes).extended("PATTERNS", rows))


def _resampled(hourly: Floats, step_s: int, first_clock_s: int) -> Floats:
    """The mean of the hourly curve over each pattern step, for as many steps as it takes to repeat."""
    count = min(SECONDS_PER_DAY // math.gcd(SECONDS_PER_DAY, step_s), 7 * SECONDS_PER_DAY // step_s + 1)
    days, hours = np.divmod((first_clock_s + step_s * np.arange(count + 1)) / SECONDS_PER_HOUR, 24)
    so_far = days * hourly.sum() + np.interp(hours, np.arange(25), np.cumsum([0, *hourly]))
    return np.asarray(np.diff(so_far) * SECONDS_PER_HOUR / step_s).round(6)
