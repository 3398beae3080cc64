"""This module checks whether the network complies in each design scenario, without the plan and with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from remanso._internal.analysis.scenarios.design_load_cases import DesignLoadCases, PlanningHorizon
from remanso._internal.analysis.scenarios.fire_flow import PRESSURE_TOLERANCE_M, FireFlowSolver
from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import format_clock_time
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.study_options import Limits
from remanso._internal.network.inp import field_parsing

_CHOSEN_SITES_RATED = 10
"""The number of fire sites, from the worst, whose available flow is found when no hydrants are given."""
_HYDRANTS_RATED = 40
"""The number of given hydrants, from the worst, whose available flow is found."""
_UNSOLVED_M = -1e3
"""The pressure by which a fire that cannot be solved is sorted, so that it comes first."""


@dataclass(frozen=True)
class ScenarioService:
    """A scenario's service holds its extreme pressures and velocity, and the elements beyond their limits, worst first.

    In a fire, the minimum pressure is that of a hydrant while it flows, and the low-pressure nodes are the hydrants
    that fail. If EPANET cannot solve the scenario, it does not comply and has no figures.
    """

    complies: bool
    """Low pressure fails any scenario. High velocity also fails peak hour, and high pressure the night."""
    min_pressure_m: float | None = None
    critical_node: str | None = None
    low_pressure_nodes: tuple[str, ...] = ()
    max_pressure_m: float | None = None
    high_pressure_nodes: tuple[str, ...] = ()
    max_velocity_m_per_s: float | None = None
    fast_pipes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DesignScenario:
    """A design scenario compares the service at one load, without the plan and with it.

    To check it in EPANET, set its Demand Multiplier and read the network at its time.
    """

    name: str
    """One of "peak", "fire" and "night"."""
    is_design_year: bool
    time: str
    """The time since the start of the run."""
    demand_multiplier: float
    before: ScenarioService
    after: ScenarioService


@dataclass(frozen=True)
class HydrantPerformance:
    """A hydrant's performance is what one hydrant gives in a fire."""

    complies: bool
    pressure_m: float | None
    """The pressure while the hydrant gives the fire flow, or None if EPANET cannot solve the fire."""
    available_lps: float | None
    """The most flow at the fire pressure with no junction below zero, up to 500 l/s. It is found for the worst only."""


@dataclass(frozen=True)
class HydrantCheck:
    """A hydrant check compares a fire at one node, without the plan and with it."""

    node: str
    is_design_year: bool
    other_fires: tuple[str, ...]
    """The nodes where other fires burn at the same time."""
    before: HydrantPerformance
    after: HydrantPerformance


def check_design_scenarios(
    load_cases: DesignLoadCases,
    before: FireFlowSolver,
    after: FireFlowSolver,
    after_with_valve_losses: FireFlowSolver,
    limits: Limits,
    cores: int,
) -> tuple[tuple[DesignScenario, ...], tuple[HydrantCheck, ...]]:
    """Check peak hour, fire and night in each year, and return the scenarios and the checks of the hydrants.

    Args:
        load_cases: The load cases to check.
        before: The solver of the network without the plan.
        after: The solver of the network with the plan.
        after_with_valve_losses: The same with the selected valves' own capacity, which bounds the available fire flow.
        limits: The limits of pressure and velocity.
        cores: The most threads to use.
    """
    baseline = before.run
    model_multiplier = field_parsing.read_numeric_inp_option(baseline.network.inp, 1.0, "DEMAND", "MULT")

    def scenario(
        name: str, horizon: PlanningHorizon, load: LoadCase, without_plan: ScenarioService, with_plan: ScenarioService
    ) -> DesignScenario:
        time = format_clock_time(baseline.time_s[load.step])
        return DesignScenario(
            name, horizon.is_design_year, time, model_multiplier * load.demand_factor, without_plan, with_plan
        )

    scenarios = []
    all_hydrants = []
    rated_count = _CHOSEN_SITES_RATED if load_cases.are_sites_chosen else _HYDRANTS_RATED
    for horizon in load_cases.horizons:
        hydrants = _compare_hydrants_before_and_after_plan(
            horizon, before, after, after_with_valve_losses, rated_count, cores
        )
        all_hydrants += hydrants

        peak_before = _check_load_case_pressure_and_velocity(before, horizon.peak, limits, is_peak=True)
        peak_after = _check_load_case_pressure_and_velocity(after, horizon.peak, limits, is_peak=True)
        scenarios.append(scenario("peak", horizon, horizon.peak, peak_before, peak_after))
        if hydrants:
            fire_before = _summarise_fire_scenario({hydrant.node: hydrant.before for hydrant in hydrants})
            fire_after = _summarise_fire_scenario({hydrant.node: hydrant.after for hydrant in hydrants})
            scenarios.append(scenario("fire", horizon, horizon.peak, fire_before, fire_after))
        night_before = _check_load_case_pressure_and_velocity(before, horizon.night, limits, is_peak=False)
        night_after = _check_load_case_pressure_and_velocity(after, horizon.night, limits, is_peak=False)
        scenarios.append(scenario("night", horizon, horizon.night, night_before, night_after))
    return tuple(scenarios), tuple(all_hydrants)


