"""This module finds where nodes and links lie on the map, and lays out a schematic for a model with no map."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats
from remanso._internal.network.model import Network
from remanso._internal.network.sparse_graph import adjacency_matrix

_PIVOT_COUNT = 40
"""How many nodes a schematic measures its distances from."""
_MIN_SHARE_WITH_COORDINATES = 0.5
_UNREACHABLE_DISTANCE_FACTOR = 1.5
"""In a schematic, nodes that no path joins are this many times the longest path apart."""
_MAX_SCALE_SPREAD = 1.2
"""A map is to scale if its pipes' ratios of stated to drawn length differ by less than this factor."""


@dataclass(frozen=True, eq=False)
class MapLayout:
    """A map layout gives every node a position, and lists the vertices of the links that have any."""

    xy: Floats
    vertices: dict[int, list[tuple[float, float]]]
    is_schematic: bool
    """Whether the positions were made up, because the model's own coordinates are of no use."""


def xy_or_none(xy: Floats) -> tuple[float | None, float | None]:
    """Return a point's x and y as plain numbers, or two Nones if it has no coordinates."""
    if not np.isfinite(xy).all():
        return None, None
    return float(xy[0]), float(xy[1])


def read_node_coordinates(network: Network) -> Floats:
    """Return each node's x and y as the file gives them, and NaN where it gives none."""
    xy = np.full((len(network.nodes), 2), np.nan)
    for line in network.inp.rows("COORDINATES"):
        xy[network.nodes.index[line.tokens[0]]] = float(line.tokens[1]), float(line.tokens[2])
    return xy


def lay_out_network_for_map(network: Network) -> MapLayout:
    """Lay out the network for a map.

    A node with no coordinates takes those of the nearest node, along the pipes, that has some. If most nodes have
    none, or all are at one point, the layout is a schematic.
    """
    links = network.links
    xy = read_node_coordinates(network)
    has_xy = np.isfinite(xy[:, 0])
    graph = adjacency_matrix(len(xy), links.start, links.end, np.maximum(links.length_m, 1.0))
    if has_xy.mean() < _MIN_SHARE_WITH_COORDINATES or not np.ptp(xy[has_xy], axis=0).any():
        pivot_distance_m = dijkstra(graph, directed=False, indices=_choose_schematic_pivot_nodes(len(xy)))
        return MapLayout(_schematic_node_positions(pivot_distance_m), {}, is_schematic=True)

    _, _, nearest = dijkstra(
        graph, directed=False, indices=np.flatnonzero(has_xy), min_only=True, return_predecessors=True
    )
    # A node with no path to any that has coordinates goes to the first that has.
    nearest = np.where(nearest < 0, has_xy.argmax(), nearest)
    vertices: dict[int, list[tuple[float, float]]] = {}
    for line in network.inp.rows("VERTICES"):
        link = links.index[line.tokens[0]]
        vertices.setdefault(link, []).append((float(line.tokens[1]), float(line.tokens[2])))
    return MapLayout(xy[nearest], vertices, is_schematic=False)


def _choose_schematic_pivot_nodes(node_count: int) -> list[int]:
    """Return nodes that are evenly spread through the file's order."""
    return sorted({round(position) for position in np.linspace(0, node_count - 1, _PIVOT_COUNT)})


def _schematic_node_positions(pivot_distance_m: Floats) -> Floats:
    """Place the nodes by pivot multidimensional scaling, so that distances on the page follow those along the pipes."""
    is_reachable = np.isfinite(pivot_distance_m)
    unreachable_m = _UNREACHABLE_DISTANCE_FACTOR * pivot_distance_m[is_reachable].max()
    squared = np.where(is_reachable, pivot_distance_m, unreachable_m).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, singular_values, _ = np.linalg.svd(centred, full_matrices=False)
    xy: Floats = axes[:, :2] * np.sqrt(singular_values[:2])
    # The sign of each axis is arbitrary, so it is chosen to make the farthest node's coordinate positive.
    farthest = xy[np.abs(xy).argmax(axis=0), [0, 1]]
    oriented: Floats = xy * np.where(farthest < 0, -1, 1)
    return oriented


def link_midpoint(network: Network, link: int, xy: Floats) -> Floats:
    """Return the point half way along a link as it is drawn through its vertices, so that it lies on the pipe."""
    links = network.links
    path = np.array([xy[links.start[link]], *link_vertices(network, link), xy[links.end[link]]])
    segment_lengths = np.linalg.norm(np.diff(path, axis=0), axis=1)
    chainage = np.cumsum([0, *segment_lengths])
    return np.array([np.interp(chainage[-1] / 2, chainage, axis) for axis in path.T])


def link_vertices(network: Network, link: int) -> list[tuple[float, float]]:
    """Return the points at which a link bends, from its start to its end."""
    link_id = network.links.id_as_in_inp_file(link)
    rows = (line for line in network.inp.rows("VERTICES") if line.tokens[0] == link_id)
    return [(float(line.tokens[1]), float(line.tokens[2])) for line in rows]


def link_polylines(network: Network, layout: MapLayout, links: Iterable[int]) -> list[Floats]:
    """Return the polyline of each of these links, from its start node through its vertices to its end node."""
    start_xy = layout.xy[network.links.start]
    end_xy = layout.xy[network.links.end]
    return [np.array([start_xy[link], *layout.vertices.get(link, ()), end_xy[link]]) for link in links]


def metres_per_map_unit(network: Network, xy: Floats) -> float | None:
    """Estimate the metres in one unit of the map from the pipes' lengths. Return None if the map is not to scale."""
    links = network.links
    straight_length = np.linalg.norm(xy[links.start] - xy[links.end], axis=1)
    is_usable = links.is_pipe & (straight_length > 0)
    if not is_usable.any():
        return None
    ratios = links.length_m[is_usable] / straight_length[is_usable]
    # A pipe with bends is longer than the line between its ends, so the lower ratios are the truer ones.
    low, middle, high = np.percentile(ratios, [15, 35, 60])
    return float(middle) if high < _MAX_SCALE_SPREAD * low else None
