"""This module reads a file's sheets as rows of cells. It tells formats by content, since a suffix is often wrong."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables import dbase, workbooks
from remanso._internal.io.tables.cells import Record, to_cell
from remanso._internal.io.tables.delimited import ends_inside_row, parse_delimited, rank_separators
from remanso._internal.io.tables.html_xml_tables import is_markup, parse_markup_tables
from remanso._internal.io.tables.size_limits import refuse_oversize_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dbf")


@dataclass(frozen=True)
class Sheet:
    """A sheet holds the rows of a worksheet or of a whole text file, before any header is looked for."""

    name: str
    """Empty unless it comes from a workbook."""
    records: list[Record]
    separator: str | None = None
    """None unless it comes from delimited text."""
    is_cut_off: bool = False
    """Whether the file ends inside its last row."""


def read_sheet_alternatives(path: Path) -> Iterator[list[Sheet]]:
    """Read a file, and iterate over the alternative ways to split it into sheets and cells, likeliest first.

    Only delimited text has more than one alternative: one for each separator.
    """
    data = text_files.read_bytes(path)
    if path.suffix.lower() != ".dbf":
        return parse_sheet_alternatives(data, str(path))
    cpg = dbase.read_sidecar_files(path, [".cpg"]).get(".cpg", b"")
    table = dbase.parse_dbf(data, cpg, str(path))
    # A deleted record stays as an empty row, so that the others keep their numbers.
    rows = [row or () for row in table.rows]
    sheet = Sheet("", _to_records([table.headers, *rows]))
    return iter([[sheet]])


def parse_sheet_alternatives(data: bytes, file: str) -> Iterator[list[Sheet]]:
    """Yield the alternative ways to split a workbook's or a text file's bytes into sheets, likeliest first."""
    if data.startswith(workbooks.SIGNATURES):
        yield [Sheet(title, _to_records(rows)) for title, rows in workbooks.read_visible_sheets(data, file)]
        return
    if text_files.is_binary(data):
        raise InputError(error("not-a-table", file=file))
    refuse_oversize_text(data, file)
    text = text_files.decode_text(data)
    if not text.strip():
        raise InputError(error("file-empty", file=file))
    if is_markup(text):
        tables = map(_to_records, parse_markup_tables(text, file))
        yield [Sheet("", records) for records in tables if records]
        return
    for rank, separator in enumerate(rank_separators(text)):
        records = parse_delimited(text, separator, file, check_quotes=rank == 0)
        yield [Sheet("", records, separator, ends_inside_row(text, records))]


def _to_records(rows: Iterable[Sequence[object]]) -> list[Record]:
    """Convert rows of values to numbered rows of cells, and leave out the empty ones."""
    records = []
    for line, row in enumerate(rows, start=1):
        cells = [to_cell(value) for value in row]
        if cells.count("") < len(cells):
            records.append((line, cells))
    return records
