"""When each row was billed, and how long a bill or the whole billing took."""

from __future__ import annotations

import calendar
import re
from datetime import date, datetime

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import fold
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.dates import Month, date_readings, month_in, months_named, year_in
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import mentioned, mentions, words_of

DAYS_PER_MONTH = 365 / 12
UNDATED = -1
_ANY_YEAR = 2001
_A_MONTH_M3 = (3, 60)
"""What a typical account uses in a month, and in no other usual period."""
_ONE_ROUND_DAYS = 45
_LONGEST_STEP, _MOST_SAMPLED = 6, 4
_STRAY = 0.1


def days_in(month: int) -> int:
    """Months are counted from the year 0."""
    return calendar.monthrange(month // 12, month % 12 + 1)[1]


def last_day(month: int) -> float:
    return date(month // 12, month % 12 + 1, days_in(month)).toordinal()


def months_in_period(text: str) -> float | None:
    """The length of the period that a header or a title names.

    >>> [months_in_period(text) for text in ("Consumo bimestral", "Enero a Marzo", "últimos 6 meses", "Consumo")]
    [2.0, 3, 6, None]
    """
    is_average = "average" in mentions("hint", text)
    if len(named := months_named(text)) == 2 and not (is_average and "1" in mentions("period", text)):
        return (named[1] - named[0]) % 12 + 1
    if not is_average and (counted := re.search(r"(\d+) ?(meses|months)", fold(text))):
        return int(counted[1])
    length = mentioned("period", text)
    return None if length is None else 1 / DAYS_PER_MONTH if length == "day" else float(length)


def in_sequence(months: list[Month], table: DataTable) -> Ints:
    """Months with no year follow one another, forwards or backwards."""
    steps = np.diff([month for _, month in months]) % 12
    way = -1 if len(steps) and np.median(steps) > 6 else 1
    counted: list[int] = []
    for own, month in months:
        if own or not counted:
            counted.append(12 * (own or _year_of(table)) + month - 1)
        else:
            counted.append(counted[-1] + way * ((way * (month - 1 - counted[-1])) % 12 or 12))
    return np.array(counted)


def dates_of_rows(fields: Fields, has_repeats: bool | None) -> tuple[Ints, Floats]:
    """Each row's month and day. `has_repeats` says whether accounts have several rows, if that can be told."""
    table, column = fields.table, fields.find("date")
    if column is None and has_repeats and "date" not in fields.given:
        column = next((at for at in range(len(table.headers)) if _holds_months(table, at)), None)
    if column is None:
        month = _month_of_table(table)
        return np.full(len(table), month), np.full(len(table), 0.0 if month == UNDATED else last_day(month))
    texts, usual = table.texts(column), _year_of(table)
    named, years = (
        {text: _month(text) for text in set(texts)},
        table.texts(fields.find("year") if not has_repeats else _year_column(fields)),
    )
    counted, days = [], []
    for row, (moment, text, year) in enumerate(zip(_dates(table, column, has_repeats), texts, years, strict=True)):
        if not (own := (moment.year, moment.month) if moment else named[text]):
            if has_repeats is False:
                return np.full(len(table), UNDATED), np.zeros(len(table))
            raise table.fault("bad-month", row, column=table.headers[column])
        counted.append(12 * (own[0] or year_in(year) or usual) + own[1] - 1)
        days.append(moment.toordinal() if moment else last_day(counted[-1]))
    if has_repeats is False and len(set(counted)) > 1:
        # One bill each: a round of readings that crosses a month's end, or dates of something else.
        counted = [int(np.median(counted)) if np.ptp(days) <= _ONE_ROUND_DAYS else UNDATED] * len(table)
    return np.array(counted, dtype=int), np.array(days, dtype=float)


def days_of_rows(
    fields: Fields, header: str, month: Ints, day: Floats, volumes: Floats, log: list[Finding]
) -> Floats | None:
    """How long each row's volume took. None if that is its month."""
    table, days = fields.table, fields.amounts("days", units.NUMBER)
    if (earlier := fields.find("previous_date")) is not None and not (days > 0).any():
        spans = [
            day - np.array([at.toordinal() if at else np.nan for at in own])
            for own in date_readings(table.cells(earlier))
        ]
        days = min(spans, key=lambda own: float(np.ptp(own[np.isfinite(own)])) if np.isfinite(own).any() else 0.0)
    if (days > 0).any():
        return np.where(days > 0, days, np.median(days[days > 0]))
    usual = float(np.median(volumes[volumes > 0]))
    # A modeller's "demand" is a flow, in any unit.
    is_month = _A_MONTH_M3[0] <= usual <= _A_MONTH_M3[1] and "demand" not in header.lower()
    months = months_in_period(header)
    if months in (None, 1) and (month != UNDATED).all():
        log += [] if months else _doubts_of_dates(fields, header, month, usual)
        return None
    months = months or months_in_period(table.title)
    if months and months > 1 and is_month and "average" in mentions("hint", header):
        # The mean of some months is a month's figure, but a "bimonthly mean" may be a bill's.
        if mentioned("period", header) in ("2", "3", "4"):
            raise table.fault("period-unknown", column=header, usual=usual)
        log.append(warning("mean-taken-as-monthly", file=table.place, column=header, usual=usual, months=months))
        months = 1
    # "Mean of the year" is a month's figure.
    if (months is None and not is_month) or (months and months >= _LONGEST_STEP and usual / months < _A_MONTH_M3[0]):
        raise table.fault("period-unknown", column=header, usual=usual)
    if months is None:
        log.append(assumption("taken-as-monthly", file=table.place, column=header, usual=usual))
    return np.full(len(table), (months or 1) * DAYS_PER_MONTH)


def _doubts_of_dates(fields: Fields, header: str, month: Ints, usual: float) -> list[Finding]:
    """One date does not show how long a bill took, and "period 6" may be the last of six pairs of months."""
    if (column := fields.find("date")) is None or "1" in mentions("period", fields.table.headers[column]):
        return []
    are_numbered = all(re.fullmatch("0?[1-6]", text) for text in set(fields.table.texts(column)))
    if len(set(month.tolist())) > 1 and not are_numbered:
        return []
    return [assumption("taken-as-monthly", file=fields.table.place, column=header, usual=usual)]


def _months_a_bill(months: Ints, stated: float | None, file: str, log: list[Finding]) -> int:
    """Bills that come every second month cover two, unless something says that they are a sample."""
    apart = int(np.gcd.reduce(np.diff(months))) if len(months) > 1 else _LONGEST_STEP
    if stated and stated <= _LONGEST_STEP:
        return max(min(round(stated), apart), 1)
    if len(months) < 2 or apart == 1:
        return 1
    # Two months show no rhythm.
    step = apart if len(months) > 2 and apart <= _LONGEST_STEP else 1
    level = assumption if len(months) > _MOST_SAMPLED else warning
    log.append(level("bills-apart", file=file, apart=apart, months=step))
    return step


def billed_days(
    owner: Ints, month: Ints, day: Floats, value: Floats, stated: float | None, file: str, log: list[Finding]
) -> float:
    """The months that were billed, unless rounds of readings straddle them. `stated` is a bill's months."""
    months, place = np.unique(month, return_inverse=True)
    totals, bills = np.bincount(place, np.maximum(value, 0)), np.bincount(place)
    # A few stray bills do not make a month.
    is_billed = (totals > 0) & (np.bincount(place, value > 0) > _STRAY * np.bincount(place, value > 0).max())
    months, totals, bills = months[is_billed].astype(int), totals[is_billed], bills[is_billed]
    step = _months_a_bill(months, stated, file, log)
    order = np.lexsort((day, owner))
    gaps = np.diff(day[order])[np.diff(owner[order]) == 0]
    if len(gaps) and any(
        date.fromordinal(int(at)).day != days_in(int(own)) for at, own in zip(day[:50], month, strict=False)
    ):
        apart = max(round(float(np.median(gaps)) / DAYS_PER_MONTH), 1)
        if (covered := int(np.percentile(np.bincount(owner), 90, method="lower")) * apart) < len(months) * step:
            return covered * DAYS_PER_MONTH
    if len(short := months[(totals < 0.6 * np.median(totals)) | (bills < 0.8 * np.median(bills))]):
        log.append(warning("short-months", [f"{at % 12 + 1:02d}" for at in short], file=file))
    return float(sum(days_in(at - back) for at in months for back in range(step)))


def month_of_name(name: str) -> Month | None:
    """Of a sheet, a file or a title. Streets and districts are named after dates, as "24 de Mayo" is."""
    if (found := month_in(name)) is None or re.search(r"\b\d\d? ?(de |of )", fold(name)) or len(months_named(name)) > 1:
        return None
    is_plain = all(
        mentions("hint", word) or mentions("period", word) or word in ("xls", "xlsx", "csv")
        for word in words_of(found[1])
    )
    return found[0] if is_plain or found[0][0] or "volume" in mentions("hint", name) else None


def _stem(table: DataTable) -> str:
    return re.split(r"[\\/]", table.file)[-1].rpartition(".")[0]


def _year_of(table: DataTable) -> int:
    return year_in(table.sheet) or year_in(table.title) or year_in(_stem(table)) or _ANY_YEAR


def _month_of_table(table: DataTable) -> int:
    named = month_of_name(table.sheet) or month_of_name(table.title) or month_of_name(_stem(table))
    return 12 * (named[0] or _year_of(table)) + named[1] - 1 if named else UNDATED


def _dates(table: DataTable, column: int, has_repeats: bool | None) -> list[datetime | None]:
    """Where day and month could be swapped: an account's bills spread over months, and one round of them does not."""
    choose = min if has_repeats is False else max
    return choose(
        date_readings(table.cells(column)), key=lambda dates: len({(at.year, at.month) for at in dates if at})
    )


def _month(text: str) -> Month | None:
    if text.isdecimal() and len(text) <= 2:
        return (None, int(text)) if 1 <= int(text) <= 12 else None
    return named[0] if (named := month_in(text)) else None


def _holds_months(table: DataTable, column: int) -> bool:
    texts = sorted(set(table.texts(column)))[:400]
    dates = date_readings([text for text in texts if not text.isdecimal()])[0]
    return len(texts) > 1 and (all(map(month_in, texts)) or (len(dates) == len(texts) and all(dates)))


def _year_column(fields: Fields) -> int | None:
    table = fields.table
    of_years = (
        at for at in range(len(table.headers)) if all(len(text) == 4 and year_in(text) for text in set(table.texts(at)))
    )
    return next(of_years, None) if fields.find("year") is None else fields.find("year")
