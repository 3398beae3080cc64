"""This module recognises a row that gives each column's unit under its header, and merges it into the header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.cells import Record, cell_to_text, split_header_name_and_unit

_DIMENSIONS = (units.FLOW, units.PRESSURE, units.DISTANCE, units.ALTITUDE, units.VOLUME, units.VELOCITY)
_START_OF_NUMBER = re.compile(r"[-+]?[.,]?\d")


def merge_unit_row_into_headers(headers: Sequence[str], records: Sequence[Record], file: str) -> tuple[str, ...] | None:
    """Return the headers with the units of the first record added, or None if that record is a row of data.

    A first record that is only a rule of dashes is no data either, and gives the headers as they are.
    """
    if len(records) < 2 or len(headers) < 2:
        return None
    line, cells = records[0]
    texts = [cell_to_text(cell).strip("()[]-–— ") for cell in cells]
    if any(_START_OF_NUMBER.match(text) for text in texts):
        return None
    # A unit stands over numbers. Elsewhere "M" or "in" may be an answer or a name.
    unit_texts = [text if _column_holds_a_number(records[1:], column) else "" for column, text in enumerate(texts)]
    if not any(text == "%" or _physical_dimensions_of_unit(text) for text in unit_texts):
        is_rule = not any(cell_to_text(cell).strip("-–— ") for cell in cells)
        return tuple(headers) if is_rule else None
    pairs = zip_longest(headers, unit_texts[: len(headers)], fillvalue="")
    return tuple(_add_unit_to_header(header, unit_text, file, line) for header, unit_text in pairs)


def _add_unit_to_header(header: str, unit_text: str, file: str, line: int) -> str:
    """Add a unit to a header in brackets, unless the header has it already. Raise if the header has another."""
    has_unit = False
    for dimension in _physical_dimensions_of_unit(unit_text):
        _, unit_in_header = split_header_name_and_unit(header, dimension)
        if not unit_in_header:
            continue
        if dimension.to_si[unit_in_header] != dimension.to_si[units.normalise_unit_spelling(unit_text)]:
            raise InputError(error("units-disagree", file=file, line=line, column=header, unit=unit_text))
        has_unit = True
    if not unit_text or has_unit or f"({unit_text})" in header:
        return header
    return f"{header} ({unit_text})"


def _column_holds_a_number(records: Sequence[Record], column: int) -> bool:
    """Tell whether any cell of a column starts with a number."""
    return any(column < len(cells) and _START_OF_NUMBER.match(cell_to_text(cells[column])) for _, cells in records)


def _physical_dimensions_of_unit(text: str) -> list[units.Dimension]:
    """Return the kinds of quantity of which the text is a unit."""
    key = units.normalise_unit_spelling(text)
    if not key:
        return []
    return [dimension for dimension in _DIMENSIONS if key in dimension.to_si]
