"""This module imports log files into the history, either by name or from a watched folder."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from remanso._internal.common.findings import Finding, InputError, Severity, note, warning
from remanso._internal.io.logs.channel_selection import ChannelReadings, ChannelRequest
from remanso._internal.io.logs.telemetry import read_telemetry_log_file
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.monitoring.history.configuration_changes import record_channel_conversion_settings
from remanso._internal.monitoring.history.database import HistoryDatabase, ReadingCounts
from remanso._internal.monitoring.history.time_zone import LocalTimeZone, LoggerClock
from remanso._internal.monitoring.sources.health import FindingReporter, TelemetrySourceHealth
from remanso._internal.monitoring.sources.reading_checks import (
    channel_factor_to_stored_unit,
    is_negative_sensor_error_code,
    is_plausible_reading,
)

_SETTLING_S = 2
"""A file that changed more recently than this may still be being written."""
_DATE_ORDER_PREFIX = "day-first:"
"""The history keeps whether a log's dates had the day first, under this prefix and the log's headers."""
_FILE_PREFIX = "file:"
"""The history keeps the version of each file that was imported, under this prefix and the file's name."""
_TRANSIENT_ERRORS = ("file-unreadable", "history-unusable")
"""A file that another program holds, or a full disk, may be well at the next scan."""
_FileVersion = list[int]
"""A file's size, its time of change and that of monitor.toml, both in nanoseconds. JSON gives it back as a list."""


@dataclass
class LogImportSummary:
    """This summary adds up what the import of one or more logs stored, refused and found."""

    reading_counts: ReadingCounts = field(default_factory=ReadingCounts)
    rejected_count: int = 0
    """How many readings were refused as impossible."""
    channels: dict[str, ChannelKeys] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    inferred_channels: dict[tuple[str, str], ChannelKeys] = field(default_factory=dict)
    """With no monitor.toml, the channel that was made for each header in each sheet or file."""


def import_logger_file_into_history(
    path: Path,
    channels: Sequence[ChannelKeys] | None,
    history: HistoryDatabase,
    zone: LocalTimeZone,
    now_s: float,
    summary: LogImportSummary,
) -> None:
    """Store a log file's plausible readings, and remove the stored ones that it marks as bad.

    Each chunk is stored by itself. If a fault stops the file, it can be corrected and imported again.

    Args:
        channels: The channels to look for. If None, each flow in the log is a channel, and the inflow of its own DMA.
        now_s: The present. Readings dated more than an hour later are refused.
        summary: Receives the counts, the channels and the findings.
    """
    clocks: dict[str, LoggerClock] = {}
    refused_counts = Counter[str]()
    blank_counts = Counter[str]()
    changed_before = summary.reading_counts.changed
    selection = ChannelRequest(channels, history.read_metadata(_DATE_ORDER_PREFIX))
    for chunk in read_telemetry_log_file(path, selection, summary.findings):
        channel = chunk.channel if channels else _infer_undeclared_flow_channel(chunk, history, summary)
        if channel.name not in clocks:
            if channels:
                summary.findings += record_channel_conversion_settings(channel, channels, history, zone)
            clocks[channel.name] = LoggerClock(zone)
        refused_counts[channel.name] += _store_chunk_of_readings(
            chunk, channel, clocks[channel.name], history, now_s, summary
        )
        blank_counts[channel.name] += int((~np.isfinite(chunk.values)).sum())
        summary.channels[channel.name] = channel

    new_date_orders = selection.day_first.items() - history.read_metadata(_DATE_ORDER_PREFIX).items()
    for headers, is_day_first in new_date_orders:
        history.write_metadata(_DATE_ORDER_PREFIX + headers, is_day_first)

    if blank_counts.total():
        blank_channels = _names_with_positive_count(blank_counts)
        summary.findings.append(note("readings-blank", blank_channels, file=str(path), count=blank_counts.total()))
    summary.rejected_count += refused_counts.total()
    warning_counts = {
        "readings-impossible": refused_counts.total(),
        "times-skipped": sum(clock.skipped_count for clock in clocks.values()),
        "readings-replaced": 0 if channels is None else summary.reading_counts.changed - changed_before,
    }
    for code, count in warning_counts.items():
        if count:
            summary.findings.append(
                warning(code, _names_with_positive_count(refused_counts), file=str(path), count=count)
            )


def _names_with_positive_count(counts: Counter[str]) -> list[str]:
    return [name for name, count in counts.items() if count > 0]


