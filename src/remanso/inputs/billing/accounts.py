"""Each account's mean use, from any number of billing tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from remanso.arrays import Floats, Ints, Shapes, summed_by
from remanso.findings import Finding, InputError, error, warning
from remanso.inputs.billing.codes import Code, codes_in, is_showable, plain_code
from remanso.inputs.billing.entries import DAYS_PER_MONTH, Entries, days_in, entries_of
from remanso.inputs.billing.layout import Layout, layout_of
from remanso.inputs.billing.meters import metered
from remanso.inputs.study_file.schema import CustomerKeys
from remanso.inputs.tables.fields import Fields
from remanso.inputs.tables.table import is_total
from remanso.inputs.words import mentions
from remanso.units import SECONDS_PER_DAY

_MOST_TARIFFS = 30
_ODD_TIMES, _ODD_M3 = 10, 100.0
_LARGE_TIMES = 30
_LIKELY_M3, _FEWEST_TO_JUDGE = (3, 100), 30


@dataclass(eq=False, slots=True)
class Account:
    code: Code
    label: str
    """How it may be shown."""
    tariff: str
    file: str
    line: int | None
    shape: Any = None
    use_m3s: float = 0.0
    remarks: dict[str, float | None] = field(default_factory=dict)
    """The kinds of mark that it needs, each with its amount."""

    @property
    def m3_per_month(self) -> float:
        return self.use_m3s * SECONDS_PER_DAY * DAYS_PER_MONTH


@dataclass(frozen=True)
class Billing:
    accounts: list[Account]
    days: float | None
    """The period that was billed. None if the use was given as flows."""
    repeats: list[Account]
    """Rows that were left out as copies."""


def read_accounts(sources: Sequence[tuple[Fields, Shapes | None]], keys: CustomerKeys, log: list[Finding]) -> Billing:
    accounts, numbers, repeats = list[Account](), dict[object, int](), list[Account]()
    columns: list[list[Floats]] = []
    kinds = set()
    for source, (whole, shapes) in enumerate(sources):
        if (layout := layout_of(whole)) is None or not len(whole.table):
            raise InputError(error("no-use-columns", file=whole.table.place))
        fields, shapes = _without_sums(whole, shapes, layout, keys.join_on)
        entries = entries_of(fields, layout, keys, log)
        kinds.add((entries.are_readings, entries.days is None, entries.were_flows))
        owner = _owners(fields, shapes, entries, keys.join_on, source, accounts, numbers, repeats)
        given = np.isfinite(entries.values) & (owner >= 0)[:, None]
        days = np.zeros(len(owner)) if entries.days is None else entries.days
        parts = (owner[:, None], entries.month, entries.day, days[:, None], entries.values, source)
        columns.append([np.broadcast_to(part, given.shape)[given] for part in parts])
    file = sources[0][0].table.file
    if len(kinds) > 1:
        raise InputError(error("billing-mixed", file=file))
    owner, month, day, days, value, origin = (np.concatenate(column) for column in zip(*columns, strict=True))
    _refuse_overlap(owner, month, origin, accounts, [fields.table.place for fields, _ in sources])
    are_readings, by_month, were_flows = kinds.pop()
    if are_readings:
        volume, period = _from_readings(owner, day, value, accounts)
    else:
        volume = summed_by(owner, value, len(accounts))
        period = (
            np.full(len(accounts), _billed_days(month, value, file, log))
            if by_month
            else summed_by(owner, days, len(accounts))
        )
        _mark_odd_months(owner, value, accounts)
    if not volume.sum() > 0:
        raise InputError(error("nothing-billed", file=file))
    usual = float(np.median(period[period > 0]))
    # An account that was opened lately has not been billed for the whole period.
    _set_use(accounts, volume / np.where(period < 0.8 * usual, usual, period) / SECONDS_PER_DAY)
    typical = float(np.median([account.m3_per_month for account in accounts if account.use_m3s]))
    if not were_flows and len(accounts) >= _FEWEST_TO_JUDGE and not _LIKELY_M3[0] <= typical <= _LIKELY_M3[1]:
        log.append(warning("use-unlikely", file=file, usual=typical))
    return Billing(accounts, None if were_flows else usual, repeats)


def _without_sums(
    fields: Fields, shapes: Shapes | None, layout: Layout, join_on: Sequence[str]
) -> tuple[Fields, Shapes | None]:
    """Totals that only their code gives away, or that have no label at all. Footers go too."""
    table = fields.table
    named = [fields.named(name) for name in join_on] or [at for at in [fields.find("account")] if at is not None]
    codes = list(zip(*map(table.texts, named), strict=True)) if named else [()] * len(table)
    volume = np.nansum(figures := table.numbers(layout.columns), axis=1)
    is_sum, is_footer = np.zeros(len(table), dtype=bool), np.zeros(len(table), dtype=bool)
    whole = part = 0.0
    rows = 0
    for row, code in enumerate(codes):
        cells = table.records[row][1]
        adds_up = (
            rows > 1
            and volume[row] > 0
            and any(math.isclose(volume[row], so_far, rel_tol=1e-3) for so_far in (whole, part))
        )
        is_bare = (
            not any(code) if named else len(cells) - cells.count("") == np.isfinite(figures[row]).sum() < len(cells)
        )
        if (is_bare and adds_up) or any(text > "9" and is_total(text) for text in code):
            is_sum[row], part = True, 0.0
        elif shapes is None and np.isnan(figures[row]).all() and (not all(code) or len(cells) - cells.count("") == 1):
            is_footer[row] = True
        else:
            whole, part, rows = whole + volume[row], part + volume[row], rows + 1
    kept = ~is_sum & ~is_footer
    table = replace(table.only(kept), totals=table.totals + table.only(is_sum).records)
    return replace(fields, table=table), None if shapes is None else shapes[kept]


def _owners(
    fields: Fields,
    shapes: Shapes | None,
    entries: Entries,
    join_on: Sequence[str],
    source: int,
    accounts: list[Account],
    numbers: dict[object, int],
    repeats: list[Account],
) -> Ints:
    """The number of each row's account, or -1 for a copy. Rows with one code in one month are separate meters."""
    table, meter_column = fields.table, fields.find("account")
    codes, labels = codes_in(fields, join_on)
    meters, tariffs, months = fields.texts("account"), _tariffs(fields), entries.month[:, 0].tolist()
    if len(set(months)) > 1 and len(set(meters)) == len(meters):
        # It numbers the bills, not the meters.
        meters, meter_column = [""] * len(table), None
    is_own_id = meter_column is not None and meter_column not in map(fields.named, join_on)
    seen, copies, owner = Counter[object](), set[object](), np.full(len(table), -1)
    for row, (line, cells) in enumerate(table.records):
        is_shown = meter_column is not None and is_own_id and is_showable(meters[row], table.headers[meter_column])
        label = " / ".join(filter(None, (labels[row], meters[row] * is_shown)))
        account = Account(
            codes[row], label, tariffs[row], table.place, line or None, None if shapes is None else shapes[row]
        )
        who = (plain_code(codes[row]), plain_code((meters[row],))) if any(codes[row]) or meters[row] else source
        is_copy, monthly = tuple(cells) in copies, float(np.nansum(entries.values[row])) / entries.values.shape[1]
        copies.add(tuple(cells))
        if is_copy and is_own_id and meters[row]:
            account.remarks["repeated-row"] = monthly
            repeats.append(account)
            continue
        seen[who, months[row]] += 1
        owner[row] = numbers.setdefault((who, seen[who, months[row]]), len(accounts))
        if owner[row] == len(accounts):
            accounts.append(account)
        if is_copy and len(set(entries.values[row].tolist())) > 2:
            accounts[owner[row]].remarks["twin-row"] = monthly
        if row in entries.odd:
            accounts[owner[row]].remarks[entries.odd[row]] = None
    return owner


