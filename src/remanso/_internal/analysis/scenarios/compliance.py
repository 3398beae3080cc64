"""Whether the network complies at each occasion, before the plan and with it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress, filterfalse

import numpy as np

from remanso._internal.analysis.scenarios.fire_flow import SLACK_M, FireFlowSolver
from remanso._internal.analysis.scenarios.load_cases import DesignLoadCases, Horizon
from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import clock
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.options.study_options import Limits
from remanso._internal.network.inp import field_parsing

_RATED_WHEN_CHOSEN, _RATED_WHEN_GIVEN = 10, 40
"""How many places, from the worst, get their available flow."""


@dataclass(frozen=True)
class Service:
    """In a fire, the least pressure is a hydrant's while it flows, and the low nodes are the hydrants that fail."""

    complies: bool
    min_pressure_m: float | None = None
    critical_node: str | None = None
    low_pressure_nodes: tuple[str, ...] = ()
    max_pressure_m: float | None = None
    high_pressure_nodes: tuple[str, ...] = ()
    max_velocity_m_per_s: float | None = None
    fast_pipes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scenario:
    """To check it in EPANET, set this Demand Multiplier and read the network at this time of the run."""

    name: str
    is_design_year: bool
    time: str
    demand_multiplier: float
    before: Service
    after: Service


@dataclass(frozen=True)
class FireService:
    complies: bool
    pressure_m: float | None
    available_lps: float | None
    """The most that it gives at the fire pressure with no junction below zero, up to 500 l/s."""


@dataclass(frozen=True)
class Hydrant:
    node: str
    is_design_year: bool
    other_fires: tuple[str, ...]
    before: FireService
    after: FireService


def compliance(
    occasions: DesignLoadCases,
    before: FireFlowSolver,
    after: FireFlowSolver,
    fitted: FireFlowSolver,
    limits: Limits,
    cores: int,
) -> tuple[tuple[Scenario, ...], tuple[Hydrant, ...]]:
    """`fitted` is the plan with its valves' own capacity, which bounds the flow that is available behind them."""
    baseline, scenarios, hydrants = before.run, [], list[Hydrant]()
    own_multiplier = field_parsing.option(baseline.network.inp, 1.0, "DEMAND", "MULT")
    for horizon in occasions.horizons:
        fires = _hydrants(horizon, (before, after), fitted, occasions.are_places_chosen, cores)
        peak, night = (
            [_service(probe, load, limits, load is horizon.peak) for probe in (before, after)]
            for load in (horizon.peak, horizon.night)
        )
        burning = [_fire_service(fires, state) for state in ("before", "after") if fires]
        for name, load, both in (
            ("peak", horizon.peak, peak),
            ("fire", horizon.peak, burning),
            ("night", horizon.night, night),
        ):
            time, multiplier = clock(baseline.time_s[load.step]), own_multiplier * load.demand_factor
            scenarios += [Scenario(name, horizon.is_future, time, multiplier, *both)] if both else []
        hydrants += fires
    return tuple(scenarios), tuple(hydrants)


def lost_elsewhere(
    occasions: DesignLoadCases, before: FireFlowSolver, after: FireFlowSolver, cores: int
) -> tuple[str, ...]:
    """The places, among those that were not chosen, whose fire the plan makes fail. From the worst."""
    after.each(after.fire, occasions.elsewhere, cores)
    failing = sorted(filterfalse(after.withstands, occasions.elsewhere), key=lambda at: round(after.fire(at)[1], 2))
    lost = compress(failing, before.each(before.withstands, failing, cores))
    return before.run.network.nodes.named([load.hydrant or 0 for load in lost])


def _service(probe: FireFlowSolver, load: LoadCase, limits: Limits, is_peak: bool) -> Service:
    if (solved := probe.solve(load)) is None:
        return Service(False)
    run, network = probe.run, probe.run.network
    counted = probe.is_own & run.supplied[probe.own(load).step]
    served = counted & run.has_customers
    lowest = np.where(served if served.any() else counted, solved.pressure_m[0], np.inf)
    highest, speed = (
        np.where(counted, solved.pressure_m[0], -np.inf),
        np.abs(solved.flow_m3s[0]) / network.links.area_m2,
    )

    def beyond(values: Floats, limit: float) -> list[int]:
        return [int(at) for at in np.argsort(-values.round(3), kind="stable") if values[at] > limit]

    low = network.nodes.named(beyond(-lowest, SLACK_M - limits.min_pressure_m))
    high = network.nodes.named(beyond(highest, limits.max_pressure_m + SLACK_M))
    fast = network.links.named(beyond(speed, limits.max_velocity_ms))
    return Service(
        complies=not (low or fast) if is_peak else not (low or high),
        min_pressure_m=float(lowest.min()),
        critical_node=network.nodes.ids[int(lowest.round(3).argmin())],
        low_pressure_nodes=low,
        max_pressure_m=float(highest.max()),
        high_pressure_nodes=high,
        max_velocity_m_per_s=float(speed.max()),
        fast_pipes=fast,
    )


def _hydrants(
    horizon: Horizon,
    probes: tuple[FireFlowSolver, FireFlowSolver],
    fitted: FireFlowSolver,
    are_chosen: bool,
    cores: int,
) -> list[Hydrant]:
    """From the worst with the plan."""
    nodes = probes[0].run.network.nodes
    for probe in probes:
        probe.each(probe.fire, horizon.fires, cores)
    worst_first = sorted(horizon.fires, key=lambda load: round(probes[1].fire(load)[1], 2))
    rated = worst_first[: _RATED_WHEN_CHOSEN if are_chosen else _RATED_WHEN_GIVEN]
    flows = [
        {load: flow / LPS for load, flow in zip(rated, probe.each(probe.available_m3s, rated, cores), strict=True)}
        for probe in (probes[0], fitted)
    ]

    def service(state: int, load: LoadCase) -> FireService:
        pressure = probes[state].fire(load)[0]
        return FireService(
            probes[state].withstands(load), None if np.isnan(pressure) else pressure, flows[state].get(load)
        )

    return [
        Hydrant(nodes.ids[at.hydrant or 0], horizon.is_future, nodes.named(at.also), service(0, at), service(1, at))
        for at in worst_first
    ]


def _fire_service(hydrants: list[Hydrant], state: str) -> Service:
    own: dict[str, FireService] = {hydrant.node: getattr(hydrant, state) for hydrant in hydrants}
    worst_first = sorted(own, key=lambda node: round(own[node].pressure_m or -1e3, 2))
    failing = tuple(node for node in worst_first if not own[node].complies)
    return Service(not failing, own[worst_first[0]].pressure_m, worst_first[0], failing)
