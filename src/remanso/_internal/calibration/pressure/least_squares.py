"""Regularised least squares on a linearised model, with the strength of the regularisation chosen by the data.

Groups of one class, and groups of one area, are expected to be off alike. How far is set by maximising the marginal
likelihood, which favours the simplest account that fits and so guards against overfitting.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear, minimize

from remanso._internal.calibration.pressure.parameters import Parameters
from remanso._internal.common.arrays import Floats, Mask

USUAL = np.array([0.3, 0.2, 0.1, 0.1, 3.0, 1.0, 0.3, 0.1, 0.15])
"""Spreads: of friction overall, by class, by area and by group; of minor loss overall and by size; of a reservoir's
head; of a logger's offset; and of a reading."""
IS_LOCAL = np.array([False, True, True, True, False, True, False, False])
_LEAST, _MOST = USUAL / (30, 30, 30, 30, 30, 30, 10, 3, 5), USUAL * (3, 3, 5, 8, 3, 4, 5, 4, 60)
_SETTING_M, _THROTTLE, _FREE_OFFSET_M = 2.0, 6.0, 10.0


def prior(parameters: Parameters, is_adrift: Mask, spreads: Floats) -> Floats:
    """The covariance of the parameters, and then of the loggers' offsets. One that is adrift may have any offset."""
    variance, slices = spreads**2, parameters.slices
    own = np.zeros(len(parameters))
    for name, size in (
        ("friction", variance[3]),
        ("minor", variance[5]),
        ("head", variance[6]),
        ("setting", _SETTING_M**2),
        ("throttle", _THROTTLE**2),
    ):
        own[slices[name]] = size
    covariance = np.diag(np.append(own, np.where(is_adrift, _FREE_OFFSET_M**2, variance[7])))
    same_class, same_area = (np.equal.outer(at, at) for at in (parameters.group_class, parameters.group_area))
    covariance[slices["friction"], slices["friction"]] += (
        variance[0] + variance[1] * same_class + variance[2] * same_area
    )
    covariance[slices["minor"], slices["minor"]] += variance[4]
    return covariance


@dataclass(frozen=True, eq=False)
class Linear:
    """target ≈ design × (parameters, offsets)."""

    design: Floats
    target: Floats
    weight: Floats
    parameters: Parameters
    is_adrift: Mask

    @cached_property
    def _normal(self) -> tuple[Floats, Floats, float]:
        weighted = self.design.T * self.weight
        return weighted @ self.design, weighted @ self.target, float(self.weight @ self.target**2)

    def _factors(self, spreads: Floats) -> tuple[Floats, Floats]:
        root = cholesky(prior(self.parameters, self.is_adrift, spreads), lower=True)
        return root, cholesky(np.eye(len(root)) + root.T @ self._normal[0] @ root / spreads[-1] ** 2, lower=True)

    def evidence(self, spreads: Floats) -> float:
        """The log of the marginal likelihood, less a penalty for unusual spreads."""
        (root, inner), (_, right, square), noise = self._factors(spreads), self._normal, spreads[-1] ** 2
        explained = solve_triangular(inner, root.T @ right / noise, lower=True)
        misfit = square / noise - explained @ explained + self.weight.sum() * np.log(noise)
        return float(-misfit / 2 - np.log(np.diag(inner)).sum() - (np.log(spreads / USUAL) ** 2).sum() / 3)

    def best_spreads(self, start: Floats) -> tuple[Floats, float]:
        bounds = np.log(np.column_stack([_LEAST, _MOST]))
        found = minimize(
            lambda logs: -self.evidence(np.exp(logs)),
            np.log(start),
            bounds=bounds,
            options={"maxiter": 15, "ftol": 1e-4, "eps": 1e-4},
        )
        return np.exp(found.x), -float(found.fun)

    def posterior(self, spreads: Floats) -> Floats:
        root, inner = self._factors(spreads)
        return np.asarray(root @ cho_solve((inner, True), root.T))

    def solve(self, spreads: Floats, low: Floats, high: Floats) -> Floats:
        """The likeliest parameters within these bounds, and then the offsets."""
        root = cholesky(prior(self.parameters, self.is_adrift, spreads), lower=True)
        upper = cholesky(cho_solve((root, True), np.eye(len(root))) + self._normal[0] / spreads[-1] ** 2)
        right = solve_triangular(upper, self._normal[1] / spreads[-1] ** 2, trans="T")
        free = np.full(len(self.is_adrift), np.inf)
        return np.asarray(lsq_linear(upper, right, (np.append(low, -free), np.append(high, free)), method="bvls").x)

    def surprises(self, spreads: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """For each further cause: its likeliest size, and how many deviations that is from nothing."""
        weight, covariance = self.weight / spreads[-1] ** 2, self.posterior(spreads)
        left = weight * (self.target - self.design @ (covariance @ (self.design.T @ (weight * self.target))))
        shared = (self.design.T * weight) @ columns
        own = weight @ columns**2
        information = np.maximum(own - (shared * (covariance @ shared)).sum(axis=0), 1e-9 * own + 1e-30)
        pull = left @ columns
        return pull / information, pull / np.sqrt(information)


def cost(errors: Floats, weight: Floats, values: Floats, covariance: Floats, noise_m: float) -> float:
    return float(weight @ errors**2 / noise_m**2 + values @ np.linalg.solve(covariance, values))
