"""Flow over a thin-plate rectangular weir as wide as its channel. Lengths are metres."""

from __future__ import annotations

from remanso._internal.formulas import Value
from remanso._internal.formulas.friction import GRAVITY


def discharge_coefficient(head_m: Value, crest_m: float) -> Value:
    """Rehbock's Cd = 0.602 + 0.0832 H / Y, where Y is the crest's height above the channel's floor.

    Rehbock also added 1.25 mm to H for surface tension, which hand practice leaves out: 0.75% of the flow at 0.25 m.
    """
    return 0.602 + 0.0832 * head_m / crest_m


def weir_flow_m3s(width_m: float, head_m: Value, crest_m: float) -> Value:
    """Q = ⅔ Cd L √(2g) H^1.5.

    >>> round(1000 * weir_flow_m3s(0.39, 0.25, 1.2), 2)
    89.16
    """
    flow: Value = 2 / 3 * discharge_coefficient(head_m, crest_m) * width_m * (2 * GRAVITY) ** 0.5 * head_m**1.5
    return flow
