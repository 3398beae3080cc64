"""This module reads from a layer's columns whether each pipe or valve is out of service, closed or a check valve."""

from __future__ import annotations

from collections.abc import Iterator

from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    first_vocabulary_meaning_in_text,
    load_vocabulary_group,
    split_into_normalised_words,
)

_STATES_BY_PRIORITY = ("gone", "closed", "nc", "check")
"""What is "gone" is abandoned or not yet built. "nc" is normally closed for a valve, and not recorded for a pipe."""
_ANSWER_THAT_CLOSES = {"open": "no", "closed": "yes"}
"""By the state that a header names, the answer under it that means closed."""
_NEGATIONS = frozenset(("no", "not", "nao", "sin", "sem"))


def read_pipe_or_valve_statuses(fields: ColumnFinder, *roles: str) -> list[str | None]:
    """Return each row's state by any column of these roles: "gone", "closed", "nc", "check", or None for none."""
    table = fields.table
    columns = []
    for role in roles:
        columns += [table.texts(column) for column in fields.find_all(role)]
    columns += _yes_no_columns_as_closed_status(table)
    # A column of blanks gives every row a state, even if there is no other column.
    blanks = table.texts(None)
    states = []
    for texts in zip(blanks, *columns, strict=True):
        row_states = {first_vocabulary_meaning_in_text("state", text) for text in texts}
        states.append(next((state for state in _STATES_BY_PRIORITY if state in row_states), None))
    return states


def _yes_no_columns_as_closed_status(table: DataTable) -> Iterator[list[str]]:
    """Yield each yes-or-no column, such as "Open" or "Cerrada", with its cells turned to "closed" or a blank."""
    for column, header in enumerate(table.headers):
        answer = _ANSWER_THAT_CLOSES.get(first_vocabulary_meaning_in_text("state", header) or "")
        if not answer:
            continue
        words = split_into_normalised_words(header)
        # "NA" is too short to tell, and is also a water level.
        if len(words) == 1 and len(words[0]) > 2:
            closing_words = load_vocabulary_group("answer")[answer]
            yield ["closed" if fold_case_and_accents(text) in closing_words else "" for text in table.texts(column)]


def warn_of_unknown_link_statuses(fields: ColumnFinder) -> list[Finding]:
    """Warn of each status column with values that are not understood, unless it says the same of every row."""
    table = fields.table
    findings = []
    for column in fields.find_all("status"):
        values = set(table.texts(column)) - {""}
        if len(values) <= 1:
            continue
        unknown = sorted(text for text in values if not _is_status_text_unambiguous(text))
        if unknown:
            findings.append(warning("status-unknown", unknown, file=table.file_and_sheet, column=table.headers[column]))
    return findings


def _is_status_text_unambiguous(status: str) -> bool:
    """Tell whether a status has one clear meaning. "Not working" may be a valve stuck open, or a pipe that is gone."""
    if first_vocabulary_meaning_in_text("state", status) == "gone":
        return True
    return bool(find_vocabulary_meanings_in_text("state", status)) and _NEGATIONS.isdisjoint(
        split_into_normalised_words(status)
    )
