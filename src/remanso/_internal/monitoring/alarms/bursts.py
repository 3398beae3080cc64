"""This module detects bursts: a DMA's inflow that leaps above what it has lately been at that hour of the day."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.monitoring.alarms.alarm import Alarm, alarms_from_bad_reading_periods
from remanso._internal.monitoring.history.time_series import (
    MAD_TO_SIGMA,
    DayHourTable,
    TimeSeries,
    nan_mean,
    nan_median,
    nan_quantile,
    stack_lagged_array_rows,
)
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

_BASELINE_DAYS = 14
_MIN_BASELINE_DAYS = 7
_HIGH_QUANTILE = 0.9
# A burst exceeds that quantile by the most of: a share of the mean inflow, a flow, and so many standard deviations.
_MIN_MARGIN_SHARE = 0.3
_MIN_MARGIN_LPS = 0.5
_MARGIN_SIGMAS = 4.0
_SMOOTHING_S = 900
_HOLD_S = 1500


def detect_bursts(
    dma_name: str, inflow: TimeSeries, hourly_inflow: DayHourTable, zone: LocalTimeZone
) -> Iterator[Alarm]:
    """Return an alarm for each period in which the recent inflow is far above that of the 14 days before it."""
    past_days = stack_lagged_array_rows(hourly_inflow.values, _BASELINE_DAYS)
    usual_by_hour = nan_median(past_days, min_count=_MIN_BASELINE_DAYS)
    past_peaks = stack_lagged_array_rows(_highest_flow_of_adjacent_hours(hourly_inflow.values), _BASELINE_DAYS)
    high_by_hour = nan_quantile(past_peaks, _HIGH_QUANTILE, min_count=_MIN_BASELINE_DAYS)

    min_margin_by_day = np.maximum(_MIN_MARGIN_SHARE * nan_mean(usual_by_hour, axis=1), _MIN_MARGIN_LPS)
    deviation_by_hour = nan_median(np.abs(past_days - usual_by_hour))
    margin_by_hour = np.maximum(min_margin_by_day[:, None], _MARGIN_SIGMAS * MAD_TO_SIGMA * deviation_by_hour)

    days, hours = hourly_inflow.cell_indices_of_clock_times(zone.utc_to_local_clock_s(inflow.time_s))
    flow = inflow.moving_average(_SMOOTHING_S)
    usual = usual_by_hour[days, hours]
    limit = (high_by_hour + margin_by_hour)[days, hours]
    return alarms_from_bad_reading_periods(
        "burst",
        dma_name,
        inflow.time_s,
        is_bad=flow > limit,
        is_good=flow < usual + min_margin_by_day[days] / 2,
        hold_s=_HOLD_S,
        evidence_at=lambda index: {"flow_lps": flow[index], "usual_lps": usual[index], "limit_lps": limit[index]},
    )


def _highest_flow_of_adjacent_hours(flow_by_day: Floats) -> Floats:
    """Return the highest flow of each hour and the two beside it.

    A reading may be that of the hour's start or of its end, and the morning peak comes early on some days and late on
    others.
    """
    flow = flow_by_day.ravel()
    hour_before = np.append(np.nan, flow[:-1])
    hour_after = np.append(flow[1:], np.nan)
    highest: Floats = np.fmax.reduce([hour_before, flow, hour_after]).reshape(-1, 24)
    # A day's last hour must not look into the next day, which may be the one that is being checked.
    highest[:, -1] = np.fmax(flow_by_day[:, -2], flow_by_day[:, -1])
    return highest
