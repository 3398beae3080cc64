"""The price list, with the other figures that turn water into money."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from remanso._internal.findings import Finding, InputError, assumption, error
from remanso._internal.i18n import Phrase
from remanso._internal.inputs.tables.named import Row, read_table, shipped_table
from remanso._internal.inputs.words import key_of, nearest, spellings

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


def load_prices(path: Path | None) -> tuple[Prices, list[Finding]]:
    """The shipped list, with whatever the user's file gives in its place."""
    currency, valves, values = _entries(shipped_table("prices.csv", COLUMNS))
    if path is None:
        return Prices(currency, valves, **values), [assumption("default-prices")]
    own_currency, own_valves, own = _entries(read_table(path, COLUMNS, required=("item", "value")))
    missing = [item for item in _RANGES if item not in own] + ([] if own_valves else ["prv"])
    if own_currency.upper() not in ("", "$", "US$", currency) and (
        unpriced := [i for i in missing if i in (*_MONEY, "prv")]
    ):
        raise InputError(error("prices-currency", file=str(path), currency=own_currency, items=_labels(unpriced)))
    log = [assumption("own-prices", name=path.name)]
    if missing:
        log.append(assumption("prices-filled", items=_labels(missing)))
    return Prices(own_currency or currency, own_valves or valves, **values | own), log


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
