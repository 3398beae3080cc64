"""This module measures the saving, by comparing the metered inflow in the weeks before and after the works."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.monitoring.alarms.minimum_night_flow import minimum_night_flows_lps
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot, SignedChannels
from remanso._internal.monitoring.history.time_series import (
    LPS_TO_M3_PER_DAY,
    DayHourTable,
    finite_or_none,
    nan_mean,
    nan_median,
)
from remanso._internal.monitoring.status.dma_ranking import daily_volumes_from_hourly_flows_m3

COMPARISON_DAYS = 28
"""The length of each of the two periods that are compared."""
_Z_95 = 1.96
"""Standard deviations in a two-sided 95% confidence interval."""
_METER_ERROR = 0.015
"""The meters' standard error, as a share of the saving."""
_ASSUMED_MONTHLY_DRIFT = 0.05
"""The share by which a town's use changes by itself from one month to the next, where its history cannot tell."""
_MIN_DRIFT_SAMPLES = 150
_MAX_AUTOCORRELATION = 0.8


@dataclass(frozen=True)
class MeasuredSaving:
    """A measured saving compares the town's mean daily inflow before and after the works."""

    verdict: str
    """One of no-dates, too-few-days, unclear, measured, as-predicted, less, more and meter-stopped."""
    predicted_m3_per_day: float | None
    days_before: int = 0
    """How many days of the period before the works have a volume."""
    days_after: int = 0
    before_m3_per_day: float | None = None
    after_m3_per_day: float | None = None
    m3_per_day: float | None = None
    margin_m3_per_day: float | None = None
    """Half the width of the saving's 95% confidence interval."""
    night_drop_lps: float | None = None
    """The fall in the median minimum night flow."""
    is_drift_assumed: bool = True
    """Whether the history was too short to show how much the town's use changes by itself."""


def measure_water_saved_by_works(snapshot: ReadingHistorySnapshot) -> MeasuredSaving:
    """Compare the town's inflow in the 28 days before the works with that in the 28 days after them.

    The margin combines the scatter of the days, the town's own drift and the meters' error.
    """
    works = snapshot.keys.works
    predicted_m3 = None if works.predicted_saving is None else LPS_TO_M3_PER_DAY * works.predicted_saving
    if works.start is None:
        return MeasuredSaving("no-dates", predicted_m3)

    meters = _town_inflow_meters(snapshot)
    inflow = snapshot.arrange_by_day_and_hour(snapshot.sum_hourly_meter_flows(meters))
    daily_m3 = daily_volumes_from_hourly_flows_m3(inflow)
    before_row = inflow.row_of_date(works.start) - COMPARISON_DAYS
    after_row = inflow.row_of_date(works.end or works.start) + 1
    volumes_before = _daily_values_in_28_day_window(daily_m3, before_row)
    volumes_after = _daily_values_in_28_day_window(daily_m3, after_row)
    days_before = int(np.isfinite(volumes_before).sum())
    days_after = int(np.isfinite(volumes_after).sum())
    before_m3, before_variance = _weekday_balanced_mean_and_variance(volumes_before)
    after_m3, after_variance = _weekday_balanced_mean_and_variance(volumes_after)
    saved_m3 = before_m3 - after_m3
    if np.isnan(saved_m3):
        return MeasuredSaving("too-few-days", predicted_m3, days_before, days_after)

    lag_days = after_row - before_row
    drifts_m3 = _inflow_drifts_before_works_m3(daily_m3, before_row, lag_days)
    is_drift_assumed = len(drifts_m3) < _MIN_DRIFT_SAMPLES
    if is_drift_assumed:
        drift_variance = (_ASSUMED_MONTHLY_DRIFT * before_m3) ** 2 * lag_days / COMPARISON_DAYS
    else:
        drift_variance = float(np.mean(drifts_m3**2))
    meter_variance = (_METER_ERROR * saved_m3) ** 2
    margin_m3 = _Z_95 * float(np.sqrt(before_variance + after_variance + drift_variance + meter_variance))

    if _has_meter_stopped_between_days(before_row, after_row + COMPARISON_DAYS, meters, inflow, snapshot):
        verdict = "meter-stopped"
    else:
        verdict = _judge_measured_vs_predicted_saving(saved_m3, margin_m3, predicted_m3)
    night_flow_lps = minimum_night_flows_lps(inflow)
    night_before_lps = nan_median(_daily_values_in_28_day_window(night_flow_lps, before_row))
    night_after_lps = nan_median(_daily_values_in_28_day_window(night_flow_lps, after_row))
    return MeasuredSaving(
        verdict=verdict,
        predicted_m3_per_day=predicted_m3,
        days_before=days_before,
        days_after=days_after,
        before_m3_per_day=before_m3,
        after_m3_per_day=after_m3,
        m3_per_day=saved_m3,
        margin_m3_per_day=margin_m3,
        night_drop_lps=finite_or_none(night_before_lps - night_after_lps),
        is_drift_assumed=is_drift_assumed,
    )


