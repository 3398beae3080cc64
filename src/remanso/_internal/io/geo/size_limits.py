"""This module limits how much a map may hold.

Each limit is far above any town's, and is checked before the memory is spent.
"""

from __future__ import annotations

from remanso._internal.common.findings import InputError, error

MAX_SHAPES = 2_000_000
MAX_VERTICES = 10_000_000
MAX_UNPACKED_BYTES = 400_000_000
DEEPEST_NESTING = 50
"""CAD blocks may be nested this deep, and KML folders are searched this far up."""
MAX_CELLS = 2_000_000_000
MAX_CELLS_IN_A_TILE = 200_000_000
"""A raster's tile or strip is unpacked whole, whichever cell is asked for."""
MAX_PIPES = 500_000
MAX_ENDS_IN_A_SQUARE_METRE = 500
LONGEST_PIPE_M = 500_000.0
LONGEST_NETWORK_M = 50_000_000.0
LONGEST_CONTOURS_M = 200_000_000.0
LARGEST_COORDINATE = 1e12
"""No true coordinate is larger, in any unit."""


def refuse_too_many_map_shapes(file: str, shapes: int = 0, vertices: int = 0) -> None:
    """Refuse a file that has too many shapes or too many vertices."""
    if shapes > MAX_SHAPES:
        raise InputError(error("too-many-shapes", file=file, most=MAX_SHAPES))
    if vertices > MAX_VERTICES:
        raise InputError(error("too-many-vertices", file=file, most=MAX_VERTICES))
