"""This module shows a trunk main: its head losses, its pressures, its tanks and their valves, and its field check."""

from __future__ import annotations

from remanso._internal.analysis.supply.main_field_check import MainFieldCheck
from remanso._internal.analysis.supply.trunk_main import MainPoint, MainReach, ReachFlow
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    ItemList,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.supply.main_grade_line import (
    head_loss_along_trunk_main_m,
    trunk_main_grade_line_chart,
)
from remanso._internal.reporting.chapters.supply.weirs import describe_flow_sent_vs_received
from remanso._internal.reporting.wording.valves import (
    describe_prv_station_valves,
    format_number_range,
    format_valve_model_and_size,
    prv_station_operating_notes,
    valves_in_prv_stage,
)
from remanso._internal.study.results.trunk_main import TrunkMain

_MAX_POINTS_LISTED = 40
"""The table of pressures of a main with more points than this shows only its key points."""


def trunk_main_report_blocks(main: TrunkMain, say: Translator) -> list[Block]:
    """Return a trunk main's grade line, head losses and pressures, its field check, and its tanks' inlet valves."""
    blocks: list[Block] = [TextBlock(_trunk_main_summary_sentence(main, say), "lead")]
    if main.diagnosis:
        blocks += map(TextBlock, _describe_main_measured_vs_theory(main.diagnosis, say))
    blocks.append(ChartBlock(say("trunk.chart"), trunk_main_grade_line_chart(main, say)))
    blocks += _trunk_main_head_loss_tables(main, say)
    if main.points[0].head_m is not None:
        blocks.append(_trunk_main_pressures_table(main, say))
        blocks += _pipe_pressure_class_section(main, say)
    if main.tanks:
        blocks += _tank_inflow_and_valves_section(main, say)
    return blocks


def _trunk_main_summary_sentence(main: TrunkMain, say: Translator) -> str:
    """Give the head that is left at the tanks or, if the main has none, its largest head loss."""
    if not main.tanks:
        return say("trunk.lead", length=main.length_m, loss=max(head_loss_along_trunk_main_m(main).values()))
    heads_left_m = []
    for tank in main.tanks:
        heads_left_m.append(tank.head_left_m)
        if tank.design_head_left_m is not None:
            heads_left_m.append(tank.design_head_left_m)
    least_m, most_m = min(heads_left_m), max(heads_left_m)
    key = "trunk.lead-tanks" if least_m > 0 else "trunk.lead-starved"
    return say(key, length=main.length_m, count=len(main.tanks), left=format_number_range(least_m, most_m, say, 2))


def _describe_main_measured_vs_theory(check: MainFieldCheck, say: Translator) -> list[str]:
    """Compare the measured head loss with the theoretical one, and the flow sent with the flow received."""
    sentences = []
    if head := check.head:
        verdict = Phrase(
            f"trunk.head-{head.verdict}",
            {"excess": abs(head.excess_m), "margin": head.margin_m, "equivalent": head.equivalent_flow_lps},
        )
        sentences.append(
            say(
                "trunk.head",
                start=check.start,
                end=check.end,
                count=head.readings,
                verdict=verdict,
                measured=head.measured_loss_m,
                theory=head.theoretical_loss_m,
                flow=head.flow_lps,
            )
        )
    if check.flow:
        sentences.append(
            f"{say('trunk.paired', count=check.flow_readings)} {describe_flow_sent_vs_received(check.flow, say)}"
        )
    return sentences


def _trunk_main_head_loss_tables(main: TrunkMain, say: Translator) -> list[Table]:
    """Return the head losses of the reaches at today's flows, and at the design year's if it has any."""
    today_rows = [_main_reach_head_loss_row(reach, reach.today) for reach in main.reaches]
    design_rows = [_main_reach_head_loss_row(reach, reach.design) for reach in main.reaches if reach.design]
    columns = translate_column_headers(say, "trunk", "reach length inner flow velocity reynolds factor friction minor")
    tables = []
    if today_rows:
        tables.append(Table(say("trunk.losses-today"), columns, today_rows))
    if design_rows:
        tables.append(Table(say("trunk.losses-design"), columns, design_rows))
    return tables


def _main_reach_head_loss_row(reach: MainReach, flow: ReachFlow) -> list[Cell]:
    return [
        f"{reach.start} – {reach.end}",
        NumberCell(reach.length_m, 1),
        NumberCell(reach.inner_mm, 1),
        NumberCell(flow.flow_lps, 2),
        NumberCell(flow.velocity_m_per_s, 3),
        NumberCell(flow.reynolds),
        NumberCell(flow.friction_factor, 5),
        NumberCell(flow.friction_loss_m, 2),
        NumberCell(flow.minor_loss_m, 3),
    ]


def _pressure_from_head_m(point: MainPoint, head_m: float | None) -> float | None:
    """Return the pressure that a head gives at a point, or None if the head or the ground level is not known."""
    if head_m is None or point.ground_m is None:
        return None
    return head_m - point.ground_m


