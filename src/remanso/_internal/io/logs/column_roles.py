"""This module tells what the columns of a log hold: readings, the names of instruments, units or quality flags."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, warning
from remanso._internal.io.logs.channel import CHANNEL_DIMENSIONS
from remanso._internal.io.logs.logger_locations import LOCATION_ROLES
from remanso._internal.io.tables.cells import split_header_name_and_unit
from remanso._internal.io.tables.column_matching import ColumnFinder
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text, normalise_name_for_matching

_MAX_LOGGED_POINTS = 200
"""More distinct pairs of x and y than this, in most of the rows, are readings and not coordinates."""
_ROW_NUMBER_HEADERS = ("id", "no", "codigo", "code")


class LogUnit(NamedTuple):
    """A log unit holds the dimension and the SI value of a column's unit. A flow's may be a unit of volume."""

    dimension: units.Dimension
    si_value: float


class InstrumentColumns(NamedTuple):
    """These are the columns that say which instrument each row of a log is from, and where it stands."""

    name_column: int | None
    """None if the table is not long, or if its instruments are known only by their coordinates."""
    names: list[str] | None
    """Each row's instrument. None if the table is not long."""
    descriptive_columns: set[int]
    """The columns of names, units and locations, which hold no readings."""


@lru_cache(1000)
def parse_unit_in_log_header(text: str, kind: str) -> LogUnit | None:
    """Return the unit that a header or a title names for this kind of channel, or None if it names none."""
    dimensions = [CHANNEL_DIMENSIONS[kind]]
    if kind == "flow":
        dimensions.append(units.VOLUME)
    # A header may be nothing but a unit, which is found only after a name. A single letter is a name, though.
    header = f"x {text}" if len(text.strip()) > 1 else text.strip()
    for dimension in dimensions:
        _, unit = split_header_name_and_unit(header, dimension)
        if unit:
            return LogUnit(dimension, dimension.to_si[unit])
    return None


def find_instrument_id_columns(finder: ColumnFinder) -> InstrumentColumns:
    """Find what tells the instruments of a long table apart: a logger's name, a node, a link, or coordinates."""
    table = finder.table
    columns = _find_instrument_metadata_columns(finder)
    descriptive_columns = set(columns.values())
    for role in ("logger", "node", "link"):
        column = columns.get(role)
        if column is None:
            continue
        texts = table.texts(column)
        if not any(texts):
            continue
        if role == "logger" and _column_holds_logger_readings(table.headers[column], texts):
            descriptive_columns.discard(column)
        elif not _column_holds_row_numbers(table.headers[column], texts):
            return InstrumentColumns(column, texts, descriptive_columns)
    if "x" in columns and "y" in columns:
        names = [f"{x}; {y}" for x, y in zip(finder.texts_for_role("x"), finder.texts_for_role("y"), strict=True)]
        return InstrumentColumns(None, names, descriptive_columns)
    return InstrumentColumns(None, None, descriptive_columns)


def _find_instrument_metadata_columns(finder: ColumnFinder) -> dict[str, int]:
    """Return, by role, the columns that are headed as an instrument's name, unit or location."""
    table = finder.table
    columns = {}
    for role in ("logger", "unit", *LOCATION_ROLES):
        column = finder.find(role)
        # "Norte" and "Este" may be the inflows of districts as well as coordinates.
        if column is not None and not parse_unit_in_log_header(table.headers[column], "flow"):
            columns[role] = column
    has_coordinates = "x" in columns and "y" in columns
    if has_coordinates:
        points = set(zip(table.texts(columns["x"]), table.texts(columns["y"]), strict=True))
        has_coordinates = len(points) <= max(len(table) / 2, _MAX_LOGGED_POINTS)
    if not has_coordinates:
        columns.pop("x", None)
        columns.pop("y", None)
    return columns


def _column_holds_logger_readings(header: str, texts: list[str]) -> bool:
    """Tell whether a column that is headed as a logger holds that logger's readings: it has decimals or a unit."""
    has_decimals = any(re.fullmatch(r"\d+[.,]\d+", text) for text in texts)
    return has_decimals or any(parse_unit_in_log_header(header, kind) for kind in CHANNEL_DIMENSIONS)


def _column_holds_row_numbers(header: str, texts: list[str]) -> bool:
    """Tell whether a column of IDs only numbers the rows."""
    is_serial = all(text.isdecimal() for text in texts) and len(set(texts)) == len(texts)
    return is_serial and normalise_name_for_matching(header) in _ROW_NUMBER_HEADERS


def find_flow_or_pressure_columns(table: DataTable, kind: str, skipped: set[int], findings: list[Finding]) -> list[int]:
    """Return the columns of numbers that say they hold flows, or pressures.

    If none says so, return those that do not say they hold something else. That includes totalisers, for flows.
    """
    other_kind = "pressure" if kind == "flow" else "flow"
    certain = []
    possible = []
    for column, header in enumerate(table.headers):
        if column in skipped:
            continue
        text = f"{table.upper_header(column)} {header}"
        hints = find_vocabulary_meanings_in_text("hint", text)
        unit = parse_unit_in_log_header(text, kind)
        # "Min" marks a column of minima, except in a unit such as l/min.
        is_per_minute = unit is not None and "min" in normalise_name_for_matching(text)[-4:]
        if "unmeasured" in hints and not is_per_minute:
            continue
        if unit is None and (other_kind in hints or parse_unit_in_log_header(text, other_kind)):
            continue
        if not np.isfinite(table.parse_numeric_columns([column], CHANNEL_DIMENSIONS[kind])).any():
            continue
        has_unit_of_kind = unit is not None and unit.dimension is CHANNEL_DIMENSIONS[kind]
        has_name_of_kind = unit is None and kind in hints and "counter" not in hints
        if has_unit_of_kind or has_name_of_kind:
            certain.append(column)
        else:
            possible.append(column)
    if certain and kind == "pressure":
        possible_headers = [table.headers[column] for column in possible]
        unread = [
            header for header in possible_headers if "counter" not in find_vocabulary_meanings_in_text("hint", header)
        ]
        if unread:
            findings.append(warning("log-columns-unread", unread, file=table.file_and_sheet))
    return certain or possible


def find_scada_quality_column(table: DataTable) -> int | None:
    """Return the column in which a SCADA system marks bad rows, or None unless there is exactly one."""
    columns = [
        column
        for column, header in enumerate(table.headers)
        if "quality" in find_vocabulary_meanings_in_text("hint", header)
    ]
    return columns[0] if len(columns) == 1 else None


def is_bad_scada_quality_flag(flag: str) -> bool:
    """Tell whether a SCADA system's quality flag says that its row is bad."""
    return "bad" in find_vocabulary_meanings_in_text("state", flag)
