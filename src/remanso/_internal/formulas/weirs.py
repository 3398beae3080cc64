"""This module gives the flow over a thin-plate rectangular weir that is as wide as its channel."""

from __future__ import annotations

from remanso._internal.formulas import FloatOrArray
from remanso._internal.formulas.friction import GRAVITY


def weir_discharge_coefficient(head_m: FloatOrArray, crest_m: float) -> FloatOrArray:
    """Return a weir's discharge coefficient, by Rehbock's formula.

        Cd = 0.602 + 0.0832 H / Y

    Rehbock also added 1.25 mm to H for surface tension, which hand practice leaves out: 0.75% of the flow at 0.25 m.

    Args:
        head_m: The height H of the water above the crest, in m.
        crest_m: The height Y of the crest above the channel's floor, in m.

    Returns:
        The coefficient Cd, which has no unit.
    """
    return 0.602 + 0.0832 * head_m / crest_m


def weir_flow_m3s(width_m: float, head_m: FloatOrArray, crest_m: float) -> FloatOrArray:
    """Return the flow over a weir, with Rehbock's discharge coefficient Cd.

        Q = ⅔ Cd L √(2g) H^1.5

    Args:
        width_m: The width L of the weir, in m.
        head_m: The height H of the water above the crest, in m.
        crest_m: The height of the crest above the channel's floor, in m.

    Returns:
        The flow Q, in m³/s.

    >>> round(1000 * weir_flow_m3s(0.39, 0.25, 1.2), 2)
    89.16
    """
    flow: FloatOrArray = (
        2 / 3 * weir_discharge_coefficient(head_m, crest_m) * width_m * (2 * GRAVITY) ** 0.5 * head_m**1.5
    )
    return flow
