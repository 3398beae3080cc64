"""Reads a small CSV table as people save it: any encoding, separator or decimal mark, with titles above it."""

from __future__ import annotations

import csv
import difflib
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from remanso import textfile
from remanso.findings import InputError, error
from remanso.i18n import LANGUAGES, Phrase, catalogue
from remanso.units import fold, may_be_thousands

_SEPARATORS = ",;\t|"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FORMULA_MARKS = ("=", "+", "-", "@", "'")
_ID_COLUMNS = ("id", "link", "pipe", "valve", "node", "junction", "hydrant")
_NUMBER = {
    ".": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?(e[-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[-+]?\d+)?", re.ASCII),
}


def key_of(text: str) -> str:
    """What is left of a header or label when case, accents and punctuation are ignored."""
    return re.sub(r"[^a-z0-9]", "", fold(text))


def spellings(group: str, names: Sequence[str]) -> dict[str, str]:
    """Each name by its own key and by that of its labels in every language."""
    labels = {
        key_of(label): name
        for entries in map(catalogue, LANGUAGES)
        for name in names
        for label in (*filter(None, entries.get(f"{group}.{name}-also", "").split(",")), entries[f"{group}.{name}"])
    }
    return labels | {key_of(name): name for name in names}


def nearest(text: str, known: Mapping[str, str]) -> str | None:
    matches = difflib.get_close_matches(key_of(text), known, n=1, cutoff=0.75)
    return known[matches[0]] if matches else None


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: Mapping[str, str]
    decimal_mark: str | None

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def name(self, column: str) -> str:
        """An ID, less the apostrophe that keeps it from being a formula."""
        return _unquoted(self.text(column))

    def fault(self, kind: str, /, **values: object) -> InputError:
        return InputError(error(kind, file=self.file, line=self.line, **values))

    def number(self, column: str, low: float, high: float) -> float:
        cell = _bare(self.text(column))
        if self.decimal_mark is None and may_be_thousands(cell):
            raise self.fault("ambiguous-number", value=cell)
        marks = [mark for mark in (self.decimal_mark or ".", ".", ",") if _NUMBER[mark].fullmatch(cell)]
        value = float(cell.replace("," if marks[0] == "." else ".", "").replace(",", ".")) if marks else math.nan
        if not low <= value <= high:
            raise self.fault("bad-cell", value=self.text(column), column=column, low=low, high=high)
        return value

    def number_or(self, default: float | None, column: str, low: float, high: float) -> float | None:
        return self.number(column, low, high) if self.text(column) else default


def read_table(path: Path, columns: Sequence[str], required: Sequence[str]) -> list[Row]:
    return parse_table(textfile.read_bytes(path), str(path), columns, required)


def shipped_table(name: str, columns: Sequence[str]) -> list[Row]:
    return parse_table((files("remanso") / "data" / name).read_bytes(), name, columns, columns[:1])


def read_column(path: Path) -> list[tuple[int, str]]:
    """The IDs of a list with their lines: the column headed as one of IDs, or every cell if none is."""
    text = _decoded(textfile.read_bytes(path), str(path))
    known = spellings("column", _ID_COLUMNS)
    separator = max(_SEPARATORS, key=text.count)
    records = [record for record in _records(text, separator, str(path)) if not record[1][0].startswith("#")]
    for place, (_, cells) in enumerate(records):
        if headed := [column for column, cell in enumerate(cells) if key_of(cell) in known]:
            at = headed[0]
            records = [(line, row[at : at + 1]) for line, row in records[place + 1 :] if row != cells]
            break
    found = [(line, _unquoted(cell)) for line, cells in records for cell in cells if cell]
    if not found:
        raise InputError(error("table-no-rows", file=str(path)))
    return found


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_MARKS) else cell


def _unquoted(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_MARKS) else cell


def _decoded(data: bytes, name: str) -> str:
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(error("table-is-workbook", file=name))
    data, _ = textfile.narrow(data)
    encoding = textfile.code_page(data)
    return "\n".join(textfile.decode(line, encoding) for line in data.rstrip(b"\0\x1a").splitlines())


def parse_table(data: bytes, name: str, columns: Sequence[str], required: Sequence[str]) -> list[Row]:
    text, known = _decoded(data, name), spellings("column", columns)
    for separator in _SEPARATORS:
        records = _records(text, separator, name)
        for line, cells in records:
            header = [known.get(key_of(cell)) for cell in cells]
            if set(required) <= set(header):
                for cell in cells:
                    # An optional column that is misspelt would otherwise be dropped unseen.
                    if (meant := nearest(cell, known)) and meant not in header:
                        raise InputError(
                            error("misspelt-column", file=name, line=line, value=cell, meant=Phrase(f"column.{meant}"))
                        )
                return _rows(name, header, list(records), separator, known)
    headers = tuple(Phrase(f"column.{column}") for column in required)
    raise InputError(error("table-no-header", file=name, headers=headers))


def _records(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num, [" ".join(cell.replace("\0", "").split()) for cell in cells]
    except csv.Error:
        raise InputError(error("table-unreadable", file=name, line=reader.line_num)) from None


def _rows(
    name: str,
    header: list[str | None],
    records: list[tuple[int, list[str]]],
    separator: str,
    known: Mapping[str, str],
) -> list[Row]:
    if twice := sorted({column for column in header if column and header.count(column) > 1}):
        raise InputError(error("table-repeated-column", twice, file=name))
    records = [
        (line, cells)
        for line, cells in records
        if not cells[0].startswith("#") and [known.get(key_of(cell)) for cell in cells] != header
    ]
    if not records:
        raise InputError(error("table-no-rows", file=name))
    for line, cells in records:
        if any(cells[len(header) :]):
            raise InputError(error("table-extra-cells", file=name, line=line, separator=separator))
    mark = _decimal_mark([cell for _, cells in records for cell in cells], separator)
    return [
        Row(name, line, {column: cell for column, cell in zip(header, cells, strict=False) if column}, mark)
        for line, cells in records
    ]


def _bare(cell: str) -> str:
    return re.sub(r"^(us)?[$€]|[$€%]$", "", re.sub(r"[\s'’]", "", cell.lower()))


def _decimal_mark(cells: list[str], separator: str) -> str | None:
    """The mark that the table's unmistakable numbers use, if they agree."""
    seen = set()
    for cell in map(_bare, cells):
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            seen.add(fitting[0])
    if not seen and separator == "," and not any("," in cell for cell in cells):
        return "."
    return seen.pop() if len(seen) == 1 else None
