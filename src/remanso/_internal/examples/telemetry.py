"""What the example town's instruments read: weeks as it was, the works, weeks with its plan, and then a burst."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR

DAYS, WORKS_DAYS_AGO, BURST_DAYS_AGO = 70, (38, 33), 2.6
STEP_S, VOLUME_M3, HEIGHT_M = 900, 2400.0, 5.0
LEVEL, INLET, CHLORINE = "N-Tanque", "Q-Planta", "Cl-Tanque"
_NOISE = {"flow": 0.01, "pressure": 0.15}


@dataclass(frozen=True, eq=False)
class Simulated:
    """An instrument's day, hour by hour: before the works if it was there, after them, and with the burst."""

    kind: str
    before: Floats | None
    after: Floats
    burst: Floats


def readings(instruments: Mapping[str, Simulated], source: str, clock_s: Ints, start_s: int) -> dict[str, Floats]:
    """For times that run `STEP_S` apart from the first day. `start_s` is the clock when the demo was made."""
    days_ago, hour = (start_s - clock_s) / SECONDS_PER_DAY, clock_s % SECONDS_PER_DAY / SECONDS_PER_HOUR
    day = clock_s // SECONDS_PER_DAY - clock_s[0] // SECONDS_PER_DAY
    weather, found = np.random.default_rng(0).normal(1, 0.015, day[-1] + 1)[day], {}
    for seed, (name, own) in enumerate(instruments.items(), start=1):
        before, after, burst = (
            np.full(len(hour), np.nan) if at is None else np.interp(hour, np.arange(24), at[:24], period=24)
            for at in (own.before, own.after, own.burst)
        )
        values = np.where(days_ago > WORKS_DAYS_AGO[1] + 2, before, np.where(days_ago > BURST_DAYS_AGO, after, burst))
        noise = np.random.default_rng(seed).normal(0, _NOISE[own.kind], len(hour))
        found[name] = values * weather * (1 + noise) if own.kind == "flow" else values + noise
    found[INLET], found[LEVEL] = _tank(found[source], float(instruments[source].after[:24].mean()), days_ago)
    found[CHLORINE] = 0.75 + 0.08 * np.sin(hour / 24 * 2 * np.pi) + np.random.default_rng(99).normal(0, 0.02, len(hour))
    return found


def _tank(outflow: Floats, usual_lps: float, days_ago: Floats) -> tuple[Floats, Floats]:
    """The plant sends what the town took the day before, up to what it can spare once the works are done."""
    a_day, inflow, level = SECONDS_PER_DAY // STEP_S, np.zeros(len(outflow)), np.zeros(len(outflow))
    metres_a_step, now_m, sent = STEP_S / 1000 / VOLUME_M3 * HEIGHT_M, 0.5 * HEIGHT_M, float(outflow[:a_day].mean())
    for step, taken in enumerate(outflow):
        if step and not step % a_day:
            sent = (
                outflow[step - a_day : step].mean()
                + (0.55 * HEIGHT_M - level[step - a_day : step].mean()) / metres_a_step / a_day / 2
            )
            sent = min(sent, 1.09 * usual_lps) if days_ago[step] < WORKS_DAYS_AGO[1] else sent
        now_m = min(max(now_m + (sent - taken) * metres_a_step, 0), HEIGHT_M)
        inflow[step], level[step] = sent, now_m
    noise = np.random.default_rng(98).normal(0, 0.004, (len(outflow), 2))
    return inflow * (1 + noise[:, 0]), level + noise[:, 1]
