"""An Andean town on a hillside, fed from one tank at the top, with no pressure control."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.network.sparse_graph import adjacency

CRS = "EPSG:32717"
_COLUMNS, _ROWS, _BLOCK_M = 27, 21, 115.0
_ORIGIN = np.array([712_000.0, 9_681_000.0])
_BILLED_LPS = 58.0
BORES_MM = {63: 59, 90: 84, 110: 103, 160: 150, 200: 188, 250: 235, 315: 296, 400: 376, 500: 470}
BORES_MM |= {size: size for size in (600, 800, 1000, 1400, 2000)}
_DESIGN_VELOCITY_MS, _PEAK_FACTOR = 0.85, 2.3
_AVENUE_EVERY = 6
Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class ExampleTown:
    """The truth. The tank is the last node, and its main the last pipe."""

    scale: float
    xy: Floats
    ends: Ints
    nominal_mm: list[int]
    billed_lps: Floats
    head_m: float

    def ground_m(self, xy: Floats) -> Floats:
        return _ground_m((xy - _ORIGIN) / self.scale)


def example_town(scale: float = 1) -> ExampleTown:
    """The same every time. `scale` stretches the hill, and the town has as many more blocks each way."""
    chance = random.Random(1534)
    columns, rows, billed_lps = round(_COLUMNS * scale), round(_ROWS * scale), _BILLED_LPS * scale**2
    offset = {(i, j): (2 * i / (columns - 1) - 1, 2 * j / (rows - 1) - 1) for j in range(rows) for i in range(columns)}
    cells = [cell for cell in offset if _is_built_up(*offset[cell])]
    xy = np.array([_position(cell, chance) for cell in cells])
    elevation = _ground_m(xy / scale)
    ends, is_avenue = _streets(cells, chance)
    length = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    density = np.array([chance.uniform(0.4, 1.6) * (1.5 - math.hypot(*offset[cell])) for cell in cells])
    demand = billed_lps * density / density.sum()
    top = max((node for node, (i, _) in enumerate(cells) if i % _AVENUE_EVERY == 1), key=lambda node: elevation[node])
    carried = _carried_lps(ends, length * np.where(is_avenue, 0.4, 1.0), demand, top)
    return ExampleTown(
        scale,
        np.vstack([xy, xy[top] + (60, 420)]) + _ORIGIN,
        np.vstack([ends, (len(cells), top)]),
        [_nominal_mm(flow) for flow in [*carried, billed_lps]],
        np.append(demand, 0),
        round(elevation.max()) + 27,
    )


def _is_built_up(east: float, north: float) -> bool:
    return math.hypot(east, north) < 0.97 + 0.12 * math.sin(3 * math.atan2(north, east) + 0.8)


def _position(cell: Cell, chance: random.Random) -> tuple[float, float]:
    x, y = (_BLOCK_M * (index + chance.uniform(-0.13, 0.13)) for index in cell)
    return x + 70 * math.sin(y / 520), y + 60 * math.sin(x / 610)


def _ground_m(xy: Floats) -> Floats:
    x, y = xy[..., 0], xy[..., 1]
    ravine = 13 * np.exp(-(((x - 2050 + 0.25 * y) / 380) ** 2))
    spur = 11 * np.exp(-((x - 700) ** 2 + (y - 900) ** 2) / 450**2)
    return np.asarray(2410 + 0.029 * y - 0.004 * x + spur - ravine)


def _streets(cells: list[Cell], chance: random.Random) -> tuple[Ints, list[bool]]:
    """Every east-west street has a pipe; of the steep ones, the avenues and about half of the rest."""
    number = {cell: node for node, cell in enumerate(cells)}
    ends, is_avenue = [], []
    for (i, j), node in number.items():
        if (i + 1, j) in number:
            ends.append((node, number[i + 1, j]))
            is_avenue.append(j % _AVENUE_EVERY == 5)
        on_edge = (i + 1, j) not in number or (i + 1, j + 1) not in number
        if (i, j + 1) in number and (i % _AVENUE_EVERY == 1 or on_edge or chance.random() < 0.3):
            ends.append((node, number[i, j + 1]))
            is_avenue.append(i % _AVENUE_EVERY == 1)
    return np.array(ends), is_avenue


def _carried_lps(ends: Ints, effort: Floats, demand: Floats, source: int) -> list[float]:
    """The flow in each pipe if all water took the easiest way, which is how such networks are sized."""
    graph = adjacency(len(demand), ends[:, 0], ends[:, 1], effort)
    distance, parent = dijkstra(graph, directed=False, indices=source, return_predecessors=True)
    beyond = demand.copy()
    for node in np.argsort(-distance)[:-1]:
        beyond[parent[node]] += beyond[node]
    return [beyond[a] if parent[a] == b else beyond[b] if parent[b] == a else 0.0 for a, b in ends]


def _nominal_mm(mean_lps: float) -> int:
    needed_mm = 1000 * math.sqrt(4 * mean_lps * _PEAK_FACTOR / 1000 / (math.pi * _DESIGN_VELOCITY_MS))
    return next((size for size, bore in BORES_MM.items() if bore >= needed_mm), max(BORES_MM))
