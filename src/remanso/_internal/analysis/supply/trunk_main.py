"""A trunk main today and in the design year: its losses, its pressures, and the head left at each tank."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.grade_line import GradeLine, Losses, turning_points
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, METRES_PER_BAR
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.main_route import RoutePoint, children_of

_CLASSES_BAR = (5, 6.3, 8, 10, 12.5, 16, 20, 25, 32, 40, 50, 64, 100)
_TURN_M = 1.0
_BELOW_GROUND_M = -0.05


@dataclass(frozen=True)
class Flowing:
    flow_lps: float
    velocity_m_per_s: float
    reynolds: float
    friction_factor: float
    friction_loss_m: float
    minor_loss_m: float


@dataclass(frozen=True)
class MainReach:
    """A run of one pipe with one flow."""

    start: str
    end: str
    length_m: float
    inner_mm: float
    roughness_mm: float
    minor_loss_k: float
    class_bar: float | None
    max_static_pressure_m: float | None
    needed_class_bar: float | None
    today: Flowing
    design: Flowing | None


@dataclass(frozen=True)
class MainPoint:
    """Heads are with the source at its lowest. Static pressure is with it full, and the tanks' valves shut."""

    name: str
    after: str | None
    distance_m: float
    ground_m: float | None
    static_head_m: float | None
    head_m: float | None
    design_head_m: float | None


@dataclass(frozen=True, eq=False)
class Inlet:
    """A tank's flow and the head that its valve must burn: today, and in the design year if there is one."""

    point: RoutePoint
    flows_m3s: list[float]
    left_m: list[float]
    swing_m: float
    """What the source adds when it is full."""
    unthrottled_m3s: float


@dataclass(frozen=True, eq=False)
class Course:
    reaches: tuple[MainReach, ...]
    stations: tuple[MainPoint, ...]
    inlets: list[Inlet]
    log: list[Finding]


def course(points: Sequence[RoutePoint], viscosity: float, code: DesignCode) -> Course:
    line, names = GradeLine(points, viscosity), np.array([point.name for point in points], dtype=object)
    flows = [own for own in np.array([point.flows_m3s for point in points]).T if np.isfinite(own).any()]
    heads = [line.levels_m(False) - line.lost_m(own) for own in flows]
    ground, static = np.array([point.ground_m for point in points]), line.levels_m(True)
    distance = [0.0]
    for point in points[1:]:
        distance.append(distance[point.parent] + point.length_m)
    stations = tuple(
        MainPoint(
            point.name,
            points[point.parent].name if place else None,
            distance[place],
            *map(_known, (ground[place], static[place], heads[0][place], heads[1][place] if heads[1:] else math.nan)),
        )
        for place, point in enumerate(points)
    )
    free = line.unthrottled_m3s(flows[0]) if line.tanks else flows[0]
    inlets = [
        Inlet(
            points[tank],
            [float(own[tank]) for own in flows],
            [float(head[tank] - points[tank].level_m) for head in heads],
            float(static[tank] - line.levels_m(False)[tank]),
            float(free[tank]),
        )
        for tank in line.tanks
    ]
    reaches = _reaches(points, flows, [line.losses(own) for own in flows], static)
    log = [*_starved(inlets), *_pipe_findings(reaches, code)]
    for when, head in zip(("today", "design"), heads, strict=False):
        pressure = (head - ground)[1:]
        if (under := np.flatnonzero(pressure < _BELOW_GROUND_M)).size:
            worst_first = names[1:][under[np.argsort(pressure[under])]]
            log.append(
                warning("main-under-ground", worst_first, when=Phrase(f"trunk.{when}"), depth=-np.nanmin(pressure))
            )
    sunk = (ground - line.levels_m(False) + line.lost_m(free))[1:] * [not point.is_tank for point in points[1:]]
    if (free > flows[0] * 1.001)[line.tanks].any() and (over := np.flatnonzero(sunk > _TURN_M)).size:
        log.append(warning("main-free-flow-limited", names[1:][over[np.argsort(-sunk[over])]], depth=np.nanmax(sunk)))
    for kind, places in zip(("main-summits", "main-hollows"), turning_points(points, _TURN_M), strict=True):
        log += [note(kind, names[places])] * bool(places)
    return Course(reaches, stations, inlets, log)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _reaches(
    points: Sequence[RoutePoint], flows: list[Floats], losses: list[Losses], static_m: Floats
) -> tuple[MainReach, ...]:
    children, runs, run_of = children_of(points), list[list[int]](), dict[int, list[int]]()
    kinds = [repr((at.diameter_m, at.roughness_m, at.class_m, at.flows_m3s)) for at in points]
    for place, point in enumerate(points[1:], start=1):
        goes_on = point.parent > 0 and len(children[point.parent]) == 1 and not points[point.parent].is_tank
        if not (goes_on and kinds[place] == kinds[point.parent]):
            runs.append([])
            run_of[place] = runs[-1]
        else:
            run_of[place] = run_of[point.parent]
        run_of[place].append(place)
    reaches = []
    for run in runs:
        first, last = points[run[0]], run[-1]
        grounds = [points[at].ground_m for at in (first.parent, *run) if not math.isnan(points[at].ground_m)]
        static = _known(static_m[last] - min(grounds, default=math.nan))
        needed = next((at for at in _CLASSES_BAR if static is not None and at * METRES_PER_BAR >= static), None)
        today, *design = (
            Flowing(
                float(flow[last]) / LPS,
                *(float(column[last]) for column in (own.velocity_ms, own.reynolds, own.factor)),
                *(float(column[run].sum()) for column in (own.friction_m, own.minor_m)),
            )
            for flow, own in zip(flows, losses, strict=True)
        )
        reaches.append(
            MainReach(
                start=points[first.parent].name,
                end=points[last].name,
                length_m=sum(points[at].length_m for at in run),
                inner_mm=1000 * first.diameter_m,
                roughness_mm=1000 * first.roughness_m,
                minor_loss_k=sum(points[at].minor_loss for at in run),
                class_bar=_known(first.class_m / METRES_PER_BAR),
                max_static_pressure_m=static,
                needed_class_bar=needed,
                today=today,
                design=design[0] if design else None,
            )
        )
    return tuple(reaches)


def _starved(inlets: list[Inlet]) -> list[Finding]:
    return [
        warning("tank-starved", name=inlet.point.name, when=Phrase(f"trunk.{when}"), flow=flow / LPS, short=-left)
        for inlet in inlets
        for when, flow, left in zip(("today", "design"), inlet.flows_m3s, inlet.left_m, strict=False)
        if left <= 0
    ]


def _pipe_findings(reaches: Sequence[MainReach], code: DesignCode) -> list[Finding]:
    found, fast, slow = [], [], []
    for reach in (at for at in reaches if at.length_m):
        name, static = f"{reach.start} – {reach.end}", reach.max_static_pressure_m
        speeds = [own.velocity_m_per_s for own in (reach.today, reach.design) if own]
        fast += [name] * (max(speeds) > code.value("max_velocity"))
        slow += [name] * (min(speeds) < code.value("min_velocity"))
        if static is not None and reach.class_bar and static > reach.class_bar * METRES_PER_BAR:
            found.append(
                warning(
                    "class-exceeded",
                    name=name,
                    pressure=static,
                    rating=reach.class_bar,
                    needed=reach.needed_class_bar or 100,
                )
            )
    found += [warning("main-fast", fast, limit=code.value("max_velocity"))] * bool(fast)
    return found + [note("main-slow", slow, limit=code.value("min_velocity"))] * bool(slow)
