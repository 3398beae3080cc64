"""This module works out the flow over each weir, and what is lost between the source and the weirs."""

from __future__ import annotations

import math
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import LPS
from remanso._internal.formulas.weirs import weir_discharge_coefficient, weir_flow_m3s
from remanso._internal.io.options.balance_options import Estimate
from remanso._internal.io.supply.weirs import WeirInputs

_COEFFICIENT_ERROR = 0.02
"""The error of the discharge coefficient's formula, as a share of the flow."""
_HEAD_ERROR_M = 0.002
"""The error in reading the head over the crest."""
_HEAD_EXPONENT = 1.5
"""The flow grows with the head to this power, and so does the effect of the head's error."""
_MIN_HEAD_M = 0.03
_MAX_HEAD_TO_CREST = 1.0
"""The formula holds for heads from the minimum up to this many times the height of the crest."""


@dataclass(frozen=True)
class WeirFlow:
    """A weir flow holds the measurements of one thin-plate weir, and the flow that they give."""

    width_m: float
    head_m: float
    """The height of the water above the crest."""
    crest_m: float
    """The height of the crest above the channel's floor."""
    discharge_coefficient: float
    flow_lps: float
    margin_lps: float


@dataclass(frozen=True)
class FlowLoss:
    """A flow loss is the difference between two places where the same water is measured."""

    sent_lps: float
    received_lps: float
    lost_lps: float
    margin_lps: float
    """The margin of error of the lost flow, at about 95% confidence."""
    lost_percent: float
    """The lost flow as a share of what was sent."""
    verdict: str
    """One of "lost", "within-error" and "gained". Only a faulty instrument or another source explains a gain."""


@dataclass(frozen=True)
class WeirGauging:
    """A gauging holds the flow over each weir and their total. It is the result of `remanso weir`."""

    flow_lps: float
    margin_lps: float
    weirs: tuple[WeirFlow, ...]
    balance: FlowLoss | None
    """The loss between the source and the weirs, or None if the produced flow is not given."""
    findings: tuple[Finding, ...]


def flow_lost_between_measurements(sent: Estimate, received: Estimate, scatter_m3s: float = 0.0) -> FlowLoss:
    """Compare two measurements of the same water, in m³/s, and tell whether they differ by more than their errors.

    `scatter_m3s` is a further margin of error, from the scatter of the readings.
    """
    lost = sent - received + Estimate(0.0, scatter_m3s)
    if abs(lost.value) <= lost.margin:
        verdict = "within-error"
    elif lost.value > 0:
        verdict = "lost"
    else:
        verdict = "gained"
    return FlowLoss(
        sent_lps=sent.value / LPS,
        received_lps=received.value / LPS,
        lost_lps=lost.value / LPS,
        margin_lps=lost.margin / LPS,
        lost_percent=100 * lost.value / sent.value,
        verdict=verdict,
    )


def compute_weir_flows(inputs: WeirInputs) -> WeirGauging:
    """Work out the flow over each weir with its margin, and compare their total with the flow that was produced."""
    findings = [assumption("weir-kind", coefficient=100 * _COEFFICIENT_ERROR, head=1000 * _HEAD_ERROR_M)]
    weirs = []
    total = Estimate(0.0)
    for number, (width_m, head_m, crest_m) in enumerate(inputs.weirs, start=1):
        flow_m3s = weir_flow_m3s(width_m, head_m, crest_m)
        reading_error_m3s = _HEAD_EXPONENT * flow_m3s * _HEAD_ERROR_M / head_m
        total += Estimate(flow_m3s, reading_error_m3s)
        margin_m3s = math.hypot(reading_error_m3s, flow_m3s * _COEFFICIENT_ERROR)
        coefficient = weir_discharge_coefficient(head_m, crest_m)
        weirs.append(WeirFlow(width_m, head_m, crest_m, coefficient, flow_m3s / LPS, margin_m3s / LPS))
        if head_m < _MIN_HEAD_M or head_m > _MAX_HEAD_TO_CREST * crest_m:
            findings.append(warning("weir-out-of-range", number=number, head=head_m, least=_MIN_HEAD_M, crest=crest_m))
    # One formula serves all the weirs, so its error does not average out.
    total += Estimate(0.0, total.value * _COEFFICIENT_ERROR)
    balance = flow_lost_between_measurements(inputs.produced, total) if inputs.produced else None
    return WeirGauging(total.value / LPS, total.margin / LPS, tuple(weirs), balance, tuple(findings))
