"""This module describes a calibration in sentences and table rows, for the report and the terminal."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.study.results.calibration import (
    Calibration,
    PressureErrors,
    PressureFitSummary,
    calibrated_model_behind_result,
)

# These are the keys of column headers, in the message catalogue's group "fit".
LOGGER_COLUMNS = ("logger", "node", "before", "after", "offset", "within-half", "within-1", "within-2")
PIPE_CLASS_COLUMNS = ("diameters", "length", "roughness-before", "roughness-after", "minor-before", "minor-after")

_ROUGHNESS_DECIMALS = {"H-W": 0, "D-W": 4, "C-M": 4}
"""The decimals with which roughness is shown, by head loss formula."""


def describe_calibration_fit(calibration: Calibration, say: Translator) -> list[str]:
    """Say how closely the model follows the logged flows and the logged pressures, where there are such logs."""
    sentences = []
    if calibration.meters:
        dma_leakages = calibrated_model_behind_result(calibration).dma_leakages
        is_by_volume = any(fitted.dma.is_fitted_by_volume for fitted in dma_leakages)
        worst_miss_lps = max(meter.worst_hour_lps for meter in calibration.meters)
        sentences.append(
            say(
                "fit.flows-by-volume" if is_by_volume else "fit.flows",
                miss=worst_miss_lps,
                leakage=calibration.leakage_m3_per_day,
                error=calibration.leakage_error_percent or 0,
            )
        )
    if pressures := calibration.pressures:
        sentences.append(
            say(
                "fit.pressures",
                before=pressures.before.rmse_m,
                after=pressures.after.rmse_m,
                error=calibration.pressure_error_m,
            )
        )
    return sentences


def calibration_validation_sentences(pressures: PressureFitSummary, say: Translator) -> list[str]:
    """Say how well the fit predicts readings that were held back, and loggers that were left out in turn."""
    held_back_m = pressures.held_back_rmse_m
    left_out_m = pressures.unseen_rmse_m
    return [
        say("fit.none-held") if held_back_m is None else say("fit.held", error=held_back_m),
        say("fit.none-unseen") if left_out_m is None else say("fit.unseen", error=left_out_m),
    ]


def pressure_logger_error_rows(pressures: PressureFitSummary, say: Translator) -> list[list[str]]:
    """Return a row of errors for each pressure logger, and a last row for all of them. "!" marks a suspect logger."""
    rows = []
    for logger in pressures.loggers:
        offset = say.number(logger.offset_m, 2)
        if logger.is_suspect:
            offset += " !"
        rows.append([logger.name, logger.node, *_pressure_error_table_cells(logger.before, logger.after, offset, say)])
    rows.append([say("fit.all"), "", *_pressure_error_table_cells(pressures.before, pressures.after, "", say)])
    return rows


def _pressure_error_table_cells(
    before: PressureErrors, after: PressureErrors, offset: str, say: Translator
) -> list[str]:
    return [
        say.number(before.rmse_m, 2),
        say.number(after.rmse_m, 2),
        offset,
        say.number(after.within_half_m_percent),
        say.number(after.within_1_m_percent),
        say.number(after.within_2_m_percent),
    ]


def calibrated_pipe_friction_rows(pressures: PressureFitSummary, say: Translator) -> list[list[str]]:
    """Return a row for each class of pipes, with its roughness and minor loss before and after the fit.

    A "?" marks a value that the logs do not determine.
    """
    decimals = _ROUGHNESS_DECIMALS[pressures.formula]
    rows = []
    for pipe_class in pressures.pipes:
        smallest = say.number(pipe_class.min_diameter_mm)
        largest = say.number(pipe_class.max_diameter_mm)
        diameters = smallest if smallest == largest else f"{smallest}–{largest}"
        roughness = say.number(pipe_class.roughness_after, decimals)
        if not pipe_class.is_roughness_decided:
            roughness += " ?"
        minor_loss = say.number(pipe_class.minor_loss_after, 1)
        if not pipe_class.is_minor_loss_decided:
            minor_loss += " ?"
        rows.append(
            [
                diameters,
                say.number(pipe_class.length_m),
                say.number(pipe_class.roughness_before, decimals),
                roughness,
                say.number(pipe_class.minor_loss_before, 1),
                minor_loss,
            ]
        )
    return rows
