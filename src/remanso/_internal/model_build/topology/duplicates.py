"""This module drops pipes that were drawn twice, and tiny lines that end where they start."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import shapely

from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.model_build.pipe_graph import PipeGraph
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance

_UNSIZED_MM = 1e9
"""An edge with no size sorts as if it were this wide, so that a duplicate with a size is kept in its place."""
_DENSIFY_FRACTION = 0.25
"""Two paths are compared at steps of this fraction of each segment."""


def drop_duplicate_pipes(
    graph: PipeGraph, line_sizes: Sequence[StatedPipeSize], tolerance: SnapTolerance, flags: list[QaFlag]
) -> PipeGraph:
    """Drop and flag duplicate edges, and short edges that end where they start.

    Of two edges that take the same path between the same nodes, the narrower stays, as that is the safer guess.
    """
    edges = list(graph.edges)
    dropped = []

    def stated_size(number: int) -> StatedPipeSize:
        return line_sizes[edges[number].lines[0]]

    edges_between = defaultdict[tuple[int, ...], list[int]](list)
    for number, edge in enumerate(graph.edges):
        if edge.start == edge.end and graph.length_m[number] <= tolerance.negligible_line_length_m:
            dropped.append(number)
            flags.append(QaFlag("speck", edge.path[0], float(graph.length_m[number])))
        else:
            edges_between[tuple(sorted((edge.start, edge.end)))].append(number)

    for parallel in edges_between.values():
        if len(parallel) == 1:
            continue
        kept: list[int] = []
        for number in sorted(parallel, key=lambda number: stated_size(number).mm or _UNSIZED_MM):
            original = _find_pipe_with_same_path(graph, number, kept, tolerance)
            if original is None:
                kept.append(number)
                continue
            kind = "doubled-sizes" if stated_size(number).differs_from(stated_size(original)) else "doubled"
            flags.append(QaFlag(kind, graph.edge_midpoint(number), float(graph.length_m[number])))
            edges[original] = replace(edges[original], lines=edges[original].lines + edges[number].lines)
            dropped.append(number)
    return PipeGraph(graph.xy, edges).without_edges(dropped)


def _find_pipe_with_same_path(graph: PipeGraph, number: int, others: list[int], tolerance: SnapTolerance) -> int | None:
    """Return the first of the other edges that follows this edge's path, or None if none does."""
    is_short = graph.length_m[number] <= tolerance.negligible_line_length_m
    within_m = tolerance.loose_end_m if is_short else tolerance.connected_m
    for other in others:
        if (
            shapely.hausdorff_distance(
                graph.edge_line_strings[other], graph.edge_line_strings[number], _DENSIFY_FRACTION
            )
            <= within_m
        ):
            return other
    return None
