"""The loads that the network must bear: peak hour, peak hour with fire, and night, today and in the design year."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.arrays import Floats, Ints, Mask
from remanso._internal.engine.hydraulics import Hydraulics
from remanso._internal.engine.solver import Load
from remanso._internal.formulas.friction import friction_slope
from remanso._internal.inputs.safety import Safety
from remanso._internal.network.model import Network, Status
from remanso._internal.network.topology import adjacency
from remanso._internal.supply.probe import Probe

KEPT_OF_A_WEAK_HYDRANT = 0.5
"""One that cannot give the fire flow must keep this share of what it can give."""
_SAME_LOAD = 0.01
_AREAS, _TRIES_IN_AN_AREA = 40, 4
_ELEVATION_WEIGHT = 25
"""A metre of height parts two places as much as this much pipe does, since zones follow the contours."""


@dataclass(frozen=True)
class Horizon:
    is_future: bool
    peak: Load
    night: Load
    fires: tuple[Load, ...]


@dataclass(frozen=True)
class Occasions:
    horizons: tuple[Horizon, ...]
    binding_fires: tuple[Load, ...]
    """Those that a plan must make no worse than their limit."""
    are_places_chosen: bool
    do_failures_bind: bool
    today_m: Mapping[Load, Floats] = field(default_factory=dict)
    """The pressures in the fires that it took to choose those."""

    @property
    def hardest(self) -> Horizon:
        return max(self.horizons, key=lambda horizon: horizon.peak.demand_factor)


def occasions(baseline: Hydraulics, safety: Safety, hydrants: tuple[int, ...], cores: int) -> Occasions:
    """A code's factor is of the mean demand, and is not used where the model's own day is harder."""
    use, peak, night = baseline.total_use_m3s, baseline.peak_step, baseline.night_step
    mean = float(baseline.weight @ use)
    at_peak = max((safety.peak_hour or 0) * mean / max(use[peak], 1e-12), 1.0)
    at_night = min(safety.night * mean / max(use[night], 1e-12), 1.0) if safety.night else 1.0
    factors = [1.0] + [1 + safety.growth] * (abs(safety.growth) > _SAME_LOAD / 10)
    horizons = [
        Horizon(bool(place), Load(peak, _rounded(at_peak * factor)), Load(night, _rounded(at_night * factor)), ())
        for place, factor in enumerate(factors)
    ]
    if not safety.fire_m3s:
        return Occasions(tuple(horizons), (), False, False)
    # To keep a failing hydrant no worse rules out any PRV above it, so only the engineer's own figure asks for that.
    is_strict = bool(hydrants) and "fire_flow" in safety.given
    areas = [[node] for node in hydrants] or _candidates(baseline, safety)
    by_hardness = sorted(horizons, key=lambda horizon: -horizon.peak.demand_factor)
    area_of, others = {node: area for area in areas for node in area}, dict[int, tuple[int, ...]]()

    def fire(node: int, horizon: Horizon) -> Load:
        return replace(horizon.peak, hydrant=node, fire_m3s=safety.fire_m3s, also=others.get(node, ()))

    def first_met(area: list[int], among: list[Horizon]) -> Load | None:
        return next(filter(today.withstands, (fire(node, horizon) for node in area for horizon in among)), None)

    def is_sound(node: int) -> bool:
        """A second fire at a place that fails by itself would fail every other place with it."""
        met = first_met(area_of[node], by_hardness[:1])
        return met is not None and met.hydrant == node

    def lessened(area: list[int]) -> Load:
        load = fire(area[0], by_hardness[0])
        kept = round(KEPT_OF_A_WEAK_HYDRANT * today.available_m3s(load), 4)
        return replace(load, fire_m3s=kept, also_m3s=load.fire_m3s)

    with Probe.today(baseline, safety.fire_pressure_m, {}) as today:
        others.update(_far_apart(baseline.network, list(area_of), is_sound, safety.fires - 1))
        if is_strict:
            binding = [fire(node, horizon) for horizon in horizons for node in hydrants]
            today.each(today.fire, binding, cores)
        else:
            met = today.each(lambda area: first_met(area, by_hardness), areas, cores)
            weak = [area for area, load in zip(areas, met, strict=True) if load is None or load.hydrant != area[0]]
            binding = [*filter(None, met), *(load for load in today.each(lessened, weak, cores) if load.fire_m3s)]
    places = dict.fromkeys([*(area[0] for area in areas), *(load.hydrant or 0 for load in binding)])
    burning = tuple(replace(at, fires=tuple(fire(node, at) for node in places)) for at in horizons)
    wanted = {load for at in burning for load in at.fires}
    today_m = {load: pressure_m for load, pressure_m in today.solved_m.items() if load in wanted}
    return Occasions(burning, tuple(binding), not hydrants, is_strict, today_m)


def _rounded(factor: float) -> float:
    """As it can be typed into EPANET."""
    return 1.0 if abs(factor - 1) < _SAME_LOAD / 10 else round(float(factor), 3)


def _pipe_distances(network: Network, to: Ints | list[int]) -> Callable[[int], Floats]:
    """From any node to those. Where no pipes lead, it is very far."""
    links = network.links
    graph = adjacency(len(network.nodes), links.start, links.end, links.length_m + 0.01)
    return cache(lambda node: np.nan_to_num(dijkstra(graph, directed=False, indices=node)[to], posinf=1e9))


def _far_apart(
    network: Network, nodes: list[int], is_sound: Callable[[int], bool], count: int
) -> dict[int, tuple[int, ...]]:
    """For each node, where the other fires burn: as far from it and from each other as the sound places allow."""
    if count < 1 or not any(map(is_sound := cache(is_sound), nodes)):
        return {}
    distances, found = _pipe_distances(network, nodes), {}
    for node in nodes:
        chosen, gap = list[int](), distances(node)
        while len(chosen) < count:
            # With too few hydrants, one of them serves two fires.
            chosen.append(next(filter(is_sound, (nodes[at] for at in np.argsort(-gap, kind="stable")))))
            gap = np.minimum(gap, distances(chosen[-1]))
        found[node] = tuple(chosen)
    return found


def _candidates(baseline: Hydraulics, safety: Safety) -> list[list[int]]:
    """The network in areas, each with a few of its junctions that could have a hydrant, from the weakest.

    Weakness is the pressure at peak hour less what the fire's flow would lose along its easiest path.
    """
    network, step = baseline.network, baseline.peak_step
    nodes, links = network.nodes, network.links
    is_open = baseline.status[step] != Status.CLOSED
    is_main = is_open & links.is_pipe & (links.diameter_m >= safety.hydrant_pipe_m - 1e-9)
    usable = network.is_surveyed & baseline.supplied[step]
    is_street = np.zeros(len(nodes), dtype=bool)
    is_street[np.append(links.start[is_main], links.end[is_main])] = True
    # Pump stations and tank outlets have wide pipes and no houses.
    near_houses = baseline.has_customers | np.isin(np.arange(len(nodes)), _beside(network, baseline.has_customers))
    usable &= near_houses & (baseline.pressure_m[step] > safety.fire_pressure_m)
    eligible = np.flatnonzero(usable & is_street)
    if not len(eligible):
        return []
    roughness, speed = np.full(len(links), 130.0), safety.fire_m3s / links.area_m2
    slope = friction_slope("H-W", roughness, np.maximum(links.diameter_m, 1e-3), speed)
    graph = adjacency(len(nodes), links.start[is_open], links.end[is_open], (slope * links.length_m + 1e-6)[is_open])
    loss = dijkstra(graph, directed=False, indices=np.flatnonzero(~nodes.is_junction), min_only=True)
    left = (baseline.pressure_m[step] - loss)[eligible].round(2)
    seed, gap, area = int(left.argmin()), np.full(len(eligible), np.inf), np.zeros(len(eligible), dtype=int)
    distances = _pipe_distances(network, eligible)
    for number in range(min(_AREAS, len(eligible))):
        rise = _ELEVATION_WEIGHT * np.abs(nodes.elevation_m[eligible] - nodes.elevation_m[eligible[seed]])
        own = (distances(eligible[seed]) + rise).round(1)
        area, gap = np.where(own < gap, number, area), np.minimum(gap, own)
        seed = int(gap.argmax())
    order = np.argsort(left, kind="stable")
    found = []
    for number in np.unique(area):
        ranked = eligible[order[area[order] == number]]
        tried = np.unique(np.linspace(0, len(ranked) - 1, _TRIES_IN_AN_AREA).astype(int))
        found.append(ranked[tried].tolist())
    return found


def _beside(network: Network, nodes: Mask) -> Ints:
    links = network.links
    return np.append(links.end[nodes[links.start] & links.is_pipe], links.start[nodes[links.end] & links.is_pipe])
