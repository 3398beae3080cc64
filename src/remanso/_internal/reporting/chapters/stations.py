"""A sheet for each new PRV station."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import METRES_PER_BAR, METRES_PER_PSI
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Facts,
    Figure,
    Heading,
    Items,
    OnMap,
    Picture,
    Table,
    Text,
    headers,
)
from remanso._internal.reporting.figures.chart_rendering import AFTER, Chart
from remanso._internal.reporting.figures.plan_charts import Charts
from remanso._internal.reporting.wording.study import setting_text
from remanso._internal.reporting.wording.valves import hardware_name, problem_list, span, station_notes, valves_of
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.valve_sizing import Stage
from remanso._internal.study.results.works import Station

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = "#1f2933"
_STAGE_WIDTH, _BRANCH_DROP = 28.0, 6.5


def station_blocks(study: Study, say: Translator) -> list[Block]:
    charts, loads, blocks = Charts(study_detail(study), say), study_detail(study).design_loads, list[Block]()
    for station, valve in zip(study.stations, study_detail(study).hydraulics.planned.valves, strict=True):
        blocks.append(Heading(f"{station.id} · {hardware_name(station.stages, say)}", starts_sheet=True))
        if station.problems:
            blocks.append(Text(say("report.station-problems", problems=problem_list(station.problems, say)), "alarm"))
        blocks.append(_facts(station, study, say))
        if station.stages:
            blocks += [Picture(say("document.sketch", name=station.id), _sketch(station, say)), _duties(station, say)]
        if station.stages and (loads.fires or loads.peak_factors or loads.nights):
            blocks.append(Text(say("station.duty-in-scenarios"), "caption"))
        blocks += [Items(notes) for notes in [station_notes(station.stages, say)] if notes]
        blocks.append(Picture(say("document.station-day", name=station.id), charts.station(valve)))
    return blocks


def _facts(station: Station, study: Study, say: Translator) -> Facts:
    zone, number = station.zone, say.number
    others = (
        f"{number(station.setting_m / METRES_PER_BAR, 2)} bar · {number(station.setting_m / METRES_PER_PSI, 1)} psi"
    )
    critical: Cell = "–"
    if zone.critical_node is not None:
        critical = OnMap(f"{zone.critical_node}, {number(zone.min_pressure_m or 0, 1)} m", zone.critical_node)
    site = say("report.site-text", link=station.link, diameter=station.pipe_diameter_mm, node=station.node)
    others = say(f"control.{study.settings.control}") if station.programme else others
    facts: dict[str, Cell] = {
        "setting": f"{setting_text(station, say)} m · {others}",
        "site": OnMap(site, station.id),
        "flow-lps": say(
            "report.flow-text",
            span=span(station.min_flow_lps, station.max_flow_lps, say, 1),
            mean=station.mean_flow_lps,
        ),
        "coordinates": " · ".join(
            [say.coordinates(station.x, station.y), say("report.elevation", height=station.elevation_m)]
        ),
        "inlet-m": span(station.min_inlet_m, station.max_inlet_m, say, 1),
        "zone" if zone.is_sealed else "open-zone": say(
            "report.zone-text", count=zone.junctions, length=zone.pipe_length_km, high=zone.max_pressure_m
        ),
        "needed-kv": Figure(station.kv_m3h_bar, 1),
        "critical-node": critical,
    }
    return Facts([(say(f"report.{name}"), value) for name, value in facts.items()])


def _duties(station: Station, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            f"{at.model} DN{at.dn_mm:g}",
            span(at.min_flow_lps, at.max_flow_lps, say, 1),
            span(at.min_opening_percent, at.max_opening_percent, say),
            Figure(at.max_velocity_m_per_s, 2),
            Figure(at.min_drop_m, 1),
            Figure(at.sigma, 2),
            say(f"cavitation.{at.cavitation}"),
        ]
        for stage in station.stages
        for at in valves_of(stage)
    ]
    names = headers(say, "report", "valve flow-lps opening velocity min-drop sigma cavitation")
    return Table(say("document.duties", name=station.id), names, rows)


def _sketch(station: Station, say: Translator) -> Chart:
    """Each branch has a gate valve, a strainer, the PRV and another gate valve."""
    stages: Sequence[Stage] = station.stages
    is_double, width = any(stage.small_valve for stage in stages), _STAGE_WIDTH * len(stages)

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        panel.annotate("", (width + 4, 0), (-4, 0), arrowprops={"arrowstyle": "->", "color": _INK}, zorder=0)
        for label, x, side in (("inlet", -5, "right"), ("outlet", width + 5, "left")):
            panel.text(x, 0, say(f"chart.{label}"), ha=side, va="center")
        for place, stage in enumerate(stages):
            left = place * _STAGE_WIDTH
            for row, valve in enumerate(valves_of(stage)):
                y = -row * _BRANCH_DROP
                panel.plot([left + 1, left + 1, left + 26, left + 26], [0, y, y, 0], color=_INK, linewidth=1, zorder=0)
                for x, colour in ((left + 4, "white"), (left + 15, AFTER), (left + 23, "white")):
                    panel.fill(
                        [x - 1.3, x - 1.3, x + 1.3, x + 1.3], [y - 0.9, y + 0.9, y - 0.9, y + 0.9], fc=colour, ec=_INK
                    )
                panel.plot(
                    [left + 8.6, left + 10, left + 9.5, left + 10.5],
                    [y, y - 1.4, y - 1.9, y - 0.9],
                    color=_INK,
                    linewidth=1,
                )
                panel.plot(
                    [left + 15] * 2, [y, y + 1.7], "-o", color=_INK, linewidth=1, markevery=[1], markerfacecolor=AFTER
                )
                panel.text(left + 15, y - 1.6, f"DN{valve.dn_mm:g}", ha="center", va="top")
        panel.set(xlim=(width / 2 - 42, width / 2 + 42), ylim=(-3.4 - _BRANCH_DROP * is_double, 2.6))
        panel.set_axis_off()

    return Chart(f"sketch-{station.id}", draw, height=1.35 if is_double else 0.7)
