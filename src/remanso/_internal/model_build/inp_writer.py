"""This module names a built model's elements and writes its .inp text, in ASCII for every EPANET and WNTR to read."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import LPS
from remanso._internal.io.geo.devices import MapDevice
from remanso._internal.io.geo.pipe_lines import DrawnPipe
from remanso._internal.model_build.demand_allocation import AllocatedDemand
from remanso._internal.model_build.device_placement import PlacedDevice
from remanso._internal.model_build.inline_devices import DeviceLink
from remanso._internal.model_build.pipe_graph import PipeBore, PipeEdge, PipeGraph
from remanso._internal.network.inp.document import InpLine, format_inp_file, make_inp_row

_LONGEST_NAME = 24
"""A drawn name is cut to this many characters, which leaves room for a number within EPANET's limit of 31."""
_ID_PREFIXES = {"source": "F", "tank": "D", "pump": "B", "prv": "VRP", "valve": "V", "hydrant": "H", "junction": "N"}
"""An element with no name is numbered after one of these prefixes, most of which are initials in Spanish."""
_PIPE_PREFIX = "T"
_PIPE_STATUSES = {"closed": "Closed", "check": "CV"}
_SHORTEST_PIPE_M = 0.01


@dataclass(frozen=True, eq=False)
class NamedModel:
    """A named model holds the finished pipe graph with its EPANET IDs, in metres and in the order of the .inp file."""

    graph: PipeGraph
    node_ids: dict[int, str]
    """The ID of each node that is in the model."""
    pipe_ids: list[str]
    """The ID of each edge of the graph."""
    link_ids: dict[DeviceLink, str]
    """The ID of each pump and valve."""
    sources_and_tanks: dict[int, MapDevice]
    """The sources and tanks, by node."""
    hydrants: list[int]
    """The junctions that have a hydrant."""
    elevation_m: Floats
    demand: AllocatedDemand
    formula: str
    """The head-loss formula, "H-W" or "D-W"."""


def assign_node_and_link_ids(
    graph: PipeGraph,
    drawn: Sequence[DrawnPipe],
    placed: list[PlacedDevice],
    links: list[DeviceLink],
    elevation_m: Floats,
    demand: AllocatedDemand,
    formula: str,
) -> NamedModel:
    """Give each node and link a unique ID, which is its drawn name if it has one.

    Nodes and pipes are numbered from north to south, so that their IDs do not depend on the order of the drawing.
    """
    sources_and_tanks = {site.node: site.device for site in placed if site.device.is_source_or_tank}
    hydrant_nodes = {site.node for site in placed if site.device.kind == "hydrant"}
    node_ids = _assign_node_ids(graph, placed, links, sources_and_tanks)

    pipe_count = len(graph.edges)
    pipe_order = sorted(range(pipe_count), key=lambda number: _north_to_south_sort_key(graph.edge_midpoint(number)))
    edges = [graph.edges[number] for number in pipe_order]
    pipe_names = [(drawn[edge.lines[0]].name, _PIPE_PREFIX) for edge in edges]
    device_names = [(link.device.name, _ID_PREFIXES[link.device.kind]) for link in links]
    link_ids = _make_unique_element_ids(pipe_names + device_names)

    return NamedModel(
        graph=PipeGraph(graph.xy, edges),
        node_ids=node_ids,
        pipe_ids=link_ids[:pipe_count],
        link_ids=dict(zip(links, link_ids[pipe_count:], strict=True)),
        sources_and_tanks=sources_and_tanks,
        hydrants=sorted(hydrant_nodes - sources_and_tanks.keys()),
        elevation_m=elevation_m,
        demand=demand,
        formula=formula,
    )


def _north_to_south_sort_key(xy: Floats) -> tuple[float, float]:
    return -round(xy[1], 1), round(xy[0], 1)


def _assign_node_ids(
    graph: PipeGraph, placed: list[PlacedDevice], links: list[DeviceLink], sources_and_tanks: dict[int, MapDevice]
) -> dict[int, str]:
    """Return the ID of each node that has a pipe or a link, from north to south."""
    used_nodes = set(graph.edge_end_nodes.ravel().tolist())
    for link in links:
        used_nodes.update((link.start, link.end))
    nodes = sorted(used_nodes, key=lambda node: (_north_to_south_sort_key(graph.xy[node]), node))

    # A node is named after its source or tank, failing that its surveyed junction, and failing that its hydrant.
    named_after = {}
    for kind in ("hydrant", "junction"):
        for site in placed:
            if site.device.kind == kind and site.device.name:
                named_after[site.node] = site.device
    named_after |= sources_and_tanks

    names = []
    for node in nodes:
        device = named_after.get(node)
        if device is None:
            names.append(("", _ID_PREFIXES["junction"]))
        else:
            names.append((device.name, _ID_PREFIXES[device.kind]))
    return dict(zip(nodes, _make_unique_element_ids(names), strict=True))


