"""This module calibrates a model by running the flow fit and the pressure fit in turn, until both hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from remanso._internal.calibration.flow.flow_fit import DmaLeakage, DmaLeakAndDemandFitter
from remanso._internal.calibration.flow.metered_dmas import (
    InflowMeter,
    find_metered_dmas,
    hourly_inflow_meters_from_logs,
)
from remanso._internal.calibration.flow.step_test import (
    StepTest,
    detect_pressure_step_test_in_logs,
    fit_leak_exponent_to_step_test,
)
from remanso._internal.calibration.pressure.anomalies import detect_throttles_and_logger_offsets
from remanso._internal.calibration.pressure.diagnostics import diagnose_pressure_fit, refuse_wrong_pressure_log_units
from remanso._internal.calibration.pressure.observations import (
    PressureObservations,
    average_logged_pressures_by_time_step,
    rmse,
)
from remanso._internal.calibration.pressure.parameters import choose_calibration_parameters
from remanso._internal.calibration.pressure.pressure_fit import ParameterEstimate, fit_pressures_by_gauss_newton
from remanso._internal.calibration.pressure.uncertainty import FitUncertainty, estimate_pressure_fit_uncertainty
from remanso._internal.calibration.sensor_mapping import MappedChannel, map_sensors_to_nodes_and_links
from remanso._internal.calibration.usable_runs import simulate_or_raise_input_error
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.progress import Progress
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.logs.measurements import Measurements
from remanso._internal.io.logs.supply_cuts import find_readings_during_supply_cuts
from remanso._internal.io.options.balance_options import Estimate
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.calibration_metadata import CalibrationMetadata, with_calibration_metadata
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import Network

_MAX_ROUNDS = 4
_PRESSURE_TOLERANCE_M = 0.01
"""The two fits agree once the flow fit moves no observed pressure by this much."""
_MIN_PRESSURE_ERROR_M = 0.3
_DEFAULT_EXPONENT = 1.0
_UNMETERED_MARGIN = 0.5
"""This is the margin of error of the leakage outside the metered DMAs, as a share of that leakage."""
_MIN_READINGS_FOR_EXPONENT = 8


@dataclass(frozen=True, eq=False)
class PressureCalibration:
    """A pressure calibration holds the loggers, their observations, the fitted parameters and their uncertainty."""

    loggers: list[MappedChannel]
    observations: PressureObservations
    fit: ParameterEstimate
    uncertainty: FitUncertainty
    held_back_rmse_m: float | None
    """This is the RMSE of the held-back readings before they joined the fit, or None if there were none."""

    @property
    def pressure_error_bound_m(self) -> float:
        """Return the error that about 95% of pressures stay within: twice the worst RMSE, rounded up to 0.1 m.

        With too few loggers to leave one out, it is at least the widest posterior margin of any junction.
        """
        fitted_rmse_m = _rmse_of_reliable_loggers(self.fit, self.observations)
        unseen_rmse_m = self.uncertainty.leave_one_out_rmse_m
        worst_rmse_m = max(fitted_rmse_m or 0.0, self.held_back_rmse_m or 0.0, unseen_rmse_m or 0.0)
        posterior_margin_m = float(self.uncertainty.pressure_margin_m.max(initial=0)) if unseen_rmse_m is None else 0.0
        error_m = max(2 * worst_rmse_m, posterior_margin_m, _MIN_PRESSURE_ERROR_M)
        return math.ceil(10 * error_m - 1e-9) / 10


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    """A calibrated model holds the runs before and after calibration, with what was fitted and found."""

    uncalibrated_run: RunResults
    run: RunResults
    """This is a fresh run of the calibrated file."""
    measurements: Measurements
    meters: list[InflowMeter]
    dma_leakages: list[DmaLeakage]
    pressures: PressureCalibration | None
    """This is None if no pressure was logged."""
    metadata: CalibrationMetadata
    findings: list[Finding]


def calibrate_model_to_field_logs(
    before: RunResults, measurements: Measurements, options: Options, progress: Progress
) -> CalibratedModel:
    """Fit the model's leaks and demand patterns to the metered flows, and its head losses to the logged pressures.

    `before` is a sound run of the uncalibrated model, over a day or more.
    """
    # Sums come out the same on any number of cores only if they are made on one.
    with threadpool_limits(1):
        return _fit_model_to_flows_and_pressures(before, measurements, options, progress)


def _fit_model_to_flows_and_pressures(
    before: RunResults, measurements: Measurements, options: Options, progress: Progress
) -> CalibratedModel:
    """Map the sensors to the model, look for a step test, and then fit the logged flows and pressures."""
    progress("flows", 0)
    findings = list(measurements.findings)
    flow_channels, loggers = map_sensors_to_nodes_and_links(measurements, before.network, findings)
    channels = measurements.flows + measurements.pressures
    if any(find_readings_during_supply_cuts(logger, channels).any() for logger in measurements.pressures):
        findings.append(warning("fitted-with-cuts"))
    step_test = detect_pressure_step_test_in_logs(flow_channels, loggers, before)
    if step_test:
        flow_channels = [step_test.drop_lowered_pressure_readings(channel) for channel in flow_channels]
        loggers = [step_test.drop_lowered_pressure_readings(logger) for logger in loggers]
        findings.append(assumption("step-test", count=int(step_test.is_lowered.sum())))

    run = before
    exponent = _initial_leak_exponent(before.network, options)
    exponent_error = 0.0
    meters: list[InflowMeter] = []
    flow_fit = None
    if flow_channels:
        meters = hourly_inflow_meters_from_logs(flow_channels, run, findings)
        flow_fit = DmaLeakAndDemandFitter(
            run, find_metered_dmas(meters, run, findings), options.balance, options.losses
        )
        run = flow_fit.fit(simulate_or_raise_input_error(flow_fit.network), exponent)
        measured_exponent = None
        if step_test and not options.leak_exponent:
            measured_exponent = _leak_exponent_from_step_test(
                step_test, run, flow_fit, loggers, options.daily_curve.factors
            )
        if measured_exponent:
            exponent, exponent_error = measured_exponent
            run = flow_fit.fit(run, exponent)
        code = "exponent-measured" if measured_exponent else "exponent-unmeasured"
        findings.append(assumption(code, exponent=exponent, error=exponent_error))

    pressures = None
    if loggers:
        pressures = _fit_and_validate_logged_pressures(run, loggers, flow_fit, exponent, progress)
        run = pressures.fit.run

    dma_leakages = flow_fit.dma_leakages if flow_fit else []
    pressure_error_m = pressures.pressure_error_bound_m if pressures else 0.0
    leakage_error_percent = _leakage_error_percent(run, dma_leakages)
    metadata = CalibrationMetadata(pressure_error_m, leakage_error_percent, round(exponent_error, 2))
    run = simulate_or_raise_input_error(parse_inp_network(with_calibration_metadata(run.network.inp, metadata)))

    if flow_fit:
        findings += flow_fit.findings(run)
    if pressures:
        findings += diagnose_pressure_fit(pressures.fit, pressures.observations, loggers, pressures.uncertainty, before)
    else:
        findings.append(warning("pressures-unchecked"))
    return CalibratedModel(before, run, measurements, meters, dma_leakages, pressures, metadata, findings)


def _initial_leak_exponent(network: Network, options: Options) -> float:
    """Return the user's leak exponent, or else that of the model's emitters, or else the default."""
    if options.leak_exponent:
        return options.leak_exponent
    if network.nodes.emitter.any():
        return network.leak_exponent
    return _DEFAULT_EXPONENT


def _leak_exponent_from_step_test(
    step_test: StepTest,
    run: RunResults,
    flow_fit: DmaLeakAndDemandFitter,
    loggers: list[MappedChannel],
    daily_curve: Floats,
) -> tuple[float, float] | None:
    """Return the leak exponent that the step test gives and its error at 95%, or None if the test cannot tell it."""
    long_logs = [logger for logger in loggers if len(logger.time_s) >= _MIN_READINGS_FOR_EXPONENT]
    observations = average_logged_pressures_by_time_step(long_logs, run.network)
    zone_pressure_m = run.average_zone_pressure_m[observations.simulation_step_indices(run)]
    loggers_to_zone_m = float(np.mean(zone_pressure_m - observations.modelled_pressure_m(run)))
    model_bias_m = observations.modelled_minus_observed_m(run).mean()
    day_pressure_m = np.maximum(run.hourly_means(run.average_zone_pressure_m, 24) - model_bias_m, 0.1)
    clock_s = (step_test.time_s + run.network.times.clock_start_s) % SECONDS_PER_DAY
    clock_hours = (clock_s // SECONDS_PER_HOUR).astype(int)
    leak_m3s = sum(leakage.leak_m3s.value for leakage in flow_fit.dma_leakages)
    return fit_leak_exponent_to_step_test(
        step_test, loggers_to_zone_m, leak_m3s, day_pressure_m, daily_curve[clock_hours]
    )


def _leakage_error_percent(run: RunResults, dma_leakages: list[DmaLeakage]) -> float:
    """Return the margin of error of the whole network's leakage, in percent, or 0 if no DMA is metered."""
    total = sum((leakage.leak_m3s for leakage in dma_leakages), Estimate(0.0))
    if dma_leakages:
        unmetered_m3s = max(float(run.step_duration_share @ run.total_leak_m3s) - total.value, 0.0)
        total += Estimate(unmetered_m3s, _UNMETERED_MARGIN * unmetered_m3s)
    return min(round(100 * total.relative_margin, 1), 100)


