"""The price list, with the other figures that turn water into money."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import fold
from remanso._internal.io.tables.cells import marks_shown, number_of
from remanso._internal.io.tables.fixed_columns import Row, read_table, shipped_table
from remanso._internal.io.vocabulary import key_of, nearest, spellings

FORMAT = 1
COLUMNS = ("item", "dn_mm", "value")
_MONEY = ("chamber", "gate_valve", "close_valve", "reset", "controller", "meter", "water")
_RANGES = {
    **dict.fromkeys(_MONEY, (0, 1e12)),
    "trim_percent": (0, 500),
    "overhead_percent": (0, 500),
    "upkeep_percent": (0, 100),
    "discount_percent": (0, 100),
    "years": (1, 100),
    "home_m3_per_month": (0.1, 1000),
}
_SELDOM_UNDER_ONE = ("trim_percent", "overhead_percent", "discount_percent")
_DOLLARS = re.compile(r"|\$|us[$d]|u\$s|dolar(es)?|(us )?dollars?")
ITEMS = ("format", "currency", "prv", *_RANGES)


@dataclass(frozen=True)
class Prices:
    currency: str
    prv_by_dn: Mapping[float, float]
    chamber: float
    gate_valve: float
    close_valve: float
    reset: float
    controller: float
    meter: float
    water: float
    trim_percent: float
    overhead_percent: float
    upkeep_percent: float
    discount_percent: float
    years: float
    home_m3_per_month: float


def load_prices(path: Path | None, water: float | None = None) -> tuple[Prices, list[Finding]]:
    """The shipped list, with whatever the user's file gives in its place. `water` goes before both."""
    currency, valves, values = _entries(shipped_table("prices.csv", COLUMNS))
    typed = {} if water is None else {"water": water}
    if path is None:
        return Prices(currency, valves, **values | typed), [assumption("default-prices")]
    own_currency, own_valves, own = _entries(read_table(path, COLUMNS, required=("item", "value")))
    own |= typed
    missing = [item for item in _RANGES if item not in own] + ([] if own_valves else ["prv"])
    log = [assumption("own-prices", name=path.name)]
    if not _DOLLARS.fullmatch(fold(own_currency)):
        if unpriced := [item for item in missing if item in (*_MONEY, "prv")]:
            raise InputError(error("prices-currency", file=str(path), currency=own_currency, items=_labels(unpriced)))
        same = [item for item in _MONEY if own[item] == values[item] and item not in typed]
        if same := same + ["prv"] * bool(own_valves.items() & valves.items()):
            log.append(warning("prices-unconverted", file=path.name, currency=own_currency, items=_labels(same)))
    if missing:
        log.append(assumption("prices-filled", items=_labels(missing)))
    return Prices(own_currency or currency, own_valves or valves, **values | own), log


def is_price_list(path: Path) -> bool:
    """Whether or not it has faults."""
    try:
        rows, known = read_table(path, COLUMNS, required=("item", "value")), spellings("price", ITEMS)
    except InputError:
        return False
    return 2 * sum(key_of(row.text("item")) in known for row in rows) > len(rows)


def typed_price(item: str, given: str | float, option: str) -> float:
    """Marks of thousands are taken where they can mean nothing else.

    >>> typed_price("chamber", "1.500.000", ""), typed_price("discount_percent", "0,5 %", "")
    (1500000.0, 0.5)
    """
    figure = given
    if isinstance(given, str):
        figure = given.strip().removesuffix("%" * item.endswith("_percent")).strip()
        if len(marks := marks_shown([figure])) == 1:
            figure = number_of(figure, marks.pop())
    value = units.quantity(figure, replace(units.NUMBER, point_may_group=True), option)
    if item in _SELDOM_UNDER_ONE and 0 < value < 1 and "%" not in str(given):
        raise InputError(error("asked-percent", option=option, given=given))
    return units.within(value, *_RANGES.get(item, (0, 1e12)), option)


def _labels(items: list[str]) -> tuple[Phrase, ...]:
    return tuple(Phrase(f"price.{item}") for item in items)


def _entries(rows: list[Row]) -> tuple[str, dict[float, float], dict[str, float]]:
    known = spellings("price", ITEMS)
    currency, valves, values = "", dict[float, float](), dict[str, float]()
    for row in rows:
        item = known.get(key_of(row.text("item")))
        if item is None:
            meant = nearest(row.text("item"), known)
            raise row.fault("unknown-item", value=row.text("item"), items=_labels([meant] if meant else list(ITEMS)))
        if item == "format":
            if row.number("value", 1, 1e6) > FORMAT:
                raise row.fault("newer-format")
        elif item == "currency":
            currency = row.text("value")
        elif item == "prv":
            price = row.number("value", 0, 1e12)
            if valves.setdefault(row.number("dn_mm", 10, 3000), price) != price:
                raise row.fault("table-repeated-row", name=f"DN{row.text('dn_mm')}")
        else:
            read = partial(row.percent, is_seldom_small=item in _SELDOM_UNDER_ONE)
            value = (read if item.endswith("_percent") else row.number)("value", *_RANGES[item])
            if values.setdefault(item, value) != value:
                raise row.fault("table-repeated-row", name=row.text("item"))
    return currency, valves, values
