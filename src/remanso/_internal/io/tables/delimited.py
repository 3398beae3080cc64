"""This module parses delimited text, such as CSV, and works out its separator."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.cells import Record, to_table_cell
from remanso._internal.io.tables.size_limits import MAX_CELLS, refuse_oversize_table

_SEPARATORS = ",;\t| "
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 200_000
_ROWS_THAT_SET_A_WIDTH = 5
"""After this many rows of one width, a narrower last row is taken to be cut off."""


def rank_likely_csv_separators(text: str) -> list[str]:
    """Return the separators that the text may use, likeliest first. The space always comes last."""
    likeliest, *others = sorted(
        _SEPARATORS, key=lambda separator: (separator == " ", -_count_rows_of_equal_width(text, separator))
    )
    return [likeliest, *(separator for separator in others if separator in text)]


def parse_delimited_text(text: str, separator: str, file: str, check_quotes: bool) -> list[Record]:
    """Split text into its rows that are not empty.

    Args:
        text: The whole file.
        separator: The character between cells.
        file: The name to show in errors.
        check_quotes: Whether to refuse a quote that is never closed. That can be judged only under the right separator.
    """
    refuse_oversize_table(0, _count_csv_separators(text, separator) + text.count("\n"), file)
    records: list[Record] = []
    lines: list[str] = []
    previous_line = 0
    try:
        for line, texts in _iter_csv_rows_with_line_numbers(text, separator):
            if check_quotes and line > previous_line + 1:
                # This row spans several lines. A quote that nobody closed would take the rows after it into its cell,
                # and strict parsing raises on that.
                lines = lines or text.split("\n")
                row_text = "\n".join(lines[previous_line:line])
                list(_iter_csv_rows_with_line_numbers(row_text, separator, is_strict=True))
            cells = list(map(to_table_cell, texts))
            if any(cells):
                records.append((line, cells))
            previous_line = line
    except csv.Error:
        has_open_quote = check_quotes and '"' in text.split("\n")[previous_line]
        code = "table-open-quote" if has_open_quote else "table-unreadable"
        raise InputError(error(code, file=file, line=previous_line + 1)) from None
    return records


def is_csv_truncated_mid_row(text: str, records: list[Record]) -> bool:
    """Tell whether the text stops inside a row. A cut in the last cell, or between rows, leaves no trace."""
    widths = [len(cells) for _, cells in records[-_SAMPLE_ROWS:]]
    if text.endswith("\n") or len(widths) <= _ROWS_THAT_SET_A_WIDTH:
        return False
    full_width = widths[-2]
    # Titles may be narrow, so the table starts at its first row of full width.
    body_widths = widths[widths.index(full_width) : -1]
    is_regular = len(body_widths) >= _ROWS_THAT_SET_A_WIDTH and len(set(body_widths)) == 1
    return is_regular and widths[-1] < full_width and _is_start_of_data_row(records[-1], records[-2])


def _is_start_of_data_row(record: Record, previous: Record) -> bool:
    """Tell whether a narrow last line starts like a row of data, rather than like a note or a total."""
    _, cells = record
    _, previous_cells = previous
    first_text = str(cells[0])
    if str(previous_cells[0])[:1].isdigit():
        return first_text[:1].isdigit()
    return len(cells) > 1 and "" not in cells[:-1] and "total" not in first_text.lower()


def _count_csv_separators(text: str, separator: str) -> int:
    """Count the separators for the size limit. Where it matters, a run of spaces counts as one."""
    count = text.count(separator)
    if separator == " " and count > MAX_CELLS:
        return sum(1 for _ in islice(re.finditer(" +", text), MAX_CELLS + 1))
    return count


def _iter_csv_rows_with_line_numbers(
    text: str, separator: str, is_strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Iterate over the rows, each with the number of its last line."""
    # Not StringIO, which would hold the text again at four bytes a letter.
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t", strict=is_strict)
    return ((reader.line_num, cells) for cells in reader)


def _count_rows_of_equal_width(text: str, separator: str) -> int:
    """Count how many of the first rows split into the same number of cells, if that is more than one cell."""
    rows_by_width = Counter[int]()
    try:
        for _, cells in islice(_iter_csv_rows_with_line_numbers(text[:_SAMPLE_CHARACTERS], separator), _SAMPLE_ROWS):
            rows_by_width[len(cells)] += 1
    except csv.Error:
        pass
    return max((count for width, count in rows_by_width.items() if width > 1), default=0)
