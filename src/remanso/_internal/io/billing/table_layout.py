"""This module tells how a billing table is laid out: a column or a row for each month, and volumes or readings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.billing.billing_periods import parse_billing_period_length_months
from remanso._internal.io.tables.cells import strip_bracketed_text_from_header
from remanso._internal.io.tables.column_matching import ColumnFinder, find_column_by_header, find_column_for_role
from remanso._internal.io.tables.dates import (
    Month,
    count_distinct_months,
    find_months_named_in_text,
    find_year_in_text,
    parse_dates_day_or_month_first,
    parse_month_in_header,
)
from remanso._internal.io.tables.table_detection import DataTable, IsHeader
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    normalise_name_for_matching,
    split_into_normalised_words,
)

_NUMBERED_SUFFIX = "#"
"""This ends the name of a series whose columns are numbered rather than dated."""
_MIN_COLUMNS_IN_A_SERIES = 3
_MAX_HEADER_LENGTH = 40
"""A text this long that mentions a volume is a title, and not a header."""


@dataclass(frozen=True)
class BillingLayout:
    """A billing layout says which columns of a table hold the use, and what their figures are."""

    columns: list[int]
    """The columns of figures: a single one, or one for each month."""
    months: list[Month] = field(default_factory=list)
    """The month of each column. It is empty if the headers name no months."""
    are_readings: bool | None = None
    """Whether the figures are meter readings rather than volumes. None if the headers do not say."""
    previous_reading_column: int | None = None
    """The column of the previous reading, if each row has two."""
    is_numbered: bool = False
    """Whether the headers give only the columns' order, and not their months."""


class _MonthlySeriesKind(IntEnum):
    """This says what a series of monthly columns holds, going by its name. The lowest kind is the one to use."""

    VOLUMES = 0
    UNNAMED = 1
    READINGS = 2
    OTHER = 3


def billing_header_recognisers(join_on: Sequence[str], given_headers: Mapping[str, str]) -> list[IsHeader]:
    """Return the tests that recognise a billing table's header.

    The strictest comes first, since a title or the upper half of a header can pass the looser ones.

    Args:
        join_on: The headers of the columns that join the billing to the locations.
        given_headers: The header that the user gave for each role.
    """

    def has_role(headers: Sequence[str], *roles: str) -> bool:
        return any(find_column_for_role(role, headers, given_headers) is not None for role in roles)

    def has_join_columns(headers: Sequence[str]) -> bool:
        return all(find_column_by_header(given_headers.get(name, name), headers) is not None for name in join_on)

    def has_months(headers: Sequence[str]) -> bool:
        months = {month for month, _ in find_month_columns(headers).values()}
        return len(months) >= _MIN_COLUMNS_IN_A_SERIES

    def has_use_column(headers: Sequence[str]) -> bool:
        return has_role(headers, "volume", "reading")

    def may_have_use(headers: Sequence[str]) -> bool:
        if sum(map(bool, headers)) < 2:
            return False
        return has_use_column(headers) or bool(_columns_mentioning_volume(headers)) or bool(find_month_columns(headers))

    def has_join_and_months(headers: Sequence[str]) -> bool:
        return has_join_columns(headers) and has_months(headers)

    def has_join_and_use(headers: Sequence[str]) -> bool:
        if not has_join_columns(headers) or not may_have_use(headers):
            return False
        return bool(join_on) or has_role(headers, "account", "volume", "reading")

    def has_account_and_use(headers: Sequence[str]) -> bool:
        return may_have_use(headers) and has_role(headers, "account")

    return [has_join_and_months, has_join_and_use, has_months, has_account_and_use, has_use_column]


def find_month_columns(headers: Sequence[str]) -> dict[int, tuple[Month, str]]:
    """Return, by column, the month that its header names and the header's other words.

    If no header names a month, a numbered series such as "Mes 1", "Mes 2"... is taken to run from January.
    """
    # Excel turns a header such as "ene-25" into a date.
    dates = max(parse_dates_day_or_month_first(headers), key=count_distinct_months)
    month_columns: dict[int, tuple[Month, str]] = {}
    for column, (header, date) in enumerate(zip(headers, dates, strict=True)):
        text = header
        if len(find_months_named_in_text(header)) == 2:
            # "Ene-Feb" is billed in February, so the first month is dropped.
            text = re.sub(r"(?i)^[^\W\d]+\W+(a\W+)?", "", header)
        month_and_words = parse_month_in_header(text)
        if month_and_words:
            month_columns[column] = month_and_words
        elif date is not None and not header.replace(".", "").isdecimal():
            month_columns[column] = (date.year, date.month), ""
    return month_columns or _find_numbered_month_columns(headers)


def _find_numbered_month_columns(headers: Sequence[str]) -> dict[int, tuple[Month, str]]:
    """Give months to the series of columns that count up from 1, such as "Mes 1", "CONS01" or "Bimestre 1"."""
    numbers_by_series = defaultdict[str, dict[int, int]](dict)
    for column, header in enumerate(headers):
        words = split_into_normalised_words(strip_bracketed_text_from_header(header))
        if not words or not words[-1].isdecimal():
            continue
        name = " ".join(words[:-1])
        hints = find_vocabulary_meanings_in_text("hint", name)
        if "volume" in hints or "reading" in hints or find_vocabulary_meanings_in_text("period", name):
            numbers_by_series[name][column] = int(words[-1])
    month_columns: dict[int, tuple[Month, str]] = {}
    for name, numbers in numbers_by_series.items():
        counts_from_one = list(numbers.values()) == list(range(1, len(numbers) + 1))
        if len(numbers) < _MIN_COLUMNS_IN_A_SERIES or not counts_from_one:
            continue
        months_per_column = round(parse_billing_period_length_months(name) or 1)
        for column, number in numbers.items():
            month = (number * months_per_column - 1) % 12 + 1
            month_columns[column] = (None, month), f"{name} {_NUMBERED_SUFFIX}"
    return month_columns


