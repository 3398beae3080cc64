"""This module composes the chapter on design scenarios: compliance, fire flows, pipes to reinforce and wash-outs.

`state_labels` names the states that are compared: the network with no plan and, if there are works, with the plan.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from remanso._internal.analysis.scenarios.compliance import (
    DesignScenario,
    HydrantCheck,
    HydrantPerformance,
    ScenarioService,
)
from remanso._internal.analysis.scenarios.pipe_reinforcement import Reinforcement
from remanso._internal.analysis.scenarios.washouts import SlowPipes
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    Heading,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.figures.chart_rendering import AFTER_COLOUR, BEFORE_COLOUR, LIMIT_COLOUR, Chart
from remanso._internal.study.results.study import Settings, Study, simulation_details_of_study
from remanso._internal.study.results.supply import ScenarioResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_WASHOUTS_LISTED = 15
_AMPLE_FIRE_FLOW_LPS = 499.9
"""The search for a hydrant's available flow stops at 500 l/s, so a flow above this is shown as "> 500"."""
# The chart's rows are one unit apart.
_BAR_OFFSETS = (-0.19, 0.19)
_BAR_THICKNESS = 0.36
_HALF_LIMIT_MARK = 0.45


def design_code_compliance_chapter(scenarios: ScenarioResults, study: Study, say: Translator) -> list[Block]:
    """Return the chapter on whether the network meets the design code at peak hour, in a fire and at night."""
    settings = study.settings
    demand = study.supply.demand
    design_year = str(demand.years[-1].year) if demand else say("scenarios.future")
    state_labels = [say("scenarios.no-plan")]
    if study.budget.lines:
        state_labels.append(say("report.after"))
    names = [_design_scenario_label(scenario, design_year, say) for scenario in scenarios.rows]
    limits = say(
        "scenarios.limits",
        low=settings.min_pressure_m,
        high=settings.max_pressure_m,
        velocity=simulation_details_of_study(study).options.limits.max_velocity_ms,
    )
    return [
        TextBlock(_scenario_compliance_sentence(scenarios, names, say), "lead"),
        _scenario_compliance_table(scenarios, names, state_labels, say),
        TextBlock(limits, "caption"),
        ChartBlock(
            say("scenarios.chart"), _lowest_pressure_by_scenario_chart(scenarios, settings, names, state_labels, say)
        ),
        *_hydrant_fire_flow_section(scenarios, settings, design_year, state_labels, say),
        *_pipes_to_enlarge_section(scenarios.reinforcement, say),
        *_slow_pipes_and_washouts_section(scenarios.slow_pipes, say),
        *_how_to_rerun_scenarios_section(scenarios, study, names, say),
    ]


def _design_scenario_label(scenario: DesignScenario, design_year: str, say: Translator) -> str:
    when = design_year if scenario.is_design_year else say("report.before")
    load_case = say(f"scenarios.{scenario.name}")
    return f"{when}, {load_case}"


def _scenario_compliance_sentence(scenarios: ScenarioResults, names: list[str], say: Translator) -> str:
    failing = [name for name, scenario in zip(names, scenarios.rows, strict=True) if not scenario.after.complies]
    if failing:
        return say("scenarios.fails", names="; ".join(failing))
    if any(finding.code == "fire-lost-elsewhere" for finding in scenarios.findings):
        return say("scenarios.complies-in-part")
    return say("scenarios.complies")


def _scenario_compliance_table(
    scenarios: ScenarioResults, names: list[str], state_labels: list[str], say: Translator
) -> Table:
    """Return the table with a row for each scenario in each state. Only a scenario's first row bears its name."""
    rows: list[list[Cell]] = []
    for name, scenario in zip(names, scenarios.rows, strict=True):
        rows.append([name, state_labels[0], *_scenario_pressure_velocity_cells(scenario.before, say)])
        if len(state_labels) > 1:
            rows.append(["", state_labels[1], *_scenario_pressure_velocity_cells(scenario.after, say)])
    columns = translate_column_headers(
        say, "scenarios", "scenario state verdict critical lowest low highest high fastest"
    )
    return Table(say("scenarios.table"), columns, rows, text_columns=4)


