"""This module picks out the columns of a log that the monitor follows.

Their readings are not cleaned, so that the monitor's alarms can see a faulty instrument.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, assumption, note
from remanso._internal.io.logs.channel import LogChannel, TimeBase
from remanso._internal.io.logs.column_roles import parse_unit_in_log_header
from remanso._internal.io.logs.table_layouts import LogTableLayout, make_log_channel_label
from remanso._internal.io.monitor_file.reader import channel_unit_si_factor, stored_unit_si_factor
from remanso._internal.io.monitor_file.schema import STORED_UNITS, ChannelKeys
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables.cells import strip_bracketed_text_from_header, unescape_spreadsheet_formula
from remanso._internal.io.tables.table_detection import DataTable
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text, normalise_name_for_matching

_UTC_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:([+-])(\d\d):?(\d\d)?|z)$", re.IGNORECASE)


def parse_utc_offset_s(text: str) -> float:
    """Return the offset from UTC with which a time ends, or NaN if it has none.

    >>> parse_utc_offset_s("2025-01-13T06:00:00-05:00"), parse_utc_offset_s("06:00Z")
    (-18000.0, 0.0)
    """
    match = _UTC_OFFSET.search(text.strip())
    if match is None:
        return np.nan
    sign, hours, minutes = match.groups()
    offset_s = 60.0 * (60 * int(hours or 0) + int(minutes or 0))
    return -offset_s if sign == "-" else offset_s


@dataclass(frozen=True, eq=False)
class ChannelReadings:
    """These are some or all of the readings that a log holds of one of the monitor's channels."""

    channel: ChannelKeys
    clock_s: Floats
    """The times as the log's clock showed them, in the order in which they were written."""
    values: Floats
    """The readings in the monitor's unit. The channel's scale and offset are still to be applied."""
    is_utc: bool
    origin: str
    """The name of their sheet, or else of their file."""
    unit_factor: float
    """The value, in the monitor's unit, of a 1 in the file."""
    is_flagged: Mask
    """Which readings the log itself marks as bad."""


@dataclass(frozen=True)
class ChannelRequest:
    """A channel request says which channels to read from a log, and remembers how earlier logs wrote their dates."""

    channels: Sequence[ChannelKeys] | None = None
    """The monitor's channels. With None, every flow in the log becomes a channel."""
    day_first: dict[str, bool] = field(default_factory=dict)
    """Whether earlier logs put the day before the month, by their headers and the channel that they are named after."""


