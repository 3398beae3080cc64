"""This module runs the stages of a study in order, from its loaded inputs to its result. No stage reads a file."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from remanso._internal.analysis.economics.saving_value import saving_ceiling_percent, saving_error_percent
from remanso._internal.analysis.plan_effects.side_effects import (
    check_later_days,
    simulate_open_failure,
    summarise_water_age,
)
from remanso._internal.analysis.plan_effects.source_shares import check_idled_sources, check_overdrawn_sources
from remanso._internal.analysis.plan_effects.works_sequence import sequence_works
from remanso._internal.analysis.scenarios.design_load_cases import DesignLoadCases, build_design_load_cases
from remanso._internal.common.findings import Finding, Severity, assumption, note
from remanso._internal.common.progress import Progress
from remanso._internal.io.options.declarations import Control
from remanso._internal.io.options.safety_limits import find_hydrants
from remanso._internal.io.options.site_constraints import resolve_site_constraints
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.calibration_metadata import CalibrationMetadata
from remanso._internal.optimization.plan_findings import list_plan_findings
from remanso._internal.optimization.planner import PlannerResult, find_plan
from remanso._internal.optimization.problem import DesignLoads
from remanso._internal.study import supply_checks
from remanso._internal.study.baseline_stage import prepare_baseline
from remanso._internal.study.load_inputs import StudyInputs
from remanso._internal.study.planning import appraise_plan, define_problem
from remanso._internal.study.results import alternatives, dmas, works
from remanso._internal.study.results.build import summarise_build
from remanso._internal.study.results.calibration import summarise_calibration
from remanso._internal.study.results.detail import PlanHydraulics, StudyDetail
from remanso._internal.study.results.network_state import summarise_run
from remanso._internal.study.results.safety import SafetyChecks, summarise_safety
from remanso._internal.study.results.saving_range import ExponentCase, choose_exponents, evaluate_exponent
from remanso._internal.study.results.study import Study, summarise_settings
from remanso._internal.study.results.supply import collect_supply_findings

_RUNS_AT_ONCE = 3


class _PlanEffects(NamedTuple):
    """A plan's effects are its safety checks, its saving under other leak exponents, and their findings."""

    safety: SafetyChecks
    saving_range: tuple[ExponentCase, ...]
    findings: list[Finding]


def run_study(inputs: StudyInputs, progress: Progress, cores: int) -> Study:
    """Prepare the baseline, find a plan, appraise it and check the supply, and return all of it as a `Study`."""
    baseline = prepare_baseline(inputs, progress)
    before, network = baseline.run, baseline.run.network

    safety = supply_checks.complete_safety_limits(baseline.options, inputs.sections, before)
    options = replace(baseline.options, safety=safety)
    load_cases = build_design_load_cases(before, safety, find_hydrants(safety, network), cores)
    site_constraints = resolve_site_constraints(options.requested_works, network)
    problem = define_problem(before, options, site_constraints, _binding_loads(load_cases))
    result = find_plan(problem, progress, cores)
    proposal = result.proposal

    progress("appraise", 0)
    budget, saving = appraise_plan(problem, proposal.plan, proposal.hardware, proposal.run.leakage_m3_per_day)
    effects = _simulate_effects(result, budget.total, baseline.metadata, cores)

    scenarios = None
    if safety.has_scenarios:
        progress("scenarios", 0)
        scenarios = supply_checks.check_scenarios(load_cases, before, proposal, options, inputs.sections, cores)
    supply = supply_checks.check_supply(inputs.sections, options, before, proposal.run, scenarios)

    findings = [
        *baseline.findings,
        _money_assumption(options.prices),
        *baseline.faults,
        *list_plan_findings(result),
        *effects.findings,
    ]
    findings += [finding for finding in collect_supply_findings(supply) if finding not in findings]
    stated = [finding for finding in findings if finding.severity in (Severity.ASSUMPTION, Severity.REPAIR)]
    state_after = summarise_run(proposal.run, network.nodes.ids, options.limits)
    meters = dmas.list_boundary_meters(result)
    floor_m, has_gate = problem.rules.floor_m, problem.sites.has_gate
    return Study(
        name=inputs.name,
        lang=inputs.lang,
        settings=summarise_settings(options, network),
        baseline=summarise_run(before, network.nodes.ids, options.limits),
        proposal=state_after,
        stations=works.list_stations(network, proposal),
        resets=works.list_resets(network, proposal),
        closures=works.list_closures(network, proposal, has_gate),
        meters=meters,
        sectors=dmas.list_dmas(result, meters),
        sequence=sequence_works(before, proposal.plan, proposal.planned, floor_m, has_gate, proposal.open_kv_m3h_bar),
        currency=options.prices.currency,
        budget=budget,
        saving=saving,
        saving_range=effects.saving_range,
        saving_error_percent=saving_error_percent(before, proposal.run, baseline.metadata),
        ceiling_percent=saving_ceiling_percent(before, floor_m),
        trade_off=alternatives.list_trade_off(result),
        controls=alternatives.compare_controls(result),
        given_plan=alternatives.summarise_given_plan(result),
        safety=effects.safety,
        supply=supply,
        build=summarise_build(inputs.built_model, inputs.lang) if inputs.built_model else None,
        calibration=summarise_calibration(baseline.calibration, [], inputs.name, inputs.lang)
        if baseline.calibration
        else None,
        assumptions=tuple(finding.text(inputs.lang) for finding in stated),
        findings=tuple(findings),
        _detail=_gather_detail(result, state_after.critical_node, inputs.crs),
    )


