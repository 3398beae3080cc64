"""This module reads small tables whose columns Remanso defines, such as price lists and plans, and lists of IDs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, error, note
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import ALTITUDE, DIAMETER, DISTANCE, FLOW, PIPE_CLASS, PRESSURE, parse_whole_number
from remanso._internal.io.tables.cells import (
    cell_to_text,
    header_unit_si_factor,
    split_header_name_and_unit,
    unescape_spreadsheet_formula,
)
from remanso._internal.io.tables.sheets import Sheet, candidate_sheet_parsings_from_bytes, read_candidate_sheet_parsings
from remanso._internal.io.tables.table_detection import DataTable, find_data_tables_in_sheets
from remanso._internal.io.vocabulary import (
    names_by_accepted_spelling,
    normalise_name_for_matching,
    suggest_name_for_misspelling,
)

_ID_COLUMNS = ("id", "link", "pipe", "valve", "node", "junction", "hydrant")
_COLUMN_DIMENSIONS = {
    **dict.fromkeys(("setting_m", "inlet_m", "outlet_m"), PRESSURE),
    **dict.fromkeys(("dn_mm", "nominal_mm", "inner_mm", "diameter_mm", "roughness_mm"), DIAMETER),
    **dict.fromkeys(("length_m", "chainage_m"), DISTANCE),
    **dict.fromkeys(("ground_m", "pipe_level_m", "level_m", "low_level_m"), ALTITUDE),
    **dict.fromkeys(("flow_lps", "design_flow_lps", "inflow_lps", "outflow_lps"), FLOW),
    "class_bar": PIPE_CLASS,
}
"""The header or the cells of these columns may give another unit than the one in the column's name."""
_MAX_COUNT = 1e8


@dataclass(frozen=True)
class TableRow:
    """A table row gives its cells by Remanso's names for the columns, and checks them as it does."""

    _table: DataTable
    """A table that holds this row alone."""
    _columns: Mapping[str, int]
    """The index of each column that the table has."""

    @property
    def file(self) -> str:
        """Return the file, and the sheet if there is one, as messages show it."""
        return self._table.file_and_sheet

    @property
    def line(self) -> int:
        """Return the row's line number in its file or sheet."""
        line, _ = self._table.records[0]
        return line

    def text(self, column: str) -> str:
        """Return a cell's text, which is empty if the table has no such column."""
        return self._table.texts(self._columns.get(column))[0]

    def note_unknown_columns(self) -> list[Finding]:
        """Return a note that lists the table's unknown columns, or no note if there are none."""
        known = self._columns.values()
        unknown = [header for index, header in enumerate(self._table.headers) if header and index not in known]
        if not unknown:
            return []
        return [note("columns-unread", unknown, file=self.file)]

    def element_id(self, column: str) -> str:
        """Return the ID in a cell, without the apostrophe that keeps a spreadsheet from running it as a formula."""
        return unescape_spreadsheet_formula(self.text(column))

    def fault(self, kind: str, /, **values: object) -> InputError:
        """Return an error, for the caller to raise, that points to this row."""
        return self._table.fault(kind, 0, **values)

    def number(self, column: str, low: float, high: float) -> float:
        """Return a cell's number in the unit that the column's name gives. Raise unless it lies from low to high."""
        index = self._columns.get(column)
        value = math.nan if index is None else self._parse_number(column, index)
        if not low <= value <= high:
            header = column if index is None else self._table.headers[index]
            raise self.fault("bad-cell", value=self.text(column), column=header, low=low, high=high)
        return value

    def optional_number(self, default: float | None, column: str, low: float, high: float) -> float | None:
        """Return a cell's number, checked to lie from low to high, or the default if the cell is blank or missing."""
        return self.number(column, low, high) if self.text(column) else default

    def count(self, column: str) -> int:
        """Return a count of people or lots. One that was worked out in a spreadsheet has its decimals rounded."""
        cell = self._table.cells(self._columns[column])[0]
        if isinstance(cell, str):
            count = parse_whole_number(cell)
            if count is not None and 1 <= count <= _MAX_COUNT:
                return count
        return round(self.number(column, 1, _MAX_COUNT))

    def percent(self, column: str, low: float, high: float, is_seldom_small: bool = False) -> float:
        """Return a percentage from low to high, and raise if it may be a fraction instead.

        A workbook stores a cell that shows 30% as 0.3, and its reader does not see how the cell is shown, so a stored
        number between 0 and 1 is refused. With `is_seldom_small`, so is such a text unless it has a percent sign.
        """
        value = self.number(column, low, high)
        if 0 < value < 1:
            is_stored_number = isinstance(self._table.cells(self._columns[column])[0], float)
            if is_stored_number or (is_seldom_small and "%" not in self.text(column)):
                raise self.fault("ambiguous-percent", value=value, percent=100 * value)
        return value

    def _parse_number(self, column: str, index: int) -> float:
        """Return a cell's number in the unit that the column's name gives, or NaN if it holds none."""
        dimension = _COLUMN_DIMENSIONS.get(column)
        if dimension is None:
            return float(self._table.parse_numeric_columns([index]).item())
        unit = header_unit_si_factor(self._table.headers[index], dimension)
        value_si: float = self._table.parse_numeric_columns([index], dimension, unit).item()
        # Rounding removes the noise of converting to SI and back.
        return round(value_si / dimension.to_si[""], 9)


