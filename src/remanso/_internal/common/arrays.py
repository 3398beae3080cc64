"""Names for the array types that the packages pass to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Shapes = NDArray[np.object_]
"""Shapely's geometries."""


def summed_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float)


def spans(flagged: Mask) -> Ints:
    """Rows of the first and the last place of each run."""
    return np.asarray(np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2) - (0, 1))