class LogColumnMatcher:
    """A matcher pairs each column of a log, or each instrument of a long table, with a monitored channel.

    Attributes:
        layout: The log's table, with its times and its instruments.
        has_offsets: Whether the times give their offsets from UTC, and are converted to UTC by them.
        is_utc: Whether the times that are handed on are in UTC.
        origin: The name of the sheet, or else of the file.
    """

    def __init__(self, table: DataTable, path: Path, request: ChannelRequest, findings: list[Finding]) -> None:
        self._path = path
        self._log = findings
        self._channels = request.channels or ()
        self._channels_by_name = {normalise_name_for_matching(channel.name): channel for channel in self._channels}
        self._channels_in_title = _channels_named_by_sheet_or_file(
            self._channels, {normalise_name_for_matching(table.sheet), normalise_name_for_matching(path.stem)}
        )
        self._matches = dict[tuple[str, int], ChannelKeys | None]()
        self._unmatched_labels = dict[str, None]()
        self.origin = table.sheet or path.name

        layout_findings: list[Finding] = []
        self.layout = self._read_layout_and_timestamps(table, request.day_first, layout_findings)
        # With no monitor file to give the town's time zone, the log's own clock is the best guess at its night.
        has_time_zone = request.channels is not None
        self.has_offsets, self._offset_s_by_line = self._read_utc_offsets(has_time_zone)
        self.is_utc = self.has_offsets or any(finding.code == "times-in-utc" for finding in layout_findings)
        findings += [finding for finding in layout_findings if finding.code != "times-in-utc" or not has_time_zone]
        self.layout.findings = findings

    def _read_layout_and_timestamps(
        self, table: DataTable, day_first_by_log: dict[str, bool], findings: list[Finding]
    ) -> LogTableLayout:
        """Read the table's times, which must have dates, and remember their order for later logs like this one."""
        title_names = [channel.name for channel in self._channels_in_title]
        log_key = " ".join(map(normalise_name_for_matching, [*table.headers, *title_names]))
        layout = LogTableLayout(table, DataFile(file=self._path), findings, day_first_by_log.get(log_key))
        if layout.times.day_first is not None:
            day_first_by_log[log_key] = layout.times.day_first
        if layout.times.time_base is not TimeBase.DATED:
            raise table.fault("log-undated")
        return layout

    def _read_utc_offsets(self, has_time_zone: bool) -> tuple[bool, dict[int, float]]:
        """Return whether offsets from UTC are to be applied, and each line's. Raise if only some times have one."""
        table = self.layout.table
        times = self.layout.times
        offsets_by_column = [list(map(parse_utc_offset_s, table.texts(column))) for column in times.columns]
        offsets_s = np.fmax.reduce(offsets_by_column)
        if not has_time_zone or not np.isfinite(offsets_s).any():
            return False, {}
        lacks_offset = np.isnan(offsets_s) & np.isfinite(times.seconds)
        if lacks_offset.any():
            raise table.fault("bad-time-cell", int(lacks_offset.argmax()))
        lines = [line for line, _ in table.records]
        return True, dict(zip(lines, offsets_s.tolist(), strict=True))

    @cached_property
    def columns(self) -> list[int]:
        """Return the columns that may hold a channel's readings."""
        layout = self.layout
        if not self._channels:
            return layout.find_flow_or_pressure_columns("flow")
        taken = (*layout.times.columns, layout.name_column, layout.finder.find("unit"), layout.quality_column)
        return [column for column, header in enumerate(layout.table.headers) if header and column not in taken]

    @cached_property
    def _non_diagnostic_reading_columns(self) -> list[int]:
        """Return the columns of readings without a logger's battery and the like, unless it has nothing else."""
        layout = self.layout
        columns = [column for column in self.columns if column not in layout.descriptive_columns]
        main_columns = [
            column
            for column in columns
            if "unmeasured" not in find_vocabulary_meanings_in_text("hint", layout.header(column))
        ]
        return main_columns or columns

    def monitored_channel_for_column(self, instrument: str, column: int) -> ChannelKeys | None:
        """Return the monitored channel whose readings a column holds, or None if the monitor does not follow it.

        The instrument's name is empty unless the table is long. Raise if two columns are the same channel.
        """
        if (instrument, column) not in self._matches:
            channel = self._find_channel_by_header_or_source(instrument, column)
            is_taken = channel is not None and channel in self._matches.values()
            self._matches[instrument, column] = channel
            if channel is not None and is_taken:
                raise self.layout.table.fault("channel-twice", name=channel.name)
        return self._matches[instrument, column]

    def _find_channel_by_header_or_source(self, instrument: str, column: int) -> ChannelKeys | None:
        """Look a channel up by the column's header, and failing that by the instrument, the sheet or the file."""
        table = self.layout.table
        header = unescape_spreadsheet_formula(self.layout.header(column))
        label = make_log_channel_label(instrument, header, len(self.columns))
        if not self._channels:
            name = label or str(column + 1)
            return ChannelKeys(name=name, kind="flow", district=name)

        spellings = [
            label,
            strip_bracketed_text_from_header(label),
            f"{instrument} {header}",
            f"{instrument} {strip_bracketed_text_from_header(header)}",
        ]
        if not instrument:
            # A header of two rows is also known by its lower one.
            spellings += [table.headers[column], strip_bracketed_text_from_header(table.headers[column])]
        for spelling in spellings:
            if channel := self._channel_with_column_or_name(spelling):
                return channel

        # A name for the whole instrument fits only if this is its one column of the channel's kind.
        names = [instrument] if instrument else [table.sheet, self._path.stem]
        for name in names:
            channel = self._channel_with_column_or_name(name)
            if channel is None:
                continue
            with_unit = [
                other for other in self.columns if parse_unit_in_log_header(self.layout.header(other), channel.kind)
            ]
            if (with_unit or self._non_diagnostic_reading_columns) == [column]:
                return channel
        self._unmatched_labels[label] = None
        return None

    def _channel_with_column_or_name(self, text: str) -> ChannelKeys | None:
        """Return the channel that has this text as its column or else as its name, or None if none has.

        Loggers of one make all give the same header, and then the sheet or the file has to name the channel.
        """
        key = normalise_name_for_matching(text)
        channels = [
            channel
            for channel in self._channels
            if channel.column and normalise_name_for_matching(channel.column) == key
        ]
        if not channels:
            return self._channels_by_name.get(key)
        if len(channels) == 1:
            return channels[0]
        in_title = [channel for channel in channels if channel in self._channels_in_title]
        if len(in_title) != 1:
            raise self.layout.table.fault("column-shared", name=text, names=tuple(channel.name for channel in channels))
        return in_title[0]

    def read_channels(self) -> Iterator[ChannelReadings]:
        """Yield the readings of each column and instrument that is one of the monitor's channels."""
        layout = self.layout
        flagged_lines = [layout.table.records[row][0] for row in np.flatnonzero(layout.is_flagged)]
        for instrument, rows in layout.rows_by_instrument.items():
            for column in self.columns:
                keys = self.monitored_channel_for_column(instrument, column)
                if keys is None:
                    continue
                self.refuse_wrong_unit(keys, layout.row_units[rows[0]], column)
                channel = layout.read_channel(keys.name, instrument, column, keys.kind, channel_unit_si_factor(keys))
                if channel is None:
                    continue
                if channel.is_coarse:
                    raise layout.table.fault("log-too-coarse", name=keys.name)
                self.note_assumed_unit(keys, channel.unit)
                yield self._to_monitor_unit_and_utc(keys, channel, flagged_lines)

    def _to_monitor_unit_and_utc(
        self, keys: ChannelKeys, channel: LogChannel, flagged_lines: list[int]
    ) -> ChannelReadings:
        """Convert a channel from SI to the monitor's unit, and its times to UTC if they give their offsets."""
        time_s = channel.time_s
        if self.has_offsets:
            time_s = time_s - [self._offset_s_by_line[line] for line in channel.lines]
        monitor_unit = stored_unit_si_factor(keys.kind)
        return ChannelReadings(
            channel=keys,
            clock_s=time_s,
            values=channel.values / monitor_unit,
            is_utc=self.is_utc,
            origin=self.origin,
            unit_factor=(channel.unit or monitor_unit) / monitor_unit,
            is_flagged=np.isin(channel.lines, flagged_lines),
        )

    def refuse_wrong_unit(self, channel: ChannelKeys, row_unit: str, column: int) -> None:
        """Raise if the row's unit does not suit the channel or, with none, if the header's is of another quantity."""
        text = f"({row_unit})" if row_unit else self.layout.header(column)
        if not self._channels or parse_unit_in_log_header(text, channel.kind):
            return
        if row_unit or any(parse_unit_in_log_header(text, kind) for kind in STORED_UNITS):
            raise self.layout.table.fault("log-unit-unknown", name=channel.name, unit=text)

    def note_assumed_unit(self, channel: ChannelKeys, unit: float | None) -> None:
        """Note, once for each channel, that its figures were taken to be in the monitor's unit if they have none."""
        if unit is not None:
            return
        finding = assumption(
            "channel-unit", file=self.layout.table.file_and_sheet, name=channel.name, unit=STORED_UNITS[channel.kind]
        )
        if finding not in self._log:
            self._log.append(finding)

    def note_unmatched_columns(self) -> None:
        """Note the columns and instruments that are none of the monitor's channels."""
        if self._unmatched_labels:
            self._log.append(note("columns-unfollowed", self._unmatched_labels, file=self.layout.table.file_and_sheet))


def _channels_named_by_sheet_or_file(channels: Sequence[ChannelKeys], title_keys: set[str]) -> list[ChannelKeys]:
    """Return the channels whose name or column is that of the sheet or the file."""
    named = []
    for channel in channels:
        column_key = normalise_name_for_matching(channel.column)
        if normalise_name_for_matching(channel.name) in title_keys or (column_key and column_key in title_keys):
            named.append(channel)
    return named
