"""This module writes the network, its zones and the works as plan.gpkg and plan.dxf, in the source's coordinates."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.arrays import Ints
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.network import geometry
from remanso._internal.reporting.blocks import Cell, NumberCell
from remanso._internal.reporting.element_tables import NetworkElementTable, NetworkElementTables
from remanso._internal.reporting.figures.zone_outlines import outline_point_groups_as_polygons
from remanso._internal.reporting.wording.study import format_prv_setting
from remanso._internal.reporting.wording.valves import describe_prv_station_valves
from remanso._internal.reporting.writers.gis_cad_files import (
    GisLayer,
    encode_geopackage,
    escape_dxf_text,
    open_dxf_writer,
)
from remanso._internal.study.results.build import built_model_behind_result
from remanso._internal.study.results.study import Study, simulation_details_of_study
from remanso._internal.study.results.supply import ScenarioResults

# Colours are numbers of the AutoCAD Color Index. Zones and DMAs cycle through the first set.
_ZONE_COLOURS = (8, 5, 30, 3, 6, 4, 1, 170, 52)
_LAYER_COLOURS = {
    "nodes": 8,
    "stations": 1,
    "resets": 3,
    "closures": 6,
    "meters": 30,
    "washouts": 4,
    "reinforce": 1,
    "sources": 5,
}
_TEXT_HEIGHTS_PER_MAP = 400
"""The network's longer side is this many times the height of a label."""
_DENSE_LAYERS = ("pipes", "nodes")
"""These have small symbols, and small labels on a CAD layer of their own, which the user can turn off."""


