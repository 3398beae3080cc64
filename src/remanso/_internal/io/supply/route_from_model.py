"""This module takes a main from an EPANET model: the pipes from a source to the tanks that it fills by gravity."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.formulas.friction import (
    VISCOSITY,
    friction_slope,
    roughness_from_friction_factor_m,
    velocity_head_m,
)
from remanso._internal.io.supply.trunk_main_route import RoutePoint
from remanso._internal.network import connectivity
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.model import LinkKind, Network, NodeKind

_ONE_WAY_KINDS = (LinkKind.CHECK_PIPE, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
_HEAD_SETTING_KINDS = (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.GPV)
"""A main may not have these valves, since its grade line could not be worked out from its pipes alone."""
_TYPICAL_VELOCITY_MS = 1.0
"""The roughness of another head loss formula is converted to Darcy-Weisbach's at this velocity."""
_ROUGHNESS_OR_SETTING_FIELD = 5
_MINOR_LOSS_FIELD = 6
"""These are positions in a line of [PIPES] or [VALVES]."""


def trace_trunk_main_in_model(
    network: Network, source: int, level_m: float | None, peak_day: float, findings: list[Finding]
) -> list[RoutePoint]:
    """Return the route from a source to every lower tank or, if it reaches no tank, to every customer.

    Whatever branches off is an offtake. A tank draws its flow control valve's setting, or what its zone uses. A loop
    in the main is refused, and so is a valve that sets the head.

    Args:
        network: The model.
        source: The index of the node where the main starts.
        level_m: The water level at the source, or None to take the model's.
        peak_day: The factor from mean demand to that of the peak day.
        findings: The findings, to which this adds its own.
    """
    nodes, links = network.nodes, network.links
    file = network.inp.name
    low_level_m, top_level_m = _min_and_max_water_levels_m(network)
    source_low_m = level_m or low_level_m[source]
    source_top_m = level_m or top_level_m[source]
    tree = _GravitySupplyTree(network, source)
    use_m3s = _mean_demand_per_node_m3s(network) * peak_day

    ends = _tanks_below_source(network, tree, top_level_m, source_low_m, findings)
    if not ends:
        ends = [node for node in tree.downstream if use_m3s[node]]
    if not ends:
        raise InputError(error("main-leads-nowhere", file=file, name=nodes.ids[source]))
    main_nodes = tree.nodes_leading_to(ends)
    takeoff_of = tree.main_takeoff_node_per_node(set(main_nodes))
    for link in tree.loop_links:
        if takeoff_of[links.start[link]] != takeoff_of[links.end[link]]:
            raise InputError(error("main-loops", file=file, name=links.ids[link]))
    offtake_m3s = defaultdict[int, float](float)
    for node, takeoff in takeoff_of.items():
        offtake_m3s[takeoff] += use_m3s[node]
    findings += _warn_of_pumps_drawing_from_main(network, tree)
    zone_use_m3s = _demand_served_by_each_tank_m3s(network, set(tree.inlet_link), use_m3s)

    point_index = {node: index for index, node in enumerate(main_nodes)}
    points = [RoutePoint(nodes.ids[source], level_m=source_top_m, low_level_m=source_low_m, file=file)]
    for node in main_nodes[1:]:
        link = tree.inlet_link[node]
        if links.kind[link] in _HEAD_SETTING_KINDS:
            raise InputError(error("main-has-valve", file=file, name=links.ids[link], node=nodes.ids[node]))
        point = RoutePoint(nodes.ids[node], point_index[tree.upstream_node(node)], file=file)
        if nodes.kind[node] != NodeKind.RESERVOIR:
            point = replace(point, ground_m=float(nodes.elevation_m[node]))
        if nodes.kind[node] == NodeKind.JUNCTION:
            point = replace(point, offtake_m3s=offtake_m3s[node])
        else:
            point = replace(point, level_m=float(top_level_m[node]), offtake_m3s=float(zone_use_m3s[node]))
        points.append(_route_point_with_model_link(point, network, link))

    if network.head_loss_formula != "D-W":
        findings.append(
            assumption("main-roughness-converted", formula=network.head_loss_formula, velocity=_TYPICAL_VELOCITY_MS)
        )
    findings.append(assumption("main-from-model", factor=peak_day))
    return points


