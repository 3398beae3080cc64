"""This module analyses a trunk main today and in the design year: its losses, pressures and head left at each tank."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.grade_line import GradeLine, ReachLosses, find_profile_high_and_low_points
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.trunk_main_route import RoutePoint, downstream_point_indices

_PRESSURE_CLASSES_BAR = (5, 6.3, 8, 10, 12.5, 16, 20, 25, 32, 40, 50, 64, 100)
_NOTABLE_HEIGHT_M = 1.0
"""The least that is reported of a summit, of a hollow, or of the pipe's height above the unthrottled grade line."""
_NEGATIVE_BELOW_M = -0.05
"""A pressure below this shows that the grade line passes under the pipe."""
_YEAR_KEYS = ("today", "design")
"""The names of the two years in message keys. Lists by year lack the second if there are no design flows."""


@dataclass(frozen=True)
class ReachFlow:
    """A reach flow holds the velocity and the head losses of one reach at one flow."""

    flow_lps: float
    velocity_m_per_s: float
    reynolds: float
    friction_factor: float
    """The Darcy friction factor."""
    friction_loss_m: float
    minor_loss_m: float


@dataclass(frozen=True)
class MainReach:
    """A reach is a stretch of the main that has one kind of pipe and one flow."""

    start: str
    end: str
    length_m: float
    inner_mm: float
    roughness_mm: float
    minor_loss_k: float
    """The sum of the loss coefficients of its fittings."""
    class_bar: float | None
    """The pipe's pressure class, if it is known."""
    max_static_pressure_m: float | None
    """The pressure at its lowest point when nothing flows, or None if the levels are not known."""
    needed_class_bar: float | None
    """The lowest standard class that bears that pressure, or None if it is not known or no class does."""
    today: ReachFlow
    design: ReachFlow | None
    """None if there is no design flow."""


@dataclass(frozen=True)
class MainPoint:
    """A point of the main has a ground level and heads, which are None where they are not known."""

    name: str
    after: str | None
    """The name of the point that feeds it, or None for the source."""
    distance_m: float
    """The length of pipe from the source."""
    ground_m: float | None
    static_head_m: float | None
    """The head with the source full and the tanks' valves shut."""
    head_m: float | None
    """The head at today's flows, with the source at its lowest."""
    design_head_m: float | None
    """The head at the design year's flows, with the source at its lowest."""


@dataclass(frozen=True, eq=False)
class TankInlet:
    """A tank inlet holds the duty of the valve through which the main fills a tank."""

    point: RoutePoint
    flows_m3s: list[float]
    """The tank's inflow today, and in the design year if there is one."""
    heads_left_m: list[float]
    """The head that the valve must take off at each of those flows, with the source at its lowest."""
    source_swing_m: float
    """The head that the source adds when it is full."""
    unthrottled_m3s: float
    """The flow that the tank would take if no tank had a valve."""


@dataclass(frozen=True, eq=False)
class MainHydraulics:
    """A main's hydraulics are the results for its reaches, points and tank inlets, with their findings."""

    reaches: tuple[MainReach, ...]
    points: tuple[MainPoint, ...]
    inlets: list[TankInlet]
    findings: list[Finding]


def analyse_trunk_main_hydraulics(points: Sequence[RoutePoint], viscosity: float, code: DesignCode) -> MainHydraulics:
    """Work out the losses and heads along a main, and check them against the pipes' classes and the design code.

    Args:
        points: The route, with the flow of every reach filled in.
        viscosity: The water's kinematic viscosity, in m²/s.
        code: The design code, which gives the limits of velocity.
    """
    line = GradeLine(points, viscosity)
    flow_table_m3s = np.array([point.flows_m3s for point in points]).T
    flows_by_year = [flow_m3s for flow_m3s in flow_table_m3s if np.isfinite(flow_m3s).any()]
    lowest_level_m = line.upstream_tank_levels_m(is_full=False)
    static_head_m = line.upstream_tank_levels_m(is_full=True)
    heads_by_year: list[Floats] = [
        lowest_level_m - line.head_loss_from_upstream_tank_m(flow_m3s) for flow_m3s in flows_by_year
    ]
    today_m3s = flows_by_year[0]
    unthrottled_m3s = line.flows_without_inlet_valves_m3s(today_m3s) if line.tanks else today_m3s

    inlets = []
    for tank in line.tanks:
        inlet = TankInlet(
            point=points[tank],
            flows_m3s=[float(flow_m3s[tank]) for flow_m3s in flows_by_year],
            heads_left_m=[float(head_m[tank] - points[tank].level_m) for head_m in heads_by_year],
            source_swing_m=float(static_head_m[tank] - lowest_level_m[tank]),
            unthrottled_m3s=float(unthrottled_m3s[tank]),
        )
        inlets.append(inlet)
    losses_by_year = [line.losses(flow_m3s) for flow_m3s in flows_by_year]
    reaches = tuple(
        _summarise_trunk_main_reach(points, indices, flows_by_year, losses_by_year, static_head_m)
        for indices in _split_main_into_uniform_reaches(points)
    )
    findings = [
        *_warn_of_too_little_head_to_fill_tanks(inlets),
        *_check_pipe_ratings_and_velocities(reaches, code),
        *_warn_of_negative_pressure_along_main(points, heads_by_year),
        *_warn_of_suction_at_unthrottled_flow(points, line, today_m3s, unthrottled_m3s),
        *_note_air_valve_and_washout_sites(points),
    ]
    return MainHydraulics(
        reaches, _tabulate_heads_along_trunk_main(points, static_head_m, heads_by_year), inlets, findings
    )


