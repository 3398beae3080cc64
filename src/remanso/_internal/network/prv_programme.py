"""A PRV's setting over time, and the controls that make EPANET follow it."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.network.inp.document import Line, row
from remanso._internal.network.model import Network


@dataclass(frozen=True)
class FlowCurve:
    """Outlet pressure = lowest + rise × flow², up to the highest."""

    lowest_m: float
    highest_m: float
    rise: float
    metered: tuple[int, ...]
    """The links whose flows add up to the one that is followed."""
    follows_supply: bool
    """Whether those are the links of every tank and reservoir, or else the PRVs that feed the zone."""

    def setting_m(self, flow_m3s: Floats) -> Floats:
        return np.minimum(self.lowest_m + self.rise * flow_m3s**2, self.highest_m)


@dataclass(frozen=True)
class Programme:
    times_s: tuple[int, ...]
    """When each setting begins: by the clock, or since the start of the run for a valve that follows a curve."""
    settings_m: tuple[float, ...]
    curve: FlowCurve | None = None

    @property
    def highest_m(self) -> float:
        return self.curve.highest_m if self.curve else max(self.settings_m)

    @property
    def is_timer(self) -> bool:
        return len(self.times_s) == 2 and not self.curve

    def setting_at(self, time_s: int, clock_start_s: int) -> float:
        moment = time_s if self.curve else (time_s + clock_start_s) % SECONDS_PER_DAY
        return self.settings_m[bisect_right(self.times_s, moment) - 1]


def control_rows(valve: str, programme: Programme, network: Network) -> list[Line]:
    """EPANET has no valve that follows its flow, and its rules act a step late; so a curve is written by time."""
    when = _elapsed if programme.curve else _clock
    return [
        row("LINK", valve, setting_m / network.scales.pressure_m, "AT", *when(time_s), marked=True)
        for time_s, setting_m in zip(programme.times_s, programme.settings_m, strict=True)
    ]


def _clock(time_s: int) -> tuple[str, ...]:
    hour = time_s // SECONDS_PER_HOUR
    return "CLOCKTIME", f"{hour % 12 or 12}:00", "AM" if hour < 12 else "PM"


def _elapsed(time_s: int) -> tuple[str, ...]:
    hours, rest = divmod(time_s, SECONDS_PER_HOUR)
    # EPANET cuts the fraction off its seconds, and would act on 4:05 at 4:04:59.
    return "TIME", f"{(time_s + 0.4) / SECONDS_PER_HOUR:.5f}" if rest else str(hours)
