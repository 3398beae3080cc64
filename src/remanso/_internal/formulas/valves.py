"""This module gives the capacity and the cavitation index of a control valve. Pressures are in metres of water."""

from __future__ import annotations

import math

from remanso._internal.formulas import FloatOrArray
from remanso._internal.formulas.friction import GRAVITY

_METRES_PER_BAR = 10.197
_SECONDS_PER_HOUR = 3600
_SEA_LEVEL_AIR_BAR = 1.01325
VAPOUR_PRESSURE_M = 0.238
"""The absolute vapour pressure of water at 20 °C."""


def kv_m3h_bar(flow_m3s: FloatOrArray, drop_m: FloatOrArray) -> FloatOrArray:
    """Return the flow coefficient Kv of a valve that passes a flow with a given drop in pressure.

        Kv = Q / √Δp, with Q in m³/h and Δp in bar

    The tests check this against IEC 60534. Hand calculations often take 10 m for 1 bar, which makes Kv 1% smaller.
    The US coefficient Cv is 1.156 Kv.

    Args:
        flow_m3s: The flow Q, in m³/s.
        drop_m: The drop in pressure Δp across the valve, in m.

    Returns:
        Kv, in m³/h at a drop of 1 bar.

    >>> round(kv_m3h_bar(0.00646, 46.7), 2)
    10.87
    """
    kv: FloatOrArray = flow_m3s * _SECONDS_PER_HOUR / (drop_m / _METRES_PER_BAR) ** 0.5
    return kv


def loss_coefficient_from_kv(kv_m3h_bar: float, diameter_m: float) -> float:
    """Return the minor loss coefficient K, of h = K v² / (2 g), that is equivalent to a valve's Kv.

        K = 2 g × 10.197 (3600 A / Kv)², where A = π D² / 4

    Args:
        kv_m3h_bar: The flow coefficient Kv, in m³/h at a drop of 1 bar.
        diameter_m: The diameter D in which the velocity v is taken, in m.

    Returns:
        The coefficient K, which has no unit.

    >>> round(loss_coefficient_from_kv(100, 0.1), 1)
    16.0
    """
    return 2 * GRAVITY * _METRES_PER_BAR * (_SECONDS_PER_HOUR * math.pi / 4 * diameter_m**2 / kv_m3h_bar) ** 2


def velocity_ms(flow_m3s: FloatOrArray, diameter_m: FloatOrArray) -> FloatOrArray:
    """Return the mean velocity of a flow through a round section.

        v = 4 Q / (π D²)

    Args:
        flow_m3s: The flow Q, in m³/s.
        diameter_m: The diameter D, in m.

    Returns:
        The velocity v, in m/s.

    >>> round(velocity_ms(0.00646, 0.040), 2)
    5.14
    """
    return flow_m3s / (math.pi / 4 * diameter_m**2)


def atmospheric_pressure_at_altitude_m(altitude_m: float) -> float:
    """Return the pressure of the standard atmosphere at an altitude.

        p = 101,325 Pa × (1 − 2.25577e-5 z)^5.25588

    Args:
        altitude_m: The height z above sea level, in m.

    Returns:
        The absolute pressure p, in m of water.

    >>> round(atmospheric_pressure_at_altitude_m(2800), 2)
    7.33
    """
    return _SEA_LEVEL_AIR_BAR * _METRES_PER_BAR * math.pow(1 - 2.25577e-5 * altitude_m, 5.25588)


def cavitation_index(inlet_m: FloatOrArray, outlet_m: FloatOrArray, altitude_m: float) -> FloatOrArray:
    """Return a valve's cavitation index σ. The lower it is, the more the valve cavitates.

        σ = (p₂ − pv) / (p₁ − p₂), with absolute pressures, where pv is the vapour pressure

    The ISA index (p₁ − pv) / (p₁ − p₂), which `fluids` gives, is σ + 1. Using gauge pressure for p₂ understates σ.

    Args:
        inlet_m: The gauge pressure at the inlet, in m. With the air's pressure added, it is p₁.
        outlet_m: The gauge pressure at the outlet, in m. With the air's pressure added, it is p₂.
        altitude_m: The valve's height above sea level, in m, which gives the air's pressure.

    Returns:
        The index σ, which has no unit.

    >>> round(cavitation_index(64.7, 18.0, 255), 3)
    0.595
    """
    absolute_outlet_m = outlet_m + atmospheric_pressure_at_altitude_m(altitude_m)
    return (absolute_outlet_m - VAPOUR_PRESSURE_M) / (inlet_m - outlet_m)


def interstage_pressure_m(inlet_m: float, outlet_m: float, altitude_m: float) -> float:
    """Return the pressure between two valves in series that gives both the same cavitation index.

        p − pv = √((p₁ − pv) (p₂ − pv)), with absolute pressures, where pv is the vapour pressure

    Args:
        inlet_m: The gauge pressure before the first valve, in m. With the air's pressure added, it is p₁.
        outlet_m: The gauge pressure after the second valve, in m. With the air's pressure added, it is p₂.
        altitude_m: The valves' height above sea level, in m, which gives the air's pressure.

    Returns:
        The gauge pressure between the two valves, in m.

    >>> middle = interstage_pressure_m(100, 20, 0)
    >>> round(cavitation_index(100, middle, 0), 3), round(cavitation_index(middle, 20, 0), 3)
    (1.096, 1.096)
    """
    air_above_vapour_m = atmospheric_pressure_at_altitude_m(altitude_m) - VAPOUR_PRESSURE_M
    return math.sqrt((inlet_m + air_above_vapour_m) * (outlet_m + air_above_vapour_m)) - air_above_vapour_m
