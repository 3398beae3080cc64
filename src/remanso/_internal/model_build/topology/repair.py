"""From loose lines to a graph: the repairs in their order, and the doubts that remain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.devices import Device
from remanso._internal.io.geo.pipe_lines import DrawnPipe
from remanso._internal.io.study_file.schema import NetworkKeys
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeGraph
from remanso._internal.model_build.topology.crossings import crossings, join_crossings, join_overshoots, trim_overshoots
from remanso._internal.model_build.topology.duplicates import drop_doubles
from remanso._internal.model_build.topology.end_snapping import join_ends, join_touching, to_junctions
from remanso._internal.model_build.topology.snap_tolerance import TOUCHING, SnapTolerance, loose_ends, reach_for
from remanso._internal.model_build.topology.tees import join_shared_vertices, join_tees

_NEAR_MISS_M = 5.0


def repaired(
    pipes: Sequence[DrawnPipe], devices: Sequence[Device], keys: NetworkKeys, marks: list[QaFlag]
) -> tuple[PipeGraph, SnapTolerance]:
    """What touches is joined first, so that the tolerance acts on the ends that are truly loose."""
    sizes, web = [pipe.size for pipe in pipes], PipeGraph.of_lines([pipe.xyz[:, :2] for pipe in pipes])
    web = drop_doubles(join_touching(web), sizes, TOUCHING, marks)
    if not web.edges:
        return web, TOUCHING
    web = drop_doubles(join_tees(web, web.degree == 1, TOUCHING, marks), sizes, TOUCHING, marks)
    reach = reach_for(web, keys.tolerance, keys.overshoot)

    junctions = np.array([device.xy for device in devices if device.kind == "junction"]).reshape(-1, 2)
    web = to_junctions(web, junctions, reach, marks) if len(junctions) else web
    occupied, surveyed = np.array([device.xy for device in devices]).reshape(-1, 2), KDTree(junctions)
    web = trim_overshoots(join_overshoots(web, reach), reach, occupied, marks)

    def loose_nodes(web: PipeGraph) -> Mask:
        return np.asarray((web.degree == 1) & (surveyed.query(web.xy)[0] > EXACT_M))

    web = drop_doubles(join_tees(*join_ends(web, loose_nodes(web), reach, marks), reach, marks), sizes, reach, marks)
    web = drop_doubles(join_shared_vertices(web, reach, marks), sizes, reach, marks)
    # A copy that strays from its line is known for one only when its other end has been joined.
    web = drop_doubles(join_tees(web, loose_nodes(web), reach, marks), sizes, reach, marks)
    if keys.join_crossings:
        web = drop_doubles(join_crossings(web, marks), sizes, reach, marks)
    web = trim_overshoots(web, reach, occupied, marks)
    return _without_rings(web), reach


def _without_rings(web: PipeGraph) -> PipeGraph:
    """EPANET takes no pipe that ends where it starts."""
    rings = np.flatnonzero(web.ends[:, 0] == web.ends[:, 1])
    grown, nodes = web.with_nodes(np.array([web.middle(ring) for ring in rings]).reshape(-1, 2))
    return grown.cut(zip(rings, web.length_m[rings] / 2, nodes, strict=True))[0]


def doubts(web: PipeGraph, reach: SnapTolerance, occupied: set[int]) -> list[QaFlag]:
    nodes, _, gaps = loose_ends(web, max(_NEAR_MISS_M, 2 * reach.loose_m))
    misses = [
        QaFlag("near-miss", web.xy[node], float(gap))
        for node, gap in zip(nodes, gaps, strict=True)
        if node not in occupied
    ]
    return misses + [QaFlag("crossing", xy) for xy in crossings(web)[0]]