def _none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _tabulate_heads_along_trunk_main(
    points: Sequence[RoutePoint], static_head_m: Floats, heads_by_year: list[Floats]
) -> tuple[MainPoint, ...]:
    """Return each point of the main with its distance from the source, its ground level and its heads."""
    distance_m = [0.0]
    for point in points[1:]:
        distance_m.append(distance_m[point.parent] + point.length_m)
    has_design_year = len(heads_by_year) > 1
    described = []
    for index, point in enumerate(points):
        main_point = MainPoint(
            name=point.name,
            after=points[point.parent].name if index > 0 else None,
            distance_m=distance_m[index],
            ground_m=_none_if_nan(point.ground_m),
            static_head_m=_none_if_nan(static_head_m[index]),
            head_m=_none_if_nan(heads_by_year[0][index]),
            design_head_m=_none_if_nan(heads_by_year[1][index]) if has_design_year else None,
        )
        described.append(main_point)
    return tuple(described)


def _split_main_into_uniform_reaches(points: Sequence[RoutePoint]) -> list[list[int]]:
    """Group the indices of consecutive points with the same pipe and flows, and no branch or tank between."""
    children = downstream_point_indices(points)
    # These are compared as text, so that one unknown value (NaN) equals another.
    pipe_and_flows = [repr((point.diameter_m, point.roughness_m, point.class_m, point.flows_m3s)) for point in points]
    groups = []
    group_of: dict[int, list[int]] = {}
    for index, point in enumerate(points[1:], start=1):
        parent = point.parent
        runs_through = parent > 0 and len(children[parent]) == 1 and not points[parent].is_tank_or_source
        if runs_through and pipe_and_flows[index] == pipe_and_flows[parent]:
            group = group_of[parent]
        else:
            group = []
            groups.append(group)
        group.append(index)
        group_of[index] = group
    return groups


def _summarise_trunk_main_reach(
    points: Sequence[RoutePoint],
    indices: list[int],
    flows_by_year: list[Floats],
    losses_by_year: list[ReachLosses],
    static_head_m: Floats,
) -> MainReach:
    """Sum up as one reach the pipes that lead to the points at these indices."""
    first_point = points[indices[0]]
    last = indices[-1]
    grounds_m = [points[index].ground_m for index in (first_point.parent, *indices)]
    known_grounds_m = [ground_m for ground_m in grounds_m if not math.isnan(ground_m)]
    static_pressure_m = _none_if_nan(static_head_m[last] - min(known_grounds_m, default=math.nan))
    by_year = [
        ReachFlow(
            flow_lps=float(flow_m3s[last]) / LPS,
            velocity_m_per_s=float(losses.velocity_ms[last]),
            reynolds=float(losses.reynolds[last]),
            friction_factor=float(losses.friction_factor[last]),
            friction_loss_m=float(losses.friction_m[indices].sum()),
            minor_loss_m=float(losses.minor_m[indices].sum()),
        )
        for flow_m3s, losses in zip(flows_by_year, losses_by_year, strict=True)
    ]
    length_m = sum(points[index].length_m for index in indices)
    minor_loss_k = sum(points[index].minor_loss for index in indices)
    return MainReach(
        start=points[first_point.parent].name,
        end=points[last].name,
        length_m=length_m,
        inner_mm=1000 * first_point.diameter_m,
        roughness_mm=1000 * first_point.roughness_m,
        minor_loss_k=minor_loss_k,
        class_bar=_none_if_nan(first_point.class_m / METRES_PER_BAR),
        max_static_pressure_m=static_pressure_m,
        needed_class_bar=_lowest_adequate_pipe_class_bar(static_pressure_m),
        today=by_year[0],
        design=by_year[1] if len(by_year) > 1 else None,
    )


