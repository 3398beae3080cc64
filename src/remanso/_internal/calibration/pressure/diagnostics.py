"""This module reports what logged pressures show to be wrong with the model or with the loggers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.calibration.pressure.observations import PressureObservations, rmse
from remanso._internal.calibration.pressure.pressure_fit import ParameterEstimate
from remanso._internal.calibration.pressure.uncertainty import FitUncertainty
from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, Severity, assumption, error, warning
from remanso._internal.common.i18n import Phrase, format_clock_time
from remanso._internal.common.units import PRESSURE
from remanso._internal.formulas.friction import GRAVITY
from remanso._internal.hydraulics.run_results import RunResults

_OTHER_UNITS = ("psi", "bar", "kpa", "ft")
# A whole file, or a single logger, is in another unit if that unit brings it within this share of the model.
_FILE_UNIT_TOLERANCE = 0.12
_LOGGER_UNIT_TOLERANCE = 0.02
# This is the plausible range of a file's pressures, as a multiple of the model's.
_MIN_PRESSURE_RATIO = 0.4
_MAX_PRESSURE_RATIO = 2.5
_MIN_SUSPECT_GAP_M = 3.0
"""Only a logger that is further than this from the model is tested for a swap or for another unit."""
_SWAP_IMPROVEMENT = 6
"""Two loggers are taken as swapped if exchanging them brings both this many times closer to the model."""

_CLOSED_FLOW_SHARE = 0.15
"""A throttled link is reported as closed if it carries less than this share of its former peak flow."""
_MIN_REPORTED_SHIFT_M = 0.1
_WARNING_SHIFT_M = 1.0
_POOR_ERROR_M = 1.0
_WORSENING_M = 0.03
_MAX_UNCERTAIN_SHARE = 0.02
"""A warning is given if the pressure is uncertain at more than this share of the unlogged junctions."""
_MAX_ROUGHEST_SHARE = 0.2
"""A warning is given if more than this share of the pipe length is at its upper bound of friction."""
_MIN_FRICTION_RISE = 0.3
"""A group counts as at its upper bound only if the log of its friction rose by more than this."""

_OUTLIER_DEVIATIONS = 5
_MIN_OUTLIER_M = 1.0
_MAX_OUTLIERS = 5
_SIGMA_PER_MEDIAN_DEVIATION = 1.48
"""A normal distribution's standard deviation is this many times its median absolute deviation."""


def refuse_wrong_pressure_log_units(
    run: RunResults, observations: PressureObservations, loggers: Sequence[MappedChannel]
) -> None:
    """Raise `InputError` if a file or a logger seems to be in another unit, or two loggers seem to be swapped.

    The fit would otherwise give every logger a large offset. Night pressure hardly depends on roughness, so each
    logger's highest pressure is compared with the model's.
    """
    modelled_m = observations.modelled_pressure_m(run)
    ratios_by_file: dict[str, list[float]] = {}
    for logger in np.unique(observations.logger):
        rows = observations.logger == logger
        ratio = observations.pressure_m[rows].max() / max(modelled_m[rows].max(), 1.0)
        ratios_by_file.setdefault(loggers[logger].channel.file, []).append(ratio)
    for file, ratios in ratios_by_file.items():
        ratio = float(np.median(ratios))
        lacks_unit = any(logger.channel.file == file and logger.channel.unit is None for logger in loggers)
        is_implausible = not _MIN_PRESSURE_RATIO < ratio < _MAX_PRESSURE_RATIO
        unit = _pressure_unit_matching_ratio(ratio, _FILE_UNIT_TOLERANCE)
        if unit and (lacks_unit or is_implausible):
            raise InputError(error("pressures-unlike", file=file, ratio=ratio, unit=unit))
        if is_implausible:
            raise InputError(error("pressures-far", file=file, ratio=ratio))
    _refuse_swapped_or_wrong_unit_loggers(modelled_m, observations, loggers)


def _pressure_unit_matching_ratio(ratio: float, tolerance: float) -> str | None:
    """Return the unit whose figures, read as metres, would be this many times the truth, or None if there is none."""
    for unit in _OTHER_UNITS:
        if abs(ratio * PRESSURE.to_si[unit] - 1) < tolerance:
            return unit
    return None


