"""This module lists what the engineer should know about the planner's answer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.findings import Finding, assumption, note, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.io.options.declarations import Control
from remanso._internal.network.connectivity import label_pressure_zones
from remanso._internal.optimization.dmas.labels import dma_name, list_dma_sources
from remanso._internal.optimization.plan_types import PlanRun
from remanso._internal.optimization.planner import PlannerResult
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import PRESSURE_SLACK_M
from remanso._internal.optimization.station_duty import prv_duty_over_run
from remanso._internal.optimization.violation_wording import describe_rule_violation
from remanso._internal.prv.cavitation import CavitationBand, classify_cavitation_severity


def list_plan_findings(result: PlannerResult) -> list[Finding]:
    """Return the warnings and assumptions about the proposal or, if it has no works, what stands in the way."""
    problem, proposal = result.problem, result.proposal
    findings = list(_warn_of_departures_from_request(result))
    if proposal.plan.changes_hydraulics:
        findings += _prv_sizing_and_cavitation_findings(problem, proposal)
    else:
        findings += list(_explain_why_no_works_proposed(result)) or [note("obstacle-bypassed")]
    findings += _warn_of_prvs_bypassed_by_loops(proposal)
    findings += _warn_of_flows_beyond_largest_valve(problem)
    findings += _extra_design_limit_findings(problem)
    findings += _dma_count_and_source_findings(result)
    return findings


def _warn_of_departures_from_request(result: PlannerResult) -> Iterator[Finding]:
    """Yield where the proposal differs from what the engineer asked for."""
    problem, plan = result.problem, result.proposal.plan
    options = problem.options
    control = Phrase(f"control.{options.control}")
    if result.as_given and result.as_given.verdict.violation:
        yield warning("given-plan-invalid", reason=describe_rule_violation(problem.network, result.as_given.verdict))
    if cycling_tanks := result.selected.with_fixed_outlets.load_cases.cycling_tanks:
        yield note("tank-cycle-limits", problem.network.nodes.select_ids(sorted(cycling_tanks)))
    if options.valves not in (None, result.selected.new_prv_count):
        yield warning("fewer-valves", asked=options.valves, found=result.selected.new_prv_count)
    if options.control is not Control.FIXED and plan.settings_m and not plan.programmes:
        yield warning("control-gains-nothing", control=control)
    if problem.site_constraints.keeps_settings and plan.programmes:
        yield warning("kept-settings-lowered", control=control)
    if any(programme.curve for programme in plan.programmes.values()):
        yield assumption("curve-written-by-time")


def _prv_sizing_and_cavitation_findings(problem: PlanningProblem, proposal: PlanRun) -> Iterator[Finding]:
    """Yield warnings of unfit stations and of reset PRVs that cavitate, and the assumptions of the sizing."""
    planned = proposal.planned
    links = planned.network.links
    for valve, station in zip(planned.valves, proposal.hardware, strict=True):
        if station.problems:
            phrases = tuple(Phrase(f"problem.{name}") for name in station.problems)
            yield warning("station-problems", [links.ids[valve]], problems=phrases)
    cavitating = []
    for link in proposal.plan.existing_prvs_to_reset:
        sigma = prv_duty_over_run(proposal.run, planned.link_positions[link]).sigma
        band = (
            classify_cavitation_severity(sigma.min(), problem.options.catalogue[0])
            if len(sigma)
            else CavitationBand.NONE
        )
        if band in (CavitationBand.SEVERE, CavitationBand.EXTREME):
            cavitating.append(planned.link_positions[link])
    if cavitating:
        yield warning("reset-cavitates", links.select_ids(cavitating))
    if proposal.hardware:
        yield assumption("altitude-from-model")
    sizes = [valve.size for station in proposal.hardware for valve in station.valves]
    if without_bands := sorted({size.model for size in sizes if not size.has_own_bands}):
        yield assumption("borrowed-bands", without_bands)


def _explain_why_no_works_proposed(result: PlannerResult) -> Iterator[Finding]:
    """Yield the reasons for which no works are proposed."""
    problem = result.problem
    baseline, options = problem.baseline, problem.options
    if not options.max_valves or options.valves == 0:
        yield note("obstacle-no-valves")
    spare_m = np.where(baseline.has_customers, baseline.pressure_m.min(axis=0) - problem.rules.floor_m, np.inf)
    needed_m = max(problem.min_prv_drop_m, PRESSURE_SLACK_M)
    tight = [node for node in np.argsort(spare_m.round(2), kind="stable") if spare_m[node] < needed_m]
    if tight:
        code = "obstacle-little-spare" if problem.min_prv_drop_m else "obstacle-no-spare"
        yield note(code, problem.network.nodes.select_ids(tight), drop=needed_m, minimum=options.limits.min_pressure_m)
    with_valves = [plan for plan in result.curve if plan.new_prv_count]
    if with_valves and problem.weighs_cost and options.valves is None:
        best = min(with_valves, key=lambda plan: plan.score)
        yield note("obstacle-cost", saved=max(baseline.leakage_m3_per_day - best.leak_m3s * SECONDS_PER_DAY, 0))
    for name in sorted(result.obstacles - {"pressure"}):
        yield note(f"obstacle-{name}")


def _warn_of_prvs_bypassed_by_loops(proposal: PlanRun) -> Iterator[Finding]:
    """Yield a warning of the new PRVs that have the same pressure zone on both sides."""
    links = proposal.planned.network.links
    zones = label_pressure_zones(proposal.planned.network)
    bypassed = [valve for valve in proposal.planned.valves if zones[links.start[valve]] == zones[links.end[valve]]]
    if bypassed:
        yield warning("stations-on-loops", links.select_ids(bypassed))


def _warn_of_flows_beyond_largest_valve(problem: PlanningProblem) -> Iterator[Finding]:
    """Yield a warning if some mains carry more than the catalogue's largest valve can pass."""
    links, capacity_m3s = problem.network.links, problem.largest_valve_capacity_m3s
    flow_m3s = np.abs(problem.baseline.flow_m3s).max(axis=0) * links.is_pipe
    if not problem.options.max_valves or problem.site_constraints.is_whole_plan or flow_m3s.max() <= capacity_m3s:
        return
    mains = np.argsort(-flow_m3s.round(4), kind="stable")[: (flow_m3s > capacity_m3s).sum()]
    yield warning("mains-beyond-catalogue", links.select_ids(mains), flow=flow_m3s.max() / LPS, most=capacity_m3s / LPS)


