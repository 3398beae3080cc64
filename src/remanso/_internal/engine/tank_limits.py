"""EPANET 2.2 takes a tank within 0.15 mm of a limit to be at it. EPANET 2.3 tests for equality.

So 2.3 can draw on an empty tank for a whole time step. We put such a tank exactly at its limit.
"""

from __future__ import annotations

import numpy as np

from remanso._internal.arrays import Floats
from remanso._internal.engine.project import Project
from remanso._internal.engine.toolkit import NodeValue
from remanso._internal.network.model import Network

_AT_LIMIT_M = 0.0005 * 0.3048


def file_level(network: Network, tank: int, level_m: float) -> float:
    """A level in the file's units: at a limit, the file's own number to the last bit."""
    nodes = network.nodes
    if level_m <= nodes.level_m[tank, 1] + _AT_LIMIT_M:
        return float(nodes.rows[tank].tokens[3])
    if level_m >= nodes.level_m[tank, 2] - _AT_LIMIT_M:
        return float(nodes.rows[tank].tokens[4])
    return level_m / network.scales.length_m


def snap_initial_levels(project: Project, network: Network) -> None:
    nodes = network.nodes
    gap_m = np.abs(nodes.level_m[nodes.tanks, 1:] - nodes.level_m[nodes.tanks, :1]).min(axis=1)
    for tank in nodes.tanks[(gap_m > 0) & (gap_m < _AT_LIMIT_M)]:
        project.set_node(tank, NodeValue.TANK_LEVEL, file_level(network, tank, nodes.level_m[tank, 0]))


def snap_to_limits(project: Project, network: Network, outflow_m3s: Floats) -> None:
    """Call between advancing and solving, with the last solution's outflow at each node."""
    nodes, tanks = network.nodes, network.nodes.tanks
    if not len(tanks):
        return
    level_m = project.node_values(NodeValue.HEAD)[tanks] * network.scales.length_m - nodes.elevation_m[tanks]
    ahead_m = np.where(outflow_m3s[tanks] > 0, nodes.level_m[tanks, 2], nodes.level_m[tanks, 1])
    for place in np.flatnonzero((np.abs(level_m - ahead_m) < _AT_LIMIT_M) & (outflow_m3s[tanks] != 0)):
        project.set_node(tanks[place], NodeValue.TANK_LEVEL, file_level(network, tanks[place], level_m[place]))
