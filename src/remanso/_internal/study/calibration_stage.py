"""The stages that use measurements: calibration, and the water balance of what was metered."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.analysis.model_checks.simulation_faults import run_faults
from remanso._internal.analysis.model_checks.structural_faults import stop_on_errors, structural_faults
from remanso._internal.analysis.water_balance import Balance, System, water_balance
from remanso._internal.calibration.baseline.preparation import make_baseline, working_day
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.progress import Progress
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.balance_options import BILLED_MARGIN, BalanceComponent, Estimate
from remanso._internal.io.options.study_options import Options
from remanso._internal.network.model import Network

if TYPE_CHECKING:
    from remanso._internal.calibration.calibrator import Calibrated
    from remanso._internal.io.logs.measurements import Measurements

_REPLACED_BY_THE_METER = ("typical-daily-curve", "own-daily-curve", "constant-demand")


@dataclass(frozen=True, eq=False)
class Measured:
    calibrated: Calibrated
    balance: Balance | None
    log: list[Finding]


def measure(network: Network, logs: Measurements, options: Options, needs_leaks: bool, progress: Progress) -> Measured:
    """Where no meter tells the leaks, those that a study will assume go in first, so that the fit allows for them."""
    from remanso._internal.calibration.calibrator import calibrate_to

    progress("baseline", 0)
    stop_on_errors(structural_faults(network), network)
    if not logs.flows and (needs_leaks or options.losses):
        start, log = make_baseline(network, options.losses, options.leak_exponent, options.daily_curve)
    else:
        start, log = working_day(network, options.daily_curve, keep_steady_demand=False)
    stop_on_errors(run_faults(start), network)
    calibrated = calibrate_to(start, logs, options, progress)
    districts = [fitted.district for fitted in calibrated.districts]
    has_customers = start.network.base_demand_m3s > 0
    if districts and np.any([at.nodes & (not at.is_by_volume) for at in districts], axis=0)[has_customers].all():
        log = [finding for finding in log if finding.code not in _REPLACED_BY_THE_METER]
    balance = _balance(calibrated, options) if districts else None
    return Measured(calibrated, balance, [*calibrated.log, *(balance.findings if balance else ()), *log])


def calibrated_baseline(measured: Measured, options: Options) -> tuple[RunResults, list[Finding]]:
    done = measured.calibrated
    if done.districts and not done.run.leakage_m3_per_day:
        raise InputError(error("no-leakage-measured", file=done.measured.flows[0].file), *measured.log)
    # With no meter, the share of losses is set again, since the fit has moved the pressures.
    losses = None if done.districts else options.losses
    baseline, log = make_baseline(done.run.network, losses, done.run.network.leak_exponent, options.daily_curve)
    said = {finding.code for finding in measured.log} | {"own-leaks-replaced"}
    said |= {"own-leaks", "doubtful-emitters"} if done.districts or "losses-assumed" in said else set()
    return baseline, measured.log + [finding for finding in log if finding.code not in said]


def _balance(done: Calibrated, options: Options) -> Balance:
    run, districts = done.run, [fitted.district for fitted in done.districts]
    length_m = run.network.pipe_length_m * np.any([district.nodes for district in districts], axis=0)
    to_midnight = run.network.times.clock_start_s // SECONDS_PER_HOUR
    inflow = np.roll(
        np.sum([district.hourly for district in districts], axis=0).reshape(-1, 24).mean(axis=0), to_midnight
    )
    pressure = np.roll(run.hourly(run.pressure_m @ length_m / max(length_m.sum(), 1e-9), 24), to_midnight)
    billed, mean = sum(fitted.billed for fitted in done.districts), float(inflow.mean())
    system = System(
        inflow=Estimate(mean, mean * options.water.meter_accuracy),
        billed=Estimate(billed, billed * BILLED_MARGIN),
        hourly_inflow=None if any(district.is_by_volume for district in districts) else inflow,
        hourly_pressure_m=pressure,
        pressure_m=float(pressure.mean()),
        mains_m=float(length_m.sum()),
        leak_exponent=run.network.leak_exponent,
        extent=min(billed / float(done.before.weight @ done.before.total_use_m3s), 1.0),
    )
    facts, leak = options.water, sum((fitted.leak for fitted in done.districts), Estimate(0.0))
    # Where the leaks are not what the balance leaves, the rest of the losses are apparent ones.
    apparent = system.inflow - system.billed - leak - (facts.unbilled or BalanceComponent()).of(billed, system.extent)
    if apparent.value > 0 and any(fitted.basis != "balance" for fitted in done.districts):
        facts = replace(
            facts, apparent=BalanceComponent(Estimate(apparent.value, leak.margin).times(1 / system.extent))
        )
    return water_balance(system, facts)
