"""This module limits the length of a run, whose results are held in memory. EPANET cannot be stopped inside a step."""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.network.inp.size_limits import (
    MAX_REGULAR_STEPS,
    MAX_REGULAR_VALUES,
    inp_duration_line_number,
    refuse_too_many_time_steps,
)
from remanso._internal.network.model import Network

MAX_DAYS = 750
MAX_RULE_TESTS = 500_000_000
"""The limit on rule steps × (lines of rules + tanks and reservoirs)."""
MAX_SECONDS = 600
"""The longest that one run may take to compute."""
# The steps allowed beyond the regular ones. Controls and rules need tens a day; a tank that chatters needs thousands.
_EXTRA_STEPS = 1000
_EXTRA_STEPS_PER_DAY = 500
MAX_STEPS = MAX_REGULAR_STEPS + _EXTRA_STEPS
MAX_VALUES = 2 * MAX_REGULAR_VALUES
"""The limit on all steps × (nodes + links)."""


def refuse_overlong_simulation(network: Network) -> None:
    """Raise `InputError` if a run would have too many steps, days or tests of its rules."""
    inp, times = network.inp, network.times
    refuse_too_many_time_steps(inp, times, _count_nodes_and_links(network))
    if times.duration_s > MAX_DAYS * SECONDS_PER_DAY:
        raise InputError(error("too-many-days", file=inp.name, line=inp_duration_line_number(inp), most=MAX_DAYS))
    if clause_count := len(inp.rows("RULES")):
        source_count = int((~network.nodes.is_junction).sum())
        tests_with_one_second_step = times.duration_s * (clause_count + source_count)
        # The default is a tenth of the hydraulic step in whole seconds, and EPANET divides by it even if that is 0.
        min_rule_step_s = tests_with_one_second_step // MAX_RULE_TESTS + 1
        if times.rule_step_s < min_rule_step_s:
            raise InputError(error("rule-step-too-short", file=inp.name, step=times.rule_step_s, least=min_rule_step_s))


def max_hydraulic_steps_by_time(network: Network, time_s: int) -> float:
    """Return the most hydraulic steps that a simulation is allowed to have taken by this time."""
    regular_steps = time_s / network.times.step_s
    with_extra_steps = regular_steps + _EXTRA_STEPS + _EXTRA_STEPS_PER_DAY * time_s / SECONDS_PER_DAY
    return min(with_extra_steps, MAX_STEPS, MAX_VALUES / _count_nodes_and_links(network))


def _count_nodes_and_links(network: Network) -> int:
    return len(network.nodes) + len(network.links)
