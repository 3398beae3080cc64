"""This module gathers the monitor's status: its alarms, DMAs, measured saving, tanks, channels and sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import STORED_UNITS, ChannelKeys, MonitorKeys
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.history.configuration_changes import report_channel_config_changes
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.health import TelemetrySourceState, load_telemetry_source_states
from remanso._internal.monitoring.status.dma_ranking import DmaState, rank_dmas_for_leak_detection
from remanso._internal.monitoring.status.measured_saving import (
    COMPARISON_DAYS,
    MeasuredSaving,
    measure_water_saved_by_works,
)
from remanso._internal.monitoring.status.tank_set_points import SetPointAdvice, advise_tank_inflow_set_points

FORMAT = 1
HOURLY_HISTORY_DAYS = 400
"""How far back night flows are followed: a year, with some weeks to spare."""
HEARTBEAT_KEY = "collector"
"""The history keeps the time of a running collector's last check under this name."""
_HEARTBEAT_TIMEOUT_S = 300
_ALARM_DAYS = 60
"""An alarm is listed for this long after it ends."""
_TANK_HISTORY_DAYS = 60


@dataclass(frozen=True)
class LatestReading:
    """This record holds a channel's latest reading. Its time and value are None if the channel has no readings."""

    name: str
    kind: str
    unit: str
    place: str
    time: str | None
    value: float | None


@dataclass(frozen=True)
class TankState:
    """A tank's state holds its latest level, and how full that is between its minimum and maximum levels."""

    name: str
    time: str | None
    level_m: float | None
    full_percent: float | None


@dataclass(frozen=True)
class MonitorStatus:
    """The monitor's status holds all that `remanso monitor status` and the dashboard show."""

    name: str
    time: str | None
    """The time of the last reading, at which the DMAs' figures and the saving stand."""
    is_collecting: bool
    districts: tuple[DmaState, ...]
    saving: MeasuredSaving
    tanks: tuple[TankState, ...]
    set_points: SetPointAdvice | None
    channels: tuple[LatestReading, ...]
    sources: tuple[TelemetrySourceState, ...]
    findings: tuple[Finding, ...]
    _alarms: tuple[Alarm, ...]
    _zone: LocalTimeZone


def latest_reading_time_s(file: MonitorFile, history: HistoryDatabase) -> int | None:
    """Return the UTC time of the latest reading of any channel in monitor.toml, or None if there is none."""
    last_readings = [history.last_reading(channel.name) for channel in file.keys.channels]
    return max((reading[0] for reading in last_readings if reading), default=None)


def build_monitor_status(
    file: MonitorFile, history: HistoryDatabase, lang: str, now_s: int, days_shown: int = 30
) -> MonitorStatus:
    """Work out the monitor's status from its history, with the last `days_shown` days of each DMA."""
    keys = file.keys
    zone = LocalTimeZone(keys.timezone)
    last_s = latest_reading_time_s(file, history)
    until_s = min(now_s, last_s + SECONDS_PER_HOUR) if last_s else now_s
    snapshot = ReadingHistorySnapshot(history, keys, zone, until_s, max(HOURLY_HISTORY_DAYS, days_shown), recent_days=0)
    alarms = history.alarms(until_s - _ALARM_DAYS * SECONDS_PER_DAY)
    latest_readings = [_latest_channel_reading(channel, history, zone) for channel in keys.channels]
    tanks = _current_tank_levels_and_fill(keys, latest_readings)
    dmas = tuple(rank_dmas_for_leak_detection(snapshot, alarms, days_shown))
    findings = [
        *_report_stopped_or_negative_inflows(snapshot, dmas),
        *report_channel_config_changes(keys.channels, history, zone),
    ]

    advice = None
    if last_s:
        # Advice is for now, and not for when the readings stopped.
        present = ReadingHistorySnapshot(history, keys, zone, now_s, _TANK_HISTORY_DAYS, recent_days=0)
        advice = advise_tank_inflow_set_points(present, findings)
    heartbeat_s = history.read_metadata(HEARTBEAT_KEY).get("", 0)
    return MonitorStatus(
        name=file.name,
        time=zone.format_iso(last_s) if last_s else None,
        is_collecting=now_s - heartbeat_s < _HEARTBEAT_TIMEOUT_S,
        districts=dmas,
        saving=measure_water_saved_by_works(_reading_history_around_works_date(snapshot)),
        tanks=tanks,
        set_points=advice,
        channels=tuple(latest_readings),
        sources=load_telemetry_source_states(history, zone, lang),
        findings=tuple(findings),
        _alarms=tuple(alarms),
        _zone=zone,
    )


def _latest_channel_reading(channel: ChannelKeys, history: HistoryDatabase, zone: LocalTimeZone) -> LatestReading:
    unit = STORED_UNITS[channel.kind]
    reading = history.last_reading(channel.name)
    if reading is None:
        return LatestReading(channel.name, channel.kind, unit, channel.place, time=None, value=None)
    time_s, value = reading
    return LatestReading(channel.name, channel.kind, unit, channel.place, zone.format_iso(time_s), value)


def _current_tank_levels_and_fill(keys: MonitorKeys, latest_readings: Sequence[LatestReading]) -> tuple[TankState, ...]:
    """Return each tank's state, from the latest readings in the order of the channels."""
    levels_by_tank = {}
    for channel, reading in zip(keys.channels, latest_readings, strict=True):
        if channel.kind == "level":
            levels_by_tank[channel.tank] = reading

    states = []
    for tank in keys.tanks:
        level = levels_by_tank.get(tank.name)
        if level is None or level.value is None:
            states.append(TankState(tank.name, time=None, level_m=None, full_percent=None))
        else:
            full_percent = 100 * (level.value - tank.min_level) / (tank.max_level - tank.min_level)
            states.append(TankState(tank.name, level.time, level.value, full_percent))
    return tuple(states)


def _report_stopped_or_negative_inflows(
    snapshot: ReadingHistorySnapshot, dmas: Sequence[DmaState]
) -> Iterator[Finding]:
    """Report the DMAs whose net inflow is negative, and the meters that have stopped."""
    negative_dmas = [dma.name for dma in dmas if (dma.inflow_m3_per_day or 0) < 0]
    if negative_dmas:
        yield warning("inflow-negative", negative_dmas)
    for meter in snapshot.find_channels("flow"):
        stopped_day = snapshot.meter_stopped_since(meter.name)
        if stopped_day:
            yield note("meter-stopped", name=meter.name, day=stopped_day.isoformat())


def _reading_history_around_works_date(snapshot: ReadingHistorySnapshot) -> ReadingHistorySnapshot:
    """Return a snapshot from over two years before the works until just past the weeks that are compared after them."""
    works = snapshot.keys.works
    if works.start is None:
        return snapshot
    today = snapshot.zone.local_date(snapshot.now_s)
    days_since_start = (today - works.start).days
    days_since_end = (today - (works.end or works.start)).days
    unneeded_days = max(days_since_end - COMPARISON_DAYS - 2, 0)
    until_s = snapshot.now_s - unneeded_days * SECONDS_PER_DAY
    days = max(days_since_start - unneeded_days, 0) + 2 * HOURLY_HISTORY_DAYS
    return ReadingHistorySnapshot(snapshot.history, snapshot.keys, snapshot.zone, until_s, days, recent_days=0)
