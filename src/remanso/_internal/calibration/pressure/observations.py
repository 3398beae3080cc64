"""The loggers' readings, averaged over each step of the model's period, and the part of them that is held back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats, Ints, Mask, summed_by
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network.model import Network

_WORTH_OF_A_LOGGER = 12
"""A model's errors at one place follow each other, so a long log counts as only this many independent readings."""
_GAUGE_WEIGHT = 0.3
_FEWEST_TO_HOLD = 12


@dataclass(frozen=True, eq=False)
class Observations:
    logger: Ints
    node: Ints
    time_s: Floats
    pressure_m: Floats
    weight: Floats

    def steps(self, run: RunResults) -> Ints:
        return np.searchsorted(run.time_s, self.time_s + 30, side="right") - 1

    def modelled(self, run: RunResults) -> Floats:
        return run.pressure_m[self.steps(run), self.node].astype(float)

    def errors(self, run: RunResults) -> Floats:
        return self.modelled(run) - self.pressure_m


def is_held_back(time_s: Floats) -> Mask:
    """The last quarter of a log of three days or more, and every fourth hour of a shorter one."""
    days = np.ptp(time_s) / SECONDS_PER_DAY if len(time_s) else 0
    if days > 2.9:
        return np.asarray(time_s > time_s.max() - round(days / 4) * SECONDS_PER_DAY)
    return np.asarray((time_s // SECONDS_PER_HOUR % 4 == 2) & (len(time_s) >= _FEWEST_TO_HOLD))


def observations(loggers: Sequence[MappedChannel], network: Network, held: bool | None = None) -> Observations:
    """All the readings, or only those that are, or are not, held back."""
    period, step = network.times.period_s, float(np.clip(network.times.pattern_step_s, 900, SECONDS_PER_HOUR))
    parts = []
    for number, series in enumerate(loggers):
        folded = (series.time_s + 30) % period - 30
        kept = (folded <= network.times.duration_s + step) & (held is None or is_held_back(series.time_s) == held)
        slots, slot, count = np.unique((folded[kept] + 30) // step, return_inverse=True, return_counts=True)
        time_s, pressure = (summed_by(slot, values[kept], len(slots)) / count for values in (folded, series.values))
        weight = min(1.0, _WORTH_OF_A_LOGGER / max(len(slots), 1)) * (_GAUGE_WEIGHT if len(series.time_s) < 4 else 1)
        parts.append(
            [
                np.full(len(slots), number),
                np.full(len(slots), series.node),
                time_s,
                pressure,
                np.full(len(slots), weight),
            ]
        )
    return Observations(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def rmse(errors: Floats) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None
