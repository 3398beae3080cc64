"""This module runs the stages of a study in order, from its loaded inputs to its result. No stage reads a file."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from remanso._internal.analysis.economics.saving_value import (
    leakage_saving_error_percent,
    max_possible_leakage_saving_percent,
)
from remanso._internal.analysis.plan_effects.side_effects import (
    simulate_prv_failing_open,
    summarise_water_age,
    warn_of_low_pressure_over_a_week,
)
from remanso._internal.analysis.plan_effects.source_shares import (
    warn_of_sources_idled_by_plan,
    warn_of_sources_supplying_more,
)
from remanso._internal.analysis.plan_effects.works_sequence import order_construction_works
from remanso._internal.analysis.scenarios.design_load_cases import DesignLoadCases, build_design_load_cases
from remanso._internal.common.findings import Finding, Severity, assumption, note
from remanso._internal.common.progress import Progress
from remanso._internal.io.options.declarations import Control
from remanso._internal.io.options.safety_limits import find_named_hydrant_junctions
from remanso._internal.io.options.site_constraints import resolve_site_constraints
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.calibration_metadata import CalibrationMetadata
from remanso._internal.optimization.plan_findings import list_plan_findings
from remanso._internal.optimization.planner import PlannerResult, find_best_prv_plan
from remanso._internal.optimization.problem import DesignLoads
from remanso._internal.study import supply_checks
from remanso._internal.study.baseline_preparation import prepare_baseline_model
from remanso._internal.study.load_inputs import StudyInputs
from remanso._internal.study.planning import appraise_plan_cost_and_saving, define_planning_problem
from remanso._internal.study.results.build import summarise_built_model
from remanso._internal.study.results.calibration import summarise_calibration
from remanso._internal.study.results.detail import PlanHydraulics, StudyDetail
from remanso._internal.study.results.network_state import summarise_run_leakage_and_pressure
from remanso._internal.study.results.plan import alternatives, dmas, works
from remanso._internal.study.results.plan.safety import SafetyChecks, summarise_plan_side_effects
from remanso._internal.study.results.plan.saving_range import (
    LeakExponentCase,
    choose_leak_exponents_to_try,
    evaluate_saving_at_leak_exponent,
)
from remanso._internal.study.results.study import Study, summarise_study_options
from remanso._internal.study.results.supply import collect_supply_check_findings

_RUNS_AT_ONCE = 3


class _PlanEffects(NamedTuple):
    """A plan's effects are its safety checks, its saving under other leak exponents, and their findings."""

    safety: SafetyChecks
    saving_range: tuple[LeakExponentCase, ...]
    findings: list[Finding]


