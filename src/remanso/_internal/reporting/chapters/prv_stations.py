"""This module composes a data sheet for each new PRV station."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import METRES_PER_BAR, METRES_PER_PSI
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    FactList,
    Heading,
    ItemList,
    MapElementCell,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.station_sketch import prv_station_schematic
from remanso._internal.reporting.figures.plan_charts import PlanCharts
from remanso._internal.reporting.wording.study import format_prv_setting
from remanso._internal.reporting.wording.valves import (
    describe_prv_station_valves,
    describe_valve_sizing_problems,
    format_number_range,
    format_valve_model_and_size,
    prv_station_operating_notes,
    valves_in_prv_stage,
)
from remanso._internal.study.results.plan.works import PressureZone, PrvStation
from remanso._internal.study.results.study import Study, simulation_details_of_study


def prv_station_data_sheets(study: Study, say: Translator) -> list[Block]:
    """Return a sheet for each new PRV station, with its site, setting, sketch, valve duties and chart of the day."""
    detail = simulation_details_of_study(study)
    charts = PlanCharts(detail, say)
    design_loads = detail.design_loads
    has_design_loads = bool(design_loads.fires or design_loads.peak_factors or design_loads.nights)

    blocks: list[Block] = []
    for station, valve_link in zip(study.stations, detail.hydraulics.planned.valves, strict=True):
        blocks.append(Heading(f"{station.id} · {describe_prv_station_valves(station.stages, say)}", starts_page=True))
        if station.problems:
            blocks.append(
                TextBlock(
                    say("report.station-problems", problems=describe_valve_sizing_problems(station.problems, say)),
                    "alarm",
                )
            )
        blocks.append(_prv_station_fact_list(station, study.settings.control, say))
        if station.stages:
            blocks.append(ChartBlock(say("document.sketch", name=station.id), prv_station_schematic(station, say)))
            blocks.append(_valve_operating_ranges_table(station, say))
            if has_design_loads:
                blocks.append(TextBlock(say("station.duty-in-scenarios"), "caption"))
        if notes := prv_station_operating_notes(station.stages, say):
            blocks.append(ItemList(notes))
        blocks.append(
            ChartBlock(say("document.station-day", name=station.id), charts.prv_flow_and_pressure_chart(valve_link))
        )
    return blocks


def _prv_station_fact_list(station: PrvStation, control: str, say: Translator) -> FactList:
    zone = station.zone
    site = say("report.site-text", link=station.link, diameter=station.pipe_diameter_mm, node=station.node)
    flow_range = format_number_range(station.min_flow_lps, station.max_flow_lps, say, 1)
    elevation = say("report.elevation", height=station.elevation_m)
    zone_label = say("report.zone" if zone.is_sealed else "report.open-zone")
    zone_text = say("report.zone-text", count=zone.junctions, length=zone.pipe_length_km, high=zone.max_pressure_m)
    return FactList(
        [
            (say("report.setting"), _describe_prv_setting(station, control, say)),
            (say("report.site"), MapElementCell(site, station.id)),
            (say("report.flow-lps"), say("report.flow-text", span=flow_range, mean=station.mean_flow_lps)),
            (say("report.coordinates"), f"{say.coordinates(station.x, station.y)} · {elevation}"),
            (say("report.inlet-m"), format_number_range(station.min_inlet_m, station.max_inlet_m, say, 1)),
            (zone_label, zone_text),
            (say("report.needed-kv"), NumberCell(station.kv_m3h_bar, 1)),
            (say("report.critical-node"), _critical_node_pressure_cell(zone, say)),
        ]
    )


def _describe_prv_setting(station: PrvStation, control: str, say: Translator) -> str:
    """Give a fixed setting in metres, bar and psi, or a programme's range in metres with its kind of control."""
    in_metres = f"{format_prv_setting(station, say)} m"
    if station.programme:
        control_name = say(f"control.{control}")
        return f"{in_metres} · {control_name}"
    bar = say.number(station.setting_m / METRES_PER_BAR, 2)
    psi = say.number(station.setting_m / METRES_PER_PSI, 1)
    return f"{in_metres} · {bar} bar · {psi} psi"


def _critical_node_pressure_cell(zone: PressureZone, say: Translator) -> Cell:
    if zone.critical_node is None:
        return "–"
    pressure = say.number(zone.min_pressure_m or 0, 1)
    return MapElementCell(f"{zone.critical_node}, {pressure} m", zone.critical_node)


def _valve_operating_ranges_table(station: PrvStation, say: Translator) -> Table:
    rows: list[list[Cell]] = []
    for stage in station.stages:
        for valve in valves_in_prv_stage(stage):
            rows.append(
                [
                    format_valve_model_and_size(valve),
                    format_number_range(valve.min_flow_lps, valve.max_flow_lps, say, 1),
                    format_number_range(valve.min_opening_percent, valve.max_opening_percent, say),
                    NumberCell(valve.max_velocity_m_per_s, 2),
                    NumberCell(valve.min_drop_m, 1),
                    NumberCell(valve.sigma, 2),
                    say(f"cavitation.{valve.cavitation}"),
                ]
            )
    columns = translate_column_headers(say, "report", "valve flow-lps opening velocity min-drop sigma cavitation")
    return Table(say("document.duties", name=station.id), columns, rows)
