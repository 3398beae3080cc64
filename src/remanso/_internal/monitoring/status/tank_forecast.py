"""This module works out what a tank holds now and forecasts its outflow for the next day, if its readings allow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import MonitoredTankKeys
from remanso._internal.monitoring.history.snapshot import MEAN_COLUMN, ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import LPS_TO_M3_PER_HOUR, nan_mean, nan_median

_MAX_LEVEL_AGE_S = 3 * SECONDS_PER_HOUR
_FRESH_LEVEL_AGE_S = 1.5 * SECONDS_PER_HOUR
"""Advice from an older level than this comes with a note."""
_MAX_HEIGHT_M = 100.0
# A fill is the level as a share of the tank's height: 0 at its minimum level and 1 at its maximum.
_MAX_FILL_BEYOND_LIMITS = 0.25
_AT_LIMIT_FILL = 0.01
_MANY_HOURS_AT_LIMIT = 6
_UNUSUAL_DAY_SHARE = 0.15
"""A day is unusual if its outflow differs from the usual one by more than this share of the tank's volume."""
_MAX_UNUSUAL_DAYS = 2


@dataclass(frozen=True, eq=False)
class TankForecast:
    """A tank's forecast holds its size, how full it is now, and its expected outflow."""

    volume_m3: float
    fill: float
    """The share of that volume that it holds now, from 0 to 1."""
    outflow_lps: Floats
    """The outflow for each of the next 24 hours."""
    max_inflow_lps: float | None = None


def hourly_metered_tank_inflow_lps(tank: MonitoredTankKeys, snapshot: ReadingHistorySnapshot) -> Floats:
    """Return the sum of a tank's inlet meters for each hour, or NaN where it is not known."""
    return snapshot.sum_hourly_meter_flows(
        [(meter.name, 1) for meter in snapshot.find_channels("flow", tank=tank.name)]
    )


def forecast_tank_outflow(
    tank: MonitoredTankKeys, inflow_lps: Floats, snapshot: ReadingHistorySnapshot, findings: list[Finding]
) -> TankForecast | None:
    """Forecast a tank's outflow from last week's, and from the last day's departure from that.

    An outflow that has no meter is the inflow less what the tank gained. Return None if the readings allow no forecast.
    The reason for that, or any reason to doubt the forecast, is added to `findings`.
    """

    def refuse(reason: str) -> TankForecast | None:
        findings.append(note("no-advice", name=tank.name, reason=Phrase(f"no-advice.{reason}")))
        return None

    gauges = snapshot.find_channels("level", tank=tank.name)
    last_reading = snapshot.history.last_reading(gauges[0].name) if gauges else None
    if not last_reading:
        return refuse("no-level")
    level_time_s, level_m = last_reading
    level_age_s = snapshot.now_s - level_time_s
    height_m = tank.max_level - tank.min_level
    fill = (level_m - tank.min_level) / height_m
    if height_m > _MAX_HEIGHT_M or abs(fill - 0.5) > 0.5 + _MAX_FILL_BEYOND_LIMITS:
        findings.append(
            warning("level-unlikely", name=tank.name, level=level_m, low=tank.min_level, high=tank.max_level)
        )
        return None
    if not tank.volume:
        return refuse("no-volume")
    if not snapshot.find_channels("flow", tank=tank.name):
        return refuse("no-inlet")
    if level_age_s > _MAX_LEVEL_AGE_S:
        return refuse("old-level")

    fill_summaries = (snapshot.hourly_summaries(gauges[0].name) - tank.min_level) / height_m
    hourly_fill = fill_summaries[:, MEAN_COLUMN]
    outlet_meters = snapshot.find_channels("flow", out_of=tank.name)
    if outlet_meters:
        outflow_lps = snapshot.sum_hourly_meter_flows([(meter.name, 1) for meter in outlet_meters])
    else:
        outflow_lps = inflow_lps - np.gradient(hourly_fill) * tank.volume / LPS_TO_M3_PER_HOUR
    # These are the last seven days and today.
    week_lps = snapshot.arrange_by_day_and_hour(outflow_lps).values[-8:]
    usual_lps = nan_median(week_lps, min_count=2)
    if np.isnan(usual_lps).any():
        return refuse("few-days")
    if _is_tank_level_stuck(fill, fill_summaries[-24:]):
        return refuse("stuck-level")
    # An inlet meter that has failed looks like customers who draw nothing.
    if not outlet_meters and nan_mean(outflow_lps[-25:], min_count=12) < usual_lps.mean() / 2:
        return refuse("unbalanced")

    excess_lps = week_lps - usual_lps
    daily_excess_share = LPS_TO_M3_PER_HOUR * 24 * nan_mean(excess_lps, axis=1, min_count=20) / tank.volume
    for reason in _reasons_to_doubt_tank_forecast(hourly_fill[-24 * 7 :], daily_excess_share, bool(outlet_meters)):
        findings.append(warning("advice-doubtful", name=tank.name, reason=Phrase(f"doubtful-advice.{reason}")))
    if level_age_s > _FRESH_LEVEL_AGE_S:
        findings.append(
            note("advice-from-old-level", name=tank.name, time=snapshot.zone.format_local_time(level_time_s))
        )
    forecast_lps = _next_day_tank_outflow_lps(usual_lps, excess_lps, snapshot)
    return TankForecast(tank.volume, float(np.clip(fill, 0, 1)), forecast_lps, tank.max_inflow)


