"""This module turns a drawing's entities into lines, points and labels, with its blocks exploded."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ezdxf.entities.dxfentity import DXFTagStorage
from ezdxf.path import make_path

from remanso._internal.common.arrays import Floats
from remanso._internal.io.geo.cad.labels import (
    decode_dxf_escapes,
    move_labels_to_leader_tips,
    read_cad_entity_plain_text,
    read_cad_multileader_labels,
    read_cad_text_as_label,
)
from remanso._internal.io.geo.map_layer import MapLabel
from remanso._internal.io.geo.size_limits import LARGEST_COORDINATE

_CURVES = ("LWPOLYLINE", "POLYLINE", "ARC", "SPLINE", "ELLIPSE")
_DECORATION = ("HATCH", "DIMENSION", "SOLID", "ATTDEF", "WIPEOUT", "IMAGE", "VIEWPORT", "XLINE", "RAY")
"""These entities are skipped without a warning."""
_SAG_SHARE = 1 / 2000
"""A curve's chords may stray from it by this share of the median step between its control points."""
_FINEST_SAG_SHARE = 1e-8
"""They need never keep closer than this share of the longest step."""
_SPLINE_FRAME_FLAG = 16
_HANDLE_GROUP_CODE = 1005
_ORIGINAL_BLOCK_XDATA = "AcDbBlockRepBTag"
_BASE_POINT_RADII = 1.5
"""A block stands at its base point if that lies within this many radii of its middle."""
_PLAN_TO_SYMBOL_RATIO = 20
"""A block this many times larger than a circle in it is a piece of plan, and the circle a symbol of its own."""


@dataclass(frozen=True, eq=False, slots=True)
class CadShape:
    """A CAD shape is a point, a line or an area of a drawing, in the drawing's own unit."""

    layer: str
    xyz: Floats
    """One row for a point, and more for a line."""
    extent: float = 0.0
    """The radius of the circle, block or closed outline that it stands for or belongs to."""
    block: str = ""
    """The name of the block that it stands for."""
    attributes: tuple[tuple[str, str], ...] = ()
    """The tag and text of each of that block's attributes."""
    is_area: bool = False
    """A closed outline is listed twice, as a line and as an area, since it may be a ring of pipe or a tank."""


@dataclass
class CadContents:
    """CAD contents hold what was read from a drawing's model space, or from one block."""

    shapes: list[CadShape] = field(default_factory=list)
    labels: list[MapLabel] = field(default_factory=list)
    unread_kinds: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By layer, the kinds of entity that cannot be read."""
    external_references: set[str] = field(default_factory=set)
    """Other drawings that this one shows and does not contain."""


class CadEntityReader:
    """An entity reader reads the entities of one drawing, and each block's definition only once."""

    def __init__(self, frozen_layers: Iterable[str]) -> None:
        self._blocks: dict[str, CadContents] = {}
        self.frozen_layers = set(frozen_layers)
        """Their names in lower case. A block on such a layer is hidden whole, so its own layers are added."""

    def read(self, entities: Iterable[Any]) -> CadContents:
        """Return the shapes and labels of the visible entities."""
        contents = CadContents()
        leaders = []
        for entity in entities:
            # A dynamic block holds all its variants, and hides those that are not chosen.
            if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                continue
            kind = entity.dxftype()
            layer = _cad_entity_layer_name(entity)
            if kind == "INSERT":
                for insert in _expand_arrayed_block_reference(entity):
                    self._add_exploded_block_reference(insert, layer, contents)
            elif kind in ("TEXT", "MTEXT"):
                contents.labels.append(read_cad_text_as_label(entity, layer))
            elif kind in ("MULTILEADER", "MLEADER"):
                contents.labels += read_cad_multileader_labels(entity, layer)
            elif kind == "LEADER":
                if len(entity.vertices):
                    leaders.append(np.array(entity.vertices, dtype=float))
            elif (shapes := _read_cad_entity_shapes(entity, kind, layer)) is not None:
                contents.shapes += shapes
            elif kind not in _DECORATION:
                contents.unread_kinds[layer].add(kind)
        move_labels_to_leader_tips(leaders, contents.labels)
        return contents

    def _add_exploded_block_reference(self, insert: Any, layer: str, contents: CadContents) -> None:
        """Add a block reference to `contents`: a point that stands for it, then its parts and labels."""
        name = insert.dxf.name
        block = insert.block()
        if block is None or block.block.is_xref:
            contents.external_references.add(str(name))
            return
        if name not in self._blocks:
            self._blocks[name] = self.read(block)
        definition = self._blocks[name]
        matrix = np.array(list(insert.matrix44().rows()))
        scale = float(np.hypot(*matrix[:2, :2].T).max())

        parts = []
        for shape in definition.shapes:
            part_layer = self._layer_of_entity_in_block(shape.layer, layer)
            xyz = _apply_affine_transform_to_points(matrix, shape.xyz)
            parts.append(replace(shape, layer=part_layer, xyz=xyz, extent=shape.extent * scale))
        symbol = _block_reference_as_point(insert, layer, parts)
        contents.shapes.append(symbol)
        contents.shapes += _shapes_to_keep_from_cad_block(parts, symbol.extent)

        for attribute in insert.attribs:
            contents.labels.append(
                read_cad_text_as_label(
                    attribute, self._layer_of_entity_in_block(_cad_entity_layer_name(attribute), layer)
                )
            )
        for label in definition.labels:
            contents.labels.append(
                _place_label_in_block_reference(
                    label, self._layer_of_entity_in_block(label.layer, layer), matrix, scale
                )
            )
        for inner_layer, kinds in definition.unread_kinds.items():
            contents.unread_kinds[self._layer_of_entity_in_block(inner_layer, layer)] |= kinds
        contents.external_references |= definition.external_references

    def _layer_of_entity_in_block(self, inner_layer: str, insert_layer: str) -> str:
        """Return the layer of an entity inside a block. What is drawn on layer 0 takes the block reference's."""
        if inner_layer == "0" or inner_layer.lower() == insert_layer.lower():
            return insert_layer
        if insert_layer.lower() not in self.frozen_layers:
            return inner_layer
        hidden_layer = f"{inner_layer} ({insert_layer})"
        self.frozen_layers.add(hidden_layer.lower())
        return hidden_layer


