"""Orders that rounding noise cannot change, so that a network gives the same plan in any units."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from remanso._internal.common.arrays import Floats, Ints

_Item = TypeVar("_Item")


def sort_ignoring_noise(items: Iterable[_Item], value: Callable[[_Item], float], noise: float) -> list[_Item]:
    """Lowest first. Items within `noise` of each other keep the order in which they came."""
    listed = list(items)
    values = [value(item) for item in listed]
    level, levels = -np.inf, {}
    for place in sorted(range(len(listed)), key=values.__getitem__):
        level = values[place] if values[place] > level + noise else level
        levels[place] = level
    return [listed[place] for place in sorted(levels, key=lambda place: (levels[place], place))]


def largest_indices(values: Floats, count: int) -> Ints:
    """The places of the largest positive values. Equal ones stay in the order of the file."""
    scaled = (values / max(values.max(initial=0), 1e-30)).round(4)
    order = np.argsort(-scaled, kind="stable")[:count]
    return order[scaled[order] > 0]
