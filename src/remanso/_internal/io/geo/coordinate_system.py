"""This module chooses the model's coordinate system and brings each file's coordinates into it.

Work is done in metres, and files are written in the system's own unit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.units import DISTANCE
from remanso._internal.io.geo.map_layer import GeoFile, MapLayer, XyTransform, sample_map_layer_vertices

_LONLAT = "EPSG:4326"
_USUAL_PIPE_LENGTH_M = (3.0, 3000.0)
_NARROWEST_NETWORK_M = 50
_TEMPLATE_UNITS = ("mm", "in")
"""AutoCAD's templates declare these units, so they say little about what was drawn."""
_HEADER_UNITS_M = {**DISTANCE.to_si, "dm": 0.1, "yd": 0.9144, "mi": 1609.344}
_BEYOND_ZONE_DEGREES = 8
"""A drawing may lie this far outside its coordinate system's area of use."""
_SOUTHERNMOST_LATITUDE = -75
_CORRECTED_SCALE_ERROR = (0.003, 0.7)
"""A projection's scale is corrected if its relative error lies between these."""
_MIN_MARGIN_M = 1000.0
"""The study area reaches at least this far beyond the pipes."""
_FAR_AWAY = 1e9


class FileCoordinateTransform(NamedTuple):
    """A file transform turns one file's coordinates into metres in the model's coordinate system."""

    to_metres: XyTransform
    unit_m: float
    """The metres in one unit of the file."""
    findings: list[Finding]
    """What had to be assumed or reprojected."""


