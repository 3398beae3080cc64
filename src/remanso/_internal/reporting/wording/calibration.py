"""A calibration in tables and in sentences, for the screen and the report alike."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.study.results.calibration import Calibration, Errors, Pressures, calibration_detail

LOGGER_COLUMNS = ("logger", "node", "before", "after", "offset", "within-half", "within-1", "within-2")
PIPE_COLUMNS = ("diameters", "length", "roughness-before", "roughness-after", "minor-before", "minor-after")


def fit_sentences(calibration: Calibration, say: Translator) -> list[str]:
    found = []
    if calibration.meters:
        is_by_volume = any(fitted.dma.is_fitted_by_volume for fitted in calibration_detail(calibration).dma_leakages)
        worst = max(meter.worst_hour_lps for meter in calibration.meters)
        found.append(
            say(
                "fit.flows-by-volume" if is_by_volume else "fit.flows",
                miss=worst,
                leakage=calibration.leakage_m3_per_day,
                error=calibration.leakage_error_percent or 0,
            )
        )
    if pressures := calibration.pressures:
        found.append(
            say(
                "fit.pressures",
                before=pressures.before.rmse_m,
                after=pressures.after.rmse_m,
                error=calibration.pressure_error_m,
            )
        )
    return found


def trust_sentences(pressures: Pressures, say: Translator) -> list[str]:
    held, unseen = pressures.held_back_rmse_m, pressures.unseen_rmse_m
    return [
        say("fit.none-held") if held is None else say("fit.held", error=held),
        say("fit.none-unseen") if unseen is None else say("fit.unseen", error=unseen),
    ]


def logger_rows(pressures: Pressures, say: Translator) -> list[list[str]]:
    def figures(before: Errors, after: Errors, offset: str) -> list[str]:
        shares = after.within_half_m_percent, after.within_1_m_percent, after.within_2_m_percent
        return [say.number(before.rmse_m, 2), say.number(after.rmse_m, 2), offset, *map(say.number, shares)]

    rows = [
        [at.name, at.node, *figures(at.before, at.after, say.number(at.offset_m, 2) + " !" * at.is_suspect)]
        for at in pressures.loggers
    ]
    return [*rows, [say("fit.all"), "", *figures(pressures.before, pressures.after, "")]]


def pipe_rows(pressures: Pressures, say: Translator) -> list[list[str]]:
    decimals = {"H-W": 0, "D-W": 4, "C-M": 4}[pressures.formula]
    return [
        [
            "–".join(dict.fromkeys(map(say.number, (at.min_diameter_mm, at.max_diameter_mm)))),
            say.number(at.length_m),
            say.number(at.roughness_before, decimals),
            say.number(at.roughness_after, decimals) + " ?" * (not at.is_roughness_decided),
            say.number(at.minor_loss_before, 1),
            say.number(at.minor_loss_after, 1) + " ?" * (not at.is_minor_loss_decided),
        ]
        for at in pressures.pipes
    ]