def run_study(inputs: StudyInputs, progress: Progress, cores: int) -> Study:
    """Prepare the baseline, find a plan, appraise it and check the supply, and return all of it as a `Study`."""
    baseline = prepare_baseline_model(inputs, progress)
    before, network = baseline.run, baseline.run.network

    safety = supply_checks.fill_in_default_safety_limits(baseline.options, inputs.supply, before)
    options = replace(baseline.options, safety=safety)
    load_cases = build_design_load_cases(before, safety, find_named_hydrant_junctions(safety, network), cores)
    site_constraints = resolve_site_constraints(options.requested_works, network)
    problem = define_planning_problem(before, options, site_constraints, _select_binding_design_loads(load_cases))
    result = find_best_prv_plan(problem, progress, cores)
    proposal = result.proposal

    progress("appraise", 0)
    budget, saving = appraise_plan_cost_and_saving(
        problem, proposal.plan, proposal.hardware, proposal.run.leakage_m3_per_day
    )
    effects = _simulate_plan_side_effects(result, budget.total, baseline.metadata, cores)

    scenarios = None
    if safety.has_scenarios:
        progress("scenarios", 0)
        scenarios = supply_checks.assess_design_scenarios(load_cases, before, proposal, options, inputs.supply, cores)
    supply = supply_checks.assess_demand_storage_and_mains(inputs.supply, options, before, proposal.run, scenarios)

    findings = [
        *baseline.findings,
        _economic_assumptions_finding(options.prices),
        *baseline.faults,
        *list_plan_findings(result),
        *effects.findings,
    ]
    findings += [finding for finding in collect_supply_check_findings(supply) if finding not in findings]
    stated = [finding for finding in findings if finding.severity in (Severity.ASSUMPTION, Severity.REPAIR)]
    state_after = summarise_run_leakage_and_pressure(proposal.run, network.nodes.ids, options.limits)
    meters = dmas.list_dma_boundary_meters(result)
    floor_m, has_gate = problem.rules.floor_m, problem.sites.has_gate
    return Study(
        name=inputs.name,
        lang=inputs.lang,
        settings=summarise_study_options(options, network),
        baseline=summarise_run_leakage_and_pressure(before, network.nodes.ids, options.limits),
        proposal=state_after,
        stations=works.list_new_prv_stations(network, proposal),
        resets=works.list_prv_setting_changes(network, proposal),
        closures=works.list_planned_link_closures(network, proposal, has_gate),
        meters=meters,
        sectors=dmas.summarise_proposed_dmas(result, meters),
        sequence=order_construction_works(
            before, proposal.plan, proposal.planned, floor_m, has_gate, proposal.stations_open_kv_m3h_bar
        ),
        currency=options.prices.currency,
        budget=budget,
        saving=saving,
        saving_range=effects.saving_range,
        saving_error_percent=leakage_saving_error_percent(before, proposal.run, baseline.metadata),
        ceiling_percent=max_possible_leakage_saving_percent(before, floor_m),
        trade_off=alternatives.list_best_plan_per_prv_count(result),
        controls=alternatives.compare_prv_control_modes(result),
        given_plan=alternatives.summarise_engineers_own_plan(result),
        safety=effects.safety,
        supply=supply,
        build=summarise_built_model(inputs.built_model, inputs.lang) if inputs.built_model else None,
        calibration=summarise_calibration(baseline.calibration, [], inputs.name, inputs.lang)
        if baseline.calibration
        else None,
        assumptions=tuple(finding.text(inputs.lang) for finding in stated),
        findings=tuple(findings),
        _detail=_gather_study_detail_for_reports(result, state_after.critical_node, inputs.crs),
    )


def _select_binding_design_loads(load_cases: DesignLoadCases) -> DesignLoads:
    """Return the design loads that are harder than the model's own day, and so bind the plan."""
    peaks = [horizon.peak for horizon in load_cases.horizons]
    nights = [horizon.night for horizon in load_cases.horizons]
    return DesignLoads(
        peak_factors=tuple(peak.demand_factor for peak in peaks if peak.demand_factor > 1),
        nights=tuple(night for night in nights if night.demand_factor < 1),
        fires=load_cases.binding_fires,
        baseline_pressure_m=load_cases.baseline_pressures_m,
    )


def _simulate_plan_side_effects(
    result: PlannerResult, investment: float, metadata: CalibrationMetadata, cores: int
) -> _PlanEffects:
    """Run the proposal for water age, for later days, under other leak exponents, and with each PRV failed open."""
    before, proposal = result.problem.baseline, result.proposal
    plan, planned, after = proposal.plan, proposal.planned, proposal.run
    exponents = choose_leak_exponents_to_try(before.network.leak_exponent, metadata) if plan.changes_hydraulics else ()
    # EPANET runs outside Python's lock, so threads are enough.
    with ThreadPoolExecutor(min(cores, _RUNS_AT_ONCE)) as threads:
        ages = {run: threads.submit(summarise_water_age, run) for run in {before, after}}
        later_days = threads.submit(warn_of_low_pressure_over_a_week, before, plan, result.problem.rules.floor_m)
        pending_cases = threads.map(partial(evaluate_saving_at_leak_exponent, result, investment), exponents)
        failures = tuple(
            threads.map(partial(simulate_prv_failing_open, before, plan, planned, after), range(len(plan.sites)))
        )
        cases = list(pending_cases)
    findings = [
        *warn_of_sources_supplying_more(before, after, planned.node_positions),
        *warn_of_sources_idled_by_plan(before, after, planned.node_positions),
        *later_days.result(),
    ]
    if None in cases:
        findings.append(note("range-incomplete"))
    safety = summarise_plan_side_effects(before, proposal, ages[before].result(), ages[after].result(), failures)
    return _PlanEffects(safety, tuple(filter(None, cases)), findings)


def _gather_study_detail_for_reports(result: PlannerResult, critical_node: str, crs: str | None) -> StudyDetail:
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


def _economic_assumptions_finding(prices: Prices) -> Finding:
    return assumption(
        "money",
        water=prices.water,
        currency=prices.currency,
        overhead=prices.overhead_percent,
        upkeep=prices.upkeep_percent,
        rate=prices.discount_percent,
        years=round(prices.years),
    )
