"""Counts what a drawing holds before it is read, since a few blocks can unfold into millions of lines."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from remanso._internal.common.findings import InputError, error
from remanso._internal.io.geo.size_limits import DEEPEST_BLOCKS, MOST_SHAPES, refuse_crowded

_TEXT_MARKS = (rb"\n *0\r?\n(?!VERTEX|SEQEND)[A-Z3][A-Z]", rb"\n *10\r?\n *[-.\d]")
_BINARY_MARKS = (rb"\0(?:LINE|LWPOLYLINE|POLYLINE|POINT|M?TEXT|INSERT|ARC|CIRCLE|3DFACE)\0", rb"(?s)\n\0.{8}\x14\0")
_CURVE_VERTICES = 16


def refuse_crowded_file(data: bytes, is_binary: bool, file: str) -> None:
    """From its bytes, because parsing that many would take minutes."""
    if len(data) > MOST_SHAPES:
        shapes, vertices = (
            sum(1 for _ in re.finditer(mark, data)) for mark in (_BINARY_MARKS if is_binary else _TEXT_MARKS)
        )
        refuse_crowded(file, shapes, vertices)


def refuse_crowded_blocks(entities: Iterable[Any], file: str) -> None:
    counted: dict[str, tuple[int, int]] = {}

    def count(entities: Iterable[Any], within: tuple[str, ...]) -> tuple[int, int]:
        shapes = vertices = 0
        for entity in entities:
            own, copies = (0, _vertices(entity)), 1
            if entity.dxftype() == "INSERT" and (block := entity.block()) is not None:
                if block.name in within or len(within) >= DEEPEST_BLOCKS:
                    raise InputError(error("blocks-endless", file=file, name=block.name, most=DEEPEST_BLOCKS))
                if block.name not in counted:
                    counted[block.name] = count(block, (*within, block.name))
                own, copies = counted[block.name], max(entity.mcount, 1)
                shapes += copies * len(entity.attribs)
            shapes, vertices = shapes + copies * (own[0] + 1), vertices + copies * own[1]
        refuse_crowded(file, shapes, vertices)
        return shapes, vertices

    count(entities, ())


def _vertices(entity: Any) -> int:
    kind = entity.dxftype()
    if kind in ("LWPOLYLINE", "POLYLINE", "MLINE"):
        return len(entity)
    if kind == "SPLINE":
        return _CURVE_VERTICES + int(entity.control_point_count() + entity.fit_point_count())
    return _CURVE_VERTICES if kind in ("ARC", "ELLIPSE") else 1
