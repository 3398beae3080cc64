"""This module works out how many days a bill, or the whole of a billing, covers."""

from __future__ import annotations

import re
from datetime import date

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats, Ints, range_of_finite_values
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.io.billing.billing_periods import (
    DAYS_PER_MONTH,
    UNDATED,
    days_in_month,
    parse_billing_period_length_months,
)
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.dates import parse_dates_day_or_month_first
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text, first_vocabulary_meaning_in_text

_MIN_MONTHLY_M3 = 3
_MAX_MONTHLY_M3 = 60
"""A typical account's use falls in this range for a month, and for no other usual period."""
_MAX_MONTHS_PER_BILL = 6
_MAX_SAMPLED_MONTHS = 4
"""This many months or fewer, if they do not follow one another, may be a sample rather than all the bills."""
_STRAY_BILLS_SHARE = 0.1
"""A month does not count as billed unless it has over this share of the bills of the fullest month."""
_SHORT_MONTH_VOLUME_SHARE = 0.6
_SHORT_MONTH_BILLS_SHARE = 0.8
"""A month with less than these shares of the median month's volume or bills may be incomplete."""
_SAMPLE_BILLS = 50


def find_days_per_bill(
    finder: ColumnFinder, header: str, month: Ints, day: Floats, volumes_m3: Floats, findings: list[Finding]
) -> Floats | None:
    """Return how many days each row's volume took, in a table with one column of use. None if each took its month.

    A column of days or of previous dates is believed first, then the header, the rows' dates and the title, and last
    the size of the volumes.

    Args:
        finder: The billing table.
        header: The header of the column of use.
        month: Each row's month, or `UNDATED`.
        day: Each row's day, as a date's ordinal.
        volumes_m3: Each row's volume.
        findings: The findings, to which the assumptions are added.
    """
    table = finder.table
    days = _read_days_per_bill_from_columns(finder, day)
    is_known = days > 0
    if is_known.any():
        return np.where(is_known, days, np.median(days[is_known]))
    typical_m3 = float(np.median(volumes_m3[volumes_m3 > 0]))
    header_months = parse_billing_period_length_months(header)
    if header_months in (None, 1) and (month != UNDATED).all():
        if header_months is None and not _dates_reveal_billing_period(finder, month):
            findings.append(assumption("taken-as-monthly", file=table.file_and_sheet, column=header, usual=typical_m3))
        return None
    stated_months = header_months or parse_billing_period_length_months(table.title)
    months = _months_per_bill_checked_by_volume(stated_months, typical_m3, table, header, findings)
    return np.full(len(table), months * DAYS_PER_MONTH)


def _read_days_per_bill_from_columns(finder: ColumnFinder, day: Floats) -> Floats:
    """Return each bill's days from a column of days, or else of previous dates. NaN where neither gives them."""
    days = finder.quantities_si("days", units.NUMBER)
    previous_column = finder.find("previous_date")
    if previous_column is None or (days > 0).any():
        return days
    alternatives: list[Floats] = []
    for previous_dates in parse_dates_day_or_month_first(finder.table.cells(previous_column)):
        previous_day = np.array([previous.toordinal() if previous else np.nan for previous in previous_dates])
        alternatives.append(day - previous_day)
    # With day and month in the right order, all the bills are of much the same length.
    return min(alternatives, key=range_of_finite_values)


def _dates_reveal_billing_period(finder: ColumnFinder, month: Ints) -> bool:
    """Tell whether the rows' dates are enough to say how long a bill took.

    One date is not, unless its header says "month". Nor is "period 6", which may be the last of six pairs of months.
    """
    column = finder.find("date")
    if column is None or "1" in find_vocabulary_meanings_in_text("period", finder.table.headers[column]):
        return True
    are_numbered = all(re.fullmatch("0?[1-6]", text) for text in set(finder.table.texts(column)))
    return len(set(month.tolist())) > 1 and not are_numbered


