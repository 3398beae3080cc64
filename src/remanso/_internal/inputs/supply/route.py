"""A trunk main as a tree of points, each with the reach that leads to it, and the flow in each reach."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from remanso._internal.findings import InputError, error
from remanso._internal.inputs.words import key_of
from remanso._internal.units import LPS

_ROUNDING = 0.005


@dataclass(frozen=True)
class Point:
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


def children_of(points: Sequence[Point]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in points]
    for place, point in enumerate(points[1:], start=1):
        children[point.parent].append(place)
    return children


def feeder_of(points: Sequence[Point]) -> list[int]:
    """For each point, the tank or source whose level drives its water."""
    feeders = [0]
    for point in points[1:]:
        feeders.append(point.parent if points[point.parent].is_tank else feeders[point.parent])
    return feeders


def refuse_uphill(points: Sequence[Point]) -> None:
    for point, feeder in zip(points[1:], feeder_of(points)[1:], strict=True):
        if point.level_m >= points[feeder].lowest_m:
            source = points[feeder]
            raise point.fault("tank-above-source", level=point.level_m, source=source.name, head=source.lowest_m)


def with_flows(
    points: Sequence[Point], known: Mapping[str, tuple[float, float]], growth: float | None
) -> tuple[Point, ...]:
    """Every reach's flow. One that is left blank carries what the reaches beyond it do.

    `known` are the tanks' own flows by name, and `growth` the design year's flow over today's.
    """
    children, by_key = children_of(points), {key_of(name): flows for name, flows in known.items()}
    has_future = growth is not None or any(not math.isnan(point.flows_m3s[1]) for point in points)
    flows = [[math.nan, math.nan] for _ in points]
    for year in range(1 + has_future):
        given = [point.flows_m3s[year] for point in points]
        if year and growth:
            given = [
                point.flows_m3s[0] * growth if math.isnan(own) else own
                for point, own in zip(points, given, strict=True)
            ]
        carried = [math.nan] * len(points)
        for place, point in enumerate(points[1:], start=1):
            is_run = len(children[point.parent]) == 1 and not (point.parent and points[point.parent].is_tank)
            carried[place] = carried[point.parent] if math.isnan(given[place]) and is_run else given[place]
        for place in range(len(points) - 1, 0, -1):
            point, beyond = points[place], sum(flows[child][year] for child in children[place])
            own = by_key.get(key_of(point.name), (math.nan,) * 2)[year] if point.is_tank else math.nan
            flow = given[place]
            if flow < beyond * (1 - _ROUNDING):
                raise point.fault("reach-carries-less", flow=flow / LPS, beyond=beyond / LPS)
            if math.isnan(flow) and not children[place] and not math.isnan(carried[place]):
                flow = carried[place]
            elif math.isnan(flow) and (children[place] or point.offtake_m3s or not math.isnan(own)):
                drawn = point.offtake_m3s * ((growth or 1) if year else 1) if math.isnan(own) else own
                flow = beyond + drawn
            elif math.isnan(flow):
                raise point.fault("no-design-flow" if year else "no-reach-flow")
            flows[place][year] = max(flow, beyond)
    return tuple(replace(point, flows_m3s=(own[0], own[1])) for point, own in zip(points, flows, strict=True))
