"""This module defines a terrain as a function from points to ground elevations, whatever its source."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network.placeholder_elevations import HIGHEST_TOWN_M, LOWEST_LAND_M


class TerrainFlaw(IntEnum):
    """A terrain flaw says what was wrong with the elevation data at a point."""

    NONE = 0
    NO_DATA = 1
    ZERO = 2
    """An elevation of 0 far above the sea, which stands for a void."""
    SPIKE = 3


@dataclass(frozen=True, eq=False)
class GroundElevationSamples:
    """Ground samples hold a terrain's elevation at each of some points, with any flaw in the data there."""

    ground_m: Floats
    """The elevation, or NaN where the terrain has nothing near."""
    flaw: Ints
    """What was wrong at the point itself, whether or not the ground around made up for it."""
    spike_m: Floats
    """How far a spike stood out from the ground around it, or 0 if there was none."""

    @staticmethod
    def unknown(count: int) -> GroundElevationSamples:
        """Return samples with no data at `count` points."""
        return GroundElevationSamples(np.full(count, np.nan), np.full(count, TerrainFlaw.NO_DATA), np.zeros(count))

    @staticmethod
    def from_elevations(ground_m: Floats) -> GroundElevationSamples:
        """Return samples of these elevations, whose only flaw is a lack of data where they are NaN."""
        flaw = np.where(np.isnan(ground_m), TerrainFlaw.NO_DATA, TerrainFlaw.NONE)
        return GroundElevationSamples(ground_m, flaw, np.zeros(len(ground_m)))


Terrain = Callable[[Floats], GroundElevationSamples]
"""A function that gives the ground at rows of X and Y in metres."""


def is_plausible_elevation(height_m: Floats) -> Mask:
    """Tell which values can be a town's elevation, unlike NaN and the numbers such as -9999 that stand for it."""
    return (height_m > LOWEST_LAND_M) & (height_m < HIGHEST_TOWN_M)


def sample_elevations_from_terrains(terrains: Sequence[Terrain], xy: Floats) -> GroundElevationSamples:
    """Sample the ground at each point from the first terrain that has an elevation there."""
    samples = GroundElevationSamples.unknown(len(xy))
    for terrain in terrains:
        missing = np.flatnonzero(np.isnan(samples.ground_m))
        if not len(missing):
            continue
        new = terrain(xy[missing])
        samples.ground_m[missing] = new.ground_m
        # A terrain with no data at a point does not erase the flaw that an earlier one found there.
        has_data = np.isfinite(new.ground_m) | (new.flaw != TerrainFlaw.NO_DATA)
        samples.flaw[missing[has_data]] = new.flaw[has_data]
        samples.spike_m[missing[has_data]] = new.spike_m[has_data]
    return samples
