"""This module finds a log's dropped decimal marks, spikes, stuck sensors, supply cuts, gaps and clock changes.

All of them are reported. Decimal marks are put back, and the other bad readings are set aside, so that no model is
fitted to them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from remanso._internal.common.arrays import Floats, Ints, Mask, find_consecutive_true_ranges
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.logs.channel import EPOCH_TO_SUNDAY_DAYS, LogChannel, LogFlaw, TimeBase, count_distinct_days
from remanso._internal.io.logs.flaw_reports import (
    describe_log_flaw,
    describe_runs_of_flawed_readings,
    reading_in_file_unit,
)
from remanso._internal.io.logs.supply_cuts import DRY_M, find_readings_during_supply_cuts

_MIN_READINGS = 7
"""Fewer readings than this are too few to tell the odd ones from the usual."""

_DROPPED_MARK_RATIO = 5
"""A reading may have lost its decimal mark if it is over this many times its neighbours."""
_RESTORED_TOLERANCE = 0.35
"""With its mark put back, a reading must differ from its neighbours by no more than this share."""

_SPIKE_DEVIATIONS = 6
"""A spike stands out from its neighbours by over this many standard deviations of the noise."""
_DEVIATION_PER_MEDIAN_STEP = 1.05
"""The standard deviation of normal noise is this many times the median step between its values."""
_MIN_SPIKE_SHARE = {"flow": 0.25, "pressure": 0.08}
"""A spike also stands out by over this share of the usual reading."""
_MIN_ROUTINE_SPIKES = 5
"""This many spikes, if they come daily, are part of the network's routine."""
_MIN_DAYS_FOR_PATTERN = 4
_MIN_PATTERN_STEP_S = 900

_MIN_STUCK_S = 4 * SECONDS_PER_HOUR
_MIN_STUCK_REPEATS = 5
_MAX_STUCK_CHANCE = 1e-5
"""A run of equal readings is a stuck sensor only if it is less likely than this to come by chance."""

_MAX_CUT_SHARE = 0.45
"""If cuts and the days after them take more than this share of the readings, they are routine, and stay."""


def clean_flow_and_pressure_logs(
    channels: Sequence[LogChannel], without_cuts: bool = False
) -> tuple[list[LogChannel], list[LogFlaw]]:
    """Repair or set aside the bad readings of channels of flow and pressure.

    A jump that most instruments see at once is an event in the network, and stays.

    Args:
        channels: All the channels that were logged together.
        without_cuts: Whether to set aside occasional cuts in the supply too, each with the day after it.

    Returns:
        The channels in the same order, with NaN for what was set aside, and the flaws in order of file and line.
    """
    flaws: list[LogFlaw] = []
    repaired = []
    for channel in channels:
        with_marks = _restore_dropped_decimal_points(channel, flaws)
        repaired.append(_drop_stuck_sensor_readings(with_marks, flaws))
    cleaned = _drop_spikes_and_false_zero_pressures(repaired, flaws)
    if without_cuts:
        cleaned = _drop_readings_in_rare_supply_cuts(cleaned, flaws)
    for channel in channels:
        flaws += _find_log_gaps_and_clock_changes(channel)
    return cleaned, sorted(flaws, key=lambda flaw: (flaw.file, flaw.line))


def _replace_bad_readings_with_nan(channel: LogChannel, is_bad: Mask) -> LogChannel:
    """Return a copy of the channel with NaN in place of the bad readings."""
    return replace(channel, values=np.where(is_bad, np.nan, channel.values))


