"""This module looks for misfits that roughness cannot explain: throttled links and loggers' large offsets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.calibration.pressure.least_squares import (
    LOCAL_SIGMAS,
    NOISE,
    USUAL_SIGMAS,
    sigmas_with_noise_replaced,
)
from remanso._internal.calibration.pressure.observations import PressureObservations, rmse
from remanso._internal.calibration.pressure.parameters import links_calibration_may_throttle
from remanso._internal.calibration.pressure.pressure_fit import ParameterEstimate
from remanso._internal.calibration.usable_runs import is_run_converged_and_fully_supplied
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import InputError
from remanso._internal.network import connectivity
from remanso._internal.network.model import Network

_MAX_ANOMALIES = 5
_MAX_RANKED_LINKS = 16
_MAX_PARTLY_CLOSED = 3
"""This many of the likeliest links are tried throttled, as well as closed."""
_MAX_REFITTED = 4
"""Only this many of the most promising throttled or closed links get a full fit."""
_MIN_OFFSET_M = 0.7
_MIN_THROTTLE_EFFECT_M = 0.3
_MAX_LOSS_COEFFICIENT = 1e7
_MIN_Z_SCORE = 2.5
"""The likeliest anomaly must be this many standard deviations from zero for any to be tried."""
_MIN_RUNNER_UP_Z_SCORE = 1.0
_MIN_NOISE_SHARE = 0.05
"""Links are ranked with a noise of at least this share of the residuals' RMSE."""
_MIN_LOG_ODDS = 3.0
"""A link needs this gain in log evidence, beyond that for being picked from among so many. An offset needs half."""
_MIN_COSINE = 0.998
"""Two links look alike to the loggers if the cosine between their effects is above this."""


@dataclass(frozen=True, eq=False)
class _AnomalyHypothesis:
    """An anomaly hypothesis is a fit with one more anomaly, and the gain in log evidence that it needs."""

    fit: ParameterEstimate
    required_gain: float

    @property
    def net_log_evidence(self) -> float:
        """Return the fit's log evidence less the required gain."""
        return self.fit.log_evidence - self.required_gain


def detect_throttles_and_logger_offsets(
    fit: ParameterEstimate, observations: PressureObservations, refit: Callable[[ParameterEstimate], ParameterEstimate]
) -> ParameterEstimate:
    """Add throttled links and free offsets to the fit, one at a time, while the evidence clearly favours one.

    Each must beat the fit without it, whose other changes are smooth. `refit` runs the whole fit from a given start.
    """
    for _ in range(_MAX_ANOMALIES):
        reset_fit = _reset_fit_except_throttled_links(fit)
        link_gain = _MIN_LOG_ODDS + np.log(len(fit.run.network.links)) / 2
        hypotheses = []
        for start in _initial_guesses_with_throttled_link(fit, reset_fit, observations):
            hypotheses.append(_AnomalyHypothesis(_refit_anomaly_hypothesis(start, refit), link_gain))
        offset_start = _free_most_suspect_logger_offset(fit, reset_fit.sigmas, observations)
        if offset_start is not None:
            hypotheses.append(_AnomalyHypothesis(_refit_anomaly_hypothesis(offset_start, refit), _MIN_LOG_ODDS / 2))
        if not hypotheses:
            break
        best = max(hypotheses, key=lambda hypothesis: hypothesis.net_log_evidence)
        if best.net_log_evidence <= fit.log_evidence:
            break
        alternatives = _equally_likely_throttled_links(best, hypotheses)
        earlier_alternatives = fit.alternative_links
        fit = best.fit
        if alternatives:
            fit = replace(fit, alternative_links=(*earlier_alternatives, alternatives))
    return fit


