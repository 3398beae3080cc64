"""This module reads a large text log chunk by chunk, which is faster and takes less memory than reading it whole.

A sample from all over the file is first read as any table is. That shows the log's layout, and gives the readings
that the faster reader must reproduce before it is trusted with the whole file.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice, product
from pathlib import Path

import numpy as np

from remanso._internal.common import text_files
from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.units import may_be_thousands_separator
from remanso._internal.io.logs.channel import CHANNEL_DIMENSIONS, EPOCH
from remanso._internal.io.logs.channel_selection import (
    ChannelReadings,
    ChannelRequest,
    LogColumnMatcher,
    parse_utc_offset_s,
)
from remanso._internal.io.logs.column_roles import is_bad_scada_quality_flag
from remanso._internal.io.logs.table_layouts import is_log_header
from remanso._internal.io.monitor_file.reader import channel_unit_si_factor, stored_unit_si_factor
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import sheets
from remanso._internal.io.tables.cells import (
    cell_to_text,
    find_unambiguous_decimal_marks,
    parse_cell_number,
    strip_number_symbols,
    to_table_cell,
)
from remanso._internal.io.tables.dates import parse_datetime, parse_time_of_day
from remanso._internal.io.tables.table_detection import find_data_tables_in_sheets, is_total_or_mean_label

LARGE_BYTES = 2_000_000
"""A smaller file is read whole."""
PIECE_BYTES = 4_000_000
"""This much of the file is read at a time."""
_HEAD_LINES = 300
"""The sample starts with this many lines from the top of the file."""
_PROBES = 400
"""The sample also has a few lines from this many points, spread evenly over the file."""
_LINES_PER_PROBE = 3
_MAX_LINE_BYTES = 100_000

_TextColumns = Sequence[Sequence[str]]
"""A chunk's cells, column by column, as they were written."""


def read_large_log_in_chunks(
    path: Path, request: ChannelRequest, findings: list[Finding]
) -> Iterator[ChannelReadings] | None:
    """Return an iterator over the readings of a large text log, or None if the file has to be read whole.

    That is so if it is small or no text, or if this reader does not give what the usual one does for the sample.
    """
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return None
    try:
        sample = _sample_lines_of_large_log(path)
    except OSError:
        return None
    if not sample:
        return None
    entry = DataFile(file=path)
    sample_findings: list[Finding] = []
    try:
        alternatives = sheets.candidate_sheet_parsings_from_bytes(sample, str(path))
        tables = find_data_tables_in_sheets(alternatives, str(path), lambda headers: is_log_header(headers, entry))
        if not tables or not tables[0].separator or not len(tables[0]):
            return None
        matcher = LogColumnMatcher(tables[0], path, request, sample_findings)
        # A table with the hours across it has been given a row for each, and its columns are no longer the file's.
        if len(matcher.layout.table) > len(tables[0]):
            return None
        expected = list(matcher.read_channels())
    except InputError:
        # The error's line would be the sample's, so it is left for the whole file to raise.
        return None
    for day_first, reverse_time_columns in product((True, False), (False, True)):
        reader = _LogChunkReader(matcher, day_first, reverse_time_columns)
        if reader.agrees_with_usual_reader_on_sample(expected):
            # The counts and lines of these two findings would be the sample's.
            findings += [
                finding for finding in sample_findings if finding.code not in ("log-flagged", "log-cells-unread")
            ]
            return reader.read_file(path, findings, sample_findings)
    return None


