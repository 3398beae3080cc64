"""This module chooses where fires are tried: at the weakest junctions of each area, with any others far from them."""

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
from remanso._internal.network.sparse_graph import adjacency_matrix

_AREA_COUNT = 40
_ELEVATION_WEIGHT = 25
"""A metre of height separates two junctions as much as this many metres of pipe, since zones follow the contours."""
_UNREACHABLE_M = 1e9
_TYPICAL_HAZEN_WILLIAMS_C = 130.0


def _make_distance_along_pipes_function(network: Network, targets: Ints | list[int]) -> Callable[[int], Floats]:
    """Return a function that gives the metres of pipe from a node to each target, or a huge value if cut off."""
    links = network.links
    graph = adjacency_matrix(len(network.nodes), links.start, links.end, links.length_m + 0.01)

    @cache
    def distances_m(node: int) -> Floats:
        to_all_m: Floats = dijkstra(graph, directed=False, indices=node)
        return np.nan_to_num(to_all_m[targets], posinf=_UNREACHABLE_M)

    return distances_m


def place_simultaneous_fires(
    network: Network, nodes: list[int], can_feed_fire: Callable[[int], bool], count: int
) -> dict[int, tuple[int, ...]]:
    """Choose, for a fire at each of the nodes, where `count` other fires burn at the same time.

    They burn at those of the nodes that can feed a fire, as far from the first fire and from each other as possible.
    The result is empty if no other fire is wanted, or no node can feed one.
    """
    can_feed_fire = cache(can_feed_fire)
    if count < 1 or not any(map(can_feed_fire, nodes)):
        return {}
    distances_m = _make_distance_along_pipes_function(network, nodes)
    other_fires = {}
    for node in nodes:
        chosen = []
        to_nearest_fire_m = distances_m(node)
        for _ in range(count):
            # With too few hydrants, one of them serves two fires.
            farthest_first = (nodes[index] for index in np.argsort(-to_nearest_fire_m, kind="stable"))
            farthest = next(filter(can_feed_fire, farthest_first))
            chosen.append(farthest)
            to_nearest_fire_m = np.minimum(to_nearest_fire_m, distances_m(farthest))
        other_fires[node] = tuple(chosen)
    return other_fires


def rank_fire_sites_by_area(baseline: RunResults, safety: SafetyLimits) -> list[list[int]]:
    """Split the network into areas, and list in each the junctions that could have a hydrant, from the weakest.

    A junction is as weak as its pressure at peak hour, less what the fire flow would lose along its easiest path.
    """
    step = baseline.peak_step
    is_open = baseline.status[step] != LinkStatus.CLOSED
    sites = _possible_hydrant_sites(baseline, safety, is_open)
    if not len(sites):
        return []
    loss_m = _least_path_head_loss_from_source_m(baseline.network, is_open, safety.fire_m3s)
    residual_m = (baseline.pressure_m[step] - loss_m)[sites].round(2)
    area_of_site = _cluster_fire_sites_into_areas(baseline.network, sites, first_centre=int(residual_m.argmin()))

    weakest_first = np.argsort(residual_m, kind="stable")
    sorted_sites = sites[weakest_first]
    sorted_areas = area_of_site[weakest_first]
    return [sorted_sites[sorted_areas == area].tolist() for area in np.unique(area_of_site)]


def pick_evenly_spaced_nodes(nodes: list[int], count: int) -> list[int]:
    """Return at most `count` of the nodes, evenly spaced from the first to the last."""
    if not nodes:
        return []
    indices = np.unique(np.linspace(0, len(nodes) - 1, count).astype(int))
    return [nodes[index] for index in indices]


def _possible_hydrant_sites(baseline: RunResults, safety: SafetyLimits, is_open: Mask) -> Ints:
    """Return the junctions near houses that lie on a wide enough pipe and have the fire pressure at peak hour."""
    network = baseline.network
    nodes, links = network.nodes, network.links
    step = baseline.peak_step
    is_wide_pipe = is_open & links.is_pipe & (links.diameter_m >= safety.hydrant_pipe_m - 1e-9)
    is_on_wide_pipe = np.zeros(len(nodes), dtype=bool)
    is_on_wide_pipe[np.append(links.start[is_wide_pipe], links.end[is_wide_pipe])] = True
    # Pump stations and tank outlets have wide pipes and no houses.
    is_beside_customers = np.isin(np.arange(len(nodes)), _nodes_one_pipe_away(network, baseline.has_customers))
    is_near_houses = baseline.has_customers | is_beside_customers
    has_pressure = baseline.supplied[step] & (baseline.pressure_m[step] > safety.fire_pressure_m)
    return np.flatnonzero(network.has_real_elevation & has_pressure & is_near_houses & is_on_wide_pipe)


def _nodes_one_pipe_away(network: Network, is_marked: Mask) -> Ints:
    """Return the nodes that one pipe joins to a marked node."""
    links = network.links
    starts_at_marked = is_marked[links.start] & links.is_pipe
    ends_at_marked = is_marked[links.end] & links.is_pipe
    return np.append(links.end[starts_at_marked], links.start[ends_at_marked])


def _least_path_head_loss_from_source_m(network: Network, is_open: Mask, flow_m3s: float) -> Floats:
    """Estimate the head that this flow would lose on the best single path from a tank or reservoir to each node."""
    nodes, links = network.nodes, network.links
    roughness = np.full(len(links), _TYPICAL_HAZEN_WILLIAMS_C)
    velocity_ms = flow_m3s / links.area_m2
    slope = friction_slope("H-W", roughness, np.maximum(links.diameter_m, 1e-3), velocity_ms)
    link_loss_m = slope * links.length_m + 1e-6
    graph = adjacency_matrix(len(nodes), links.start[is_open], links.end[is_open], link_loss_m[is_open])
    loss_m: Floats = dijkstra(graph, directed=False, indices=np.flatnonzero(~nodes.is_junction), min_only=True)
    return loss_m


def _cluster_fire_sites_into_areas(network: Network, sites: Ints, first_centre: int) -> Ints:
    """Return the number of each site's area, which is that of the nearest centre by pipe length and height.

    `first_centre` is a position in `sites`. Each further centre is the site that is farthest from those before it.
    """
    elevation_m = network.nodes.elevation_m[sites]
    distances_m = _make_distance_along_pipes_function(network, sites)
    area_of_site = np.zeros(len(sites), dtype=int)
    to_nearest_centre_m = np.full(len(sites), np.inf)
    centre = first_centre
    for area in range(min(_AREA_COUNT, len(sites))):
        weighted_height_m = _ELEVATION_WEIGHT * np.abs(elevation_m - elevation_m[centre])
        to_centre_m = (distances_m(sites[centre]) + weighted_height_m).round(1)
        area_of_site = np.where(to_centre_m < to_nearest_centre_m, area, area_of_site)
        to_nearest_centre_m = np.minimum(to_nearest_centre_m, to_centre_m)
        centre = int(to_nearest_centre_m.argmax())
    return area_of_site
