"""This module works out flows from a meter's running total, or from the volume of each interval."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.billing.meter_readings import meter_advance_with_rollover
from remanso._internal.io.logs.channel import EPOCH_TO_SUNDAY_DAYS, LogChannel, TimeBase

_MIN_STEPS = 8
"""It takes this many steps between readings to tell a running total from a flow."""
_MAX_FINE_STEP_S = 3 * SECONDS_PER_HOUR
"""Readings that lie farther apart than this are too coarse to show the night flow."""
_SHORTEST_MONTH_S = 28 * SECONDS_PER_DAY


def is_running_total(values: Floats, min_steps: int = _MIN_STEPS) -> bool:
    """Tell whether values rise and seldom fall, as a totaliser's do, over at least this many steps."""
    steps = np.diff(values[np.isfinite(values)])
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    if len(steps) < min_steps or falls >= 0.1 * len(steps):
        return False
    if rises > 0.2 * len(steps):
        return True
    # With a few hours of supply a day it seldom rises, but a flow would fall back to nothing in between.
    return bool(rises >= max(_MIN_STEPS, 20 * falls) and np.nanmedian(values) > 0)


def channel_rises_like_totaliser(channel: LogChannel) -> bool:
    """Tell whether a channel rises and never falls for a day or more, which no flow does."""
    steps = np.diff(channel.values[np.isfinite(channel.values)])
    lasts_a_day = np.ptp(channel.time_s) >= SECONDS_PER_DAY
    return bool(lasts_a_day and (steps > 0).sum() >= _MIN_STEPS and not (steps < 0).any())


def volume_channel_to_flow(channel: LogChannel, has_unit: bool, findings: list[Finding]) -> LogChannel:
    """Turn a channel of running totals, or of each interval's volume, into one of flows.

    Each flow stands at the start of its interval, and again at every hour that the interval covers.

    Args:
        channel: The volumes.
        has_unit: Whether they are in m³ already. Otherwise their figures were scaled as l/s, and are taken as m³.
        findings: The findings, to which is added how the volumes were understood.
    """
    is_known = np.isfinite(channel.values)
    volume_m3 = channel.values[is_known] / (1 if has_unit else LPS)
    time_s = channel.time_s[is_known]
    lines = channel.lines[is_known]
    if len(time_s) < 2:
        raise InputError(error("no-flow-log", file=channel.file))
    step_s = channel.median_interval_s
    is_coarse = step_s > _MAX_FINE_STEP_S
    # Hours do not pass the very same volume for long, but a running total may stand still.
    never_falls = not is_coarse and volume_m3[0] > 0 and not (np.diff(volume_m3) < 0).any()
    if is_running_total(volume_m3, min_steps=1) or never_falls:
        findings.append(
            assumption("totaliser" if has_unit else "totaliser-in-m3", file=channel.file, name=channel.name)
        )
        passed_m3 = _volumes_between_totaliser_readings(volume_m3)
        duration_s = np.diff(time_s)
        duration_s[_find_daylight_saving_intervals(time_s, channel)] = np.nan
        start_s = time_s[:-1]
        lines = lines[1:]
    else:
        findings.append(assumption("interval-volumes", file=channel.file, name=channel.name))
        passed_m3 = volume_m3
        duration_s = _volume_interval_durations_s(time_s)
        start_s = time_s if step_s >= SECONDS_PER_DAY else time_s - duration_s
    if not is_coarse:
        # A long interval across a gap says nothing about its hours.
        duration_s[duration_s > max(3 * step_s, SECONDS_PER_HOUR)] = np.nan

    hour_counts = np.nan_to_num(np.round(duration_s / SECONDS_PER_HOUR), nan=1).clip(1).astype(int)
    first_of_interval = np.cumsum(hour_counts) - hour_counts
    hours_into_interval = np.arange(hour_counts.sum()) - np.repeat(first_of_interval, hour_counts)
    return replace(
        channel,
        time_s=np.repeat(start_s, hour_counts) + hours_into_interval * SECONDS_PER_HOUR,
        values=np.repeat(passed_m3 / duration_s, hour_counts),
        lines=np.repeat(lines, hour_counts),
        unit=LPS,
        is_coarse=is_coarse,
    )


def _volume_interval_durations_s(time_s: Floats) -> Floats:
    """Return each volume's duration. Hourly volumes are dated at their end, daily or monthly at their start."""
    gaps_s = np.diff(time_s)
    usual_gap_s = np.median(gaps_s)
    if usual_gap_s >= _SHORTEST_MONTH_S and gaps_s.min() < 2 * _SHORTEST_MONTH_S:
        month = time_s.astype("datetime64[s]").astype("datetime64[M]")
        month_length = (month + 1).astype("datetime64[s]") - month.astype("datetime64[s]")
        return np.asarray(month_length).astype(float)
    gap_before_s = np.append(np.inf, gaps_s[:-1])
    gap_after_s = np.append(gaps_s[1:], np.inf)
    # A gap that is like neither of its neighbours holds missing rows.
    is_usual = np.isclose(gaps_s, gap_before_s, rtol=0.15) | np.isclose(gaps_s, gap_after_s, rtol=0.15)
    shortest_nearby_s = np.minimum(gaps_s, np.minimum(gap_before_s, gap_after_s))
    durations_s = np.where(is_usual, gaps_s, shortest_nearby_s)
    durations_s = np.where(durations_s > 0, durations_s, usual_gap_s)
    if usual_gap_s >= SECONDS_PER_DAY:
        return np.append(durations_s, durations_s[-1])
    return np.append(durations_s[0], durations_s)


def _volumes_between_totaliser_readings(total_m3: Floats) -> Floats:
    """Return the volume between readings, or NaN where a mistyped reading spoils the intervals on both its sides."""
    passed_m3, _ = meter_advance_with_rollover(total_m3[:-1], total_m3[1:])
    high_m3 = np.nanpercentile(passed_m3, 90) if np.isfinite(passed_m3).any() else 0.0
    is_beside_fall = np.convolve(np.isnan(passed_m3), [1, 1, 1])[1:-1] > 0
    return np.where(is_beside_fall & (passed_m3 > 2 * high_m3), np.nan, passed_m3)


def _find_daylight_saving_intervals(time_s: Floats, channel: LogChannel) -> Mask:
    """Mark the intervals that are an hour shorter or longer than they seem, on the night that clocks change."""
    durations_s = np.diff(time_s)
    goes_back = durations_s <= 0
    # This counts from 22:00 on Saturday.
    into_week_s = (time_s[:-1] - EPOCH_TO_SUNDAY_DAYS * SECONDS_PER_DAY + 2 * SECONDS_PER_HOUR) % (7 * SECONDS_PER_DAY)
    is_night_of_change = (into_week_s < 6 * SECONDS_PER_HOUR) & (channel.time_base is TimeBase.DATED)
    skips_an_hour = durations_s == channel.median_interval_s + SECONDS_PER_HOUR
    return np.asarray(goes_back | (skips_an_hour & is_night_of_change))
