"""A trunk main as it is asked for: from a table, from a model, or as one pipe."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import METRES_PER_BAR
from remanso._internal.formulas.friction import viscosity_at
from remanso._internal.io.options.element_lists import NamedElement, locate
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.pipe_sizes import PipeSizes, material_named
from remanso._internal.io.supply.fittings import loss_coefficient
from remanso._internal.io.supply.main_readings import MainReadings, read_readings
from remanso._internal.io.supply.main_route import RoutePoint, children_of, refuse_uphill, with_flow_at
from remanso._internal.io.supply.route_from_table import HEIGHTS_M, MainPipe, read_route, sized
from remanso._internal.io.vocabulary import key_of, likeliest_first

if TYPE_CHECKING:
    from remanso._internal.network.model import Network

_CELSIUS, _DEEPEST_M = 15.0, 5.0
_ONE_PIPE = ("length", "fittings", "elevation", "outlet_level")
_PIPE = ("diameter", "material", "pressure_class", "roughness")


@dataclass(frozen=True, eq=False)
class MainFacts:
    name: str
    points: tuple[RoutePoint, ...]
    has_levels: bool
    """Without them, only its losses can be told."""
    growth: float | None
    """The design year's flow over today's."""
    viscosity: float
    readings: MainReadings | None
    log: tuple[Finding, ...]


def read_main(asked: OptionParser, sizes: PipeSizes, peak_day: float, network: Network | None = None) -> MainFacts:
    """`network` is a study's model, which a main with a `source` and no file is taken from."""
    log, path = list[Finding](), asked.path("file")
    level = _height(asked, "level")
    for key in _ONE_PIPE:
        asked.only_one("file", key)
    if path and path.suffix.lower() in (".inp", ".net"):
        from remanso._internal.io.model_file import load_model

        network, path = load_model(path)[0], None
    if path:
        asked.only_one("file", "source")
        points = read_route(path, _pipe(asked), sizes, log)
    elif network and not asked.has("length"):
        points = _in_model(asked, network, level, peak_day, log)
    else:
        points = _one_pipe(asked, sizes, log)
    if level is not None and not (network and not path):
        points[0] = replace(points[0], low_level_m=level, level_m=max(level, points[0].level_m))
    if has_levels := points[0].is_tank:
        refuse_uphill(points)
        if (depth := points[0].ground_m - points[0].lowest_m) > _DEEPEST_M:
            log.append(warning("source-under-ground", name=points[0].name, depth=depth))
    elif any(point.is_tank or not math.isnan(point.ground_m) for point in points):
        raise asked.fault("no-source-level", "level", path, name=points[0].name)
    for year, key in enumerate(("flow", "design_flow")):
        for one in asked.each(key):
            points = _with_flow(one, key, year, points)
    asked.only_one("design_flow", "growth")
    growth = asked.share("growth", -90, 1000)
    return MainFacts(
        asked.text("name") or (Path(asked.text("file")).stem if asked.has("file") else ""),
        tuple(points),
        has_levels,
        None if growth is None else 1 + growth,
        _viscosity(asked, log),
        read_readings(asked, points, log),
        tuple(log),
    )


def _height(asked: OptionParser, key: str) -> float | None:
    return asked.quantity(key, units.ALTITUDE, *HEIGHTS_M, "m")


def _pipe(asked: OptionParser) -> MainPipe:
    material = material_named(asked.text("material")) if asked.has("material") else None
    if asked.has("material") and material is None:
        raise asked.fault("unknown-material", "material", value=asked.text("material"))
    diameter, roughness = (
        asked.quantity(key, units.DIAMETER, low, high, "mm")
        for key, low, high in (("diameter", 10, 4000), ("roughness", 0, 20))
    )
    class_bar = asked.quantity("pressure_class", units.PIPE_CLASS, 1, 100, "bar")
    return MainPipe(diameter and 1000 * diameter, None, material, class_bar, roughness and 1000 * roughness)


def _one_pipe(asked: OptionParser, sizes: PipeSizes, log: list[Finding]) -> list[RoutePoint]:
    if not asked.has("length"):
        raise asked.fault("no-main", "length", diameter=asked.name("diameter"), flow=asked.name("flow"))
    asked.need("diameter", "flow", *([] if asked.has("material") else ["roughness"]))
    with asked.at("fittings") as name:
        minor_loss = loss_coefficient(asked.text("fittings"), name)
    ground, level = (_height(asked, key) for key in ("elevation", "outlet_level"))
    file, line = asked.place("length")
    end = RoutePoint(
        "B",
        0,
        asked.quantity("length", units.LONG_DISTANCE, 0.1, 1e6, "m") or 0,
        minor_loss=minor_loss,
        ground_m=math.nan if ground is None else ground,
        level_m=math.nan if level is None else level,
        file=file,
        line=line,
    )
    return [RoutePoint("A", file=file, line=line), sized(end, _pipe(asked), sizes, log)]


def _in_model(
    asked: OptionParser, network: Network, level: float | None, peak_day: float, log: list[Finding]
) -> list[RoutePoint]:
    from remanso._internal.io.supply.route_from_model import route_in

    nodes = network.nodes
    if idle := [key for key in _PIPE if asked.has(key) and key != "pressure_class"]:
        raise asked.fault("main-pipes-in-model", idle[0])
    if not asked.has("source") and len(nodes.sources) > 1:
        raise asked.fault("which-source", "source", names=nodes.named(nodes.sources))
    with asked.at("source") as name:
        (source,) = locate(
            [NamedElement(asked.text("source") or nodes.ids[nodes.sources[0]], name)], nodes.ids, "unknown-node"
        )
    if nodes.is_junction[source] and level is None:
        raise asked.fault("no-source-level", "level", name=nodes.ids[source])
    rating = (_pipe(asked).class_bar or math.nan) * METRES_PER_BAR
    return [replace(point, class_m=rating) for point in route_in(network, source, level, peak_day, log)]


def _with_flow(asked: OptionParser, key: str, year: int, points: list[RoutePoint]) -> list[RoutePoint]:
    """ "Norte=33 l/s" is for the reach that ends at that point. A bare flow is for a main that has one end."""
    name, _, typed = asked.text(key).rpartition("=")
    ends = [place for place, beyond in enumerate(children_of(points)) if not beyond]
    places = (
        [place for place, point in enumerate(points) if place and key_of(point.name) == key_of(name)] if name else ends
    )
    if len(places) != 1:
        raise asked.fault("flow-needs-point", key, names=likeliest_first(name, [points[end].name for end in ends]))
    flow = asked.giving(key, typed if isinstance(asked.values[key], str) else asked.values[key]).flow(key)
    return with_flow_at(points, places[0], year, flow or 0.0)


def _viscosity(asked: OptionParser, log: list[Finding]) -> float:
    asked.only_one("viscosity", "temperature")
    if given := asked.quantity("viscosity", units.VISCOSITY, 0.3, 2, "cSt"):
        return given
    celsius = asked.quantity("temperature", units.TEMPERATURE, 0, 50)
    if celsius is None:
        log.append(assumption("main-temperature", celsius=_CELSIUS, option=asked.name("temperature")))
    return viscosity_at(_CELSIUS if celsius is None else celsius)
