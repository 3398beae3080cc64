"""This module traces the hydraulic grade line along the path that water takes from a source to a node."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.run_results import RunResults

_SAME_PRESSURE_M = 0.01


@dataclass(frozen=True, eq=False)
class GradeLineProfile:
    """A profile holds the ground and the grade lines from a source down to a node, when its pressure is lowest."""

    nodes: Ints
    """The nodes of the path, from the source. Nodes, links and the step are numbered as in the plan's run."""
    links: Ints
    step: int
    distance_m: Floats
    """The length of pipe from the source to each node."""
    ground_m: Floats
    """The elevation of each node, or NaN where it has no surveyed one."""
    head_before_m: Floats
    """The head without the plan, or NaN at a node that the plan adds."""
    head_after_m: Floats


def trace_grade_line_from_source(node: int, baseline: RunResults, proposal: RunResults) -> GradeLineProfile:
    """Return the grade lines to a node without the plan and with it. `node` is numbered as in the proposal."""
    network = proposal.network
    pressure_m = proposal.pressure_m[:, node]
    # Behind a PRV the pressure may be the same all day. Of the steps that tie, take the one with most demand.
    is_lowest = pressure_m <= pressure_m.min() + _SAME_PRESSURE_M
    step = int(np.where(is_lowest, proposal.total_consumption_m3s, -1).argmax())
    nodes, links = _main_flow_path_from_source(proposal, node, step)

    baseline_index = baseline.network.nodes.index
    baseline_nodes = np.array(
        [baseline_index.get(network.nodes.id_as_in_inp_file(path_node), -1) for path_node in nodes]
    )
    baseline_step = baseline.step_at_time(proposal.time_s[step])
    head_before_m = baseline.head_m(baseline_nodes)[baseline_step]
    return GradeLineProfile(
        nodes=nodes,
        links=links,
        step=step,
        distance_m=np.cumsum([0, *network.links.length_m[links]]),
        ground_m=np.where(network.has_real_elevation[nodes], network.nodes.elevation_m[nodes], np.nan),
        head_before_m=np.where(baseline_nodes >= 0, head_before_m, np.nan),
        head_after_m=proposal.head_m(nodes)[step],
    )


def _main_flow_path_from_source(run: RunResults, node: int, step: int) -> tuple[Ints, Ints]:
    """Follow the largest inflow upstream from a node, and return the nodes and links passed, from the source."""
    network = run.network
    start, end = network.links.start, network.links.end
    flow_m3s = run.flow_m3s[step]
    nodes = [node]
    links = []
    while network.nodes.is_junction[node]:
        inflow_m3s = np.where(end == node, flow_m3s, 0) - np.where(start == node, flow_m3s, 0)
        link = int(inflow_m3s.argmax())
        other_end = int(start[link] + end[link] - node)
        if inflow_m3s[link] <= 0 or other_end in nodes:
            break
        node = other_end
        nodes.append(node)
        links.append(link)
    return np.array(nodes[::-1]), np.array(links[::-1], dtype=int)
