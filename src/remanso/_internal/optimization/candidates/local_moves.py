"""This module proposes small changes to a plan: a PRV moved by a link, or a boundary valve closed, opened or moved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.evaluation.operating_point import OperatingPoint
from remanso._internal.optimization.stable_sorting import indices_of_largest_positive_values

_SWAPS_PER_VALVE = 3
_SWAPPED_CLOSURES = 3
_TIGHT_M = 0.5


def propose_small_plan_changes(point: OperatingPoint, most: int) -> list[Plan]:
    """Return plans with the same number of PRVs and one small change, up to about `most` of each kind."""
    plan = point.plan
    to_close = _links_worth_closing(point, most)
    to_reopen = _sort_closures_by_head_difference(point)
    plans = _plans_with_one_prv_moved(point, max(most, len(plan.sites)))
    plans += [plan.with_prvs_and_closures_changed(close=[link]) for link in to_close]
    plans += [plan.with_prvs_and_closures_changed(reopen=[link]) for link in to_reopen[: most // 2]]
    swapped = to_reopen[: min(_SWAPPED_CLOSURES, most // 4)]
    for link in to_close[: most // 2]:
        plans += [plan.with_prvs_and_closures_changed(close=[link], reopen=[other]) for other in swapped]
    plans += _plans_with_zone_boundary_shifted(point, most * 2 // 3)
    plans += _move_closures_to_gate_valves(point)[: 2 * most]
    return plans


def propose_plans_without_prv(point: OperatingPoint, site: PrvSite) -> Iterator[Plan]:
    """Yield the plan less this PRV: its zone's other inlets take over, or its zone joins the one that fed it."""
    rest = point.plan.with_prvs_and_closures_changed(remove=[site])
    zone_inlets = point.has_prv & (point.zones[point.downstream] == point.zones[site.downstream])
    if zone_inlets.sum() > 1:
        yield rest
        if point.problem.sites.can_close[site.link]:
            yield rest.with_prvs_and_closures_changed(close=[site.link])
    else:
        yield rest.with_prvs_and_closures_changed(reopen=_closures_facing_upstream_zone(point, site))


def plan_with_zone_reopened(point: OperatingPoint, site: PrvSite) -> Plan:
    """Return the plan with this PRV's zone open again to the one that feeds it."""
    return point.plan.with_prvs_and_closures_changed(reopen=_closures_facing_upstream_zone(point, site))


def _closures_facing_upstream_zone(point: OperatingPoint, site: PrvSite) -> list[int]:
    """Return the closures within this PRV's zone, and those between it and the zone of the PRV's inlet."""
    links, closed = point.network.links, point.closures_around_prv_zone(site)
    own_zone = point.zones[site.downstream]
    start_zone, end_zone = point.zones[links.start[closed]], point.zones[links.end[closed]]
    other_zone = np.where(start_zone == own_zone, end_zone, start_zone)
    return list(closed[np.isin(other_zone, (own_zone, point.zones[site.upstream]))].tolist())


def _links_worth_closing(point: OperatingPoint, most: int) -> list[int]:
    """Return the links whose closure would save most and cut nobody off, one for each run of links in series."""
    sites = point.problem.sites
    saving_if_closed = (point.leak_sensitivity_to_link_flow * point.flow_m3s).sum(axis=0) * (
        point.can_close & point.is_open
    )
    conductance = point.linearisation.sensitivity.conductance[:, : len(saving_if_closed)]
    saving_per_loss = (point.leak_sensitivity_to_link_flow * conductance * np.sign(point.flow_m3s)).sum(axis=0) * (
        saving_if_closed > 0
    )
    merit = np.sqrt(np.maximum(saving_if_closed * saving_per_loss, 0))
    chosen: dict[int, int] = {}
    for link in indices_of_largest_positive_values(merit, 20 * most).tolist():
        if len(chosen) >= most:
            break
        group = int(sites.series_group[link])
        if group not in chosen and sites.plan_supplies_all_nodes(
            point.plan.with_prvs_and_closures_changed(close=[link])
        ):
            chosen[group] = link
    return list(chosen.values())


def _sort_closures_by_head_difference(point: OperatingPoint) -> list[int]:
    """Return the closures, sorted so that the one with the least head difference across it comes first."""
    closed = point.movable_closures
    return list(closed[np.argsort(point.max_head_across_links_m(closed).round(2), kind="stable")].tolist())


def _plans_with_one_prv_moved(point: OperatingPoint, most: int) -> list[Plan]:
    """Return plans with one PRV moved and its head kept. Every valve's first choices come before any second ones."""
    ranked: list[tuple[int, Plan]] = []
    for site in point.movable_sites:
        head_m = point.plan.settings_m[site.link] + float(point.network.nodes.elevation_m[site.adjacent_node])
        for rank, plan, link, upstream in _alternative_sites_for_prv(point, site):
            if moved := point.plan_with_prv(plan, link, upstream, head_m):
                ranked.append((rank, moved))
    ranked.sort(key=lambda pair: pair[0])
    return [plan for _, plan in ranked[:most]]


