"""This module compares a main's measured head loss with theory, and finds the flow lost between two meters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.grade_line import GradeLine
from remanso._internal.analysis.supply.weirs import FlowLoss, flow_lost_between_measurements
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import LPS
from remanso._internal.formulas.sampling import margin_of_error_of_mean
from remanso._internal.io.options.balance_options import Estimate
from remanso._internal.io.supply.trunk_main_readings import TrunkMainReadings
from remanso._internal.io.supply.trunk_main_route import RoutePoint

_LEVEL_ERROR_M = 0.5
"""The error that is allowed for in the surveyed levels."""
_FRICTION_ERROR = 0.1
"""The error that is allowed for in the theoretical loss, as a share of it."""
_FLOW_EXPONENT = 1.85
"""Head loss grows with the flow to about this power, and so does the effect of a meter's error."""
_OFFTAKE_FLOW_RATIO = 1.005
"""Reaches whose flows differ by more than this ratio have an offtake between them."""
_EQUIVALENT_FLOW_ITERATIONS = 30


@dataclass(frozen=True)
class HeadCheck:
    """A head check compares the measured head loss with the theoretical one, as means of the readings."""

    readings: int
    """The number of readings that have both a flow and the pressures."""
    flow_lps: float
    measured_loss_m: float
    theoretical_loss_m: float
    excess_m: float
    """The measured loss less the theoretical one."""
    margin_m: float
    """The margin of error of the excess, at about 95% confidence."""
    equivalent_flow_lps: float | None
    """The flow that would in theory lose what was measured, or None if no loss was measured."""
    verdict: str
    """One of "more", "within-error" and "less", for the measured loss against theory."""


@dataclass(frozen=True)
class MainFieldCheck:
    """A field check tells what the readings show of the stretch of main between the source and a gauge."""

    start: str
    end: str
    head: HeadCheck | None
    """None if no reading gives the head loss."""
    flow: FlowLoss | None
    """None if the flow was never read at both ends."""
    flow_readings: int
    """The number of readings that have the flow at both ends."""


def check_trunk_main_field_readings(
    points: Sequence[RoutePoint], viscosity: float, readings: TrunkMainReadings, findings: list[Finding]
) -> MainFieldCheck:
    """Check the readings for lost flow and for more or less head loss than theory gives.

    Args:
        points: The route, with the flow of every reach filled in. The first reach's serves if no inflow was read.
        viscosity: The water's kinematic viscosity, in m²/s.
        readings: The flows and pressures at the source and at the gauge.
        findings: The findings, to which this adds its own.
    """
    stretch = [readings.gauge_point]  # From the gauge back to the first point after the source.
    while points[stretch[-1]].parent > 0:
        stretch.append(points[stretch[-1]].parent)
    reach_flows_m3s = [points[index].flows_m3s[0] for index in stretch]
    if max(reach_flows_m3s) > _OFFTAKE_FLOW_RATIO * min(reach_flows_m3s):
        findings.append(warning("stretch-has-offtake", flow=(max(reach_flows_m3s) - min(reach_flows_m3s)) / LPS))

    inflow_m3s = readings.inflow_m3s
    if not np.isfinite(inflow_m3s).any():
        inflow_m3s = np.array([reach_flows_m3s[-1]])
    has_both_flows = np.isfinite(inflow_m3s + readings.outflow_m3s)
    flow_loss = None
    if has_both_flows.any():
        flow_loss = _flow_lost_between_meters(
            inflow_m3s[has_both_flows], readings.outflow_m3s[has_both_flows], readings.meter_accuracy
        )
    findings.append(
        assumption(
            "field-accuracy",
            meter=100 * readings.meter_accuracy,
            gauge=100 * readings.gauge_accuracy,
            levels=_LEVEL_ERROR_M,
            friction=100 * _FRICTION_ERROR,
        )
    )
    return MainFieldCheck(
        start=points[0].name,
        end=points[readings.gauge_point].name,
        head=_compare_measured_head_loss_with_theory(
            points, GradeLine(points, viscosity), stretch, inflow_m3s, readings
        ),
        flow=flow_loss,
        flow_readings=int(has_both_flows.sum()),
    )


def _margin_of_error_from_scatter(values: Floats) -> float:
    """Return the margin that scatter leaves in a mean. More readings reduce it, but not an instrument's own error."""
    if len(values) < 2:
        return 0.0
    return margin_of_error_of_mean(float(values.std(ddof=1)), len(values), 0.95)


def _flow_lost_between_meters(inflow_m3s: Floats, outflow_m3s: Floats, meter_accuracy: float) -> FlowLoss:
    """Return the flow that is lost between the two meters, from readings taken at the same moments."""
    sent_m3s = float(inflow_m3s.mean())
    received_m3s = float(outflow_m3s.mean())
    sent = Estimate(sent_m3s, sent_m3s * meter_accuracy)
    received = Estimate(received_m3s, received_m3s * meter_accuracy)
    return flow_lost_between_measurements(sent, received, _margin_of_error_from_scatter(inflow_m3s - outflow_m3s))


def _compare_measured_head_loss_with_theory(
    points: Sequence[RoutePoint], line: GradeLine, stretch: list[int], inflow_m3s: Floats, readings: TrunkMainReadings
) -> HeadCheck | None:
    """Compare the measured head loss of the stretch with theory. Return None if no reading is complete."""
    measured_m = readings.head_m - readings.pressure_m - points[readings.gauge_point].ground_m
    is_complete = np.isfinite(measured_m + inflow_m3s)
    if not is_complete.any():
        return None
    measured_m = measured_m[is_complete]
    inflow_m3s = inflow_m3s[is_complete]

    def theoretical_loss_m(flow_m3s: float) -> float:
        losses = line.losses(np.full(len(points), flow_m3s))
        return float(losses.total_m[stretch].sum())

    expected_m = np.array([theoretical_loss_m(flow_m3s) for flow_m3s in inflow_m3s])
    excess_m = float((measured_m - expected_m).mean())
    gauge_error_m = readings.gauge_accuracy * float(readings.pressure_m[is_complete].mean())
    theory_error_share = math.hypot(_FLOW_EXPONENT * readings.meter_accuracy, _FRICTION_ERROR)
    theory_error_m = theory_error_share * float(expected_m.mean())
    margin_m = math.hypot(
        gauge_error_m, _LEVEL_ERROR_M, theory_error_m, _margin_of_error_from_scatter(measured_m - expected_m)
    )
    if abs(excess_m) <= margin_m:
        verdict = "within-error"
    elif excess_m > 0:
        verdict = "more"
    else:
        verdict = "less"

    mean_flow_m3s = float(inflow_m3s.mean())
    mean_measured_m = measured_m.mean()
    equivalent_flow_lps = None
    if mean_measured_m > 0:
        equivalent_m3s = mean_flow_m3s
        for _ in range(_EQUIVALENT_FLOW_ITERATIONS):
            equivalent_m3s *= math.sqrt(mean_measured_m / theoretical_loss_m(equivalent_m3s))
        equivalent_flow_lps = equivalent_m3s / LPS
    return HeadCheck(
        readings=int(is_complete.sum()),
        flow_lps=mean_flow_m3s / LPS,
        measured_loss_m=float(mean_measured_m),
        theoretical_loss_m=float(expected_m.mean()),
        excess_m=excess_m,
        margin_m=margin_m,
        equivalent_flow_lps=equivalent_flow_lps,
        verdict=verdict,
    )