def _restore_dropped_decimal_points(channel: LogChannel, flaws: list[LogFlaw]) -> LogChannel:
    """Put back dropped decimal marks: 2943 among figures near 294 has lost its mark, if it has no decimals left."""
    known = np.flatnonzero(np.isfinite(channel.values))
    if len(known) < _MIN_READINGS:
        return channel
    known_values = channel.values[known]
    local_medians = _running_median(known_values, 7)
    lower_quartile = np.percentile(np.abs(known_values), 25)
    is_high = (
        (known_values > _DROPPED_MARK_RATIO * lower_quartile)
        & (known_values > _DROPPED_MARK_RATIO * local_medians)
        & (local_medians > 0)
    )
    values = channel.values.copy()
    for index, local_median in zip(known[is_high].tolist(), local_medians[is_high], strict=True):
        lost_decimals = round(np.log10(values[index] / local_median))
        restored = values[index] / 10**lost_decimals
        as_written = reading_in_file_unit(channel, values[index]) or 0
        is_whole_number = abs(as_written - round(as_written)) < 1e-6
        if is_whole_number and abs(restored / local_median - 1) <= _RESTORED_TOLERANCE:
            flaws.append(describe_log_flaw(channel, "decimal", index, index, restored))
            values[index] = restored
    return replace(channel, values=values)


def _drop_stuck_sensor_readings(channel: LogChannel, flaws: list[LogFlaw]) -> LogChannel:
    """Set aside long runs of one value, unless it is no flow or no pressure.

    A coarse gauge repeats itself by chance, so a run is judged by how often the rest of the log repeats.
    """
    values = channel.values.copy()
    # Values from the same line are one volume that was spread over several hours.
    is_repeated = (np.diff(values) == 0) & (np.diff(channel.lines) != 0)
    all_repeats = is_repeated.sum()
    zero_level = DRY_M if channel.kind == "pressure" else 0.0
    for first, last_step in find_consecutive_true_ranges(is_repeated).tolist():
        last = last_step + 1
        repeats = last - first
        if repeats < _MIN_STUCK_REPEATS or channel.time_s[last] - channel.time_s[first] < _MIN_STUCK_S:
            continue
        other_steps = len(is_repeated) - repeats
        # One repeat in ten steps is added, so that the chance is never 0, however short the rest of the log.
        chance_of_repeat = (all_repeats - repeats + 1) / (other_steps + 10)
        if chance_of_repeat**repeats < _MAX_STUCK_CHANCE and abs(values[first]) > zero_level:
            flaws.append(describe_log_flaw(channel, "stuck", first, last))
            values[first : last + 1] = np.nan
    return replace(channel, values=values)


def _drop_spikes_and_false_zero_pressures(channels: list[LogChannel], flaws: list[LogFlaw]) -> list[LogChannel]:
    """Set aside the spikes and the losses of pressure that the other instruments do not bear out."""
    meters = [channel for channel in channels if channel.kind == "flow"]
    dry_masks = [_find_suspect_zero_pressure_readings(channel, meters) for channel in channels]
    spike_masks = [_find_spikes_in_readings(channel) for channel in channels]
    cleaned = []
    for index, channel in enumerate(channels):
        is_spike = _spikes_not_seen_by_other_loggers(index, channels, spike_masks)
        is_dry = _zero_pressures_unique_to_logger(index, channels, dry_masks)
        flaws += describe_runs_of_flawed_readings(channel, "dry", is_dry)
        flaws += describe_runs_of_flawed_readings(channel, "spike", is_spike & ~is_dry)
        cleaned.append(_replace_bad_readings_with_nan(channel, is_spike | is_dry))
    return cleaned


def _find_suspect_zero_pressure_readings(channel: LogChannel, meters: list[LogChannel]) -> Mask:
    """Mark the near-zero readings of a logger that usually has pressure, unless flow meters show a supply cut."""
    known_values = channel.values[np.isfinite(channel.values)]
    can_be_judged = channel.kind == "pressure" and len(known_values) >= _MIN_READINGS
    has_pressure = can_be_judged and np.percentile(known_values, 90) > 10 * DRY_M
    is_dry: Mask = np.asarray((channel.values < DRY_M) & has_pressure)
    if is_dry.any():
        is_dry &= ~find_readings_during_supply_cuts(channel, meters)
    return is_dry