def _lowest_adequate_pipe_class_bar(pressure_m: float | None) -> float | None:
    """Return the lowest standard class that bears a pressure, or None if the pressure is unknown or above them all."""
    if pressure_m is None:
        return None
    for class_bar in _PRESSURE_CLASSES_BAR:
        if class_bar * METRES_PER_BAR >= pressure_m:
            return class_bar
    return None


def _warn_of_too_little_head_to_fill_tanks(inlets: list[TankInlet]) -> list[Finding]:
    """Warn of each tank that the main has too little head to fill at its flow."""
    findings = []
    for inlet in inlets:
        for year_key, flow_m3s, left_m in zip(_YEAR_KEYS, inlet.flows_m3s, inlet.heads_left_m, strict=False):
            if left_m <= 0:
                when = Phrase(f"trunk.{year_key}")
                findings.append(
                    warning("tank-starved", name=inlet.point.name, when=when, flow=flow_m3s / LPS, short=-left_m)
                )
    return findings


def _check_pipe_ratings_and_velocities(reaches: Sequence[MainReach], code: DesignCode) -> list[Finding]:
    """Report reaches whose static pressure is above their class, or whose velocity is outside the code's limits."""
    findings = []
    fast_reaches = []
    slow_reaches = []
    for reach in reaches:
        if not reach.length_m:
            continue
        name = f"{reach.start} – {reach.end}"
        velocities_ms = [flow.velocity_m_per_s for flow in (reach.today, reach.design) if flow]
        if max(velocities_ms) > code.value("max_velocity"):
            fast_reaches.append(name)
        if min(velocities_ms) < code.value("min_velocity"):
            slow_reaches.append(name)
        static_m = reach.max_static_pressure_m
        if static_m is not None and reach.class_bar and static_m > reach.class_bar * METRES_PER_BAR:
            needed_bar = reach.needed_class_bar or _PRESSURE_CLASSES_BAR[-1]
            findings.append(
                warning("class-exceeded", name=name, pressure=static_m, rating=reach.class_bar, needed=needed_bar)
            )
    if fast_reaches:
        findings.append(warning("main-fast", fast_reaches, limit=code.value("max_velocity")))
    if slow_reaches:
        findings.append(note("main-slow", slow_reaches, limit=code.value("min_velocity")))
    return findings


def _warn_of_negative_pressure_along_main(points: Sequence[RoutePoint], heads_by_year: list[Floats]) -> list[Finding]:
    """Warn, for each year, of the points beyond the source at which the grade line passes under the pipe."""
    downstream = points[1:]
    ground_m = np.array([point.ground_m for point in downstream])
    findings = []
    for year_key, head_m in zip(_YEAR_KEYS, heads_by_year, strict=False):
        pressure_m = head_m[1:] - ground_m
        negative = np.flatnonzero(pressure_m < _NEGATIVE_BELOW_M)
        if negative.size:
            worst_first = negative[np.argsort(pressure_m[negative])]
            names = [downstream[index].name for index in worst_first]
            when = Phrase(f"trunk.{year_key}")
            findings.append(warning("main-under-ground", names, when=when, depth=-np.nanmin(pressure_m)))
    return findings


def _warn_of_suction_at_unthrottled_flow(
    points: Sequence[RoutePoint], line: GradeLine, today_m3s: Floats, unthrottled_m3s: Floats
) -> list[Finding]:
    """Warn if the tanks could not really take their unthrottled flows, as the grade line would pass under the pipe."""
    takes_more = (unthrottled_m3s > today_m3s * 1.001)[line.tanks]
    if not takes_more.any():
        return []
    ground_m = np.array([point.ground_m for point in points])
    depth_m = (
        ground_m - line.upstream_tank_levels_m(is_full=False) + line.head_loss_from_upstream_tank_m(unthrottled_m3s)
    )
    depth_m[[0, *line.tanks]] = 0.0
    too_high = np.flatnonzero(depth_m > _NOTABLE_HEIGHT_M)
    if not too_high.size:
        return []
    worst_first = too_high[np.argsort(-depth_m[too_high])]
    names = [points[index].name for index in worst_first]
    return [warning("main-free-flow-limited", names, depth=np.nanmax(depth_m))]


def _note_air_valve_and_washout_sites(points: Sequence[RoutePoint]) -> list[Finding]:
    """Note the summits, which need air valves, and the hollows, which need wash-outs."""
    summits, hollows = find_profile_high_and_low_points(points, _NOTABLE_HEIGHT_M)
    findings = []
    if summits:
        findings.append(note("main-summits", [points[index].name for index in summits]))
    if hollows:
        findings.append(note("main-hollows", [points[index].name for index in hollows]))
    return findings