def _town_inflow_meters(snapshot: ReadingHistorySnapshot) -> SignedChannels:
    """Return the meters that the works name, or else those of all DMAs. A meter between two DMAs cancels out."""
    if snapshot.keys.works.channels:
        return [(name, 1) for name in snapshot.keys.works.channels]
    net_signs: dict[str, int] = {}
    for dma in snapshot.keys.districts:
        for name, sign in snapshot.dma_inflow_meters(dma.name):
            net_signs[name] = net_signs.get(name, 0) + sign
    return [(name, sign) for name, sign in net_signs.items() if sign]


def _daily_values_in_28_day_window(daily_values: Floats, first_row: int) -> Floats:
    """Return the values of 28 days from a row, with NaN for the days that lie outside the history."""
    rows = np.arange(first_row, first_row + COMPARISON_DAYS)
    is_inside = (rows >= 0) & (rows < len(daily_values))
    return np.where(is_inside, daily_values[rows.clip(0, len(daily_values) - 1)], np.nan)


def _weekday_balanced_mean_and_variance(daily_values: Floats) -> tuple[float, float]:
    """Return the mean of whole weeks, counting each weekday once, and the variance of that mean.

    The variance allows for the correlation of each day with the last. Both are NaN if a weekday was never read.
    """
    weekday_means = nan_mean(daily_values.reshape(-1, 7))
    if not np.isfinite(weekday_means).all():
        return np.nan, np.nan
    deviations = (daily_values - np.nan_to_num(nan_mean(daily_values)))[np.isfinite(daily_values)]
    lagged_products = float(deviations[1:] @ deviations[:-1])
    sum_of_squares = max(float(deviations @ deviations), 1e-12)
    autocorrelation = float(np.clip(lagged_products / sum_of_squares, 0, _MAX_AUTOCORRELATION))
    variance = deviations.var(ddof=1) / len(deviations) * (1 + autocorrelation) / (1 - autocorrelation)
    return float(weekday_means.mean()), float(variance)


def _inflow_drifts_before_works_m3(daily_m3: Floats, before_row: int, lag_days: int) -> Floats:
    """Make the same comparison at every earlier date, to show how the town's daily inflow changes with no works."""
    period_means = []
    for row in range(max(before_row + 1, 0)):
        period_mean, _ = _weekday_balanced_mean_and_variance(_daily_values_in_28_day_window(daily_m3, row))
        period_means.append(period_mean)
    if len(period_means) <= lag_days:
        return np.zeros(0)
    drifts: Floats = np.array(period_means[lag_days:]) - np.array(period_means[:-lag_days])
    return drifts[np.isfinite(drifts)]


def _has_meter_stopped_between_days(
    first_row: int, end_row: int, meters: SignedChannels, inflow: DayHourTable, snapshot: ReadingHistorySnapshot
) -> bool:
    """Tell whether a meter fell to zero on a day between the two rows, and has stayed there."""
    for name, _ in meters:
        stopped_day = snapshot.meter_stopped_since(name)
        if stopped_day and first_row < inflow.row_of_date(stopped_day) < end_row:
            return True
    return False


def _judge_measured_vs_predicted_saving(saved_m3: float, margin_m3: float, predicted_m3: float | None) -> str:
    """Return "less", "more" or "as-predicted" against a prediction, and otherwise "measured" or "unclear"."""
    if predicted_m3 is not None and abs(saved_m3 - predicted_m3) > margin_m3:
        return "less" if saved_m3 < predicted_m3 else "more"
    if saved_m3 <= margin_m3:
        return "unclear"
    return "measured" if predicted_m3 is None else "as-predicted"
