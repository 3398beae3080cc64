"""An Andean town on a hillside, fed from one tank at the top, with no pressure control."""

from __future__ import annotations

import math
import random

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso.arrays import Floats, Ints
from remanso.network.document import Line, row
from remanso.network.topology import adjacency

LOSSES = "40%"
_COLUMNS, _ROWS, _BLOCK_M = 27, 21, 115.0
_ORIGIN = (712_000.0, 9_681_000.0)
_BILLED_LPS = 58.0
_SIZES_MM = (59, 84, 103, 150, 188, 235, 296, 376, 470, 600, 800, 1000, 1400, 2000)
_DESIGN_VELOCITY_MS, _PEAK_FACTOR = 0.85, 2.3
_AVENUE_EVERY = 6
Cell = tuple[int, int]


def example_model(daily_factors: Floats, scale: float = 1) -> bytes:
    """The same .inp file every time. Its demands are billed use, and it has no leaks.

    `scale` stretches the hill, and the town has as many more blocks each way.
    """
    chance = random.Random(1534)
    columns, rows, billed_lps = round(_COLUMNS * scale), round(_ROWS * scale), _BILLED_LPS * scale**2
    offset = {(i, j): (2 * i / (columns - 1) - 1, 2 * j / (rows - 1) - 1) for j in range(rows) for i in range(columns)}
    cells = [cell for cell in offset if _is_built_up(*offset[cell])]
    xy = np.array([_position(cell, chance) for cell in cells])
    elevation = np.array([_ground_m(*point / scale) for point in xy])
    ends, is_avenue = _streets(cells, chance)
    length = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    density = np.array([chance.uniform(0.4, 1.6) * (1.5 - math.hypot(*offset[cell])) for cell in cells])
    demand = billed_lps * density / density.sum()
    top = max((node for node, (i, _) in enumerate(cells) if i % _AVENUE_EVERY == 1), key=lambda node: elevation[node])
    carried = _carried_lps(ends, length * np.where(is_avenue, 0.4, 1.0), demand, top)

    names = [f"N{node + 1}" for node in range(len(cells))]
    pipes = [
        row(f"T{number}", names[start], names[end], round(metres, 1), _diameter_mm(flow), 140)
        for number, ((start, end), metres, flow) in enumerate(zip(ends, length, carried, strict=True), start=1)
    ]
    places = [*zip(names, xy, strict=True), ("Tanque", xy[top] + (60, 420))]
    sections = {
        "TITLE": [Line.of("Villa Ejemplo (Remanso)")],
        "JUNCTIONS": [row(*fields) for fields in zip(names, elevation.round(1), demand.round(3), strict=True)],
        "RESERVOIRS": [row("Tanque", round(elevation.max()) + 27)],
        "PIPES": [row("Aduccion", "Tanque", names[top], 430, _diameter_mm(billed_lps), 140), *pipes],
        "PATTERNS": [row("1", *daily_factors[at : at + 6].round(3)) for at in range(0, 24, 6)],
        "TIMES": [row("Duration", "24:00"), row("Hydraulic", "Timestep", "1:00")],
        "OPTIONS": [row("Units", "LPS"), row("Headloss", "H-W"), row("Unbalanced", "Continue", 10)],
        "COORDINATES": [row(name, *(point + _ORIGIN).round(1)) for name, point in places],
        "END": [],
    }
    blocks = ("\n".join([f"[{name}]", *(line.text for line in lines), ""]) for name, lines in sections.items())
    return "\n".join(blocks).encode("ascii")


def _is_built_up(east: float, north: float) -> bool:
    return math.hypot(east, north) < 0.97 + 0.12 * math.sin(3 * math.atan2(north, east) + 0.8)


def _position(cell: Cell, chance: random.Random) -> tuple[float, float]:
    x, y = (_BLOCK_M * (index + chance.uniform(-0.13, 0.13)) for index in cell)
    return x + 70 * math.sin(y / 520), y + 60 * math.sin(x / 610)


def _ground_m(x: float, y: float) -> float:
    ravine = 13 * math.exp(-(((x - 2050 + 0.25 * y) / 380) ** 2))
    spur = 11 * math.exp(-((x - 700) ** 2 + (y - 900) ** 2) / 450**2)
    return 2410 + 0.029 * y - 0.004 * x + spur - ravine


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


def _diameter_mm(mean_lps: float) -> int:
    needed_mm = 1000 * math.sqrt(4 * mean_lps * _PEAK_FACTOR / 1000 / (math.pi * _DESIGN_VELOCITY_MS))
    return next((size for size in _SIZES_MM if size >= needed_mm), _SIZES_MM[-1])
