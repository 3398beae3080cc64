"""This module writes CSV files that Excel opens correctly in the user's language."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from remanso._internal.common.i18n import Translator
from remanso._internal.io.tables.cells import escape_spreadsheet_formula


def encode_csv(rows: Iterable[Iterable[object]], say: Translator) -> bytes:
    """Encode rows as a CSV file with the language's decimal mark. Strings stay text, and all else is a number."""
    decimal_mark = say("word.decimal-mark")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal_mark == "," else ",")
    for row in rows:
        writer.writerow(
            [
                escape_spreadsheet_formula(cell) if isinstance(cell, str) else str(cell).replace(".", decimal_mark)
                for cell in row
            ]
        )
    # Excel needs the byte-order mark to read UTF-8.
    return text.getvalue().encode("utf-8-sig")
