"""Months and dates as people write them, in Spanish, Portuguese or English."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache

from remanso._internal.common.units import fold
from remanso._internal.io.tables.cells import Cell, text_of
from remanso._internal.io.vocabulary import vocabulary, words_of

Month = tuple[int | None, int]
"""The year, if it is given, and the month from 1 to 12."""

_YEARS = range(1970, 2100)
_EXCEL_EPOCH, _EXCEL_DAYS = datetime(1899, 12, 30), (25_569, 73_051)
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2})[:h](\d{2})(?::(\d{2})(?:[.,]\d+)?)?\s*(?:([ap])\.?\s*m\b\.?)?")


@cache
def _months() -> dict[str, int]:
    return {word: int(number) for number, words in vocabulary("month").items() for word in words}


def year_in(text: str) -> int | None:
    """The year that a title names, if it names just one."""
    years = {int(word) for word in words_of(text) if len(word) == 4 and word.isdecimal() and int(word) in _YEARS}
    return years.pop() if len(years) == 1 else None


def months_named(text: str) -> list[int]:
    return [_months()[word] for word in words_of(text) if word in _months()]


def month_in(text: str) -> tuple[Month, str] | None:
    """The month that a header names, and the header's other words.

    >>> month_in("CONS_ENE-25"), month_in("2025/03"), month_in("Marca")
    (((2025, 1), 'cons'), ((2025, 3), ''), None)
    """
    words = words_of(re.sub(r"\bm3\b", "", fold(text).replace("_", " ")))
    named = months_named(text)
    digits = [word for word in words if word.isdecimal()]
    rest = " ".join(word for word in words if word.isalpha() and word not in _months() and word not in ("de", "del"))
    if len(named) == 1 and len(digits) <= 2:
        short = 2000 + int(digits[-1]) if digits and len(digits[-1]) == 2 else None
        return (year_in(" ".join(digits)) or short, named[0]), rest
    if len(digits) == 1 and len(digits[0]) == 6:
        digits = [digits[0][:4], digits[0][4:]] if int(digits[0][:4]) in _YEARS else [digits[0][:2], digits[0][2:]]
    if not named and len(digits) == 2 and (year := year_in(" ".join(digits))):
        month = min(map(int, digits))
        return ((year, month), rest) if 1 <= month <= 12 else None
    return None


def clock_in(text: str) -> timedelta | None:
    """
    >>> str(clock_in("6:30 p. m.")), str(clock_in("24:00"))
    ('18:30:00', '1 day, 0:00:00')
    """
    if not (match := _CLOCK.search(fold(text))) or int(match[1]) > 24 or int(match[2]) > 59:
        return None
    hours = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return timedelta(hours=hours, minutes=int(match[2]), seconds=int(match[3] or 0))


def date_readings(cells: Sequence[Cell]) -> list[list[datetime | None]]:
    """A column's dates, None where a cell has none. If both orders fit, day first and then month first."""
    distinct = set(cells)
    day_first, month_first = ({cell: moment_in(cell, order) for cell in distinct} for order in (True, False))
    missed = [list(reading.values()).count(None) for reading in (day_first, month_first)]
    fitting = [
        reading for reading, misses in zip((day_first, month_first), missed, strict=True) if misses == min(missed)
    ]
    return [[reading[cell] for cell in cells] for reading in fitting[: 1 if day_first == month_first else 2]]


def moment_in(cell: Cell, day_first: bool) -> datetime | None:
    if isinstance(cell, datetime):
        return cell
    text = fold(text_of(cell))
    if (
        re.fullmatch(r"\d{5}([.,]\d+)?", text)
        and _EXCEL_DAYS[0] < (days := float(text.replace(",", "."))) < _EXCEL_DAYS[1]
    ):
        return _EXCEL_EPOCH + timedelta(seconds=round(days * 86_400))
    text = re.sub(r"(?<=\d)t(?=\d)", " ", text)
    clock = _CLOCK.search(text)
    words = words_of((text[: clock.start()] or text[clock.end() :]) if clock else text)
    numbers = [word for word in words if word.isdecimal()]
    # "mar" is also Tuesday, which comes before the month.
    named = [_months()[word] for word in words if word in _months()][-1:]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if named and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        numbers = [year.rjust(4, "0"), str(named[0]), day]
    if len(numbers) != 3 or max(map(len, numbers)) > 4 or (clock and clock_in(text) is None):
        return None
    first, second, third = map(int, numbers)
    parts = (
        (first, second, third)
        if len(numbers[0]) == 4
        else (third, second, first)
        if day_first
        else (third, first, second)
    )
    try:
        moment = datetime(parts[0] + 2000 * (parts[0] < 100), *parts[1:])
    except ValueError:
        return None
    return moment + (clock_in(text) or timedelta()) if moment.year in _YEARS else None
