"""This module holds a channel's readings as a series or a table of hours, with statistics that allow for gaps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

NIGHT_HOURS = 6
"""The night runs from midnight to 06:00."""
LPS_TO_M3_PER_HOUR = 3.6
LPS_TO_M3_PER_DAY = 86.4
MAD_TO_SIGMA = 1.4826
"""The factor that turns a median absolute deviation into the standard deviation of a normal distribution."""
_LONGEST_GAP_S = 3 * SECONDS_PER_HOUR
"""A state is not taken to have lasted across a longer gap between readings."""
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A time series holds readings in order of time, which is in seconds of UTC."""

    time_s: Ints
    values: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def latest_values_at_times(self, time_s: Ints, max_age_s: float = 1.5 * SECONDS_PER_HOUR) -> Floats:
        """Return the latest reading at or before each time, or NaN where there is none within `max_age_s`."""
        if not len(self):
            return np.full(len(time_s), np.nan)
        latest = np.searchsorted(self.time_s, time_s, side="right") - 1
        is_fresh = (latest >= 0) & (time_s - self.time_s[latest] <= max_age_s)
        return np.where(is_fresh, self.values[latest], np.nan)

    def moving_average(self, window_s: int) -> Floats:
        """Return, for each reading, the mean of the readings in the window that ends with it."""
        window_starts = np.searchsorted(self.time_s, self.time_s - window_s, side="right")
        running_total = np.cumsum([0, *self.values])
        totals = running_total[1:] - running_total[window_starts]
        counts = np.arange(1, len(self) + 1) - window_starts
        return np.asarray(totals / counts)


@dataclass(frozen=True, eq=False)
class DayHourTable:
    """This table has a row for each local day and a column for each hour, with NaN where nothing was read."""

    first_day: int
    """The day of the first row, counted from 1 January 1970."""
    values: Floats

    def date_of_row(self, row: int) -> date:
        """Return the local date that a row stands for."""
        return _EPOCH + timedelta(days=self.first_day + int(row))

    def row_of_date(self, day: date) -> int:
        """Return the row that a local date would have, even if that lies outside the table."""
        return (day - _EPOCH).days - self.first_day

    def cell_indices_of_clock_times(self, clock_s: Ints) -> tuple[Ints, Ints]:
        """Return the row and the column of each local clock time.

        A time before the first day takes that day's row, which has no earlier days to be compared with.
        """
        rows = (clock_s // SECONDS_PER_DAY - self.first_day).clip(0, len(self.values) - 1)
        columns = clock_s % SECONDS_PER_DAY // SECONDS_PER_HOUR
        return rows, columns


def lag_array_rows(rows: Floats, lag: int) -> Floats:
    """Return an array in which each row holds the one `lag` rows before it, and the first rows hold NaN."""
    padding = np.full((lag, *rows.shape[1:]), np.nan)
    return np.concatenate([padding, rows])[: len(rows)]


def stack_lagged_array_rows(rows: Floats, count: int, lag: int = 1) -> Floats:
    """Stack each row's `count` earlier rows along a new first axis, going backwards from `lag` rows before it.

    A statistic over that axis is then a rolling one. With a lag of 0, the window includes the row itself.
    """
    return np.stack([lag_array_rows(rows, lag + back) for back in range(count)])


def nan_quantile(values: Floats, share: float, axis: int = 0, min_count: int = 1) -> Floats:
    """Return a quantile of the known values, or NaN where there are fewer than `min_count`.

    NumPy's `nanquantile` is slow, and warns where no value is known.
    """
    ordered = np.sort(values, axis)
    count = np.isfinite(values).sum(axis, keepdims=True)
    rank = share * np.maximum(count - 1, 0)
    below = np.take_along_axis(ordered, np.floor(rank).astype(int), axis)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(int), axis)
    interpolated = below + (above - below) * (rank % 1)
    return np.where(count >= min_count, interpolated, np.nan).squeeze(axis)


def nan_median(values: Floats, axis: int = 0, min_count: int = 1) -> Floats:
    """Return the median of the known values, or NaN where there are fewer than `min_count`."""
    return nan_quantile(values, 0.5, axis, min_count)


def nan_mean(values: Floats, axis: int = 0, min_count: int = 1) -> Floats:
    """Return the mean of the known values, or NaN where there are fewer than `min_count`."""
    count = np.isfinite(values).sum(axis)
    return np.where(count >= min_count, np.nansum(values, axis) / np.maximum(count, 1), np.nan)


def finite_or_none(value: Floats | float) -> float | None:
    """Return a single value as a float, or None if it is NaN or infinite."""
    return float(value) if np.isfinite(value) else None


def consecutive_run_start_indices(continues_run: Mask) -> Ints:
    """Return, for each item, the index at which its run began. An item that does not continue a run begins one."""
    return np.maximum.accumulate(np.where(continues_run, 0, np.arange(len(continues_run))))


def find_bad_reading_periods(
    time_s: Ints, is_bad: Mask, is_good: Mask, hold_s: float
) -> Iterator[tuple[int, int | None]]:
    """Yield the indices of the readings that start and end each bad period. The end is None if it has not come.

    A period starts once the readings have been bad for `hold_s`, and ends once they have been good for as long.
    """
    gaps_s = np.diff(time_s, prepend=time_s[:1])
    # Where samples are taken only now and then, as chlorine's are, a single one is enough.
    if len(gaps_s) > 1 and np.median(gaps_s[1:]) > _LONGEST_GAP_S:
        hold_s = 0

    def indices_once_held(state: Mask) -> Ints:
        continues_run = state & np.roll(state, 1) & (gaps_s <= _LONGEST_GAP_S)
        lasted_s = time_s - time_s[consecutive_run_start_indices(continues_run)]
        return np.flatnonzero(state & (lasted_s >= hold_s))

    held_bad = indices_once_held(is_bad)
    held_good = indices_once_held(is_good)
    next_bad = 0
    while next_bad < len(held_bad):
        start = int(held_bad[next_bad])
        next_good = int(np.searchsorted(held_good, start, side="right"))
        if next_good == len(held_good):
            yield start, None
            return
        end = int(held_good[next_good])
        yield start, end
        next_bad = int(np.searchsorted(held_bad, end))
