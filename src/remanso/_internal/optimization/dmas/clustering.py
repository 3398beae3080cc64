"""This module clusters junctions into DMAs of like size and elevation, with few pipes between them."""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network.model import Network

_ELEVATION_BAND_M = 12.0
"""A DMA should keep to this range of elevation."""
_TIE_SHARE = 0.9999
"""A merge that scores this share of the best score ties with it, so that rounding noise cannot choose."""
_MAX_BOUNDARY_PASSES = 4
_MIN_AFFINITY_GAIN = 0.1
"""A junction moves to another DMA only if its affinity with that one is higher by more than this."""
_MIN_SIZE_RATIO = 10
"""Junctions move only if the rest of their DMA has more than this many times as many nodes."""

_SIZE = 0
"""This is the column of a cluster's size among its moments."""

_Neighbours = dict[int, list[tuple[int, float]]]
"""For each node, this lists the node at the other end of each of its links, with the link's affinity."""


def cluster_into_dmas(network: Network, affinity: Floats, node_size: Floats, count: int, max_size: float) -> Ints:
    """Return a DMA label for each node, by agglomerative clustering.

    The smallest cluster joins its best neighbour, until `count` are left or none can without passing `max_size`.
    Junctions on the boundaries then change sides where that cuts less affinity.

    Args:
        network: The network to divide.
        affinity: How much each link is worth keeping inside a DMA. A link with 0 never joins its ends.
        node_size: What each node adds to the size of its DMA, such as its demand or its length of pipe.
        count: The number of clusters at which merging stops.
        max_size: The largest size of a DMA, in the unit of `node_size`, or infinity for no limit.
    """
    if np.isinf(max_size):
        size_unit = max(node_size.sum(), 1e-12)
        size_limit = np.inf
    else:
        size_unit = max_size
        size_limit = 1.0
    # Sizes are rounded, so that the file's units cannot break a tie another way.
    relative_size = (node_size / size_unit).round(7) + 1e-9
    labels = _agglomerate_nodes_into_dmas(network, affinity, relative_size, count, size_limit)
    return _refine_dma_boundaries(network, labels, affinity, relative_size, size_limit)


def _agglomerate_nodes_into_dmas(
    network: Network, affinity: Floats, size: Floats, count: int, size_limit: float
) -> Ints:
    """Merge clusters, smallest first, from one for each node. Return each node's label, which is one of the nodes."""
    affinity_between = _sum_link_affinity_by_node_pair(network, affinity)
    moments = _node_size_and_elevation_moments(network, size)
    parent = np.arange(len(size))
    queue = [(float(size[node]), node) for node in affinity_between]
    heapq.heapify(queue)
    cluster_count = len(queue)
    has_limit = size_limit < np.inf
    while queue and cluster_count > count:
        queued_size, smallest = heapq.heappop(queue)
        is_stale = parent[smallest] != smallest or queued_size != moments[smallest, _SIZE]
        if is_stale:
            continue
        neighbours = list(affinity_between[smallest])
        if has_limit:
            neighbours = [other for other in neighbours if queued_size + moments[other, _SIZE] <= size_limit]
        if not neighbours:
            continue
        shared_affinity = np.array([affinity_between[smallest][other] for other in neighbours])
        scores = _score_cluster_merges(shared_affinity, moments[neighbours] + moments[smallest])
        target = neighbours[int(np.argmax(scores >= _TIE_SHARE * scores.max()))]

        for other, strength in affinity_between.pop(smallest).items():
            del affinity_between[other][smallest]
            if other != target:
                affinity_between[target][other] += strength
                affinity_between[other][target] += strength
        parent[smallest] = target
        moments[target] += moments[smallest]
        heapq.heappush(queue, (float(moments[target, _SIZE]), target))
        cluster_count -= 1

    # Follow each chain of merges to its root.
    while (parent != parent[parent]).any():
        parent = parent[parent]
    return parent


def _sum_link_affinity_by_node_pair(network: Network, affinity: Floats) -> dict[int, dict[int, float]]:
    """Return, for each node, the total affinity of the links that join it to each of its neighbours."""
    links = network.links
    affinity_between: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for link in np.flatnonzero(affinity > 0).tolist():
        start, end = int(links.start[link]), int(links.end[link])
        affinity_between[start][end] += affinity[link]
        affinity_between[end][start] += affinity[link]
    return affinity_between


