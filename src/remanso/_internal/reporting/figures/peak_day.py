"""The day that the map and the charts show: the one with the period's peak demand."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults


def day_number(baseline: RunResults) -> int:
    """From 0."""
    whole_days = int(baseline.time_s[-1]) // SECONDS_PER_DAY
    return min(int(baseline.time_s[baseline.peak_step]) // SECONDS_PER_DAY, whole_days - 1)


def steps_by_clock(run: RunResults, day: int, hours: Floats) -> Ints:
    """The step in force at each of these hours of the clock."""
    elapsed_s = (np.rint(hours * SECONDS_PER_HOUR) - run.network.times.clock_start_s) % SECONDS_PER_DAY
    return np.asarray(np.searchsorted(run.time_s, day * SECONDS_PER_DAY + elapsed_s, side="right") - 1)
