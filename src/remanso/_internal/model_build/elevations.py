"""The ground at each node, and a node at each summit between two."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import InputError
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.io.geo.terrain.height_samples import Terrain, TerrainFlaw, first_known
from remanso._internal.model_build.pipe_graph import PipeGraph, first_of
from remanso._internal.network.sparse_graph import adjacency, label_components

_SAMPLE_M = 20.0
_SUMMIT_M = 2.0
_MOST_UNKNOWN, _FEW, _OTHER_GROUND_M = 0.2, 0.02, 10.0
_LEAST_SPIKE_M, _STEEPEST = 15.0, 0.3
_KINDS = {TerrainFlaw.NO_DATA: "no-data", TerrainFlaw.ZERO: "zero-height", TerrainFlaw.SPIKE: "spike"}


def with_summits(web: PipeGraph, terrains: Sequence[Terrain], marks: list[QaFlag]) -> PipeGraph:
    """Pressure is known only at nodes, so customers on a hump between two would go unwatched."""
    steps = (web.length_m // _SAMPLE_M).astype(int) + 1
    edge = np.repeat(np.arange(len(steps)), steps + 1)
    first = first_of(edge)
    along = (np.arange(len(edge)) - first) / steps[edge] * web.length_m[edge]
    xy = shapely.get_coordinates(shapely.line_interpolate_point(web.shapes[edge], along))
    ground = first_known(terrains, xy).ground_m
    rise = np.nan_to_num(ground - np.maximum(ground[first], ground[first + steps[edge]]))
    order = np.argsort(-rise, kind="stable")
    tops = order[np.unique(edge[order], return_index=True)[1]]
    tops = tops[rise[tops] > _SUMMIT_M]
    marks += [QaFlag("summit", xy[top], float(rise[top])) for top in tops]
    grown, nodes = web.with_nodes(xy[tops])
    return grown.cut(zip(edge[tops], along[tops], nodes, strict=True))[0]


def ground_levels(
    web: PipeGraph, link_ends: Ints, is_junction: Mask, handover: BuildInputs, marks: list[QaFlag]
) -> Floats:
    """Where the terrain has nothing, or nonsense, the ground is interpolated along the pipes."""
    nodes, ends = np.flatnonzero(is_junction), np.vstack([web.ends, link_ends])
    length = np.concatenate([np.maximum(web.length_m, 0.1), np.full(len(link_ends), 0.1)])
    heights, ground = first_known(handover.terrains, web.xy[nodes]), np.full(len(web.xy), np.nan)
    ground[nodes] = heights.ground_m
    part = label_components(len(ground), *ends.T)
    share = float(np.isnan(heights.ground_m).mean())
    if share > _MOST_UNKNOWN or not np.isin(part[nodes], part[np.isfinite(ground)]).all():
        keys = handover.study.keys.network
        files = tuple(entry.file.name for entry in keys.terrain or keys.pipes)
        raise InputError(handover.study.error("terrain-misses", ["network", "terrain"], share=100 * share, files=files))
    for place in np.flatnonzero(heights.flaw):
        marks.append(QaFlag(_KINDS[heights.flaw[place]], web.xy[nodes[place]], float(heights.off_m[place]) or None))
    marks += _disagreements(web.xy[nodes], heights.ground_m, handover)
    off = _off_the_slope(ground, ends, length)
    # Where each node accuses another, none would be left to interpolate from.
    off[~np.isin(part, part[np.isfinite(ground) & (off == 0)])] = 0
    marks += [QaFlag("spike", web.xy[node], float(off[node])) for node in np.flatnonzero(off)]
    ground[off != 0] = np.nan
    unknown, known = np.isnan(ground) & np.isin(part, part[np.isfinite(ground)]), np.isfinite(ground)
    if unknown.any():
        graph = adjacency(len(ground), ends[:, 0], ends[:, 1], 1 / length)
        spread = laplacian(graph + graph.T).tocsr()[unknown]
        ground[unknown] = spsolve(spread[:, unknown].tocsc(), -spread[:, known] @ ground[known])
    return ground


def _disagreements(xy: Floats, ground_m: Floats, handover: BuildInputs) -> list[QaFlag]:
    """A later terrain that knows the same places otherwise may be the true one. A flat level is only a fallback."""
    later = handover.terrains[1 : -1 if handover.study.keys.network.ground is not None else None]
    off_m = np.fmax.reduce([np.zeros(len(xy)), *(np.abs(terrain(xy).ground_m - ground_m) for terrain in later)])
    far = np.flatnonzero(off_m > _OTHER_GROUND_M)
    return [QaFlag("terrains-differ", xy[at], float(off_m[at])) for at in far] * (len(far) > _FEW * len(xy))


def _off_the_slope(ground: Floats, ends: Ints, length: Floats) -> Floats:
    """How far a node stands above, or below, all of its neighbours, where no street could be that steep."""
    own, other = np.concatenate([ends, ends[:, ::-1]]).T
    rise = ground[own] - ground[other]
    steep = np.sign(rise) * (np.abs(rise) > np.maximum(_LEAST_SPIKE_M, _STEEPEST * np.tile(length, 2)))
    known = np.isfinite(rise)
    neighbours, agreed = (np.bincount(own[known], weight, len(ground)) for weight in (None, steep[known]))
    mean_rise = np.bincount(own[known], rise[known], len(ground)) / np.maximum(neighbours, 1)
    is_spike = (neighbours > 1) & (np.abs(agreed) == neighbours)
    # A dead end has one neighbour, so it is judged only if that one is sound, and by a cliff.
    is_cliff = np.bincount(
        own[known],
        ((np.abs(rise) > np.maximum(3 * _LEAST_SPIKE_M, np.tile(length, 2))) & ~is_spike[other])[known],
        len(ground),
    )
    return np.where(is_spike | ((neighbours == 1) & (is_cliff > 0) & (np.isfinite(ground).sum() > 2)), mean_rise, 0.0)
