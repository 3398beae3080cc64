"""Runs the stages in order. Each takes values and gives values."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from remanso._internal.analysis.economics.bill_of_quantities import Budget, bill_of_quantities, break_even_m3s
from remanso._internal.analysis.economics.saving_value import (
    Saving,
    ceiling_percent,
    saving_error_percent,
    value_saving,
)
from remanso._internal.analysis.model_checks.data_plausibility import WIDESPREAD
from remanso._internal.analysis.model_checks.service_levels import Condition, conditions, service_problems
from remanso._internal.analysis.model_checks.simulation_faults import run_faults
from remanso._internal.analysis.model_checks.structural_faults import stop_on_errors, structural_faults
from remanso._internal.analysis.plan_effects.side_effects import (
    OpenFailure,
    WaterAge,
    age_of_supply,
    later_shortfalls,
    open_failure,
)
from remanso._internal.analysis.plan_effects.source_shares import idled_sources, overdrawn_sources
from remanso._internal.analysis.scenarios.load_cases import DesignLoadCases, occasions
from remanso._internal.calibration.baseline import leak_fit
from remanso._internal.calibration.baseline.preparation import make_baseline, working_day
from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import Finding, InputError, Severity, assumption, note, warning
from remanso._internal.common.progress import Progress
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.io.options.safety_limits import find_hydrants
from remanso._internal.io.options.site_constraints import resolve_site_constraints
from remanso._internal.io.options.study_options import Limits, Objective, Options
from remanso._internal.io.reference.daily_curve import DailyCurve
from remanso._internal.io.supply.study_sections import Sections
from remanso._internal.network.calibration_metadata import CalibrationMetadata, stamp_of
from remanso._internal.network.model import Network
from remanso._internal.network.plan import apply_plan
from remanso._internal.optimization.plan_findings import remarks
from remanso._internal.optimization.planner import PlannerResult, find_plan
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.verification.full_period import PlanRun
from remanso._internal.study import supply_checks
from remanso._internal.study.calibration_stage import Measured, calibrated_baseline

RANGE_EXPONENTS = (0.5, 1.0, 1.5)
_RUNS_AT_ONCE = 3
_FITTED_SINCE = ("roughness-from-table",)


@dataclass(frozen=True)
class ExponentCase:
    """The same plan, if the leaks lose the same today but answer differently to pressure."""

    leak_exponent: float
    saving: Saving
    pressure_shortfall_m: float


@dataclass(frozen=True, eq=False)
class Analysis:
    options: Options
    baseline: RunResults
    brief: Problem
    outcome: PlannerResult
    budget: Budget
    saving: Saving
    saving_range: tuple[ExponentCase, ...]
    saving_error_percent: float | None
    ceiling_percent: float
    water_ages: tuple[WaterAge | None, WaterAge | None]
    open_failures: tuple[OpenFailure, ...]
    sections: Sections
    scenarios: supply_checks.Scenarios | None
    findings: tuple[Finding, ...]

    @property
    def proposal(self) -> PlanRun:
        return self.outcome.chosen

    @property
    def has_gate(self) -> Mask:
        return self.brief.wishes.has_gate(self.baseline.network)


def analyse(
    network: Network,
    options: Options,
    log: list[Finding],
    progress: Progress,
    cores: int,
    sections: Sections,
    measured: Measured | None = None,
) -> Analysis:
    progress("baseline", 0)
    faults = structural_faults(network)
    stop_on_errors(faults, network)
    if measured:
        baseline, baseline_log = calibrated_baseline(measured, options)
        log = [finding for finding in log if not (measured.calibrated.pressures and finding.code in _FITTED_SINCE)]
    else:
        baseline, baseline_log = make_baseline(network, options.losses, options.leak_exponent, options.daily_curve)
    stamp = measured.calibrated.stamp if measured else _own_stamp(network, options)
    if stamp.pressure_error_m and "margin" not in options.safety.given:
        options = replace(options, safety=replace(options.safety, margin_m=stamp.pressure_error_m))
        baseline_log.append(
            assumption(
                "margin-from-calibration",
                margin=stamp.pressure_error_m,
                pressure=options.limits.min_pressure_m + stamp.pressure_error_m,
            )
        )
    elif stamp.pressure_error_m > options.safety.margin_m:
        baseline_log.append(warning("margin-below-error", margin=options.safety.margin_m, error=stamp.pressure_error_m))
    run_log = run_faults(baseline)
    stop_on_errors(run_log, network, context=[item for item in baseline_log if item.code == "fails-with-leaks"])

    options = replace(options, safety=supply_checks.with_design_year(options, sections, baseline))
    loads = occasions(baseline, options.safety, find_hydrants(options.safety, baseline.network), cores)
    brief = _brief(baseline.network, options, loads)
    outcome = find_plan(baseline, brief, progress, cores)
    chosen = outcome.chosen

    progress("appraise", 0)
    budget = bill_of_quantities(brief.wishes.has_gate(baseline.network), chosen.plan, chosen.hardware, options.prices)
    saving = value_saving(baseline.leakage_m3_per_day, chosen.run.leakage_m3_per_day, budget.total, options.prices)
    exponents = _exponents(baseline.network.leak_exponent, stamp) if chosen.plan.changes_hydraulics else ()
    # EPANET runs outside Python's lock, so threads are enough.
    with ThreadPoolExecutor(min(cores, _RUNS_AT_ONCE)) as threads:
        ageing = {run: threads.submit(age_of_supply, run) for run in {baseline, chosen.run}}
        later = threads.submit(later_shortfalls, baseline, chosen.plan, outcome.rules.floor_m)
        ranging = threads.map(partial(_exponent_case, outcome, budget, options), exponents)
        fail = partial(open_failure, baseline, chosen.plan, chosen.planned, chosen.run)
        failures, cases = tuple(threads.map(fail, range(len(chosen.plan.sites)))), list(ranging)
    scenarios = None
    if options.safety.has_scenarios:
        progress("scenarios", 0)
        scenarios = supply_checks.scenarios(loads, baseline, chosen, options, sections, cores)
    findings = [
        *_overload(baseline, baseline_log),
        *baseline_log,
        *log,
        _money_assumption(options),
        *faults,
        *run_log,
        *remarks(outcome, brief),
        *overdrawn_sources(baseline, chosen.run, chosen.planned.node_of),
        *idled_sources(baseline, chosen.run, chosen.planned.node_of),
        *later.result(),
        *([note("range-incomplete")] if None in cases else []),
    ]
    return Analysis(
        options=options,
        baseline=baseline,
        brief=brief,
        outcome=outcome,
        budget=budget,
        saving=saving,
        saving_range=tuple(filter(None, cases)),
        saving_error_percent=saving_error_percent(baseline, chosen.run, stamp),
        ceiling_percent=ceiling_percent(baseline, outcome.rules.floor_m),
        water_ages=(ageing[baseline].result(), ageing[chosen.run].result()),
        open_failures=failures,
        sections=sections,
        scenarios=scenarios,
        findings=tuple(findings),
    )


def _own_stamp(network: Network, options: Options) -> CalibrationMetadata:
    """What a calibration found of the leaks does not hold for leaks that the options replace."""
    stamp = stamp_of(network.inp) or CalibrationMetadata()
    stamp = replace(stamp, exponent_error=0.0) if options.leak_exponent or options.losses else stamp
    return replace(stamp, leakage_error_percent=0.0) if options.losses else stamp


def _exponents(exponent: float, stamp: CalibrationMetadata) -> tuple[float, ...]:
    if not stamp.exponent_error:
        return RANGE_EXPONENTS
    return round(max(exponent - stamp.exponent_error, 0.3), 2), exponent, round(exponent + stamp.exponent_error, 2)


def _brief(network: Network, options: Options, loads: DesignLoadCases) -> Problem:
    wishes, pays = (
        resolve_site_constraints(options.requested_works, network),
        options.objective is Objective.NET_BENEFIT,
    )
    return Problem(
        min_pressure_m=options.limits.min_pressure_m,
        max_valves=options.max_valves,
        max_closures=options.max_closures,
        catalogue=options.catalogue,
        break_even=partial(break_even_m3s, wishes.has_gate(network), options.prices) if pays else None,
        control=options.control,
        safety=options.safety,
        peak_factors=tuple(at.peak.demand_factor for at in loads.horizons if at.peak.demand_factor > 1),
        nights=tuple(at.night for at in loads.horizons if at.night.demand_factor < 1),
        fires=loads.binding_fires,
        fires_today_m=loads.today_m,
        wishes=wishes,
        valves=options.valves,
        sectoring=options.dmas,
    )


def inspect(network: Network, limits: Limits, curve: DailyCurve) -> tuple[list[Finding], tuple[Condition, ...]]:
    """A model's faults and, if it runs, its service at peak hour, mean demand and night."""
    found = structural_faults(network)
    try:
        run, log = working_day(network, curve, keep_steady_demand=True)
    except InputError as failure:
        if not any(item.severity is Severity.ERROR for item in found):
            raise
        return [*found, *failure.findings], ()
    found += run_faults(run) + log
    if not run.is_sound:
        return found, ()
    moments = conditions(run, limits)
    return found + service_problems(moments, limits), moments


