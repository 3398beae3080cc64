"""Proposes new pressure zones: regions with pressure to spare and a short boundary, found by minimum cuts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network import connectivity
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.network.sparse_graph import reached_from
from remanso._internal.optimization.candidates.operating_point import OperatingPoint
from remanso._internal.optimization.stable_ranking import largest_indices

_TOTAL_WORTH = 1_000_000
_UNCUTTABLE = 20 * _TOTAL_WORTH
_CUT_PRICES = (0.001, 0.006, 0.03, 0.1)
"""What one boundary link costs, as a share of the worth of all the nodes that could be in the zone."""
_GATE_DISCOUNT = 0.4
_LEAST_SPARE_M = 1.0
_ZONES_PER_CUT, _ZONES_PER_LEVEL = 3, 7
_MOST_FEEDS = 5
_LEFT_OF_PEAK = 0.8
"""The least of its peak flow that a zone still draws once it leaks less."""
_STRAINING_MS, _PASSING_SHARE = 2.2, 0.08
"""A feed this fast, or this share of the supply passing through a zone, halves what the zone tends to save."""


@dataclass(frozen=True)
class Move:
    plan: Plan
    promise_m3s: float
    """A first guess at the leakage saved, to choose which moves to simulate."""


def zone_moves(now: OperatingPoint, levels: int, behind: PrvSite | None = None) -> list[Move]:
    """With `behind`, zones for a valve that is there already."""
    zones = list({zone.tobytes(): zone for zone in _zones(now, levels, behind)}.values())
    gain = np.array([float(now.spare_m[zone].min()) * float(now.worth @ zone) for zone in zones])
    return [move for place in largest_indices(gain, _ZONES_PER_LEVEL * levels) for move in _feedings(now, zones[place])]


def _zones(now: OperatingPoint, levels: int, behind: PrvSite | None) -> Iterator[Mask]:
    least_m = max(now.brief.least_drop_m, _LEAST_SPARE_M)
    # With `spare_downstream_m` the mains to high ground stay outside; with `spare_m` loops may take their place.
    for spare_m in (now.spare_downstream_m, now.spare_m):
        for level_m in _levels(spare_m, now.worth, least_m, levels):
            allowed = spare_m >= level_m
            if behind:
                allowed[behind.upstream], allowed[behind.downstream] = False, True
            gain = np.rint(now.worth * allowed * _TOTAL_WORTH / (now.worth @ allowed))
            if behind:
                gain[behind.downstream] = _UNCUTTABLE
            # A dearer boundary can only shrink the region, so each cut is made within the last.
            for price in _CUT_PRICES:
                inside = _best_region(now, allowed, gain, price)
                if not inside.any():
                    break
                if price == _CUT_PRICES[0] or (inside != allowed).any():
                    yield from _pieces(now, inside, behind)
                allowed = inside


def _pieces(now: OperatingPoint, inside: Mask, behind: PrvSite | None) -> Iterator[Mask]:
    labels = connectivity.components(now.network, now.passable & inside[now.upstream] & inside[now.downstream])
    worth = np.bincount(labels[inside], now.worth[inside])
    for label in [labels[behind.downstream]] if behind else np.argsort(-worth, kind="stable")[:_ZONES_PER_CUT]:
        if label < len(worth) and worth[label] > 0:
            yield labels == label


def _levels(spare_m: Floats, worth: Floats, least_m: float, count: int) -> list[float]:
    usable = (spare_m >= least_m) & (worth > 0)
    if not usable.any():
        return []
    quantiles = 0.94 * np.linspace(0, 1, count) ** 1.4
    levels = np.quantile(spare_m[usable], quantiles, weights=worth[usable], method="inverted_cdf")
    return sorted(set(np.maximum(np.floor(levels * 2 - 0.01) / 2, least_m).tolist()))


def _best_region(now: OperatingPoint, allowed: Mask, gain: Floats, price: float) -> Mask:
    """The allowed nodes whose gain most exceeds the price of the links around them."""
    members = np.flatnonzero(allowed)
    source, sink = len(members), len(members) + 1
    node = np.full(len(allowed), sink)
    node[members] = np.arange(len(members))
    links = np.flatnonzero(now.passable & (allowed[now.upstream] | allowed[now.downstream]))
    tail, head = node[now.upstream[links]], node[now.downstream[links]]
    cost = price * _TOTAL_WORTH * np.where(now.streets.has_gate[links] & now.brief.must_be_buildable, _GATE_DISCOUNT, 1)
    cost = np.where(now.can_hold_valve[links] | now.can_close[links], cost, _UNCUTTABLE)
    gaining = np.flatnonzero(gain[members])
    from_source = np.full(len(gaining), source)
    # With every arc's reverse in the matrix, SciPy gives the flows in the same places.
    arcs = np.concatenate([tail, head, from_source, gaining]) * (sink + 1) + np.concatenate(
        [head, tail, gaining, from_source]
    )
    arcs, place = np.unique(arcs, return_inverse=True)
    capacity = np.bincount(place, np.concatenate([cost, cost, gain[members[gaining]], np.zeros(len(gaining))]))
    capacity = np.minimum(capacity, _UNCUTTABLE).astype(np.int32)
    heads, first = (arcs % (sink + 1)).astype(np.int32), np.searchsorted(arcs, np.arange(sink + 2) * (sink + 1))
    flow = maximum_flow(csr_array((capacity, heads, first.astype(np.int32)), shape=(sink + 1,) * 2), source, sink).flow
    carried = flow.data if np.array_equal(flow.indices, heads) else flow[arcs // (sink + 1), heads]
    inside = np.zeros(len(allowed), dtype=bool)
    inside[members] = reached_from(source, first, np.where(carried < capacity, heads, source))[:source]
    return inside


def _feedings(now: OperatingPoint, zone: Mask) -> Iterator[Move]:
    """The zone fed through a few of its boundary links, with the others closed."""
    network, links, streets = now.network, now.network.links, now.streets
    # What is reached only through the zone is part of it, like it or not.
    stranded = ~streets.reached(now.plan, np.flatnonzero(now.passable & connectivity.boundary(network, zone)))
    if (stranded & ~zone).any():
        joined = zone | stranded
        labels = connectivity.components(network, now.passable & joined[links.start] & joined[links.end])
        zone = labels == labels[zone.argmax()]
    edge = np.flatnonzero(now.passable & connectivity.boundary(network, zone))
    lowering_m = float(now.spare_m[zone].min())
    if not len(edge) or lowering_m < max(now.brief.least_drop_m, 0.1):
        return
    outer = np.where(zone[links.start[edge]], links.end[edge], links.start[edge])
    inflow = now.flow_m3s[:, edge] * np.where(outer == links.start[edge], 1, -1)
    demand_m3s = float(inflow.sum(axis=1).max())
    fed_already = (now.regulates & zone[now.downstream] & ~zone[now.upstream]).any()
    for feeds in _feed_choices(now, edge, inflow.max(axis=0), bool(fed_already)):
        closing = np.delete(edge, feeds)
        area_m2 = np.pi / 4 * float((links.diameter_m[edge[feeds]] ** 2).sum())
        extra_m3s = max(demand_m3s - float(inflow[:, feeds].sum(axis=1).max()), 0)
        speed_ms = demand_m3s / area_m2 if extra_m3s and len(feeds) and not fed_already else 0.0
        is_too_much = _LEFT_OF_PEAK * demand_m3s > max(len(feeds), 1) * now.brief.most_station_m3s and not fed_already
        if speed_ms > 2 * _STRAINING_MS or is_too_much or not now.can_close[closing].all():
            continue
        plan: Plan | None = now.plan.changed(close=closing.tolist())
        for feed in feeds:
            inner = links.start[edge[feed]] + links.end[edge[feed]] - outer[feed]
            head_m = float(now.head_m[:, inner].min()) - lowering_m
            plan = plan and now.with_valve(plan, edge[feed], outer[feed], head_m)
        if plan:
            # Zones disappoint where the feeds must carry much more than now, or others drew water through them.
            strain = (speed_ms / _STRAINING_MS) ** 2 * extra_m3s / max(demand_m3s, 1e-9)
            passing_m3s = float(np.maximum(-np.delete(inflow, feeds, axis=1), 0).sum(axis=1).max())
            strain += passing_m3s / (_PASSING_SHARE * now.supply_m3s)
            yield Move(plan, lowering_m * float(now.worth @ zone) / (1 + strain))


def _feed_choices(now: OperatingPoint, edge: Ints, inflow_m3s: Floats, fed_already: bool) -> list[list[int]]:
    """Links that may not be closed must be feeds."""
    must = np.flatnonzero(~now.can_close[edge]).tolist()
    if not now.can_hold_valve[edge[must]].all():
        return []
    by_flow = [place for place in np.argsort(-inflow_m3s.round(6), kind="stable").tolist() if place not in must]
    by_flow = [place for place in by_flow if now.can_hold_valve[edge[place]]]
    by_size = sorted(by_flow, key=lambda place: -round(float(now.network.links.diameter_m[edge[place]]), 3))
    feeding = min(int((inflow_m3s[by_flow] > 1e-6).sum()), _MOST_FEEDS)
    choices: list[list[int]] = [[]] if fed_already or must else []
    choices += [[place] for place in dict.fromkeys(by_flow[: min(feeding, 2)] + by_size[:1])]
    choices += [by_flow[:count] for count in sorted({2, 3, feeding}) if 2 <= count <= feeding]
    return [must + choice for choice in choices]
