"""`remanso balance`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from remanso.appraise.balance import water_balance
from remanso.appraise.metered_system import system_of
from remanso.cli.screen import Screen
from remanso.report.balance_wording import COLUMNS, balance_rows, balance_sentences
from remanso.results.serialise import plain


def run_balance(screen: Screen, as_json: bool, typed: Mapping[str, Any]) -> None:
    say, (system, facts, log) = screen.say, system_of(typed)
    result = water_balance(system, facts)
    result = replace(result, findings=(*log, *result.findings))
    screen.show_findings(result.findings)
    if as_json:
        screen.json(plain(result, say.lang))
        return
    screen.table(["", *(say(f"balance.{name}") for name in COLUMNS[1:])], balance_rows(result, say))
    for sentence in balance_sentences(result, say):
        screen.line(sentence)