def links_indistinguishable_by_loggers(columns: Floats, link: int) -> Mask:
    """Mark the columns of a Jacobian that are parallel to this link's, so that the loggers cannot tell them apart."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
    cosines = columns[:, link] @ columns / (norms * norms[link])
    return np.asarray(cosines > _MIN_COSINE)


def _reset_fit_except_throttled_links(fit: ParameterEstimate) -> ParameterEstimate:
    """Return the fit with every parameter but its throttled links reset, and a prior no wider than usual.

    The fit may have bent the roughness around the very thing that is sought, so the search starts without that.
    """
    is_throttle = np.arange(len(fit.values)) >= fit.parameters.slices_by_parameter_type["throttle"].start
    reset_fit = fit.resimulate_with_values(np.where(is_throttle, fit.values, 0))
    if not is_run_converged_and_fully_supplied(reset_fit.run):
        reset_fit = fit
    return replace(
        reset_fit, sigmas=sigmas_with_noise_replaced(np.minimum(fit.sigmas, USUAL_SIGMAS), fit.sigmas[NOISE])
    )


def _refit_anomaly_hypothesis(
    start: ParameterEstimate, refit: Callable[[ParameterEstimate], ParameterEstimate]
) -> ParameterEstimate:
    """Refit from a start, or give it no evidence at all if the model fails."""
    try:
        return refit(start)
    except InputError:
        # With this link shut, the measured flow cannot get through.
        return replace(start, log_evidence=-np.inf)


def _equally_likely_throttled_links(best: _AnomalyHypothesis, hypotheses: list[_AnomalyHypothesis]) -> tuple[int, ...]:
    """Return the links whose evidence is close to the best's, its own included, or none if the best is an offset."""
    # Only a link needs a gain above the minimum log odds.
    if best.required_gain <= _MIN_LOG_ODDS:
        return ()
    links = []
    for hypothesis in hypotheses:
        is_link = hypothesis.required_gain == best.required_gain
        if is_link and hypothesis.fit.log_evidence > best.fit.log_evidence - _MIN_LOG_ODDS:
            links.append(hypothesis.fit.parameters.throttled[-1])
    return tuple(links)


def _free_most_suspect_logger_offset(
    fit: ParameterEstimate, sigmas: Floats, observations: PressureObservations
) -> ParameterEstimate | None:
    """Return the fit with the most suspect logger's offset freed.

    Return None if no logger is suspect enough, or if more than half of the offsets would then be free.
    """
    logger_count = len(fit.has_free_offset)
    linearised = fit.linearise(observations, fit.jacobian(observations))
    offset_columns = linearised.design[:, -logger_count:]
    offsets_m, z_scores = linearised.score_test_extra_unknowns(sigmas, offset_columns)
    is_large = np.abs(offsets_m) > _MIN_OFFSET_M
    z_scores = np.abs(z_scores) * (is_large & ~fit.has_free_offset)
    if z_scores.max() < _MIN_Z_SCORE or 2 * (fit.has_free_offset.sum() + 1) > logger_count:
        return None
    has_free_offset = fit.has_free_offset.copy()
    has_free_offset[z_scores.argmax()] = True
    return replace(fit, has_free_offset=has_free_offset, sigmas=sigmas)