def _apply_affine_transform_to_points(matrix: Floats, xyz: Floats) -> Floats:
    return np.asarray(xyz @ matrix[:3, :3] + matrix[3, :3])


def _place_label_in_block_reference(label: MapLabel, layer: str, matrix: Floats, scale: float) -> MapLabel:
    """Return a block's label as it appears in one reference to the block."""
    angle = None
    if label.angle is not None:
        direction = np.array([math.cos(label.angle), math.sin(label.angle)]) @ matrix[:2, :2]
        angle = math.atan2(direction[1], direction[0])
    xyz = _apply_affine_transform_to_points(matrix, label.xyz)
    middle = _apply_affine_transform_to_points(matrix, label.middle)
    return MapLabel(label.text, layer, xyz, middle, label.height * scale, angle)


def _block_reference_as_point(insert: Any, layer: str, parts: list[CadShape]) -> CadShape:
    """Return the point that stands for a block reference, with its radius, name and attributes."""
    base_point = np.array([insert.ocs().to_wcs(insert.dxf.insert).xyz])
    middle, radius = _bounding_box_centre_and_radius(parts) if parts else (base_point[0], 0.0)
    # Some blocks are drawn far from their base point.
    is_near_base = math.dist(base_point[0, :2], middle[:2]) <= _BASE_POINT_RADII * radius
    position = base_point if is_near_base else middle[None]
    attributes = tuple(
        (decode_dxf_escapes(attribute.dxf.tag or ""), read_cad_entity_plain_text(attribute))
        for attribute in insert.attribs
    )
    return CadShape(layer, position, radius, _referenced_cad_block_name(insert), attributes)


def _shapes_to_keep_from_cad_block(parts: list[CadShape], block_radius: float) -> list[CadShape]:
    """Return a block's lines, the blocks nested in it, and the points and areas that are symbols of their own."""
    kept = []
    for part in parts:
        is_line = len(part.xyz) > 1 and not part.is_area
        if is_line:
            kept.append(replace(part, extent=part.extent or block_radius))
            continue
        part_radius = part.extent or block_radius / len(parts)
        if part.block or block_radius > _PLAN_TO_SYMBOL_RATIO * part_radius:
            kept.append(part)
    return kept


def _cad_entity_layer_name(entity: Any) -> str:
    """Return the name of an entity's layer, or "0" if it has none."""
    if entity.dxf.is_supported("layer"):
        return decode_dxf_escapes(entity.dxf.layer)
    # ezdxf keeps an object that it does not know, such as Civil 3D's, as bare tags.
    if isinstance(entity, DXFTagStorage):
        return decode_dxf_escapes(entity.graphic_properties().get("layer", "0"))
    return "0"


