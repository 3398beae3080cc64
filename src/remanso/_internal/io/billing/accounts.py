"""This module works out each account's mean use from any number of billing tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Shapes, sum_by_group
from remanso._internal.common.findings import Finding, InputError, error, note, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.billing.account_codes import account_codes_by_row
from remanso._internal.io.billing.account_matching import (
    Account,
    AccountRegister,
    read_account_and_meter_ids,
    warn_of_suspect_duplicate_bills,
)
from remanso._internal.io.billing.billed_days import count_billed_days
from remanso._internal.io.billing.billed_entries import BilledEntries, read_billed_volumes_and_dates
from remanso._internal.io.billing.billing_periods import DAYS_PER_MONTH
from remanso._internal.io.billing.meter_readings import max_plausible_meter_advance, volumes_from_meter_readings
from remanso._internal.io.billing.summary_rows import find_billing_summary_sheets, strip_billing_totals_and_footers
from remanso._internal.io.billing.table_layout import BillingLayout, detect_billing_layout
from remanso._internal.io.study_file.schema import CustomerKeys
from remanso._internal.io.tables.column_matching import ColumnFinder

_ODD_BILL_RATIO = 10
"""A bill is flagged if it is over this many times the account's median bill."""
_ODD_BILL_M3 = 100.0
"""A bill no larger than this is never flagged."""
_LARGE_USER_RATIO = 30
"""An account is flagged if it uses over this many times the median account's use."""
_MIN_TYPICAL_M3_PER_MONTH = 3
_MAX_TYPICAL_M3_PER_MONTH = 100
_MIN_ACCOUNTS_TO_JUDGE = 30
"""With this many accounts, a median use outside that range suggests a wrong unit or period."""
_MIN_SHARE_OF_PERIOD = 0.8
"""An account that was billed for less than this share of the usual period has its use spread over all of it."""

BillingSource = tuple[ColumnFinder, Shapes | None]
"""A billing table, and each row's geometry if the table gives the locations itself."""


@dataclass(frozen=True)
class BilledAccounts:
    """These are the accounts that the billing tables hold, each with its mean use."""

    accounts: list[Account]
    days: float | None
    """The length of the period that was billed. None if the use was given as flows."""
    copied_rows: list[Account]
    """An account for each row that was left out as an exact copy of another."""


class _BillingValueKind(NamedTuple):
    """This says whether a billing table holds meter readings, monthly values or flows. All tables must agree."""

    are_readings: bool
    are_by_month: bool
    were_flows: bool


class _Bills(NamedTuple):
    """These arrays have an element for every figure in the billing, whether a volume or a meter reading."""

    account: Ints
    """The index of its account."""
    month: Ints
    day: Floats
    period_days: Floats
    """How long its volume took, or 0 if its month says that."""
    value_m3: Floats
    source: Ints
    """The index of its table."""


