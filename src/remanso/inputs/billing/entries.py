"""A billing table as entries: which row had how much, and when."""

from __future__ import annotations

import calendar
import re
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from remanso import units
from remanso.arrays import Floats, Ints
from remanso.findings import Finding, assumption, note, warning
from remanso.inputs.billing.layout import Layout
from remanso.inputs.billing.meters import advance
from remanso.inputs.study_file.schema import CustomerKeys
from remanso.inputs.tables.cells import header_unit
from remanso.inputs.tables.dates import Month, date_readings, month_in, year_in
from remanso.inputs.tables.fields import Fields
from remanso.inputs.tables.table import Table
from remanso.inputs.words import mentions
from remanso.units import SECONDS_PER_DAY

DAYS_PER_MONTH = 365 / 12
_ANY_YEAR = 2001
_A_MONTH_M3 = (3, 60)
"""What a typical account uses in a month, and in no other usual period."""


@dataclass(frozen=True, eq=False)
class Entries:
    values: Floats
    """Rows by columns, in m³. NaN where there is none."""
    month: Ints
    """Of each value, counted from the year 0; or -1."""
    day: Floats
    """Of a reading, its day's ordinal."""
    days: Floats | None
    """How long each row's volume took, where that is not its month."""
    are_readings: bool
    odd: dict[int, str]
    """The rows that need a mark, and its kind."""
    were_flows: bool = False


def entries_of(fields: Fields, layout: Layout, keys: CustomerKeys, log: list[Finding]) -> Entries:
    table, header = fields.table, fields.table.headers[layout.columns[0]]
    odd = dict[int, str]()
    is_rate = keys.flow_units or header_unit(header, units.FLOW)[1]
    if is_rate and len(layout.columns) == 1:
        unit = keys.flow_units or units.FLOW.to_si[str(is_rate)]
        volumes = _figures(table, layout.columns, unit, odd) * DAYS_PER_MONTH * SECONDS_PER_DAY
        return Entries(
            volumes, np.full(volumes.shape, -1), volumes * 0, np.full(len(table), DAYS_PER_MONTH), False, odd, True
        )
    unit = keys.volume_units or _volume_unit(table, layout.columns[0])
    values = _figures(table, layout.columns, 1.0, odd)
    are_readings = keys.values == "readings" if keys.values else layout.are_readings
    if layout.months:
        month = np.broadcast_to(_in_sequence(layout.months, _year_of(table)), values.shape)
        day = np.broadcast_to([_last_day(at) for at in month[0]], values.shape)
    else:
        months, dates = _dates_of_rows(fields)
        month, day = months[:, None], dates[:, None]
    if are_readings is None and (are_readings := _only_rise(values[:, np.argsort(month[0])])):
        log.append(assumption("taken-as-readings", file=table.place))
    if not are_readings:
        _compare_totals(table, layout.columns, values, log)
    if layout.previous is not None:
        before = _figures(table, [layout.previous], 1.0, odd)
        values, rolled = advance(before, values)
        odd |= dict.fromkeys(np.flatnonzero(rolled).tolist(), "rollover")
        odd |= dict.fromkeys(np.flatnonzero(np.isnan(values) & np.isfinite(before)).tolist(), "odd-reading")
        are_readings = False
    if are_readings and (month < 0).any():
        raise table.fault("readings-undated")
    days = (
        None
        if layout.months or are_readings
        else _days_of_rows(fields, header, month[:, 0], day[:, 0], values * unit, keys, log)
    )
    return Entries(values * unit, month, day, days, bool(are_readings), odd)


