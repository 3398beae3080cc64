"""What a pressure fit shows to be wrong with the model or with the loggers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.calibration.pressure.observations import Observations, rmse
from remanso._internal.calibration.pressure.pressure_fit import Fit
from remanso._internal.calibration.pressure.uncertainty import Uncertainty
from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, Severity, assumption, error, warning
from remanso._internal.common.i18n import Phrase, clock
from remanso._internal.common.units import PRESSURE
from remanso._internal.formulas.friction import GRAVITY
from remanso._internal.hydraulics.run_results import RunResults

_OTHER_UNITS = ("psi", "bar", "kpa", "ft")
_FAR_M, _SAME_UNIT = 3.0, 0.02
_SHUT, _FEW = 0.15, 0.02
_SHIFT_M, _POOR_M, _WORSE_M = 1.0, 1.0, 0.03
_AT_BOUND, _RAISED = 0.2, 0.3
_STRAY_SPREADS, _LEAST_STRAY_M = 5, 1.0


def refuse_other_unit(run: RunResults, seen: Observations, loggers: Sequence[MappedChannel]) -> None:
    """A fit would otherwise call every logger adrift. Night pressure hardly depends on roughness, so it is compared."""
    modelled, ratios = seen.modelled(run), dict[str, list[float]]()
    for logger in np.unique(seen.logger):
        own = seen.logger == logger
        ratios.setdefault(loggers[logger].channel.file, []).append(
            seen.pressure_m[own].max() / max(modelled[own].max(), 1.0)
        )
    for file, own in ratios.items():
        ratio, is_bare = (
            float(np.median(own)),
            any(at.channel.file == file and at.channel.unit is None for at in loggers),
        )
        fitting = [unit for unit in _OTHER_UNITS if abs(ratio * PRESSURE.to_si[unit] - 1) < 0.12]
        is_far = not 0.4 < ratio < 2.5
        if fitting and (is_bare or is_far):
            raise InputError(error("pressures-unlike", file=file, ratio=ratio, unit=fitting[0]))
        if is_far:
            raise InputError(error("pressures-far", file=file, ratio=ratio))
    _refuse_mixed_up(modelled, seen, loggers)


def _refuse_mixed_up(modelled: Floats, seen: Observations, loggers: Sequence[MappedChannel]) -> None:
    """One logger in another unit, or two with each other's names, would be fitted as closed valves."""
    listed = np.unique(seen.logger)
    read, expected = (np.array([at[seen.logger == own].max() for own in listed]) for at in (seen.pressure_m, modelled))
    expected = np.maximum(expected + np.median(read - expected), 1.0)
    off = np.abs(read - expected)
    far = np.flatnonzero(off > max(_FAR_M, _STRAY_SPREADS * float(np.median(off)))) if len(listed) > 2 else ()
    for place in far:
        own = loggers[listed[place]]
        for other in far:
            if max(abs(read[place] - expected[other]), abs(read[other] - expected[place])) < off[place] / 6:
                raise InputError(
                    error("loggers-swapped", file=own.channel.file, name=own.name, other=loggers[listed[other]].name)
                )
        ratio = float(read[place] / expected[place])
        if unit := next((at for at in _OTHER_UNITS if abs(ratio * PRESSURE.to_si[at] - 1) < _SAME_UNIT), None):
            raise InputError(error("logger-unlike", file=own.channel.file, name=own.name, ratio=ratio, unit=unit))


def pressure_findings(
    fit: Fit, seen: Observations, loggers: Sequence[MappedChannel], trust: Uncertainty, before: RunResults
) -> list[Finding]:
    network, parameters, found = fit.run.network, fit.parameters, []
    nodes, links = network.nodes, network.links
    for link, added, alike in zip(parameters.throttled, parameters.throttles_at(fit.values), trust.alike, strict=True):
        flow, was = (float(np.abs(run.flow_m3s[:, link]).max()) for run in (fit.run, before))
        loss = added * (flow / (np.pi / 4 * links.diameter_m[link] ** 2)) ** 2 / (2 * GRAVITY)
        others = links.named(alike & (np.arange(len(links)) != link))
        found.append(
            warning(
                "likely-closed" if flow < _SHUT * was else "likely-throttled",
                [links.ids[link], *others],
                id=links.ids[link],
                others=Phrase("fit.alike", {"names": others}) if others else "",
                loss=loss,
            )
        )
    for logger in np.flatnonzero(fit.is_adrift).tolist():
        node, offset = loggers[logger].node or 0, float(fit.offsets_m[logger])
        found.append(
            warning(
                "likely-elevation",
                [nodes.ids[node]],
                name=loggers[logger].name,
                offset=offset,
                given=nodes.elevation_m[node],
                implied=nodes.elevation_m[node] - offset,
            )
        )
    for name, ids in (("head", nodes.named(parameters.reservoirs)), ("setting", links.named(parameters.prvs))):
        for element, shift in zip(ids, fit.values[parameters.slices[name]], strict=True):
            if abs(shift) >= 0.1:
                found.append(
                    (warning if abs(shift) >= _SHIFT_M else assumption)(f"{name}-shifted", [element], shift=shift)
                )
    if len(nodes.tanks) and any(finding.severity is Severity.WARNING for finding in found):
        found.insert(0, warning("tanks-may-explain", nodes.named(nodes.tanks)))
    errors = seen.errors(fit.run) + fit.offsets_m[seen.logger]
    for row in np.argsort(-np.abs(errors))[:5]:
        if abs(errors[row]) > max(_LEAST_STRAY_M, _STRAY_SPREADS * 1.48 * np.median(np.abs(errors))):
            found.append(
                warning(
                    "reading-strays",
                    name=loggers[seen.logger[row]].name,
                    time=clock(seen.time_s[row]),
                    error=abs(errors[row]),
                )
            )
    if (left := rmse(errors) or 0.0) > _POOR_M:
        found.append(warning("fit-poor", error=left))
    was, now = (rmse(seen.errors(run)) or 0.0 for run in (before, fit.run))
    if now > was + _WORSE_M:
        found.append(warning("fit-worse", before=was, after=now))
    unwatched = trust.doubt_m > max(_POOR_M, 4 * now)
    if unwatched.sum() > _FEW * len(unwatched):
        found.append(
            warning(
                "unwatched",
                nodes.named(trust.nodes[unwatched]),
                share=100 * unwatched.mean(),
                doubt=trust.doubt_m.max(),
            )
        )
    return found + _at_bounds(fit, trust)


def _at_bounds(fit: Fit, trust: Uncertainty) -> list[Finding]:
    parameters, length = fit.parameters, fit.run.network.links.length_m[fit.parameters.pipes]
    high = (np.isclose(fit.values, parameters.bounds[1], atol=1e-4) & (fit.values > _RAISED))[parameters.group]
    found = [warning("roughest", share=100 * share)] if (share := length @ high / length.sum()) > _AT_BOUND else []
    return found + [warning("smoothest")] * trust.wants_less_loss
