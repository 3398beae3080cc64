"""Picks from a file the sheets and rows that the study names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import fold
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.column_matching import Fields, column_for
from remanso._internal.io.tables.table_detection import DataTable, IsHeader, find_tables
from remanso._internal.io.vocabulary import key_of, likeliest_first

_Named = TypeVar("_Named")


def chosen_tables(entry: DataFile, *tests: IsHeader) -> list[DataTable]:
    ways = sheets.readings(entry.file)
    if entry.sheets:
        ways = (matching(entry.sheets, way, lambda sheet: sheet.name, entry.file) for way in ways)
    tables = [replace(table, given_mark=entry.decimal_mark) for table in find_tables(ways, str(entry.file), *tests)]
    return [replace(table.only(wanted_rows(table, entry)), totals=[]) if entry.where else table for table in tables]


def matching(wanted: Sequence[str], items: list[_Named], name: Callable[[_Named], str], path: Path) -> list[_Named]:
    """Case and accents do not matter, and * stands for any text."""
    found = set[int]()
    for pattern in wanted:
        spelt = re.compile(".*".join(map(re.escape, fold(pattern.strip()).split("*"))))
        if not (places := [place for place, item in enumerate(items) if spelt.fullmatch(fold(name(item).strip()))]):
            known = likeliest_first(pattern, map(name, items))
            raise InputError(error("no-such-layer", file=str(path), name=pattern, known=known))
        found.update(places)
    return [items[place] for place in sorted(found)]


def wanted_rows(table: DataTable, entry: DataFile) -> Mask:
    rows = np.ones(len(table), dtype=bool)
    for column, values in entry.where.items():
        keys = set(map(key_of, values))
        rows &= np.array([key_of(text) in keys for text in table.texts(Fields(table).named(column))], dtype=bool)
    return rows


def has_coordinates(headers: Sequence[str], entry: DataFile) -> bool:
    return all(column_for(axis, headers, entry.columns) is not None for axis in "xy")
