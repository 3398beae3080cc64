"""This module reads the options of a trunk main, whose route comes from a table, from a model, or is one pipe."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.units import METRES_PER_BAR
from remanso._internal.formulas.friction import water_viscosity_m2s
from remanso._internal.io.options.element_lists import NamedElement, find_network_indices_of_ids
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.pipe_sizes import PipeSizeTable, parse_pipe_material
from remanso._internal.io.supply.fittings import parse_total_minor_loss_coefficient
from remanso._internal.io.supply.route_from_table import (
    LEVEL_RANGE_M,
    MainPipe,
    read_trunk_main_route_table,
    route_point_with_pipe,
)
from remanso._internal.io.supply.trunk_main_readings import TrunkMainReadings, read_trunk_main_field_readings
from remanso._internal.io.supply.trunk_main_route import (
    RoutePoint,
    downstream_point_indices,
    refuse_tanks_above_their_source,
    route_with_flow_in_reach,
)
from remanso._internal.io.vocabulary import normalise_name_for_matching, sort_names_by_similarity

if TYPE_CHECKING:
    from remanso._internal.network.model import Network

_DEFAULT_CELSIUS = 15.0
_MAX_SOURCE_DEPTH_M = 5.0
"""A source whose lowest level is farther than this under its ground gets a warning."""
_SINGLE_PIPE_KEYS = ("length", "fittings", "elevation", "outlet_level")
"""These options describe a main of one pipe, and cannot go with a file."""
_KEYS_GIVEN_BY_MODEL = ("diameter", "material", "roughness")
"""These options cannot go with a model, whose pipes are already described."""


@dataclass(frozen=True, eq=False)
class TrunkMainInputs:
    """The inputs of a main hold its route, its water and any field readings, checked and in SI."""

    name: str
    points: tuple[RoutePoint, ...]
    """The route, with only the flows that were given."""
    has_levels: bool
    """False if the source has no water level, so that only head losses can be worked out."""
    growth_factor: float | None
    """The design year's flow as a multiple of today's, if that is given."""
    viscosity: float
    """The kinematic viscosity, in m²/s."""
    readings: TrunkMainReadings | None
    findings: tuple[Finding, ...]


def read_trunk_main_inputs(
    options: OptionParser, sizes: PipeSizeTable, peak_day: float, network: Network | None = None
) -> TrunkMainInputs:
    """Read the options of `remanso main`, or one [[main]] of a study file.

    Args:
        options: The options as they were typed.
        sizes: The table of bores and roughnesses.
        peak_day: The factor from a model's mean demand to that of the peak day.
        network: A study's model, from which a main with no file and no length is taken.
    """
    findings: list[Finding] = []
    points = _read_trunk_main_route(options, sizes, peak_day, network, findings)
    has_levels = points[0].is_tank_or_source
    for key in ("flow", "design_flow"):
        for item in options.parser_per_repeated_value(key):
            points = _apply_flow_option_to_main_route(item, key, points)
    options.allow_only_one("design_flow", "growth")
    growth_share = options.share("growth", -90, 1000)
    name = options.text("name")
    if not name and options.has("file"):
        name = Path(options.text("file")).stem
    return TrunkMainInputs(
        name=name,
        points=tuple(points),
        has_levels=has_levels,
        growth_factor=None if growth_share is None else 1 + growth_share,
        viscosity=_read_viscosity(options, findings),
        readings=read_trunk_main_field_readings(options, points, findings),
        findings=tuple(findings),
    )


def _read_trunk_main_route(
    options: OptionParser, sizes: PipeSizeTable, peak_day: float, network: Network | None, findings: list[Finding]
) -> list[RoutePoint]:
    """Read the route from a table, from a model or as one pipe, and check its levels."""
    table_path = options.path("file")
    level_m = _read_elevation_option_m(options, "level")
    for key in _SINGLE_PIPE_KEYS:
        options.allow_only_one("file", key)
    if table_path and table_path.suffix.lower() in (".inp", ".net"):
        from remanso._internal.io.model_file import load_network_model

        network = load_network_model(table_path)[0]
        table_path = None

    if table_path:
        options.allow_only_one("file", "source")
        points = read_trunk_main_route_table(table_path, _read_main_pipe_from_options(options), sizes, findings)
    elif network and not options.has("length"):
        points = _read_main_route_from_model(options, network, level_m, peak_day, findings)
    else:
        points = _read_single_pipe_main_route(options, sizes, findings)
    if level_m is not None and (table_path or not network):
        points[0] = replace(points[0], low_level_m=level_m, level_m=max(level_m, points[0].level_m))

    source = points[0]
    if source.is_tank_or_source:
        refuse_tanks_above_their_source(points)
        depth_m = source.ground_m - source.lowest_water_level_m
        if depth_m > _MAX_SOURCE_DEPTH_M:
            findings.append(warning("source-under-ground", name=source.name, depth=depth_m))
    elif any(point.is_tank_or_source or not math.isnan(point.ground_m) for point in points):
        raise options.fault("no-source-level", "level", table_path, name=source.name)
    return points


def _read_elevation_option_m(options: OptionParser, key: str) -> float | None:
    """Return the height above sea level that an option gives, in metres, or None if it is not given."""
    return options.quantity(key, units.ALTITUDE, *LEVEL_RANGE_M, "m")


def _read_main_pipe_from_options(options: OptionParser) -> MainPipe:
    """Read the size, material, class and roughness that are given as options."""
    material = None
    if options.has("material"):
        material = parse_pipe_material(options.text("material"))
        if material is None:
            raise options.fault("unknown-material", "material", value=options.text("material"))
    diameter_m = options.quantity("diameter", units.DIAMETER, 10, 4000, "mm")
    roughness_m = options.quantity("roughness", units.DIAMETER, 0, 20, "mm")
    return MainPipe(
        diameter_mm=None if diameter_m is None else 1000 * diameter_m,
        material=material,
        class_bar=options.quantity("pressure_class", units.PIPE_CLASS, 1, 100, "bar"),
        roughness_mm=None if roughness_m is None else 1000 * roughness_m,
    )


def _read_single_pipe_main_route(
    options: OptionParser, sizes: PipeSizeTable, findings: list[Finding]
) -> list[RoutePoint]:
    """Return the route of a main that is one pipe, from a point A to a point B."""
    if not options.has("length"):
        raise options.fault("no-main", "length", diameter=options.name("diameter"), flow=options.name("flow"))
    options.require("diameter", "flow")
    if not options.has("material"):
        options.require("roughness")
    with options.attribute_errors_to("fittings") as option_name:
        minor_loss = parse_total_minor_loss_coefficient(options.text("fittings"), option_name)
    ground_m = _read_elevation_option_m(options, "elevation")
    level_m = _read_elevation_option_m(options, "outlet_level")
    file, line = options.locate_key("length")
    end = RoutePoint(
        "B",
        parent=0,
        length_m=options.quantity("length", units.LONG_DISTANCE, 0.1, 1e6, "m") or 0,
        minor_loss=minor_loss,
        ground_m=math.nan if ground_m is None else ground_m,
        level_m=math.nan if level_m is None else level_m,
        file=file,
        line=line,
    )
    return [
        RoutePoint("A", file=file, line=line),
        route_point_with_pipe(end, _read_main_pipe_from_options(options), sizes, findings),
    ]


def _read_main_route_from_model(
    options: OptionParser, network: Network, level_m: float | None, peak_day: float, findings: list[Finding]
) -> list[RoutePoint]:
    """Return the route that starts at the model's named source, or at its only one."""
    from remanso._internal.io.supply.route_from_model import trace_trunk_main_in_model

    nodes = network.nodes
    for key in _KEYS_GIVEN_BY_MODEL:
        if options.has(key):
            raise options.fault("main-pipes-in-model", key)
    if not options.has("source") and len(nodes.sources) > 1:
        raise options.fault("which-source", "source", names=nodes.select_ids(nodes.sources))
    with options.attribute_errors_to("source") as option_name:
        source_id = options.text("source") or nodes.ids[nodes.sources[0]]
        (source,) = find_network_indices_of_ids([NamedElement(source_id, option_name)], nodes.ids, "unknown-node")
    if nodes.is_junction[source] and level_m is None:
        raise options.fault("no-source-level", "level", name=nodes.ids[source])
    class_m = (_read_main_pipe_from_options(options).class_bar or math.nan) * METRES_PER_BAR
    points = trace_trunk_main_in_model(network, source, level_m, peak_day, findings)
    return [replace(point, class_m=class_m) for point in points]


