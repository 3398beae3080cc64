"""Flow from a meter's running total, or from the volume of each interval."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.billing.meter_readings import advance
from remanso._internal.io.logs.channel import Channel, Clock

_FEWEST = 8
_FINE_S, _SHORTEST_MONTH_S = 3 * SECONDS_PER_HOUR, 28 * SECONDS_PER_DAY
_SUNDAY = 3
"""Counted from the Thursday on which time starts."""


def is_counter(values: Floats, fewest: int = _FEWEST) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    # With a few hours of supply a day it seldom rises, but a flow would fall back to nothing in between.
    is_rising = rises > 0.2 * len(steps) or (rises >= max(_FEWEST, 20 * falls) and np.nanmedian(values) > 0)
    return bool(len(steps) >= fewest and falls < 0.1 * len(steps) and is_rising)


def only_rises(channel: Channel) -> bool:
    """For a day or more, which no flow does."""
    steps = np.diff(channel.values[np.isfinite(channel.values)])
    return bool(np.ptp(channel.time_s) >= SECONDS_PER_DAY and (steps > 0).sum() >= _FEWEST and not (steps < 0).any())


def as_flow(channel: Channel, has_unit: bool, log: list[Finding]) -> Channel:
    """Each flow stands at the start of its interval, and again at every hour that the interval covers."""
    known = np.isfinite(channel.values)
    volume = channel.values[known] / (1 if has_unit else LPS)
    time_s, lines = channel.time_s[known], channel.lines[known]
    if len(time_s) < 2:
        raise InputError(error("no-flow-log", file=channel.file))
    # Hours do not pass the very same volume for long, but a running total may stand still.
    stands_still = channel.step_s <= _FINE_S and volume[0] > 0 and not (np.diff(volume) < 0).any()
    if is_counter(volume, 1) or stands_still:
        log.append(assumption("totaliser" if has_unit else "totaliser-in-m3", file=channel.file, name=channel.name))
        passed, span = _advances(volume), np.diff(time_s)
        span[_clock_changes(time_s, channel)] = np.nan
        start, lines = time_s[:-1], lines[1:]
    else:
        log.append(assumption("interval-volumes", file=channel.file, name=channel.name))
        passed, span = volume, _intervals(time_s)
        start = time_s if channel.step_s >= SECONDS_PER_DAY else time_s - span
    is_coarse = channel.step_s > _FINE_S
    # A long interval across a gap says nothing about its hours, unless all the intervals are long.
    span[(span > max(3 * channel.step_s, SECONDS_PER_HOUR)) & (not is_coarse)] = np.nan
    copies = np.nan_to_num(np.round(span / SECONDS_PER_HOUR), nan=1).clip(1).astype(int)
    hours = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
    flow = np.repeat(passed / span, copies)
    return replace(
        channel,
        time_s=np.repeat(start, copies) + hours * SECONDS_PER_HOUR,
        values=flow,
        lines=np.repeat(lines, copies),
        unit=LPS,
        is_coarse=is_coarse,
    )


def _intervals(time_s: Floats) -> Floats:
    """How long each volume took. An hour's is written at its end, and a day's or a month's under its first date."""
    gaps = np.diff(time_s)
    if np.median(gaps) >= _SHORTEST_MONTH_S and gaps.min() < 2 * _SHORTEST_MONTH_S:
        month = time_s.astype("datetime64[s]").astype("datetime64[M]")
        return np.asarray((month + 1).astype("datetime64[s]") - month.astype("datetime64[s]")).astype(float)
    before, after = np.append(np.inf, gaps[:-1]), np.append(gaps[1:], np.inf)
    # A gap that is like neither of its neighbours holds missing rows.
    is_step = np.isclose(gaps, before, rtol=0.15) | np.isclose(gaps, after, rtol=0.15)
    steps = np.where(is_step, gaps, np.minimum(gaps, np.minimum(before, after)))
    steps = np.where(steps > 0, steps, np.median(gaps))
    return np.append(steps, steps[-1]) if np.median(gaps) >= SECONDS_PER_DAY else np.append(steps[0], steps)


def _advances(total: Floats) -> Floats:
    """A mistyped reading spoils the intervals on both sides of it."""
    passed, _ = advance(total[:-1], total[1:])
    usual = np.nanpercentile(passed, 90) if np.isfinite(passed).any() else 0.0
    is_beside_fall = np.convolve(np.isnan(passed), [1, 1, 1])[1:-1] > 0
    return np.where(is_beside_fall & (passed > 2 * usual), np.nan, passed)


def _clock_changes(time_s: Floats, channel: Channel) -> Mask:
    """On the night that clocks change, an interval is an hour shorter or longer than it seems."""
    span, since_sunday = (
        np.diff(time_s),
        (time_s[:-1] - _SUNDAY * SECONDS_PER_DAY + 2 * SECONDS_PER_HOUR) % (7 * SECONDS_PER_DAY),
    )
    is_skipped = (span == channel.step_s + SECONDS_PER_HOUR) & (since_sunday < 6 * SECONDS_PER_HOUR)
    return np.asarray((span <= 0) | (is_skipped & (channel.clock is Clock.DATED)))
