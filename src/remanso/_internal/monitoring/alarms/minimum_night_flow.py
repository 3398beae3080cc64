"""A new leak adds the same flow to every hour. Gardens, heat and weekends add theirs to only some."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.monitoring.alarms.alarm import Alarm, while_bad
from remanso._internal.monitoring.history.time_series import (
    M3_A_DAY,
    MAD_TO_SIGMA,
    NIGHT_HOURS,
    Days,
    lagged,
    mean,
    median,
    past,
    quantile,
)
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

_NIGHTS, _USUAL_DAYS, _WEEKS, _SCATTER_DAYS, _MEAN_DAYS = 3, 7, 8, 56, 90
_LEAST_SHARE, _SIGMAS, _LEAST_LPS = 0.12, 2.0, 0.1
_QUIET_DAYS, _LONGEST_GAP_DAYS = 4, 21
SUPPLIED_SHARE = 0.02
_NIGHT = slice(-NIGHT_HOURS, None)


def night_flows(inflow: Days) -> Floats:
    """Each day's lowest hour of the night, if most of the night was read."""
    return quantile(inflow.values[:, :NIGHT_HOURS], 0, axis=1, fewest=NIGHT_HOURS - 2)


def _dawns(inflow: Days, zone: LocalTimeZone, now_s: int) -> Ints:
    """The end of each night that has ended."""
    clock_s = (
        inflow.first + np.arange(len(inflow.values), dtype=float)
    ) * SECONDS_PER_DAY + NIGHT_HOURS * SECONDS_PER_HOUR
    dawns = zone.both_ways(clock_s)[0]
    return np.asarray(dawns[dawns <= now_s])


def _less_weekdays(flow: Floats) -> Floats:
    """Each weekday's habit is how it has differed from the week around it."""
    apart = lagged(flow, 3) - median(past(flow, 7, lag=0), fewest=4)
    habits = np.stack([lagged(apart, 7 * week - 3) for week in range(1, _WEEKS + 1)])
    return np.asarray(flow - np.nan_to_num(median(habits, fewest=2)))


def _over_gaps(usual: Floats) -> Floats:
    """A leak that began while the logger was down is judged by the week before that."""
    rows = np.arange(len(usual))[:, None]
    last = np.maximum.accumulate(np.where(np.isfinite(usual), rows, 0))
    return np.where(rows - last <= _LONGEST_GAP_DAYS, np.take_along_axis(usual, last, axis=0), np.nan)


def rises(name: str, inflow: Days, zone: LocalTimeZone, now_s: int) -> list[Alarm]:
    """At each dawn, the median over three nights and the two days between of the flow above the week before."""
    dawns = _dawns(inflow, zone, now_s)
    if not len(dawns):
        return []
    # Each row now ends at dawn.
    flow = np.append(np.full(24 - NIGHT_HOURS, np.nan), inflow.values)[: 24 * len(dawns)].reshape(-1, 24)
    size = mean(past(mean(flow, axis=1, fewest=12), _MEAN_DAYS, _NIGHTS), fewest=4)
    level = _less_weekdays(flow)
    usual = _over_gaps(median(past(level, _USUAL_DAYS, _NIGHTS), fewest=3))
    # Where supply is cut at some hours, no leak shows in them.
    usual[np.abs(usual) < SUPPLIED_SHARE * size[:, None]] = np.nan
    excess = [lagged(level, back) - usual for back in range(_NIGHTS)]
    window = np.hstack([*excess[:-1], excess[-1][:, _NIGHT]])
    is_read = np.isfinite(window).sum(axis=1) >= np.maximum(np.isfinite(usual).sum(axis=1), 6)
    rise, tonight = np.where(is_read, median(window, axis=1), np.nan), median(excess[0][:, _NIGHT], axis=1)
    scatter = MAD_TO_SIGMA * median(np.abs(past(rise, _SCATTER_DAYS, _NIGHTS)), fewest=10)
    threshold = np.maximum(np.maximum(_LEAST_SHARE * size, _LEAST_LPS), np.nan_to_num(_SIGMAS * scatter))
    is_up, alarms = (rise > threshold) & ~(tonight < threshold / 2), list[Alarm]()
    for day in np.flatnonzero(is_up):
        if is_up[max(day - _QUIET_DAYS, 0) : day].any():
            continue
        # A cut in the supply is no repair, and nor is one slack day.
        supplied = np.where(np.abs(flow) < SUPPLIED_SHARE * size[day], np.nan, level)[day + 1 :]
        left = median(supplied - usual[day], axis=1, fewest=6)
        is_down = left[np.isfinite(left)] < threshold[day] / 2
        cured = dawns[day + 1 :][np.isfinite(left)][1:][is_down[1:] & is_down[:-1]]
        start_s = int(dawns[day])
        if alarms and (alarms[-1].end_s is None or alarms[-1].end_s > start_s):
            alarms[-1] = replace(alarms[-1], end_s=start_s)
        seen = {
            "rise_lps": rise[day],
            "threshold_lps": threshold[day],
            "mean_lps": size[day],
            "m3_per_day": M3_A_DAY * rise[day],
        }
        evidence = {key: float(value) for key, value in seen.items()}
        alarms.append(Alarm("night-flow", name, start_s, int(cured[0]) if len(cured) else None, evidence))
    return alarms


def over_limit(name: str, inflow: Days, limit_lps: float, zone: LocalTimeZone, now_s: int) -> Iterator[Alarm]:
    """For leaks that creep up too slowly to stand out from the week before."""
    dawns = _dawns(inflow, zone, now_s)
    night = median(past(night_flows(inflow), _NIGHTS, lag=0), fewest=_NIGHTS - 1)[: len(dawns)]
    states = night > limit_lps, night < 0.95 * limit_lps
    return while_bad(
        "night-flow-limit", name, dawns, states, 0, lambda at: {"night_lps": night[at], "limit_lps": limit_lps}
    )
