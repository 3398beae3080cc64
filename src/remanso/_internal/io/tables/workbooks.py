"""This module reads the sheets of Excel's and LibreOffice's workbooks."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from xml.parsers import expat

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.tables.size_limits import MAX_CELLS, refuse_oversize_table

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
SIGNATURES = (_ZIP_SIGNATURE, _OLE_SIGNATURE)
"""A workbook starts with one of these: XLSX and ODS files are ZIP archives, and XLS files are OLE containers."""
_FILLED_CELL = re.compile(rb"""c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
"""This matches the tag of an XLSX cell that has content. Its groups are the column's letters and the row's number."""
_CHUNK_BYTES = 4_000_000
_MAX_TAG_BYTES = 400
_BROKEN_ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)


def read_visible_sheets(data: bytes, file: str) -> Iterator[tuple[str, Sequence[Sequence[object]]]]:
    """Yield the name of each visible worksheet and its rows, starting from cell A1."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP_SIGNATURE):
            _refuse_oversize_zipped_workbook(data, file)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        cell_count = 0
        for metadata in workbook.sheets_metadata:
            if metadata.typ == SheetTypeEnum.WorkSheet and metadata.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(metadata.name)
                last_row, last_column = sheet.end or (-1, -1)
                cell_count += (last_row + 1) * (last_column + 1)
                refuse_oversize_table(last_row + 1, cell_count, file)
                yield metadata.name, sheet.to_python(skip_empty_area=False)
    except (InputError, GeneratorExit):
        raise
    except BaseException as failure:
        # A panic of the Rust reader arrives as a BaseException that cannot be imported.
        is_panic = type(failure).__name__ == "PanicException"
        if is_panic or isinstance(failure, (CalamineError, *_BROKEN_ARCHIVE_ERRORS)):
            raise InputError(error("workbook-unreadable", file=file)) from None
        raise


def _refuse_oversize_zipped_workbook(data: bytes, file: str) -> None:
    """Raise if a zipped workbook unpacks to too much, or if a sheet has a filled cell too far from A1.

    The reader allocates every cell up to the farthest filled one, and ends the process if there is no room.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    text_files.refuse_huge_archive(archive, file)
    for member in archive.infolist():
        # Reading a member to its end also shows that it is whole, and no larger than it says.
        with archive.open(member) as stream:
            chunks = iter(partial(stream.read, _CHUNK_BYTES), b"")
            extents = (
                _scan_ods_last_column_and_row(chunks)
                if member.filename == "content.xml"
                else _scan_xlsx_last_column_and_row(chunks)
            )
            for columns, rows in extents:
                if columns * rows > MAX_CELLS:
                    raise InputError(error("sheet-too-wide", file=file, columns=columns, rows=rows, cells=MAX_CELLS))


def _scan_xlsx_last_column_and_row(chunks: Iterable[bytes]) -> Iterator[tuple[int, int]]:
    """Yield, after each chunk of a sheet's XML, the last column and the last row that have had a filled cell."""
    last_column = last_row = 0
    overlap = b""  # A tag may be split between two chunks.
    for chunk in chunks:
        addresses = _FILLED_CELL.findall(overlap + chunk)
        if addresses:
            column_letters, row_digits = map(set, zip(*addresses, strict=True))
            last_column = max(last_column, *map(_column_letters_to_number, column_letters))
            last_row = max(last_row, *map(int, row_digits))
        overlap = chunk[-_MAX_TAG_BYTES:]
        yield last_column, last_row


def _scan_ods_last_column_and_row(chunks: Iterable[bytes]) -> Iterator[tuple[int, int]]:
    """Yield, after each chunk of an ODS file's XML, the last filled column and row of every sheet so far.

    In this format a cell has no address, and any row or cell may say that it repeats.
    """
    column = row = 0
    extents = [(0, 0)]

    def handle_start_tag(tag: str, attributes: dict[str, str]) -> None:
        nonlocal column, row
        if tag == "table:table":
            row = 0
            extents.append((0, 0))
        elif tag == "table:table-row":
            column = 0
            row += int(attributes.get("table:number-rows-repeated", 1))
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                last_column, _ = extents[-1]
                extents[-1] = max(last_column, column), row

    parser = expat.ParserCreate()
    parser.StartElementHandler = handle_start_tag
    for chunk in chunks:
        parser.Parse(chunk)
        yield from extents


def _column_letters_to_number(letters: bytes) -> int:
    """Convert a column's letters to its number, counting A as 1.

    >>> _column_letters_to_number(b"XFD")
    16384
    """
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
