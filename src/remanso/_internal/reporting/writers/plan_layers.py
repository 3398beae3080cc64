"""plan.gpkg and plan.dxf: the network, its zones and the works, in the coordinates of the source."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import fold_case_and_accents
from remanso._internal.network import geometry
from remanso._internal.reporting.blocks import Cell, Figure
from remanso._internal.reporting.element_tables import ElementTable, ElementTables
from remanso._internal.reporting.figures.zone_outlines import areas_around
from remanso._internal.reporting.wording.study import setting_text
from remanso._internal.reporting.wording.valves import hardware_name
from remanso._internal.reporting.writers.gis_cad_files import Layer, cad_drawing, cad_text, geopackage
from remanso._internal.study.results.build import build_detail
from remanso._internal.study.results.study import Study, study_detail

_ZONE_COLOURS = (8, 5, 30, 3, 6, 4, 1, 170, 52)
_COLOURS = {"stations": 1, "resets": 3, "closures": 6, "meters": 30, "washouts": 4, "reinforce": 1, "sources": 5}
_LETTERS_ACROSS = 400


class PlanLayers:
    def __init__(self, study: Study, listings: ElementTables, say: Translator) -> None:
        self._study, self._listings, self._say = study, listings, say
        self._network = network = listings.network
        self._drawing = drawing = geometry.lay_out_network(network)
        self._paths = geometry.link_polylines(network, drawing, range(len(network.links)))
        plan, scenarios = study_detail(study).hydraulics.plan, study.supply.scenarios
        order = {(step.action, step.link): Figure(number) for number, step in enumerate(study.sequence, start=1)}

        def works(links: Sequence[int], action: str, **more: list[Cell]) -> Layer:
            ids = network.links.select_ids(links)
            columns = {"link": list[Cell](ids), "step": list[Cell](order[action, name] for name in ids), **more}
            columns["diameter_mm"] = [Figure(1000 * network.links.diameter_m[link], 1) for link in links]
            return _layer(
                "Point", [shapely.Point(geometry.link_midpoint(network, link, drawing.xy)) for link in links], columns
            )

        lines = [shapely.LineString(path) for path in self._paths]
        self._layers: dict[str, Layer] = {
            "zones": self._areas(listings.zones(), listings.zone, listings.zone_names),
            "pipes": _layer("LineString", lines, listings.pipes().columns),
            "nodes": _layer("Point", shapely.points(drawing.xy), listings.nodes().columns),
            "stations": _layer(
                "Point", [shapely.Point(drawing.xy[site.node]) for site in plan.sites], listings.stations().columns
            ),
            "resets": works(plan.resets, "set", setting_m=[Figure(at.setting_m, 2) for at in study.resets]),
            "closures": works(
                sorted(plan.closures),
                "close",
                work=[say("report.close-existing" if at.valve_exists else "report.close-new") for at in study.closures],
            ),
            "meters": works(sorted(plan.metered), "meter"),
        }
        if listings.sector is not None:
            names = [sector.id for sector in study.sectors]
            self._layers["sectors"] = self._areas(
                listings.areas("sectors", listings.sector, names), listings.sector, names
            )
        if scenarios:
            place = {name: node for node, name in enumerate(network.nodes.ids)}
            sites = [at for at in scenarios.slow_pipes.washouts if at.node in place]
            columns: dict[str, list[Cell]] = {
                "node": [at.node for at in sites],
                "length_m": [Figure(at.slow_length_m) for at in sites],
            }
            self._layers["washouts"] = _layer(
                "Point", [shapely.Point(drawing.xy[place[at.node]]) for at in sites], columns
            )
            pipes = scenarios.reinforcement.pipes if scenarios.reinforcement else ()
            columns = {"link": [at.pipe for at in pipes], "diameter_mm": [Figure(at.new_nominal_mm) for at in pipes]}
            self._layers["reinforce"] = _layer(
                "LineString", [lines[network.links.ids.index(at.pipe)] for at in pipes], columns
            )

    def _areas(self, listing: ElementTable, labels: Ints, names: list[str]) -> Layer:
        """Each place belongs to the nearest junction, out to a block beyond the last pipes."""
        known = np.flatnonzero(self._network.is_surveyed)
        drawn = shapely.length([shapely.LineString(path) for path in self._paths])
        reach = 0.5 * float(np.median(drawn[drawn > 0])) if drawn.any() else 1.0
        groups = [labels[known] == names.index(str(name)) for name in listing.columns["id"]]
        return _layer("MultiPolygon", areas_around(self._drawing.xy[known], groups, reach), listing.columns)

    def _name(self, layer: str) -> str:
        return fold_case_and_accents(self._say(f"layer.{layer}"))

    def geopackage(self) -> bytes:
        crs = None if self._drawing.is_schematic else study_detail(self._study).crs
        return geopackage({self._name(name): layer for name, layer in self._layers.items()}, crs)

    def cad(self) -> bytes:
        """To insert into the drawing, in its own unit, at 0,0."""
        study, say, content = self._study, self._say, io.BytesIO()
        assembly = study.build and build_detail(study.build)
        scale = assembly.metres_per_unit / assembly.metres_per_drawing_unit if assembly else 1.0
        letter = scale * float(np.ptp(self._drawing.xy, axis=0).max() or 1) / _LETTERS_ACROSS
        captions = {
            "stations": [
                f"{at.id}: {setting_text(at, say)} m, {hardware_name(at.stages, say)}" for at in study.stations
            ],
            "resets": [f"{at.id}: {setting_text(at, say)} m" for at in study.resets],
        }
        nodes = self._network.nodes
        sources: Layer = (
            "Point",
            shapely.points(self._drawing.xy[~nodes.is_junction]),
            {"id": nodes.select_ids(~nodes.is_junction)},
        )
        with cad_drawing(content) as drawing:

            def write(text: object, xy: Floats, layer: str, colour: int, size: float = 1.0) -> None:
                drawing.add_text(
                    cad_text(str(text)), (xy + size * letter).tolist(), size * letter, layer=layer, color=colour
                )

            for name, (kind, shapes, fields) in (self._layers | {"sources": sources}).items():
                layer, texts = f"REMANSO_{self._name(name).upper()}", captions.get(name) or next(iter(fields.values()))
                zones = self._listings.link_zones() if name == "pipes" else range(len(shapes))
                for shape, text, zone in zip(
                    shapely.transform(np.array(shapes, dtype=object), lambda xy: xy * scale), texts, zones, strict=True
                ):
                    colour = _COLOURS.get(name, 8 if name == "nodes" else _ZONE_COLOURS[zone % len(_ZONE_COLOURS)])
                    for part in (
                        shapely.get_rings(shapely.get_parts(shape))
                        if kind == "MultiPolygon"
                        else [shape] * (kind != "Point")
                    ):
                        drawing.add_polyline_2d(shapely.get_coordinates(part).tolist(), layer=layer, color=colour)
                    for xy in shapely.get_coordinates(shapely.point_on_surface(shape)):
                        is_small = name in ("pipes", "nodes")
                        if kind == "Point":
                            drawing.add_circle(
                                xy.tolist(), letter * (0.1 if is_small else 1), layer=layer, color=colour
                            )
                        write(text, xy, f"{layer}_ID" if is_small else layer, colour, 0.25 if is_small else 1.0)
        return content.getvalue()


def _layer(kind: str, shapes: Sequence[Any], columns: dict[str, list[Cell]]) -> Layer:
    def plain(cell: Cell) -> object:
        if isinstance(cell, Figure):
            return np.nan if cell.value is None else round(float(cell.value), cell.decimals)
        return cell

    return kind, shapes, {name: list(map(plain, cells)) for name, cells in columns.items() if name not in ("x", "y")}
