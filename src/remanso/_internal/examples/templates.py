"""This module makes copies of the shipped data files in the user's language, for editing in a spreadsheet."""

from __future__ import annotations

import csv
import re
from decimal import Decimal
from importlib.resources import files

from remanso._internal.common.i18n import Translator
from remanso._internal.io.tables.csv_writer import encode_csv

_DATA_FILES = ("prices", "valves", "daily-curve", "pipe-sizes", "code")
_MESSAGE_GROUPS = {"item": "price", "trim": "word", "material": "material", "climate": "climate"}
"""For each column whose cells are translated, the group of messages that holds the translations."""


def make_editable_reference_csvs(lang: str) -> dict[str, bytes]:
    """Return each shipped data file as a CSV file in this language, by its translated file name."""
    say = Translator(lang)
    return {say(f"template.{name}"): _translate_reference_csv(name, say) for name in _DATA_FILES}


def _translate_reference_csv(name: str, say: Translator) -> bytes:
    """Return a shipped reference table as CSV bytes, with its headers and cells in the user's language."""
    path = files("remanso._internal") / "data" / f"{name}.csv"
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    translated: list[list[str | Decimal]] = [[say(f"column.{column}") for column in header]]
    for row in rows:
        translated.append(
            [_translate_reference_csv_cell(name, column, text, say) for column, text in zip(header, row, strict=False)]
        )
    return encode_csv(translated, say)


def _translate_reference_csv_cell(file_name: str, column: str, text: str, say: Translator) -> str | Decimal:
    """Translate a cell's word, or return its figure as a Decimal so that it gets the language's decimal mark."""
    if text and column in _MESSAGE_GROUPS:
        is_design_code_item = file_name == "code" and column == "item"
        group = "code" if is_design_code_item else _MESSAGE_GROUPS[column]
        return say(f"{group}.{text}")
    if re.fullmatch(r"\d+\.\d+", text):
        return Decimal(text)
    return text
