"""This module works out which account each row of a billing table belongs to."""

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
from remanso._internal.io.billing.account_codes import (
    AccountCode,
    is_code_rather_than_personal_data,
    normalise_account_code,
    read_account_codes_and_labels,
)
from remanso._internal.io.billing.billed_entries import BilledEntries
from remanso._internal.io.billing.billing_periods import DAYS_PER_MONTH, UNDATED
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text, split_into_normalised_words

OTHER_TARIFF = "?"
"""This stands for every tariff whose text is not safe to show."""
_MAX_TARIFFS = 30
_MIN_ACCOUNTS_IN_A_TARIFF = 10
"""A text that this many accounts share is a tariff class, whatever its words."""
_MOSTLY = 0.8
_NEARLY_ALL = 0.9
_MIN_SAMPLE = 10
"""Fewer rows or accounts than this do not show a pattern."""
_MAX_ROW_KINDS = 8
"""A column that tells kinds of row apart has no more distinct values than this."""


@dataclass(eq=False, slots=True)
class Account:
    """An account is one customer's meter, with its mean use and, where it is known, its location."""

    code: AccountCode
    label: str
    """What results may show of its code. It is empty if that might be personal."""
    tariff: str
    file: str
    line: int | None
    shape: Any = None
    """Its Shapely geometry, or None if it has no location."""
    use_m3s: float = 0.0
    flags: dict[str, float | None] = field(default_factory=dict)
    """The kinds of QA flag that it needs, each with its amount if it has one."""

    @property
    def m3_per_month(self) -> float:
        """Return its use in an average month."""
        return self.use_m3s * SECONDS_PER_DAY * DAYS_PER_MONTH


@dataclass(frozen=True)
class BillingRowIdentities:
    """These lists say, for each row of a billing table, whose bill it is."""

    codes: list[AccountCode]
    labels: list[str]
    """What results may show of the code and the meter."""
    meters: list[str]
    """The number of the account or meter, which tells apart those that share a code. It may be empty."""
    has_own_ids: bool
    """Whether the table has a column of such numbers besides its codes."""

    @property
    def accounts_have_several_rows(self) -> bool | None:
        """Tell whether accounts commonly have several rows. Return None if nothing tells the accounts apart."""
        identified = [(code, meter) for code, meter in zip(self.codes, self.meters, strict=True) if any(code) or meter]
        if not identified:
            return None
        return len(set(identified)) < _MOSTLY * len(identified)


def read_account_and_meter_ids(finder: ColumnFinder, join_on: Sequence[str], is_long: bool) -> BillingRowIdentities:
    """Read each row's code and meter number.

    Args:
        finder: The billing table.
        join_on: The headers of the columns that make up the code.
        is_long: Whether the table has one column of use, so that an account may have a row for each bill.
    """
    table = finder.table
    column = finder.find("account")
    codes, labels = read_account_codes_and_labels(finder, join_on)
    if is_long:
        # A column that differs in every row, where another repeats, numbers the bills and not the accounts.
        repeating = [index for index in finder.find_all("account") if _many_texts_are_duplicates(table.texts(index))]
        if repeating:
            column = repeating[0]
        elif join_on and len(set(codes)) < _MOSTLY * len(table) / 2:
            column = None
    if column is None or column in map(finder.require, join_on):
        return BillingRowIdentities(codes, labels, [""] * len(table), has_own_ids=False)
    # A short text with no digit, such as "S/N", says that there is no number.
    meters = [text if re.search(r"\d", text) or len(text) > 4 else "" for text in table.texts(column)]
    full_labels = []
    for label, meter in zip(labels, meters, strict=True):
        shown_meter = meter if is_code_rather_than_personal_data(meter, table.headers[column]) else ""
        full_labels.append(" / ".join(filter(None, (label, shown_meter))))
    return BillingRowIdentities(codes, full_labels, meters, has_own_ids=True)


def _many_texts_are_duplicates(texts: list[str]) -> bool:
    """Tell whether many of the texts are duplicates, as when each account has several rows."""
    return len(set(texts)) < _MOSTLY * len(texts)


def warn_of_suspect_duplicate_bills(
    table: DataTable, row_pairs: list[tuple[int, int]], findings: list[Finding]
) -> None:
    """Warn if an account's extra rows for a period look like other charges, rather than second meters.

    A second meter's row is like the first's. A sewer charge or a cancelled bill differs in a column of few values.
    """
    if len(row_pairs) < _MIN_SAMPLE:
        return
    for column, header in enumerate(table.headers):
        texts = table.texts(column)
        distinct = set(texts)
        may_give_kind = len(distinct) <= _MAX_ROW_KINDS and any(map(str.isalpha, "".join(distinct)))
        if may_give_kind and np.mean([texts[first] != texts[other] for first, other in row_pairs]) > _NEARLY_ALL:
            findings.append(
                warning("rows-of-two-kinds", file=table.file_and_sheet, count=len(row_pairs), column=header)
            )
            return


