"""Every repair and doubt of a build: as a table, as layers for QGIS, and as a drawing for CAD."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import shapely

from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.common.qa_flags import QA_FLAG_KINDS, group_flags_by_kind
from remanso._internal.common.units import LPS, fold_case_and_accents
from remanso._internal.io.tables.csv_writer import encode_csv
from remanso._internal.model_build.build_steps import BuiltModel
from remanso._internal.reporting.writers.gis_cad_files import Layer, cad_drawing, geopackage

_GROUPS = {
    Severity.WARNING: "doubts",
    Severity.ASSUMPTION: "doubts",
    Severity.REPAIR: "repairs",
    Severity.NOTE: "notes",
}
_CAD_COLOURS = {"doubts": 1, "repairs": 3, "notes": 8, "islands": 6, "pipes": 5}
_CIRCLE_M, _LETTER_M = 3.0, 1.2


@dataclass(frozen=True)
class Remark:
    group: str
    kind: str
    text: str
    x: float | None
    y: float | None
    amount: float | None
    unit: str
    subject: str
    node: str
    """The model's nearest node."""
    file: str
    line: int | None


def remarks(assembly: BuiltModel, say: Translator) -> list[Remark]:
    """Gravest kind first, and in each kind the largest first."""
    model = assembly.model
    names, tree = list(model.node_ids.values()), shapely.STRtree(shapely.points(model.graph.xy[list(model.node_ids)]))
    found = []
    for kind, marks in group_flags_by_kind(assembly.flags).items():
        severity, unit = QA_FLAG_KINDS[kind]
        for mark in sorted(marks, key=lambda mark: -round(abs(mark.amount or 0), 2)):
            x, y = (None, None) if mark.xy is None else (mark.xy / assembly.metres_per_unit).tolist()
            node = "" if mark.xy is None else names[tree.nearest(shapely.Point(mark.xy))]
            shown_unit = "" if mark.amount is None else say("data.m3-a-month") if unit == "m³" else unit
            file = Path(mark.file).name if mark.file else ""
            found.append(
                Remark(
                    _GROUPS[severity],
                    kind,
                    say(f"mark.{kind}"),
                    x,
                    y,
                    mark.amount,
                    shown_unit,
                    mark.subject,
                    node,
                    file,
                    mark.line,
                )
            )
    return found


def review_csv(found: Sequence[Remark], say: Translator) -> bytes:
    def figure(value: float | None) -> Decimal | str:
        return "" if value is None else Decimal(f"{value:.2f}")

    header = [
        say(f"data.{name}") for name in ("group", "what", "x", "y", "amount", "unit", "subject", "node", "file", "line")
    ]
    rows = (
        [
            say(f"review.{at.group}"),
            at.text,
            *map(figure, (at.x, at.y, at.amount)),
            at.unit,
            at.subject,
            at.node,
            at.file,
            at.line or "",
        ]
        for at in found
    )
    return encode_csv([header, *rows], say)


def review_gpkg(assembly: BuiltModel, found: Sequence[Remark], say: Translator) -> bytes:
    model, web = assembly.model, assembly.model.graph
    bores = [edge.bore for edge in web.edges if edge.bore]
    nodes, islands = (
        list(model.node_ids),
        [(number, shape) for number, at in enumerate(assembly.islands, 1) for shape in at.shapes],
    )
    layers: dict[str, Layer] = {
        "pipes": (
            "LineString",
            shapely.transform(web.shapes, lambda xy: xy / assembly.metres_per_unit),
            {
                "id": model.pipe_ids,
                "material": [say(f"material.{bore.material}") for bore in bores],
                "nominal_mm": [bore.nominal_mm for bore in bores],
                "inner_mm": [bore.inner_mm for bore in bores],
                "length_m": web.length_m.round(2).tolist(),
            },
        ),
        "nodes": (
            "Point",
            shapely.points(web.xy[nodes] / assembly.metres_per_unit),
            {
                "id": list(model.node_ids.values()),
                "elevation_m": [
                    np.nan if node in model.sources_and_tanks else round(model.elevation_m[node], 2) for node in nodes
                ],
                "demand_lps": (model.demand.use_m3s[nodes].sum(axis=1) / LPS).round(5).tolist(),
            },
        ),
        "islands": (
            "LineString",
            [shapely.transform(shape, lambda xy: xy / assembly.metres_per_unit) for _, shape in islands],
            {"island": [number for number, _ in islands]},
        ),
    }
    for group in ("notes", "repairs", "doubts"):
        own = [at for at in found if at.group == group and at.x is not None]
        fields = {name: [getattr(at, name) for at in own] for name in ("kind", "text", "unit", "subject", "node")}
        amounts = [np.nan if at.amount is None else round(float(at.amount), 2) for at in own]
        layers[group] = ("Point", [shapely.Point(at.x, at.y) for at in own], {**fields, "amount": amounts})
    return geopackage({_layer_name(name, say).lower(): layer for name, layer in layers.items()}, assembly.crs)


def review_dxf(assembly: BuiltModel, found: Sequence[Remark], say: Translator) -> bytes:
    """To insert into the drawing, in its own unit, at 0,0."""
    content, unit = io.BytesIO(), assembly.metres_per_drawing_unit
    lines: dict[str, Iterable[object]] = {
        "pipes": assembly.model.graph.shapes,
        "islands": [shape for island in assembly.islands for shape in island.shapes],
    }
    with cad_drawing(content) as drawing:
        for name, shapes in lines.items():
            for shape in shapes:
                drawing.add_polyline_2d(
                    (shapely.get_coordinates(shape) / unit).tolist(),
                    layer=f"REMANSO_{_layer_name(name, say)}",
                    color=_CAD_COLOURS[name],
                )
        for at in found:
            if at.x is not None and at.y is not None:
                x, y = at.x * assembly.metres_per_unit / unit, at.y * assembly.metres_per_unit / unit
                layer, colour = f"REMANSO_{_layer_name(at.group, say)}", _CAD_COLOURS[at.group]
                words = at.text if at.amount is None else f"{at.text}: {say.number(at.amount, 2)} {at.unit}"
                drawing.add_circle((x, y), _CIRCLE_M / unit, layer=layer, color=colour)
                drawing.add_text(
                    words, (x + _CIRCLE_M / unit, y + _CIRCLE_M / unit), _LETTER_M / unit, layer=layer, color=colour
                )
    return content.getvalue()


def _layer_name(name: str, say: Translator) -> str:
    return fold_case_and_accents(say(f"review.{name}")).upper()
