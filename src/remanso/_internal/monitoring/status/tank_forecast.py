"""What a tank holds now and is likely to give over the next day, if its instruments can tell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import MonitoredTankKeys
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_series import M3_AN_HOUR, mean, median

_OLDEST_S, _FRESH_S = 3 * SECONDS_PER_HOUR, 1.5 * SECONDS_PER_HOUR
_TALLEST_M, _BEYOND_LIMITS = 100.0, 0.25
_AT_A_LIMIT, _MANY_HOURS = 0.01, 6
_UNLIKE_DAY = 0.15
"""Of the tank's volume."""


@dataclass(frozen=True, eq=False)
class Outlook:
    volume_m3: float
    fill: float
    outflow_lps: Floats
    """For each of the next 24 hours."""
    max_inflow_lps: float | None = None


def inflow_of(tank: MonitoredTankKeys, record: Record) -> Floats:
    return record.hourly_sum([(at.name, 1) for at in record.channels("flow", tank=tank.name)])


def outlook_of(tank: MonitoredTankKeys, inflow: Floats, record: Record, log: list[Finding]) -> Outlook | None:
    """An outflow that has no meter is the inflow less what the level gained."""

    def left_out(reason: str) -> Outlook | None:
        log.append(note("no-advice", name=tank.name, reason=Phrase(f"no-advice.{reason}")))
        return None

    gauges, height_m = record.channels("level", tank=tank.name), tank.max_level - tank.min_level
    if not (gauges and (last := record.history.edge(gauges[0].name))):
        return left_out("no-level")
    fill, fills = (last[1] - tank.min_level) / height_m, (record.hours(gauges[0].name) - tank.min_level) / height_m
    if height_m > _TALLEST_M or abs(fill - 0.5) > 0.5 + _BEYOND_LIMITS:
        log.append(warning("level-unlikely", name=tank.name, level=last[1], low=tank.min_level, high=tank.max_level))
        return None
    if not (tank.volume and record.channels("flow", tank=tank.name)):
        return left_out("no-inlet" if tank.volume else "no-volume")
    if record.now_s - last[0] > _OLDEST_S:
        return left_out("old-level")
    if outlets := record.channels("flow", out_of=tank.name):
        outflow = record.hourly_sum([(at.name, 1) for at in outlets])
    else:
        outflow = inflow - np.gradient(fills[:, 0]) * tank.volume / M3_AN_HOUR
    week = record.by_day(outflow).values[-8:]
    if np.isnan(usual := median(week, fewest=2)).any():
        return left_out("few-days")
    if _AT_A_LIMIT < fill < 1 - _AT_A_LIMIT and np.nanmax(np.abs(fills[-24:] - fill), initial=0) < 1e-9:
        return left_out("stuck-level")
    # A burst or a hot spell of the last day is likely to go on.
    hour = int(record.zone.clock_s(np.array([record.now_s]))[0] // SECONDS_PER_HOUR % 24)
    lately = np.nan_to_num(median((week - usual).ravel()[: week.size - 24 + hour][-24:]))
    # An inlet meter that has died looks like customers who draw nothing.
    if not outlets and mean(outflow[-25:], fewest=12) < usual.mean() / 2:
        return left_out("unbalanced")
    off_usual = M3_AN_HOUR * 24 * mean(week - usual, axis=1, fewest=20) / tank.volume
    for reason in _doubts(fills[-24 * 7 :], off_usual, bool(outlets)):
        log.append(warning("advice-doubtful", name=tank.name, reason=Phrase(f"doubtful-advice.{reason}")))
    if record.now_s - last[0] > _FRESH_S:
        log.append(note("advice-from-old-level", name=tank.name, time=record.zone.shown(last[0])))
    ahead = np.maximum(np.roll(usual, -hour) + lately, 0)
    return Outlook(tank.volume, float(np.clip(fill, 0, 1)), ahead, tank.max_inflow)


def _doubts(fills: Floats, off_usual: Floats, has_outlet_meter: bool) -> Iterator[str]:
    """`off_usual` is how much more each day drew than the usual one, as a share of the tank."""
    if (fills[:, 0] < _AT_A_LIMIT).sum() >= _MANY_HOURS:
        yield "empties"
    if (fills[:, 0] > 1 - _AT_A_LIMIT).sum() >= _MANY_HOURS and not has_outlet_meter:
        yield "brims"
    if (np.abs(off_usual) > _UNLIKE_DAY).sum() > 2:
        yield "days-differ"
