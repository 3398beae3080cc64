"""A trunk main as a tree of points, each with the reach that leads to it, and the flow in each reach."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import LPS
from remanso._internal.io.vocabulary import key_of

_ROUNDING = 0.005


@dataclass(frozen=True)
class RoutePoint:
    """In SI, with NaN for what is not known. The source comes first, and every point after the one that feeds it."""

    name: str
    parent: int = -1
    length_m: float = 0.0
    diameter_m: float = math.nan
    roughness_m: float = math.nan
    minor_loss: float = 0.0
    class_m: float = math.nan
    ground_m: float = math.nan
    level_m: float = math.nan
    """A tank's highest water level above the sea."""
    low_level_m: float = math.nan
    flows_m3s: tuple[float, float] = (math.nan, math.nan)
    """In its reach, today and in the design year."""
    offtake_m3s: float = 0.0
    """What a model's customers draw here today, besides any flow that is given."""
    file: str | None = None
    line: int | None = None

    @property
    def is_tank(self) -> bool:
        return not math.isnan(self.level_m)

    @property
    def lowest_m(self) -> float:
        return self.level_m if math.isnan(self.low_level_m) else self.low_level_m

    def fault(self, kind: str, /, **values: object) -> InputError:
        return InputError(error(kind, file=self.file, line=self.line, name=self.name, **values))


def children_of(points: Sequence[RoutePoint]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in points]
    for place, point in enumerate(points[1:], start=1):
        children[point.parent].append(place)
    return children


def feeder_of(points: Sequence[RoutePoint]) -> list[int]:
    """For each point, the tank or source whose level drives its water."""
    feeders = [0]
    for point in points[1:]:
        feeders.append(point.parent if points[point.parent].is_tank else feeders[point.parent])
    return feeders


def refuse_uphill(points: Sequence[RoutePoint]) -> None:
    for point, feeder in zip(points[1:], feeder_of(points)[1:], strict=True):
        if point.level_m >= points[feeder].lowest_m:
            source = points[feeder]
            raise point.fault("tank-above-source", level=point.level_m, source=source.name, head=source.lowest_m)


def with_flows(
    points: Sequence[RoutePoint], known: Mapping[str, tuple[float, float]], growth: float | None
) -> tuple[RoutePoint, ...]:
    """Every reach's flow. `known` are the tanks' own by name, and `growth` the design year's flow over today's."""
    children, by_key = children_of(points), {key_of(name): flows for name, flows in known.items()}
    own = [by_key.get(key_of(point.name)) if point.is_tank else None for point in points]
    drawn = [flows[0] if flows else point.offtake_m3s or math.nan for point, flows in zip(points, own, strict=True)]
    today = _carrying(points, [point.flows_m3s[0] for point in points], drawn, "no-reach-flow")
    design = [point.flows_m3s[1] for point in points]
    if growth is not None or not all(map(math.isnan, design)):
        for place, (point, flows) in enumerate(zip(points, own, strict=True)):
            if place and children[place]:
                # What leaves here today goes on leaving.
                drawn[place] = today[place] - sum(today[child] for child in children[place])
            drawn[place] = flows[1] if flows and not math.isnan(flows[1]) else drawn[place] * (growth or 1)
            if growth and math.isnan(design[place]):
                design[place] = point.flows_m3s[0] * growth
        design = _carrying(points, design, drawn, "no-design-flow")
    return tuple(
        replace(point, flows_m3s=(now, later)) for point, now, later in zip(points, today, design, strict=True)
    )


def with_flow_at(points: Sequence[RoutePoint], place: int, year: int, flow_m3s: float) -> list[RoutePoint]:
    """The reaches before it change by as much, so that what leaves them on the way stays as it was."""
    flows = [point.flows_m3s[year] for point in points]
    drawn = [point.offtake_m3s or math.nan for point in points]
    try:
        change = flow_m3s - _carrying(points, flows, drawn, "no-reach-flow")[place]
    except InputError:
        change = math.nan
    flows[place] = flow_m3s
    while (place := points[place].parent) > 0:
        flows[place] += change
    return [
        replace(point, flows_m3s=(point.flows_m3s[0], own) if year else (own, point.flows_m3s[1]))
        for point, own in zip(points, flows, strict=True)
    ]


def _carrying(points: Sequence[RoutePoint], given: list[float], drawn: list[float], lacking: str) -> list[float]:
    """A blank reach carries what the one before it does or, after a branch or a tank, what is drawn beyond it."""
    children, carried, flows = children_of(points), [math.nan] * len(points), [math.nan] * len(points)
    for place, point in enumerate(points[1:], start=1):
        before = points[point.parent]
        is_run = len(children[point.parent]) == 1 and not (point.parent and before.is_tank)
        goes_on = math.isnan(given[place]) and is_run
        carried[place] = carried[point.parent] - before.offtake_m3s if goes_on else given[place]
    for place in range(len(points) - 1, 0, -1):
        beyond, flow = sum(flows[child] for child in children[place]), carried[place]
        if given[place] < beyond * (1 - _ROUNDING):
            raise points[place].fault("reach-carries-less", flow=given[place] / LPS, beyond=beyond / LPS)
        if math.isnan(flow):
            if math.isnan(drawn[place]) and not children[place]:
                raise points[place].fault(lacking)
            flow = beyond + (0 if math.isnan(drawn[place]) else drawn[place])
        flows[place] = max(flow, beyond)
    return flows
