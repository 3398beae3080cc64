"""This module draws the map of pipes on which the engineer places a source with a click."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.findings import InputError
from remanso._internal.common.units import DISTANCE
from remanso._internal.io.geo.coordinate_system import choose_model_crs_and_unit
from remanso._internal.io.geo.map_layer import MapLayer
from remanso._internal.workbench.setup.file_roles import (
    find_role_assigned_to_layer,
    load_data_file_inventory,
    look_up_dotted_study_key,
)
from remanso._internal.workbench.workspace import StudyFolder

_MAX_POINTS = 300_000
"""The page is sent at most this many points of pipes, and as many of other lines."""


def build_pipe_map_for_placing_sources(folder: StudyFolder, study_keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the drawn lines, in the coordinates that a source's `at` key takes.

    Returns:
        The "pipes"; the "others", which are the other lines of the first pipe file and help the engineer to find
        the place; and the "metres" in one unit of their coordinates.
    """
    items = load_data_file_inventory(folder).items
    pipe_items = [
        item
        for item in items
        if item.layer and find_role_assigned_to_layer(item, items, folder, study_keys).role == "pipes"
    ]
    if not pipe_items or pipe_items[0].file is None:
        return {"pipes": [], "others": [], "metres": 1}
    first_path = pipe_items[0].path
    other_items = [
        item for item in items if item.path == first_path and item not in pipe_items and item.role != "terrain"
    ]
    layer_groups = {
        "pipes": [item.layer for item in pipe_items if item.layer],
        "others": [item.layer for item in other_items if item.layer],
    }
    first_file_pipes = [item.layer for item in pipe_items if item.layer and item.path == first_path]
    crs = look_up_dotted_study_key(study_keys, "network.crs")
    metres_per_drawing_unit = DISTANCE.to_si.get(str(look_up_dotted_study_key(study_keys, "network.units")))
    try:
        frame = choose_model_crs_and_unit(
            pipe_items[0].file, first_file_pipes, str(crs) if crs else None, metres_per_drawing_unit
        )[0]
        layer_groups = {name: frame.transform_layers(layers, None, []) for name, layers in layer_groups.items()}
        metres_per_unit = frame.metres_per_unit
    except (InputError, RuntimeError):
        # The study will say what is wrong with its coordinate system. Until then, the drawing's own will do.
        metres_per_unit = 1.0
    source_map: dict[str, Any] = {"metres": metres_per_unit}
    for name, layers in layer_groups.items():
        source_map[name] = _list_layer_line_coordinates(layers, metres_per_unit)
    return source_map


def _list_layer_line_coordinates(layers: list[MapLayer], metres_per_unit: float) -> list[list[float]]:
    """Return each line of these layers as x, y, x, y and so on, until the limit on points is reached."""
    lines = []
    for layer in layers:
        for shape in shapely.get_parts(layer.shapes):
            if shapely.get_dimensions(shape) == 1:
                coordinates = shapely.get_coordinates(shape) / metres_per_unit
                lines.append(coordinates.round(6).ravel().tolist())
    numbers_so_far = np.cumsum([len(line) for line in lines])
    line_count = int(np.searchsorted(numbers_so_far, 2 * _MAX_POINTS))
    return lines[:line_count]