def _alternative_sites_for_prv(point: OperatingPoint, site: PrvSite) -> Iterator[tuple[int, Plan, int, int]]:
    """Yield where a PRV could go: one link along, or in the place of a boundary valve of its zone.

    Each place is its rank, the plan without the PRV, the link, and the node that water would come from.
    """
    links = point.network.links
    rest = point.plan.with_prvs_and_closures_changed(remove=[site])
    usable = point.can_hold_valve & point.is_open
    for is_adjacent in (point.upstream == site.downstream, point.downstream == site.upstream):
        adjacent = np.flatnonzero(usable & is_adjacent)
        by_flow = adjacent[np.argsort(-np.abs(point.mean_flow_m3s[adjacent]).round(6), kind="stable")]
        for rank, link in enumerate(by_flow.tolist()):
            yield rank, rest, link, point.upstream[link]

    if not point.problem.sites.can_close[site.link]:
        return
    boundary = point.closures_around_prv_zone(site)
    widest = boundary[np.argsort(-links.diameter_m[boundary].round(3), kind="stable")][:_SWAPS_PER_VALVE]
    for rank, link in enumerate(widest.tolist()):
        high_end = max(links.start[link], links.end[link], key=lambda node: round(point.head_m[0, node], 2))
        if point.zones[high_end] != point.zones[site.downstream]:
            yield rank, rest.with_prvs_and_closures_changed(close=[site.link], reopen=[link]), link, high_end


def _plans_with_zone_boundary_shifted(point: OperatingPoint, most: int) -> Iterator[Plan]:
    """Yield plans that hand a junction beside a closure to the zone across it.

    Junctions with no pressure to spare come first, and then those with most to gain.
    """
    links, closed = point.network.links, point.movable_closures
    near = np.append(links.start[closed], links.end[closed])
    far = np.append(links.end[closed], links.start[closed])
    fall_m = (point.head_m[:, near] - point.head_m[:, far]).mean(axis=0)
    gain = np.where(fall_m < point.spare_pressure_m[near], fall_m * point.saving_per_metre[near], -np.inf)
    needs_higher_zone = (point.spare_pressure_m[near] < _TIGHT_M) & (fall_m < 0)
    gain = np.where(needs_higher_zone, point.saving_per_metre.sum(), gain)
    order = indices_of_largest_positive_values(np.maximum(gain, 0) ** 0.25, most).tolist()
    # Where there are few, every one is tried: within a zone, a closure's place changes the flows.
    if len(near) <= 2 * most:
        order += range(len(near))

    for index in dict.fromkeys(order):
        junction, far_zone = near[index], point.zones[far[index]]
        touching = _links_at_node(point, junction)
        if point.zones[junction] == far_zone:
            closure = int(closed[index % len(closed)])
            for link in touching[point.is_open[touching] & point.can_close[touching]].tolist():
                yield point.plan.with_prvs_and_closures_changed(close=[link], reopen=[closure])
            continue
        neighbours = links.start[touching] + links.end[touching] - junction
        is_reopened = (point.zones[neighbours] == far_zone) & np.isin(touching, closed)
        closing = touching[~is_reopened & point.is_open[touching]]
        if point.can_close[closing].all():
            yield point.plan.with_prvs_and_closures_changed(
                close=closing.tolist(), reopen=touching[is_reopened].tolist()
            )


def _move_closures_to_gate_valves(point: OperatingPoint) -> list[Plan]:
    """Return plans that close a gate valve which exists in the same street, instead of fitting one."""
    links, has_gate = point.network.links, point.problem.sites.has_gate
    if not (point.problem.weighs_cost and has_gate[links.is_always_open_pipe_or_tcv].any()):
        return []
    plans = []
    for link in point.movable_closures[~has_gate[point.movable_closures]].tolist():
        for node in (links.start[link], links.end[link]):
            gate = _next_gate_valve_in_series(point, link, node)
            if gate is not None:
                plans.append(point.plan.with_prvs_and_closures_changed(close=[gate], reopen=[link]))
    return plans


def _next_gate_valve_in_series(point: OperatingPoint, link: int, node: int) -> int | None:
    """Follow the pipe from `link` through `node`, and return its first gate valve before any branch, or None."""
    links = point.network.links
    while len(touching := _links_at_node(point, node)) == 2:
        link = int(touching.sum()) - link
        if not (point.is_open[link] and point.can_close[link]):
            return None
        if point.problem.sites.has_gate[link]:
            return link
        node = links.start[link] + links.end[link] - node
    return None


def _links_at_node(point: OperatingPoint, node: int) -> Ints:
    links = point.network.links
    return np.flatnonzero((links.start == node) | (links.end == node))