def _compliance_yes_or_no(complies: bool, say: Translator) -> str:
    return say("scenarios.yes" if complies else "scenarios.no")


def _scenario_pressure_velocity_cells(service: ScenarioService, say: Translator) -> list[Cell]:
    high_node_count = None if service.max_pressure_m is None else len(service.high_pressure_nodes)
    return [
        _compliance_yes_or_no(service.complies, say),
        service.critical_node or "–",
        NumberCell(service.min_pressure_m, 1),
        NumberCell(len(service.low_pressure_nodes)),
        NumberCell(service.max_pressure_m, 1),
        NumberCell(high_node_count),
        NumberCell(service.max_velocity_m_per_s, 2),
    ]


def _hydrant_fire_flow_section(
    scenarios: ScenarioResults, settings: Settings, design_year: str, state_labels: list[str], say: Translator
) -> list[Block]:
    """Return the section on the hydrants whose available flow was found, today and in the design year."""
    rated = [hydrant for hydrant in scenarios.hydrants if hydrant.after.available_lps is not None]
    if not rated:
        return []
    blocks: list[Block] = [Heading(say("scenarios.fire-title"))]
    for is_design_year, when in ((False, say("report.before")), (True, design_year)):
        hydrants = [hydrant for hydrant in rated if hydrant.is_design_year == is_design_year]
        if hydrants:
            title = say("scenarios.fire-table", when=when, flow=settings.fire_flow_lps or 0)
            blocks.append(_hydrant_fire_flow_table(title, hydrants, state_labels, say))
    blocks.append(TextBlock(say("scenarios.fire-method", pressure=settings.fire_pressure_m or 0), "caption"))
    return blocks


def _hydrant_fire_flow_table(
    title: str, hydrants: Sequence[HydrantCheck], state_labels: list[str], say: Translator
) -> Table:
    columns = translate_column_headers(say, "scenarios", "hydrant others verdict")
    for label in state_labels:
        columns += [say("scenarios.pressure", state=label.lower()), say("scenarios.available", state=label.lower())]
    rows = []
    for hydrant in hydrants:
        row: list[Cell] = [
            hydrant.node,
            say.format_truncated_name_list(hydrant.other_fires),
            _compliance_yes_or_no(hydrant.after.complies, say),
        ]
        row += _hydrant_pressure_and_flow_cells(hydrant.before, say)
        if len(state_labels) > 1:
            row += _hydrant_pressure_and_flow_cells(hydrant.after, say)
        rows.append(row)
    return Table(title, columns, rows, text_columns=3)


def _hydrant_pressure_and_flow_cells(service: HydrantPerformance, say: Translator) -> list[Cell]:
    is_ample = (service.available_lps or 0) > _AMPLE_FIRE_FLOW_LPS
    available = f"> {say.number(_AMPLE_FIRE_FLOW_LPS)}" if is_ample else NumberCell(service.available_lps, 1)
    return [NumberCell(service.pressure_m, 1), available]


def _pipes_to_enlarge_section(reinforcement: Reinforcement | None, say: Translator) -> list[Block]:
    """Return the section on the pipes to enlarge, and on the nodes that larger pipes do not help."""
    if reinforcement is None:
        return []
    blocks: list[Block] = [Heading(say("scenarios.reinforce"))]
    if reinforcement.pipes:
        sentence = say(
            "scenarios.cure",
            count=len(reinforcement.pipes),
            length=reinforcement.length_m,
            pressure=reinforcement.min_pressure_m or 0,
        )
        blocks += [TextBlock(sentence), _enlarged_pipes_table(reinforcement, say)]
    if reinforcement.too_high_nodes:
        blocks.append(TextBlock(say("scenarios.too-high", names=reinforcement.too_high_nodes)))
    if reinforcement.uncured_nodes:
        blocks.append(TextBlock(say("scenarios.uncured", names=reinforcement.uncured_nodes)))
    return blocks


