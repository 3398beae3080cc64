"""`remanso check` on the screen."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from remanso._internal import api
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Severity
from remanso._internal.reporting.wording.study import condition_rows


def run_check(screen: Screen, as_json: bool, model: Path, **options: Any) -> None:
    result = api.check(model, lang=screen.say.lang, **options)
    if as_json:
        screen.json(result.to_dict())
        return
    say = screen.say
    screen.line(say("cli.checked", name=result.name, junctions=result.junctions, length=result.pipe_length_km), "bold")
    if result.conditions:
        headers = [say(f"report.moment-{condition.name}", time=condition.time) for condition in result.conditions]
        screen.table(["", *headers], condition_rows(result.conditions, say))
    screen.show_findings(result.findings, as_result=True)
    errors, warnings = (
        sum(item.severity is level for item in result.findings) for level in (Severity.ERROR, Severity.WARNING)
    )
    screen.line()
    screen.line(
        say("cli.check-totals", errors=errors, warnings=warnings) if errors + warnings else say("cli.check-clean"),
        "bold",
    )
