"""This module chooses the model's coordinate system and brings each file's coordinates into it.

Work is done in metres, and files are written in the system's own unit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.io.geo.drawing_units import infer_drawing_unit_m
from remanso._internal.io.geo.map_layer import GeoFile, MapLayer, XyTransform, sample_map_layer_vertices
from remanso._internal.io.geo.projections import (
    LONLAT,
    coordinates_could_be_degrees,
    crs_if_it_fits_coordinates,
    crs_name,
    ground_distance_per_crs_unit_m,
    metres_per_crs_unit,
    parse_crs,
    reproject_points,
    utm_zone_crs_at_point,
)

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
            crs_unit_m = metres_per_crs_unit(crs)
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
        if coordinates_could_be_degrees(xy) and self.crs:
            from_lonlat = self._reprojection_from(LONLAT, 1.0, file)
            degrees = [assumption("degrees", file=file)]
            candidates.append(FileCoordinateTransform(from_lonlat, 1.0, degrees))
            candidates.append(FileCoordinateTransform(lambda xy: from_lonlat(xy[:, ::-1]), 1.0, degrees + swapped))
        shares = [self.share_of_points_in_study_area(candidate.to_metres(xy)) for candidate in candidates]
        if not any(shares) and coordinates_could_be_degrees(xy) and not self.crs:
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
        file_system = parse_crs(crs)
        model_system = parse_crs(str(self.crs))
        if file_system.equals(model_system, ignore_axis_order=True) or crs_name(crs) == crs_name(str(self.crs)):
            return []
        radii_m = [system.ellipsoid.semi_major_metre for system in (file_system, model_system) if system.ellipsoid]
        if np.ptp(radii_m) > 1:
            return [warning("datum-shifted", file=file, crs=crs_name(crs), model=crs_name(str(self.crs)))]
        return [note("reprojected", file=file, crs=crs_name(crs), model=crs_name(str(self.crs)))]

    def points_to_file_crs(self, xy: Floats, crs: str, file: str) -> Floats:
        """Convert points from metres in this frame to a file's system. A local frame is taken to be in that system."""
        in_model_units = xy / self.metres_per_unit
        return reproject_points(in_model_units, self.crs, crs, file) if self.crs else in_model_units

    def _reprojection_from(self, crs: str, factor: float, file: str) -> XyTransform:
        """Return a function that multiplies points by `factor` and converts them from `crs` to metres in this frame."""

        def to_metres(xy: Floats) -> Floats:
            in_model_units = reproject_points(xy * factor, crs, str(self.crs), file)
            # A point that the system cannot hold is sent far away, where it is reported as such.
            return np.nan_to_num(in_model_units, posinf=_FAR_AWAY, neginf=_FAR_AWAY) * self.metres_per_unit

        return to_metres


def _make_coordinate_scaler(factor: float) -> XyTransform:
    """Return a function that multiplies coordinates by `factor`."""
    return lambda xy: xy * factor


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
        file_crs = LONLAT
        findings.append(assumption("degrees", file=file_name))

    if not unit_m and (not file_crs or parse_crs(file_crs).is_projected):
        if file_crs and pipes[0].crs:
            unit_m = metres_per_crs_unit(file_crs)
        else:
            unit_m = infer_drawing_unit_m(file, pipes, file_crs, findings)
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
        model_crs, ground_distance_per_crs_unit_m(model_crs, lon, lat, file_name), drawing_unit_m, xy
    )
    transform = frame.find_transform_from_file(xy, file_crs, unit_m, file_name)
    return _with_study_area_around_pipes(frame, transform.to_metres(xy)), findings


def _median_longitude_and_latitude(xy: Floats, crs: str, unit_m: float | None, file: str) -> tuple[float, float]:
    """Return the longitude and latitude of the median point, and refuse degrees that are out of range."""
    crs_unit_m = metres_per_crs_unit(crs)
    factor = unit_m / crs_unit_m if unit_m and crs_unit_m else 1.0
    middle = np.median(xy, axis=0)[None] * factor
    lon, lat = reproject_points(middle, crs, LONLAT, file)[0]
    is_on_earth = abs(lon) <= 180 and abs(lat) <= 90
    if not parse_crs(crs).is_projected and not is_on_earth:
        raise InputError(error("not-degrees", file=file, crs=crs_name(crs)))
    return lon, lat


def _first_projected_crs(*systems: str | None) -> str | None:
    return next((crs for crs in systems if crs and parse_crs(crs).is_projected), None)


def _with_study_area_around_pipes(frame: ModelCoordinateFrame, xy: Floats) -> ModelCoordinateFrame:
    """Return the frame with a study area around the pipes' vertices, leaving out the few that stray."""
    low, high = np.percentile(xy, [2, 98], axis=0)
    margin_m = max(_MIN_MARGIN_M, float((high - low).max()) / 2)
    return replace(frame, study_area=np.array([low - margin_m, high + margin_m]))


def _looks_like_town_extent_in_degrees(xy: Floats) -> bool:
    """Tell whether the coordinates can be degrees, and span less than one."""
    return coordinates_could_be_degrees(xy) and bool(np.ptp(xy, axis=0).max() < 1)
