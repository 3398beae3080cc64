"""A finished study."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.analysis.economics.bill_of_quantities import Budget
from remanso._internal.analysis.economics.saving_value import Saving
from remanso._internal.analysis.model_checks.service_levels import served_nodes
from remanso._internal.analysis.plan_effects.works_sequence import WorksStep, sequence
from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.formulas.losses import loss_share, night_flow_signs
from remanso._internal.hydraulics.epanet.library import engine_version
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Limits
from remanso._internal.study.calibration_stage import Measured
from remanso._internal.study.pipeline import Analysis, ExponentCase
from remanso._internal.study.results import alternatives, works
from remanso._internal.study.results.build import Build, build_of
from remanso._internal.study.results.calibration import Calibration, calibration_of
from remanso._internal.study.results.dmas import BoundaryMeter, Sector, meters, sectors
from remanso._internal.study.results.json_values import plain
from remanso._internal.study.results.safety import SafetyChecks, safety_checks
from remanso._internal.study.results.supply import Supply, supply_findings, supply_of

if TYPE_CHECKING:
    from remanso._internal.model_build.build_steps import BuiltModel

FORMAT = 1
_PRESSURE_SLACK_M = 0.05


@dataclass(frozen=True)
class State:
    """The network over its whole period, before or after the works. Lists of nodes start with the worst."""

    leakage_m3_per_day: float
    use_m3_per_day: float
    inflow_m3_per_day: float
    losses_percent: float
    night_to_mean_inflow: float
    mean_pressure_m: float
    min_pressure_m: float
    critical_node: str
    max_pressure_m: float
    low_pressure_nodes: tuple[str, ...]
    high_pressure_nodes: tuple[str, ...]


@dataclass(frozen=True)
class Settings:
    min_pressure_m: float
    max_pressure_m: float
    max_valves: int
    max_closures: int | None
    objective: str
    control: str
    leak_exponent: float
    period_hours: float
    margin_m: float
    max_velocity_m_per_s: float | None
    demand_growth_percent: float
    fire_flow_lps: float | None
    fire_pressure_m: float | None
    max_share_change_percent: float | None


@dataclass(frozen=True)
class Study:
    """What `remanso.study` returns. The figures of the proposal come from runs of baseline.inp and proposal.inp."""

    name: str
    lang: str
    settings: Settings
    baseline: State
    proposal: State
    stations: tuple[works.Station, ...]
    resets: tuple[works.Reset, ...]
    closures: tuple[works.Closure, ...]
    meters: tuple[BoundaryMeter, ...]
    sectors: tuple[Sector, ...]
    sequence: tuple[WorksStep, ...]
    """The works in the order in which to do them."""
    currency: str
    budget: Budget
    saving: Saving
    saving_range: tuple[ExponentCase, ...]
    saving_error_percent: float | None
    """What the errors of a calibration add to that range."""
    ceiling_percent: float
    trade_off: tuple[alternatives.TradeOffPoint, ...]
    controls: tuple[alternatives.ControlOption, ...]
    given_plan: alternatives.GivenPlan | None
    safety: SafetyChecks
    supply: Supply
    build: Build | None
    """How the model was made, if it was made from a drawing."""
    calibration: Calibration | None
    assumptions: tuple[str, ...]
    """The assumptions and repairs among `findings`, in words."""
    findings: tuple[Finding, ...]
    _analysis: Analysis = field(repr=False, compare=False)
    _crs: str | None = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        return {"format": FORMAT, "remanso": version("remanso"), "epanet": engine_version(), **plain(self, self.lang)}


def summarise(
    analysis: Analysis, name: str, lang: str, assembly: BuiltModel | None, measured: Measured | None, crs: str | None
) -> Study:
    network, options, proposal = analysis.baseline.network, analysis.options, analysis.proposal
    stated, metered, safety = (Severity.ASSUMPTION, Severity.REPAIR), meters(analysis), options.safety
    supply = supply_of(analysis.sections, options, analysis.baseline, proposal.run, analysis.scenarios)
    findings = analysis.findings + tuple(
        finding for finding in supply_findings(supply) if finding not in analysis.findings
    )
    return Study(
        name=name,
        lang=lang,
        settings=Settings(
            min_pressure_m=options.limits.min_pressure_m,
            max_pressure_m=options.limits.max_pressure_m,
            max_valves=options.max_valves,
            max_closures=options.max_closures,
            objective=options.objective.value,
            control=options.control.value,
            leak_exponent=network.leak_exponent,
            period_hours=network.times.duration_s / SECONDS_PER_HOUR,
            margin_m=safety.margin_m,
            max_velocity_m_per_s=safety.max_velocity_ms,
            demand_growth_percent=100 * safety.growth,
            fire_flow_lps=safety.fire_m3s / LPS if safety.fire_m3s else None,
            fire_pressure_m=safety.fire_pressure_m if safety.fire_m3s else None,
            max_share_change_percent=safety.max_share_change and 100 * safety.max_share_change,
        ),
        baseline=state_of(analysis.baseline, network.nodes.ids, options.limits),
        proposal=state_of(proposal.run, network.nodes.ids, options.limits),
        stations=works.stations(network, proposal),
        resets=works.resets(network, proposal),
        closures=works.closures(network, proposal, analysis.has_gate),
        meters=metered,
        sectors=sectors(analysis, metered),
        sequence=sequence(
            analysis.baseline,
            proposal.plan,
            proposal.planned,
            analysis.outcome.rules.floor_m,
            analysis.has_gate,
            proposal.open_kv_m3h_bar,
        ),
        currency=options.prices.currency,
        budget=analysis.budget,
        saving=analysis.saving,
        saving_range=analysis.saving_range,
        saving_error_percent=analysis.saving_error_percent,
        ceiling_percent=analysis.ceiling_percent,
        trade_off=alternatives.trade_off(analysis),
        controls=alternatives.control_options(analysis),
        given_plan=alternatives.given_plan(analysis),
        safety=safety_checks(analysis),
        supply=supply,
        build=build_of(assembly, lang) if assembly else None,
        calibration=calibration_of(measured, [], name, lang) if measured else None,
        assumptions=tuple(finding.text(lang) for finding in findings if finding.severity in stated),
        findings=findings,
        _analysis=analysis,
        _crs=crs,
    )


def state_of(run: RunResults, own_ids: tuple[str, ...], limits: Limits) -> State:
    """The inlets of new valves are not the town's junctions, and do not count."""
    nodes, leakage, use = run.network.nodes, run.leakage_m3_per_day, run.use_m3_per_day
    counted = run.supplied & run.network.is_surveyed & np.isin(nodes.ids, own_ids)
    lowest = np.where(counted & served_nodes(run), run.pressure_m, np.inf).min(axis=0)
    highest = np.where(counted, run.pressure_m, -np.inf).max(axis=0)
    rising, falling = (np.argsort(values.round(3), kind="stable") for values in (lowest, -highest))
    hours = [run.step_at(time_s) for time_s in range(0, int(run.time_s[-1]), SECONDS_PER_HOUR)]
    hourly_inflow = np.maximum(run.total_use_m3s + run.total_leak_m3s, 1e-9)[hours]
    return State(
        leakage_m3_per_day=leakage,
        use_m3_per_day=use,
        inflow_m3_per_day=use + leakage,
        losses_percent=100 * loss_share(leakage, use),
        night_to_mean_inflow=night_flow_signs(hourly_inflow.tolist())[0],
        mean_pressure_m=float(run.weight @ run.zone_pressure_m),
        min_pressure_m=float(lowest[rising[0]]),
        critical_node=nodes.ids[rising[0]],
        max_pressure_m=float(highest[falling[0]]),
        low_pressure_nodes=nodes.named(rising[lowest[rising] < limits.min_pressure_m - _PRESSURE_SLACK_M]),
        high_pressure_nodes=nodes.named(falling[highest[falling] > limits.max_pressure_m + _PRESSURE_SLACK_M]),
    )
