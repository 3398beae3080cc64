"""This module carries out `remanso check`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from remanso._internal import api
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Severity
from remanso._internal.reporting.wording.study import service_level_table_rows


def run_check_model_command(screen: Screen, as_json: bool, model: Path, **options: Any) -> None:
    """Check a model, and show its service levels, its findings, and how many errors and warnings it has."""
    say = screen.say
    result = api.check(model, lang=say.lang, **options)
    if as_json:
        screen.show_json(result.to_dict())
        return
    title = say("cli.checked", name=result.name, junctions=result.junctions, length=result.pipe_length_km)
    screen.show_line(title, "bold")
    if result.conditions:
        headers = [say(f"report.moment-{condition.name}", time=condition.time) for condition in result.conditions]
        screen.show_table(["", *headers], service_level_table_rows(result.conditions, say))
    screen.show_findings(result.findings, as_result=True)
    errors = sum(finding.severity is Severity.ERROR for finding in result.findings)
    warnings = sum(finding.severity is Severity.WARNING for finding in result.findings)
    screen.show_line()
    if errors or warnings:
        screen.show_line(say("cli.check-totals", errors=errors, warnings=warnings), "bold")
    else:
        screen.show_line(say("cli.check-clean"), "bold")
