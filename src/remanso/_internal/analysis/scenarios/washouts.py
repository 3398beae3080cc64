"""Pipes that never scour, and the low points from which to flush them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network import geometry
from remanso._internal.network.model import LinkStatus

_SHALLOW_M = 1.0
"""A hollow that is no deeper than this drains over its rim when it is flushed."""


@dataclass(frozen=True)
class Washout:
    node: str
    x: float | None
    y: float | None
    elevation_m: float
    is_dead_end: bool
    slow_length_m: float
    """Of the slow pipes that fall towards it."""


@dataclass(frozen=True)
class SlowPipes:
    limit_m_per_s: float
    pipes: tuple[str, ...]
    length_m: float
    percent_of_length: float
    washouts: tuple[Washout, ...]
    """From the one that serves most pipe."""


def slow_pipes(run: RunResults, limit_ms: float) -> SlowPipes:
    network = run.network
    nodes, links, height = network.nodes, network.links, network.nodes.elevation_m
    is_open = (run.status != LinkStatus.CLOSED).any(axis=0) | (~links.is_pipe & ~links.always_closed)
    is_street = links.is_pipe & is_open & nodes.is_junction[links.start] & nodes.is_junction[links.end]
    is_slow = is_street & (np.abs(run.flow_m3s).max(axis=0) / links.area_m2 < limit_ms)
    is_end = np.bincount(np.append(links.start[is_open], links.end[is_open]), minlength=len(nodes)) == 1
    outlet = np.arange(len(nodes))

    def outlet_of(node: int) -> int:
        while outlet[node] != node:
            outlet[node] = outlet[outlet[node]]
            node = int(outlet[node])
        return node

    # As water would rise over the ground: each hollow joins a deeper one, unless it is deep itself or a dead end.
    rims = np.maximum(height[links.start], height[links.end])
    slow = np.flatnonzero(is_slow)
    for pipe in slow[np.lexsort((np.minimum(height[links.start], height[links.end])[slow], rims[slow]))]:
        low, high = sorted((outlet_of(links.start[pipe]), outlet_of(links.end[pipe])), key=lambda at: (height[at], at))
        if low != high and rims[pipe] - height[high] <= _SHALLOW_M and not is_end[high]:
            outlet[high] = low
    served = np.zeros(len(nodes))
    for pipe in slow:
        ends = sorted((links.start[pipe], links.end[pipe]), key=lambda at: (not is_end[at], height[at]))
        served[outlet_of(ends[0])] += links.length_m[pipe]
    xy = geometry.coordinates(network)
    sites = tuple(
        Washout(
            nodes.ids[node], *geometry.place(xy[node]), float(height[node]), bool(is_end[node]), float(served[node])
        )
        for node in np.argsort(-served.round(1), kind="stable")
        if served[node]
    )
    length_m = float(links.length_m[is_slow].sum())
    return SlowPipes(
        limit_ms, links.named(is_slow), length_m, 100 * length_m / max(float(links.length_m.sum()), 1e-9), sites
    )
