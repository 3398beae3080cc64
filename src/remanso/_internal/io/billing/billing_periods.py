"""This module works out the month and the day on which each row or column of a billing table was billed.

A month is held as one integer, counted from January of the year 0, and a day as its date's ordinal.
"""

from __future__ import annotations

import calendar
import re
from datetime import date, datetime

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.dates import (
    Month,
    count_distinct_months,
    find_months_named_in_text,
    find_year_in_text,
    parse_dates_day_or_month_first,
    parse_month_in_header,
)
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    first_vocabulary_meaning_in_text,
    split_into_normalised_words,
)

DAYS_PER_MONTH = 365 / 12
UNDATED = -1
"""This stands for a month that is not known."""
_DEFAULT_YEAR = 2001
"""Months whose year is not given anywhere are put in this one, which is no leap year."""
_MAX_ROUND_DAYS = 45
"""One round of meter readings takes no longer than this."""
_SAMPLE_TEXTS = 400


def days_in_month(month: int) -> int:
    """Return the length of a month, which is counted from January of the year 0."""
    _, days = calendar.monthrange(month // 12, month % 12 + 1)
    return days


def last_day_of_month(month: int) -> float:
    """Return the ordinal of the last day of a month, which is counted from January of the year 0."""
    return date(month // 12, month % 12 + 1, days_in_month(month)).toordinal()


def parse_billing_period_length_months(text: str) -> float | None:
    """Return the length in months of the period that a header or a title names, or None if it names none.

    >>> headers = ("Consumo bimestral", "Enero a Marzo", "últimos 6 meses", "Consumo")
    >>> [parse_billing_period_length_months(header) for header in headers]
    [2.0, 3, 6, None]
    """
    is_average = "average" in find_vocabulary_meanings_in_text("hint", text)
    named_months = find_months_named_in_text(text)
    if len(named_months) == 2:
        is_monthly_average = is_average and "1" in find_vocabulary_meanings_in_text("period", text)
        if not is_monthly_average:
            first, last = named_months
            return (last - first) % 12 + 1
    count = re.search(r"(\d+) ?(meses|months)", fold_case_and_accents(text))
    if count and not is_average:
        return int(count[1])
    period = first_vocabulary_meaning_in_text("period", text)
    if period is None:
        return None
    return 1 / DAYS_PER_MONTH if period == "day" else float(period)


def billing_month_of_each_column(header_months: list[Month], table: DataTable) -> Ints:
    """Return the month of each column from its header. Months with no year run on, forwards or backwards."""
    steps = np.diff([month for _, month in header_months]) % 12
    runs_backwards = len(steps) > 0 and np.median(steps) > 6
    direction = -1 if runs_backwards else 1
    months: list[int] = []
    for year, month in header_months:
        if year or not months:
            months.append(_months_since_year_zero(year or _year_from_table_name(table), month))
        else:
            previous = months[-1]
            # The same month again is a year away.
            months_apart = (direction * (month - 1 - previous)) % 12 or 12
            months.append(previous + direction * months_apart)
    return np.array(months)


def billing_date_of_each_row(finder: ColumnFinder, accounts_repeat: bool | None) -> tuple[Ints, Floats]:
    """Return each row's month since year zero and its ordinal day, from a column of dates or the table's name.

    Args:
        finder: The billing table.
        accounts_repeat: Whether accounts commonly have several rows, or None if that cannot be told.
    """
    table = finder.table
    column = _find_billing_date_column(finder, accounts_repeat)
    if column is None:
        month = _month_from_table_name(table)
        day = 0.0 if month == UNDATED else last_day_of_month(month)
        return np.full(len(table), month), np.full(len(table), day)

    has_one_bill_each = accounts_repeat is False
    texts = table.texts(column)
    default_year = _year_from_table_name(table)
    month_by_text = {text: _parse_month_cell(text) for text in set(texts)}
    year_texts = table.texts(_find_billing_year_column(finder, accounts_repeat))
    dates = _parse_billing_date_column(table, column, has_one_bill_each)
    months = []
    days = []
    for row, (billed_on, text, year_text) in enumerate(zip(dates, texts, year_texts, strict=True)):
        if billed_on:
            months.append(_months_since_year_zero(billed_on.year, billed_on.month))
            days.append(float(billed_on.toordinal()))
        elif year_and_month := month_by_text[text]:
            year, month = year_and_month
            months.append(_months_since_year_zero(year or find_year_in_text(year_text) or default_year, month))
            days.append(last_day_of_month(months[-1]))
        elif has_one_bill_each:
            return np.full(len(table), UNDATED), np.zeros(len(table))
        else:
            raise table.fault("bad-month", row, column=table.headers[column])
    if has_one_bill_each and len(set(months)) > 1:
        # This is either a round of readings that crosses a month's end, or the dates of something else.
        is_one_round = np.ptp(days) <= _MAX_ROUND_DAYS
        month = int(np.median(months)) if is_one_round else UNDATED
        months = [month] * len(table)
    return np.array(months, dtype=int), np.array(days, dtype=float)


def parse_month_in_sheet_or_file_name(name: str) -> Month | None:
    """Return the month that the name of a sheet or a file, or a title, stands for. None if it stands for none.

    Streets and districts are named after dates, as "24 de Mayo" is. So a month counts only if it stands with a year,
    with a word for a volume, or with nothing but known words.
    """
    parsed = parse_month_in_header(name)
    if parsed is None:
        return None
    names_a_day = re.search(r"\b\d\d? ?(de |of )", fold_case_and_accents(name))
    if names_a_day or len(find_months_named_in_text(name)) > 1:
        return None
    (year, month), other_words = parsed
    has_only_known_words = all(
        find_vocabulary_meanings_in_text("hint", word)
        or find_vocabulary_meanings_in_text("period", word)
        or word in ("xls", "xlsx", "csv")
        for word in split_into_normalised_words(other_words)
    )
    if has_only_known_words or year or "volume" in find_vocabulary_meanings_in_text("hint", name):
        return year, month
    return None


def _months_since_year_zero(year: int, month: int) -> int:
    """Count the months from January of the year 0."""
    return 12 * year + month - 1


def _table_file_name_without_suffix(table: DataTable) -> str:
    file_name = re.split(r"[\\/]", table.file)[-1]
    return file_name.rpartition(".")[0]


def _year_from_table_name(table: DataTable) -> int:
    """Return the year that the table's sheet, title or file names, or else a default."""
    return (
        find_year_in_text(table.sheet)
        or find_year_in_text(table.title)
        or find_year_in_text(_table_file_name_without_suffix(table))
        or _DEFAULT_YEAR
    )


def _month_from_table_name(table: DataTable) -> int:
    """Return the month that the table's sheet, title or file names, or else `UNDATED`."""
    year_and_month = (
        parse_month_in_sheet_or_file_name(table.sheet)
        or parse_month_in_sheet_or_file_name(table.title)
        or parse_month_in_sheet_or_file_name(_table_file_name_without_suffix(table))
    )
    if year_and_month is None:
        return UNDATED
    year, month = year_and_month
    return _months_since_year_zero(year or _year_from_table_name(table), month)


def _find_billing_date_column(finder: ColumnFinder, accounts_repeat: bool | None) -> int | None:
    """Return the column that is headed as dates or, where accounts have several rows, the first that holds any."""
    date_column = finder.find("date")
    if date_column is not None or not accounts_repeat or "date" in finder.given_headers:
        return date_column
    for column in range(len(finder.table.headers)):
        if _column_holds_months_or_dates(finder.table, column):
            return column
    return None


def _find_billing_year_column(finder: ColumnFinder, accounts_repeat: bool | None) -> int | None:
    """Return the column that is headed as years or, where accounts have several rows, the first that holds any."""
    year_column = finder.find("year")
    if year_column is not None or not accounts_repeat:
        return year_column
    for column in range(len(finder.table.headers)):
        if all(len(text) == 4 and find_year_in_text(text) for text in set(finder.table.texts(column))):
            return column
    return None


def _column_holds_months_or_dates(table: DataTable, column: int) -> bool:
    texts = sorted(set(table.texts(column)))[:_SAMPLE_TEXTS]
    if len(texts) < 2:
        return False
    if all(map(parse_month_in_header, texts)):
        return True
    # A plain number could pass for Excel's count of days.
    return not any(map(str.isdecimal, texts)) and all(parse_dates_day_or_month_first(texts)[0])


def _parse_billing_date_column(table: DataTable, column: int, has_one_bill_each: bool) -> list[datetime | None]:
    """Parse a column's dates, choosing an order where day and month could be swapped.

    One round of bills falls in as few months as can be, whereas an account's several bills spread over many.
    """
    alternatives = parse_dates_day_or_month_first(table.cells(column))
    if has_one_bill_each:
        return min(alternatives, key=count_distinct_months)
    return max(alternatives, key=count_distinct_months)


def _parse_month_cell(text: str) -> Month | None:
    """Parse a month that is written as a number from 1 to 12, or in any of the ways that a header may name it."""
    if text.isdecimal() and len(text) <= 2:
        return (None, int(text)) if 1 <= int(text) <= 12 else None
    parsed = parse_month_in_header(text)
    return parsed[0] if parsed else None
