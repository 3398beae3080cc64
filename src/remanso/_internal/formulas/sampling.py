"""This module gives the size that a simple random sample needs, and the margins of error of its results."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

_QUADRATURE_POINTS = 24
_NEWTON_STEPS = 25
_ROUNDING_NOISE = 1e-9


def z_score(confidence: float) -> float:
    """Return the two-sided critical value of the standard normal distribution, Φ.

        z = Φ⁻¹((1 + c) / 2)

    Args:
        confidence: The confidence level c, as a share from 0 to 1.

    Returns:
        The z for which that share of the distribution lies within ±z.
    """
    return NormalDist().inv_cdf((1 + confidence) / 2)


def t_score(confidence: float, freedom: int) -> float:
    """Return the two-sided critical value of Student's t distribution.

        t = √ν tan θ, where ∫ cos^(ν−1) from 0 to θ is c times the same integral from 0 to π/2

    SciPy has this function, but takes longer to load than a calculator command takes to answer.

    Args:
        confidence: The confidence level c, as a share from 0 to 1.
        freedom: The degrees of freedom ν.

    Returns:
        The t for which that share of the distribution lies within ±t.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    gamma_ratio = math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))
    whole_integral = math.sqrt(math.pi) / 2 * gamma_ratio
    angle = 0.0
    # The integral is concave, so Newton's steps rise to the root and never pass it.
    for _ in range(_NEWTON_STEPS):
        integrand = np.cos(angle / 2 * (1 + nodes)) ** (freedom - 1)
        integral = angle / 2 * float(weights @ integrand)
        slope = math.cos(angle) ** (freedom - 1)
        angle += (confidence * whole_integral - integral) / slope
    return math.sqrt(freedom) * math.tan(angle)


def sample_size(population: float | None, confidence: float, error: float, proportion: float = 0.5) -> int:
    """Return the size of sample that estimates a proportion to within a margin of error.

        n = N z² p q / (e² (N − 1) + z² p q), where q = 1 − p
        n = z² p q / e², for an unlimited population

    Args:
        population: The size N of the population, or None if it is unlimited.
        confidence: The confidence level, which gives z, as a share from 0 to 1.
        error: The margin of error e, as a share from 0 to 1.
        proportion: The expected proportion p. The default needs the largest sample.

    Returns:
        The size n, rounded up.

    >>> sample_size(26_674, 0.95, 0.10)
    96
    """
    spread = z_score(confidence) ** 2 * proportion * (1 - proportion)
    if population is None:
        return math.ceil(spread / error**2 - _ROUNDING_NOISE)
    size = population * spread / (error**2 * (population - 1) + spread)
    return math.ceil(size - _ROUNDING_NOISE)


def finite_population_factor(sampled: int, population: float | None) -> float:
    """Return the finite population correction, the factor by which a limited population lessens a sample's variance.

        k = (N − n) / (N − 1)

    Args:
        sampled: The size n of the sample.
        population: The size N of the population, or None if it is unlimited.

    Returns:
        The factor k. It is 1 for an unlimited population, and 0 if all of it is sampled.
    """
    if population is None:
        return 1.0
    return max(population - sampled, 0) / max(population - 1, 1)


def proportion_confidence_interval(
    count: int, sampled: int, confidence: float, population: float | None
) -> tuple[float, float]:
    """Return Wilson's confidence interval for a proportion.

        (p + w / 2 ± √(w p (1 − p) + w² / 4)) / (1 + w), where p = x / n and w = k z² / n

    Here k is the finite population correction. The usual p ± z √(p q / n) fails for rare answers, and has no width
    at 0 or 100%.

    Args:
        count: The number x of those in the sample who gave the answer.
        sampled: The size n of the sample.
        confidence: The confidence level, which gives z, as a share from 0 to 1.
        population: The size of the population, or None if it is unlimited.

    Returns:
        The lower and the upper end of the interval, as shares from 0 to 1.

    >>> [round(end, 4) for end in proportion_confidence_interval(81, 263, 0.95, None)]
    [0.2553, 0.3662]
    """
    proportion = count / sampled
    weight = z_score(confidence) ** 2 * finite_population_factor(sampled, population) / sampled
    middle = (proportion + weight / 2) / (1 + weight)
    half_width = math.sqrt(weight * proportion * (1 - proportion) + weight**2 / 4) / (1 + weight)
    return max(middle - half_width, 0.0), min(middle + half_width, 1.0)


def margin_of_error_of_mean(deviation: float, count: int, confidence: float) -> float:
    """Return the margin of error of a sample's mean, by Student's t with n − 1 degrees of freedom.

        e = t s / √n

    Args:
        deviation: The sample's standard deviation s, in any unit.
        count: The number n of readings, which must be two or more.
        confidence: The confidence level, as a share from 0 to 1.

    Returns:
        The half-width e of the confidence interval, in the unit of `deviation`.

    >>> round(margin_of_error_of_mean(1.0, 4, 0.95), 3)
    1.591
    """
    return t_score(confidence, count - 1) * deviation / math.sqrt(count)
