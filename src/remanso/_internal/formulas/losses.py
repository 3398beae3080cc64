"""Leakage and how it answers to pressure. Flows may be in any one unit; pressures are metres."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from remanso._internal.formulas import Value

USUAL_NIGHT_USE = 0.25
"""What customers use at night, as a share of their mean."""


def loss_share(lost: float, billed: float) -> float:
    """Lost flow as a share of inflow, lost / (lost + billed). One minus this is the network's efficiency.

    >>> round(loss_share(10.48, 2.62), 2)
    0.8
    """
    return lost / (lost + billed) if lost + billed > 0 else 0.0


def lost_flow(billed: float, share: float) -> float:
    """The lost flow that is `share` of inflow: billed × share / (1 − share).

    >>> round(lost_flow(2.62, 0.8), 2)
    10.48
    """
    return billed * share / (1 - share)


def leak_coefficient(lost: float, extent: float, pressure_m: float, exponent: float) -> float:
    """C in q = C p^N, for `lost` spread over `extent` nodes or metres of pipe at one pressure.

    N is 0.5 for a rigid hole, up to 1.5 in plastic pipe, and near 1 in a mixed network.

    >>> round(leak_coefficient(62.42, 1139, 60.83, 0.5), 5)
    0.00703
    """
    return lost / (extent * math.pow(pressure_m, exponent))


def favad_exponent(area: float, expansion_per_m: float, pressure_m: float) -> float:
    """The N that matches a FAVAD leak, q = 0.6 √(2g) (A + m p) √p, near one pressure: 0.5 + m p / (A + m p).

    >>> favad_exponent(40, 1, 40)
    1.0
    """
    return 0.5 + expansion_per_m * pressure_m / (area + expansion_per_m * pressure_m)


def leakage_at(lost: Value, pressure_m: Value, new_pressure_m: Value, exponent: float) -> Value:
    """The same leaks at another pressure: q₂ = q₁ (p₂ / p₁)^N.

    >>> round(leakage_at(62.4, 60.8, 37.2, 0.5), 1)
    48.8
    """
    scaled: Value = lost * (new_pressure_m / pressure_m) ** exponent
    return scaled


def night_flow_signs(inflow: Sequence[float]) -> tuple[float, float]:
    """Night over mean flow, and peak over night flow. Above 0.4 and below 3, they point to leaks.

    >>> night_flow_signs([1, 2, 3])
    (0.5, 3.0)
    """
    return min(inflow) / fmean(inflow), max(inflow) / min(inflow)


def night_day_factor(hourly_pressure_m: Sequence[float], night_pressure_m: float, exponent: float) -> float:
    """The hours a day that the night's leakage stands for: Σ (p / p at night)^N.

    >>> night_day_factor([40] * 12 + [20] * 12, 40, 1.0)
    18.0
    """
    return sum(math.pow(max(pressure, 0) / night_pressure_m, exponent) for pressure in hourly_pressure_m)


def unavoidable_losses(mains_km: float, connections: float, private_km: float, pressure_m: float) -> float:
    """The IWA's UARL in litres for each day under pressure: (18 mains + 0.8 connections + 25 private pipe) × p.

    >>> unavoidable_losses(100, 5000, 20, 50)
    315000.0
    """
    return (18 * mains_km + 0.8 * connections + 25 * private_km) * pressure_m


def leakage_band(ili: float, high_income: bool) -> str:
    """Bands break at 4, 8 and 16 in developing countries, and at half of those elsewhere.

    >>> leakage_band(5, False), leakage_band(5, True)
    ('B', 'C')
    """
    return "ABCD"[sum(ili * (2 if high_income else 1) >= limit for limit in (4, 8, 16))]
