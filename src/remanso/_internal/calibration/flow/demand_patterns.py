"""This module gives each DMA's customers demand patterns of their own, and scales them hour by hour."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.i18n import format_clock_time
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.network.inp.document import InpFile, InpLine, make_inp_row, make_unused_id
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import Network

_FACTORS_PER_ROW = 6


@dataclass(frozen=True, eq=False)
class DmaPattern:
    """A DMA pattern is a copy of a demand pattern that only one DMA's customers use."""

    name: str
    dma: int
    hour: Ints
    """This is the hour of the meters' cycle in which each of the pattern's factors falls."""


def copy_demand_patterns_per_dma(
    network: Network, dma_nodes: Sequence[Mask], cycle_hours: int
) -> tuple[Network, list[DmaPattern]]:
    """Give each DMA its own copy of every pattern that its customers use, and return the network with the copies.

    Customers so keep the shapes that the model gives them, each relative to the others.
    """
    network = _align_pattern_time_step_to_hours(network)
    copies: dict[tuple[int, str | None], DmaPattern] = {}
    factors_by_name: dict[str, Floats] = {}
    changes = {}
    customers = [demand for demand in network.demands if demand.base_m3s > 0]
    for demand in customers:
        for dma, is_inside in enumerate(dma_nodes):
            if not is_inside[demand.node]:
                continue
            key = dma, demand.pattern
            if key not in copies:
                name = make_unused_id(f"Remanso-{len(copies) + 1}", network.patterns)
                factors, hour = _repeat_pattern_over_cycle(network, demand.pattern, cycle_hours)
                copies[key] = DmaPattern(name, dma, hour)
                factors_by_name[name] = factors
            changes[demand.row] = demand.row.with_field_replaced(demand.column + 1, copies[key].name)
    inp = _inp_with_patterns_replaced(network.inp.with_lines_replaced(changes), factors_by_name)
    return parse_inp_network(inp), list(copies.values())


def scale_dma_demand_patterns_by_hour(network: Network, patterns: Sequence[DmaPattern], multipliers: Floats) -> InpFile:
    """Return the network's file with the patterns scaled. `multipliers` has a row per DMA and a column per hour."""
    factors_by_name = {}
    for pattern in patterns:
        factors_by_name[pattern.name] = network.patterns[pattern.name] * multipliers[pattern.dma, pattern.hour]
    return _inp_with_patterns_replaced(network.inp, factors_by_name)


def format_pattern_inp_rows(name: str, factors: Floats) -> list[InpLine]:
    """Return the rows of [PATTERNS] that define a pattern."""
    rounded = factors.round(7)
    return [
        make_inp_row(name, *rounded[first : first + _FACTORS_PER_ROW])
        for first in range(0, len(factors), _FACTORS_PER_ROW)
    ]


def _repeat_pattern_over_cycle(network: Network, pattern: str | None, cycle_hours: int) -> tuple[Floats, Ints]:
    """Repeat a pattern until it ends together with a cycle, or covers the run. Return its factors and their hours."""
    times = network.times
    factors = network.patterns[pattern] if pattern else np.ones(1)
    steps_in_cycle = cycle_hours * SECONDS_PER_HOUR // times.pattern_step_s
    steps_in_run = (times.duration_s + times.pattern_start_s) // times.pattern_step_s + 1
    step_count = min(math.lcm(len(factors), steps_in_cycle), max(steps_in_run, steps_in_cycle))
    time_s = np.arange(step_count) * times.pattern_step_s - times.pattern_start_s
    return np.resize(factors, step_count), time_s // SECONDS_PER_HOUR % cycle_hours


def _inp_with_patterns_replaced(inp: InpFile, factors_by_name: dict[str, Floats]) -> InpFile:
    """Return the file with these patterns, in place of any that have their names."""
    old_rows = [line for line in inp.rows("PATTERNS") if line.tokens[0] in factors_by_name]
    inp = inp.with_lines_replaced({line: [] for line in old_rows})
    new_rows = []
    for name, factors in factors_by_name.items():
        new_rows += format_pattern_inp_rows(name, factors)
    return inp.with_rows_added("PATTERNS", new_rows)


def _align_pattern_time_step_to_hours(network: Network) -> Network:
    """Shorten the pattern time step, repeating the factors, so that every hour starts on a step."""
    times = network.times
    step_s = math.gcd(times.pattern_step_s, SECONDS_PER_HOUR, times.pattern_start_s)
    if step_s == times.pattern_step_s:
        return network
    repeats = times.pattern_step_s // step_s
    finer = {name: np.repeat(factors, repeats) for name, factors in network.patterns.items()}
    step_text = f"{format_clock_time(step_s)}:{step_s % 60:02d}"
    inp = _inp_with_patterns_replaced(network.inp, finer)
    return parse_inp_network(inp.with_option("TIMES", "Pattern Timestep", step_text))
