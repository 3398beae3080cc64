"""Days on end of no flow at a meter that usually has some. It has died, or its pipe was shut."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Floats, spans

_DAY, _LATELY = 24, 28 * 24
_FEWEST_READ, _HABIT = 6, 3


def stoppages(low: Floats, high: Floats) -> Iterator[tuple[slice, bool]]:
    """The hours of each, and whether it has ended. Where water comes by turns, or seldom, there are none."""
    read, is_zero = np.flatnonzero(np.isfinite(low)), (low == 0) & (high == 0)
    runs = spans(is_zero[read])
    runs = runs[(read[runs[:, 1]] + 1 - read[runs[:, 0]] >= _DAY) & (runs[:, 1] + 1 - runs[:, 0] >= _FEWEST_READ)]
    for first, last in runs.tolist():
        start, end = int(read[first]), int(read[last]) + 1
        is_habit = (np.abs(read[runs[:, 0]] - start) <= _LATELY).sum() > _HABIT
        if not is_habit and (~is_zero[read[np.searchsorted(read, start - _LATELY) : first]]).sum() >= _DAY:
            yield slice(start, end), last + 1 < len(read)
