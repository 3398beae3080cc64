"""This module checks a critical point's pressure, a PRV's outlet pressure and chlorine against their limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.monitor_file.schema import MonitoredPrvKeys
from remanso._internal.monitoring.alarms.alarm import Alarm, alarms_from_bad_reading_periods
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import TimeSeries

_HOLD_S = 1800
_LOW_PRESSURE_HOLD_S = _HOLD_S / 2
# An alarm ends only when the reading is back inside its limit by a deadband.
_PRESSURE_DEADBAND_M = 0.3
_CHLORINE_DEADBAND_MG_L = 0.02
_PRV_RESET_SHARE = 0.7
"""A PRV's alarm ends when its outlet is back within this share of its tolerance."""
_CLOSED_PRV_ALLOWANCE_M = 10.0
"""How far above its setting other inlets may hold the outlet of a PRV that passes no flow."""


def detect_low_pressure(channel_name: str, pressure: TimeSeries, min_pressure_m: float) -> Iterator[Alarm]:
    """Return an alarm for each period in which the pressure is below the minimum."""
    pressure_m = pressure.values
    return alarms_from_bad_reading_periods(
        "low-pressure",
        channel_name,
        pressure.time_s,
        is_bad=pressure_m < min_pressure_m,
        is_good=pressure_m >= min_pressure_m + _PRESSURE_DEADBAND_M,
        hold_s=_LOW_PRESSURE_HOLD_S,
        evidence_at=lambda index: {"pressure_m": pressure_m[index], "limit_m": min_pressure_m},
    )


def detect_chlorine_out_of_limits(
    channel_name: str, chlorine: TimeSeries, low_mg_l: float, high_mg_l: float
) -> Iterator[Alarm]:
    """Return an alarm for each period in which the chlorine residual is too low or too high."""
    mg_l = chlorine.values
    return alarms_from_bad_reading_periods(
        "chlorine",
        channel_name,
        chlorine.time_s,
        is_bad=(mg_l < low_mg_l) | (mg_l > high_mg_l),
        is_good=(mg_l >= low_mg_l + _CHLORINE_DEADBAND_MG_L) & (mg_l <= high_mg_l - _CHLORINE_DEADBAND_MG_L),
        hold_s=_HOLD_S,
        evidence_at=lambda index: {"mg_l": mg_l[index], "low_mg_l": low_mg_l, "high_mg_l": high_mg_l},
    )


def detect_prv_off_setting(
    channel_name: str, outlet: TimeSeries, valve: MonitoredPrvKeys, snapshot: ReadingHistorySnapshot
) -> Iterator[Alarm]:
    """Yield an alarm for each period in which a PRV's outlet is above or below its setting by over its tolerance."""
    setting_m = _expected_prv_settings_m(valve, outlet.time_s, snapshot)
    if valve.curve:
        # With no reading of its flow, any setting of the curve may be the right one.
        curve_settings_m = [point.setting for point in valve.curve]
        nearest_on_curve_m = np.clip(outlet.values, min(curve_settings_m), max(curve_settings_m))
        setting_m = np.where(np.isnan(setting_m), nearest_on_curve_m, setting_m)

    excess_m = outlet.values - setting_m
    meters = snapshot.find_channels("flow", valve=valve.name)
    if len(meters) == 1:
        # A valve that passes nothing has closed because others hold its zone a little higher, which is no fault.
        is_closed = snapshot.recent_readings(meters[0].name).latest_values_at_times(outlet.time_s) <= 0
        excess_m[is_closed & (excess_m > 0) & (excess_m < _CLOSED_PRV_ALLOWANCE_M)] = 0

    for kind, sign in (("prv-high", 1), ("prv-low", -1)):
        deviation_m = sign * excess_m
        yield from alarms_from_bad_reading_periods(
            kind,
            channel_name,
            outlet.time_s,
            is_bad=deviation_m > valve.tolerance,
            is_good=deviation_m < _PRV_RESET_SHARE * valve.tolerance,
            hold_s=_HOLD_S,
            evidence_at=lambda index: {"outlet_m": outlet.values[index], "setting_m": setting_m[index]},
        )


def _expected_prv_settings_m(valve: MonitoredPrvKeys, time_s: Ints, snapshot: ReadingHistorySnapshot) -> Floats:
    """Return the setting that a PRV should have at each time. That of a flow curve is NaN where the flow is unknown."""
    if valve.curve:
        points = sorted((point.flow, point.setting) for point in valve.curve)
        curve_flows_lps, settings_m = zip(*points, strict=True)
        meters = [(channel.name, 1) for channel in snapshot.find_channels("flow", valve=valve.name)]
        flow_lps = snapshot.sum_recent_meter_flows(meters).latest_values_at_times(time_s)
        return np.asarray(np.interp(flow_lps, curve_flows_lps, settings_m))
    if valve.times:
        schedule = sorted((step.start, step.setting) for step in valve.times)
        starts_s, settings_m = zip(*schedule, strict=True)
        time_of_day_s = snapshot.zone.utc_to_local_clock_s(time_s) % SECONDS_PER_DAY
        # Before the day's first step the index is -1, so the last setting of the day before still holds.
        steps = np.searchsorted(starts_s, time_of_day_s, side="right") - 1
        return np.asarray(np.array(settings_m)[steps])
    return np.full(len(time_s), valve.setting)
