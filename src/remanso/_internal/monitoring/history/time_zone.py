"""The town's clock. All times are stored as seconds of UTC, so that an hour that repeats is two hours."""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY

_STEP_S = 900
"""Clocks change only at a quarter of an hour."""


class LocalTimeZone:
    """`name` is None for this machine's own. An unknown one takes a log's times as they stand."""

    def __init__(self, name: str | None, is_known: bool = True) -> None:
        self._zone, self._is_known = (ZoneInfo(name) if name else None) if is_known else UTC, is_known
        self._offset = cache(self._offset_at)

    def _moment(self, utc_s: float) -> datetime:
        return datetime.fromtimestamp(utc_s, UTC).astimezone(self._zone)

    def _offset_at(self, utc_s: int) -> int:
        return round((self._moment(utc_s).utcoffset() or timedelta()).total_seconds())

    def offset_s(self, utc_s: Floats | Ints) -> Ints:
        days, day_of = np.unique(np.asarray(utc_s // SECONDS_PER_DAY, dtype=np.int64), return_inverse=True)
        first, last = (
            np.array([self._offset(day * SECONDS_PER_DAY) for day in (days + at).tolist()], dtype=np.int64)
            for at in (0, 1)
        )
        offsets, is_changing = first[day_of], (first != last)[day_of]
        offsets[is_changing] = [self._offset(int(at) // _STEP_S * _STEP_S) for at in utc_s[is_changing]]
        return np.asarray(offsets)

    def clock_s(self, utc_s: Floats | Ints) -> Ints:
        return np.asarray(utc_s + self.offset_s(utc_s), dtype=np.int64)

    def both_ways(self, clock_s: Floats) -> tuple[Ints, Ints]:
        """The earlier and the later moment at which the clock showed each time. The first is later if it never did."""
        before, after = (self.offset_s(clock_s + at * SECONDS_PER_DAY) for at in (-1, 1))
        early, late = (np.asarray(clock_s - at, dtype=np.int64) for at in (before, after))
        is_early, is_late = self.offset_s(early) == before, self.offset_s(late) == after
        return np.where(is_late & ~is_early, late, early), np.where(is_early & ~is_late, early, late)

    def day(self, utc_s: float) -> date:
        return self._moment(utc_s).date()

    def iso(self, utc_s: float) -> str:
        moment = self._moment(int(utc_s))
        return (moment if self._is_known else moment.replace(tzinfo=None)).isoformat()

    def shown(self, utc_s: float) -> str:
        return f"{self._moment(utc_s):%Y-%m-%d %H:%M}"


class LogClock:
    """One channel's times in a log. In the hour that repeats, a time that is not later than the last is the second."""

    def __init__(self, zone: LocalTimeZone) -> None:
        self._zone, self._latest_s = zone, dict[int, float]()
        self.skipped = 0

    def utc_s(self, clock_s: Floats) -> Ints:
        early, late = self._zone.both_ways(clock_s)
        self.skipped += int((early > late).sum())
        for row in np.flatnonzero(early < late):
            day = int(clock_s[row] // SECONDS_PER_DAY)
            if clock_s[row] <= self._latest_s.get(day, -np.inf):
                early[row] = late[row]
            else:
                self._latest_s[day] = clock_s[row]
        return early
