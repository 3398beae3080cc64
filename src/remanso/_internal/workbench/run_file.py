"""workbench.json: what the workbench needs, beside a study's own files, to go on from where the planner stopped."""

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
from remanso._internal.io.options.study_options import read_options
from remanso._internal.io.plan_file import WorkKind
from remanso._internal.io.reference.prices import Prices
from remanso._internal.network.model import Network
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.problem import DesignLoads, Problem
from remanso._internal.prv.catalogue import ValveSize
from remanso._internal.reporting.figures.interactive_map import problem_map, sector_map
from remanso._internal.reporting.wording.study import headline, obstacles
from remanso._internal.study.planning import define_problem
from remanso._internal.study.results.study import Study, study_detail

NAME, FORMAT = "workbench.json", 1
STUDY_COPY = "study.toml.txt"


@dataclass(frozen=True)
class StoredWork:
    """A row of plan.csv."""

    work: WorkKind
    link: str
    from_node: str = ""
    beside_node: str = ""
    setting_m: float | None = None


@dataclass(frozen=True)
class CurvePlan:
    works: tuple[StoredWork, ...]
    valves: int
    saved_percent: float
    net_present_value: float
    is_proposed: bool


@dataclass(frozen=True)
class Told:
    """In one language."""

    headline: str
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    problems: list[dict[str, Any]]


@dataclass(frozen=True)
class Run:
    """Links and nodes are numbered as in baseline.inp, and all else is in SI."""

    format: int
    name: str
    only_checks: bool
    is_own_plan: bool
    crs: str | None
    min_pressure_m: float
    max_pressure_m: float
    margin_m: float
    max_velocity_ms: float | None
    fire_pressure_m: float
    max_share_change: float | None
    weighs_cost: bool
    is_plain: bool
    """Whether the proposal has only fixed settings and no meters, as every plan that is tried here has."""
    prices: Prices
    catalogue: tuple[ValveSize, ...]
    peak_factors: tuple[float, ...]
    nights: tuple[LoadCase, ...]
    fires: tuple[LoadCase, ...]
    gate_valves: tuple[int, ...]
    proposal: tuple[StoredWork, ...]
    curve: tuple[CurvePlan, ...]
    sectors: dict[str, Any]
    told: dict[str, Told]


_RUN, WORKS = TypeAdapter(Run), TypeAdapter(tuple[StoredWork, ...])


def works_of(plan: Plan, network: Network) -> tuple[StoredWork, ...]:
    nodes, links, settings = network.nodes.ids, network.links.ids, plan.settings_m
    return (
        *(
            StoredWork(WorkKind.PRV, links[at.link], nodes[at.upstream], nodes[at.node], settings[at.link])
            for at in plan.sites
        ),
        *(StoredWork(WorkKind.RESET, links[link], setting_m=settings[link]) for link in plan.resets),
        *(StoredWork(WorkKind.CLOSE, links[link]) for link in sorted(plan.closures)),
    )


def written(study: Study, only_checks: bool) -> bytes:
    detail = study_detail(study)
    network, plan = detail.hydraulics.before.network, detail.hydraulics.plan
    options, safety = detail.options, detail.options.safety
    curve = tuple(
        CurvePlan(
            works_of(own_plan, network),
            point.valves,
            point.saving.percent_of_leakage,
            point.saving.net_present_value,
            point.is_proposed,
        )
        for own_plan, point in zip(detail.trade_off_plans, study.trade_off, strict=True)
    )
    run = Run(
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
        is_plain=not (plan.programmes or plan.metered),
        prices=options.prices,
        catalogue=options.catalogue,
        peak_factors=detail.design_loads.peak_factors,
        nights=detail.design_loads.nights,
        fires=detail.design_loads.fires,
        gate_valves=tuple(sorted(detail.site_constraints.gate_valves)),
        proposal=works_of(detail.fixed_outlet_plan, network),
        curve=curve,
        sectors=sector_map(study),
        told={lang: _told(study, only_checks, Translator(lang)) for lang in LANGUAGES},
    )
    return json.dumps(_RUN.dump_python(run, warnings=False), default=lambda value: value.item()).encode("ascii")


def _told(study: Study, only_checks: bool, say: Translator) -> Told:
    today, warned = study.baseline, [] if only_checks else obstacles(study)
    warned += [at for at in study.findings if at.severity is Severity.WARNING and at not in obstacles(study)]
    checked = say("web.checked", low=today.min_pressure_m, high=today.max_pressure_m, leakage=today.leakage_m3_per_day)
    assumed = (at.text(say.lang) for at in study.findings if at.severity is Severity.ASSUMPTION)
    return Told(
        checked if only_checks else headline(study, say),
        tuple(at.text(say.lang) for at in warned),
        tuple(assumed),
        problem_map(study, say),
    )


def restore_problem(run: Run, baseline: RunResults) -> Problem:
    """Return the problem that a stored run was planned under, with no budget of valves or closures."""
    defaults, _ = read_options({})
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
    return define_problem(baseline, options, site_constraints, DesignLoads(run.peak_factors, run.nights, run.fires))


def read_run(folder: Path) -> Run:
    try:
        content = json.loads((folder / NAME).read_bytes())
        is_newer = content["format"] > FORMAT
        run = None if is_newer else _RUN.validate_python(content)
    except (ValueError, KeyError, TypeError):
        raise InputError(error("run-damaged", file=str(folder / NAME))) from None
    if run is None:
        raise InputError(error("newer-format", file=str(folder / NAME)))
    return run