def _overload(baseline: RunResults, log: list[Finding]) -> list[Finding]:
    """Where many customers are at negative pressure, the baseline cannot be the real town."""
    customers = baseline.has_customers
    share = float((baseline.pressure_m.min(axis=0)[customers] < 0).mean()) if customers.any() else 0.0
    if share < WIDESPREAD:
        return []
    if any(item.code in ("typical-daily-curve", "own-daily-curve") for item in log):
        mean_to_peak = baseline.use_m3_per_day / SECONDS_PER_DAY / baseline.total_use_m3s.max()
        return [warning("overloaded-by-curve", share=100 * share, factor=mean_to_peak)]
    return [warning("overloaded", share=100 * share)]


def _money_assumption(options: Options) -> Finding:
    prices = options.prices
    return assumption(
        "money",
        water=prices.water,
        currency=prices.currency,
        overhead=prices.overhead_percent,
        upkeep=prices.upkeep_percent,
        rate=prices.discount_percent,
        years=round(prices.years),
    )


def _exponent_case(outcome: PlannerResult, budget: Budget, options: Options, exponent: float) -> ExponentCase | None:
    before, planned, after = outcome.rules.baseline, outcome.chosen.planned, outcome.chosen.run
    if exponent != before.network.leak_exponent:
        before = leak_fit.with_exponent(before, exponent)
        planned = apply_plan(before.network, outcome.chosen.plan)
        after = simulate(planned.network)
    if not (before.is_sound and after.is_sound) or before.cut_off.any() or after.cut_off.any():
        return None
    floor_m = np.minimum(outcome.rules.floor_m, before.pressure_m.min(axis=0))
    shortfall = (floor_m - after.pressure_m.min(axis=0)[planned.node_of])[before.has_customers]
    saving = value_saving(before.leakage_m3_per_day, after.leakage_m3_per_day, budget.total, options.prices)
    return ExponentCase(exponent, saving, float(shortfall.max(initial=0)))
