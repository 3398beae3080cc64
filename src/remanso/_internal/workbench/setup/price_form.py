"""This module fills the form of prices, and saves it as a price list in the study's folder."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Translator
from remanso._internal.io.reference.prices import (
    FORMAT,
    PRICE_ITEMS,
    Prices,
    is_price_list,
    load_prices,
    parse_typed_price_list_value,
)
from remanso._internal.io.tables.csv_writer import encode_csv
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.workbench.setup.file_roles import look_up_dotted_study_key
from remanso._internal.workbench.setup.study_file_edits import update_study_file_keys
from remanso._internal.workbench.workspace import StudyFolder, numbered_name_candidates

_PRICE_LIST_LIMIT_BYTES = 200_000
"""A file of this size or more is not taken for a price list."""


def _configured_price_list_file_name(folder: StudyFolder) -> str | None:
    """Return the price list that the study file names, or None if it names none."""
    folder.refuse_paths_outside_workspace()
    name = look_up_dotted_study_key(folder.parse_study_toml(), "money.prices")
    return str(name) if name else None


def _load_study_prices(folder: StudyFolder) -> Prices:
    """Return the prices of the study's list, or the shipped ones if it names none."""
    name = _configured_price_list_file_name(folder)
    path = folder.path_confined_to_workspace(name) if name else None
    try:
        return load_prices(path)[0]
    except InputError:
        # The list may lack the value of water, if the study file gives that.
        shipped_prices = load_prices(None)[0]
        return load_prices(path, shipped_prices.water)[0]


def list_price_form_fields(folder: StudyFolder, say: Translator) -> list[dict[str, str]]:
    """Return the form's fields with their values. There are none if the list cannot be read, which the page says."""
    try:
        prices = _load_study_prices(folder)
    except InputError:
        return []
    fields = [_make_price_form_field("currency", "", prices.currency, say)]
    # The first two items are the list's format and its currency.
    for item in PRICE_ITEMS[2:]:
        if item == "prv":
            for dn, price in prices.prv_by_dn.items():
                dn_text = f"{dn:g}" if dn else ""
                fields.append(_make_price_form_field(item, dn_text, _format_price_for_form(item, price, say), say))
        else:
            fields.append(
                _make_price_form_field(item, "", _format_price_for_form(item, getattr(prices, item), say), say)
            )
    return fields


def _make_price_form_field(item: str, dn_text: str, value: str, say: Translator) -> dict[str, str]:
    label = say(f"price.{item}")
    if dn_text:
        label += f" DN{dn_text}"
    return {"item": item, "dn": dn_text, "value": value, "key": item + dn_text, "label": label}


def _format_price_for_form(item: str, value: float, say: Translator) -> str:
    """Return a value with no thousands mark, and never with three decimals that could be taken for thousands."""
    decimals = 2 if value > 10 else 4
    text = f"{value:.{decimals}f}".rstrip("0").rstrip(".")
    if units.may_be_thousands_separator(text):
        text += "0"
    if _needs_percent_sign(item, value):
        text += "%"
    return text.replace(".", say("word.decimal-mark"))


def _needs_percent_sign(item: str, value: float) -> bool:
    """Return whether the value is a percentage under one, which without its sign could be taken for a fraction."""
    return item.endswith("_percent") and 0 < value < 1


def save_edited_price(folder: StudyFolder, key: str, typed: str, say: Translator) -> None:
    """Write the whole price list with the value typed in one field, and name that list in the study file."""
    fields = list_price_form_fields(folder, say)
    if not any(field["key"] == key for field in fields):
        raise InputError(error("page-outdated"))
    rows: list[list[object]] = [[say(f"column.{name}") for name in ("item", "dn_mm", "value")]]
    rows.append([say("price.format"), "", FORMAT])
    for field in fields:
        text = typed.strip() if field["key"] == key else field["value"]
        cell = _typed_price_to_csv_cell(field, text, say)
        rows.append([say(f"price.{field['item']}"), field["dn"], cell])
    file_name = _choose_price_list_file_name(folder, say)
    folder.save_file_with_backup(file_name, encode_csv(rows, say))
    update_study_file_keys(folder, {"money.prices": file_name})


def _typed_price_to_csv_cell(field: dict[str, str], text: str, say: Translator) -> str | Decimal:
    """Return a field's text as the price list should hold it. Raise `InputError` if it is not a valid value."""
    if field["item"] == "currency":
        return text
    value = parse_typed_price_list_value(field["item"], text, field["label"])
    rounded = Decimal(f"{value:.4f}")
    if _needs_percent_sign(field["item"], value):
        return f"{rounded}%".replace(".", say("word.decimal-mark"))
    return rounded


def _choose_price_list_file_name(folder: StudyFolder, say: Translator) -> str:
    """Return the first standard name that is free or is the study's own list. Any other file is the engineer's."""
    stem = say("template.prices").removesuffix(".csv")
    name_in_use = _configured_price_list_file_name(folder)
    candidates = (f"{numbered}.csv" for numbered in numbered_name_candidates(stem))
    return next(
        name for name in candidates if name == name_in_use or not folder.path_confined_to_workspace(name).exists()
    )


def adopt_uploaded_price_list(folder: StudyFolder, added: Sequence[str]) -> list[str]:
    """Name the first uploaded price list in the study file, if it names none. Return the other uploads' names."""
    for name in added:
        is_table = name.lower().endswith(TABLE_SUFFIXES)
        if not is_table or not folder.read_study_file_text() or _configured_price_list_file_name(folder):
            continue
        path = folder.path_confined_to_workspace(name)
        if path.is_file() and path.stat().st_size < _PRICE_LIST_LIMIT_BYTES and is_price_list(path):
            update_study_file_keys(folder, {"money.prices": name})
    return [name for name in added if name != _configured_price_list_file_name(folder)]
