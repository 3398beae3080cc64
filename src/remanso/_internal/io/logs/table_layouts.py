"""This module reads a log file's channels, however its table is laid out.

A wide table has a column for each instrument, and a long one names the instrument in each row. An instrument may
also have a sheet of its own, or a row for each day with the hours across it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, fold_case_and_accents
from remanso._internal.io.logs.channel import CHANNEL_DIMENSIONS, InstrumentLocation, LogChannel, TimeBase
from remanso._internal.io.logs.column_roles import (
    LogUnit,
    find_flow_or_pressure_columns,
    find_instrument_id_columns,
    find_scada_quality_column,
    is_bad_scada_quality_flag,
    parse_unit_in_log_header,
)
from remanso._internal.io.logs.epanet_calibration_file import read_epanet_calibration_file
from remanso._internal.io.logs.logger_locations import read_logger_location_per_row
from remanso._internal.io.logs.timestamps import parse_time_cell_s, read_log_timestamps
from remanso._internal.io.logs.totaliser import channel_rises_like_totaliser, is_running_total, volume_channel_to_flow
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.cells import cell_to_text
from remanso._internal.io.tables.column_matching import ColumnFinder, find_column_for_role
from remanso._internal.io.tables.dates import parse_dates_day_or_month_first
from remanso._internal.io.tables.sheet_selection import read_selected_sheets_and_rows
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_MIN_HOUR_COLUMNS = 12
"""A table with this many headers that are times of day has a row for each day."""
_UNSUPPORTED_UNIT = re.compile(r"[(\[][^)\]]*(%|m3|\w/\w|x ?10|\b(abs|bara?|psia?|msnm|kg|gal|[km]?pa)\b)[^)\]]*[)\]]")
"""This matches brackets that seem to hold a unit. If it was not understood, no default may be assumed."""


def read_log_channels(entry: DataFile, kind: str, unit: float | None, findings: list[Finding]) -> list[LogChannel]:
    """Read the channels of one kind from a table or an EPANET calibration file. Raise if it has none.

    Args:
        entry: The file, with what the user says of its sheets and columns.
        kind: What to read, "flow" or "pressure".
        unit: The SI value of the unit of the figures for which the file gives none, if the user gave one.
        findings: The findings, to which the assumptions and warnings are added.
    """
    channels = read_epanet_calibration_file(entry.file, kind, unit)
    if channels is None:
        channels = []
        for table in read_selected_sheets_and_rows(entry, lambda headers: is_log_header(headers, entry)):
            if len(table):
                channels += _read_channels_from_log_table(table, entry, kind, unit, findings)
    if not channels:
        raise InputError(error(f"no-{kind}-log", file=str(entry.file)))
    return channels


def is_log_header(headers: Sequence[str], entry: DataFile) -> bool:
    """Tell whether a row is a log's header: it heads a column of times, and at least one other."""
    has_time_role = any(find_column_for_role(role, headers, entry.columns) is not None for role in ("date", "hour"))
    has_times = has_time_role or any(
        "time" in find_vocabulary_meanings_in_text("hint", header) for header in headers[:2]
    )
    if not has_times or sum(map(bool, headers)) < 2:
        return False
    # A title may say "Date:" too, but then a date follows.
    date_like = [header for header in headers if re.search(r"\d[-/. ]\w+[-/. ]\d", header)]
    return not any(parse_dates_day_or_month_first(date_like)[0])


def make_log_channel_label(instrument: str, header: str, column_count: int) -> str:
    """Name a channel after its instrument, its column's header, or both if the instrument has several columns."""
    if instrument and column_count <= 1:
        return instrument
    return " ".join(filter(None, (instrument, header)))


def _read_channels_from_log_table(
    table: DataTable, entry: DataFile, kind: str, unit: float | None, findings: list[Finding]
) -> Iterator[LogChannel]:
    """Yield a channel for each instrument and measured column of a log's table, and warn of empty columns."""
    layout = LogTableLayout(table, entry, findings)
    columns = (
        [layout.finder.require("value")] if "value" in entry.columns else layout.find_flow_or_pressure_columns(kind)
    )
    empty_headers = []
    for column, header in enumerate(layout.table.headers):
        if parse_unit_in_log_header(header, kind) and not any(layout.table.texts(column)):
            empty_headers.append(header)
    if empty_headers:
        findings.append(warning("log-column-empty", empty_headers, file=layout.table.file_and_sheet))
    for column in columns:
        for instrument in layout.rows_by_instrument:
            label = make_log_channel_label(instrument, layout.header(column), len(columns))
            channel = layout.read_channel(label, instrument, column, kind, unit)
            if channel is not None:
                yield channel