@dataclass(frozen=True, eq=False)
class ModelCoordinateFrame:
    """A model frame holds the model's coordinate system, its unit and the study area around the pipes."""

    crs: str | None
    """None for local coordinates."""
    metres_per_unit: float
    """The metres in one unit of the model's coordinates."""
    metres_per_drawing_unit: float
    """The metres in one unit of the main drawing."""
    study_area: Floats
    """The lower and upper corners of a box around the pipes, in metres."""

    def share_of_points_in_study_area(self, xy: Floats) -> float:
        """Return the share of the points, given in metres, that lie in the study area."""
        if not len(xy):
            return 0.0
        is_inside = ((xy >= self.study_area[0]) & (xy <= self.study_area[1])).all(axis=1)
        return float(is_inside.mean())

    def find_transform_from_file(
        self, xy: Floats, crs: str | None, unit_m: float | None, file: str
    ) -> FileCoordinateTransform:
        """Work out how a file's coordinates become metres in this frame.

        Args:
            xy: A sample of the file's coordinates.
            crs: The file's coordinate system, or None if it is not known.
            unit_m: The metres in one unit of the file, or None if that is not known.
            file: The file's name, for findings.
        """
        crs = crs_if_it_fits_coordinates(crs, xy, file)
        if crs and self.crs:
            crs_unit_m = _crs_unit_m(crs)
            factor = unit_m / crs_unit_m if unit_m and crs_unit_m else 1.0
            to_metres = self._reprojection_from(crs, factor, file)
            return FileCoordinateTransform(
                to_metres, unit_m or crs_unit_m or 1.0, self.describe_reprojection(crs, file)
            )
        scales = [unit_m] if unit_m else dict.fromkeys((self.metres_per_drawing_unit, self.metres_per_unit, 1.0))
        scalings = [FileCoordinateTransform(_make_coordinate_scaler(scale), scale, []) for scale in scales]
        if not crs:
            return self._guess_transform_without_crs(xy, scalings, file)
        # The file has a system and the model has none, so the file must already lie among the pipes.
        plain = scalings[0]
        if not self.share_of_points_in_study_area(plain.to_metres(xy)):
            raise InputError(error("crs-needed", file=file, crs=crs_name(crs)))
        return plain._replace(findings=[assumption("same-crs", file=file, crs=crs_name(crs))])

    def _guess_transform_without_crs(
        self, xy: Floats, scalings: list[FileCoordinateTransform], file: str
    ) -> FileCoordinateTransform:
        """Choose among plain scalings, swapped axes and degrees, for a file that names no coordinate system."""
        swapped = [assumption("axes-swapped", file=file)]
        candidates = [
            *scalings,
            FileCoordinateTransform(lambda xy: xy[:, ::-1] * self.metres_per_unit, self.metres_per_unit, swapped),
        ]
        if _coordinates_could_be_degrees(xy) and self.crs:
            from_lonlat = self._reprojection_from(_LONLAT, 1.0, file)
            degrees = [assumption("degrees", file=file)]
            candidates.append(FileCoordinateTransform(from_lonlat, 1.0, degrees))
            candidates.append(FileCoordinateTransform(lambda xy: from_lonlat(xy[:, ::-1]), 1.0, degrees + swapped))
        shares = [self.share_of_points_in_study_area(candidate.to_metres(xy)) for candidate in candidates]
        if not any(shares) and _coordinates_could_be_degrees(xy) and not self.crs:
            raise InputError(error("crs-needed", file=file, crs="WGS 84"))
        # The plainest reading stands unless another puts far more of the file among the pipes.
        enough = max(shares) / 2
        return next(candidate for candidate, share in zip(candidates, shares, strict=True) if share >= enough)

    def transform_layers(self, layers: list[MapLayer], unit_m: float | None, findings: list[Finding]) -> list[MapLayer]:
        """Return the layers in metres in this frame. `unit_m` is the metres in one of their units, if known."""
        transformed = []
        for crs in dict.fromkeys(layer.crs for layer in layers):
            same_crs = [layer for layer in layers if layer.crs == crs]
            transform = self.find_transform_from_file(
                sample_map_layer_vertices(same_crs), crs, unit_m, same_crs[0].table.file
            )
            transformed += [layer.transform(transform.to_metres, transform.unit_m) for layer in same_crs]
            findings += transform.findings
        return transformed

    def describe_reprojection(self, crs: str, file: str) -> list[Finding]:
        """Return a finding if a file's coordinate system differs from the model's.

        It is a warning between an old datum, such as PSAD56, and a modern one, as that shift is known only roughly.
        """
        file_system = _parse_crs(crs)
        model_system = _parse_crs(str(self.crs))
        if file_system.equals(model_system, ignore_axis_order=True) or crs_name(crs) == crs_name(str(self.crs)):
            return []
        radii_m = [system.ellipsoid.semi_major_metre for system in (file_system, model_system) if system.ellipsoid]
        if np.ptp(radii_m) > 1:
            return [warning("datum-shifted", file=file, crs=crs_name(crs), model=crs_name(str(self.crs)))]
        return [note("reprojected", file=file, crs=crs_name(crs), model=crs_name(str(self.crs)))]

    def points_to_file_crs(self, xy: Floats, crs: str, file: str) -> Floats:
        """Convert points from metres in this frame to a file's system. A local frame is taken to be in that system."""
        in_model_units = xy / self.metres_per_unit
        return _reproject_points(in_model_units, self.crs, crs, file) if self.crs else in_model_units

    def _reprojection_from(self, crs: str, factor: float, file: str) -> XyTransform:
        """Return a function that multiplies points by `factor` and converts them from `crs` to metres in this frame."""

        def to_metres(xy: Floats) -> Floats:
            in_model_units = _reproject_points(xy * factor, crs, str(self.crs), file)
            # A point that the system cannot hold is sent far away, where it is reported as such.
            return np.nan_to_num(in_model_units, posinf=_FAR_AWAY, neginf=_FAR_AWAY) * self.metres_per_unit

        return to_metres


def _make_coordinate_scaler(factor: float) -> XyTransform:
    """Return a function that multiplies coordinates by `factor`."""
    return lambda xy: xy * factor


def crs_name(crs: str) -> str:
    """Return a coordinate system's code, such as "EPSG:32717", or its name if it has no code."""
    system = _parse_crs(crs)
    authority = system.to_authority(min_confidence=90)
    return ":".join(authority) if authority else system.name


