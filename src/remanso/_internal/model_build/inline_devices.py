"""Pumps, PRVs and closed valves: each becomes a link between the two halves of its node."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.devices import Device
from remanso._internal.model_build.device_placement import PlacedDevice, mark_at
from remanso._internal.model_build.pipe_graph import PipeGraph, point_along
from remanso._internal.network.sparse_graph import adjacency


@dataclass(frozen=True, eq=False)
class Link:
    device: Device
    start: int
    end: int


def with_links(web: PipeGraph, sites: list[PlacedDevice], marks: list[QaFlag]) -> tuple[PipeGraph, list[Link]]:
    water = {site.node for site in sites if site.device.holds_water}
    from_water = _distances(web, [site.node for site in sites if site.device.kind == "source"] or sorted(water))
    xy, edges, links, split = list(web.xy), list(web.edges), [], set[int]()
    for site in (site for site in sites if site.device.kind in ("pump", "prv", "valve")):
        device, node, own = site.device, site.node, web.at_node[site.node]
        if node in split or (node in water and device.kind != "pump"):
            marks.append(mark_at(device, "device-unclear"))
        elif len(own) == 1 and node not in water and device.towards is not None:
            gaps = np.where(web.degree > 0, np.hypot(*(web.xy - device.towards).T), np.inf)
            gaps[node] = np.inf
            links.append(Link(device, node, int(gaps.argmin())))
        elif (outlet := _outlet(web, site, node in water, from_water)) is not None:
            edges[outlet] = replace(edges[outlet], **{"start" if edges[outlet].start == node else "end": len(xy)})  # type: ignore[arg-type]
            links.append(Link(device, node, len(xy)))
            xy.append(web.xy[node])
            marks += [mark_at(device, "direction")] * (device.towards is None and device.kind != "valve")
        elif device.kind != "valve" or len(own) > 1:
            marks.append(mark_at(device, "device-unclear"))
        split.add(node)
    return PipeGraph(np.array(xy), edges), links


def _distances(web: PipeGraph, sources: list[int]) -> Floats:
    order = np.argsort(web.length_m)
    # A sparse matrix would add up the lengths of pipes in parallel.
    shortest = order[np.unique(np.sort(web.ends[order], axis=1), axis=0, return_index=True)[1]]
    graph = adjacency(len(web.xy), web.ends[shortest, 0], web.ends[shortest, 1], web.length_m[shortest] + 1e-6)
    return np.asarray(dijkstra(graph, directed=False, indices=sources, min_only=True))


def _outlet(web: PipeGraph, site: PlacedDevice, is_water: bool, from_water: Floats) -> int | None:
    """The pipe that leads towards the given point or, of two, the one that leads away from the source."""
    node, own, towards = site.node, web.at_node[site.node], site.device.towards
    if towards is not None:
        gone = math.dist(towards, web.xy[node])
        return min(own, key=lambda at: math.dist(point_along(web.edges[at].from_node(node), gone), towards))
    if len(own) != (1 if is_water else 2):
        return None
    return max(own, key=lambda at: from_water[web.edges[at].other(node)] + web.length_m[at])
