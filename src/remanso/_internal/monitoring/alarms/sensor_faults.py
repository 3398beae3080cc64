"""A sensor that says nothing, or always the same."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.monitoring.alarms.alarm import Alarm, while_bad
from remanso._internal.monitoring.history.snapshot import STUCK_HOURS
from remanso._internal.monitoring.history.time_series import TimeSeries, median, past, run_starts

LEAST_SILENCE_S, _FILE_SILENCE_S = 1800, 2 * SECONDS_PER_DAY
_MISSED, _FEWEST_SAME = 4, 6
_HABIT_S, _LONGEST_PAUSE_S = 3 * SECONDS_PER_DAY, 3 * SECONDS_PER_HOUR


def silences(channel: ChannelKeys, series: TimeSeries, now_s: int, comes_by_file: bool) -> Iterator[Alarm]:
    """Files come a day at a time, so what has not come yet is awaited for longer than a gap within one lasts."""
    gaps = np.diff(series.time_s, append=now_s)
    step = np.nan_to_num(median(past(gaps.astype(float), 9), fewest=2), nan=SECONDS_PER_DAY / _MISSED)
    allowed = np.maximum(_MISSED * step, LEAST_SILENCE_S)
    if comes_by_file:
        allowed[-1:] = np.maximum(allowed[-1:], _FILE_SILENCE_S)
    if channel.silent_after:
        allowed[:] = channel.silent_after
    long = np.flatnonzero(gaps > allowed)
    for count, place in enumerate(long):
        # A logger that slows down every night is not silent.
        lately = long[np.searchsorted(series.time_s[long], series.time_s[place] - _HABIT_S) : count]
        if not channel.silent_after and len(pauses := np.sort(gaps[lately][gaps[lately] <= _LONGEST_PAUSE_S])) >= 3:
            allowed[place] = max(allowed[place], 1.5 * pauses[-3])
        if gaps[place] <= allowed[place]:
            continue
        end_s = int(series.time_s[place + 1]) if place + 1 < len(series) else None
        evidence = {"hours": float(allowed[place]) / SECONDS_PER_HOUR}
        yield Alarm("silent", channel.name, int(series.time_s[place] + allowed[place]), end_s, evidence)


def sticking(channel: ChannelKeys, series: TimeSeries) -> Iterator[Alarm]:
    """No flow, a full tank and a regulated pressure may truly hold still for long."""
    first = run_starts(series.values == np.roll(series.values, 1))
    hours = (series.time_s - series.time_s[first]) / SECONDS_PER_HOUR
    is_lively = channel.kind in ("flow", "pressure") and not (
        channel.tank or (channel.valve and channel.kind != "flow")
    )
    allowed = np.where(is_lively & (series.values != 0), STUCK_HOURS, 72 if channel.valve else 24)
    is_stuck = (hours >= allowed) & (np.arange(len(series)) - first + 1 >= _FEWEST_SAME)
    return while_bad(
        "stuck",
        channel.name,
        series.time_s,
        (is_stuck, ~is_stuck),
        0,
        lambda at: {"value": series.values[at], "hours": hours[at]},
    )
