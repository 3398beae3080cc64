"""What any kind of terrain answers when it is asked for the ground at some points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network.placeholder_elevations import HIGHEST_TOWN_M, LOWEST_LAND_M


class TerrainFlaw(IntEnum):
    NONE = 0
    NO_DATA = 1
    ZERO = 2
    SPIKE = 3


@dataclass(frozen=True, eq=False)
class Heights:
    ground_m: Floats
    """NaN where the terrain has nothing near."""
    flaw: Ints
    """What was wrong at the point itself, whether or not the ground around made up for it."""
    off_m: Floats
    """How far a spike stood out."""

    @staticmethod
    def unknown(count: int) -> Heights:
        return Heights(np.full(count, np.nan), np.full(count, TerrainFlaw.NO_DATA), np.zeros(count))

    @staticmethod
    def of(ground_m: Floats) -> Heights:
        return Heights(
            ground_m, np.where(np.isnan(ground_m), TerrainFlaw.NO_DATA, TerrainFlaw.NONE), np.zeros(len(ground_m))
        )


Terrain = Callable[[Floats], Heights]


def is_land(height_m: Floats) -> Mask:
    """Not NaN, nor one of the figures such as -9999 that stand for it."""
    return (height_m > LOWEST_LAND_M) & (height_m < HIGHEST_TOWN_M)


def first_known(terrains: Sequence[Terrain], xy: Floats) -> Heights:
    heights = Heights.unknown(len(xy))
    for terrain in terrains:
        if len(open_ := np.flatnonzero(np.isnan(heights.ground_m))):
            own = terrain(xy[open_])
            told = np.isfinite(own.ground_m) | (own.flaw != TerrainFlaw.NO_DATA)
            heights.ground_m[open_] = own.ground_m
            heights.flaw[open_[told]], heights.off_m[open_[told]] = own.flaw[told], own.off_m[told]
    return heights
