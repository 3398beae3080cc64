"""This module names the array types that the packages pass to each other, and has two helpers for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Shapes = NDArray[np.object_]
"""An array of Shapely geometries."""


def sum_by_group(groups: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of the values in each of `count` groups. `groups` gives each value's group, counted from 0."""
    return np.bincount(groups, values, count).astype(float)


def find_consecutive_true_ranges(flagged: Mask) -> Ints:
    """Return the first and the last index of each run of true values, one run to a row."""
    changes = np.flatnonzero(np.diff(flagged, prepend=False, append=False))
    # The change that ends a run comes one index after its last value.
    return np.asarray(changes.reshape(-1, 2) - (0, 1))


def range_of_finite_values(values: Floats) -> float:
    """Return the largest known value less the smallest, or 0 if none is known."""
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0
