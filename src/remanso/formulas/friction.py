"""Head loss in a pipe by EPANET's three formulas. Lengths, diameters and absolute roughness are metres."""

from __future__ import annotations

import numpy as np

from remanso.formulas import Value

GRAVITY = 9.81
VISCOSITY = 1.022e-6
"""EPANET's, of water at 20 °C, in m²/s."""
_TURBULENT = 4000


def swamee_jain(roughness_m: Value, diameter_m: Value, reynolds: Value) -> Value:
    """Darcy's f = 0.25 / log₁₀²(ε / 3.7 D + 5.74 / Re^0.9), which is EPANET's stand-in for Colebrook.

    >>> round(float(swamee_jain(0.015e-3, 0.469, 415_076)), 4)
    0.014
    """
    factor: Value = 0.25 / np.log10(roughness_m / (3.7 * diameter_m) + 5.74 / reynolds**0.9) ** 2
    return factor


def roughness_for(factor: Value, diameter_m: Value, reynolds: Value) -> Value:
    """The ε that gives this f. It is negative where even a smooth pipe has more friction."""
    roughness_m: Value = 3.7 * diameter_m * (10 ** (-0.5 / factor**0.5) - 5.74 / reynolds**0.9)
    return roughness_m


def friction_slope(formula: str, roughness: Value, diameter_m: Value, velocity_ms: Value) -> Value:
    """Metres lost for each metre of pipe, under "H-W", "D-W" or "C-M". Slow flow is treated as barely turbulent.

    >>> round(1000 * float(friction_slope("H-W", 100.0, 0.3, 1.0)), 2)
    5.49
    """
    speed = np.abs(velocity_ms)
    if formula == "H-W":
        slope: Value = 10.667 * (speed * np.pi / 4 * diameter_m**2 / roughness) ** 1.852 / diameter_m**4.871
    elif formula == "C-M":
        slope = (roughness * speed) ** 2 / (diameter_m / 4) ** (4 / 3)
    else:
        factor = swamee_jain(roughness, diameter_m, np.maximum(speed * diameter_m / VISCOSITY, _TURBULENT))
        slope = factor * speed**2 / (2 * GRAVITY * diameter_m)
    return slope
