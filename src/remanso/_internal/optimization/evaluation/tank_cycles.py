"""This module finds how each hour's inflow affects the final level of a tank that switches its own filling.

A tank that is a little higher meets its switching level at another time. So a change of level before a switch is
worth, after it, the new net inflow over the old. Saving water can then leave a tank lower: its pump starts later.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults

_STILL_M3S = 1e-6
_MAX_SENSITIVITY = 10.0
_DEMAND_AND_TANK_WEIGHTS = (1, 3)


def final_tank_level_sensitivity(baseline: RunResults, tank: int) -> Floats:
    """Return the metres of the tank's last level for each metre gained at each step. All are 1 if it never switches."""
    inflow_m3s = baseline.outflow_m3s[:, tank].astype(float)
    inflow_m3s[np.abs(inflow_m3s) < _STILL_M3S] = 0
    before, after = inflow_m3s[:-1], inflow_m3s[1:]
    # Only a level makes EPANET stop between its regular steps.
    is_between_steps = baseline.time_s[1:] % baseline.network.times.step_s > 0
    switches = is_between_steps & (before != 0) & (before * after <= 0)
    ratio = np.divide(after, before, out=np.ones(len(before)), where=switches)
    product_of_later_ratios = np.cumprod(ratio[::-1])[::-1]
    return np.append(product_of_later_ratios, 1.0).clip(-_MAX_SENSITIVITY, _MAX_SENSITIVITY)


def step_weights_in_final_tank_level(baseline: RunResults, tank: int, steps: Sequence[int]) -> Floats:
    """Return the weight of each of these steps in the tank's last level.

    Each stands for the times that are most like it, in demand and in the tank's flow.
    """
    features = np.column_stack([baseline.total_consumption_m3s, baseline.outflow_m3s[:, tank]])
    features = features / np.maximum(np.abs(features).max(axis=0), _STILL_M3S) * _DEMAND_AND_TANK_WEIGHTS
    nearest = np.linalg.norm(features[:, None] - features[list(steps)], axis=2).argmin(axis=1)
    return np.bincount(
        nearest, baseline.step_duration_share * final_tank_level_sensitivity(baseline, tank), len(steps)
    ).astype(float)
