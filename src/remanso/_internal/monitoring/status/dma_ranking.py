"""This module estimates each DMA's daily inflow and leakage, and ranks the DMAs for leak detection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.formulas.losses import USUAL_NIGHT_USE_SHARE
from remanso._internal.io.monitor_file.schema import DmaKeys
from remanso._internal.monitoring.alarms.alarm import LEAK_ALARM_KINDS, Alarm
from remanso._internal.monitoring.alarms.minimum_night_flow import SUPPLY_CUT_SHARE, minimum_night_flows_lps
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import (
    LPS_TO_M3_PER_DAY,
    LPS_TO_M3_PER_HOUR,
    NIGHT_HOURS,
    DayHourTable,
    finite_or_none,
    nan_mean,
    nan_median,
    stack_lagged_array_rows,
)

_MIN_HOURS_READ = 21
"""A day needs this many hours read to have a volume."""
_RECENT_DAYS = 3
_SUPPLY_CUT_HOURS = 3
"""A day with this many hours of no flow is one on which the supply was cut."""


@dataclass(frozen=True)
class DmaDay:
    """A DMA's day holds its minimum night flow and its volumes, each None where it is not known.

    Non-revenue water is the inflow less billed use. Leakage comes from the night flow alone, as a check on it.
    """

    date: str
    night_flow_lps: float | None
    inflow_m3: float | None
    non_revenue_m3: float | None
    leakage_m3: float | None


@dataclass(frozen=True)
class DmaState:
    """A DMA's state holds the medians of its last three days, beside its best and its expected figures."""

    name: str
    has_leak_alarm: bool
    night_flow_lps: float | None
    best_night_flow_lps: float | None
    """The median minimum night flow of its best week in the last year."""
    expected_night_flow_lps: float | None
    inflow_m3_per_day: float | None
    expected_inflow_m3_per_day: float | None
    non_revenue_m3_per_day: float | None
    leakage_m3_per_day: float | None
    leakage_m3_per_day_km: float | None
    recoverable_m3_per_day: float | None
    """What would be saved by bringing the night flow back to its best."""
    days: tuple[DmaDay, ...] = field(repr=False)


def rank_dmas_for_leak_detection(
    snapshot: ReadingHistorySnapshot, alarms: Sequence[Alarm], days_shown: int
) -> list[DmaState]:
    """Return each DMA's state, with its last `days_shown` days, the most urgent DMA first.

    Those with an open leak alarm come first, by recoverable volume. The rest are ranked by leakage per kilometre if all
    that have a night flow have that, and otherwise by recoverable volume too.
    """
    leaking = {alarm.channel for alarm in alarms if alarm.kind in LEAK_ALARM_KINDS and alarm.end_s is None}
    states = [
        _assess_dma_inflow_and_leakage(dma, snapshot, dma.name in leaking, days_shown)
        for dma in snapshot.keys.districts
    ]
    measured_states = [state for state in states if state.night_flow_lps is not None]
    can_rank_per_km = all(state.leakage_m3_per_day_km is not None for state in measured_states)

    def urgency(state: DmaState) -> tuple[bool, float]:
        if can_rank_per_km and not state.has_leak_alarm:
            loss = state.leakage_m3_per_day_km
        else:
            loss = state.recoverable_m3_per_day
        return state.has_leak_alarm, -1 if loss is None else loss

    return sorted(states, key=urgency, reverse=True)


def daily_volumes_from_hourly_flows_m3(inflow: DayHourTable) -> Floats:
    """Return each day's volume, interpolating up to three unread hours. A day that lacks more is NaN."""
    is_complete = np.isfinite(inflow.values).sum(axis=1) >= _MIN_HOURS_READ
    # The last day is not over.
    is_complete[-1] = False
    if not is_complete.any():
        return np.full(len(is_complete), np.nan)
    hourly_lps = inflow.values.ravel()
    read_hours = np.flatnonzero(np.isfinite(hourly_lps))
    filled_lps = np.interp(np.arange(len(hourly_lps)), read_hours, hourly_lps[read_hours]).reshape(-1, 24)
    return np.where(is_complete, LPS_TO_M3_PER_DAY * nan_mean(filled_lps, axis=1), np.nan)


