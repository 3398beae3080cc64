"""This module previews a study's data files: their first rows, their columns, and the columns that may join them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.cells import cell_to_text
from remanso._internal.io.tables.column_matching import find_column_for_role
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text
from remanso._internal.model_build.study_draft.file_inventory import InventoriedLayerOrSheet
from remanso._internal.workbench.setup.file_roles import (
    as_list,
    data_file_path_relative_to_study,
    find_role_assigned_to_layer,
    load_data_file_inventory,
    look_up_dotted_study_key,
    matches_any_wildcard_pattern,
    normalise_path_for_comparison,
)
from remanso._internal.workbench.workspace import StudyFolder, find_strings_in_toml_value

_COLUMNS_BY_ROLE = {
    "pipes": ("diameter", "material", "name"),
    "devices": ("kind", "name"),
    "terrain": ("x", "y", "elevation"),
    "locations": ("x", "y"),
    "billing": ("account", "tariff", "volume", "x", "y"),
    "inflow": ("date", "hour", "value"),
    "pressures": ("date", "hour", "logger"),
    "loggers": ("logger", "node", "x", "y"),
}
"""The columns for which the engineer may choose a header, in a table of each role."""
_TABLES_WITH_ROLES = ("network", "customers", "measurements")
"""The study file's tables whose files are given their roles on the setup page."""
_SHOWN_ROWS = 4
_SHOWN_CHARACTERS = 40


def preview_data_files(folder: StudyFolder, study_keys: Mapping[str, Any], say: Translator) -> list[dict[str, Any]]:
    """Return what the setup page shows of each layer and sheet: its contents, role, columns and first rows."""
    items = load_data_file_inventory(folder).items
    # The files of the mains, the survey, the prices and the like are in use, but have no role to choose here.
    other_tables = {name: table for name, table in study_keys.items() if name not in _TABLES_WITH_ROLES}
    files_with_other_use = set(map(normalise_path_for_comparison, find_strings_in_toml_value(other_tables)))
    previews = []
    for item in items:
        role, named_columns = find_role_assigned_to_layer(item, items, folder, study_keys)
        file = data_file_path_relative_to_study(item, folder)
        headers = list(item.table.headers) if item.table and item.columns else []
        previews.append(
            {
                "file": file,
                "name": item.name,
                "holds": ", ".join(say(f"holds.{name}", count=count) for name, count in item.counts.items()),
                "role": role,
                "hasOtherUse": normalise_path_for_comparison(file) in files_with_other_use,
                "columns": named_columns,
                "headers": headers,
                "rows": _preview_anonymised_table_rows(item, headers),
                "offers": _list_column_mapping_choices(item, role, headers, say),
            }
        )
    return previews


def _preview_anonymised_table_rows(item: InventoriedLayerOrSheet, headers: list[str]) -> list[list[str]]:
    """Return the first rows of an item's table as short texts, with the customers' personal data hidden."""
    if not (item.table and headers):
        return []
    may_list_customers = item.role in ("billing", "locations", None)
    is_personal = [
        may_list_customers and "personal" in find_vocabulary_meanings_in_text("hint", header) for header in headers
    ]
    rows = []
    for _, cells in item.table.records[:_SHOWN_ROWS]:
        row = []
        for cell, is_hidden in zip(cells, is_personal, strict=False):
            row.append("•••" if is_hidden else cell_to_text(cell)[:_SHOWN_CHARACTERS])
        rows.append(row)
    return rows


def _list_column_mapping_choices(
    item: InventoriedLayerOrSheet, role: str, headers: list[str], say: Translator
) -> list[dict[str, str]]:
    """Return the columns that the engineer may choose for this role, each with the header that seems to fit it."""
    if not headers:
        return []
    choices = []
    for column in _COLUMNS_BY_ROLE.get(role, ()):
        # A map layer has its coordinates in its shapes.
        if column in ("x", "y") and item.file is not None:
            continue
        meaning = "flow" if column == "value" else column
        position = find_column_for_role(meaning, headers, {})
        header = "" if position is None else headers[position]
        choices.append({"role": column, "label": say(f"label.column-{column}"), "found": header})
    return choices


def list_billing_join_columns(previews: list[dict[str, Any]], study_keys: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the billing's columns that may join it to the customers' locations, and whether each is chosen."""
    chosen_headers = as_list(look_up_dotted_study_key(study_keys, "customers.join_on"))
    billing = _first_file_preview_with_role(previews, "billing")
    locations = _first_file_preview_with_role(previews, "locations")
    if not billing or not locations:
        return []
    location_headers = {fold_case_and_accents(header) for header in (*locations["headers"], *locations["columns"])}
    choices = []
    for header in billing["headers"]:
        if not header:
            continue
        is_chosen = matches_any_wildcard_pattern(header, chosen_headers)
        if is_chosen or fold_case_and_accents(header) in location_headers:
            choices.append({"name": header, "isChosen": is_chosen})
    return choices


def _first_file_preview_with_role(previews: list[dict[str, Any]], role: str) -> dict[str, Any] | None:
    return next((preview for preview in previews if preview["role"] == role), None)
