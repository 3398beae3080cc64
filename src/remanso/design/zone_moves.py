"""Proposes new pressure zones: regions with pressure to spare and a short boundary, found by minimum cuts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from remanso.arrays import Floats, Ints, Mask
from remanso.design.situation import Situation
from remanso.network import graph
from remanso.network.plan import Plan, Site
from remanso.network.topology import reachable

_TOTAL_WORTH = 1_000_000
_UNCUTTABLE = 20 * _TOTAL_WORTH
_CUT_PRICES = (0.001, 0.006, 0.03)
"""What one boundary link costs, as a share of the worth of all the nodes that could be in the zone."""
_LEVEL_QUANTILES = (0.0, 0.03, 0.1, 0.2, 0.33, 0.47, 0.6, 0.73, 0.85, 0.94)
_LEAST_SPARE_M = 1.0
_ZONES_PER_CUT = 3
_MOST_FEEDS = 5
_FASTEST_FEED_MS = 4.0


@dataclass(frozen=True)
class Move:
    plan: Plan
    promise_m3s: float
    """A first guess at the leakage saved, to choose which moves to simulate."""


def zone_moves(now: Situation) -> list[Move]:
    moves: list[Move] = []
    seen: set[bytes] = set()
    for zone in _zones(now):
        if zone.tobytes() not in seen:
            seen.add(zone.tobytes())
            moves += _feedings(now, zone)
    return moves


def _zones(now: Situation) -> Iterator[Mask]:
    passable = now.is_open & ~now.regulates
    least_m = max(now.brief.least_drop_m, _LEAST_SPARE_M)
    # With `spare_downstream_m` the mains to high ground stay outside; with `spare_m` loops may take their place.
    for spare_m in (now.spare_downstream_m, now.spare_m):
        for level_m in _levels(spare_m, now.worth, least_m):
            for price in _CUT_PRICES:
                inside = _best_region(now, passable, spare_m >= level_m, price)
                labels = graph.components(now.network, passable & inside[now.upstream] & inside[now.downstream])
                worth = np.bincount(labels[inside], now.worth[inside])
                for label in np.argsort(-worth, kind="stable")[:_ZONES_PER_CUT]:
                    if worth[label] > 0:
                        yield labels == label


def _levels(spare_m: Floats, worth: Floats, least_m: float) -> list[float]:
    usable = (spare_m >= least_m) & (worth > 0)
    if not usable.any():
        return []
    levels = np.quantile(spare_m[usable], _LEVEL_QUANTILES, weights=worth[usable], method="inverted_cdf")
    return sorted(set(np.maximum(np.floor(levels * 2 - 0.01) / 2, least_m).tolist()))


def _best_region(now: Situation, passable: Mask, allowed: Mask, price: float) -> Mask:
    """The allowed nodes whose worth most exceeds the price of the links around them."""
    count = len(allowed)
    source, sink = count, count + 1
    gain = np.rint(now.worth * allowed * _TOTAL_WORTH / (now.worth @ allowed))
    node = np.where(allowed, np.arange(count), sink)
    links = np.flatnonzero(passable & (allowed[now.upstream] | allowed[now.downstream]))
    tail, head = node[now.upstream[links]], node[now.downstream[links]]
    cost = np.where(now.can_hold_valve[links], price * _TOTAL_WORTH, _UNCUTTABLE)
    gaining = np.flatnonzero(gain)
    tails = np.concatenate([tail, head, np.full(len(gaining), source)]).astype(np.int32)
    heads = np.concatenate([head, tail, gaining]).astype(np.int32)
    capacity = csr_array((np.concatenate([cost, cost, gain[gaining]]), (tails, heads)), shape=(count + 2, count + 2))
    capacity.data = np.minimum(capacity.data, _UNCUTTABLE).astype(np.int32)
    residual = (capacity - maximum_flow(capacity, source, sink).flow).tocoo()
    unsaturated = residual.data > 0
    return reachable(count + 2, residual.row[unsaturated], residual.col[unsaturated], np.array([source]))[:count]


def _feedings(now: Situation, zone: Mask) -> Iterator[Move]:
    """The zone fed through a few of its boundary links, with the others closed."""
    network, links = now.network, now.network.links
    passable = now.is_open & ~now.regulates
    # What is reached only through the zone is part of it, like it or not.
    stranded = now.reached(now.plan) & ~now.reached(now.plan, np.flatnonzero(passable & graph.boundary(network, zone)))
    labels = graph.components(network, passable & (zone | stranded)[links.start] & (zone | stranded)[links.end])
    zone = labels == labels[zone.argmax()]
    edge = np.flatnonzero(passable & graph.boundary(network, zone))
    lowering_m = float(now.spare_m[zone].min())
    if not len(edge) or lowering_m < max(now.brief.least_drop_m, 0.1):
        return
    outer = np.where(zone[links.start[edge]], links.end[edge], links.start[edge])
    inflow = now.flow_m3s[:, edge] * np.where(outer == links.start[edge], 1, -1)
    demand_m3s = float(inflow.sum(axis=1).max())
    for feeds in _feed_choices(now, edge, inflow.max(axis=0)):
        closing = np.delete(edge, feeds)
        if demand_m3s > _FASTEST_FEED_MS * np.pi / 4 * (links.diameter_m[edge[feeds]] ** 2).sum() and len(closing):
            continue
        plan = now.plan.changed(close=closing.tolist())
        if not now.can_close[closing].all() or not now.brief.allows(plan):
            continue
        sites: list[Site] = []
        for feed in feeds:
            if site := now.site(plan, edge[feed], outer[feed]):
                sites.append(site)
                head_m = float(now.head_m[:, site.downstream].min()) - lowering_m
                plan = plan.changed(add={site: now.setting_for(site, head_m)})
        if len(sites) == len(feeds) and now.keeps_everyone_supplied(plan):
            kept = np.clip(inflow[:, feeds].sum(axis=1).max() / max(demand_m3s, 1e-9), 0, 1)
            yield Move(plan, lowering_m * float(now.worth @ zone) * (0.6 + 0.4 * float(kept)))


def _feed_choices(now: Situation, edge: Ints, inflow_m3s: Floats) -> list[list[int]]:
    by_flow = np.argsort(-inflow_m3s.round(6), kind="stable").tolist()
    by_size = sorted(by_flow, key=lambda place: -round(float(now.network.links.diameter_m[edge[place]]), 3))
    feeding = min(int((inflow_m3s > 1e-6).sum()), _MOST_FEEDS)
    choices = [[place] for place in dict.fromkeys(by_flow[: min(feeding, 2)] + by_size[:1])]
    return choices + [by_flow[:count] for count in range(2, feeding + 1)]
