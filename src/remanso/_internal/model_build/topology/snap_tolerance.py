"""This module chooses the snap tolerance: how far apart two things may be drawn and still be taken to meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeGraph

_USUAL_TOLERANCE_M = 1.0
_CANDIDATE_TOLERANCES_M = (1.0, 1.5, 2.0, 3.0, 5.0, 8.0, 10.0, 12.0, 15.0)
_TIDY_CONNECTED_M = 0.5
"""In a tidy drawing, the tolerance of a connected node is at most this."""
_USUAL_OVERSHOOT_M = 3.0
_COMMON_SHARE = 0.05
"""Gaps of some size are common in a drawing if more than this share of its line ends have one."""
_FEW_GAPS = 5
"""So few gaps never widen the tolerance, however small the drawing."""
_DETOUR_FACTOR = 3
"""A route along the pipes is short if it is at most this many times the gap that it goes round."""


@dataclass(frozen=True)
class SnapTolerance:
    """A snap tolerance holds the distances within which drawn lines are joined or trimmed."""

    loose_end_m: float
    """For an end that touches nothing. This is the tolerance that a user sets and sees."""
    connected_m: float
    """For a node where lines already meet. In a tidy drawing it is less, so that mains side by side stay apart."""
    overshoot_m: float = 0.0
    """How far a line may run past the line that it was meant to end on."""

    @property
    def is_wider_than_usual(self) -> bool:
        """Return whether the tolerance is wider than the usual one."""
        return self.loose_end_m > _USUAL_TOLERANCE_M

    @property
    def negligible_line_length_m(self) -> float:
        """Return the length up to which a stretch of line is too short to be told from a drawing error."""
        return 3 * self.loose_end_m


TOUCHING = SnapTolerance(EXACT_M, EXACT_M)
"""This tolerance joins only what already touches."""


def choose_snap_tolerance(graph: PipeGraph, tolerance_m: float | None, overshoot_m: float | None) -> SnapTolerance:
    """Return the snap tolerance that suits the gaps in a drawing.

    Args:
        graph: The drawing, with only the lines that touch joined.
        tolerance_m: The study's tolerance, or None to choose one from the gaps.
        overshoot_m: The study's longest overshoot, or None for the default.
    """
    search_m = 3 * max(tolerance_m or 0, _CANDIDATE_TOLERANCES_M[-1])
    _, _, gaps = find_dead_ends_near_other_pipes(graph, search_m)
    end_count = 2 * len({edge.lines[0] for edge in graph.edges})
    if tolerance_m is None:
        tolerance_m = _snap_tolerance_from_gap_widths(graph, gaps, end_count)

    connected_m = min(tolerance_m / 2, _TIDY_CONNECTED_M)
    is_untidy = _count_pipe_gaps_in_width_range(gaps, connected_m / 2, tolerance_m) > _COMMON_SHARE * end_count
    if is_untidy:
        connected_m = min(tolerance_m, _USUAL_TOLERANCE_M)

    if overshoot_m is None:
        overshoot_m = max(_USUAL_OVERSHOOT_M, tolerance_m)
    return SnapTolerance(tolerance_m, connected_m, overshoot_m)


def _snap_tolerance_from_gap_widths(graph: PipeGraph, gaps: Floats, end_count: int) -> float:
    """Return the usual tolerance or, if many gaps are about that wide, the candidate with the fewest gaps near it."""
    borderline_gaps = _count_pipe_gaps_in_width_range(gaps, _USUAL_TOLERANCE_M / 2, 3 * _USUAL_TOLERANCE_M)
    if borderline_gaps <= max(_COMMON_SHARE * end_count, _FEW_GAPS):
        return _USUAL_TOLERANCE_M
    # Between the gaps of ends that miss and those of true dead ends there is a band with few of either.
    widest_m = np.median(graph.length_m) / 5
    candidates = [width for width in _CANDIDATE_TOLERANCES_M if width <= widest_m]
    return min(
        candidates,
        key=lambda width: _count_pipe_gaps_in_width_range(gaps, 0.8 * width, 2 * width),
        default=_USUAL_TOLERANCE_M,
    )


def _count_pipe_gaps_in_width_range(gaps: Floats, above_m: float, up_to_m: float) -> int:
    """Count the gaps that are wider than `above_m` and no wider than `up_to_m`."""
    return int(((gaps > above_m) & (gaps <= up_to_m)).sum())


def find_dead_ends_near_other_pipes(graph: PipeGraph, within_m: float) -> tuple[Ints, Ints, Floats]:
    """Find the dead ends that lie within `within_m` of an edge to which no short route leads.

    Returns:
        The dead ends' nodes, the nearest such edge to each, and its distance in metres.
    """
    dead_ends = np.flatnonzero(graph.degree == 1)
    points = shapely.points(graph.xy[dead_ends])
    point, edge = graph.edge_spatial_index.query(points, "dwithin", within_m)
    gap = shapely.distance(points[point], graph.edge_line_strings[edge])

    pairs = zip(dead_ends[point], edge, gap, strict=True)
    is_miss = ~np.array([has_short_pipe_route_around_gap(graph, *pair) for pair in pairs], dtype=bool)
    point, edge, gap = point[is_miss], edge[is_miss], gap[is_miss]

    nearest_first = np.lexsort((edge, gap))
    _, first_of_point = np.unique(point[nearest_first], return_index=True)
    nearest = nearest_first[first_of_point]
    return dead_ends[point[nearest]], edge[nearest], gap[nearest]


def has_short_pipe_route_around_gap(graph: PipeGraph, node: int, edge: int, gap_m: float) -> bool:
    """Return whether pipes already lead from the node to the edge by a route not much longer than the gap."""
    to_visit = [(int(node), 0.0)]
    seen_edges = set[int]()
    while to_visit:
        current, travelled_m = to_visit.pop()
        for number in graph.edges_at[current]:
            if number == edge:
                return True
            if number in seen_edges:
                continue
            route_m = travelled_m + graph.length_m[number]
            if route_m <= _DETOUR_FACTOR * gap_m:
                seen_edges.add(number)
                to_visit.append((graph.edges[number].other_end(current), route_m))
    return False
