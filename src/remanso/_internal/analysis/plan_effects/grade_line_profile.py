"""The hydraulic grade line along the path that water takes to a node."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.run_results import RunResults


@dataclass(frozen=True, eq=False)
class Profile:
    """From the source down, at the time of the last node's lowest pressure."""

    nodes: Ints
    links: Ints
    step: int
    distance_m: Floats
    ground_m: Floats
    head_before_m: Floats
    head_after_m: Floats


def profile_to(node: int, baseline: RunResults, proposal: RunResults) -> Profile:
    """`node` and the result are numbered as in the proposal."""
    network, pressure = proposal.network, proposal.pressure_m[:, node]
    # Behind a PRV every hour may be the lowest; then the busiest tells most.
    step = int(np.where(pressure <= pressure.min() + 0.01, proposal.total_use_m3s, -1).argmax())
    start, end, flow = network.links.start, network.links.end, proposal.flow_m3s[step]
    nodes, links = [node], []
    while network.nodes.is_junction[nodes[-1]]:
        inflow = np.where(end == nodes[-1], flow, 0) - np.where(start == nodes[-1], flow, 0)
        link = int(inflow.argmax())
        upstream = int(start[link] + end[link] - nodes[-1])
        if inflow[link] <= 0 or upstream in nodes:
            break
        nodes.append(upstream)
        links.append(link)
    path, through = np.array(nodes[::-1]), np.array(links[::-1], dtype=int)
    old = np.array([baseline.network.nodes.index.get(network.nodes.raw_id(node), -1) for node in path])
    before = baseline.head_m(old)[baseline.step_at(proposal.time_s[step])]
    return Profile(
        nodes=path,
        links=through,
        step=step,
        distance_m=np.cumsum([0, *network.links.length_m[through]]),
        ground_m=np.where(network.is_surveyed[path], network.nodes.elevation_m[path], np.nan),
        head_before_m=np.where(old >= 0, before, np.nan),
        head_after_m=proposal.head_m(path)[step],
    )
