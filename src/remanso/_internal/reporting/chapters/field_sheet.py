"""What the crew installs and closes, where, and in what order."""

from __future__ import annotations

from remanso._internal.analysis.plan_effects.works_sequence import WorksStep
from remanso._internal.common.i18n import Translator
from remanso._internal.network import geometry
from remanso._internal.reporting.blocks import Block, Cell, Items, Only, OnMap, Picture, Table, Text, headers
from remanso._internal.reporting.chapters.works import programme_blocks
from remanso._internal.reporting.figures.static_maps import works_map
from remanso._internal.reporting.wording.valves import hardware_name, setting_notes
from remanso._internal.study.results.study import Study, study_detail


def steps_table(study: Study, say: Translator) -> Table:
    network = study_detail(study).hydraulics.before.network
    nodes, links, xy = network.nodes, network.links, geometry.read_node_coordinates(network)
    stations, rows = {station.link: station for station in study.stations}, list[list[Cell]]()
    for number, step in enumerate(study.sequence, start=1):
        link = links.ids.index(step.link)
        station = stations.get(step.link) if step.action in ("install", "set") else None
        place = (station.x, station.y) if station else geometry.xy_or_none(geometry.link_midpoint(network, link, xy))
        ends = nodes.select_ids([links.start[link], links.end[link]])
        where = say(
            "field.where" if links.diameter_m[link] else "field.at-pump",
            link=step.link,
            diameter=1000 * links.diameter_m[link],
            start=ends[0],
            end=ends[1],
        )
        where = (
            say("report.site-text", link=step.link, diameter=station.pipe_diameter_mm, node=station.node)
            if station
            else where
        )
        what = say(
            f"field.{step.action}",
            name=station.id if station else step.link,
            hardware=hardware_name(station.stages, say) if station else "",
            node=station.from_node if station else "",
            setting=step.setting_m,
        )
        what = " ".join([what, *(setting_notes(station.stages, say) if station and step.action == "set" else ())])
        is_timed = step.action == "set" and link in study_detail(study).hydraulics.plan.programmes
        where += f". {say.coordinates(*place)}" * (place[0] is not None)
        rows.append(
            [
                str(number),
                what + f" {say('field.programme')}" * is_timed,
                OnMap(where, step.link, True),
                _care(step, say),
                "☐",
            ]
        )
    return Table(say("field.steps"), headers(say, "field", "number what place care done"), rows, 5)


def _care(step: WorksStep, say: Translator) -> str:
    found = [say("field.dry", count=step.dry_junctions, flow=step.dry_lps)] * bool(step.dry_junctions)
    if step.low_junctions_at_peak or step.low_junctions_at_night:
        found.append(say("field.low", peak=step.low_junctions_at_peak, night=step.low_junctions_at_night))
        found.append(say("field.bypass" if step.low_junctions_at_night else "field.at-night"))
    if not step.is_checked:
        found.append(say("field.unchecked"))
    if step.watch_node is not None:
        found.append(say("field.watch", node=step.watch_node, pressure=step.watch_pressure_m))
    return " ".join(found + [say("field.short", shortfall=step.shortfall_m)] * bool(step.shortfall_m))


def field_blocks(study: Study, say: Translator) -> list[Block]:
    rules = [say(f"field.rule-{name}") for name in ("order", "slowly", "by-day", "undo")]
    rules += [say("field.rule-in-turn")] * (len(study.stations) > 1)
    rules += [say("field.rule-tanks")] * bool(len(study_detail(study).hydraulics.before.network.nodes.tanks))
    return [
        Text(say("field.intro")),
        Items(rules),
        Only(True, [Picture(say("field.map"), works_map(study, say))]),
        steps_table(study, say),
        *programme_blocks(study, say),
    ]
