"""This module reads a billing table's figures in m³, and says when each was billed and how long it took."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.billing.billed_days import find_days_per_bill
from remanso._internal.io.billing.billing_periods import (
    DAYS_PER_MONTH,
    UNDATED,
    billing_date_of_each_row,
    billing_month_of_each_column,
    last_day_of_month,
    parse_billing_period_length_months,
)
from remanso._internal.io.billing.meter_readings import max_plausible_meter_advance, meter_advance_with_rollover
from remanso._internal.io.billing.summary_rows import check_billing_against_stated_totals
from remanso._internal.io.billing.table_layout import BillingLayout
from remanso._internal.io.study_file.schema import CustomerKeys
from remanso._internal.io.tables.cells import split_header_name_and_unit
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.table_detection import DataTable


@dataclass(frozen=True, eq=False)
class BilledEntries:
    """These arrays hold a billing table's volumes or meter readings, with the date of each."""

    values: Floats
    """The figures in m³, rows by columns, with NaN where there is none."""
    month: Ints
    """The month of each figure, counted from January of the year 0, or `UNDATED`."""
    day: Floats
    """The day of each figure, as a date's ordinal."""
    period_days: Floats | None
    """How long each row's volume took. None if its month says that, or if the figures are readings."""
    are_readings: bool
    row_flags: dict[int, str]
    """The kind of QA flag of each row that needs one."""
    were_flows: bool = False
    """Whether the table gave flows, which have been turned into a month's volume."""
    months_per_bill: float | None = None
    """How many months each figure covers, if the study file or the header says."""


def read_billed_volumes_and_dates(
    finder: ColumnFinder,
    layout: BillingLayout,
    keys: CustomerKeys,
    accounts_repeat: bool | None,
    findings: list[Finding],
) -> BilledEntries:
    """Read a billing table's figures and their dates.

    Args:
        finder: The billing table.
        layout: Which of its columns hold the figures.
        keys: What the study file says of the billing, which overrides what the table suggests.
        accounts_repeat: Whether accounts commonly have several rows, or None if that cannot be told.
        findings: The findings, to which the assumptions are added.
    """
    table = finder.table
    header = table.headers[layout.columns[0]]
    flow_unit = keys.flow_units or _flow_unit_from_header(header)
    if flow_unit and len(layout.columns) == 1 and not accounts_repeat:
        return _read_mean_flows_as_monthly_volumes(table, layout, flow_unit)

    row_flags: dict[int, str] = {}
    unit = keys.volume_units or _volume_unit_from_header(table, layout.columns[0])
    values = _parse_billed_volumes_or_flows(table, layout.columns, 1.0, row_flags)
    if not (values > 0).any():
        raise InputError(error("nothing-billed", file=table.file_and_sheet))
    month, day = _month_and_day_of_each_bill(finder, layout, accounts_repeat, findings)

    are_readings = keys.values == "readings" if keys.values else layout.are_readings
    if are_readings is None:
        in_date_order = values[:, np.argsort(month[0])]
        are_readings = _look_like_cumulative_meter_readings(in_date_order)
        if are_readings:
            findings.append(assumption("taken-as-readings", file=table.file_and_sheet))
    if not are_readings:
        check_billing_against_stated_totals(table, layout.columns, values, findings)
    if layout.previous_reading_column is not None:
        previous_readings = _parse_billed_volumes_or_flows(table, [layout.previous_reading_column], 1.0, row_flags)
        values = _volumes_between_meter_readings(previous_readings, values, row_flags)
        are_readings = False
    if are_readings and (month == UNDATED).any():
        raise table.fault("readings-undated")

    values_m3 = values * unit
    stated_days = keys.period / SECONDS_PER_DAY if keys.period else None
    if layout.months or are_readings:
        period_days = None
    elif stated_days:
        period_days = np.full(len(table), stated_days)
    else:
        period_days = find_days_per_bill(finder, header, month[:, 0], day[:, 0], values_m3, findings)
    months_per_bill = stated_days / DAYS_PER_MONTH if stated_days else parse_billing_period_length_months(header)
    return BilledEntries(values_m3, month, day, period_days, are_readings, row_flags, months_per_bill=months_per_bill)


