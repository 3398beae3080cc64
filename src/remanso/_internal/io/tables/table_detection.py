"""This module finds the table in a sheet: its header under any titles, its rows apart from totals, and its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import Dimension, fold_case_and_accents, may_be_thousands_separator
from remanso._internal.io.tables.cells import (
    Cell,
    Record,
    cell_to_text,
    find_unambiguous_decimal_marks,
    parse_cell_number,
    split_cell_number_and_unit,
    strip_number_symbols,
)
from remanso._internal.io.tables.sheets import Sheet
from remanso._internal.io.tables.size_limits import refuse_oversize_table
from remanso._internal.io.tables.unit_row import merge_unit_row_into_headers
from remanso._internal.io.vocabulary import normalise_name_for_matching

_MAX_HEADER_DEPTH = 200
"""The header is looked for in this many rows."""
_UNIT_ROW_SAMPLE = 20
"""This many rows under the header are looked at to tell whether the first gives units."""
_MIN_WHOLE_NUMBERS = 30
"""It takes this many whole numbers in a column to tell that its "1.234" is a whole number too."""
_TOTAL_LABEL = re.compile(
    r"[\W_]*((sub|gran|grand|suma)[ -]?)?(total|totales|totais|totals|suma|sumas|soma|sum|promedio|media|average)\b"
    r"( general| geral)?[\W_]*"
)

IsHeader = Callable[[Sequence[str]], bool]
"""A test that tells from a row's texts whether it is the header."""


