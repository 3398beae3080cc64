"""Proposes changes to one link at a time, chosen by their first-order effect on leakage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from remanso.arrays import Floats, Ints
from remanso.design.situation import Situation
from remanso.design.zone_moves import Move
from remanso.network.model import LinkKind
from remanso.network.plan import Plan, Site

_LINKS_EXAMINED = 48
_ALIKE = 0.9995
_FLOWING_M3S = 1e-5


def _top(values: Floats, count: int) -> Ints:
    """The places of the largest positive values. Rounding leaves equal ones in the order of the file."""
    scaled = (values / max(values.max(initial=0), 1e-30)).round(4)
    order = np.argsort(-scaled, kind="stable")[:count]
    return order[scaled[order] > 0]


def lone_valve_moves(now: Situation) -> list[Move]:
    """A PRV with no closure: on a branch, or where throttling a loop or a source lowers pressure."""
    trial, count = now.trial, len(now.network.nodes)
    sensitivity, weight = trial.sensitivity, trial.loads.weight
    usable = now.can_hold_valve & (np.abs(now.mean_flow_m3s) > _FLOWING_M3S)
    direction = np.sign(now.mean_flow_m3s) * usable
    conductance = sensitivity.conductance[:, : len(usable)]
    plain_worth = sensitivity.worth_of_flow(weight[:, None] * sensitivity.leak_slope)[:, : len(usable)]
    saving_rate = (plain_worth * conductance).sum(axis=0) * direction
    adjusted_rate = (now.worth_of_flow * conductance).sum(axis=0) * direction
    rankings = (saving_rate * now.spare_downstream_m[now.downstream], saving_rate, adjusted_rate)
    links = np.unique(np.concatenate([_top(ranking, _LINKS_EXAMINED) for ranking in rankings]))
    if not len(links):
        return []
    response = sensitivity.to_head_loss(links)[:, :count] * direction[links]
    columns = np.arange(len(links))
    across = response[:, now.upstream[links], columns] - response[:, now.downstream[links], columns]
    flow_lost = np.maximum(conductance[:, links] * (1 - across), 1e-12)
    until_shut = (np.abs(now.flow_m3s[:, links]) / flow_lost).max(axis=0)
    margin = np.maximum(now.pressure_m - trial.loads.floor_m, 0)[:, :, None]
    until_too_low = (margin / np.maximum(-response, 1e-9)).min(axis=(0, 1))
    sure_m = np.minimum(until_shut, until_too_low)
    # Where other valves can make up for it, the loss may go beyond what the present settings allow.
    hoped_m = np.minimum(until_shut, np.maximum(now.spare_m[now.downstream[links]], until_too_low)) / 2
    promise = np.maximum(saving_rate[links] * sure_m, adjusted_rate[links] * np.minimum(hoped_m, sure_m + 3))
    loss_m = np.maximum(sure_m, max(now.brief.least_drop_m, 0.3))
    promise *= np.where(np.maximum(sure_m, hoped_m) < now.brief.least_drop_m / 2, 0, 1)

    shape = response[0] / np.maximum(np.linalg.norm(response[0], axis=0), 1e-30)
    likeness, chosen, moves = shape.T @ shape, list[int](), []
    for column in _top(promise, len(links)):
        link = links[column]
        if site := now.site(now.plan, link, now.upstream[link]):
            head_m = float(
                (now.head_m[:, site.downstream] + loss_m[column] * response[:, site.downstream, column]).min()
            )
            repeats = int((likeness[column, chosen] > _ALIKE).sum())
            moves.append(
                Move(now.plan.changed(add={site: now.setting_for(site, head_m)}), promise[column] / 3**repeats)
            )
            chosen.append(column)
    return moves


def closure_moves(now: Situation, most: int) -> Iterator[Plan]:
    """Close one more link, or open one of the plan's."""
    saving = (now.worth_of_flow * now.flow_m3s).sum(axis=0) * (now.can_close & now.is_open)
    conductance = now.trial.sensitivity.conductance[:, : len(saving)]
    by_loss = (now.worth_of_flow * conductance * np.sign(now.flow_m3s)).sum(axis=0) * (saving > 0)
    offered = 0
    for link in _top(np.sqrt(np.maximum(saving * by_loss, 0)), 20 * most):
        plan = now.plan.changed(close=[int(link)])
        if offered == most or not now.brief.allows(plan):
            break
        if now.keeps_everyone_supplied(plan):
            offered += 1
            yield plan
    links = now.network.links
    closed = np.array(sorted(now.plan.closures), dtype=int)
    difference = np.abs(now.head_m[:, links.start[closed]] - now.head_m[:, links.end[closed]]).max(axis=0)
    for link in closed[np.argsort(difference.round(2), kind="stable")[:most]]:
        yield now.plan.changed(reopen=[int(link)])


