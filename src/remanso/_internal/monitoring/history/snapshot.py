"""The history as it stood at one moment, by channel, district and tank."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import ChannelKeys, MonitorKeys
from remanso._internal.monitoring.alarms.meter_stoppages import stoppages
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.time_series import Days, TimeSeries, run_starts
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

MEAN, LOWEST, HIGHEST = range(3)
STUCK_HOURS = 6
Terms = Sequence[tuple[str, int]]
"""Channels to add up, each with its sign."""


class Record:
    """It reaches `days` back by the hour. A channel's last `recent_days` are also there reading by reading."""

    def __init__(
        self, history: History, keys: MonitorKeys, zone: LocalTimeZone, now_s: int, days: int, recent_days: int
    ) -> None:
        self.history, self.keys, self.zone, self.now_s, self._recent_days = history, keys, zone, now_s, recent_days
        self.from_s = max(now_s - days * SECONDS_PER_DAY, 2 * SECONDS_PER_DAY)
        self._hour_s = np.arange(self.from_s // SECONDS_PER_HOUR, now_s // SECONDS_PER_HOUR + 1) * SECONDS_PER_HOUR
        clock_hours = zone.clock_s(self._hour_s) // SECONDS_PER_HOUR
        self._first_day = int(clock_hours[0] // 24)
        self._cells = clock_hours - 24 * self._first_day
        self.hours, self._steady = cache(self._hours), {at.name for at in keys.channels if at.tank}

    def _hours(self, name: str) -> Floats:
        return self.history.hours(name, self.from_s, self.now_s)[1]

    def recent_from_s(self, name: str) -> int:
        last = self.history.edge(name)
        return min(last[0] if last else self.now_s, self.now_s) - self._recent_days * SECONDS_PER_DAY

    def recent(self, name: str) -> TimeSeries:
        return self.history.minutes(name, self.recent_from_s(name), self.now_s)

    def by_day(self, hourly: Floats) -> Days:
        """An hour that the clock repeats takes the mean of both."""
        is_known, size = np.isfinite(hourly), 24 * (int(self._cells[-1]) // 24 + 1)
        count, total = (np.bincount(self._cells[is_known], own, size) for own in (None, hourly[is_known]))
        return Days(self._first_day, np.where(count > 0, total / np.maximum(count, 1), np.nan).reshape(-1, 24))

    def days(self, name: str, which: int = MEAN) -> Days:
        return self.by_day(self.hours(name)[:, which])

    def hourly_sum(self, terms: Terms) -> Floats:
        """Whole hours only, and none of a meter that has stuck, or stopped for a while.

        The flow into a tank may truly hold still, and a meter that stays at zero may be on an inlet that was shut.
        """
        total = np.where((self._hour_s + SECONDS_PER_HOUR <= self.now_s) & bool(terms), 0.0, np.nan)
        for name, sign in terms:
            flow, low, high = self.hours(name).T
            is_same = (low == high) & (low == np.roll(low, 1)) & (low != 0) & (name not in self._steady)
            total += sign * np.where(np.arange(len(flow)) - run_starts(is_same) >= STUCK_HOURS, np.nan, flow)
            for hours, has_ended in self._stoppages(name):
                if has_ended:
                    total[hours] = np.nan
        return total

    def _stoppages(self, name: str) -> list[tuple[slice, bool]]:
        return [] if name in self._steady else list(stoppages(*self.hours(name).T[LOWEST:]))

    def stopped_on(self, name: str) -> date | None:
        """The day since which a meter that used to flow has read zero."""
        lasting = (hours for hours, has_ended in self._stoppages(name) if not has_ended)
        return next((self.zone.day(self._hour_s[hours.start]) for hours in lasting), None)

    def recent_inflow(self, terms: Terms, hourly: Floats) -> TimeSeries:
        """Reading by reading or, where its meters are not in step, at the end of each hour."""
        in_step = self.recent_sum(terms)
        is_read = np.isfinite(hourly) & (self._hour_s >= max(self.recent_from_s(name) for name, _ in terms))
        if len(in_step) >= is_read.sum() / 2:
            return in_step
        return TimeSeries(self._hour_s[is_read] + SECONDS_PER_HOUR - 1, hourly[is_read])

    def recent_sum(self, terms: Terms) -> TimeSeries:
        parts = [(self.recent(name), sign) for name, sign in terms]
        time_s: Ints = max((part.time_s for part, _ in parts), key=len)
        # A meter that reads seldom would lag the others, and the lag would look like a leak.
        total = np.sum([sign * part.at(time_s, SECONDS_PER_HOUR / 4) for part, sign in parts], axis=0)
        return TimeSeries(time_s[np.isfinite(total)], total[np.isfinite(total)])

    def channels(self, kind: str, **ties: str) -> list[ChannelKeys]:
        return [
            at
            for at in self.keys.channels
            if at.kind == kind and all(getattr(at, key) == own for key, own in ties.items())
        ]

    def inflow_terms(self, district: str) -> Terms:
        entering, leaving = self.channels("flow", district=district), self.channels("flow", out_of=district)
        return [(at.name, 1) for at in entering] + [(at.name, -1) for at in leaving if entering]
