"""Gives each district's customers patterns of their own, and scales them hour by hour."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.i18n import clock
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.network.inp.document import InpFile, Line, row, unused_id
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import Network

_IN_A_ROW = 6


@dataclass(frozen=True, eq=False)
class OwnPattern:
    name: str
    district: int
    hour: Ints
    """Of the cycle, for each of its factors."""


def with_own_patterns(network: Network, districts: Sequence[Mask], hours: int) -> tuple[Network, list[OwnPattern]]:
    """Customers keep the shapes that the model gives them, each relative to the others."""
    network = _with_hourly_steps(network)
    times, own, changes = network.times, dict[tuple[int, str | None], OwnPattern](), {}
    factors: dict[str, Floats] = {}
    cycle = hours * SECONDS_PER_HOUR // times.pattern_step_s
    longest = (times.duration_s + times.pattern_start_s) // times.pattern_step_s + 1
    for demand in (demand for demand in network.demands if demand.base_m3s > 0):
        for district in (place for place, nodes in enumerate(districts) if nodes[demand.node]):
            if (district, demand.pattern) not in own:
                given = network.patterns[demand.pattern] if demand.pattern else np.ones(1)
                count = min(math.lcm(len(given), cycle), max(longest, cycle))
                hour = (np.arange(count) * times.pattern_step_s - times.pattern_start_s) // SECONDS_PER_HOUR % hours
                name = unused_id(f"Remanso-{len(own) + 1}", network.patterns)
                own[district, demand.pattern], factors[name] = OwnPattern(name, district, hour), np.resize(given, count)
            changes[demand.row] = demand.row.with_token(demand.column + 1, own[district, demand.pattern].name)
    return parse(_with_factors(network.inp.replaced(changes), factors)), list(own.values())


def scaled(network: Network, patterns: Sequence[OwnPattern], scales: Floats) -> InpFile:
    """`scales` is districts by hours."""
    return _with_factors(
        network.inp, {at.name: network.patterns[at.name] * scales[at.district, at.hour] for at in patterns}
    )


def pattern_rows(name: str, factors: Floats) -> list[Line]:
    return [row(name, *factors[at : at + _IN_A_ROW].round(7)) for at in range(0, len(factors), _IN_A_ROW)]


def _with_factors(inp: InpFile, factors: dict[str, Floats]) -> InpFile:
    inp = inp.replaced({line: [] for line in inp.rows("PATTERNS") if line.tokens[0] in factors})
    return inp.extended("PATTERNS", [line for name, own in factors.items() for line in pattern_rows(name, own)])


def _with_hourly_steps(network: Network) -> Network:
    """A pattern's step must divide the hour."""
    times = network.times
    step_s = math.gcd(times.pattern_step_s, SECONDS_PER_HOUR, times.pattern_start_s)
    if step_s == times.pattern_step_s:
        return network
    finer = {name: np.repeat(factors, times.pattern_step_s // step_s) for name, factors in network.patterns.items()}
    step = f"{clock(step_s)}:{step_s % 60:02d}"
    return parse(_with_factors(network.inp, finer).with_setting("TIMES", "Pattern Timestep", step))
