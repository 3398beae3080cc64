"""The ranking of several towns on the screen."""

from __future__ import annotations

from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError
from remanso._internal.reporting.wording.alternatives import RANKING_COLUMNS, ranking_rows
from remanso._internal.study.results.ranking import Ranking


def show_ranking(screen: Screen, ranking: Ranking, out: Path, as_json: bool) -> None:
    """Raises `InputError` afterwards if some model was refused, so that a script cannot miss it."""
    say = screen.say
    if ranking.towns and as_json:
        screen.json(ranking.to_dict())
    elif ranking.towns:
        screen.table([say(f"report.{name}") for name in RANKING_COLUMNS], ranking_rows(ranking, say))
        if any(town.losses_are_assumed for town in ranking.towns):
            screen.line("* " + say("ranking.assumed"))
        screen.line(say("cli.open-ranking", path=str(out / "ranking.html")))
    if ranking.refused:
        raise InputError(*(finding for refusal in ranking.refused for finding in refusal.findings))
