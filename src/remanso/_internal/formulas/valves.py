"""Capacity and cavitation of a control valve. Pressures are metres of water."""

from __future__ import annotations

import math

from remanso._internal.formulas import Value
from remanso._internal.formulas.friction import GRAVITY

_METRES_PER_BAR = 10.197
VAPOUR_PRESSURE_M = 0.238
"""Absolute vapour pressure of water at 20 °C."""


def kv_m3h_bar(flow_m3s: Value, drop_m: Value) -> Value:
    """Flow coefficient Kv = Q / √Δp, with Q in m³/h and Δp in bar.

    Hand calculations often take 10 m for 1 bar, which makes Kv 1% smaller. The US coefficient Cv is 1.156 Kv.

    >>> round(kv_m3h_bar(0.00646, 46.7), 2)
    10.87
    """
    kv: Value = flow_m3s * 3600 / (drop_m / _METRES_PER_BAR) ** 0.5
    return kv


def loss_coefficient(kv_m3h_bar: float, diameter_m: float) -> float:
    """The K of h = K v² / 2g that has this Kv, for the velocity in this diameter.

    >>> round(loss_coefficient(100, 0.1), 1)
    16.0
    """
    return 2 * GRAVITY * _METRES_PER_BAR * (3600 * math.pi / 4 * diameter_m**2 / kv_m3h_bar) ** 2


def velocity_ms(flow_m3s: Value, diameter_m: Value) -> Value:
    """Mean velocity v = 4 Q / (π D²).

    >>> round(velocity_ms(0.00646, 0.040), 2)
    5.14
    """
    return flow_m3s / (math.pi / 4 * diameter_m**2)


def air_pressure_m(altitude_m: float) -> float:
    """Pressure of the standard atmosphere, 101,325 Pa × (1 − 2.25577e-5 z)^5.25588.

    >>> round(air_pressure_m(2800), 2)
    7.33
    """
    return 1.01325 * _METRES_PER_BAR * math.pow(1 - 2.25577e-5 * altitude_m, 5.25588)


def cavitation_index(inlet_m: Value, outlet_m: Value, altitude_m: float) -> Value:
    """σ = (p₂ − pv) / (p₁ − p₂), from gauge pressures, which are first made absolute.

    The ISA index (p₁ − pv) / (p₁ − p₂) is σ + 1. Using gauge pressure for p₂ understates σ.

    >>> round(cavitation_index(64.7, 18.0, 255), 3)
    0.595
    """
    return (outlet_m + air_pressure_m(altitude_m) - VAPOUR_PRESSURE_M) / (inlet_m - outlet_m)


def interstage_pressure_m(inlet_m: float, outlet_m: float, altitude_m: float) -> float:
    """The gauge pressure between two valves in series that gives both the same σ.

    It is the geometric mean of the inlet and outlet pressures, each measured from the vapour pressure.

    >>> middle = interstage_pressure_m(100, 20, 0)
    >>> round(cavitation_index(100, middle, 0), 3), round(cavitation_index(middle, 20, 0), 3)
    (1.096, 1.096)
    """
    datum = air_pressure_m(altitude_m) - VAPOUR_PRESSURE_M
    return math.sqrt((inlet_m + datum) * (outlet_m + datum)) - datum
