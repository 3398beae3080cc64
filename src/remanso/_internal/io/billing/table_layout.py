"""Tells how a billing table is laid out: a column or a row for each month, and volumes or meter readings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.billing.billing_periods import months_in_period
from remanso._internal.io.tables.cells import unbracketed
from remanso._internal.io.tables.column_matching import Fields, column_for, column_named
from remanso._internal.io.tables.dates import Month, date_readings, month_in, months_named, year_in
from remanso._internal.io.tables.table_detection import DataTable, IsHeader
from remanso._internal.io.vocabulary import key_of, mentions, words_of

_USE_ROLES = ("volume", "reading")
_NUMBERED = "#"


@dataclass(frozen=True)
class BillingLayout:
    columns: list[int]
    """The figures: one column, or one for each month."""
    months: list[Month] = field(default_factory=list)
    are_readings: bool | None = None
    """None if the headers do not say."""
    previous: int | None = None
    """The column of the reading before."""
    is_numbered: bool = False
    """Its columns give only their order, and not their months."""


def header_tests(keys: Sequence[str], given: Mapping[str, str]) -> list[IsHeader]:
    """Strictest first, since a title or the upper half of a header can pass the looser ones."""

    def has_keys(headers: Sequence[str]) -> bool:
        return all(column_named(given.get(key, key), headers) is not None for key in keys)

    def has_months(headers: Sequence[str]) -> bool:
        return len({month for month, _ in months_of(headers).values()}) >= 3

    def has_use(headers: Sequence[str]) -> bool:
        is_named = any(column_for(role, headers, given) is not None for role in _USE_ROLES)
        return sum(map(bool, headers)) > 1 and (is_named or bool(_hinted(headers)) or bool(months_of(headers)))

    def is_labelled(headers: Sequence[str]) -> bool:
        return bool(keys) or any(column_for(role, headers, given) is not None for role in ("account", *_USE_ROLES))

    return [
        lambda headers: has_keys(headers) and has_months(headers),
        lambda headers: has_keys(headers) and has_use(headers) and is_labelled(headers),
        has_months,
        lambda headers: has_use(headers) and column_for("account", headers, given) is not None,
        lambda headers: any(column_for(role, headers, given) is not None for role in _USE_ROLES),
    ]


def months_of(headers: Sequence[str]) -> dict[int, tuple[Month, str]]:
    """By column, the month that its header names and the header's other words. Excel turns "ene-25" into a date."""
    dates = max(date_readings(headers), key=lambda reading: len({(at.year, at.month) for at in reading if at}))
    found = {}
    for column, (header, date) in enumerate(zip(headers, dates, strict=True)):
        is_date = date is not None and not header.replace(".", "").isdecimal()
        # "Ene-Feb" is billed in February.
        last = re.sub(r"(?i)^[^\W\d]+\W+(a\W+)?", "", header) if len(months_named(header)) == 2 else header
        if named := month_in(last) or (((date.year, date.month), "") if date and is_date else None):
            found[column] = named
    return found or _numbered(headers)


def _numbered(headers: Sequence[str]) -> dict[int, tuple[Month, str]]:
    """Series such as "Mes 1", "CONS01" or "Bimestre 1"."""
    series = defaultdict[str, dict[int, int]](dict)
    for column, words in enumerate(map(words_of, map(unbracketed, headers))):
        stem = " ".join(words[:-1])
        if (
            words
            and words[-1].isdecimal()
            and ({"volume", "reading"} & set(mentions("hint", stem)) or mentions("period", stem))
        ):
            series[stem][column] = int(words[-1])
    return {
        column: ((None, (number * round(months_in_period(stem) or 1) - 1) % 12 + 1), f"{stem} {_NUMBERED}")
        for stem, numbers in series.items()
        if len(numbers) >= 3 and list(numbers.values()) == list(range(1, len(numbers) + 1))
        for column, number in numbers.items()
    }


def anonymous(tables: list[DataTable]) -> list[DataTable]:
    """A sheet that holds the history of one customer is likely to be named after them."""
    is_history = [
        column_for("date", at.headers, {}) is not None and column_for("account", at.headers, {}) is None
        for at in tables
    ]
    is_one = [len(table) == 1 or own for table, own in zip(tables, is_history, strict=True)]
    return [
        replace(table, sheet=f"#{place}") if own and len(tables) > 1 else table
        for place, (table, own) in enumerate(zip(tables, is_one, strict=True), 1)
    ]


def layout_of(fields: Fields) -> BillingLayout | None:
    table = fields.table
    volume, reading = (column_for(role, table.headers, fields.given) for role in _USE_ROLES)
    is_given = any(
        role in fields.given and column is not None for role, column in zip(_USE_ROLES, (volume, reading), strict=True)
    )
    if (
        not is_given
        and (wide := _by_month(table, fields.given))
        and (len(wide.columns) > 1 or (volume is None and not _has_range(table, wide)))
    ):
        return wide
    if volume is not None and list(map(key_of, table.headers)).count(key_of(table.headers[volume])) > 1:
        raise InputError(error("table-repeated-column", [table.headers[volume]], file=table.place, line=table.line))
    hinted = _hinted(table.headers)
    if volume is None and reading is None and len(hinted) > 1:
        raise table.fault("use-unclear", names=tuple(table.headers[column] for column in hinted))
    if fields.find("volume") is not None and not fields.given.get("reading"):
        return BillingLayout([fields.find("volume") or 0], are_readings=False)
    if (reading := fields.find("reading")) is not None:
        return BillingLayout([reading], are_readings=True, previous=fields.find("previous_reading"))
    return BillingLayout(hinted, are_readings=False) if hinted else None


def _has_range(table: DataTable, layout: BillingLayout) -> bool:
    return len(months_named(table.headers[layout.columns[0]])) > 1


def _hinted(headers: Sequence[str]) -> list[int]:
    hints = [set(mentions("hint", header)) for header in headers]
    return [
        column
        for column, own in enumerate(hints)
        if "volume" in own and not own & {"money", "personal"} and len(headers[column]) < 40
    ]


def _by_month(table: DataTable, given: Mapping[str, str]) -> BillingLayout | None:
    """A table may have several series of months, such as readings, volumes and charges."""
    series = defaultdict[str, dict[int, Month]](dict)
    for column, ((year, month), words) in months_of(table.headers).items():
        above = table.above[column] if table.above else ""
        name = " ".join(word for word in f"{above} {words}".split() if not word.isdecimal())
        if "money" not in mentions("hint", name) and "$" not in name + table.headers[column]:
            series[name][column] = (year or year_in(above), month)
    if wanted := key_of(given.get("volume") or given.get("reading") or ""):
        names = [name for name in series if wanted in key_of(name)]
    else:
        ranks = {name: _rank(name) for name in series}
        names = [name for name in series if ranks[name] == min(ranks.values())]
    if not names:
        return None
    if len(names) > 1:
        raise table.fault("use-unclear", names=tuple(table.headers[min(series[name])] for name in names))
    # A title is no guide: "Lecturas" stands above volumes, and "Consumos" above readings.
    are_readings = {0: False, 2: True}.get(_rank(names[0]))
    return BillingLayout(
        list(series[names[0]]), list(series[names[0]].values()), are_readings, is_numbered=names[0].endswith(_NUMBERED)
    )


def _rank(name: str) -> int:
    hints = mentions("hint", name)
    return 2 if "reading" in hints else 0 if "volume" in hints else 1 if not name else 3
