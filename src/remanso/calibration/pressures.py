"""Fits the model's pressures to the loggers', and sets apart what no roughness should explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso.arrays import Floats, Mask
from remanso.calibration.gradients import Gradients, gradients
from remanso.calibration.inference import USUAL, Linear, cost, prior
from remanso.calibration.observations import Observations
from remanso.calibration.parameters import Parameters, can_throttle
from remanso.calibration.runs import is_usable
from remanso.engine.hydraulics import Hydraulics
from remanso.engine.simulation import simulate

_MOST_STEPS, _SETTLED_M = 10, 0.004
_LONGEST_STEP = {"friction": 1.0, "minor": 15.0, "head": 5.0, "setting": 15.0, "throttle": 2.5}
_MOST_SUSPECTS, _TRIED = 6, 3
_LEAST_OFFSET_M, _LEAST_THROTTLE_M = 0.7, 0.5
_CONVINCING = 3.0
"""The log of the odds that a suspect needs, beyond those of being picked from among so many."""
_ALIKE = 0.998


@dataclass(frozen=True, eq=False)
class Fit:
    run: Hydraulics
    parameters: Parameters
    values: Floats
    offsets_m: Floats
    """What each logger reads above the model."""
    is_adrift: Mask
    spreads: Floats
    evidence: float = -np.inf

    @staticmethod
    def start(run: Hydraulics, parameters: Parameters, loggers: int) -> Fit:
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


def with_suspects(fit: Fit, seen: Observations) -> Fit:
    """Adds, one at a time, the logger that is adrift or the link that is throttled, while the data insist on one."""
    for _ in range(_MOST_SUSPECTS):
        slopes = fit.slopes(seen)
        linear = fit.linear(seen, slopes)
        offers = [*_adrift(fit, linear), *_throttled(fit, linear, slopes.by_throttle.astype(float))]
        for _, needed, suspect in sorted(
            (offer for offer in offers if offer[0] > offer[1]), key=lambda offer: offer[1] - offer[0]
        )[:2]:
            trial = suspect if suspect.parameters is fit.parameters else suspect.at(suspect.values)
            if is_usable(trial.run) and (trial := settled(trial, seen)).evidence > needed:
                fit = trial
                break
        else:
            break
    return fit


def _wary(fit: Fit) -> Floats:
    """The fit may have loosened its spreads to swallow the very thing that is sought."""
    return np.append(np.minimum(fit.spreads, USUAL)[:-1], fit.spreads[-1])


def _adrift(fit: Fit, linear: Linear) -> list[tuple[float, float, Fit]]:
    """Each offer is its evidence, the evidence that it needs, and the fit to start from."""
    count = len(fit.is_adrift)
    size, surprise = linear.surprises(_wary(fit), linear.design[:, -count:])
    surprise = np.abs(surprise) * (np.abs(size) > _LEAST_OFFSET_M) * ~fit.is_adrift
    if surprise.max() < 2.5 or 2 * (fit.is_adrift.sum() + 1) > count:
        return []
    is_adrift = fit.is_adrift | (np.arange(count) == surprise.argmax())
    spreads, evidence = replace(linear, is_adrift=is_adrift).best_spreads(_wary(fit))
    return [(evidence, fit.evidence + _CONVINCING / 2, replace(fit, is_adrift=is_adrift, spreads=spreads))]


def _throttled(fit: Fit, linear: Linear, by_throttle: Floats) -> list[tuple[float, float, Fit]]:
    links = np.setdiff1d(can_throttle(fit.run.network), fit.parameters.throttled)
    columns = by_throttle[:, links]
    size, surprise = linear.surprises(_wary(fit), columns)
    surprise = surprise * (size * np.abs(columns).max(axis=0) > _LEAST_THROTTLE_M) * (size < 1e7)
    offers: list[tuple[float, float, Fit]] = []
    needed = fit.evidence + _CONVINCING + np.log(max(len(links), 1)) / 2
    while len(offers) < _TRIED and len(links) and surprise.max() > 3:
        alike = alike_to(columns, int(surprise.argmax())) & (surprise > 0)
        # Of links in series, a valve is the likeliest to have been left shut.
        best = max(
            np.flatnonzero(alike), key=lambda at: (not fit.run.network.links.is_pipe[links[at]], surprise[at].round(3))
        )
        parameters, values = fit.parameters.throttling(int(links[best]), float(size[best]), fit.values)
        column = columns[:, best] * size[best] / max(values[-1], 1)
        design = np.insert(linear.design, len(fit.values), column, axis=1)
        spreads, evidence = replace(linear, design=design, parameters=parameters).best_spreads(_wary(fit))
        offers.append((evidence, needed, replace(fit, parameters=parameters, values=values, spreads=spreads)))
        surprise[alike] = 0
    return offers


def alike_to(columns: Floats, chosen: int) -> Mask:
    """The links whose throttling the loggers would see in the same way."""
    lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
    return np.asarray(columns[:, chosen] @ columns / (lengths * lengths[chosen]) > _ALIKE)
