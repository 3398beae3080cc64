"""This module proposes new pressure zones: regions with pressure to spare and a short boundary, from minimum cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network import connectivity
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.network.sparse_graph import find_reachable_nodes
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.stable_sorting import indices_of_largest_positive_values

_TOTAL_GAIN = 1_000_000
"""What the gains of all the nodes that could be in a zone add up to. SciPy's maximum flow needs whole numbers."""
_UNCUTTABLE = 20 * _TOTAL_GAIN
_CUT_PRICES = (0.001, 0.006, 0.03, 0.1)
"""What one boundary link costs, as a share of that total."""
_GATE_DISCOUNT = 0.4
_MIN_SPARE_M = 1.0
_ZONES_PER_CUT = 3
_ZONES_PER_LEVEL = 7
_MAX_INLETS = 5
_LEFT_OF_PEAK = 0.8
"""The least of its peak flow that a zone still draws once it leaks less."""
# An inlet this fast, or this share of the supply passing through a zone, halves what the zone tends to save.
_STRAINING_MS = 2.2
_PASSING_SHARE = 0.08


def propose_new_pressure_zones(
    point: OperatingPoint, head_levels: int, behind: PrvSite | None = None
) -> list[Candidate]:
    """Return plans that each add one pressure zone, found at `head_levels` levels of spare pressure.

    With `behind`, the zones are for that PRV, which the plan already has.
    """
    distinct = {zone.tobytes(): zone for zone in _find_zones_with_spare_pressure(point, head_levels, behind)}
    zones = list(distinct.values())
    gain = np.array(
        [float(point.spare_pressure_m[zone].min()) * float(point.saving_per_metre @ zone) for zone in zones]
    )
    candidates: list[Candidate] = []
    for index in indices_of_largest_positive_values(gain, _ZONES_PER_LEVEL * head_levels):
        candidates += _plans_enclosing_new_zone(point, zones[index])
    return candidates


def _find_zones_with_spare_pressure(point: OperatingPoint, head_levels: int, behind: PrvSite | None) -> Iterator[Mask]:
    """Yield a node mask for each possible new pressure zone, at each level of spare pressure."""
    least_m = max(point.problem.min_prv_drop_m, _MIN_SPARE_M)
    # With the first, the mains to high ground stay outside. With the second, loops may take their place.
    for spare_m in (point.spare_pressure_downstream_m, point.spare_pressure_m):
        for level_m in _spare_pressure_levels(spare_m, point.saving_per_metre, least_m, head_levels):
            yield from _best_zones_among_allowed_nodes(point, spare_m >= level_m, behind)


def _best_zones_among_allowed_nodes(point: OperatingPoint, allowed: Mask, behind: PrvSite | None) -> Iterator[Mask]:
    """Yield the best zones among the allowed nodes, at each price of a boundary link."""
    if behind:
        allowed[behind.upstream] = False
        allowed[behind.downstream] = True
    gain = np.rint(point.saving_per_metre * allowed * _TOTAL_GAIN / (point.saving_per_metre @ allowed))
    if behind:
        gain[behind.downstream] = _UNCUTTABLE
    # A dearer boundary can only shrink the region, so each cut is made within the last.
    for price in _CUT_PRICES:
        inside = _select_zone_nodes_by_min_cut(point, allowed, gain, price)
        if not inside.any():
            return
        if price == _CUT_PRICES[0] or (inside != allowed).any():
            yield from _connected_zones_saving_most(point, inside, behind)
        allowed = inside


def _connected_zones_saving_most(point: OperatingPoint, inside: Mask, behind: PrvSite | None) -> Iterator[Mask]:
    """Yield the connected parts of a region that would save most, or the one that the PRV `behind` feeds."""
    is_inner_link = point.is_within_zone & inside[point.upstream] & inside[point.downstream]
    labels = connectivity.label_connected_nodes(point.network, is_inner_link)
    saving = np.bincount(labels[inside], point.saving_per_metre[inside])
    chosen = [labels[behind.downstream]] if behind else np.argsort(-saving, kind="stable")[:_ZONES_PER_CUT]
    for label in chosen:
        if label < len(saving) and saving[label] > 0:
            yield labels == label


