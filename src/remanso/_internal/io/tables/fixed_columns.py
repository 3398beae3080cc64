"""Small tables whose columns we define, such as price lists and plans, and lists of IDs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, error, note
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import ALTITUDE, DIAMETER, DISTANCE, FLOW, PIPE_CLASS, PRESSURE, whole
from remanso._internal.io.tables.cells import header_unit, text_of, unquoted
from remanso._internal.io.tables.sheets import Sheet, readings, readings_of
from remanso._internal.io.tables.table_detection import DataTable, find_tables
from remanso._internal.io.vocabulary import key_of, nearest, spellings

_ID_COLUMNS = ("id", "link", "pipe", "valve", "node", "junction", "hydrant")
_DIMENSIONS = {
    **dict.fromkeys(("setting_m", "inlet_m", "outlet_m"), PRESSURE),
    **dict.fromkeys(("dn_mm", "nominal_mm", "inner_mm", "diameter_mm", "roughness_mm"), DIAMETER),
    **dict.fromkeys(("length_m", "chainage_m"), DISTANCE),
    **dict.fromkeys(("ground_m", "pipe_level_m", "level_m", "low_level_m"), ALTITUDE),
    **dict.fromkeys(("flow_lps", "design_flow_lps", "inflow_lps", "outflow_lps"), FLOW),
    "class_bar": PIPE_CLASS,
}
"""The columns whose header or cells may give another unit than that of a bare number."""


@dataclass(frozen=True)
class Row:
    _table: DataTable
    """Of this row alone."""
    _columns: Mapping[str, int]

    @property
    def file(self) -> str:
        return self._table.place

    @property
    def line(self) -> int:
        return self._table.records[0][0]

    def text(self, column: str) -> str:
        return self._table.texts(self._columns.get(column))[0]

    def unread(self) -> list[Finding]:
        """A note of the table's columns that mean nothing to us."""
        others = [
            text for place, text in enumerate(self._table.headers) if text and place not in self._columns.values()
        ]
        return [note("columns-unread", others, file=self.file)] * bool(others)

    def name(self, column: str) -> str:
        """An ID, less the apostrophe that keeps it from being a formula."""
        return unquoted(self.text(column))

    def fault(self, kind: str, /, **values: object) -> InputError:
        return self._table.fault(kind, 0, **values)

    def number(self, column: str, low: float, high: float) -> float:
        value, dimension = math.nan, _DIMENSIONS.get(column)
        if (place := self._columns.get(column)) is not None:
            unit = dimension.to_si[header_unit(self._table.headers[place], dimension)[1] or ""] if dimension else 1.0
            value = self._table.numbers([place], dimension, unit).item()
            value = round(value / dimension.to_si[""], 9) if dimension else value
        if not low <= value <= high:
            header = column if place is None else self._table.headers[place]
            raise self.fault("bad-cell", value=self.text(column), column=header, low=low, high=high)
        return value

    def number_or(self, default: float | None, column: str, low: float, high: float) -> float | None:
        return self.number(column, low, high) if self.text(column) else default

    def count(self, column: str) -> int:
        """Of people or lots. One that was worked out in a spreadsheet may have decimals."""
        cell = self._table.cells(self._columns[column])[0]
        found = whole(cell) if isinstance(cell, str) else None
        return found if found is not None and 1 <= found <= 1e8 else round(self.number(column, 1, 1e8))

    def percent(self, column: str, low: float, high: float, is_seldom_small: bool = False) -> float:
        """A workbook stores a cell that shows 30% as 0.3, and its reader does not see how it is shown."""
        value = self.number(column, low, high)
        is_stored = isinstance(self._table.cells(self._columns[column])[0], float)
        if 0 < value < 1 and (is_stored or (is_seldom_small and "%" not in self.text(column))):
            raise self.fault("ambiguous-percent", value=value, percent=100 * value)
        return value


def read_table(path: Path, columns: Sequence[str], required: Sequence[str], any_of: Sequence[str] = ()) -> list[Row]:
    """The header has all of `required`, and at least one of `any_of`."""
    return _rows(readings(path), str(path), columns, required, any_of)


def shipped_table(name: str, columns: Sequence[str]) -> list[Row]:
    return _rows(
        readings_of((files("remanso._internal") / "data" / name).read_bytes(), name), name, columns, columns[:1]
    )


def read_column(path: Path) -> list[tuple[int, str]]:
    """The IDs of a list with their lines: the column headed as one of IDs, or every cell if none is."""
    known, sheets = spellings("column", _ID_COLUMNS), next(readings(path))
    if tables := find_tables([sheets], str(path), lambda headers: any(key_of(text) in known for text in headers)):
        table = _only(tables)
        column = next(place for place, text in enumerate(table.headers) if key_of(text) in known)
        records = [(line, [cells[column]]) for line, cells in table.records]
    else:
        records = [record for sheet in sheets for record in sheet.records if not str(record[1][0]).startswith("#")]
    if found := [(line, unquoted(text_of(cell))) for line, cells in records for cell in cells if cell != ""]:
        return found
    raise InputError(error("table-no-rows", file=str(path)))


def _only(tables: list[DataTable]) -> DataTable:
    if len(tables) > 1:
        raise InputError(error("several-sheets", [table.sheet for table in tables], file=tables[0].file))
    return tables[0]


def _rows(
    ways: Iterable[list[Sheet]], name: str, columns: Sequence[str], required: Sequence[str], any_of: Sequence[str] = ()
) -> list[Row]:
    known = spellings("column", columns)

    def meaning(header: str) -> str | None:
        measured = (
            column for column, unit in _DIMENSIONS.items() if known.get(key_of(header_unit(header, unit)[0])) == column
        )
        undated = re.sub(r"\b(19|20)\d\d\b", "", header)
        return known.get(key_of(header)) or next(measured, None) or known.get(key_of(undated))

    def is_header(headers: Sequence[str]) -> bool:
        meant = set(map(meaning, headers))
        return set(required) <= meant and (not any_of or bool(meant & set(any_of)))

    wanted = tuple(Phrase(f"column.{at}") for at in (*required, *any_of[:1]))
    headless = InputError(error("table-no-header", file=name, headers=wanted))
    if not (tables := find_tables(ways, name, is_header)):
        raise headless
    table = _only(tables)
    meanings = list(map(meaning, table.headers))
    for header in table.headers:
        # An optional column that is misspelt would otherwise be dropped unseen.
        if not meaning(header) and (meant := nearest(header, known)) and meant not in meanings:
            raise table.fault("misspelt-column", value=header, meant=Phrase(f"column.{meant}"))
    if not is_header(table.headers):
        # A unit under a header has made it one that we do not know.
        raise headless
    if twice := [
        header for header, own in zip(table.headers, meanings, strict=True) if own and meanings.count(own) > 1
    ]:
        raise InputError(error("table-repeated-column", twice, file=table.place))
    if not table.records:
        raise InputError(error("table-no-rows", file=table.place))
    places = {column: place for place, column in enumerate(meanings) if column}
    alone = replace(table, totals=[], separator=None, given_mark=table.mark)
    return [Row(replace(alone, records=[record]), places) for record in table.records]