def _apply_flow_option_to_main_route(options: OptionParser, key: str, points: list[RoutePoint]) -> list[RoutePoint]:
    """Return the route with one value of "flow" or "design_flow" set.

    "Norte=33 l/s" is for the reach that ends at that point. A bare flow is for a main that has one end.
    """
    point_name, _, flow_text = options.text(key).rpartition("=")
    ends = [index for index, children in enumerate(downstream_point_indices(points)) if not children]
    if point_name:
        matches = [
            index
            for index in range(1, len(points))
            if normalise_name_for_matching(points[index].name) == normalise_name_for_matching(point_name)
        ]
    else:
        matches = ends
    if len(matches) != 1:
        end_names = [points[end].name for end in ends]
        raise options.fault("flow-needs-point", key, names=sort_names_by_similarity(point_name, end_names))
    if isinstance(options.values[key], str):
        options = options.with_value(key, flow_text)
    flow_m3s = options.flow_m3s(key) or 0.0
    return route_with_flow_in_reach(points, matches[0], is_design_year=key == "design_flow", flow_m3s=flow_m3s)


def _read_viscosity(options: OptionParser, findings: list[Finding]) -> float:
    """Return the kinematic viscosity in m²/s, as it is given or else from the water's temperature."""
    options.allow_only_one("viscosity", "temperature")
    if viscosity := options.quantity("viscosity", units.VISCOSITY, 0.3, 2, "cSt"):
        return viscosity
    celsius = options.quantity("temperature", units.TEMPERATURE, 0, 50)
    if celsius is None:
        celsius = _DEFAULT_CELSIUS
        findings.append(assumption("main-temperature", celsius=celsius, option=options.name("temperature")))
    return water_viscosity_m2s(celsius)
