"""A calibrated model, and how far to trust it."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.analysis.water_balance import WaterBalance
from remanso._internal.calibration.flow.metered_dmas import InflowMeter
from remanso._internal.calibration.pressure.observations import is_held_back, rmse
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.hydraulics.epanet.library import epanet_version
from remanso._internal.io.logs.channel import LogFlaw, average_by_hour
from remanso._internal.network.geometry import read_node_coordinates
from remanso._internal.study.calibration_stage import CalibrationOutcome
from remanso._internal.study.results.fitted_pipes import PipeClass, pipe_classes
from remanso._internal.study.results.json_values import plain

if TYPE_CHECKING:
    from remanso._internal.calibration.calibrator import CalibratedModel, PressureCalibration

FORMAT = 1


@dataclass(frozen=True)
class Errors:
    """Modelled less measured, as EPANET gives it from the file, with no logger's offset taken off."""

    rmse_m: float
    mean_m: float
    max_m: float
    within_half_m_percent: float
    within_1_m_percent: float
    within_2_m_percent: float


@dataclass(frozen=True)
class LoggerFit:
    name: str
    node: str
    readings: int
    before: Errors
    after: Errors
    offset_m: float
    is_suspect: bool


@dataclass(frozen=True)
class NextLogger:
    node: str
    doubt_m: float
    x: float | None
    y: float | None


@dataclass(frozen=True)
class Pressures:
    before: Errors
    after: Errors
    held_back_rmse_m: float | None
    unseen_rmse_m: float | None
    """At each logger, when the fit is made without it."""
    loggers: tuple[LoggerFit, ...]
    formula: str
    pipes: tuple[PipeClass, ...]
    next_loggers: tuple[NextLogger, ...]


@dataclass(frozen=True)
class MeterFit:
    name: str
    measured_lps: float
    modelled_lps: float
    rmse_before_lps: float
    rmse_after_lps: float
    worst_hour_lps: float
    held_back_rmse_lps: float | None
    """Of the last days against the typical day of the others."""


@dataclass(frozen=True)
class DistrictFit:
    name: str
    inflow_lps: float
    billed_lps: float
    leakage_lps: float
    leakage_margin_lps: float
    basis: str


@dataclass(frozen=True)
class Calibration:
    """What `remanso.calibrate` returns. Errors are at about 95% confidence, and None where nothing measured them."""

    name: str
    lang: str
    leakage_m3_per_day: float
    leakage_error_percent: float | None
    leak_exponent: float
    leak_exponent_error: float | None
    pressure_error_m: float | None
    meters: tuple[MeterFit, ...]
    districts: tuple[DistrictFit, ...]
    pressures: Pressures | None
    balance: WaterBalance | None
    flaws: tuple[LogFlaw, ...]
    findings: tuple[Finding, ...]
    _calibrated_model: CalibratedModel = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of calibration.json."""
        return {"format": FORMAT, "remanso": version("remanso"), "epanet": epanet_version(), **plain(self, self.lang)}


def calibration_of(measured: CalibrationOutcome, others: list[Finding], name: str, lang: str) -> Calibration:
    done = measured.calibrated
    run, stamp, findings = done.run, done.metadata, measured.findings + others
    return Calibration(
        name=name,
        lang=lang,
        leakage_m3_per_day=run.leakage_m3_per_day,
        leakage_error_percent=stamp.leakage_error_percent or None,
        leak_exponent=run.network.leak_exponent,
        leak_exponent_error=stamp.exponent_error or None,
        pressure_error_m=stamp.pressure_error_m or None,
        meters=tuple(_meter(meter, done) for meter in done.meters),
        districts=tuple(
            DistrictFit(
                at.dma.name,
                float(at.dma.hourly_inflow_m3s.mean()) / LPS,
                at.billed_m3s / LPS,
                at.leak_m3s.value / LPS,
                at.leak_m3s.margin / LPS,
                at.basis,
            )
            for at in done.dma_leakages
        ),
        pressures=_pressures(done.pressures, done) if done.pressures else None,
        balance=measured.balance,
        flaws=tuple(done.measurements.flaws),
        findings=tuple(sorted(findings, key=lambda finding: list(Severity).index(finding.severity))),
        _calibrated_model=done,
    )


def _meter(meter: InflowMeter, done: CalibratedModel) -> MeterFit:
    series, measured = meter.readings, meter.hourly_flow_m3s / LPS
    before, after = (
        run.hourly_means(meter.modelled_flow_m3s(run), len(measured)) / LPS for run in (done.uncalibrated_run, done.run)
    )
    held = is_held_back(series.time_s) & (np.ptp(series.time_s) > 2 * SECONDS_PER_DAY)
    apart = average_by_hour(series.time_s[held], series.values[held]) - average_by_hour(
        series.time_s[~held], series.values[~held]
    )
    errors = (rmse(at - measured) or 0.0 for at in (before, after))
    return MeterFit(
        series.name,
        float(measured.mean()),
        float(after.mean()),
        next(errors),
        next(errors),
        float(np.abs(after - measured).max()),
        rmse(apart[np.isfinite(apart)] / LPS),
    )


def _errors(errors: Floats) -> Errors:
    half, one, two = (100 * float((np.abs(errors) <= limit).mean()) for limit in (0.5, 1, 2))
    return Errors(rmse(errors) or 0.0, float(errors.mean()), float(np.abs(errors).max()), half, one, two)


def _pressures(fitted: PressureCalibration, done: CalibratedModel) -> Pressures:
    seen, fit, nodes = fitted.observations, fitted.fit, done.run.network.nodes
    trust = fitted.uncertainty
    before, after, xy = (
        seen.errors_m(done.uncalibrated_run),
        seen.errors_m(done.run),
        read_node_coordinates(done.run.network),
    )
    loggers = (
        LoggerFit(
            series.name,
            nodes.ids[series.node or 0],
            len(series.values),
            _errors(before[own]),
            _errors(after[own]),
            float(fit.offsets_m[number]),
            bool(fit.has_free_offset[number]),
        )
        for number, series in enumerate(fitted.loggers)
        if (own := seen.logger == number).any()
    )
    more = (
        NextLogger(nodes.ids[node], doubt, *(float(at) if np.isfinite(at) else None for at in xy[node]))
        for node, doubt in zip(
            trust.unlogged_nodes[trust.next_logger_positions],
            trust.pressure_margin_m[trust.next_logger_positions].tolist(),
            strict=True,
        )
    )
    classes = pipe_classes(fit, trust)
    return Pressures(
        _errors(before),
        _errors(after),
        fitted.held_back_rmse_m,
        trust.leave_one_out_rmse_m,
        tuple(loggers),
        fit.parameters.headloss_formula,
        classes,
        tuple(more),
    )


def calibration_detail(calibration: Calibration) -> CalibratedModel:
    """Return the fitted model behind a calibration, with its runs and readings, which the JSON leaves out."""
    return calibration._calibrated_model
