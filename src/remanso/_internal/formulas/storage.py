"""The volumes that a service tank must hold, in m³."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Series = NDArray[np.floating[Any]]


def stored_m3(inflow_m3s: _Series, outflow_m3s: _Series, step_s: float) -> _Series:
    """The mass curve, Σ (in − out) Δt, at the start and after each step, above its lowest point.

    Its highest value is the regulation volume.

    >>> stored_m3(np.array([1.0, 1.0, 1.0]), np.array([0.0, 3.0, 0.0]), 10).tolist()
    [10.0, 20.0, 0.0, 10.0]
    """
    gained = np.concatenate([[0.0], np.cumsum(inflow_m3s - outflow_m3s) * step_s])
    return np.asarray(gained - gained.min())


def fire_reserve_m3(coefficient_m3: float, people: float) -> float:
    """V = c √(thousands of people). Ecuador's code has c = 50 to 20,000 people, and 100 above.

    >>> round(fire_reserve_m3(50, 10_032), 1)
    158.4
    """
    return coefficient_m3 * math.sqrt(people / 1000)
