"""A tank that has gone past where it usually turns, and at this rate will spill or run dry."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import MonitoredTankKeys
from remanso._internal.monitoring.alarms.alarm import Alarm, while_bad
from remanso._internal.monitoring.history.snapshot import HIGHEST, LOWEST, Record
from remanso._internal.monitoring.history.time_series import TimeSeries, median, past, quantile

_USUAL_DAYS, _BRIM, _BEYOND_USUAL = 7, 0.01, 0.02
_HOLD_S = 900


def _rate(time_s: Floats, room: Floats) -> Floats:
    """How fast the room shrank over the last hour."""
    earlier = np.searchsorted(time_s, time_s - SECONDS_PER_HOUR, side="right") - 1
    span_s = time_s - time_s[earlier]
    return np.where(
        (earlier >= 0) & (span_s <= 3 * SECONDS_PER_HOUR), (room[earlier] - room) / np.maximum(span_s, 1), np.nan
    )


def headings(name: str, level: TimeSeries, tank: MonitoredTankKeys, record: Record) -> Iterator[Alarm]:
    yield from _towards("tank-overflow", name, level, tank, record, tank.max_level, HIGHEST)
    yield from _towards("tank-empty", name, level, tank, record, tank.min_level, LOWEST)


def _towards(
    kind: str, name: str, level: TimeSeries, tank: MonitoredTankKeys, record: Record, limit_m: float, which: int
) -> Iterator[Alarm]:
    scale = (1 if which == HIGHEST else -1) / (tank.max_level - tank.min_level)
    days, warning_s = record.days(name, which), record.keys.alarms.tank_warning
    usual = median(past(quantile(scale * (limit_m - days.values), 0, axis=1, fewest=12), _USUAL_DAYS))
    usual = usual[days.cells(record.zone.clock_s(level.time_s))[0]]
    room = scale * (limit_m - level.smoothed(_HOLD_S))
    rate = _rate(level.time_s.astype(float), room)
    left_s = np.where(room <= _BRIM, 0, np.where(rate > 0, room / np.maximum(rate, 1e-12), np.inf))
    # A tank that spills every day has no usual turn to be trusted.
    is_unusual = ~(usual > _BRIM) | (room < usual - _BEYOND_USUAL) | (room <= _BRIM)
    is_bad = is_unusual & (left_s < warning_s)
    states = is_bad, ~is_bad & (room > 3 * _BRIM) & ((left_s > 2 * warning_s) | ~is_unusual)
    return while_bad(
        kind,
        name,
        level.time_s,
        states,
        _HOLD_S,
        lambda at: {"level_m": level.values[at], "limit_m": limit_m, "hours_left": left_s[at] / SECONDS_PER_HOUR},
    )
