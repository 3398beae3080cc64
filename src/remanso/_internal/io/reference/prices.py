"""This module reads the price list, with the other figures that turn saved water into money."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.cells import find_unambiguous_decimal_marks, parse_cell_number
from remanso._internal.io.tables.predefined_tables import (
    TableRow,
    read_bundled_data_table,
    read_item_column,
    read_predefined_table_rows,
)
from remanso._internal.io.vocabulary import (
    names_by_accepted_spelling,
    normalise_name_for_matching,
)

FORMAT = 1
COLUMNS = ("item", "dn_mm", "value")
_MONEY_ITEMS = ("chamber", "gate_valve", "close_valve", "reset", "controller", "meter", "water")
_MONEY_RANGE = (0, 1e12)
_RANGES = {
    **dict.fromkeys(_MONEY_ITEMS, _MONEY_RANGE),
    "trim_percent": (0, 500),
    "overhead_percent": (0, 500),
    "upkeep_percent": (0, 100),
    "discount_percent": (0, 100),
    "years": (1, 100),
    "home_m3_per_month": (0.1, 1000),
}
_SELDOM_UNDER_ONE = ("trim_percent", "overhead_percent", "discount_percent")
"""In these percentages, a bare 0.3 is more likely to mean 30% than 0.3%."""
_DOLLARS = re.compile(r"|\$|us[$d]|u\$s|dolar(es)?|(us )?dollars?")
"""The names of the shipped list's currency. A blank counts as one."""
PRICE_ITEMS = ("format", "currency", "prv", *_RANGES)


@dataclass(frozen=True)
class Prices:
    """A price list holds the cost of each kind of work, the value of water and the terms of the appraisal."""

    currency: str
    prv_by_dn: Mapping[float, float]
    """The price of an installed PRV, by its nominal diameter in mm."""
    chamber: float
    """The price of a PRV station's chamber, with its gate valves."""
    gate_valve: float
    """The price of a new gate valve, with its chamber."""
    close_valve: float
    """The cost of closing an existing valve."""
    reset: float
    """The cost of resetting an existing PRV."""
    controller: float
    """The price of a PRV controller."""
    meter: float
    """The price of a flow meter, with its chamber."""
    water: float
    """The value of a cubic metre that is saved."""
    trim_percent: float
    """The price of anti-cavitation trim, as a percentage of the PRV's."""
    overhead_percent: float
    """Taxes and contingency."""
    upkeep_percent: float
    """The yearly upkeep, as a percentage of the investment."""
    discount_percent: float
    years: float
    """The period of the appraisal."""
    home_m3_per_month: float
    """The water that one home uses."""


def load_prices(path: Path | None, water: float | None = None) -> tuple[Prices, list[Finding]]:
    """Return the shipped prices, with whatever the user's file gives in their place, and what was assumed.

    `water` is the value of a saved cubic metre, and goes before both. A list in another currency must price everything.
    """
    shipped_currency, shipped_prvs, shipped_values = _parse_price_list_table(
        read_bundled_data_table("prices.csv", COLUMNS)
    )
    overrides = {} if water is None else {"water": water}
    if path is None:
        return Prices(shipped_currency, shipped_prvs, **shipped_values | overrides), [assumption("default-prices")]
    currency, prvs, values = _parse_price_list_table(
        read_predefined_table_rows(path, COLUMNS, required=("item", "value"))
    )
    values |= overrides
    missing = [item for item in _RANGES if item not in values]
    if not prvs:
        missing.append("prv")
    findings = [assumption("own-prices", name=path.name)]
    if not _DOLLARS.fullmatch(fold_case_and_accents(currency)):
        if unpriced := [item for item in missing if item in (*_MONEY_ITEMS, "prv")]:
            raise InputError(
                error("prices-currency", file=str(path), currency=currency, items=_price_list_item_labels(unpriced))
            )
        # A price that equals the shipped one in dollars was probably copied and not converted.
        unconverted = [item for item in _MONEY_ITEMS if values[item] == shipped_values[item] and item not in overrides]
        if prvs.items() & shipped_prvs.items():
            unconverted.append("prv")
        if unconverted:
            findings.append(
                warning(
                    "prices-unconverted", file=path.name, currency=currency, items=_price_list_item_labels(unconverted)
                )
            )
    if missing:
        findings.append(assumption("prices-filled", items=_price_list_item_labels(missing)))
    return Prices(currency or shipped_currency, prvs or shipped_prvs, **shipped_values | values), findings