def _refuse_swapped_or_wrong_unit_loggers(
    modelled_m: Floats, observations: PressureObservations, loggers: Sequence[MappedChannel]
) -> None:
    """Raise `InputError` for one logger in another unit, or two with each other's names.

    They would otherwise be fitted as closed valves. It takes three loggers to tell.
    """
    numbers = np.unique(observations.logger)
    if len(numbers) <= 2:
        return
    logged_m = np.array([observations.pressure_m[observations.logger == number].max() for number in numbers])
    expected_m = np.array([modelled_m[observations.logger == number].max() for number in numbers])
    common_bias_m = np.median(logged_m - expected_m)
    expected_m = np.maximum(expected_m + common_bias_m, 1.0)
    gap_m = np.abs(logged_m - expected_m)
    suspects = np.flatnonzero(gap_m > max(_MIN_SUSPECT_GAP_M, _OUTLIER_DEVIATIONS * float(np.median(gap_m))))
    for suspect in suspects:
        logger = loggers[numbers[suspect]]
        file = logger.channel.file
        for other in suspects:
            swapped_gap_m = max(abs(logged_m[suspect] - expected_m[other]), abs(logged_m[other] - expected_m[suspect]))
            if swapped_gap_m < gap_m[suspect] / _SWAP_IMPROVEMENT:
                other_name = loggers[numbers[other]].name
                raise InputError(error("loggers-swapped", file=file, name=logger.name, other=other_name))
        ratio = float(logged_m[suspect] / expected_m[suspect])
        unit = _pressure_unit_matching_ratio(ratio, _LOGGER_UNIT_TOLERANCE)
        if unit:
            raise InputError(error("logger-unlike", file=file, name=logger.name, ratio=ratio, unit=unit))


def diagnose_pressure_fit(
    fit: ParameterEstimate,
    observations: PressureObservations,
    loggers: Sequence[MappedChannel],
    uncertainty: FitUncertainty,
    before: RunResults,
) -> list[Finding]:
    """Return findings on the anomalies that the fit found, and on how well it fits. `before` is the unfitted run."""
    nodes = fit.run.network.nodes
    findings = _warn_of_suspected_throttled_links(fit, uncertainty, before)
    findings += _report_suspect_logger_elevations(fit, loggers)
    findings += _report_fitted_heads_and_prv_settings(fit)
    if len(nodes.tanks) and any(finding.severity is Severity.WARNING for finding in findings):
        findings.insert(0, warning("tanks-may-explain", nodes.select_ids(nodes.tanks)))
    findings += _warn_of_outlying_pressure_residuals(fit, observations, loggers)
    findings += _warn_of_poor_pressure_fit(fit, observations, uncertainty, before)
    findings += _warn_of_unphysical_fitted_roughness(fit, uncertainty)
    return findings


def _warn_of_suspected_throttled_links(
    fit: ParameterEstimate, uncertainty: FitUncertainty, before: RunResults
) -> list[Finding]:
    """Warn of each link that seems closed or throttled, with the others that would fit as well."""
    links, parameters = fit.run.network.links, fit.parameters
    loss_coefficients = parameters.throttle_loss_at(fit.values)
    findings = []
    for link, loss_coefficient, is_alternative in zip(
        parameters.throttled, loss_coefficients, uncertainty.alternative_links, strict=True
    ):
        peak_m3s = float(np.abs(fit.run.flow_m3s[:, link]).max())
        former_peak_m3s = float(np.abs(before.flow_m3s[:, link]).max())
        velocity_ms = peak_m3s / (np.pi / 4 * links.diameter_m[link] ** 2)
        head_loss_m = loss_coefficient * velocity_ms**2 / (2 * GRAVITY)
        code = "likely-closed" if peak_m3s < _CLOSED_FLOW_SHARE * former_peak_m3s else "likely-throttled"
        link_id = links.ids[link]
        other_ids = links.select_ids(is_alternative & (np.arange(len(links)) != link))
        others = Phrase("fit.alike", {"names": other_ids}) if other_ids else ""
        findings.append(warning(code, [link_id, *other_ids], id=link_id, others=others, loss=head_loss_m))
    return findings