def choose_model_crs_and_unit(
    file: GeoFile, pipes: list[MapLayer], crs: str | None, unit_m: float | None
) -> tuple[ModelCoordinateFrame, list[Finding]]:
    """Choose the model's coordinate system and unit, and return them with what had to be assumed.

    Args:
        file: The first file of pipes.
        pipes: Its layers of pipes.
        crs: The coordinate system that the study gives, if any.
        unit_m: The metres in one unit of the file, if the study gives that.
    """
    xy = sample_map_layer_vertices(pipes)
    file_name = str(file.path)
    findings: list[Finding] = []
    file_crs = crs_if_it_fits_coordinates(pipes[0].crs, xy, file_name) or crs_if_it_fits_coordinates(crs, xy, file_name)
    if crs and not file_crs:
        raise InputError(error("not-degrees", file=file_name, crs=crs_name(crs)))
    if not file_crs and _looks_like_town_extent_in_degrees(xy) and not unit_m and file.header_unit != "km":
        file_crs = _LONLAT
        findings.append(assumption("degrees", file=file_name))

    if not unit_m and (not file_crs or _parse_crs(file_crs).is_projected):
        if file_crs and pipes[0].crs:
            unit_m = _crs_unit_m(file_crs)
        else:
            unit_m = _infer_drawing_unit_m(file, pipes, file_crs, findings)
    drawing_unit_m = unit_m or 1.0
    if not file_crs:
        local_frame = ModelCoordinateFrame(None, drawing_unit_m, drawing_unit_m, xy)
        return _with_study_area_around_pipes(local_frame, xy * drawing_unit_m), findings

    lon, lat = _median_longitude_and_latitude(xy, file_crs, unit_m, file_name)
    model_crs = _first_projected_crs(crs, file_crs)
    if not model_crs:
        model_crs = utm_zone_crs_at_point(lon, lat)
        findings.append(note("projected", crs=model_crs))
    frame = ModelCoordinateFrame(
        model_crs, _ground_distance_per_crs_unit_m(model_crs, lon, lat, file_name), drawing_unit_m, xy
    )
    transform = frame.find_transform_from_file(xy, file_crs, unit_m, file_name)
    return _with_study_area_around_pipes(frame, transform.to_metres(xy)), findings


def _median_longitude_and_latitude(xy: Floats, crs: str, unit_m: float | None, file: str) -> tuple[float, float]:
    """Return the longitude and latitude of the median point, and refuse degrees that are out of range."""
    crs_unit_m = _crs_unit_m(crs)
    factor = unit_m / crs_unit_m if unit_m and crs_unit_m else 1.0
    middle = np.median(xy, axis=0)[None] * factor
    lon, lat = _reproject_points(middle, crs, _LONLAT, file)[0]
    is_on_earth = abs(lon) <= 180 and abs(lat) <= 90
    if not _parse_crs(crs).is_projected and not is_on_earth:
        raise InputError(error("not-degrees", file=file, crs=crs_name(crs)))
    return lon, lat


def _first_projected_crs(*systems: str | None) -> str | None:
    return next((crs for crs in systems if crs and _parse_crs(crs).is_projected), None)


def reproject_point(xy: Floats, point_crs: str | None, crs: str, file: str) -> Floats:
    """Convert one point to the system `crs`. A point that names no system is in that one already, or in degrees."""
    points = xy[None]
    source = crs_if_it_fits_coordinates(point_crs, points, file)
    if not source:
        source = _LONLAT if _coordinates_could_be_degrees(points) else crs
    return np.asarray(_reproject_points(points, source, crs, file)[0])


