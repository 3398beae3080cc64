"""Looks for what no roughness should explain: a link that is closed or throttled, or a logger that is adrift."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from remanso._internal.calibration.pressure.least_squares import IS_LOCAL, USUAL, Linear
from remanso._internal.calibration.pressure.observations import Observations, rmse
from remanso._internal.calibration.pressure.parameters import can_throttle
from remanso._internal.calibration.pressure.pressure_fit import Fit
from remanso._internal.calibration.usable_runs import is_usable
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import InputError
from remanso._internal.network import connectivity

_MOST_SUSPECTS = 5
_CLOSURES_TRIED, _THROTTLES_TRIED, _FINALISTS = 16, 3, 3
_LEAST_OFFSET_M, _LEAST_THROTTLE_M = 0.7, 0.3
_SURPRISING = 2.5
_CONVINCING = 3.0
"""The log of the odds that a suspect needs, beyond those of being picked from among so many."""
_ALIKE = 0.998


def with_suspects(fit: Fit, seen: Observations, refit: Callable[[Fit], Fit]) -> Fit:
    """Adds one at a time, while the data insist on one. Each must beat the fit that has only smooth changes."""
    for _ in range(_MOST_SUSPECTS):
        # The fit may have bent the roughness around the very thing that is sought, so the search starts without that.
        plain = fit.at(np.where(np.arange(len(fit.values)) >= fit.parameters.slices["throttle"].start, fit.values, 0))
        plain = replace(
            plain if is_usable(plain.run) else fit,
            spreads=np.append(np.minimum(fit.spreads, USUAL)[:-1], fit.spreads[-1]),
        )
        many = np.log(len(fit.run.network.links)) / 2
        offers = [(_tried(start, refit), _CONVINCING + many) for start in _throttled(fit, plain, seen)]
        offers += [(_tried(start, refit), _CONVINCING / 2) for start in _adrift(fit, plain, seen)]
        best, needed = max(offers, key=lambda offer: offer[0].evidence - offer[1], default=(fit, np.inf))
        if best.evidence - needed <= fit.evidence:
            break
        close = [
            at.parameters.throttled[-1]
            for at, own in offers
            if own == needed > _CONVINCING and at.evidence > best.evidence - _CONVINCING
        ]
        fit = replace(best, rivals=(*fit.rivals, tuple(close))) if close else best
    return fit


def _tried(start: Fit, refit: Callable[[Fit], Fit]) -> Fit:
    try:
        return refit(start)
    except InputError:
        # With this link shut, the measured flow cannot get through.
        return replace(start, evidence=-np.inf)


def alike_to(columns: Floats, chosen: int) -> Mask:
    """The links whose throttling the loggers would see in the same way."""
    lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
    return np.asarray(columns[:, chosen] @ columns / (lengths * lengths[chosen]) > _ALIKE)


def _adrift(fit: Fit, plain: Fit, seen: Observations) -> list[Fit]:
    linear, count = fit.linear(seen, fit.slopes(seen)), len(fit.is_adrift)
    size, surprise = linear.surprises(plain.spreads, linear.design[:, -count:])
    surprise = np.abs(surprise) * (np.abs(size) > _LEAST_OFFSET_M) * ~fit.is_adrift
    if surprise.max() < _SURPRISING or 2 * (fit.is_adrift.sum() + 1) > count:
        return []
    return [replace(fit, is_adrift=fit.is_adrift | (np.arange(count) == surprise.argmax()), spreads=plain.spreads)]


def _throttled(fit: Fit, plain: Fit, seen: Observations) -> list[Fit]:
    """Closing a link moves water far, so the gradients only draw up a list, and each link on it is then run."""
    network, starts = fit.run.network, list[Fit]()
    listed = dict(_likeliest(fit, plain.spreads, seen)[: _CLOSURES_TRIED // 2])
    if not listed:
        return []
    listed |= {
        link: loss for link, loss in _likeliest(plain, plain.spreads, seen)[:_CLOSURES_TRIED] if link not in listed
    }
    has_customers = network.base_demand_m3s > 0
    for place, (link, loss) in enumerate(listed.items()):
        is_open = ~network.links.always_closed & (np.arange(len(network.links)) != link)
        losses = [loss] * (place < _THROTTLES_TRIED) + [np.inf] * bool(
            connectivity.supplied(network, is_open)[has_customers].all()
        )
        for own in losses:
            parameters, values = plain.parameters.throttling(link, own, plain.values)
            starts.append(replace(plain, parameters=parameters).at(values))
    usable = [start for start in starts if is_usable(start.run)]
    ranked = sorted(usable, key=lambda start: -_promise(start.linear(seen, start.slopes(seen)), plain.spreads))
    return list({start.parameters.throttled[-1]: start for start in reversed(ranked[: _FINALISTS + 1])}.values())


def _likeliest(fit: Fit, spreads: Floats, seen: Observations) -> list[tuple[int, float]]:
    """Links that the loggers can tell apart, each with the loss coefficient that would fit, likeliest first."""
    slopes, links = fit.slopes(seen), np.setdiff1d(can_throttle(fit.run.network), fit.parameters.throttled)
    columns, is_pipe = slopes.by_throttle[:, links].astype(float), fit.run.network.links.is_pipe
    spreads = np.append(
        spreads[:-1], max(spreads[-1], 0.05 * (rmse(seen.errors(fit.run) + fit.offsets_m[seen.logger]) or 0))
    )
    size, surprise = fit.linear(seen, slopes).surprises(spreads, columns)
    surprise = surprise * (size * np.abs(columns).max(axis=0, initial=0) > _LEAST_THROTTLE_M) * (size < 1e7)
    found: list[tuple[int, float]] = []
    while len(found) < _CLOSURES_TRIED and surprise.max(initial=0) > (_SURPRISING if not found else 1.0):
        alike = alike_to(columns, int(surprise.argmax())) & (surprise > 0)
        # Of links in series, a valve is the likeliest to have been left shut.
        best = max(np.flatnonzero(alike), key=lambda at: (not is_pipe[links[at]], surprise[at].round(3)))
        found.append((int(links[best]), float(size[best])))
        surprise[alike] = 0
    return found


def _promise(linear: Linear, spreads: Floats) -> float:
    """The evidence, roughly, before any fit."""
    return max(
        linear.evidence(np.append(np.where(IS_LOCAL, tight, 1) * USUAL[:-1], spreads[-1] * noisy))
        for tight in (0.2, 1)
        for noisy in (1, 3)
    )