def _report_suspect_logger_elevations(fit: ParameterEstimate, loggers: Sequence[MappedChannel]) -> list[Finding]:
    """Report each freed offset as a wrong elevation of the logger's junction."""
    nodes = fit.run.network.nodes
    findings = []
    for number in np.flatnonzero(fit.has_free_offset).tolist():
        logger = loggers[number]
        node = logger.node or 0
        offset_m = float(fit.offsets_m[number])
        findings.append(
            warning(
                "likely-elevation",
                [nodes.ids[node]],
                name=logger.name,
                offset=offset_m,
                given=nodes.elevation_m[node],
                implied=nodes.elevation_m[node] - offset_m,
            )
        )
    return findings


def _report_fitted_heads_and_prv_settings(fit: ParameterEstimate) -> list[Finding]:
    """Report each reservoir head and PRV setting that the fit moved, with a warning if it moved far."""
    network, parameters = fit.run.network, fit.parameters
    ids_by_kind = {
        "head": network.nodes.select_ids(parameters.reservoirs),
        "setting": network.links.select_ids(parameters.prvs),
    }
    findings = []
    for kind, ids in ids_by_kind.items():
        for element_id, shift_m in zip(ids, fit.values[parameters.slices_by_parameter_type[kind]], strict=True):
            if abs(shift_m) >= _MIN_REPORTED_SHIFT_M:
                make_finding = warning if abs(shift_m) >= _WARNING_SHIFT_M else assumption
                findings.append(make_finding(f"{kind}-shifted", [element_id], shift=shift_m))
    return findings


def _warn_of_outlying_pressure_residuals(
    fit: ParameterEstimate, observations: PressureObservations, loggers: Sequence[MappedChannel]
) -> list[Finding]:
    """Warn of the few observations whose residuals are far larger than the others'."""
    error_m = np.abs(fit.residuals_m(observations))
    threshold_m = max(_MIN_OUTLIER_M, _OUTLIER_DEVIATIONS * _SIGMA_PER_MEDIAN_DEVIATION * np.median(error_m))
    findings = []
    for row in np.argsort(-error_m)[:_MAX_OUTLIERS]:
        if error_m[row] > threshold_m:
            name = loggers[observations.logger[row]].name
            time = format_clock_time(observations.time_s[row])
            findings.append(warning("reading-strays", name=name, time=time, error=error_m[row]))
    return findings


def _warn_of_poor_pressure_fit(
    fit: ParameterEstimate, observations: PressureObservations, uncertainty: FitUncertainty, before: RunResults
) -> list[Finding]:
    """Warn if the fit is poor, is worse than the model before it, or leaves many junctions' pressures uncertain."""
    findings = []
    residual_rmse_m = rmse(fit.residuals_m(observations)) or 0.0
    if residual_rmse_m > _POOR_ERROR_M:
        findings.append(warning("fit-poor", error=residual_rmse_m))
    before_rmse_m = rmse(observations.modelled_minus_observed_m(before)) or 0.0
    after_rmse_m = rmse(observations.modelled_minus_observed_m(fit.run)) or 0.0
    if after_rmse_m > before_rmse_m + _WORSENING_M:
        findings.append(warning("fit-worse", before=before_rmse_m, after=after_rmse_m))
    is_uncertain = uncertainty.pressure_margin_m > max(_POOR_ERROR_M, 4 * after_rmse_m)
    if is_uncertain.sum() > _MAX_UNCERTAIN_SHARE * len(is_uncertain):
        node_ids = fit.run.network.nodes.select_ids(uncertainty.unlogged_nodes[is_uncertain])
        widest_margin_m = uncertainty.pressure_margin_m.max()
        findings.append(warning("unwatched", node_ids, share=100 * is_uncertain.mean(), doubt=widest_margin_m))
    return findings


def _warn_of_unphysical_fitted_roughness(fit: ParameterEstimate, uncertainty: FitUncertainty) -> list[Finding]:
    """Warn if the fit calls for pipes rougher, or smoother, than any that exist."""
    parameters = fit.parameters
    _, high = parameters.bounds
    is_at_upper_bound = np.isclose(fit.values, high, atol=1e-4) & (fit.values > _MIN_FRICTION_RISE)
    length_m = fit.run.network.links.length_m[parameters.pipes]
    roughest_share = length_m @ is_at_upper_bound[parameters.pipe_group] / length_m.sum()
    findings = []
    if roughest_share > _MAX_ROUGHEST_SHARE:
        findings.append(warning("roughest", share=100 * roughest_share))
    if uncertainty.needs_smoother_pipes:
        findings.append(warning("smoothest"))
    return findings
