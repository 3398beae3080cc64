"""The lowest setting of each valve at each hour of the clock, from which every programme is made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults

HOURS = 24
EASINGS = (1.0, 0.95, 0.8, 0.5, 0.25)
"""The shares of the lowering that are tried in turn, until a full run keeps the rules."""


@dataclass(frozen=True, eq=False)
class Timetable:
    links: tuple[int, ...]
    highest_m: Floats
    hourly_m: Floats
    """By hour and valve."""
    worth: Floats
    """m³/s saved per metre off each setting."""
    week_floor_m: Floats | None
    """What each customer must keep on the days that follow, when a tank's level may start a pump at any hour."""


def steps_by_hour(run: RunResults) -> list[Ints]:
    """The steps in force at some moment of each hour, on any day."""
    clock_s = run.time_s + run.network.times.clock_start_s
    first = clock_s // SECONDS_PER_HOUR
    last = np.append((clock_s[1:] - 1) // SECONDS_PER_HOUR, first[-1])
    return [np.flatnonzero((hour - first) % HOURS <= last - first) for hour in range(HOURS)]
