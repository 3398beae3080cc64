"""The form of prices, and the list that it keeps in the study's folder."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from itertools import count

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Translator
from remanso._internal.io.reference.prices import (
    FORMAT,
    PRICE_ITEMS,
    Prices,
    is_price_list,
    load_prices,
    parse_price_value,
)
from remanso._internal.io.tables.csv_writer import encode_csv
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.workbench.setup.file_roles import value_at
from remanso._internal.workbench.setup.study_file_edits import set_keys
from remanso._internal.workbench.workspace import StudyFolder

_LARGEST_LIST = 200_000


def _named_list(folder: StudyFolder) -> str | None:
    folder.refuse_ways_out()
    return str(named) if (named := value_at(folder.content(), "money.prices")) else None


def _prices(folder: StudyFolder) -> Prices:
    """Of the list that the study names, which may lack the value of water if the study gives it."""
    path = folder.inside(named) if (named := _named_list(folder)) else None
    try:
        return load_prices(path)[0]
    except InputError:
        return load_prices(path, load_prices(None)[0].water)[0]


def price_rows(folder: StudyFolder, say: Translator) -> list[dict[str, str]]:
    """Empty if the study's list cannot be read, which the page then says."""
    try:
        prices = _prices(folder)
    except InputError:
        return []
    rows = [{"item": "currency", "dn": "", "value": prices.currency}]
    for item in PRICE_ITEMS[2:]:
        for dn, value in prices.prv_by_dn.items() if item == "prv" else [(None, getattr(prices, item))]:
            # With no thousands mark, and never three decimals, which could be taken for one.
            figure = f"{value:.{2 if value > 10 else 4}f}".rstrip("0").rstrip(".")
            figure += "0" * units.may_be_thousands(figure)
            figure += "%" * (item.endswith("_percent") and 0 < value < 1)
            rows.append(
                {"item": item, "dn": f"{dn:g}" if dn else "", "value": figure.replace(".", say("word.decimal-mark"))}
            )
    return [
        row
        | {"key": row["item"] + row["dn"], "label": say(f"price.{row['item']}") + f" DN{row['dn']}" * bool(row["dn"])}
        for row in rows
    ]


def save_price(folder: StudyFolder, key: str, typed: str, say: Translator) -> None:
    rows: list[list[object]] = [[say(f"column.{name}") for name in ("item", "dn_mm", "value")]]
    rows.append([say("price.format"), "", FORMAT])
    listed = price_rows(folder, say)
    if key not in (row["key"] for row in listed):
        raise InputError(error("page-outdated"))
    for row in listed:
        text = typed.strip() if row["key"] == key else row["value"]
        value: object = text
        if row["item"] != "currency":
            figure = parse_price_value(row["item"], text, row["label"])
            value = Decimal(f"{figure:.4f}")
            value = (
                f"{value}%".replace(".", say("word.decimal-mark"))
                if row["item"].endswith("_percent") and 0 < figure < 1
                else value
            )
        rows.append([say(f"price.{row['item']}"), row["dn"], value])
    # A file of that name which the study does not use is the engineer's own.
    stem, named = say("template.prices").removesuffix(".csv"), _named_list(folder)
    names = (stem + f" {number}" * (number > 1) + ".csv" for number in count(1))
    folder.save(
        name := next(at for at in names if at == named or not folder.inside(at).exists()), encode_csv(rows, say)
    )
    set_keys(folder, {"money.prices": name})


def take_up_prices(folder: StudyFolder, added: Sequence[str]) -> list[str]:
    """A price list that comes is used, if the study has none. Returns the other files."""
    for name in (
        at for at in added if at.lower().endswith(TABLE_SUFFIXES) and folder.text() and not _named_list(folder)
    ):
        path = folder.inside(name)
        if path.is_file() and path.stat().st_size < _LARGEST_LIST and is_price_list(path):
            set_keys(folder, {"money.prices": name})
    return [name for name in added if name != _named_list(folder)]
