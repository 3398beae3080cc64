"""This module infers the unit that a drawing is in, from its header, its place and the lengths of its pipes."""

from __future__ import annotations

import math

import numpy as np
import shapely

from remanso._internal.common.findings import Finding, InputError, assumption, error, note, warning
from remanso._internal.common.units import DISTANCE
from remanso._internal.io.geo.map_layer import GeoFile, MapLayer, sample_map_layer_vertices
from remanso._internal.io.geo.projections import (
    crs_name,
    is_in_crs_area_of_use,
    metres_per_crs_unit,
)

_USUAL_PIPE_LENGTH_M = (3.0, 3000.0)
_NARROWEST_NETWORK_M = 50
_TEMPLATE_UNITS = ("mm", "in")
"""AutoCAD's templates declare these units, so they say little about what was drawn."""
_HEADER_UNITS_M = {**DISTANCE.to_si, "dm": 0.1, "yd": 0.9144, "mi": 1609.344}


def infer_drawing_unit_m(file: GeoFile, pipes: list[MapLayer], crs: str | None, findings: list[Finding]) -> float:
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
    units_to_try = {"": metres_per_crs_unit(crs)} | candidates | {"mm": 0.001}
    for unit, unit_m in units_to_try.items():
        if not is_in_crs_area_of_use(middle * unit_m / metres_per_crs_unit(crs), crs, file_name):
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
