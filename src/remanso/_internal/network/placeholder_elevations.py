"""Tells an elevation that stands for "unknown" from a real one."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network.sparse_graph import label_components

LOWEST_LAND_M, HIGHEST_TOWN_M = -450, 6000
_WELL_ABOVE_SEA_M = 20
_FAR_ABOVE_SEA_M = 300
_STEEPEST_STREET = 0.5
_ENOUGH_TO_JUDGE = 10


def placeholders(elevation_m: Floats, is_junction: Mask, start: Ints, end: Ints, length_m: Floats) -> Mask:
    """Junctions at no height that land has, or at exactly 0 where the ground around says otherwise."""
    impossible = is_junction & ((elevation_m < LOWEST_LAND_M) | (elevation_m > HIGHEST_TOWN_M))
    zero = is_junction & (elevation_m == 0)
    known = is_junction & ~zero & ~impossible
    if not zero.any() or not known.any():
        return impossible
    patch = label_components(len(zero), start[zero[start] & zero[end]], end[zero[start] & zero[end]])
    inner, outer, length = np.concatenate([start, end]), np.concatenate([end, start]), np.tile(length_m, 2)
    edge = zero[inner] & known[outer]
    lowest_around, gentlest = np.full(len(zero), np.inf), np.full(len(zero), np.inf)
    np.minimum.at(lowest_around, patch[inner[edge]], elevation_m[outer[edge]])
    np.minimum.at(gentlest, patch[inner[edge]], elevation_m[outer[edge]] / np.maximum(length[edge], 1))
    around = np.where(np.isfinite(lowest_around), lowest_around, elevation_m[known].min())[patch]
    inland = known.sum() >= _ENOUGH_TO_JUDGE and np.percentile(elevation_m[known], 5) > _WELL_ABOVE_SEA_M
    implausible = inland | (around > _FAR_ABOVE_SEA_M) | (gentlest[patch] > _STEEPEST_STREET)
    return np.asarray(impossible | (zero & (around > _WELL_ABOVE_SEA_M) & implausible))