class PlanGisLayers:
    """Plan layers hold a study's network, zones and works as shapes with attributes, to be written for GIS or CAD."""

    def __init__(self, study: Study, tables: NetworkElementTables, say: Translator) -> None:
        self._study = study
        self._tables = tables
        self._say = say
        self._network = tables.network
        self._layout = geometry.lay_out_network_for_map(self._network)
        paths = geometry.link_polylines(self._network, self._layout, range(len(self._network.links)))
        self._link_lines = [shapely.LineString(path) for path in paths]

        self._layers = self._network_layers() | self._works_layers()
        if tables.dma_labels is not None:
            dma_names = [dma.id for dma in study.sectors]
            dma_table = tables.zone_or_dma_summary_table("sectors", tables.dma_labels, dma_names)
            self._layers["sectors"] = self._zone_or_dma_outline_layer(dma_table, tables.dma_labels, dma_names)
        scenarios = study.supply.scenarios
        if scenarios:
            self._layers["washouts"] = self._washout_layer(scenarios)
            self._layers["reinforce"] = self._upsized_pipes_layer(scenarios)

    def to_geopackage(self) -> bytes:
        """Return plan.gpkg. It has no coordinate system if the map is a schematic."""
        crs = None if self._layout.is_schematic else simulation_details_of_study(self._study).crs
        named_layers = {self._translated_layer_name(key): layer for key, layer in self._layers.items()}
        return encode_geopackage(named_layers, crs)

    def to_dxf(self) -> bytes:
        """Return plan.dxf, which is in the unit of the user's drawing, to be inserted into it at 0,0."""
        scale = 1.0
        if self._study.build:
            built = built_model_behind_result(self._study.build)
            scale = built.metres_per_unit / built.metres_per_drawing_unit
        longer_side = float(np.ptp(self._layout.xy, axis=0).max() or 1)
        text_height = scale * longer_side / _TEXT_HEIGHTS_PER_MAP

        layers = self._layers | {"sources": self._reservoir_and_tank_layer()}
        content = io.BytesIO()
        with open_dxf_writer(content) as dxf:
            for key, layer in layers.items():
                self._draw_layer_in_dxf(dxf, key, layer, scale, text_height)
        return content.getvalue()

    def _network_layers(self) -> dict[str, GisLayer]:
        tables = self._tables
        return {
            "zones": self._zone_or_dma_outline_layer(
                tables.pressure_zone_table(), tables.node_zones, tables.zone_names
            ),
            "pipes": _gis_layer_from_table("LineString", self._link_lines, tables.link_table().columns),
            "nodes": _gis_layer_from_table("Point", shapely.points(self._layout.xy), tables.node_table().columns),
        }

    def _works_layers(self) -> dict[str, GisLayer]:
        """Return the layers of the plan's new PRVs, reset PRVs, closures and flow meters, by name."""
        study = self._study
        plan = simulation_details_of_study(study).hydraulics.plan
        station_points = [shapely.Point(self._layout.xy[site.adjacent_node]) for site in plan.sites]
        reset_settings: list[Cell] = [NumberCell(reset.setting_m, 2) for reset in study.resets]
        closure_works: list[Cell] = []
        for closure in study.closures:
            closure_works.append(self._say("report.close-existing" if closure.valve_exists else "report.close-new"))
        return {
            "stations": _gis_layer_from_table("Point", station_points, self._tables.prv_station_table().columns),
            "resets": self._link_works_point_layer(plan.existing_prvs_to_reset, "set", setting_m=reset_settings),
            "closures": self._link_works_point_layer(sorted(plan.closures), "close", work=closure_works),
            "meters": self._link_works_point_layer(sorted(plan.links_needing_meters), "meter"),
        }

    def _link_works_point_layer(self, links: Sequence[int], action: str, **extra_columns: list[Cell]) -> GisLayer:
        """Return a point at the middle of each link, with the number of the field step that does `action` to it."""
        network = self._network
        step_by_link = {}
        for number, step in enumerate(self._study.sequence, start=1):
            if step.action == action:
                step_by_link[step.link] = number
        link_ids = network.links.select_ids(links)
        columns: dict[str, list[Cell]] = {
            "link": list(link_ids),
            "step": [NumberCell(step_by_link[link_id]) for link_id in link_ids],
            **extra_columns,
            "diameter_mm": [NumberCell(1000 * network.links.diameter_m[link], 1) for link in links],
        }
        points = [shapely.Point(geometry.link_midpoint(network, link, self._layout.xy)) for link in links]
        return _gis_layer_from_table("Point", points, columns)

    def _zone_or_dma_outline_layer(self, table: NetworkElementTable, labels: Ints, area_names: list[str]) -> GisLayer:
        """Return the outlines of the pressure zones or DMAs in a table.

        Each place belongs to its nearest surveyed junction, out to half a typical pipe's length beyond the outermost.
        """
        junctions = np.flatnonzero(self._network.has_real_elevation)
        drawn_lengths = shapely.length(self._link_lines)
        margin = 1.0
        if drawn_lengths.any():
            margin = 0.5 * float(np.median(drawn_lengths[drawn_lengths > 0]))
        groups = [labels[junctions] == area_names.index(str(name)) for name in table.columns["id"]]
        outlines = outline_point_groups_as_polygons(self._layout.xy[junctions], groups, margin)
        return _gis_layer_from_table("MultiPolygon", outlines, table.columns)

    def _washout_layer(self, scenarios: ScenarioResults) -> GisLayer:
        """Return a point at each proposed washout, with the length of slow pipe that it serves."""
        node_by_id = {node_id: node for node, node_id in enumerate(self._network.nodes.ids)}
        washouts = [washout for washout in scenarios.slow_pipes.washouts if washout.node in node_by_id]
        columns: dict[str, list[Cell]] = {
            "node": [washout.node for washout in washouts],
            "length_m": [NumberCell(washout.slow_length_m) for washout in washouts],
        }
        points = [shapely.Point(self._layout.xy[node_by_id[washout.node]]) for washout in washouts]
        return _gis_layer_from_table("Point", points, columns)

    def _upsized_pipes_layer(self, scenarios: ScenarioResults) -> GisLayer:
        """Return the pipes to be enlarged, with their new nominal diameters."""
        enlargements = scenarios.reinforcement.pipes if scenarios.reinforcement else ()
        columns: dict[str, list[Cell]] = {
            "link": [enlargement.pipe for enlargement in enlargements],
            "diameter_mm": [NumberCell(enlargement.new_nominal_mm) for enlargement in enlargements],
        }
        link_ids = self._network.links.ids
        lines = [self._link_lines[link_ids.index(enlargement.pipe)] for enlargement in enlargements]
        return _gis_layer_from_table("LineString", lines, columns)

    def _reservoir_and_tank_layer(self) -> GisLayer:
        """Return a point at each reservoir and tank."""
        nodes = self._network.nodes
        is_source = ~nodes.is_junction
        return GisLayer("Point", shapely.points(self._layout.xy[is_source]), {"id": nodes.select_ids(is_source)})

    def _translated_layer_name(self, key: str) -> str:
        """Return a layer's name in the reader's language, in lower case and without accents."""
        return fold_case_and_accents(self._say(f"layer.{key}"))

    def _draw_layer_in_dxf(self, dxf: Any, key: str, layer: GisLayer, scale: float, text_height: float) -> None:
        """Add a layer's shapes and their labels to a DXF file.

        Args:
            dxf: The file's writer.
            key: Which layer it is, such as "pipes".
            layer: The shapes, in the model's coordinates.
            scale: The drawing units in one unit of the model.
            text_height: The height of a full-size label, in drawing units.
        """
        cad_layer = f"REMANSO_{self._translated_layer_name(key).upper()}"
        if key in _DENSE_LAYERS:
            label_layer = f"{cad_layer}_ID"
            label_height = 0.25 * text_height
            radius = 0.1 * text_height
        else:
            label_layer = cad_layer
            label_height = radius = text_height

        shapes = shapely.transform(np.array(layer.shapes, dtype=object), lambda xy: xy * scale)
        labels = self._cad_labels(key, layer)
        colours = self._cad_colours(key, len(layer.shapes))
        for shape, label, colour in zip(shapes, labels, colours, strict=True):
            for line in _shape_to_polylines(shape, layer.geometry_type):
                dxf.add_polyline_2d(shapely.get_coordinates(line).tolist(), layer=cad_layer, color=colour)
            # This gives one point, or none if the shape is empty.
            for xy in shapely.get_coordinates(shapely.point_on_surface(shape)):
                if layer.geometry_type == "Point":
                    dxf.add_circle(xy.tolist(), radius, layer=cad_layer, color=colour)
                text = escape_dxf_text(str(label))
                dxf.add_text(text, (xy + label_height).tolist(), label_height, layer=label_layer, color=colour)

    def _cad_labels(self, key: str, layer: GisLayer) -> Sequence[object]:
        """Return the label of each shape: a PRV's ID and setting, or else the layer's first field, which is an ID."""
        say = self._say
        if key == "stations":
            return [
                f"{station.id}: {format_prv_setting(station, say)} m, "
                f"{describe_prv_station_valves(station.stages, say)}"
                for station in self._study.stations
            ]
        if key == "resets":
            return [f"{reset.id}: {format_prv_setting(reset, say)} m" for reset in self._study.resets]
        return next(iter(layer.fields.values()))

    def _cad_colours(self, key: str, shape_count: int) -> list[int]:
        """Return the colour of each shape of a layer. A pipe has that of its pressure zone."""
        if key in _LAYER_COLOURS:
            return [_LAYER_COLOURS[key]] * shape_count
        zones = self._tables.pressure_zone_of_each_link() if key == "pipes" else range(shape_count)
        return [_ZONE_COLOURS[zone % len(_ZONE_COLOURS)] for zone in zones]


def _shape_to_polylines(shape: Any, geometry_type: str) -> Sequence[Any]:
    """Return the lines that draw a shape: the rings of an area, a line itself, or none for a point."""
    if geometry_type == "MultiPolygon":
        return list(shapely.get_rings(shapely.get_parts(shape)))
    if geometry_type == "Point":
        return []
    return [shape]


def _gis_layer_from_table(geometry_type: str, shapes: Sequence[Any], columns: dict[str, list[Cell]]) -> GisLayer:
    """Return a layer with a table's columns as its fields, except the coordinates, which the shapes already hold."""
    fields = {}
    for name, cells in columns.items():
        if name not in ("x", "y"):
            fields[name] = [_table_cell_to_gis_value(cell) for cell in cells]
    return GisLayer(geometry_type, shapes, fields)


def _table_cell_to_gis_value(cell: Cell) -> object:
    """Return a figure as a rounded number, or as NaN if it is empty. Any other cell stays as it is."""
    if not isinstance(cell, NumberCell):
        return cell
    if cell.value is None:
        return np.nan
    return round(float(cell.value), cell.decimals)
