"""`remanso modulate`."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common import units
from remanso._internal.io.logs.prv_log import read_prv_log
from remanso._internal.io.options.study_options import read_limits
from remanso._internal.io.reference.design_code import load_design_code
from remanso._internal.optimization.control.curve_from_log import fit_modulation_curve
from remanso._internal.study.results.json_values import plain

_RELIABILITY = 0.99


def run_modulate(
    screen: Screen, as_json: bool, log: Path, min_pressure: str | None = None, reliability: str | None = None
) -> None:
    say, (limits, limit_log) = screen.say, read_limits(min_pressure, None, load_design_code(None))
    share = _RELIABILITY if reliability is None else units.parse_percentage(reliability, 50, 100, "--reliability")
    result = fit_modulation_curve(read_prv_log(log), limits.min_pressure_m, share)
    result = replace(result, findings=(*result.findings, *limit_log[:-1]))
    screen.show_findings(result.findings)
    if as_json:
        screen.json(plain(result, say.lang))
        return
    rows = ([say.number(point.flow_lps, 1), say.number(point.outlet_m, 1)] for point in result.points)
    screen.table([say("report.flow-lps"), say("report.outlet-m")], rows, text_columns=())
    for sentence in ("holds", "today", "beyond"):
        screen.line(say(f"modulation.{sentence}", **asdict(replace(result, findings=()))))
