"""Splits a line where another ends on it, or shares a vertex with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.model_build.pipe_graph import EXACT_M, Cut, PipeGraph, first_of, is_across
from remanso._internal.model_build.topology.snap_tolerance import TOUCHING, SnapTolerance, is_behind
from remanso._internal.network.sparse_graph import label_components

_MOST_VERTEX_GAP_M = 2.0
_VERTEX_SHARE = 0.05
"""Where vertices are dense, as on a curve, two may lie together by chance."""


@dataclass(frozen=True, eq=False)
class _Vertices:
    xy: Floats
    edge: Ints
    along: Floats

    @staticmethod
    def of(web: PipeGraph) -> _Vertices:
        xy, edge = shapely.get_coordinates(web.shapes, return_index=True)
        gone = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(xy, axis=0).T) * (np.diff(edge) == 0))])
        return _Vertices(xy, edge, gone - gone[first_of(edge)])


def join_tees(web: PipeGraph, is_loose: Mask, reach: SnapTolerance, marks: list[QaFlag]) -> PipeGraph:
    """A node joins the nearest line, and any other that is about as near: a crossing main, or the line's double."""
    vertices, nodes = _Vertices.of(web), np.flatnonzero(web.degree)
    starts = np.flatnonzero((np.diff(vertices.edge) == 0) & (np.diff(vertices.along) > 0))
    tree = shapely.STRtree(shapely.linestrings(np.stack([vertices.xy[starts], vertices.xy[starts + 1]], axis=1)))
    within = np.where(is_loose[nodes], reach.loose_m, reach.settled_m)
    place, segment = tree.query(shapely.points(web.xy[nodes]), "dwithin", within)
    node, start, edge = nodes[place], starts[segment], vertices.edge[starts[segment]]
    points = shapely.points(web.xy[node])
    gap = shapely.distance(points, tree.geometries[segment])
    along = vertices.along[start] + shapely.line_locate_point(tree.geometries[segment], points)
    from_ends = np.column_stack([along, web.length_m[edge] - along])
    is_own = ((web.ends[edge] == node[:, None]) & (from_ends <= 3 * reach.loose_m)).any(axis=1)

    nearest, cut_already = dict[int, float](), set[tuple[int, int]]()
    cuts, xy = list[Cut](), web.xy.copy()
    for pair in np.lexsort((start, gap.round(6))):
        at, number = int(node[pair]), int(edge[pair])
        if is_own[pair] or (at, number) in cut_already or from_ends[pair].min() <= EXACT_M:
            continue
        cut_already.add((at, number))
        if at not in web.ends[number] and is_behind(web, at, number, gap[pair]):
            continue
        side = vertices.xy[start[pair] + 1] - vertices.xy[start[pair]]
        if gap[pair] > reach.settled_m and not _heads_for(web, at, number, side):
            continue
        # Along a line, a stray end may touch by chance.
        if reach is TOUCHING and not any(is_across(web.edges[own].heading(at), side) for own in web.at_node[at]):
            continue
        is_first = at not in nearest
        if gap[pair] > nearest.setdefault(at, gap[pair]) + reach.settled_m:
            continue
        spot, distance = _target(web, vertices, int(start[pair]), along[pair], web.xy[at], within[place[pair]])
        cuts.append((number, distance, at))
        if is_first:
            xy[at] = spot if is_loose[at] else web.xy[at]
            marks.append(QaFlag("tee", xy[at], float(gap[pair])))
    # The lines are cut before any end moves, since the cuts were measured along them as they are.
    cut, alias = PipeGraph(xy, web.edges).cut(cuts, max(EXACT_M, reach.settled_m / 10))
    return PipeGraph(web.xy, cut.edges).merged(np.arange(len(alias)), xy)


def _heads_for(web: PipeGraph, node: int, edge: int, side: Floats) -> bool:
    """Whether the node's pipes run across a segment or double its edge. Three pipes are a joint by themselves."""
    own = [web.edges[number] for number in web.at_node[node]]
    is_double = len(own) == 1 and own[0].other(node) in web.ends[edge]
    return is_double or (len(own) <= 2 and all(is_across(pipe.heading(node), side) for pipe in own))


def _target(
    web: PipeGraph, vertices: _Vertices, start: int, along: float, xy: Floats, within_m: float
) -> tuple[Floats, float]:
    """An end that misses was aimed at the line's vertex, if it has one there."""
    first, last = vertices.along[start : start + 2]
    vertex = start + int(along - first > last - along)
    is_inner = EXACT_M < vertices.along[vertex] < web.length_m[vertices.edge[start]] - EXACT_M
    if is_inner and np.hypot(*(vertices.xy[vertex] - xy)) <= min(within_m, _MOST_VERTEX_GAP_M):
        return vertices.xy[vertex], float(vertices.along[vertex])
    return vertices.xy[start] + (vertices.xy[start + 1] - vertices.xy[start]) * (along - first) / (last - first), along


def join_shared_vertices(web: PipeGraph, reach: SnapTolerance, marks: list[QaFlag]) -> PipeGraph:
    vertices = _Vertices.of(web)
    inner = 1 + np.flatnonzero(vertices.edge[:-2] == vertices.edge[2:])
    spacing = np.minimum(
        vertices.along[inner] - vertices.along[inner - 1], vertices.along[inner + 1] - vertices.along[inner]
    )
    first, second = KDTree(vertices.xy[inner]).query_pairs(reach.settled_m, output_type="ndarray").T
    gap = np.hypot(*(vertices.xy[inner[first]] - vertices.xy[inner[second]]).T)
    is_itself = (vertices.edge[inner[first]] == vertices.edge[inner[second]]) & (
        np.abs(vertices.along[inner[first]] - vertices.along[inner[second]]) <= 3 * reach.loose_m
    )
    shared = ~is_itself & (gap <= np.maximum(EXACT_M, _VERTEX_SHARE * np.minimum(spacing[first], spacing[second])))
    leader = first_of(label_components(len(inner), first[shared], second[shared]))
    members = np.unique([first[shared], second[shared]])
    leaders, group = np.unique(leader[members], return_inverse=True)
    grown, nodes = web.with_nodes(vertices.xy[inner[leaders]])
    cut, _ = grown.cut(zip(vertices.edge[inner[members]], vertices.along[inner[members]], nodes[group], strict=True))
    marks += [QaFlag("shared-vertex", xy) for xy in grown.xy[nodes]]
    return cut
