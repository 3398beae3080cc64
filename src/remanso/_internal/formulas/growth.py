"""How a population grows. A rate is a share a year."""

from __future__ import annotations

import math
from enum import StrEnum


class Law(StrEnum):
    ARITHMETIC = "arithmetic"
    GEOMETRIC = "geometric"
    EXPONENTIAL = "exponential"
    SATURATION = "saturation"
    """Exponential until every lot is built on."""


def grown(law: Law, rate: float, years: float, ceiling: float = math.inf) -> float:
    """P / P₀ = 1 + r t, (1 + r)^t or e^(r t). `ceiling` is the saturation population over P₀.

    >>> [round(26_674 * grown(law, 0.005774, 25)) for law in list(Law)[:3]]
    [30524, 30803, 30816]
    """
    if law is Law.ARITHMETIC:
        return max(1 + rate * years, 0.0)
    if law is Law.GEOMETRIC:
        return float((1 + rate) ** years)
    return min(math.exp(rate * years), ceiling if law is Law.SATURATION else math.inf)


def rate_between(law: Law, first: float, last: float, years: float) -> float:
    """The rate at which this law takes one census to the next.

    >>> round(100 * rate_between(Law.EXPONENTIAL, 15_563, 25_965, 11), 2)
    4.65
    """
    if law is Law.ARITHMETIC:
        return (last / first - 1) / years
    steady = math.log(last / first) / years
    return math.expm1(steady) if law is Law.GEOMETRIC else steady