def _make_unique_element_ids(names_and_prefixes: list[tuple[str, str]]) -> list[str]:
    """Return an ID for each element, unique whatever the case of its letters.

    Args:
        names_and_prefixes: Each element's name, and the prefix to number it with if the name is empty. The repeats of
            a name end in "_2", "_3" and so on.
    """
    names = [_to_inp_safe_ascii(name, "_")[:_LONGEST_NAME] for name, _ in names_and_prefixes]
    reserved = {name.upper() for name in names}
    taken = set[str]()
    last_number = dict[str, int]()
    ids = []
    for name, (_, prefix) in zip(names, names_and_prefixes, strict=True):
        stem = f"{name}_" if name else prefix
        element_id = name
        while not element_id or element_id.upper() in taken:
            last_number.setdefault(stem, 1 if name else 0)
            last_number[stem] += 1
            numbered = f"{stem}{last_number[stem]}"
            if numbered.upper() not in reserved:
                element_id = numbered
        taken.add(element_id.upper())
        ids.append(element_id)
    return ids


def format_model_inp(model: NamedModel, title: str, crs: str | None, metres_per_unit: float) -> bytes:
    """Return the content of the model's .inp file, for a single period and with flows in l/s.

    Args:
        model: The model to write.
        title: The first line of the title.
        crs: The name of the coordinate system, which is the title's second line.
        metres_per_unit: The metres in one unit of the coordinates that are written.
    """
    junctions = [node for node in model.node_ids if node not in model.sources_and_tanks]
    use_lps = (model.demand.use_m3s / LPS).round(8)
    pumps = {name: link for link, name in model.link_ids.items() if link.device.kind == "pump"}
    valves = {name: link for link, name in model.link_ids.items() if link.device.kind != "pump"}
    sources = {
        model.node_ids[node]: device for node, device in model.sources_and_tanks.items() if device.kind == "source"
    }
    tanks = {model.node_ids[node]: device for node, device in model.sources_and_tanks.items() if device.kind == "tank"}
    pipes = zip(model.pipe_ids, model.graph.edges, model.graph.length_m.tolist(), strict=True)

    sections = {
        "TITLE": [
            InpLine.from_text(f"Remanso: {_to_inp_safe_ascii(title, ' ')[:60]}"),
            InpLine.from_text(_to_inp_safe_ascii(crs or "", " ")[:70]),
        ],
        "JUNCTIONS": [_junction_inp_row(node, use_lps[node], model) for node in junctions],
        "RESERVOIRS": [make_inp_row(name, source.figures["head"]) for name, source in sources.items()],
        "TANKS": [_tank_inp_row(name, tank) for name, tank in tanks.items()],
        "PIPES": [_pipe_inp_row(name, edge, length_m, model.node_ids) for name, edge, length_m in pipes],
        "PUMPS": [_pump_inp_row(name, link, model.node_ids) for name, link in pumps.items()],
        "VALVES": [_valve_inp_row(name, link, model) for name, link in valves.items()],
        "TAGS": _hydrant_and_gate_valve_tag_inp_rows(model),
        "DEMANDS": _tariff_demand_inp_rows(junctions, use_lps, model),
        "STATUS": [make_inp_row(name, "Closed") for link, name in model.link_ids.items() if link.device.is_closed],
        "CURVES": [_pump_curve_inp_row(name, link.device) for name, link in pumps.items()],
        "TIMES": [make_inp_row("Duration", "0:00")],
        "OPTIONS": [
            make_inp_row("Units", "LPS"),
            make_inp_row("Headloss", model.formula),
            make_inp_row("Unbalanced", "Continue", 10),
        ],
        "COORDINATES": [
            _coordinate_inp_row(name, model.graph.xy[node], metres_per_unit) for node, name in model.node_ids.items()
        ],
        "VERTICES": _pipe_vertex_inp_rows(model, metres_per_unit),
    }
    return format_inp_file(sections)


def _junction_inp_row(node: int, use_by_tariff_lps: Floats, model: NamedModel) -> InpLine:
    """Return a junction's row, with its elevation and its total demand in l/s."""
    return make_inp_row(model.node_ids[node], round(model.elevation_m[node], 2), round(use_by_tariff_lps.sum(), 8))


