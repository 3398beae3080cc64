"""This module fits the model's pressures to the loggers' by the Gauss-Newton method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.calibration.pressure.jacobian import PressureJacobian, observed_pressure_jacobian
from remanso._internal.calibration.pressure.least_squares import (
    NOISE,
    USUAL_SIGMAS,
    LinearisedFit,
    prior_covariance,
    regularised_least_squares_cost,
)
from remanso._internal.calibration.pressure.observations import PressureObservations
from remanso._internal.calibration.pressure.parameters import CalibrationParameters
from remanso._internal.calibration.usable_runs import is_run_converged_and_fully_supplied
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate

_MAX_ITERATIONS = 10
_TOLERANCE_M = 0.004
"""The fit has converged once a step would move the modelled pressures by less than this, as a root mean square."""
_MAX_STEP = {"friction": 1.0, "minor": 15.0, "head": 5.0, "setting": 15.0, "throttle": 2.5}
"""One step may change each kind of parameter by this much, in the parameter's own unit."""
_STEP_FRACTIONS = (1, 0.4, 0.15)
"""The line search tries these fractions of a step, in this order."""


@dataclass(frozen=True, eq=False)
class ParameterEstimate:
    """A parameter estimate holds the values of the parameters and the loggers' offsets, with the run that they give."""

    run: RunResults
    parameters: CalibrationParameters
    values: Floats
    offsets_m: Floats
    """This is what each logger reads above the model."""
    has_free_offset: Mask
    """This marks the loggers whose offset is free to be large, as it is where an elevation is wrong."""
    sigmas: Floats
    """These are the standard deviations of the prior and of the noise."""
    log_evidence: float = -np.inf
    """This is the log of the marginal likelihood, by which two fits are compared."""
    alternative_links: tuple[tuple[int, ...], ...] = ()
    """For each throttled link, these are the links that would fit about as well."""

    @staticmethod
    def initial(run: RunResults, parameters: CalibrationParameters, logger_count: int) -> ParameterEstimate:
        """Return the estimate that leaves the model as it is, with no offsets and the usual prior."""
        values = np.zeros(len(parameters))
        offsets_m = np.zeros(logger_count)
        has_free_offset = np.zeros(logger_count, dtype=bool)
        return ParameterEstimate(run, parameters, values, offsets_m, has_free_offset, USUAL_SIGMAS)

    def jacobian(self, observations: PressureObservations) -> PressureJacobian:
        """Return the derivatives of the observed pressures at these values."""
        return observed_pressure_jacobian(self.run, observations, self.parameters, self.values)

    def linearise(self, observations: PressureObservations, jacobian: PressureJacobian) -> LinearisedFit:
        """Return the linear model around these values. Its unknowns are the values themselves, not their changes."""
        offset_columns = np.eye(len(self.offsets_m))[observations.logger]
        design = np.hstack([jacobian.by_parameter, offset_columns])
        target = jacobian.by_parameter @ self.values - observations.modelled_minus_observed_m(self.run)
        return LinearisedFit(design, target, observations.weight, self.parameters, self.has_free_offset)

    def resimulate_with_values(self, values: Floats) -> ParameterEstimate:
        """Return the estimate with other values of the parameters, and a new run of the model with them."""
        network = self.parameters.apply_to_network(self.run.network, values)
        return replace(self, values=values, run=simulate(network))

    def residuals_m(self, observations: PressureObservations) -> Floats:
        """Return the modelled less the observed pressures, after allowing for each logger's offset."""
        return observations.modelled_minus_observed_m(self.run) + self.offsets_m[observations.logger]

    def regularised_sum_of_squares(self, observations: PressureObservations) -> float:
        """Return the regularised sum of squares that the fit minimises. It is infinite if the run is not usable."""
        if not is_run_converged_and_fully_supplied(self.run):
            return np.inf
        residuals_m = self.residuals_m(observations)
        prior = prior_covariance(self.parameters, self.has_free_offset, self.sigmas)
        unknowns = np.append(self.values, self.offsets_m)
        return regularised_least_squares_cost(residuals_m, observations.weight, unknowns, prior, self.sigmas[NOISE])


def fit_pressures_by_gauss_newton(fit: ParameterEstimate, observations: PressureObservations) -> ParameterEstimate:
    """Improve an estimate by bounded Gauss-Newton steps, each checked by a run, until they no longer help.

    Before each step, the prior's and the noise's standard deviations are chosen again to maximise the evidence.
    """
    parameter_count = len(fit.parameters)
    max_step = np.zeros(parameter_count)
    for kind, limit in _MAX_STEP.items():
        max_step[fit.parameters.slices_by_parameter_type[kind]] = limit
    low, high = fit.parameters.bounds
    for _ in range(_MAX_ITERATIONS):
        linearised = fit.linearise(observations, fit.jacobian(observations))
        sigmas, log_evidence = linearised.maximise_evidence(fit.sigmas)
        fit = replace(fit, sigmas=sigmas, log_evidence=log_evidence)

        step_low = np.maximum(low, fit.values - max_step)
        step_high = np.minimum(high, fit.values + max_step)
        values, offsets_m = np.split(linearised.posterior_mode(sigmas, step_low, step_high), [parameter_count])
        step = values - fit.values
        pressure_change_m = linearised.design[:, :parameter_count] @ step
        if np.sqrt(np.mean(pressure_change_m**2)) < _TOLERANCE_M:
            return replace(fit, offsets_m=offsets_m)

        improved = _backtracking_line_search(fit, observations, step, offsets_m - fit.offsets_m)
        if improved is None:
            return fit
        fit = improved
    return fit


def _backtracking_line_search(
    fit: ParameterEstimate, observations: PressureObservations, step: Floats, offset_step_m: Floats
) -> ParameterEstimate | None:
    """Return the estimate after the first fraction of the step that lowers the cost, or None if none does."""
    current_cost = fit.regularised_sum_of_squares(observations)
    for fraction in _STEP_FRACTIONS:
        trial = fit.resimulate_with_values(fit.values + fraction * step)
        trial = replace(trial, offsets_m=fit.offsets_m + fraction * offset_step_m)
        if trial.regularised_sum_of_squares(observations) < current_cost:
            return trial
    return None
