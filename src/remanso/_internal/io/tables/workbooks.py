"""Excel's and LibreOffice's workbooks."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from xml.parsers import expat

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.size_limits import MOST_CELLS, refuse_vast_table

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb"""c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_PIECE_BYTES, _LONGEST_TAG = 4_000_000, 400
_BROKEN_ARCHIVE = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)


def visible_sheets(data: bytes, name: str) -> Iterator[tuple[str, Sequence[Sequence[object]]]]:
    """Each with its name, and its rows from A1."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _refuse_vast_archive(data, name)
        book, cells = CalamineWorkbook.from_filelike(io.BytesIO(data)), 0
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(about.name)
                height, width = (place + 1 for place in sheet.end or (-1, -1))
                refuse_vast_table(height, cells := cells + height * width, name)
                yield about.name, sheet.to_python(skip_empty_area=False)
    except (InputError, GeneratorExit):
        raise
    except BaseException as failure:
        # A panic of the Rust reader arrives as a BaseException that cannot be imported.
        if isinstance(failure, (CalamineError, *_BROKEN_ARCHIVE)) or type(failure).__name__ == "PanicException":
            raise InputError(error("workbook-unreadable", file=name)) from None
        raise


def _refuse_vast_archive(data: bytes, name: str) -> None:
    """The reader sets aside every cell up to the farthest filled one, and ends the process if there is no room."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    text_files.refuse_huge_archive(archive, name)
    for member in archive.infolist():
        # To read a part through also shows that it is whole, and no larger than it says.
        with archive.open(member) as part:
            reach = _reach_of_ods if member.filename == "content.xml" else _reach_of_xlsx
            for columns, rows in reach(iter(partial(part.read, _PIECE_BYTES), b"")):
                if columns * rows > MOST_CELLS:
                    raise InputError(error("sheet-too-wide", file=name, columns=columns, rows=rows, cells=MOST_CELLS))


def _reach_of_xlsx(pieces: Iterable[bytes]) -> Iterator[tuple[int, int]]:
    """After each piece, the last column and the last row that have had a filled cell."""
    column, row, tail = 0, 0, b""
    for piece in pieces:
        if found := _FILLED_CELL.findall(tail + piece):
            columns, rows = map(set, zip(*found, strict=True))
            column, row = max(column, *map(_column_number, columns)), max(row, *map(int, rows))
        tail = piece[-_LONGEST_TAG:]
        yield column, row


def _reach_of_ods(pieces: Iterable[bytes]) -> Iterator[tuple[int, int]]:
    """There a cell has no address, and any row or cell may say that it repeats."""
    column = row = 0
    reaches = [(0, 0)]

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal column, row
        if tag == "table:table":
            row = 0
            reaches.append((0, 0))
        elif tag == "table:table-row":
            column, row = 0, row + int(attributes.get("table:number-rows-repeated", 1))
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                reaches[-1] = max(reaches[-1][0], column), row

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    for piece in pieces:
        parser.Parse(piece)
        yield from reaches


def _column_number(letters: bytes) -> int:
    """
    >>> _column_number(b"XFD")
    16384
    """
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)
