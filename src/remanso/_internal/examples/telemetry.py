"""This module simulates the example town's telemetry: weeks before the works, weeks after them, and then a burst."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

HISTORY_DAYS = 70
"""The readings begin this many days before the demo is made."""
WORKS_DAYS_AGO = (38, 33)
"""The works begin and end this many days before the demo is made."""
BURST_DAYS_AGO = 2.6
STEP_S = 900
"""The time between readings."""
TANK_VOLUME_M3 = 2400.0
TANK_HEIGHT_M = 5.0

# These are the names of the tank's channels.
LEVEL_CHANNEL = "N-Tanque"
INLET_CHANNEL = "Q-Planta"
CHLORINE_CHANNEL = "Cl-Tanque"

_NOISE = {"flow": 0.01, "pressure": 0.15}
"""The standard deviation of a reading: a share of a flow, and metres of a pressure."""
_STEPS_PER_DAY = SECONDS_PER_DAY // STEP_S
_TARGET_LEVEL_M = 0.55 * TANK_HEIGHT_M
_PLANT_CAPACITY = 1.09
"""After the works, the plant sends at most this multiple of the town's usual flow."""


@dataclass(frozen=True, eq=False)
class SimulatedInstrument:
    """A simulated instrument holds a day of hourly values from before the works, after them, and with the burst."""

    kind: str
    """Either "flow", in l/s, or "pressure", in metres."""
    before: Floats | None
    """None if the instrument was installed with the works."""
    after: Floats
    burst: Floats


def simulate_example_telemetry(
    instruments: Mapping[str, SimulatedInstrument], source: str, clock_s: Ints, start_s: int
) -> dict[str, Floats]:
    """Return, by channel, the readings of the instruments and of the tank. They are NaN before an instrument exists.

    Args:
        instruments: The town's instruments, by name.
        source: The name of the instrument that measures the tank's outflow.
        clock_s: The local times of the readings, one step apart from the first day on.
        start_s: The local time at which the demo was made.
    """
    days_ago = (start_s - clock_s) / SECONDS_PER_DAY
    hour = clock_s % SECONDS_PER_DAY / SECONDS_PER_HOUR
    day = clock_s // SECONDS_PER_DAY - clock_s[0] // SECONDS_PER_DAY
    weather_factor = np.random.default_rng(0).normal(1, 0.015, day[-1] + 1)[day]
    # The valves start to work two days before the works end.
    is_before_valves = days_ago > WORKS_DAYS_AGO[1] + 2
    is_before_burst = days_ago > BURST_DAYS_AGO

    channels = {}
    for seed, (name, instrument) in enumerate(instruments.items(), start=1):
        values = np.where(
            is_before_burst,
            _interpolate_daily_profile(instrument.after, hour),
            _interpolate_daily_profile(instrument.burst, hour),
        )
        values = np.where(is_before_valves, _interpolate_daily_profile(instrument.before, hour), values)
        noise = np.random.default_rng(seed).normal(0, _NOISE[instrument.kind], len(hour))
        if instrument.kind == "flow":
            channels[name] = values * weather_factor * (1 + noise)
        else:
            channels[name] = values + noise

    usual_lps = float(instruments[source].after[:24].mean())
    channels[INLET_CHANNEL], channels[LEVEL_CHANNEL] = _simulate_tank_inflow_and_level(
        channels[source], usual_lps, days_ago
    )
    daily_swing = 0.08 * np.sin(hour / 24 * 2 * np.pi)
    channels[CHLORINE_CHANNEL] = 0.75 + daily_swing + np.random.default_rng(99).normal(0, 0.02, len(hour))
    return channels


def _interpolate_daily_profile(hourly: Floats | None, hour: Floats) -> Floats:
    """Interpolate a day's hourly values at these hours of the day. With no values, return NaN throughout."""
    if hourly is None:
        return np.full(len(hour), np.nan)
    return np.asarray(np.interp(hour, np.arange(24), hourly[:24], period=24))


def _simulate_tank_inflow_and_level(outflow_lps: Floats, usual_lps: float, days_ago: Floats) -> tuple[Floats, Floats]:
    """Return the readings of the tank's inflow in l/s and of its level in metres.

    Each day the plant sends what the town took the day before, and enough more or less to halve the level's distance
    from its target. After the works it is limited to its capacity, so a burst drains the tank.
    """
    inflow_lps = np.zeros(len(outflow_lps))
    level_m = np.zeros(len(outflow_lps))
    rise_per_lps_m = STEP_S / 1000 / TANK_VOLUME_M3 * TANK_HEIGHT_M
    current_m = 0.5 * TANK_HEIGHT_M
    sent_lps = float(outflow_lps[:_STEPS_PER_DAY].mean())
    for step, taken_lps in enumerate(outflow_lps):
        if step > 0 and step % _STEPS_PER_DAY == 0:
            yesterday = slice(step - _STEPS_PER_DAY, step)
            shortfall_m = _TARGET_LEVEL_M - level_m[yesterday].mean()
            sent_lps = outflow_lps[yesterday].mean() + shortfall_m / rise_per_lps_m / _STEPS_PER_DAY / 2
            if days_ago[step] < WORKS_DAYS_AGO[1]:
                sent_lps = min(sent_lps, _PLANT_CAPACITY * usual_lps)
        current_m += (sent_lps - taken_lps) * rise_per_lps_m
        current_m = min(max(current_m, 0), TANK_HEIGHT_M)
        inflow_lps[step] = sent_lps
        level_m[step] = current_m
    noise = np.random.default_rng(98).normal(0, 0.004, (len(outflow_lps), 2))
    return inflow_lps * (1 + noise[:, 0]), level_m + noise[:, 1]
