"""This module lists every node, pipe, zone and valve of a study in tables, for the workbook and the GIS layers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import LPS
from remanso._internal.network import connectivity, geometry
from remanso._internal.network.model import LinkKind, NodeKind
from remanso._internal.network.plan import PlannedNetwork, PrvSite
from remanso._internal.reporting.blocks import Cell, NumberCell, Table
from remanso._internal.reporting.wording.valves import (
    describe_prv_station_valves,
    describe_valve_sizing_problems,
    valves_in_prv_stage,
)
from remanso._internal.study.results.study import Study, simulation_details_of_study

_MAX_DEGREES = 180
"""Coordinates that are all within this are taken to be longitudes and latitudes, which need more decimals."""
_LINK_KIND_KEYS = {LinkKind.CHECK_PIPE: "pipe", LinkKind.PIPE: "pipe", LinkKind.PUMP: "pump", LinkKind.PRV: "prv"}
"""The message key of each kind of link. The other kinds are all shown as valves."""
_STATION_FIELDS = ("setting_m", "elevation_m", "min_flow_lps", "max_flow_lps", "min_inlet_m", "max_inlet_m")
_VALVE_FIELD_DECIMALS = {
    "dn_mm": 0,
    "full_kv_m3h_bar": 1,
    "outlet_m": 2,
    "min_flow_lps": 2,
    "max_flow_lps": 2,
    "min_opening_percent": 1,
    "max_opening_percent": 1,
    "max_velocity_m_per_s": 2,
    "min_drop_m": 1,
    "sigma": 2,
}


@dataclass(frozen=True)
class NetworkElementTable:
    """An element table holds one row for each element of a kind, stored by column."""

    name: str
    columns: dict[str, list[Cell]]
    """A column's key is both its field name in a GIS layer and the message key of its header."""

    def to_report_table(self, say: Translator) -> Table:
        """Return the table by rows, with its title and headers in the reader's language."""
        rows = [list(row) for row in zip(*self.columns.values(), strict=True)]
        return Table(say(f"sheet.{self.name}"), [say(f"listing.{key}") for key in self.columns], rows)


def number_prv_zones(planned: PlannedNetwork) -> tuple[Ints, list[str]]:
    """Number the pressure zones that PRVs feed, from 1 and with those of the new PRVs first.

    Returns:
        The zone of each node of the baseline, which is 0 where no PRV feeds it, and the name of each zone from 1 on.
        A name lists the IDs of the PRVs that feed the zone.
    """
    links = planned.network.links
    labels = connectivity.label_pressure_zones(planned.network)
    working_prvs = np.flatnonzero((links.kind == LinkKind.PRV) & ~links.always_closed).tolist()
    prv_ids_by_label: dict[int, list[str]] = {}
    for valve in dict.fromkeys([*planned.valves, *working_prvs]):
        outlet_label = int(labels[links.end[valve]])
        if labels[links.start[valve]] != outlet_label:
            prv_ids_by_label.setdefault(outlet_label, []).append(links.ids[valve])

    zone_by_label = {label: zone for zone, label in enumerate(prv_ids_by_label, start=1)}
    node_zones = np.array([zone_by_label.get(int(label), 0) for label in labels[planned.node_positions]])
    zone_names = [", ".join(prv_ids) for prv_ids in prv_ids_by_label.values()]
    return node_zones, zone_names


