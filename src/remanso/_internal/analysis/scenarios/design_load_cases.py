"""This module sets up the design load cases: peak hour, fire and night, today and in the design year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from remanso._internal.analysis.scenarios.fire_flow import FireFlowSolver
from remanso._internal.analysis.scenarios.fire_locations import (
    pick_evenly_spaced_nodes,
    place_simultaneous_fires,
    rank_fire_sites_by_area,
)
from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.safety_limits import SafetyLimits

WEAK_HYDRANT_KEPT_SHARE = 0.5
"""A hydrant that cannot give the fire flow today must keep this share of its available flow under a plan."""
_SAME_DEMAND_FACTOR = 0.001
"""Demand factors that differ by less than this are the same load."""
_SITES_TRIED_PER_AREA = 4
_WORK_FOR_UNCHOSEN_SITES = 600_000
"""The work allowed, as solutions times links, for fires at the sites that were not chosen."""


@dataclass(frozen=True)
class PlanningHorizon:
    """A planning horizon holds the load cases of one year: today, or the design year."""

    is_design_year: bool
    peak: LoadCase
    night: LoadCase
    fires: tuple[LoadCase, ...]
    """One load case at peak hour for each site where a fire is tried."""


@dataclass(frozen=True)
class DesignLoadCases:
    """The design load cases are those that a study reports on, with the fires that constrain the planner."""

    horizons: tuple[PlanningHorizon, ...]
    """Today's load cases, followed by the design year's if demand changes."""
    binding_fires: tuple[LoadCase, ...]
    """The fires that a plan must make no worse than their limit."""
    are_sites_chosen: bool
    """True if the fire sites were chosen here, since no hydrants were given."""
    do_failures_bind: bool
    """True if a hydrant that already fails must be made no worse, and not just keep a share of its flow."""
    baseline_pressures_m: Mapping[LoadCase, Floats] = field(default_factory=dict)
    """The pressures without a plan in the fires that are already solved, kept so as not to solve them again."""
    unchosen_fires: tuple[LoadCase, ...] = ()
    """Fires at the highest peak at sites that were not chosen. They are checked, but do not constrain the planner."""

    @property
    def highest_demand_horizon(self) -> PlanningHorizon:
        """Return the horizon with the highest peak demand."""
        return max(self.horizons, key=lambda horizon: horizon.peak.demand_factor)


def build_design_load_cases(
    baseline: RunResults, safety: SafetyLimits, hydrants: tuple[int, ...], cores: int
) -> DesignLoadCases:
    """Set up the peak, night and fire load cases of a study, and choose the fires that constrain the planner.

    Args:
        baseline: The run without a plan.
        safety: The demand factors, the growth of demand and the fire flow.
        hydrants: The nodes at which to try fires. If there are none, the weakest sites of each area are chosen.
        cores: The most threads to use.
    """
    horizons = _peak_and_night_load_cases_by_year(baseline, safety)
    if not safety.fire_m3s:
        return DesignLoadCases(tuple(horizons), (), are_sites_chosen=False, do_failures_bind=False)
    # To keep a failing hydrant no worse rules out any PRV above it, so only the engineer's own figure asks for that.
    do_failures_bind = bool(hydrants) and "fire_flow" in safety.given
    ranked_areas = [[node] for node in hydrants] or rank_fire_sites_by_area(baseline, safety)
    areas = [pick_evenly_spaced_nodes(area, _SITES_TRIED_PER_AREA) for area in ranked_areas]

    with FireFlowSolver.for_baseline_network(baseline, safety.fire_pressure_m, {}) as solver:
        fires = _FireCaseChooser(solver, safety, horizons, areas)
        fires.locate_simultaneous_fires()
        if do_failures_bind:
            binding = []
            for horizon in horizons:
                binding += [fires.fire_load_case_at_node(node, horizon) for node in hydrants]
            solver.map_in_threads(solver.fire_pressures, binding, cores)
        else:
            binding = fires.choose_fires_plan_must_withstand(cores)

    weakest_sites = [area[0] for area in areas]
    binding_sites = [load.hydrant or 0 for load in binding]
    chosen_sites = list(dict.fromkeys(weakest_sites + binding_sites))
    horizons_with_fires = []
    reported_fires: set[LoadCase] = set()
    for horizon in horizons:
        loads = tuple(fires.fire_load_case_at_node(node, horizon) for node in chosen_sites)
        horizons_with_fires.append(replace(horizon, fires=loads))
        reported_fires.update(loads)
    return DesignLoadCases(
        horizons=tuple(horizons_with_fires),
        binding_fires=tuple(binding),
        are_sites_chosen=not hydrants,
        do_failures_bind=do_failures_bind,
        baseline_pressures_m={
            load: pressure_m for load, pressure_m in solver.solved_m.items() if load in reported_fires
        },
        unchosen_fires=fires.sample_fires_at_unchosen_sites(ranked_areas, set(chosen_sites)),
    )


def _peak_and_night_load_cases_by_year(baseline: RunResults, safety: SafetyLimits) -> list[PlanningHorizon]:
    """Return the peak and night load cases of today and, if demand changes, of the design year.

    A design code's factor multiplies the mean demand. It is not used where the model's own day is more severe.
    """
    use_m3s = baseline.total_consumption_m3s
    mean_m3s = float(baseline.step_duration_share @ use_m3s)
    peak_m3s = max(use_m3s[baseline.peak_step], 1e-12)
    night_m3s = max(use_m3s[baseline.night_step], 1e-12)
    peak_factor = max((safety.peak_hour or 0) * mean_m3s / peak_m3s, 1.0)
    night_factor = min(safety.night * mean_m3s / night_m3s, 1.0) if safety.night else 1.0

    def horizon(is_future: bool, growth_factor: float) -> PlanningHorizon:
        peak = LoadCase(baseline.peak_step, _round_demand_factor(peak_factor * growth_factor))
        night = LoadCase(baseline.night_step, _round_demand_factor(night_factor * growth_factor))
        return PlanningHorizon(is_future, peak, night, fires=())

    horizons = [horizon(is_future=False, growth_factor=1.0)]
    if abs(safety.growth) > _SAME_DEMAND_FACTOR:
        horizons.append(horizon(is_future=True, growth_factor=1 + safety.growth))
    return horizons


def _round_demand_factor(factor: float) -> float:
    """Round a demand factor so that an engineer can type it into EPANET and get the same result."""
    if abs(factor - 1) < _SAME_DEMAND_FACTOR:
        return 1.0
    return round(float(factor), 3)


class _FireCaseChooser:
    """A fire chooser tries fires on today's network. Each of its areas lists the sites to try, from the weakest."""

    def __init__(
        self, solver: FireFlowSolver, safety: SafetyLimits, horizons: list[PlanningHorizon], areas: list[list[int]]
    ) -> None:
        self._solver = solver
        self._safety = safety
        self._hardest_first = sorted(horizons, key=lambda horizon: -horizon.peak.demand_factor)
        self._hardest = self._hardest_first[0]
        self._areas = areas
        self._area_of: dict[int, list[int]] = {}
        for area in areas:
            self._area_of.update(dict.fromkeys(area, area))
        self._other_fires: dict[int, tuple[int, ...]] = {}

    def fire_load_case_at_node(self, node: int, horizon: PlanningHorizon) -> LoadCase:
        """Return the load case of a fire at this node at peak hour, with any other fires that have been placed."""
        return replace(horizon.peak, hydrant=node, fire_m3s=self._safety.fire_m3s, also=self._other_fires.get(node, ()))

    def locate_simultaneous_fires(self) -> None:
        """Choose, for each site, where the other fires burn at the same time."""
        network = self._solver.run.network
        sites = list(self._area_of)
        self._other_fires = place_simultaneous_fires(
            network, sites, self._can_site_feed_simultaneous_fire, self._safety.fires - 1
        )

    def choose_fires_plan_must_withstand(self, cores: int) -> list[LoadCase]:
        """Return the fires that the network must still withstand under any plan.

        They are each area's first fire that is withstood today, and a reduced fire at its weakest site if that fails.
        """
        withstood = self._solver.map_in_threads(
            lambda area: self._first_withstood_fire_in_area(area, self._hardest_first), self._areas, cores
        )
        failing_sites = []
        for area, fire in zip(self._areas, withstood, strict=True):
            if fire is None or fire.hydrant != area[0]:
                failing_sites.append(area[0])
        reduced = self._solver.map_in_threads(self._reduced_flow_fire_at_failing_site, failing_sites, cores)
        binding = [fire for fire in withstood if fire is not None]
        binding += [fire for fire in reduced if fire.fire_m3s]
        return binding

    def sample_fires_at_unchosen_sites(
        self, ranked_areas: list[list[int]], chosen_sites: set[int]
    ) -> tuple[LoadCase, ...]:
        """Return fires at an even sample of the unchosen sites. The larger the network, the smaller the sample."""
        weakest_in_area = {}
        for area in ranked_areas:
            for node in area:
                if node not in chosen_sites:
                    weakest_in_area[node] = area[0]
        count = _WORK_FOR_UNCHOSEN_SITES // len(self._solver.run.network.links) + 1
        fires = []
        for node in pick_evenly_spaced_nodes(list(weakest_in_area), count):
            fire_at_weakest = self.fire_load_case_at_node(weakest_in_area[node], self._hardest)
            fires.append(replace(fire_at_weakest, hydrant=node))
        return tuple(fires)

    def _first_withstood_fire_in_area(self, area: list[int], horizons: list[PlanningHorizon]) -> LoadCase | None:
        """Return the area's first fire that the network withstands, or None if they all fail."""
        for node in area:
            for horizon in horizons:
                fire = self.fire_load_case_at_node(node, horizon)
                if self._solver.withstands_fire(fire):
                    return fire
        return None

    def _can_site_feed_simultaneous_fire(self, node: int) -> bool:
        """Return whether this is its area's weakest site that withstands a fire at the highest peak.

        A second fire at a site that fails by itself would make every other site fail with it.
        """
        fire = self._first_withstood_fire_in_area(self._area_of[node], [self._hardest])
        return fire is not None and fire.hydrant == node

    def _reduced_flow_fire_at_failing_site(self, node: int) -> LoadCase:
        """Return the fire that a failing site must still feed under a plan: a share of its available flow."""
        fire = self.fire_load_case_at_node(node, self._hardest)
        kept_m3s = round(WEAK_HYDRANT_KEPT_SHARE * self._solver.available_fire_flow_m3s(fire), 4)
        return replace(fire, fire_m3s=kept_m3s, also_m3s=fire.fire_m3s)
