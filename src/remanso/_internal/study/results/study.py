"""This module defines the result of a study, whose fields are the keys of results.json."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from remanso._internal.analysis.economics.bill_of_quantities import BillOfQuantities
from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.analysis.plan_effects.works_sequence import WorksStep
from remanso._internal.common.findings import Finding
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.hydraulics.epanet.library import epanet_version
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.model import Network
from remanso._internal.study.results.build import Build
from remanso._internal.study.results.calibration import Calibration
from remanso._internal.study.results.detail import StudyDetail
from remanso._internal.study.results.json_values import to_json_value
from remanso._internal.study.results.network_state import NetworkState
from remanso._internal.study.results.plan import alternatives, works
from remanso._internal.study.results.plan.dmas import BoundaryMeter, DmaSummary
from remanso._internal.study.results.plan.safety import SafetyChecks
from remanso._internal.study.results.plan.saving_range import LeakExponentCase
from remanso._internal.study.results.supply import SupplyChecks

FORMAT = 1


@dataclass(frozen=True)
class Settings:
    """The settings are the options that a study was made with, once defaults and the design code are applied."""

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
    """A study is what `remanso.study` returns. Its figures come from runs of baseline.inp and proposal.inp."""

    name: str
    lang: str
    settings: Settings
    baseline: NetworkState
    """The network as it works today."""
    proposal: NetworkState
    """The network with the plan."""
    stations: tuple[works.PrvStation, ...]
    """The new PRVs, from the highest zone down."""
    resets: tuple[works.PrvReset, ...]
    """The existing PRVs that get a new setting."""
    closures: tuple[works.BoundaryClosure, ...]
    """The boundary valves to close."""
    meters: tuple[BoundaryMeter, ...]
    sectors: tuple[DmaSummary, ...]
    """The DMAs, if any were asked for."""
    sequence: tuple[WorksStep, ...]
    """The works in the order in which to do them."""
    currency: str
    budget: BillOfQuantities
    saving: LeakageSaving
    saving_range: tuple[LeakExponentCase, ...]
    """The saving under other leak exponents."""
    saving_error_percent: float | None
    """What the errors of a calibration add to that range."""
    ceiling_percent: float
    """The share of the leakage that would be saved if every junction sat at its own minimum pressure."""
    trade_off: tuple[alternatives.TradeOffPoint, ...]
    """The best plan for each number of new PRVs."""
    controls: tuple[alternatives.PrvControlAlternative, ...]
    """The proposal under each kind of control."""
    given_plan: alternatives.EngineersPlanSummary | None
    """The engineer's own plan, if one was handed in with its settings."""
    safety: SafetyChecks
    supply: SupplyChecks
    build: Build | None
    """How the model was made, if it was made from a drawing."""
    calibration: Calibration | None
    """How the model was fitted, if there were logs."""
    assumptions: tuple[str, ...]
    """The assumptions and repairs among `findings`, in words."""
    findings: tuple[Finding, ...]
    _detail: StudyDetail = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of results.json."""
        return {
            "format": FORMAT,
            "remanso": version("remanso"),
            "epanet": epanet_version(),
            **to_json_value(self, self.lang),
        }


def simulation_details_of_study(study: Study) -> StudyDetail:
    """Return the runs and planning inputs behind a study, which are kept out of its public attributes."""
    return study._detail


def summarise_study_options(options: Options, network: Network) -> Settings:
    """Return the options in the units of results.json, with the baseline's leak exponent and period."""
    safety = options.safety
    return Settings(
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
        max_share_change_percent=None if safety.max_share_change is None else 100 * safety.max_share_change,
    )
