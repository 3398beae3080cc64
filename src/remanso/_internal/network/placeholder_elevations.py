"""This module tells an elevation that stands for "unknown" from a real one."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network.sparse_graph import label_connected_components

LOWEST_LAND_M = -450
HIGHEST_TOWN_M = 6000
_WELL_ABOVE_SEA_M = 20
_FAR_ABOVE_SEA_M = 300
_STEEPEST_STREET_SLOPE = 0.5
_MIN_KNOWN_ELEVATIONS = 10
"""With fewer real elevations than this, a town is not taken to be inland."""


def find_placeholder_elevations(
    elevation_m: Floats, is_junction: Mask, start: Ints, end: Ints, length_m: Floats
) -> Mask:
    """Mark the junctions at a height that no town has, or at exactly 0 where the ground around them is far higher.

    The first two arrays are by node, and the other three by link.
    """
    is_impossible = is_junction & ((elevation_m < LOWEST_LAND_M) | (elevation_m > HIGHEST_TOWN_M))
    is_zero = is_junction & (elevation_m == 0)
    is_known = is_junction & ~is_zero & ~is_impossible
    if not is_zero.any() or not is_known.any():
        return is_impossible

    lowest_around_m, gentlest_slope = _terrain_around_zero_elevation_nodes(
        elevation_m, is_zero, is_known, start, end, length_m
    )
    known_m = elevation_m[is_known]
    is_inland = len(known_m) >= _MIN_KNOWN_ELEVATIONS and np.percentile(known_m, 5) > _WELL_ABOVE_SEA_M
    cannot_be_shore = is_inland | (lowest_around_m > _FAR_ABOVE_SEA_M) | (gentlest_slope > _STEEPEST_STREET_SLOPE)
    is_false_zero = is_zero & (lowest_around_m > _WELL_ABOVE_SEA_M) & cannot_be_shore
    return np.asarray(is_impossible | is_false_zero)


def _terrain_around_zero_elevation_nodes(
    elevation_m: Floats, is_zero: Mask, is_known: Mask, start: Ints, end: Ints, length_m: Floats
) -> tuple[Floats, Floats]:
    """Return, by node, the lowest known elevation and gentlest slope around its patch of nodes at elevation 0.

    A patch with no known neighbour gets the network's lowest known elevation, and an infinite slope.
    """
    node_count = len(is_zero)
    joins_zeros = is_zero[start] & is_zero[end]
    patch = label_connected_components(node_count, start[joins_zeros], end[joins_zeros])

    # Each link is taken in both directions.
    from_node = np.concatenate([start, end])
    to_node = np.concatenate([end, start])
    leaves_patch = is_zero[from_node] & is_known[to_node]
    patch_left = patch[from_node[leaves_patch]]
    neighbour_m = elevation_m[to_node[leaves_patch]]
    distance_m = np.maximum(np.tile(length_m, 2)[leaves_patch], 1)

    lowest_m = np.full(node_count, np.inf)
    np.minimum.at(lowest_m, patch_left, neighbour_m)
    lowest_m = np.where(np.isfinite(lowest_m), lowest_m, elevation_m[is_known].min())
    gentlest_slope = np.full(node_count, np.inf)
    np.minimum.at(gentlest_slope, patch_left, neighbour_m / distance_m)
    return lowest_m[patch], gentlest_slope[patch]
