"""A drawing's entities as lines, spots and text, with blocks opened."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ezdxf.entities.dxfentity import DXFTagStorage
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.path import make_path
from ezdxf.tools.text import plain_mtext

from remanso._internal.common.arrays import Floats
from remanso._internal.io.geo.layer import Label
from remanso._internal.io.geo.size_limits import FARTHEST

_CURVES = ("LWPOLYLINE", "POLYLINE", "ARC", "SPLINE", "ELLIPSE")
_DECORATION = ("HATCH", "DIMENSION", "SOLID", "ATTDEF", "WIPEOUT", "IMAGE", "VIEWPORT", "XLINE", "RAY")
_SAG_SHARE, _FINEST_SAG_SHARE = 1 / 2000, 1e-8
_LETTER_WIDTH = 0.7
_FRAME_VERTEX = 16
_PLAN_TIMES = 20
"""A block this many times larger than a circle in it is a piece of plan, and the circle a symbol of its own."""


@dataclass(frozen=True, eq=False, slots=True)
class CadShape:
    layer: str
    xyz: Floats
    """One row for a spot, more for a line."""
    extent: float = 0.0
    block: str = ""
    attributes: tuple[tuple[str, str], ...] = ()
    is_area: bool = False
    """A closed outline is listed twice, as a line and as an area, since it may be a ring of pipe or a tank."""


@dataclass
class Contents:
    figures: list[CadShape] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    unread: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    references: set[str] = field(default_factory=set)
    """Other drawings that this one shows and does not contain."""


class Reader:
    def __init__(self, frozen: Iterable[str]) -> None:
        self._blocks: dict[str, Contents] = {}
        self.frozen = set(frozen)
        """In lower case. A block on such a layer is hidden whole, so its own layers take that name too."""

    def read(self, entities: Iterable[Any]) -> Contents:
        found, leaders = Contents(), []
        for entity in entities:
            # A dynamic block holds all its variants, and hides those that are not chosen.
            if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                continue
            kind, layer = entity.dxftype(), _layer_of(entity)
            if kind == "INSERT":
                for copy in _copies(entity):
                    self._insert(copy, layer, found)
            elif kind in ("TEXT", "MTEXT"):
                found.labels.append(_label(entity, layer))
            elif kind in ("MULTILEADER", "MLEADER"):
                found.labels += _pointed_labels(entity, layer)
            elif kind == "LEADER":
                leaders += [np.array(entity.vertices, dtype=float)] if len(entity.vertices) else []
            elif (figures := _figures(entity, kind, layer)) is not None:
                found.figures += figures
            elif kind not in _DECORATION:
                found.unread[layer].add(kind)
        _follow(leaders, found.labels)
        return found

    def _insert(self, insert: Any, layer: str, found: Contents) -> None:
        name, block = insert.dxf.name, insert.block()
        if block is None or block.block.is_xref:
            found.references.add(str(name))
            return
        if name not in self._blocks:
            self._blocks[name] = self.read(block)
        inner, matrix = self._blocks[name], np.array(list(insert.matrix44().rows()))

        def placed(xyz: Floats) -> Floats:
            return np.asarray(xyz @ matrix[:3, :3] + matrix[3, :3])

        def own(inner_layer: str) -> str:
            if inner_layer == "0" or inner_layer.lower() == layer.lower():
                return layer
            if layer.lower() in self.frozen:
                self.frozen.add((inner_layer := f"{inner_layer} ({layer})").lower())
            return inner_layer

        scale, origin = float(np.hypot(*matrix[:2, :2].T).max()), np.array([insert.ocs().to_wcs(insert.dxf.insert).xyz])
        parts = [replace(at, layer=own(at.layer), xyz=placed(at.xyz), extent=at.extent * scale) for at in inner.figures]
        middle, radius = _outline(parts) if parts else (origin[0], 0.0)
        # Some blocks are drawn far from their base point.
        spot = origin if math.dist(origin[0, :2], middle[:2]) <= 1.5 * radius else middle[None]
        attributes = tuple((readable(at.dxf.tag or ""), _words(at)) for at in insert.attribs)
        found.figures.append(CadShape(layer, spot, radius, _block_name(insert), attributes))
        for part in parts:
            if len(part.xyz) > 1 and not part.is_area:
                found.figures.append(replace(part, extent=part.extent or radius))
            elif part.block or radius > _PLAN_TIMES * (part.extent or radius / len(parts)):
                found.figures.append(part)
        found.labels += [_label(at, own(_layer_of(at))) for at in insert.attribs]
        for label in inner.labels:
            heading = (
                None
                if label.angle is None
                else np.array([math.cos(label.angle), math.sin(label.angle)]) @ matrix[:2, :2]
            )
            angle = None if heading is None else math.atan2(heading[1], heading[0])
            found.labels.append(
                Label(
                    label.text, own(label.layer), placed(label.xyz), placed(label.middle), label.height * scale, angle
                )
            )
        for inner_layer, kinds in inner.unread.items():
            found.unread[own(inner_layer)] |= kinds
        found.references |= inner.references


def readable(text: str) -> str:
    """With its escapes decoded. One letter may be two of them, and half of one could not be saved."""
    return text if text.isascii() and "\\" not in text else _paired(decode_dxf_unicode(text))


def _paired(text: str) -> str:
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _layer_of(entity: Any) -> str:
    """ezdxf keeps an object that it does not know, such as Civil 3D's, as bare tags."""
    if entity.dxf.is_supported("layer"):
        return readable(entity.dxf.layer)
    return readable(entity.graphic_properties().get("layer", "0")) if isinstance(entity, DXFTagStorage) else "0"


