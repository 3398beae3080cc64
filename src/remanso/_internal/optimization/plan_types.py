"""This module holds the forms that a plan takes on its way through the planner.

The generator and the evaluator give a `Candidate`, whose figures are estimates. Verification simulates it as a
`PlanRun`, and ends in a `VerifiedPlan` or a `FailedPlan`. Those two drop the run, which is too large to keep for each.
"""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.network.plan import Plan, PlannedNetwork, PrvSite
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.rules import RuleVerdict
from remanso._internal.prv.sizing import StationHardware

HARDWARE_OBSTACLE = "hardware"
"""The obstacle of a plan that keeps the rules, but has a station that no valve suits."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A candidate is a plan with its leakage and score as estimated at a few load cases, for the search only."""

    plan: Plan
    load_cases: LoadCaseSet
    leak_m3s: float
    score: float
    is_buildable: bool = True
    reroutes: bool = False
    """Whether it closes a link within a zone, to send water the long way round."""
    sites_by_boundary: tuple[PrvSite, ...] = ()
    """Its PRVs, from the one whose zone has most boundary valves."""


@dataclass(frozen=True, eq=False)
class PlanRun:
    """A plan run is EPANET's extended-period simulation of a plan's own file, with the verdict of the rules."""

    plan: Plan
    planned: PlannedNetwork
    run: RunResults
    verdict: RuleVerdict
    critical_cases: tuple[LoadCase, ...] = ()
    """The load cases that break a rule or leave a PRV too little drop, worst first."""
    hardware: tuple[StationHardware, ...] = ()

    @property
    def leak_m3s(self) -> float:
        """Return the mean leakage over the period."""
        return self.run.leakage_m3_per_day / SECONDS_PER_DAY

    @property
    def stations_open_kv_m3h_bar(self) -> list[float]:
        """Return each station's Kv when wide open.

        The plan's file leaves it out, since a station that suits its duty is never wide open.
        """
        return [station.open_kv_m3h_bar for station in self.hardware]


@dataclass(frozen=True, eq=False)
class VerifiedPlan:
    """A verified plan has kept every rule in a full run, and carries that run's leakage and score."""

    plan: Plan
    load_cases: LoadCaseSet
    hardware: tuple[StationHardware, ...]
    leak_m3s: float
    score: float
    modulated_from: VerifiedPlan | None = None
    """The plan with fixed outlets that this one's programmes were made for."""

    @property
    def new_prv_count(self) -> int:
        """Return the number of new PRVs."""
        return len(self.plan.sites)

    @property
    def with_fixed_outlets(self) -> VerifiedPlan:
        """Return the same layout with settings that do not change through the day."""
        return self.modulated_from or self


@dataclass(frozen=True, eq=False)
class FailedPlan:
    """A failed plan is one that no settings could make valid, with what its runs have shown."""

    obstacle: str
    """The rule that it breaks, or `HARDWARE_OBSTACLE`."""
    load_cases: LoadCaseSet
    """Its load cases, with the hours and margins that the failed runs added."""
    plan: Plan
    """The plan with the last settings that were tried."""
