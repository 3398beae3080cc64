"""This module projects a population, and finds its rate of growth from two censuses."""

from __future__ import annotations

import math
from enum import StrEnum


class GrowthLaw(StrEnum):
    """A growth law is the shape of the curve that a population is taken to follow."""

    ARITHMETIC = "arithmetic"
    GEOMETRIC = "geometric"
    EXPONENTIAL = "exponential"
    SATURATION = "saturation"
    """Growth is exponential until every lot is built on."""


def population_growth_factor(law: GrowthLaw, rate: float, years: float, ceiling: float = math.inf) -> float:
    """Return the factor by which a population grows in a number of years.

        Arithmetic:   P / P₀ = 1 + r t, and never below 0
        Geometric:    P / P₀ = (1 + r)^t
        Exponential:  P / P₀ = e^(r t)
        Saturation:   P / P₀ = e^(r t), up to the ceiling

    Args:
        law: The growth law.
        rate: The rate of growth r, as a share a year.
        years: The time t, in years.
        ceiling: The saturation population over P₀. Only the saturation law uses it.

    Returns:
        The population P after that time, over the population P₀ at its start.

    The example is from the study of Puyo (Estacio 2019).

    >>> [round(26_674 * population_growth_factor(law, 0.005774, 25)) for law in list(GrowthLaw)[:3]]
    [30524, 30803, 30816]
    """
    if law is GrowthLaw.ARITHMETIC:
        return max(1 + rate * years, 0.0)
    if law is GrowthLaw.GEOMETRIC:
        return float((1 + rate) ** years)
    exponential = math.exp(rate * years)
    return min(exponential, ceiling) if law is GrowthLaw.SATURATION else exponential


def growth_rate_between_censuses(law: GrowthLaw, first: float, last: float, years: float) -> float:
    """Return the rate at which a growth law takes the population of one census to that of a later one.

        Arithmetic:                  r = (P₂ / P₁ − 1) / t
        Geometric:                   r = (P₂ / P₁)^(1 / t) − 1
        Exponential and saturation:  r = ln(P₂ / P₁) / t

    Args:
        law: The growth law.
        first: The population P₁ at the earlier census.
        last: The population P₂ at the later census.
        years: The time t between the two, in years.

    Returns:
        The rate r, as a share a year.

    >>> round(100 * growth_rate_between_censuses(GrowthLaw.EXPONENTIAL, 15_563, 25_965, 11), 2)
    4.65
    """
    if law is GrowthLaw.ARITHMETIC:
        return (last / first - 1) / years
    exponential_rate = math.log(last / first) / years
    return math.expm1(exponential_rate) if law is GrowthLaw.GEOMETRIC else exponential_rate
