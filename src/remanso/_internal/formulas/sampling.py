"""Simple random samples. Confidence, errors and proportions are shares from 0 to 1."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

_QUADRATURE_POINTS, _NEWTON_STEPS = 24, 25


def z_score(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def t_score(confidence: float, freedom: int) -> float:
    """Student's t, two-sided. SciPy has it, but takes longer to load than a calculator does to answer.

    With t = √ν tan θ, the share within ±t is ∫ cos^(ν−1) from 0 to θ over the same to π/2.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    whole = math.sqrt(math.pi) / 2 * math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))
    angle = 0.0
    # The integral is concave, so Newton's steps rise to the root and never pass it.
    for _ in range(_NEWTON_STEPS):
        within = angle / 2 * float(weights @ np.cos(angle / 2 * (1 + nodes)) ** (freedom - 1))
        angle += (confidence * whole - within) / math.cos(angle) ** (freedom - 1)
    return math.sqrt(freedom) * math.tan(angle)


def sample_size(population: float | None, confidence: float, error: float, proportion: float = 0.5) -> int:
    """n = N z² p q / (e² (N − 1) + z² p q), rounded up. With no N, z² p q / e².

    >>> sample_size(26_674, 0.95, 0.10)
    96
    """
    spread = z_score(confidence) ** 2 * proportion * (1 - proportion)
    size = spread / error**2 if population is None else population * spread / (error**2 * (population - 1) + spread)
    return math.ceil(size - 1e-9)


def unsampled_share(asked: int, population: float | None) -> float:
    """(N − n) / (N − 1), by which a finite population lessens the variance."""
    return 1.0 if population is None else max(population - asked, 0) / max(population - 1, 1)


def proportion_interval(count: int, asked: int, confidence: float, population: float | None) -> tuple[float, float]:
    """Wilson's interval. The usual p ± z √(p q / n) fails for rare answers, and has no width at 0 or 100%.

    >>> [round(end, 4) for end in proportion_interval(81, 263, 0.95, None)]
    [0.2553, 0.3662]
    """
    share, weight = count / asked, z_score(confidence) ** 2 * unsampled_share(asked, population) / asked
    middle = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return max(middle - half, 0.0), min(middle + half, 1.0)


def mean_margin(deviation: float, count: int, confidence: float) -> float:
    """Student's t s / √n, for two readings or more.

    >>> round(mean_margin(1.0, 4, 0.95), 3)
    1.591
    """
    return t_score(confidence, count - 1) * deviation / math.sqrt(count)
