"""This module searches graphs that are given as arrays of the nodes at each link's start and end."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from remanso._internal.common.arrays import Floats, Ints, Mask


def adjacency_matrix(node_count: int, start: Ints, end: Ints, weight: Floats | None = None) -> csr_array:
    """Return the sparse matrix that has each link's weight, or else 1, in row `start` and column `end`."""
    values = np.ones(len(start)) if weight is None else weight
    return csr_array((values, (start.astype(np.int32), end.astype(np.int32))), shape=(node_count, node_count))


def label_connected_components(node_count: int, start: Ints, end: Ints) -> Ints:
    """Return a label for each node, which is the same for all nodes that the links join in either direction."""
    by_start = np.argsort(start, kind="stable")
    first_arc = np.append(0, np.cumsum(np.bincount(start, minlength=node_count)))
    labels: Ints = connected_components(_adjacency_from_sorted_arcs(first_arc, end[by_start]), directed=False)[1]
    return labels


def find_reachable_nodes(root: int, first_arc: Ints, arc_ends: Ints) -> Mask:
    """Mark the nodes that one-way arcs lead to from the root.

    The arcs that leave node i end at `arc_ends[first_arc[i] : first_arc[i + 1]]`.
    """
    visited = breadth_first_order(_adjacency_from_sorted_arcs(first_arc, arc_ends), root, return_predecessors=False)
    is_reached = np.zeros(len(first_arc) - 1, dtype=bool)
    is_reached[visited] = True
    return is_reached


def _adjacency_from_sorted_arcs(first_arc: Ints, arc_ends: Ints) -> csr_array:
    """Return the adjacency matrix of arcs that are already sorted by the node that they leave."""
    node_count = len(first_arc) - 1
    compressed_rows = (np.ones(len(arc_ends)), arc_ends.astype(np.int32), first_arc.astype(np.int32))
    return csr_array(compressed_rows, shape=(node_count, node_count))
