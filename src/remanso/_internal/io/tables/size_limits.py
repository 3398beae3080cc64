"""How large a table may be. Its size is judged before its cells are made, since they take ten times its bytes."""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error

MOST_ROWS, MOST_CELLS = 3_000_000, 20_000_000


def refuse_vast_table(rows: int, cells: int, name: str) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(error("table-too-large", file=name, rows=MOST_ROWS, cells=MOST_CELLS))


def refuse_vast_text(data: bytes, name: str) -> None:
    refuse_vast_table(max(data.count(b"\n"), data.count(b"\r")), 0, name)
