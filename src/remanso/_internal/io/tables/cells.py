"""This module reads what one cell or header holds: text, a number in any notation, or a unit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from remanso._internal.common.units import Dimension, fold_case_and_accents, normalise_unit_spelling

Cell = str | float | datetime
"""Workbooks and GIS layers give numbers and dates as such. In a CSV file every cell is text. A blank cell is ""."""
Record = tuple[int, list[Cell]]
"""A row that is not empty: its line number, as the user's program shows it, and its cells."""

_MAX_NUMBER = 1e20
"""No real figure or code is this large, and sums and products of larger ones would overflow."""
_MAX_EXACT_INTEGER = 2**53
"""From here on a float cannot hold every whole number."""
_FORMULA_PREFIXES = ("=", "+", "-", "@", "'")
_NUMBER_BY_DECIMAL_MARK = {
    ".": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?(e[-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[-+]?\d+)?", re.ASCII),
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NUMBER_THEN_UNIT = re.compile(r"(.*?\d[.,]?)\s*([^\d\s.,+-].*)")
_DROP_INVISIBLE = dict.fromkeys(map(ord, "\0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{SOFT HYPHEN}"))
_FULL_WIDTH_TO_ASCII = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_TO_PLAIN_TEXT = _DROP_INVISIBLE | _FULL_WIDTH_TO_ASCII


def to_table_cell(value: object) -> Cell:
    """Convert a value that a file-reading library gave to a cell.

    Text loses its invisible characters and extra spaces. A number that is too large to be a figure becomes text.
    """
    if isinstance(value, str):
        if not value.isascii() or "\0" in value:
            value = value.translate(_TO_PLAIN_TEXT)
        return " ".join(value.split())
    if isinstance(value, float):
        if abs(value) < _MAX_NUMBER:
            return value
        return repr(value) if math.isfinite(value) else ""
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value) if abs(value) < _MAX_EXACT_INTEGER else str(value)
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return "" if value is None else str(value)


def cell_to_text(cell: Cell) -> str:
    """Return a cell as text, with no decimals on a whole number and no time on a date at midnight.

    >>> cell_to_text(20.0), cell_to_text(0.25), cell_to_text(datetime(2025, 3, 1))
    ('20', '0.25', '2025-03-01')
    """
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"


def escape_spreadsheet_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_PREFIXES) else text


def unescape_spreadsheet_formula(text: str) -> str:
    """Remove the apostrophe that kept a spreadsheet from running the text as a formula."""
    if text.startswith("'") and text[1:].startswith(_FORMULA_PREFIXES):
        return text[1:]
    return text


def strip_number_symbols(text: str) -> str:
    """Remove from a number its spaces, its currency or percent sign, and the quotes that keep it as text."""
    compact = re.sub(r"[\s'’]", "", text.lower())
    digits = re.sub(r'^(us|r)?[$€]|[$€%]$|^="|"$', "", compact)
    return digits.replace("\N{MINUS SIGN}", "-")


def parse_cell_number(digits: str, decimal_mark: str | None) -> float:
    """Parse a number, trying the given decimal mark first. Return NaN if the text is no number.

    >>> parse_cell_number("1.234,5", None), parse_cell_number("1.234", ","), parse_cell_number("1.234", ".")
    (1234.5, 1234.0, 1.234)
    """
    for mark in (decimal_mark or ".", ".", ","):
        if _NUMBER_BY_DECIMAL_MARK[mark].fullmatch(digits):
            thousands_mark = "," if mark == "." else "."
            value = float(digits.replace(thousands_mark, "").replace(",", "."))
            return value if abs(value) < _MAX_NUMBER else math.nan
    return math.nan


def find_unambiguous_decimal_marks(numbers: Iterable[str]) -> set[str]:
    """Return the decimal marks of those numbers that can be read in one way only."""
    marks = set()
    for digits in numbers:
        possible = [mark for mark, pattern in _NUMBER_BY_DECIMAL_MARK.items() if pattern.fullmatch(digits)]
        if len(possible) == 1:
            marks.add(possible[0])
    return marks


def split_cell_number_and_unit(text: str, dimension: Dimension | None) -> tuple[str, float | None]:
    """Split a cell such as "12 psi" into its digits and the SI value of its unit.

    The second is None unless the cell ends in a unit of this dimension.
    """
    if dimension and (match := _NUMBER_THEN_UNIT.fullmatch(text)):
        unit = normalise_unit_spelling(match[2])
        if unit in dimension.to_si:
            return strip_number_symbols(match[1]), dimension.to_si[unit]
    return strip_number_symbols(text), None


def split_header_name_and_unit(header: str, dimension: Dimension) -> tuple[str, str | None]:
    """Split a header into its name, in lower case, and its unit. The unit is None unless it is of this dimension.

    A unit in brackets is preferred to one that ends the header.

    >>> from remanso._internal.common.units import PRESSURE
    >>> split_header_name_and_unit("Presión (kg/cm²)", PRESSURE), split_header_name_and_unit("PRESION_PSI", PRESSURE)
    (('presion', 'kg/cm2'), ('presion', 'psi'))
    """
    text = fold_case_and_accents(header)
    for brackets in _BRACKETS.finditer(text):
        unit = normalise_unit_spelling(brackets[1].removeprefix("en ").removeprefix("in "))
        if unit and unit in dimension.to_si:
            name = text[: brackets.start()] + text[brackets.end() :]
            return name.strip(), unit
    for gap in re.finditer(r"[\s_,]+((en|em|in)[\s_]+)?", text):
        ending = text[gap.end() :]
        for unit in (normalise_unit_spelling(ending), normalise_unit_spelling(ending.replace("_", "/"))):
            if unit and unit in dimension.to_si:
                return text[: gap.start()], unit
    return text, None


def header_unit_si_factor(header: str, dimension: Dimension) -> float:
    """Return the SI value of the unit that a header names, or of the dimension's default unit if it names none."""
    _, unit = split_header_name_and_unit(header, dimension)
    return dimension.to_si[unit or ""]


def strip_bracketed_text_from_header(header: str) -> str:
    """Remove from a header whatever stands in brackets, which is usually its unit."""
    return _BRACKETS.sub("", header).strip()