def _find_spikes_in_readings(channel: LogChannel) -> Mask:
    """Mark the readings that lie far from their neighbours, after removing the daily pattern from a long log."""
    is_spike = np.zeros(len(channel.values), dtype=bool)
    known = np.flatnonzero(np.isfinite(channel.values))
    if len(known) < _MIN_READINGS:
        return is_spike
    values = channel.values[known]
    time_s = channel.time_s[known]
    min_spike = _MIN_SPIKE_SHARE[channel.kind] * float(np.percentile(np.abs(values), 75))
    if count_distinct_days(time_s) >= _MIN_DAYS_FOR_PATTERN:
        residuals = _subtract_daily_pattern(time_s, values, channel.median_interval_s)
    else:
        # The daily pattern stays in, so a spike has to stand out against most of its swing.
        residuals = values
        high, low = np.percentile(values, [90, 10])
        min_spike = max(min_spike, 0.6 * float(high - low))
    deviations = np.abs(residuals - _running_median(residuals, 5))
    median_step = float(np.median(np.abs(np.diff(residuals))))
    is_spike[known] = deviations > max(min_spike, _SPIKE_DEVIATIONS * _DEVIATION_PER_MEDIAN_STEP * median_step)

    # What comes day after day is a pump that starts and stops, whose water counts. Only the extremes are then spikes.
    days = float(np.ptp(time_s)) / SECONDS_PER_DAY
    if len(find_consecutive_true_ranges(is_spike)) >= max(_MIN_ROUTINE_SPIKES, days):
        low, high = np.percentile(values, [1, 99])
        is_spike[known] &= (values < low - min_spike) | (values > high + min_spike)
    return is_spike


def _subtract_daily_pattern(time_s: Floats, values: Floats, step_s: float) -> Floats:
    """Return each value less the median at its time of day, or 0 if that time has fewer than three readings."""
    slot_of_reading = time_s % SECONDS_PER_DAY // max(step_s, _MIN_PATTERN_STEP_S)
    residuals = np.zeros(len(values))
    for slot in np.unique(slot_of_reading):
        is_in_slot = slot_of_reading == slot
        if is_in_slot.sum() >= 3:
            residuals[is_in_slot] = values[is_in_slot] - np.median(values[is_in_slot])
    return residuals


def _spikes_not_seen_by_other_loggers(index: int, channels: list[LogChannel], spike_masks: list[Mask]) -> Mask:
    """Return one channel's spikes, less those that most of the other channels, and two at least, show too."""
    others = [other for other in range(len(channels)) if other != index]
    witnesses = _count_other_channels_with_anomaly(channels[index], others, channels, spike_masks)
    is_shared = (witnesses > len(others) / 2) & (witnesses >= 2)
    return spike_masks[index] & ~is_shared


def _zero_pressures_unique_to_logger(index: int, channels: list[LogChannel], dry_masks: list[Mask]) -> Mask:
    """Return one channel's losses of pressure, less those that most of the other loggers show too."""
    channel = channels[index]
    is_dry = dry_masks[index]
    if not is_dry.any():
        return is_dry
    others = [other for other in range(len(channels)) if other != index and channels[other].kind == "pressure"]
    if not others:
        # With one logger, only a daily routine tells a cut in the supply from a fault.
        return np.zeros_like(is_dry) if _anomaly_recurs_at_same_hour_daily(channel, is_dry) else is_dry
    is_shared = _count_other_channels_with_anomaly(channel, others, channels, dry_masks) > len(others) / 2
    return is_dry & ~is_shared


def _count_other_channels_with_anomaly(
    channel: LogChannel, others: list[int], channels: list[LogChannel], masks: list[Mask]
) -> Ints:
    """Count, at each of a channel's times, how many of the other channels have a marked reading at that time."""
    witnesses = np.zeros(len(channel.time_s), dtype=int)
    for other in others:
        witnesses += np.isin(channel.time_s, channels[other].time_s[masks[other]])
    return witnesses


