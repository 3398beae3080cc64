"""This module parses months, dates and times of day as people write them in Spanish, Portuguese or English."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache

from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.cells import Cell, cell_to_text
from remanso._internal.io.vocabulary import load_vocabulary_group, split_into_normalised_words

Month = tuple[int | None, int]
"""The year, if it is given, and the month from 1 to 12."""

_YEARS = range(1970, 2100)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAY_1970 = 25_569
_EXCEL_DAY_2100 = 73_051
_TIME_OF_DAY = re.compile(r"(?<![\d:])(\d{1,2})[:h](\d{2})(?::(\d{2})(?:[.,]\d+)?)?\s*(?:([ap])\.?\s*m\b\.?)?")
"""Its groups are the hours, the minutes, the seconds, and the "a" or "p" of a.m. or p.m."""


@cache
def _month_number_by_name() -> dict[str, int]:
    """Map every name and abbreviation of a month to its number."""
    numbers = {}
    for number, names in load_vocabulary_group("month").items():
        for name in names:
            numbers[name] = int(number)
    return numbers


def find_year_in_text(text: str) -> int | None:
    """Return the year that a text such as a title names, or None unless it names exactly one."""
    numbers = {int(word) for word in split_into_normalised_words(text) if len(word) == 4 and word.isdecimal()}
    years = [number for number in numbers if number in _YEARS]
    return years[0] if len(years) == 1 else None


def find_months_named_in_text(text: str) -> list[int]:
    """Return the numbers of the months that a text names in words, in the order in which it names them."""
    month_numbers = _month_number_by_name()
    return [month_numbers[word] for word in split_into_normalised_words(text) if word in month_numbers]


def parse_month_in_header(text: str) -> tuple[Month, str] | None:
    """Return the month that a header names and the header's other words, or None unless it names exactly one.

    >>> parse_month_in_header("CONS_ENE-25"), parse_month_in_header("2025/03"), parse_month_in_header("Marca")
    (((2025, 1), 'cons'), ((2025, 3), ''), None)
    """
    without_unit = re.sub(r"\bm3\b", "", fold_case_and_accents(text).replace("_", " "))
    words = split_into_normalised_words(without_unit)
    named_months = find_months_named_in_text(text)
    numbers = [word for word in words if word.isdecimal()]
    other_words = " ".join(
        word for word in words if word.isalpha() and word not in _month_number_by_name() and word not in ("de", "del")
    )
    if not named_months:
        month = _parse_numeric_year_and_month(numbers)
        return None if month is None else (month, other_words)
    if len(named_months) > 1 or len(numbers) > 2:
        return None
    year = find_year_in_text(" ".join(numbers))
    if year is None and numbers and len(numbers[-1]) == 2:
        year = 2000 + int(numbers[-1])
    return (year, named_months[0]), other_words


def _parse_numeric_year_and_month(numbers: list[str]) -> Month | None:
    """Read a year and a month, in either order, from two numbers or from one of six digits."""
    if len(numbers) == 1 and len(numbers[0]) == 6:
        digits = numbers[0]
        split = 4 if int(digits[:4]) in _YEARS else 2
        numbers = [digits[:split], digits[split:]]
    if len(numbers) != 2:
        return None
    year = find_year_in_text(" ".join(numbers))
    if year is None:
        return None
    month = min(map(int, numbers))
    return (year, month) if 1 <= month <= 12 else None


def parse_time_of_day(text: str) -> timedelta | None:
    """Return the time of day in a text as the time since midnight, or None if it holds no valid one.

    >>> str(parse_time_of_day("6:30 p. m.")), str(parse_time_of_day("24:00"))
    ('18:30:00', '1 day, 0:00:00')
    """
    match = _TIME_OF_DAY.search(fold_case_and_accents(text))
    if not match:
        return None
    hours = int(match[1])
    minutes = int(match[2])
    if hours > 24 or minutes > 59:
        return None
    if match[4] == "a":
        hours = hours % 12
    elif match[4] == "p":
        hours = hours % 12 + 12
    return timedelta(hours=hours, minutes=minutes, seconds=int(match[3] or 0))


def parse_dates_day_or_month_first(cells: Sequence[Cell]) -> list[list[datetime | None]]:
    """Parse a column of dates in whichever order, day first or month first, fits more of its cells.

    Returns:
        One list of dates, with None where a cell has none. If both orders fit equally well and give different dates,
        two such lists: day first, then month first.
    """
    distinct = set(cells)
    day_first = {cell: parse_datetime(cell, day_first=True) for cell in distinct}
    month_first = {cell: parse_datetime(cell, day_first=False) for cell in distinct}
    day_first_misses = list(day_first.values()).count(None)
    month_first_misses = list(month_first.values()).count(None)
    alternatives = []
    if day_first_misses <= month_first_misses:
        alternatives.append([day_first[cell] for cell in cells])
    if month_first_misses <= day_first_misses and month_first != day_first:
        alternatives.append([month_first[cell] for cell in cells])
    return alternatives


def count_distinct_months(dates: Sequence[datetime | None]) -> int:
    """Count the calendar months in which at least one of the dates falls."""
    return len({(date.year, date.month) for date in dates if date})


def parse_datetime(cell: Cell, day_first: bool) -> datetime | None:
    """Parse a date, with its time of day if it has one. Return None if the cell holds no date.

    Args:
        cell: A date, a text, or Excel's count of days.
        day_first: Whether 01/02/2025 is the first of February rather than the second of January.
    """
    if isinstance(cell, datetime):
        return cell
    text = fold_case_and_accents(cell_to_text(cell))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        excel_day = float(text.replace(",", "."))
        if _EXCEL_DAY_1970 < excel_day < _EXCEL_DAY_2100:
            return _EXCEL_EPOCH + timedelta(seconds=round(excel_day * 86_400))
    # ISO 8601 puts a T between the date and the time.
    text = re.sub(r"(?<=\d)t(?=\d)", " ", text)
    time_match = _TIME_OF_DAY.search(text)
    if not time_match:
        return _parse_date(text, day_first)
    midnight = _parse_date(text[: time_match.start()] or text[time_match.end() :], day_first)
    if midnight is None:
        return None
    time_of_day = parse_time_of_day(text)
    return None if time_of_day is None else midnight + time_of_day


def _parse_date(text: str, day_first: bool) -> datetime | None:
    """Parse a date that has no time of day. Return None if the text is no date between 1970 and 2099."""
    words = split_into_normalised_words(text)
    numbers = [word for word in words if word.isdecimal()]
    month_numbers = _month_number_by_name()
    named_months = [month_numbers[word] for word in words if word in month_numbers]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        digits = numbers[0]
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if named_months and len(numbers) == 2:
        day_digits, year_digits = reversed(numbers) if len(numbers[0]) == 4 else numbers
        # The last name counts, since "mar" is also Tuesday, which comes before the month.
        numbers = [year_digits.rjust(4, "0"), str(named_months[-1]), day_digits]
    if len(numbers) != 3 or max(map(len, numbers)) > 4:
        return None
    if len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif day_first:
        day, month, year = map(int, numbers)
    else:
        month, day, year = map(int, numbers)
    if year < 100:
        year += 2000
    try:
        return datetime(year, month, day) if year in _YEARS else None
    except ValueError:
        return None