def _spare_pressure_levels(spare_m: Floats, saving_per_metre: Floats, least_m: float, count: int) -> list[float]:
    """Return up to `count` levels, in half metres, spread over the nodes' spare pressure and closest at the low end."""
    usable = (spare_m >= least_m) & (saving_per_metre > 0)
    if not usable.any():
        return []
    quantiles = 0.94 * np.linspace(0, 1, count) ** 1.4
    levels_m = np.quantile(spare_m[usable], quantiles, weights=saving_per_metre[usable], method="inverted_cdf")
    rounded_down_m = np.floor(levels_m * 2 - 0.01) / 2
    return sorted(set(np.maximum(rounded_down_m, least_m).tolist()))


def _select_zone_nodes_by_min_cut(point: OperatingPoint, allowed: Mask, gain: Floats, price: float) -> Mask:
    """Return the allowed nodes whose gain most exceeds the price of the links around them.

    They are the source's side of a minimum cut, in which the source offers each node its gain and every node that is
    not allowed is the sink.
    """
    members = np.flatnonzero(allowed)
    source, sink = len(members), len(members) + 1
    vertex_of = np.full(len(allowed), sink)
    vertex_of[members] = np.arange(len(members))

    links = np.flatnonzero(point.is_within_zone & (allowed[point.upstream] | allowed[point.downstream]))
    tail, head = vertex_of[point.upstream[links]], vertex_of[point.downstream[links]]
    is_cheap = point.problem.sites.has_gate[links] & point.problem.weighs_cost
    cost = price * _TOTAL_GAIN * np.where(is_cheap, _GATE_DISCOUNT, 1)
    cost = np.where(point.can_hold_valve[links] | point.can_close[links], cost, _UNCUTTABLE)

    gaining = np.flatnonzero(gain[members])
    from_source = np.full(len(gaining), source)
    # With every arc's reverse in the matrix, SciPy gives the flows in the same places.
    tails = np.concatenate([tail, head, from_source, gaining])
    heads = np.concatenate([head, tail, gaining, from_source])
    capacities = np.concatenate([cost, cost, gain[members[gaining]], np.zeros(len(gaining))])
    inside = np.zeros(len(allowed), dtype=bool)
    inside[members] = _source_side_of_minimum_cut(tails, heads, capacities, source, sink)[:source]
    return inside


