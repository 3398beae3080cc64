"""A flow-modulation curve from a working PRV's own log, with no model.

Outlet less critical pressure is the difference in level plus the head lost between them, which grows with the flow.
The curve is the minimum pressure plus the least such loss that covers nearly all the readings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.logs.channel import by_hour
from remanso._internal.io.logs.prv_log import ValveLog
from remanso._internal.optimization.evaluation.linear_step import empty_programme

_FEWEST, _MOST = 24, 5000
_POINTS = 8
_LEAST_RANGE = 1.3
_WIDE_SCATTER_M = 3.0
_LEAST_DROP_M = 0.7 * METRES_PER_BAR


@dataclass(frozen=True)
class ModulationPoint:
    flow_lps: float
    outlet_m: float


@dataclass(frozen=True)
class Modulation:
    """Outlet = a + b Q + c Q², with Q in l/s. The points span the flows of the log, beyond which nothing is known."""

    min_pressure_m: float
    readings: int
    a_m: float
    b_m_per_lps: float
    c_m_per_lps2: float
    points: tuple[ModulationPoint, ...]
    held_percent: float
    """Of the readings, with the critical point at its minimum or above."""
    held_back_percent: float
    """The same on the last quarter of the log, with a curve made from the rest."""
    lowest_critical_m: float
    logged_held_percent: float
    logged_lowest_critical_m: float
    mean_outlet_m: float
    logged_mean_outlet_m: float
    fixed_outlet_m: float
    """The one setting that would hold the critical point as often."""
    findings: tuple[Finding, ...]


def modulation_curve(log: ValveLog, min_pressure_m: float, reliability: float) -> Modulation:
    flow, needed = log.flow_m3s / LPS, min_pressure_m + log.outlet_m - log.critical_m
    if len(flow) < _FEWEST or flow.max() <= _LEAST_RANGE * max(flow.min(), 0):
        raise InputError(error("valve-log-short", file=log.file, fewest=_FEWEST))
    terms, early = np.maximum(flow, 0)[:, None] ** np.arange(3), np.arange(len(flow)) < 0.75 * len(flow)
    a, b, c = factors = _envelope(terms, needed, reliability)
    outlet, tested = terms @ factors, terms[~early] @ _envelope(terms[early], needed[early], reliability)
    found = list(log.log)
    if (scatter := float(np.median(outlet - needed))) > _WIDE_SCATTER_M:
        found.append(warning("loss-scatters", scatter=scatter))
    if log.inlet_m is not None and (starved := float((log.inlet_m - outlet < _LEAST_DROP_M).mean())) > 1 - reliability:
        found.append(warning("inlet-too-low", share=100 * starved, drop=_LEAST_DROP_M))
    if outlet.min() < min_pressure_m:
        found.append(warning("outlet-below-minimum", outlet=outlet.min(), minimum=min_pressure_m))
    if lag := _lag_hours(log.time_s, flow, needed):
        found.append(warning("clocks-differ", hours=lag))
    flows = np.linspace(max(flow.min(), 0), flow.max(), _POINTS)
    return Modulation(
        min_pressure_m=min_pressure_m,
        readings=len(flow),
        a_m=float(a),
        b_m_per_lps=float(b),
        c_m_per_lps2=float(c),
        points=tuple(ModulationPoint(float(at), float(a + b * at + c * at**2)) for at in flows),
        held_percent=100 * float((outlet >= needed - 1e-6).mean()),
        held_back_percent=100 * float((tested >= needed[~early] - 1e-6).mean()),
        lowest_critical_m=min_pressure_m + float((outlet - needed).min()),
        logged_held_percent=100 * float((log.critical_m >= min_pressure_m).mean()),
        logged_lowest_critical_m=float(log.critical_m.min()),
        mean_outlet_m=float(outlet.mean()),
        logged_mean_outlet_m=float(log.outlet_m.mean()),
        fixed_outlet_m=float(np.quantile(needed, reliability)),
        findings=tuple(found),
    )


def _lag_hours(time_s: Floats, flow: Floats, needed: Floats) -> int:
    """The loss follows the flow at once, so one that peaks at another hour has another clock."""
    days = [by_hour(time_s, values) for values in (flow, needed)]
    if not np.isfinite(days).all() or np.ptp(days[1]) < 1 or not np.ptp(days[0]):
        return 0
    likeness = [np.corrcoef(days[0], np.roll(days[1], lag))[0, 1] for lag in range(24)]
    best = int(np.argmax(likeness))
    return min(best, 24 - best) if likeness[best] > max(likeness[0] + 0.15, 0.8) else 0


def _envelope(terms: Floats, needed: Floats, share: float) -> Floats:
    """Quantile regression, with a loss that never falls as the flow rises. A long log is thinned for its shape."""
    some = slice(None, None, len(needed) // _MOST + 1)
    count, sums = len(needed[some]), terms[some].sum(axis=0)
    # The least mean outlet, plus a price on each reading that is left short. Its dual has only three rows.
    dual, columns = empty_programme(), np.arange(count, dtype=np.int32)
    dual.addVars(count, np.zeros(count), np.full(count, 1 / max(1 - share, 1e-6)))
    dual.changeColsCost(count, columns, -needed[some])
    for least, most, term in zip((sums[0], -np.inf, -np.inf), sums, terms[some].T, strict=True):
        dual.addRow(least, most, count, columns, np.ascontiguousarray(term))
    dual.run()
    factors = np.maximum(-np.array(dual.getSolution().row_dual), (-np.inf, 0, 0))
    factors[0] += max(np.quantile(needed - terms @ factors, share, method="higher"), 0)
    return np.asarray(factors)
