"""This module finds days on end of zero flow at a meter that usually has some: it has failed, or its pipe was shut."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats, find_consecutive_true_ranges

_MIN_STOPPAGE_HOURS = 24
_MIN_HOURS_READ = 6
"""A stoppage needs readings in at least this many of its hours."""
_NEARBY_HOURS = 28 * 24
_MAX_NEARBY_STOPPAGES = 3
"""With more than these within 28 days, the one in question included, stopping is normal for the meter."""
_MIN_FLOWING_HOURS = 24
"""A meter must have flowed for this long in the 28 days before a stoppage."""


def find_meter_zero_flow_periods(lowest: Floats, highest: Floats) -> Iterator[tuple[slice, bool]]:
    """Yield the hours of each stoppage, and whether it has ended. An intermittent or occasional supply has none.

    Args:
        lowest: The meter's lowest reading in each hour, or NaN if it was not read.
        highest: Its highest reading in each hour.
    """
    read_hours = np.flatnonzero(np.isfinite(lowest))
    is_zero = (lowest == 0) & (highest == 0)
    # Each run of zeros is a first and a last index into `read_hours`, so unread hours do not break it.
    zero_runs = find_consecutive_true_ranges(is_zero[read_hours])
    firsts, lasts = zero_runs.T
    is_long = read_hours[lasts] + 1 - read_hours[firsts] >= _MIN_STOPPAGE_HOURS
    is_well_read = lasts + 1 - firsts >= _MIN_HOURS_READ
    long_runs = zero_runs[is_long & is_well_read]
    start_hours = read_hours[long_runs[:, 0]]

    for first, last in long_runs.tolist():
        start_hour = int(read_hours[first])
        end_hour = int(read_hours[last]) + 1
        nearby_stoppages = (np.abs(start_hours - start_hour) <= _NEARBY_HOURS).sum()
        if nearby_stoppages > _MAX_NEARBY_STOPPAGES:
            continue
        hours_before = read_hours[np.searchsorted(read_hours, start_hour - _NEARBY_HOURS) : first]
        flowing_hours = (~is_zero[hours_before]).sum()
        if flowing_hours >= _MIN_FLOWING_HOURS:
            has_ended = last + 1 < len(read_hours)
            yield slice(start_hour, end_hour), has_ended
