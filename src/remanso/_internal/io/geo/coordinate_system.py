"""The model's coordinate system. Work is done in metres, and files are written in the system's own unit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.units import DISTANCE
from remanso._internal.io.geo.layer import GeoFile, Layer, Move, sample

_LONLAT = "EPSG:4326"
_USUAL_PIPE_M = (3.0, 3000.0)
_TEMPLATE_UNITS = ("mm", "in")
"""AutoCAD's templates declare these, so they say little about what was drawn."""
_HEADER_UNITS_M = {**DISTANCE.to_si, "dm": 0.1, "yd": 0.9144, "mi": 1609.344}
_BEYOND_ZONE_DEGREES = 8
_TRUE_TO_SCALE = 0.003
_AROUND_M = 1000.0


@dataclass(frozen=True, eq=False)
class Frame:
    crs: str | None
    metres: float
    """In one unit of the model's coordinates."""
    drawn_metres: float
    """In one unit of the main drawing."""
    box: Floats
    """The corners of the pipes' surroundings, in metres."""

    def share_inside(self, xy: Floats) -> float:
        return float(((xy >= self.box[0]) & (xy <= self.box[1])).all(axis=1).mean()) if len(xy) else 0.0

    def placing(self, xy: Floats, crs: str | None, unit: float | None, file: str) -> tuple[Move, float, list[Finding]]:
        """How a file's coordinates become metres here, and the metres in its unit. `xy` are some of them."""
        crs = credible(crs, xy, file)
        if crs and self.crs:
            own = _unit_metres(crs)
            move = self._from(crs, unit / own if unit and own else 1.0, file)
            return move, unit or own or 1.0, self.shift_from(crs, file)
        scales = [unit] if unit else dict.fromkeys((self.drawn_metres, self.metres, 1.0))
        ways: list[tuple[Move, float, list[Finding]]] = [(scaled(scale), scale, []) for scale in scales]
        if crs and not self.share_inside(ways[0][0](xy)):
            raise InputError(error("crs-needed", file=file, crs=crs_name(crs)))
        if crs:
            return ways[0][0], ways[0][1], [assumption("same-crs", file=file, crs=crs_name(crs))]
        swapped = [assumption("axes-swapped", file=file)]
        ways.append((lambda xy: xy[:, ::-1] * self.metres, self.metres, swapped))
        if _are_degrees(xy) and self.crs:
            lonlat, degrees = self._from(_LONLAT, 1.0, file), [assumption("degrees", file=file)]
            ways += [(lonlat, 1.0, degrees), (lambda xy: lonlat(xy[:, ::-1]), 1.0, degrees + swapped)]
        shares = [self.share_inside(move(xy)) for move, _, _ in ways]
        if not any(shares) and _are_degrees(xy) and not self.crs:
            raise InputError(error("crs-needed", file=file, crs="WGS 84"))
        # The plain reading stands unless another puts far more of the file among the pipes.
        return ways[next(place for place, share in enumerate(shares) if share >= max(shares) / 2)]

    def place(self, layers: list[Layer], unit: float | None, log: list[Finding]) -> list[Layer]:
        placed = []
        for crs in dict.fromkeys(layer.crs for layer in layers):
            alike = [layer for layer in layers if layer.crs == crs]
            move, scale, notes = self.placing(sample(alike), crs, unit, alike[0].table.file)
            placed += [layer.moved(move, scale) for layer in alike]
            log += notes
        return placed

    def shift_from(self, crs: str, file: str) -> list[Finding]:
        """Between an old datum, such as PSAD56, and a modern one, the shift is known only roughly."""
        own, model = _system(crs), _system(str(self.crs))
        if own.equals(model, ignore_axis_order=True) or crs_name(crs) == crs_name(str(self.crs)):
            return []
        radii = [at.ellipsoid.semi_major_metre for at in (own, model) if at.ellipsoid]
        code, level = ("datum-shifted", warning) if np.ptp(radii) > 1 else ("reprojected", note)
        return [level(code, file=file, crs=crs_name(crs), model=crs_name(str(self.crs)))]

    def to_crs(self, xy: Floats, crs: str, file: str) -> Floats:
        return _transformed(xy / self.metres, self.crs, crs, file) if self.crs else xy / self.metres

    def _from(self, crs: str, factor: float, file: str) -> Move:
        # What the system cannot hold is sent far away, where it is reported as such.
        return lambda xy: (
            np.nan_to_num(_transformed(xy * factor, crs, str(self.crs), file), posinf=1e9, neginf=1e9) * self.metres
        )


