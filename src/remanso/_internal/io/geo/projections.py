"""This module reads coordinate reference systems, and reprojects points between them."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError, error

LONLAT = "EPSG:4326"
_BEYOND_ZONE_DEGREES = 8
"""A drawing may lie this far outside its coordinate system's area of use."""
_SOUTHERNMOST_LATITUDE = -75
_CORRECTED_SCALE_ERROR = (0.003, 0.7)
"""A projection's scale is corrected if its relative error lies between these."""


def crs_name(crs: str) -> str:
    """Return a coordinate system's code, such as "EPSG:32717", or its name if it has no code."""
    system = parse_crs(crs)
    authority = system.to_authority(min_confidence=90)
    return ":".join(authority) if authority else system.name


def reproject_point(xy: Floats, point_crs: str | None, crs: str, file: str) -> Floats:
    """Convert one point to the system `crs`. A point that names no system is in that one already, or in degrees."""
    points = xy[None]
    source = crs_if_it_fits_coordinates(point_crs, points, file)
    if not source:
        source = LONLAT if coordinates_could_be_degrees(points) else crs
    return np.asarray(reproject_points(points, source, crs, file)[0])


def utm_zone_crs_at_point(lon: float, lat: float) -> str:
    """Return the code of the WGS 84 UTM zone that holds a point.

    >>> utm_zone_crs_at_point(-78.1, 0.35), utm_zone_crs_at_point(-80.4, -1.3)
    ('EPSG:32617', 'EPSG:32717')
    """
    first_zone_code = 32601 if lat >= 0 else 32701
    zones_to_the_west = int((lon + 180) // 6) % 60
    return f"EPSG:{first_zone_code + zones_to_the_west}"


def is_in_crs_area_of_use(xy: Floats, crs: str, file: str) -> bool:
    """Tell whether the first point lies in or near the coordinate system's area of use."""
    lon, lat = reproject_points(xy, crs, LONLAT, file)[0]
    zone = parse_crs(crs).area_of_use
    west, south, east, north = zone.bounds if zone else (-180, -80, 180, 80)
    margin = _BEYOND_ZONE_DEGREES
    latitude_fits = max(south - margin, _SOUTHERNMOST_LATITUDE) <= lat <= north + margin
    crosses_date_line = west > east
    longitude_fits = crosses_date_line or west - margin <= lon <= east + margin
    return bool(latitude_fits and longitude_fits)


def ground_distance_per_crs_unit_m(crs: str, lon: float, lat: float, file: str) -> float:
    """Return the metres on the ground in one unit of a projection, at a given place.

    A unit of Web Mercator is less than a metre on the ground. UTM's own error is too small to matter.
    """
    step = 70.0
    start = reproject_points(np.array([[lon, lat]]), LONLAT, crs, file)
    ends = reproject_points(np.vstack([start, start + step]), crs, LONLAT, file)
    geod = parse_crs(LONLAT).get_geod()
    diagonal_m = geod.inv(*ends.ravel())[2] if geod else math.nan
    measured_m = diagonal_m / math.hypot(step, step)
    nominal_m = metres_per_crs_unit(crs)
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
        system = parse_crs(crs)
    except CRSError:
        raise InputError(error("crs-unreadable", file=file)) from None
    if system.is_projected or (system.is_geographic and coordinates_could_be_degrees(xy)):
        return crs
    return None


def coordinates_could_be_degrees(xy: Floats) -> bool:
    """Tell whether most of the coordinates are small enough to be longitudes and latitudes."""
    return bool(len(xy)) and bool(np.median(np.abs(xy), axis=0).max() <= 180)


def metres_per_crs_unit(crs: str) -> float:
    """Return the metres in a coordinate system's unit, or 0 if it is in degrees."""
    system = parse_crs(crs)
    return float(system.axis_info[0].unit_conversion_factor) if system.is_projected else 0.0


@cache
def parse_crs(crs: str) -> CRS:
    """Return the horizontal part of the coordinate system that this code or text describes."""
    return CRS.from_user_input(crs).to_2d()


@cache
def _crs_transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


def reproject_points(xy: Floats, source: str, target: str, file: str) -> Floats:
    """Convert points from one coordinate system to another, and refuse the file if that cannot be done."""
    if source == target:
        return xy
    try:
        return np.column_stack(_crs_transformer(source, target).transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    except (CRSError, ProjError):
        raise InputError(error("crs-unreadable", file=file)) from None