class _GravitySupplyTree:
    """A supply tree holds the paths by which a source's water reaches nodes without passing a pump or a tank."""

    def __init__(self, network: Network, source: int) -> None:
        self._links = network.links
        self.source = source
        self.inlet_link = {source: -1}
        """The link by which water comes to each node, from the node nearest to the source."""
        self.loop_links: list[int] = []
        """The links that lead to a node which is already reached."""

        links_from = self._links_leaving_each_node()
        queue = [source]
        for node in queue:
            if node != source and not network.nodes.is_junction[node]:
                continue
            for link in links_from[node]:
                neighbour = self._other_end_of_link(link, node)
                if neighbour not in self.inlet_link:
                    self.inlet_link[neighbour] = link
                    queue.append(neighbour)
                elif link != self.inlet_link[node]:
                    self.loop_links.append(link)
        self.downstream = queue[1:]
        """The nodes that are reached, from the nearest, without the source."""

    def upstream_node(self, node: int) -> int:
        """Return the node from which water comes to this one."""
        return self._other_end_of_link(self.inlet_link[node], node)

    def nodes_leading_to(self, ends: list[int]) -> list[int]:
        """Return the nodes on the paths from the source to these ends, from the source."""
        on_paths = {self.source}
        for node in ends:
            while node not in on_paths:
                on_paths.add(node)
                node = self.upstream_node(node)
        return [node for node in self.inlet_link if node in on_paths]

    def main_takeoff_node_per_node(self, main_nodes: set[int]) -> dict[int, int]:
        """Return, for each node, the node at which its water leaves the main. A node of the main is its own."""
        takeoff_of = {self.source: self.source}
        for node in self.downstream:
            takeoff_of[node] = node if node in main_nodes else takeoff_of[self.upstream_node(node)]
        return takeoff_of

    def _other_end_of_link(self, link: int, node: int) -> int:
        return int(self._links.start[link] + self._links.end[link]) - node

    def _links_leaving_each_node(self) -> defaultdict[int, list[int]]:
        """Return the links by which water can leave each node, without pumps and links that are always closed."""
        links = self._links
        links_from = defaultdict[int, list[int]](list)
        for link in np.flatnonzero(~links.always_closed & (links.kind != LinkKind.PUMP)).tolist():
            links_from[int(links.start[link])].append(link)
            if links.kind[link] not in _ONE_WAY_KINDS:
                links_from[int(links.end[link])].append(link)
        return links_from


def _tanks_below_source(
    network: Network, tree: _GravitySupplyTree, top_level_m: Floats, source_level_m: float, findings: list[Finding]
) -> list[int]:
    """Return the tanks and reservoirs that the source can fill. Higher ones get a warning, or an error if all are."""
    nodes = network.nodes
    tanks = [node for node in tree.downstream if not nodes.is_junction[node]]
    lower = [tank for tank in tanks if top_level_m[tank] < source_level_m]
    higher = [tank for tank in tanks if tank not in lower]
    if higher and not lower:
        raise InputError(
            error(
                "tank-above-source",
                file=network.inp.name,
                name=nodes.ids[higher[0]],
                level=top_level_m[higher[0]],
                source=nodes.ids[tree.source],
                head=source_level_m,
            )
        )
    if higher:
        findings.append(warning("main-tanks-higher", nodes.select_ids(higher)))
    return lower


def _warn_of_pumps_drawing_from_main(network: Network, tree: _GravitySupplyTree) -> list[Finding]:
    """Warn of pumps that draw from a junction which the source reaches, since their flow is left out."""
    links = network.links
    pumps = []
    for pump in np.flatnonzero(links.kind == LinkKind.PUMP).tolist():
        suction_node = links.start[pump]
        if network.nodes.is_junction[suction_node] and suction_node in tree.inlet_link:
            pumps.append(pump)
    if not pumps:
        return []
    return [warning("main-pumps-left-out", links.select_ids(pumps))]


def _min_and_max_water_levels_m(network: Network) -> tuple[Floats, Floats]:
    """Return each node's lowest and highest water level. A reservoir's may follow a pattern."""
    nodes = network.nodes
    is_tank = nodes.kind == NodeKind.TANK
    depth_limits_m = nodes.level_m[:, 1:] * is_tank[:, None]
    levels_m = nodes.elevation_m[:, None] + depth_limits_m
    for node in np.flatnonzero(nodes.kind == NodeKind.RESERVOIR):
        tokens = nodes.rows[node].tokens  # A reservoir's line reads: ID, head, and perhaps a pattern.
        if len(tokens) > 2 and tokens[2] in network.patterns:
            pattern = network.patterns[tokens[2]]
            levels_m[node] *= pattern.min(), pattern.max()
    return levels_m[:, 0], levels_m[:, 1]


