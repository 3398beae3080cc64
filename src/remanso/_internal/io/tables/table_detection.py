"""Finds the table in a sheet: its header under any titles, its rows apart from totals, and its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, zip_longest

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import Dimension, fold, may_be_thousands
from remanso._internal.io.tables.cells import Cell, Record, bare, marks_shown, number_of, text_of, with_unit
from remanso._internal.io.tables.sheets import Sheet
from remanso._internal.io.tables.size_limits import refuse_vast_table
from remanso._internal.io.tables.unit_row import with_units
from remanso._internal.io.vocabulary import key_of

_DEEPEST_HEADER = 200
_ENOUGH_WHOLE_NUMBERS = 30
_TOTAL = re.compile(
    r"[\W_]*((sub|gran|grand|suma)[ -]?)?(total|totales|totais|totals|suma|sumas|soma|sum|promedio|media|average)\b"
    r"( general| geral)?[\W_]*"
)

IsHeader = Callable[[Sequence[str]], bool]


@dataclass(frozen=True, eq=False)
class DataTable:
    file: str
    headers: tuple[str, ...]
    records: list[Record]
    """Each as wide as the header."""
    sheet: str = ""
    line: int | None = None
    above: tuple[str, ...] = ()
    """Over each header, the merged cell of the row before, such as a year."""
    title: str = ""
    totals: list[Record] = field(default_factory=list)
    separator: str | None = None
    given_mark: str | None = None

    def __len__(self) -> int:
        return len(self.records)

    @property
    def place(self) -> str:
        return f"{self.file} [{self.sheet}]" if self.sheet else self.file

    def fault(self, kind: str, row: int | None = None, /, **values: object) -> InputError:
        line = self.line if row is None else self.records[row][0]
        return InputError(error(kind, file=self.place, line=line, **values))

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] for _, cells in self.records]

    def texts(self, column: int | None) -> list[str]:
        return [""] * len(self) if column is None else [text_of(cells[column]) for _, cells in self.records]

    def only(self, rows: Mask) -> DataTable:
        return replace(self, records=[record for record, kept in zip(self.records, rows, strict=True) if kept])

    def numbers(self, columns: Sequence[int], dimension: Dimension | None = None, unit: float = 1.0) -> Floats:
        """Rows by columns, NaN where a cell holds no number. `unit` is for the cells that name none."""
        written = {cell for column in columns for cell in self.cells(column) if isinstance(cell, str)}
        parts = {text: with_unit(text, dimension) for text in written}
        mark = self._mark_of(columns, [digits for digits, _ in parts.values()])
        values = {text: number_of(digits, mark) * (own or unit) for text, (digits, own) in parts.items()}
        unclear = {text for text, (digits, _) in parts.items() if mark is None and may_be_thousands(digits)}
        for row, (_, cells) in enumerate(self.records if unclear else ()):
            if found := [cells[column] for column in columns if cells[column] in unclear]:
                raise self.fault("ambiguous-number", row, value=found[0])
        flat = [
            cell * unit if isinstance(cell, float) else values[cell] if isinstance(cell, str) else math.nan
            for _, cells in self.records
            for cell in map(cells.__getitem__, columns)
        ]
        return np.array(flat).reshape(len(self), len(columns))

    def garbled(self, column: int, values: Floats) -> list[int]:
        """The rows whose cell has digits and gave no value. "n/a" and "#DIV/0!" only say that there is none."""
        cells = ((row, self.records[row][1][column]) for row in np.flatnonzero(np.isnan(values)).tolist())
        return [row for row, cell in cells if re.match(r"(?!#)\D*\d", text_of(cell))]

    def _mark_of(self, columns: Sequence[int], numbers: list[str]) -> str | None:
        if self.given_mark:
            return self.given_mark
        if shown := marks_shown(numbers):
            return shown.pop() if len(shown) == 1 else None
        marked = [digits for digits in numbers if may_be_thousands(digits)]
        if not marked or self.mark:
            return self.mark
        # Among many whole numbers that all stay under a thousand, a few with three more digits are the large ones.
        cells = [bare(text) for column in columns for text in self.texts(column)]
        whole, groups = [int(digits) for digits in cells if digits.isdecimal()], {digits[-4] for digits in marked}
        few = sum(map(may_be_thousands, cells)) < len(whole) / 4
        if few and len(whole) >= _ENOUGH_WHOLE_NUMBERS and max(whole) < 1000 and len(groups) == 1:
            return "," if groups == {"."} else "."
        return None

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark of the table's unmistakable numbers, if they agree."""
        written = {bare(cell) for _, cells in self.records + self.totals for cell in cells if isinstance(cell, str)}
        shown = marks_shown(written)
        if not shown and self.separator == "," and not any("," in text for text in written if may_be_thousands(text)):
            return "."
        return shown.pop() if len(shown) == 1 else None


