"""This module composes the chapters on the plan's works and on its DMAs."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    FormatSpecificBlocks,
    Heading,
    ItemList,
    MapElementCell,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.hydraulics import before_and_after_plan_section
from remanso._internal.reporting.figures.static_maps import draw_pressure_map
from remanso._internal.reporting.wording.study import describe_planned_works, format_prv_setting, list_modulated_prvs
from remanso._internal.reporting.wording.valves import format_number_range
from remanso._internal.study.results.plan.prv_programmes import ValveProgramme
from remanso._internal.study.results.study import Study

_TIMED_SETTINGS_PER_TABLE = 12
"""A longer timetable is continued in another table, so that it fits the width of a page."""


def proposed_works_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the chapter on the PRVs to reset, the boundary valves, the meters, the programmes and their effect."""
    overview: list[Block] = [
        ItemList(describe_planned_works(study, say), is_ordered=True),
        ChartBlock(say("document.map-plan"), draw_pressure_map(study, True, say)),
    ]
    blocks: list[Block] = [FormatSpecificBlocks(in_document=True, blocks=overview)]
    for table in (
        existing_prv_new_settings_table(study, say),
        boundary_valves_table(study, say),
        proposed_flow_meters_table(study, say),
    ):
        if table.rows:
            blocks.append(table)
    if list_modulated_prvs(study):
        blocks.append(Heading(say("report.programmes")))
        blocks += prv_controller_settings_section(study, say)
    blocks.append(Heading(say("document.effect")))
    blocks += before_and_after_plan_section(study, say)
    return blocks


def existing_prv_new_settings_table(study: Study, say: Translator) -> Table:
    """Return the table of the existing PRVs that get a new setting."""
    rows: list[list[Cell]] = [
        [
            MapElementCell(reset.id, reset.id, is_link=True),
            say.coordinates(reset.x, reset.y),
            NumberCell(reset.old_setting_m, 1),
            format_prv_setting(reset, say),
            NumberCell(reset.mean_flow_lps, 2),
            NumberCell(reset.sigma, 2),
        ]
        for reset in study.resets
    ]
    columns = translate_column_headers(say, "report", "valve coordinates old-setting setting-m mean-flow sigma")
    return Table(say("report.resets"), columns, rows, text_columns=2)


def boundary_valves_table(study: Study, say: Translator) -> Table:
    """Return the table of the boundary valves to close, which tells those that exist from those to be fitted."""
    rows: list[list[Cell]] = [
        [
            MapElementCell(closure.link, closure.link, is_link=True),
            f"{closure.start_node} – {closure.end_node}",
            say.coordinates(closure.x, closure.y),
            say("report.close-existing" if closure.valve_exists else "report.close-new"),
            NumberCell(closure.diameter_mm),
        ]
        for closure in study.closures
    ]
    columns = translate_column_headers(say, "report", "link between coordinates work diameter")
    return Table(say("report.closures"), columns, rows, text_columns=4)


def proposed_flow_meters_table(study: Study, say: Translator) -> Table:
    """Return the table of the flow meters to fit. If the plan has DMAs, it names those on each side of a meter."""
    has_dmas = bool(study.sectors)
    supply = say("report.supply")
    rows = []
    for meter in study.meters:
        row: list[Cell] = [MapElementCell(meter.link, meter.link, is_link=True)]
        if has_dmas:
            row.append(f"{meter.from_sector or supply} → {meter.to_sector or supply}")
        row += [
            say.coordinates(meter.x, meter.y),
            NumberCell(meter.diameter_mm or None),
            NumberCell(meter.mean_flow_lps, 1),
            NumberCell(meter.max_flow_lps, 1),
            say("word.yes" if meter.flow_reverses else "word.no"),
        ]
        rows.append(row)
    text_keys = ["link", "between-sectors", "coordinates"] if has_dmas else ["link", "coordinates"]
    columns = translate_column_headers(say, "report", [*text_keys, "diameter", "mean-flow", "max-flow", "reverses"])
    return Table(say("report.meters"), columns, rows, text_columns=len(text_keys))


def prv_controller_settings_section(study: Study, say: Translator) -> list[Block]:
    """Return the settings to enter in the controller of each flow-modulated or time-modulated PRV."""
    blocks: list[Block] = []
    for prv in list_modulated_prvs(study):
        assert prv.programme is not None
        if prv.programme.curve:
            blocks += _prv_setting_by_flow_section(prv.id, prv.programme, say)
        blocks += _prv_setting_timetables(prv.id, prv.programme, say)
    return blocks


def _prv_setting_by_flow_section(prv_id: str, programme: ValveProgramme, say: Translator) -> list[Block]:
    """Return a sentence on which flow the PRV follows, and the table of its setting at each flow."""
    key = "report.follows-supply" if programme.follows_supply else "report.follows-feeds"
    follows = say(key, count=len(programme.metered_links), links=programme.metered_links)
    flows = [say.number(point.flow_lps, 1) for point in programme.curve]
    flows[-1] = f"≥ {flows[-1]}"  # The curve is flat above its last point.
    settings = [NumberCell(point.setting_m, 1) for point in programme.curve]
    table = Table(prv_id, [say("report.flow-lps"), *flows], [[say("report.setting-m"), *settings]])
    return [TextBlock(f"{prv_id} {follows}"), table]


def _prv_setting_timetables(prv_id: str, programme: ValveProgramme, say: Translator) -> list[Table]:
    """Return the PRV's timetable, if it has one, as tables of which only the first has a title."""
    tables = []
    for first in range(0, len(programme.times), _TIMED_SETTINGS_PER_TABLE):
        periods = programme.times[first : first + _TIMED_SETTINGS_PER_TABLE]
        starts = [period.start for period in periods]
        settings = [NumberCell(period.setting_m, 1) for period in periods]
        title = prv_id if first == 0 else ""
        tables.append(Table(title, [say("report.from-time"), *starts], [[say("report.setting-m"), *settings]]))
    return tables


def proposed_dmas_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the chapter on the plan's DMAs, or no blocks if it has none."""
    if not study.sectors:
        return []
    return [TextBlock(say("report.sectors-text")), dmas_table(study, say)]


def dmas_table(study: Study, say: Translator) -> Table:
    """Return the table of DMAs, with the inlets, outlets, size, elevations and pressures of each."""
    rows: list[list[Cell]] = [
        [
            dma.id,
            ", ".join(dma.inlets) or "–",
            ", ".join(dma.outlets) or "–",
            ", ".join(dma.sources) or "–",
            NumberCell(dma.pipe_length_km, 1),
            NumberCell(dma.customers),
            format_number_range(dma.min_elevation_m, dma.max_elevation_m, say),
            format_number_range(dma.min_pressure_m, dma.max_pressure_m, say),
            NumberCell(len(dma.closed_links)),
        ]
        for dma in study.sectors
    ]
    keys = "sector inlets outlets water-from length-km customers elevation-m pressure-m closure-count"
    return Table(say("section.sectors"), translate_column_headers(say, "report", keys), rows, text_columns=4)
