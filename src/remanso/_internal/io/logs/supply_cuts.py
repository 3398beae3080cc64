"""This module tells when the supply was cut: no meter passes water, and most loggers have no pressure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.io.logs.channel import LogChannel

DRY_M = 0.5
"""Below this pressure a logger has no water."""
_NO_FLOW_SHARE = 0.02
"""A meter passes no water if it reads no more than this share of its high flows."""


def find_readings_during_supply_cuts(channel: LogChannel, witnesses: Sequence[LogChannel]) -> Mask:
    """Mark a channel's readings at which the supply was cut, judging by the instruments then being read.

    A low-lying logger may keep some water during a cut, so where a meter stands still most loggers are enough.
    """
    flowing_meters, still_meters, wet_loggers, dry_loggers = np.zeros((4, len(channel.time_s)), dtype=int)
    for witness in witnesses:
        if witness.time_base is not channel.time_base or not np.isfinite(witness.values).any():
            continue
        if witness.kind == "pressure":
            pressure_m = np.interp(channel.time_s, witness.time_s, witness.values, left=np.nan, right=np.nan)
            wet_loggers += pressure_m > DRY_M
            dry_loggers += pressure_m <= DRY_M
        else:
            magnitudes = np.abs(witness.values)
            no_flow = _NO_FLOW_SHARE * np.nanpercentile(magnitudes, 95)
            flow = np.interp(channel.time_s, witness.time_s, magnitudes, left=np.nan, right=np.nan)
            flowing_meters += flow > no_flow
            still_meters += flow <= no_flow
    has_evidence = still_meters + dry_loggers > 0
    loggers_agree = (wet_loggers == 0) | ((still_meters > 0) & (dry_loggers > wet_loggers))
    return np.asarray((flowing_meters == 0) & has_evidence & loggers_agree & np.isfinite(channel.values))
