"""This module measures a DMA's minimum night flow, and detects new leaks from a lasting rise in its inflow.

A new leak adds the same flow to every hour, whereas gardens, hot weather and weekends add theirs to only some.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.monitoring.alarms.alarm import Alarm, alarms_from_bad_reading_periods
from remanso._internal.monitoring.history.time_series import (
    LPS_TO_M3_PER_DAY,
    MAD_TO_SIGMA,
    NIGHT_HOURS,
    DayHourTable,
    lag_array_rows,
    nan_mean,
    nan_median,
    nan_quantile,
    stack_lagged_array_rows,
)
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

SUPPLY_CUT_SHARE = 0.02
"""The supply is taken to be cut in an hour whose flow is below this share of the mean inflow."""

_TESTED_NIGHTS = 3
# The tested nights are compared with periods that end just before them: one for each hour's usual flow, one for the
# scatter of the rise, and one for the mean inflow.
_BASELINE_DAYS = 7
_SCATTER_DAYS = 56
_MEAN_INFLOW_DAYS = 90
_WEEKDAY_PATTERN_WEEKS = 8
_LONGEST_GAP_DAYS = 21
# A rise must exceed all of these: a share of the mean inflow, a flow, and so many standard deviations.
_MIN_RISE_SHARE = 0.12
_MIN_RISE_LPS = 0.1
_RISE_SIGMAS = 2.0
_QUIET_DAYS = 4
"""A rise is a new one only after this many days with none."""
_MIN_HOURS_READ = 6
_LIMIT_RESET_SHARE = 0.95
"""An alarm on the night flow's limit ends when the flow is below this share of it."""
_NIGHT_COLUMNS = slice(-NIGHT_HOURS, None)
"""The night's hours in a row that runs from dawn to dawn."""


def minimum_night_flows_lps(inflow: DayHourTable) -> Floats:
    """Return each day's lowest hourly flow before 06:00, or NaN unless most of that night was read."""
    return nan_quantile(inflow.values[:, :NIGHT_HOURS], 0, axis=1, min_count=NIGHT_HOURS - 2)


def detect_night_flow_rises(dma_name: str, inflow: DayHourTable, zone: LocalTimeZone, now_s: int) -> list[Alarm]:
    """Return an alarm for each lasting rise in a DMA's inflow, which is tested at every dawn (06:00).

    The rise is the median, over three nights and the two days between them, of each hour's flow above that of the same
    hour in the week before. A further rise ends the last alarm and starts another.
    """
    dawns_s = _dawn_times_s(inflow, zone, now_s)
    if not len(dawns_s):
        return []
    flow = _arrange_hourly_flows_dawn_to_dawn(inflow, len(dawns_s))
    daily_means = nan_mean(flow, axis=1, min_count=12)
    mean_inflow = nan_mean(stack_lagged_array_rows(daily_means, _MEAN_INFLOW_DAYS, lag=_TESTED_NIGHTS), min_count=4)
    adjusted_flow = _remove_weekday_flow_pattern(flow)
    baseline = _prior_week_median_hourly_flow(adjusted_flow, mean_inflow)
    rise, last_night_rise = _inflow_rise_over_baseline(adjusted_flow, baseline)
    threshold = _night_flow_rise_alarm_threshold(rise, mean_inflow)
    # The negation lets a last night that was not read pass.
    has_risen = (rise > threshold) & ~(last_night_rise < threshold / 2)

    alarms: list[Alarm] = []
    for day in np.flatnonzero(has_risen):
        if has_risen[max(day - _QUIET_DAYS, 0) : day].any():
            continue
        # A cut in the supply is no repair, so its hours are left out.
        later = slice(day + 1, None)
        is_cut = np.abs(flow[later]) < SUPPLY_CUT_SHARE * mean_inflow[day]
        later_excess = np.where(is_cut, np.nan, adjusted_flow[later]) - baseline[day]
        end_s = _find_leak_repair_time_s(later_excess, threshold[day], dawns_s[later])

        start_s = int(dawns_s[day])
        if alarms and (alarms[-1].end_s is None or alarms[-1].end_s > start_s):
            alarms[-1] = replace(alarms[-1], end_s=start_s)
        evidence = {
            "rise_lps": float(rise[day]),
            "threshold_lps": float(threshold[day]),
            "mean_lps": float(mean_inflow[day]),
            "m3_per_day": float(LPS_TO_M3_PER_DAY * rise[day]),
        }
        alarms.append(Alarm("night-flow", dma_name, start_s, end_s, evidence))
    return alarms


def detect_night_flow_over_limit(
    dma_name: str, inflow: DayHourTable, limit_lps: float, zone: LocalTimeZone, now_s: int
) -> Iterator[Alarm]:
    """Return an alarm for each period in which the median of three minimum night flows is above a fixed limit.

    This catches leaks that grow too slowly to stand out from the week before.
    """
    dawns_s = _dawn_times_s(inflow, zone, now_s)
    last_nights = stack_lagged_array_rows(minimum_night_flows_lps(inflow), _TESTED_NIGHTS, lag=0)
    night_lps = nan_median(last_nights, min_count=_TESTED_NIGHTS - 1)[: len(dawns_s)]
    return alarms_from_bad_reading_periods(
        "night-flow-limit",
        dma_name,
        dawns_s,
        is_bad=night_lps > limit_lps,
        is_good=night_lps < _LIMIT_RESET_SHARE * limit_lps,
        hold_s=0,
        evidence_at=lambda day: {"night_lps": night_lps[day], "limit_lps": limit_lps},
    )