def _fit_and_validate_logged_pressures(
    run: RunResults,
    loggers: list[MappedChannel],
    flow_fit: DmaLeakAndDemandFitter | None,
    exponent: float,
    progress: Progress,
) -> PressureCalibration:
    """Fit the training readings, look for anomalies, test on the held-back readings, and then fit all of them."""
    progress("pressures", 0)
    network = run.network
    observations = average_logged_pressures_by_time_step(loggers, network)
    training = average_logged_pressures_by_time_step(loggers, network, held_back=False)
    held_back = average_logged_pressures_by_time_step(loggers, network, held_back=True)
    refuse_wrong_pressure_log_units(run, observations, loggers)

    def fit_to_training(start: ParameterEstimate) -> ParameterEstimate:
        return _alternate_pressure_and_flow_fits(start, training, flow_fit, exponent)

    parameters = choose_calibration_parameters(network, observations.node.tolist())
    fit = fit_to_training(ParameterEstimate.initial(run, parameters, len(loggers)))
    progress("pressures", 0.4)
    fit = detect_throttles_and_logger_offsets(fit, training, fit_to_training)
    held_back_rmse_m = _rmse_of_reliable_loggers(fit, held_back)
    progress("pressures", 0.8)
    fit = _alternate_pressure_and_flow_fits(fit, observations, flow_fit, exponent)
    return PressureCalibration(
        loggers, observations, fit, estimate_pressure_fit_uncertainty(fit, observations), held_back_rmse_m
    )


def _alternate_pressure_and_flow_fits(
    fit: ParameterEstimate, observations: PressureObservations, flow_fit: DmaLeakAndDemandFitter | None, exponent: float
) -> ParameterEstimate:
    """Fit pressures and flows in turn, until the flow fit no longer moves the observed pressures."""
    for _ in range(_MAX_ROUNDS):
        fit = fit_pressures_by_gauss_newton(fit, observations)
        previous_m = observations.modelled_pressure_m(fit.run)
        if flow_fit:
            fit = replace(fit, run=flow_fit.fit(fit.run, exponent))
        if np.abs(observations.modelled_pressure_m(fit.run) - previous_m).max() < _PRESSURE_TOLERANCE_M:
            break
    return fit


def _rmse_of_reliable_loggers(fit: ParameterEstimate, observations: PressureObservations) -> float | None:
    """Return the RMSE, in metres, of the loggers whose offset was not freed, or None if they have no observation."""
    is_reliable = ~fit.has_free_offset[observations.logger]
    return rmse(observations.modelled_minus_observed_m(fit.run)[is_reliable])
