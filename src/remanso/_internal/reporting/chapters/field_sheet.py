"""This module composes the field sheet, which tells the crew what to install and close, where, and in what order."""

from __future__ import annotations

from remanso._internal.analysis.plan_effects.works_sequence import WorksStep
from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator
from remanso._internal.network import geometry
from remanso._internal.network.model import Network
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    FormatSpecificBlocks,
    ItemList,
    MapElementCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.works import prv_controller_settings_section
from remanso._internal.reporting.figures.static_maps import draw_planned_works_map
from remanso._internal.reporting.wording.valves import describe_prv_station_valves, multi_valve_prv_setting_notes
from remanso._internal.study.results.plan.works import PrvStation
from remanso._internal.study.results.study import Study, simulation_details_of_study


def crew_field_sheet_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the field sheet: the rules for the crew, the steps of the works, and the programmes to enter."""
    network = simulation_details_of_study(study).hydraulics.before.network
    rules = [say(f"field.rule-{name}") for name in ("order", "slowly", "by-day", "undo")]
    if len(study.stations) > 1:
        rules.append(say("field.rule-in-turn"))
    if len(network.nodes.tanks) > 0:
        rules.append(say("field.rule-tanks"))
    return [
        TextBlock(say("field.intro")),
        ItemList(rules),
        FormatSpecificBlocks(
            in_document=True, blocks=[ChartBlock(say("field.map"), draw_planned_works_map(study, say))]
        ),
        works_checklist_table(study, say),
        *prv_controller_settings_section(study, say),
    ]


def works_checklist_table(study: Study, say: Translator) -> Table:
    """Return the checklist of the works in their order, with what to do, where, and with what precautions."""
    hydraulics = simulation_details_of_study(study).hydraulics
    network = hydraulics.before.network
    node_xy = geometry.read_node_coordinates(network)
    station_by_link = {station.link: station for station in study.stations}

    rows: list[list[Cell]] = []
    for number, step in enumerate(study.sequence, start=1):
        link = network.links.ids.index(step.link)
        station = station_by_link.get(step.link) if step.action in ("install", "set") else None
        if station:
            instruction = _describe_prv_installation_step(step, station, say)
            location = _describe_prv_station_location(station, say)
        else:
            instruction = say(f"field.{step.action}", name=step.link, hardware="", node="", setting=step.setting_m)
            location = _describe_link_location(network, link, node_xy, say)
        if step.action == "set" and link in hydraulics.plan.programmes:
            instruction += f" {say('field.programme')}"
        rows.append(
            [
                str(number),
                instruction,
                MapElementCell(location, step.link, is_link=True),
                _describe_works_step_precautions(step, say),
                "☐",
            ]
        )
    return Table(
        say("field.steps"), translate_column_headers(say, "field", "number what place care done"), rows, text_columns=5
    )


def _describe_prv_installation_step(step: WorksStep, station: PrvStation, say: Translator) -> str:
    """Word a step that installs or sets a new PRV station."""
    sentences = [
        say(
            f"field.{step.action}",
            name=station.id,
            hardware=describe_prv_station_valves(station.stages, say),
            node=station.from_node,
            setting=step.setting_m,
        )
    ]
    if step.action == "set":
        sentences += multi_valve_prv_setting_notes(station.stages, say)
    return " ".join(sentences)


def _describe_prv_station_location(station: PrvStation, say: Translator) -> str:
    site = say("report.site-text", link=station.link, diameter=station.pipe_diameter_mm, node=station.node)
    return _append_coordinates_to_site_text(site, station.x, station.y, say)


def _describe_link_location(network: Network, link: int, node_xy: Floats, say: Translator) -> str:
    """Describe a link by its diameter, its end nodes and its midpoint. A link with no diameter is a pump."""
    links = network.links
    start_node, end_node = network.nodes.select_ids([links.start[link], links.end[link]])
    key = "field.where" if links.diameter_m[link] else "field.at-pump"
    site = say(key, link=links.ids[link], diameter=1000 * links.diameter_m[link], start=start_node, end=end_node)
    x, y = geometry.xy_or_none(geometry.link_midpoint(network, link, node_xy))
    return _append_coordinates_to_site_text(site, x, y, say)


def _append_coordinates_to_site_text(site: str, x: float | None, y: float | None, say: Translator) -> str:
    if x is None:
        return site
    return f"{site}. {say.coordinates(x, y)}"


def _describe_works_step_precautions(step: WorksStep, say: Translator) -> str:
    """Say who loses water or pressure during a step, what to do about it, and which node to watch afterwards."""
    sentences = []
    if step.dry_junctions:
        sentences.append(say("field.dry", count=step.dry_junctions, flow=step.dry_lps))
    if step.low_junctions_at_peak or step.low_junctions_at_night:
        sentences.append(say("field.low", peak=step.low_junctions_at_peak, night=step.low_junctions_at_night))
        sentences.append(say("field.bypass" if step.low_junctions_at_night else "field.at-night"))
    if not step.is_checked:
        sentences.append(say("field.unchecked"))
    if step.watch_node is not None:
        sentences.append(say("field.watch", node=step.watch_node, pressure=step.watch_pressure_m))
    if step.shortfall_m:
        sentences.append(say("field.short", shortfall=step.shortfall_m))
    return " ".join(sentences)