def _store_chunk_of_readings(
    chunk: ChannelReadings,
    channel: ChannelKeys,
    clock: LoggerClock,
    history: HistoryDatabase,
    now_s: float,
    summary: LogImportSummary,
) -> int:
    """Store a chunk's plausible readings and remove those that it marks as bad. Return how many were refused."""
    time_s = chunk.clock_s.astype(np.int64) if chunk.is_utc else clock.to_utc_s(chunk.clock_s)
    values = chunk.values * channel.scale + channel.offset * channel_factor_to_stored_unit(channel)
    raw_values = chunk.values / chunk.unit_factor
    is_accepted = is_plausible_reading(channel, time_s, values, now_s) & ~is_negative_sensor_error_code(raw_values)
    summary.reading_counts += history.add_readings(channel.name, channel.kind, time_s[is_accepted], values[is_accepted])
    bad_times_s = np.setdiff1d(time_s[chunk.is_flagged], time_s[is_accepted])
    summary.reading_counts += history.remove_readings(channel.name, bad_times_s)
    is_refused = np.isfinite(chunk.values) & ~is_accepted
    return int(is_refused.sum())


def _infer_undeclared_flow_channel(
    chunk: ChannelReadings, history: HistoryDatabase, summary: LogImportSummary
) -> ChannelKeys:
    """Return the channel of a flow that no monitor.toml declares.

    One header over the same days in two sheets or files is two meters. Over other days, it is one.
    """
    header = chunk.channel.name
    key = (header, chunk.origin)
    if key not in summary.inferred_channels:
        name = f"{header} [{chunk.origin}]" if _chunk_overlaps_stored_readings(chunk, history) else header
        summary.inferred_channels[key] = ChannelKeys(name=name, kind="flow", district=name)
    return summary.inferred_channels[key]


def _chunk_overlaps_stored_readings(chunk: ChannelReadings, history: HistoryDatabase) -> bool:
    """Tell whether over a tenth of a chunk lies within the period that is already stored under its name."""
    first_reading = history.first_reading(chunk.channel.name)
    last_reading = history.last_reading(chunk.channel.name)
    if not (first_reading and last_reading):
        return False
    is_within = (chunk.clock_s > first_reading[0]) & (chunk.clock_s < last_reading[0])
    return bool(is_within.sum() > len(chunk.clock_s) / 10)


class WatchedFolder:
    """A watched folder imports each log once it stops changing, and again after each change. It writes to none."""

    def __init__(
        self, file: MonitorFile, history: HistoryDatabase, zone: LocalTimeZone, report: FindingReporter
    ) -> None:
        self._file = file
        self._history = history
        self._zone = zone
        self._report = report
        self._refused_versions: dict[str, _FileVersion] = {}
        self._health = TelemetrySourceHealth(file.watched_folder.name, history, report)
        self._health.record_connection()
        # Every log is read again after monitor.toml changes, because other channels may find more in it.
        self._monitor_file_changed_ns = file.path.stat().st_mtime_ns

    def import_new_logs(self) -> bool:
        """Import the logs that are new or have changed, and return whether any reading was added or changed."""
        imported_versions = self._history.read_metadata(_FILE_PREFIX)
        summary = LogImportSummary()
        for path, version in self._list_log_files_oldest_first().items():
            name = path.relative_to(self._file.watched_folder).as_posix()
            if version in (imported_versions.get(name), self._refused_versions.get(name)):
                continue
            age_s = time.time() - _file_modified_time_ns(version) / 1e9
            if 0 <= age_s < _SETTLING_S:
                continue
            self._import_log_file(path, name, version, summary)
        return bool(summary.reading_counts.new or summary.reading_counts.changed)

    def _import_log_file(self, path: Path, name: str, version: _FileVersion, summary: LogImportSummary) -> None:
        """Import one log and report on it. One with a lasting fault is not tried again until it changes."""
        new_before = summary.reading_counts.new
        summary.findings = []
        try:
            import_logger_file_into_history(
                path, self._file.keys.channels, self._history, self._zone, time.time(), summary
            )
            self._history.write_metadata(_FILE_PREFIX + name, version)
        except InputError as failure:
            if failure.findings[0].code not in _TRANSIENT_ERRORS:
                self._refused_versions[name] = version
            self._health.record_rejected_data(failure.findings[0])
            return
        self._report(note("file-imported", file=str(path), count=summary.reading_counts.new - new_before))
        for finding in summary.findings:
            if finding.severity is Severity.WARNING:
                self._health.record_problem(finding)
            else:
                self._report(finding)

    def _list_log_files_oldest_first(self) -> dict[Path, _FileVersion]:
        """Return the folder's logs with their versions, the oldest first, so that a later file corrects an earlier."""
        versions = {}
        with suppress(OSError):
            for path in self._file.watched_folder.rglob("*"):
                # Office names its lock files with "~$".
                if path.suffix.lower() in TABLE_SUFFIXES and not path.name.startswith((".", "~$")):
                    with suppress(OSError):
                        versions[path] = [path.stat().st_size, path.stat().st_mtime_ns, self._monitor_file_changed_ns]
        oldest_first = sorted(versions, key=lambda path: _file_modified_time_ns(versions[path]))
        return {path: versions[path] for path in oldest_first}


def _file_modified_time_ns(version: _FileVersion) -> int:
    return version[1]
