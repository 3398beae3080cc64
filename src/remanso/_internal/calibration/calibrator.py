"""The flow fit and the pressure fit in turn, until both hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from remanso._internal.calibration.flow.dmas import InflowMeter, districts_of, meters_of
from remanso._internal.calibration.flow.flow_fit import Fitted, FlowFit
from remanso._internal.calibration.flow.step_test import StepTest, exponent_from, find_step_test
from remanso._internal.calibration.pressure.anomalies import with_suspects
from remanso._internal.calibration.pressure.diagnostics import pressure_findings, refuse_other_unit
from remanso._internal.calibration.pressure.observations import Observations, observations, rmse
from remanso._internal.calibration.pressure.parameters import parameters_of
from remanso._internal.calibration.pressure.pressure_fit import Fit, settled
from remanso._internal.calibration.pressure.uncertainty import Uncertainty, trust_in
from remanso._internal.calibration.sensor_mapping import MappedChannel, placed
from remanso._internal.calibration.usable_runs import sound_run
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.progress import Progress
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.logs.measurements import Measurements
from remanso._internal.io.logs.supply_cuts import is_cut
from remanso._internal.io.options.balance_options import Estimate
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.calibration_metadata import CalibrationMetadata, stamped
from remanso._internal.network.inp.parser import parse

_MOST_ROUNDS, _HOLDS_M = 4, 0.01
_LEAST_ERROR_M = 0.3
_USUAL_EXPONENT = 1.0
_UNMETERED_MARGIN = 0.5


@dataclass(frozen=True, eq=False)
class PressureFit:
    loggers: list[MappedChannel]
    seen: Observations
    fit: Fit
    trust: Uncertainty
    held_rmse_m: float | None
    """On the readings that were held back, before they joined the fit."""

    @property
    def error_m(self) -> float:
        """Twice the worst of the errors that were measured, which about 95% of pressures stay within."""
        errors = self.seen.errors(self.fit.run)[~self.fit.is_adrift[self.seen.logger]]
        worst = max(at or 0.0 for at in (rmse(errors), self.held_rmse_m, self.trust.unseen_rmse_m))
        doubt = float(self.trust.doubt_m.max(initial=0)) * (self.trust.unseen_rmse_m is None)
        return math.ceil(10 * max(2 * worst, doubt, _LEAST_ERROR_M) - 1e-9) / 10


@dataclass(frozen=True, eq=False)
class Calibrated:
    before: RunResults
    run: RunResults
    """A fresh run of the calibrated file."""
    measured: Measurements
    meters: list[InflowMeter]
    districts: list[Fitted]
    pressures: PressureFit | None
    stamp: CalibrationMetadata
    log: list[Finding]


def calibrate_to(before: RunResults, measured: Measurements, options: Options, progress: Progress) -> Calibrated:
    # Sums come out the same on any number of cores only if they are made on one.
    with threadpool_limits(1):
        return _calibrated(before, measured, options, progress)


def _calibrated(before: RunResults, measured: Measurements, options: Options, progress: Progress) -> Calibrated:
    progress("flows", 0)
    log, run = list(measured.log), before
    series, loggers = placed(measured, run.network, log)
    if any(is_cut(logger, measured.flows + measured.pressures).any() for logger in measured.pressures):
        log.append(warning("fitted-with-cuts"))
    if test := find_step_test(series, loggers, run):
        series, loggers = ([test.without(own) for own in some] for some in (series, loggers))
        log.append(assumption("step-test", count=int(test.is_lowered.sum())))
    meters, flows, exponent_error = list[InflowMeter](), None, 0.0
    exponent = options.leak_exponent or (
        run.network.leak_exponent if run.network.nodes.emitter.any() else _USUAL_EXPONENT
    )
    if series:
        meters = meters_of(series, run, log)
        flows = FlowFit(run, districts_of(meters, run, log), options.water, options.losses)
        run = flows.fit(sound_run(flows.network), exponent)
        told = (
            _exponent(test, run, flows, loggers, options.daily_curve.factors)
            if test and not options.leak_exponent
            else None
        )
        if told:
            exponent, exponent_error = told
            run = flows.fit(run, exponent)
        log.append(
            assumption("exponent-measured" if told else "exponent-unmeasured", exponent=exponent, error=exponent_error)
        )
    pressures = _fit_pressures(run, loggers, flows, exponent, progress) if loggers else None
    run = pressures.fit.run if pressures else run
    districts = flows.fitted if flows else []
    leak = sum((district.leak for district in districts), Estimate(0.0))
    if districts:
        unmetered = max(float(run.weight @ run.total_leak_m3s) - leak.value, 0.0)
        leak += Estimate(unmetered, _UNMETERED_MARGIN * unmetered)
    stamp = CalibrationMetadata(
        pressures.error_m if pressures else 0.0, min(round(100 * leak.share, 1), 100), round(exponent_error, 2)
    )
    run = sound_run(parse(stamped(run.network.inp, stamp)))
    log += flows.findings(run) if flows else []
    log += (
        pressure_findings(pressures.fit, pressures.seen, loggers, pressures.trust, before)
        if pressures
        else [warning("pressures-unchecked")]
    )
    return Calibrated(before, run, measured, meters, districts, pressures, stamp, log)


def _exponent(
    test: StepTest, run: RunResults, flows: FlowFit, loggers: list[MappedChannel], curve: Floats
) -> tuple[float, float] | None:
    logged = [series for series in loggers if len(series.time_s) >= 8]
    seen = observations(logged, run.network)
    zone_m = run.zone_pressure_m[seen.steps(run)]
    to_zone = float(np.mean(zone_m - seen.modelled(run)))
    day = np.maximum(run.hourly(run.zone_pressure_m, 24) - seen.errors(run).mean(), 0.1)
    hours = ((test.time_s + run.network.times.clock_start_s) % SECONDS_PER_DAY // SECONDS_PER_HOUR).astype(int)
    return exponent_from(test, to_zone, sum(district.leak.value for district in flows.fitted), day, curve[hours])


def _fit_pressures(
    run: RunResults, loggers: list[MappedChannel], flows: FlowFit | None, exponent: float, progress: Progress
) -> PressureFit:
    """The readings that were held back judge the fit of the others, and only then join them."""
    progress("pressures", 0)
    network = run.network
    seen, trained, held = (observations(loggers, network, part) for part in (None, False, True))
    refuse_other_unit(run, seen, loggers)

    def in_turn(fit: Fit, readings: Observations) -> Fit:
        for _ in range(_MOST_ROUNDS):
            fit = settled(fit, readings)
            earlier = readings.modelled(fit.run)
            fit = replace(fit, run=flows.fit(fit.run, exponent)) if flows else fit
            if np.abs(readings.modelled(fit.run) - earlier).max() < _HOLDS_M:
                break
        return fit

    fit = in_turn(Fit.start(run, parameters_of(network, seen.node.tolist()), len(loggers)), trained)
    progress("pressures", 0.4)
    fit = with_suspects(fit, trained, lambda start: in_turn(start, trained))
    held_rmse = rmse(held.errors(fit.run)[~fit.is_adrift[held.logger]])
    progress("pressures", 0.8)
    fit = in_turn(fit, seen)
    return PressureFit(loggers, seen, fit, trust_in(fit, seen), held_rmse)
