"""This module exports the monitor's history as CSV tables that Excel opens."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import STORED_UNITS
from remanso._internal.io.tables.csv_writer import encode_csv
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.snapshot import MEAN_COLUMN, ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.status.dma_ranking import rank_dmas_for_leak_detection
from remanso._internal.monitoring.status.summary import latest_reading_time_s

_Rows = Iterator[Sequence[object]]


@dataclass(frozen=True)
class _ExportPeriod:
    """An export period is the part of a history to export, which ends at the last reading."""

    file: MonitorFile
    history: HistoryDatabase
    zone: LocalTimeZone
    from_s: int
    last_s: int
    now_s: int


def export_monitor_history_csv(
    name: str, file: MonitorFile, history: HistoryDatabase, days: int, now_s: int, say: Translator
) -> bytes:
    """Return the content of the CSV file of this name, covering at most `days` days up to the last reading."""
    last_s = latest_reading_time_s(file, history) or now_s
    first_readings = [history.first_reading(channel.name) for channel in file.keys.channels]
    first_s = min((reading[0] for reading in first_readings if reading), default=last_s)
    from_s = max(last_s - days * SECONDS_PER_DAY, first_s)
    period = _ExportPeriod(file, history, LocalTimeZone(file.keys.timezone), from_s, last_s, now_s)
    return encode_csv(EXPORT_TABLES[name](period, say), say)


def _hourly_channel_mean_csv_rows(period: _ExportPeriod, say: Translator) -> _Rows:
    """Yield a header, and then a row for each hour with every channel's mean."""
    channels = period.file.keys.channels
    hours_by_channel = [
        period.history.hourly_summaries(channel.name, period.from_s, period.last_s) for channel in channels
    ]
    means_by_hour = np.column_stack([summaries[:, MEAN_COLUMN] for _, summaries in hours_by_channel]).tolist()
    hour_starts_s, _ = hours_by_channel[0]
    yield [say("monitor.time"), *(f"{channel.name} ({STORED_UNITS[channel.kind]})" for channel in channels)]
    for time_s, means in zip(hour_starts_s.tolist(), means_by_hour, strict=True):
        yield [period.zone.format_local_time(time_s), *map(_rounded_number_csv_cell, means)]


def _daily_dma_flow_csv_rows(period: _ExportPeriod, say: Translator) -> _Rows:
    """Yield a header, and then a row for each DMA and day with its minimum night flow and its volumes."""
    days = (period.last_s - period.from_s) // SECONDS_PER_DAY + 2
    until_s = min(period.last_s + SECONDS_PER_HOUR, period.now_s)
    snapshot = ReadingHistorySnapshot(period.history, period.file.keys, period.zone, until_s, days, recent_days=0)
    yield [say(f"monitor.{key}") for key in ("district", "date", "night-flow", "inflow", "non-revenue", "leakage")]
    for dma in rank_dmas_for_leak_detection(snapshot, [], days):
        for day in dma.days:
            figures = day.night_flow_lps, day.inflow_m3, day.non_revenue_m3, day.leakage_m3
            yield [dma.name, day.date, *map(_rounded_number_csv_cell, figures)]


def _alarm_csv_rows(period: _ExportPeriod, say: Translator) -> _Rows:
    """Yield a header, and then a row for each alarm, the earliest first."""
    headers = ("number", "channel", "kind", "start", "end", "seen", "acknowledged", "by", "note")
    yield [say(f"monitor.{key}") for key in headers]
    for alarm in reversed(period.history.alarms(period.from_s)):
        yield [
            alarm.id,
            alarm.channel,
            say(f"alarm-kind.{alarm.kind}"),
            _local_time_csv_cell(alarm.start_s, period.zone),
            _local_time_csv_cell(alarm.end_s, period.zone),
            alarm.text(say),
            _local_time_csv_cell(alarm.acknowledged_s, period.zone),
            alarm.acknowledged_by,
            alarm.note,
        ]


def _local_time_csv_cell(time_s: int | None, zone: LocalTimeZone) -> str:
    return "" if time_s is None else zone.format_local_time(time_s)


def _rounded_number_csv_cell(value: float | None) -> object:
    return "" if value is None or np.isnan(value) else round(value, 3)


EXPORT_TABLES = {
    "hours.csv": _hourly_channel_mean_csv_rows,
    "days.csv": _daily_dma_flow_csv_rows,
    "alarms.csv": _alarm_csv_rows,
}
"""The name of each file that can be exported, with the function that gives its rows."""