def _assess_dma_inflow_and_leakage(
    dma: DmaKeys, snapshot: ReadingHistorySnapshot, has_leak_alarm: bool, days_shown: int
) -> DmaState:
    """Work out a DMA's state. Leakage is the minimum night flow less night use, times the night-day factor."""
    inflow = snapshot.arrange_by_day_and_hour(snapshot.sum_hourly_meter_flows(snapshot.dma_inflow_meters(dma.name)))
    night_flow_lps = minimum_night_flows_lps(inflow)
    inflow_m3 = daily_volumes_from_hourly_flows_m3(inflow)
    billed_lps = np.nan if dma.use is None else dma.use
    non_revenue_m3 = inflow_m3 - LPS_TO_M3_PER_DAY * billed_lps

    night_use_lps = USUAL_NIGHT_USE_SHARE * billed_lps if dma.night_use is None else dma.night_use
    night_lps_to_daily_m3 = LPS_TO_M3_PER_HOUR * dma.night_day_factor
    night_leakage_lps = np.maximum(night_flow_lps - night_use_lps, 0)
    is_supplied = _find_days_of_continuous_supply(inflow, inflow_m3)
    leakage_m3 = np.where(is_supplied, night_leakage_lps * night_lps_to_daily_m3, np.nan)

    days = []
    known_rows = np.flatnonzero(np.isfinite(night_flow_lps) | np.isfinite(inflow_m3))
    for row in known_rows[known_rows >= len(night_flow_lps) - days_shown]:
        day = DmaDay(
            date=inflow.date_of_row(row).isoformat(),
            night_flow_lps=finite_or_none(night_flow_lps[row]),
            inflow_m3=finite_or_none(inflow_m3[row]),
            non_revenue_m3=finite_or_none(non_revenue_m3[row]),
            leakage_m3=finite_or_none(leakage_m3[row]),
        )
        days.append(day)

    recent_night_lps = _median_of_last_three_days(night_flow_lps)
    best_night_lps = _lowest_weekly_night_flow_lps(night_flow_lps)
    recent_leakage_m3 = _median_of_last_three_days(leakage_m3)
    length_m = dma.length or np.nan
    expected_inflow_m3 = None if dma.expected_inflow is None else LPS_TO_M3_PER_DAY * dma.expected_inflow
    return DmaState(
        name=dma.name,
        has_leak_alarm=has_leak_alarm,
        night_flow_lps=finite_or_none(recent_night_lps),
        best_night_flow_lps=finite_or_none(best_night_lps),
        expected_night_flow_lps=dma.expected_night_flow,
        inflow_m3_per_day=finite_or_none(_median_of_last_three_days(inflow_m3)),
        expected_inflow_m3_per_day=expected_inflow_m3,
        non_revenue_m3_per_day=finite_or_none(_median_of_last_three_days(non_revenue_m3)),
        leakage_m3_per_day=finite_or_none(recent_leakage_m3),
        leakage_m3_per_day_km=finite_or_none(1000 * recent_leakage_m3 / length_m),
        recoverable_m3_per_day=finite_or_none(np.maximum(recent_night_lps - best_night_lps, 0) * night_lps_to_daily_m3),
        days=tuple(days),
    )


def _find_days_of_continuous_supply(inflow: DayHourTable, inflow_m3: Floats) -> Mask:
    """Mark the days whose supply was not cut. On the others, the night is either dry or spent filling roof tanks."""
    mean_inflow_lps = np.nan_to_num(nan_mean(inflow_m3) / LPS_TO_M3_PER_DAY)
    is_dry = inflow.values <= SUPPLY_CUT_SHARE * mean_inflow_lps
    has_dry_night = is_dry[:, :NIGHT_HOURS].any(axis=1)
    is_supplied: Mask = ~has_dry_night & (is_dry.sum(axis=1) < _SUPPLY_CUT_HOURS)
    # Today's supply may yet be cut, so today counts only if yesterday did too.
    is_supplied[-1] &= is_supplied[-2:].all()
    return is_supplied


def _lowest_weekly_night_flow_lps(night_flow_lps: Floats) -> float:
    """Return the lowest median of seven nights in the last year, or NaN if no week had five of them read."""
    weekly_medians = nan_median(stack_lagged_array_rows(night_flow_lps, 7, lag=0), min_count=5)[-365:]
    if not np.isfinite(weekly_medians).any():
        return np.nan
    return float(np.nanmin(weekly_medians))


def _median_of_last_three_days(daily_values: Floats) -> float:
    """Return the median of the last three known values among the last four days, or NaN if there is none."""
    last_days = daily_values[-_RECENT_DAYS - 1 :]
    known_values = last_days[np.isfinite(last_days)][-_RECENT_DAYS:]
    # The added NaN keeps the array from being empty.
    return float(nan_median(np.append(known_values, np.nan)))
