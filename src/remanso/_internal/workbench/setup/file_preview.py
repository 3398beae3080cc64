"""A look into a study's files: their first rows, and the columns that may join them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.cells import cell_to_text
from remanso._internal.io.tables.column_matching import find_column_for_role
from remanso._internal.io.vocabulary import find_meanings
from remanso._internal.workbench.setup.file_roles import (
    as_list,
    file_of,
    inventory,
    is_among,
    path_key,
    taken_as,
    value_at,
)
from remanso._internal.workbench.workspace import StudyFolder, texts_in

_COLUMNS = {
    "pipes": ("diameter", "material", "name"),
    "devices": ("kind", "name"),
    "terrain": ("x", "y", "elevation"),
    "locations": ("x", "y"),
    "billing": ("account", "tariff", "volume", "x", "y"),
    "inflow": ("date", "hour", "value"),
    "pressures": ("date", "hour", "logger"),
    "loggers": ("logger", "node", "x", "y"),
}
_SHOWN_ROWS = 4


def described(folder: StudyFolder, content: Mapping[str, Any], say: Translator) -> list[dict[str, Any]]:
    parts, found = inventory(folder)[0], []
    # Those of the mains, the survey, the prices and the like, which have no role to choose here.
    others = {table: keys for table, keys in content.items() if table not in ("network", "customers", "measurements")}
    elsewhere = set(map(path_key, texts_in(others)))
    for part in parts:
        role, named = taken_as(part, parts, folder, content)
        headers = list(part.table.headers) if part.table and part.columns else []
        is_private = [
            "personal" in find_meanings("hint", header) and part.role in ("billing", "locations", None)
            for header in headers
        ]
        rows = [cells for _, cells in part.table.records[:_SHOWN_ROWS]] if part.table and headers else []
        found.append(
            {
                "file": file_of(part, folder),
                "name": part.name,
                "holds": ", ".join(say(f"holds.{name}", count=count) for name, count in part.counts.items()),
                "role": role,
                "hasOtherUse": path_key(file_of(part, folder)) in elsewhere,
                "columns": named,
                "headers": headers,
                "rows": [
                    [
                        "•••" if hidden else cell_to_text(cell)[:40]
                        for cell, hidden in zip(row, is_private, strict=False)
                    ]
                    for row in rows
                ],
                "offers": [
                    {
                        "role": own,
                        "label": say(f"label.column-{own}"),
                        "found": ""
                        if (at := find_column_for_role(own.replace("value", "flow"), headers, {})) is None
                        else headers[at],
                    }
                    for own in (_COLUMNS.get(role, ()) if headers else ())
                    if own not in "xy" or part.file is None
                ],
            }
        )
    return found


def join_choices(listed: list[dict[str, Any]], content: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The billing's columns that may find its customers among the locations."""
    chosen = as_list(value_at(content, "customers.join_on"))
    billing, places = (next((at for at in listed if at["role"] == role), None) for role in ("billing", "locations"))
    if not billing or not places:
        return []
    shared = {fold_case_and_accents(header) for header in (*places["headers"], *places["columns"])}
    return [
        {"name": header, "isChosen": is_among(header, chosen)}
        for header in billing["headers"]
        if header and (fold_case_and_accents(header) in shared or is_among(header, chosen))
    ]
