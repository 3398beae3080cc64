"""When the supply was cut: no meter passes water, and most loggers have no pressure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.io.logs.channel import Channel

DRY_M = 0.5
_NO_FLOW = 0.02


def is_cut(channel: Channel, channels: Sequence[Channel]) -> Mask:
    """At each of its readings, by the instruments that were then being read. A low logger may keep some water."""
    votes = {kind: np.zeros((2, len(channel.time_s)), dtype=int) for kind in ("flow", "pressure")}
    for other in (at for at in channels if at.clock is channel.clock and np.isfinite(at.values).any()):
        values = other.values if other.kind == "pressure" else np.abs(other.values)
        least = DRY_M if other.kind == "pressure" else _NO_FLOW * np.nanpercentile(values, 95)
        then = np.interp(channel.time_s, other.time_s, values, np.nan, np.nan)
        votes[other.kind] += [then > least, then <= least]
    (flowing, still), (wet, dry) = votes["flow"], votes["pressure"]
    is_agreed = (wet == 0) | ((still > 0) & (dry > wet))
    return np.asarray((flowing == 0) & (still + dry > 0) & is_agreed & np.isfinite(channel.values))