def _is_tank_level_stuck(fill: float, last_day_fills: Floats) -> bool:
    """Tell whether the level has not moved for a day, although the tank is neither full nor empty."""
    if not _AT_LIMIT_FILL < fill < 1 - _AT_LIMIT_FILL:
        return False
    largest_change = np.nanmax(np.abs(last_day_fills - fill), initial=0)
    return bool(largest_change < 1e-9)


def _next_day_tank_outflow_lps(usual_lps: Floats, excess_lps: Floats, snapshot: ReadingHistorySnapshot) -> Floats:
    """Return the usual outflow for each hour from the present one, plus the median excess of the last 24 hours.

    A burst or a hot spell of the last day is likely to go on.

    Args:
        usual_lps: The usual outflow in each hour from midnight.
        excess_lps: The outflow above that, by day and hour. Its last row is today.
    """
    clock_s = snapshot.zone.utc_to_local_clock_s(np.array([snapshot.now_s]))[0]
    hour = int(clock_s // SECONDS_PER_HOUR % 24)
    excess_until_now = excess_lps.ravel()[: excess_lps.size - 24 + hour]
    recent_excess_lps = np.nan_to_num(nan_median(excess_until_now[-24:]))
    return np.asarray(np.maximum(np.roll(usual_lps, -hour) + recent_excess_lps, 0))


def _reasons_to_doubt_tank_forecast(
    hourly_fill: Floats, daily_excess_share: Floats, has_outlet_meter: bool
) -> Iterator[str]:
    """Yield the reasons why last week's outflow may be a poor guide to the demand.

    Args:
        hourly_fill: How full the tank was in each hour of the week.
        daily_excess_share: How much more than usual each day drew, as a share of the tank's volume.
    """
    hours_empty = (hourly_fill < _AT_LIMIT_FILL).sum()
    if hours_empty >= _MANY_HOURS_AT_LIMIT:
        yield "empties"
    # With no outlet meter, water that spills counts as outflow.
    hours_full = (hourly_fill > 1 - _AT_LIMIT_FILL).sum()
    if hours_full >= _MANY_HOURS_AT_LIMIT and not has_outlet_meter:
        yield "brims"
    unusual_days = (np.abs(daily_excess_share) > _UNUSUAL_DAY_SHARE).sum()
    if unusual_days > _MAX_UNUSUAL_DAYS:
        yield "days-differ"
