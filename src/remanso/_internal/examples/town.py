"""This module invents the example town: an Andean hillside fed from one tank at the top, with no pressure control."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.network.sparse_graph import adjacency_matrix

CRS = "EPSG:32717"
INNER_DIAMETERS_MM = {63: 59, 90: 84, 110: 103, 160: 150, 200: 188, 250: 235, 315: 296, 400: 376, 500: 470}
"""The inner diameter of each nominal size, narrowest first."""
INNER_DIAMETERS_MM |= {size: size for size in (600, 800, 1000, 1400, 2000)}
_GRID_COLUMNS = 27
_GRID_ROWS = 21
_BLOCK_M = 115.0
_ORIGIN = np.array([712_000.0, 9_681_000.0])
_BILLED_LPS = 58.0
_DESIGN_VELOCITY_MS = 0.85
_PEAK_FACTOR = 2.3
_AVENUE_EVERY = 6
"""One street in so many, in each direction, is an avenue."""
_AVENUE_COST = 0.4
"""When pipes are sized, an avenue counts as this share of its length, so that the mains follow the avenues."""
_TANK_OFFSET_M = (60, 420)
"""The tank stands this far east and north of the junction that it feeds."""
_TANK_ABOVE_TOWN_M = 27

_Corner = tuple[int, int]
"""A street corner is its column and row in the grid."""


@dataclass(frozen=True, eq=False)
class ExampleTown:
    """An example town holds the true network from which its files are made.

    The tank is the last node, and the main from the tank is the last pipe.
    """

    scale: float
    xy: Floats
    ends: Ints
    """A row for each pipe, with its two nodes."""
    nominal_mm: list[int]
    billed_lps: Floats
    """The mean billed use at each node."""
    head_m: float
    """The level of the water in the tank."""

    def ground_m(self, xy: Floats) -> Floats:
        """Return the ground level at points in the town's coordinate system."""
        return _hillside_elevation_m((xy - _ORIGIN) / self.scale)


def make_example_town(scale: float = 1) -> ExampleTown:
    """Make the example town, which is the same every time.

    `scale` stretches the hill, and multiplies the number of blocks in each direction.
    """
    rng = random.Random(1534)
    billed_lps = _BILLED_LPS * scale**2
    from_centre = _street_corners_inside_town(round(_GRID_COLUMNS * scale), round(_GRID_ROWS * scale))
    corners = list(from_centre)
    xy = np.array([_street_corner_position_m(corner, rng) for corner in corners])
    ground_m = _hillside_elevation_m(xy / scale)
    ends, is_avenue = _lay_pipes_along_street_grid(corners, rng)

    # Use is densest at the centre.
    density = np.array([rng.uniform(0.4, 1.6) * (1.5 - from_centre[corner]) for corner in corners])
    demand_lps = billed_lps * density / density.sum()

    avenue_nodes = [node for node, (column, _) in enumerate(corners) if _is_north_south_avenue(column)]
    inlet = max(avenue_nodes, key=lambda node: ground_m[node])
    length_m = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    route_cost = length_m * np.where(is_avenue, _AVENUE_COST, 1.0)
    flows_lps = _pipe_flows_for_sizing_lps(ends, route_cost, demand_lps, inlet)

    tank = len(corners)
    return ExampleTown(
        scale=scale,
        xy=np.vstack([xy, xy[inlet] + _TANK_OFFSET_M]) + _ORIGIN,
        ends=np.vstack([ends, (tank, inlet)]),
        nominal_mm=[_choose_pipe_size_for_flow_mm(flow_lps) for flow_lps in [*flows_lps, billed_lps]],
        billed_lps=np.append(demand_lps, 0),
        head_m=round(ground_m.max()) + _TANK_ABOVE_TOWN_M,
    )


