"""This module holds a trunk main as a tree of points, and fills in the flow of the reach that leads to each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS
from remanso._internal.io.vocabulary import normalise_name_for_matching

_FLOW_ROUNDING = 0.005
"""A reach may be given this share less flow than the reaches beyond it, since tables are rounded."""


@dataclass(frozen=True)
class RoutePoint:
    """A route point is a point of a main, together with the reach of pipe that leads to it.

    Values are in SI, and NaN where they are not known. A route is a list of points in which the source comes first,
    and every other point comes after the one that feeds it.
    """

    name: str
    parent: int = -1
    """The index of the point that feeds this one, or -1 for the source."""
    length_m: float = 0.0
    diameter_m: float = math.nan
    """The inner diameter."""
    roughness_m: float = math.nan
    minor_loss: float = 0.0
    """The sum of the loss coefficients (K) of the reach's fittings."""
    class_m: float = math.nan
    """The pipe's pressure class, in metres of water."""
    ground_m: float = math.nan
    """The pipe's own level if that is known, and otherwise the ground's."""
    level_m: float = math.nan
    """The highest water level of a tank or source, above the sea."""
    low_level_m: float = math.nan
    """The lowest water level of a tank or source."""
    flows_m3s: tuple[float, float] = (math.nan, math.nan)
    """The flow in the reach, today and in the design year."""
    offtake_m3s: float = 0.0
    """What a model's customers draw here today, besides any flow that is given."""
    file: str | None = None
    """With `line`, where the point is given, for error messages."""
    line: int | None = None

    @property
    def is_tank_or_source(self) -> bool:
        """Return whether the point has a water level, as a tank or a source does."""
        return not math.isnan(self.level_m)

    @property
    def lowest_water_level_m(self) -> float:
        """Return the lowest water level, or the highest if only that is known."""
        return self.level_m if math.isnan(self.low_level_m) else self.low_level_m

    def fault(self, kind: str, /, **values: object) -> InputError:
        """Return an error that names this point, and the file and line where it is given."""
        return InputError(error(kind, file=self.file, line=self.line, name=self.name, **values))


def downstream_point_indices(points: Sequence[RoutePoint]) -> list[list[int]]:
    """Return, for each point, the indices of the points that it feeds directly."""
    children: list[list[int]] = [[] for _ in points]
    for index, point in enumerate(points[1:], start=1):
        children[point.parent].append(index)
    return children


def feeding_tank_index_per_point(points: Sequence[RoutePoint]) -> list[int]:
    """Return, for each point, the index of the tank or source whose level drives its water."""
    feeders = [0]
    for point in points[1:]:
        feeders.append(point.parent if points[point.parent].is_tank_or_source else feeders[point.parent])
    return feeders


def refuse_tanks_above_their_source(points: Sequence[RoutePoint]) -> None:
    """Raise `InputError` if a tank's level is not below the lowest level of the tank or source that feeds it."""
    for point, feeder_index in zip(points[1:], feeding_tank_index_per_point(points)[1:], strict=True):
        feeder = points[feeder_index]
        if point.level_m >= feeder.lowest_water_level_m:
            raise point.fault(
                "tank-above-source", level=point.level_m, source=feeder.name, head=feeder.lowest_water_level_m
            )


def fill_missing_flows_along_main(
    points: Sequence[RoutePoint], known_m3s: Mapping[str, tuple[float, float]], growth: float | None
) -> tuple[RoutePoint, ...]:
    """Return the route with every reach's flow filled in, and raise `InputError` if one cannot be found.

    Args:
        points: The route, with the flows that were given.
        known_m3s: The flow that a study found for each tank, by name: today's, and the design year's.
        growth: The design year's flow as a multiple of today's. If it is None and no reach has a design flow, the
            design year is left out.
    """
    known_by_key = {normalise_name_for_matching(name): flows for name, flows in known_m3s.items()}
    tank_flows = [
        known_by_key.get(normalise_name_for_matching(point.name)) if point.is_tank_or_source else None
        for point in points
    ]
    drawn_m3s = []
    for point, flows in zip(points, tank_flows, strict=True):
        drawn_m3s.append(flows[0] if flows else _offtake_flow_or_nan(point))
    given_today_m3s = [point.flows_m3s[0] for point in points]
    today_m3s = _main_reach_flows_for_year(points, given_today_m3s, drawn_m3s, "no-reach-flow")

    design_m3s = [point.flows_m3s[1] for point in points]
    has_design_flow = not all(math.isnan(flow) for flow in design_m3s)
    if growth is not None or has_design_flow:
        children = downstream_point_indices(points)
        for index, flows in enumerate(tank_flows):
            if index > 0 and children[index]:
                # What leaves the main here today goes on leaving it.
                drawn_m3s[index] = today_m3s[index] - sum(today_m3s[child] for child in children[index])
            if flows and not math.isnan(flows[1]):
                drawn_m3s[index] = flows[1]
            else:
                drawn_m3s[index] *= growth or 1
            if growth and math.isnan(design_m3s[index]):
                design_m3s[index] = given_today_m3s[index] * growth
        design_m3s = _main_reach_flows_for_year(points, design_m3s, drawn_m3s, "no-design-flow")
    return tuple(
        replace(point, flows_m3s=(today, design))
        for point, today, design in zip(points, today_m3s, design_m3s, strict=True)
    )


