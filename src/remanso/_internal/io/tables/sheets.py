"""This module reads a file's sheets as rows of cells. It tells formats by content, since a suffix is often wrong."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables import dbase, workbooks
from remanso._internal.io.tables.cells import Record, to_table_cell
from remanso._internal.io.tables.delimited import (
    is_csv_truncated_mid_row,
    parse_delimited_text,
    rank_likely_csv_separators,
)
from remanso._internal.io.tables.html_xml_tables import is_html_or_xml_table, parse_html_or_xml_tables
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


def read_candidate_sheet_parsings(path: Path) -> Iterator[list[Sheet]]:
    """Read a file, and iterate over the alternative ways to split it into sheets and cells, likeliest first.

    Only delimited text has more than one alternative: one for each separator.
    """
    data = text_files.read_input_file_bytes(path)
    if path.suffix.lower() != ".dbf":
        return candidate_sheet_parsings_from_bytes(data, str(path))
    cpg = dbase.read_sidecar_files(path, [".cpg"]).get(".cpg", b"")
    table = dbase.parse_dbf(data, cpg, str(path))
    # A deleted record stays as an empty row, so that the others keep their numbers.
    rows = [row or () for row in table.rows]
    sheet = Sheet("", _to_numbered_nonempty_rows([table.headers, *rows]))
    return iter([[sheet]])


def candidate_sheet_parsings_from_bytes(data: bytes, file: str) -> Iterator[list[Sheet]]:
    """Yield the alternative ways to split a workbook's or a text file's bytes into sheets, likeliest first."""
    if data.startswith(workbooks.SIGNATURES):
        yield [
            Sheet(title, _to_numbered_nonempty_rows(rows)) for title, rows in workbooks.read_visible_sheets(data, file)
        ]
        return
    if text_files.is_binary_file_content(data):
        raise InputError(error("not-a-table", file=file))
    refuse_oversize_text(data, file)
    text = text_files.decode_text_of_unknown_encoding(data)
    if not text.strip():
        raise InputError(error("file-empty", file=file))
    if is_html_or_xml_table(text):
        tables = map(_to_numbered_nonempty_rows, parse_html_or_xml_tables(text, file))
        yield [Sheet("", records) for records in tables if records]
        return
    for rank, separator in enumerate(rank_likely_csv_separators(text)):
        records = parse_delimited_text(text, separator, file, check_quotes=rank == 0)
        yield [Sheet("", records, separator, is_csv_truncated_mid_row(text, records))]


def _to_numbered_nonempty_rows(rows: Iterable[Sequence[object]]) -> list[Record]:
    """Convert rows of values to numbered rows of cells, and leave out the empty ones."""
    records = []
    for line, row in enumerate(rows, start=1):
        cells = [to_table_cell(value) for value in row]
        if cells.count("") < len(cells):
            records.append((line, cells))
    return records
