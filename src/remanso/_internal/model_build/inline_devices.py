"""This module turns each pump, PRV and closed valve into a link, by splitting its node into an inlet and an outlet."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.devices import MapDevice
from remanso._internal.model_build.device_placement import PlacedDevice, make_qa_flag_at_device
from remanso._internal.model_build.pipe_graph import PipeEdge, PipeGraph, point_along_path
from remanso._internal.network.sparse_graph import adjacency_matrix


@dataclass(frozen=True, eq=False)
class DeviceLink:
    """A device link is a pump, PRV or closed valve that leads from one node of the pipe graph to another."""

    device: MapDevice
    start: int
    end: int


def insert_pump_and_valve_links(
    graph: PipeGraph, placed: list[PlacedDevice], flags: list[QaFlag]
) -> tuple[PipeGraph, list[DeviceLink]]:
    """Make a link of each pump, PRV and closed valve, and return the new graph with those links.

    A device whose outlet cannot be told is flagged and left out. A pump or PRV whose direction was assumed is flagged.
    """
    supply_nodes = {site.node for site in placed if site.device.is_source_or_tank}
    source_nodes = [site.node for site in placed if site.device.kind == "source"]
    from_supply_m = _pipe_distances_from_sources_m(graph, source_nodes or sorted(supply_nodes))
    xy = list(graph.xy)
    edges = list(graph.edges)
    links = []
    taken_nodes = set[int]()
    for site in placed:
        device, node = site.device, site.node
        if device.kind not in ("pump", "prv", "valve"):
            continue
        pipe_count = len(graph.edges_at[node])
        is_at_supply = node in supply_nodes
        is_taken = node in taken_nodes
        taken_nodes.add(node)
        if is_taken or (is_at_supply and device.kind != "pump"):
            flags.append(make_qa_flag_at_device(device, "device-unclear"))
            continue
        if pipe_count == 1 and not is_at_supply and device.towards is not None:
            # The device spans a gap in the drawing, from a dead end to the node that it points at.
            links.append(DeviceLink(device, node, _nearest_other_node_with_pipe(graph, device.towards, node)))
            continue

        outlet_pipe = _find_pump_or_valve_outlet_pipe(graph, site, is_at_supply, from_supply_m)
        if outlet_pipe is None:
            # A closed valve on a dead end changes nothing, so it needs no flag.
            if device.kind != "valve" or pipe_count > 1:
                flags.append(make_qa_flag_at_device(device, "device-unclear"))
            continue
        outlet_node = len(xy)
        xy.append(graph.xy[node])
        edges[outlet_pipe] = _pipe_with_end_node_replaced(edges[outlet_pipe], node, outlet_node)
        links.append(DeviceLink(device, node, outlet_node))
        if device.towards is None and device.kind != "valve":
            flags.append(make_qa_flag_at_device(device, "direction"))
    return PipeGraph(np.array(xy), edges), links


def _nearest_other_node_with_pipe(graph: PipeGraph, point: Floats, excluded_node: int) -> int:
    """Return the nearest node to a point, among those that have a pipe."""
    gaps_m = np.where(graph.degree > 0, np.hypot(*(graph.xy - point).T), np.inf)
    gaps_m[excluded_node] = np.inf
    return int(gaps_m.argmin())


def _pipe_with_end_node_replaced(edge: PipeEdge, node: int, new_node: int) -> PipeEdge:
    """Return the edge with its end at `node` attached to `new_node` instead."""
    if edge.start == node:
        return replace(edge, start=new_node)
    return replace(edge, end=new_node)


def _pipe_distances_from_sources_m(graph: PipeGraph, sources: list[int]) -> Floats:
    """Return each node's distance along the pipes from the nearest of the sources."""
    # A sparse matrix would add up the lengths of pipes in parallel, so only the shortest of them is entered.
    shortest_first = np.argsort(graph.length_m)
    node_pairs = np.sort(graph.edge_end_nodes[shortest_first], axis=1)
    _, first_of_pair = np.unique(node_pairs, axis=0, return_index=True)
    shortest = shortest_first[first_of_pair]
    matrix = adjacency_matrix(
        len(graph.xy),
        graph.edge_end_nodes[shortest, 0],
        graph.edge_end_nodes[shortest, 1],
        graph.length_m[shortest] + 1e-6,
    )
    return np.asarray(dijkstra(matrix, directed=False, indices=sources, min_only=True))


def _find_pump_or_valve_outlet_pipe(
    graph: PipeGraph, site: PlacedDevice, is_at_supply: bool, from_supply_m: Floats
) -> int | None:
    """Return the edge into which a device discharges, or None if that cannot be told.

    It is the pipe that leads towards the point given for the device or, failing that, away from the supply.
    """
    node, towards = site.node, site.device.towards
    pipes = graph.edges_at[node]
    if towards is not None:
        distance_m = math.dist(towards, graph.xy[node])

        def miss_m(number: int) -> float:
            reached = point_along_path(graph.edges[number].path_from(node), distance_m)
            return math.dist(reached, towards)

        return min(pipes, key=miss_m)

    expected_pipes = 1 if is_at_supply else 2
    if len(pipes) != expected_pipes:
        return None
    return max(pipes, key=lambda number: from_supply_m[graph.edges[number].other_end(node)] + graph.length_m[number])