def scaled(factor: float) -> Move:
    return lambda xy: xy * factor


def crs_name(crs: str) -> str:
    authority = _system(crs).to_authority(min_confidence=90)
    return ":".join(authority) if authority else _system(crs).name


def frame_of(file: GeoFile, pipes: list[Layer], crs: str | None, unit: float | None) -> tuple[Frame, list[Finding]]:
    """From the first file of pipes, and the system and unit that the study gives."""
    xy, name, log = sample(pipes), str(file.path), list[Finding]()
    own = credible(pipes[0].crs, xy, name) or credible(crs, xy, name)
    if crs and not own:
        raise InputError(error("not-degrees", file=name, crs=crs_name(crs)))
    if not own and _are_degrees(xy) and np.ptp(xy, axis=0).max() < 1 and not unit and file.header_unit != "km":
        own, log = _LONLAT, [assumption("degrees", file=name)]
    if not own or _system(own).is_projected:
        unit = unit or (_unit_metres(own) if own and pipes[0].crs else _drawn_unit(file, pipes, own, log))
    if not own:
        return _around(Frame(None, unit or 1.0, unit or 1.0, xy), xy * (unit or 1.0)), log
    middle = np.median(xy, axis=0)[None] * (unit / _unit_metres(own) if unit and _unit_metres(own) else 1.0)
    lon, lat = _transformed(middle, own, _LONLAT, name)[0]
    if not (_system(own).is_projected or (abs(lon) <= 180 and abs(lat) <= 90)):
        raise InputError(error("not-degrees", file=name, crs=crs_name(own)))
    if not (model := next((at for at in (crs, own) if at and _system(at).is_projected), None)):
        model = utm_zone(lon, lat)
        log.append(note("projected", crs=model))
    frame = Frame(model, _ground_metres(model, lon, lat, name), unit or 1.0, xy)
    return _around(frame, frame.placing(xy, own, unit, name)[0](xy)), log


def converted(xy: Floats, own: str | None, crs: str, file: str) -> Floats:
    """A point in the system `crs`. One that names no system is in that already, or in degrees."""
    own = credible(own, xy[None], file) or (_LONLAT if _are_degrees(xy[None]) else crs)
    return np.asarray(_transformed(xy[None], own, crs, file)[0])


def utm_zone(lon: float, lat: float) -> str:
    """
    >>> utm_zone(-78.1, 0.35), utm_zone(-80.4, -1.3)
    ('EPSG:32617', 'EPSG:32717')
    """
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def _around(frame: Frame, xy: Floats) -> Frame:
    low, high = np.percentile(xy, [2, 98], axis=0)
    margin = max(_AROUND_M, float((high - low).max()) / 2)
    return replace(frame, box=np.array([low - margin, high + margin]))


