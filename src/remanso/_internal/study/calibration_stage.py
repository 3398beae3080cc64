"""This module runs the stages that use measurements: calibration, and the water balance of what was metered."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.analysis.model_checks.simulation_faults import find_simulation_faults
from remanso._internal.analysis.model_checks.structural_faults import (
    find_model_faults_without_simulating,
    raise_if_findings_have_errors,
)
from remanso._internal.analysis.water_balance import MeteredSystem, WaterBalance, compute_water_balance
from remanso._internal.calibration.baseline.preparation import simulate_baseline_with_leaks, simulate_extended_period
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.progress import Progress
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.balance_options import BILLED_MARGIN, BalanceComponent, Estimate
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.model import Network

if TYPE_CHECKING:
    from remanso._internal.calibration.calibrator import CalibratedModel
    from remanso._internal.io.logs.measurements import Measurements

_REPLACED_BY_THE_METER = ("typical-daily-curve", "own-daily-curve", "constant-demand")


@dataclass(frozen=True, eq=False)
class CalibrationOutcome:
    """The outcome of this stage is the fitted model, with its water balance if any inflow was metered."""

    calibrated: CalibratedModel
    balance: WaterBalance | None
    findings: list[Finding]


def calibrate_model(
    network: Network, logs: Measurements, options: Options, progress: Progress, *, needs_leaks: bool
) -> CalibrationOutcome:
    """Fit the model to the logs.

    With `needs_leaks` and no inflow meter, the leaks that a study will assume go in first, so the fit allows for them.
    """
    from remanso._internal.calibration.calibrator import calibrate_model_to_field_logs

    progress("baseline", 0)
    raise_if_findings_have_errors(find_model_faults_without_simulating(network), network)
    if not logs.flows and (needs_leaks or options.losses):
        start, findings = simulate_baseline_with_leaks(
            network, options.losses, options.leak_exponent, options.daily_curve
        )
    else:
        start, findings = simulate_extended_period(network, options.daily_curve, keep_steady_demand=False)
    raise_if_findings_have_errors(find_simulation_faults(start), network)
    calibrated = calibrate_model_to_field_logs(start, logs, options, progress)
    if not calibrated.dma_leakages:
        return CalibrationOutcome(calibrated, None, [*calibrated.findings, *findings])

    dmas = [fitted.dma for fitted in calibrated.dma_leakages]
    has_metered_pattern = np.any([dma.nodes & (not dma.is_fitted_by_volume) for dma in dmas], axis=0)
    if has_metered_pattern[start.network.base_demand_m3s > 0].all():
        findings = [finding for finding in findings if finding.code not in _REPLACED_BY_THE_METER]
    balance = _water_balance_of_metered_dmas(calibrated, options)
    return CalibrationOutcome(calibrated, balance, [*calibrated.findings, *balance.findings, *findings])


def baseline_from_calibration(outcome: CalibrationOutcome, options: Options) -> tuple[RunResults, list[Finding]]:
    """Return the calibrated model's run as a study's baseline, with the findings of both, none said twice."""
    calibrated = outcome.calibrated
    network = calibrated.run.network
    if calibrated.dma_leakages and not calibrated.run.leakage_m3_per_day:
        raise InputError(error("no-leakage-measured", file=calibrated.measurements.flows[0].file), *outcome.findings)
    # With no meter, the share of losses is set again, since the fit has moved the pressures.
    losses = None if calibrated.dma_leakages else options.losses
    baseline, findings = simulate_baseline_with_leaks(network, losses, network.leak_exponent, options.daily_curve)
    already_said = {finding.code for finding in outcome.findings} | {"own-leaks-replaced"}
    if calibrated.dma_leakages or "losses-assumed" in already_said:
        already_said |= {"own-leaks", "doubtful-emitters"}
    return baseline, outcome.findings + [finding for finding in findings if finding.code not in already_said]


def _water_balance_of_metered_dmas(calibrated: CalibratedModel, options: Options) -> WaterBalance:
    """Return the water balance of the metered DMAs together."""
    run = calibrated.run
    dmas = [fitted.dma for fitted in calibrated.dma_leakages]
    length_m = run.network.pipe_length_m * np.any([dma.nodes for dma in dmas], axis=0)
    start_hour = run.network.times.clock_start_s // SECONDS_PER_HOUR
    mean_day_m3s = np.sum([dma.hourly_inflow_m3s for dma in dmas], axis=0).reshape(-1, 24).mean(axis=0)
    inflow_m3s = np.roll(mean_day_m3s, start_hour)
    zone_pressure_m = run.pressure_m @ length_m / max(length_m.sum(), 1e-9)
    pressure_m = np.roll(run.hourly_means(zone_pressure_m, 24), start_hour)
    billed_m3s = sum(fitted.billed_m3s for fitted in calibrated.dma_leakages)
    mean_inflow_m3s = float(inflow_m3s.mean())
    system = MeteredSystem(
        inflow=Estimate(mean_inflow_m3s, mean_inflow_m3s * options.balance.meter_accuracy),
        billed=Estimate(billed_m3s, billed_m3s * BILLED_MARGIN),
        hourly_inflow_m3s=None if any(dma.is_fitted_by_volume for dma in dmas) else inflow_m3s,
        hourly_pressure_m=pressure_m,
        pressure_m=float(pressure_m.mean()),
        mains_m=float(length_m.sum()),
        leak_exponent=run.network.leak_exponent,
        metered_share=min(
            billed_m3s
            / float(
                calibrated.uncalibrated_run.step_duration_share @ calibrated.uncalibrated_run.total_consumption_m3s
            ),
            1.0,
        ),
    )

    # Where the leaks are not what the balance leaves, the rest of the losses are apparent ones.
    facts = options.balance
    leakage = sum((fitted.leak_m3s for fitted in calibrated.dma_leakages), Estimate(0.0))
    unbilled = (facts.unbilled or BalanceComponent()).flow_in_area(billed_m3s, system.metered_share)
    apparent = system.inflow - system.billed - leakage - unbilled
    if apparent.value > 0 and any(fitted.basis != "balance" for fitted in calibrated.dma_leakages):
        of_whole_town = Estimate(apparent.value, leakage.margin).scaled_by(1 / system.metered_share)
        facts = replace(facts, apparent=BalanceComponent(of_whole_town))
    return compute_water_balance(system, facts)
