"""Copies of the shipped data files, for a user to edit in a spreadsheet."""

from __future__ import annotations

import csv
import io
import re
from importlib.resources import files

from remanso.i18n import Translator

_NAMES = ("prices", "valves", "daily-curve")


def templates(lang: str) -> dict[str, bytes]:
    say = Translator(lang)
    return {say(f"template.{name}"): _localised(name, say) for name in _NAMES}


def _localised(name: str, say: Translator) -> bytes:
    header, *rows = csv.reader((files("remanso") / "data" / f"{name}.csv").read_text(encoding="utf-8").splitlines())
    comma = "," in say.number(0.5, 1)

    def cell(column: str, text: str) -> str:
        if column in ("item", "trim"):
            return say(f"price.{text}" if column == "item" else f"word.{text}")
        return text.replace(".", ",") if comma and re.fullmatch(r"\d+\.\d+", text) else text

    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if comma else ",")
    writer.writerow(say(f"column.{column}") for column in header)
    writer.writerows(map(cell, header, row) for row in rows)
    # Excel needs the byte-order mark to read UTF-8.
    return text.getvalue().encode("utf-8-sig")
