"""This module derives a flow-modulation curve from a working PRV's own log, with no model.

Outlet less critical pressure is the difference in level plus the head lost between them, which grows with the flow.
The curve is the minimum pressure plus the least such loss that covers nearly all the readings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.logs.channel import average_readings_by_hour
from remanso._internal.io.logs.prv_log import PrvLog
from remanso._internal.optimization.evaluation.linear_step import cleared_highs_solver

_MIN_READINGS = 24
_MAX_FITTED_READINGS = 5000
_POINT_COUNT = 8
_MIN_FLOW_RATIO = 1.3
"""The highest logged flow must be more than this many times the lowest."""
_TRAINING_SHARE = 0.75
"""A second curve is fitted to this first share of the log, and tested on the rest."""
_TOLERANCE_M = 1e-6
_MAX_SCATTER_M = 3.0
"""A warning is given if the curve is, at the median, this far above the outlet pressure that was needed."""
_MIN_DROP_M = 0.7 * METRES_PER_BAR
"""A PRV needs this pressure drop to regulate."""
# Two clocks differ if a lag makes flow and head loss this well correlated, and this much better than no lag does.
_MIN_LAG_CORRELATION = 0.8
_MIN_CORRELATION_GAIN = 0.15


@dataclass(frozen=True)
class ModulationPoint:
    """A modulation point is the outlet pressure that the curve gives at one flow."""

    flow_lps: float
    outlet_m: float


@dataclass(frozen=True)
class ModulationCurve:
    """A modulation curve sets a PRV's outlet pressure to a + b Q + c Q², with Q in l/s.

    The points span the flows of the log, beyond which nothing is known. Fields that start with `logged_` describe the
    valve as it was logged, and the others as it would be with the curve.
    """

    min_pressure_m: float
    readings: int
    a_m: float
    b_m_per_lps: float
    c_m_per_lps2: float
    points: tuple[ModulationPoint, ...]
    held_percent: float
    """The critical point is at its minimum pressure or above in this percentage of the readings."""
    held_back_percent: float
    """This is the same percentage on the last quarter of the log, with a curve made from the rest."""
    lowest_critical_m: float
    logged_held_percent: float
    logged_lowest_critical_m: float
    mean_outlet_m: float
    logged_mean_outlet_m: float
    fixed_outlet_m: float
    """This one fixed setting would hold the critical point as often as the curve does."""
    findings: tuple[Finding, ...]


def fit_flow_modulation_curve_to_log(log: PrvLog, min_pressure_m: float, reliability: float) -> ModulationCurve:
    """Fit the lowest curve of outlet pressure against flow that keeps the critical point at its minimum pressure.

    Args:
        log: Simultaneous readings of the flow, the outlet pressure and the critical point's pressure.
        min_pressure_m: The pressure that the critical point must keep.
        reliability: The share of the readings, from 0 to 1, in which it must keep it.

    Raises:
        InputError: The log has too few readings, or too narrow a range of flows.
    """
    flow_lps = log.flow_m3s / LPS
    needed_m = min_pressure_m + log.outlet_m - log.critical_m
    count = len(flow_lps)
    if count < _MIN_READINGS or flow_lps.max() <= _MIN_FLOW_RATIO * max(flow_lps.min(), 0):
        raise InputError(error("valve-log-short", file=log.file, fewest=_MIN_READINGS))

    # The columns of the design matrix are 1, Q and Q².
    design = np.maximum(flow_lps, 0)[:, None] ** np.arange(3)
    coefficients = _fit_quadratic_quantile_regression(design, needed_m, reliability)
    outlet_m = design @ coefficients

    is_training = np.arange(count) < _TRAINING_SHARE * count
    training_coefficients = _fit_quadratic_quantile_regression(design[is_training], needed_m[is_training], reliability)
    held_back_outlet_m = design[~is_training] @ training_coefficients

    findings = [*log.findings, *_modulation_curve_warnings(log, outlet_m, needed_m, min_pressure_m, reliability)]
    a, b, c = coefficients
    point_flows_lps = np.linspace(max(flow_lps.min(), 0), flow_lps.max(), _POINT_COUNT)
    points = tuple(ModulationPoint(float(flow), float(a + b * flow + c * flow**2)) for flow in point_flows_lps)
    return ModulationCurve(
        min_pressure_m=min_pressure_m,
        readings=count,
        a_m=float(a),
        b_m_per_lps=float(b),
        c_m_per_lps2=float(c),
        points=points,
        held_percent=_percent_with_enough_outlet_pressure(outlet_m, needed_m),
        held_back_percent=_percent_with_enough_outlet_pressure(held_back_outlet_m, needed_m[~is_training]),
        lowest_critical_m=min_pressure_m + float((outlet_m - needed_m).min()),
        logged_held_percent=100 * float((log.critical_m >= min_pressure_m).mean()),
        logged_lowest_critical_m=float(log.critical_m.min()),
        mean_outlet_m=float(outlet_m.mean()),
        logged_mean_outlet_m=float(log.outlet_m.mean()),
        fixed_outlet_m=float(np.quantile(needed_m, reliability)),
        findings=tuple(findings),
    )


def _percent_with_enough_outlet_pressure(outlet_m: Floats, needed_m: Floats) -> float:
    """Return the percentage of the readings in which the outlet pressure is at least what was needed."""
    return 100 * float((outlet_m >= needed_m - _TOLERANCE_M).mean())


def _modulation_curve_warnings(
    log: PrvLog, outlet_m: Floats, needed_m: Floats, min_pressure_m: float, reliability: float
) -> list[Finding]:
    """Warn of wide scatter, an inlet too low for the curve, an outlet below the minimum, and clocks that differ."""
    findings = []
    scatter_m = float(np.median(outlet_m - needed_m))
    if scatter_m > _MAX_SCATTER_M:
        findings.append(warning("loss-scatters", scatter=scatter_m))
    if log.inlet_m is not None:
        low_inlet_share = float((log.inlet_m - outlet_m < _MIN_DROP_M).mean())
        if low_inlet_share > 1 - reliability:
            findings.append(warning("inlet-too-low", share=100 * low_inlet_share, drop=_MIN_DROP_M))
    if outlet_m.min() < min_pressure_m:
        findings.append(warning("outlet-below-minimum", outlet=outlet_m.min(), minimum=min_pressure_m))
    lag_hours = _flow_pressure_clock_lag_hours(log.time_s, log.flow_m3s / LPS, needed_m)
    if lag_hours:
        findings.append(warning("clocks-differ", hours=lag_hours))
    return findings


def _flow_pressure_clock_lag_hours(time_s: Floats, flow_lps: Floats, needed_m: Floats) -> int:
    """Return by how many hours the clocks of the flow and the pressures seem to differ, or 0 if they do not.

    Head loss follows the flow at once, so a loss that peaks at another hour was logged by another clock.
    """
    hourly_flow_lps = average_readings_by_hour(time_s, flow_lps)
    hourly_needed_m = average_readings_by_hour(time_s, needed_m)
    has_every_hour = np.isfinite([hourly_flow_lps, hourly_needed_m]).all()
    if not has_every_hour or np.ptp(hourly_needed_m) < 1 or np.ptp(hourly_flow_lps) == 0:
        return 0
    correlations = [np.corrcoef(hourly_flow_lps, np.roll(hourly_needed_m, lag))[0, 1] for lag in range(24)]
    best_lag = int(np.argmax(correlations))
    if correlations[best_lag] > max(correlations[0] + _MIN_CORRELATION_GAIN, _MIN_LAG_CORRELATION):
        return min(best_lag, 24 - best_lag)
    return 0


def _fit_quadratic_quantile_regression(design: Floats, needed_m: Floats, quantile: float) -> Floats:
    """Return a, b and c by quantile regression, with b and c at least 0 so that the curve never falls as flow rises.

    A long log is thinned to fit the shape. The intercept is then raised until the quantile holds for all of it.
    """
    stride = len(needed_m) // _MAX_FITTED_READINGS + 1
    sample_design = design[::stride]
    sample_needed_m = needed_m[::stride]
    count = len(sample_needed_m)

    # The linear programme minimises the mean outlet pressure, plus a price on each reading that is left short.
    # Its dual has only three rows, whose multipliers are the coefficients, so that is solved instead.
    shortfall_price = 1 / max(1 - quantile, 1e-6)
    columns = np.arange(count, dtype=np.int32)
    dual = cleared_highs_solver()
    dual.addVars(count, np.zeros(count), np.full(count, shortfall_price))
    dual.changeColsCost(count, columns, -sample_needed_m)
    upper_bounds = sample_design.sum(axis=0)
    lower_bounds = (upper_bounds[0], -np.inf, -np.inf)
    for lower, upper, entries in zip(lower_bounds, upper_bounds, sample_design.T, strict=True):
        dual.addRow(lower, upper, count, columns, np.ascontiguousarray(entries))
    dual.run()

    coefficients = np.maximum(-np.array(dual.getSolution().row_dual), (-np.inf, 0, 0))
    shortfall_m = np.quantile(needed_m - design @ coefficients, quantile, method="higher")
    coefficients[0] += max(shortfall_m, 0)
    return np.asarray(coefficients)
