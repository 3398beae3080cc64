"""Whether each pipe or valve of a layer is gone, closed or a check valve."""

from __future__ import annotations

from collections.abc import Iterator

from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import fold
from remanso._internal.io.tables.column_matching import Fields
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import mentioned, mentions, vocabulary, words_of


def states_in(fields: Fields, *roles: str) -> list[str | None]:
    """By any column of these roles."""
    columns = [fields.table.texts(column) for role in roles for column in fields.find_all(role)]
    columns += _of_yes_and_no(fields.table)
    said = (
        {mentioned("state", text) for text in texts} for texts in zip(fields.table.texts(None), *columns, strict=True)
    )
    return [next((state for state in ("gone", "closed", "nc", "check") if state in own), None) for own in said]


def _of_yes_and_no(table: DataTable) -> Iterator[list[str]]:
    """Columns such as "Open" or "Cerrada". "NA" is too short to tell, and is also a water level."""
    for column, header in enumerate(table.headers):
        answer = {"open": "no", "closed": "yes"}.get(mentioned("state", header) or "")
        if answer and len(words := words_of(header)) == 1 and len(words[0]) > 2:
            yield ["closed" * (fold(text) in vocabulary("answer")[answer]) for text in table.texts(column)]


def unknown_states(fields: Fields) -> list[Finding]:
    """A column that says the same of every row hides nothing."""
    table, found = fields.table, []
    for column in fields.find_all("status"):
        values = set(table.texts(column)) - {""}
        if len(values) > 1 and (unknown := sorted(text for text in values if not _is_understood(text))):
            found.append(warning("status-unknown", unknown, file=table.place, column=table.headers[column]))
    return found


def _is_understood(status: str) -> bool:
    """ "Not working" may be a valve that is stuck open, or a pipe that is gone."""
    is_denied = bool({"no", "not", "nao", "sin", "sem"} & set(words_of(status)))
    return mentioned("state", status) == "gone" or (bool(mentions("state", status)) and not is_denied)
