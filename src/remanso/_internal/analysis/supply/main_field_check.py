"""A main's measured loss of head against theory, and the flow that is lost between two meters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.grade_line import GradeLine
from remanso._internal.analysis.supply.weirs import Loss, loss_between
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import LPS
from remanso._internal.formulas.sampling import mean_margin
from remanso._internal.io.options.balance_options import Estimate
from remanso._internal.io.supply.main_readings import MainReadings
from remanso._internal.io.supply.main_route import RoutePoint

_LEVELS_M = 0.5
_FRICTION_ERROR = 0.1
_FLOW_POWER = 1.85


@dataclass(frozen=True)
class HeadCheck:
    """Means of the readings. Margins are at about 95%."""

    readings: int
    flow_lps: float
    measured_loss_m: float
    theoretical_loss_m: float
    excess_m: float
    margin_m: float
    equivalent_flow_lps: float | None
    """The flow that would lose what was measured."""
    verdict: str
    """ "more", "within-error" or "less"."""


@dataclass(frozen=True)
class Diagnosis:
    start: str
    end: str
    head: HeadCheck | None
    flow: Loss | None
    flow_readings: int


def diagnosis(points: Sequence[RoutePoint], viscosity: float, readings: MainReadings, log: list[Finding]) -> Diagnosis:
    stretch = [readings.at]
    while points[stretch[-1]].parent > 0:
        stretch.append(points[stretch[-1]].parent)
    flows = [points[at].flows_m3s[0] for at in stretch]
    if max(flows) > 1.005 * min(flows):
        log.append(warning("stretch-has-offtake", flow=(max(flows) - min(flows)) / LPS))
    inflow = readings.inflow_m3s if np.isfinite(readings.inflow_m3s).any() else np.array(flows[-1:])
    paired = np.isfinite(inflow + readings.outflow_m3s)
    lost = None
    if paired.any():
        sent, received = (float(own[paired].mean()) for own in (inflow, readings.outflow_m3s))
        metered = (Estimate(flow, flow * readings.meter_accuracy) for flow in (sent, received))
        lost = loss_between(next(metered), next(metered), _scatter((inflow - readings.outflow_m3s)[paired]))
    log.append(
        assumption(
            "field-accuracy",
            meter=100 * readings.meter_accuracy,
            gauge=100 * readings.gauge_accuracy,
            levels=_LEVELS_M,
            friction=100 * _FRICTION_ERROR,
        )
    )
    head = _head_check(points, GradeLine(points, viscosity), stretch, inflow, readings)
    return Diagnosis(points[0].name, points[readings.at].name, head, lost, int(paired.sum()))


def _scatter(values: Floats) -> float:
    """Readings average out their scatter, but not an instrument's own error."""
    return mean_margin(float(values.std(ddof=1)), len(values), 0.95) if len(values) > 1 else 0.0


def _head_check(
    points: Sequence[RoutePoint], line: GradeLine, stretch: list[int], inflow: Floats, readings: MainReadings
) -> HeadCheck | None:
    measured = readings.head_m - readings.pressure_m - points[readings.at].ground_m
    if not (known := np.isfinite(measured + inflow)).any():
        return None

    def theory(flow: float) -> float:
        return float(line.losses(np.full(len(points), flow)).total_m[stretch].sum())

    measured, expected = measured[known], np.array([theory(flow) for flow in inflow[known]])
    excess, flow = float((measured - expected).mean()), float(inflow[known].mean())
    margin = math.hypot(
        readings.gauge_accuracy * float(readings.pressure_m[known].mean()),
        _LEVELS_M,
        math.hypot(_FLOW_POWER * readings.meter_accuracy, _FRICTION_ERROR) * float(expected.mean()),
        _scatter(measured - expected),
    )
    equivalent = flow
    for _ in range(30 * (measured.mean() > 0)):
        equivalent *= math.sqrt(measured.mean() / theory(equivalent))
    return HeadCheck(
        readings=int(known.sum()),
        flow_lps=flow / LPS,
        measured_loss_m=float(measured.mean()),
        theoretical_loss_m=float(expected.mean()),
        excess_m=excess,
        margin_m=margin,
        equivalent_flow_lps=equivalent / LPS if measured.mean() > 0 else None,
        verdict="within-error" if abs(excess) <= margin else "more" if excess > 0 else "less",
    )