def _months_per_bill_checked_by_volume(
    stated_months: float | None, typical_m3: float, table: DataTable, header: str, findings: list[Finding]
) -> float:
    """Return the months that each bill covers, and raise if the typical volume leaves that in doubt."""
    # A modeller's "demand" is a flow, in any unit.
    looks_monthly = _MIN_MONTHLY_M3 <= typical_m3 <= _MAX_MONTHLY_M3 and "demand" not in header.lower()
    if stated_months is None:
        if not looks_monthly:
            raise table.fault("period-unknown", column=header, usual=typical_m3)
        findings.append(assumption("taken-as-monthly", file=table.file_and_sheet, column=header, usual=typical_m3))
        return 1
    if stated_months > 1 and looks_monthly and "average" in find_vocabulary_meanings_in_text("hint", header):
        # The mean of some months is a month's figure, but a "bimonthly mean" may be a bill's.
        if first_vocabulary_meaning_in_text("period", header) in ("2", "3", "4"):
            raise table.fault("period-unknown", column=header, usual=typical_m3)
        findings.append(
            warning(
                "mean-taken-as-monthly",
                file=table.file_and_sheet,
                column=header,
                usual=typical_m3,
                months=stated_months,
            )
        )
        return 1
    # Too little for so long a period may be a month's figure, as the "mean of the year" is.
    if stated_months >= _MAX_MONTHS_PER_BILL and typical_m3 / stated_months < _MIN_MONTHLY_M3:
        raise table.fault("period-unknown", column=header, usual=typical_m3)
    return stated_months or 1


def count_billed_days(
    account: Ints,
    month: Ints,
    day: Floats,
    volume_m3: Floats,
    stated_months: float | None,
    file: str,
    findings: list[Finding],
) -> float:
    """Return the days that a whole billing covers: those of its months, unless rounds of readings straddle them.

    Args:
        account: The index of each bill's account.
        month: Each bill's month, counted from January of the year 0.
        day: Each bill's day, as a date's ordinal.
        volume_m3: Each bill's volume.
        stated_months: How many months a bill covers, if the study file or the header says.
        file: The name to show in findings.
        findings: The findings, to which the assumptions and warnings are added.
    """
    months, month_of_bill = np.unique(month, return_inverse=True)
    totals_m3 = np.bincount(month_of_bill, np.maximum(volume_m3, 0))
    bill_counts = np.bincount(month_of_bill)
    positive_bills = np.bincount(month_of_bill, volume_m3 > 0)
    is_billed = (totals_m3 > 0) & (positive_bills > _STRAY_BILLS_SHARE * positive_bills.max())
    months = months[is_billed].astype(int)
    totals_m3 = totals_m3[is_billed]
    bill_counts = bill_counts[is_billed]
    months_per_bill = _infer_months_per_bill(months, stated_months, file, findings)

    months_of_rounds = _months_covered_by_meter_readings(account, month, day)
    if months_of_rounds is not None and months_of_rounds < len(months) * months_per_bill:
        return months_of_rounds * DAYS_PER_MONTH

    has_little_use = totals_m3 < _SHORT_MONTH_VOLUME_SHARE * np.median(totals_m3)
    has_few_bills = bill_counts < _SHORT_MONTH_BILLS_SHARE * np.median(bill_counts)
    short_months = months[has_little_use | has_few_bills]
    if len(short_months):
        findings.append(warning("short-months", [f"{short % 12 + 1:02d}" for short in short_months], file=file))
    days = 0
    for billed_month in months:
        for months_back in range(months_per_bill):
            days += days_in_month(billed_month - months_back)
    return float(days)


def _infer_months_per_bill(months: Ints, stated_months: float | None, file: str, findings: list[Finding]) -> int:
    """Return the months that a bill covers. Bills that come every second month cover two, unless stated otherwise."""
    months_apart = int(np.gcd.reduce(np.diff(months))) if len(months) > 1 else _MAX_MONTHS_PER_BILL
    if stated_months and stated_months <= _MAX_MONTHS_PER_BILL:
        return max(min(round(stated_months), months_apart), 1)
    if len(months) < 2 or months_apart == 1:
        return 1
    # Two months are too few to show a billing cycle.
    shows_cycle = len(months) > 2 and months_apart <= _MAX_MONTHS_PER_BILL
    months_per_bill = months_apart if shows_cycle else 1
    make_finding = assumption if len(months) > _MAX_SAMPLED_MONTHS else warning
    findings.append(make_finding("bills-apart", file=file, apart=months_apart, months=months_per_bill))
    return months_per_bill


def _months_covered_by_meter_readings(account: Ints, month: Ints, day: Floats) -> int | None:
    """Return the months that the billing covers: an account's usual number of bills times the months between.

    Return None if no account has two bills, or if the bills are dated only by their months.
    """
    order = np.lexsort((day, account))
    is_same_account = np.diff(account[order]) == 0
    gaps_days = np.diff(day[order])[is_same_account]
    if not len(gaps_days):
        return None
    sample = zip(day[:_SAMPLE_BILLS], month, strict=False)
    if all(date.fromordinal(int(ordinal)).day == days_in_month(int(index)) for ordinal, index in sample):
        return None
    months_apart = max(round(float(np.median(gaps_days)) / DAYS_PER_MONTH), 1)
    rounds = int(np.percentile(np.bincount(account), 90, method="lower"))
    return rounds * months_apart
