"""A CSV file that Excel opens rightly in the user's language."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from remanso._internal.common.i18n import Translator
from remanso._internal.io.tables.cells import as_text


def csv_bytes(rows: Iterable[Iterable[object]], say: Translator) -> bytes:
    """Strings stay text, and anything else is a number."""
    mark, text = say("word.decimal-mark"), io.StringIO()
    csv.writer(text, delimiter=";" if mark == "," else ",").writerows(
        [as_text(cell) if isinstance(cell, str) else str(cell).replace(".", mark) for cell in row] for row in rows
    )
    # Excel needs the byte-order mark to read UTF-8.
    return text.getvalue().encode("utf-8-sig")
