"""A file's sheets as rows of cells. The kind of file is told by its content, since its suffix often lies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables import dbase, workbooks
from remanso._internal.io.tables.cells import Record, cell_of
from remanso._internal.io.tables.delimited import delimited, is_cut_off, separators
from remanso._internal.io.tables.html_xml_tables import is_markup, marked_up_tables
from remanso._internal.io.tables.size_limits import refuse_vast_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dbf")


@dataclass(frozen=True)
class Sheet:
    name: str
    records: list[Record]
    separator: str | None = None
    is_cut_off: bool = False
    """Its last record is the start of a row."""


def readings(path: Path) -> Iterator[list[Sheet]]:
    """The ways to read a file, likeliest first. Only a text file has more than one: one for each separator."""
    data = text_files.read_bytes(path)
    if path.suffix.lower() == ".dbf":
        table = dbase.read_records(data, dbase.parts_beside(path, [".cpg"]).get(".cpg", b""), str(path))
        return iter([[Sheet("", _records([table.headers, *(row or () for row in table.rows)]))]])
    return readings_of(data, str(path))


def readings_of(data: bytes, name: str) -> Iterator[list[Sheet]]:
    if data.startswith(workbooks.SIGNATURES):
        yield [Sheet(title, _records(rows)) for title, rows in workbooks.visible_sheets(data, name)]
        return
    if text_files.is_binary(data):
        raise InputError(error("not-a-table", file=name))
    refuse_vast_text(data, name)
    if not (text := text_files.text_of(data)).strip():
        raise InputError(error("file-empty", file=name))
    if is_markup(text):
        yield [Sheet("", records) for records in map(_records, marked_up_tables(text, name)) if records]
        return
    for rank, separator in enumerate(separators(text)):
        records = delimited(text, separator, name, checks_quotes=rank == 0)
        yield [Sheet("", records, separator, is_cut_off(text, records))]


def _records(rows: Iterable[Sequence[object]]) -> list[Record]:
    cleaned = ((line, [cell_of(value) for value in row]) for line, row in enumerate(rows, start=1))
    return [(line, cells) for line, cells in cleaned if cells.count("") < len(cells)]