def find_tables(ways: Iterable[list[Sheet]], file: str, *tests: IsHeader) -> list[DataTable]:
    """The table of every sheet whose header passes the first test that any passes."""
    for sheets in ways:
        for is_header in tests:
            if tables := [table for sheet in sheets if (table := _table_in(sheet, file, is_header)) is not None]:
                return tables
    return []


def is_total(text: str) -> bool:
    """
    >>> is_total("Subtotal ruta 3"), is_total("Totoras")
    (True, False)
    """
    return _TOTAL.match(fold(text)) is not None


def _table_in(sheet: Sheet, file: str, is_header: IsHeader) -> DataTable | None:
    titles: list[list[str]] = []
    for place, (line, cells) in enumerate(sheet.records[:_DEEPEST_HEADER]):
        own = list(map(text_of, cells))
        upper = (titles[-1] if titles else [])[: len(own)]
        is_two_rows = sum(map(bool, upper)) > 1
        # A header that is merged down over two rows has its text in the upper one.
        joined = [text or over for text, over in zip_longest(own, upper, fillvalue="")] if is_two_rows else own
        if headers := next((texts for texts in (joined, own) if is_header(texts)), None):
            spans = _carried_right(upper + [""] * (len(own) - len(upper)))
            above = [span if is_two_rows and text else "" for span, text in zip(spans, own, strict=True)]
            title = " ".join(text for row in titles for text in row if text)
            table = DataTable(
                file, tuple(headers), [], sheet.name, line, tuple(above), title, separator=sheet.separator
            )
            if sheet.is_cut_off:
                raise InputError(error("table-cut-off", file=file, line=sheet.records[-1][0]))
            refuse_vast_table(len(sheet.records), len(sheet.records) * len(headers), file)
            below, heading = sheet.records[place + 1 :], [*titles, own]
            if merged := with_units(table.headers, below[:20], table.place):
                units = list(map(text_of, below[0][1]))
                table, below, heading = replace(table, headers=merged), below[1:], [*heading, units]
            return _filled(table, below, heading)
        titles.append(own)
    return None


def _carried_right(texts: list[str]) -> Iterable[str]:
    return accumulate(texts, lambda left, text: text or left)


def _filled(table: DataTable, records: list[Record], heading: list[list[str]]) -> DataTable:
    """A printed listing repeats its titles and header on every page."""
    width = len(table.headers)
    repeats = {tuple(key_of(text) for text in row if text) for row in heading}
    openers = {next(filter(None, row)).lower() for row in heading}
    usual = float(np.median([len(cells) - cells.count("") for _, cells in records] or [0]))
    rows, totals = list[Record](), list[Record]()
    for line, cells in records:
        filled = [cell for cell in cells if cell != ""]
        first = text_of(filled[0])
        if first.lower() in openers and tuple(key_of(text_of(cell)) for cell in filled) in repeats:
            continue
        if first.startswith("#") and (len(filled) < usual or first.startswith("# ")):
            continue
        if table.separator and any(cells[width:]):
            raise InputError(error("table-extra-cells", file=table.file, line=line, separator=table.separator))
        record = (line, cells if len(cells) == width else [*cells, *[""] * width][:width])
        # A customer may be called "Total Gas", and then has a full row.
        is_sum = len(filled) < usual and any(isinstance(cell, str) and is_total(cell) for cell in filled[:3])
        (totals if is_sum or (first[0] > "9" and _TOTAL.fullmatch(fold(first))) else rows).append(record)
    return replace(table, records=rows, totals=totals)
