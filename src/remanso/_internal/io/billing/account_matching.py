"""Which account each row of a billing belongs to."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from remanso._internal.common.arrays import Ints, Shapes
from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.billing.account_codes import Code, codes_in, is_showable, plain_code
from remanso._internal.io.billing.billed_entries import Entries
from remanso._internal.io.billing.billing_periods import DAYS_PER_MONTH, UNDATED
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.vocabulary import mentions, words_of

OTHER_TARIFF = "?"
_MOST_TARIFFS, _FEWEST_IN_A_CLASS = 30, 10
_MOSTLY, _NEARLY_ALL, _FEWEST_TO_JUDGE, _MOST_KINDS = 0.8, 0.9, 10, 8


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
class Identities:
    """For each row: its code, how it may be shown, and the account or meter that tells those of one code apart."""

    codes: list[Code]
    labels: list[str]
    meters: list[str]
    has_own_ids: bool

    @property
    def have_repeats(self) -> bool | None:
        """Whether most accounts have several rows. None if nothing tells the accounts apart."""
        named = [pair for pair in zip(self.codes, self.meters, strict=True) if any(pair[0]) or pair[1]]
        return len(set(named)) < _MOSTLY * len(named) if named else None


def identities_in(fields: Fields, join_on: Sequence[str], is_long: bool) -> Identities:
    table, column, (codes, labels) = fields.table, fields.find("account"), codes_in(fields, join_on)
    if is_long:
        # A column that differs in every row, where another repeats, numbers the bills.
        own = [at for at in fields.find_all("account") if len(set(table.texts(at))) < _MOSTLY * len(table)]
        column = own[0] if own else None if join_on and len(set(codes)) < _MOSTLY * len(table) / 2 else column
    if column is None or column in map(fields.named, join_on):
        return Identities(codes, labels, [""] * len(table), False)
    meters = [text if re.search(r"\d", text) or len(text) > 4 else "" for text in table.texts(column)]
    shown = (
        " / ".join(filter(None, (label, meter * is_showable(meter, table.headers[column]))))
        for label, meter in zip(labels, meters, strict=True)
    )
    return Identities(codes, list(shown), meters, True)


def other_kinds_of_row(fields: Fields, doubles: list[tuple[int, int]]) -> list[Finding]:
    """Second meters are like the first ones. Sewer charges and cancelled bills differ in a column of few values."""
    table = fields.table
    for column in range(len(table.headers)) if len(doubles) >= _FEWEST_TO_JUDGE else ():
        texts = table.texts(column)
        is_kind = len(set(texts)) <= _MOST_KINDS and any(map(str.isalpha, "".join(set(texts))))
        if is_kind and np.mean([texts[first] != texts[other] for first, other in doubles]) > _NEARLY_ALL:
            return [warning("rows-of-two-kinds", file=table.place, count=len(doubles), column=table.headers[column])]
    return []


class Register:
    """The accounts of all the tables. Rows with one code and one date are separate meters."""

    def __init__(self) -> None:
        self.accounts: list[Account] = []
        self.repeats: list[Account] = []
        self.doubles: list[tuple[int, int]] = []
        """In the last table, the first row and each further one of an account and period."""
        self._numbers: dict[object, int] = {}

    def enter(self, fields: Fields, who: Identities, shapes: Shapes | None, entries: Entries) -> Ints:
        """The number of each row's account, or -1 for a copy."""
        table, tariffs, days = (
            fields.table,
            fields.texts("tariff"),
            np.where(entries.month == UNDATED, 0, entries.day)[:, 0].tolist(),
        )
        seen, copies, owner = Counter[tuple[object, int]](), set[object](), np.full(len(table), -1)
        first_rows, self.doubles = dict[tuple[object, int], int](), []
        monthly = (np.nansum(entries.values, axis=1) / entries.values.shape[1]).tolist()
        for row, ((line, cells), code, meter) in enumerate(zip(table.records, who.codes, who.meters, strict=True)):
            account = Account(
                code, who.labels[row], tariffs[row], table.place, line or None, None if shapes is None else shapes[row]
            )
            is_copy = tuple(cells) in copies
            copies.add(tuple(cells))
            if is_copy and meter:
                account.remarks["repeated-row"] = monthly[row]
                self.repeats.append(account)
                continue
            name = (plain_code(code), plain_code((meter,))) if any(code) or meter else table.place
            seen[name, days[row]] += 1
            if name != table.place and (first := first_rows.setdefault((name, days[row]), row)) != row:
                self.doubles.append((first, row))
            owner[row] = number = self._numbers.setdefault((name, seen[name, days[row]]), len(self.accounts))
            self.accounts += [account] * (number == len(self.accounts))
            if is_copy and len(set(entries.values[row].tolist())) > 2:
                self.accounts[number].remarks["twin-row"] = monthly[row]
            if row in entries.odd:
                self.accounts[number].remarks[entries.odd[row]] = None
        rows = [count for (name, _), count in seen.items() if name != table.place]
        if len(rows) >= _FEWEST_TO_JUDGE and np.mean(np.array(rows) > 1) > _MOSTLY:
            raise table.fault("accounts-repeat", times=int(np.median(rows)))
        return owner

    def settle_tariffs(self) -> None:
        """A text that few accounts have may be a name, so it is kept only if it is plainly a class."""
        spelt = {
            account.tariff.casefold(): account.tariff
            for account in sorted(self.accounts, key=lambda at: at.tariff, reverse=True)
        }
        held = Counter(account.tariff.casefold() for account in self.accounts)

        def is_class(text: str) -> bool:
            is_known = all(len(word) == 1 or word.isdecimal() or mentions("tariff", word) for word in words_of(text))
            return held[text] >= _FEWEST_IN_A_CLASS or (is_known and len(re.findall(r"\d", text)) < 4)

        kept = {text: spelt[text] for text, _ in held.most_common(_MOST_TARIFFS) if is_class(text)}
        for account in self.accounts:
            account.tariff = kept.get(account.tariff.casefold(), OTHER_TARIFF if any(kept.values()) else "")
