"""This module counts what a drawing holds before it is read, since a few blocks can unfold into millions of lines."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.geo.size_limits import DEEPEST_NESTING, MAX_SHAPES, refuse_too_many_map_shapes

_TEXT_PATTERNS = (rb"\n *0\r?\n(?!VERTEX|SEQEND)[A-Z3][A-Z]", rb"\n *10\r?\n *[-.\d]")
"""The bytes that start an entity, and a vertex, in a text DXF."""
_BINARY_PATTERNS = (rb"\0(?:LINE|LWPOLYLINE|POLYLINE|POINT|M?TEXT|INSERT|ARC|CIRCLE|3DFACE)\0", rb"(?s)\n\0.{8}\x14\0")
"""The same in a binary DXF."""
_CURVE_VERTICES = 16
"""A curve is counted as this many vertices."""


def refuse_oversized_dxf_before_parsing(data: bytes, is_binary: bool, file: str) -> None:
    """Refuse a drawing whose bytes show too many entities or vertices, since parsing that many would take minutes."""
    if len(data) <= MAX_SHAPES:
        return
    entity_pattern, vertex_pattern = _BINARY_PATTERNS if is_binary else _TEXT_PATTERNS
    refuse_too_many_map_shapes(
        file, _count_regex_matches(entity_pattern, data), _count_regex_matches(vertex_pattern, data)
    )


def _count_regex_matches(pattern: bytes, data: bytes) -> int:
    return sum(1 for _ in re.finditer(pattern, data))


def refuse_oversized_cad_block_expansion(entities: Iterable[Any], file: str) -> None:
    """Refuse a drawing whose blocks unfold into too many shapes or vertices, contain themselves or nest too deep."""
    counts_by_block: dict[str, tuple[int, int]] = {}

    def count(entities: Iterable[Any], outer_blocks: tuple[str, ...]) -> tuple[int, int]:
        shapes = vertices = 0
        for entity in entities:
            block = entity.block() if entity.dxftype() == "INSERT" else None
            if block is None:
                shapes += 1
                vertices += _estimate_cad_entity_vertex_count(entity)
                continue
            if block.name in outer_blocks or len(outer_blocks) >= DEEPEST_NESTING:
                raise InputError(error("blocks-endless", file=file, name=block.name, most=DEEPEST_NESTING))
            if block.name not in counts_by_block:
                counts_by_block[block.name] = count(block, (*outer_blocks, block.name))
            block_shapes, block_vertices = counts_by_block[block.name]
            copies = max(entity.mcount, 1)
            shapes += copies * (1 + block_shapes + len(entity.attribs))
            vertices += copies * block_vertices
        refuse_too_many_map_shapes(file, shapes, vertices)
        return shapes, vertices

    count(entities, ())


def _estimate_cad_entity_vertex_count(entity: Any) -> int:
    """Estimate a CAD entity's vertices, with a fixed allowance for each curve."""
    kind = entity.dxftype()
    if kind in ("LWPOLYLINE", "POLYLINE", "MLINE"):
        return len(entity)
    if kind == "SPLINE":
        return _CURVE_VERTICES + int(entity.control_point_count() + entity.fit_point_count())
    return _CURVE_VERTICES if kind in ("ARC", "ELLIPSE") else 1
