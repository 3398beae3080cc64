"""EPANET 2.2 takes a tank within 0.15 mm of a limit to be at it. EPANET 2.3 tests for equality.

So 2.3 can draw on an empty tank, or fill a full one, for a whole time step. We put such a tank exactly at its limit.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from remanso._internal.hydraulics.epanet.project import Project
from remanso._internal.hydraulics.epanet.toolkit_codes import NodeValue
from remanso._internal.network.model import Network

_AT_LIMIT_M, _ROUNDING_M = 0.0005 * 0.3048, 1e-9


def file_level(network: Network, tank: int, level_m: float) -> float:
    """A level in the file's units: at a limit, the file's own number to the last bit."""
    nodes = network.nodes
    if level_m <= nodes.level_m[tank, 1] + _AT_LIMIT_M:
        return float(nodes.rows[tank].tokens[3])
    if level_m >= nodes.level_m[tank, 2] - _AT_LIMIT_M:
        return float(nodes.rows[tank].tokens[4])
    return level_m / network.scales.length_m


@contextmanager
def tanks_at_limits(project: Project, network: Network) -> Iterator[None]:
    """For one solution. A tank that then leaves its limit gets its own level back, or a slow one would never leave."""
    nodes, tanks, metres = network.nodes, network.nodes.tanks, network.scales.length_m
    if not len(tanks):
        yield
        return
    level_m = project.node_values(NodeValue.HEAD)[tanks] * metres - nodes.elevation_m[tanks]
    is_empty, is_full = (np.abs(level_m - nodes.level_m[tanks, column]) < _AT_LIMIT_M for column in (1, 2))
    for place in np.flatnonzero(is_empty | is_full):
        project.set_node(tanks[place], NodeValue.TANK_LEVEL, file_level(network, tanks[place], level_m[place]))
    yield
    inflow = project.node_values(NodeValue.OUTFLOW)[tanks]
    is_within = (level_m > nodes.level_m[tanks, 1] + _ROUNDING_M) & (level_m < nodes.level_m[tanks, 2] - _ROUNDING_M)
    for place in np.flatnonzero(is_within & (is_empty & (inflow > 0) | is_full & (inflow < 0))):
        project.set_node(tanks[place], NodeValue.TANK_LEVEL, level_m[place] / metres)
