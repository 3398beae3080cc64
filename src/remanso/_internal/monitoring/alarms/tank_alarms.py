"""This module detects a tank whose level has passed where it usually turns, and will soon overflow or run dry."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import MonitoredTankKeys
from remanso._internal.monitoring.alarms.alarm import Alarm, alarms_from_bad_reading_periods
from remanso._internal.monitoring.history.snapshot import HIGHEST_COLUMN, LOWEST_COLUMN, ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import (
    TimeSeries,
    nan_median,
    nan_quantile,
    stack_lagged_array_rows,
)

_BASELINE_DAYS = 7
# A clearance is the distance from the level to a limit, as a share of the tank's height.
_AT_LIMIT_CLEARANCE = 0.01
_RESET_CLEARANCE = 3 * _AT_LIMIT_CLEARANCE
_UNUSUAL_CLEARANCE_DROP = 0.02
_SMOOTHING_S = 900
_HOLD_S = 900
_LONGEST_RATE_SPAN_S = 3 * SECONDS_PER_HOUR


def detect_tank_overflow_or_emptying(
    channel_name: str, level: TimeSeries, tank: MonitoredTankKeys, snapshot: ReadingHistorySnapshot
) -> Iterator[Alarm]:
    """Yield a tank's alarms for overflowing, and then those for running empty."""
    yield from _detect_tank_level_nearing_limit(
        "tank-overflow", channel_name, level, tank, snapshot, is_upper_limit=True
    )
    yield from _detect_tank_level_nearing_limit("tank-empty", channel_name, level, tank, snapshot, is_upper_limit=False)


def _detect_tank_level_nearing_limit(
    kind: str,
    channel_name: str,
    level: TimeSeries,
    tank: MonitoredTankKeys,
    snapshot: ReadingHistorySnapshot,
    is_upper_limit: bool,
) -> Iterator[Alarm]:
    """Return an alarm for each period in which the level is unusually near one limit and will soon reach it."""
    height_m = tank.max_level - tank.min_level
    if is_upper_limit:
        limit_m = tank.max_level
        clearance_per_m = 1 / height_m
        extreme_levels = snapshot.channel_day_hour_table(channel_name, HIGHEST_COLUMN)
    else:
        limit_m = tank.min_level
        clearance_per_m = -1 / height_m
        extreme_levels = snapshot.channel_day_hour_table(channel_name, LOWEST_COLUMN)

    hourly_clearance = clearance_per_m * (limit_m - extreme_levels.values)
    least_clearance_by_day = nan_quantile(hourly_clearance, 0, axis=1, min_count=12)
    usual_clearance_by_day = nan_median(stack_lagged_array_rows(least_clearance_by_day, _BASELINE_DAYS))
    days, _ = extreme_levels.cell_indices_of_clock_times(snapshot.zone.utc_to_local_clock_s(level.time_s))
    usual_clearance = usual_clearance_by_day[days]

    clearance = clearance_per_m * (limit_m - level.moving_average(_SMOOTHING_S))
    is_at_limit = clearance <= _AT_LIMIT_CLEARANCE
    rate = _tank_level_rate_towards_limit(level.time_s.astype(float), clearance)
    time_left_s = np.where(rate > 0, clearance / np.maximum(rate, 1e-12), np.inf)
    time_left_s[is_at_limit] = 0

    # A tank that reaches its limit every day, or has no history, has no usual turning level to be trusted.
    has_usual_turn = usual_clearance > _AT_LIMIT_CLEARANCE
    is_unusual = ~has_usual_turn | (clearance < usual_clearance - _UNUSUAL_CLEARANCE_DROP) | is_at_limit
    warning_s = snapshot.keys.alarms.tank_warning
    is_bad = is_unusual & (time_left_s < warning_s)
    is_out_of_danger = (time_left_s > 2 * warning_s) | ~is_unusual
    return alarms_from_bad_reading_periods(
        kind,
        channel_name,
        level.time_s,
        is_bad=is_bad,
        is_good=~is_bad & (clearance > _RESET_CLEARANCE) & is_out_of_danger,
        hold_s=_HOLD_S,
        evidence_at=lambda index: {
            "level_m": level.values[index],
            "limit_m": limit_m,
            "hours_left": time_left_s[index] / SECONDS_PER_HOUR,
        },
    )


def _tank_level_rate_towards_limit(time_s: Floats, clearance: Floats) -> Floats:
    """Return how much the clearance shrank per second over the last hour, or NaN with no reading to compare with."""
    hour_before = np.searchsorted(time_s, time_s - SECONDS_PER_HOUR, side="right") - 1
    span_s = time_s - time_s[hour_before]
    is_comparable = (hour_before >= 0) & (span_s <= _LONGEST_RATE_SPAN_S)
    rate = (clearance[hour_before] - clearance) / np.maximum(span_s, 1)
    return np.where(is_comparable, rate, np.nan)
