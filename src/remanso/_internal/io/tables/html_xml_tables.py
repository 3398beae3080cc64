"""This module reads tables from HTML and from Excel 2003's XML, which billing systems often export as "workbooks"."""

from __future__ import annotations

import re
from html.parser import HTMLParser

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.size_limits import refuse_oversize_table

_ROW_TAGS = ("tr", "row")
_CELL_TAGS = ("td", "th", "cell")
_MAX_SPAN = 1000
"""A cell is not believed to span or to skip more columns than this."""


def is_html_or_xml_table(text: str) -> bool:
    """Tell whether the text is HTML or XML that holds a table."""
    return text.lstrip().startswith("<") and re.search(r"<(\w{1,20}:)?table", text, re.IGNORECASE) is not None


def parse_html_or_xml_tables(text: str, file: str) -> list[list[list[str]]]:
    """Return the tables of an HTML or XML text, each as rows of texts. Raise if the last table is never closed."""
    slashes = re.findall(r"<(/?)(?:\w{1,20}:)?table", text, re.IGNORECASE)
    if slashes[-1] != "/":
        raise InputError(error("table-cut-off", file=file, line=text.count("\n") + 1))
    refuse_oversize_table(0, text.count("<td") + text.count("<TD"), file)
    parser = _MarkupTableParser(file)
    try:
        parser.feed(text)
    except AssertionError:
        # This is how the parser refuses a malformed declaration.
        raise InputError(error("table-unreadable", file=file, line=parser.getpos()[0])) from None
    return parser.tables


class _MarkupTableParser(HTMLParser):
    """This parser collects the text of every table's cells, whatever the namespace of their tags."""

    def __init__(self, file: str) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = [[]]
        self._open_column: int | None = None
        self._file = file
        self._row_count = 0
        self._cell_count = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        """Start a table, a row or a cell."""
        tag = tag.rpartition(":")[2]
        rows = self.tables[-1]
        if tag == "table":
            self.tables.append([])
            self._open_column = None
        elif tag in _ROW_TAGS:
            rows.append([])
            self._open_column = None
            self._row_count += 1
        elif tag in _CELL_TAGS and rows:
            self._start_cell_with_padding(rows[-1], attrs)
        refuse_oversize_table(self._row_count, self._cell_count, self._file)

    def handle_endtag(self, tag: str) -> None:
        """Close the open cell, if this tag ends one."""
        if tag.rpartition(":")[2] in _CELL_TAGS:
            self._open_column = None

    def handle_data(self, data: str) -> None:
        """Add text to the open cell, if there is one."""
        if self._open_column is not None:
            self.tables[-1][-1][self._open_column] += data

    def _start_cell_with_padding(self, row: list[str], attributes: list[tuple[str, str | None]]) -> None:
        """Add a cell to the row, with blanks for the columns that it skips and for those that it spans."""
        counts = {}
        for name, value in attributes:
            if value and value.isdecimal() and len(value) < 9:
                counts[name] = min(int(value), _MAX_SPAN)
        width_before = len(row)
        skipped = counts.get("ss:index", 0) - 1 - width_before
        row += [""] * skipped
        self._open_column = len(row)
        span = counts.get("colspan", 1 + counts.get("ss:mergeacross", 0))
        row += [""] * max(span, 1)
        self._cell_count += len(row) - width_before
