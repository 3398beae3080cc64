"""This module interpolates the ground at points from the raster cells around them, leaving out voids and spikes."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.io.geo.terrain.ground_samples import GroundElevationSamples, TerrainFlaw, is_plausible_elevation

PATCH_CELLS = 6
"""A patch is a square of cells this wide, with a point between the centres of its four middle cells."""
_MIDDLE = (slice(None), slice(2, 4), slice(2, 4))
"""This index selects the four middle cells of every patch."""
_CELL_POSITIONS = np.indices((PATCH_CELLS, PATCH_CELLS)).reshape(2, -1).T - 2
"""The row and column of each cell of a patch, counted from the first of the middle ones."""
_MIN_SPIKE_M = 6.0
_SPIKE_DEVIATIONS = 4.0
"""A spike also lies more than this many median absolute deviations from the median of the cells around it."""
_ABOVE_SHORE_M = 10.0
"""Where the ground is higher than this, a cell of 0 is a void."""
_FEWEST_FOR_A_PLANE = 8


def interpolate_ground_from_raster_cells(patches_m: Floats, offsets: Floats) -> GroundElevationSamples:
    """Return the ground at some points, bilinear between the four cells around each.

    Where one of those is a void or a spike, the ground comes from a plane through the patch's good cells.

    Args:
        patches_m: The elevations of the patch of cells around each point.
        offsets: Each point's distance down and across from the first of its middle cells, from 0 to 1 cell.
    """
    patches_m = np.where(is_plausible_elevation(patches_m), patches_m, np.nan)
    flaw = np.where(np.isnan(patches_m[_MIDDLE]).any(axis=(1, 2)), TerrainFlaw.NO_DATA, TerrainFlaw.NONE)
    is_false_zero = _find_raster_voids_stored_as_zero(patches_m)
    flaw[is_false_zero[_MIDDLE].any(axis=(1, 2))] = TerrainFlaw.ZERO
    patches_m[is_false_zero] = np.nan
    spikes_m = _raster_cell_spike_heights_m(patches_m)
    flaw[spikes_m.any(axis=(1, 2))] = TerrainFlaw.SPIKE

    row_weights, column_weights = (np.column_stack([1 - share, share]) for share in offsets.T)
    ground_m = np.einsum("pr,pc,prc->p", row_weights, column_weights, patches_m[_MIDDLE])
    for point in np.flatnonzero(flaw):
        ground_m[point] = _elevation_on_fitted_plane_m(patches_m[point].ravel(), offsets[point])
    return GroundElevationSamples(ground_m, flaw, np.abs(spikes_m).max(axis=(1, 2)))


def _find_raster_voids_stored_as_zero(patches_m: Floats) -> Mask:
    """Tell which cells are 0 although their patch, or nearly all the patches, lie well above the sea."""
    is_zero = patches_m == 0
    lowest_m = np.where(np.isnan(patches_m) | is_zero, np.inf, patches_m).min(axis=(1, 2))
    has_ground = np.isfinite(lowest_m)
    is_town_inland = has_ground.any() and np.percentile(lowest_m[has_ground], 2) > _ABOVE_SHORE_M
    is_patch_inland = is_town_inland | ((lowest_m > _ABOVE_SHORE_M) & has_ground)
    return np.asarray(is_zero & is_patch_inland[:, None, None])


def _raster_cell_spike_heights_m(patches_m: Floats) -> Floats:
    """Return how far each middle cell lies above the median of the 5 × 5 around it if it is a spike, and else 0."""
    windows_m = sliding_window_view(patches_m, (5, 5), axis=(1, 2)).reshape(len(patches_m), 2, 2, -1)
    median_m = _lower_median(windows_m)
    deviation_m = _lower_median(np.abs(windows_m - median_m[..., None]))
    limit_m = np.maximum(_MIN_SPIKE_M, _SPIKE_DEVIATIONS * deviation_m)
    above_median_m = patches_m[_MIDDLE] - median_m
    return np.where(np.abs(above_median_m) > limit_m, above_median_m, 0.0)


def _elevation_on_fitted_plane_m(cells_m: Floats, offset: Floats) -> float:
    """Return a point's elevation on a plane fitted to its patch's good cells, or NaN if they cannot fix a plane."""
    deviations_m = np.abs(cells_m - _lower_median(cells_m))
    is_good = deviations_m <= max(_MIN_SPIKE_M, _SPIKE_DEVIATIONS * float(_lower_median(deviations_m)))
    basis = np.column_stack([np.ones(is_good.sum()), _CELL_POSITIONS[is_good] - offset])
    if is_good.sum() < _FEWEST_FOR_A_PLANE or np.linalg.matrix_rank(basis) != 3:
        return np.nan
    coefficients = np.linalg.lstsq(basis, cells_m[is_good])[0]
    return float(coefficients[0])


def _lower_median(values: Floats) -> Floats:
    """Return the median along the last axis, ignoring NaN, and taking the lower of two middle values.

    NumPy's own is slow on many short rows, and warns of empty ones.
    """
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.maximum(count - 1, 0) // 2
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0]
