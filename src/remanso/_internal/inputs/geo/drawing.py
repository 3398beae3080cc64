"""A DXF drawing as layers and labels."""

from __future__ import annotations

import io
import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from ezdxf import recover
from ezdxf.filemanagement import read, readfile
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.encoding import decode_dxf_unicode

from remanso._internal import textfile
from remanso._internal.findings import Finding, InputError, error, repair, warning
from remanso._internal.inputs.geo.cad_entities import Figure, Reader
from remanso._internal.inputs.geo.layer import GeoFile, Layer
from remanso._internal.inputs.tables.cells import Cell, cell_of
from remanso._internal.inputs.tables.table import Table

_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 21: "ft"}
_BINARY = b"AutoCAD Binary DXF"
_DAMAGE = (DXFError, ValueError, IndexError, KeyError, AttributeError, TypeError, ArithmeticError, StopIteration)
"""What ezdxf raises, besides its own errors, on a file that is not what it should be."""

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_drawing(path: Path) -> GeoFile:
    data, log = textfile.read_bytes(path), list[Finding]()
    if data.startswith(b"AC10") or path.suffix.lower() == ".dwg":
        raise InputError(error("dwg", file=str(path)))
    try:
        document = readfile(path) if data.startswith(_BINARY) else _from_text(textfile.text_of(data), path, log)
        contents = Reader().read(document.modelspace())
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(error("drawing-unreadable", file=str(path))) from None
    if contents.references:
        log.append(warning("external-references", sorted(contents.references), file=str(path)))
    # AutoCAD ignores the case of a layer's name.
    defined = {decode_dxf_unicode(layer.dxf.name).lower(): layer for layer in document.layers}
    figures = defaultdict[str, list[Figure]](list)
    for figure in contents.figures:
        if np.isfinite(figure.xyz).all():
            figures[figure.layer.lower()].append(figure)
    labels = [label for label in contents.labels if label.text and np.isfinite(label.middle).all()]
    used = [*contents.unread, *(label.layer for label in labels), *(figure.layer for figure in contents.figures)]
    names = {name.lower(): name for name in used}
    layers = [
        Layer(
            name,
            _table(path, name, figures[key]),
            np.array([_shape(figure) for figure in figures[key]], dtype=object),
            extent=np.array([figure.extent for figure in figures[key]]),
            is_hidden=key in defined and (defined[key].is_off() or defined[key].is_frozen()),
            unread=tuple(sorted(contents.unread.get(name, ()))),
        )
        for key, name in sorted(names.items())
    ]
    return GeoFile(path, layers, labels, True, _UNITS.get(document.header.get("$INSUNITS", 0)), log)


def _from_text(text: str, path: Path, log: list[Finding]) -> Any:
    """We decode it ourselves, since exporters often write another encoding than the one they declare."""
    text = text.strip() + "\n"
    if not text.endswith("EOF\n"):
        raise InputError(error("drawing-unreadable", file=str(path)))
    try:
        return read(io.StringIO(text))
    except _DAMAGE:
        document, _ = recover.read(io.BytesIO(text.encode("ascii", "dxfreplace")))
        log.append(repair("drawing-recovered", file=str(path)))
        return document


def _shape(figure: Figure) -> Any:
    xyz = figure.xyz if figure.xyz[:, 2].any() else figure.xyz[:, :2]
    if figure.is_area:
        return shapely.polygons(xyz)
    return shapely.points(xyz[0]) if len(xyz) == 1 else shapely.linestrings(xyz)


def _table(path: Path, layer: str, figures: list[Figure]) -> Table:
    tags = list(dict.fromkeys(tag for figure in figures for tag, _ in figure.attributes))
    has_blocks = any(figure.block for figure in figures)

    def cells(figure: Figure) -> list[Cell]:
        values = dict(figure.attributes)
        return [figure.block, *(cell_of(values.get(tag)) for tag in tags)] if has_blocks else []

    return Table(str(path), ("block", *tags) if has_blocks else (), [(0, cells(at)) for at in figures], layer)