def _tank_inp_row(name: str, tank: MapDevice) -> InpLine:
    """Return a tank's row. A tank with no stated level starts halfway between its lowest and highest levels."""
    min_level = tank.figures.get("min_level", 0.0)
    max_level = tank.figures["max_level"]
    level = tank.figures.get("level", (min_level + max_level) / 2)
    initial_level = float(np.clip(level, min_level, max_level))
    return make_inp_row(name, tank.figures["floor"], initial_level, min_level, max_level, tank.figures["diameter"], 0)


def _pipe_inp_row(name: str, edge: PipeEdge, length_m: float, node_ids: dict[int, str]) -> InpLine:
    """Return a pipe's row, with its material and nominal size as a comment."""
    bore = _require_pipe_bore(edge)
    length_m = max(round(length_m, 2), _SHORTEST_PIPE_M)
    status = _PIPE_STATUSES.get(edge.state or "", "Open")
    fields = make_inp_row(
        name, node_ids[edge.start], node_ids[edge.end], length_m, bore.inner_mm, bore.roughness, 0, status
    )
    material = "" if bore.material == "unknown" else f"{bore.material.upper()} "
    return InpLine.from_text(f"{fields.text}  ;{material}DN {bore.nominal_mm:g}")


def _pump_inp_row(name: str, link: DeviceLink, node_ids: dict[int, str]) -> InpLine:
    """Return a pump's row. Its curve has the same ID as the pump."""
    return make_inp_row(name, node_ids[link.start], node_ids[link.end], "HEAD", name)


def _pump_curve_inp_row(name: str, pump: MapDevice) -> InpLine:
    """Return the row of a pump's one-point curve: its duty flow in l/s and its head."""
    return make_inp_row(name, pump.figures["flow"] / LPS, pump.figures["head"])


def _valve_inp_row(name: str, link: DeviceLink, model: NamedModel) -> InpLine:
    """Return the row of a PRV, or of a TCV for any other valve, as wide as the narrowest pipe beside it."""
    graph = model.graph
    adjoining = graph.edges_at[link.start] + graph.edges_at[link.end]
    diameter_mm = min(_require_pipe_bore(graph.edges[number]).inner_mm for number in adjoining)
    kind, setting = ("PRV", link.device.figures["setting"]) if link.device.kind == "prv" else ("TCV", 0)
    return make_inp_row(name, model.node_ids[link.start], model.node_ids[link.end], diameter_mm, kind, setting, 0)


def _hydrant_and_gate_valve_tag_inp_rows(model: NamedModel) -> list[InpLine]:
    """Return the rows that tag the junctions with a hydrant and the pipes with a gate valve."""
    rows = [make_inp_row("NODE", model.node_ids[node], "Hydrant") for node in model.hydrants]
    for name, edge in zip(model.pipe_ids, model.graph.edges, strict=True):
        if edge.has_gate:
            rows.append(make_inp_row("LINK", name, "Valve"))
    return rows


def _tariff_demand_inp_rows(junctions: list[int], use_lps: Floats, model: NamedModel) -> list[InpLine]:
    """Return a demand category for each tariff at each junction, or no rows if no tariff has a name.

    EPANET takes these in place of the total in [JUNCTIONS].
    """
    tariffs = model.demand.tariffs
    if not any(tariffs):
        return []
    rows = []
    for node in junctions:
        for tariff, tariff_lps in zip(tariffs, use_lps[node].tolist(), strict=True):
            if tariff_lps:
                fields = make_inp_row(model.node_ids[node], tariff_lps)
                rows.append(InpLine.from_text(f"{fields.text}  ;{_to_inp_safe_ascii(tariff, ' ')[:30]}"))
    return rows


def _pipe_vertex_inp_rows(model: NamedModel, metres_per_unit: float) -> list[InpLine]:
    rows = []
    for name, edge in zip(model.pipe_ids, model.graph.edges, strict=True):
        for xy in edge.path[1:-1]:
            rows.append(_coordinate_inp_row(name, xy, metres_per_unit))
    return rows


def _coordinate_inp_row(name: str, xy: Floats, metres_per_unit: float) -> InpLine:
    """Return a row of an ID with its x and y in the map's units, for [COORDINATES] or [VERTICES]."""
    x, y = xy / metres_per_unit
    return make_inp_row(name, f"{x:.3f}", f"{y:.3f}")


def _require_pipe_bore(edge: PipeEdge) -> PipeBore:
    """Return a pipe's bore, which an earlier step must have set."""
    assert edge.bore is not None
    return edge.bore


def _to_inp_safe_ascii(text: str, separator: str) -> str:
    """Strip accents, and put `separator` in place of spaces and of the characters that are special in an .inp file."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode("ascii")
    return re.sub(r'[^!-~]+|[;"\[\]]+', separator, letters).strip(separator)
