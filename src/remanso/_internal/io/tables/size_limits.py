"""This module limits a table's size, which is checked before its cells are made: they take ten times its bytes."""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error

MAX_ROWS = 3_000_000
MAX_CELLS = 20_000_000


def refuse_oversize_table(rows: int, cells: int, file: str) -> None:
    """Raise if a table has too many rows or too many cells."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(error("table-too-large", file=file, rows=MAX_ROWS, cells=MAX_CELLS))


def refuse_oversize_text(data: bytes, file: str) -> None:
    """Raise if a text file has too many lines."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    refuse_oversize_table(lines, 0, file)
