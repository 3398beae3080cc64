"""This module runs every detector over a snapshot, and brings the stored alarms into line with what they find.

Each alarm starts and ends on what was known at that moment, and not on later readings.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import ChannelKeys, DmaKeys, MonitoredPrvKeys
from remanso._internal.monitoring.alarms import limit_alarms, minimum_night_flow, sensor_faults
from remanso._internal.monitoring.alarms.alarm import LEAK_ALARM_KINDS, Alarm
from remanso._internal.monitoring.alarms.bursts import detect_bursts
from remanso._internal.monitoring.alarms.tank_alarms import detect_tank_overflow_or_emptying
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import TimeSeries

_FIRST_READING_WAIT_S = 4 * sensor_faults.MIN_SILENCE_S
"""How long a live channel that has never been read may take to send its first reading."""
_WARM_UP_S = 4 * SECONDS_PER_DAY
"""An alarm this near the start of the recent readings has too few before it to be sure of being found again."""
_WITHDRAWABLE_KINDS = ("burst", "night-flow", "silent", "stuck")
"""The other kinds depend on a limit or a setting. That may have been changed since, so they were true in their day."""


def detect_alarms(
    snapshot: ReadingHistorySnapshot, is_replay: bool = False, listening_since_s: int | None = None
) -> list[Alarm]:
    """Return the alarms of every DMA and channel, in order of their start.

    Args:
        is_replay: Whether logs are being treated as if their readings had come live.
        listening_since_s: When the collector first ran. If None, a live channel with no readings raises no alarm.
    """
    alarms: list[Alarm] = []
    for dma in snapshot.keys.districts:
        alarms += _detect_dma_leak_alarms(dma, snapshot)
    for channel in snapshot.keys.channels:
        if snapshot.history.last_reading(channel.name):
            alarms += _detect_channel_alarms(channel, snapshot, is_replay)
        elif channel.is_mqtt_or_modbus and listening_since_s is not None:
            allowed_s = int(channel.silent_after or _FIRST_READING_WAIT_S)
            start_s = listening_since_s + allowed_s
            if start_s <= snapshot.now_s:
                alarms.append(Alarm("silent", channel.name, start_s, None, {"hours": allowed_s / SECONDS_PER_HOUR}))
    return sorted(alarms, key=lambda alarm: (alarm.start_s, alarm.channel, alarm.kind))


def _detect_dma_leak_alarms(dma: DmaKeys, snapshot: ReadingHistorySnapshot) -> Iterator[Alarm]:
    """Yield a DMA's night-flow and burst alarms. It has none unless its inflow is metered."""
    meters = snapshot.dma_inflow_meters(dma.name)
    if not meters:
        return
    hourly_inflow = snapshot.sum_hourly_meter_flows(meters)
    inflow_by_day = snapshot.arrange_by_day_and_hour(hourly_inflow)
    yield from minimum_night_flow.detect_night_flow_rises(dma.name, inflow_by_day, snapshot.zone, snapshot.now_s)
    if dma.max_night_flow is not None:
        yield from minimum_night_flow.detect_night_flow_over_limit(
            dma.name, inflow_by_day, dma.max_night_flow, snapshot.zone, snapshot.now_s
        )
    yield from detect_bursts(dma.name, snapshot.recent_dma_inflow(meters, hourly_inflow), inflow_by_day, snapshot.zone)


def _detect_channel_alarms(channel: ChannelKeys, snapshot: ReadingHistorySnapshot, is_replay: bool) -> Iterator[Alarm]:
    """Yield the faults of a channel's sensor, and then the alarms that belong to its kind of reading."""
    keys = snapshot.keys
    series = snapshot.recent_readings(channel.name)
    comes_by_file = not (channel.is_mqtt_or_modbus or is_replay)
    yield from sensor_faults.detect_silent_sensor(channel, series, snapshot.now_s, comes_by_file)
    yield from sensor_faults.detect_stuck_sensor(channel, series)
    if channel.kind == "chlorine":
        yield from limit_alarms.detect_chlorine_out_of_limits(
            channel.name, series, keys.alarms.min_chlorine, keys.alarms.max_chlorine
        )
    elif channel.kind == "level":
        for tank in keys.tanks:
            if tank.name == channel.tank:
                yield from detect_tank_overflow_or_emptying(channel.name, series, tank, snapshot)
    elif channel.kind == "pressure":
        for valve in keys.valves:
            if valve.name == channel.valve:
                yield from _detect_prv_alarms_after_works(channel.name, series, valve, snapshot)
        for dma in keys.districts:
            if dma.name == channel.district:
                yield from limit_alarms.detect_low_pressure(channel.name, series, dma.min_pressure)


