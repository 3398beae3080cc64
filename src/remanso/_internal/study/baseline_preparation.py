"""This module runs the first stages of a study: it checks the model, calibrates it and fits its leaks."""

from __future__ import annotations

from dataclasses import dataclass, replace

from remanso._internal.analysis.model_checks.data_plausibility import WIDESPREAD_NEGATIVE_SHARE
from remanso._internal.analysis.model_checks.simulation_faults import find_simulation_faults
from remanso._internal.analysis.model_checks.structural_faults import (
    find_model_faults_without_simulating,
    raise_if_findings_have_errors,
)
from remanso._internal.calibration.baseline.preparation import simulate_baseline_with_leaks
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.progress import Progress
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.calibration_metadata import CalibrationMetadata, read_calibration_metadata
from remanso._internal.network.model import Network
from remanso._internal.study.calibration_stage import CalibrationOutcome, baseline_from_calibration, calibrate_model
from remanso._internal.study.load_inputs import StudyInputs

_SUPERSEDED_BY_PRESSURE_FIT = ("roughness-from-table",)


@dataclass(frozen=True, eq=False)
class PreparedBaseline:
    """The prepared baseline is the network as it works today, with how far it can be trusted."""

    run: RunResults
    options: Options
    """The study's options, with a calibration's error as the pressure margin where the user gave none."""
    calibration: CalibrationOutcome | None
    metadata: CalibrationMetadata
    findings: list[Finding]
    """What was repaired or assumed, in the inputs and in the baseline."""
    faults: list[Finding]
    """What is wrong with the model, but does not stop the study."""


def prepare_baseline_model(inputs: StudyInputs, progress: Progress) -> PreparedBaseline:
    """Return the baseline, calibrated if there are logs. Raise `InputError` if the model cannot be studied."""
    network, options = inputs.network, inputs.options
    calibration = None
    if inputs.logs:
        calibration = calibrate_model(network, inputs.logs, options, progress, needs_leaks=True)
    progress("baseline", 0)
    faults = find_model_faults_without_simulating(network)
    raise_if_findings_have_errors(faults, network)

    input_findings = inputs.option_findings + inputs.model_findings
    if calibration:
        run, findings = baseline_from_calibration(calibration, options)
        metadata = calibration.calibrated.metadata
        if calibration.calibrated.pressures:
            input_findings = [finding for finding in input_findings if finding.code not in _SUPERSEDED_BY_PRESSURE_FIT]
    else:
        run, findings = simulate_baseline_with_leaks(
            network, options.losses, options.leak_exponent, options.daily_curve
        )
        metadata = _read_stored_calibration_errors(network, options)
    options, margin_findings = _pressure_margin_from_model_error(options, metadata.pressure_error_m)
    findings += margin_findings

    faults_in_run = find_simulation_faults(run)
    raise_if_findings_have_errors(
        faults_in_run, network, context=[item for item in findings if item.code == "fails-with-leaks"]
    )
    findings = [*_warn_of_widespread_negative_pressure(run, findings), *findings, *input_findings]
    return PreparedBaseline(run, options, calibration, metadata, findings, faults + faults_in_run)


def _read_stored_calibration_errors(network: Network, options: Options) -> CalibrationMetadata:
    """Return the calibration errors stored in the model, with zero for any leak value that an option overrides."""
    metadata = read_calibration_metadata(network.inp) or CalibrationMetadata()
    if options.leak_exponent or options.losses:
        metadata = replace(metadata, exponent_error=0.0)
    if options.losses:
        metadata = replace(metadata, leakage_error_percent=0.0)
    return metadata


def _pressure_margin_from_model_error(options: Options, error_m: float) -> tuple[Options, list[Finding]]:
    """Take the model's pressure error as the margin, or warn if the user's own margin is smaller."""
    if error_m and "margin" not in options.safety.given:
        assumed = assumption(
            "margin-from-calibration", margin=error_m, pressure=options.limits.min_pressure_m + error_m
        )
        return replace(options, safety=replace(options.safety, margin_m=error_m)), [assumed]
    if error_m > options.safety.margin_m:
        return options, [warning("margin-below-error", margin=options.safety.margin_m, error=error_m)]
    return options, []


def _warn_of_widespread_negative_pressure(baseline: RunResults, findings: list[Finding]) -> list[Finding]:
    """Warn where many customers are at negative pressure, since the baseline then cannot be the real town."""
    customers = baseline.has_customers
    share = float((baseline.pressure_m.min(axis=0)[customers] < 0).mean()) if customers.any() else 0.0
    if share < WIDESPREAD_NEGATIVE_SHARE:
        return []
    if any(finding.code in ("typical-daily-curve", "own-daily-curve") for finding in findings):
        mean_to_peak = baseline.consumption_m3_per_day / SECONDS_PER_DAY / baseline.total_consumption_m3s.max()
        return [warning("overloaded-by-curve", share=100 * share, factor=mean_to_peak)]
    return [warning("overloaded", share=100 * share)]
