"""This module measures the uncertainty of a pressure fit.

It says which parameters the loggers could not decide, how wrong the model may be away from them, and where more
loggers would help most.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.calibration.pressure.anomalies import links_indistinguishable_by_loggers
from remanso._internal.calibration.pressure.jacobian import PressureJacobian, node_head_jacobian
from remanso._internal.calibration.pressure.least_squares import (
    NOISE,
    USUAL_SIGMAS,
    LinearisedFit,
    prior_covariance,
    sigmas_with_noise_replaced,
)
from remanso._internal.calibration.pressure.observations import PressureObservations, rmse
from remanso._internal.calibration.pressure.pressure_fit import ParameterEstimate
from remanso._internal.common.arrays import Floats, Ints, Mask

_NEXT_LOGGER_COUNT = 4
_MAX_LOGGERS_LEFT_OUT = 20
_MAX_SAMPLED_NODES = 1500
_LOGGER_NOISE_M = 0.2
_MAX_CORRELATION = 0.95
"""A junction whose pressure is this correlated with that at a proposed logger is not proposed too."""


@dataclass(frozen=True, eq=False)
class FitUncertainty:
    """An uncertainty holds how well a pressure fit knows its parameters, and the pressures that nobody logged."""

    leave_one_out_rmse_m: float | None
    """This is the leave-one-out RMSE: at each logger, with the fit made without it. It needs two reliable loggers."""
    posterior: Floats
    """This is the covariance of the parameters after the fit."""
    prior: Floats
    """This is the covariance of the parameters before the fit."""
    unlogged_nodes: Ints
    """These are the junctions with no logger, or a sample of them."""
    pressure_margin_m: Floats
    """This is the margin of error of each of those junctions' pressure at peak hour, at 95%."""
    next_logger_positions: list[int]
    """These positions in `unlogged_nodes` are where to log next."""
    alternative_links: list[Mask]
    """For each throttled link, this marks the links that would look the same to the loggers."""
    needs_smoother_pipes: bool
    """This says whether pipes smoother than any that exist would fit clearly better."""

    def is_determined_by_data(self, weights: Floats) -> bool:
        """Return whether the data at least halve the standard deviation of this weighted sum of the parameters."""
        posterior_variance = weights @ self.posterior @ weights
        quarter_of_prior_variance = 0.25 * weights @ self.prior @ weights
        return bool(posterior_variance < quarter_of_prior_variance)


def estimate_pressure_fit_uncertainty(fit: ParameterEstimate, observations: PressureObservations) -> FitUncertainty:
    """Return the uncertainty of a finished fit, from the model linearised around it."""
    parameter_count = len(fit.parameters)
    jacobian = fit.jacobian(observations)
    linearised = fit.linearise(observations, jacobian)
    # A prior that the fit has narrowed is a choice of the simpler explanation, and no knowledge of the pipes.
    sigmas = sigmas_with_noise_replaced(np.maximum(fit.sigmas, USUAL_SIGMAS), fit.sigmas[NOISE])
    posterior = linearised.posterior_covariance(sigmas)[:parameter_count, :parameter_count]
    prior = prior_covariance(fit.parameters, fit.has_free_offset, sigmas)[:parameter_count, :parameter_count]
    alternative_links = _alternatives_to_throttled_links(fit, jacobian)
    needs_smoother_pipes = _would_smoother_pipes_improve_fit(fit, linearised)
    unseen_rmse_m = _leave_one_logger_out_rmse_m(fit, linearised, observations)

    nodes = _sample_junctions_without_loggers(fit, observations)
    head_by_parameter = node_head_jacobian(fit.run, fit.run.peak_step, fit.parameters, fit.values)[nodes]
    pressure_covariance = head_by_parameter @ posterior @ head_by_parameter.T
    sigma_m = np.sqrt(np.maximum(np.diag(pressure_covariance), 1e-12))
    next_loggers = _choose_sites_for_extra_loggers(pressure_covariance, sigma_m)
    return FitUncertainty(
        unseen_rmse_m, posterior, prior, nodes, 2 * sigma_m, next_loggers, alternative_links, needs_smoother_pipes
    )


