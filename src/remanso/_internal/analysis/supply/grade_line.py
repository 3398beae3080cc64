"""This module works out the head along a branched gravity main, by Darcy-Weisbach with Colebrook's friction factor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.formulas.friction import colebrook_friction_factor, velocity_head_m
from remanso._internal.io.supply.trunk_main_route import (
    RoutePoint,
    downstream_point_indices,
    feeding_tank_index_per_point,
)

_MAX_NEWTON_STEPS = 200
_HEAD_TOLERANCE_M = 1e-6


@dataclass(frozen=True, eq=False)
class ReachLosses:
    """Reach losses describe the flow in the reach that leads to each point. The source's values are zero."""

    velocity_ms: Floats
    reynolds: Floats
    friction_factor: Floats
    friction_m: Floats
    minor_m: Floats

    @property
    def total_m(self) -> Floats:
        """Return each reach's friction loss plus its minor loss."""
        return self.friction_m + self.minor_m


class GradeLine:
    """A grade line gives the head losses and flows of a main. Its arrays have a value for each point of the route.

    A point's feeder is the source or the tank upstream whose level drives its water.
    """

    def __init__(self, points: Sequence[RoutePoint], viscosity: float) -> None:
        """Set up the main for water of this kinematic viscosity, in m²/s."""
        self._points = points
        self._viscosity = viscosity
        self._feeders = np.array(feeding_tank_index_per_point(points))
        # The source has no reach. One of no length and unit diameter stands in for it.
        reaches = points[1:]
        self._length_m = np.array([0, *(point.length_m for point in reaches)], dtype=float)
        self._diameter_m = np.array([1, *(point.diameter_m for point in reaches)], dtype=float)
        self._roughness_m = np.array([0, *(point.roughness_m for point in reaches)], dtype=float)
        self._minor_loss_k = np.array([0, *(point.minor_loss for point in reaches)], dtype=float)
        self.tanks = [index for index, point in enumerate(points) if index > 0 and point.is_tank_or_source]
        """The indices of the points that are tanks, without the source."""

    def losses(self, flow_m3s: Floats) -> ReachLosses:
        """Return the velocity and the head losses of each reach at these flows. An unknown flow counts as zero."""
        area_m2 = np.pi / 4 * self._diameter_m**2
        velocity_ms = np.nan_to_num(flow_m3s) / area_m2
        reynolds = velocity_ms * self._diameter_m / self._viscosity
        kinetic_head_m = velocity_head_m(velocity_ms)
        friction_factor = np.where(
            reynolds > 0, colebrook_friction_factor(self._roughness_m, self._diameter_m, reynolds), 0.0
        )
        return ReachLosses(
            velocity_ms=velocity_ms,
            reynolds=reynolds,
            friction_factor=friction_factor,
            friction_m=friction_factor * self._length_m / self._diameter_m * kinetic_head_m,
            minor_m=self._minor_loss_k * kinetic_head_m,
        )

    def head_loss_from_upstream_tank_m(self, flow_m3s: Floats) -> Floats:
        """Return the head that is lost between each point's feeder and the point."""
        loss_m = self.losses(flow_m3s).total_m.copy()
        for index, point in enumerate(self._points[1:], start=1):
            if point.parent != self._feeders[index]:
                loss_m[index] += loss_m[point.parent]
        return loss_m

    def upstream_tank_levels_m(self, is_full: bool) -> Floats:
        """Return the water level of each point's feeder: its highest if `is_full`, and otherwise its lowest."""
        levels_m = [point.level_m if is_full else point.lowest_water_level_m for point in self._points]
        return np.take(levels_m, self._feeders)

    def flows_without_inlet_valves_m3s(self, flow_m3s: Floats) -> Floats:
        """Return each reach's flow if no tank had an inlet valve, by Newton's method.

        Offtakes keep what they draw at the given flows. Water never leaves a tank by its inlet.
        """
        paths = self._tank_path_incidence_matrix()
        inflow_m3s = np.maximum(flow_m3s[self.tanks], 1e-6)
        to_offtakes_m3s = np.maximum(np.nan_to_num(flow_m3s) - flow_m3s[self.tanks] @ paths, 0)
        tank_levels_m = [self._points[tank].level_m for tank in self.tanks]
        fall_m = self.upstream_tank_levels_m(is_full=False)[self.tanks] - tank_levels_m
        for _ in range(_MAX_NEWTON_STEPS):
            reach_m3s = to_offtakes_m3s + inflow_m3s @ paths
            loss_m = self.losses(reach_m3s).total_m
            head_left_m = fall_m - paths @ loss_m
            is_filling = (inflow_m3s > 0) | (head_left_m > 0)
            if np.abs(head_left_m[is_filling]).max(initial=0) < _HEAD_TOLERANCE_M:
                break
            # The derivative of each reach's loss is taken by a finite difference.
            nudged_loss_m = self.losses(reach_m3s * 1.001 + 1e-6).total_m
            loss_per_flow = (nudged_loss_m - loss_m) / (reach_m3s * 0.001 + 1e-6)
            filling_paths = paths[is_filling]
            jacobian = (filling_paths * loss_per_flow) @ filling_paths.T + 1e-9 * np.eye(len(filling_paths))
            change_m3s = np.linalg.solve(jacobian, head_left_m[is_filling])
            # A flow at most triples in one step, so that the method does not overshoot.
            ceiling_m3s = 3 * inflow_m3s[is_filling] + 1e-3
            inflow_m3s[is_filling] = np.clip(inflow_m3s[is_filling] + change_m3s, 0, ceiling_m3s)
        return np.asarray(to_offtakes_m3s + inflow_m3s @ paths)

    def _tank_path_incidence_matrix(self) -> Floats:
        """Return a table of tanks by points, with 1 for each reach between a tank's feeder and the tank."""
        paths = np.zeros((len(self.tanks), len(self._points)))
        for row, tank in enumerate(self.tanks):
            index = tank
            while index != self._feeders[tank]:
                paths[row, index] = 1
                index = self._points[index].parent
        return paths


def find_profile_high_and_low_points(points: Sequence[RoutePoint], prominence_m: float) -> tuple[list[int], list[int]]:
    """Return the indices of the summits and of the hollows that stand out by this much on both sides."""
    ground_m = np.array([point.ground_m for point in points])
    return _find_prominent_elevation_peaks(points, ground_m, prominence_m), _find_prominent_elevation_peaks(
        points, -ground_m, prominence_m
    )


def _find_prominent_elevation_peaks(points: Sequence[RoutePoint], height_m: Floats, prominence_m: float) -> list[int]:
    """Return the points from which the height falls by `prominence_m` both ways, before a higher point or a tank."""
    children = downstream_point_indices(points)

    def falls_away(peak: int, is_downstream: bool) -> bool:
        to_visit = list(children[peak]) if is_downstream else [points[peak].parent]
        while to_visit:
            index = to_visit.pop()
            if height_m[index] <= height_m[peak] - prominence_m:
                return True
            if height_m[index] > height_m[peak] or points[index].is_tank_or_source:
                continue
            if is_downstream:
                to_visit += children[index]
            elif index > 0 and height_m[index] != height_m[peak]:  # Of equal points, only the first is a peak.
                to_visit.append(points[index].parent)
        return False

    peaks = []
    for index, point in enumerate(points[1:], start=1):
        if point.is_tank_or_source or not np.isfinite(height_m[index]):
            continue
        if falls_away(index, is_downstream=False) and falls_away(index, is_downstream=True):
            peaks.append(index)
    return peaks
