"""This module composes the chapter on the alternatives from which the plan was chosen."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, ChartBlock, Table, TextBlock, column_headers
from remanso._internal.reporting.figures.plan_charts import PlanCharts
from remanso._internal.reporting.wording.alternatives import (
    CONTROL_COLUMNS,
    TRADE_OFF_COLUMNS,
    control_rows,
    explain_recommendation,
    trade_off_rows,
)
from remanso._internal.study.results.study import Study, study_detail


def alternatives_blocks(study: Study, say: Translator) -> list[Block]:
    """Return the comparisons of plans by number of PRVs and by kind of control, where there is a choice."""
    blocks: list[Block] = []
    if len(study.trade_off) > 1:
        blocks += _trade_off_blocks(study, say)
    if study.stations or study.resets or any(option.programmed_valves for option in study.controls):
        blocks += _control_option_blocks(study, say)
    return blocks


def _trade_off_blocks(study: Study, say: Translator) -> list[Block]:
    """Return the reason for the recommendation, and the chart and table of saving by number of PRVs."""
    title = say("report.trade-off", currency=study.currency)
    chart = PlanCharts(study_detail(study), say).trade_off_chart(study.trade_off, study.ceiling_percent)
    columns = column_headers(say, "report", TRADE_OFF_COLUMNS)
    proposed_rows = [index for index, point in enumerate(study.trade_off) if point.is_proposed]
    notes = [say("report.ceiling", percent=study.ceiling_percent), say("report.trade-off-gaps")]
    if study.sectors:
        notes.append(say("report.trade-off-sectors"))
    return [
        TextBlock(explain_recommendation(study, say)),
        ChartBlock(title, chart),
        Table(title, columns, trade_off_rows(study, say), text_columns=0, highlighted_rows=proposed_rows),
        TextBlock(" ".join(notes), "caption"),
    ]


def _control_option_blocks(study: Study, say: Translator) -> list[Block]:
    columns = column_headers(say, "report", CONTROL_COLUMNS)
    chosen_rows = [index for index, option in enumerate(study.controls) if option.control == study.settings.control]
    return [
        Table(
            say("report.controls", currency=study.currency),
            columns,
            control_rows(study, say),
            highlighted_rows=chosen_rows,
        ),
        TextBlock(f"{say('report.controls-method')} {say('report.controls-kinds')}", "caption"),
    ]
