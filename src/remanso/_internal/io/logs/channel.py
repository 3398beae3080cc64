"""One instrument's readings, and what was wrong with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import clock
from remanso._internal.common.units import CONCENTRATION, DISTANCE, FLOW, PRESSURE, SECONDS_PER_DAY, SECONDS_PER_HOUR

EPOCH = datetime(1970, 1, 1)
DIMENSIONS = {"flow": FLOW, "pressure": PRESSURE, "level": DISTANCE, "chlorine": CONCENTRATION}


class Clock(Enum):
    DATED = "dated"
    """Seconds of local time since `EPOCH`."""
    DAILY = "daily"
    """Since the midnight of the log's first day."""
    ELAPSED = "elapsed"
    """Since the start of the model's run."""


@dataclass(frozen=True, eq=False)
class Place:
    """Where an instrument stands. The height is above its node, and the level above the sea."""

    element: str = ""
    xy: Floats | None = None
    height_m: float | None = None
    level_m: float | None = None
    file: str | None = None
    line: int | None = None


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    kind: str
    """One of `DIMENSIONS`."""
    file: str
    clock: Clock
    time_s: Floats
    values: Floats
    """In SI, and NaN where there is none or it was set aside."""
    lines: Ints
    unit: float | None
    """Of the file's figures. None if it gives none, and they were taken as metres or l/s."""
    aliases: tuple[str, ...] = ()
    """Its sheet, its file and its title, any of which may be what names it."""
    place: Place = field(default_factory=Place)
    has_model_units: bool = False
    is_coarse: bool = False
    """Its flows are means over several hours or days, so they tell nothing of the night."""

    @property
    def step_s(self) -> float:
        steps = np.diff(self.time_s)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else SECONDS_PER_HOUR

    def when(self, place: int) -> str:
        seconds = round(float(self.time_s[place]))
        return (
            (EPOCH + timedelta(seconds=seconds)).isoformat(" ", "minutes")
            if self.clock is Clock.DATED
            else clock(seconds)
        )


@dataclass(frozen=True)
class LogFlaw:
    """A reading or a run of them that was repaired or set aside. Its figures are as the file has them."""

    kind: str
    channel: str
    file: str
    line: int
    start: str
    end: str
    readings: int
    value: float | None = None
    used: float | None = None


def is_rival(first: Channel, second: Channel) -> bool:
    """Whether they read otherwise at the same times, as no one instrument does."""
    shared = (first.time_s > second.time_s.min()) & (first.time_s < second.time_s.max()) & np.isfinite(first.values)
    known = np.isfinite(second.values)
    there = np.interp(first.time_s[shared], second.time_s[known], second.values[known])
    return shared.sum() > 1 and not np.allclose(first.values[shared], there, rtol=0.01)


def joined(channels: Sequence[Channel]) -> list[Channel]:
    """Channels of one name that are no rivals are one instrument's, as in a sheet for each day."""
    found: list[Channel] = []
    for channel in channels:
        for place, earlier in enumerate(found):
            if earlier.name == channel.name and not is_rival(channel, earlier):
                time_s, values = np.append(earlier.time_s, channel.time_s), np.append(earlier.values, channel.values)
                order = np.argsort(time_s, kind="stable")
                found[place] = replace(earlier, time_s=time_s[order], values=values[order])
                break
        else:
            found.append(channel)
    return found


def by_hour(time_s: Floats, values: Floats, hours: int = 24) -> Floats:
    """The mean of each hour of a day, or of a longer cycle. NaN for an hour with no reading."""
    known = np.isfinite(values)
    # A logger that is a few seconds early still means the hour.
    hour = ((time_s[known] + 30) // SECONDS_PER_HOUR % hours).astype(int)
    count = np.bincount(hour, minlength=hours)
    return np.where(count > 0, np.bincount(hour, values[known], hours) / np.maximum(count, 1), np.nan)


def filled(hourly: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(hourly))
    return np.interp(np.arange(len(hourly)), known, hourly[known], period=len(hourly))


def longest_blank(hourly: Floats) -> int:
    known = np.flatnonzero(np.isfinite(hourly))
    return int(np.diff(known, append=known[0] + len(hourly)).max()) - 1 if len(known) else len(hourly)


def days_of(time_s: Floats) -> Ints:
    return (time_s // SECONDS_PER_DAY).astype(int)
