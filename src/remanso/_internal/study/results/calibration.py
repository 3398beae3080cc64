"""This module sums up a calibrated model and its errors, as calibration.json gives them."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.analysis.water_balance import WaterBalance
from remanso._internal.calibration.flow.metered_dmas import InflowMeter
from remanso._internal.calibration.pressure.observations import rmse, validation_readings_mask
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.hydraulics.epanet.library import epanet_version
from remanso._internal.io.logs.channel import LogFlaw, average_readings_by_hour
from remanso._internal.network.geometry import read_node_coordinates
from remanso._internal.network.model import Network
from remanso._internal.study.calibration_stage import CalibrationOutcome
from remanso._internal.study.results.fitted_pipes import FittedPipeClass, summarise_fitted_friction_by_class
from remanso._internal.study.results.json_values import to_json_value

if TYPE_CHECKING:
    from remanso._internal.calibration.calibrator import CalibratedModel, PressureCalibration
    from remanso._internal.calibration.flow.flow_fit import DmaLeakage

FORMAT = 1


@dataclass(frozen=True)
class PressureErrors:
    """Pressure errors are the modelled less the measured pressures.

    The modelled ones are as EPANET gives them from the file, with no logger's offset taken off.
    """

    rmse_m: float
    mean_m: float
    """The bias, which is positive if the model is too high."""
    max_m: float
    """The largest absolute error."""
    within_half_m_percent: float
    """The share of the readings that the model matches to within 0.5 m."""
    within_1_m_percent: float
    within_2_m_percent: float


@dataclass(frozen=True)
class LoggerFit:
    """A logger fit says how well the model matches one pressure logger, before and after calibration."""

    name: str
    node: str
    readings: int
    """The number of readings."""
    before: PressureErrors
    after: PressureErrors
    offset_m: float
    """What the logger reads above the model, as fitted."""
    is_suspect: bool
    """Whether the fit needed a large offset, as it does where an elevation is wrong."""


@dataclass(frozen=True)
class SuggestedLoggerSite:
    """A suggested site is a junction at which one more pressure logger would most improve the calibration."""

    node: str
    doubt_m: float
    """The margin of error of the junction's pressure at peak hour, at 95%."""
    x: float | None
    """With `y`, the position in the model's coordinates, or None if it has none."""
    y: float | None


@dataclass(frozen=True)
class PressureFitSummary:
    """A pressure fit says how well the model matches all the loggers, and what was changed in its pipes."""

    before: PressureErrors
    after: PressureErrors
    held_back_rmse_m: float | None
    """The RMSE of the held-back readings before they joined the fit, or None if there were none."""
    unseen_rmse_m: float | None
    """The RMSE at each logger when the fit is made without it, or None with under two reliable loggers."""
    loggers: tuple[LoggerFit, ...]
    formula: str
    """The model's head loss formula, as EPANET names it, which gives the roughness its meaning."""
    pipes: tuple[FittedPipeClass, ...]
    next_loggers: tuple[SuggestedLoggerSite, ...]
    """The places to log next, best first."""


@dataclass(frozen=True)
class MeterFit:
    """A meter fit compares a flow meter's typical day, hour by hour, with the model's."""

    name: str
    measured_lps: float
    """The mean measured flow."""
    modelled_lps: float
    """The mean flow in the calibrated model."""
    rmse_before_lps: float
    rmse_after_lps: float
    worst_hour_lps: float
    """The largest absolute error of any hour, after calibration."""
    held_back_rmse_lps: float | None
    """The RMSE of the log's last days against the typical day of the others, or None if the log is too short."""


@dataclass(frozen=True)
class DmaFit:
    """A DMA fit splits a metered DMA's mean inflow into billed use and leakage."""

    name: str
    inflow_lps: float
    billed_lps: float
    leakage_lps: float
    leakage_margin_lps: float
    """The margin of error of the leakage, at about 95% confidence."""
    basis: str
    """The leakage comes from the water "balance", the minimum "night" flow, or the user's share of "losses"."""


