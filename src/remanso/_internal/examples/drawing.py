"""This module makes the example town's DXF drawing, with the same kinds of error as a real one."""

from __future__ import annotations

import io
import math
import random
from collections import defaultdict
from typing import Any

import numpy as np
from ezdxf.addons.r12writer import r12writer

from remanso._internal.common.arrays import Floats
from remanso._internal.examples.town import ExampleTown

PIPE_LAYERS = ("AGUA-RED", "Tubería antigua")
_MAIN_LAYER, _OLD_LAYER = PIPE_LAYERS
_LABEL_FORMATS = ("PVC %%c{} mm", "Ø{}", "D={}mm PVC")
_STRAIGHT_COSINE = 0.9
"""A pipe continues another if the cosine between their directions is above this."""
_OLD_LAYER_SHARE = 0.15
_DRAWN_TWICE_SHARE = 0.02
_CONTINUED_SHARE = 0.8
"""This share of the pipes that continue another are drawn as part of the same line."""
_MISPLACED_END_SHARE = 0.4
_MAX_END_ERROR_M = 0.2


def make_example_town_dxf(town: ExampleTown) -> bytes:
    """Return the town's drawing: its pipes with their size labels, its valves, hydrants and tank, and stray lines."""
    rng = random.Random(1822)
    text = io.StringIO()
    with r12writer(text) as drawing:
        _draw_example_town_pipes(drawing, town, rng)
        _draw_example_valves_hydrants_and_tank(drawing, town, rng)
        _draw_planned_and_unconnected_pipes(drawing, town, rng)
    return text.getvalue().encode("cp1252")


def _draw_example_town_pipes(drawing: Any, town: ExampleTown, rng: random.Random) -> None:
    """Draw the pipes as polylines with size labels, some on the old layer and some twice."""
    for nodes, size_mm in _chain_pipes_into_polylines(town, rng):
        path = town.xy[nodes]
        layer = _OLD_LAYER if rng.random() < _OLD_LAYER_SHARE else _MAIN_LAYER
        _draw_pipe_diameter_label(drawing, path, size_mm, rng)
        copies = 2 if rng.random() < _DRAWN_TWICE_SHARE else 1
        for _ in range(copies):
            drawing.add_polyline_2d(_jitter_polyline_ends(path, rng).tolist(), layer=layer)


def _draw_example_valves_hydrants_and_tank(drawing: Any, town: ExampleTown, rng: random.Random) -> None:
    """Draw a valve near the start of some pipes, a hydrant beside some junctions of the mains, and the tank."""
    street_ends = town.ends[:-1]
    for start, end in rng.sample(town.xy[street_ends].tolist(), len(town.ends) // 12):
        centre = np.add(start, np.subtract(end, start) * 0.06)
        drawing.add_circle(centre.tolist(), 1.0, layer="VÁLVULAS")

    is_main = np.array(town.nominal_mm[:-1]) >= 90
    main_nodes = np.unique(street_ends[is_main])
    for x, y in rng.sample(town.xy[main_nodes].tolist(), len(main_nodes) // 8):
        drawing.add_point((x + 0.4, y - 0.3), layer="HIDRANTES")

    drawing.add_circle(town.xy[-1].tolist(), 7.0, layer="TANQUE")


def _draw_planned_and_unconnected_pipes(drawing: Any, town: ExampleTown, rng: random.Random) -> None:
    """Draw a pipe that is only planned, and a lane whose pipe stops short of the network."""
    southernmost = town.xy[town.xy[:, 1].argmin()]
    drawing.add_line(southernmost.tolist(), (southernmost - (40, 260)).tolist(), layer="RED PROYECTADA")
    lane = southernmost + np.array([(25, -30), (70, -110), (150, -130)])
    drawing.add_polyline_2d(lane.tolist(), layer=_MAIN_LAYER)
    _draw_pipe_diameter_label(drawing, lane, 63, rng)


def _chain_pipes_into_polylines(town: ExampleTown, rng: random.Random) -> list[tuple[list[int], int]]:
    """Join most pipes of one size that run straight on into polylines, and return each one's nodes and size."""
    lines = []
    # The keys are a node and a size.
    lines_ending_at = defaultdict[tuple[int, int], list[list[int]]](list)
    for (start, end), size_mm in zip(town.ends.tolist(), town.nominal_mm, strict=True):
        heading = _unit_vector(town.xy[end] - town.xy[start])
        arriving = lines_ending_at[start, size_mm]
        in_line = [
            line for line in arriving if _direction_of_last_polyline_segment(town, line) @ heading > _STRAIGHT_COSINE
        ]
        if in_line and rng.random() < _CONTINUED_SHARE:
            line = in_line[0]
            arriving.remove(line)
            line.append(end)
        else:
            line = [start, end]
            lines.append((line, size_mm))
        lines_ending_at[end, size_mm].append(line)
    return lines


def _direction_of_last_polyline_segment(town: ExampleTown, nodes: list[int]) -> Floats:
    return _unit_vector(town.xy[nodes[-1]] - town.xy[nodes[-2]])


def _unit_vector(step: Floats) -> Floats:
    return step / math.hypot(*step)


def _jitter_polyline_ends(path: Floats, rng: random.Random) -> Floats:
    """Return a copy of the path in which each end may miss its junction a little."""
    path = path.copy()
    for end in (0, -1):
        is_misplaced = rng.random() < _MISPLACED_END_SHARE
        # The error is drawn even if it is not used: skipping it would change every later random number.
        error_m = [rng.uniform(-_MAX_END_ERROR_M, _MAX_END_ERROR_M) for _ in range(2)]
        if is_misplaced:
            path[end] += error_m
    return path


def _draw_pipe_diameter_label(drawing: Any, path: Floats, size_mm: int, rng: random.Random) -> None:
    """Write the size alongside one of the path's segments."""
    segment = rng.randrange(len(path) - 1)
    east, north = _unit_vector(path[segment + 1] - path[segment])
    middle = path[segment : segment + 2].mean(axis=0)
    position = middle + 2 * np.array([-north, east])
    text = rng.choice(_LABEL_FORMATS).format(size_mm)
    drawing.add_text(text, position.tolist(), 2.5, rotation=math.degrees(math.atan2(north, east)), layer="DIÁMETROS")
