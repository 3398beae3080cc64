"""The time of each row of a log, from a date, an hour, both, or hours elapsed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import NUMBER, SECONDS_PER_DAY, SECONDS_PER_HOUR, Dimension
from remanso._internal.io.logs.channel import EPOCH, Clock
from remanso._internal.io.tables.cells import Cell, header_unit, text_of
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.dates import clock_in, date_readings, moment_in
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import mentions, words_of

_DURATION = Dimension({"": 3600.0, "h": 3600.0, "min": 60.0, "minutos": 60.0, "s": 1.0, "seg": 1.0, "sec": 1.0}, "")
_HOURS = re.compile(r"(\d+):([0-5]?\d)(?::([0-5]\d))?")
_SAMPLE = 50
_EXCEL_DAY_ZERO = datetime(1899, 12, 31)


@dataclass(frozen=True, eq=False)
class Timestamps:
    clock: Clock
    seconds: Floats
    """NaN for a row that has no time."""
    columns: set[int]
    day_first: bool | None = None
    """The order of its dates, if they show it."""


def times_of(fields: Fields, log: list[Finding], day_first: bool | None = None) -> Timestamps | None:
    """`day_first` is for dates that could be read either way."""
    table = fields.table
    named = fields.find_all("date") + fields.find_all("hour")
    likely = dict.fromkeys(
        named + [at for at, text in enumerate(table.headers) if at < 2 or "time" in mentions("hint", text)]
    )
    date = next((at for at in likely if _holds_dates(table, at, at in fields.find_all("date"))), None)
    # Beside dates that have their hours, figures under "T" or "H" are a tank's level or a head.
    has_hours = date is not None and any(at and (at.hour or at.minute) for at in date_readings(_sample(table, date))[0])
    named_hours = [] if has_hours else fields.find_all("hour")
    hour = next((at for at in likely if at != date and _holds_hours(table, at, at in named_hours)), None)
    if date is None and hour is None:
        return None
    used = {at for at in (date, hour) if at is not None}
    of_day = np.zeros(len(table)) if hour is None else _hours(table, hour, date is not None)
    if date is not None:
        seconds, shown = _dated(table, date, of_day if hour is not None else None, day_first, log)
        return Timestamps(Clock.DATED, seconds, used, shown)
    if (day := fields.find("day")) is not None and np.isfinite(days := fields.amounts("day", NUMBER)).any():
        return Timestamps(Clock.DAILY, (_carried_down(days) - np.nanmin(days)) * SECONDS_PER_DAY + of_day, used | {day})
    words = set(words_of(table.headers[hour or 0]))
    is_elapsed = np.nanmax(of_day) > SECONDS_PER_DAY or bool(words & {"elapsed", "transcurrido", "decorrido", "t"})
    return Timestamps(Clock.ELAPSED if is_elapsed else Clock.DAILY, of_day, used)


def seconds_in(cell: Cell) -> float:
    """Of an hour of the day, or of hours elapsed. NaN if the cell holds neither."""
    if isinstance(cell, datetime):
        # Excel stores 24:00 as the start of its first day.
        start = _EXCEL_DAY_ZERO if cell.year < 1905 else datetime.combine(cell, datetime.min.time())
        return (cell - start).total_seconds()
    if not isinstance(cell, str):
        return np.nan
    if match := _HOURS.fullmatch(cell):
        return float(sum(int(part or 0) * size for part, size in zip(match.groups(), (3600, 60, 1), strict=True)))
    found = clock_in(cell) if len(cell) < 16 else None
    return np.nan if found is None else found.total_seconds()


def _sample(table: DataTable, column: int) -> list[Cell]:
    cells = [cell for cell in table.cells(column) if cell != ""]
    return cells[:: len(cells) // _SAMPLE + 1]


def _holds_dates(table: DataTable, column: int, is_named: bool) -> bool:
    cells = _sample(table, column)
    is_figure = [isinstance(cell, float) or str(cell).replace(".", "", 1).isdecimal() for cell in cells]
    is_named = is_named or _are_serial_dates(cells, table.headers[column])
    dates = [
        at for at, figure in zip(date_readings(cells)[0], is_figure, strict=True) if at and (is_named or not figure)
    ]
    return sum(date.year > 1905 for date in dates) > len(cells) / 2


def _are_serial_dates(cells: list[Cell], header: str) -> bool:
    """Excel's days since 1900, under a header such as "Time". Elapsed time would not begin at 30,000."""
    texts = list(map(text_of, cells))
    is_serial = all(re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text) for text in texts) and not all(
        map(str.isdecimal, texts)
    )
    return is_serial and "time" in mentions("hint", header) and not header_unit(header, _DURATION)[1]