@dataclass(frozen=True, eq=False)
class DataTable:
    """A data table holds a header and the rows of data under it, and knows where in its file each row is."""

    file: str
    headers: tuple[str, ...]
    records: list[Record]
    """The rows of data, each as wide as the header."""
    sheet: str = ""
    header_line: int | None = None
    """The header's line number."""
    upper_headers: tuple[str, ...] = ()
    """For each header, the merged cell in the row above it, such as a year. It may be empty altogether."""
    title: str = ""
    """All the text above the header."""
    totals: list[Record] = field(default_factory=list)
    """The rows of totals, subtotals and means, which are kept apart from the data."""
    separator: str | None = None
    """None unless the table comes from delimited text."""
    given_decimal_mark: str | None = None
    """The decimal mark to use whatever the cells show, as when the user has stated it."""

    def __len__(self) -> int:
        return len(self.records)

    @property
    def file_and_sheet(self) -> str:
        """Return the file, and the sheet if there is one, as messages show it."""
        return f"{self.file} [{self.sheet}]" if self.sheet else self.file

    def fault(self, kind: str, row: int | None = None, /, **values: object) -> InputError:
        """Return an error, for the caller to raise, that points to a row or, if the row is None, to the header."""
        line = self.header_line if row is None else self.records[row][0]
        return InputError(error(kind, file=self.file_and_sheet, line=line, **values))

    def upper_header(self, column: int) -> str:
        """Return the text that stands over a column's header in a header of two rows, or nothing."""
        return self.upper_headers[column] if self.upper_headers else ""

    def cells(self, column: int) -> list[Cell]:
        """Return a column's cells."""
        return [cells[column] for _, cells in self.records]

    def texts(self, column: int | None) -> list[str]:
        """Return a column's cells as text, or a blank for each row if the column is None."""
        if column is None:
            return [""] * len(self)
        return [cell_to_text(cells[column]) for _, cells in self.records]

    def select_rows(self, rows: Mask) -> DataTable:
        """Return a copy that has only the marked rows."""
        return replace(self, records=[record for record, is_kept in zip(self.records, rows, strict=True) if is_kept])

    def parse_numeric_columns(
        self, columns: Sequence[int], dimension: Dimension | None = None, unit: float = 1.0
    ) -> Floats:
        """Parse columns as numbers. Raise if one such as "1.234" could be read in two ways.

        Args:
            columns: The columns, which are taken to share a decimal mark.
            dimension: The kind of unit that a cell may name after its number. If None, a cell may name no unit.
            unit: The SI value of the unit of the cells that name none.

        Returns:
            The values in SI, rows by columns, with NaN where a cell holds no number.
        """
        parsed = self._parse_text_cells_to_si(columns, dimension, unit)
        values = []
        for _, cells in self.records:
            for column in columns:
                cell = cells[column]
                if isinstance(cell, float):
                    values.append(cell * unit)
                elif isinstance(cell, str):
                    values.append(parsed[cell])
                else:
                    values.append(math.nan)
        return np.array(values).reshape(len(self), len(columns))

    def find_rows_with_unparsed_numbers(self, column: int, values: Floats) -> list[int]:
        """Return the rows whose cell has digits but whose parsed value is NaN.

        Cells such as "n/a" and "#DIV/0!" do not count, since they only say that there is no value.
        """
        rows = []
        for row in np.flatnonzero(np.isnan(values)).tolist():
            _, cells = self.records[row]
            if re.match(r"(?!#)\D*\d", cell_to_text(cells[column])):
                rows.append(row)
        return rows

    @cached_property
    def decimal_mark(self) -> str | None:
        """Return the decimal mark of the table's unmistakable numbers, or None if there are none or they disagree."""
        texts = set[str]()
        for _, cells in self.records + self.totals:
            for cell in cells:
                if isinstance(cell, str):
                    texts.add(cell)
        numbers = set(map(strip_number_symbols, texts))
        marks = find_unambiguous_decimal_marks(numbers)
        if not marks and self.separator == ",":
            # Where commas part the cells, the decimal mark is a point, unless a number has a comma inside its cell.
            has_comma = any("," in digits for digits in numbers if may_be_thousands_separator(digits))
            return None if has_comma else "."
        return marks.pop() if len(marks) == 1 else None

    def _parse_text_cells_to_si(
        self, columns: Sequence[int], dimension: Dimension | None, unit: float
    ) -> dict[str, float]:
        """Return the SI value of each distinct text in the columns."""
        texts = set[str]()
        for column in columns:
            texts.update([cell for cell in self.cells(column) if isinstance(cell, str)])
        digits_and_unit = {text: split_cell_number_and_unit(text, dimension) for text in texts}
        decimal_mark = self._infer_decimal_mark(columns, [digits for digits, _ in digits_and_unit.values()])
        if decimal_mark is None:
            ambiguous = {text for text, (digits, _) in digits_and_unit.items() if may_be_thousands_separator(digits)}
            if ambiguous:
                self._refuse_first_ambiguous_number(columns, ambiguous)
        values = {}
        for text, (digits, cell_unit) in digits_and_unit.items():
            values[text] = parse_cell_number(digits, decimal_mark) * (cell_unit or unit)
        return values

    def _refuse_first_ambiguous_number(self, columns: Sequence[int], ambiguous: set[str]) -> None:
        """Raise at the first cell of these columns whose number could be read in two ways."""
        for row, (_, cells) in enumerate(self.records):
            for column in columns:
                if cells[column] in ambiguous:
                    raise self.fault("ambiguous-number", row, value=cells[column])

    def _infer_decimal_mark(self, columns: Sequence[int], numbers: list[str]) -> str | None:
        """Return the decimal mark of some columns, by their own numbers or else by the table's. None if unclear."""
        if self.given_decimal_mark:
            return self.given_decimal_mark
        marks = find_unambiguous_decimal_marks(numbers)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        ambiguous = [digits for digits in numbers if may_be_thousands_separator(digits)]
        if not ambiguous or self.decimal_mark:
            return self.decimal_mark
        group_marks = {digits[-4] for digits in ambiguous}
        if len(group_marks) == 1 and self._are_marks_thousands_separators(columns):
            return "," if group_marks == {"."} else "."
        return None

    def _are_marks_thousands_separators(self, columns: Sequence[int]) -> bool:
        """Tell whether the marks in numbers such as "1.234" group thousands.

        Among many whole numbers that all stay under a thousand, a few with three more digits are the large ones.
        """
        numbers: list[str] = []
        for column in columns:
            numbers += map(strip_number_symbols, self.texts(column))
        whole_numbers = [int(digits) for digits in numbers if digits.isdecimal()]
        few_have_marks = sum(map(may_be_thousands_separator, numbers)) < len(whole_numbers) / 4
        return few_have_marks and len(whole_numbers) >= _MIN_WHOLE_NUMBERS and max(whole_numbers) < 1000


def find_data_tables_in_sheets(alternatives: Iterable[list[Sheet]], file: str, *tests: IsHeader) -> list[DataTable]:
    """Return the table of every sheet that has a header, or nothing if no sheet has one.

    Args:
        alternatives: The ways to split the file into sheets, likeliest first. The first that holds a table is used.
        file: The name to show in messages.
        tests: The tests that recognise a header row, strictest first. The first that any sheet passes is used for all.
    """
    for sheets in alternatives:
        for is_header in tests:
            candidates = [_find_data_table_in_sheet(sheet, file, is_header) for sheet in sheets]
            tables = [table for table in candidates if table is not None]
            if tables:
                return tables
    return []


def is_total_or_mean_label(text: str) -> bool:
    """Tell whether a text starts with a word for a total or a mean.

    >>> is_total_or_mean_label("Subtotal ruta 3"), is_total_or_mean_label("Totoras")
    (True, False)
    """
    return _TOTAL_LABEL.match(fold_case_and_accents(text)) is not None