def _dawn_times_s(inflow: DayHourTable, zone: LocalTimeZone, now_s: int) -> Ints:
    """Return the UTC time of 06:00 on each day whose night is over."""
    day_numbers = inflow.first_day + np.arange(len(inflow.values), dtype=float)
    clock_s = day_numbers * SECONDS_PER_DAY + NIGHT_HOURS * SECONDS_PER_HOUR
    dawns_s, _ = zone.earlier_and_later_utc_s(clock_s)
    return np.asarray(dawns_s[dawns_s <= now_s])


def _arrange_hourly_flows_dawn_to_dawn(inflow: DayHourTable, dawn_count: int) -> Floats:
    """Return a row for each dawn, with the flows of the 24 hours that end at it."""
    day_before = np.full(24 - NIGHT_HOURS, np.nan)
    hourly = np.append(day_before, inflow.values)
    return hourly[: 24 * dawn_count].reshape(-1, 24)


def _remove_weekday_flow_pattern(flow: Floats) -> Floats:
    """Subtract from each hour how much the same weekday has usually differed from the week around it."""
    # A week is known only once it is over, so each row here stands for the day in its middle, three rows before.
    half_week = 3
    weekly_median = nan_median(stack_lagged_array_rows(flow, 7, lag=0), min_count=4)
    departure = lag_array_rows(flow, half_week) - weekly_median
    same_weekdays = [lag_array_rows(departure, 7 * week - half_week) for week in range(1, _WEEKDAY_PATTERN_WEEKS + 1)]
    pattern = nan_median(np.stack(same_weekdays), min_count=2)
    return np.asarray(flow - np.nan_to_num(pattern))


def _prior_week_median_hourly_flow(flow: Floats, mean_inflow: Floats) -> Floats:
    """Return each hour's median flow in the week before the tested nights, or NaN if it is not usually supplied."""
    week_before = stack_lagged_array_rows(flow, _BASELINE_DAYS, lag=_TESTED_NIGHTS)
    baseline = _carry_baseline_flow_across_gaps(nan_median(week_before, min_count=3))
    # No leak shows in the hours when the supply is cut.
    baseline[np.abs(baseline) < SUPPLY_CUT_SHARE * mean_inflow[:, None]] = np.nan
    return baseline


def _carry_baseline_flow_across_gaps(baseline: Floats) -> Floats:
    """Carry the last known baseline forward, so that a leak that began while the logger was down still shows."""
    rows = np.arange(len(baseline))[:, None]
    last_known_rows = np.maximum.accumulate(np.where(np.isfinite(baseline), rows, 0))
    last_known = np.take_along_axis(baseline, last_known_rows, axis=0)
    return np.where(rows - last_known_rows <= _LONGEST_GAP_DAYS, last_known, np.nan)


def _inflow_rise_over_baseline(flow: Floats, baseline: Floats) -> tuple[Floats, Floats]:
    """Return the median flow above the baseline at each dawn: over all the tested hours, and over the last night."""
    excess = [lag_array_rows(flow, days_back) - baseline for days_back in range(_TESTED_NIGHTS)]
    # Of the earliest row, only the night is tested.
    tested_hours = np.hstack([*excess[:-1], excess[-1][:, _NIGHT_COLUMNS]])
    hours_needed = np.maximum(np.isfinite(baseline).sum(axis=1), _MIN_HOURS_READ)
    is_well_read = np.isfinite(tested_hours).sum(axis=1) >= hours_needed
    rise = np.where(is_well_read, nan_median(tested_hours, axis=1), np.nan)
    last_night_rise = nan_median(excess[0][:, _NIGHT_COLUMNS], axis=1)
    return rise, last_night_rise


def _night_flow_rise_alarm_threshold(rise: Floats, mean_inflow: Floats) -> Floats:
    """Return the rise, in l/s, above which an alarm is raised at each dawn."""
    past_rises = stack_lagged_array_rows(rise, _SCATTER_DAYS, lag=_TESTED_NIGHTS)
    scatter = MAD_TO_SIGMA * nan_median(np.abs(past_rises), min_count=10)
    min_rise = np.maximum(_MIN_RISE_SHARE * mean_inflow, _MIN_RISE_LPS)
    return np.asarray(np.maximum(min_rise, np.nan_to_num(_RISE_SIGMAS * scatter)))


def _find_leak_repair_time_s(excess: Floats, threshold_lps: float, dawns_s: Ints) -> int | None:
    """Return the dawn that ends two days in a row back near the old flow, or None if there is none.

    One day of low use is not enough. Days with too few hours read are passed over.

    Args:
        excess: The flow above the baseline from before the leak, for each day after the alarm and each hour.
        dawns_s: The end of each of those days.
    """
    daily_excess = nan_median(excess, axis=1, min_count=_MIN_HOURS_READ)
    is_read = np.isfinite(daily_excess)
    is_back = daily_excess[is_read] < threshold_lps / 2
    is_back_twice = is_back[1:] & is_back[:-1]
    repair_times_s = dawns_s[is_read][1:][is_back_twice]
    return int(repair_times_s[0]) if len(repair_times_s) else None
