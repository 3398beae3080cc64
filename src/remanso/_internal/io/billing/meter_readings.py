"""This module turns a meter's readings into volumes, allowing for rollovers, missed readings and typing errors."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Mask

_MIN_DIGITS = 3
"""No meter's register has fewer digits than this."""
_MAX_TIMES_TYPICAL = 20
"""A doubtful advance is believed up to this many times the median of all the meters."""
_MAX_TIMES_OWN = 4
"""A first advance from 0 is believed up to this many times the meter's own largest."""


def max_plausible_meter_advance(advances: Floats) -> float:
    """Return the largest believable advance of a meter, which is a multiple of the median of all advances."""
    positive = advances[advances > 0]
    return _MAX_TIMES_TYPICAL * float(np.median(positive)) if len(positive) else np.inf


def meter_advance_with_rollover(before: Floats, after: Floats, max_advance: float = np.inf) -> tuple[Floats, Mask]:
    """Return the volume between each pair of readings, NaN if the meter went back, and whether it rolled over.

    A fall from near the top of the register to near 0 is a rollover, unless that would exceed `max_advance`.

    >>> meter_advance_with_rollover(np.array([120.0, 9990, 500]), np.array([135.0, 8, 3]))
    (array([15., 18., nan]), array([False,  True, False]))
    """
    digits = np.maximum(np.ceil(np.log10(np.fmax(before, 0) + 1)), _MIN_DIGITS)
    capacity = 10**digits
    wraps_round = (after < before) & (before > 0.9 * capacity) & (after < 0.1 * capacity)
    rolled_over = wraps_round & (after - before + capacity <= max_advance)
    volume = after - before + capacity * rolled_over
    return np.where(volume >= 0, volume, np.nan), rolled_over


def volumes_from_meter_readings(day: Floats, reading: Floats, max_advance: float) -> tuple[Floats, Floats, str | None]:
    """Turn one meter's readings, in order of date, into the volumes between them.

    Missed and mistyped readings are dropped. An interval whose volume is still unknown gets the others' mean rate.

    Returns:
        Each interval's volume, its days, and the kind of QA flag that the meter needs, or None if it needs none.
    """
    is_read = _find_meter_readings_really_taken(reading, max_advance)
    day = day[is_read]
    reading = reading[is_read]
    volume, rolled_over = meter_advance_with_rollover(reading[:-1], reading[1:], max_advance)
    flag = None
    if np.isnan(volume).any() or not is_read.all():
        flag = "odd-reading"
    elif rolled_over.any():
        flag = "rollover"

    while np.isnan(volume).any():
        mistyped = _find_mistyped_meter_reading(reading, fall=int(np.isnan(volume).argmax()))
        if mistyped is None:
            break
        day = np.delete(day, mistyped)
        reading = np.delete(reading, mistyped)
        volume, _ = meter_advance_with_rollover(reading[:-1], reading[1:], max_advance)

    days = np.diff(day)
    is_known = np.isfinite(volume)
    known_days = days[is_known].sum()
    daily_volume = volume[is_known].sum() / known_days if known_days else 0.0
    return np.where(is_known, volume, daily_volume * days), days, flag


def _find_meter_readings_really_taken(reading: Floats, max_advance: float) -> Mask:
    """Mark the readings that were really taken. A 0 stands for "not read", except at the start of a new meter."""
    is_read: Mask = reading != 0
    nonzero = reading[is_read]
    max_first = max_advance
    if len(nonzero) > 1:
        largest_step = float(np.abs(np.diff(nonzero)).max())
        max_first = min(max_advance, _MAX_TIMES_OWN * largest_step)
    first_nonzero = nonzero[0] if len(nonzero) else 0.0
    if first_nonzero <= max_first:
        is_leading_zero = np.cumsum(reading) == 0
        is_read |= is_leading_zero
    return is_read


def _find_mistyped_meter_reading(reading: Floats, fall: int) -> int | None:
    """Return which of the readings at `fall` and after it is mistyped, or None if the meter was changed there.

    A mistyped reading is out of line with both its neighbours, which agree. After a new meter, they do not.
    """
    suspects = []
    for index in (fall, fall + 1):
        has_neighbours = 0 < index < len(reading) - 1
        if has_neighbours and reading[index - 1] <= reading[index + 1]:
            suspects.append(index)
    return min(suspects, key=lambda index: reading[index + 1] - reading[index - 1], default=None)
