"""This module finds how much the saving depends on the leak exponent, which is seldom known well."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.economics.saving_value import LeakageSaving, appraise_leakage_saving
from remanso._internal.calibration.baseline import leak_fit
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network.calibration_metadata import CalibrationMetadata
from remanso._internal.network.plan import apply_plan_to_network
from remanso._internal.optimization.planner import PlannerResult

_USUAL_EXPONENTS = (0.5, 1.0, 1.5)
_MIN_EXPONENT = 0.3


@dataclass(frozen=True)
class LeakExponentCase:
    """This case gives the plan's saving under another leak exponent, with today's leakage unchanged."""

    leak_exponent: float
    saving: LeakageSaving
    pressure_shortfall_m: float
    """How far the worst customer then falls below the least pressure allowed."""


def choose_leak_exponents_to_try(exponent: float, metadata: CalibrationMetadata) -> tuple[float, ...]:
    """Return the leak exponents to try: the measured one with its error, or else the usual range."""
    if not metadata.exponent_error:
        return _USUAL_EXPONENTS
    lowest = max(exponent - metadata.exponent_error, _MIN_EXPONENT)
    return round(lowest, 2), exponent, round(exponent + metadata.exponent_error, 2)


def evaluate_saving_at_leak_exponent(
    result: PlannerResult, investment: float, exponent: float
) -> LeakExponentCase | None:
    """Return the proposal's saving under this leak exponent, or None if the network then does not run soundly."""
    problem, proposal = result.problem, result.proposal
    before, planned, after = problem.baseline, proposal.planned, proposal.run
    if exponent != before.network.leak_exponent:
        before = leak_fit.refit_emitters_to_leak_exponent(before, exponent)
        planned = apply_plan_to_network(before.network, proposal.plan)
        after = simulate(planned.network)
    if (
        not (before.is_complete_and_balanced and after.is_complete_and_balanced)
        or before.is_customer_cut_off.any()
        or after.is_customer_cut_off.any()
    ):
        return None
    floor_m = np.minimum(problem.rules.floor_m, before.pressure_m.min(axis=0))
    shortfall_m = (floor_m - after.pressure_m.min(axis=0)[planned.node_positions])[before.has_customers]
    saving = appraise_leakage_saving(
        before.leakage_m3_per_day, after.leakage_m3_per_day, investment, problem.options.prices
    )
    return LeakExponentCase(exponent, saving, float(shortfall_m.max(initial=0)))
