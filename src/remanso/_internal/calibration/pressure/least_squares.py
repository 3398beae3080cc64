"""This module solves Bayesian least squares on a linearised model, with a prior whose width the data choose.

The unknowns are the parameters and then the loggers' offsets. Their prior is Gaussian with a mean of zero, and pipe
groups of one class, or of one area, are expected to be off alike. The standard deviations of the prior and of the
noise, `sigmas`, maximise the marginal likelihood (the evidence), which favours the simplest explanation that fits and
so guards against overfitting.

In the formulas, A is the design matrix, y the target, W the weights, C the prior covariance and σ the noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import lsq_linear, minimize

from remanso._internal.calibration.pressure.parameters import CalibrationParameters
from remanso._internal.common.arrays import Floats, Mask

# Each row is one of the sigmas: its usual value, and how many times smaller and larger than that it may become.
_SIGMA_TABLE = np.array(
    [
        (0.3, 30, 3),  # log of friction, common to all pipes
        (0.2, 30, 3),  # log of friction, by class
        (0.1, 30, 5),  # log of friction, by area
        (0.1, 30, 8),  # log of friction, by group
        (3.0, 30, 3),  # minor loss coefficient, common to all pipes
        (1.0, 30, 4),  # minor loss coefficient, by size band
        (0.3, 10, 5),  # a reservoir's head, m
        (0.1, 3, 4),  # a logger's offset, m
        (0.15, 5, 60),  # the noise of an observation, m
    ]
)
_FRICTION, _FRICTION_CLASS, _FRICTION_AREA, _FRICTION_GROUP, _MINOR, _MINOR_BAND, _HEAD, _OFFSET, NOISE = range(9)
USUAL_SIGMAS = _SIGMA_TABLE[:, 0].copy()
_MIN_SIGMAS = USUAL_SIGMAS / _SIGMA_TABLE[:, 1]
_MAX_SIGMAS = USUAL_SIGMAS * _SIGMA_TABLE[:, 2]
LOCAL_SIGMAS = [_FRICTION_CLASS, _FRICTION_AREA, _FRICTION_GROUP, _MINOR_BAND]
"""These are the places of the sigmas that let one part of the network differ from another."""

# These standard deviations of the prior are fixed.
_SETTING_SIGMA_M = 2.0
_THROTTLE_SIGMA = 6.0
_FREE_OFFSET_SIGMA_M = 10.0


def sigmas_with_noise_replaced(sigmas: Floats, noise_m: float) -> Floats:
    """Return a copy of the sigmas with another standard deviation of the noise."""
    return np.append(sigmas[:NOISE], noise_m)


def prior_covariance(parameters: CalibrationParameters, has_free_offset: Mask, sigmas: Floats) -> Floats:
    """Return the prior covariance of the parameters and then of the loggers' offsets.

    A logger marked in `has_free_offset` may have almost any offset.
    """
    variance = sigmas**2
    slices = parameters.slices_by_parameter_type
    friction, minor = slices["friction"], slices["minor"]
    parameter_variance = np.zeros(len(parameters))
    parameter_variance[friction] = variance[_FRICTION_GROUP]
    parameter_variance[minor] = variance[_MINOR_BAND]
    parameter_variance[slices["head"]] = variance[_HEAD]
    parameter_variance[slices["setting"]] = _SETTING_SIGMA_M**2
    parameter_variance[slices["throttle"]] = _THROTTLE_SIGMA**2
    offset_variance = np.where(has_free_offset, _FREE_OFFSET_SIGMA_M**2, variance[_OFFSET])
    covariance = np.diag(np.append(parameter_variance, offset_variance))

    same_class = np.equal.outer(parameters.group_class, parameters.group_class)
    same_area = np.equal.outer(parameters.group_area, parameters.group_area)
    covariance[friction, friction] += (
        variance[_FRICTION] + variance[_FRICTION_CLASS] * same_class + variance[_FRICTION_AREA] * same_area
    )
    covariance[minor, minor] += variance[_MINOR]
    return covariance


@dataclass(frozen=True, eq=False)
class LinearisedFit:
    """A linearised fit is the weighted linear model target ≈ design × (parameters, offsets), with its prior."""

    design: Floats
    """This has a row for each observation, and a column for each parameter and then for each logger's offset."""
    target: Floats
    weight: Floats
    parameters: CalibrationParameters
    has_free_offset: Mask

    @cached_property
    def _normal_equations(self) -> tuple[Floats, Floats, float]:
        """Return AᵀWA, AᵀWy and yᵀWy."""
        weighted_transpose = self.design.T * self.weight
        normal_matrix = weighted_transpose @ self.design
        right_side = weighted_transpose @ self.target
        return normal_matrix, right_side, float(self.weight @ self.target**2)

    def _prior_cholesky_factor(self, sigmas: Floats) -> Floats:
        """Return L, the lower Cholesky factor of the prior covariance."""
        return np.asarray(cholesky(prior_covariance(self.parameters, self.has_free_offset, sigmas), lower=True))

    def _cholesky_factors(self, sigmas: Floats) -> tuple[Floats, Floats]:
        """Return L, and the lower Cholesky factor of the whitened posterior precision, I + LᵀAᵀWAL / σ²."""
        prior_root = self._prior_cholesky_factor(sigmas)
        normal_matrix, _, _ = self._normal_equations
        precision = np.eye(len(prior_root)) + prior_root.T @ normal_matrix @ prior_root / sigmas[NOISE] ** 2
        return prior_root, cholesky(precision, lower=True)

    def log_evidence(self, sigmas: Floats) -> float:
        """Return the log of the marginal likelihood, up to a constant, less a penalty for unusual sigmas."""
        prior_root, precision_root = self._cholesky_factors(sigmas)
        _, right_side, target_square = self._normal_equations
        noise_variance = sigmas[NOISE] ** 2
        explained = solve_triangular(precision_root, prior_root.T @ right_side / noise_variance, lower=True)
        misfit = target_square / noise_variance - explained @ explained + self.weight.sum() * np.log(noise_variance)
        complexity_penalty = np.log(np.diag(precision_root)).sum()
        hyperprior_penalty = (np.log(sigmas / USUAL_SIGMAS) ** 2).sum() / 3
        return float(-misfit / 2 - complexity_penalty - hyperprior_penalty)

    def maximise_evidence(self, initial_sigmas: Floats) -> tuple[Floats, float]:
        """Return the sigmas with the highest evidence that a short search finds, and the log of that evidence."""
        log_bounds = np.log(np.column_stack([_MIN_SIGMAS, _MAX_SIGMAS]))
        solution = minimize(
            lambda log_sigmas: -self.log_evidence(np.exp(log_sigmas)),
            np.log(initial_sigmas),
            bounds=log_bounds,
            options={"maxiter": 15, "ftol": 1e-4, "eps": 1e-4},
        )
        return np.exp(solution.x), -float(solution.fun)

    def posterior_covariance(self, sigmas: Floats) -> Floats:
        """Return the posterior covariance of the parameters and offsets, (C⁻¹ + AᵀWA / σ²)⁻¹."""
        prior_root, precision_root = self._cholesky_factors(sigmas)
        return np.asarray(prior_root @ cho_solve((precision_root, True), prior_root.T))

    def posterior_mode(self, sigmas: Floats, low: Floats, high: Floats) -> Floats:
        """Return the most probable parameters within these bounds, followed by the offsets, which have none."""
        normal_matrix, right_side, _ = self._normal_equations
        noise_variance = sigmas[NOISE] ** 2
        prior_root = self._prior_cholesky_factor(sigmas)
        prior_precision = cho_solve((prior_root, True), np.eye(len(prior_root)))
        # With UᵀU the posterior precision, the mode minimises |U x - U⁻ᵀAᵀWy / σ²|.
        upper_root = cholesky(prior_precision + normal_matrix / noise_variance)
        reduced_target = solve_triangular(upper_root, right_side / noise_variance, trans="T")
        unbounded = np.full(len(self.has_free_offset), np.inf)
        bounds = np.append(low, -unbounded), np.append(high, unbounded)
        return np.asarray(lsq_linear(upper_root, reduced_target, bounds, method="bvls").x)

    def score_test_extra_unknowns(self, sigmas: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Test each column on its own as a further unknown of the model, by a score test.

        Returns:
            Each unknown's most likely value, and its z-score: how many standard deviations that is from zero.
        """
        precision = self.weight / sigmas[NOISE] ** 2
        covariance = self.posterior_covariance(sigmas)
        posterior_mean = covariance @ (self.design.T @ (precision * self.target))
        weighted_residuals = precision * (self.target - self.design @ posterior_mean)
        # A column tells only what the present unknowns cannot imitate.
        cross_information = (self.design.T * precision) @ columns
        total_information = precision @ columns**2
        imitated = (cross_information * (covariance @ cross_information)).sum(axis=0)
        information = np.maximum(total_information - imitated, 1e-9 * total_information + 1e-30)
        score = weighted_residuals @ columns
        return score / information, score / np.sqrt(information)


def regularised_least_squares_cost(
    residuals_m: Floats, weight: Floats, unknowns: Floats, prior: Floats, noise_m: float
) -> float:
    """Return rᵀWr / σ² + xᵀC⁻¹x, which the posterior mode minimises. `prior` is the covariance C of the unknowns x."""
    data_term = weight @ residuals_m**2 / noise_m**2
    prior_term = unknowns @ np.linalg.solve(prior, unknowns)
    return float(data_term + prior_term)
