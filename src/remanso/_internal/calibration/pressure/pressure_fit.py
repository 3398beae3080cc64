"""Fits the model's pressures to the loggers'."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.calibration.pressure.gradients import Gradients, gradients
from remanso._internal.calibration.pressure.least_squares import USUAL, Linear, cost, prior
from remanso._internal.calibration.pressure.observations import Observations
from remanso._internal.calibration.pressure.parameters import Parameters
from remanso._internal.calibration.usable_runs import is_usable
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate

_MOST_STEPS, _SETTLED_M = 10, 0.004
_LONGEST_STEP = {"friction": 1.0, "minor": 15.0, "head": 5.0, "setting": 15.0, "throttle": 2.5}


@dataclass(frozen=True, eq=False)
class Fit:
    run: RunResults
    parameters: Parameters
    values: Floats
    offsets_m: Floats
    """What each logger reads above the model."""
    is_adrift: Mask
    spreads: Floats
    evidence: float = -np.inf
    rivals: tuple[tuple[int, ...], ...] = ()
    """For each throttled link, those that would fit about as well."""

    @staticmethod
    def start(run: RunResults, parameters: Parameters, loggers: int) -> Fit:
        return Fit(run, parameters, np.zeros(len(parameters)), np.zeros(loggers), np.zeros(loggers, dtype=bool), USUAL)

    def linear(self, seen: Observations, slopes: Gradients) -> Linear:
        design = np.hstack([slopes.by_parameter, np.eye(len(self.offsets_m))[seen.logger]])
        target = slopes.by_parameter @ self.values - seen.errors(self.run)
        return Linear(design, target, seen.weight, self.parameters, self.is_adrift)

    def slopes(self, seen: Observations) -> Gradients:
        return gradients(self.run, seen, self.parameters, self.values)

    def at(self, values: Floats) -> Fit:
        return replace(self, values=values, run=simulate(self.parameters.applied(self.run.network, values)))

    def cost(self, seen: Observations) -> float:
        if not is_usable(self.run):
            return np.inf
        errors, covariance = (
            seen.errors(self.run) + self.offsets_m[seen.logger],
            prior(self.parameters, self.is_adrift, self.spreads),
        )
        return cost(errors, seen.weight, np.append(self.values, self.offsets_m), covariance, self.spreads[-1])


def settled(fit: Fit, seen: Observations) -> Fit:
    """Gauss-Newton, with each step checked by a run."""
    reach = np.zeros(len(fit.parameters))
    for name, longest in _LONGEST_STEP.items():
        reach[fit.parameters.slices[name]] = longest
    low, high = fit.parameters.bounds
    for _ in range(_MOST_STEPS):
        linear = fit.linear(seen, fit.slopes(seen))
        spreads, evidence = linear.best_spreads(fit.spreads)
        fit = replace(fit, spreads=spreads, evidence=evidence)
        values, offsets = np.split(
            linear.solve(spreads, np.maximum(low, fit.values - reach), np.minimum(high, fit.values + reach)),
            [len(reach)],
        )
        step, now = values - fit.values, fit.cost(seen)
        if np.sqrt(np.mean((linear.design[:, : len(step)] @ step) ** 2)) < _SETTLED_M:
            return replace(fit, offsets_m=offsets)
        trials = (
            replace(fit.at(fit.values + share * step), offsets_m=fit.offsets_m + share * (offsets - fit.offsets_m))
            for share in (1, 0.4, 0.15)
        )
        if (better := next((trial for trial in trials if trial.cost(seen) < now), None)) is None:
            return fit
        fit = better
    return fit