class NetworkElementTables:
    """Element tables compare the baseline with the plan at each node, link, zone and valve of a study.

    Attributes:
        network: The baseline's network, by which all nodes and links are numbered.
        node_zones: Each node's pressure zone under the plan.
        zone_names: The name of each zone. The first is for the nodes that no PRV feeds.
        dma_labels: Each node's DMA, or None if the study has no DMAs.
    """

    def __init__(self, study: Study, say: Translator) -> None:
        detail = simulation_details_of_study(study)
        self._study = study
        self._say = say
        self._hydraulics = detail.hydraulics
        self._planned_nodes = np.array(detail.hydraulics.planned.node_positions)
        self.network = detail.hydraulics.before.network
        self.node_zones, prv_zone_names = number_prv_zones(detail.hydraulics.planned)
        self.zone_names = [say("map.no-zone"), *prv_zone_names]
        self.dma_labels = detail.dma_labels

    def node_table(self) -> NetworkElementTable:
        """Return each node's zone, position, mean use and leakage, and range of pressure."""
        nodes = self.network.nodes
        xy = geometry.read_node_coordinates(self.network)
        columns: dict[str, list[Cell]] = {
            "id": list(nodes.ids),
            "kind": [self._say(f"map.{NodeKind(kind).name.lower()}") for kind in nodes.kind],
            "zone": [self.zone_names[zone] for zone in self.node_zones],
        }
        if self.dma_labels is not None:
            dmas = self._study.sectors
            columns["sector"] = [dmas[label].id if label >= 0 else "" for label in self.dma_labels]
        is_in_degrees = np.abs(np.nan_to_num(xy)).max() <= _MAX_DEGREES
        xy_decimals = 6 if is_in_degrees else 2
        columns["x"] = _values_to_number_cells(xy[:, 0], xy_decimals)
        columns["y"] = _values_to_number_cells(xy[:, 1], xy_decimals)
        columns["elevation_m"] = _values_to_number_cells(nodes.elevation_m, 2)
        for key, flow_lps in self._node_mean_demand_and_leak_lps().items():
            columns[key] = _values_to_number_cells(flow_lps, 4)
        for key, pressure_m in self._node_min_max_pressures_m().items():
            columns[key] = _values_to_number_cells(pressure_m, 2)
        return NetworkElementTable("nodes", columns)

    def link_table(self) -> NetworkElementTable:
        """Return each link's ends, zone, planned work and size, and its highest flow and velocity."""
        nodes, links = self.network.nodes, self.network.links
        hydraulics = self._hydraulics
        works = self._describe_works_by_link()
        kind_keys = [_LINK_KIND_KEYS.get(LinkKind(kind), "valve") for kind in links.kind]
        columns: dict[str, list[Cell]] = {
            "id": list(links.ids),
            "kind": [self._say(f"map.{key}") for key in kind_keys],
            "start": list(nodes.select_ids(links.start)),
            "end": list(nodes.select_ids(links.end)),
            "zone": [self.zone_names[zone] for zone in self.pressure_zone_of_each_link()],
            "work": [works.get(link, "") for link in range(len(links))],
            "length_m": _values_to_number_cells(links.length_m, 2),
            "diameter_mm": _values_to_number_cells(1000 * links.diameter_m, 1),
        }
        for case, run, baseline_links in (
            ("today", hydraulics.before, slice(None)),
            ("plan", hydraulics.after, hydraulics.planned.link_positions),
        ):
            max_flow_m3s = np.abs(run.flow_m3s).max(axis=0)[baseline_links]
            columns[f"flow_{case}_lps"] = _values_to_number_cells(max_flow_m3s / LPS, 2)
            columns[f"velocity_{case}"] = _values_to_number_cells(max_flow_m3s / links.area_m2, 2)
        return NetworkElementTable("pipes", columns)

    def pressure_zone_of_each_link(self) -> Ints:
        """Return each link's pressure zone. A pipe with a new PRV is in the zone of the end away from the valve."""
        zones = self.node_zones[self.network.links.start]
        for site in self._hydraulics.plan.sites:
            zones[site.link] = self.node_zones[_pipe_end_away_from_prv(site)]
        return np.asarray(zones)

    def zone_or_dma_summary_table(
        self, table_name: str, labels: Ints, area_names: list[str], length_m: Floats | None = None
    ) -> NetworkElementTable:
        """Return the totals and extremes of each pressure zone or DMA. One with no surveyed junction has no row.

        Args:
            table_name: The message key of the table's title.
            labels: Each node's area, as a position in `area_names`.
            area_names: The name of each area.
            length_m: The length of pipe that belongs to each node. With None, it is half of each pipe that meets there.
        """
        junctions_by_area = {}
        for label, area_name in enumerate(area_names):
            junctions = (labels == label) & self.network.has_real_elevation
            if junctions.any():
                junctions_by_area[area_name] = junctions

        def summarise(node_values: Floats, statistic: Callable[[Floats], Any], decimals: int) -> list[Cell]:
            """Return a statistic of each area's finite values, or an empty cell where it has none."""
            results: list[float | None] = []
            for junctions in junctions_by_area.values():
                values = node_values[junctions]
                finite = values[np.isfinite(values)]
                results.append(statistic(finite) if len(finite) else None)
            return _values_to_number_cells(results, decimals)

        if length_m is None:
            length_m = self.network.pipe_length_m
        elevation_m = self.network.nodes.elevation_m
        columns: dict[str, list[Cell]] = {
            "id": list(junctions_by_area),
            "junctions": summarise(elevation_m, len, 0),
            "length_m": summarise(length_m, np.sum, 0),
            "min_elevation_m": summarise(elevation_m, np.min, 1),
            "max_elevation_m": summarise(elevation_m, np.max, 1),
        }
        for key, flow_lps in self._node_mean_demand_and_leak_lps().items():
            columns[key] = summarise(flow_lps, np.sum, 2)
        for key, pressure_m in self._node_min_max_pressures_m().items():
            columns[key] = summarise(pressure_m, np.min if key.startswith("min") else np.max, 1)
        return NetworkElementTable(table_name, columns)

    def pressure_zone_table(self) -> NetworkElementTable:
        """Return the totals and extremes of each pressure zone."""
        # The whole length of a pipe with a new PRV counts in the zone of the end away from the valve.
        length_m = self.network.pipe_length_m.copy()
        for site in self._hydraulics.plan.sites:
            half_m = self.network.links.length_m[site.link] / 2
            length_m[[site.adjacent_node, _pipe_end_away_from_prv(site)]] += (-half_m, half_m)
        return self.zone_or_dma_summary_table("zones", self.node_zones, self.zone_names, length_m)

    def prv_station_table(self) -> NetworkElementTable:
        """Return each new PRV station's place, hardware, setting, and range of flow and inlet pressure."""
        stations = self._study.stations
        columns: dict[str, list[Cell]] = {
            "id": [station.id for station in stations],
            "link": [station.link for station in stations],
            "node": [station.node for station in stations],
            "hardware": [describe_prv_station_valves(station.stages, self._say) for station in stations],
        }
        for field in _STATION_FIELDS:
            columns[field] = _values_to_number_cells([getattr(station, field) for station in stations], 2)
        return NetworkElementTable("stations", columns)

    def valve_sizing_table(self) -> NetworkElementTable:
        """Return the sizing of every valve in every stage of the new PRV stations."""
        say = self._say
        columns: dict[str, list[Cell]] = {"id": [], "link": [], "stage": []}
        valves = []
        for station in self._study.stations:
            for stage_number, stage in enumerate(station.stages, start=1):
                for valve in valves_in_prv_stage(stage):
                    columns["id"].append(station.id)
                    columns["link"].append(station.link)
                    columns["stage"].append(NumberCell(stage_number))
                    valves.append(valve)
        columns["model"] = [valve.model for valve in valves]
        for field, decimals in _VALVE_FIELD_DECIMALS.items():
            columns[field] = _values_to_number_cells([getattr(valve, field) for valve in valves], decimals)
        columns["cavitation"] = [say(f"cavitation.{valve.cavitation}") for valve in valves]
        columns["trim"] = [say("word.yes" if valve.anti_cavitation_trim else "word.no") for valve in valves]
        columns["problems"] = [describe_valve_sizing_problems(valve.problems, say) for valve in valves]
        return NetworkElementTable("valves", columns)

    def _describe_works_by_link(self) -> dict[int, str]:
        """Return the name of the work on each link that has one. For a new PRV, that is its station's ID."""
        plan = self._hydraulics.plan
        works = dict.fromkeys(plan.links_needing_meters, self._say("map.meter"))
        works |= dict.fromkeys(plan.closures, self._say("map.closure"))
        works |= dict.fromkeys(plan.existing_prvs_to_reset, self._say("map.reset"))
        for site, station in zip(plan.sites, self._study.stations, strict=True):
            works[site.link] = station.id
        return works

    def _node_min_max_pressures_m(self) -> dict[str, Floats]:
        """Return each node's lowest and highest pressure, today and with the plan, by column key.

        The pressure is NaN at a node that is never supplied, or is not a surveyed junction.
        """
        pressures_m = {}
        for case, run, baseline_nodes in (
            ("today", self._hydraulics.before, slice(None)),
            ("plan", self._hydraulics.after, self._planned_nodes),
        ):
            has_pressure = run.supplied[:, baseline_nodes].any(axis=0) & self.network.has_real_elevation
            one_or_nan = np.where(has_pressure, 1, np.nan)
            pressures_m[f"min_{case}_m"] = run.pressure_m.min(axis=0)[baseline_nodes] * one_or_nan
            pressures_m[f"max_{case}_m"] = run.pressure_m.max(axis=0)[baseline_nodes] * one_or_nan
        return pressures_m

    def _node_mean_demand_and_leak_lps(self) -> dict[str, Floats]:
        """Return each node's mean use, and its mean leakage today and with the plan, by column key."""
        before, after = self._hydraulics.before, self._hydraulics.after
        return {
            "use_lps": before.step_duration_share @ before.consumption_m3s / LPS,
            "leak_today_lps": before.step_duration_share @ before.leak_m3s / LPS,
            "leak_plan_lps": (after.step_duration_share @ after.leak_m3s)[self._planned_nodes] / LPS,
        }


def _pipe_end_away_from_prv(site: PrvSite) -> int:
    """Return the end of a new PRV's pipe that the valve does not stand beside."""
    return site.downstream if site.at_upstream_end else site.upstream


def _values_to_number_cells(values: Floats | list[float | None], decimals: int) -> list[Cell]:
    """Return a numeric cell for each value, which is empty if the value is None or not finite."""
    cells: list[Cell] = []
    for value in values:
        if value is None or not np.isfinite(value):
            cells.append(NumberCell(None, decimals))
        else:
            cells.append(NumberCell(float(value), decimals))
    return cells