def _holds_hours(table: DataTable, column: int, is_named: bool) -> bool:
    cells = _sample(table, column)
    is_clock = np.isfinite(list(map(seconds_in, cells))).sum() > len(cells) / 2
    return bool(is_clock or (is_named and np.isfinite(table.numbers([column])).sum() > len(table) / 2))


def _hours(table: DataTable, column: int, has_date: bool) -> Floats:
    cells = table.cells(column)
    known = {cell: seconds_in(cell) for cell in set(cells)}
    clocks, figures = np.array([known[cell] for cell in cells]), table.numbers([column])[:, 0]
    top = np.nanmax(figures, initial=0)
    if has_date and top <= 1:
        return np.where(np.isnan(clocks), (figures * SECONDS_PER_DAY).round(), clocks)
    if has_date and top > 24:
        figures = figures // 100 + figures % 100 / 60
    unit = _DURATION.to_si[header_unit(table.headers[column], _DURATION)[1] or ""]
    return np.where(np.isnan(clocks), (figures * unit).round(), clocks)


def _carried_down(values: Floats) -> Floats:
    """A date is often written only on its day's first row."""
    return values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))]


def _are_months(seconds: Floats) -> bool:
    dates = np.unique(seconds[np.isfinite(seconds)]).astype("datetime64[s]")
    return len(dates) > 1 and bool((dates == dates.astype("datetime64[M]")).all())


def _dated(
    table: DataTable, column: int, of_day: Floats | None, day_first: bool | None, log: list[Finding]
) -> tuple[Floats, bool | None]:
    cells, readings = table.cells(column), []
    is_blank = np.array([cell == "" for cell in cells])
    for dates in (ways := date_readings(cells)):
        seconds = np.array([(date - EPOCH).total_seconds() if date else np.nan for date in dates])
        if of_day is not None:
            seconds = np.where(is_blank, _carried_down(seconds), seconds) // SECONDS_PER_DAY * SECONDS_PER_DAY + of_day
        readings.append(seconds)
    # A log runs from one day to the next, and not from one month to the next.
    spans = [np.ptp(seconds[np.isfinite(seconds)]) if np.isfinite(seconds).any() else 0 for seconds in readings]
    if len(spans) > 1 and of_day is None and (months := [at for at in readings if _are_months(at)]):
        if "1" not in mentions("period", table.headers[column]):
            raise table.fault("days-or-months", name=table.headers[column])
        return months[0], None
    if re.search(r"(?i)\d(z|\+00:?00)$", str(cells[0])) or re.search(
        r"(?i)\b(utc|gmt)\b(?! ?[-+−])", table.headers[column]
    ):
        log.append(warning("times-in-utc", file=table.place))
    if len(spans) > 1 and min(spans) > 0.5 * max(spans) - SECONDS_PER_HOUR:
        log += [] if day_first else [assumption("day-first" if day_first is None else "month-first", file=table.place)]
        return readings[day_first is False], None
    chosen = int(np.argmin(spans))
    return readings[chosen], _is_day_first(cells, ways[chosen])


def _is_day_first(cells: list[Cell], dates: list[datetime | None]) -> bool | None:
    for cell, date in list(zip(cells, dates, strict=True))[:: len(cells) // _SAMPLE + 1]:
        if date and (as_day_first := moment_in(cell, True)) != moment_in(cell, False):
            return as_day_first == date
    return None
