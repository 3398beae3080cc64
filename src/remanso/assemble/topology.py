"""From loose lines to a graph: the repairs in their order, and the doubts that remain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from remanso.assemble.crossings import crossings, join_crossings, trim_overshoots
from remanso.assemble.doubles import drop_doubles
from remanso.assemble.ends import join_ends, join_touching, to_junctions
from remanso.assemble.reach import TOUCHING, Reach, loose_ends, reach_for
from remanso.assemble.tees import join_shared_vertices, join_tees
from remanso.assemble.web import EXACT_M, Web
from remanso.inputs.geo.devices import Device
from remanso.inputs.geo.pipes import Pipe
from remanso.inputs.study_file.schema import NetworkKeys
from remanso.marks import Mark

_NEAR_MISS_M = 5.0


def repaired(
    pipes: Sequence[Pipe], devices: Sequence[Device], keys: NetworkKeys, marks: list[Mark]
) -> tuple[Web, Reach]:
    """What touches is joined first, so that the tolerance acts on the ends that are truly loose."""
    sizes, web = [pipe.size for pipe in pipes], Web.of_lines([pipe.xyz[:, :2] for pipe in pipes])
    web = drop_doubles(join_touching(web), sizes, TOUCHING, marks)
    if not web.edges:
        return web, TOUCHING
    web = drop_doubles(join_tees(web, web.degree == 1, TOUCHING, marks), sizes, TOUCHING, marks)
    reach = reach_for(web, keys.tolerance, keys.overshoot)

    junctions = np.array([device.xy for device in devices if device.kind == "junction"]).reshape(-1, 2)
    web = to_junctions(web, junctions, reach, marks) if len(junctions) else web
    is_loose = (web.degree == 1) & (KDTree(junctions).query(web.xy)[0] > EXACT_M)
    web, is_loose = join_ends(web, is_loose, reach, marks)
    web = drop_doubles(join_tees(web, is_loose, reach, marks), sizes, reach, marks)
    web = drop_doubles(join_shared_vertices(web, reach, marks), sizes, reach, marks)
    web = drop_doubles(join_crossings(web, reach, keys.join_crossings, marks), sizes, reach, marks)
    return trim_overshoots(web, reach, np.array([device.xy for device in devices]).reshape(-1, 2), marks), reach


def doubts(web: Web, reach: Reach, occupied: set[int]) -> list[Mark]:
    nodes, _, gaps = loose_ends(web, max(_NEAR_MISS_M, 2 * reach.loose_m))
    misses = [
        Mark("near-miss", web.xy[node], float(gap))
        for node, gap in zip(nodes, gaps, strict=True)
        if node not in occupied
    ]
    return misses + [Mark("crossing", xy) for xy in crossings(web)[0]]