def anonymise_sheet_names(tables: list[DataTable]) -> list[DataTable]:
    """Replace with its number the name of each sheet that holds a single customer, since it may be theirs."""
    if len(tables) < 2:
        return list(tables)
    anonymised = []
    for number, table in enumerate(tables, start=1):
        has_dates = find_column_for_role("date", table.headers, {}) is not None
        is_one_history = has_dates and find_column_for_role("account", table.headers, {}) is None
        if len(table) == 1 or is_one_history:
            table = replace(table, sheet=f"#{number}")
        anonymised.append(table)
    return anonymised


def detect_billing_layout(finder: ColumnFinder) -> BillingLayout | None:
    """Work out which columns hold a table's use. Return None if none does, and raise if it is unclear which."""
    table = finder.table
    volume_column = find_column_for_role("volume", table.headers, finder.given_headers)
    reading_column = find_column_for_role("reading", table.headers, finder.given_headers)
    is_volume_given = "volume" in finder.given_headers and volume_column is not None
    is_reading_given = "reading" in finder.given_headers and reading_column is not None
    if not is_volume_given and not is_reading_given:
        monthly = _choose_monthly_billing_columns(table, finder.given_headers)
        if monthly and len(monthly.columns) > 1:
            return monthly
        # A lone monthly column gives way to a column of volumes, and does not count if it names a range of months.
        if monthly and volume_column is None and len(find_months_named_in_text(table.headers[monthly.columns[0]])) < 2:
            return monthly

    if volume_column is not None:
        header = table.headers[volume_column]
        if list(map(normalise_name_for_matching, table.headers)).count(normalise_name_for_matching(header)) > 1:
            raise InputError(
                error("table-repeated-column", [header], file=table.file_and_sheet, line=table.header_line)
            )
    likely_columns = _columns_mentioning_volume(table.headers)
    if volume_column is None and reading_column is None and len(likely_columns) > 1:
        raise table.fault("use-unclear", names=tuple(table.headers[column] for column in likely_columns))

    # Unlike the look-ups above, these raise if the user gave a header that the table lacks.
    volume_column = finder.find("volume")
    if volume_column is not None and not finder.given_headers.get("reading"):
        return BillingLayout([volume_column], are_readings=False)
    reading_column = finder.find("reading")
    if reading_column is not None:
        return BillingLayout(
            [reading_column], are_readings=True, previous_reading_column=finder.find("previous_reading")
        )
    return BillingLayout(likely_columns, are_readings=False) if likely_columns else None


def _columns_mentioning_volume(headers: Sequence[str]) -> list[int]:
    """Return the columns whose header has a word for a volume, and none for money or for personal data."""
    columns = []
    for column, header in enumerate(headers):
        hints = find_vocabulary_meanings_in_text("hint", header)
        is_something_else = "money" in hints or "personal" in hints
        if "volume" in hints and not is_something_else and len(header) < _MAX_HEADER_LENGTH:
            columns.append(column)
    return columns


def _choose_monthly_billing_columns(table: DataTable, given_headers: Mapping[str, str]) -> BillingLayout | None:
    """Choose among a table's series of monthly columns, such as readings and volumes. None if no series fits."""
    series = _group_month_columns_by_header(table)
    wanted_key = normalise_name_for_matching(given_headers.get("volume") or given_headers.get("reading") or "")
    if wanted_key:
        names = [name for name in series if wanted_key in normalise_name_for_matching(name)]
    else:
        best_kind = min(map(_classify_as_volumes_or_readings, series), default=None)
        names = [name for name in series if _classify_as_volumes_or_readings(name) == best_kind]
    if not names:
        return None
    if len(names) > 1:
        first_headers = tuple(table.headers[min(series[name])] for name in names)
        raise table.fault("use-unclear", names=first_headers)
    name = names[0]
    # The table's title is no guide: "Lecturas" stands above volumes, and "Consumos" above readings.
    are_readings = {_MonthlySeriesKind.VOLUMES: False, _MonthlySeriesKind.READINGS: True}.get(
        _classify_as_volumes_or_readings(name)
    )
    return BillingLayout(
        columns=list(series[name]),
        months=list(series[name].values()),
        are_readings=are_readings,
        is_numbered=name.endswith(_NUMBERED_SUFFIX),
    )


def _group_month_columns_by_header(table: DataTable) -> dict[str, dict[int, Month]]:
    """Group the monthly columns by their headers' other words, and give each its month. Charges are left out."""
    series = defaultdict[str, dict[int, Month]](dict)
    for column, ((year, month), other_words) in find_month_columns(table.headers).items():
        upper_text = table.upper_header(column)
        name = " ".join(word for word in f"{upper_text} {other_words}".split() if not word.isdecimal())
        is_money = (
            "money" in find_vocabulary_meanings_in_text("hint", name) or "$" in name or "$" in table.headers[column]
        )
        if not is_money:
            series[name][column] = (year or find_year_in_text(upper_text), month)
    return series


def _classify_as_volumes_or_readings(name: str) -> _MonthlySeriesKind:
    """Tell from its name whether a series of monthly columns holds volumes, meter readings or something else."""
    hints = find_vocabulary_meanings_in_text("hint", name)
    if "reading" in hints:
        return _MonthlySeriesKind.READINGS
    if "volume" in hints:
        return _MonthlySeriesKind.VOLUMES
    return _MonthlySeriesKind.OTHER if name else _MonthlySeriesKind.UNNAMED
