"""This module reads the time of each row of a log from a date, an hour, both, or the hours elapsed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from remanso._internal.common.arrays import Floats, range_of_finite_values
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import NUMBER, SECONDS_PER_DAY, SECONDS_PER_HOUR, Dimension
from remanso._internal.io.logs.channel import EPOCH, TimeBase
from remanso._internal.io.tables.cells import Cell, cell_to_text, header_unit_si_factor, split_header_name_and_unit
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.dates import parse_dates_day_or_month_first, parse_datetime, parse_time_of_day
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text, split_into_normalised_words

_DURATION = Dimension({"": 3600.0, "h": 3600.0, "min": 60.0, "minutos": 60.0, "s": 1.0, "seg": 1.0, "sec": 1.0}, "")
_HOURS_MINUTES_SECONDS = re.compile(r"(\d+):([0-5]?\d)(?::([0-5]\d))?")
_ELAPSED_WORDS = {"elapsed", "transcurrido", "decorrido", "t"}
_SAMPLE_CELLS = 50
_MAX_TIME_LENGTH = 15
"""A longer text has more in it than a time of day."""
_EXCEL_DAY_ZERO = datetime(1899, 12, 31)
_EXCEL_TIMES_END_YEAR = 1905
"""Excel stores a time or a duration as a date that falls before this year."""


@dataclass(frozen=True, eq=False)
class Timestamps:
    """These are the times of a log's rows, with the columns that gave them."""

    time_base: TimeBase
    seconds: Floats
    """Each row's time, or NaN if it has none."""
    columns: set[int]
    day_first: bool | None = None
    """Whether the dates put the day before the month. None if they do not show it."""


def read_log_timestamps(
    finder: ColumnFinder, findings: list[Finding], day_first: bool | None = None
) -> Timestamps | None:
    """Find a log's columns of dates and hours, and return each row's time. Return None if it has neither.

    Args:
        finder: The log's table.
        findings: The findings, to which the assumptions and warnings are added.
        day_first: The order to use for dates that could be read either way, if it is known from earlier logs.
    """
    table = finder.table
    date_column, hour_column = _find_date_and_hour_columns(finder)
    if date_column is not None:
        columns = {date_column}
        time_of_day_s = None
        if hour_column is not None:
            columns.add(hour_column)
            time_of_day_s = _parse_hour_column(table, hour_column, has_dates=True)
        seconds, shown_day_first = _parse_date_column(table, date_column, time_of_day_s, day_first, findings)
        return Timestamps(TimeBase.DATED, seconds, columns, shown_day_first)
    if hour_column is None:
        return None

    seconds = _parse_hour_column(table, hour_column, has_dates=False)
    day_column = finder.find("day")
    if day_column is not None:
        day_numbers = finder.quantities_si("day", NUMBER)
        if np.isfinite(day_numbers).any():
            days_since_first = _forward_fill_nan(day_numbers) - np.nanmin(day_numbers)
            return Timestamps(TimeBase.DAILY, days_since_first * SECONDS_PER_DAY + seconds, {hour_column, day_column})
    header_words = split_into_normalised_words(table.headers[hour_column])
    is_elapsed = np.nanmax(seconds) > SECONDS_PER_DAY or not _ELAPSED_WORDS.isdisjoint(header_words)
    return Timestamps(TimeBase.ELAPSED if is_elapsed else TimeBase.DAILY, seconds, {hour_column})


def parse_time_cell_s(cell: Cell) -> float:
    """Return the seconds in a time of day, or in hours elapsed such as "36:15". NaN if the cell holds neither."""
    if isinstance(cell, datetime):
        if cell.year < _EXCEL_TIMES_END_YEAR:
            # Excel stores 24:00 as the start of its first day.
            return (cell - _EXCEL_DAY_ZERO).total_seconds()
        midnight = datetime.combine(cell, datetime.min.time())
        return (cell - midnight).total_seconds()
    if not isinstance(cell, str):
        return np.nan
    match = _HOURS_MINUTES_SECONDS.fullmatch(cell)
    if match:
        hours, minutes, seconds = match.groups()
        return float(3600 * int(hours) + 60 * int(minutes) + int(seconds or 0))
    time_of_day = parse_time_of_day(cell) if len(cell) <= _MAX_TIME_LENGTH else None
    return np.nan if time_of_day is None else time_of_day.total_seconds()