class AccountRegister:
    """A register gathers the accounts of all the billing tables. Rows with one code and one date are separate meters.

    Attributes:
        accounts: The accounts, in the order in which they were first met.
        copied_rows: An account for each row that was left out as an exact copy of another.
        same_period_rows: In the last table, each further row of an account and period, paired after the first.
    """

    def __init__(self) -> None:
        self.accounts: list[Account] = []
        self.copied_rows: list[Account] = []
        self.same_period_rows: list[tuple[int, int]] = []
        self._account_indices: dict[object, int] = {}

    def add_billing_table(
        self, finder: ColumnFinder, identities: BillingRowIdentities, shapes: Shapes | None, entries: BilledEntries
    ) -> Ints:
        """Register a table's accounts, and return the index of each row's account, or -1 for a copied row."""
        table = finder.table
        place = table.file_and_sheet
        tariffs = finder.texts_for_role("tariff")
        dates = np.where(entries.month == UNDATED, 0, entries.day)[:, 0].tolist()
        mean_m3 = (np.nansum(entries.values, axis=1) / entries.values.shape[1]).tolist()
        account_of_row = np.full(len(table), -1)
        seen_rows = set[object]()
        row_counts = Counter[tuple[object, int]]()  # By customer and date.
        first_rows = dict[tuple[object, int], int]()  # By customer and date.
        self.same_period_rows = []
        rows = zip(table.records, identities.codes, identities.meters, strict=True)
        for row, ((line, cells), code, meter) in enumerate(rows):
            shape = None if shapes is None else shapes[row]
            account = Account(code, identities.labels[row], tariffs[row], place, line or None, shape)
            is_copy = tuple(cells) in seen_rows
            seen_rows.add(tuple(cells))
            if is_copy and meter:
                account.flags["repeated-row"] = mean_m3[row]
                self.copied_rows.append(account)
                continue

            # Rows with neither code nor meter count as the separate meters of one customer, named after the table.
            customer: object = place
            if any(code) or meter:
                customer = normalise_account_code(code), normalise_account_code((meter,))
                first_row = first_rows.setdefault((customer, dates[row]), row)
                if first_row != row:
                    self.same_period_rows.append((first_row, row))
            row_counts[customer, dates[row]] += 1
            nth_meter = row_counts[customer, dates[row]]
            index = self._account_indices.setdefault((customer, nth_meter), len(self.accounts))
            if index == len(self.accounts):
                self.accounts.append(account)
            account_of_row[row] = index

            # Two meters may well have the same use, but hardly through three or more different figures.
            if is_copy and len(set(entries.values[row].tolist())) > 2:
                self.accounts[index].flags["twin-row"] = mean_m3[row]
            if row in entries.row_flags:
                self.accounts[index].flags[entries.row_flags[row]] = None
        _refuse_duplicate_account_rows(
            table, [count for (customer, _), count in row_counts.items() if customer != place]
        )
        return account_of_row

    def normalise_tariffs(self) -> None:
        """Give each tariff class one spelling, and hide the other texts, since a rare one may be a person's name."""
        tariffs = [account.tariff for account in self.accounts]
        spellings = {tariff.casefold(): tariff for tariff in sorted(tariffs, reverse=True)}
        counts = Counter(tariff.casefold() for tariff in tariffs)
        classes = {}
        for tariff, count in counts.most_common(_MAX_TARIFFS):
            if count >= _MIN_ACCOUNTS_IN_A_TARIFF or _looks_like_tariff_class(tariff):
                classes[tariff] = spellings[tariff]
        hidden = OTHER_TARIFF if any(classes.values()) else ""
        for account in self.accounts:
            account.tariff = classes.get(account.tariff.casefold(), hidden)


def _refuse_duplicate_account_rows(table: DataTable, rows_per_period: list[int]) -> None:
    """Raise if most customers have several rows for one period, all of which would be summed."""
    if len(rows_per_period) >= _MIN_SAMPLE and np.mean(np.array(rows_per_period) > 1) > _MOSTLY:
        raise table.fault("accounts-repeat", times=int(np.median(rows_per_period)))


def _looks_like_tariff_class(text: str) -> bool:
    """Tell whether a text has only known words for tariffs, single letters and up to three digits."""
    has_known_words = all(
        len(word) == 1 or word.isdecimal() or find_vocabulary_meanings_in_text("tariff", word)
        for word in split_into_normalised_words(text)
    )
    return has_known_words and len(re.findall(r"\d", text)) < 4
