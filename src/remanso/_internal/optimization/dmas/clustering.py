"""Groups junctions into districts of like size and elevation, with few pipes between them."""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network.model import Network

_BAND_M = 12.0
"""The range of elevation that a sector should keep to."""
_POLISHES = 4


def districts(network: Network, bond: Floats, size: Floats, count: int, most: float) -> Ints:
    """A label for each node. `bond` says how much each link is worth keeping inside a district; 0 never is.

    The smallest district joins its best neighbour, until `count` are left or none can without passing `most`.
    """
    links, elevation_m = network.links, network.nodes.elevation_m
    bonds: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for link in np.flatnonzero(bond > 0).tolist():
        start, end = int(links.start[link]), int(links.end[link])
        bonds[start][end] += bond[link]
        bonds[end][start] += bond[link]
    weight = np.where(network.is_surveyed, network.pipe_length_m + 1, 1e-9)
    # Rounded, so that the file's units cannot break a tie another way.
    size = (size / max(size.sum(), 1e-12)).round(7) + 1e-9 if np.isinf(most) else (size / most).round(7) + 1e-9
    moments = np.column_stack([size, weight, weight * elevation_m, weight * elevation_m**2])
    parent = np.arange(len(size))
    waiting = [(float(size[node]), node) for node in bonds]
    heapq.heapify(waiting)
    left = len(waiting)
    while waiting and left > count:
        own_size, small = heapq.heappop(waiting)
        if parent[small] != small or own_size != moments[small, 0]:
            continue
        fitting = [other for other in bonds[small] if np.isinf(most) or own_size + moments[other, 0] <= 1]
        if not fitting:
            continue
        joined = moments[fitting] + moments[small]
        variance = np.maximum(joined[:, 3] / joined[:, 1] - (joined[:, 2] / joined[:, 1]) ** 2, 0)
        # A uniform band of height h has variance h²/12.
        appeal = (
            np.array([bonds[small][other] for other in fitting])
            / joined[:, 0]
            / (1 + 12 * variance / _BAND_M**2) ** 0.5
        )
        large = fitting[int(np.argmax(appeal >= 0.9999 * appeal.max()))]
        for other, strength in bonds.pop(small).items():
            del bonds[other][small]
            if other != large:
                bonds[large][other] += strength
                bonds[other][large] += strength
        parent[small] = large
        moments[large] += moments[small]
        heapq.heappush(waiting, (float(moments[large, 0]), large))
        left -= 1
    while (parent != parent[parent]).any():
        parent = parent[parent]
    return _with_shorter_borders(network, parent, bond, size, 1.0 if np.isfinite(most) else np.inf)


def _with_shorter_borders(network: Network, labels: Ints, bond: Floats, size: Floats, most: float) -> Ints:
    """Hand over each junction, with what hangs from it, that is tied more strongly to a neighbouring district."""
    links = network.links
    around: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for link in np.flatnonzero(bond > 0).tolist():
        around[int(links.start[link])].append((int(links.end[link]), float(bond[link])))
        around[int(links.end[link])].append((int(links.start[link]), float(bond[link])))
    for _ in range(_POLISHES):
        border: Mask = (bond > 0) & (labels[links.start] != labels[links.end])
        before = labels.copy()
        for node in np.unique(np.append(links.start[border], links.end[border])).tolist():
            if (group := _hanging_from(node, around, labels)) is None:
                continue
            ties: dict[int, float] = defaultdict(float)
            for other, strength in (pair for member in group for pair in around[member] if pair[0] not in group):
                ties[int(labels[other])] += strength
            best = max(ties, key=lambda label: round(ties[label], 3))
            if (
                ties[best] > ties[int(labels[node])] + 0.1
                and size[labels == best].sum() + size[list(group)].sum() <= most
            ):
                labels[list(group)] = best
        if (labels == before).all():
            break
    return labels


def _hanging_from(node: int, around: dict[int, list[tuple[int, float]]], labels: Ints) -> set[int] | None:
    """The node and the parts of its district that only it joins to the rest. None if they are a tenth or more."""
    pieces: list[set[int]] = []
    for first, _ in around[node]:
        if labels[first] == labels[node] and not any(first in piece for piece in pieces):
            piece, frontier = {node, first}, [first]
            while frontier:
                new = {
                    other for other, _ in around[frontier.pop()] if other not in piece and labels[other] == labels[node]
                }
                piece |= new
                frontier += new
            pieces.append(piece)
    pieces.sort(key=len)
    group = {node}.union(*pieces[:-1])
    return group if pieces and 10 * len(group) < len(pieces[-1]) else None
