"""This module writes and reads workbench.json, which lets the workbench try changes on a study's finished plan."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from remanso._internal.common.findings import InputError, Severity, error
from remanso._internal.common.i18n import LANGUAGES, Translator
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.declarations import Objective
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.io.options.study_options import read_study_options
from remanso._internal.io.plan_file import WorkKind
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.model import Network
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.problem import DesignLoads, PlanningProblem
from remanso._internal.prv.catalogue import ValveSize
from remanso._internal.reporting.figures.interactive_map import dma_map_data, list_data_problem_markers
from remanso._internal.reporting.wording.study import plan_saving_and_cost_headline, select_findings_blocking_a_plan
from remanso._internal.study.planning import define_planning_problem
from remanso._internal.study.results.study import Study, simulation_details_of_study

FORMAT = 1
RUN_FILE = "workbench.json"
STUDY_COPY = "study.toml.txt"
"""The name, among a run's results, of the study file as that run read it."""


@dataclass(frozen=True)
class StoredWork:
    """A stored work is a new PRV, a new setting for an existing one, or a closure, as in a row of plan.csv."""

    work: WorkKind
    link: str
    from_node: str = ""
    """The upstream end of a new PRV's link."""
    beside_node: str = ""
    """The end of the link at which a new PRV is installed."""
    setting_m: float | None = None


@dataclass(frozen=True)
class StoredTradeOffPlan:
    """A stored trade-off plan is one point on the curve of saving against the number of valves."""

    works: tuple[StoredWork, ...]
    valves: int
    saved_percent: float
    net_present_value: float
    is_proposed: bool


@dataclass(frozen=True)
class RunWording:
    """A run's wording holds the sentences that its page shows, in one language."""

    headline: str
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    problems: list[dict[str, Any]]
    """The problems that are marked on the map."""


@dataclass(frozen=True)
class StoredRun:
    """A stored run holds a study's plans and the rules that they were made under. It is the content of workbench.json.

    Links and nodes are numbered as in baseline.inp, and all else is in SI.
    """

    format: int
    name: str
    only_checks: bool
    """Whether the run only checked the data, with no works allowed."""
    is_own_plan: bool
    """Whether the engineer gave the whole plan."""
    crs: str | None
    min_pressure_m: float
    max_pressure_m: float
    margin_m: float
    max_velocity_ms: float | None
    fire_pressure_m: float
    max_share_change: float | None
    weighs_cost: bool
    """Whether the objective was net benefit, and not leakage alone."""
    is_plain: bool
    """Whether the proposal has only fixed settings and no meters, as every plan that is tried here has."""
    prices: Prices
    catalogue: tuple[ValveSize, ...]
    peak_factors: tuple[float, ...]
    nights: tuple[LoadCase, ...]
    fires: tuple[LoadCase, ...]
    gate_valves: tuple[int, ...]
    proposal: tuple[StoredWork, ...]
    """The proposed plan, with fixed outlet settings."""
    curve: tuple[StoredTradeOffPlan, ...]
    sectors: dict[str, Any]
    """The DMAs, as the map takes them."""
    told: dict[str, RunWording]
    """The run's wording, by language."""


_RUN_ADAPTER = TypeAdapter(StoredRun)
WORKS_ADAPTER = TypeAdapter(tuple[StoredWork, ...])


def plan_to_stored_works(plan: Plan, network: Network) -> tuple[StoredWork, ...]:
    """Return a plan's new PRVs, new settings and closures, in that order, with the IDs of their links and nodes."""
    node_ids = network.nodes.ids
    link_ids = network.links.ids
    settings_m = plan.settings_m
    works = []
    for site in plan.sites:
        from_node = node_ids[site.upstream]
        beside_node = node_ids[site.adjacent_node]
        works.append(StoredWork(WorkKind.PRV, link_ids[site.link], from_node, beside_node, settings_m[site.link]))
    for link in plan.existing_prvs_to_reset:
        works.append(StoredWork(WorkKind.RESET, link_ids[link], setting_m=settings_m[link]))
    for link in sorted(plan.closures):
        works.append(StoredWork(WorkKind.CLOSE, link_ids[link]))
    return tuple(works)


