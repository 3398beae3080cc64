"""How far apart two things may be drawn and still be taken to meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeGraph

_USUAL_M = 1.0
_WIDER_M = (1.0, 1.5, 2.0, 3.0, 5.0, 8.0, 10.0, 12.0, 15.0)
_TIDY_M = 0.5
_OVERSHOOT_M = 3.0
_COMMON, _SEVERAL = 0.05, 5


@dataclass(frozen=True)
class SnapTolerance:
    loose_m: float
    """Of an end that touches nothing: the tolerance."""
    settled_m: float
    """Of what already meets something. In a tidy drawing it is less, so that mains side by side stay apart."""
    overshoot_m: float = 0.0

    @property
    def is_widened(self) -> bool:
        return self.loose_m > _USUAL_M


TOUCHING = SnapTolerance(EXACT_M, EXACT_M)


def reach_for(web: PipeGraph, tolerance_m: float | None, overshoot_m: float | None) -> SnapTolerance:
    """`web` has only what touches joined."""
    gaps = loose_ends(web, 3 * max(tolerance_m or 0, _WIDER_M[-1]))[2]
    ends = 2 * len({edge.lines[0] for edge in web.edges})

    def count(low: float, high: float) -> int:
        return int(((gaps > low) & (gaps <= high)).sum())

    if tolerance_m is None:
        tolerance_m = _USUAL_M
        if count(_USUAL_M / 2, 3 * _USUAL_M) > max(_COMMON * ends, _SEVERAL):
            # Between the ends that miss and the true dead ends there is a band with few of either.
            bounded = [width for width in _WIDER_M if width <= np.median(web.length_m) / 5]
            tolerance_m = min(bounded, key=lambda width: count(0.8 * width, 2 * width), default=_USUAL_M)
    is_untidy = count(min(tolerance_m / 2, _TIDY_M) / 2, tolerance_m) > _COMMON * ends
    settled_m = min(tolerance_m, _USUAL_M) if is_untidy else min(tolerance_m / 2, _TIDY_M)
    return SnapTolerance(tolerance_m, settled_m, max(_OVERSHOOT_M, tolerance_m) if overshoot_m is None else overshoot_m)


def loose_ends(web: PipeGraph, within_m: float) -> tuple[Ints, Ints, Floats]:
    """The dead ends that have another edge this near, with the nearest such edge and its distance."""
    loose = np.flatnonzero(web.degree == 1)
    points = shapely.points(web.xy[loose])
    place, edge = web.tree.query(points, "dwithin", within_m)
    gap = shapely.distance(points[place], web.shapes[edge])
    foreign = ~np.array([is_behind(web, *pair) for pair in zip(loose[place], edge, gap, strict=True)], dtype=bool)
    place, edge, gap = place[foreign], edge[foreign], gap[foreign]
    order = np.lexsort((edge, gap))
    nearest = order[np.unique(place[order], return_index=True)[1]]
    return loose[place[nearest]], edge[nearest], gap[nearest]


def is_behind(web: PipeGraph, node: int, edge: int, gap_m: float) -> bool:
    """Whether pipes already lead from the node to the edge by a way not much longer than the gap."""
    ways, seen = [(int(node), 0.0)], set[int]()
    while ways:
        at, gone = ways.pop()
        for number in web.at_node[at]:
            if number == edge:
                return True
            if number not in seen and (further := gone + web.length_m[number]) <= 3 * gap_m:
                seen.add(number)
                ways.append((web.edges[number].other(at), further))
    return False