def read_accounts_from_billing(
    sources: Sequence[BillingSource], keys: CustomerKeys, findings: list[Finding]
) -> BilledAccounts:
    """Merge the billing tables into accounts, and give each account its mean use and its QA flags."""
    tables = _drop_billing_total_rows_and_sheets(sources, keys.join_on, findings)
    register = AccountRegister()
    kinds = set[_BillingValueKind]()
    bills_by_table = []
    for source, (finder, shapes, layout) in enumerate(tables):
        identities = read_account_and_meter_ids(finder, keys.join_on, is_long=not layout.months)
        entries = read_billed_volumes_and_dates(finder, layout, keys, identities.accounts_have_several_rows, findings)
        kinds.add(_BillingValueKind(entries.are_readings, entries.period_days is None, entries.were_flows))
        account_of_row = register.add_billing_table(finder, identities, shapes, entries)
        warn_of_suspect_duplicate_bills(finder.table, register.same_period_rows, findings)
        bills_by_table.append(_flatten_table_into_bills(entries, account_of_row, source))
    register.normalise_tariffs()
    accounts = register.accounts
    first_finder, _ = sources[0]
    file = first_finder.table.file
    if len(kinds) > 1:
        raise InputError(error("billing-mixed", file=file))
    kind = kinds.pop()
    bills = _Bills(*(np.concatenate(arrays) for arrays in zip(*bills_by_table, strict=True)))
    _refuse_double_billing(bills, accounts, [finder.table.file_and_sheet for finder, _, _ in tables])

    if kind.are_readings:
        volume_m3, days = _account_volumes_from_meter_readings(bills, accounts)
    else:
        volume_m3 = sum_by_group(bills.account, bills.value_m3, len(accounts))
        days = sum_by_group(bills.account, bills.period_days, len(accounts))
        if kind.are_by_month:
            days += count_billed_days(
                bills.account, bills.month, bills.day, bills.value_m3, entries.months_per_bill, file, findings
            )
        _flag_accounts_with_outsized_bills(bills, accounts)
    if not volume_m3.sum() > 0:
        raise InputError(error("nothing-billed", file=file))

    usual_days = float(np.median(days[days > 0]))
    # An account that was opened lately has not been billed for the whole period.
    days = np.where(days < _MIN_SHARE_OF_PERIOD * usual_days, usual_days, days)
    _set_account_consumption(accounts, volume_m3 / days / SECONDS_PER_DAY)
    typical_m3 = float(np.median([account.m3_per_month for account in accounts if account.use_m3s]))
    is_plausible = _MIN_TYPICAL_M3_PER_MONTH <= typical_m3 <= _MAX_TYPICAL_M3_PER_MONTH
    if not is_plausible and not kind.were_flows and len(accounts) >= _MIN_ACCOUNTS_TO_JUDGE:
        findings.append(warning("use-unlikely", file=file, usual=typical_m3))
    return BilledAccounts(accounts, None if kind.were_flows else usual_days, register.copied_rows)


def _drop_billing_total_rows_and_sheets(
    sources: Sequence[BillingSource], join_on: Sequence[str], findings: list[Finding]
) -> list[tuple[ColumnFinder, Shapes | None, BillingLayout]]:
    """Return each table with its layout, leaving out the rows and the sheets that only sum up others."""
    tables = []
    figures_by_table = []
    for finder, shapes in sources:
        layout = detect_billing_layout(finder)
        if layout is None or not len(finder.table):
            raise InputError(error("no-use-columns", file=finder.table.file_and_sheet))
        codes = account_codes_by_row(finder.table, _account_id_columns(finder, join_on, layout))
        figures = finder.table.parse_numeric_columns(layout.columns)
        table, is_kept = strip_billing_totals_and_footers(finder.table, codes, figures, has_shapes=shapes is not None)
        kept_shapes = None if shapes is None else shapes[is_kept]
        tables.append((replace(finder, table=table), kept_shapes, layout))
        figures_by_table.append(figures[is_kept])
    summaries = find_billing_summary_sheets(figures_by_table)
    for index in summaries:
        summary, _, _ = tables[index]
        findings.append(note("summary-skipped", file=summary.table.file_and_sheet))
    return [table for index, table in enumerate(tables) if index not in summaries]


def _account_id_columns(finder: ColumnFinder, join_on: Sequence[str], layout: BillingLayout) -> list[int]:
    """Return the columns that say whose row it is: those of the join, that of the account, or else the first."""
    if join_on:
        return [finder.require(header) for header in join_on]
    account_columns = finder.find_all("account")
    if account_columns:
        return account_columns[:1]
    return [0] if layout.columns[0] > 0 else []


def _flatten_table_into_bills(entries: BilledEntries, account_of_row: Ints, source: int) -> _Bills:
    """Flatten a table's figures into bills, leaving out blank cells and copied rows."""
    is_bill = np.isfinite(entries.values) & (account_of_row >= 0)[:, None]
    period_days = np.zeros(len(account_of_row)) if entries.period_days is None else entries.period_days
    return _Bills(
        account=np.broadcast_to(account_of_row[:, None], is_bill.shape)[is_bill],
        month=np.broadcast_to(entries.month, is_bill.shape)[is_bill],
        day=np.broadcast_to(entries.day, is_bill.shape)[is_bill],
        period_days=np.broadcast_to(period_days[:, None], is_bill.shape)[is_bill],
        value_m3=entries.values[is_bill],
        source=np.broadcast_to(source, is_bill.shape)[is_bill],
    )


