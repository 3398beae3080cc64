"""This module composes the diagnosis of the network today, and the section on what the plan does to it."""

from __future__ import annotations

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.i18n import Translator, format_clock_time
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    FormatSpecificBlocks,
    MapElementCell,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.figures.plan_charts import PlanCharts
from remanso._internal.reporting.figures.static_maps import draw_pressure_map
from remanso._internal.reporting.wording.study import service_level_table_rows
from remanso._internal.study.results.network_state import NetworkState
from remanso._internal.study.results.study import Study, simulation_details_of_study

# These are the keys of row labels, in the message catalogue's group "report".
_NETWORK_STATE_ROWS = (
    "inflow-day",
    "use-day",
    "leakage-day",
    "losses",
    "night-to-mean",
    "mean-pressure",
    "max-pressure",
    "min-pressure",
    "low-nodes",
    "high-nodes",
)


def leakage_pressure_diagnosis_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the chapter on today's leakage and pressures.

    A study with no works has no proposal chapter, so its charts of pressure are shown here.
    """
    today = study.baseline
    lead = say(
        "document.diagnosis",
        inflow=today.inflow_m3_per_day,
        leakage=today.leakage_m3_per_day,
        share=today.losses_percent,
        mean=today.mean_pressure_m,
        high=len(today.high_pressure_nodes),
        most=study.settings.max_pressure_m,
        low=len(today.low_pressure_nodes),
        least=study.settings.min_pressure_m,
    )
    blocks: list[Block] = [
        TextBlock(lead),
        FormatSpecificBlocks(
            in_document=True, blocks=[ChartBlock(say("document.map-today"), draw_pressure_map(study, False, say))]
        ),
        _service_levels_by_time_table(
            say("report.service-before"), simulation_details_of_study(study).service_levels_before_plan, say
        ),
        TextBlock(say("report.ceiling", percent=study.ceiling_percent)),
    ]
    if not study.budget.lines:
        blocks += before_and_after_plan_section(study, say)
    return blocks


def before_and_after_plan_section(study: Study, say: Translator) -> list[Block]:
    """Return the tables and charts that compare the network today and with the plan.

    If there are no works, the tables show today alone.
    """
    detail = simulation_details_of_study(study)
    proposal = study.proposal
    has_works = bool(study.budget.lines)
    states = [study.baseline, proposal] if has_works else [study.baseline]
    blocks: list[Block] = [_volumes_and_pressures_table(states, say)]

    if too_high := proposal.high_pressure_nodes:
        blocks.append(
            TextBlock(
                say("report.still-high", limit=study.settings.max_pressure_m, names=too_high), element_ids=too_high
            )
        )
    if too_low := proposal.low_pressure_nodes:
        blocks.append(
            TextBlock(say("report.still-low", limit=study.settings.min_pressure_m, names=too_low), element_ids=too_low)
        )

    charts = PlanCharts(detail, say)
    profile = detail.grade_line_to_critical_node
    profile_time = format_clock_time(detail.hydraulics.after.clock_s(profile.step))
    blocks += [
        ChartBlock(say("report.distribution"), charts.pressure_histogram()),
        ChartBlock(say("report.over-the-day"), charts.peak_day_inflow_leakage_chart()),
        ChartBlock(
            say("report.profile", node=proposal.critical_node, time=profile_time), charts.grade_line_chart(profile)
        ),
    ]
    if has_works:
        blocks.append(_service_levels_by_time_table(say("report.service-after"), detail.service_levels_after_plan, say))
    return blocks


def _volumes_and_pressures_table(states: list[NetworkState], say: Translator) -> Table:
    """Return the table of volumes and pressures, with a column for today and perhaps one for the proposal."""
    rows: list[list[Cell]] = [[say(f"report.{name}")] for name in _NETWORK_STATE_ROWS]
    for state in states:
        for row, cell in zip(rows, _volumes_and_pressures_column(state, say), strict=True):
            row.append(cell)
    state_labels = translate_column_headers(say, "report", "before after")[: len(states)]
    return Table(say("section.pressure"), ["", *state_labels], rows)


def _volumes_and_pressures_column(state: NetworkState, say: Translator) -> list[Cell]:
    """Return the cells of one state, in the order of `_NETWORK_STATE_ROWS`."""
    return [
        NumberCell(state.inflow_m3_per_day, 1),
        NumberCell(state.use_m3_per_day, 1),
        NumberCell(state.leakage_m3_per_day, 1),
        NumberCell(state.losses_percent, 1),
        NumberCell(state.night_to_mean_inflow, 2),
        NumberCell(state.mean_pressure_m, 1),
        NumberCell(state.max_pressure_m, 1),
        MapElementCell(f"{say.number(state.min_pressure_m, 1)} ({state.critical_node})", state.critical_node),
        NumberCell(len(state.low_pressure_nodes)),
        NumberCell(len(state.high_pressure_nodes)),
    ]


def _service_levels_by_time_table(title: str, levels: tuple[ServiceLevel, ...], say: Translator) -> Table:
    moments = [say(f"report.moment-{level.name}", time=level.time) for level in levels]
    return Table(title, ["", *moments], service_level_table_rows(levels, say))
