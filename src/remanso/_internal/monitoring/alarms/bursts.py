"""A flow that leaps above all that its hour has lately seen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.monitoring.alarms.alarm import Alarm, while_bad
from remanso._internal.monitoring.history.time_series import (
    MAD_TO_SIGMA,
    Days,
    TimeSeries,
    mean,
    median,
    past,
    quantile,
)
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

_DAYS, _FEWEST_DAYS = 14, 7
_LEAST_SHARE, _SIGMAS, _LEAST_LPS = 0.3, 4.0, 0.5
_SMOOTHING_S, _HOLD_S = 900, 1500


def bursts(name: str, inflow: TimeSeries, days: Days, zone: LocalTimeZone) -> Iterator[Alarm]:
    before, flat = past(days.values, _DAYS), days.values.ravel()
    # A reading may be that of the hour's start or of its end, and mornings come early and late.
    around = np.fmax.reduce([np.append(np.nan, flat[:-1]), flat, np.append(flat[1:], np.nan)]).reshape(-1, 24)
    around[:, -1] = np.fmax(days.values[:, -2], days.values[:, -1])
    usual, high = median(before, fewest=_FEWEST_DAYS), quantile(past(around, _DAYS), 0.9, fewest=_FEWEST_DAYS)
    least = np.maximum(_LEAST_SHARE * mean(usual, axis=1), _LEAST_LPS)[:, None]
    margin = np.maximum(least, _SIGMAS * MAD_TO_SIGMA * median(np.abs(before - usual)))
    cells, flow = days.cells(zone.clock_s(inflow.time_s)), inflow.smoothed(_SMOOTHING_S)
    usual, limit = usual[cells], (high + margin)[cells]
    states = flow > limit, flow < usual + np.broadcast_to(least, high.shape)[cells] / 2
    return while_bad(
        "burst",
        name,
        inflow.time_s,
        states,
        _HOLD_S,
        lambda at: {"flow_lps": flow[at], "usual_lps": usual[at], "limit_lps": limit[at]},
    )
