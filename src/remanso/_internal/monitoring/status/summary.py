"""How things stand: alarms, districts, the saving, tanks and sources."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import UNITS
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.history.configuration_changes import changes
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.source_health import SourceState, source_states
from remanso._internal.monitoring.status.dma_ranking import DistrictState, ranked_districts
from remanso._internal.monitoring.status.measured_saving import DAYS, MeasuredSaving, measured_saving
from remanso._internal.monitoring.status.tank_set_points import SetPoints, set_points

FORMAT = 1
YEAR_DAYS, ALARM_DAYS = 400, 60
_HEARTBEAT_S = 300


@dataclass(frozen=True)
class Latest:
    name: str
    kind: str
    unit: str
    place: str
    time: str | None
    value: float | None


@dataclass(frozen=True)
class TankState:
    name: str
    time: str | None
    level_m: float | None
    full_percent: float | None


@dataclass(frozen=True)
class MonitorStatus:
    name: str
    time: str | None
    """Of the last reading. The districts' figures and the saving stand at it."""
    is_collecting: bool
    districts: tuple[DistrictState, ...]
    saving: MeasuredSaving
    tanks: tuple[TankState, ...]
    set_points: SetPoints | None
    channels: tuple[Latest, ...]
    sources: tuple[SourceState, ...]
    findings: tuple[Finding, ...]
    _alarms: tuple[Alarm, ...]
    _zone: LocalTimeZone


def last_reading_s(file: MonitorFile, history: History) -> int | None:
    return max((last[0] for at in file.keys.channels if (last := history.edge(at.name))), default=None)


def status_of(file: MonitorFile, history: History, lang: str, now_s: int, days_shown: int = 30) -> MonitorStatus:
    keys, zone, last_s = file.keys, LocalTimeZone(file.keys.timezone), last_reading_s(file, history)
    until_s = min(now_s, last_s + 3600) if last_s else now_s
    record = Record(history, keys, zone, until_s, max(YEAR_DAYS, days_shown), 0)
    alarms, channels = history.alarms(until_s - ALARM_DAYS * SECONDS_PER_DAY), []
    for at in keys.channels:
        last = history.edge(at.name)
        channels.append(
            Latest(at.name, at.kind, UNITS[at.kind], at.place, last and zone.iso(last[0]), last and last[1])
        )
    levels, tanks = {at.tank: own for at, own in zip(keys.channels, channels, strict=True) if at.kind == "level"}, []
    for tank in keys.tanks:
        time, level = (levels[tank.name].time, levels[tank.name].value) if tank.name in levels else (None, None)
        full = None if level is None else 100 * (level - tank.min_level) / (tank.max_level - tank.min_level)
        tanks.append(TankState(tank.name, time, level, full))
    districts = tuple(ranked_districts(record, alarms, days_shown))
    findings = [*_doubts(record, districts), *changes(keys.channels, history, zone)]
    # Advice is for now, and not for when the readings stopped.
    advice = set_points(Record(history, keys, zone, now_s, ALARM_DAYS, 0), findings) if last_s else None
    return MonitorStatus(
        name=file.name,
        time=zone.iso(last_s) if last_s else None,
        is_collecting=now_s - history.facts("collector").get("", 0) < _HEARTBEAT_S,
        districts=districts,
        saving=measured_saving(_around_the_works(record)),
        tanks=tuple(tanks),
        set_points=advice,
        channels=tuple(channels),
        sources=source_states(history, zone, lang),
        findings=tuple(findings),
        _alarms=tuple(alarms),
        _zone=zone,
    )


def _doubts(record: Record, districts: Sequence[DistrictState]) -> Iterator[Finding]:
    if reversed_ := [at.name for at in districts if (at.inflow_m3_per_day or 0) < 0]:
        yield warning("inflow-negative", reversed_)
    for name in (at.name for at in record.channels("flow")):
        if day := record.stopped_on(name):
            yield note("meter-stopped", name=name, day=day.isoformat())


def _around_the_works(record: Record) -> Record:
    if (start := record.keys.works.start) is None:
        return record
    today = record.zone.day(record.now_s)
    spare_days = max((today - (record.keys.works.end or start)).days - DAYS - 2, 0)
    days = max((today - start).days - spare_days, 0) + 2 * YEAR_DAYS
    return Record(record.history, record.keys, record.zone, record.now_s - spare_days * SECONDS_PER_DAY, days, 0)