def _mean_demand_per_node_m3s(network: Network) -> Floats:
    """Return each node's mean demand, without any negative demand, which is an inflow."""
    use_m3s = np.zeros(len(network.nodes))
    for demand in network.demands:
        mean_factor = network.patterns[demand.pattern].mean() if demand.pattern else 1
        use_m3s[demand.node] += max(demand.base_m3s, 0) * mean_factor
    return use_m3s


def _demand_served_by_each_tank_m3s(network: Network, reached: set[int], use_m3s: Floats) -> Floats:
    """Return, at the node of each tank that is reached, the use beyond it. Tanks that share a zone share it evenly."""
    links = network.links
    is_reached = np.isin(np.arange(len(use_m3s)), list(reached))
    is_reached_tank = is_reached & ~network.nodes.is_junction
    is_in_a_zone = ~is_reached | is_reached_tank
    is_zone_link = ~links.always_closed & is_in_a_zone[links.start] & is_in_a_zone[links.end]
    zones = connectivity.label_connected_nodes(network, is_zone_link)
    use_by_zone_m3s = np.bincount(zones, np.where(is_reached, 0.0, use_m3s))
    tanks_by_zone = np.maximum(np.bincount(zones, is_reached_tank), 1)
    return np.asarray(use_by_zone_m3s[zones] / tanks_by_zone[zones])


def _route_point_with_model_link(point: RoutePoint, network: Network, link: int) -> RoutePoint:
    """Return the point with the model's link as its reach. A valve is a reach of no length."""
    links = network.links
    tokens = links.rows[link].tokens
    minor_loss = 0.0
    if len(tokens) > _MINOR_LOSS_FIELD and field_parsing.NUMBER.fullmatch(tokens[_MINOR_LOSS_FIELD]):
        minor_loss = float(tokens[_MINOR_LOSS_FIELD])
    point = replace(point, diameter_m=float(links.diameter_m[link]), roughness_m=0.0, minor_loss=minor_loss)

    if links.kind[link] in (LinkKind.FCV, LinkKind.TCV):
        setting = _valve_setting_in_file_units(network, link)
        if setting is None:
            return point
        if links.kind[link] == LinkKind.TCV:
            return replace(point, minor_loss=setting)
        return replace(point, flows_m3s=(setting * network.scales.flow_m3s, math.nan))
    if not links.is_pipe[link]:
        return point
    return replace(point, length_m=float(links.length_m[link]), roughness_m=_darcy_roughness_m(network, link))


def _valve_setting_in_file_units(network: Network, valve: int) -> float | None:
    """Return a valve's setting in the file's units, or None if [STATUS] overrides it with a word such as OPEN."""
    tokens = network.links.rows[valve].tokens
    setting = tokens[_ROUGHNESS_OR_SETTING_FIELD]
    for line in network.inp.rows("STATUS"):
        if line.tokens[0] == tokens[0]:
            setting = line.tokens[1]
    return float(setting) if field_parsing.NUMBER.fullmatch(setting) else None


def _darcy_roughness_m(network: Network, pipe: int) -> float:
    """Return a pipe's Darcy-Weisbach roughness. Another formula's is matched at a typical velocity."""
    roughness = field_parsing.read_inp_number_field(network.inp, network.links.rows[pipe], _ROUGHNESS_OR_SETTING_FIELD)
    if network.head_loss_formula == "D-W":
        return roughness * (network.scales.length_m / 1000)  # The file gives millimetres, or thousandths of a foot.
    diameter_m = float(network.links.diameter_m[pipe])
    slope = friction_slope(network.head_loss_formula, roughness, diameter_m, _TYPICAL_VELOCITY_MS)
    friction_factor = slope * diameter_m / velocity_head_m(_TYPICAL_VELOCITY_MS)
    reynolds = _TYPICAL_VELOCITY_MS * diameter_m / VISCOSITY
    return max(float(roughness_from_friction_factor_m(friction_factor, diameter_m, reynolds)), 0.0)