def shift_moves(now: Situation) -> Iterator[Plan]:
    """Move a PRV one link along, or trade places with a closure on its zone's boundary."""
    links = now.network.links
    for site in now.plan.sites:
        rest = now.plan.changed(remove=[site])
        head_m = now.plan.settings_m[site.link] + float(now.network.nodes.elevation_m[site.node])
        usable = now.can_hold_valve & now.is_open
        along = np.flatnonzero(usable & ((now.downstream == site.upstream) | (now.upstream == site.downstream)))
        options = [(rest, int(link), int(now.upstream[link])) for link in along]
        for link in _bordering(now, site)[np.argsort(-links.diameter_m[_bordering(now, site)].round(3), kind="stable")][
            :3
        ]:
            outer = max(links.start[link], links.end[link], key=lambda node: round(now.head_m[0, node], 2))
            if links.kind[site.link] != LinkKind.CHECK_PIPE and now.zones[outer] != now.zones[site.downstream]:
                options.append((rest.changed(close=[site.link], reopen=[int(link)]), int(link), int(outer)))
        for plan, link, upstream in options:
            if moved := now.site(plan, link, upstream):
                plan = plan.changed(add={moved: now.setting_for(moved, head_m)})
                if now.keeps_everyone_supplied(plan):
                    yield plan


def boundary_moves(now: Situation, most: int) -> Iterator[Plan]:
    """Hand a junction beside a closure to the zone across it: the tightest first, then those with most to gain."""
    links, closed = now.network.links, np.array(sorted(now.plan.closures), dtype=int)
    near, far = np.append(links.start[closed], links.end[closed]), np.append(links.end[closed], links.start[closed])
    fall_m = (now.head_m[:, near] - now.head_m[:, far]).mean(axis=0)
    gain = np.where(fall_m < now.spare_m[near], fall_m * now.worth[near], -np.inf)
    gain = np.where((now.spare_m[near] < 0.5) & (fall_m < 0), now.worth.sum(), gain)
    for place in _top(np.maximum(gain, 0) ** 0.25, most):
        touching = np.flatnonzero((links.start == near[place]) | (links.end == near[place]))
        beyond = links.start[touching] + links.end[touching] - near[place]
        joins = now.zones[beyond] == now.zones[far[place]]
        closing = touching[~joins & now.is_open[touching]]
        plan = now.plan.changed(close=closing.tolist(), reopen=touching[joins].tolist())
        if now.can_close[closing].all() and now.brief.allows(plan) and now.keeps_everyone_supplied(plan):
            yield plan


def without_valve(now: Situation, site: Site) -> Plan:
    """The plan less one PRV, with its zone joined again to the one that fed it."""
    links, closed = now.network.links, _bordering(now, site)
    zone = now.zones[site.downstream]
    others = {now.zones[other.downstream] for other in now.plan.sites if other != site}
    if zone in others:
        return now.plan.changed(remove=[site])
    beyond = np.where(
        now.zones[links.start[closed]] == zone, now.zones[links.end[closed]], now.zones[links.start[closed]]
    )
    return now.plan.changed(remove=[site], reopen=closed[np.isin(beyond, (zone, now.zones[site.upstream]))].tolist())


def _bordering(now: Situation, site: Site) -> Ints:
    links, closed = now.network.links, np.array(sorted(now.plan.closures), dtype=int)
    inside = now.zones == now.zones[site.downstream]
    return np.asarray(closed[inside[links.start[closed]] | inside[links.end[closed]]])