def _initial_guesses_with_throttled_link(
    fit: ParameterEstimate, reset_fit: ParameterEstimate, observations: PressureObservations
) -> list[ParameterEstimate]:
    """Return the most promising starts for a fit, each with one more link throttled or closed.

    Closing a link moves water far, so the Jacobian only draws up a shortlist, and each link on it is then simulated.
    """
    sigmas = reset_fit.sigmas
    shortlist = dict(_rank_links_suspected_of_throttling(fit, sigmas, observations)[: _MAX_RANKED_LINKS // 2])
    if not shortlist:
        return []
    for link, loss_coefficient in _rank_links_suspected_of_throttling(reset_fit, sigmas, observations):
        shortlist.setdefault(link, loss_coefficient)

    starts = []
    for rank, (link, loss_coefficient) in enumerate(shortlist.items()):
        coefficients_to_try = []
        if rank < _MAX_PARTLY_CLOSED:
            coefficients_to_try.append(loss_coefficient)
        if _can_close_link_without_cutting_supply(fit.run.network, link):
            coefficients_to_try.append(np.inf)
        for coefficient in coefficients_to_try:
            parameters, values = reset_fit.parameters.with_throttled_link(link, coefficient, reset_fit.values)
            starts.append(replace(reset_fit, parameters=parameters).resimulate_with_values(values))

    usable = [start for start in starts if is_run_converged_and_fully_supplied(start.run)]
    ranked = sorted(usable, key=lambda start: -_approximate_log_marginal_likelihood(start, sigmas, observations))
    # A link may be here both throttled and closed. The better start comes later, and replaces the other.
    start_by_link = {start.parameters.throttled[-1]: start for start in reversed(ranked[:_MAX_REFITTED])}
    return list(start_by_link.values())


def _can_close_link_without_cutting_supply(network: Network, link: int) -> bool:
    """Return whether every customer is still connected to a source with this link closed."""
    is_open = ~network.links.always_closed & (np.arange(len(network.links)) != link)
    has_customers = network.base_demand_m3s > 0
    return bool(connectivity.find_supplied_nodes(network, is_open)[has_customers].all())


def _rank_links_suspected_of_throttling(
    fit: ParameterEstimate, sigmas: Floats, observations: PressureObservations
) -> list[tuple[int, float]]:
    """Return links whose throttling would explain the residuals, likeliest first, each with its loss coefficient.

    Of links that the loggers cannot tell apart, only one is listed.
    """
    network = fit.run.network
    jacobian = fit.jacobian(observations)
    links = np.setdiff1d(links_calibration_may_throttle(network), fit.parameters.throttled)
    columns = jacobian.by_throttle[:, links].astype(float)
    residual_rmse_m = rmse(fit.residuals_m(observations)) or 0
    sigmas = sigmas_with_noise_replaced(sigmas, max(sigmas[NOISE], _MIN_NOISE_SHARE * residual_rmse_m))
    loss_coefficients, z_scores = fit.linearise(observations, jacobian).score_test_extra_unknowns(sigmas, columns)
    largest_effect_m = loss_coefficients * np.abs(columns).max(axis=0, initial=0)
    is_plausible = (largest_effect_m > _MIN_THROTTLE_EFFECT_M) & (loss_coefficients < _MAX_LOSS_COEFFICIENT)
    z_scores = z_scores * is_plausible

    def preference(column: int) -> tuple[bool, float]:
        """Rank valves above pipes: of links in series, a valve is the likeliest to have been left shut."""
        return not network.links.is_pipe[links[column]], z_scores[column].round(3)

    ranking: list[tuple[int, float]] = []
    min_z_score = _MIN_Z_SCORE
    while len(ranking) < _MAX_RANKED_LINKS and z_scores.max(initial=0) > min_z_score:
        is_alike = links_indistinguishable_by_loggers(columns, int(z_scores.argmax())) & (z_scores > 0)
        best = max(np.flatnonzero(is_alike).tolist(), key=preference)
        ranking.append((int(links[best]), float(loss_coefficients[best])))
        z_scores[is_alike] = 0
        min_z_score = _MIN_RUNNER_UP_Z_SCORE
    return ranking


def _approximate_log_marginal_likelihood(
    start: ParameterEstimate, sigmas: Floats, observations: PressureObservations
) -> float:
    """Estimate the log evidence that a start would reach, as the best of four priors and with no fit."""
    linearised = start.linearise(observations, start.jacobian(observations))
    log_evidences = []
    for local_factor in (0.2, 1):
        prior_sigmas = USUAL_SIGMAS.copy()
        prior_sigmas[LOCAL_SIGMAS] *= local_factor
        for noise_factor in (1, 3):
            log_evidences.append(
                linearised.log_evidence(sigmas_with_noise_replaced(prior_sigmas, sigmas[NOISE] * noise_factor))
            )
    return max(log_evidences)
