"""The drawn pipes, on which a source is placed with a click."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from remanso._internal.common.findings import InputError
from remanso._internal.common.units import DISTANCE
from remanso._internal.io.geo.coordinate_system import choose_model_frame
from remanso._internal.workbench.setup.file_roles import inventory, taken_as, value_at
from remanso._internal.workbench.workspace import StudyFolder

_MOST_POINTS = 300_000


def drawn_pipes(folder: StudyFolder, content: Mapping[str, Any]) -> dict[str, Any]:
    """In the coordinates that a source's `at` takes. Other lines of the same file are given for their bearings."""
    parts = inventory(folder)[0]
    pipes = [part for part in parts if part.layer and taken_as(part, parts, folder, content)[0] == "pipes"]
    if not pipes or pipes[0].file is None:
        return {"pipes": [], "others": [], "metres": 1}
    groups = {
        "pipes": [at.layer for at in pipes if at.layer],
        "others": [
            at.layer
            for at in parts
            if at.layer and at.path == pipes[0].path and at not in pipes and at.role != "terrain"
        ],
    }
    metres = 1.0
    try:
        crs, unit = (value_at(content, f"network.{key}") for key in ("crs", "units"))
        own = [at.layer for at in pipes if at.layer and at.path == pipes[0].path]
        frame = choose_model_frame(pipes[0].file, own, str(crs) if crs else None, DISTANCE.to_si.get(str(unit)))[0]
        groups, metres = (
            {name: frame.transform_layers(layers, None, []) for name, layers in groups.items()},
            frame.metres_per_unit,
        )
    except (InputError, RuntimeError):
        # The study will say what is wrong with its coordinate system. Until then, the drawing's own will do.
        pass
    found: dict[str, Any] = {"metres": metres}
    for name, layers in groups.items():
        lines = [
            part for layer in layers for part in shapely.get_parts(layer.shapes) if shapely.get_dimensions(part) == 1
        ]
        paths = [(shapely.get_coordinates(line) / metres).round(6).ravel().tolist() for line in lines]
        found[name] = paths[: int(np.searchsorted(np.cumsum(list(map(len, paths))), 2 * _MOST_POINTS))]
    return found
