"""This module gives the volumes that a service tank must hold."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Series = NDArray[np.floating[Any]]


def tank_mass_curve_m3(inflow_m3s: _Series, outflow_m3s: _Series, step_s: float) -> _Series:
    """Return a tank's mass curve: the volume that it holds through time, above the least that it ever holds.

        V = Σ (Q_in − Q_out) Δt, less the lowest value of that sum

    Args:
        inflow_m3s: The inflow Q_in in each step, in m³/s.
        outflow_m3s: The outflow Q_out in each step, in m³/s.
        step_s: The length Δt of a step, in s.

    Returns:
        The volume V at the start and after each step, in m³. Its highest value is the regulation volume.

    >>> tank_mass_curve_m3(np.array([1.0, 1.0, 1.0]), np.array([0.0, 3.0, 0.0]), 10).tolist()
    [10.0, 20.0, 0.0, 10.0]
    """
    gained_m3 = np.concatenate([[0.0], np.cumsum(inflow_m3s - outflow_m3s) * step_s])
    return np.asarray(gained_m3 - gained_m3.min())


def fire_reserve_m3(coefficient_m3: float, people: float) -> float:
    """Return the volume that a tank must keep for fighting fires.

        V = c √(P / 1000)

    Args:
        coefficient_m3: The design code's coefficient c, in m³. Ecuador's code has 50 for up to 20,000 people, and
            100 above that.
        people: The population P that the tank serves.

    Returns:
        The fire reserve V, in m³.

    >>> round(fire_reserve_m3(50, 10_032), 1)
    158.4
    """
    return coefficient_m3 * math.sqrt(people / 1000)
