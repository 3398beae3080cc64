"""Drops what was drawn twice, and specks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import shapely

from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.model_build.pipe_graph import PipeGraph
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance


def drop_doubles(
    web: PipeGraph, sizes: Sequence[StatedPipeSize], reach: SnapTolerance, marks: list[QaFlag]
) -> PipeGraph:
    """Of two edges on one path between the same nodes, the narrower stays, since it promises less."""
    between, edges, dropped = defaultdict[tuple[int, ...], list[int]](list), list(web.edges), []

    def size(number: int) -> StatedPipeSize:
        return sizes[edges[number].lines[0]]

    for number, edge in enumerate(web.edges):
        if edge.start == edge.end and web.length_m[number] <= 3 * reach.loose_m:
            dropped.append(number)
            marks.append(QaFlag("speck", edge.path[0], float(web.length_m[number])))
        else:
            between[tuple(sorted((edge.start, edge.end)))].append(number)
    for numbers in (numbers for numbers in between.values() if len(numbers) > 1):
        kept: list[int] = []
        for number in sorted(numbers, key=lambda number: size(number).mm or 1e9):
            width = reach.loose_m if web.length_m[number] <= 3 * reach.loose_m else reach.settled_m
            twins = [at for at in kept if shapely.hausdorff_distance(web.shapes[at], web.shapes[number], 0.25) <= width]
            if not twins:
                kept.append(number)
                continue
            kind = "doubled-sizes" if size(number).differs_from(size(twins[0])) else "doubled"
            marks.append(QaFlag(kind, web.middle(number), float(web.length_m[number])))
            edges[twins[0]] = replace(edges[twins[0]], lines=edges[twins[0]].lines + edges[number].lines)
            dropped.append(number)
    return PipeGraph(web.xy, edges).without(dropped)
