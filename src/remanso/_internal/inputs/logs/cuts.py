"""When the supply was cut: no meter passes water, and no logger has pressure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.arrays import Mask
from remanso._internal.inputs.logs.channel import Channel

DRY_M = 0.5
_NO_FLOW = 0.02


def is_cut(channel: Channel, channels: Sequence[Channel]) -> Mask:
    """At each of its readings, by all the instruments that were then being read."""
    is_wet, is_dry = np.zeros((2, len(channel.time_s)), dtype=bool)
    for other in (at for at in channels if at.clock is channel.clock and np.isfinite(at.values).any()):
        values = other.values if other.kind == "pressure" else np.abs(other.values)
        least = DRY_M if other.kind == "pressure" else _NO_FLOW * np.nanpercentile(values, 95)
        then = np.interp(channel.time_s, other.time_s, values, np.nan, np.nan)
        is_wet, is_dry = is_wet | (then > least), is_dry | (then <= least)
    return np.asarray(is_dry & ~is_wet & np.isfinite(channel.values))
