"""Proposes small changes to a plan that keep its number of valves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.candidates.operating_point import OperatingPoint
from remanso._internal.optimization.stable_ranking import largest_indices

_SWAPS_PER_VALVE = 3
_SWAPPED_CLOSURES = 3


def nearby_plans(now: OperatingPoint, most: int) -> list[Plan]:
    """Up to about `most` of each kind."""
    closing, reopening = list(_worth_closing(now, most)), _worth_reopening(now)
    return [
        *_shifts(now, max(most, len(now.plan.sites))),
        *(now.plan.changed(close=[link]) for link in closing),
        *(now.plan.changed(reopen=[link]) for link in reopening[: most // 2]),
        *(
            now.plan.changed(close=[link], reopen=[other])
            for link in closing[: most // 2]
            for other in reopening[: min(_SWAPPED_CLOSURES, most // 4)]
        ),
        *_boundary_shifts(now, most * 2 // 3),
        *_onto_gates(now, most),
    ]


def _worth_closing(now: OperatingPoint, most: int) -> Iterator[int]:
    saving = (now.worth_of_flow * now.flow_m3s).sum(axis=0) * (now.can_close & now.is_open)
    conductance = now.trial.sensitivity.conductance[:, : len(saving)]
    by_loss = (now.worth_of_flow * conductance * np.sign(now.flow_m3s)).sum(axis=0) * (saving > 0)
    offered = set[int]()
    for link in largest_indices(np.sqrt(np.maximum(saving * by_loss, 0)), 20 * most).tolist():
        street = int(now.streets.street[link])
        if (
            len(offered) < most
            and street not in offered
            and now.streets.supplies_everyone(now.plan.changed(close=[link]))
        ):
            offered.add(street)
            yield link


def _worth_reopening(now: OperatingPoint) -> list[int]:
    """Those that hold back least head come first."""
    links, closed = now.network.links, now.movable_closures
    difference = np.abs(now.head_m[:, links.start[closed]] - now.head_m[:, links.end[closed]]).max(axis=0)
    return list(closed[np.argsort(difference.round(2), kind="stable")].tolist())


def _shifts(now: OperatingPoint, most: int) -> list[Plan]:
    """Move a PRV one link along, or trade places with a closure on its zone's boundary."""
    links, turns = now.network.links, list[tuple[int, Plan]]()
    usable = now.can_hold_valve & now.is_open
    for site in now.movable_sites:
        rest, inside = now.plan.changed(remove=[site]), now.zones == now.zones[site.downstream]
        head_m = now.plan.settings_m[site.link] + float(now.network.nodes.elevation_m[site.node])
        options = []
        for along in (now.upstream == site.downstream, now.downstream == site.upstream):
            found = np.flatnonzero(usable & along)
            found = found[np.argsort(-np.abs(now.mean_flow_m3s[found]).round(6), kind="stable")]
            options += [(turn, rest, link, now.upstream[link]) for turn, link in enumerate(found)]
        bordering = now.bordering(site)
        widest = bordering[np.argsort(-links.diameter_m[bordering].round(3), kind="stable")][:_SWAPS_PER_VALVE]
        for turn, link in enumerate(widest.tolist()):
            outer = max(links.start[link], links.end[link], key=lambda node: round(now.head_m[0, node], 2))
            if now.streets.can_close[site.link] and not inside[outer]:
                options.append((turn, rest.changed(close=[site.link], reopen=[link]), link, outer))
        for turn, plan, link, upstream in options:
            if moved := now.with_valve(plan, int(link), upstream, head_m):
                turns.append((turn, moved))
    return [plan for _, plan in sorted(turns, key=lambda pair: pair[0])[:most]]


def _boundary_shifts(now: OperatingPoint, most: int) -> Iterator[Plan]:
    """Hand a junction beside a closure to the zone across it: the tightest first, then those with most to gain."""
    links, closed = now.network.links, now.movable_closures
    near, far = np.append(links.start[closed], links.end[closed]), np.append(links.end[closed], links.start[closed])
    fall_m = (now.head_m[:, near] - now.head_m[:, far]).mean(axis=0)
    gain = np.where(fall_m < now.spare_m[near], fall_m * now.worth[near], -np.inf)
    gain = np.where((now.spare_m[near] < 0.5) & (fall_m < 0), now.worth.sum(), gain)
    # Where there are few, every one is tried: within a zone, a closure's place changes the flows.
    order = largest_indices(np.maximum(gain, 0) ** 0.25, most).tolist()
    for place in dict.fromkeys(order + (list(range(len(near))) if len(near) <= 2 * most else [])):
        touching = np.flatnonzero((links.start == near[place]) | (links.end == near[place]))
        beyond = links.start[touching] + links.end[touching] - near[place]
        if now.zones[near[place]] == now.zones[far[place]]:
            for link in touching[now.is_open[touching] & now.can_close[touching]].tolist():
                yield now.plan.changed(close=[link], reopen=[int(closed[place % len(closed)])])
            continue
        joins = (now.zones[beyond] == now.zones[far[place]]) & np.isin(touching, closed)
        closing = touching[~joins & now.is_open[touching]]
        if now.can_close[closing].all():
            yield now.plan.changed(close=closing.tolist(), reopen=touching[joins].tolist())


def _onto_gates(now: OperatingPoint, most: int) -> list[Plan]:
    """Close a valve that exists in the same street, instead of fitting one."""
    links, streets, plans = now.network.links, now.streets, []
    if not (now.brief.must_be_buildable and streets.has_gate[links.is_plain].any()):
        return []
    for link in now.movable_closures[~streets.has_gate[now.movable_closures]].tolist():
        for node in (links.start[link], links.end[link]):
            last = link
            while len(onward := np.flatnonzero((links.start == node) | (links.end == node))) == 2:
                last = int(onward.sum()) - last
                if not (now.is_open[last] and now.can_close[last]):
                    break
                if streets.has_gate[last]:
                    plans.append(now.plan.changed(close=[last], reopen=[link]))
                    break
                node = links.start[last] + links.end[last] - node
    return plans[: 2 * most]


def without_valve(now: OperatingPoint, site: PrvSite) -> Iterator[Plan]:
    """The plan less one PRV: its zone joins the one that fed it, or the zone's other feeds take over."""
    rest = now.plan.changed(remove=[site])
    if (now.regulates & (now.zones[now.downstream] == now.zones[site.downstream])).sum() > 1:
        yield rest
        if now.streets.can_close[site.link]:
            yield rest.changed(close=[site.link])
    else:
        yield rest.changed(reopen=_towards_feeder(now, site))


def unsealed(now: OperatingPoint, site: PrvSite) -> Plan:
    """The plan with this PRV's zone open again to the one that feeds it."""
    return now.plan.changed(reopen=_towards_feeder(now, site))


def _towards_feeder(now: OperatingPoint, site: PrvSite) -> list[int]:
    links, closed, zone = now.network.links, now.bordering(site), now.zones[site.downstream]
    first, second = now.zones[links.start[closed]], now.zones[links.end[closed]]
    return list(closed[np.isin(np.where(first == zone, second, first), (zone, now.zones[site.upstream]))].tolist())
