"""Days on end of no flow at a meter that usually has some. It has died, or its pipe was shut."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.arrays import Floats

_DAY, _LATELY = 24, 28 * 24
_FEWEST_READ, _HABIT = 6, 3


def stoppages(low: Floats, high: Floats) -> Iterator[tuple[slice, bool]]:
    """The hours of each, and whether it has ended. Where water comes by turns, or seldom, there are none."""
    read, is_zero = np.flatnonzero(np.isfinite(low)), (low == 0) & (high == 0)
    ends = list[int]()
    for first, after in np.flatnonzero(np.diff(is_zero[read], prepend=False, append=False)).reshape(-1, 2).tolist():
        start, end = int(read[first]), int(read[after - 1]) + 1
        if end - start >= _DAY and after - first >= _FEWEST_READ:
            before = read[np.searchsorted(read, start - _LATELY) : first]
            is_habit = sum(at > start - _LATELY for at in ends) >= _HABIT
            if (~is_zero[before]).sum() >= _DAY and not is_habit:
                yield slice(start, end), after < len(read)
            ends.append(end)
