"""This module gives the head loss in a pipe, by Colebrook's equation and by EPANET's three formulas."""

from __future__ import annotations

import numpy as np

from remanso._internal.formulas import FloatOrArray

GRAVITY = 9.81
"""The acceleration of gravity, in m/s²."""
VISCOSITY = 1.022e-6
"""The kinematic viscosity that EPANET takes for water at 20 °C, in m²/s."""
_MAX_LAMINAR_REYNOLDS = 2000
_MIN_TURBULENT_REYNOLDS = 4000
_COLEBROOK_ITERATIONS = 12


def water_viscosity_m2s(celsius: float) -> float:
    """Return the kinematic viscosity of water at a temperature, by Poiseuille's formula.

        ν = 1.78e-6 / (1 + 0.0337 T + 0.000221 T²)

    Args:
        celsius: The water's temperature T, in °C.

    Returns:
        The viscosity ν, in m²/s.

    >>> round(1e6 * water_viscosity_m2s(20), 2)
    1.01
    """
    return 1.78e-6 / (1 + 0.0337 * celsius + 0.000221 * celsius**2)


def colebrook_friction_factor(
    roughness_m: FloatOrArray, diameter_m: FloatOrArray, reynolds: FloatOrArray
) -> FloatOrArray:
    """Return the Darcy friction factor of a pipe, by Colebrook's equation.

        1 / √f = −2 log₁₀(ε / (3.71 D) + 2.51 / (Re √f))

    Many books, and `fluids`, have 3.7 for 3.71, which gives up to 0.1% more. Below Re = 2,000 f is 64 / Re, and from
    there to 4,000 it is interpolated, so that the loss has no jump.

    Args:
        roughness_m: The absolute roughness ε, in m.
        diameter_m: The inner diameter D, in m.
        reynolds: The Reynolds number Re.

    Returns:
        The friction factor f, which has no unit.

    >>> round(float(colebrook_friction_factor(0.015e-3, 0.469, 415_076.0)), 5)
    0.01401
    """
    turbulent_reynolds = np.maximum(reynolds, _MIN_TURBULENT_REYNOLDS)
    # The iteration is on 1 / √f, and starts from the explicit approximation.
    inverse_root = swamee_jain_friction_factor(roughness_m, diameter_m, turbulent_reynolds) ** -0.5
    for _ in range(_COLEBROOK_ITERATIONS):
        inverse_root = -2 * np.log10(roughness_m / (3.71 * diameter_m) + 2.51 * inverse_root / turbulent_reynolds)
    transition_width = _MIN_TURBULENT_REYNOLDS - _MAX_LAMINAR_REYNOLDS
    turbulent_share = np.clip((reynolds - _MAX_LAMINAR_REYNOLDS) / transition_width, 0, 1)
    laminar_reynolds = np.clip(reynolds, 1e-9, _MAX_LAMINAR_REYNOLDS)
    factor: FloatOrArray = turbulent_share / inverse_root**2 + (1 - turbulent_share) * 64 / laminar_reynolds
    return factor


def velocity_head_m(velocity_ms: FloatOrArray) -> FloatOrArray:
    """Return the velocity head of a flow. A fitting loses K times this, and a pipe f L / D times.

        h = v² / (2 g)

    Args:
        velocity_ms: The mean velocity v, in m/s.

    Returns:
        The velocity head h, in m.

    >>> round(2.02 * velocity_head_m(1.101), 3)
    0.125
    """
    return velocity_ms**2 / (2 * GRAVITY)


def swamee_jain_friction_factor(
    roughness_m: FloatOrArray, diameter_m: FloatOrArray, reynolds: FloatOrArray
) -> FloatOrArray:
    """Return the Darcy friction factor by the Swamee-Jain formula, which EPANET uses in place of Colebrook's.

        f = 0.25 / log₁₀²(ε / (3.7 D) + 5.74 / Re^0.9)

    Args:
        roughness_m: The absolute roughness ε, in m.
        diameter_m: The inner diameter D, in m.
        reynolds: The Reynolds number Re, of a turbulent flow.

    Returns:
        The friction factor f, which has no unit.

    >>> round(float(swamee_jain_friction_factor(0.015e-3, 0.469, 415_076)), 4)
    0.014
    """
    factor: FloatOrArray = 0.25 / np.log10(roughness_m / (3.7 * diameter_m) + 5.74 / reynolds**0.9) ** 2
    return factor


def roughness_from_friction_factor_m(
    factor: FloatOrArray, diameter_m: FloatOrArray, reynolds: FloatOrArray
) -> FloatOrArray:
    """Return the absolute roughness that gives a friction factor, by inverting the Swamee-Jain formula.

        ε = 3.7 D (10^(−0.5 / √f) − 5.74 / Re^0.9)

    Args:
        factor: The Darcy friction factor f.
        diameter_m: The inner diameter D, in m.
        reynolds: The Reynolds number Re, of a turbulent flow.

    Returns:
        The roughness ε, in m. It is negative where even a smooth pipe has more friction.
    """
    roughness_m: FloatOrArray = 3.7 * diameter_m * (10 ** (-0.5 / factor**0.5) - 5.74 / reynolds**0.9)
    return roughness_m


def friction_slope(
    formula: str, roughness: FloatOrArray, diameter_m: FloatOrArray, velocity_ms: FloatOrArray
) -> FloatOrArray:
    """Return the head that friction takes from each metre of pipe, by one of EPANET's three formulas.

        Hazen-Williams:  S = 10.667 (Q / C)^1.852 / D^4.871, where Q = v π D² / 4
        Chezy-Manning:   S = (n v)² / (D / 4)^(4/3)
        Darcy-Weisbach:  S = f v² / (2 g D), where f is Swamee-Jain's

    Under Darcy-Weisbach, slow flow is treated as barely turbulent, with Re = 4,000.

    Args:
        formula: "H-W", "C-M" or "D-W", as EPANET names them.
        roughness: The Hazen-Williams C, Manning's n, or the absolute roughness in m, to suit the formula.
        diameter_m: The inner diameter D, in m.
        velocity_ms: The mean velocity v, in m/s. Its sign is ignored.

    Returns:
        The friction slope S, in m of head for each m of pipe.

    >>> round(1000 * float(friction_slope("H-W", 100.0, 0.3, 1.0)), 2)
    5.49
    """
    speed = np.abs(velocity_ms)
    if formula == "H-W":
        flow_m3s = speed * np.pi / 4 * diameter_m**2
        slope: FloatOrArray = 10.667 * (flow_m3s / roughness) ** 1.852 / diameter_m**4.871
    elif formula == "C-M":
        slope = (roughness * speed) ** 2 / (diameter_m / 4) ** (4 / 3)
    else:
        reynolds = np.maximum(speed * diameter_m / VISCOSITY, _MIN_TURBULENT_REYNOLDS)
        factor = swamee_jain_friction_factor(roughness, diameter_m, reynolds)
        slope = factor * speed**2 / (2 * GRAVITY * diameter_m)
    return slope