def _refuse_double_billing(bills: _Bills, accounts: list[Account], table_names: list[str]) -> None:
    """Raise if two tables bill the same account for the same month."""
    order = np.lexsort((bills.source, bills.month, bills.account))
    is_same_account = np.diff(bills.account[order]) == 0
    is_same_month = np.diff(bills.month[order]) == 0
    is_other_table = np.diff(bills.source[order]) != 0
    is_double = is_same_account & is_same_month & is_other_table
    if is_double.any():
        first = is_double.argmax()
        account = accounts[int(bills.account[order[first]])]
        other_table = table_names[int(bills.source[order[first + 1]])]
        raise InputError(error("billed-twice", file=account.file, line=account.line, other=other_table))


def _account_volumes_from_meter_readings(readings: _Bills, accounts: list[Account]) -> tuple[Floats, Floats]:
    """Return each account's volume in m³ and the days that its readings span, and flag the odd ones."""
    total_m3 = np.zeros(len(accounts))
    total_days = np.zeros(len(accounts))
    order = np.lexsort((readings.day, readings.account))
    is_same_account = np.diff(readings.account[order]) == 0
    max_advance = max_plausible_meter_advance(np.diff(readings.value_m3[order])[is_same_account])
    for rows in np.split(order, np.flatnonzero(~is_same_account) + 1):
        if len(rows) < 2:
            continue
        index = int(readings.account[rows[0]])
        volumes, days, flag = volumes_from_meter_readings(readings.day[rows], readings.value_m3[rows], max_advance)
        total_m3[index] = volumes.sum()
        total_days[index] = days.sum()
        if flag:
            accounts[index].flags[flag] = None
        monthly_m3 = volumes / np.maximum(days, 1) * DAYS_PER_MONTH
        _flag_account_if_bill_is_outsized(monthly_m3, accounts[index])
    return total_m3, total_days


def _flag_accounts_with_outsized_bills(bills: _Bills, accounts: list[Account]) -> None:
    """Flag each account whose largest bill is far above its median one."""
    order = np.argsort(bills.account, kind="stable")
    for index in np.unique(bills.account[bills.value_m3 > _ODD_BILL_M3]):
        start, end = np.searchsorted(bills.account, [index, index + 1], sorter=order)
        _flag_account_if_bill_is_outsized(bills.value_m3[order[start:end]], accounts[int(index)])


def _flag_account_if_bill_is_outsized(volumes_m3: Floats, account: Account) -> None:
    """Flag an account if its largest bill is far above its usual one."""
    if len(volumes_m3) < 3:
        return
    largest = volumes_m3.max()
    if largest > _ODD_BILL_M3 and largest > _ODD_BILL_RATIO * np.median(volumes_m3):
        account.flags["odd-month"] = float(largest)


def _set_account_consumption(accounts: list[Account], billed_m3s: Floats) -> None:
    """Give each account its use, and flag those in credit and the large users.

    An account in credit draws nothing, and the others are scaled down by its share, so that the total stands.
    """
    drawn_m3s = np.maximum(billed_m3s, 0)
    large_m3s = _LARGE_USER_RATIO * float(np.median(drawn_m3s[drawn_m3s > 0]))
    scaled_m3s = drawn_m3s * billed_m3s.sum() / drawn_m3s.sum()
    for account, billed, scaled in zip(accounts, billed_m3s, scaled_m3s, strict=True):
        account.use_m3s = float(scaled)
        if billed < 0:
            account.flags["negative-use"] = -billed * SECONDS_PER_DAY * DAYS_PER_MONTH
        elif billed > large_m3s and "odd-month" not in account.flags:
            account.flags["large-user"] = account.m3_per_month
