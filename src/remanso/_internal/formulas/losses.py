"""This module gives the indicators of water loss, and how leakage changes with pressure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from remanso._internal.formulas import FloatOrArray

USUAL_NIGHT_USE_SHARE = 0.25
"""What customers use at night, as a share of their mean use."""
_DEVELOPING_BAND_LIMITS = (4, 8, 16)
"""The ILI at which bands B, C and D begin in developing countries."""


def water_loss_share_of_inflow(lost: float, billed: float) -> float:
    """Return the share of the inflow that is lost. One minus this is the network's efficiency.

        s = lost / (lost + billed)

    Args:
        lost: The flow that is lost, in any unit.
        billed: The flow that is billed, in the same unit.

    Returns:
        The share s, or 0 if there is no inflow.

    The example is from the study of Jipijapa (Espinoza 2022).

    >>> round(water_loss_share_of_inflow(10.48, 2.62), 2)
    0.8
    """
    inflow = lost + billed
    return lost / inflow if inflow > 0 else 0.0


def lost_flow_from_billed_and_share(billed: float, share: float) -> float:
    """Return the flow that is lost, given the billed flow and the share of the inflow that is lost.

        lost = billed × s / (1 − s)

    Args:
        billed: The flow that is billed, in any unit.
        share: The share s of the inflow that is lost, from 0 to below 1.

    Returns:
        The lost flow, in the unit of `billed`.

    >>> round(lost_flow_from_billed_and_share(2.62, 0.8), 2)
    10.48
    """
    return billed * share / (1 - share)


def leak_coefficient(lost: float, extent: float, pressure_m: float, exponent: float) -> float:
    """Return the C of the leak law q = C p^N, for leakage that is spread evenly and is all at one pressure.

        C = Q / (X p^N)

    Args:
        lost: The total leakage Q, in any unit of flow.
        extent: The number of nodes, or the metres of pipe, X, over which it is spread.
        pressure_m: The pressure p, in m.
        exponent: The leak exponent N. It is 0.5 for a rigid hole, up to 1.5 in plastic pipe, and near 1 in a mixed
            network.

    Returns:
        The coefficient C of one node or one metre of pipe, in the unit of `lost` per m^N.

    The example is from the study of Ibarra (Rivadeneira 2014).

    >>> round(leak_coefficient(62.42, 1139, 60.83, 0.5), 5)
    0.00703
    """
    return lost / (extent * math.pow(pressure_m, exponent))


def favad_exponent(area: float, expansion_per_m: float, pressure_m: float) -> float:
    """Return the leak exponent that matches a FAVAD leak, whose area grows with pressure, near one pressure.

        N = 0.5 + m p / (A + m p), for the leak q = 0.6 √(2g) (A + m p) √p

    Args:
        area: The leak's area A at zero pressure, in any unit.
        expansion_per_m: The area m that it gains with each metre of pressure, in the same unit.
        pressure_m: The pressure p, in m.

    Returns:
        The exponent N of q = C p^N, from 0.5 to 1.5.

    >>> favad_exponent(40, 1, 40)
    1.0
    """
    added_area = expansion_per_m * pressure_m
    return 0.5 + added_area / (area + added_area)


def leakage_at_pressure(
    lost: FloatOrArray, pressure_m: FloatOrArray, new_pressure_m: FloatOrArray, exponent: float
) -> FloatOrArray:
    """Return the flow through the same leaks at another pressure.

        q₂ = q₁ (p₂ / p₁)^N

    Args:
        lost: The known leakage q₁, in any unit of flow.
        pressure_m: The pressure p₁ at which it is known, in m.
        new_pressure_m: The other pressure p₂, in m.
        exponent: The leak exponent N.

    Returns:
        The leakage q₂, in the unit of `lost`.

    >>> round(leakage_at_pressure(62.4, 60.8, 37.2, 0.5), 1)
    48.8
    """
    scaled: FloatOrArray = lost * (new_pressure_m / pressure_m) ** exponent
    return scaled


def night_flow_ratios(inflow: Sequence[float]) -> tuple[float, float]:
    """Return the two ratios of the minimum night flow that show whether a network leaks.

        Q_min / Q_mean, which points to leaks above 0.4
        Q_max / Q_min, which points to leaks below 3

    Args:
        inflow: The inflow Q at equal steps through a day, in any unit.

    Returns:
        The night flow over the mean flow, and the peak flow over the night flow.

    >>> night_flow_ratios([1, 2, 3])
    (0.5, 3.0)
    """
    night_flow = min(inflow)
    return night_flow / fmean(inflow), max(inflow) / night_flow


def night_day_factor(hourly_pressure_m: Sequence[float], night_pressure_m: float, exponent: float) -> float:
    """Return the night-day factor, which turns an hour's leakage at minimum night flow into a day's.

        NDF = Σ (p / p_night)^N, over the hours of a day

    Args:
        hourly_pressure_m: The average zone pressure p in each hour, in m. A negative one counts as 0.
        night_pressure_m: The pressure p_night in the hour of minimum night flow, in m.
        exponent: The leak exponent N.

    Returns:
        The factor, in hours a day.

    >>> night_day_factor([40] * 12 + [20] * 12, 40, 1.0)
    18.0
    """
    return sum(math.pow(max(pressure, 0) / night_pressure_m, exponent) for pressure in hourly_pressure_m)


def unavoidable_losses_l_per_day(mains_km: float, connections: float, private_km: float, pressure_m: float) -> float:
    """Return the unavoidable annual real losses (UARL) of a network, by the IWA's formula.

        UARL = (18 Lm + 0.8 Nc + 25 Lp) p

    Args:
        mains_km: The length of the mains, Lm, in km.
        connections: The number of service connections, Nc.
        private_km: The length of private service pipe, Lp, in km.
        pressure_m: The average pressure p, in m.

    Returns:
        The UARL, in litres for each day that the network is under pressure.

    >>> unavoidable_losses_l_per_day(100, 5000, 20, 50)
    315000.0
    """
    return (18 * mains_km + 0.8 * connections + 25 * private_km) * pressure_m


def ili_performance_band(ili: float, high_income: bool) -> str:
    """Return the performance band of an infrastructure leakage index (ILI).

        Developing countries:   A < 4 ≤ B < 8 ≤ C < 16 ≤ D
        High-income countries:  A < 2 ≤ B < 4 ≤ C < 8 ≤ D

    Args:
        ili: The real losses over the unavoidable annual real losses.
        high_income: Whether to use the bands of high-income countries.

    Returns:
        A letter from "A", the best, to "D".

    >>> ili_performance_band(5, False), ili_performance_band(5, True)
    ('B', 'C')
    """
    equivalent_ili = 2 * ili if high_income else ili
    limits_reached = sum(equivalent_ili >= limit for limit in _DEVELOPING_BAND_LIMITS)
    return "ABCD"[limits_reached]
