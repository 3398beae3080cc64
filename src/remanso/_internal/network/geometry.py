"""Where nodes and links lie on the map."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats
from remanso._internal.network.model import Network
from remanso._internal.network.sparse_graph import adjacency

_PIVOTS = 40


@dataclass(frozen=True, eq=False)
class Drawing:
    xy: Floats
    vertices: dict[int, list[tuple[float, float]]]
    is_schematic: bool


def place(xy: Floats) -> tuple[float | None, float | None]:
    return (float(xy[0]), float(xy[1])) if np.isfinite(xy).all() else (None, None)


def coordinates(network: Network) -> Floats:
    """The file's own coordinates, NaN where it gives none."""
    xy = np.full((len(network.nodes), 2), np.nan)
    for line in network.inp.rows("COORDINATES"):
        xy[network.nodes.index[line.tokens[0]]] = float(line.tokens[1]), float(line.tokens[2])
    return xy


def drawing(network: Network) -> Drawing:
    """A position for every node: its own, its nearest neighbour's, or one in a schematic."""
    xy, links = coordinates(network), network.links
    placed = np.isfinite(xy[:, 0])
    graph = adjacency(len(xy), links.start, links.end, np.maximum(links.length_m, 1.0))
    if placed.mean() < 0.5 or not np.ptp(xy[placed], axis=0).any():
        return Drawing(_schematic(dijkstra(graph, directed=False, indices=_pivots(len(xy)))), {}, True)
    _, _, nearest = dijkstra(
        graph, directed=False, indices=np.flatnonzero(placed), min_only=True, return_predecessors=True
    )
    vertices: dict[int, list[tuple[float, float]]] = {}
    for line in network.inp.rows("VERTICES"):
        vertices.setdefault(links.index[line.tokens[0]], []).append((float(line.tokens[1]), float(line.tokens[2])))
    return Drawing(xy[np.where(nearest < 0, placed.argmax(), nearest)], vertices, False)


def _pivots(count: int) -> list[int]:
    return sorted({round(place) for place in np.linspace(0, count - 1, _PIVOTS)})


def _schematic(distance: Floats) -> Floats:
    """Pivot multidimensional scaling: distances on the page follow distances along the pipes."""
    reachable = np.isfinite(distance)
    squared = np.where(reachable, distance, 1.5 * distance[reachable].max()).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, strength, _ = np.linalg.svd(centred, full_matrices=False)
    xy: Floats = axes[:, :2] * np.sqrt(strength[:2])
    signed: Floats = xy * np.where(xy[np.abs(xy).argmax(axis=0), [0, 1]] < 0, -1, 1)
    return signed


def midpoint(network: Network, link: int, xy: Floats) -> Floats:
    """Half way along a link as it is drawn, so that the point is on the pipe."""
    path = np.array([xy[network.links.start[link]], *bends(network, link), xy[network.links.end[link]]])
    along = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    return np.array([np.interp(along[-1] / 2, along, axis) for axis in path.T])


def bends(network: Network, link: int) -> list[tuple[float, float]]:
    name = network.links.raw_id(link)
    rows = (line for line in network.inp.rows("VERTICES") if line.tokens[0] == name)
    return [(float(line.tokens[1]), float(line.tokens[2])) for line in rows]


def paths(network: Network, drawn: Drawing, links: Iterable[int]) -> list[Floats]:
    starts, ends = drawn.xy[network.links.start], drawn.xy[network.links.end]
    return [np.array([starts[link], *drawn.vertices.get(link, ()), ends[link]]) for link in links]


def metres_per_unit(network: Network, xy: Floats) -> float | None:
    """From the pipes' own lengths. None if the drawing is not to scale."""
    links = network.links
    drawn = np.linalg.norm(xy[links.start] - xy[links.end], axis=1)
    usable = links.is_pipe & (drawn > 0)
    if not usable.any():
        return None
    low, middle, high = np.percentile(links.length_m[usable] / drawn[usable], [15, 35, 60])
    return float(middle) if high < 1.2 * low else None
