"""This module finds the ground level at each junction, and adds a node at each summit between two."""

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
from remanso._internal.io.geo.terrain.ground_samples import Terrain, TerrainFlaw, sample_elevations_from_terrains
from remanso._internal.model_build.pipe_graph import PipeGraph, first_index_with_same_label
from remanso._internal.network.sparse_graph import adjacency_matrix, label_connected_components

_SAMPLE_SPACING_M = 20.0
"""In the search for summits, the ground along a pipe is sampled at least this often."""
_MIN_SUMMIT_M = 2.0
"""A summit gets a node if it stands more than this above both ends of its pipe."""
_MAX_UNKNOWN_SHARE = 0.2
"""The build stops if the terrain has no height for more than this share of the junctions."""
_DISAGREEMENT_M = 10.0
_NEGLIGIBLE_SHARE = 0.02
"""Terrains that differ by more than the distance above are flagged, unless at only this share of the junctions."""
_MIN_SPIKE_M = 15.0
_STEEPEST_STREET = 0.3
"""A rise between neighbouring nodes is suspect if it exceeds both this slope and the height above."""
_SHORTEST_LINK_M = 0.1
"""Pumps, valves and shorter pipes count as this long, so that no length is zero."""
_FLAG_KINDS = {TerrainFlaw.NO_DATA: "no-data", TerrainFlaw.ZERO: "zero-height", TerrainFlaw.SPIKE: "spike"}


