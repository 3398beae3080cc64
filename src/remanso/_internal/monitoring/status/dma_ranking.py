"""Each district's days and nights, and where to send the crew first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.formulas.losses import USUAL_NIGHT_USE
from remanso._internal.io.monitor_file.schema import DmaKeys
from remanso._internal.monitoring.alarms.alarm import LEAKS, Alarm
from remanso._internal.monitoring.alarms.minimum_night_flow import SUPPLIED_SHARE, night_flows
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_series import (
    M3_A_DAY,
    M3_AN_HOUR,
    NIGHT_HOURS,
    Days,
    known,
    mean,
    median,
    past,
)

_FEWEST_HOURS, _LATELY_DAYS, _DRY_HOURS = 21, 3, 3


@dataclass(frozen=True)
class Day:
    """Inflow less billed use is non-revenue water. Leakage comes from the night alone, as a check on it."""

    date: str
    night_flow_lps: float | None
    inflow_m3: float | None
    non_revenue_m3: float | None
    leakage_m3: float | None


@dataclass(frozen=True)
class DistrictState:
    """Its figures are the medians of the last three days."""

    name: str
    has_leak_alarm: bool
    night_flow_lps: float | None
    best_night_flow_lps: float | None
    """Of its best week in a year."""
    expected_night_flow_lps: float | None
    inflow_m3_per_day: float | None
    expected_inflow_m3_per_day: float | None
    non_revenue_m3_per_day: float | None
    leakage_m3_per_day: float | None
    leakage_m3_per_day_km: float | None
    recoverable_m3_per_day: float | None
    """By bringing its nights back to their best."""
    days: tuple[Day, ...] = field(repr=False)


def daily_m3(inflow: Days) -> Floats:
    """Of the days that lack three hours at most, which are then filled from those beside them."""
    flat, is_whole = inflow.values.ravel(), np.isfinite(inflow.values).sum(axis=1) >= _FEWEST_HOURS
    # The last day is not over.
    is_whole[-1] = False
    if not is_whole.any():
        return np.full(len(is_whole), np.nan)
    read = np.flatnonzero(np.isfinite(flat))
    filled = np.interp(np.arange(len(flat)), read, flat[read]).reshape(-1, 24)
    return np.where(is_whole, M3_A_DAY * mean(filled, axis=1), np.nan)


def _state(district: DmaKeys, record: Record, has_leak_alarm: bool, days_shown: int) -> DistrictState:
    inflow = record.by_day(record.hourly_sum(record.inflow_terms(district.name)))
    night, volume, use = night_flows(inflow), daily_m3(inflow), np.nan if district.use is None else district.use
    night_use = USUAL_NIGHT_USE * use if district.night_use is None else district.night_use
    to_m3, unbilled = M3_AN_HOUR * district.night_day_factor, volume - M3_A_DAY * use
    # Where supply is cut for part of the day, the night is either dry or spent filling roof tanks.
    is_dry = inflow.values <= SUPPLIED_SHARE * np.nan_to_num(mean(volume) / M3_A_DAY)
    is_telling = ~is_dry[:, :NIGHT_HOURS].any(axis=1) & (is_dry.sum(axis=1) < _DRY_HOURS)
    # A morning cannot show the cut that its afternoon will bring.
    is_telling[-1] &= is_telling[-2:].all()
    leakage = np.where(is_telling, np.maximum(night - night_use, 0) * to_m3, np.nan)
    weeks = median(past(night, 7, lag=0), fewest=5)[-365:]
    best = float(np.nanmin(weeks)) if np.isfinite(weeks).any() else np.nan

    def lately(values: Floats) -> float:
        own = values[-_LATELY_DAYS - 1 :]
        return float(median(np.append(own[np.isfinite(own)][-_LATELY_DAYS:], np.nan)))

    rows = np.flatnonzero(np.isfinite(night) | np.isfinite(volume))
    return DistrictState(
        name=district.name,
        has_leak_alarm=has_leak_alarm,
        night_flow_lps=known(lately(night)),
        best_night_flow_lps=known(best),
        expected_night_flow_lps=district.expected_night_flow,
        inflow_m3_per_day=known(lately(volume)),
        expected_inflow_m3_per_day=district.expected_inflow and M3_A_DAY * district.expected_inflow,
        non_revenue_m3_per_day=known(lately(unbilled)),
        leakage_m3_per_day=known(lately(leakage)),
        leakage_m3_per_day_km=known(1000 * lately(leakage) / (district.length or np.nan)),
        recoverable_m3_per_day=known(np.maximum(lately(night) - best, 0) * to_m3),
        days=tuple(
            Day(inflow.date_of(row).isoformat(), *(known(own[row]) for own in (night, volume, unbilled, leakage)))
            for row in rows[rows >= len(night) - days_shown]
        ),
    )


def ranked_districts(record: Record, alarms: Sequence[Alarm], days_shown: int) -> list[DistrictState]:
    """Those with a leak alarm first. Then by leakage a kilometre if all have it, or else by what can be won back."""
    leaking = {alarm.channel for alarm in alarms if alarm.kind in LEAKS and alarm.end_s is None}
    states = [_state(at, record, at.name in leaking, days_shown) for at in record.keys.districts]
    by_length = all(at.leakage_m3_per_day_km is not None for at in states if at.night_flow_lps is not None)

    def urgency(state: DistrictState) -> tuple[bool, float]:
        own = state.leakage_m3_per_day_km if by_length and not state.has_leak_alarm else state.recoverable_m3_per_day
        return state.has_leak_alarm, -1 if own is None else own

    return sorted(states, key=urgency, reverse=True)
