"""Head loss in a pipe, by Colebrook and by EPANET's three formulas. Lengths and absolute roughness are metres."""

from __future__ import annotations

import numpy as np

from remanso._internal.formulas import Value

GRAVITY = 9.81
VISCOSITY = 1.022e-6
"""EPANET's, of water at 20 °C, in m²/s."""
_LAMINAR, _TURBULENT = 2000, 4000


def viscosity_at(celsius: float) -> float:
    """Water's kinematic viscosity in m²/s, by Poiseuille's ν = 1.78e-6 / (1 + 0.0337 T + 0.000221 T²).

    >>> round(1e6 * viscosity_at(20), 2)
    1.01
    """
    return 1.78e-6 / (1 + 0.0337 * celsius + 0.000221 * celsius**2)


def colebrook(roughness_m: Value, diameter_m: Value, reynolds: Value) -> Value:
    """Darcy's f from 1 / √f = −2 log₁₀(ε / 3.71 D + 2.51 / Re √f).

    Many books, and `fluids`, have 3.7, which gives up to 0.1% more. Below Re = 2,000 f is 64 / Re, and from there to
    4,000 it is interpolated, so that the loss has no jump.

    >>> round(float(colebrook(0.015e-3, 0.469, 415_076.0)), 5)
    0.01401
    """
    turbulent = np.maximum(reynolds, _TURBULENT)
    inverse_root = swamee_jain(roughness_m, diameter_m, turbulent) ** -0.5
    for _ in range(12):
        inverse_root = -2 * np.log10(roughness_m / (3.71 * diameter_m) + 2.51 * inverse_root / turbulent)
    share = np.clip((reynolds - _LAMINAR) / (_TURBULENT - _LAMINAR), 0, 1)
    factor: Value = share / inverse_root**2 + (1 - share) * 64 / np.clip(reynolds, 1e-9, _LAMINAR)
    return factor


def velocity_head_m(velocity_ms: Value) -> Value:
    """v² / 2g. A fitting loses K times this, and a pipe f L / D times.

    >>> round(2.02 * velocity_head_m(1.101), 3)
    0.125
    """
    return velocity_ms**2 / (2 * GRAVITY)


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