def is_price_list(path: Path) -> bool:
    """Tell whether most of a table's rows are items of a price list, whether or not it has faults."""
    try:
        rows = read_predefined_table_rows(path, COLUMNS, required=("item", "value"))
    except InputError:
        return False
    known_items = names_by_accepted_spelling("price", PRICE_ITEMS)
    known_count = sum(normalise_name_for_matching(row.text("item")) in known_items for row in rows)
    return 2 * known_count > len(rows)


def parse_typed_price_list_value(item: str, given: str | float, option: str) -> float:
    """Parse and check a value that the user typed for an item of the price list. Errors name `option`.

    Thousands separators are accepted where they can mean nothing else.

    >>> parse_typed_price_list_value("chamber", "1.500.000", "")
    1500000.0
    >>> parse_typed_price_list_value("discount_percent", "0,5 %", "")
    0.5
    """
    number = _parse_number_if_unambiguous(given, item) if isinstance(given, str) else given
    value = units.parse_quantity_to_si(number, replace(units.NUMBER, point_may_group=True), option)
    if item in _SELDOM_UNDER_ONE and 0 < value < 1 and "%" not in str(given):
        raise InputError(error("asked-percent", option=option, given=given))
    return units.require_in_range(value, *_RANGES.get(item, _MONEY_RANGE), option)


def _parse_number_if_unambiguous(text: str, item: str) -> str | float:
    """Return a typed value as a number if its decimal mark is clear, and otherwise as trimmed text."""
    digits = text.strip()
    if item.endswith("_percent"):
        digits = digits.removesuffix("%").strip()
    decimal_marks = find_unambiguous_decimal_marks([digits])
    if len(decimal_marks) == 1:
        return parse_cell_number(digits, decimal_marks.pop())
    return digits


def _price_list_item_labels(items: list[str]) -> tuple[Phrase, ...]:
    """Return a translatable label for each of these items of the price list."""
    return tuple(Phrase(f"price.{item}") for item in items)


def _parse_price_list_table(rows: list[TableRow]) -> tuple[str, dict[float, float], dict[str, float]]:
    """Return a price list's currency, its PRV prices by nominal diameter, and its other values by item."""
    known_items = names_by_accepted_spelling("price", PRICE_ITEMS)
    currency = ""
    prv_by_dn: dict[float, float] = {}
    values: dict[str, float] = {}
    for row in rows:
        item = read_item_column(row, known_items, "price", PRICE_ITEMS)
        if item == "format":
            if row.number("value", 1, 1e6) > FORMAT:
                raise row.fault("newer-format")
        elif item == "currency":
            currency = row.text("value")
        elif item == "prv":
            price = row.number("value", *_MONEY_RANGE)
            dn_mm = row.number("dn_mm", 10, 3000)
            if prv_by_dn.setdefault(dn_mm, price) != price:
                raise row.fault("table-repeated-row", name=f"DN{row.text('dn_mm')}")
        else:
            value = _parse_value_in_price_list_row(row, item)
            if values.setdefault(item, value) != value:
                raise row.fault("table-repeated-row", name=row.text("item"))
    return currency, prv_by_dn, values


def _parse_value_in_price_list_row(row: TableRow, item: str) -> float:
    """Return the value in a row of the price list, and raise if it is outside its item's range."""
    low, high = _RANGES[item]
    if item.endswith("_percent"):
        return row.percent("value", low, high, is_seldom_small=item in _SELDOM_UNDER_ONE)
    return row.number("value", low, high)