def _node_size_and_elevation_moments(network: Network, size: Floats) -> Floats:
    """Return a row for each node, which adds up when clusters merge: size, weight, weight × z and weight × z².

    Here z is the elevation, and the weight is about the node's length of pipe.
    """
    elevation_m = network.nodes.elevation_m
    weight = np.where(network.has_real_elevation, network.pipe_length_m + 1, 1e-9)
    return np.column_stack([size, weight, weight * elevation_m, weight * elevation_m**2])


def _score_cluster_merges(shared_affinity: Floats, merged_moments: Floats) -> Floats:
    """Score some merges: higher for more affinity between the two clusters, and for a smaller and flatter result."""
    size, weight, first_moment, second_moment = merged_moments.T
    elevation_variance = np.maximum(second_moment / weight - (first_moment / weight) ** 2, 0)
    # A uniform band of height h has variance h²/12.
    relief_penalty = (1 + 12 * elevation_variance / _ELEVATION_BAND_M**2) ** 0.5
    return np.asarray(shared_affinity / size / relief_penalty)


def _refine_dma_boundaries(network: Network, labels: Ints, affinity: Floats, size: Floats, size_limit: float) -> Ints:
    """Move each boundary junction, with its branches, to a neighbouring DMA with which it has more affinity."""
    links = network.links
    neighbours: _Neighbours = defaultdict(list)
    for link in np.flatnonzero(affinity > 0).tolist():
        start, end = int(links.start[link]), int(links.end[link])
        neighbours[start].append((end, float(affinity[link])))
        neighbours[end].append((start, float(affinity[link])))

    for _ in range(_MAX_BOUNDARY_PASSES):
        is_boundary: Mask = (affinity > 0) & (labels[links.start] != labels[links.end])
        boundary_nodes = np.unique(np.append(links.start[is_boundary], links.end[is_boundary]))
        previous_labels = labels.copy()
        for node in boundary_nodes.tolist():
            group = _node_with_dependent_branches(node, neighbours, labels)
            if group is None:
                continue
            affinity_by_label = _sum_link_affinity_by_adjacent_dma(group, neighbours, labels)
            best = max(affinity_by_label, key=lambda label: round(affinity_by_label[label], 3))
            is_better = affinity_by_label[best] > affinity_by_label[int(labels[node])] + _MIN_AFFINITY_GAIN
            if is_better and size[labels == best].sum() + size[list(group)].sum() <= size_limit:
                labels[list(group)] = best
        if (labels == previous_labels).all():
            break
    return labels


def _sum_link_affinity_by_adjacent_dma(group: set[int], neighbours: _Neighbours, labels: Ints) -> dict[int, float]:
    """Return the total affinity of the links that leave a group of nodes, by the label of the DMA that they reach."""
    affinity_by_label: dict[int, float] = defaultdict(float)
    for member in group:
        for other, strength in neighbours[member]:
            if other not in group:
                affinity_by_label[int(labels[other])] += strength
    return affinity_by_label


def _node_with_dependent_branches(node: int, neighbours: _Neighbours, labels: Ints) -> set[int] | None:
    """Return the node with the parts of its DMA that only it joins to the rest.

    Return None if they are a tenth or more of the rest, or if the node is alone in its DMA.
    """
    parts: list[set[int]] = []
    for first, _ in neighbours[node]:
        if labels[first] == labels[node] and not any(first in part for part in parts):
            parts.append(_dma_nodes_beyond_node(node, first, neighbours, labels))
    if not parts:
        return None
    *branches, main_part = sorted(parts, key=len)
    group = {node}.union(*branches)
    return group if _MIN_SIZE_RATIO * len(group) < len(main_part) else None


def _dma_nodes_beyond_node(node: int, first: int, neighbours: _Neighbours, labels: Ints) -> set[int]:
    """Return the node, and all of its DMA that its neighbour `first` reaches without passing through it."""
    label = labels[node]
    part = {node, first}
    frontier = [first]
    while frontier:
        current = frontier.pop()
        reached = {other for other, _ in neighbours[current] if other not in part and labels[other] == label}
        part |= reached
        frontier += reached
    return part
