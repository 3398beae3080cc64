"""The works of the plan, the sectors, and the alternatives that it was chosen from."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Figure,
    Heading,
    Items,
    Only,
    OnMap,
    Picture,
    Table,
    Text,
    headers,
)
from remanso._internal.reporting.chapters.hydraulics import effect_blocks
from remanso._internal.reporting.figures.plan_charts import Charts
from remanso._internal.reporting.figures.static_maps import pressure_map
from remanso._internal.reporting.wording import alternatives
from remanso._internal.reporting.wording.study import actions, programmed, setting_text
from remanso._internal.reporting.wording.valves import span
from remanso._internal.study.results.study import Study, study_detail

_HOURS_IN_A_ROW = 12


def proposal_blocks(study: Study, say: Translator) -> list[Block]:
    return [
        Only(
            True,
            [
                Items(actions(study, say), is_ordered=True),
                Picture(say("document.map-plan"), pressure_map(study, True, say)),
            ],
        ),
        *(
            table
            for table in (resets_table(study, say), closures_table(study, say), meters_table(study, say))
            if table.rows
        ),
        *[Heading(say("report.programmes"))] * bool(programmed(study)),
        *programme_blocks(study, say),
        Heading(say("document.effect")),
        *effect_blocks(study, say),
    ]


def resets_table(study: Study, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            OnMap(at.id, at.id, True),
            say.coordinates(at.x, at.y),
            Figure(at.old_setting_m, 1),
            setting_text(at, say),
            Figure(at.mean_flow_lps, 2),
            Figure(at.sigma, 2),
        ]
        for at in study.resets
    ]
    return Table(
        say("report.resets"), headers(say, "report", "valve coordinates old-setting setting-m mean-flow sigma"), rows, 2
    )


def closures_table(study: Study, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            OnMap(at.link, at.link, True),
            f"{at.start_node} – {at.end_node}",
            say.coordinates(at.x, at.y),
            say("report.close-existing" if at.valve_exists else "report.close-new"),
            Figure(at.diameter_mm),
        ]
        for at in study.closures
    ]
    return Table(say("report.closures"), headers(say, "report", "link between coordinates work diameter"), rows, 4)


def meters_table(study: Study, say: Translator) -> Table:
    supply, has_sectors = say("report.supply"), bool(study.sectors)
    rows: list[list[Cell]] = [
        [
            OnMap(at.link, at.link, True),
            *[f"{at.from_sector or supply} → {at.to_sector or supply}"] * has_sectors,
            say.coordinates(at.x, at.y),
            Figure(at.diameter_mm or None),
            Figure(at.mean_flow_lps, 1),
            Figure(at.max_flow_lps, 1),
            say("word.yes" if at.flow_reverses else "word.no"),
        ]
        for at in study.meters
    ]
    names = f"link {'between-sectors' * has_sectors} coordinates diameter mean-flow max-flow reverses"
    return Table(say("report.meters"), headers(say, "report", names), rows, 2 + has_sectors)


def programme_blocks(study: Study, say: Translator) -> list[Block]:
    blocks: list[Block] = []
    for valve in programmed(study):
        assert valve.programme is not None
        curve, times, links = valve.programme.curve, valve.programme.times, valve.programme.metered_links
        if curve:
            follows = say(
                "report.follows-supply" if valve.programme.follows_supply else "report.follows-feeds",
                count=len(links),
                links=links,
            )
            flows = [f"{'≥ ' * (at is curve[-1])}{say.number(at.flow_lps, 1)}" for at in curve]
            settings: list[Cell] = [say("report.setting-m"), *(Figure(at.setting_m, 1) for at in curve)]
            blocks += [Text(f"{valve.id} {follows}"), Table(valve.id, [say("report.flow-lps"), *flows], [settings])]
        for first in range(0, len(times), _HOURS_IN_A_ROW):
            some = times[first : first + _HOURS_IN_A_ROW]
            settings = [say("report.setting-m"), *(Figure(at.setting_m, 1) for at in some)]
            blocks.append(
                Table(valve.id * (not first), [say("report.from-time"), *(at.start for at in some)], [settings])
            )
    return blocks


def sectors_table(study: Study, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            at.id,
            *(", ".join(names) or "–" for names in (at.inlets, at.outlets, at.sources)),
            Figure(at.pipe_length_km, 1),
            Figure(at.customers),
            span(at.min_elevation_m, at.max_elevation_m, say),
            span(at.min_pressure_m, at.max_pressure_m, say),
            Figure(len(at.closed_links)),
        ]
        for at in study.sectors
    ]
    names = "sector inlets outlets water-from length-km customers elevation-m pressure-m closure-count"
    return Table(say("section.sectors"), headers(say, "report", names), rows, 4)


def choice_blocks(study: Study, say: Translator) -> list[Block]:
    blocks, curve, title = list[Block](), study.trade_off, say("report.trade-off", currency=study.currency)
    if len(curve) > 1:
        notes = [say("report.ceiling", percent=study.ceiling_percent), say("report.trade-off-gaps")]
        proposed = [place for place, point in enumerate(curve) if point.is_proposed]
        blocks += [
            Text(alternatives.reason(study, say)),
            Picture(title, Charts(study_detail(study), say).trade_off(curve, study.ceiling_percent)),
            Table(
                title,
                headers(say, "report", alternatives.TRADE_OFF_COLUMNS),
                alternatives.trade_off_rows(study, say),
                0,
                proposed,
            ),
            Text(" ".join(notes + [say("report.trade-off-sectors")] * bool(study.sectors)), "caption"),
        ]
    if study.stations or study.resets or any(option.programmed_valves for option in study.controls):
        chosen = [place for place, option in enumerate(study.controls) if option.control == study.settings.control]
        names, rows = headers(say, "report", alternatives.CONTROL_COLUMNS), alternatives.control_rows(study, say)
        blocks += [
            Table(say("report.controls", currency=study.currency), names, rows, marked=chosen),
            Text(f"{say('report.controls-method')} {say('report.controls-kinds')}", "caption"),
        ]
    return blocks