def _find_data_table_in_sheet(sheet: Sheet, file: str, is_header: IsHeader) -> DataTable | None:
    """Return the table under the first row that passes as a header, or None if no row does."""
    title_rows: list[list[str]] = []
    for index, (line, cells) in enumerate(sheet.records[:_MAX_HEADER_DEPTH]):
        texts = list(map(cell_to_text, cells))
        upper_row = _upper_header_row(title_rows, len(texts))
        # A header that is merged down over two rows has its text in the upper one.
        headers = [text or upper for text, upper in zip_longest(texts, upper_row, fillvalue="")]
        if not is_header(headers):
            if not upper_row or not is_header(texts):
                title_rows.append(texts)
                continue
            headers = texts
        if sheet.is_cut_off:
            raise InputError(error("table-cut-off", file=file, line=sheet.records[-1][0]))
        refuse_oversize_table(len(sheet.records), len(sheet.records) * len(headers), file)
        above = _spread_merged_header_cells(upper_row, texts)
        title = " ".join(" ".join(filter(None, row)) for row in title_rows)
        table = DataTable(file, tuple(headers), [], sheet.name, line, above, title, separator=sheet.separator)
        return _add_data_rows_to_table(table, sheet.records[index + 1 :], heading_rows=[*title_rows, texts])
    return None


def _upper_header_row(title_rows: list[list[str]], width: int) -> list[str]:
    """Return the last title row if it has enough texts to be the upper half of a header, and otherwise nothing."""
    if not title_rows:
        return []
    row = title_rows[-1][:width]
    return row if sum(map(bool, row)) > 1 else []


def _spread_merged_header_cells(upper_row: list[str], texts: list[str]) -> tuple[str, ...]:
    """Return the upper text over each header. A cell that is merged across columns has its text in the first."""
    above = []
    merged_text = ""
    for text, upper in zip_longest(texts, upper_row, fillvalue=""):
        merged_text = upper or merged_text
        above.append(merged_text if text else "")
    return tuple(above)


def _add_data_rows_to_table(table: DataTable, records: list[Record], heading_rows: list[list[str]]) -> DataTable:
    """Fill a table with the records under its header, the first of which may give the columns' units."""
    headers_with_units = merge_unit_row_into_headers(table.headers, records[:_UNIT_ROW_SAMPLE], table.file_and_sheet)
    if headers_with_units:
        _, unit_cells = records[0]
        table = replace(table, headers=headers_with_units)
        heading_rows = [*heading_rows, list(map(cell_to_text, unit_cells))]
        records = records[1:]
    rows, totals = _separate_rows_and_totals(table, records, heading_rows)
    return replace(table, records=rows, totals=totals)


def _separate_rows_and_totals(
    table: DataTable, records: list[Record], heading_rows: list[list[str]]
) -> tuple[list[Record], list[Record]]:
    """Sort records into rows of data and rows of totals, all as wide as the header.

    Comments are dropped, and so are the titles and the header where a printed listing repeats them on every page.
    """
    width = len(table.headers)
    heading_keys = {tuple(map(normalise_name_for_matching, filter(None, row))) for row in heading_rows}
    heading_starts = {next(filter(None, row)).lower() for row in heading_rows}
    filled_counts = [len(cells) - cells.count("") for _, cells in records]
    usual_filled = float(np.median(filled_counts or [0]))
    rows: list[Record] = []
    totals: list[Record] = []
    for line, cells in records:
        filled = [cell for cell in cells if cell != ""]
        first_text = cell_to_text(filled[0])
        is_sparse = len(filled) < usual_filled
        if (
            first_text.lower() in heading_starts
            and tuple(normalise_name_for_matching(cell_to_text(cell)) for cell in filled) in heading_keys
        ):
            continue
        if first_text.startswith("#") and (is_sparse or first_text.startswith("# ")):
            continue
        if table.separator and any(cells[width:]):
            raise InputError(error("table-extra-cells", file=table.file, line=line, separator=table.separator))
        if len(cells) != width:
            cells = [*cells, *[""] * width][:width]
        # A customer may be called "Total Gas", and then has a full row.
        is_sparse_total = is_sparse and any(
            isinstance(cell, str) and is_total_or_mean_label(cell) for cell in filled[:3]
        )
        # Comparing with "9" is a quick way to pass over the many rows that start with a number.
        if is_sparse_total or (first_text[0] > "9" and _TOTAL_LABEL.fullmatch(fold_case_and_accents(first_text))):
            totals.append((line, cells))
        else:
            rows.append((line, cells))
    return rows, totals
