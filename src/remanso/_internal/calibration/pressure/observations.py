"""This module averages the loggers' readings over each step of the model's period, and holds some back for testing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats, Ints, Mask, sum_by_group
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network.model import Network

_MAX_INDEPENDENT_READINGS = 12
"""A model's errors at one place are correlated, so a long log counts as only this many independent readings."""
_MIN_LOGGER_READINGS = 4
"""A sensor with fewer readings is taken to be a hand-held gauge."""
_GAUGE_WEIGHT = 0.3
_MIN_READINGS_TO_HOLD_BACK = 12
_LONG_LOG_DAYS = 2.9
_MIN_STEP_S = 900
_CLOCK_TOLERANCE_S = 30
"""A reading that comes this much before a step still belongs to it."""


@dataclass(frozen=True, eq=False)
class PressureObservations:
    """Pressure observations hold one row for each logger and time step: the mean of its readings in that step."""

    logger: Ints
    node: Ints
    time_s: Floats
    """Times are folded into the model's period."""
    pressure_m: Floats
    weight: Floats
    """This is each row's weight in the least-squares fit, at most 1."""

    def simulation_step_indices(self, run: RunResults) -> Ints:
        """Return the step of the run in which each observation falls."""
        return np.searchsorted(run.time_s, self.time_s + _CLOCK_TOLERANCE_S, side="right") - 1

    def modelled_pressure_m(self, run: RunResults) -> Floats:
        """Return the run's pressure, in metres, at each observation's node and time."""
        return run.pressure_m[self.simulation_step_indices(run), self.node].astype(float)

    def modelled_minus_observed_m(self, run: RunResults) -> Floats:
        """Return the modelled less the observed pressures, in metres, with no logger's offset taken off."""
        return self.modelled_pressure_m(run) - self.pressure_m


def validation_readings_mask(time_s: Floats) -> Mask:
    """Mark the readings that test the fit before they join it.

    They are the last quarter of a log of three days or more, and every fourth hour of a shorter one.
    """
    days = np.ptp(time_s) / SECONDS_PER_DAY if len(time_s) else 0
    if days > _LONG_LOG_DAYS:
        return np.asarray(time_s > time_s.max() - round(days / 4) * SECONDS_PER_DAY)
    if len(time_s) < _MIN_READINGS_TO_HOLD_BACK:
        return np.zeros(len(time_s), dtype=bool)
    return np.asarray(time_s // SECONDS_PER_HOUR % 4 == 2)


def average_logged_pressures_by_time_step(
    loggers: Sequence[MappedChannel], network: Network, held_back: bool | None = None
) -> PressureObservations:
    """Fold the loggers' readings into the model's period, and average them over each step.

    Args:
        loggers: The pressure loggers, each tied to a junction.
        network: The model. Its pattern step, kept between 15 and 60 minutes, is the step of the averages.
        held_back: True takes only the held-back readings, False only the others, and None all of them.
    """
    parts = [
        _average_one_logger_by_time_step(number, mapped, network, held_back) for number, mapped in enumerate(loggers)
    ]
    logger = np.concatenate([part.logger for part in parts])
    node = np.concatenate([part.node for part in parts])
    time_s = np.concatenate([part.time_s for part in parts])
    pressure_m = np.concatenate([part.pressure_m for part in parts])
    weight = np.concatenate([part.weight for part in parts])
    return PressureObservations(logger, node, time_s, pressure_m, weight)


def _average_one_logger_by_time_step(
    number: int, logger: MappedChannel, network: Network, held_back: bool | None
) -> PressureObservations:
    """Return the observations of one logger, which has this number among the loggers."""
    times = network.times
    step_s = float(np.clip(times.pattern_step_s, _MIN_STEP_S, SECONDS_PER_HOUR))
    folded_s = (logger.time_s + _CLOCK_TOLERANCE_S) % times.whole_day_duration_s - _CLOCK_TOLERANCE_S
    is_used = folded_s <= times.duration_s + step_s
    if held_back is not None:
        is_used &= validation_readings_mask(logger.time_s) == held_back

    step_of_reading = (folded_s[is_used] + _CLOCK_TOLERANCE_S) // step_s
    steps, row_of_reading, readings_per_row = np.unique(step_of_reading, return_inverse=True, return_counts=True)
    row_count = len(steps)
    time_s = sum_by_group(row_of_reading, folded_s[is_used], row_count) / readings_per_row
    pressure_m = sum_by_group(row_of_reading, logger.values[is_used], row_count) / readings_per_row

    weight = min(1.0, _MAX_INDEPENDENT_READINGS / max(row_count, 1))
    if len(logger.time_s) < _MIN_LOGGER_READINGS:
        weight *= _GAUGE_WEIGHT
    return PressureObservations(
        np.full(row_count, number), np.full(row_count, logger.node), time_s, pressure_m, np.full(row_count, weight)
    )


def rmse(errors: Floats) -> float | None:
    """Return the root mean square of the errors, or None if there are none."""
    if not len(errors):
        return None
    return float(np.sqrt(np.mean(errors**2)))
