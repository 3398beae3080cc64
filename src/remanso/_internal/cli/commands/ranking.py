"""This module prints the ranking that `remanso study` makes of several towns."""

from __future__ import annotations

from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import Finding, InputError
from remanso._internal.reporting.wording.alternatives import RANKING_COLUMNS, town_ranking_rows
from remanso._internal.study.results.ranking import Ranking


def print_town_ranking(screen: Screen, ranking: Ranking, out: Path, as_json: bool) -> None:
    """Print the ranking. Then raise `InputError` if any model was refused, so that a script cannot miss it."""
    say = screen.say
    if ranking.towns and as_json:
        screen.show_json(ranking.to_dict())
    elif ranking.towns:
        screen.show_table([say(f"report.{name}") for name in RANKING_COLUMNS], town_ranking_rows(ranking, say))
        if any(town.losses_are_assumed for town in ranking.towns):
            screen.show_line("* " + say("ranking.assumed"))
        screen.show_line(say("cli.open-ranking", path=str(out / "ranking.html")))
    if ranking.refused:
        findings = list[Finding]()
        for refusal in ranking.refused:
            findings += refusal.findings
        raise InputError(*findings)
