"""Each account's mean use, from any number of billing tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Shapes, summed_by
from remanso._internal.common.findings import Finding, InputError, error, note, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.billing.account_matching import Account, Register, identities_in, other_kinds_of_row
from remanso._internal.io.billing.billed_entries import entries_of
from remanso._internal.io.billing.billing_periods import DAYS_PER_MONTH, billed_days
from remanso._internal.io.billing.meter_readings import metered, most_likely
from remanso._internal.io.billing.summary_rows import account_rows, summary_sheets
from remanso._internal.io.billing.table_layout import BillingLayout, layout_of
from remanso._internal.io.study_file.schema import CustomerKeys
from remanso._internal.io.tables.column_matching import Fields

_ODD_TIMES, _ODD_M3 = 10, 100.0
_LARGE_TIMES = 30
_LIKELY_M3, _FEWEST_TO_JUDGE = (3, 100), 30

Source = tuple[Fields, Shapes | None]


@dataclass(frozen=True)
class Billing:
    accounts: list[Account]
    days: float | None
    """The period that was billed. None if the use was given as flows."""
    repeats: list[Account]
    """Rows that were left out as copies."""


def read_accounts(sources: Sequence[Source], keys: CustomerKeys, log: list[Finding]) -> Billing:
    register, tables, kinds = Register(), _without_sums(sources, keys.join_on, log), set[tuple[bool, bool, bool]]()
    columns: list[list[Floats]] = []
    for source, (fields, shapes, layout) in enumerate(tables):
        who = identities_in(fields, keys.join_on, not layout.months)
        entries = entries_of(fields, layout, keys, who.have_repeats, log)
        kinds.add((entries.are_readings, entries.days is None, entries.were_flows))
        owner = register.enter(fields, who, shapes, entries)
        log += other_kinds_of_row(fields, register.doubles)
        given = np.isfinite(entries.values) & (owner >= 0)[:, None]
        days = np.zeros(len(owner)) if entries.days is None else entries.days
        parts = (owner[:, None], entries.month, entries.day, days[:, None], entries.values, source)
        columns.append([np.broadcast_to(part, given.shape)[given] for part in parts])
    register.settle_tariffs()
    file, accounts = sources[0][0].table.file, register.accounts
    if len(kinds) > 1:
        raise InputError(error("billing-mixed", file=file))
    owner, month, day, days, value, origin = (np.concatenate(column) for column in zip(*columns, strict=True))
    _refuse_overlap(owner, month, origin, accounts, [fields.table.place for fields, *_ in tables])
    are_readings, by_month, were_flows = kinds.pop()
    if are_readings:
        volume, period = _from_readings(owner, day, value, accounts)
    else:
        volume, period = summed_by(owner, value, len(accounts)), summed_by(owner, days, len(accounts))
        period += billed_days(owner, month, day, value, entries.months_each, file, log) if by_month else 0
        _mark_odd_months(owner, value, accounts)
    if not volume.sum() > 0:
        raise InputError(error("nothing-billed", file=file))
    usual = float(np.median(period[period > 0]))
    # An account that was opened lately has not been billed for the whole period.
    _set_use(accounts, volume / np.where(period < 0.8 * usual, usual, period) / SECONDS_PER_DAY)
    typical = float(np.median([account.m3_per_month for account in accounts if account.use_m3s]))
    if not were_flows and len(accounts) >= _FEWEST_TO_JUDGE and not _LIKELY_M3[0] <= typical <= _LIKELY_M3[1]:
        log.append(warning("use-unlikely", file=file, usual=typical))
    return Billing(accounts, None if were_flows else usual, register.repeats)


def _without_sums(
    sources: Sequence[Source], join_on: Sequence[str], log: list[Finding]
) -> list[tuple[Fields, Shapes | None, BillingLayout]]:
    tables, figures = [], []
    for fields, shapes in sources:
        if (layout := layout_of(fields)) is None or not len(table := fields.table):
            raise InputError(error("no-use-columns", file=fields.table.place))
        named = (
            [fields.named(name) for name in join_on] or fields.find_all("account")[:1] or [0] * (layout.columns[0] > 0)
        )
        codes = list(zip(*map(table.texts, named), strict=True)) or [()] * len(table)
        table, kept = account_rows(table, codes, values := table.numbers(layout.columns), shapes is not None)
        tables.append((replace(fields, table=table), None if shapes is None else shapes[kept], layout))
        figures.append(values[kept])
    summaries = summary_sheets(figures)
    log += [note("summary-skipped", file=tables[place][0].table.place) for place in summaries]
    return [own for place, own in enumerate(tables) if place not in summaries]


def _refuse_overlap(owner: Ints, month: Ints, origin: Ints, accounts: list[Account], places: list[str]) -> None:
    order = np.lexsort((origin, month, owner))
    twice = (np.diff(owner[order]) == 0) & (np.diff(month[order]) == 0) & (np.diff(origin[order]) != 0)
    if twice.any():
        first, second = order[twice.argmax()], order[twice.argmax() + 1]
        account = accounts[int(owner[first])]
        raise InputError(error("billed-twice", file=account.file, line=account.line, other=places[int(origin[second])]))


def _from_readings(owner: Ints, day: Floats, value: Floats, accounts: list[Account]) -> tuple[Floats, Floats]:
    volume, period = np.zeros(len(accounts)), np.zeros(len(accounts))
    order = np.lexsort((day, owner))
    most = most_likely(np.diff(value[order])[np.diff(owner[order]) == 0])
    for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        if len(rows) > 1:
            number = int(owner[rows[0]])
            volumes, days, flaw = metered(day[rows], value[rows], most)
            volume[number], period[number] = volumes.sum(), days.sum()
            accounts[number].remarks |= {flaw: None} if flaw else {}
            _mark_odd_month(volumes / np.maximum(days, 1) * DAYS_PER_MONTH, accounts[number])
    return volume, period


def _mark_odd_months(owner: Ints, value: Floats, accounts: list[Account]) -> None:
    order = np.argsort(owner, kind="stable")
    for number in np.unique(owner[value > _ODD_M3]):
        first, last = np.searchsorted(owner, [number, number + 1], sorter=order)
        _mark_odd_month(value[order[first:last]], accounts[int(number)])


def _mark_odd_month(volumes: Floats, account: Account) -> None:
    if len(volumes) >= 3 and volumes.max() > _ODD_M3 and volumes.max() > _ODD_TIMES * np.median(volumes):
        account.remarks["odd-month"] = float(volumes.max())


def _set_use(accounts: list[Account], use_m3s: Floats) -> None:
    """An account in credit draws nothing, and the others give up its share, so that the total stands."""
    drawn = np.maximum(use_m3s, 0)
    large = _LARGE_TIMES * float(np.median(drawn[drawn > 0]))
    for account, billed, use in zip(accounts, use_m3s, drawn * use_m3s.sum() / drawn.sum(), strict=True):
        account.use_m3s = float(use)
        if billed < 0:
            account.remarks["negative-use"] = -billed * SECONDS_PER_DAY * DAYS_PER_MONTH
        elif billed > large and "odd-month" not in account.remarks:
            account.remarks["large-user"] = account.m3_per_month