def _copies(insert: Any) -> Iterable[Any]:
    if insert.mcount <= 1 or insert.block() is None:
        return [insert]
    # ezdxf would go through rows that lie on one another, however many.
    for axis in ("row", "column"):
        if not insert.dxf.get(f"{axis}_spacing"):
            insert.dxf.discard(f"{axis}_count")
    return list(insert.multi_insert())


def _block_name(insert: Any) -> str:
    """A dynamic block that has been changed gets an anonymous copy, which points to the original."""
    record = insert.block().block_record
    handles = (
        [tag.value for tag in record.get_xdata("AcDbBlockRepBTag") if tag.code == 1005]
        if record.has_xdata("AcDbBlockRepBTag")
        else []
    )
    original = insert.doc.entitydb.get(handles[0]) if handles else None
    return readable((original or record).dxf.name)


def _outline(figures: list[CadShape]) -> tuple[Floats, float]:
    reach = [(at.xyz, at.extent if len(at.xyz) == 1 else 0.0) for at in figures]
    low = np.min([xyz.min(axis=0) - pad for xyz, pad in reach], axis=0)
    high = np.max([xyz.max(axis=0) + pad for xyz, pad in reach], axis=0)
    return (low + high) / 2, float((high - low)[:2].max()) / 2


def _figures(entity: Any, kind: str, layer: str) -> list[CadShape] | None:
    if kind == "POINT":
        return [CadShape(layer, np.array([entity.dxf.location.xyz]))]
    if kind == "3DFACE":
        return [CadShape(layer, np.array([corner.xyz])) for corner in entity.wcs_vertices()]
    if kind == "CIRCLE":
        return [CadShape(layer, np.array([entity.ocs().to_wcs(entity.dxf.center).xyz]), abs(entity.dxf.radius))]
    if (xyz := _vertices(entity, kind)) is None:
        return None
    if len(xyz) < 2:
        return []
    line = CadShape(layer, xyz)
    if len(xyz) < 4 or not np.allclose(xyz[0], xyz[-1], rtol=0, atol=1e-6):
        return [line]
    ring = replace(line, extent=_outline([line])[1])
    return [ring, replace(ring, is_area=True)]