def _find_date_and_hour_columns(finder: ColumnFinder) -> tuple[int | None, int | None]:
    """Return the column of dates and the column of hours, each None if there is none.

    The columns that are headed as such are tried first, then the first two and any whose header speaks of time.
    """
    table = finder.table
    headed_as_dates = finder.find_all("date")
    headed_as_hours = finder.find_all("hour")
    likely = [
        column
        for column, header in enumerate(table.headers)
        if column < 2 or "time" in find_vocabulary_meanings_in_text("hint", header)
    ]
    candidates = dict.fromkeys(headed_as_dates + headed_as_hours + likely)
    date_column = None
    for column in candidates:
        if _column_holds_dates(table, column, is_headed_so=column in headed_as_dates):
            date_column = column
            break
    if date_column is not None and _date_column_has_times_of_day(table, date_column):
        # Beside dates that have their hours, figures under "T" or "H" are a tank's level or a head.
        headed_as_hours = []
    for column in candidates:
        if column != date_column and _column_holds_hours(table, column, is_headed_so=column in headed_as_hours):
            return date_column, column
    return date_column, None


def _sample_nonblank_cells(table: DataTable, column: int) -> list[Cell]:
    """Return a few cells that are not blank, from all over a column."""
    cells = [cell for cell in table.cells(column) if cell != ""]
    return cells[:: len(cells) // _SAMPLE_CELLS + 1]


def _column_holds_dates(table: DataTable, column: int, is_headed_so: bool) -> bool:
    """Tell whether most of a column's cells are dates. Plain numbers count only where the header bears that out."""
    cells = _sample_nonblank_cells(table, column)
    accepts_numbers = is_headed_so or _are_excel_serial_dates(cells, table.headers[column])
    date_count = 0
    for cell, date in zip(cells, parse_dates_day_or_month_first(cells)[0], strict=True):
        is_number = isinstance(cell, float) or str(cell).replace(".", "", 1).isdecimal()
        if date and date.year > _EXCEL_TIMES_END_YEAR and (accepts_numbers or not is_number):
            date_count += 1
    return date_count > len(cells) / 2


def _are_excel_serial_dates(cells: list[Cell], header: str) -> bool:
    """Tell whether cells under a header such as "Time" are Excel's days since 1900, with their fractions.

    Elapsed time would not begin at 30,000.
    """
    texts = list(map(cell_to_text, cells))
    are_in_range = all(re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text) for text in texts)
    if not are_in_range or all(map(str.isdecimal, texts)):
        return False
    _, duration_unit = split_header_name_and_unit(header, _DURATION)
    return "time" in find_vocabulary_meanings_in_text("hint", header) and not duration_unit


def _date_column_has_times_of_day(table: DataTable, date_column: int) -> bool:
    dates = parse_dates_day_or_month_first(_sample_nonblank_cells(table, date_column))[0]
    return any(date and (date.hour or date.minute) for date in dates)


def _column_holds_hours(table: DataTable, column: int, is_headed_so: bool) -> bool:
    """Tell whether most of a column's cells are times or, under a header for hours, plain numbers."""
    cells = _sample_nonblank_cells(table, column)
    time_count = np.isfinite(list(map(parse_time_cell_s, cells))).sum()
    if time_count > len(cells) / 2:
        return True
    return is_headed_so and bool(np.isfinite(table.parse_numeric_columns([column])).sum() > len(table) / 2)


def _parse_hour_column(table: DataTable, column: int, has_dates: bool) -> Floats:
    """Return each row's seconds, from a time such as "06:30" or from a number in the header's unit or in hours.

    Beside dates, numbers that stay within 1 are fractions of a day, and those that pass 24 are written as 630 for 6:30.
    """
    cells = table.cells(column)
    seconds_by_cell = {cell: parse_time_cell_s(cell) for cell in set(cells)}
    seconds_from_times = np.array([seconds_by_cell[cell] for cell in cells])
    figures = table.parse_numeric_columns([column])[:, 0]
    largest = np.nanmax(figures, initial=0)
    if has_dates and largest <= 1:
        seconds_from_figures = figures * SECONDS_PER_DAY
    else:
        if has_dates and largest > 24:
            figures = figures // 100 + figures % 100 / 60
        seconds_from_figures = figures * header_unit_si_factor(table.headers[column], _DURATION)
    return np.where(np.isnan(seconds_from_times), seconds_from_figures.round(), seconds_from_times)