def _enlarged_pipes_table(reinforcement: Reinforcement, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            enlargement.pipe,
            say(f"scenarios.{enlargement.reason}"),
            NumberCell(enlargement.length_m),
            NumberCell(enlargement.inner_mm, 1),
            NumberCell(enlargement.new_inner_mm, 1),
            NumberCell(enlargement.new_nominal_mm),
        ]
        for enlargement in reinforcement.pipes
    ]
    columns = translate_column_headers(say, "scenarios", "pipe for length bore new-bore nominal")
    return Table(say("scenarios.cure-table"), columns, rows, text_columns=2)


def _slow_pipes_and_washouts_section(slow: SlowPipes, say: Translator) -> list[Block]:
    """Return the section on the pipes whose water runs too slowly, and on where to put wash-outs for them."""
    if not slow.pipes:
        return []
    sentence = say(
        "scenarios.slow",
        count=len(slow.pipes),
        length=slow.length_m / 1000,
        share=slow.percent_of_length,
        limit=slow.limit_m_per_s,
        sites=len(slow.washouts),
    )
    rows: list[list[Cell]] = [
        [
            washout.node,
            say("scenarios.dead-end" if washout.is_dead_end else "scenarios.low-point"),
            say.coordinates(washout.x, washout.y),
            NumberCell(washout.elevation_m, 1),
            NumberCell(washout.slow_length_m),
        ]
        for washout in slow.washouts[:_MAX_WASHOUTS_LISTED]
    ]
    columns = translate_column_headers(say, "scenarios", "node site where elevation serves")
    table = Table(say("scenarios.washouts"), columns, rows, text_columns=3)
    return [Heading(say("scenarios.slow-title")), TextBlock(sentence), table]


def _how_to_rerun_scenarios_section(
    scenarios: ScenarioResults, study: Study, names: list[str], say: Translator
) -> list[Block]:
    """Return the section that gives the time and the demand multiplier with which to check each scenario in EPANET."""
    instructions = say("scenarios.verify")
    if simulation_details_of_study(study).hydraulics.before.network.has_tanks_or_controls:
        instructions += f" {say('scenarios.verify-tanks')}"
    rows: list[list[Cell]] = [
        [name, scenario.time, NumberCell(scenario.demand_multiplier, 3)]
        for name, scenario in zip(names, scenarios.rows, strict=True)
    ]
    table = Table(say("scenarios.checks"), translate_column_headers(say, "scenarios", "scenario time multiplier"), rows)
    return [Heading(say("report.verify")), TextBlock(instructions), table]


def _lowest_pressure_by_scenario_chart(
    scenarios: ScenarioResults, settings: Settings, names: list[str], state_labels: list[str], say: Translator
) -> Chart:
    """Return a bar chart of each scenario's lowest pressure in each state, with a mark at the pressure required."""

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        before = [scenario.before for scenario in scenarios.rows]
        after = [scenario.after for scenario in scenarios.rows]
        states = zip(state_labels, (before, after), _BAR_OFFSETS, (BEFORE_COLOUR, AFTER_COLOUR), strict=False)
        for label, services, offset, colour in states:
            positions = [row + offset for row in range(len(names))]
            lowest_m = [max(service.min_pressure_m or 0, 0) for service in services]
            panel.barh(positions, lowest_m, _BAR_THICKNESS, color=colour, label=label)
        for row, scenario in enumerate(scenarios.rows):
            required_m = (settings.fire_pressure_m or 0) if scenario.name == "fire" else settings.min_pressure_m
            mark_ends = [row - _HALF_LIMIT_MARK, row + _HALF_LIMIT_MARK]
            legend_label = say("scenarios.least") if row == 0 else ""
            panel.plot([required_m, required_m], mark_ends, color=LIMIT_COLOUR, label=legend_label)
        panel.set_yticks(range(len(names)), names)
        panel.set(xlabel=say("scenarios.lowest"), ylim=(len(names) - 0.5, -0.5))

    return Chart("scenarios", draw, height_in=1.0 + 0.38 * len(names))