def _vertices(entity: Any, kind: str) -> Floats | None:
    if kind == "LINE":
        return np.array([entity.dxf.start.xyz, entity.dxf.end.xyz])
    if kind == "MLINE":
        points = [point.xyz for point in entity.get_locations()]
        return np.array(points + points[:1] * entity.is_closed)
    if kind not in _CURVES or (kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)):
        return None
    if kind == "LWPOLYLINE" and not entity.has_arc:
        points = [point.xyz for point in entity.vertices_in_wcs()]
        return np.array(points + points[:1] * entity.closed)
    if kind == "POLYLINE":
        # A smoothed one also lists the frame that it was made from, and ezdxf would run through both.
        entity.vertices[:] = [at for at in entity.vertices if not at.dxf.flags & _FRAME_VERTEX] or entity.vertices
    path = make_path(entity)
    corners = np.array([point.xyz for point in path.control_vertices()])
    if len(corners) < 2 or not (np.abs(corners) < FARTHEST).all():
        return corners
    # The drawing's unit is not known yet, so a curve is followed to within a share of its own size.
    steps = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    sag = max(float(np.median(steps)) * _SAG_SHARE, float(steps.max()) * _FINEST_SAG_SHARE, 1e-6)
    return np.array([point.xyz for point in path.flattening(sag)])


def _words(entity: Any) -> str:
    return _plain(entity.text) if entity.dxftype() == "MTEXT" else " ".join(readable(entity.plain_text()).split())


def _plain(mtext: str) -> str:
    """A stacked fraction is written out, so that 1½ does not become 11."""
    unstacked = re.sub(r"\\S(\d+)[#/^] ?(\d+);", r" \1/\2", readable(mtext))
    return " ".join(str(plain_mtext(unstacked)).split())


def _label(entity: Any, layer: str) -> Label:
    text = _words(entity)
    if entity.dxftype() == "MTEXT":
        anchor, height, heading = entity.dxf.insert, entity.dxf.char_height, entity.get_text_direction()
        lead = (0.5, 0.0, -0.5)[(entity.dxf.attachment_point - 1) % 3]
    else:
        _, first, second = entity.get_placement()
        ocs, height = entity.ocs(), entity.dxf.height
        anchor = ocs.to_wcs(first if second is None else first.lerp(second))
        turn = math.radians(entity.dxf.rotation)
        heading, lead = ocs.to_wcs((math.cos(turn), math.sin(turn), 0)), {0: 0.5, 2: -0.5}.get(entity.dxf.halign, 0.0)
    angle, xyz = math.atan2(heading[1], heading[0]), np.array(anchor.xyz)
    along = lead * _LETTER_WIDTH * height * len(text) * np.array([math.cos(angle), math.sin(angle), 0])
    return Label(text, layer, xyz, xyz + along, height, angle)


def _pointed_labels(entity: Any, layer: str) -> Iterator[Label]:
    if content := entity.context.mtext:
        text = _plain(content.default_content)
        tips = [line.vertices[0] for leader in entity.context.leaders for line in leader.lines if line.vertices]
        for tip in tips or [content.insert]:
            yield Label(text, layer, np.array(tip.xyz), np.array(tip.xyz), entity.context.char_height, None)


def _bounded(xy: Floats) -> Floats:
    return np.clip(np.nan_to_num(xy), -FARTHEST, FARTHEST)


def _follow(leaders: list[Floats], labels: list[Label]) -> None:
    """Text at the tail of a leader speaks of what is at its tip."""
    if not leaders or not labels:
        return
    from scipy.spatial import KDTree

    anchors = KDTree(_bounded(np.array([label.xyz[:2] for label in labels])))
    for leader in leaders:
        gap, place = anchors.query(_bounded(leader[-1, :2]))
        if gap <= 3 * labels[place].height:
            labels[place] = replace(labels[place], xyz=leader[0], middle=leader[0], angle=None)
