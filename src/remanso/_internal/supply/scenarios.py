"""Whether the network complies at each occasion, before the plan and with it."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from remanso._internal.arrays import Floats
from remanso._internal.engine.hydraulics import Hydraulics
from remanso._internal.engine.solver import Load, Snapshots, Solver
from remanso._internal.i18n import clock
from remanso._internal.inputs.options import Limits
from remanso._internal.network import fields
from remanso._internal.network.plan import Plan
from remanso._internal.supply.occasions import (
    SLACK_M,
    UNSOLVED_M,
    Horizon,
    Occasions,
    available_m3s,
    calm_pressures_m,
    fire_margin_m,
)
from remanso._internal.units import LPS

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


class Probe:
    """One run's network, solved at the baseline's loads. Tanks, pumps and programmes stay as that run has them."""

    def __init__(self, baseline: Hydraulics, run: Hydraulics, node_of: list[int], fire_pressure_m: float) -> None:
        self.run, self.solver, self.fire_pressure_m = run, Solver(run), fire_pressure_m
        self._baseline, self._node_of = baseline, node_of
        self.is_own = np.isin(np.arange(len(run.network.nodes)), node_of) & run.network.is_surveyed
        self.calm_m = cache(self._calm_m)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.solver.close()

    def own(self, load: Load) -> Load:
        return replace(
            load,
            step=self.run.step_at(self._baseline.time_s[load.step]),
            hydrant=None if load.hydrant is None else self._node_of[load.hydrant],
            also=tuple(self._node_of[node] for node in load.also),
        )

    def solve(self, load: Load) -> Snapshots | None:
        return self.solver.solve(Plan(), [self.own(load)])

    def _calm_m(self, step: int, factor: float) -> Floats:
        solved = self.solve(load := Load(step, factor))
        pressure_m = solved.pressure_m[0] if solved else np.zeros(len(self.is_own))
        return calm_pressures_m(pressure_m, self.run, self.own(load).step) * self.is_own

    def fire(self, load: Load) -> tuple[float, float]:
        """The hydrant's pressure, and what there is to spare."""
        if (solved := self.solve(load)) is None:
            return np.nan, UNSOLVED_M
        own, calm_m = self.own(load), self.calm_m(load.step, load.demand_factor)
        return float(solved.pressure_m[0, own.hydrant]), fire_margin_m(
            solved.pressure_m[0], calm_m, own, self.fire_pressure_m
        )

    def available_m3s(self, load: Load) -> float:
        return available_m3s(load, lambda trial: self.fire(trial)[1])


def compliance(
    occasions: Occasions, before: Probe, after: Probe, limits: Limits, cores: int
) -> tuple[tuple[Scenario, ...], tuple[Hydrant, ...]]:
    baseline, scenarios, hydrants = before.run, [], list[Hydrant]()
    own_multiplier = fields.option(baseline.network.inp, 1.0, "DEMAND", "MULT")
    for horizon in occasions.horizons:
        fires = _hydrants(horizon, (before, after), occasions.are_places_chosen, cores)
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


def _service(probe: Probe, load: Load, limits: Limits, is_peak: bool) -> Service:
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


def _hydrants(horizon: Horizon, probes: tuple[Probe, Probe], are_chosen: bool, cores: int) -> list[Hydrant]:
    """From the worst with the plan."""
    nodes = probes[0].run.network.nodes
    # EPANET runs outside Python's lock, and each probe has its own.
    with ThreadPoolExecutor(min(cores, len(probes))) as threads:
        read = list(threads.map(lambda probe: {load: probe.fire(load) for load in horizon.fires}, probes))
        worst_first = sorted(horizon.fires, key=lambda load: round(read[1][load][1], 2))
        rated = worst_first[: _RATED_WHEN_CHOSEN if are_chosen else _RATED_WHEN_GIVEN]
        flows = list(threads.map(lambda probe: {load: probe.available_m3s(load) / LPS for load in rated}, probes))

    def service(state: int, load: Load) -> FireService:
        pressure, spare = read[state][load]
        return FireService(spare > -SLACK_M, None if np.isnan(pressure) else pressure, flows[state].get(load))

    return [
        Hydrant(nodes.ids[at.hydrant or 0], horizon.is_future, nodes.named(at.also), service(0, at), service(1, at))
        for at in worst_first
    ]


def _fire_service(hydrants: list[Hydrant], state: str) -> Service:
    own: dict[str, FireService] = {hydrant.node: getattr(hydrant, state) for hydrant in hydrants}
    worst_first = sorted(own, key=lambda node: round(own[node].pressure_m or -1e3, 2))
    failing = tuple(node for node in worst_first if not own[node].complies)
    return Service(not failing, own[worst_first[0]].pressure_m, worst_first[0], failing)
