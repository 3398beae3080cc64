"""This module finds the pipes that never reach a scouring velocity, and the low points from which to flush them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network import geometry
from remanso._internal.network.model import LinkStatus, Network

_SHALLOW_M = 1.0
"""A hollow that is no deeper than this drains over its rim when it is flushed."""


@dataclass(frozen=True)
class Washout:
    """A wash-out is a low point or a dead end from which slow pipes can be flushed."""

    node: str
    x: float | None
    """With `y`, the node's position in the model's coordinates, or None if it has none."""
    y: float | None
    elevation_m: float
    is_dead_end: bool
    slow_length_m: float
    """The length of the slow pipes that drain to it."""


@dataclass(frozen=True)
class SlowPipes:
    """The slow pipes are those that never reach the minimum velocity, listed with the wash-outs that they need."""

    limit_m_per_s: float
    pipes: tuple[str, ...]
    length_m: float
    percent_of_length: float
    """Their share of the whole network's length."""
    washouts: tuple[Washout, ...]
    """The wash-outs, from the one that drains most pipe."""


def find_low_velocity_pipes_and_washouts(run: RunResults, limit_ms: float) -> SlowPipes:
    """Find the open pipes between junctions that stay below a velocity all through the run, and place wash-outs."""
    network = run.network
    nodes, links = network.nodes, network.links
    is_ever_open = (run.status != LinkStatus.CLOSED).any(axis=0)
    is_open = is_ever_open | (~links.is_pipe & ~links.always_closed)
    joins_junctions = nodes.is_junction[links.start] & nodes.is_junction[links.end]
    max_velocity_ms = np.abs(run.flow_m3s).max(axis=0) / links.area_m2
    is_slow = links.is_pipe & is_open & joins_junctions & (max_velocity_ms < limit_ms)
    open_link_ends = np.append(links.start[is_open], links.end[is_open])
    is_dead_end = np.bincount(open_link_ends, minlength=len(nodes)) == 1

    drained_m = _pipe_length_drained_by_washouts_m(network, np.flatnonzero(is_slow), is_dead_end)
    coordinates = geometry.read_node_coordinates(network)
    washouts = []
    for node in np.argsort(-drained_m.round(1), kind="stable"):
        if drained_m[node]:
            x, y = geometry.xy_or_none(coordinates[node])
            elevation_m = float(nodes.elevation_m[node])
            washouts.append(
                Washout(nodes.ids[node], x, y, elevation_m, bool(is_dead_end[node]), float(drained_m[node]))
            )

    slow_length_m = float(links.length_m[is_slow].sum())
    total_length_m = max(float(links.length_m.sum()), 1e-9)
    return SlowPipes(
        limit_m_per_s=limit_ms,
        pipes=links.select_ids(is_slow),
        length_m=slow_length_m,
        percent_of_length=100 * slow_length_m / total_length_m,
        washouts=tuple(washouts),
    )


def _pipe_length_drained_by_washouts_m(network: Network, pipes: Ints, is_dead_end: Mask) -> Floats:
    """Return the length of these pipes that drains to each node. It is zero wherever no wash-out is needed.

    The pipes are taken from the lowest up. Where one joins two hollows, the higher drains to the lower, unless it is
    deep itself or a dead end.
    """
    links = network.links
    elevation_m = network.nodes.elevation_m
    drains_to = np.arange(len(network.nodes))

    def find_outlet(node: int) -> int:
        while drains_to[node] != node:
            drains_to[node] = drains_to[drains_to[node]]
            node = int(drains_to[node])
        return node

    top_m = np.maximum(elevation_m[links.start], elevation_m[links.end])
    bottom_m = np.minimum(elevation_m[links.start], elevation_m[links.end])
    lowest_top_first = pipes[np.lexsort((bottom_m[pipes], top_m[pipes]))]
    for pipe in lowest_top_first:
        outlets = (find_outlet(links.start[pipe]), find_outlet(links.end[pipe]))
        lower, higher = sorted(outlets, key=lambda node: (elevation_m[node], node))
        is_shallow = top_m[pipe] - elevation_m[higher] <= _SHALLOW_M
        if lower != higher and is_shallow and not is_dead_end[higher]:
            drains_to[higher] = lower

    drained_m = np.zeros(len(network.nodes))
    for pipe in pipes:
        # A pipe is flushed towards its dead end if it has one, and otherwise towards its lower end.
        flushed_end = min(
            links.start[pipe], links.end[pipe], key=lambda node: (not is_dead_end[node], elevation_m[node])
        )
        drained_m[find_outlet(flushed_end)] += links.length_m[pipe]
    return drained_m
