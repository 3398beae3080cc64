"""This module composes the diagnosis of the network today, and the section on what the plan does to it."""

from __future__ import annotations

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.i18n import Translator, format_clock_time
from remanso._internal.reporting.blocks import Block, Cell, Figure, Only, OnMap, Picture, Table, Text, headers
from remanso._internal.reporting.figures.plan_charts import Charts
from remanso._internal.reporting.figures.static_maps import pressure_map
from remanso._internal.reporting.wording.study import condition_rows
from remanso._internal.study.results.network_state import State
from remanso._internal.study.results.study import Study, study_detail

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


def diagnosis_blocks(study: Study, say: Translator) -> list[Block]:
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
        Text(lead),
        Only(in_document=True, blocks=[Picture(say("document.map-today"), pressure_map(study, False, say))]),
        _service_levels_table(say("report.service-before"), study_detail(study).service_before, say),
        Text(say("report.ceiling", percent=study.ceiling_percent)),
    ]
    if not study.budget.lines:
        blocks += plan_effect_blocks(study, say)
    return blocks


def plan_effect_blocks(study: Study, say: Translator) -> list[Block]:
    """Return the tables and charts that compare the network today and with the plan.

    If there are no works, the tables show today alone.
    """
    detail = study_detail(study)
    proposal = study.proposal
    has_works = bool(study.budget.lines)
    states = [study.baseline, proposal] if has_works else [study.baseline]
    blocks: list[Block] = [_network_states_table(states, say)]

    if too_high := proposal.high_pressure_nodes:
        blocks.append(
            Text(say("report.still-high", limit=study.settings.max_pressure_m, names=too_high), names=too_high)
        )
    if too_low := proposal.low_pressure_nodes:
        blocks.append(Text(say("report.still-low", limit=study.settings.min_pressure_m, names=too_low), names=too_low))

    charts = Charts(detail, say)
    profile = detail.critical_profile
    profile_time = format_clock_time(detail.hydraulics.after.clock_s(profile.step))
    blocks += [
        Picture(say("report.distribution"), charts.distribution()),
        Picture(say("report.over-the-day"), charts.day()),
        Picture(say("report.profile", node=proposal.critical_node, time=profile_time), charts.profile(profile)),
    ]
    if has_works:
        blocks.append(_service_levels_table(say("report.service-after"), detail.service_after, say))
    return blocks


def _network_states_table(states: list[State], say: Translator) -> Table:
    """Return the table of volumes and pressures, with a column for today and perhaps one for the proposal."""
    rows: list[list[Cell]] = [[say(f"report.{name}")] for name in _NETWORK_STATE_ROWS]
    for state in states:
        for row, cell in zip(rows, _network_state_column(state, say), strict=True):
            row.append(cell)
    state_labels = headers(say, "report", "before after")[: len(states)]
    return Table(say("section.pressure"), ["", *state_labels], rows)


def _network_state_column(state: State, say: Translator) -> list[Cell]:
    """Return the cells of one state, in the order of `_NETWORK_STATE_ROWS`."""
    return [
        Figure(state.inflow_m3_per_day, 1),
        Figure(state.use_m3_per_day, 1),
        Figure(state.leakage_m3_per_day, 1),
        Figure(state.losses_percent, 1),
        Figure(state.night_to_mean_inflow, 2),
        Figure(state.mean_pressure_m, 1),
        Figure(state.max_pressure_m, 1),
        OnMap(f"{say.number(state.min_pressure_m, 1)} ({state.critical_node})", state.critical_node),
        Figure(len(state.low_pressure_nodes)),
        Figure(len(state.high_pressure_nodes)),
    ]


def _service_levels_table(title: str, levels: tuple[ServiceLevel, ...], say: Translator) -> Table:
    moments = [say(f"report.moment-{level.name}", time=level.time) for level in levels]
    return Table(title, ["", *moments], condition_rows(levels, say))
