"""This module reads a DXF drawing as map layers and labels."""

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
from remanso._internal.io.geo.cad.entities import CadContents, CadEntityReader, CadShape
from remanso._internal.io.geo.cad.labels import decode_dxf_escapes
from remanso._internal.io.geo.cad.size_limits import (
    refuse_oversized_cad_block_expansion,
    refuse_oversized_dxf_before_parsing,
)
from remanso._internal.io.geo.map_layer import GeoFile, MapLabel, MapLayer
from remanso._internal.io.geo.size_limits import LARGEST_COORDINATE
from remanso._internal.io.tables.cells import Cell, to_table_cell
from remanso._internal.io.tables.table_detection import DataTable

_UNIT_BY_INSUNITS = {1: "in", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "ft"}
_BINARY_SIGNATURE = b"AutoCAD Binary DXF"
_DWG_SIGNATURE = b"AC10"
_PARSING_ERRORS = (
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
"""On a damaged file, ezdxf raises any of these, and not only its own errors."""

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf_drawing(path: Path) -> GeoFile:
    """Read the model space of a text or binary DXF file. A DWG file is refused."""
    data = text_files.read_input_file_bytes(path)
    findings: list[Finding] = []
    if data.startswith(_DWG_SIGNATURE) or path.suffix.lower() == ".dwg":
        raise InputError(error("dwg", file=str(path)))
    try:
        is_binary = data.startswith(_BINARY_SIGNATURE)
        document = _parse_binary_dxf(data, path) if is_binary else _parse_text_dxf(data, path, findings)
        refuse_oversized_cad_block_expansion(document.modelspace(), str(path))
        reader = CadEntityReader(_lower_case_layer_name(layer) for layer in document.layers if layer.is_frozen())
        with np.errstate(all="ignore"):
            contents = reader.read(document.modelspace())
        hidden = reader.frozen_layers | {_lower_case_layer_name(layer) for layer in document.layers if layer.is_off()}
        unit = _UNIT_BY_INSUNITS.get(document.header.get("$INSUNITS", 0))
    except InputError:
        raise
    except _PARSING_ERRORS:
        raise InputError(error("drawing-unreadable", file=str(path))) from None
    if contents.external_references:
        findings.append(warning("external-references", sorted(contents.external_references), file=str(path)))
    labels = [label for label in contents.labels if _label_has_text_and_valid_position(label)]
    layers = _group_cad_shapes_into_layers(contents, labels, hidden, path)
    return GeoFile(path, layers, labels, is_drawing=True, header_unit=unit, findings=findings)


def _lower_case_layer_name(layer: Any) -> str:
    """Return a layer's name in lower case, since AutoCAD ignores its case."""
    return decode_dxf_escapes(layer.dxf.name).lower()


def _group_cad_shapes_into_layers(
    contents: CadContents, labels: list[MapLabel], hidden: set[str], path: Path
) -> list[MapLayer]:
    """Return a layer for each name that a shape, a label or an unread entity uses, in alphabetical order."""
    shapes_by_layer = defaultdict[str, list[CadShape]](list)
    for shape in contents.shapes:
        shapes_by_layer[shape.layer.lower()].append(shape)
    unread_by_layer = defaultdict[str, set[str]](set)
    for name, kinds in contents.unread_kinds.items():
        unread_by_layer[name.lower()] |= kinds
    used_names = list(contents.unread_kinds)
    used_names += [label.layer for label in labels]
    used_names += [shape.layer for shape in contents.shapes]
    name_by_key = {name.lower(): name for name in used_names}

    layers = []
    for key, name in sorted(name_by_key.items()):
        shapes = shapes_by_layer[key]
        radii = [shape.extent if shape.extent < LARGEST_COORDINATE else 0.0 for shape in shapes]
        layer = MapLayer(
            name,
            _block_attribute_table(path, name, shapes),
            np.array([_cad_shape_to_shapely(shape) for shape in shapes], dtype=object),
            extent=np.array(radii),
            is_hidden=key in hidden,
            unread_kinds=tuple(sorted(unread_by_layer[key])),
        )
        layers.append(layer)
    return layers


def _parse_binary_dxf(data: bytes, path: Path) -> Any:
    refuse_oversized_dxf_before_parsing(data, is_binary=True, file=str(path))
    return Drawing.load(binary_tags_loader(data, errors="replace"))


def _parse_text_dxf(data: bytes, path: Path, findings: list[Finding]) -> Any:
    """Parse a text DXF, and try to recover it if it is damaged.

    It is decoded here and not by ezdxf, since exporters often write another encoding than the one they declare.
    """
    refuse_oversized_dxf_before_parsing(
        text_files.recode_to_ascii_compatible_encoding(data)[0], is_binary=False, file=str(path)
    )
    text = text_files.decode_text_of_unknown_encoding(data).strip() + "\n"
    if not text.endswith("EOF\n"):
        raise InputError(error("drawing-unreadable", file=str(path)))
    has_trailing_spaces = re.search(r"\nSECTION[ \t]", text[:2000])
    if has_trailing_spaces:
        # To ezdxf, "LINE " is not a line.
        text = re.sub(r"(?<![ \t])[ \t]++\n", "\n", text)
    try:
        return read(io.StringIO(text))
    except _PARSING_ERRORS:
        document, audit = recover.read(io.BytesIO(_escape_non_ascii_for_dxf(text)))
    for fault in (*audit.errors, *audit.fixes):
        # ezdxf would keep the digits before the fault, or take 0.
        if fault.code == AuditError.INVALID_FLOATING_POINT_VALUE:
            line_numbers = re.findall(r"near line (\d+)", fault.message)
            line = int(line_numbers[-1]) if line_numbers else None
            raise InputError(error("drawing-bad-number", file=str(path), line=line))
    findings.append(warning("drawing-recovered", file=str(path)))
    return document


def _escape_non_ascii_for_dxf(text: str) -> bytes:
    """Encode text with DXF escapes. ezdxf's own way writes Spanish letters in a form that it does not read back."""

    def escape(match: re.Match[str]) -> str:
        code_point = min(ord(match[0]), 0xFFFD)
        return f"\\U+{code_point:04X}"

    return re.sub(r"[^\0-\x7f]", escape, text).encode("ascii")


def _label_has_text_and_valid_position(label: MapLabel) -> bool:
    return (
        bool(label.text)
        and _are_plausible_cad_coordinates(label.middle, label.height)
        and _are_plausible_cad_coordinates(label.xyz, label.angle)
    )


def _are_plausible_cad_coordinates(xyz: Floats, size: float | None) -> bool:
    """Tell whether X, Y and a size that goes with them are numbers that a drawing can have."""
    return bool(np.abs(xyz[..., :2]).max() < LARGEST_COORDINATE and abs(size or 0) < LARGEST_COORDINATE)


def _cad_shape_to_shapely(shape: CadShape) -> Any:
    """Return a shape as a Shapely point, line or polygon, or None if its coordinates cannot be true."""
    if not _are_plausible_cad_coordinates(shape.xyz, shape.extent):
        return None
    # A wild Z alone is common, and harms no plan.
    coordinates = np.where(np.abs(shape.xyz) < LARGEST_COORDINATE, shape.xyz, 0.0)
    if not coordinates[:, 2].any():
        coordinates = coordinates[:, :2]
    if shape.is_area:
        return shapely.polygons(coordinates)
    if len(coordinates) == 1:
        return shapely.points(coordinates[0])
    return shapely.linestrings(coordinates)


def _block_attribute_table(path: Path, layer: str, shapes: list[CadShape]) -> DataTable:
    """Return a row for each shape, with its block's name and attributes. With no blocks, there are no columns."""
    if not any(shape.block for shape in shapes):
        return DataTable(str(path), (), [(0, []) for _ in shapes], layer)
    tags = list(dict.fromkeys(tag for shape in shapes for tag, _ in shape.attributes))
    records: list[tuple[int, list[Cell]]] = []
    for shape in shapes:
        values = dict(shape.attributes)
        cells = [to_table_cell(values.get(tag)) for tag in tags]
        records.append((0, [shape.block, *cells]))
    return DataTable(str(path), ("block", *tags), records, layer)
