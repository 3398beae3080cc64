"""This module writes a build's QA flags for review: as a table, as layers for QGIS, and as a drawing for CAD."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.common.qa_flags import QA_FLAG_KINDS, QaFlag, group_qa_flags_by_kind
from remanso._internal.common.units import LPS, fold_case_and_accents
from remanso._internal.io.tables.csv_writer import encode_csv
from remanso._internal.model_build.build_steps import BuiltModel
from remanso._internal.reporting.writers.gis_cad_files import GisLayer, encode_geopackage, open_dxf_writer

_GROUP_BY_SEVERITY = {
    Severity.WARNING: "doubts",
    Severity.ASSUMPTION: "doubts",
    Severity.REPAIR: "repairs",
    Severity.NOTE: "notes",
}
_CSV_COLUMNS = ("group", "what", "x", "y", "amount", "unit", "subject", "node", "file", "line")
_CAD_COLOURS = {"doubts": 1, "repairs": 3, "notes": 8, "islands": 6, "pipes": 5}
"""The colour of each layer, as an AutoCAD Color Index."""
_CIRCLE_RADIUS_M = 3.0
_TEXT_HEIGHT_M = 1.2


@dataclass(frozen=True)
class WordedQaFlag:
    """This is a QA flag that is worded for the user and placed in the model's coordinates."""

    group: str
    """This is "doubts" for what the user should check, "repairs" for what was corrected, or "notes"."""
    kind: str
    text: str
    x: float | None
    """Both coordinates are None if the flag has no position."""
    y: float | None
    amount: float | None
    unit: str
    subject: str
    node: str
    """The ID of the model's nearest node, or "" if the flag has no position."""
    file: str
    line: int | None

    def text_with_amount(self, say: Translator) -> str:
        """Return the text, followed by the amount and its unit if there is one."""
        if self.amount is None:
            return self.text
        return f"{self.text}: {say.number(self.amount, 2)} {self.unit}"


def list_worded_qa_flags(built: BuiltModel, say: Translator) -> list[WordedQaFlag]:
    """Return a review item for each QA flag, with the gravest kinds first, and in each kind the largest first."""
    model = built.model
    node_ids = list(model.node_ids.values())
    node_tree = shapely.STRtree(shapely.points(model.graph.xy[list(model.node_ids)]))
    items = []
    for kind, flags in group_qa_flags_by_kind(built.flags).items():
        severity, unit = QA_FLAG_KINDS[kind]
        if unit == "m³":
            unit = say("data.m3-a-month")
        for flag in sorted(flags, key=lambda flag: -_rounded_qa_flag_magnitude(flag)):
            if flag.xy is None:
                x = y = None
                nearest_node = ""
            else:
                x, y = (flag.xy / built.metres_per_unit).tolist()
                nearest_node = node_ids[node_tree.nearest(shapely.Point(flag.xy))]
            item = WordedQaFlag(
                group=_GROUP_BY_SEVERITY[severity],
                kind=kind,
                text=say(f"mark.{kind}"),
                x=x,
                y=y,
                amount=flag.amount,
                unit="" if flag.amount is None else unit,
                subject=flag.subject,
                node=nearest_node,
                file=Path(flag.file).name if flag.file else "",
                line=flag.line,
            )
            items.append(item)
    return items


def _rounded_qa_flag_magnitude(flag: QaFlag) -> float:
    """Return the absolute amount of a QA flag to two decimals, or 0 if it has none."""
    return round(abs(flag.amount or 0), 2)


def encode_qa_flags_csv(items: Sequence[WordedQaFlag], say: Translator) -> bytes:
    """Return review.csv, which has a row for each item."""
    rows: list[list[Any]] = [[say(f"data.{column}") for column in _CSV_COLUMNS]]
    for item in items:
        group = say(f"review.{item.group}")
        numbers = [_to_csv_number(value) for value in (item.x, item.y, item.amount)]
        rows.append([group, item.text, *numbers, item.unit, item.subject, item.node, item.file, item.line or ""])
    return encode_csv(rows, say)


def _to_csv_number(value: float | None) -> Decimal | str:
    return "" if value is None else Decimal(f"{value:.2f}")