def _source_side_of_minimum_cut(tails: Ints, heads: Ints, capacities: Floats, source: int, sink: int) -> Mask:
    """Return the vertices that the source still reaches under a maximum flow. The sink is the last vertex."""
    size = sink + 1
    arcs, arc_of = np.unique(tails * size + heads, return_inverse=True)
    capacity = np.minimum(np.bincount(arc_of, capacities), _UNCUTTABLE).astype(np.int32)
    arc_heads = (arcs % size).astype(np.int32)
    first_arc = np.searchsorted(arcs, np.arange(size + 1) * size)
    graph = csr_array((capacity, arc_heads, first_arc.astype(np.int32)), shape=(size, size))
    flow = maximum_flow(graph, source, sink).flow
    carried = flow.data if np.array_equal(flow.indices, arc_heads) else flow[arcs // size, arc_heads]
    # A saturated arc is bent back to the source, so that it leads nowhere new.
    return find_reachable_nodes(source, first_arc, np.where(carried < capacity, arc_heads, source))


def _plans_enclosing_new_zone(point: OperatingPoint, zone: Mask) -> Iterator[Candidate]:
    """Yield plans that feed the zone through a few of its boundary links, and close the others."""
    problem, links = point.problem, point.network.links
    zone = _extend_zone_to_dependent_nodes(point, zone)
    boundary = np.flatnonzero(point.is_within_zone & connectivity.find_boundary_links_of_node_set(point.network, zone))
    lowering_m = float(point.spare_pressure_m[zone].min())
    if not len(boundary) or lowering_m < max(problem.min_prv_drop_m, 0.1):
        return
    outer = np.where(zone[links.start[boundary]], links.end[boundary], links.start[boundary])
    inner = links.start[boundary] + links.end[boundary] - outer
    inflow_m3s = point.flow_m3s[:, boundary] * np.where(outer == links.start[boundary], 1, -1)
    demand_m3s = float(inflow_m3s.sum(axis=1).max())
    has_prv = bool((point.has_prv & zone[point.downstream] & ~zone[point.upstream]).any())

    for inlets in _zone_inlet_combinations(point, boundary, inflow_m3s.max(axis=0), has_prv):
        closing = np.delete(boundary, inlets)
        extra_m3s = max(demand_m3s - float(inflow_m3s[:, inlets].sum(axis=1).max()), 0)
        velocity_ms = 0.0
        if extra_m3s and len(inlets) and not has_prv:
            velocity_ms = demand_m3s / (np.pi / 4 * float((links.diameter_m[boundary[inlets]] ** 2).sum()))
        capacity_m3s = max(len(inlets), 1) * problem.largest_valve_capacity_m3s
        exceeds_catalogue = _LEFT_OF_PEAK * demand_m3s > capacity_m3s and not has_prv
        if velocity_ms > 2 * _STRAINING_MS or exceeds_catalogue or not point.can_close[closing].all():
            continue

        plan: Plan | None = point.plan.with_prvs_and_closures_changed(close=closing.tolist())
        for inlet in inlets:
            if plan is not None:
                head_m = float(point.head_m[:, inner[inlet]].min()) - lowering_m
                plan = point.plan_with_prv(plan, boundary[inlet], outer[inlet], head_m)
        if plan is None:
            continue
        # Zones disappoint where the inlets must carry much more than now, or others drew water through them.
        strain = (velocity_ms / _STRAINING_MS) ** 2 * extra_m3s / max(demand_m3s, 1e-9)
        passing_m3s = float(np.maximum(-np.delete(inflow_m3s, inlets, axis=1), 0).sum(axis=1).max())
        strain += passing_m3s / (_PASSING_SHARE * point.peak_supply_m3s)
        yield point.candidate_from_expected_saving(
            plan, lowering_m * float(point.saving_per_metre @ zone) / (1 + strain)
        )


def _extend_zone_to_dependent_nodes(point: OperatingPoint, zone: Mask) -> Mask:
    """Return the zone with the nodes that water reaches only through it, since they are part of it in any case."""
    network, links = point.network, point.network.links
    boundary = np.flatnonzero(point.is_within_zone & connectivity.find_boundary_links_of_node_set(network, zone))
    stranded = ~point.problem.sites.supplied_nodes(point.plan, also_closed=boundary.tolist())
    if not (stranded & ~zone).any():
        return zone
    joined = zone | stranded
    labels = connectivity.label_connected_nodes(network, point.is_within_zone & joined[links.start] & joined[links.end])
    return np.asarray(labels == labels[zone.argmax()])


def _zone_inlet_combinations(
    point: OperatingPoint, boundary: Ints, inflow_m3s: Floats, has_prv: bool
) -> list[list[int]]:
    """Return sets of inlets to try, as indices into `boundary`. Links that may not be closed are in every set."""
    required = np.flatnonzero(~point.can_close[boundary]).tolist()
    can_hold_valve = point.can_hold_valve[boundary]
    if not can_hold_valve[required].all():
        return []
    order = np.argsort(-inflow_m3s.round(6), kind="stable").tolist()
    by_flow = [index for index in order if index not in required and can_hold_valve[index]]
    diameter_m = point.network.links.diameter_m[boundary]
    by_diameter = sorted(by_flow, key=lambda index: -round(float(diameter_m[index]), 3))
    feeding = min(int((inflow_m3s[by_flow] > 1e-6).sum()), _MAX_INLETS)

    choices: list[list[int]] = [[]] if has_prv or required else []
    single_inlets = dict.fromkeys(by_flow[: min(feeding, 2)] + by_diameter[:1])
    choices += [[index] for index in single_inlets]
    choices += [by_flow[:count] for count in sorted({2, 3, feeding}) if 2 <= count <= feeding]
    return [required + choice for choice in choices]