def _sample_lines_of_large_log(path: Path) -> bytes | None:
    """Return the file's first lines and others from all over it. None if it is small, or is not plain lines of text."""
    size = path.stat().st_size
    if size < LARGE_BYTES:
        return None
    with path.open("rb") as file:
        lines = [file.readline(_MAX_LINE_BYTES) for _ in range(_HEAD_LINES)]
        for position in np.linspace(file.tell(), size, _PROBES, endpoint=False):
            if position > file.tell():
                file.seek(int(position))
                file.readline(_MAX_LINE_BYTES)  # This is only the end of a line.
                lines += [file.readline(_MAX_LINE_BYTES) for _ in range(_LINES_PER_PROBE)]
    sample = b"".join(lines)
    has_overlong_line = _MAX_LINE_BYTES in map(len, lines)
    return None if b"\0" in sample or has_overlong_line else sample


def _transpose_rows_to_columns(rows: list[list[str]], width: int) -> _TextColumns:
    return [[row[column] for row in rows] for column in range(width)]


def _factorise_text_column(columns: _TextColumns, column: int | None, row_count: int) -> tuple[Ints, list[str]]:
    """Return each row's index among a column's distinct texts, and those texts, tidied. No column gives blanks."""
    texts = [""] * row_count if column is None else columns[column]
    indices = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    index_of_row = np.fromiter(map(indices.__getitem__, texts), int, len(texts))
    return index_of_row, [cell_to_text(to_table_cell(text)) for text in indices]


@lru_cache(100_000)
def _parse_time_of_day_s(text: str, has_offset: bool) -> float:
    """Return the seconds since midnight, less the offset from UTC if it has one. NaN if the text is no time."""
    time_of_day = parse_time_of_day(text)
    if time_of_day is None:
        return np.nan
    offset_s = parse_utc_offset_s(text) if has_offset else 0
    return time_of_day.total_seconds() - offset_s


def _readings_as_sorted_time_value_pairs(readings: list[ChannelReadings]) -> Floats:
    """Return the time and the value of every known reading, as sorted rows, whatever their channels."""
    blocks = [np.column_stack([part.clock_s, part.values])[np.isfinite(part.values)] for part in readings]
    pairs = np.vstack([np.zeros((0, 2)), *blocks])
    times, values = pairs.T
    return np.asarray(pairs[np.lexsort((values, times))])


