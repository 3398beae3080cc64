"""This module keeps EPANET 2.3 from drawing on an empty tank, or filling a full one, for a whole time step.

EPANET 2.2 takes a tank within 0.15 mm of a limit to be at it, but 2.3 tests for equality. So we put such a tank exactly
at its limit.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from remanso._internal.common.units import METRES_PER_FOOT
from remanso._internal.hydraulics.epanet.project import EpanetProject
from remanso._internal.hydraulics.epanet.toolkit_codes import NodeValue
from remanso._internal.network.model import MAX_LEVEL, MIN_LEVEL, Network

_AT_LIMIT_M = 0.0005 * METRES_PER_FOOT
_ROUNDING_M = 1e-9


def tank_level_in_inp_units(network: Network, tank: int, level_m: float) -> float:
    """Convert a tank's level to the file's units. At or beyond a limit, return the file's own number exactly."""
    nodes = network.nodes
    if level_m <= nodes.level_m[tank, MIN_LEVEL] + _AT_LIMIT_M:
        return float(nodes.rows[tank].tokens[3])
    if level_m >= nodes.level_m[tank, MAX_LEVEL] - _AT_LIMIT_M:
        return float(nodes.rows[tank].tokens[4])
    return level_m / network.scales.length_m


@contextmanager
def snap_tank_levels_to_limits(project: EpanetProject, network: Network) -> Iterator[None]:
    """Put each nearly empty or nearly full tank exactly at its limit while one instant is solved.

    A tank that is then found to be leaving its limit gets its own level back, or a slow one would never leave.
    """
    nodes = network.nodes
    tanks = nodes.tanks
    if not len(tanks):
        yield
        return
    level_m = project.node_values(NodeValue.HEAD)[tanks] * network.scales.length_m - nodes.elevation_m[tanks]
    min_level_m = nodes.level_m[tanks, MIN_LEVEL]
    max_level_m = nodes.level_m[tanks, MAX_LEVEL]
    is_empty = np.abs(level_m - min_level_m) < _AT_LIMIT_M
    is_full = np.abs(level_m - max_level_m) < _AT_LIMIT_M
    for index in np.flatnonzero(is_empty | is_full):
        project.set_node_value(
            tanks[index], NodeValue.TANK_LEVEL, tank_level_in_inp_units(network, tanks[index], level_m[index])
        )

    yield

    inflow = project.node_values(NodeValue.OUTFLOW)[tanks]
    was_between_limits = (level_m > min_level_m + _ROUNDING_M) & (level_m < max_level_m - _ROUNDING_M)
    is_leaving_limit = (is_empty & (inflow > 0)) | (is_full & (inflow < 0))
    for index in np.flatnonzero(was_between_limits & is_leaving_limit):
        project.set_node_value(tanks[index], NodeValue.TANK_LEVEL, level_m[index] / network.scales.length_m)
