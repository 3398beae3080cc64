"""A billing table as entries: which row had how much, and when."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.billing import billing_periods
from remanso._internal.io.billing.billing_periods import DAYS_PER_MONTH, UNDATED
from remanso._internal.io.billing.meter_readings import advance, most_likely
from remanso._internal.io.billing.summary_rows import compare_totals
from remanso._internal.io.billing.table_layout import BillingLayout
from remanso._internal.io.study_file.schema import CustomerKeys
from remanso._internal.io.tables.cells import header_unit
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.table_detection import DataTable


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
    months_each: float | None = None
    """What the study or the header says that a month's figure covers."""


def entries_of(
    fields: Fields, layout: BillingLayout, keys: CustomerKeys, has_repeats: bool | None, log: list[Finding]
) -> Entries:
    table, header, odd = fields.table, fields.table.headers[layout.columns[0]], dict[int, str]()
    is_rate = keys.flow_units or header_unit(header, units.FLOW)[1]
    if is_rate and len(layout.columns) == 1 and not has_repeats:
        unit = keys.flow_units or units.FLOW.to_si[str(is_rate)]
        volumes = _figures(table, layout.columns, unit, odd) * DAYS_PER_MONTH * SECONDS_PER_DAY
        a_month = np.full(len(table), DAYS_PER_MONTH)
        return Entries(volumes, np.full(volumes.shape, UNDATED), volumes * 0, a_month, False, odd, True)
    unit = keys.volume_units or _volume_unit(table, layout.columns[0])
    values = _figures(table, layout.columns, 1.0, odd)
    if not (values > 0).any():
        raise InputError(error("nothing-billed", file=table.place))
    are_readings = keys.values == "readings" if keys.values else layout.are_readings
    if layout.months:
        month = np.broadcast_to(billing_periods.in_sequence(layout.months, table), values.shape)
        day = np.broadcast_to([billing_periods.last_day(at) for at in month[0]], values.shape)
        log += [assumption("numbered-periods", file=table.place, column=header)] * layout.is_numbered
    else:
        months, dates = billing_periods.dates_of_rows(fields, has_repeats)
        month, day = months[:, None], dates[:, None]
    if are_readings is None and (are_readings := _only_rise(values[:, np.argsort(month[0])])):
        log.append(assumption("taken-as-readings", file=table.place))
    if not are_readings:
        compare_totals(table, layout.columns, values, log)
    if layout.previous is not None:
        values, are_readings = _between(_figures(table, [layout.previous], 1.0, odd), values, odd), False
    if are_readings and (month == UNDATED).any():
        raise table.fault("readings-undated")
    if layout.months or are_readings:
        days = None
    elif keys.period:
        days = np.full(len(table), keys.period / SECONDS_PER_DAY)
    else:
        days = billing_periods.days_of_rows(fields, header, month[:, 0], day[:, 0], values * unit, log)
    stated = keys.period / SECONDS_PER_DAY / DAYS_PER_MONTH if keys.period else billing_periods.months_in_period(header)
    return Entries(values * unit, month, day, days, bool(are_readings), odd, months_each=stated)


def _between(before: Floats, after: Floats, odd: dict[int, str]) -> Floats:
    """A meter that was not read, or was changed, has no rate of its own here, and gets a typical account's."""
    most = most_likely(after - before)
    volumes, rolled = advance(np.where((before == 0) & (after > most), np.nan, before), after, most)
    is_lost = np.isnan(volumes) & np.isfinite(before + after)
    odd |= dict.fromkeys(np.flatnonzero(rolled).tolist(), "rollover")
    odd |= dict.fromkeys(np.flatnonzero(is_lost).tolist(), "odd-reading")
    return np.where(is_lost, np.median(volumes[np.isfinite(volumes)]) if np.isfinite(volumes).any() else 0.0, volumes)


def _volume_unit(table: DataTable, column: int) -> float:
    texts = (table.headers[column], table.above[column] if table.above else "", table.title)
    named = [header_unit(text, units.VOLUME)[1] for text in texts]
    return units.VOLUME.to_si[next(filter(None, named), "")]


def _figures(table: DataTable, columns: list[int], unit: float, odd: dict[int, str]) -> Floats:
    """A dash or a word stands for no figure. The cell is not quoted, since it might hold a name."""
    values = table.numbers(columns, units.VOLUME if unit == 1 else units.FLOW, unit)
    for row, place in np.argwhere(np.isnan(values)).tolist():
        cell = table.records[row][1][columns[place]]
        if not isinstance(cell, str) or re.search(r"\d", cell.replace("#DIV/0", "")):
            raise table.fault("bad-volume", row, column=table.headers[columns[place]])
        if re.search(r"\w", cell):
            odd[row] = "unread-cell"
    return values


def _only_rise(values: Floats) -> bool:
    """Volumes fall from one month to the next about as often as they rise."""
    values = np.where(values == 0, np.nan, values) if (values > 0).mean() > 0.5 else values
    steps, _ = advance(values[:, :-1], values[:, 1:])
    rises, falls = int((steps > 0).sum()), int((np.isnan(steps) & np.isfinite(np.diff(values, axis=1))).sum())
    return bool(values.shape[1] >= 3 and rises > 0.5 * np.isfinite(steps).sum() and falls < 0.05 * rises)
