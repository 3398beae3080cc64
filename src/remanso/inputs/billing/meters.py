"""From a meter's readings to the volume that went through it."""

from __future__ import annotations

import numpy as np

from remanso.arrays import Floats, Mask

_FEWEST_DIALS = 3


def advance(before: Floats, after: Floats) -> tuple[Floats, Mask]:
    """The volume between two readings, NaN if the meter went back; and whether it passed its last figure.

    >>> advance(np.array([120.0, 9990, 500]), np.array([135.0, 8, 3]))
    (array([15., 18., nan]), array([False,  True, False]))
    """
    dials = 10 ** np.maximum(np.ceil(np.log10(np.fmax(before, 0) + 1)), _FEWEST_DIALS)
    rolled = (after < before) & (before > 0.9 * dials) & (after < 0.1 * dials)
    volume = after - before + dials * rolled
    return np.where(volume >= 0, volume, np.nan), rolled


def metered(day: Floats, reading: Floats) -> tuple[Floats, Floats, str | None]:
    """Each interval's volume and days, and the kind of mark it needs. A lost interval gets the others' rate."""
    volume, rolled = advance(reading[:-1], reading[1:])
    flaw = "odd-reading" if np.isnan(volume).any() else "rollover" if rolled.any() else None
    while np.isnan(volume).any() and (slip := _slip(reading, int(np.isnan(volume).argmax()))) is not None:
        day, reading = np.delete(day, slip), np.delete(reading, slip)
        volume, _ = advance(reading[:-1], reading[1:])
    days, known = np.diff(day), np.isfinite(volume)
    rate = volume[known].sum() / days[known].sum() if days[known].sum() else 0.0
    return np.where(known, volume, rate * days), days, flaw


def _slip(reading: Floats, fall: int) -> int | None:
    """A mistyped reading is out of line with both its neighbours, which agree. After a new meter, they do not."""
    wrong = [at for at in (fall, fall + 1) if 0 < at < len(reading) - 1 and reading[at - 1] <= reading[at + 1]]
    return min(wrong, key=lambda at: reading[at + 1] - reading[at - 1], default=None)
