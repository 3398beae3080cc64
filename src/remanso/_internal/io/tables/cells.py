"""What one cell holds: text, a number in any notation, or a unit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from remanso._internal.common.units import Dimension, fold, unit_key

Cell = str | float | datetime
"""Workbooks and layers know their numbers and dates. In a CSV file all is text."""
Record = tuple[int, list[Cell]]
"""A row that is not empty, with its number as the user's program shows it."""

_LARGEST = 1e20
"""Beyond any figure or code. Sums and products of larger ones would overflow."""
_FORMULA_MARKS = ("=", "+", "-", "@", "'")
_NUMBER = {
    ".": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?(e[-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[-+]?\d+)?", re.ASCII),
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"(.*?\d[.,]?)\s*([^\d\s.,+-].*)")
_UNSEEN = dict.fromkeys(map(ord, "\0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{SOFT HYPHEN}"))
_PLAIN = _UNSEEN | {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
"""Drops what cannot be seen, and narrows full-width letters and digits."""


def cell_of(value: object) -> Cell:
    """A library's value as a cell."""
    if isinstance(value, str):
        return " ".join((value if value.isascii() and "\0" not in value else value.translate(_PLAIN)).split())
    if isinstance(value, float):
        return value if abs(value) < _LARGEST else repr(value) if math.isfinite(value) else ""
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value) if abs(value) < 2**53 else str(value)
    if isinstance(value, date):
        return value.replace(tzinfo=None) if isinstance(value, datetime) else datetime.combine(value, time())
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return "" if value is None else str(value)


def text_of(cell: Cell) -> str:
    """
    >>> text_of(20.0), text_of(0.25), text_of(datetime(2025, 3, 1))
    ('20', '0.25', '2025-03-01')
    """
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_MARKS) else cell


def unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_MARKS) else cell


def bare(text: str) -> str:
    """A number less its spaces, currency sign and the quotes that keep it text."""
    return re.sub(r'^(us|r)?[$€]|[$€%]$|^="|"$', "", re.sub(r"[\s'’]", "", text.lower())).replace("\N{MINUS SIGN}", "-")


def number_of(digits: str, mark: str | None) -> float:
    """NaN if it is no number. `mark` is the decimal mark to try first.

    >>> number_of("1.234,5", None), number_of("1.234", ","), number_of("1.234", ".")
    (1234.5, 1234.0, 1.234)
    """
    for decimal in (mark or ".", ".", ","):
        if _NUMBER[decimal].fullmatch(digits):
            value = float(digits.replace("," if decimal == "." else ".", "").replace(",", "."))
            return value if abs(value) < _LARGEST else math.nan
    return math.nan


def marks_shown(numbers: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that can be read in one way only."""
    fitting = ([mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(digits)] for digits in numbers)
    return {marks[0] for marks in fitting if len(marks) == 1}


def with_unit(text: str, dimension: Dimension | None) -> tuple[str, float | None]:
    """A cell's digits, and the SI value of the unit that follows them."""
    match = _TRAILING_UNIT.fullmatch(text) if dimension else None
    if dimension and match and (unit := unit_key(match[2])) in dimension.to_si:
        return bare(match[1]), dimension.to_si[unit]
    return bare(text), None


def header_unit(header: str, dimension: Dimension) -> tuple[str, str | None]:
    """A header less its unit, and the unit if it is one of this dimension's.

    >>> from remanso._internal.common.units import PRESSURE
    >>> header_unit("Presión (kg/cm²)", PRESSURE), header_unit("PRESION_PSI", PRESSURE)
    (('presion', 'kg/cm2'), ('presion', 'psi'))
    """
    text = fold(header)
    for match in _BRACKETS.finditer(text):
        if (unit := unit_key(match[1].removeprefix("en ").removeprefix("in "))) and unit in dimension.to_si:
            return (text[: match.start()] + text[match.end() :]).strip(), unit
    for match in re.finditer(r"[\s_,]+((en|em|in)[\s_]+)?", text):
        rest = text[match.end() :]
        for unit in (unit_key(rest), unit_key(rest.replace("_", "/"))):
            if unit and unit in dimension.to_si:
                return text[: match.start()], unit
    return text, None


def unbracketed(header: str) -> str:
    return _BRACKETS.sub("", header).strip()