class _LogChunkReader:
    """A chunk reader parses a log's lines in bulk, taking their layout to be that of the sample."""

    def __init__(self, matcher: LogColumnMatcher, day_first: bool, reverse_time_columns: bool) -> None:
        self._matcher = matcher
        self._layout = matcher.layout
        self._sample = matcher.layout.table
        self._day_first = day_first
        self._time_columns = sorted(matcher.layout.times.columns, reverse=reverse_time_columns)
        self._date_s = cache(self._parse_date_s)
        self._decimal_mark = cache(self._find_decimal_mark)
        self._flagged_count = 0

    def agrees_with_usual_reader_on_sample(self, expected: list[ChannelReadings]) -> bool:
        """Tell whether this reader gets the same readings from the sample as the usual one did."""
        columns = [self._sample.texts(column) for column in range(len(self._sample.headers))]
        lines = [line for line, _ in self._sample.records]
        try:
            actual = list(self._read_chunk(columns, lines))
        except InputError:
            return False
        self._flagged_count = 0
        actual_pairs = _readings_as_sorted_time_value_pairs(actual)
        expected_pairs = _readings_as_sorted_time_value_pairs(expected)
        return actual_pairs.shape == expected_pairs.shape and np.allclose(actual_pairs, expected_pairs, rtol=1e-12)

    def read_file(
        self, path: Path, findings: list[Finding], matcher_findings: list[Finding]
    ) -> Iterator[ChannelReadings]:
        """Yield the readings of each chunk of the file, and then pass the matcher's new findings to the log."""
        already_logged = len(matcher_findings)
        width = len(self._sample.headers)
        line, _ = self._sample.records[0]
        with path.open("rb") as file:
            # Skip the titles and the header.
            for _ in islice(iter(file.readline, b""), line - 1):
                pass
            # Each chunk is read on to the end of its last line.
            while chunk := file.read(PIECE_BYTES) + file.readline(_MAX_LINE_BYTES):
                rows = self._split_rows(chunk, line)
                yield from self._read_chunk(_transpose_rows_to_columns(rows, width), range(line, line + len(rows)))
                line += len(rows)
        self._matcher.note_unmatched_columns()
        findings += matcher_findings[already_logged:]
        if self._flagged_count:
            findings.append(warning("log-flagged", file=self._sample.file_and_sheet, count=self._flagged_count))

    def _split_rows(self, chunk: bytes, first_line: int) -> list[list[str]]:
        """Split a chunk into one row for each line, all as wide as the header."""
        file = self._sample.file
        separator = self._sample.separator
        width = len(self._sample.headers)
        lines = text_files.decode_text_of_unknown_encoding(chunk).removesuffix("\n").split("\n")
        try:
            rows = list(csv.reader(lines, delimiter=str(separator), skipinitialspace=separator != "\t"))
        except csv.Error:
            rows = []
        if len(rows) != len(lines):
            raise InputError(error("table-unreadable", file=file, line=first_line))
        uneven_rows = [index for index, row in enumerate(rows) if len(row) != width]
        for index in uneven_rows:
            if any(cell.strip() for cell in rows[index][width:]):
                raise InputError(error("table-extra-cells", file=file, line=first_line + index, separator=separator))
            rows[index] = (rows[index] + [""] * width)[:width]
        return rows

    def _read_chunk(self, columns: _TextColumns, lines: Sequence[int]) -> Iterator[ChannelReadings]:
        """Yield a chunk's readings, for each column and each group of rows that share an instrument and a unit."""
        layout = self._layout
        seconds = self._parse_times(columns)
        unit_column = layout.finder.find("unit")
        instrument_of_row, instruments = _factorise_text_column(columns, layout.name_column, len(lines))
        unit_of_row, row_units = _factorise_text_column(columns, unit_column, len(lines))
        quality_of_row, qualities = _factorise_text_column(columns, layout.quality_column, len(lines))
        is_flagged = np.array(list(map(is_bad_scada_quality_flag, qualities)))[quality_of_row]
        self._flagged_count += int(is_flagged.sum())

        group_of_row = instrument_of_row * len(row_units) + unit_of_row
        order = np.argsort(group_of_row, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(group_of_row[order])) + 1)
        timed_groups: list[Ints] = [rows for rows in groups if np.isfinite(seconds[rows]).any()]
        for column in self._matcher.columns:
            followed = []
            for rows in timed_groups:
                channel = self._matcher.monitored_channel_for_column(instruments[instrument_of_row[rows[0]]], column)
                if channel is not None:
                    followed.append((rows, channel))
            if not followed:
                continue
            figures = self._parse_numbers(columns[column], column, lines)
            self._refuse_readings_without_time(np.isnan(seconds) & np.isfinite(figures), columns, lines)
            for rows, channel in followed:
                per_figure = self._find_unit_conversion_factor(channel, row_units[unit_of_row[rows[0]]], column)
                if per_figure is None:
                    continue
                rows = _order_log_rows_oldest_first(rows[np.isfinite(seconds[rows])], seconds)
                yield ChannelReadings(
                    channel=channel,
                    clock_s=seconds[rows],
                    values=np.where(is_flagged[rows], np.nan, figures[rows]) * per_figure,
                    is_utc=self._matcher.is_utc,
                    origin=self._matcher.origin,
                    unit_factor=per_figure,
                    is_flagged=is_flagged[rows],
                )

    def _refuse_readings_without_time(self, is_untimed: Mask, columns: _TextColumns, lines: Sequence[int]) -> None:
        """Raise if a row has a figure but no time, unless it is a row of totals."""
        for row in np.flatnonzero(is_untimed).tolist():
            if not any(is_total_or_mean_label(texts[row]) for texts in columns[:3]):
                raise InputError(error("bad-time-cell", file=self._sample.file, line=lines[row]))

    def _find_unit_conversion_factor(self, channel: ChannelKeys, row_unit: str, column: int) -> float | None:
        """Return the value, in the monitor's unit, of a 1 in the file. None if the rows' unit is not the channel's.

        Raise if the figures are volumes, since turning those into flows takes the whole log.
        """
        self._matcher.refuse_wrong_unit(channel, row_unit, column)
        dimension = CHANNEL_DIMENSIONS[channel.kind]
        stated_unit = self._layout.find_unit(row_unit, column, channel.kind)
        if stated_unit is None and row_unit:
            return None
        if stated_unit is not None and stated_unit.dimension is not dimension:
            raise InputError(error("totaliser-too-long", file=self._sample.file, name=channel.name))
        unit_si = channel_unit_si_factor(channel) if stated_unit is None else stated_unit.si_value
        self._matcher.note_assumed_unit(channel, unit_si)
        return (unit_si or dimension.to_si[""]) / stored_unit_si_factor(channel.kind)

    def _parse_times(self, columns: _TextColumns) -> Floats:
        """Return each row's seconds since the epoch, or NaN if it has no time."""
        time_columns = [columns[column] for column in self._time_columns]
        timestamps = list(map(" ".join, zip(*time_columns, strict=True)))
        seconds = {text: self._parse_timestamp_s(text) for text in set(timestamps)}
        return np.fromiter(map(seconds.__getitem__, timestamps), float, len(timestamps))

    def _parse_timestamp_s(self, text: str) -> float:
        """Parse the date and the time of day apart, since each of them comes again and again and is cached."""
        colon = text.find(":")
        if colon < 0:
            return self._date_s(text)
        end_of_date = max(text.rfind(" ", 0, colon), text.rfind("T", 0, colon))
        return self._date_s(text[:end_of_date]) + _parse_time_of_day_s(
            text[end_of_date + 1 :], self._matcher.has_offsets
        )

    def _parse_date_s(self, text: str) -> float:
        """Parse a date into seconds since the epoch, or return NaN if the text is not a date."""
        date = parse_datetime(text.strip(), self._day_first)
        return np.nan if date is None else (date - EPOCH).total_seconds()

    def _find_decimal_mark(self, column: int) -> str | None:
        """Return the decimal mark that the sample shows in this column or else in all of them. None if unclear."""
        marks = find_unambiguous_decimal_marks(map(strip_number_symbols, self._sample.texts(column)))
        return marks.pop() if len(marks) == 1 else self._sample.decimal_mark

    def _parse_numbers(self, texts: Sequence[str], column: int, lines: Sequence[int]) -> Floats:
        """Parse a column's texts, all at once if they are plain numbers and otherwise one distinct text at a time."""
        decimal_mark = self._decimal_mark(column)
        all_text = "\0".join(texts)
        # NumPy would accept "1_000", and would take a point that groups thousands for a decimal one.
        if decimal_mark and "_" not in all_text and (decimal_mark == "." or "." not in all_text):
            plain_texts = all_text.replace(decimal_mark, ".").split("\0")
            try:
                return np.array([text or "nan" for text in plain_texts], dtype=float)
            except ValueError:
                pass
        values = {text: parse_cell_number(strip_number_symbols(text), decimal_mark) for text in set(texts)}
        if decimal_mark is None:
            for text in values:
                if may_be_thousands_separator(strip_number_symbols(text)):
                    line = lines[texts.index(text)]
                    raise InputError(error("ambiguous-number", file=self._sample.file, line=line, value=text))
        return np.fromiter(map(values.__getitem__, texts), float, len(texts))


def _order_log_rows_oldest_first(rows: Ints, seconds: Floats) -> Ints:
    """Reverse the rows if the log was written with its newest reading first."""
    steps_back = (np.diff(seconds[rows]) < 0).sum()
    return rows[::-1] if steps_back > len(rows) / 2 else rows
