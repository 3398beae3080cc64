"""Ground heights between contour lines and survey points, and along pipes that are drawn in 3D."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.geo.terrain.height_samples import Heights, Terrain, is_land

_STEP_M = 10.0
_MOST_POINTS = 400_000
_BEYOND_HULL_M = 30.0
_NEIGHBOURS = 8
_LEAST_SPIKE_M = 6.0
_ABOVE_SHORE_M = 10.0
_ON_THE_LINE_M = 2.0


@dataclass
class Spots:
    """Known heights, gathered from any number of layers."""

    xyz: list[Floats] = field(default_factory=list)
    """A row for a point, and more for a line."""
    length_m: float = 0.0

    def add_line(self, xyz: Floats) -> None:
        """Even steps keep triangles from reaching across a neighbouring contour."""
        along = np.cumsum([0, *np.linalg.norm(np.diff(xyz[:, :2], axis=0), axis=1)])
        steps = np.linspace(0, along[-1], int(min(along[-1], 1e6) // _STEP_M) + 2)
        self.xyz.append(np.column_stack([np.interp(steps, along, axis) for axis in xyz.T]))


def surface_through(spots: Spots, box: Floats, file: str, marks: list[QaFlag]) -> Terrain | None:
    """Linear over the triangles between the spots that lie in the box, less those that cannot be right."""
    xyz = np.concatenate([np.empty((0, 3)), *spots.xyz])
    sizes = np.array([len(own) for own in spots.xyz], dtype=int)
    owner: Ints = np.repeat(np.arange(len(sizes)), sizes)
    near = ((xyz[:, :2] >= box[0]) & (xyz[:, :2] <= box[1])).all(axis=1)
    near &= np.arange(len(xyz)) % (near.sum() // _MOST_POINTS + 1) == 0
    xyz, owner = xyz[near], owner[near]

    def set_aside(bad: Mask, kind: str, off_m: Floats | None = None) -> tuple[Floats, Ints]:
        for place in np.flatnonzero(bad)[np.unique(owner[bad], return_index=True)[1]]:
            marks.append(QaFlag(kind, xyz[place, :2], None if off_m is None else float(off_m[place]), file=file))
        return xyz[~bad], owner[~bad]

    xyz, owner = set_aside(~is_land(xyz[:, 2]), "no-data")
    if not (levels := xyz[xyz[:, 2] != 0, 2]).size:
        return None
    xyz, owner = set_aside((xyz[:, 2] == 0) & (np.percentile(levels, 2) > _ABOVE_SHORE_M), "zero-height")
    origin = xyz[:, :2].mean(axis=0)
    mesh, is_line = _mesh(xyz[:, :2] - origin), sizes[owner] > 1
    off_m = np.where(is_line, _contours_off(mesh, xyz[:, 2], owner, is_line), _points_off(xyz, ~is_line))
    if off_m.any():
        xyz, owner = set_aside(off_m != 0, "spike", off_m)
        mesh = _mesh(xyz[:, :2] - origin)
    between, tree = LinearNDInterpolator(mesh, xyz[:, 2]) if mesh else None, KDTree(xyz[:, :2])

    def terrain(xy: Floats) -> Heights:
        ground = between(xy - origin) if between else np.full(len(xy), np.nan)
        gap, nearest = tree.query(xy)
        return Heights.of(np.where(np.isnan(ground) & (gap <= _BEYOND_HULL_M), xyz[nearest, 2], ground))

    return terrain


def along_lines(lines: list[Floats]) -> Terrain | None:
    """The Z of the line that a point is on. Among heights, a Z of 0 is one that was never given."""
    segments = np.concatenate([np.empty((0, 2, 3)), *(np.stack([xyz[:-1], xyz[1:]], axis=1) for xyz in lines)])
    is_given = (segments[:, :, 2] != 0) & is_land(segments[:, :, 2])
    if is_given.mean() < 0.5 or not np.ptp(segments[:, :, 2][is_given]):
        return None
    lone = segments[is_given & ~is_given[:, ::-1]]
    segments = np.concatenate([segments[is_given.all(axis=1)], np.stack([lone, lone], axis=1)])
    tree = shapely.STRtree(shapely.linestrings(segments[:, :, :2] + [[0, 0], [1e-6, 0]]))

    def terrain(xy: Floats) -> Heights:
        point, nearest = tree.query_nearest(shapely.points(xy), max_distance=_ON_THE_LINE_M, all_matches=False)
        share = shapely.line_locate_point(tree.geometries[nearest], shapely.points(xy[point]), normalized=True)
        ground = np.full(len(xy), np.nan)
        ground[point] = segments[nearest, 0, 2] * (1 - share) + segments[nearest, 1, 2] * share
        return Heights.of(ground)

    return terrain


def at_points(xyz: Floats) -> Terrain:
    """Heights that hold for their own points alone."""
    tree = KDTree(xyz[:, :2])

    def terrain(xy: Floats) -> Heights:
        gap, nearest = tree.query(xy)
        return Heights.of(np.where((gap <= _ON_THE_LINE_M) & is_land(xyz[nearest, 2]), xyz[nearest, 2], np.nan))

    return terrain


def _mesh(xy: Floats) -> Delaunay | None:
    try:
        return Delaunay(xy)
    except QhullError:
        return None


def _contours_off(mesh: Delaunay | None, z: Floats, owner: Ints, is_line: Mask) -> Floats:
    """A contour whose level was mistyped is several intervals away from every one beside it."""
    if mesh is None:
        return np.zeros(len(z))
    first, second = mesh.simplices.ravel(), np.roll(mesh.simplices, 1, axis=1).ravel()
    apart = (owner[first] != owner[second]) & (z[first] != z[second]) & is_line[first] & is_line[second]
    least = np.full(owner.max() + 1, np.inf)
    for side in (first, second):
        np.minimum.at(least, owner[side[apart]], np.abs(z[first] - z[second])[apart])
    if np.isfinite(least).sum() < 5:
        return np.zeros(len(z))
    limit = max(_LEAST_SPIKE_M, 4 * np.median(least[np.isfinite(least)]))
    return np.where(np.isfinite(least) & (least > limit), least, 0.0)[owner]


def _points_off(xyz: Floats, tested: Mask) -> Floats:
    """A spike lies well outside its neighbours' range, and far from a plane that they themselves keep to."""
    off = np.zeros(len(xyz))
    if len(xyz) <= _NEIGHBOURS + 3 or not tested.any():
        return off
    around = xyz[KDTree(xyz[:, :2]).query(xyz[tested, :2], _NEIGHBOURS + 1)[1][:, 1:]] - xyz[tested, None]
    basis, rise = np.dstack([np.ones(around.shape[:2]), around[..., :2]]), around[..., 2:]
    plane = np.linalg.pinv(basis, 1e-4) @ rise
    scatter, outside = (rise - basis @ plane).std(axis=(1, 2)), np.maximum(rise.min(axis=1), -rise.max(axis=1))[:, 0]
    is_spike = (outside > _LEAST_SPIKE_M / 2) & (np.abs(plane[:, 0, 0]) > np.maximum(2 * _LEAST_SPIKE_M, 8 * scatter))
    off[tested] = np.where(is_spike, -plane[:, 0, 0], 0.0)
    return off