def _tariffs(fields: Fields) -> list[str]:
    """A column with a different text in most rows is no list of classes, and may be one of names."""
    column, texts = fields.find("tariff"), fields.texts("tariff")
    spelt = {text.casefold(): text for text in sorted(set(texts), reverse=True)}
    if column is None or len(spelt) > _MOST_TARIFFS or "personal" in mentions("hint", fields.table.headers[column]):
        return [""] * len(texts)
    return [spelt[text.casefold()] for text in texts]


def _refuse_overlap(owner: Ints, month: Ints, origin: Ints, accounts: list[Account], places: list[str]) -> None:
    order = np.lexsort((origin, month, owner))
    twice = (np.diff(owner[order]) == 0) & (np.diff(month[order]) == 0) & (np.diff(origin[order]) != 0)
    if twice.any():
        first, second = order[twice.argmax()], order[twice.argmax() + 1]
        account = accounts[int(owner[first])]
        raise InputError(error("billed-twice", file=account.file, line=account.line, other=places[int(origin[second])]))


def _billed_days(month: Ints, value: Floats, file: str, log: list[Finding]) -> float:
    """Months in which nobody was billed are not part of the period. Bills every second month cover two."""
    months, place = np.unique(month, return_inverse=True)
    totals = np.bincount(place, value, len(months))
    months, totals = months[totals > 0].astype(int), totals[totals > 0]
    step = int(np.gcd.reduce(np.diff(months))) if len(months) >= 3 else 1
    if len(months) and len(short := months[totals < 0.5 * np.median(totals)]):
        log.append(warning("short-months", [f"{at % 12 + 1:02d}" for at in short], file=file))
    return float(sum(days_in(at - back) for at in months for back in range(step if step <= 6 else 1)))


def _from_readings(owner: Ints, day: Floats, value: Floats, accounts: list[Account]) -> tuple[Floats, Floats]:
    volume, period = np.zeros(len(accounts)), np.zeros(len(accounts))
    order = np.lexsort((day, owner))
    for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        if len(rows) > 1:
            number = int(owner[rows[0]])
            volumes, days, flaw = metered(day[rows], value[rows])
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