def _extra_design_limit_findings(problem: PlanningProblem) -> Iterator[Finding]:
    """Yield the extra limits that the plan was held to, and the pipes that already break one."""
    safety, rules = problem.options.safety, problem.rules
    if safety.margin_m and "margin" in safety.given:
        least_m = problem.options.limits.min_pressure_m + safety.margin_m
        yield assumption("margin", margin=safety.margin_m, pressure=least_m)
    if rules.max_share_change is not None:
        yield assumption("share-capped", points=100 * rules.max_share_change)
    is_too_fast = np.abs(problem.baseline.flow_m3s).max(axis=0) > rules.rated_m3s
    if is_too_fast.any():
        yield note("fast-today", problem.network.links.select_ids(is_too_fast), velocity=safety.max_velocity_ms)


def _dma_count_and_source_findings(result: PlannerResult) -> Iterator[Finding]:
    """Yield that customers are estimated, and warn if the DMAs' number or sources are not as asked."""
    options = result.problem.options.dmas
    if result.dma_labels is None or options is None:
        return
    yield assumption("customers-estimated")
    sources = list_dma_sources(result.proposal, result.dma_labels)
    if options.count not in (None, len(sources)):
        yield warning("sector-count", asked=options.count, found=len(sources))
    mixed = [dma_name(label) for label, names in enumerate(sources) if len(names) > 1]
    if mixed and options.one_source:
        yield warning("sector-mixed", mixed)
