"""A main from an EPANET model: the pipes from a source to the tanks that it fills by gravity."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.formulas.friction import VISCOSITY, friction_slope, roughness_for, velocity_head_m
from remanso._internal.io.supply.main_route import RoutePoint
from remanso._internal.network import connectivity
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.model import LinkKind, Network, NodeKind

_ONE_WAY = (LinkKind.CHECK_PIPE, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
_SETS_HEAD = (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.GPV)
_TYPICAL_MS = 1.0


def route_in(
    network: Network, source: int, level_m: float | None, peak_day: float, log: list[Finding]
) -> list[RoutePoint]:
    """Whatever branches off is an offtake. A tank draws its flow control valve's setting, or what its zone uses."""
    nodes, links, file = network.nodes, network.links, network.inp.name
    low_m, top_m = _levels_m(network)
    came_by, loops = _reached(network, source)
    use = _mean_use_m3s(network) * peak_day
    stores = [node for node in came_by if node != source and not nodes.is_junction[node]]
    ends = [node for node in stores if top_m[node] < (level_m or low_m[source])]
    if higher := [node for node in stores if node not in ends]:
        if not ends:
            raise InputError(
                error(
                    "tank-above-source",
                    file=file,
                    name=nodes.ids[higher[0]],
                    level=top_m[higher[0]],
                    source=nodes.ids[source],
                    head=level_m or low_m[source],
                )
            )
        log.append(warning("main-tanks-higher", nodes.named(higher)))
    if not (ends := ends or [node for node in came_by if use[node] and node != source]):
        raise InputError(error("main-leads-nowhere", file=file, name=nodes.ids[source]))

    def before(node: int) -> int:
        return int(links.start[came_by[node]] + links.end[came_by[node]]) - node

    on_main = {source}
    for node in ends:
        while node not in on_main:
            on_main.add(node)
            node = before(node)
    joint = {source: source}
    for node in list(came_by)[1:]:
        joint[node] = node if node in on_main else joint[before(node)]
    for link in loops:
        if joint[links.start[link]] != joint[links.end[link]]:
            raise InputError(error("main-loops", file=file, name=links.ids[link]))
    drawn = defaultdict[int, float](float)
    for node in came_by:
        drawn[joint[node]] += use[node]
    if pumps := [
        at
        for at in np.flatnonzero(links.kind == LinkKind.PUMP).tolist()
        if nodes.is_junction[links.start[at]] and links.start[at] in came_by
    ]:
        log.append(warning("main-pumps-left-out", links.named(pumps)))
    zone = _zone_use_m3s(network, set(came_by), use)
    place = {node: number for number, node in enumerate(node for node in came_by if node in on_main)}
    points = [
        RoutePoint(nodes.ids[source], level_m=level_m or top_m[source], low_level_m=level_m or low_m[source], file=file)
    ]
    for node in list(place)[1:]:
        link, kind = came_by[node], nodes.kind[node]
        if links.kind[link] in _SETS_HEAD:
            raise InputError(error("main-has-valve", file=file, name=links.ids[link], node=nodes.ids[node]))
        point = RoutePoint(
            nodes.ids[node],
            place[before(node)],
            ground_m=math.nan if kind == NodeKind.RESERVOIR else float(nodes.elevation_m[node]),
            level_m=math.nan if kind == NodeKind.JUNCTION else float(top_m[node]),
            offtake_m3s=drawn[node] if kind == NodeKind.JUNCTION else float(zone[node]),
            file=file,
        )
        points.append(_with_link(point, network, link))
    if network.formula != "D-W":
        log.append(assumption("main-roughness-converted", formula=network.formula, velocity=_TYPICAL_MS))
    log.append(assumption("main-from-model", factor=peak_day))
    return points


def _levels_m(network: Network) -> tuple[Floats, Floats]:
    """Each node's lowest and highest water level. A reservoir's may follow a pattern."""
    nodes = network.nodes
    levels = nodes.elevation_m[:, None] + nodes.level_m[:, 1:] * (nodes.kind == NodeKind.TANK)[:, None]
    for node in np.flatnonzero(nodes.kind == NodeKind.RESERVOIR):
        for name in network.patterns.keys() & set(nodes.rows[node].tokens[2:3]):
            levels[node] *= network.patterns[name].min(), network.patterns[name].max()
    return levels[:, 0], levels[:, 1]


def _reached(network: Network, source: int) -> tuple[dict[int, int], list[int]]:
    """The link by which water comes to each node, nearest first, and the links that close a loop."""
    links, at_node = network.links, defaultdict[int, list[int]](list)
    for link in np.flatnonzero(~links.always_closed & (links.kind != LinkKind.PUMP)).tolist():
        at_node[int(links.start[link])].append(link)
        at_node[int(links.end[link])] += [link] * (links.kind[link] not in _ONE_WAY)
    came_by, queue, loops = {source: -1}, [source], []
    for node in queue:
        for link in at_node[node] if node == source or network.nodes.is_junction[node] else ():
            if (beyond := int(links.start[link] + links.end[link]) - node) not in came_by:
                came_by[beyond] = link
                queue.append(beyond)
            elif link != came_by[node]:
                loops.append(link)
    return came_by, loops


def _mean_use_m3s(network: Network) -> Floats:
    use = np.zeros(len(network.nodes))
    for demand in network.demands:
        use[demand.node] += max(demand.base_m3s, 0) * (network.patterns[demand.pattern].mean() if demand.pattern else 1)
    return use


def _zone_use_m3s(network: Network, upstream: set[int], use: Floats) -> Floats:
    """By tank, what is used beyond it. Tanks that share a zone share its use evenly."""
    links, is_beyond = network.links, ~np.isin(np.arange(len(use)), list(upstream))
    is_tank = ~is_beyond & ~network.nodes.is_junction
    is_inside = is_beyond | is_tank
    zones = connectivity.components(network, ~links.always_closed & is_inside[links.start] & is_inside[links.end])
    return np.asarray(np.bincount(zones, use * is_beyond)[zones] / np.maximum(np.bincount(zones, is_tank)[zones], 1))


def _with_link(point: RoutePoint, network: Network, link: int) -> RoutePoint:
    links, inp, row = network.links, network.inp, network.links.rows[link]
    diameter = float(links.diameter_m[link])
    has_loss = len(row.tokens) > 6 and field_parsing.NUMBER.fullmatch(row.tokens[6])
    point = replace(point, diameter_m=diameter, roughness_m=0.0, minor_loss=float(row.tokens[6]) if has_loss else 0.0)
    if links.kind[link] in (LinkKind.FCV, LinkKind.TCV):
        overrides = [line.tokens[1] for line in inp.rows("STATUS") if line.tokens[0] == row.tokens[0]]
        if not field_parsing.NUMBER.fullmatch(setting := [row.tokens[5], *overrides][-1]):
            return point
        if links.kind[link] == LinkKind.TCV:
            return replace(point, minor_loss=float(setting))
        return replace(point, flows_m3s=(float(setting) * network.scales.flow_m3s, math.nan))
    if not links.is_pipe[link]:
        return point
    roughness = field_parsing.number(inp, row, 5)
    if network.formula == "D-W":
        roughness *= network.scales.length_m / 1000
    else:
        factor = (
            friction_slope(network.formula, roughness, diameter, _TYPICAL_MS) * diameter / velocity_head_m(_TYPICAL_MS)
        )
        roughness = max(float(roughness_for(factor, diameter, _TYPICAL_MS * diameter / VISCOSITY)), 0.0)
    return replace(point, length_m=float(links.length_m[link]), roughness_m=roughness)
