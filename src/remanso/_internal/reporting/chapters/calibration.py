"""This module composes the chapters on how well the model follows the logs, and on the water balance."""

from __future__ import annotations

from remanso._internal.analysis.water_balance import WaterBalance
from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    Heading,
    NumberCell,
    Table,
    TextBlock,
    findings_of_severity,
    findings_section_blocks,
    translate_column_headers,
)
from remanso._internal.reporting.figures.calibration_charts import CalibrationCharts
from remanso._internal.reporting.wording.calibration import (
    LOGGER_COLUMNS,
    PIPE_CLASS_COLUMNS,
    calibrated_pipe_friction_rows,
    calibration_validation_sentences,
    describe_calibration_fit,
    pressure_logger_error_rows,
)
from remanso._internal.reporting.wording.water_balance import water_balance_report_blocks
from remanso._internal.study.results.calibration import Calibration, PressureFitSummary, calibrated_model_behind_result

_MAX_LOG_FLAWS_LISTED = 200


def calibration_fit_chapter(calibration: Calibration, say: Translator) -> list[Block]:
    """Return the chapter on the fit to logged flows and pressures, with the flaws in the logs and the findings."""
    charts = CalibrationCharts(calibrated_model_behind_result(calibration), say)
    findings = calibration.findings
    blocks: list[Block] = [TextBlock(sentence) for sentence in describe_calibration_fit(calibration, say)]
    blocks += findings_section_blocks(say("data.all-warning"), findings_of_severity(findings, Severity.WARNING))
    if calibration.meters:
        blocks += _flow_calibration_section(calibration, charts, say)
    if calibration.pressures:
        blocks += _pressure_calibration_section(calibration.pressures, charts, say)
    if calibration.flaws:
        blocks += _flawed_log_readings_section(calibration, say)
    blocks += findings_section_blocks(say("fit.assumed"), findings_of_severity(findings, Severity.ASSUMPTION))
    blocks += findings_section_blocks(say("data.all-repair"), findings_of_severity(findings, Severity.REPAIR))
    blocks += findings_section_blocks(say("data.all-note"), findings_of_severity(findings, Severity.NOTE))
    return blocks


def water_balance_chapter(balance: WaterBalance, say: Translator) -> list[Block]:
    """Return the water balance with the paragraph that introduces it in a report."""
    return [TextBlock(say("balance.intro")), *water_balance_report_blocks(balance, say)]


def _flow_calibration_section(calibration: Calibration, charts: CalibrationCharts, say: Translator) -> list[Block]:
    blocks: list[Block] = [Heading(say("fit.flows-title"))]
    blocks += [ChartBlock(say("document.flows-chart"), chart) for chart in charts.flow_charts()]
    blocks += [_flow_meter_fit_table(calibration, say), TextBlock(say("fit.flows-caption"), "caption")]
    if len(calibration.districts) > 1:
        blocks.append(_dma_leakage_table(calibration, say))
    return blocks


def _flow_meter_fit_table(calibration: Calibration, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            meter.name,
            NumberCell(meter.measured_lps, 2),
            NumberCell(meter.modelled_lps, 2),
            NumberCell(meter.rmse_before_lps, 2),
            NumberCell(meter.rmse_after_lps, 2),
            NumberCell(meter.held_back_rmse_lps, 2),
        ]
        for meter in calibration.meters
    ]
    columns = translate_column_headers(say, "fit", "meter measured-lps modelled-lps before-lps after-lps held-lps")
    return Table(say("document.meters"), columns, rows)


def _dma_leakage_table(calibration: Calibration, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            dma.name,
            NumberCell(dma.inflow_lps, 2),
            NumberCell(dma.billed_lps, 2),
            f"{say.number(dma.leakage_lps, 2)} ± {say.number(dma.leakage_margin_lps, 2)}",
        ]
        for dma in calibration.districts
    ]
    return Table(
        say("document.districts"),
        translate_column_headers(say, "fit", "district inflow-lps billed-lps leakage-lps"),
        rows,
    )


def _pressure_calibration_section(
    pressures: PressureFitSummary, charts: CalibrationCharts, say: Translator
) -> list[Block]:
    blocks: list[Block] = [Heading(say("fit.pressures-title"))]
    blocks += [ChartBlock(say("document.pressures-chart"), chart) for chart in charts.pressure_charts()]
    blocks += [
        _pressure_logger_fit_table(pressures, say),
        TextBlock(say("fit.loggers-caption"), "caption"),
        TextBlock(" ".join(calibration_validation_sentences(pressures, say))),
        Table(
            say("fit.pipes-title"),
            translate_column_headers(say, "fit", PIPE_CLASS_COLUMNS),
            calibrated_pipe_friction_rows(pressures, say),
        ),
        TextBlock(say("fit.pipes-caption", formula=say(f"formula.{pressures.formula}")), "caption"),
    ]
    if pressures.next_loggers:
        blocks += [_suggested_logger_sites_table(pressures, say), TextBlock(say("fit.next-method"), "caption")]
    return blocks


def _pressure_logger_fit_table(pressures: PressureFitSummary, say: Translator) -> Table:
    rows = pressure_logger_error_rows(pressures, say)
    columns = translate_column_headers(say, "fit", LOGGER_COLUMNS)
    return Table(say("document.loggers"), columns, rows, text_columns=2, highlighted_rows=[len(rows) - 1])


def _suggested_logger_sites_table(pressures: PressureFitSummary, say: Translator) -> Table:
    rows = [
        [site.node, say.coordinates(site.x, site.y), f"± {say.number(site.doubt_m, 2)}"]
        for site in pressures.next_loggers
    ]
    return Table(say("fit.next-title"), translate_column_headers(say, "fit", "node where doubt"), rows, text_columns=2)


def _flawed_log_readings_section(calibration: Calibration, say: Translator) -> list[Block]:
    """Return the table of flawed readings in the logs, each with the value that was used in its place."""
    rows: list[list[Cell]] = []
    for flaw in calibration.flaws[:_MAX_LOG_FLAWS_LISTED]:
        period = flaw.start if flaw.start == flaw.end else f"{flaw.start} – {flaw.end}"
        rows.append(
            [
                say(f"flaw.{flaw.kind}"),
                flaw.channel,
                period,
                str(flaw.line),
                NumberCell(flaw.readings),
                _format_log_reading(flaw.value, say),
                _format_log_reading(flaw.used, say),
            ]
        )
    columns = translate_column_headers(say, "fit", "flaw channel when line readings value used")
    blocks: list[Block] = [Table(say("fit.flaws-title"), columns, rows, text_columns=3)]
    omitted = len(calibration.flaws) - len(rows)
    if omitted:
        blocks.append(TextBlock(say("fit.more-flaws", count=omitted), "caption"))
    return blocks


def _format_log_reading(value: float | None, say: Translator) -> str:
    return "–" if value is None else say("chart.tick", value=value)
