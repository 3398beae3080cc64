"""This module interpolates elevations between contours and survey points, and along pipes that are drawn in 3D."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.terrain.ground_samples import GroundElevationSamples, Terrain, is_plausible_elevation

_CONTOUR_STEP_M = 10.0
_LONGEST_STEPPED_M = 1e6
"""A contour that is longer than this gets no more points, and so longer steps."""
_MAX_POINTS = 400_000
_BEYOND_HULL_M = 30.0
"""Outside the triangles, a point takes the elevation of the nearest known one within this distance."""
_NEIGHBOURS = 8
_MIN_SPIKE_M = 6.0
_SPIKE_CONTOUR_INTERVALS = 4
_SPIKE_DEVIATIONS = 8
_FEWEST_CONTOURS = 5
"""With fewer contours than this, their usual interval cannot be told."""
_ABOVE_SHORE_M = 10.0
"""Where nearly all the ground is higher than this, an elevation of 0 is one that was never given."""
_COINCIDENT_M = 2.0
"""A point this near a 3D pipe or a surveyed junction takes its elevation."""


@dataclass
class TopographicSurvey:
    """A topographic survey gathers the contours and spot heights of any number of layers."""

    xyz: list[Floats] = field(default_factory=list)
    """An array for each feature, in metres: one row for a point, and more for a contour."""
    length_m: float = 0.0
    """The length of all the contours, which is limited."""

    def add_contour(self, xyz: Floats) -> None:
        """Add a contour as points at even steps, which keep triangles from reaching across a neighbouring one."""
        segments_m = np.linalg.norm(np.diff(xyz[:, :2], axis=0), axis=1)
        chainage_m = np.cumsum([0, *segments_m])
        point_count = int(min(chainage_m[-1], _LONGEST_STEPPED_M) // _CONTOUR_STEP_M) + 2
        steps_m = np.linspace(0, chainage_m[-1], point_count)
        self.xyz.append(np.column_stack([np.interp(steps_m, chainage_m, axis) for axis in xyz.T]))


def triangulate_terrain_from_survey(
    survey: TopographicSurvey, box: Floats, file: str, qa_flags: list[QaFlag]
) -> Terrain | None:
    """Return a terrain that is linear over the triangles between surveyed points, or None if none has an elevation.

    Args:
        survey: The contours and spot heights.
        box: The lower and upper corners of the area whose points are used.
        file: The file that QA flags name.
        qa_flags: It gets a flag for each feature with a void, a false zero or a spike. Such points are left out.
    """
    xyz = np.concatenate([np.empty((0, 3)), *survey.xyz])
    point_counts = np.array([len(points) for points in survey.xyz], dtype=int)
    feature: Ints = np.repeat(np.arange(len(point_counts)), point_counts)
    is_used = ((xyz[:, :2] >= box[0]) & (xyz[:, :2] <= box[1])).all(axis=1)
    thinning_step = is_used.sum() // _MAX_POINTS + 1
    is_used &= np.arange(len(xyz)) % thinning_step == 0
    xyz, feature = xyz[is_used], feature[is_used]

    def discard(is_bad: Mask, kind: str, spike_m: Floats | None = None) -> tuple[Floats, Ints]:
        """Flag the first bad point of each feature, and return the other points with their features."""
        _, first_of_feature = np.unique(feature[is_bad], return_index=True)
        for point in np.flatnonzero(is_bad)[first_of_feature]:
            size_m = None if spike_m is None else float(spike_m[point])
            qa_flags.append(QaFlag(kind, xyz[point, :2], size_m, file=file))
        return xyz[~is_bad], feature[~is_bad]

    xyz, feature = discard(~is_plausible_elevation(xyz[:, 2]), "no-data")
    nonzero_m = xyz[xyz[:, 2] != 0, 2]
    if not nonzero_m.size:
        return None
    is_inland = np.percentile(nonzero_m, 2) > _ABOVE_SHORE_M
    xyz, feature = discard((xyz[:, 2] == 0) & is_inland, "zero-height")

    origin = xyz[:, :2].mean(axis=0)
    mesh = _delaunay_triangulate_points(xyz[:, :2] - origin)
    is_contour = point_counts[feature] > 1
    contour_spike_m = _mistyped_contour_level_errors_m(mesh, xyz[:, 2], feature, is_contour)
    spike_m = np.where(is_contour, contour_spike_m, _spot_height_outlier_errors_m(xyz, ~is_contour))
    if spike_m.any():
        xyz, feature = discard(spike_m != 0, "spike", spike_m)
        mesh = _delaunay_triangulate_points(xyz[:, :2] - origin)
    return _terrain_from_mesh(mesh, xyz, origin)


def _terrain_from_mesh(mesh: Delaunay | None, xyz: Floats, origin: Floats) -> Terrain:
    """Return a terrain that is linear over a mesh of triangles, whose coordinates are measured from `origin`."""
    interpolate = LinearNDInterpolator(mesh, xyz[:, 2]) if mesh else None
    tree = KDTree(xyz[:, :2])

    def terrain(xy: Floats) -> GroundElevationSamples:
        ground_m = interpolate(xy - origin) if interpolate else np.full(len(xy), np.nan)
        gap_m, nearest = tree.query(xy)
        is_just_outside = np.isnan(ground_m) & (gap_m <= _BEYOND_HULL_M)
        return GroundElevationSamples.from_elevations(np.where(is_just_outside, xyz[nearest, 2], ground_m))

    return terrain


def terrain_along_3d_lines(lines: list[Floats]) -> Terrain | None:
    """Return a terrain that gives a point the Z of the line that it is on.

    Return None if the lines are level, or most of their vertices have no Z. A Z of 0 is one that was never given.
    """
    segments_by_line = [np.stack([xyz[:-1], xyz[1:]], axis=1) for xyz in lines]
    segments = np.concatenate([np.empty((0, 2, 3)), *segments_by_line])
    end_z = segments[:, :, 2]
    is_given = (end_z != 0) & is_plausible_elevation(end_z)
    if is_given.mean() < 0.5 or not np.ptp(end_z[is_given]):
        return None
    # An end whose other end has no Z counts as a segment of no length.
    lone_ends = segments[is_given & ~is_given[:, ::-1]]
    segments = np.concatenate([segments[is_given.all(axis=1)], np.stack([lone_ends, lone_ends], axis=1)])
    # The slight offset gives those a length along which a point can be located.
    tree = shapely.STRtree(shapely.linestrings(segments[:, :, :2] + [[0, 0], [1e-6, 0]]))

    def terrain(xy: Floats) -> GroundElevationSamples:
        point, nearest = tree.query_nearest(shapely.points(xy), max_distance=_COINCIDENT_M, all_matches=False)
        share = shapely.line_locate_point(tree.geometries[nearest], shapely.points(xy[point]), normalized=True)
        ground_m = np.full(len(xy), np.nan)
        ground_m[point] = segments[nearest, 0, 2] * (1 - share) + segments[nearest, 1, 2] * share
        return GroundElevationSamples.from_elevations(ground_m)

    return terrain


def terrain_known_only_at_points(xyz: Floats) -> Terrain:
    """Return a terrain that knows the elevation only at the given points, and not between them."""
    tree = KDTree(xyz[:, :2])

    def terrain(xy: Floats) -> GroundElevationSamples:
        gap_m, nearest = tree.query(xy)
        nearest_m = xyz[nearest, 2]
        is_known = (gap_m <= _COINCIDENT_M) & is_plausible_elevation(nearest_m)
        return GroundElevationSamples.from_elevations(np.where(is_known, nearest_m, np.nan))

    return terrain


def _delaunay_triangulate_points(xy: Floats) -> Delaunay | None:
    """Return the points' Delaunay triangles, or None if they are too few or lie in a line."""
    try:
        return Delaunay(xy)
    except QhullError:
        return None


