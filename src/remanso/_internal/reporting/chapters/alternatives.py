"""This module composes the chapter on the alternatives from which the plan was chosen."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, ChartBlock, Table, TextBlock, translate_column_headers
from remanso._internal.reporting.figures.plan_charts import PlanCharts
from remanso._internal.reporting.wording.alternatives import (
    CONTROL_COLUMNS,
    TRADE_OFF_COLUMNS,
    explain_recommended_prv_count,
    prv_control_comparison_rows,
    prv_count_trade_off_rows,
)
from remanso._internal.study.results.study import Study, simulation_details_of_study


def plan_alternatives_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the comparisons of plans by number of PRVs and by kind of control, where there is a choice."""
    blocks: list[Block] = []
    if len(study.trade_off) > 1:
        blocks += _prv_count_trade_off_section(study, say)
    if study.stations or study.resets or any(option.programmed_valves for option in study.controls):
        blocks += _prv_control_comparison_section(study, say)
    return blocks


def _prv_count_trade_off_section(study: Study, say: Translator) -> list[Block]:
    """Return the reason for the recommendation, and the chart and table of saving by number of PRVs."""
    title = say("report.trade-off", currency=study.currency)
    chart = PlanCharts(simulation_details_of_study(study), say).saving_by_prv_count_chart(
        study.trade_off, study.ceiling_percent
    )
    columns = translate_column_headers(say, "report", TRADE_OFF_COLUMNS)
    proposed_rows = [index for index, point in enumerate(study.trade_off) if point.is_proposed]
    notes = [say("report.ceiling", percent=study.ceiling_percent), say("report.trade-off-gaps")]
    if study.sectors:
        notes.append(say("report.trade-off-sectors"))
    return [
        TextBlock(explain_recommended_prv_count(study, say)),
        ChartBlock(title, chart),
        Table(title, columns, prv_count_trade_off_rows(study, say), text_columns=0, highlighted_rows=proposed_rows),
        TextBlock(" ".join(notes), "caption"),
    ]


def _prv_control_comparison_section(study: Study, say: Translator) -> list[Block]:
    columns = translate_column_headers(say, "report", CONTROL_COLUMNS)
    chosen_rows = [index for index, option in enumerate(study.controls) if option.control == study.settings.control]
    return [
        Table(
            say("report.controls", currency=study.currency),
            columns,
            prv_control_comparison_rows(study, say),
            highlighted_rows=chosen_rows,
        ),
        TextBlock(f"{say('report.controls-method')} {say('report.controls-kinds')}", "caption"),
    ]