def _drawn_unit(file: GeoFile, pipes: list[Layer], crs: str | None, log: list[Finding]) -> float:
    """A header's unit is checked against where the drawing lies, or else against how long its lines are."""
    name, declared = str(file.path), file.header_unit
    candidates = {"m": 1.0} | ({declared: _HEADER_UNITS_M[declared]} if declared else {})
    if crs:
        middle = np.median(sample(pipes), axis=0)[None]
        for unit, metres in ({"": _unit_metres(crs)} | candidates | {"mm": 0.001}).items():
            if _is_in_zone(middle * metres / _unit_metres(crs), crs, name) and (
                not unit or _is_pipe_sized(pipes, metres)
            ):
                if declared and not math.isclose(metres, candidates[declared], rel_tol=1e-4):
                    log.append(note("header-unit-ignored", file=name, declared=declared))
                elif unit and unit != declared:
                    log.append(assumption("drawing-unit", file=name, unit=unit))
                return metres
        log.append(warning("outside-crs", file=name, crs=crs_name(crs)))
    if declared and declared not in _TEMPLATE_UNITS and _is_pipe_sized(pipes, candidates[declared]):
        log += [assumption("header-unit", file=name, unit=declared)] * (declared != "m")
        return candidates[declared]
    fitting = [unit for unit, metres in candidates.items() if _is_pipe_sized(pipes, metres)]
    if len(fitting) != 1:
        raise InputError(error("unit-unclear", file=name, length=_usual_length(pipes)))
    if fitting[0] != declared:
        log.append(assumption("drawing-unit", file=name, unit=fitting[0]))
    return candidates[fitting[0]]


def _usual_length(pipes: list[Layer]) -> float:
    """Half of all the pipe is in lines that are longer than this."""
    lengths = np.sort(np.concatenate([shapely.length(layer.shapes) for layer in pipes]))
    lengths = lengths[np.isfinite(lengths)]
    return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def _is_pipe_sized(pipes: list[Layer], metres: float) -> bool:
    across = float(np.ptp(sample(pipes), axis=0).max()) * metres
    return across >= 50 and _USUAL_PIPE_M[0] <= _usual_length(pipes) * metres <= _USUAL_PIPE_M[1]


def _is_in_zone(xy: Floats, crs: str, file: str) -> bool:
    (lon, lat), zone = _transformed(xy, crs, _LONLAT, file)[0], _system(crs).area_of_use
    west, south, east, north = zone.bounds if zone else (-180, -80, 180, 80)
    near = _BEYOND_ZONE_DEGREES
    return bool(max(south - near, -75) <= lat <= north + near and (west > east or west - near <= lon <= east + near))


def _ground_metres(crs: str, lon: float, lat: float, file: str) -> float:
    """A unit of Web Mercator is less than a metre on the ground. UTM's own error is too small to matter."""
    here = _transformed(np.array([[lon, lat]]), _LONLAT, crs, file)
    ends = _transformed(np.vstack([here, here + 70.0]), crs, _LONLAT, file)
    geod = _system(_LONLAT).get_geod()
    measured = geod.inv(*ends.ravel())[2] / math.hypot(70, 70) if geod else math.nan
    return float(measured) if _TRUE_TO_SCALE < abs(measured / _unit_metres(crs) - 1) < 0.7 else _unit_metres(crs)


def credible(crs: str | None, xy: Floats, file: str) -> str | None:
    """GeoJSON is in degrees by definition, and often not in fact."""
    try:
        system = _system(crs) if crs else None
    except CRSError:
        raise InputError(error("crs-unreadable", file=file)) from None
    return crs if system and (system.is_projected or (system.is_geographic and _are_degrees(xy))) else None


def _are_degrees(xy: Floats) -> bool:
    return bool(len(xy)) and bool(np.median(np.abs(xy), axis=0).max() <= 180)


def _unit_metres(crs: str) -> float:
    """0 for degrees."""
    return float(_system(crs).axis_info[0].unit_conversion_factor) if _system(crs).is_projected else 0.0


@cache
def _system(crs: str) -> CRS:
    return CRS.from_user_input(crs).to_2d()


@cache
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(_system(source), _system(target), always_xy=True)


def _transformed(xy: Floats, source: str, target: str, file: str) -> Floats:
    if source == target:
        return xy
    try:
        return np.column_stack(_transformer(source, target).transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    except (CRSError, ProjError):
        raise InputError(error("crs-unreadable", file=file)) from None
