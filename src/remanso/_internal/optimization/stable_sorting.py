"""This module sorts so that rounding noise changes no order, and a network gives the same plan in any units."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from remanso._internal.common.arrays import Floats, Ints

_Item = TypeVar("_Item")


def sort_ignoring_noise(items: Iterable[_Item], key: Callable[[_Item], float], noise: float) -> list[_Item]:
    """Return the items from the lowest key. Those within `noise` of each other keep the order in which they came."""
    listed = list(items)
    values = [key(item) for item in listed]
    level = -np.inf
    levels = {}
    for index in sorted(range(len(listed)), key=values.__getitem__):
        if values[index] > level + noise:
            level = values[index]
        levels[index] = level
    order = sorted(levels, key=lambda index: (levels[index], index))
    return [listed[index] for index in order]


def indices_of_largest_positive_values(values: Floats, count: int) -> Ints:
    """Return the indices of up to `count` of the largest positive values. Equal ones stay in the order of the file."""
    scaled = (values / max(values.max(initial=0), 1e-30)).round(4)
    order = np.argsort(-scaled, kind="stable")[:count]
    return order[scaled[order] > 0]
