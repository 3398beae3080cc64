"""This module detects a sensor that sends no readings, or always the same one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.monitoring.alarms.alarm import Alarm, alarms_from_bad_reading_periods
from remanso._internal.monitoring.history.snapshot import STUCK_HOURS
from remanso._internal.monitoring.history.time_series import (
    TimeSeries,
    consecutive_run_start_indices,
    nan_median,
    stack_lagged_array_rows,
)

MIN_SILENCE_S = 1800
_MIN_FILE_SILENCE_S = 2 * SECONDS_PER_DAY
_MISSED_STEPS = 4
"""A channel is silent after this many of its usual time steps with no reading."""
_GAPS_FOR_STEP = 9
"""The usual time step is the median of this many earlier gaps between readings."""
# A pause is normal for a logger if it has made so many like it lately, and it may then be somewhat longer than those.
_MIN_REPEATED_PAUSES = 3
_PAUSE_MEMORY_S = 3 * SECONDS_PER_DAY
_LONGEST_NORMAL_PAUSE_S = 3 * SECONDS_PER_HOUR
_PAUSE_MARGIN = 1.5

_MIN_STUCK_READINGS = 6
_STEADY_STUCK_HOURS = 24
_VALVE_STUCK_HOURS = 72


def detect_silent_sensor(channel: ChannelKeys, series: TimeSeries, now_s: int, comes_by_file: bool) -> Iterator[Alarm]:
    """Yield an alarm for each gap in a channel's readings that is too long, including that from the last until now."""
    gaps_s = np.diff(series.time_s, append=now_s)
    allowed_gaps_s = _allowed_gaps_between_readings_s(channel, gaps_s, comes_by_file)
    long_gaps = np.flatnonzero(gaps_s > allowed_gaps_s)
    long_gap_starts_s = series.time_s[long_gaps]
    for earlier_count, index in enumerate(long_gaps):
        allowed_s = allowed_gaps_s[index]
        if not channel.silent_after:
            first_recent = np.searchsorted(long_gap_starts_s, series.time_s[index] - _PAUSE_MEMORY_S)
            recent_long_gaps_s = gaps_s[long_gaps[first_recent:earlier_count]]
            allowed_s = max(allowed_s, _longest_normal_logger_pause_s(recent_long_gaps_s))
        if gaps_s[index] <= allowed_s:
            continue
        start_s = int(series.time_s[index] + allowed_s)
        end_s = int(series.time_s[index + 1]) if index + 1 < len(series) else None
        yield Alarm("silent", channel.name, start_s, end_s, {"hours": float(allowed_s) / SECONDS_PER_HOUR})


def _allowed_gaps_between_readings_s(channel: ChannelKeys, gaps_s: Ints, comes_by_file: bool) -> Floats:
    """Return how long the next reading may take after each one. Until the time step is known, that is a day."""
    step_s = nan_median(stack_lagged_array_rows(gaps_s.astype(float), _GAPS_FOR_STEP), min_count=2)
    step_s = np.nan_to_num(step_s, nan=SECONDS_PER_DAY / _MISSED_STEPS)
    allowed_s: Floats = np.maximum(_MISSED_STEPS * step_s, MIN_SILENCE_S)
    if comes_by_file:
        # Files come a day at a time, so the next one is awaited for longer than a gap within one may last.
        allowed_s[-1:] = np.maximum(allowed_s[-1:], _MIN_FILE_SILENCE_S)
    if channel.silent_after:
        allowed_s[:] = channel.silent_after
    return allowed_s


def _longest_normal_logger_pause_s(recent_long_gaps_s: Ints) -> float:
    """Return the longest pause that is normal for a logger, such as one that slows down every night, or else 0."""
    pauses_s = np.sort(recent_long_gaps_s[recent_long_gaps_s <= _LONGEST_NORMAL_PAUSE_S])
    if len(pauses_s) < _MIN_REPEATED_PAUSES:
        return 0.0
    return float(_PAUSE_MARGIN * pauses_s[-_MIN_REPEATED_PAUSES])


def detect_stuck_sensor(channel: ChannelKeys, series: TimeSeries) -> Iterator[Alarm]:
    """Return an alarm for each period in which a channel gives the very same value for too long.

    Zero flow, a full tank and a regulated pressure may truly hold still, so they are allowed longer.
    """
    run_starts = consecutive_run_start_indices(series.values == np.roll(series.values, 1))
    hours_unchanged = (series.time_s - series.time_s[run_starts]) / SECONDS_PER_HOUR
    readings_unchanged = np.arange(len(series)) - run_starts + 1

    should_vary = _channel_varies_with_demand(channel) & (series.values != 0)
    steady_hours = _VALVE_STUCK_HOURS if channel.valve else _STEADY_STUCK_HOURS
    allowed_hours = np.where(should_vary, STUCK_HOURS, steady_hours)
    is_stuck = (hours_unchanged >= allowed_hours) & (readings_unchanged >= _MIN_STUCK_READINGS)
    return alarms_from_bad_reading_periods(
        "stuck",
        channel.name,
        series.time_s,
        is_bad=is_stuck,
        is_good=~is_stuck,
        hold_s=0,
        evidence_at=lambda index: {"value": series.values[index], "hours": hours_unchanged[index]},
    )


def _channel_varies_with_demand(channel: ChannelKeys) -> bool:
    """Tell whether a channel is a flow or a pressure that varies all day, unlike a tank's inflow or a PRV's outlet."""
    if channel.tank:
        return False
    if channel.kind == "pressure":
        return not channel.valve
    return channel.kind == "flow"
