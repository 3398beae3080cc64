"""`remanso study` and `remanso demo` on the screen."""

from __future__ import annotations

import tempfile
from pathlib import Path

from remanso import api, outputs
from remanso.cli.screen import Screen
from remanso.example import town
from remanso.findings import Severity
from remanso.inputs.daily_curve import load_daily_curve
from remanso.report.valve_wording import hardware_name
from remanso.report.wording import actions, headline, obstacles
from remanso.results.study import Study

_EXAMPLE = "villa-ejemplo.inp"
_EXAMPLE_VALVES = 4


def show_study(screen: Screen, result: Study, out: Path, as_json: bool) -> None:
    say = screen.say
    screen.show_findings(
        finding
        for finding in result.findings
        if finding.severity in (Severity.WARNING, Severity.REPAIR) or finding.code == "losses-assumed"
    )
    if as_json:
        screen.json(result.to_dict())
        return
    screen.line()
    screen.line(headline(result, say), style="bold")
    for sentence in actions(result, say) + [finding.text(say.lang) for finding in obstacles(result)]:
        screen.line(f"- {sentence}")
    if result.stations:
        screen.table(
            [say(f"report.{name}") for name in ("valve", "pipe", "beside-node", "setting-m", "hardware")],
            (
                [
                    station.id,
                    station.link,
                    station.node,
                    say.number(station.setting_m, 1),
                    hardware_name(station.stages, say),
                ]
                for station in result.stations
            ),
            text_columns=(0, 1, 2, 4),
        )
    screen.line(say("cli.open-report", path=str(out / "report.html")))


def run_demo(screen: Screen, out: Path, as_json: bool) -> None:
    outputs.check_destination(out, api.STUDY_FILES)
    model = town.example_model(load_daily_curve(None).factors)
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder, screen.progress() as progress:
        (path := Path(folder, _EXAMPLE)).write_bytes(model)
        result = api.study(
            path, losses=town.LOSSES, max_valves=_EXAMPLE_VALVES, lang=screen.say.lang, progress=progress
        )
        progress("report", 0)
        outputs.write_folder(out, {_EXAMPLE: model, **api.study_files(result)})
    show_study(screen, result, out, as_json)
    if not as_json:
        command = f'remanso study "{out / _EXAMPLE}" --losses {town.LOSSES} --max-valves {_EXAMPLE_VALVES}'
        screen.line(screen.say("cli.demo-next", command=command))
