"""This module finds a pressure step test in the logs, and estimates the leak exponent from it.

When pressure is lowered at night, the fall in flow is a fall in leakage.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.network.model import LinkKind

_NIGHT_START_HOUR = 0.5
_NIGHT_END_HOUR = 5.0
_MIN_PRESSURE_DROP = 0.1
"""A test must lower the usual night pressure by at least this share."""
_LOWERED_SHARE = 0.96
"""A reading belongs to the test if it is under this share of the usual night pressure."""
_MIN_LOGGER_READINGS = 12
_MIN_NIGHT_READINGS = 4
_EXPONENT_BOUNDS = (0.3, 2.5)
_MAX_EXPONENT_ERROR = 0.3
_MIN_FLOW_NOISE = 0.005
"""The scatter of the flow readings is taken as at least this share of their mean."""
_LEAKAGE_ERROR = 0.1
"""The leakage itself is known to about this share, and the exponent moves with it."""


@dataclass(frozen=True, eq=False)
class StepTest:
    """A step test holds the night readings of a log in which pressure was lowered for some of them."""

    time_s: Floats
    flow_m3s: Floats
    pressure_m: Floats
    """This is the mean of the loggers."""
    is_lowered: Mask
    interval_s: float
    """This is the time between the meter's readings."""

    def drop_lowered_pressure_readings(self, mapped: MappedChannel) -> MappedChannel:
        """Return the channel without the readings taken while pressure was lowered.

        The model has no valve throttled, so they cannot be fitted.
        """
        lowered_time_s = self.time_s[self.is_lowered]
        time_from_test_s = np.abs(mapped.time_s[:, None] - lowered_time_s).min(axis=1)
        is_kept = time_from_test_s >= 0.75 * self.interval_s
        return replace(mapped, time_s=mapped.time_s[is_kept], values=mapped.values[is_kept])


def detect_pressure_step_test_in_logs(
    meters: list[MappedChannel], loggers: list[MappedChannel], run: RunResults
) -> StepTest | None:
    """Return the step test that the logs of a single meter and the loggers show, or None if they show none.

    Ordinarily pressure falls as flow rises. In a test, both fall together.
    """
    network = run.network
    long_logs = [logger for logger in loggers if len(logger.time_s) >= _MIN_LOGGER_READINGS]
    # A pump that stops, or a tank's inlet that shuts, also lowers them together.
    fills_tanks = (run.outflow_m3s[:, network.nodes.tanks] > NO_FLOW_M3S).any()
    has_pumps = (network.links.kind == LinkKind.PUMP).any()
    if len(meters) != 1 or not long_logs or fills_tanks or has_pumps:
        return None

    meter = meters[0]
    clock_hour = (meter.time_s + network.times.clock_start_s) % SECONDS_PER_DAY / SECONDS_PER_HOUR
    is_night = (clock_hour >= _NIGHT_START_HOUR) & (clock_hour < _NIGHT_END_HOUR)
    logged_m = np.array([np.interp(meter.time_s, logger.time_s, logger.values, np.nan, np.nan) for logger in long_logs])
    is_used = is_night & np.isfinite(logged_m).all(axis=0)
    if is_used.sum() < _MIN_NIGHT_READINGS:
        return None

    flow_m3s = meter.values[is_used]
    pressure_m = logged_m.mean(axis=0)[is_used]
    usual_m = float(np.percentile(pressure_m, 90))
    if pressure_m.min() > (1 - _MIN_PRESSURE_DROP) * usual_m or pressure_m.min() <= 0:
        return None
    is_lowered = pressure_m < _LOWERED_SHARE * usual_m
    if flow_m3s[is_lowered].mean() >= flow_m3s[~is_lowered].mean():
        return None
    return StepTest(meter.time_s[is_used], flow_m3s, pressure_m, is_lowered, meter.channel.median_interval_s)


def fit_leak_exponent_to_step_test(
    test: StepTest, loggers_to_zone_m: float, leak_m3s: float, day_pressure_m: Floats, use_profile: Floats
) -> tuple[float, float] | None:
    """Fit N in flow = use + leakage × p^N / mean(the day's p^N), by least squares.

    The day's leakage is known from the balance, so night use need not be.

    Args:
        test: The night readings.
        loggers_to_zone_m: What to add to the loggers' mean to get the average zone pressure.
        leak_m3s: The day's mean leakage.
        day_pressure_m: The average zone pressure in each hour of an ordinary day.
        use_profile: The daily curve's factor at each of the test's readings.

    Returns:
        N and its error at 95%, or None if the error is too wide or N is at a bound.
    """
    pressure_m = np.maximum(test.pressure_m + loggers_to_zone_m, 0.1)
    use_design = _night_consumption_design_matrix(test, use_profile)

    def residuals(unknowns: Floats) -> Floats:
        """Return the flow that neither leaks of this exponent nor the best-fitting night use explain."""
        exponent = unknowns[0]
        use_m3s = test.flow_m3s - leak_m3s * pressure_m**exponent / np.mean(day_pressure_m**exponent)
        use_coefficients = np.linalg.lstsq(use_design, use_m3s)[0]
        return np.asarray(use_m3s - use_design @ use_coefficients)

    solution = least_squares(residuals, [1.0], bounds=_EXPONENT_BOUNDS)
    exponent = float(solution.x[0])
    degrees_of_freedom = max(len(pressure_m) - use_design.shape[1] - 1, 1)
    noise_m3s = max(np.sqrt(2 * solution.cost / degrees_of_freedom), _MIN_FLOW_NOISE * test.flow_m3s.mean())
    fit_error = 2 * noise_m3s / max(np.linalg.norm(solution.jac), 1e-12)
    exponent_error = float(np.hypot(fit_error, _LEAKAGE_ERROR * exponent))
    if exponent_error <= _MAX_EXPONENT_ERROR and not solution.active_mask.any():
        return round(exponent, 2), exponent_error
    return None


def _night_consumption_design_matrix(test: StepTest, use_profile: Floats) -> Floats:
    """Return the design matrix of night use, with a row for each reading and a column for each unknown.

    With ordinary nights beside the test, each hour's use is its own unknown. Otherwise one scales the daily curve.
    """
    _, hour_index = np.unique(test.time_s % SECONDS_PER_DAY // SECONDS_PER_HOUR, return_inverse=True)
    is_ordinary = ~test.is_lowered
    test_hours = np.unique(hour_index[test.is_lowered])
    has_ordinary_readings = all(is_ordinary[hour_index == hour].sum() >= 2 for hour in test_hours)
    if has_ordinary_readings and np.ptp(test.time_s) > SECONDS_PER_DAY / 2:
        return np.asarray(np.eye(hour_index.max() + 1)[hour_index])
    return use_profile[:, None]
