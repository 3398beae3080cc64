"""What a tank's last level owes to each hour, where its own level stops and starts its filling.

A tank that is a little higher meets its switching level at another time. So a change of level before a switch is
worth, after it, the new net inflow over the old. Saving water can then leave a tank lower: its pump starts later.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults

_STILL_M3S = 1e-6
_MOST_LEVERAGE = 10.0


def leverage(baseline: RunResults, tank: int) -> Floats:
    """Metres of the last level for each metre gained at each step. All are 1 if the tank never switches."""
    inflow = baseline.outflow_m3s[:, tank].astype(float)
    inflow[np.abs(inflow) < _STILL_M3S] = 0
    before, after = inflow[:-1], inflow[1:]
    # Only a level makes EPANET stop between its regular steps.
    switches = (baseline.time_s[1:] % baseline.network.times.step_s > 0) & (before != 0) & (before * after <= 0)
    ratio = np.divide(after, before, out=np.ones(len(before)), where=switches)
    return np.append(np.cumprod(ratio[::-1])[::-1], 1.0).clip(-_MOST_LEVERAGE, _MOST_LEVERAGE)


def cycle_weight(baseline: RunResults, tank: int, steps: Sequence[int]) -> Floats:
    """Each of these steps stands for the times most like it, in demand and in what the tank does."""
    traits = np.column_stack([baseline.total_use_m3s, baseline.outflow_m3s[:, tank]])
    traits = traits / np.maximum(np.abs(traits).max(axis=0), _STILL_M3S) * (1, 3)
    nearest = np.linalg.norm(traits[:, None] - traits[list(steps)], axis=2).argmin(axis=1)
    return np.bincount(nearest, baseline.weight * leverage(baseline, tank), len(steps)).astype(float)