def encode_study_as_workbench_json(study: Study, only_checks: bool) -> bytes:
    """Return the content of workbench.json for a finished study."""
    detail = simulation_details_of_study(study)
    network = detail.hydraulics.before.network
    plan = detail.hydraulics.plan
    options = detail.options
    safety = options.safety
    curve = tuple(
        StoredTradeOffPlan(
            plan_to_stored_works(trade_off_plan, network),
            point.valves,
            point.saving.percent_of_leakage,
            point.saving.net_present_value,
            point.is_proposed,
        )
        for trade_off_plan, point in zip(detail.trade_off_plans, study.trade_off, strict=True)
    )
    run = StoredRun(
        format=FORMAT,
        name=study.name,
        only_checks=only_checks,
        is_own_plan=detail.site_constraints.is_whole_plan,
        crs=detail.crs,
        min_pressure_m=study.settings.min_pressure_m,
        max_pressure_m=study.settings.max_pressure_m,
        margin_m=safety.margin_m,
        max_velocity_ms=safety.max_velocity_ms,
        fire_pressure_m=safety.fire_pressure_m,
        max_share_change=safety.max_share_change,
        weighs_cost=options.objective is Objective.NET_BENEFIT,
        is_plain=not (plan.programmes or plan.links_needing_meters),
        prices=options.prices,
        catalogue=options.catalogue,
        peak_factors=detail.design_loads.peak_factors,
        nights=detail.design_loads.nights,
        fires=detail.design_loads.fires,
        gate_valves=tuple(sorted(detail.site_constraints.gate_valves)),
        proposal=plan_to_stored_works(detail.fixed_outlet_plan, network),
        curve=curve,
        sectors=dma_map_data(study),
        told={lang: _compose_run_summary_sentences(study, only_checks, Translator(lang)) for lang in LANGUAGES},
    )
    content = _RUN_ADAPTER.dump_python(run, warnings=False)
    return json.dumps(content, default=lambda numpy_scalar: numpy_scalar.item()).encode("ascii")


def _compose_run_summary_sentences(study: Study, only_checks: bool, say: Translator) -> RunWording:
    """Return a run's sentences. A check of the data tells of today's state, and not of obstacles to a plan."""
    obstacle_findings = select_findings_blocking_a_plan(study)
    warnings = [
        finding
        for finding in study.findings
        if finding.severity is Severity.WARNING and finding not in obstacle_findings
    ]
    assumptions = [finding for finding in study.findings if finding.severity is Severity.ASSUMPTION]
    if only_checks:
        today = study.baseline
        summary = say(
            "web.checked", low=today.min_pressure_m, high=today.max_pressure_m, leakage=today.leakage_m3_per_day
        )
    else:
        summary = plan_saving_and_cost_headline(study, say)
        warnings = obstacle_findings + warnings
    return RunWording(
        headline=summary,
        warnings=tuple(finding.text(say.lang) for finding in warnings),
        assumptions=tuple(finding.text(say.lang) for finding in assumptions),
        problems=list_data_problem_markers(study, say),
    )


def restore_planning_problem(run: StoredRun, baseline: RunResults) -> PlanningProblem:
    """Return the problem that a stored run was planned under, with no budget of valves or closures."""
    defaults, _ = read_study_options({})
    options = replace(
        defaults,
        limits=replace(defaults.limits, min_pressure_m=run.min_pressure_m, max_pressure_m=run.max_pressure_m),
        max_valves=len(baseline.network.links),
        objective=Objective.NET_BENEFIT if run.weighs_cost else Objective.LEAKAGE,
        catalogue=run.catalogue,
        prices=run.prices,
        safety=replace(
            defaults.safety,
            margin_m=run.margin_m,
            max_velocity_ms=run.max_velocity_ms,
            fire_pressure_m=run.fire_pressure_m,
            max_share_change=run.max_share_change,
        ),
    )
    site_constraints = SiteConstraints(gate_valves=frozenset(run.gate_valves))
    return define_planning_problem(
        baseline, options, site_constraints, DesignLoads(run.peak_factors, run.nights, run.fires)
    )


def read_stored_study_run(folder: Path) -> StoredRun:
    """Return the run stored in a folder of results. Raise `InputError` if it is damaged or of a newer format."""
    path = folder / RUN_FILE
    try:
        content = json.loads(path.read_bytes())
        is_newer = content["format"] > FORMAT
        run = None if is_newer else _RUN_ADAPTER.validate_python(content)
    except (ValueError, KeyError, TypeError):
        raise InputError(error("run-damaged", file=str(path))) from None
    if run is None:
        raise InputError(error("newer-format", file=str(path)))
    return run
