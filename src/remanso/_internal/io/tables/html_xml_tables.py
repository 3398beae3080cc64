"""Billing systems often export a web page, or Excel's XML of 2003, under the name of a workbook."""

from __future__ import annotations

import re
from html.parser import HTMLParser

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.size_limits import refuse_vast_table


def is_markup(text: str) -> bool:
    return text.lstrip().startswith("<") and re.search(r"<(\w{1,20}:)?table", text, re.IGNORECASE) is not None


def marked_up_tables(text: str, name: str) -> list[list[list[str]]]:
    """Each as its rows."""
    if re.findall(r"<(/?)(?:\w{1,20}:)?table", text, re.IGNORECASE)[-1] != "/":
        raise InputError(error("table-cut-off", file=name, line=text.count("\n") + 1))
    refuse_vast_table(0, text.count("<td") + text.count("<TD"), name)
    parser = _Markup(name)
    try:
        parser.feed(text)
    except AssertionError:
        # The parser's way to refuse a malformed declaration.
        raise InputError(error("table-unreadable", file=name, line=parser.getpos()[0])) from None
    return parser.tables


class _Markup(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = [[]]
        self._open: int | None = None
        self._name, self._rows, self._cells = name, 0, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, rows = tag.rpartition(":")[2], self.tables[-1]
        counts = {
            name: min(int(value), 1000) for name, value in attrs if value and value.isdecimal() and len(value) < 9
        }
        if tag == "table":
            self.tables.append([])
            self._open = None
        elif tag in ("tr", "row"):
            rows.append([])
            self._open, self._rows = None, self._rows + 1
        elif tag in ("td", "th", "cell") and rows:
            before = len(rows[-1])
            rows[-1] += [""] * (counts.get("ss:index", 0) - 1 - len(rows[-1]))
            self._open = len(rows[-1])
            rows[-1] += [""] * max(counts.get("colspan", 1 + counts.get("ss:mergeacross", 0)), 1)
            self._cells += len(rows[-1]) - before
        refuse_vast_table(self._rows, self._cells, self._name)

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("td", "th", "cell"):
            self._open = None

    def handle_data(self, data: str) -> None:
        if self._open is not None:
            self.tables[-1][-1][self._open] += data