def route_with_flow_in_reach(
    points: Sequence[RoutePoint], index: int, is_design_year: bool, flow_m3s: float
) -> list[RoutePoint]:
    """Return the route with a new flow in the reach that leads to one point.

    The reaches before it change by as much, so that what leaves them on the way stays as it was.
    """
    year = 1 if is_design_year else 0
    flows_m3s = [point.flows_m3s[year] for point in points]
    drawn_m3s = [_offtake_flow_or_nan(point) for point in points]
    try:
        change_m3s = flow_m3s - _main_reach_flows_for_year(points, flows_m3s, drawn_m3s, "no-reach-flow")[index]
    except InputError:
        change_m3s = math.nan  # This leaves the reaches before it blank, to be filled in later.
    flows_m3s[index] = flow_m3s
    upstream = points[index].parent
    while upstream > 0:
        flows_m3s[upstream] += change_m3s
        upstream = points[upstream].parent

    changed = []
    for point, flow in zip(points, flows_m3s, strict=True):
        today, design = point.flows_m3s
        changed.append(replace(point, flows_m3s=(today, flow) if is_design_year else (flow, design)))
    return changed


def _offtake_flow_or_nan(point: RoutePoint) -> float:
    """Return the flow that is taken off at a point in m³/s, or NaN if none is."""
    return point.offtake_m3s or math.nan


def _main_reach_flows_for_year(
    points: Sequence[RoutePoint], given_m3s: list[float], drawn_m3s: list[float], no_flow_code: str
) -> list[float]:
    """Return the flow of every reach in one year.

    A blank reach carries what the one before it does or, after a branch or a tank, what is drawn beyond it.

    Args:
        points: The route.
        given_m3s: The flow that is given for each reach, or NaN.
        drawn_m3s: The flow that leaves the main at each point, or NaN.
        no_flow_code: The code of the error to raise for an end of the main that has neither.
    """
    children = downstream_point_indices(points)
    # Going downstream, a given flow carries on along the blank reaches that follow it.
    carried_m3s = [math.nan] * len(points)
    for index, point in enumerate(points[1:], start=1):
        parent = points[point.parent]
        follows_tank = point.parent > 0 and parent.is_tank_or_source
        runs_through = len(children[point.parent]) == 1 and not follows_tank
        if math.isnan(given_m3s[index]) and runs_through:
            carried_m3s[index] = carried_m3s[point.parent] - parent.offtake_m3s
        else:
            carried_m3s[index] = given_m3s[index]

    # Going upstream, a reach that is still blank carries all that is drawn at its end and beyond.
    flows_m3s = [math.nan] * len(points)
    for index in range(len(points) - 1, 0, -1):
        beyond_m3s = sum(flows_m3s[child] for child in children[index])
        if given_m3s[index] < beyond_m3s * (1 - _FLOW_ROUNDING):
            raise points[index].fault("reach-carries-less", flow=given_m3s[index] / LPS, beyond=beyond_m3s / LPS)
        if not math.isnan(carried_m3s[index]):
            flow_m3s = carried_m3s[index]
        elif not math.isnan(drawn_m3s[index]):
            flow_m3s = beyond_m3s + drawn_m3s[index]
        elif children[index]:
            flow_m3s = beyond_m3s
        else:
            raise points[index].fault(no_flow_code)
        flows_m3s[index] = max(flow_m3s, beyond_m3s)
    return flows_m3s
