"""Text whose cells are parted by a separator."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.cells import Record, cell_of
from remanso._internal.io.tables.size_limits import MOST_CELLS, refuse_vast_table

_SEPARATORS = ",;\t| "
_SAMPLE_ROWS, _SAMPLE_LETTERS = 300, 200_000
_ROWS_THAT_SET_A_WIDTH = 5


def separators(text: str) -> list[str]:
    """From the likeliest."""
    likeliest, *others = sorted(_SEPARATORS, key=lambda mark: (mark == " ", -_evenness(text, mark)))
    return [likeliest, *(mark for mark in others if mark in text)]


def delimited(text: str, separator: str, name: str, checks_quotes: bool) -> list[Record]:
    """Quotes can be judged only under the right separator."""
    marks = text.count(separator)
    if separator == " " and marks > MOST_CELLS:
        marks = sum(1 for _ in islice(re.finditer(" +", text), MOST_CELLS + 1))
    refuse_vast_table(0, marks + text.count("\n"), name)
    records: list[Record] = []
    lines: list[str] = []
    last = 0
    try:
        for line, texts in _reader(text, separator):
            if checks_quotes and line > last + 1:
                lines = lines or text.split("\n")
                # A quote that nobody closed would take the rows after it into its cell.
                list(_reader("\n".join(lines[last:line]), separator, is_strict=True))
            if any(cells := list(map(cell_of, texts))):
                records.append((line, cells))
            last = line
    except csv.Error:
        code = "table-open-quote" if checks_quotes and '"' in text.split("\n")[last] else "table-unreadable"
        raise InputError(error(code, file=name, line=last + 1)) from None
    return records


def is_cut_off(text: str, records: list[Record]) -> bool:
    """Whether the text stops inside a row. A cut in the last cell, or between rows, leaves no trace."""
    widths = [len(cells) for _, cells in records[-_SAMPLE_ROWS:]]
    if text.endswith("\n") or len(widths) <= _ROWS_THAT_SET_A_WIDTH:
        return False
    # Titles may be narrow, and so may a last line that is a note or a total.
    before, (above, last) = widths[:-1][widths.index(widths[-2]) :], (str(cells[0]) for _, cells in records[-2:])
    is_row = last[:1].isdigit() if above[:1].isdigit() else widths[-1] > 1 and _has_no_gap(records[-1])
    return is_row and len(before) >= _ROWS_THAT_SET_A_WIDTH and len(set(before)) == 1 and widths[-1] < widths[-2]


def _has_no_gap(record: Record) -> bool:
    return "" not in record[1][:-1] and "total" not in str(record[1][0]).lower()


def _reader(text: str, separator: str, is_strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    # Not StringIO, which would hold the text again at four bytes a letter.
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "	", strict=is_strict)
    return ((reader.line_num, cells) for cells in reader)


def _evenness(text: str, separator: str) -> int:
    """How many of the first rows split into the same number of cells."""
    widths = Counter[int]()
    try:
        for _, cells in islice(_reader(text[:_SAMPLE_LETTERS], separator), _SAMPLE_ROWS):
            widths[len(cells)] += 1
    except csv.Error:
        pass
    return max((count for width, count in widths.items() if width > 1), default=0)