def find_newly_failing_fire_sites(
    load_cases: DesignLoadCases, before: FireFlowSolver, after: FireFlowSolver, cores: int
) -> tuple[str, ...]:
    """Return the IDs of the unchosen fire sites that withstand a fire today but not with the plan, worst first."""
    after.map_in_threads(after.fire_pressures, load_cases.unchosen_fires, cores)  # This fills the solver's cache.
    failing = [fire for fire in load_cases.unchosen_fires if not after.withstands_fire(fire)]
    failing = _sort_fires_worst_first(failing, after)
    is_withstood_today = before.map_in_threads(before.withstands_fire, failing, cores)
    newly_failing = compress(failing, is_withstood_today)
    return before.run.network.nodes.select_ids([fire.hydrant or 0 for fire in newly_failing])


def _sort_fires_worst_first(fires: Iterable[LoadCase], solver: FireFlowSolver) -> list[LoadCase]:
    """Sort the fires by the pressure that they leave to spare, from the least."""
    return sorted(fires, key=lambda fire: round(solver.fire_pressures(fire).spare_m, 2))


def _check_load_case_pressure_and_velocity(
    solver: FireFlowSolver, load: LoadCase, limits: Limits, is_peak: bool
) -> ScenarioService:
    """Check pressures and velocities against their limits in a load case that has no fire."""
    solved = solver.solve(load)
    if solved is None:
        return ScenarioService(complies=False)
    run = solver.run
    nodes, links = run.network.nodes, run.network.links
    is_counted = solver.is_checked & run.supplied[solver.renumber_baseline_load_case(load).step]
    is_served = is_counted & run.has_customers
    if not is_served.any():
        is_served = is_counted
    served_pressure_m = np.where(is_served, solved.pressure_m[0], np.inf)
    counted_pressure_m = np.where(is_counted, solved.pressure_m[0], -np.inf)
    velocity_ms = np.abs(solved.flow_m3s[0]) / links.area_m2

    low_nodes = nodes.select_ids(
        _indices_above_limit_highest_first(-served_pressure_m, PRESSURE_TOLERANCE_M - limits.min_pressure_m)
    )
    high_nodes = nodes.select_ids(
        _indices_above_limit_highest_first(counted_pressure_m, limits.max_pressure_m + PRESSURE_TOLERANCE_M)
    )
    fast_pipes = links.select_ids(_indices_above_limit_highest_first(velocity_ms, limits.max_velocity_ms))
    above_limit = fast_pipes if is_peak else high_nodes
    return ScenarioService(
        complies=not low_nodes and not above_limit,
        min_pressure_m=float(served_pressure_m.min()),
        critical_node=nodes.ids[int(served_pressure_m.round(3).argmin())],
        low_pressure_nodes=low_nodes,
        max_pressure_m=float(counted_pressure_m.max()),
        high_pressure_nodes=high_nodes,
        max_velocity_m_per_s=float(velocity_ms.max()),
        fast_pipes=fast_pipes,
    )


def _indices_above_limit_highest_first(values: Floats, limit: float) -> list[int]:
    """Return the indices of the values above the limit, from the highest."""
    highest_first = np.argsort(-values.round(3), kind="stable")
    return [int(index) for index in highest_first if values[index] > limit]


def _compare_hydrants_before_and_after_plan(
    horizon: PlanningHorizon,
    before: FireFlowSolver,
    after: FireFlowSolver,
    after_with_valve_losses: FireFlowSolver,
    rated_count: int,
    cores: int,
) -> list[HydrantCheck]:
    """Check each fire of a year, from the worst with the plan. The first `rated_count` get their available flow."""
    nodes = before.run.network.nodes
    for solver in (before, after):
        solver.map_in_threads(solver.fire_pressures, horizon.fires, cores)  # This fills the solver's cache.
    worst_first = _sort_fires_worst_first(horizon.fires, after)
    rated = worst_first[:rated_count]
    available_before_lps = _available_fire_flows_lps(before, rated, cores)
    available_after_lps = _available_fire_flows_lps(after_with_valve_losses, rated, cores)
    return [
        HydrantCheck(
            node=nodes.ids[fire.hydrant or 0],
            is_design_year=horizon.is_design_year,
            other_fires=nodes.select_ids(fire.also),
            before=_hydrant_performance_in_fire(before, fire, available_before_lps.get(fire)),
            after=_hydrant_performance_in_fire(after, fire, available_after_lps.get(fire)),
        )
        for fire in worst_first
    ]


def _available_fire_flows_lps(solver: FireFlowSolver, fires: list[LoadCase], cores: int) -> dict[LoadCase, float]:
    flows_m3s = solver.map_in_threads(solver.available_fire_flow_m3s, fires, cores)
    return {fire: flow_m3s / LPS for fire, flow_m3s in zip(fires, flows_m3s, strict=True)}


def _hydrant_performance_in_fire(
    solver: FireFlowSolver, fire: LoadCase, available_lps: float | None
) -> HydrantPerformance:
    """Return whether the network withstands this fire, with the hydrant's pressure and available flow."""
    hydrant_m = solver.fire_pressures(fire).hydrant_m
    pressure_m = None if np.isnan(hydrant_m) else hydrant_m
    return HydrantPerformance(solver.withstands_fire(fire), pressure_m, available_lps)


def _summarise_fire_scenario(services: dict[str, HydrantPerformance]) -> ScenarioService:
    """Sum up the fires at all the hydrants, which are given by ID, as the service of one scenario."""
    worst_first = sorted(services, key=lambda node: round(services[node].pressure_m or _UNSOLVED_M, 2))
    worst_node = worst_first[0]
    failing = tuple(node for node in worst_first if not services[node].complies)
    return ScenarioService(
        complies=not failing,
        min_pressure_m=services[worst_node].pressure_m,
        critical_node=worst_node,
        low_pressure_nodes=failing,
    )
