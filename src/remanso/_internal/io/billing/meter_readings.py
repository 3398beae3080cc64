"""From a meter's readings to the volume that went through it."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Mask

_FEWEST_DIALS = 3
_MOST_TIMES_USUAL, _MOST_TIMES_OWN = 20, 4


def most_likely(advances: Floats) -> float:
    """The most that a meter is believed to have advanced from 0, or through its last figure, by what the others did."""
    return _MOST_TIMES_USUAL * float(np.median(advances[advances > 0])) if (advances > 0).any() else np.inf


def advance(before: Floats, after: Floats, most: float = np.inf) -> tuple[Floats, Mask]:
    """The volume between two readings, NaN if the meter went back; and whether it passed its last figure.

    >>> advance(np.array([120.0, 9990, 500]), np.array([135.0, 8, 3]))
    (array([15., 18., nan]), array([False,  True, False]))
    """
    dials = 10 ** np.maximum(np.ceil(np.log10(np.fmax(before, 0) + 1)), _FEWEST_DIALS)
    rolled = (after < before) & (before > 0.9 * dials) & (after < 0.1 * dials) & (after - before + dials <= most)
    volume = after - before + dials * rolled
    return np.where(volume >= 0, volume, np.nan), rolled


def metered(day: Floats, reading: Floats, most: float) -> tuple[Floats, Floats, str | None]:
    """Each interval's volume and days, and the kind of mark it needs. A lost interval gets the others' rate."""
    # A 0 among large readings stands for "not read".
    given = reading[reading != 0]
    first_most = min(most, _MOST_TIMES_OWN * float(np.abs(np.diff(given)).max())) if len(given) > 1 else most
    is_read = (reading != 0) | (given[:1].sum() <= first_most and np.cumsum(reading) == 0)
    day, reading = day[is_read], reading[is_read]
    volume, rolled = advance(reading[:-1], reading[1:], most)
    flaw = "odd-reading" if np.isnan(volume).any() or not is_read.all() else "rollover" if rolled.any() else None
    while np.isnan(volume).any() and (slip := _slip(reading, int(np.isnan(volume).argmax()))) is not None:
        day, reading = np.delete(day, slip), np.delete(reading, slip)
        volume, _ = advance(reading[:-1], reading[1:], most)
    days, known = np.diff(day), np.isfinite(volume)
    rate = volume[known].sum() / days[known].sum() if days[known].sum() else 0.0
    return np.where(known, volume, rate * days), days, flaw


def _slip(reading: Floats, fall: int) -> int | None:
    """A mistyped reading is out of line with both its neighbours, which agree. After a new meter, they do not."""
    wrong = [at for at in (fall, fall + 1) if 0 < at < len(reading) - 1 and reading[at - 1] <= reading[at + 1]]
    return min(wrong, key=lambda at: reading[at + 1] - reading[at - 1], default=None)