def _read_mean_flows_as_monthly_volumes(table: DataTable, layout: BillingLayout, unit_m3s: float) -> BilledEntries:
    """Read a column of mean flows as the volumes of one undated month."""
    row_flags: dict[int, str] = {}
    volumes_m3 = (
        _parse_billed_volumes_or_flows(table, layout.columns, unit_m3s, row_flags) * DAYS_PER_MONTH * SECONDS_PER_DAY
    )
    return BilledEntries(
        values=volumes_m3,
        month=np.full(volumes_m3.shape, UNDATED),
        day=volumes_m3 * 0,
        period_days=np.full(len(table), DAYS_PER_MONTH),
        are_readings=False,
        row_flags=row_flags,
        were_flows=True,
    )


def _month_and_day_of_each_bill(
    finder: ColumnFinder, layout: BillingLayout, accounts_repeat: bool | None, findings: list[Finding]
) -> tuple[Ints, Floats]:
    """Return the month and the day of each figure, rows by columns, from its column's header or else from its row."""
    table = finder.table
    if not layout.months:
        row_months, row_days = billing_date_of_each_row(finder, accounts_repeat)
        return row_months[:, None], row_days[:, None]
    column_months = billing_month_of_each_column(layout.months, table)
    column_days = [last_day_of_month(month) for month in column_months]
    if layout.is_numbered:
        findings.append(
            assumption("numbered-periods", file=table.file_and_sheet, column=table.headers[layout.columns[0]])
        )
    shape = len(table), len(layout.columns)
    return np.broadcast_to(column_months, shape), np.broadcast_to(column_days, shape)


def _volumes_between_meter_readings(previous: Floats, current: Floats, row_flags: dict[int, str]) -> Floats:
    """Return the volume between each row's two readings, and flag the odd rows.

    A meter that was not read, or was changed, has no rate of its own here, and gets a typical account's volume.
    """
    max_advance = max_plausible_meter_advance(current - previous)
    was_unread = (previous == 0) & (current > max_advance)
    volumes, rolled_over = meter_advance_with_rollover(np.where(was_unread, np.nan, previous), current, max_advance)
    is_lost = np.isnan(volumes) & np.isfinite(previous + current)
    for row in np.flatnonzero(rolled_over).tolist():
        row_flags[row] = "rollover"
    for row in np.flatnonzero(is_lost).tolist():
        row_flags[row] = "odd-reading"
    known_volumes = volumes[np.isfinite(volumes)]
    typical = np.median(known_volumes) if len(known_volumes) else 0.0
    return np.where(is_lost, typical, volumes)


def _flow_unit_from_header(header: str) -> float | None:
    """Return the size in m³/s of the unit of flow that a header names, or None if it names none."""
    _, unit = split_header_name_and_unit(header, units.FLOW)
    return units.FLOW.to_si[unit] if unit else None


def _volume_unit_from_header(table: DataTable, column: int) -> float:
    """Return the size in m³ of the unit that a column's header, the text above it or the table's title names."""
    for text in (table.headers[column], table.upper_header(column), table.title):
        _, unit = split_header_name_and_unit(text, units.VOLUME)
        if unit:
            return units.VOLUME.to_si[unit]
    return units.VOLUME.to_si[""]


def _parse_billed_volumes_or_flows(
    table: DataTable, columns: list[int], unit: float, row_flags: dict[int, str]
) -> Floats:
    """Parse a billing table's columns as volumes if `unit` is 1, and otherwise as flows in that unit.

    A dash or a word stands for no figure, and a word flags its row. Any other unreadable cell is refused, without
    being quoted, since it might hold a name.
    """
    values = table.parse_numeric_columns(columns, units.VOLUME if unit == 1 else units.FLOW, unit)
    for row, index in np.argwhere(np.isnan(values)).tolist():
        column = columns[index]
        _, cells = table.records[row]
        cell = cells[column]
        if not isinstance(cell, str) or re.search(r"\d", cell.replace("#DIV/0", "")):
            raise table.fault("bad-volume", row, column=table.headers[column])
        if re.search(r"\w", cell):
            row_flags[row] = "unread-cell"
    return values


def _look_like_cumulative_meter_readings(values: Floats) -> bool:
    """Tell whether monthly figures seldom fall, as meter readings do. Volumes fall about as often as they rise."""
    if (values > 0).mean() > 0.5:
        # Among readings, a 0 stands for "not read".
        values = np.where(values == 0, np.nan, values)
    advances, _ = meter_advance_with_rollover(values[:, :-1], values[:, 1:])
    has_both_readings = np.isfinite(np.diff(values, axis=1))
    rises = int((advances > 0).sum())
    falls = int((np.isnan(advances) & has_both_readings).sum())
    mostly_rise = rises > 0.5 * np.isfinite(advances).sum()
    return bool(values.shape[1] >= 3 and mostly_rise and falls < 0.05 * rises)
