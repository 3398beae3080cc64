"""This module reads the measurements of weirs, and the flow that was sent to them."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common import units
from remanso._internal.io.options.balance_options import METER_ACCURACY, Estimate, parse_flow_with_error_margin
from remanso._internal.io.options.option_parser import OptionParser

_LIMITS_M = {"width": (0.02, 50), "head": (0.002, 3), "crest": (0.02, 10)}
"""The least and the most that is accepted for each measurement of a weir."""


@dataclass(frozen=True)
class WeirInputs:
    """The weir inputs hold what was measured at each weir, and at the source."""

    weirs: tuple[tuple[float, ...], ...]
    """Each weir's width, head and crest height, in metres."""
    produced: Estimate | None
    """The flow that was sent to the weirs in m³/s, if it is given."""


def read_weir_gauging_inputs(options: OptionParser) -> WeirInputs:
    """Read the options of `remanso weir`. A measurement that is given once serves every weir."""
    options.require(*_LIMITS_M)
    measured_m = {}
    for key, limits_m in _LIMITS_M.items():
        measured_m[key] = [
            item.quantity(key, units.DISTANCE, *limits_m, "m") or 0.0 for item in options.parser_per_repeated_value(key)
        ]
    weir_count = max(len(values) for values in measured_m.values())
    columns = []
    for key, values in measured_m.items():
        if len(values) not in (1, weir_count):
            raise options.fault("asked-counts", key, given=len(values), count=weir_count)
        columns.append(values if len(values) == weir_count else values * weir_count)
    return WeirInputs(tuple(zip(*columns, strict=True)), _read_total_produced_flow(options))


def _read_total_produced_flow(options: OptionParser) -> Estimate | None:
    """Return the sum of the produced flows, or None if none is given."""
    with options.attribute_errors_to("produced") as option_name:
        flows = [
            parse_flow_with_error_margin(item.values["produced"], METER_ACCURACY, option_name)
            for item in options.parser_per_repeated_value("produced")
        ]
        if not flows:
            return None
        total_lps = sum(flow.value for flow in flows) / units.LPS
        units.require_in_range(total_lps, 0.001, 1e6, option_name, " l/s")
    return sum(flows, Estimate(0.0))