def _mistyped_contour_level_errors_m(mesh: Delaunay | None, z: Floats, feature: Ints, is_contour: Mask) -> Floats:
    """Return, for each point, how far its contour stands out if its level was mistyped, and otherwise 0.

    Such a contour is several intervals away from every one beside it.
    """
    if mesh is None:
        return np.zeros(len(z))
    # These are the two ends of each side of each triangle.
    start = mesh.simplices.ravel()
    end = np.roll(mesh.simplices, 1, axis=1).ravel()
    joins_two_levels = (feature[start] != feature[end]) & (z[start] != z[end]) & is_contour[start] & is_contour[end]
    rise_m = np.abs(z[start] - z[end])[joins_two_levels]
    least_rise_m = np.full(feature.max() + 1, np.inf)
    for points in (start, end):
        np.minimum.at(least_rise_m, feature[points[joins_two_levels]], rise_m)
    has_neighbour = np.isfinite(least_rise_m)
    if has_neighbour.sum() < _FEWEST_CONTOURS:
        return np.zeros(len(z))
    interval_m = np.median(least_rise_m[has_neighbour])
    limit_m = max(_MIN_SPIKE_M, _SPIKE_CONTOUR_INTERVALS * interval_m)
    spike_by_feature_m = np.where(has_neighbour & (least_rise_m > limit_m), least_rise_m, 0.0)
    return spike_by_feature_m[feature]


def _spot_height_outlier_errors_m(xyz: Floats, is_tested: Mask) -> Floats:
    """Return how far each tested point stands above its neighbours' plane if it is a spike, and otherwise 0.

    A spike lies well outside its neighbours' range, and far from a plane that they themselves keep to.
    """
    spike_m = np.zeros(len(xyz))
    if len(xyz) <= _NEIGHBOURS + 3 or not is_tested.any():
        return spike_m
    _, nearest = KDTree(xyz[:, :2]).query(xyz[is_tested, :2], _NEIGHBOURS + 1)
    # The nearest point is the tested one itself. The others are measured from it.
    neighbours = xyz[nearest[:, 1:]] - xyz[is_tested, None]
    basis = np.dstack([np.ones(neighbours.shape[:2]), neighbours[..., :2]])
    rise_m = neighbours[..., 2:]
    plane = np.linalg.pinv(basis, 1e-4) @ rise_m
    above_plane_m = -plane[:, 0, 0]
    scatter_m = (rise_m - basis @ plane).std(axis=(1, 2))
    outside_range_m = np.maximum(rise_m.min(axis=1), -rise_m.max(axis=1))[:, 0]
    limit_m = np.maximum(2 * _MIN_SPIKE_M, _SPIKE_DEVIATIONS * scatter_m)
    is_spike = (outside_range_m > _MIN_SPIKE_M / 2) & (np.abs(above_plane_m) > limit_m)
    spike_m[is_tested] = np.where(is_spike, above_plane_m, 0.0)
    return spike_m
