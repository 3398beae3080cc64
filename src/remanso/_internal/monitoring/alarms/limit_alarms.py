"""Pressure, a PRV's outlet and chlorine, each against its limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.monitor_file.schema import ValveKeys
from remanso._internal.monitoring.alarms.alarm import Alarm, while_bad
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_series import TimeSeries

_HOLD_S, _HELD_BY_OTHERS_M = 1800, 10.0
_SPARE_M, _SPARE_MG_L = 0.3, 0.02


def low_pressure(name: str, pressure: TimeSeries, min_m: float) -> Iterator[Alarm]:
    read = pressure.values
    states = read < min_m, read >= min_m + _SPARE_M
    return while_bad(
        "low-pressure",
        name,
        pressure.time_s,
        states,
        _HOLD_S / 2,
        lambda at: {"pressure_m": read[at], "limit_m": min_m},
    )


def chlorine(name: str, series: TimeSeries, low: float, high: float) -> Iterator[Alarm]:
    read = series.values
    states = (read < low) | (read > high), (read >= low + _SPARE_MG_L) & (read <= high - _SPARE_MG_L)
    return while_bad(
        "chlorine",
        name,
        series.time_s,
        states,
        _HOLD_S,
        lambda at: {"mg_l": read[at], "low_mg_l": low, "high_mg_l": high},
    )


def settings_m(valve: ValveKeys, time_s: Ints, record: Record) -> Floats:
    if valve.curve:
        flows, settings = zip(*sorted((at.flow, at.setting) for at in valve.curve), strict=True)
        flow = record.recent_sum([(at.name, 1) for at in record.channels("flow", valve=valve.name)])
        return np.asarray(np.interp(flow.at(time_s), flows, settings))
    if valve.times:
        starts, settings = zip(*sorted((at.start, at.setting) for at in valve.times), strict=True)
        of_day = record.zone.clock_s(time_s) % SECONDS_PER_DAY
        return np.asarray(np.array(settings)[np.searchsorted(starts, of_day, side="right") - 1])
    return np.full(len(time_s), valve.setting)


def off_setting(name: str, outlet: TimeSeries, valve: ValveKeys, record: Record) -> Iterator[Alarm]:
    """A valve that passes nothing has shut because others hold its zone a little higher, which is no fault."""
    setting = settings_m(valve, outlet.time_s, record)
    if valve.curve:
        # With no reading of its flow, any setting of the curve may be the right one.
        bounds_m = [limit(at.setting for at in valve.curve) for limit in (min, max)]
        setting = np.where(np.isnan(setting), np.clip(outlet.values, bounds_m[0], bounds_m[1]), setting)
    away, meters = outlet.values - setting, record.channels("flow", valve=valve.name)
    if len(meters) == 1:
        away[(record.recent(meters[0].name).at(outlet.time_s) <= 0) & (away > 0) & (away < _HELD_BY_OTHERS_M)] = 0
    for kind, sign in (("prv-high", 1), ("prv-low", -1)):
        states = sign * away > valve.tolerance, sign * away < 0.7 * valve.tolerance
        yield from while_bad(
            kind,
            name,
            outlet.time_s,
            states,
            _HOLD_S,
            lambda at: {"outlet_m": outlet.values[at], "setting_m": setting[at]},
        )
