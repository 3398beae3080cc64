"""A channel's readings, and its hours laid out day by day."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

NIGHT_HOURS = 6
"""The night runs from midnight to 06:00."""
M3_AN_HOUR, M3_A_DAY = 3.6, 86.4
"""Of one litre a second."""
MAD_TO_SIGMA = 1.4826
_BREAK_S = 3 * SECONDS_PER_HOUR


@dataclass(frozen=True, eq=False)
class TimeSeries:
    time_s: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def at(self, time_s: Ints, oldest_s: float = 1.5 * SECONDS_PER_HOUR) -> Floats:
        """The last reading that was known at each time."""
        if not len(self):
            return np.full(len(time_s), np.nan)
        place = np.searchsorted(self.time_s, time_s, side="right") - 1
        return np.where((place >= 0) & (time_s - self.time_s[place] <= oldest_s), self.values[place], np.nan)

    def smoothed(self, span_s: int) -> Floats:
        """The mean of the span that ends at each reading."""
        first, total = np.searchsorted(self.time_s, self.time_s - span_s, side="right"), np.cumsum([0, *self.values])
        return np.asarray((total[1:] - total[first]) / (np.arange(1, len(self) + 1) - first))


@dataclass(frozen=True, eq=False)
class Days:
    """A row for each day of the town's clock and a column for each hour. NaN where nothing was read."""

    first: int
    values: Floats

    def date_of(self, row: int) -> date:
        return date(1970, 1, 1) + timedelta(days=self.first + int(row))

    def row_of(self, day: date) -> int:
        return (day - date(1970, 1, 1)).days - self.first

    def cells(self, clock_s: Ints) -> tuple[Ints, Ints]:
        """A time before the first day takes that day's row, which has no past to be judged by."""
        rows = (clock_s // SECONDS_PER_DAY - self.first).clip(0, len(self.values) - 1)
        return rows, clock_s % SECONDS_PER_DAY // SECONDS_PER_HOUR


def lagged(rows: Floats, lag: int) -> Floats:
    return np.concatenate([np.full((lag, *rows.shape[1:]), np.nan), rows])[: len(rows)]


def past(rows: Floats, count: int, lag: int = 1) -> Floats:
    """For each row, along a new first axis, `count` rows from `lag` before it backwards."""
    return np.stack([lagged(rows, lag + back) for back in range(count)])


def quantile(values: Floats, share: float, axis: int = 0, fewest: int = 1) -> Floats:
    """Of the known values, or NaN if they are too few. NumPy's own is slow, and warns of them."""
    ordered, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    place = share * np.maximum(count - 1, 0)
    low, high = (np.take_along_axis(ordered, at(place).astype(int), axis) for at in (np.floor, np.ceil))
    return np.where(count >= fewest, low + (high - low) * (place % 1), np.nan).squeeze(axis)


def median(values: Floats, axis: int = 0, fewest: int = 1) -> Floats:
    return quantile(values, 0.5, axis, fewest)


def mean(values: Floats, axis: int = 0, fewest: int = 1) -> Floats:
    count = np.isfinite(values).sum(axis)
    return np.where(count >= fewest, np.nansum(values, axis) / np.maximum(count, 1), np.nan)


def known(value: Floats | float) -> float | None:
    return float(value) if np.isfinite(value) else None


def run_starts(continues: Mask) -> Ints:
    """For each place, where the run that it belongs to began."""
    return np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))


def spells(time_s: Ints, is_bad: Mask, is_good: Mask, hold_s: float) -> Iterator[tuple[int, int | None]]:
    """The readings at which a bad state has lasted `hold_s`, each with that at which a good one then has."""
    gaps_s = np.diff(time_s, prepend=time_s[:1])
    # A sample that is taken now and then, as chlorine's is, has to speak for itself.
    if len(gaps_s) > 1 and np.median(gaps_s[1:]) > _BREAK_S:
        hold_s = 0

    def lasting(state: Mask) -> Ints:
        continues = state & np.roll(state, 1) & (gaps_s <= _BREAK_S)
        return np.flatnonzero(state & (time_s - time_s[run_starts(continues)] >= hold_s))

    starts, ends, place = lasting(is_bad), lasting(is_good), 0
    while (start := int(np.searchsorted(starts, place))) < len(starts):
        if (end := int(np.searchsorted(ends, starts[start], side="right"))) == len(ends):
            yield int(starts[start]), None
            return
        yield int(starts[start]), (place := int(ends[end]))
