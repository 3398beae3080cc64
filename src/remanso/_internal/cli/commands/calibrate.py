"""This module carries out `remanso calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from remanso._internal import api
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Severity
from remanso._internal.io.model_file import model_name_from_path
from remanso._internal.io.options.declarations import CalibrationOptions
from remanso._internal.reporting.wording.calibration import (
    LOGGER_COLUMNS,
    describe_calibration_fit,
    pressure_logger_error_rows,
)


def run_calibrate_command(
    screen: Screen, as_json: bool, model: Path, out: Path | None = None, **options: Unpack[CalibrationOptions]
) -> None:
    """Calibrate a model to field measurements, and show how well it fits them."""
    say = screen.say
    out = out or Path(say("default.calibration-folder", name=model_name_from_path(model)))
    with screen.show_progress(out) as progress:
        result = api.calibrate(model, out=out, lang=say.lang, progress=progress, **options)
    screen.show_findings(finding for finding in result.findings if finding.severity is not Severity.NOTE)
    if as_json:
        screen.show_json(result.to_dict())
        return
    if result.pressures:
        headers = [say(f"fit.{name}") for name in LOGGER_COLUMNS]
        screen.show_table(headers, pressure_logger_error_rows(result.pressures, say), text_columns=(0, 1))
    for sentence in describe_calibration_fit(result, say):
        screen.show_line(sentence, style="bold")
    screen.show_line(say("cli.calibrated", model=str(out / "calibrated.inp"), report=str(out / "calibration.html")))