def _detect_prv_alarms_after_works(
    channel_name: str, outlet: TimeSeries, valve: MonitoredPrvKeys, snapshot: ReadingHistorySnapshot
) -> Iterator[Alarm]:
    """Yield a PRV's alarms that last beyond the works. Until those are done, it has no setting to keep."""
    works_end = snapshot.keys.works.end or snapshot.keys.works.start
    for alarm in limit_alarms.detect_prv_off_setting(channel_name, outlet, valve, snapshot):
        if works_end is None or snapshot.zone.local_date(alarm.end_s or snapshot.now_s) > works_end:
            yield alarm


def reconcile_stored_and_detected_alarms(snapshot: ReadingHistorySnapshot, detected: list[Alarm]) -> list[Alarm]:
    """Bring the stored alarms into line with the detected ones, and return those that began or ended.

    An alarm that is detected again keeps its number, start and acknowledgement. One that is not is ended if it is
    still open, and is withdrawn if the readings now disprove it.
    """
    history = snapshot.history
    changed: list[Alarm] = []
    with history.transaction():
        # A stored alarm is taken out of here once it has been matched.
        unmatched = _load_stored_alarms(snapshot, detected)
        for alarm in detected:
            stored = _pop_overlapping_stored_alarm(alarm, unmatched.get((alarm.kind, alarm.channel), []))
            if stored is None:
                history.add_alarm(alarm)
                changed.append(alarm)
                continue
            end_s = max(alarm.end_s, stored.start_s) if alarm.end_s else alarm.end_s
            if stored.end_s != end_s:
                history.set_alarm_end(stored, end_s)
                changed.append(replace(stored, end_s=end_s))

        undetected = list(chain.from_iterable(unmatched.values()))
        for alarm in undetected:
            if alarm.end_s is None:
                end_s = max(snapshot.now_s, alarm.start_s)
                history.set_alarm_end(alarm, end_s)
                changed.append(replace(alarm, end_s=end_s))
        for alarm in undetected:
            if _should_withdraw_stored_alarm(alarm, snapshot):
                history.delete_alarm_if_unseen(alarm)
    return changed


def _load_stored_alarms(snapshot: ReadingHistorySnapshot, detected: list[Alarm]) -> dict[tuple[str, str], list[Alarm]]:
    """Return the stored alarms of the period that was checked, by kind and channel, the earliest first."""
    since_s = min([snapshot.from_s, *(alarm.start_s for alarm in detected)])
    stored: dict[tuple[str, str], list[Alarm]] = {}
    for alarm in reversed(snapshot.history.alarms(since_s)):
        stored.setdefault((alarm.kind, alarm.channel), []).append(alarm)
    return stored


def _pop_overlapping_stored_alarm(alarm: Alarm, candidates: list[Alarm]) -> Alarm | None:
    """Remove and return the latest candidate that overlaps the alarm or starts with it, or None if none does."""
    for index in reversed(range(len(candidates))):
        candidate = candidates[index]
        if candidate.overlaps_in_time(alarm) or candidate.start_s == alarm.start_s:
            return candidates.pop(index)
    return None


def _should_withdraw_stored_alarm(alarm: Alarm, snapshot: ReadingHistorySnapshot) -> bool:
    """Tell whether to withdraw an alarm that was not detected again, since its start was fully rechecked."""
    if alarm.kind in LEAK_ALARM_KINDS:
        channel_names = [name for name, _ in snapshot.dma_inflow_meters(alarm.channel)]
    else:
        channel_names = [channel.name for channel in snapshot.keys.channels if channel.name == alarm.channel]
    if not channel_names or alarm.kind not in _WITHDRAWABLE_KINDS:
        return False
    first_reading = snapshot.history.first_reading(channel_names[0])
    if not first_reading:
        return False
    checked_from_s = max(snapshot.recent_readings_start_s(name) + _WARM_UP_S for name in channel_names)
    return alarm.start_s > max(first_reading[0], checked_from_s)