def _trunk_main_pressures_table(main: TrunkMain, say: Translator) -> Table:
    has_design_year = main.points[0].design_head_m is not None
    points = list(main.points)
    if len(points) > _MAX_POINTS_LISTED:
        points = _reach_ends_and_pressure_extremes(main, has_design_year)
    rows = []
    for point in points:
        row: list[Cell] = [
            point.name,
            NumberCell(point.distance_m, 1),
            NumberCell(point.ground_m, 2),
            NumberCell(point.head_m, 2),
            NumberCell(_pressure_from_head_m(point, point.head_m), 2),
        ]
        if has_design_year:
            row.append(NumberCell(_pressure_from_head_m(point, point.design_head_m), 2))
        row.append(NumberCell(_pressure_from_head_m(point, point.static_head_m), 2))
        rows.append(row)
    keys = ["point", "distance", "ground", "grade", "pressure"]
    if has_design_year:
        keys.append("design-pressure")
    keys.append("static")
    return Table(say("trunk.pressures"), translate_column_headers(say, "trunk", keys), rows)


def _reach_ends_and_pressure_extremes(main: TrunkMain, has_design_year: bool) -> list[MainPoint]:
    """Return the ends of the reaches, and the points of lowest working pressure and of highest static pressure."""

    def working_pressure_m(point: MainPoint) -> float:
        head_m = point.design_head_m if has_design_year else point.head_m
        return _pressure_from_head_m(point, head_m) or 0

    def static_pressure_m(point: MainPoint) -> float:
        return _pressure_from_head_m(point, point.static_head_m) or 0

    source, *downstream = main.points
    names = {reach.end for reach in main.reaches}
    names.add(source.name)
    surveyed = [point for point in downstream if point.ground_m is not None]
    if surveyed:
        names.add(min(surveyed, key=working_pressure_m).name)
        names.add(max(surveyed, key=static_pressure_m).name)
    return [point for point in main.points if point.name in names]


def _pipe_pressure_class_section(main: TrunkMain, say: Translator) -> list[Block]:
    """Return the table that compares each reach's pressure class with the one that its static pressure needs."""
    reaches = [reach for reach in main.reaches if reach.max_static_pressure_m is not None and reach.length_m]
    if not reaches:
        return []
    rows: list[list[Cell]] = [
        [
            f"{reach.start} – {reach.end}",
            NumberCell(reach.max_static_pressure_m, 1),
            NumberCell(reach.class_bar, 1),
            NumberCell(reach.needed_class_bar, 1),
        ]
        for reach in reaches
    ]
    table = Table(say("trunk.classes"), translate_column_headers(say, "trunk", "reach static rating needed"), rows)
    return [table, TextBlock(say("trunk.no-surge"), "caption")]


def _tank_inflow_and_valves_section(main: TrunkMain, say: Translator) -> list[Block]:
    blocks: list[Block] = [_tank_inflows_table(main, say)]
    if any(tank.stages for tank in main.tanks):
        blocks.append(_tank_inlet_valves_table(main, say))
    if notes := _tank_inlet_valve_notes(main, say):
        blocks.append(ItemList(notes))
    return blocks


def _tank_inflows_table(main: TrunkMain, say: Translator) -> Table:
    has_design_year = main.tanks[0].design_flow_lps is not None
    rows = []
    for tank in main.tanks:
        row: list[Cell] = [
            tank.name,
            NumberCell(tank.level_m, 2),
            NumberCell(tank.flow_lps, 2),
            NumberCell(tank.head_left_m, 2),
        ]
        if has_design_year:
            row += [NumberCell(tank.design_flow_lps, 2), NumberCell(tank.design_head_left_m, 2)]
        row.append(NumberCell(tank.flow_with_no_valves_lps, 2))
        rows.append(row)
    keys = ["tank", "level", "flow", "left"]
    if has_design_year:
        keys += ["design-flow", "design-left"]
    keys.append("unthrottled")
    return Table(say("trunk.tanks"), translate_column_headers(say, "trunk", keys), rows)


def _tank_inlet_valves_table(main: TrunkMain, say: Translator) -> Table:
    rows: list[list[Cell]] = []
    for tank in main.tanks:
        for stage in tank.stages:
            for valve in valves_in_prv_stage(stage):
                rows.append(
                    [
                        tank.name,
                        format_valve_model_and_size(valve),
                        format_number_range(valve.min_opening_percent, valve.max_opening_percent, say),
                        NumberCell(valve.max_velocity_m_per_s, 2),
                        NumberCell(valve.sigma, 2),
                        say(f"cavitation.{valve.cavitation}"),
                    ]
                )
    columns = [say("trunk.tank"), *translate_column_headers(say, "report", "valve opening velocity sigma cavitation")]
    return Table(say("trunk.valves"), columns, rows, text_columns=2)


def _tank_inlet_valve_notes(main: TrunkMain, say: Translator) -> list[str]:
    """Return a paragraph for each tank whose inlet valves need a note."""
    paragraphs = []
    for tank in main.tanks:
        notes = prv_station_operating_notes(tank.stages, say)
        if not notes:
            continue
        sentences = [f"{tank.name}: {describe_prv_station_valves(tank.stages, say)}.", *notes]
        if len(tank.stages) > 1:
            sentences.append(say("trunk.first-is-prv"))
        paragraphs.append(" ".join(sentences))
    return paragraphs
