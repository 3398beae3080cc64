"""`remanso study` on the screen."""

from __future__ import annotations

import glob
from pathlib import Path
from typing import Unpack

from remanso._internal import api
from remanso._internal.cli.commands.ranking import show_ranking
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Severity
from remanso._internal.io.model_file import model_name_from_path
from remanso._internal.io.options.declarations import StudyOptions
from remanso._internal.reporting.wording.alternatives import (
    TRADE_OFF_COLUMNS,
    given_plan_verdict,
    reason,
    trade_off_rows,
)
from remanso._internal.reporting.wording.calibration import fit_sentences
from remanso._internal.reporting.wording.study import actions, headline, obstacles, setting_text
from remanso._internal.reporting.wording.valves import hardware_name
from remanso._internal.study.results.study import Study


def run_study(
    screen: Screen,
    as_json: bool,
    models: list[Path],
    out: Path | None = None,
    scheduler: str | None = None,
    **options: Unpack[StudyOptions],
) -> None:
    say = screen.say
    models = [model for pattern in models for model in _matching(pattern)]
    if len(models) == 1 and scheduler is None:
        out = out or Path(say("default.study-folder", name=model_name_from_path(models[0])))
        with screen.progress(out) as progress:
            result = api.study(models[0], out=out, lang=say.lang, progress=progress, **options)
        show_study(screen, result, out, as_json)
        return
    out = out or Path(say("default.ranking-folder"))
    with screen.progress(out) as progress:
        ranking = api.rank(models, out=out, scheduler=scheduler, lang=screen.asked_lang, progress=progress, **options)
    show_ranking(screen, ranking, out, as_json)


def _matching(pattern: Path) -> list[Path]:
    """The Windows shells leave *.inp to the program."""
    found = [] if pattern.exists() else sorted(glob.glob(str(pattern)))  # noqa: PTH207
    return [Path(name) for name in found] or [pattern]


def show_study(screen: Screen, result: Study, out: Path, as_json: bool) -> None:
    say = screen.say
    screen.show_findings(
        finding
        for finding in result.findings
        if finding.severity is Severity.WARNING
        or finding.code == "losses-assumed"
        or (finding.severity is Severity.REPAIR and not result.build)
    )
    if as_json:
        screen.json(result.to_dict())
        return
    screen.line()
    for sentence in fit_sentences(result.calibration, say) if result.calibration else ():
        screen.line(sentence)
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
                    setting_text(station, say),
                    hardware_name(station.stages, say),
                ]
                for station in result.stations
            ),
            text_columns=(0, 1, 2, 4),
        )
    if len(result.trade_off) > 1:
        screen.table(
            [say(f"report.{name}") for name in TRADE_OFF_COLUMNS], trade_off_rows(result, say), text_columns=()
        )
        screen.line(" ".join([reason(result, say), *[say("report.trade-off-sectors")] * bool(result.sectors)]))
    if verdict := given_plan_verdict(result, say):
        screen.line(verdict)
    screen.line(say("cli.open-report", path=str(out / "report.html")))
