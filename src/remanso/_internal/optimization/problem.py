"""This module states the optimisation problem: the network, the limits, the design loads and the objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.model import Network
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.candidate_sites import CandidateSites
from remanso._internal.optimization.rules import PlanRules
from remanso._internal.optimization.search_effort import SearchEffort, search_effort_for_network_size
from remanso._internal.prv.sizing import StationHardware, valve_max_continuous_flow_m3s

BreakEven = Callable[[Plan, Sequence[StationHardware]], float]
"""It gives the leakage, in m³/s, that a plan must save to pay for itself."""

# When cost is no object, works must still save this share of the leakage, so that none is idle.
_NOMINAL_VALVE_COST = 2e-4
_NOMINAL_CLOSURE_COST = 5e-5
_NOMINAL_RESET_COST = 2e-5
_NOISE = 2e-5
"""A smaller share of the leakage must not decide between two plans."""
_ROUNDING_ALLOWANCE_M = 0.15


@dataclass(frozen=True)
class DesignLoads:
    """Design loads are the conditions beyond the model's own day at which a plan must also keep the rules."""

    peak_factors: tuple[float, ...] = ()
    """Multiples of the model's peak demand."""
    nights: tuple[LoadCase, ...] = ()
    """Nights that are quieter than the model's own. Stations are sized for them too."""
    fires: tuple[LoadCase, ...] = ()
    baseline_pressure_m: Mapping[LoadCase, Floats] = field(default_factory=dict, compare=False)
    """The pressures with no works, in those fires that have already been solved."""


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """A problem holds all that the planner is asked to do. It solves nothing, and can be sent to a worker.

    The objective is a score in m³/s: a plan's leakage, plus `works_cost_as_leakage_m3s` for its works. Lower is better.
    """

    baseline: RunResults
    options: Options
    site_constraints: SiteConstraints
    design_loads: DesignLoads
    break_even: BreakEven | None
    """None to seek the least leakage, whatever the cost or the hardware."""

    @property
    def network(self) -> Network:
        """Return the network with no works."""
        return self.baseline.network

    @cached_property
    def rules(self) -> PlanRules:
        """Return the rules that a valid plan must keep."""
        min_pressure_m = self.options.limits.min_pressure_m
        return PlanRules.from_baseline(self.baseline, min_pressure_m, self.options.safety, self.weighs_cost)

    @cached_property
    def sites(self) -> CandidateSites:
        """Return the links that may get a PRV or be closed."""
        return CandidateSites(self.network, self.site_constraints, keeps_tanks=self.weighs_cost)

    @cached_property
    def effort(self) -> SearchEffort:
        """Return how hard to search a network of this size."""
        return search_effort_for_network_size(self.network)

    @cached_property
    def adjustable_prvs(self) -> list[int]:
        """Return the existing PRVs that may be reset."""
        existing = set(np.flatnonzero(self.network.links.is_fixed_setting_prv).tolist())
        return sorted(existing - self.site_constraints.no_valve)

    @cached_property
    def baseline_leak_m3s(self) -> float:
        """Return the mean leakage with no works."""
        return self.baseline.leakage_m3_per_day / SECONDS_PER_DAY

    @property
    def score_tolerance_m3s(self) -> float:
        """Return the difference of score below which two plans count as equal."""
        return _NOISE * self.baseline_leak_m3s

    @property
    def weighs_cost(self) -> bool:
        """Tell whether the objective is net benefit.

        Then cost counts, stations must suit the catalogue, and tanks and filled reservoirs must stay in service.
        """
        return self.break_even is not None

    @cached_property
    def min_prv_drop_m(self) -> float:
        """Return the least pressure drop across a new PRV, with a little to spare for the rounding of its setting."""
        if not self.weighs_cost:
            return 0.0
        return min(size.min_drop_m for size in self.options.catalogue) + _ROUNDING_ALLOWANCE_M

    @cached_property
    def largest_valve_capacity_m3s(self) -> float:
        """Return the flow that the catalogue's largest valve can pass, or infinity if hardware does not count."""
        if not self.weighs_cost:
            return math.inf
        return max(map(valve_max_continuous_flow_m3s, self.options.catalogue))

    @property
    def min_prv_setting_m(self) -> float:
        """Return the lowest setting that the search lowers a PRV to. It is no rule, so a given plan may be lower."""
        return 5.0 if self.weighs_cost else 0.1

    @property
    def setting_decimals(self) -> int:
        """Return the decimals of a metre to which settings are rounded.

        No pilot can be set finer than 0.1 m, but when only leakage counts, that rounding would cost some saving.
        """
        return 1 if self.weighs_cost else 2

    def works_cost_as_leakage_m3s(self, plan: Plan, hardware: Sequence[StationHardware] = ()) -> float:
        """Return what the plan's works cost, as the leakage that they must save to pay for themselves."""
        if self.break_even:
            return self.break_even(plan, hardware)
        share = (
            _NOMINAL_VALVE_COST * len(plan.sites)
            + _NOMINAL_CLOSURE_COST * len(plan.closures)
            + _NOMINAL_RESET_COST * len(plan.existing_prvs_to_reset)
        )
        return share * self.baseline_leak_m3s

    def is_within_closure_budget(self, plan: Plan) -> bool:
        """Tell whether the plan closes no more links than the user allows."""
        return self.options.max_closures is None or len(plan.closures) <= self.options.max_closures

    def accepts_station_hardware(self, plan: Plan, hardware: Sequence[StationHardware]) -> bool:
        """Tell whether every station suits its duty, as far as the objective asks.

        A station that the engineer demands is kept whatever its problems, and they are reported.
        """
        if not self.weighs_cost:
            return True
        return not any(
            station.problems and site.link not in self.site_constraints.upstream_by_prv_link
            for site, station in zip(plan.sites, hardware, strict=True)
        )
