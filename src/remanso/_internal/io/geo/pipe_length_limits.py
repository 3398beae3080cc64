"""Refuses lines that no network has, before their joints and heights are sought."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.io.geo import size_limits
from remanso._internal.io.geo.pipe_lines import DrawnPipe

_LONGEST_STRAIGHT_M = 10_000.0


def checked_lengths(pipes: Sequence[DrawnPipe], metres: float) -> list[Finding]:
    """`metres` are those in a unit of the model's coordinates, in which places are given."""
    xy = np.concatenate([pipe.xyz[:, :2] for pipe in pipes])
    owner = np.repeat(np.arange(len(pipes)), [len(pipe.xyz) for pipe in pipes])
    steps = np.hypot(*np.diff(xy, axis=0).T) * (np.diff(owner) == 0)
    lengths = np.bincount(owner[1:], steps)

    def place(pipe: DrawnPipe, spot: Floats) -> dict[str, object]:
        return {"layer": pipe.layer, "place": "[{:.2f}, {:.2f}]".format(*spot / metres)}

    longest, step = pipes[int(lengths.argmax())], steps.argmax()
    if lengths.max() > size_limits.LONGEST_PIPE_M:
        values = place(longest, longest.xyz[0, :2]) | {"most": size_limits.LONGEST_PIPE_M / 1000}
        raise InputError(error("pipe-too-long", file=longest.file, line=longest.line, **values))
    if lengths.sum() > size_limits.LONGEST_NETWORK_M:
        raise InputError(error("lines-too-long", file=longest.file, most=size_limits.LONGEST_NETWORK_M / 1000))
    ends = np.floor([pipe.xyz[[0, -1], :2] for pipe in pipes]).reshape(-1, 2)
    _, first, count = np.unique(ends @ [1, 1j], return_index=True, return_counts=True)
    if count.max() > size_limits.MOST_ENDS_IN_A_SQUARE_METRE:
        heaped = pipes[first[count.argmax()] // 2]
        values = place(heaped, ends[first[count.argmax()]]) | {"most": size_limits.MOST_ENDS_IN_A_SQUARE_METRE}
        raise InputError(error("pipes-heaped", file=heaped.file, line=heaped.line, **values))
    if steps[step] <= _LONGEST_STRAIGHT_M:
        return []
    straight = pipes[owner[step]]
    values = place(straight, xy[step]) | {"length": steps[step] / 1000}
    return [warning("pipe-very-straight", file=straight.file, line=straight.line, **values)]
