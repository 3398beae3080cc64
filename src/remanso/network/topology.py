"""Graphs given as arrays of link ends."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from remanso.arrays import Floats, Ints, Mask


def adjacency(count: int, start: Ints, end: Ints, weight: Floats | None = None) -> csr_array:
    values = np.ones(len(start)) if weight is None else weight
    return csr_array((values, (start.astype(np.int32), end.astype(np.int32))), shape=(count, count))


def label_components(count: int, start: Ints, end: Ints) -> Ints:
    labels: Ints = connected_components(adjacency(count, start, end), directed=False)[1]
    return labels


def reachable(count: int, tails: Ints, heads: Ints, roots: Ints) -> Mask:
    """The nodes that one-way arcs lead to from any root."""
    graph = adjacency(count + 1, np.append(tails, np.full(len(roots), count)), np.append(heads, roots))
    found = np.zeros(count + 1, dtype=bool)
    found[breadth_first_order(graph, count, return_predecessors=False)] = True
    return found[:count]
