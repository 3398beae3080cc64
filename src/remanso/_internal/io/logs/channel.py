"""This module defines a channel, which is one instrument's readings, and averages readings by the hour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import format_clock_time
from remanso._internal.common.units import CONCENTRATION, DISTANCE, FLOW, PRESSURE, SECONDS_PER_DAY, SECONDS_PER_HOUR

EPOCH = datetime(1970, 1, 1)
EPOCH_TO_SUNDAY_DAYS = 3
"""The epoch is a Thursday. Clocks change for summer time on Sundays."""
CHANNEL_DIMENSIONS = {"flow": FLOW, "pressure": PRESSURE, "level": DISTANCE, "chlorine": CONCENTRATION}
"""These are the kinds of channel, each with the units that it may have."""
_EARLY_S = 30
"""A reading that is taken this much before the hour still belongs to that hour."""


class TimeBase(Enum):
    """A time base says from what moment a channel's seconds are counted."""

    DATED = "dated"
    """They are seconds of local time since `EPOCH`."""
    DAILY = "daily"
    """They are counted from the midnight that starts the log's first day."""
    ELAPSED = "elapsed"
    """They are counted from the start of the model's run."""


@dataclass(frozen=True, eq=False)
class InstrumentLocation:
    """An instrument's location is a node or a link of the model, or coordinates, as the user's file gives it."""

    element: str = ""
    """The ID of its node or link, if one is given."""
    xy: Floats | None = None
    height_m: float | None = None
    """The gauge's height above its node."""
    level_m: float | None = None
    """The gauge's elevation above the sea."""
    file: str | None = None
    line: int | None = None


@dataclass(frozen=True, eq=False)
class LogChannel:
    """A channel holds one instrument's readings of one quantity, in order of time."""

    name: str
    kind: str
    """What it measures: "flow", "pressure", "level" or "chlorine"."""
    file: str
    time_base: TimeBase
    time_s: Floats
    values: Floats
    """The readings in SI, with NaN where there is none or it was set aside."""
    lines: Ints
    """Each reading's line in the file."""
    unit: float | None
    """The SI value of the file's unit. None if it gives none, and its figures were taken as metres or l/s."""
    aliases: tuple[str, ...] = ()
    """The instrument's name in a long table, the sheet, the file's stem and the title. Any of them may name it."""
    location: InstrumentLocation = field(default_factory=InstrumentLocation)
    has_model_units: bool = False
    """Whether its figures are in the model's units, as those of an EPANET calibration file are by default."""
    is_coarse: bool = False
    """Whether its flows are means over several hours or days, which tell nothing of the minimum night flow."""

    @property
    def median_interval_s(self) -> float:
        """Return the median time between readings, or an hour if no two are apart."""
        steps = np.diff(self.time_s)
        forward_steps = steps[steps > 0]
        return float(np.median(forward_steps)) if len(forward_steps) else SECONDS_PER_HOUR

    def format_time(self, index: int) -> str:
        """Return the time of a reading as text, with its date if the log has dates."""
        seconds = round(float(self.time_s[index]))
        if self.time_base is TimeBase.DATED:
            return (EPOCH + timedelta(seconds=seconds)).isoformat(" ", "minutes")
        return format_clock_time(seconds)


@dataclass(frozen=True)
class LogFlaw:
    """A log flaw is a reading, or a run of them, that was repaired or set aside. Its figures are in the file's unit."""

    kind: str
    channel: str
    file: str
    line: int
    start: str
    end: str
    readings: int
    """How many readings it affects."""
    value: float | None = None
    """The first of them, as it was written."""
    used: float | None = None
    """The value that was used instead, if it was repaired."""


def log_channels_have_conflicting_readings(first: LogChannel, second: LogChannel) -> bool:
    """Tell whether two channels read differently at the same times, so that they cannot be one instrument's."""
    is_within_second = (first.time_s > second.time_s.min()) & (first.time_s < second.time_s.max())
    overlaps = is_within_second & np.isfinite(first.values)
    is_known = np.isfinite(second.values)
    second_values = np.interp(first.time_s[overlaps], second.time_s[is_known], second.values[is_known])
    return overlaps.sum() > 1 and not np.allclose(first.values[overlaps], second_values, rtol=0.01)


def merge_same_name_log_channels(channels: Sequence[LogChannel]) -> list[LogChannel]:
    """Merge the channels that share a name and do not disagree, as when an instrument has a sheet for each day."""
    merged: list[LogChannel] = []
    for channel in channels:
        for index, earlier in enumerate(merged):
            if earlier.name == channel.name and not log_channels_have_conflicting_readings(channel, earlier):
                time_s = np.append(earlier.time_s, channel.time_s)
                values = np.append(earlier.values, channel.values)
                order = np.argsort(time_s, kind="stable")
                merged[index] = replace(earlier, time_s=time_s[order], values=values[order])
                break
        else:
            merged.append(channel)
    return merged


def average_readings_by_hour(time_s: Floats, values: Floats, hours: int = 24) -> Floats:
    """Return the mean of each hour of a day, or of a longer cycle, with NaN for an hour that has no reading."""
    is_known = np.isfinite(values)
    hour = ((time_s[is_known] + _EARLY_S) // SECONDS_PER_HOUR % hours).astype(int)
    counts = np.bincount(hour, minlength=hours)
    sums = np.bincount(hour, values[is_known], hours)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def interpolate_missing_hourly_values(hourly: Floats) -> Floats:
    """Fill the hours that have no value by linear interpolation, going round from the cycle's end to its start."""
    known_hours = np.flatnonzero(np.isfinite(hourly))
    return np.interp(np.arange(len(hourly)), known_hours, hourly[known_hours], period=len(hourly))


def longest_gap_in_readings_hours(hourly: Floats) -> int:
    """Return the longest run of hours that have no value, going round from the cycle's end to its start."""
    known_hours = np.flatnonzero(np.isfinite(hourly))
    if not len(known_hours):
        return len(hourly)
    steps = np.diff(known_hours, append=known_hours[0] + len(hourly))
    return int(steps.max()) - 1


def count_distinct_days(time_s: Floats) -> int:
    """Count the days on which at least one of these times falls."""
    return len(np.unique((time_s // SECONDS_PER_DAY).astype(int)))
