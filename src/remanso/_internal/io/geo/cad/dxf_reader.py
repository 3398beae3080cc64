"""A DXF drawing as layers and labels."""

from __future__ import annotations

import io
import logging
import re
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from ezdxf import recover
from ezdxf.audit import AuditError
from ezdxf.document import Drawing
from ezdxf.filemanagement import read
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.tagger import binary_tags_loader

from remanso._internal.common import text_files
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.io.geo.cad.entities import CadShape, Reader, readable
from remanso._internal.io.geo.cad.size_limits import refuse_crowded_blocks, refuse_crowded_file
from remanso._internal.io.geo.layer import GeoFile, Layer
from remanso._internal.io.geo.size_limits import FARTHEST
from remanso._internal.io.tables.cells import Cell, cell_of
from remanso._internal.io.tables.table_detection import DataTable

_UNITS = {1: "in", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "ft"}
_BINARY = b"AutoCAD Binary DXF"
_DAMAGE = (
    DXFError,
    ValueError,
    IndexError,
    KeyError,
    AttributeError,
    TypeError,
    ArithmeticError,
    StopIteration,
    AssertionError,
    struct.error,
)
"""What ezdxf raises, besides its own errors, on a file that is not what it should be."""

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_drawing(path: Path) -> GeoFile:
    data, log = text_files.read_bytes(path), list[Finding]()
    if data.startswith(b"AC10") or path.suffix.lower() == ".dwg":
        raise InputError(error("dwg", file=str(path)))
    try:
        document = _from_binary(data, path) if data.startswith(_BINARY) else _from_text(data, path, log)
        refuse_crowded_blocks(document.modelspace(), str(path))
        # AutoCAD ignores the case of a layer's name.
        reader = Reader(readable(at.dxf.name).lower() for at in document.layers if at.is_frozen())
        with np.errstate(all="ignore"):
            contents = reader.read(document.modelspace())
        hidden = reader.frozen | {readable(at.dxf.name).lower() for at in document.layers if at.is_off()}
        unit = _UNITS.get(document.header.get("$INSUNITS", 0))
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(error("drawing-unreadable", file=str(path))) from None
    if contents.references:
        log.append(warning("external-references", sorted(contents.references), file=str(path)))
    figures, unread = defaultdict[str, list[CadShape]](list), defaultdict[str, set[str]](set)
    for figure in contents.figures:
        figures[figure.layer.lower()].append(figure)
    for name, kinds in contents.unread.items():
        unread[name.lower()] |= kinds
    labels = [
        at for at in contents.labels if at.text and _is_sound(at.middle, at.height) and _is_sound(at.xyz, at.angle)
    ]
    used = [*contents.unread, *(label.layer for label in labels), *(figure.layer for figure in contents.figures)]
    names = {name.lower(): name for name in used}
    layers = [
        Layer(
            name,
            _table(path, name, figures[key]),
            np.array([_shape(figure) for figure in figures[key]], dtype=object),
            extent=np.array([at.extent if at.extent < FARTHEST else 0.0 for at in figures[key]]),
            is_hidden=key in hidden,
            unread=tuple(sorted(unread[key])),
        )
        for key, name in sorted(names.items())
    ]
    return GeoFile(path, layers, labels, True, unit, log)


def _from_binary(data: bytes, path: Path) -> Any:
    refuse_crowded_file(data, True, str(path))
    return Drawing.load(binary_tags_loader(data, errors="replace"))


def _from_text(data: bytes, path: Path, log: list[Finding]) -> Any:
    """We decode it ourselves, since exporters often write another encoding than the one they declare."""
    refuse_crowded_file(text_files.narrow(data)[0], False, str(path))
    text = text_files.text_of(data).strip() + "\n"
    if not text.endswith("EOF\n"):
        raise InputError(error("drawing-unreadable", file=str(path)))
    if re.search(r"\nSECTION[ \t]", text[:2000]):
        # To ezdxf, "LINE " is not a line.
        text = re.sub(r"(?<![ \t])[ \t]++\n", "\n", text)
    try:
        return read(io.StringIO(text))
    except _DAMAGE:
        document, audit = recover.read(io.BytesIO(_escaped(text)))
    for fault in (*audit.errors, *audit.fixes):
        # ezdxf would keep the digits before the fault, or take 0.
        if fault.code == AuditError.INVALID_FLOATING_POINT_VALUE:
            lines = re.findall(r"near line (\d+)", fault.message)
            raise InputError(error("drawing-bad-number", file=str(path), line=int(lines[-1]) if lines else None))
    log.append(warning("drawing-recovered", file=str(path)))
    return document


def _escaped(text: str) -> bytes:
    """ezdxf's own way writes the letters of Spanish in a form that it does not read back."""
    return re.sub(r"[^\0-\x7f]", lambda found: f"\\U+{min(ord(found[0]), 0xFFFD):04X}", text).encode("ascii")


def _is_sound(xyz: Floats, size: float | None) -> bool:
    return bool(np.abs(xyz[..., :2]).max() < FARTHEST and abs(size or 0) < FARTHEST)


def _shape(figure: CadShape) -> Any:
    """None if its coordinates cannot be true. A wild Z alone is common, and harms no plan."""
    if not _is_sound(figure.xyz, figure.extent):
        return None
    xyz = np.where(np.abs(figure.xyz) < FARTHEST, figure.xyz, 0.0)
    xyz = xyz if xyz[:, 2].any() else xyz[:, :2]
    if figure.is_area:
        return shapely.polygons(xyz)
    return shapely.points(xyz[0]) if len(xyz) == 1 else shapely.linestrings(xyz)


def _table(path: Path, layer: str, figures: list[CadShape]) -> DataTable:
    tags = list(dict.fromkeys(tag for figure in figures for tag, _ in figure.attributes))
    has_blocks = any(figure.block for figure in figures)

    def cells(figure: CadShape) -> list[Cell]:
        values = dict(figure.attributes)
        return [figure.block, *(cell_of(values.get(tag)) for tag in tags)] if has_blocks else []

    return DataTable(str(path), ("block", *tags) if has_blocks else (), [(0, cells(at)) for at in figures], layer)