def days_in(month: int) -> int:
    return calendar.monthrange(month // 12, month % 12 + 1)[1]


def _last_day(month: int) -> float:
    return date(month // 12, month % 12 + 1, days_in(month)).toordinal()


def _year_of(table: Table) -> int:
    return year_in(table.sheet) or year_in(table.title) or year_in(re.split(r"[\\/]", table.file)[-1]) or _ANY_YEAR


def _volume_unit(table: Table, column: int) -> float:
    texts = (table.headers[column], table.above[column] if table.above else "", table.title)
    named = [header_unit(text, units.VOLUME)[1] for text in texts]
    return units.VOLUME.to_si[next(filter(None, named), "")]


def _figures(table: Table, columns: list[int], unit: float, odd: dict[int, str]) -> Floats:
    """A dash or a word stands for no figure. The cell is not quoted, since it might hold a name."""
    values = table.numbers(columns, units.VOLUME if unit == 1 else units.FLOW, unit)
    for row, place in np.argwhere(np.isnan(values)).tolist():
        cell = table.records[row][1][columns[place]]
        if not isinstance(cell, str) or re.search(r"\d", cell.replace("#DIV/0", "")):
            raise table.fault("bad-volume", row, column=table.headers[columns[place]])
        if re.search(r"\w", cell):
            odd[row] = "unread-cell"
    return values


def _in_sequence(months: list[Month], year: int) -> Ints:
    """Months with no year follow one another, forwards or backwards."""
    steps = np.diff([month for _, month in months]) % 12
    way = -1 if len(steps) and np.median(steps) > 6 else 1
    counted: list[int] = []
    for own, month in months:
        if own or not counted:
            counted.append(12 * (own or year) + month - 1)
        else:
            counted.append(counted[-1] + way * ((way * (month - 1 - counted[-1])) % 12 or 12))
    return np.array(counted)


def _only_rise(values: Floats) -> bool:
    """Volumes fall from one month to the next about as often as they rise."""
    steps, _ = advance(values[:, :-1], values[:, 1:])
    rises, falls = int((steps > 0).sum()), int((np.isnan(steps) & np.isfinite(np.diff(values, axis=1))).sum())
    return bool(values.shape[1] >= 3 and rises > 0.5 * np.isfinite(steps).sum() and falls < 0.05 * rises)


def _dates_of_rows(fields: Fields) -> tuple[Ints, Floats]:
    table, column = fields.table, fields.find("date")
    if column is None:
        named = month_in(table.sheet) or month_in(table.title) or month_in(re.split(r"[\\/]", table.file)[-1])
        month = 12 * (named[0][0] or _year_of(table)) + named[0][1] - 1 if named else -1
        return np.full(len(table), month), np.full(len(table), _last_day(month) if named else 0)
    dates = _dates(table, column)
    texts, years, usual = table.texts(column), fields.texts("year"), _year_of(table)
    months = {text: _month(text) for text in set(texts)}
    counted, days = [], []
    for row, (moment, text, year) in enumerate(zip(dates, texts, years, strict=True)):
        if not (named_month := (moment.year, moment.month) if moment else months[text]):
            raise table.fault("bad-month", row, column=table.headers[column])
        counted.append(12 * (named_month[0] or year_in(year) or usual) + named_month[1] - 1)
        days.append(moment.toordinal() if moment else _last_day(counted[-1]))
    return np.array(counted, dtype=int), np.array(days, dtype=float)


def _dates(table: Table, column: int) -> list[datetime | None]:
    """Where day and month could be swapped, bills spread over months rather than over the first days of one."""
    return max(date_readings(table.cells(column)), key=lambda dates: len({(at.year, at.month) for at in dates if at}))


def _month(text: str) -> Month | None:
    if text.isdecimal() and len(text) <= 2:
        return (None, int(text)) if 1 <= int(text) <= 12 else None
    return named[0] if (named := month_in(text)) else None


def _days_of_rows(
    fields: Fields, header: str, month: Ints, day: Floats, volumes: Floats, keys: CustomerKeys, log: list[Finding]
) -> Floats | None:
    table = fields.table
    if keys.period:
        return np.full(len(table), keys.period / SECONDS_PER_DAY)
    days = fields.amounts("days", units.NUMBER)
    if (earlier := fields.find("previous_date")) is not None and not (days > 0).any():
        days = day - np.array([at.toordinal() if at else np.nan for at in _dates(table, earlier)])
    if (days > 0).any():
        return np.where(days > 0, days, np.median(days[days > 0]))
    if (month >= 0).all():
        return None
    hints = {"yearly", "monthly"} & set(mentions("hint", header) or ()) or {"yearly", "monthly"} & set(
        mentions("hint", table.title)
    )
    usual = float(np.median(volumes[volumes > 0])) if (volumes > 0).any() else 0.0
    # A modeller's "demand" is a flow, in any unit.
    is_month = _A_MONTH_M3[0] <= usual <= _A_MONTH_M3[1] and "demand" not in header.lower()
    if hints == {"yearly"} and not is_month:
        return np.full(len(table), 365.0)
    if "monthly" not in hints:
        if hints or not is_month:
            raise table.fault("period-unknown", column=header, usual=usual)
        log.append(assumption("taken-as-monthly", file=table.place, column=header, usual=usual))
    return np.full(len(table), DAYS_PER_MONTH)


def _compare_totals(table: Table, columns: list[int], values: Floats, log: list[Finding]) -> None:
    if not table.totals:
        return
    stated = Table(table.file, table.headers, table.totals, given_mark=table.given_mark or table.mark).numbers(columns)
    sums, own = np.nansum(stated, axis=1), float(np.nansum(values))
    # Subtotals add up to the whole, with or without a grand total and a row of means.
    agrees = np.isclose([*sums, sums.sum(), sums.sum() - sums.max()], own, rtol=0.002).any()
    if agrees or not sums.any():
        log.append(note("totals-skipped", file=table.place, count=len(table.totals)))
    else:
        log.append(
            warning(
                "totals-differ", file=table.place, line=table.totals[int(sums.argmax())][0], stated=sums.max(), own=own
            )
        )