def utm_zone_crs_at_point(lon: float, lat: float) -> str:
    """Return the code of the WGS 84 UTM zone that holds a point.

    >>> utm_zone_crs_at_point(-78.1, 0.35), utm_zone_crs_at_point(-80.4, -1.3)
    ('EPSG:32617', 'EPSG:32717')
    """
    first_zone_code = 32601 if lat >= 0 else 32701
    zones_to_the_west = int((lon + 180) // 6) % 60
    return f"EPSG:{first_zone_code + zones_to_the_west}"


def _with_study_area_around_pipes(frame: ModelCoordinateFrame, xy: Floats) -> ModelCoordinateFrame:
    """Return the frame with a study area around the pipes' vertices, leaving out the few that stray."""
    low, high = np.percentile(xy, [2, 98], axis=0)
    margin_m = max(_MIN_MARGIN_M, float((high - low).max()) / 2)
    return replace(frame, study_area=np.array([low - margin_m, high + margin_m]))


def _infer_drawing_unit_m(file: GeoFile, pipes: list[MapLayer], crs: str | None, findings: list[Finding]) -> float:
    """Return the metres in a drawing's unit, judged by where it lies, or else by how long its lines are."""
    candidates = {"m": 1.0}
    if file.header_unit:
        candidates[file.header_unit] = _HEADER_UNITS_M[file.header_unit]
    if crs:
        unit_m = _infer_drawing_unit_from_location(file, pipes, crs, candidates, findings)
        if unit_m is not None:
            return unit_m
        findings.append(warning("outside-crs", file=str(file.path), crs=crs_name(crs)))
    return _infer_drawing_unit_from_lengths(file, pipes, candidates, findings)


def _infer_drawing_unit_from_location(
    file: GeoFile, pipes: list[MapLayer], crs: str, candidates: dict[str, float], findings: list[Finding]
) -> float | None:
    """Return the metres in the first unit that puts the drawing in its system's zone, or None if none does."""
    file_name = str(file.path)
    declared = file.header_unit
    middle = np.median(sample_map_layer_vertices(pipes), axis=0)[None]
    # The coordinate system's own unit is tried first, and has no name here.
    units_to_try = {"": _crs_unit_m(crs)} | candidates | {"mm": 0.001}
    for unit, unit_m in units_to_try.items():
        if not _is_in_crs_area_of_use(middle * unit_m / _crs_unit_m(crs), crs, file_name):
            continue
        if unit and not _unit_gives_plausible_pipe_lengths(pipes, unit_m):
            continue
        if declared and not math.isclose(unit_m, candidates[declared], rel_tol=1e-4):
            findings.append(note("header-unit-ignored", file=file_name, declared=declared))
        elif unit and unit != declared:
            findings.append(assumption("drawing-unit", file=file_name, unit=unit))
        return unit_m
    return None


def _infer_drawing_unit_from_lengths(
    file: GeoFile, pipes: list[MapLayer], candidates: dict[str, float], findings: list[Finding]
) -> float:
    """Return the metres in the unit that makes the lines as long as pipes, and refuse the file if that is unclear."""
    file_name = str(file.path)
    declared = file.header_unit
    if declared and declared not in _TEMPLATE_UNITS and _unit_gives_plausible_pipe_lengths(pipes, candidates[declared]):
        if declared != "m":
            findings.append(assumption("header-unit", file=file_name, unit=declared))
        return candidates[declared]
    fitting = [unit for unit, unit_m in candidates.items() if _unit_gives_plausible_pipe_lengths(pipes, unit_m)]
    if len(fitting) != 1:
        raise InputError(error("unit-unclear", file=file_name, length=_length_weighted_median_line_length(pipes)))
    if fitting[0] != declared:
        findings.append(assumption("drawing-unit", file=file_name, unit=fitting[0]))
    return candidates[fitting[0]]


def _length_weighted_median_line_length(pipes: list[MapLayer]) -> float:
    """Return the length-weighted median of the lines' lengths: half of all the pipe is in longer lines."""
    lengths = np.sort(np.concatenate([shapely.length(layer.shapes) for layer in pipes]))
    lengths = lengths[np.isfinite(lengths)]
    halfway = np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)
    return float(lengths[halfway])


