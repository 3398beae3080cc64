"""Whether each pipe or valve of a layer is gone, closed or a check valve."""

from __future__ import annotations

from remanso._internal.findings import Finding, warning
from remanso._internal.inputs.tables.fields import Fields
from remanso._internal.inputs.words import mentioned, mentions, words_of


def states_in(fields: Fields, *roles: str) -> list[str | None]:
    """By any column of these roles."""
    columns = [fields.table.texts(column) for role in roles for column in fields.find_all(role)]
    for column, header in enumerate(fields.table.headers):
        # A column such as "Open", of yes and no.
        if len(words_of(header)) == 1 and (
            shut := {"open": "no", "closed": "yes"}.get(mentioned("state", header) or "")
        ):
            columns.append(["closed" * (mentioned("answer", text) == shut) for text in fields.table.texts(column)])
    said = (
        {mentioned("state", text) for text in texts} for texts in zip(fields.table.texts(None), *columns, strict=True)
    )
    return [next((state for state in ("gone", "closed", "nc", "check") if state in own), None) for own in said]


def unknown_states(fields: Fields) -> list[Finding]:
    """A column that says the same of every row hides nothing."""
    table, found = fields.table, []
    for column in fields.find_all("status"):
        values = set(table.texts(column)) - {""}
        if len(values) > 1 and (unknown := sorted(text for text in values if not mentions("state", text))):
            found.append(warning("status-unknown", unknown, file=table.place, column=table.headers[column]))
    return found