def _alternatives_to_throttled_links(fit: ParameterEstimate, jacobian: PressureJacobian) -> list[Mask]:
    """Mark, for each throttled link, the links that have the same effect on the loggers or that fitted as well."""
    columns = jacobian.by_throttle.astype(float)
    alternatives = []
    for link, close_fits in zip(fit.parameters.throttled, fit.alternative_links, strict=True):
        fitted_as_well = np.isin(np.arange(columns.shape[1]), close_fits)
        alternatives.append(links_indistinguishable_by_loggers(columns, link) | fitted_as_well)
    return alternatives


def _would_smoother_pipes_improve_fit(fit: ParameterEstimate, linearised: LinearisedFit) -> bool:
    """Return whether the RMSE would fall clearly, by a third and by 0.1 m, if the lower bounds were relaxed."""
    low, high = fit.parameters.bounds

    def rmse_above(lower_bounds: Floats) -> float:
        unknowns = linearised.posterior_mode(fit.sigmas, lower_bounds, high)
        return rmse(linearised.design @ unknowns - linearised.target) or 0

    bounded_rmse_m = rmse_above(low)
    relaxed_rmse_m = rmse_above(low - 1)
    return bounded_rmse_m > max(1.5 * relaxed_rmse_m, relaxed_rmse_m + 0.1)


def _leave_one_logger_out_rmse_m(
    fit: ParameterEstimate, linearised: LinearisedFit, observations: PressureObservations
) -> float | None:
    """Return the RMSE at each logger of a linearised fit made without it, or None with under two reliable loggers."""
    reliable = [logger for logger in np.unique(observations.logger) if not fit.has_free_offset[logger]]
    if len(reliable) < 2:
        return None
    parameter_count = len(fit.parameters)
    stride = len(reliable) // _MAX_LOGGERS_LEFT_OUT + 1
    mean_squares = []
    for logger in reliable[::stride]:
        is_left_out = observations.logger == logger
        without_logger = replace(linearised, weight=linearised.weight * ~is_left_out)
        values = without_logger.posterior_mode(fit.sigmas, *fit.parameters.bounds)[:parameter_count]
        residuals_m = linearised.design[is_left_out, :parameter_count] @ values - linearised.target[is_left_out]
        mean_squares.append(np.mean(residuals_m**2))
    return rmse(np.sqrt(mean_squares))


def _sample_junctions_without_loggers(fit: ParameterEstimate, observations: PressureObservations) -> Ints:
    """Return the surveyed junctions that have supply at peak hour and no logger, thinned if they are many."""
    run = fit.run
    supplied_junctions = np.flatnonzero(run.network.has_real_elevation & run.supplied[run.peak_step])
    unlogged = np.setdiff1d(supplied_junctions, observations.node)
    stride = len(unlogged) // _MAX_SAMPLED_NODES + 1
    return unlogged[::stride]


def _choose_sites_for_extra_loggers(covariance: Floats, sigma_m: Floats) -> list[int]:
    """Choose places for more loggers, one at a time, each where it would most reduce the total variance.

    Args:
        covariance: The posterior covariance of the pressures at the candidate junctions.
        sigma_m: The standard deviation of each of those pressures.

    Returns:
        Positions among the candidates, best first.
    """
    correlation = covariance / np.outer(sigma_m, sigma_m)
    is_candidate = np.ones(len(sigma_m), dtype=bool)
    chosen: list[int] = []
    while len(chosen) < _NEXT_LOGGER_COUNT and is_candidate.any():
        variance_reduction = (covariance**2).sum(axis=0) / (np.diag(covariance) + _LOGGER_NOISE_M**2)
        best = int(np.where(is_candidate, variance_reduction, -1).argmax())
        chosen.append(best)
        is_candidate &= correlation[best] < _MAX_CORRELATION
        is_candidate[best] = False
        # Condition the covariance on a noisy reading at that junction.
        reading_variance = covariance[best, best] + _LOGGER_NOISE_M**2
        covariance = covariance - np.outer(covariance[best], covariance[best]) / reading_variance
    return chosen