def _binding_loads(load_cases: DesignLoadCases) -> DesignLoads:
    """Return the design loads that are harder than the model's own day, and so bind the plan."""
    peaks = [horizon.peak for horizon in load_cases.horizons]
    nights = [horizon.night for horizon in load_cases.horizons]
    return DesignLoads(
        peak_factors=tuple(peak.demand_factor for peak in peaks if peak.demand_factor > 1),
        nights=tuple(night for night in nights if night.demand_factor < 1),
        fires=load_cases.binding_fires,
        baseline_pressure_m=load_cases.baseline_pressures_m,
    )


def _simulate_effects(
    result: PlannerResult, investment: float, metadata: CalibrationMetadata, cores: int
) -> _PlanEffects:
    """Run the proposal for water age, for later days, under other leak exponents, and with each PRV failed open."""
    before, proposal = result.problem.baseline, result.proposal
    plan, planned, after = proposal.plan, proposal.planned, proposal.run
    exponents = choose_exponents(before.network.leak_exponent, metadata) if plan.changes_hydraulics else ()
    # EPANET runs outside Python's lock, so threads are enough.
    with ThreadPoolExecutor(min(cores, _RUNS_AT_ONCE)) as threads:
        ages = {run: threads.submit(summarise_water_age, run) for run in {before, after}}
        later_days = threads.submit(check_later_days, before, plan, result.problem.rules.floor_m)
        pending_cases = threads.map(partial(evaluate_exponent, result, investment), exponents)
        failures = tuple(
            threads.map(partial(simulate_open_failure, before, plan, planned, after), range(len(plan.sites)))
        )
        cases = list(pending_cases)
    findings = [
        *check_overdrawn_sources(before, after, planned.node_positions),
        *check_idled_sources(before, after, planned.node_positions),
        *later_days.result(),
    ]
    if None in cases:
        findings.append(note("range-incomplete"))
    safety = summarise_safety(before, proposal, ages[before].result(), ages[after].result(), failures)
    return _PlanEffects(safety, tuple(filter(None, cases)), findings)


def _gather_detail(result: PlannerResult, critical_node: str, crs: str | None) -> StudyDetail:
    problem, proposal = result.problem, result.proposal
    return StudyDetail(
        hydraulics=PlanHydraulics(problem.baseline, proposal.plan, proposal.planned, proposal.run),
        options=problem.options,
        site_constraints=problem.site_constraints,
        design_loads=problem.design_loads,
        dma_labels=result.dma_labels,
        fixed_outlet_plan=result.by_control[Control.FIXED].plan,
        trade_off_plans=tuple(point.with_fixed_outlets.plan for point in result.curve),
        critical_node=critical_node,
        crs=crs,
    )


def _money_assumption(prices: Prices) -> Finding:
    return assumption(
        "money",
        water=prices.water,
        currency=prices.currency,
        overhead=prices.overhead_percent,
        upkeep=prices.upkeep_percent,
        rate=prices.discount_percent,
        years=round(prices.years),
    )
