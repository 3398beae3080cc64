"""This module refuses lines that no real network has, before time is spent on their junctions and elevations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.io.geo import size_limits
from remanso._internal.io.geo.pipe_lines import DrawnPipe

_LONGEST_STRAIGHT_M = 10_000.0


def refuse_overlong_or_heaped_pipes(pipes: Sequence[DrawnPipe], unit_m: float) -> list[Finding]:
    """Refuse pipes that are too long or heaped on one spot, and warn of a very long straight segment.

    `unit_m` is the metres in one unit of the model's coordinates, in which the findings give places.
    """
    xy = np.concatenate([pipe.xyz[:, :2] for pipe in pipes])
    pipe_of_vertex = np.repeat(np.arange(len(pipes)), [len(pipe.xyz) for pipe in pipes])
    is_within_pipe = np.diff(pipe_of_vertex) == 0
    segments_m = np.hypot(*np.diff(xy, axis=0).T) * is_within_pipe
    lengths_m = np.bincount(pipe_of_vertex[1:], segments_m)

    longest = pipes[int(lengths_m.argmax())]
    if lengths_m.max() > size_limits.LONGEST_PIPE_M:
        values = _pipe_location_for_message(longest, longest.xyz[0, :2], unit_m) | {
            "most": size_limits.LONGEST_PIPE_M / 1000
        }
        raise InputError(error("pipe-too-long", file=longest.file, line=longest.line, **values))
    if lengths_m.sum() > size_limits.LONGEST_NETWORK_M:
        raise InputError(error("lines-too-long", file=longest.file, most=size_limits.LONGEST_NETWORK_M / 1000))
    _refuse_many_pipe_ends_at_one_spot(pipes, unit_m)

    segment = segments_m.argmax()
    if segments_m[segment] <= _LONGEST_STRAIGHT_M:
        return []
    straight = pipes[pipe_of_vertex[segment]]
    values = _pipe_location_for_message(straight, xy[segment], unit_m) | {"length": segments_m[segment] / 1000}
    return [warning("pipe-very-straight", file=straight.file, line=straight.line, **values)]


def _refuse_many_pipe_ends_at_one_spot(pipes: Sequence[DrawnPipe], unit_m: float) -> None:
    """Refuse the pipes if too many of their ends lie in one square metre."""
    squares = np.floor([pipe.xyz[[0, -1], :2] for pipe in pipes]).reshape(-1, 2)
    # As complex numbers, pairs of coordinates can be counted in one dimension.
    _, first_ends, counts = np.unique(squares @ [1, 1j], return_index=True, return_counts=True)
    if counts.max() > size_limits.MAX_ENDS_IN_A_SQUARE_METRE:
        end = first_ends[counts.argmax()]
        pipe = pipes[end // 2]
        values = _pipe_location_for_message(pipe, squares[end], unit_m) | {
            "most": size_limits.MAX_ENDS_IN_A_SQUARE_METRE
        }
        raise InputError(error("pipes-heaped", file=pipe.file, line=pipe.line, **values))


def _pipe_location_for_message(pipe: DrawnPipe, xy: Floats, unit_m: float) -> dict[str, object]:
    """Return the layer and the file's own coordinates of a point on a pipe, for a message to quote."""
    x, y = xy / unit_m
    return {"layer": pipe.layer, "place": f"[{x:.2f}, {y:.2f}]"}
