"""This module reads and writes plan.csv, the list of works that a study proposes or an engineer hands in."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from pathlib import Path

from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.tables.csv_writer import encode_csv
from remanso._internal.io.tables.predefined_tables import TableRow, read_predefined_table_rows
from remanso._internal.io.vocabulary import names_by_accepted_spelling, normalise_name_for_matching

FORMAT = 1
_COLUMNS = ("work", "link", "from_node", "beside_node", "setting_m")
_OPTION = "--plan"


class WorkKind(StrEnum):
    """A work installs a new PRV, closes a link, or gives an existing PRV a new setting."""

    PRV = "prv"
    CLOSE = "close"
    RESET = "reset"


@dataclass(frozen=True)
class RequestedWork:
    """A requested work is one row of a plan, whose IDs have yet to be looked up in the model."""

    kind: WorkKind
    link: NamedElement
    upstream: NamedElement | None = None
    """The end of the link from which water reaches a new PRV."""
    beside: NamedElement | None = None
    """The end of the link at which a new PRV stands."""
    setting_m: float | None = None
    """The PRV's setting, or None if the row gives none."""


PlanRow = tuple[WorkKind, str, str, str, float | None]
"""A work as it is written: its kind, link, upstream node, the node that it is beside, and its setting in metres."""


def read_works_from_plan_file(path: Path) -> list[RequestedWork]:
    """Read the works in a plan's table, in any language."""
    known_kinds = names_by_accepted_spelling("work", ("format", *WorkKind))
    works = []
    for row in read_predefined_table_rows(path, _COLUMNS, required=("work", "link")):
        kind = known_kinds.get(normalise_name_for_matching(row.text("work")))
        if kind is None:
            choices = tuple(Phrase(f"work.{choice}") for choice in WorkKind)
            raise row.fault("unknown-work", value=row.text("work"), works=choices)
        if kind != "format":
            works.append(_parse_requested_work_row(row, WorkKind(kind)))
        # The row of the format has its number in the column of links.
        elif row.number("link", 1, 1e6) > FORMAT:
            raise row.fault("newer-format")
    return works


def _parse_requested_work_row(row: TableRow, kind: WorkKind) -> RequestedWork:
    """Read the link, the nodes and the setting of one work from its row of a plan. Raise if it has no link."""
    link = _element_id_in_cell(row, "link")
    if link is None:
        raise row.fault("work-without-link")
    setting_m = None if kind == WorkKind.CLOSE else row.optional_number(None, "setting_m", 0, 1000)
    return RequestedWork(
        kind, link, _element_id_in_cell(row, "from_node"), _element_id_in_cell(row, "beside_node"), setting_m
    )


def _element_id_in_cell(row: TableRow, column: str) -> NamedElement | None:
    """Return the ID in a cell with where it was written, or None if the cell is blank."""
    return NamedElement(row.element_id(column), _OPTION, row.file, row.line) if row.text(column) else None


def encode_plan_csv(rows: Iterable[PlanRow], say: Translator) -> bytes:
    """Return the bytes of plan.csv in the translator's language."""
    works = []
    for kind, link, from_node, beside_node, setting_m in rows:
        setting = "" if setting_m is None else Decimal(f"{setting_m:.2f}")
        works.append([say(f"work.{kind}"), link, from_node, beside_node, setting])
    header = [say(f"column.{column}") for column in _COLUMNS]
    return encode_csv([header, [say("work.format"), FORMAT, "", "", ""], *works], say)
