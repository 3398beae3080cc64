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
    runs = np.flatnonzero(np.diff(is_zero[read], prepend=False, append=False)).reshape(-1, 2)
    runs = runs[(read[runs[:, 1] - 1] + 1 - read[runs[:, 0]] >= _DAY) & (runs[:, 1] - runs[:, 0] >= _FEWEST_READ)]
    for first, after in runs.tolist():
        start, end = int(read[first]), int(read[after - 1]) + 1
        is_habit = (np.abs(read[runs[:, 0]] - start) <= _LATELY).sum() > _HABIT
        if not is_habit and (~is_zero[read[np.searchsorted(read, start - _LATELY) : first]]).sum() >= _DAY:
            yield slice(start, end), after < len(read)
