"""This module finds the day that the map and the charts show, which is the one with the period's peak demand."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults


def find_peak_demand_day(baseline: RunResults) -> int:
    """Return the day of the peak demand, counted from 0. If the run ends within that day, return the last whole one."""
    last_whole_day = int(baseline.time_s[-1]) // SECONDS_PER_DAY - 1
    peak_day = int(baseline.time_s[baseline.peak_step]) // SECONDS_PER_DAY
    return min(peak_day, last_whole_day)


def find_steps_at_clock_hours(run: RunResults, day: int, hours: Floats) -> Ints:
    """Return the time step that is in force at each of these hours of the clock, on a day of the run counted from 0."""
    clock_s = np.rint(hours * SECONDS_PER_HOUR)
    into_day_s = (clock_s - run.network.times.clock_start_s) % SECONDS_PER_DAY
    elapsed_s = day * SECONDS_PER_DAY + into_day_s
    return np.asarray(np.searchsorted(run.time_s, elapsed_s, side="right") - 1)
