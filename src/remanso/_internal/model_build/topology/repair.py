"""This module runs the topology repairs in their order, and flags the places that may still lack a joint."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.devices import MapDevice
from remanso._internal.io.geo.pipe_lines import DrawnPipe
from remanso._internal.io.study_file.schema import NetworkKeys
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeGraph
from remanso._internal.model_build.topology.crossings import (
    find_pipe_crossings,
    join_all_crossing_pipes,
    join_overshooting_pipe_ends,
    trim_overshooting_pipe_stubs,
)
from remanso._internal.model_build.topology.duplicates import drop_duplicate_pipes
from remanso._internal.model_build.topology.end_snapping import (
    join_touching_pipe_ends,
    snap_loose_ends_to_junctions,
    snap_nearby_pipe_ends,
)
from remanso._internal.model_build.topology.snap_tolerance import (
    TOUCHING,
    SnapTolerance,
    choose_snap_tolerance,
    find_dead_ends_near_other_pipes,
)
from remanso._internal.model_build.topology.tees import join_pipes_at_shared_vertices, join_pipes_at_tees

_NEAR_MISS_M = 5.0
"""A dead end is flagged if it is this near to another pipe, or within twice the snap tolerance."""


def repair_drawn_pipe_topology(
    pipes: Sequence[DrawnPipe], devices: Sequence[MapDevice], keys: NetworkKeys, flags: list[QaFlag]
) -> tuple[PipeGraph, SnapTolerance]:
    """Join the drawn lines into a pipe graph, and return it with the snap tolerance that was used.

    Lines that touch are joined first, so that the tolerance acts on the ends that are truly loose. Each repair is
    added to `flags`.
    """
    sizes = [pipe.size for pipe in pipes]
    graph = PipeGraph.from_drawn_lines([pipe.xyz[:, :2] for pipe in pipes])
    graph = join_touching_pipe_ends(graph)
    graph = drop_duplicate_pipes(graph, sizes, TOUCHING, flags)
    if not graph.edges:
        return graph, TOUCHING
    graph = join_pipes_at_tees(graph, graph.degree == 1, TOUCHING, flags)
    graph = drop_duplicate_pipes(graph, sizes, TOUCHING, flags)
    tolerance = choose_snap_tolerance(graph, keys.tolerance, keys.overshoot)

    junction_xy = np.array([device.xy for device in devices if device.kind == "junction"]).reshape(-1, 2)
    if len(junction_xy):
        graph = snap_loose_ends_to_junctions(graph, junction_xy, tolerance, flags)
    device_xy = np.array([device.xy for device in devices]).reshape(-1, 2)
    junction_tree = KDTree(junction_xy)
    graph = join_overshooting_pipe_ends(graph, tolerance)
    graph = trim_overshooting_pipe_stubs(graph, tolerance, device_xy, flags)

    graph, is_loose = snap_nearby_pipe_ends(graph, _find_loose_pipe_ends(graph, junction_tree), tolerance, flags)
    graph = join_pipes_at_tees(graph, is_loose, tolerance, flags)
    graph = drop_duplicate_pipes(graph, sizes, tolerance, flags)

    graph = join_pipes_at_shared_vertices(graph, tolerance, flags)
    graph = drop_duplicate_pipes(graph, sizes, tolerance, flags)

    # A duplicate that strays from its line can be recognised only once its other end has been joined.
    graph = join_pipes_at_tees(graph, _find_loose_pipe_ends(graph, junction_tree), tolerance, flags)
    graph = drop_duplicate_pipes(graph, sizes, tolerance, flags)

    if keys.join_crossings:
        graph = join_all_crossing_pipes(graph, flags)
        graph = drop_duplicate_pipes(graph, sizes, tolerance, flags)
    graph = trim_overshooting_pipe_stubs(graph, tolerance, device_xy, flags)
    return _split_self_loop_pipes(graph), tolerance


def _find_loose_pipe_ends(graph: PipeGraph, junction_tree: KDTree) -> Mask:
    """Return which nodes are dead ends that lie on no surveyed junction."""
    to_junction_m, _ = junction_tree.query(graph.xy)
    return np.asarray((graph.degree == 1) & (to_junction_m > EXACT_M))


def _split_self_loop_pipes(graph: PipeGraph) -> PipeGraph:
    """Split in two each edge that ends where it starts, since EPANET accepts no such pipe."""
    rings = np.flatnonzero(graph.edge_end_nodes[:, 0] == graph.edge_end_nodes[:, 1])
    midpoints = np.array([graph.edge_midpoint(ring) for ring in rings]).reshape(-1, 2)
    halfway_m = graph.length_m[rings] / 2
    graph, new_nodes = graph.with_nodes_added(midpoints)
    graph, _ = graph.split_edges(zip(rings, halfway_m, new_nodes, strict=True))
    return graph


def flag_possible_missing_pipe_joints(
    graph: PipeGraph, tolerance: SnapTolerance, device_nodes: set[int]
) -> list[QaFlag]:
    """Return flags for the crossings that were not joined, and the dead ends near another pipe that have no device."""
    nodes, _, gaps_m = find_dead_ends_near_other_pipes(graph, max(_NEAR_MISS_M, 2 * tolerance.loose_end_m))
    flags = []
    for node, gap_m in zip(nodes, gaps_m, strict=True):
        if node not in device_nodes:
            flags.append(QaFlag("near-miss", graph.xy[node], float(gap_m)))
    crossing_xy, _ = find_pipe_crossings(graph)
    flags += [QaFlag("crossing", xy) for xy in crossing_xy]
    return flags
