"""How long a run may be. Its results are held in memory, and EPANET cannot be stopped inside a step."""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.network.inp.size_limits import MAX_REGULAR_STEPS, MAX_REGULAR_VALUES, refuse_too_many_steps
from remanso._internal.network.model import Network

MAX_DAYS = 750
MAX_RULE_TESTS = 500_000_000
"""Rule steps × (lines of rules + tanks and reservoirs)."""
MAX_SECONDS = 600
# Steps beyond the regular ones. Controls and rules need tens a day; a tank that chatters needs thousands.
_EXTRA_STEPS = 1000
_EXTRA_STEPS_PER_DAY = 500
MAX_STEPS = MAX_REGULAR_STEPS + _EXTRA_STEPS
MAX_VALUES = 2 * MAX_REGULAR_VALUES


def refuse_if_too_long(network: Network) -> None:
    inp, times = network.inp, network.times
    refuse_too_many_steps(inp, times, _elements(network))
    if times.duration_s > MAX_DAYS * SECONDS_PER_DAY:
        line = duration.number if (duration := inp.setting("TIMES", "DURA")) else None
        raise InputError(error("too-many-days", file=inp.name, line=line, most=MAX_DAYS))
    if clauses := len(inp.rows("RULES")):
        tests = times.duration_s * (clauses + int((~network.nodes.is_junction).sum()))
        # The default is a tenth of the hydraulic step in whole seconds, and EPANET divides by it even if that is 0.
        least_s = tests // MAX_RULE_TESTS + 1
        if times.rule_step_s < least_s:
            raise InputError(error("rule-step-too-short", file=inp.name, step=times.rule_step_s, least=least_s))


def steps_allowed(network: Network, time_s: int) -> float:
    """How many steps a run may have taken to reach this time."""
    expected = time_s / network.times.step_s + _EXTRA_STEPS + _EXTRA_STEPS_PER_DAY * time_s / SECONDS_PER_DAY
    return min(expected, MAX_STEPS, MAX_VALUES / _elements(network))


def _elements(network: Network) -> int:
    return len(network.nodes) + len(network.links)
