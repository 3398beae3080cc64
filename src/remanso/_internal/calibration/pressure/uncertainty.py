"""What the loggers could not decide, how wrong the model is away from them, and where more would help most."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.calibration.pressure.anomalies import alike_to
from remanso._internal.calibration.pressure.gradients import heads_gradient
from remanso._internal.calibration.pressure.least_squares import USUAL, Linear, prior
from remanso._internal.calibration.pressure.observations import Observations, rmse
from remanso._internal.calibration.pressure.pressure_fit import Fit
from remanso._internal.common.arrays import Floats, Ints, Mask

_NEXT_LOGGERS = 4
_MOST_LEFT_OUT = 20
_MOST_NODES = 1500
_LOGGER_NOISE_M = 0.2
_SAME = 0.95


@dataclass(frozen=True, eq=False)
class Uncertainty:
    unseen_rmse_m: float | None
    """At each logger in turn, with the fit made without it."""
    covariance: Floats
    """Of the parameters, after the fit."""
    before: Floats
    nodes: Ints
    """The junctions with no logger, or a sample of them."""
    doubt_m: Floats
    """Of each one's pressure at peak hour, at 95%."""
    next_places: list[int]
    """Among those, where to log next."""
    alike: list[Mask]
    """For each throttled link, those that would look the same."""
    wants_less_loss: bool
    """Whether pipes smoother than any that exist would fit clearly better."""

    def is_decided(self, weights: Floats) -> bool:
        """Whether the data at least halve the doubt about this mix of the parameters."""
        return bool(weights @ self.covariance @ weights < 0.25 * weights @ self.before @ weights)


def trust_in(fit: Fit, seen: Observations) -> Uncertainty:
    slopes, count = fit.slopes(seen), len(fit.parameters)
    linear = fit.linear(seen, slopes)
    # A spread that the fit has shrunk is a choice of the simpler account, and no knowledge of the pipes.
    spreads = np.append(np.maximum(fit.spreads, USUAL)[:-1], fit.spreads[-1])
    covariance, before = (
        at[:count, :count] for at in (linear.posterior(spreads), prior(fit.parameters, fit.is_adrift, spreads))
    )
    columns = slopes.by_throttle.astype(float)
    alike = [
        alike_to(columns, link) | np.isin(np.arange(columns.shape[1]), rivals)
        for link, rivals in zip(fit.parameters.throttled, fit.rivals, strict=True)
    ]
    low, high = fit.parameters.bounds
    bounded, free = (
        rmse(linear.design @ linear.solve(fit.spreads, at, high) - linear.target) or 0 for at in (low, low - 1)
    )
    is_bound = bounded > max(1.5 * free, free + 0.1)
    return Uncertainty(_unseen(fit, linear, seen), covariance, before, *_doubts(fit, seen, covariance), alike, is_bound)


def _unseen(fit: Fit, linear: Linear, seen: Observations) -> float | None:
    sound = [logger for logger in np.unique(seen.logger) if not fit.is_adrift[logger]]
    if len(sound) < 2:
        return None
    errors, count = [], len(fit.parameters)
    for logger in sound[:: len(sound) // _MOST_LEFT_OUT + 1]:
        own = seen.logger == logger
        values = replace(linear, weight=linear.weight * ~own).solve(fit.spreads, *fit.parameters.bounds)[:count]
        errors.append(np.mean((linear.design[own, :count] @ values - linear.target[own]) ** 2))
    return rmse(np.sqrt(errors))


def _doubts(fit: Fit, seen: Observations, covariance: Floats) -> tuple[Ints, Floats, list[int]]:
    """The next loggers are picked one at a time, each where it would most reduce the doubt over all the junctions."""
    run = fit.run
    nodes = np.setdiff1d(np.flatnonzero(run.network.is_surveyed & run.supplied[run.peak_step]), seen.node)
    nodes = nodes[:: len(nodes) // _MOST_NODES + 1]
    slopes = heads_gradient(run, run.peak_step, fit.parameters, fit.values)[nodes]
    doubt = slopes @ covariance @ slopes.T
    spread, chosen = np.sqrt(np.maximum(np.diag(doubt), 1e-12)), list[int]()
    likeness, is_open = doubt / np.outer(spread, spread), np.ones(len(nodes), dtype=bool)
    while len(chosen) < _NEXT_LOGGERS and is_open.any():
        gain = (doubt**2).sum(axis=0) / (np.diag(doubt) + _LOGGER_NOISE_M**2)
        chosen.append(best := int(np.where(is_open, gain, -1).argmax()))
        is_open &= (likeness[best] < _SAME) & (np.arange(len(nodes)) != best)
        doubt = doubt - np.outer(doubt[best], doubt[best]) / (doubt[best, best] + _LOGGER_NOISE_M**2)
    return nodes, 2 * spread, chosen
