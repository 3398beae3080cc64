"""The head along a branched main, by Darcy-Weisbach with Colebrook's friction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.formulas.friction import colebrook, velocity_head_m
from remanso._internal.io.supply.main_route import RoutePoint, children_of, feeder_of

_MOST_STEPS, _SETTLED_M = 200, 1e-6


@dataclass(frozen=True, eq=False)
class Losses:
    """In the reach that leads to each point. The source's are zero."""

    velocity_ms: Floats
    reynolds: Floats
    factor: Floats
    friction_m: Floats
    minor_m: Floats

    @property
    def total_m(self) -> Floats:
        return self.friction_m + self.minor_m


class GradeLine:
    def __init__(self, points: Sequence[RoutePoint], viscosity: float) -> None:
        self._points, self._viscosity, self.feeder = points, viscosity, np.array(feeder_of(points))
        columns = [(at.length_m, at.diameter_m, at.roughness_m, at.minor_loss) for at in points[1:]]
        self._length, self._diameter, self._roughness, self._minor = np.array([(0, 1, 0, 0), *columns], dtype=float).T
        self.tanks = [place for place, point in enumerate(points) if place and point.is_tank]

    def losses(self, flow_m3s: Floats) -> Losses:
        velocity = np.nan_to_num(flow_m3s) / (np.pi / 4 * self._diameter**2)
        reynolds, head = velocity * self._diameter / self._viscosity, velocity_head_m(velocity)
        factor = np.where(reynolds > 0, colebrook(self._roughness, self._diameter, reynolds), 0.0)
        return Losses(velocity, reynolds, factor, factor * self._length / self._diameter * head, self._minor * head)

    def lost_m(self, flow_m3s: Floats) -> Floats:
        """From the tank or source that feeds each point."""
        lost = self.losses(flow_m3s).total_m.copy()
        for place, point in enumerate(self._points[1:], start=1):
            lost[place] += lost[point.parent] * (point.parent != self.feeder[place])
        return lost

    def levels_m(self, is_high: bool) -> Floats:
        """Of the tank or source that feeds each point."""
        return np.take([point.level_m if is_high else point.lowest_m for point in self._points], self.feeder)

    def unthrottled_m3s(self, flow_m3s: Floats) -> Floats:
        """Each reach's flow if no tank had a valve, while offtakes stay as they are. Water never leaves by an inlet."""
        through = np.zeros((len(self.tanks), len(self._points)))
        for row, tank in enumerate(self.tanks):
            place = tank
            while place != self.feeder[tank]:
                through[row, place], place = 1, self._points[place].parent
        taken = np.maximum(flow_m3s[self.tanks], 1e-6)
        others = np.maximum(np.nan_to_num(flow_m3s) - flow_m3s[self.tanks] @ through, 0)
        fall = self.levels_m(False)[self.tanks] - [self._points[tank].level_m for tank in self.tanks]
        for _ in range(_MOST_STEPS):
            flow = others + taken @ through
            loss = self.losses(flow).total_m
            left = fall - through @ loss
            is_open = (taken > 0) | (left > 0)
            if np.abs(left[is_open]).max(initial=0) < _SETTLED_M:
                break
            slope = (self.losses(flow * 1.001 + 1e-6).total_m - loss) / (flow * 0.001 + 1e-6)
            paths = through[is_open]
            step = np.linalg.solve((paths * slope) @ paths.T + 1e-9 * np.eye(len(paths)), left[is_open])
            taken[is_open] = np.clip(taken[is_open] + step, 0, 3 * taken[is_open] + 1e-3)
        return np.asarray(others + taken @ through)


def turning_points(points: Sequence[RoutePoint], least_m: float) -> tuple[list[int], list[int]]:
    """The summits and the hollows of the profile that stand out by this much on both sides."""
    children, ground = children_of(points), np.array([point.ground_m for point in points])
    found: tuple[list[int], list[int]] = [], []
    for sign, own in zip((1, -1), found, strict=True):
        height = sign * ground

        def falls(place: int, onward: list[int], is_forward: bool, height: Floats = height) -> bool:
            while onward:
                step = onward.pop()
                if height[step] <= height[place] - least_m:
                    return True
                if not (
                    height[step] > height[place]
                    or (height[step] == height[place] and not is_forward)
                    or points[step].is_tank
                ):
                    onward += children[step] if is_forward else [points[step].parent] * (step > 0)
            return False

        own += [
            place
            for place, point in enumerate(points)
            if place
            and not point.is_tank
            and np.isfinite(ground[place])
            and falls(place, [point.parent], False)
            and falls(place, list(children[place]), True)
        ]
    return found
