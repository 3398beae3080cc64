"""This module describes how a PRV's setting changes over time, and writes the controls that make EPANET follow it."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.network.inp.document import InpLine, make_inp_row
from remanso._internal.network.model import Network


@dataclass(frozen=True)
class FlowModulationCurve:
    """A flow modulation curve sets a PRV's outlet pressure to lowest + rise × flow², up to the highest."""

    lowest_m: float
    highest_m: float
    rise: float
    """The gain in pressure, in metres per (m³/s)²."""
    metered: tuple[int, ...]
    """The links whose flows add up to the one that is followed."""
    follows_supply: bool
    """Whether those are the links of every tank and reservoir, or else the PRVs that feed the zone."""

    def setting_m(self, flow_m3s: Floats) -> Floats:
        """Return the outlet pressure that the curve gives at each flow."""
        return np.minimum(self.lowest_m + self.rise * flow_m3s**2, self.highest_m)


@dataclass(frozen=True)
class PrvProgramme:
    """A programme lists the settings that a time-modulated or flow-modulated PRV takes in turn."""

    times_s: tuple[int, ...]
    """When each setting begins: by the clock, or since the start of the run for a valve that follows a curve."""
    settings_m: tuple[float, ...]
    curve: FlowModulationCurve | None = None
    """The flow curve from which the settings come, or None if they follow the clock."""

    @property
    def highest_setting_m(self) -> float:
        """Return the highest setting that the valve can take."""
        return self.curve.highest_m if self.curve else max(self.settings_m)

    @property
    def fits_two_step_timer(self) -> bool:
        """Return whether a two-step timer can run the programme."""
        return len(self.times_s) == 2 and not self.curve

    def setting_at(self, time_s: int, clock_start_s: int) -> float:
        """Return the setting in metres, `time_s` into a run that starts at the time of day `clock_start_s`."""
        moment_s = time_s if self.curve else (time_s + clock_start_s) % SECONDS_PER_DAY
        # Before the day's first change the index is -1, and the last setting still holds.
        latest_change = bisect_right(self.times_s, moment_s) - 1
        return self.settings_m[latest_change]


def prv_programme_to_inp_controls(valve_id: str, programme: PrvProgramme, network: Network) -> list[InpLine]:
    """Return the rows of [CONTROLS] that give a valve each setting of its programme.

    A flow curve is written by time too, since EPANET has no valve that follows its flow, and its rules act a step late.
    """
    time_fields = _elapsed_time_control_fields if programme.curve else _clock_time_control_fields
    rows = []
    for time_s, setting_m in zip(programme.times_s, programme.settings_m, strict=True):
        setting = setting_m / network.scales.pressure_m
        rows.append(make_inp_row("LINK", valve_id, setting, "AT", *time_fields(time_s), marked=True))
    return rows


def _clock_time_control_fields(time_s: int) -> tuple[str, ...]:
    """Return the fields of a control that acts at a whole hour of every day."""
    hour = time_s // SECONDS_PER_HOUR
    hour_on_dial = hour % 12 or 12
    half_of_day = "AM" if hour < 12 else "PM"
    return "CLOCKTIME", f"{hour_on_dial}:00", half_of_day


def _elapsed_time_control_fields(time_s: int) -> tuple[str, ...]:
    """Return the fields of a control that acts at a time since the start of the run."""
    hours, extra_s = divmod(time_s, SECONDS_PER_HOUR)
    if not extra_s:
        return "TIME", str(hours)
    # EPANET cuts the fraction off its seconds, and would act on 4:05 at 4:04:59.
    return "TIME", f"{(time_s + 0.4) / SECONDS_PER_HOUR:.5f}"
