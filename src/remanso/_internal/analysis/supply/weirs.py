"""The flow over each weir, and what is lost between the source and the weirs."""

from __future__ import annotations

import math
from dataclasses import dataclass

from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import LPS
from remanso._internal.formulas.weirs import discharge_coefficient, weir_flow_m3s
from remanso._internal.io.options.balance_options import Estimate
from remanso._internal.io.supply.weirs import WeirFacts

_COEFFICIENT_ERROR, _HEAD_ERROR_M = 0.02, 0.002
_LEAST_HEAD_M, _MOST_HEAD_TO_CREST = 0.03, 1.0


@dataclass(frozen=True)
class Weir:
    width_m: float
    head_m: float
    crest_m: float
    discharge_coefficient: float
    flow_lps: float
    margin_lps: float


@dataclass(frozen=True)
class Loss:
    """Between two places where the same water is measured. Margins are at about 95%."""

    sent_lps: float
    received_lps: float
    lost_lps: float
    margin_lps: float
    lost_percent: float
    verdict: str
    """ "lost", "within-error", or "gained", which only an instrument or another source can explain."""


def loss_between(sent: Estimate, received: Estimate, scatter_m3s: float = 0.0) -> Loss:
    lost = sent - received + Estimate(0.0, scatter_m3s)
    verdict = "within-error" if abs(lost.value) <= lost.margin else "lost" if lost.value > 0 else "gained"
    percent = 100 * lost.value / sent.value
    return Loss(sent.value / LPS, received.value / LPS, lost.value / LPS, lost.margin / LPS, percent, verdict)


@dataclass(frozen=True)
class Gauging:
    """The answer of `remanso weir`."""

    flow_lps: float
    margin_lps: float
    weirs: tuple[Weir, ...]
    balance: Loss | None
    findings: tuple[Finding, ...]


def gauging(facts: WeirFacts) -> Gauging:
    weirs, reading = [], Estimate(0.0)
    log = [assumption("weir-kind", coefficient=100 * _COEFFICIENT_ERROR, head=1000 * _HEAD_ERROR_M)]
    for number, (width, head, crest) in enumerate(facts.weirs, start=1):
        flow = weir_flow_m3s(width, head, crest)
        own = Estimate(flow, 1.5 * flow * _HEAD_ERROR_M / head)
        margin, reading = math.hypot(own.margin, flow * _COEFFICIENT_ERROR), reading + own
        weirs.append(Weir(width, head, crest, discharge_coefficient(head, crest), flow / LPS, margin / LPS))
        if head < _LEAST_HEAD_M or head > _MOST_HEAD_TO_CREST * crest:
            log.append(warning("weir-out-of-range", number=number, head=head, least=_LEAST_HEAD_M, crest=crest))
    # One formula serves them all, so its error does not average out.
    total = reading + Estimate(0.0, reading.value * _COEFFICIENT_ERROR)
    balance = loss_between(facts.produced, total) if facts.produced else None
    return Gauging(total.value / LPS, total.margin / LPS, tuple(weirs), balance, tuple(log))
