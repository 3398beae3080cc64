"""This module carries out `remanso study`."""

from __future__ import annotations

import glob
from pathlib import Path
from typing import Unpack

from remanso._internal import api
from remanso._internal.cli.commands.ranking import print_town_ranking
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Finding, Severity
from remanso._internal.io.model_file import model_name_from_path
from remanso._internal.io.options.declarations import StudyOptions
from remanso._internal.reporting.wording.alternatives import (
    TRADE_OFF_COLUMNS,
    describe_engineers_own_plan,
    explain_recommended_prv_count,
    prv_count_trade_off_rows,
)
from remanso._internal.reporting.wording.calibration import describe_calibration_fit
from remanso._internal.reporting.wording.study import (
    describe_planned_works,
    format_prv_setting,
    plan_saving_and_cost_headline,
    select_findings_blocking_a_plan,
)
from remanso._internal.reporting.wording.valves import describe_prv_station_valves
from remanso._internal.study.results.study import Study


def run_study_command(
    screen: Screen,
    as_json: bool,
    models: list[Path],
    out: Path | None = None,
    scheduler: str | None = None,
    **options: Unpack[StudyOptions],
) -> None:
    """Study one model and show its plan. With several models, or with a scheduler, study each and rank them."""
    say = screen.say
    paths = []
    for pattern in models:
        paths += _expand_file_wildcards(pattern)
    if len(paths) == 1 and scheduler is None:
        out = out or Path(say("default.study-folder", name=model_name_from_path(paths[0])))
        with screen.show_progress(out) as progress:
            result = api.study(paths[0], out=out, lang=say.lang, progress=progress, **options)
        print_study_summary(screen, result, out, as_json)
        return
    out = out or Path(say("default.ranking-folder"))
    with screen.show_progress(out) as progress:
        ranking = api.rank(
            paths, out=out, scheduler=scheduler, lang=screen.requested_lang, progress=progress, **options
        )
    print_town_ranking(screen, ranking, out, as_json)


def _expand_file_wildcards(pattern: Path) -> list[Path]:
    """Return the files that match a pattern such as *.inp, which Windows shells leave to the program.

    A path that exists, or that matches nothing, is returned as it is.
    """
    if pattern.exists():
        return [pattern]
    matches = sorted(glob.glob(str(pattern)))  # noqa: PTH207
    return [Path(name) for name in matches] or [pattern]


def print_study_summary(screen: Screen, result: Study, out: Path, as_json: bool) -> None:
    """Print a study's main findings, its saving, its works, and where its report is."""
    say = screen.say
    screen.show_findings(finding for finding in result.findings if _is_finding_shown_in_summary(finding, result))
    if as_json:
        screen.show_json(result.to_dict())
        return
    screen.show_line()
    if result.calibration:
        for sentence in describe_calibration_fit(result.calibration, say):
            screen.show_line(sentence)
    screen.show_line(plan_saving_and_cost_headline(result, say), style="bold")
    for sentence in describe_planned_works(result, say) + [
        finding.text(say.lang) for finding in select_findings_blocking_a_plan(result)
    ]:
        screen.show_line(f"- {sentence}")
    if result.stations:
        _print_prv_station_table(screen, result)
    if len(result.trade_off) > 1:
        _print_saving_by_number_of_prvs(screen, result)
    verdict = describe_engineers_own_plan(result, say)
    if verdict:
        screen.show_line(verdict)
    screen.show_line(say("cli.open-report", path=str(out / "report.html")))


def _is_finding_shown_in_summary(finding: Finding, result: Study) -> bool:
    """Return whether a finding is a warning, the assumption of losses, or a repair to a model that the user gave."""
    if finding.severity is Severity.WARNING or finding.code == "losses-assumed":
        return True
    return finding.severity is Severity.REPAIR and not result.build


def _print_prv_station_table(screen: Screen, result: Study) -> None:
    say = screen.say
    headers = [say(f"report.{name}") for name in ("valve", "pipe", "beside-node", "setting-m", "hardware")]
    rows = [
        [
            station.id,
            station.link,
            station.node,
            format_prv_setting(station, say),
            describe_prv_station_valves(station.stages, say),
        ]
        for station in result.stations
    ]
    screen.show_table(headers, rows, text_columns=(0, 1, 2, 4))


def _print_saving_by_number_of_prvs(screen: Screen, result: Study) -> None:
    """Print what each number of valves would save, and why the proposed number was chosen."""
    say = screen.say
    headers = [say(f"report.{name}") for name in TRADE_OFF_COLUMNS]
    screen.show_table(headers, prv_count_trade_off_rows(result, say), text_columns=())
    explanation = explain_recommended_prv_count(result, say)
    if result.sectors:
        explanation += " " + say("report.trade-off-sectors")
    screen.show_line(explanation)
