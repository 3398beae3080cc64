"""A file's sheets as rows of cells. The kind of file is told by its content, since its suffix often lies."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html.parser import HTMLParser
from itertools import islice
from pathlib import Path

from remanso._internal import textfile
from remanso._internal.findings import InputError, error
from remanso._internal.inputs.tables.cells import Cell, cell_of

SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dbf")
_SEPARATORS = ",;\t| "
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAMPLE_ROWS = 300

Record = tuple[int, list[Cell]]
"""A row that is not empty, with its number as the user's program shows it."""


@dataclass(frozen=True)
class Sheet:
    name: str
    records: list[Record]
    separator: str | None = None


def readings(path: Path) -> Iterator[list[Sheet]]:
    """The ways to read a file, likeliest first. Only a text file has more than one: one for each separator."""
    data = textfile.read_bytes(path)
    if path.suffix.lower() == ".dbf":
        from remanso._internal.inputs.gdal import read_vector

        (content,) = read_vector(path, with_shapes=False)
        return iter([[Sheet("", _records([content.headers, *content.rows]))]])
    return readings_of(data, str(path))


def readings_of(data: bytes, name: str) -> Iterator[list[Sheet]]:
    if data.startswith((_ZIP, _OLD_EXCEL)):
        yield _workbook(data, name)
        return
    text = textfile.text_of(data)
    if text.lstrip().startswith("<") and re.search(r"<(\w+:)?table", text, re.IGNORECASE):
        yield _Markup.sheets(text)
        return
    for separator in sorted(_SEPARATORS, key=lambda mark: (mark == " ", -_evenness(text, mark))):
        yield [Sheet("", _delimited(text, separator, name), separator)]


def _records(rows: Iterable[Sequence[object]]) -> list[Record]:
    cleaned = ((line, [cell_of(value) for value in row]) for line, row in enumerate(rows, start=1))
    return [(line, cells) for line, cells in cleaned if cells.count("") < len(cells)]


def _reader(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t")
    return ((reader.line_num, cells) for cells in reader)


def _evenness(text: str, separator: str) -> int:
    """How many of the first rows split into the same number of cells."""
    try:
        widths = Counter(len(cells) for _, cells in islice(_reader(text[:200_000], separator), _SAMPLE_ROWS))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _delimited(text: str, separator: str, name: str) -> list[Record]:
    records: list[Record] = []
    try:
        for line, texts in _reader(text, separator):
            if any(cells := list(map(cell_of, texts))):
                records.append((line, cells))
    except csv.Error:
        raise InputError(error("table-unreadable", file=name, line=records[-1][0] + 1 if records else 1)) from None
    return records


def _workbook(data: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            textfile.refuse_huge_archive(zipfile.ZipFile(io.BytesIO(data)), name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return [
            Sheet(sheet.name, _records(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)))
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
    except BaseException as failure:
        # A panic of the Rust reader arrives as a BaseException that cannot be imported.
        if isinstance(failure, CalamineError | zipfile.BadZipFile) or type(failure).__name__ == "PanicException":
            raise InputError(error("workbook-unreadable", file=name)) from None
        raise


class _Markup(HTMLParser):
    """Billing systems often export a web page, or Excel's XML of 2003, under the name of a workbook."""

    def __init__(self) -> None:
        super().__init__()
        self._tables: list[list[list[str]]] = [[]]
        self._open: int | None = None

    @classmethod
    def sheets(cls, text: str) -> list[Sheet]:
        parser = cls()
        parser.feed(text)
        return [Sheet("", records) for records in map(_records, parser._tables) if records]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, rows = tag.rpartition(":")[2], self._tables[-1]
        counts = {name: min(int(value), 1000) for name, value in attrs if value and value.isdecimal()}
        if tag == "table":
            self._tables.append([])
            self._open = None
        elif tag in ("tr", "row"):
            rows.append([])
            self._open = None
        elif tag in ("td", "th", "cell") and rows:
            rows[-1] += [""] * (counts.get("ss:index", 0) - 1 - len(rows[-1]))
            self._open = len(rows[-1])
            rows[-1] += [""] * max(counts.get("colspan", 1 + counts.get("ss:mergeacross", 0)), 1)

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("td", "th", "cell"):
            self._open = None

    def handle_data(self, data: str) -> None:
        if self._open is not None:
            self._tables[-1][-1][self._open] += data