def _unit_gives_plausible_pipe_lengths(pipes: list[MapLayer], unit_m: float) -> bool:
    """Tell whether this unit gives the network and its lines a plausible size."""
    width_m = float(np.ptp(sample_map_layer_vertices(pipes), axis=0).max()) * unit_m
    shortest_m, longest_m = _USUAL_PIPE_LENGTH_M
    return (
        width_m >= _NARROWEST_NETWORK_M
        and shortest_m <= _length_weighted_median_line_length(pipes) * unit_m <= longest_m
    )


def _is_in_crs_area_of_use(xy: Floats, crs: str, file: str) -> bool:
    """Tell whether the first point lies in or near the coordinate system's area of use."""
    lon, lat = _reproject_points(xy, crs, _LONLAT, file)[0]
    zone = _parse_crs(crs).area_of_use
    west, south, east, north = zone.bounds if zone else (-180, -80, 180, 80)
    margin = _BEYOND_ZONE_DEGREES
    latitude_fits = max(south - margin, _SOUTHERNMOST_LATITUDE) <= lat <= north + margin
    crosses_date_line = west > east
    longitude_fits = crosses_date_line or west - margin <= lon <= east + margin
    return bool(latitude_fits and longitude_fits)


def _ground_distance_per_crs_unit_m(crs: str, lon: float, lat: float, file: str) -> float:
    """Return the metres on the ground in one unit of a projection, at a given place.

    A unit of Web Mercator is less than a metre on the ground. UTM's own error is too small to matter.
    """
    step = 70.0
    start = _reproject_points(np.array([[lon, lat]]), _LONLAT, crs, file)
    ends = _reproject_points(np.vstack([start, start + step]), crs, _LONLAT, file)
    geod = _parse_crs(_LONLAT).get_geod()
    diagonal_m = geod.inv(*ends.ravel())[2] if geod else math.nan
    measured_m = diagonal_m / math.hypot(step, step)
    nominal_m = _crs_unit_m(crs)
    least_error, most_error = _CORRECTED_SCALE_ERROR
    if least_error < abs(measured_m / nominal_m - 1) < most_error:
        return float(measured_m)
    return nominal_m


def crs_if_it_fits_coordinates(crs: str | None, xy: Floats, file: str) -> str | None:
    """Return `crs` if it is projected, or geographic with coordinates that can be degrees, and None otherwise.

    GeoJSON is in degrees by definition, and often not in fact.
    """
    if not crs:
        return None
    try:
        system = _parse_crs(crs)
    except CRSError:
        raise InputError(error("crs-unreadable", file=file)) from None
    if system.is_projected or (system.is_geographic and _coordinates_could_be_degrees(xy)):
        return crs
    return None


def _coordinates_could_be_degrees(xy: Floats) -> bool:
    return bool(len(xy)) and bool(np.median(np.abs(xy), axis=0).max() <= 180)


def _looks_like_town_extent_in_degrees(xy: Floats) -> bool:
    """Tell whether the coordinates can be degrees, and span less than one."""
    return _coordinates_could_be_degrees(xy) and bool(np.ptp(xy, axis=0).max() < 1)


def _crs_unit_m(crs: str) -> float:
    """Return the metres in a coordinate system's unit, or 0 if it is in degrees."""
    system = _parse_crs(crs)
    return float(system.axis_info[0].unit_conversion_factor) if system.is_projected else 0.0


@cache
def _parse_crs(crs: str) -> CRS:
    return CRS.from_user_input(crs).to_2d()


@cache
def _crs_transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(_parse_crs(source), _parse_crs(target), always_xy=True)


def _reproject_points(xy: Floats, source: str, target: str, file: str) -> Floats:
    """Convert points from one coordinate system to another, and refuse the file if that cannot be done."""
    if source == target:
        return xy
    try:
        return np.column_stack(_crs_transformer(source, target).transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    except (CRSError, ProjError):
        raise InputError(error("crs-unreadable", file=file)) from None
