"""The leak exponent from a pressure step test: at night, what flow falls by when pressure is lowered is leakage."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.network.model import LinkKind

_NIGHT_HOURS = (0.5, 5.0)
_LEAST_DROP = 0.1
_LOWERED = 0.96
_FEWEST = 4
_WIDEST_ERROR = 0.3
_RANGE = (0.3, 2.5)


@dataclass(frozen=True, eq=False)
class StepTest:
    time_s: Floats
    """Of the night's readings."""
    flow: Floats
    pressure_m: Floats
    """The mean of the loggers."""
    is_lowered: Mask
    step_s: float

    def without(self, series: MappedChannel) -> MappedChannel:
        """The model has no valve throttled, so the test's readings cannot be fitted."""
        lowered = self.time_s[self.is_lowered]
        kept = np.abs(series.time_s[:, None] - lowered).min(axis=1) >= 0.75 * self.step_s
        return replace(series, time_s=series.time_s[kept], values=series.values[kept])


def find_step_test(meters: list[MappedChannel], loggers: list[MappedChannel], run: RunResults) -> StepTest | None:
    """Ordinarily pressure falls as flow rises. In a test, both fall together."""
    logged = [series for series in loggers if len(series.time_s) >= 12]
    network = run.network
    # A pump that stops, or a tank's inlet that shuts, also lowers them together.
    fills_tanks = (run.outflow_m3s[:, network.nodes.tanks] > NO_FLOW_M3S).any()
    if len(meters) != 1 or not logged or fills_tanks or (network.links.kind == LinkKind.PUMP).any():
        return None
    meter = meters[0]
    hour = (meter.time_s + network.times.clock_start_s) % SECONDS_PER_DAY / SECONDS_PER_HOUR
    each = np.array([np.interp(meter.time_s, at.time_s, at.values, np.nan, np.nan) for at in logged])
    night = (hour >= _NIGHT_HOURS[0]) & (hour < _NIGHT_HOURS[1]) & np.isfinite(each).all(axis=0)
    if night.sum() < _FEWEST:
        return None
    flow, pressure = meter.values[night], each.mean(axis=0)[night]
    usual = float(np.percentile(pressure, 90))
    is_lowered = pressure < _LOWERED * usual
    if (
        pressure.min() > (1 - _LEAST_DROP) * usual
        or pressure.min() <= 0
        or flow[is_lowered].mean() >= flow[~is_lowered].mean()
    ):
        return None
    return StepTest(meter.time_s[night], flow, pressure, is_lowered, meter.channel.step_s)


def exponent_from(
    test: StepTest, to_zone_m: float, leak_m3s: float, day_pressure_m: Floats, night_use: Floats
) -> tuple[float, float] | None:
    """N and its error at 95%, if the test can tell it.

    Flow = use + leak × (p / the day's p)^N. The day's leakage is known from the balance, so night use need not be.
    `to_zone_m` turns the loggers' mean into the zone's, and `night_use` is the shape of the use at each reading.
    """
    pressure = np.maximum(test.pressure_m + to_zone_m, 0.1)
    slot = np.unique(test.time_s % SECONDS_PER_DAY // SECONDS_PER_HOUR, return_inverse=True)[1]
    # With ordinary nights beside the test, each hour's use is its own unknown.
    has_other_nights = all((~test.is_lowered)[slot == own].sum() >= 2 for own in np.unique(slot[test.is_lowered]))
    basis = (
        np.eye(slot.max() + 1)[slot]
        if has_other_nights and np.ptp(test.time_s) > SECONDS_PER_DAY / 2
        else night_use[:, None]
    )

    def misfit(exponent: Floats) -> Floats:
        use = test.flow - leak_m3s * pressure ** exponent[0] / np.mean(day_pressure_m ** exponent[0])
        return np.asarray(use - basis @ np.linalg.lstsq(basis, use)[0])

    fit = least_squares(misfit, [1.0], bounds=_RANGE)
    scatter = max(np.sqrt(2 * fit.cost / max(len(pressure) - basis.shape[1] - 1, 1)), 0.005 * test.flow.mean())
    exponent = float(fit.x[0])
    # The leakage itself is known to about a tenth, and N moves with it.
    error = float(np.hypot(2 * scatter / max(np.linalg.norm(fit.jac), 1e-12), 0.1 * exponent))
    return (round(exponent, 2), error) if error <= _WIDEST_ERROR and not fit.active_mask.any() else None