def review_gpkg(built: BuiltModel, items: Sequence[WordedQaFlag], say: Translator) -> bytes:
    """Return review.gpkg, with layers of the pipes, the nodes, the disconnected islands and each group of items."""
    layers = {
        "pipes": _pipe_gis_layer(built, say),
        "nodes": _node_gis_layer(built),
        "islands": _disconnected_pipes_gis_layer(built),
    }
    for group in ("notes", "repairs", "doubts"):
        layers[group] = _qa_flag_gis_layer([item for item in items if item.group == group and item.x is not None])
    named_layers = {_translated_cad_layer_name(key, say).lower(): layer for key, layer in layers.items()}
    return encode_geopackage(named_layers, built.crs)


def _pipe_gis_layer(built: BuiltModel, say: Translator) -> GisLayer:
    graph = built.model.graph
    bores = [edge.bore for edge in graph.edges if edge.bore]
    fields = {
        "id": built.model.pipe_ids,
        "material": [say(f"material.{bore.material}") for bore in bores],
        "nominal_mm": [bore.nominal_mm for bore in bores],
        "inner_mm": [bore.inner_mm for bore in bores],
        "length_m": graph.length_m.round(2).tolist(),
    }
    return GisLayer("LineString", _shapes_to_model_units(graph.edge_line_strings, built), fields)


def _node_gis_layer(built: BuiltModel) -> GisLayer:
    model = built.model
    nodes = list(model.node_ids)
    elevations_m = [np.nan if node in model.sources_and_tanks else round(model.elevation_m[node], 2) for node in nodes]
    demand_lps = model.demand.use_m3s[nodes].sum(axis=1) / LPS
    fields = {
        "id": list(model.node_ids.values()),
        "elevation_m": elevations_m,
        "demand_lps": demand_lps.round(5).tolist(),
    }
    return GisLayer("Point", shapely.points(model.graph.xy[nodes] / built.metres_per_unit), fields)


def _disconnected_pipes_gis_layer(built: BuiltModel) -> GisLayer:
    shapes = []
    island_numbers = []
    for number, island in enumerate(built.islands, start=1):
        for shape in island.shapes:
            shapes.append(_shapes_to_model_units(shape, built))
            island_numbers.append(number)
    return GisLayer("LineString", shapes, {"island": island_numbers})


def _qa_flag_gis_layer(items: Sequence[WordedQaFlag]) -> GisLayer:
    fields = {}
    for name in ("kind", "text", "unit", "subject", "node"):
        fields[name] = [getattr(item, name) for item in items]
    fields["amount"] = [np.nan if item.amount is None else round(float(item.amount), 2) for item in items]
    return GisLayer("Point", [shapely.Point(item.x, item.y) for item in items], fields)


def _shapes_to_model_units(shapes: Any, built: BuiltModel) -> Any:
    """Convert a shape, or an array of them, from metres to the unit of the model's coordinates."""
    return shapely.transform(shapes, lambda xy_m: xy_m / built.metres_per_unit)


def review_dxf(built: BuiltModel, items: Sequence[WordedQaFlag], say: Translator) -> bytes:
    """Return review.dxf, which is in the unit of the user's drawing, to be inserted into it at 0,0."""
    unit_m = built.metres_per_drawing_unit
    radius = _CIRCLE_RADIUS_M / unit_m
    island_shapes: list[object] = []
    for island in built.islands:
        island_shapes.extend(island.shapes)
    lines: dict[str, Iterable[object]] = {"pipes": built.model.graph.edge_line_strings, "islands": island_shapes}

    content = io.BytesIO()
    with open_dxf_writer(content) as dxf:
        for key, shapes in lines.items():
            layer = f"REMANSO_{_translated_cad_layer_name(key, say)}"
            for shape in shapes:
                vertices = shapely.get_coordinates(shape) / unit_m
                dxf.add_polyline_2d(vertices.tolist(), layer=layer, color=_CAD_COLOURS[key])
        for item in items:
            if item.x is None or item.y is None:
                continue
            x = item.x * built.metres_per_unit / unit_m
            y = item.y * built.metres_per_unit / unit_m
            layer = f"REMANSO_{_translated_cad_layer_name(item.group, say)}"
            colour = _CAD_COLOURS[item.group]
            text = item.text_with_amount(say)
            dxf.add_circle((x, y), radius, layer=layer, color=colour)
            dxf.add_text(text, (x + radius, y + radius), _TEXT_HEIGHT_M / unit_m, layer=layer, color=colour)
    return content.getvalue()


def _translated_cad_layer_name(key: str, say: Translator) -> str:
    """Return a layer's name in the reader's language, in capitals and without accents."""
    return fold_case_and_accents(say(f"review.{key}")).upper()
