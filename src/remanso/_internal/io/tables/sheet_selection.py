"""This module picks from a file the sheets and rows that the study file names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.column_matching import ColumnFinder, find_column_for_role
from remanso._internal.io.tables.table_detection import DataTable, IsHeader, find_data_tables_in_sheets
from remanso._internal.io.vocabulary import normalise_name_for_matching, sort_names_by_similarity

_Item = TypeVar("_Item")


def read_selected_sheets_and_rows(entry: DataFile, *tests: IsHeader) -> list[DataTable]:
    """Read the tables of the sheets that the entry names, and keep the rows that pass its `where` filter.

    Args:
        entry: The study file's entry for a data file.
        tests: The tests that recognise a header row, strictest first.
    """
    alternatives = sheets.read_candidate_sheet_parsings(entry.file)
    if entry.sheets:
        alternatives = (
            select_sheets_or_layers_by_name(entry.sheets, all_sheets, lambda sheet: sheet.name, entry.file)
            for all_sheets in alternatives
        )
    tables = []
    for table in find_data_tables_in_sheets(alternatives, str(entry.file), *tests):
        table = replace(table, given_decimal_mark=entry.decimal_mark)
        if entry.where:
            # The file's totals are no longer those of the rows that stay.
            table = replace(table.select_rows(rows_passing_where_filter(table, entry)), totals=[])
        tables.append(table)
    return tables


def select_sheets_or_layers_by_name(
    patterns: Sequence[str], items: list[_Item], name_of: Callable[[_Item], str], path: Path
) -> list[_Item]:
    """Return the sheets or layers whose name matches a pattern, in their own order. Raise if a pattern matches none.

    Case and accents do not matter, and * stands for any text.
    """
    selected = set[int]()
    for pattern in patterns:
        literal_parts = fold_case_and_accents(pattern.strip()).split("*")
        regex = re.compile(".*".join(map(re.escape, literal_parts)))
        matches = [
            index for index, item in enumerate(items) if regex.fullmatch(fold_case_and_accents(name_of(item).strip()))
        ]
        if not matches:
            suggestions = sort_names_by_similarity(pattern, map(name_of, items))
            raise InputError(error("no-such-layer", file=str(path), name=pattern, known=suggestions))
        selected.update(matches)
    return [items[index] for index in sorted(selected)]


def rows_passing_where_filter(table: DataTable, entry: DataFile) -> Mask:
    """Mark the rows that pass the entry's `where` filter, whatever their case, accents and punctuation."""
    passes = np.ones(len(table), dtype=bool)
    for header, values in entry.where.items():
        allowed = set(map(normalise_name_for_matching, values))
        texts = table.texts(ColumnFinder(table).require(header))
        passes &= np.array([normalise_name_for_matching(text) in allowed for text in texts], dtype=bool)
    return passes


def has_x_and_y_headers(headers: Sequence[str], entry: DataFile) -> bool:
    """Tell whether the headers include both an x and a y coordinate."""
    return all(find_column_for_role(axis, headers, entry.columns) is not None for axis in "xy")
