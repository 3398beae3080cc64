"""This module finds the alarms that logs would have raised, had the monitor been listening."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from remanso._internal.common.findings import InputError, error, warning
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import DmaKeys, MonitorKeys
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.alarms.detection import detect_alarms
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.log_files import LogImportSummary, import_logger_file_into_history

_LEARNING_DAYS = 10
"""A shorter log gets a warning, because leak alarms must first learn the usual flow."""


@dataclass(frozen=True)
class AlarmReplayResult:
    """A replay holds the alarms that logs would have raised, and the UTC times of their first and last readings."""

    alarms: list[Alarm]
    import_summary: LogImportSummary
    first_s: int
    last_s: int
    zone: LocalTimeZone


def replay_logs_for_alarms(paths: Sequence[Path], keys: MonitorKeys | None) -> AlarmReplayResult:
    """Import logs into a temporary history, and detect the alarms of their whole period.

    If `keys` is None, each flow is the inflow of a DMA of its own, and times are taken as they are written.
    """
    zone = LocalTimeZone(keys.timezone if keys else None, is_known=keys is not None)
    channels = keys.channels if keys else None
    summary = LogImportSummary()
    with (
        tempfile.TemporaryDirectory(prefix="remanso-") as folder,
        HistoryDatabase(Path(folder, "replay.db")) as history,
    ):
        for path in paths:
            import_logger_file_into_history(path, channels, history, zone, np.inf, summary)
        if keys is None:
            dmas = tuple(DmaKeys(name=name) for name in summary.channels)
            keys = MonitorKeys(channels=tuple(summary.channels.values()), districts=dmas)

        end_times_s = _first_and_last_reading_times_s(summary.channels, history)
        if not end_times_s:
            raise InputError(*summary.findings, error("no-flow-log", file=str(paths[0])))
        first_s = min(end_times_s)
        last_s = max(end_times_s)
        whole_days = (last_s - first_s) // SECONDS_PER_DAY
        if whole_days < _LEARNING_DAYS:
            summary.findings.append(warning("replay-too-short", file=str(paths[0]), days=_LEARNING_DAYS))

        # The last hour is taken as complete, but a silence after the last reading is only the end of the log.
        until_s = (last_s // SECONDS_PER_HOUR + 1) * SECONDS_PER_HOUR
        snapshot = ReadingHistorySnapshot(history, keys, zone, until_s, days=whole_days + 2, recent_days=whole_days + 2)
        detected = detect_alarms(snapshot, is_replay=True)
        alarms = [alarm for alarm in detected if alarm.kind != "silent" or alarm.start_s <= last_s]
    return AlarmReplayResult(alarms, summary, first_s, last_s, zone)


def _first_and_last_reading_times_s(channel_names: Iterable[str], history: HistoryDatabase) -> list[int]:
    times_s = []
    for name in channel_names:
        for reading in (history.first_reading(name), history.last_reading(name)):
            if reading:
                times_s.append(reading[0])
    return times_s
