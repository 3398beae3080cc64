"""Where fires are tried: the weakest junctions of each area, and the places of those that burn with them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.formulas.friction import friction_slope
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.safety_limits import SafetyLimits
from remanso._internal.network.model import LinkStatus, Network
from remanso._internal.network.sparse_graph import adjacency

_AREAS = 40
_ELEVATION_WEIGHT = 25
"""A metre of height parts two places as much as this much pipe does, since zones follow the contours."""


def _pipe_distances(network: Network, to: Ints | list[int]) -> Callable[[int], Floats]:
    """From any node to those. Where no pipes lead, it is very far."""
    links = network.links
    graph = adjacency(len(network.nodes), links.start, links.end, links.length_m + 0.01)
    return cache(lambda node: np.nan_to_num(dijkstra(graph, directed=False, indices=node)[to], posinf=1e9))


def far_apart(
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


def ranked_areas(baseline: RunResults, safety: SafetyLimits) -> list[list[int]]:
    """The network in areas, each with its junctions that could have a hydrant, from the weakest.

    Weakness is the pressure at peak hour less what the fire's flow would lose along its easiest path.
    """
    network, step = baseline.network, baseline.peak_step
    nodes, links = network.nodes, network.links
    is_open = baseline.status[step] != LinkStatus.CLOSED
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
    return [eligible[order[area[order] == number]].tolist() for number in np.unique(area)]


def spread(nodes: list[int], count: int) -> list[int]:
    """So many of them, evenly from the first to the last."""
    return [nodes[at] for at in np.unique(np.linspace(0, len(nodes) - 1, count).astype(int))] if nodes else []


def _beside(network: Network, nodes: Mask) -> Ints:
    links = network.links
    return np.append(links.end[nodes[links.start] & links.is_pipe], links.start[nodes[links.end] & links.is_pipe])