@dataclass(frozen=True)
class Calibration:
    """A calibration is what `remanso.calibrate` returns.

    Its errors are at about 95% confidence, and None where nothing measured them.
    """

    name: str
    lang: str
    leakage_m3_per_day: float
    leakage_error_percent: float | None
    leak_exponent: float
    """The power of pressure to which leakage is proportional (N1)."""
    leak_exponent_error: float | None
    pressure_error_m: float | None
    """The error that the model's pressures stay within."""
    meters: tuple[MeterFit, ...]
    districts: tuple[DmaFit, ...]
    """The metered DMAs."""
    pressures: PressureFitSummary | None
    """The fit to the pressure loggers, or None if no pressure was logged."""
    balance: WaterBalance | None
    flaws: tuple[LogFlaw, ...]
    """The faults that were found in the logs."""
    findings: tuple[Finding, ...]
    _calibrated_model: CalibratedModel = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of calibration.json."""
        return {
            "format": FORMAT,
            "remanso": version("remanso"),
            "epanet": epanet_version(),
            **to_json_value(self, self.lang),
        }


def summarise_calibration(
    outcome: CalibrationOutcome, other_findings: list[Finding], name: str, lang: str
) -> Calibration:
    """Return the public summary of a calibration. Its findings and the others are listed from the most severe."""
    calibrated = outcome.calibrated
    run, metadata = calibrated.run, calibrated.metadata
    findings = outcome.findings + other_findings
    findings.sort(key=lambda finding: list(Severity).index(finding.severity))
    meters = tuple(_summarise_flow_meter_fit(meter, calibrated) for meter in calibrated.meters)
    dmas = tuple(_summarise_dma_inflow_split(leakage) for leakage in calibrated.dma_leakages)
    pressures = _summarise_pressure_calibration(calibrated.pressures, calibrated) if calibrated.pressures else None
    return Calibration(
        name=name,
        lang=lang,
        leakage_m3_per_day=run.leakage_m3_per_day,
        leakage_error_percent=metadata.leakage_error_percent or None,
        leak_exponent=run.network.leak_exponent,
        leak_exponent_error=metadata.exponent_error or None,
        pressure_error_m=metadata.pressure_error_m or None,
        meters=meters,
        districts=dmas,
        pressures=pressures,
        balance=outcome.balance,
        flaws=tuple(calibrated.measurements.flaws),
        findings=tuple(findings),
        _calibrated_model=calibrated,
    )


def calibrated_model_behind_result(calibration: Calibration) -> CalibratedModel:
    """Return the fitted model behind a calibration, with its runs and readings, which the JSON leaves out."""
    return calibration._calibrated_model


def _summarise_flow_meter_fit(meter: InflowMeter, calibrated: CalibratedModel) -> MeterFit:
    measured_lps = meter.hourly_flow_m3s / LPS
    before_lps, after_lps = (
        run.hourly_means(meter.modelled_flow_m3s(run), len(measured_lps)) / LPS
        for run in (calibrated.uncalibrated_run, calibrated.run)
    )
    return MeterFit(
        name=meter.readings.name,
        measured_lps=float(measured_lps.mean()),
        modelled_lps=float(after_lps.mean()),
        rmse_before_lps=rmse(before_lps - measured_lps) or 0.0,
        rmse_after_lps=rmse(after_lps - measured_lps) or 0.0,
        worst_hour_lps=float(np.abs(after_lps - measured_lps).max()),
        held_back_rmse_lps=_held_back_flow_rmse_lps(meter),
    )


def _held_back_flow_rmse_lps(meter: InflowMeter) -> float | None:
    """Return the RMSE between the typical day of the held-back readings and that of the rest.

    It is None if they have no hour of the day in common, or if the log spans two days or less.
    """
    time_s, flow_m3s = meter.readings.time_s, meter.readings.values
    is_long_enough = np.ptp(time_s) > 2 * SECONDS_PER_DAY
    is_held = validation_readings_mask(time_s) & is_long_enough
    held_day_m3s = average_readings_by_hour(time_s[is_held], flow_m3s[is_held])
    other_day_m3s = average_readings_by_hour(time_s[~is_held], flow_m3s[~is_held])
    difference_m3s = held_day_m3s - other_day_m3s
    return rmse(difference_m3s[np.isfinite(difference_m3s)] / LPS)


def _summarise_dma_inflow_split(leakage: DmaLeakage) -> DmaFit:
    return DmaFit(
        name=leakage.dma.name,
        inflow_lps=float(leakage.dma.hourly_inflow_m3s.mean()) / LPS,
        billed_lps=leakage.billed_m3s / LPS,
        leakage_lps=leakage.leak_m3s.value / LPS,
        leakage_margin_lps=leakage.leak_m3s.margin / LPS,
        basis=leakage.basis,
    )


def _summarise_pressure_calibration(pressures: PressureCalibration, calibrated: CalibratedModel) -> PressureFitSummary:
    network = calibrated.run.network
    errors_before_m = pressures.observations.modelled_minus_observed_m(calibrated.uncalibrated_run)
    errors_after_m = pressures.observations.modelled_minus_observed_m(calibrated.run)
    return PressureFitSummary(
        before=_summarise_pressure_errors(errors_before_m),
        after=_summarise_pressure_errors(errors_after_m),
        held_back_rmse_m=pressures.held_back_rmse_m,
        unseen_rmse_m=pressures.uncertainty.leave_one_out_rmse_m,
        loggers=_summarise_pressure_logger_fits(pressures, network, errors_before_m, errors_after_m),
        formula=pressures.fit.parameters.headloss_formula,
        pipes=summarise_fitted_friction_by_class(pressures.fit, pressures.uncertainty),
        next_loggers=_list_suggested_logger_sites(pressures, network),
    )


def _summarise_pressure_logger_fits(
    pressures: PressureCalibration, network: Network, errors_before_m: Floats, errors_after_m: Floats
) -> tuple[LoggerFit, ...]:
    """Return the fit at each logger that has observations. The errors are those of all the observations."""
    logger_fits = []
    for number, logger in enumerate(pressures.loggers):
        is_from_logger = pressures.observations.logger == number
        if not is_from_logger.any():
            continue
        logger_fits.append(
            LoggerFit(
                name=logger.name,
                node=network.nodes.ids[logger.node or 0],
                readings=len(logger.values),
                before=_summarise_pressure_errors(errors_before_m[is_from_logger]),
                after=_summarise_pressure_errors(errors_after_m[is_from_logger]),
                offset_m=float(pressures.fit.offsets_m[number]),
                is_suspect=bool(pressures.fit.has_free_offset[number]),
            )
        )
    return tuple(logger_fits)


def _list_suggested_logger_sites(pressures: PressureCalibration, network: Network) -> tuple[SuggestedLoggerSite, ...]:
    uncertainty = pressures.uncertainty
    nodes = uncertainty.unlogged_nodes[uncertainty.next_logger_positions]
    margins_m = uncertainty.pressure_margin_m[uncertainty.next_logger_positions].tolist()
    xy = read_node_coordinates(network)
    next_loggers = []
    for node, margin_m in zip(nodes, margins_m, strict=True):
        x, y = (float(coordinate) if np.isfinite(coordinate) else None for coordinate in xy[node])
        next_loggers.append(SuggestedLoggerSite(network.nodes.ids[node], margin_m, x, y))
    return tuple(next_loggers)


def _summarise_pressure_errors(errors_m: Floats) -> PressureErrors:
    absolute_m = np.abs(errors_m)

    def percent_within(limit_m: float) -> float:
        return 100 * float((absolute_m <= limit_m).mean())

    return PressureErrors(
        rmse_m=rmse(errors_m) or 0.0,
        mean_m=float(errors_m.mean()),
        max_m=float(absolute_m.max()),
        within_half_m_percent=percent_within(0.5),
        within_1_m_percent=percent_within(1),
        within_2_m_percent=percent_within(2),
    )