class LogTableLayout:
    """A log table's layout gives each row's time and, if instruments share a column, each row's instrument.

    Attributes:
        table: The table, with a row for each reading even if the file has the hours across it.
        finder: The table's columns by role.
        findings: The assumptions and warnings are added to it.
        times: Each row's time.
        name_column: The column that names each row's instrument, or None if there is none.
        descriptive_columns: The columns of times, names, units and locations, which hold no readings.
        row_units: Each row's unit as it is written, which is blank unless the table has a column of units.
        quality_column: The column in which a SCADA system marks bad rows, or None if there is none.
        is_flagged: Which rows are marked as bad.
        rows_by_instrument: The rows of each instrument. A wide table has one instrument, whose name is empty.
    """

    def __init__(
        self, table: DataTable, entry: DataFile, findings: list[Finding], day_first: bool | None = None
    ) -> None:
        """Read the table's times and instruments. `day_first` settles dates that could be read either way."""
        table = _unpivot_hourly_columns(table)
        self.table = table
        self.finder = ColumnFinder(table, entry.columns)
        self.findings = findings
        self._entry = entry
        times = read_log_timestamps(self.finder, findings, day_first)
        if times is None:
            raise table.fault("log-untimed")
        self.times = times
        instruments = find_instrument_id_columns(self.finder)
        self.name_column = instruments.name_column
        self.descriptive_columns = times.columns | instruments.descriptive_columns
        self.row_units = self.finder.texts_for_role("unit")
        self.quality_column = find_scada_quality_column(table)
        self.is_flagged = np.array(list(map(is_bad_scada_quality_flag, table.texts(self.quality_column))), dtype=bool)
        if self.is_flagged.any():
            findings.append(warning("log-flagged", file=table.file_and_sheet, count=int(self.is_flagged.sum())))
        self.rows_by_instrument = defaultdict[str, list[int]](list)
        for row, instrument in enumerate(instruments.names or [""] * len(table)):
            self.rows_by_instrument[instrument].append(row)
        self._row_locations = read_logger_location_per_row(self.finder) if instruments.names else None
        self._parsed_columns = dict[tuple[int, str], tuple[Floats, Floats]]()

    def header(self, column: int) -> str:
        """Return a column's whole header, both rows of it if it has two."""
        return " ".join(filter(None, (self.table.upper_header(column), self.table.headers[column])))

    def find_flow_or_pressure_columns(self, kind: str) -> list[int]:
        """Return the columns that hold readings of flow, or of pressure."""
        return find_flow_or_pressure_columns(self.table, kind, self.descriptive_columns, self.findings)

    def find_unit(self, row_unit: str, column: int, kind: str) -> LogUnit | None:
        """Return the unit that a row names, or else its column's header or the table's title. None if none does."""
        return (
            parse_unit_in_log_header(f"({row_unit})", kind)
            or parse_unit_in_log_header(self.header(column), kind)
            or parse_unit_in_log_header(self.table.title, kind)
        )

    def read_channel(
        self, label: str, instrument: str, column: int, kind: str, unit: float | None
    ) -> LogChannel | None:
        """Read one instrument's column as a channel, turning volumes into flows. Return None if it has no readings.

        Args:
            label: The name to give the channel.
            instrument: The instrument's name in a long table, and otherwise empty.
            column: The column of readings.
            kind: What the column measures.
            unit: The SI value of the unit of the figures for which the file gives none, if the user gave one.
        """
        table = self.table
        with_unit_si, bare_figures = self._parse_readings_in_column(column, kind)
        fitting_units = {
            text for text in set(self.row_units) if not text or parse_unit_in_log_header(f"({text})", kind)
        }
        rows = np.array(
            [row for row in self.rows_by_instrument[instrument] if self.row_units[row] in fitting_units], dtype=int
        )
        rows = rows[np.isfinite(self.times.seconds[rows])]
        if not (np.isfinite(with_unit_si[rows]) | np.isfinite(bare_figures[rows])).any():
            return None
        stated_unit = self.find_unit(self.row_units[rows[0]], column, kind)
        time_s, order = _sort_times_with_indices(self.times.seconds[rows], self.times.time_base)
        rows = rows[order]

        cell_has_unit = np.isfinite(with_unit_si[rows])
        unit_si = self._choose_channel_si_factor(stated_unit, unit, bool(cell_has_unit.any()), column)
        units_si = self._si_factor_per_row(rows, fitting_units, unit_si or CHANNEL_DIMENSIONS[kind].to_si[""], kind)
        values = np.where(cell_has_unit, with_unit_si[rows], bare_figures[rows] * units_si)
        values[self.is_flagged[rows]] = np.nan
        channel = LogChannel(
            name=label,
            kind=kind,
            file=table.file_and_sheet,
            time_base=self.times.time_base,
            time_s=time_s,
            values=values,
            lines=np.array([table.records[row][0] for row in rows]),
            unit=unit_si,
            aliases=(instrument, table.sheet, self._entry.file.stem, table.title),
            location=self._row_locations[rows[0]] if self._row_locations else InstrumentLocation(),
        )
        if kind != "flow":
            return channel

        has_volume_unit = stated_unit is not None and stated_unit.dimension is units.VOLUME
        if has_volume_unit or (not unit_si and is_running_total(values)):
            return volume_channel_to_flow(channel, has_volume_unit, self.findings)
        if channel.median_interval_s < SECONDS_PER_DAY and channel_rises_like_totaliser(channel):
            self.findings.append(warning("flow-only-rises", file=table.file_and_sheet, name=label))
        return channel

    def _parse_readings_in_column(self, column: int, kind: str) -> tuple[Floats, Floats]:
        """Return a column's figures that have a unit in their cell, in SI, and those that have none, as written.

        Each array has NaN for the other's figures. Raise if a row has a figure but no time.
        """
        if (column, kind) in self._parsed_columns:
            return self._parsed_columns[column, kind]
        table = self.table
        with_unit_si = table.parse_numeric_columns([column], CHANNEL_DIMENSIONS[kind], unit=np.nan)[:, 0]
        bare_figures = table.parse_numeric_columns([column])[:, 0]
        is_untimed = np.isnan(self.times.seconds) & (np.isfinite(with_unit_si) | np.isfinite(bare_figures))
        if is_untimed.any():
            raise table.fault("bad-time-cell", int(is_untimed.argmax()))
        garbled_rows = table.find_rows_with_unparsed_numbers(column, np.fmax(with_unit_si, bare_figures))
        if garbled_rows:
            line, cells = table.records[garbled_rows[0]]
            self.findings.append(
                warning(
                    "log-cells-unread",
                    file=table.file_and_sheet,
                    line=line,
                    count=len(garbled_rows),
                    column=self.header(column),
                    value=cell_to_text(cells[column]),
                )
            )
        self._parsed_columns[column, kind] = with_unit_si, bare_figures
        return with_unit_si, bare_figures

    def _choose_channel_si_factor(
        self, stated_unit: LogUnit | None, user_unit_si: float | None, cells_have_units: bool, column: int
    ) -> float | None:
        """Return the SI value of a channel's unit, or None if nothing gives it and a default may be assumed."""
        if stated_unit is not None:
            return stated_unit.si_value
        if user_unit_si:
            return user_unit_si
        if cells_have_units:
            return 1.0
        header = self.header(column)
        unsupported = _UNSUPPORTED_UNIT.search(fold_case_and_accents(header))
        if unsupported:
            raise self.table.fault("log-unit-unknown", name=header, unit=unsupported[0])
        return None

    def _si_factor_per_row(self, rows: Ints, unit_texts: set[str], default_si: float, kind: str) -> Floats:
        """Return the SI value of each row's unit: one of these texts in the column of units, or else the default."""
        units_si = np.full(len(rows), default_si)
        for text in unit_texts - {""}:
            unit = parse_unit_in_log_header(f"({text})", kind)
            if unit is not None:
                units_si[np.array(self.row_units, dtype=object)[rows] == text] = unit.si_value
        return units_si