def _parse_date_column(
    table: DataTable, column: int, time_of_day_s: Floats | None, day_first: bool | None, findings: list[Finding]
) -> tuple[Floats, bool | None]:
    """Return each row's seconds since the epoch, and whether the dates show the day to come first.

    Where day and month could be swapped, the order that makes the log shorter is used: a log runs from one day to the
    next, and not from one month to the next. If neither is clearly shorter, `day_first` decides.
    """
    header = table.headers[column]
    cells = table.cells(column)
    date_alternatives = parse_dates_day_or_month_first(cells)
    alternatives_s = [_dates_to_epoch_seconds(dates, cells, time_of_day_s) for dates in date_alternatives]
    is_ambiguous = len(alternatives_s) > 1
    if is_ambiguous and time_of_day_s is None:
        monthly = [seconds for seconds in alternatives_s if _are_first_days_of_months(seconds)]
        if monthly:
            if "1" not in find_vocabulary_meanings_in_text("period", header):
                raise table.fault("days-or-months", name=header)
            return monthly[0], None
    if _are_timestamps_labelled_utc(header, cells[0]):
        findings.append(warning("times-in-utc", file=table.file_and_sheet))

    durations_s = [range_of_finite_values(seconds) for seconds in alternatives_s]
    if is_ambiguous and min(durations_s) > 0.5 * max(durations_s) - SECONDS_PER_HOUR:
        day_first_s, month_first_s = alternatives_s
        if day_first is None:
            findings.append(assumption("day-first", file=table.file_and_sheet))
        elif not day_first:
            findings.append(assumption("month-first", file=table.file_and_sheet))
            return month_first_s, None
        return day_first_s, None
    shortest = int(np.argmin(durations_s))
    return alternatives_s[shortest], _were_dates_parsed_day_first(cells, date_alternatives[shortest])


def _dates_to_epoch_seconds(dates: list[datetime | None], cells: list[Cell], time_of_day_s: Floats | None) -> Floats:
    """Convert dates to seconds since the epoch. Times from a column of hours replace any that the dates have."""
    seconds = np.array([(date - EPOCH).total_seconds() if date else np.nan for date in dates])
    if time_of_day_s is None:
        return seconds
    # A date is often written only on its day's first row.
    is_blank = np.array([cell == "" for cell in cells])
    seconds = np.where(is_blank, _forward_fill_nan(seconds), seconds)
    midnight_s = seconds // SECONDS_PER_DAY * SECONDS_PER_DAY
    return np.asarray(midnight_s + time_of_day_s)


def _forward_fill_nan(values: Floats) -> Floats:
    """Replace each NaN with the last known value above it."""
    known_rows = np.where(np.isfinite(values), np.arange(len(values)), 0)
    return values[np.maximum.accumulate(known_rows)]


def _are_first_days_of_months(seconds: Floats) -> bool:
    dates = np.unique(seconds[np.isfinite(seconds)]).astype("datetime64[s]")
    return len(dates) > 1 and bool((dates == dates.astype("datetime64[M]")).all())


def _are_timestamps_labelled_utc(header: str, first_cell: Cell) -> bool:
    """Tell whether the first time ends in Z or +00:00, or the header says UTC or GMT with no offset after it."""
    cell_says_so = re.search(r"(?i)\d(z|\+00:?00)$", str(first_cell))
    header_says_so = re.search(r"(?i)\b(utc|gmt)\b(?! ?[-+−])", header)
    return bool(cell_says_so or header_says_so)


def _were_dates_parsed_day_first(cells: list[Cell], dates: list[datetime | None]) -> bool | None:
    """Tell whether the cells were parsed with the day first. None if a sample of them reads the same either way."""
    step = len(cells) // _SAMPLE_CELLS + 1
    for cell, date in zip(cells[::step], dates[::step], strict=True):
        if not date:
            continue
        as_day_first = parse_datetime(cell, day_first=True)
        if as_day_first != parse_datetime(cell, day_first=False):
            return as_day_first == date
    return None
