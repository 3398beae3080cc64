"""This module carries out `remanso modulate`."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common import units
from remanso._internal.io.logs.prv_log import read_prv_log
from remanso._internal.io.options.study_options import read_service_limits
from remanso._internal.io.reference.design_code import load_design_code
from remanso._internal.optimization.control.curve_from_log import fit_flow_modulation_curve_to_log
from remanso._internal.study.results.json_values import to_json_value

_DEFAULT_RELIABILITY = 0.99
"""The share of the readings in which the curve must keep the minimum pressure at the critical point."""


def run_fit_flow_modulation_command(
    screen: Screen, as_json: bool, log: Path, min_pressure: str | None = None, reliability: str | None = None
) -> None:
    """Fit a flow-modulation curve to a PRV's log, and show the outlet pressure that each flow needs."""
    say = screen.say
    limits, limit_assumptions = read_service_limits(min_pressure, None, load_design_code(None))
    reliable_share = _DEFAULT_RELIABILITY
    if reliability is not None:
        reliable_share = units.parse_percentage_as_fraction(reliability, 50, 100, "--reliability")
    curve = fit_flow_modulation_curve_to_log(read_prv_log(log), limits.min_pressure_m, reliable_share)
    # The last assumption is the maximum pressure, which plays no part here.
    curve = replace(curve, findings=(*curve.findings, *limit_assumptions[:-1]))
    screen.show_findings(curve.findings)
    if as_json:
        screen.show_json(to_json_value(curve, say.lang))
        return
    rows = [[say.number(point.flow_lps, 1), say.number(point.outlet_m, 1)] for point in curve.points]
    screen.show_table([say("report.flow-lps"), say("report.outlet-m")], rows, text_columns=())
    figures = asdict(replace(curve, findings=()))
    for sentence in ("holds", "today", "beyond"):
        screen.show_line(say(f"modulation.{sentence}", **figures))
