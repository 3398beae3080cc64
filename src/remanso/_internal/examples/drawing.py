"""The example town's drawing, as untidy as a real one."""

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
_LABELS = ("PVC %%c{} mm", "Ø{}", "D={}mm PVC")
_STRAIGHT = 0.9


def drawing_bytes(town: ExampleTown) -> bytes:
    chance, text = random.Random(1822), io.StringIO()
    with r12writer(text) as drawing:
        for nodes, size in _polylines(town, chance):
            path, layer = town.xy[nodes], PIPE_LAYERS[chance.random() < 0.15]
            _label(drawing, path, size, chance)
            for _ in range(1 + (chance.random() < 0.02)):
                drawing.add_polyline_2d(_carelessly(path, chance).tolist(), layer=layer)
        for start, end in chance.sample(town.xy[town.ends[:-1]].tolist(), len(town.ends) // 12):
            drawing.add_circle(np.add(start, np.subtract(end, start) * 0.06).tolist(), 1.0, layer="VÁLVULAS")
        on_mains = np.unique(town.ends[:-1][np.array(town.nominal_mm[:-1]) >= 90])
        for xy in chance.sample(town.xy[on_mains].tolist(), len(on_mains) // 8):
            drawing.add_point((xy[0] + 0.4, xy[1] - 0.3), layer="HIDRANTES")
        drawing.add_circle(town.xy[-1].tolist(), 7.0, layer="TANQUE")
        south = town.xy[town.xy[:, 1].argmin()]
        drawing.add_line(south.tolist(), (south - (40, 260)).tolist(), layer="RED PROYECTADA")
        # A lane whose pipe was never drawn as far as the network.
        lane = south + np.array([(25, -30), (70, -110), (150, -130)])
        drawing.add_polyline_2d(lane.tolist(), layer=PIPE_LAYERS[0])
        _label(drawing, lane, 63, chance)
    return text.getvalue().encode("cp1252")


def _polylines(town: ExampleTown, chance: random.Random) -> list[tuple[list[int], int]]:
    """A street of one size is drawn as one line for some blocks, through its junctions."""
    lines, open_at = [], defaultdict[tuple[int, int], list[list[int]]](list)
    for (start, end), size in zip(town.ends.tolist(), town.nominal_mm, strict=True):
        heading = _unit(town.xy[end] - town.xy[start])
        straight = [at for at in open_at[start, size] if _unit(town.xy[start] - town.xy[at[-2]]) @ heading > _STRAIGHT]
        if straight and chance.random() < 0.8:
            open_at[start, size].remove(line := straight[0])
            line.append(end)
        else:
            lines.append((line := [start, end], size))
        open_at[end, size].append(line)
    return lines


def _unit(step: Floats) -> Floats:
    return step / math.hypot(*step)


def _carelessly(path: Floats, chance: random.Random) -> Floats:
    path = path.copy()
    for end in (0, -1):
        path[end] += (chance.random() < 0.4) * np.array([chance.uniform(-0.2, 0.2), chance.uniform(-0.2, 0.2)])
    return path


def _label(drawing: Any, path: Floats, size: int, chance: random.Random) -> None:
    first = chance.randrange(len(path) - 1)
    east, north = _unit(path[first + 1] - path[first])
    at = path[first : first + 2].mean(axis=0) + 2 * np.array([-north, east])
    words = chance.choice(_LABELS).format(size)
    drawing.add_text(words, at.tolist(), 2.5, rotation=math.degrees(math.atan2(north, east)), layer="DIÁMETROS")