def _anomaly_recurs_at_same_hour_daily(channel: LogChannel, is_marked: Mask) -> bool:
    """Tell whether the marked readings fill some hour of the day on most of the log's days."""
    hours = channel.time_s[is_marked] % SECONDS_PER_DAY // SECONDS_PER_HOUR
    readings_in_commonest_hour: int = max(Counter(hours.tolist()).values())
    return readings_in_commonest_hour * channel.median_interval_s >= 0.6 * SECONDS_PER_HOUR * count_distinct_days(
        channel.time_s
    )


def _drop_readings_in_rare_supply_cuts(channels: list[LogChannel], flaws: list[LogFlaw]) -> list[LogChannel]:
    """Set aside each cut in the supply and the day after it, unless cuts are routine.

    A repair's hours would pass for part of every day, and so would the refilling of roof tanks after it.
    """
    # One logger alone cannot tell a cut from being off the main.
    if [channel.kind for channel in channels] == ["pressure"]:
        return channels
    cut_masks = [
        _extend_reading_mask_by_a_day(channel.time_s, find_readings_during_supply_cuts(channel, channels))
        for channel in channels
    ]
    # The extra element gives a mean even when there are no channels.
    if np.concatenate([[False], *cut_masks]).mean() > _MAX_CUT_SHARE:
        return channels
    cleaned = []
    for channel, is_affected in zip(channels, cut_masks, strict=True):
        flaws += describe_runs_of_flawed_readings(channel, "cut", is_affected)
        cleaned.append(_replace_bad_readings_with_nan(channel, is_affected))
    return cleaned


def _extend_reading_mask_by_a_day(time_s: Floats, is_marked: Mask) -> Mask:
    """Mark also the readings that come within a day after a marked one."""
    last_marked_s = np.maximum.accumulate(np.where(is_marked, time_s, -np.inf))
    return np.asarray(time_s - last_marked_s <= SECONDS_PER_DAY)


def _find_log_gaps_and_clock_changes(channel: LogChannel) -> list[LogFlaw]:
    """Describe a channel's blank readings, its changes to and from summer time, and its missing rows."""
    flaws = describe_runs_of_flawed_readings(channel, "gap", np.isnan(channel.values))
    steps_s = np.diff(channel.time_s)
    if len(steps_s) < _MIN_READINGS:
        return flaws
    usual_step_s = channel.median_interval_s
    is_regular = np.isclose(steps_s, usual_step_s, rtol=0.1).mean() > 0.8
    is_clock_change = np.zeros(len(steps_s), dtype=bool)
    if is_regular and channel.time_base is TimeBase.DATED:
        is_an_hour_off = np.abs(steps_s - usual_step_s) == SECONDS_PER_HOUR
        is_clock_change = is_an_hour_off & _steps_when_summer_time_may_change(channel.time_s)
    for index in np.flatnonzero(is_clock_change).tolist():
        flaws.append(describe_log_flaw(channel, "clock", index, index + 1))
    max_step_s = (1.5 if is_regular else 5) * usual_step_s
    for index in np.flatnonzero(~is_clock_change & (steps_s > max_step_s)).tolist():
        missing = round(steps_s[index] / usual_step_s) - 1
        flaws.append(replace(describe_log_flaw(channel, "gap", index, index + 1), readings=missing, value=None))
    return flaws


def _steps_when_summer_time_may_change(time_s: Floats) -> Mask:
    """Mark the time steps in the night from Saturday to Sunday, when clocks change to or from summer time."""
    start_hour = time_s[:-1] % SECONDS_PER_DAY / SECONDS_PER_HOUR
    is_night = (start_hour <= 3) | (start_hour >= 22)
    is_sunday = (time_s[1:] + 2 * SECONDS_PER_HOUR) // SECONDS_PER_DAY % 7 == EPOCH_TO_SUNDAY_DAYS
    return np.asarray(is_night & is_sunday)


def _running_median(values: Floats, width: int) -> Floats:
    """Return the median of a window centred on each value. SciPy has one, but takes a third of a second to load."""
    padded = np.pad(values, width // 2, "reflect")
    return np.asarray(np.median(sliding_window_view(padded, width), axis=1))