def _street_corners_inside_town(columns: int, rows: int) -> dict[_Corner, float]:
    """Return the corners inside the town's uneven outline, each with its distance from the centre in half-grids."""
    from_centre = {}
    for row in range(rows):
        for column in range(columns):
            east = 2 * column / (columns - 1) - 1
            north = 2 * row / (rows - 1) - 1
            distance = math.hypot(east, north)
            outline = 0.97 + 0.12 * math.sin(3 * math.atan2(north, east) + 0.8)
            if distance < outline:
                from_centre[column, row] = distance
    return from_centre


def _street_corner_position_m(corner: _Corner, rng: random.Random) -> tuple[float, float]:
    """Return a corner's position in metres from the origin, moved off the grid so that streets are not straight."""
    column, row = corner
    x = _BLOCK_M * (column + rng.uniform(-0.13, 0.13))
    y = _BLOCK_M * (row + rng.uniform(-0.13, 0.13))
    return x + 70 * math.sin(y / 520), y + 60 * math.sin(x / 610)


def _hillside_elevation_m(xy: Floats) -> Floats:
    """Return the level of a slope that rises northwards, with a ravine and a spur, at metres from the origin."""
    x, y = xy[..., 0], xy[..., 1]
    ravine = 13 * np.exp(-(((x - 2050 + 0.25 * y) / 380) ** 2))
    spur = 11 * np.exp(-((x - 700) ** 2 + (y - 900) ** 2) / 450**2)
    return np.asarray(2410 + 0.029 * y - 0.004 * x + spur - ravine)


def _is_north_south_avenue(column: int) -> bool:
    return column % _AVENUE_EVERY == 1


def _is_east_west_avenue(row: int) -> bool:
    return row % _AVENUE_EVERY == 5


def _lay_pipes_along_street_grid(corners: list[_Corner], rng: random.Random) -> tuple[Ints, list[bool]]:
    """Return each pipe's two nodes, and whether it is on an avenue.

    Every east-west street has a pipe. Of the steep north-south streets, the avenues and those on the town's eastern
    edge have one, and so do some of the rest.
    """
    node_at = {corner: node for node, corner in enumerate(corners)}
    ends = []
    is_avenue = []
    for (column, row), node in node_at.items():
        east, north, north_east = (column + 1, row), (column, row + 1), (column + 1, row + 1)
        if east in node_at:
            ends.append((node, node_at[east]))
            is_avenue.append(_is_east_west_avenue(row))
        is_on_edge = east not in node_at or north_east not in node_at
        if north in node_at and (_is_north_south_avenue(column) or is_on_edge or rng.random() < 0.3):
            ends.append((node, node_at[north]))
            is_avenue.append(_is_north_south_avenue(column))
    return np.array(ends), is_avenue


def _pipe_flows_for_sizing_lps(ends: Ints, route_cost: Floats, demand_lps: Floats, inlet: int) -> list[float]:
    """Return the flow in each pipe if all water took the cheapest route, which is how such networks are sized."""
    graph = adjacency_matrix(len(demand_lps), ends[:, 0], ends[:, 1], route_cost)
    distance, parent = dijkstra(graph, directed=False, indices=inlet, return_predecessors=True)
    downstream_lps = demand_lps.copy()
    for node in np.argsort(-distance)[:-1]:
        downstream_lps[parent[node]] += downstream_lps[node]

    flows_lps = []
    for start, end in ends:
        if parent[start] == end:
            flows_lps.append(downstream_lps[start])
        elif parent[end] == start:
            flows_lps.append(downstream_lps[end])
        else:
            flows_lps.append(0.0)
    return flows_lps


def _choose_pipe_size_for_flow_mm(mean_lps: float) -> int:
    """Return the narrowest size that carries the peak flow at the design velocity, or the widest if none does."""
    needed_mm = 1000 * math.sqrt(4 * mean_lps * _PEAK_FACTOR / 1000 / (math.pi * _DESIGN_VELOCITY_MS))
    for nominal_mm, inner_mm in INNER_DIAMETERS_MM.items():
        if inner_mm >= needed_mm:
            return nominal_mm
    return max(INNER_DIAMETERS_MM)