def add_nodes_at_pipe_high_points(graph: PipeGraph, terrains: Sequence[Terrain], flags: list[QaFlag]) -> PipeGraph:
    """Split and flag each pipe at its highest point, if that stands well above both its ends.

    Pressure is known only at nodes, so the customers on a summit between two would otherwise go unchecked.
    """
    intervals = (graph.length_m // _SAMPLE_SPACING_M).astype(int) + 1
    sample_edge = np.repeat(np.arange(len(intervals)), intervals + 1)
    first_sample = first_index_with_same_label(sample_edge)
    last_sample = first_sample + intervals[sample_edge]
    fraction = (np.arange(len(sample_edge)) - first_sample) / intervals[sample_edge]
    along_m = fraction * graph.length_m[sample_edge]
    xy = shapely.get_coordinates(shapely.line_interpolate_point(graph.edge_line_strings[sample_edge], along_m))

    ground_m = sample_elevations_from_terrains(terrains, xy).ground_m
    rise_m = np.nan_to_num(ground_m - np.maximum(ground_m[first_sample], ground_m[last_sample]))
    highest_first = np.argsort(-rise_m, kind="stable")
    _, first_of_edge = np.unique(sample_edge[highest_first], return_index=True)
    highest = highest_first[first_of_edge]
    summits = highest[rise_m[highest] > _MIN_SUMMIT_M]

    flags += [QaFlag("summit", xy[summit], float(rise_m[summit])) for summit in summits]
    graph, new_nodes = graph.with_nodes_added(xy[summits])
    graph, _ = graph.split_edges(zip(sample_edge[summits], along_m[summits], new_nodes, strict=True))
    return graph


def node_ground_levels_m(
    graph: PipeGraph, link_ends: Ints, is_junction: Mask, inputs: BuildInputs, flags: list[QaFlag]
) -> Floats:
    """Return the ground level at each node, with NaN at the nodes that are connected to no junction.

    Where the terrain has no height, or an implausible one, the junction is flagged and its level is interpolated along
    the pipes. `link_ends` has a row with the two nodes of each pump and valve.
    """
    junctions = np.flatnonzero(is_junction)
    ends = np.vstack([graph.edge_end_nodes, link_ends])
    length_m = np.concatenate([np.maximum(graph.length_m, _SHORTEST_LINK_M), np.full(len(link_ends), _SHORTEST_LINK_M)])
    heights = sample_elevations_from_terrains(inputs.terrains, graph.xy[junctions])
    ground_m = np.full(len(graph.xy), np.nan)
    ground_m[junctions] = heights.ground_m
    component = label_connected_components(len(ground_m), *ends.T)

    unknown_share = float(np.isnan(heights.ground_m).mean())
    reaches_a_level = _nodes_connected_to_targets(np.isfinite(ground_m), component)
    if unknown_share > _MAX_UNKNOWN_SHARE or not reaches_a_level[junctions].all():
        keys = inputs.study.keys.network
        files = tuple(entry.file.name for entry in keys.terrain or keys.pipes)
        percent = 100 * unknown_share
        raise InputError(inputs.study.error("terrain-misses", ["network", "terrain"], share=percent, files=files))

    for index in np.flatnonzero(heights.flaw):
        kind = _FLAG_KINDS[heights.flaw[index]]
        flags.append(QaFlag(kind, graph.xy[junctions[index]], float(heights.spike_m[index]) or None))
    flags += _flag_conflicting_terrain_levels(graph.xy[junctions], heights.ground_m, inputs)

    spike_m = _elevation_spike_heights_m(ground_m, ends, length_m)
    # Where every node of a component looks like a spike, none would be left to interpolate from.
    is_sound = np.isfinite(ground_m) & (spike_m == 0)
    spike_m[~_nodes_connected_to_targets(is_sound, component)] = 0
    flags += [QaFlag("spike", graph.xy[node], float(spike_m[node])) for node in np.flatnonzero(spike_m)]
    ground_m[spike_m != 0] = np.nan

    _interpolate_elevations_along_pipes(ground_m, ends, length_m, component)
    return ground_m


def _nodes_connected_to_targets(is_target: Mask, component: Ints) -> Mask:
    """Return which nodes are in the same connected component as a target node."""
    return np.isin(component, component[is_target])


def _interpolate_elevations_along_pipes(ground_m: Floats, ends: Ints, length_m: Floats, component: Ints) -> None:
    """Fill in each unknown level, in place, as the mean of its neighbours' levels weighted by inverse distance."""
    is_known = np.isfinite(ground_m)
    is_wanted = np.isnan(ground_m) & _nodes_connected_to_targets(is_known, component)
    if is_wanted.any():
        weights = adjacency_matrix(len(ground_m), ends[:, 0], ends[:, 1], 1 / length_m)
        equations = laplacian(weights + weights.T).tocsr()[is_wanted]
        ground_m[is_wanted] = spsolve(equations[:, is_wanted].tocsc(), -equations[:, is_known] @ ground_m[is_known])


def _flag_conflicting_terrain_levels(xy: Floats, ground_m: Floats, inputs: BuildInputs) -> list[QaFlag]:
    """Return flags for the points to which a later terrain gives a very different level, as that one may be right."""
    later_terrains = inputs.terrains[1:]
    if inputs.study.keys.network.ground is not None:
        # The study's flat ground level comes last, and is only a fallback.
        later_terrains = later_terrains[:-1]
    differences_m = [np.abs(terrain(xy).ground_m - ground_m) for terrain in later_terrains]
    largest_m = np.fmax.reduce([np.zeros(len(xy)), *differences_m])
    disputed = np.flatnonzero(largest_m > _DISAGREEMENT_M)
    if len(disputed) <= _NEGLIGIBLE_SHARE * len(xy):
        return []
    return [QaFlag("terrains-differ", xy[point], float(largest_m[point])) for point in disputed]


def _elevation_spike_heights_m(ground_m: Floats, ends: Ints, length_m: Floats) -> Floats:
    """Return how far each spike stands above the mean of its neighbours (negative for a pit), and 0 at other nodes.

    A spike is a node that is above, or below, all its neighbours by more than any street could climb.
    """
    node_count = len(ground_m)
    # Each link is taken once from each of its ends, where the level is known at both.
    node, neighbour = np.concatenate([ends, ends[:, ::-1]]).T
    rise_m = ground_m[node] - ground_m[neighbour]
    is_known = np.isfinite(rise_m)
    node, neighbour, rise_m = node[is_known], neighbour[is_known], rise_m[is_known]
    run_m = np.tile(length_m, 2)[is_known]

    is_steep = np.abs(rise_m) > np.maximum(_MIN_SPIKE_M, _STEEPEST_STREET * run_m)
    neighbour_count = np.bincount(node, minlength=node_count)
    net_steep_count = np.bincount(node, np.sign(rise_m) * is_steep, node_count)
    is_spike = (neighbour_count > 1) & (np.abs(net_steep_count) == neighbour_count)

    # A dead end has one neighbour, so it is a spike only if that one is sound and the step between them is a cliff.
    is_cliff = (np.abs(rise_m) > np.maximum(3 * _MIN_SPIKE_M, run_m)) & ~is_spike[neighbour]
    has_cliff = np.bincount(node, is_cliff, node_count) > 0
    has_enough_levels = np.isfinite(ground_m).sum() > 2
    is_dead_end_spike = (neighbour_count == 1) & has_cliff & has_enough_levels

    mean_rise_m = np.bincount(node, rise_m, node_count) / np.maximum(neighbour_count, 1)
    return np.where(is_spike | is_dead_end_spike, mean_rise_m, 0.0)
