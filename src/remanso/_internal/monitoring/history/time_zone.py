"""This module converts between UTC and the town's local clock.

All times are stored as seconds of UTC, so that an hour that the clock repeats is stored as two hours.
"""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY

_QUARTER_HOUR_S = 900
"""Clocks change only at a quarter of an hour."""


class LocalTimeZone:
    """A local time zone converts between seconds of UTC and clock times, which are seconds since 1970 on its clock.

    Args:
        name: The zone's IANA name, or None for this machine's own zone.
        is_known: If false, a log's times are taken as they are written, and are shown with no offset from UTC.
    """

    def __init__(self, name: str | None, is_known: bool = True) -> None:
        self._zone: tzinfo | None = None
        if not is_known:
            self._zone = UTC
        elif name:
            self._zone = ZoneInfo(name)
        self._is_known = is_known
        self._cached_offset_s = cache(self._look_up_utc_offset_s)

    def _local_datetime(self, utc_s: float) -> datetime:
        return datetime.fromtimestamp(utc_s, UTC).astimezone(self._zone)

    def _look_up_utc_offset_s(self, utc_s: int) -> int:
        offset = self._local_datetime(utc_s).utcoffset() or timedelta()
        return round(offset.total_seconds())

    def _utc_offsets_at_day_starts_s(self, utc_days: Ints) -> Ints:
        return np.array([self._cached_offset_s(day * SECONDS_PER_DAY) for day in utc_days.tolist()], dtype=np.int64)

    def utc_offsets_s(self, utc_s: Floats | Ints) -> Ints:
        """Return how far the local clock is ahead of UTC at each time."""
        days, day_indices = np.unique(np.asarray(utc_s // SECONDS_PER_DAY, dtype=np.int64), return_inverse=True)
        at_day_start = self._utc_offsets_at_day_starts_s(days)
        at_day_end = self._utc_offsets_at_day_starts_s(days + 1)
        offsets = at_day_start[day_indices]
        # Times are looked up one by one only on the days when the clock changes.
        is_change_day = (at_day_start != at_day_end)[day_indices]
        offsets[is_change_day] = [
            self._cached_offset_s(int(time_s) // _QUARTER_HOUR_S * _QUARTER_HOUR_S) for time_s in utc_s[is_change_day]
        ]
        return np.asarray(offsets)

    def utc_to_local_clock_s(self, utc_s: Floats | Ints) -> Ints:
        """Convert seconds of UTC to local clock times."""
        return np.asarray(utc_s + self.utc_offsets_s(utc_s), dtype=np.int64)

    def earlier_and_later_utc_s(self, clock_s: Floats) -> tuple[Ints, Ints]:
        """Return the earlier and the later UTC time at which the clock showed each clock time.

        The two are equal except when the clock changes. For a time that the clock skipped, the first is the later.
        """
        offset_before = self.utc_offsets_s(clock_s - SECONDS_PER_DAY)
        offset_after = self.utc_offsets_s(clock_s + SECONDS_PER_DAY)
        early = np.asarray(clock_s - offset_before, dtype=np.int64)
        late = np.asarray(clock_s - offset_after, dtype=np.int64)
        early_fits = self.utc_offsets_s(early) == offset_before
        late_fits = self.utc_offsets_s(late) == offset_after
        first = np.where(late_fits & ~early_fits, late, early)
        second = np.where(early_fits & ~late_fits, early, late)
        return first, second

    def local_date(self, utc_s: float) -> date:
        """Return the local date at a time."""
        return self._local_datetime(utc_s).date()

    def format_iso(self, utc_s: float) -> str:
        """Write a time in ISO 8601, with its offset from UTC if the zone is known."""
        moment = self._local_datetime(int(utc_s))
        if not self._is_known:
            moment = moment.replace(tzinfo=None)
        return moment.isoformat()

    def format_local_time(self, utc_s: float) -> str:
        """Write a time for people to read, as the local date, hour and minute."""
        return f"{self._local_datetime(utc_s):%Y-%m-%d %H:%M}"


class LoggerClock:
    """A log clock converts one channel's clock times to UTC, in the order in which its log gives them.

    In the hour that the clock repeats, a time that is not later than the last one belongs to the second pass.
    """

    def __init__(self, zone: LocalTimeZone) -> None:
        self._zone = zone
        self._latest_clock_s_by_day: dict[int, float] = {}
        self.skipped_count = 0
        """How many of the times fell in an hour that the clock skipped."""

    def to_utc_s(self, clock_s: Floats) -> Ints:
        """Convert the log's next clock times to seconds of UTC."""
        utc_s, second_pass_s = self._zone.earlier_and_later_utc_s(clock_s)
        self.skipped_count += int((utc_s > second_pass_s).sum())
        for row in np.flatnonzero(utc_s < second_pass_s):
            day = int(clock_s[row] // SECONDS_PER_DAY)
            if clock_s[row] <= self._latest_clock_s_by_day.get(day, -np.inf):
                utc_s[row] = second_pass_s[row]
            else:
                self._latest_clock_s_by_day[day] = clock_s[row]
        return utc_s
