"""Runs every alarm over a record, and keeps the stored ones in step. No alarm looks beyond the moment that it names."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.monitor_file.schema import ChannelKeys, DmaKeys
from remanso._internal.monitoring.alarms import limit_alarms, minimum_night_flow, sensor_faults
from remanso._internal.monitoring.alarms.alarm import LEAKS, Alarm
from remanso._internal.monitoring.alarms.bursts import bursts
from remanso._internal.monitoring.alarms.tank_alarms import headings
from remanso._internal.monitoring.history.snapshot import Record

_LEAD_S = 4 * SECONDS_PER_DAY


def alarms_in(record: Record, is_replay: bool = False, listening_since_s: int | None = None) -> list[Alarm]:
    found = [alarm for district in record.keys.districts for alarm in _of_district(district, record)]
    for channel in record.keys.channels:
        if record.history.edge(channel.name):
            found += _of_channel(channel, record, is_replay)
        elif channel.is_live and listening_since_s is not None:
            allowed_s = int(channel.silent_after or 4 * sensor_faults.LEAST_SILENCE_S)
            unheard = Alarm("silent", channel.name, listening_since_s + allowed_s, None, {"hours": allowed_s / 3600})
            found += [unheard] * (unheard.start_s <= record.now_s)
    return sorted(found, key=lambda alarm: (alarm.start_s, alarm.channel, alarm.kind))


def _of_district(district: DmaKeys, record: Record) -> Iterator[Alarm]:
    if terms := record.inflow_terms(district.name):
        hourly = record.hourly_sum(terms)
        name, zone, days = district.name, record.zone, record.by_day(hourly)
        yield from minimum_night_flow.rises(name, days, zone, record.now_s)
        if district.max_night_flow is not None:
            yield from minimum_night_flow.over_limit(name, days, district.max_night_flow, zone, record.now_s)
        yield from bursts(name, record.recent_inflow(terms, hourly), days, zone)


def _of_channel(channel: ChannelKeys, record: Record, is_replay: bool) -> Iterator[Alarm]:
    name, series, keys = channel.name, record.recent(channel.name), record.keys
    yield from sensor_faults.silences(channel, series, record.now_s, not (channel.is_live or is_replay))
    yield from sensor_faults.sticking(channel, series)
    if channel.kind == "chlorine":
        yield from limit_alarms.chlorine(name, series, keys.alarms.min_chlorine, keys.alarms.max_chlorine)
    for tank in (at for at in keys.tanks if channel.kind == "level" and at.name == channel.tank):
        yield from headings(name, series, tank, record)
    for valve in (at for at in keys.valves if channel.kind == "pressure" and at.name == channel.valve):
        # Until the works are done, a valve has no setting to keep.
        done = keys.works.end or keys.works.start
        for alarm in limit_alarms.off_setting(name, series, valve, record):
            if done is None or record.zone.day(alarm.end_s or record.now_s) > done:
                yield alarm
    for district in (at for at in keys.districts if channel.kind == "pressure" and at.name == channel.district):
        yield from limit_alarms.low_pressure(name, series, district.min_pressure)


def reconcile(record: Record, found: list[Alarm]) -> list[Alarm]:
    """An alarm that is found again keeps its number, start and acknowledgement. Returns those that began or ended."""
    history, changed = record.history, list[Alarm]()
    with history.transaction():
        stored, kept = dict[tuple[str, str], list[Alarm]](), set[int | None]()
        for alarm in history.alarms(min([record.from_s, *(at.start_s for at in found)]))[::-1]:
            stored.setdefault((alarm.kind, alarm.channel), []).append(alarm)
        for alarm in found:
            own = [
                at
                for at in stored.get((alarm.kind, alarm.channel), ())
                if at.overlaps(alarm) or at.start_s == alarm.start_s
            ]
            if (same := next((at for at in own[::-1] if at.id not in kept), None)) is None:
                history.raise_alarm(alarm)
                changed.append(alarm)
            elif same.end_s != (end_s := alarm.end_s and max(alarm.end_s, same.start_s)):
                history.end_alarm(same, end_s)
                changed.append(replace(same, end_s=end_s))
            kept.add(same.id if same else None)
        for alarm in (at for own in stored.values() for at in own if at.end_s is None and at.id not in kept):
            history.end_alarm(alarm, end_s := max(record.now_s, alarm.start_s))
            changed.append(replace(alarm, end_s=end_s))
        for alarm in (at for own in stored.values() for at in own if at.id not in kept and _is_disproved(at, record)):
            history.withdraw(alarm)
    return changed


def _is_disproved(alarm: Alarm, record: Record) -> bool:
    """Of one that is not found again: whether its moment was looked at afresh, with enough before it to judge by."""
    if alarm.kind in LEAKS:
        names = [name for name, _ in record.inflow_terms(alarm.channel)]
    else:
        names = [at.name for at in record.keys.channels if at.name == alarm.channel]
    # A limit or a setting may have been changed since, and then the alarm was true in its day.
    if not names or alarm.kind not in ("burst", "night-flow", "silent", "stuck"):
        return False
    first = record.history.edge(names[0], is_last=False)
    return bool(first and alarm.start_s > max(first[0], *(record.recent_from_s(at) + _LEAD_S for at in names)))
