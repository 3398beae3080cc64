"""Copies of the shipped data files, for a user to edit in a spreadsheet."""

from __future__ import annotations

import csv
import re
from decimal import Decimal
from importlib.resources import files

from remanso._internal.common.i18n import Translator
from remanso._internal.io.tables.csv_writer import csv_bytes

_NAMES = ("prices", "valves", "daily-curve", "pipe-sizes", "code")
_WORDED = {"item": "price", "trim": "word", "material": "material", "climate": "climate"}


def templates(lang: str) -> dict[str, bytes]:
    say = Translator(lang)
    return {say(f"template.{name}"): _localised(name, say) for name in _NAMES}


def _localised(name: str, say: Translator) -> bytes:
    header, *rows = csv.reader(
        (files("remanso._internal") / "data" / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    )

    def cell(column: str, text: str) -> str | Decimal:
        if text and column in _WORDED:
            return say(f"{'code' if (name, column) == ('code', 'item') else _WORDED[column]}.{text}")
        return Decimal(text) if re.fullmatch(r"\d+\.\d+", text) else text

    return csv_bytes([[say(f"column.{column}") for column in header], *(map(cell, header, row) for row in rows)], say)