def read_predefined_table_rows(
    path: Path, columns: Sequence[str], required: Sequence[str], any_of: Sequence[str] = ()
) -> list[TableRow]:
    """Read the rows of a user's table, whose headers may be in any supported language.

    Args:
        path: A file that holds one such table.
        columns: Remanso's names for all the columns that the table may have.
        required: The columns that it must have.
        any_of: Columns of which it must have at least one.
    """
    return _find_rows_of_predefined_table(read_candidate_sheet_parsings(path), str(path), columns, required, any_of)


def read_bundled_data_table(name: str, columns: Sequence[str]) -> list[TableRow]:
    """Read the rows of a table in Remanso's own data folder."""
    data = (files("remanso._internal") / "data" / name).read_bytes()
    return _find_rows_of_predefined_table(
        candidate_sheet_parsings_from_bytes(data, name), name, columns, required=columns[:1]
    )


def read_id_list_file(path: Path) -> list[tuple[int, str]]:
    """Read a list of IDs, each with its line: the column that is headed as IDs, or every cell if none is."""
    id_headers = names_by_accepted_spelling("column", _ID_COLUMNS)
    sheets = next(read_candidate_sheet_parsings(path))
    tables = find_data_tables_in_sheets(
        [sheets],
        str(path),
        lambda headers: any(normalise_name_for_matching(header) in id_headers for header in headers),
    )
    records = []
    if tables:
        table = _require_single_table(tables)
        column = next(
            index for index, header in enumerate(table.headers) if normalise_name_for_matching(header) in id_headers
        )
        records = [(line, [cells[column]]) for line, cells in table.records]
    else:
        for sheet in sheets:
            records += [(line, cells) for line, cells in sheet.records if not str(cells[0]).startswith("#")]
    ids = []
    for line, cells in records:
        for cell in cells:
            if cell != "":
                ids.append((line, unescape_spreadsheet_formula(cell_to_text(cell))))
    if not ids:
        raise InputError(error("table-no-rows", file=str(path)))
    return ids


def _require_single_table(tables: list[DataTable]) -> DataTable:
    """Return the only table, and raise if several sheets hold one."""
    if len(tables) > 1:
        raise InputError(error("several-sheets", [table.sheet for table in tables], file=tables[0].file))
    return tables[0]


def _find_rows_of_predefined_table(
    alternatives: Iterable[list[Sheet]],
    file: str,
    columns: Sequence[str],
    required: Sequence[str],
    any_of: Sequence[str] = (),
) -> list[TableRow]:
    """Find the table with these columns in a file, check its header, and return its rows."""
    column_by_key = names_by_accepted_spelling("column", columns)

    def is_header(headers: Sequence[str]) -> bool:
        present = {_canonical_column_for_header(header, column_by_key) for header in headers}
        return present.issuperset(required) and (not any_of or not present.isdisjoint(any_of))

    expected = tuple(Phrase(f"column.{column}") for column in (*required, *any_of[:1]))
    no_header = InputError(error("table-no-header", file=file, headers=expected))
    tables = find_data_tables_in_sheets(alternatives, file, is_header)
    if not tables:
        raise no_header
    table = _require_single_table(tables)
    names = [_canonical_column_for_header(header, column_by_key) for header in table.headers]
    _refuse_misspelt_columns(table, names, column_by_key)
    if not is_header(table.headers):
        # A unit under a header has made it one that we do not know.
        raise no_header
    repeated = [header for header, name in zip(table.headers, names, strict=True) if name and names.count(name) > 1]
    if repeated:
        raise InputError(error("table-repeated-column", repeated, file=table.file_and_sheet))
    if not table.records:
        raise InputError(error("table-no-rows", file=table.file_and_sheet))
    indices = {name: index for index, name in enumerate(names) if name}
    # Each row keeps the decimal mark that the whole table shows.
    template = replace(table, totals=[], separator=None, given_decimal_mark=table.decimal_mark)
    return [TableRow(replace(template, records=[record]), indices) for record in table.records]


def _canonical_column_for_header(header: str, column_by_key: Mapping[str, str]) -> str | None:
    """Return Remanso's name for the column with this header, which may add a unit or a year. None if it is unknown."""
    if column := column_by_key.get(normalise_name_for_matching(header)):
        return column
    for column, dimension in _COLUMN_DIMENSIONS.items():
        without_unit, _ = split_header_name_and_unit(header, dimension)
        if column_by_key.get(normalise_name_for_matching(without_unit)) == column:
            return column
    without_year = re.sub(r"\b(19|20)\d\d\b", "", header)
    return column_by_key.get(normalise_name_for_matching(without_year))


def _refuse_misspelt_columns(table: DataTable, names: list[str | None], column_by_key: Mapping[str, str]) -> None:
    """Raise if an unknown header is nearly that of a missing column, which would otherwise be dropped unseen."""
    for header, name in zip(table.headers, names, strict=True):
        if name:
            continue
        meant = suggest_name_for_misspelling(header, column_by_key)
        if meant and meant not in names:
            raise table.fault("misspelt-column", value=header, meant=Phrase(f"column.{meant}"))


def read_item_column(row: TableRow, known_items: Mapping[str, str], group: str, items: Sequence[str]) -> str:
    """Return the item that a row names, or raise `InputError` with the item that was probably meant, or with all.

    Args:
        row: A row with a column "item".
        known_items: Each of `items`, by every spelling that is accepted.
        group: The group of the message catalogue that labels the items.
        items: The items that the table may hold.
    """
    item = known_items.get(normalise_name_for_matching(row.text("item")))
    if item is not None:
        return item
    meant = suggest_name_for_misspelling(row.text("item"), known_items)
    labels = tuple(Phrase(f"{group}.{name}") for name in ([meant] if meant else items))
    raise row.fault("unknown-item", value=row.text("item"), items=labels)