def _unpivot_hourly_columns(table: DataTable) -> DataTable:
    """Give each reading a row of its own, if the table has a column for each hour."""
    hour_columns = [column for column, header in enumerate(table.headers) if np.isfinite(parse_time_cell_s(header))]
    if len(hour_columns) < _MIN_HOUR_COLUMNS:
        return table
    first_hour = hour_columns[0]
    records = []
    for line, cells in table.records:
        for column in hour_columns:
            records.append((line, [*cells[:first_hour], table.headers[column], cells[column]]))
    return replace(table, headers=(*table.headers[:first_hour], "hour", "value"), records=records, upper_headers=())


def _sort_times_with_indices(seconds: Floats, clock: TimeBase) -> tuple[Floats, Ints]:
    """Return the times in order, and the indices that put them so.

    Hours with no date start a new day when they go back. An hour that repeats as clocks change keeps its order.
    """
    order = np.arange(len(seconds))
    if clock is TimeBase.DATED:
        is_newest_first = (np.diff(seconds) < 0).sum() > len(seconds) / 2
        if is_newest_first:
            order = order[::-1]
    elif clock is TimeBase.DAILY:
        starts_new_day = np.diff(seconds, prepend=-1) < -12 * SECONDS_PER_HOUR
        seconds = seconds + SECONDS_PER_DAY * np.cumsum(starts_new_day)
    steps_s = np.diff(seconds[order])
    is_shuffled = (steps_s < -SECONDS_PER_HOUR).any() or (steps_s < 0).sum() > 2
    if is_shuffled:
        order = np.argsort(seconds, kind="stable")
    return seconds[order], order
