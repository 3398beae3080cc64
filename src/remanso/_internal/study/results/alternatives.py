"""The plans that the proposal was chosen from."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.analysis.economics.bill_of_quantities import bill_of_quantities
from remanso._internal.analysis.economics.saving_value import Saving, value_saving
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.optimization.verification.full_period import PlanRun
from remanso._internal.optimization.verification.verify import VerifiedPlan
from remanso._internal.study.pipeline import Analysis


@dataclass(frozen=True)
class TradeOffPoint:
    """The best plan with this many new PRVs, before any sectors are added."""

    valves: int
    links: tuple[str, ...]
    closures: int
    resets: int
    investment: float
    saving: Saving
    is_recommended: bool
    is_proposed: bool


@dataclass(frozen=True)
class ControlOption:
    """The proposal's valves and closures under one kind of control."""

    control: str
    programmed_valves: int
    investment: float
    saving: Saving


@dataclass(frozen=True)
class GivenPlan:
    """The engineer's plan with their own settings. If it is not valid, a finding says why."""

    is_valid: bool
    saving: Saving


def trade_off(analysis: Analysis) -> tuple[TradeOffPoint, ...]:
    outcome, links = analysis.outcome, analysis.baseline.network.links
    return tuple(
        TradeOffPoint(
            point.valves,
            links.named(site.link for site in point.proof.plan.sites),
            len(point.proof.plan.closures),
            len(point.proof.plan.resets),
            *_worth(analysis, point.proof),
            is_recommended=point is outcome.recommended,
            is_proposed=point is outcome.picked,
        )
        for point in outcome.curve
    )


def control_options(analysis: Analysis) -> tuple[ControlOption, ...]:
    return tuple(
        ControlOption(control.value, len(proof.plan.programmes), *_worth(analysis, proof))
        for control, proof in analysis.outcome.controls.items()
    )


def given_plan(analysis: Analysis) -> GivenPlan | None:
    hearing = analysis.outcome.as_given
    return GivenPlan(hearing.verdict.violation is None, _worth(analysis, hearing)[1]) if hearing else None


def _worth(analysis: Analysis, run: VerifiedPlan | PlanRun) -> tuple[float, Saving]:
    baseline, prices = analysis.baseline, analysis.options.prices
    investment = bill_of_quantities(analysis.has_gate, run.plan, run.hardware, prices).total
    after_m3_per_day = run.leak_m3s * SECONDS_PER_DAY if run.plan.changes_hydraulics else baseline.leakage_m3_per_day
    return investment, value_saving(baseline.leakage_m3_per_day, after_m3_per_day, investment, prices)
