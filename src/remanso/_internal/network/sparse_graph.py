"""Graphs given as arrays of link ends."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from remanso._internal.common.arrays import Floats, Ints, Mask


def adjacency(count: int, start: Ints, end: Ints, weight: Floats | None = None) -> csr_array:
    values = np.ones(len(start)) if weight is None else weight
    return csr_array((values, (start.astype(np.int32), end.astype(np.int32))), shape=(count, count))


def label_components(count: int, start: Ints, end: Ints) -> Ints:
    order = np.argsort(start, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(start, minlength=count)))
    labels: Ints = connected_components(_arcs(first, end[order]), directed=False)[1]
    return labels


def reached_from(root: int, first: Ints, heads: Ints) -> Mask:
    """The nodes that one-way arcs lead to. Those that leave node i end at `heads[first[i] : first[i + 1]]`."""
    found = np.zeros(len(first) - 1, dtype=bool)
    found[breadth_first_order(_arcs(first, heads), root, return_predecessors=False)] = True
    return found


def _arcs(first: Ints, heads: Ints) -> csr_array:
    return csr_array((np.ones(len(heads)), heads.astype(np.int32), first.astype(np.int32)), shape=(len(first) - 1,) * 2)