def _expand_arrayed_block_reference(insert: Any) -> Iterable[Any]:
    """Return each copy of a block reference that is repeated in rows and columns, or else the reference alone."""
    if insert.mcount <= 1 or insert.block() is None:
        return [insert]
    # ezdxf would go through rows that lie on one another, however many.
    for axis in ("row", "column"):
        if not insert.dxf.get(f"{axis}_spacing"):
            insert.dxf.discard(f"{axis}_count")
    return list(insert.multi_insert())


def _referenced_cad_block_name(insert: Any) -> str:
    """Return the name of a referenced block, or of its original if it is a changed copy of a dynamic block."""
    record = insert.block().block_record
    original = None
    if record.has_xdata(_ORIGINAL_BLOCK_XDATA):
        handles = [tag.value for tag in record.get_xdata(_ORIGINAL_BLOCK_XDATA) if tag.code == _HANDLE_GROUP_CODE]
        if handles:
            original = insert.doc.entitydb.get(handles[0])
    return decode_dxf_escapes((original or record).dxf.name)


def _bounding_box_centre_and_radius(shapes: list[CadShape]) -> tuple[Floats, float]:
    """Return the middle of the box around some shapes, and half of its longer side in plan."""
    lows, highs = [], []
    for shape in shapes:
        radius = shape.extent if len(shape.xyz) == 1 else 0.0
        lows.append(shape.xyz.min(axis=0) - radius)
        highs.append(shape.xyz.max(axis=0) + radius)
    low = np.min(lows, axis=0)
    high = np.max(highs, axis=0)
    return (low + high) / 2, float((high - low)[:2].max()) / 2


def _read_cad_entity_shapes(entity: Any, kind: str, layer: str) -> list[CadShape] | None:
    """Return an entity's shapes, or None if its kind cannot be read."""
    if kind == "POINT":
        return [CadShape(layer, np.array([entity.dxf.location.xyz]))]
    if kind == "3DFACE":
        return [CadShape(layer, np.array([corner.xyz])) for corner in entity.wcs_vertices()]
    if kind == "CIRCLE":
        centre = entity.ocs().to_wcs(entity.dxf.center)
        return [CadShape(layer, np.array([centre.xyz]), abs(entity.dxf.radius))]
    xyz = _read_cad_entity_vertices(entity, kind)
    if xyz is None:
        return None
    if len(xyz) < 2:
        return []
    line = CadShape(layer, xyz)
    is_closed = len(xyz) >= 4 and np.allclose(xyz[0], xyz[-1], rtol=0, atol=1e-6)
    if not is_closed:
        return [line]
    _, radius = _bounding_box_centre_and_radius([line])
    ring = replace(line, extent=radius)
    return [ring, replace(ring, is_area=True)]


def _read_cad_entity_vertices(entity: Any, kind: str) -> Floats | None:
    """Return the vertices of a line or curve, or None if the entity is neither."""
    if kind == "LINE":
        return np.array([entity.dxf.start.xyz, entity.dxf.end.xyz])
    if kind == "MLINE":
        return _cad_points_to_vertex_array(entity.get_locations(), entity.is_closed)
    is_mesh = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
    if kind not in _CURVES or is_mesh:
        return None
    if kind == "LWPOLYLINE" and not entity.has_arc:
        return _cad_points_to_vertex_array(entity.vertices_in_wcs(), entity.closed)
    if kind == "POLYLINE":
        # A smoothed one also lists the frame that it was made from, and ezdxf would run through both.
        on_curve = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _SPLINE_FRAME_FLAG]
        if on_curve:
            entity.vertices[:] = on_curve
    return _flatten_cad_curve_to_vertices(entity)


def _cad_points_to_vertex_array(points: Iterable[Any], is_closed: bool) -> Floats:
    """Return ezdxf's points as rows, with the first repeated at the end if the line is closed."""
    rows = [point.xyz for point in points]
    if is_closed:
        rows += rows[:1]
    return np.array(rows)


def _flatten_cad_curve_to_vertices(entity: Any) -> Floats:
    """Return the vertices of chords that follow a curve."""
    path = make_path(entity)
    control_points = np.array([point.xyz for point in path.control_vertices()])
    if len(control_points) < 2 or not (np.abs(control_points) < LARGEST_COORDINATE).all():
        return control_points
    # The drawing's unit is not known yet, so a curve is followed to within a share of its own size.
    steps = np.linalg.norm(np.diff(control_points, axis=0), axis=1)
    sag = max(float(np.median(steps)) * _SAG_SHARE, float(steps.max()) * _FINEST_SAG_SHARE, 1e-6)
    return np.array([point.xyz for point in path.flattening(sag)])
