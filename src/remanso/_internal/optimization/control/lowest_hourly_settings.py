"""This module holds the lowest setting of each PRV at each hour of the clock, from which programmes are made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults

HOURS = 24
LOWERING_SHARES = (1.0, 0.95, 0.8, 0.5, 0.25)
"""The shares of the possible lowering that are tried in turn, until a full run keeps the rules."""


@dataclass(frozen=True, eq=False)
class HourlyPrvSettings:
    """This class holds the lowest setting at each hour of the clock, for each PRV that is worth a controller."""

    links: tuple[int, ...]
    highest_m: Floats
    """Each valve's fixed setting, which no programme goes above."""
    hourly_m: Floats
    """The lowest setting, by hour and valve."""
    saving_per_metre: Floats
    """The m³/s saved for each metre off each setting."""
    week_floor_m: Floats | None
    """What each customer must keep on the days that follow, when a tank's level may start a pump at any hour."""


def time_steps_by_clock_hour(run: RunResults) -> list[Ints]:
    """Return, for each hour of the clock, the steps that are in force at some moment of it on any day."""
    clock_s = run.time_s + run.network.times.clock_start_s
    first_hour = clock_s // SECONDS_PER_HOUR
    last_hour = np.append((clock_s[1:] - 1) // SECONDS_PER_HOUR, first_hour[-1])
    return [np.flatnonzero((hour - first_hour) % HOURS <= last_hour - first_hour) for hour in range(HOURS)]
