"""This module carries out `remanso build`."""

from __future__ import annotations

from pathlib import Path

from remanso._internal import api
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Severity
from remanso._internal.io.model_file import model_name_from_path
from remanso._internal.reporting.wording.build import describe_built_network_size, describe_demand_allocation


def run_build_model_command(screen: Screen, as_json: bool, study: Path, out: Path | None = None) -> None:
    """Build an EPANET model from the drawing, terrain and billing that a study file names, and summarise it."""
    say = screen.say
    out = out or Path(say("default.model-folder", name=model_name_from_path(study)))
    with screen.show_progress(out) as progress:
        result = api.build(study, out=out, lang=say.lang, progress=progress)
    screen.show_findings(finding for finding in result.findings if finding.severity is not Severity.NOTE)
    if as_json:
        screen.show_json(result.to_dict())
        return
    screen.show_line()
    screen.show_line(describe_built_network_size(result, say), style="bold")
    for sentence in describe_demand_allocation(result, say):
        screen.show_line(sentence)
    screen.show_line(say("cli.built", model=str(out / "model.inp"), report=str(out / "build.html"), study=str(study)))
