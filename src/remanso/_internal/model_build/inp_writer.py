"""Names the elements and writes the model, in ASCII so that every EPANET and WNTR reads it alike."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import LPS
from remanso._internal.io.geo.devices import Device
from remanso._internal.io.geo.pipe_lines import DrawnPipe
from remanso._internal.model_build.demand_allocation import AllocatedDemand
from remanso._internal.model_build.device_placement import PlacedDevice
from remanso._internal.model_build.inline_devices import Link
from remanso._internal.model_build.pipe_graph import Bore, Edge, PipeGraph
from remanso._internal.network.inp.document import Line, inp_bytes, row

_LONGEST_NAME = 24
_PREFIXES = {"source": "F", "tank": "D", "pump": "B", "prv": "VRP", "valve": "V", "hydrant": "H", "junction": "N"}
_STATES = {"closed": "Closed", "check": "CV"}
_SHORTEST_M = 0.01


@dataclass(frozen=True, eq=False)
class Model:
    """In metres, and in the order of the file."""

    web: PipeGraph
    nodes: dict[int, str]
    pipes: list[str]
    links: dict[Link, str]
    water: dict[int, Device]
    hydrants: list[int]
    elevation_m: Floats
    demand: AllocatedDemand
    formula: str


def named_model(
    web: PipeGraph,
    drawn: Sequence[DrawnPipe],
    sites: list[PlacedDevice],
    links: list[Link],
    elevation_m: Floats,
    demand: AllocatedDemand,
    formula: str,
) -> Model:
    """Numbered from north to south, so that names do not depend on the order in which things were drawn."""

    def place(xy: Floats) -> tuple[float, float]:
        return -round(xy[1], 1), round(xy[0], 1)

    used = sorted(
        {*web.ends.ravel().tolist(), *(node for link in links for node in (link.start, link.end))},
        key=lambda node: (place(web.xy[node]), node),
    )
    owners = {site.node: site.device for site in sites if site.device.kind == "hydrant" and site.device.name}
    owners |= {site.node: site.device for site in sites if site.device.kind == "junction" and site.device.name}
    owners |= (water := {site.node: site.device for site in sites if site.device.holds_water})
    wanted = [(owners[node].name, _PREFIXES[owners[node].kind]) if node in owners else ("", "N") for node in used]
    web = PipeGraph(
        web.xy, [web.edges[at] for at in sorted(range(len(web.edges)), key=lambda at: place(web.middle(at)))]
    )
    names = _unique(
        [(drawn[edge.lines[0]].name, "T") for edge in web.edges]
        + [(at.device.name, _PREFIXES[at.device.kind]) for at in links]
    )
    hydrants = sorted({site.node for site in sites if site.device.kind == "hydrant"} - water.keys())
    pipes, others = names[: len(web.edges)], dict(zip(links, names[len(web.edges) :], strict=True))
    return Model(
        web, dict(zip(used, _unique(wanted), strict=True)), pipes, others, water, hydrants, elevation_m, demand, formula
    )


def model_text(model: Model, title: str, crs: str | None, metres: float) -> bytes:
    web, names, demand = model.web, model.nodes, model.demand
    junctions = [node for node in names if node not in model.water]
    use_lps = (demand.use_m3s / LPS).round(8)
    pipes = list(zip(model.pipes, web.edges, web.length_m.tolist(), strict=True))
    pumps = {name: link for link, name in model.links.items() if link.device.kind == "pump"}
    valves = {name: link for link, name in model.links.items() if link.device.kind != "pump"}

    def at(name: str, xy: Floats) -> Line:
        return row(name, *(f"{value:.3f}" for value in xy / metres))

    return inp_bytes(
        {
            "TITLE": [Line.of(f"Remanso: {_ascii(title, ' ')[:60]}"), Line.of(_ascii(crs or "", " ")[:70])],
            "JUNCTIONS": [
                row(names[node], round(model.elevation_m[node], 2), round(use_lps[node].sum(), 8)) for node in junctions
            ],
            "RESERVOIRS": [
                row(names[node], at.figures["head"]) for node, at in model.water.items() if at.kind == "source"
            ],
            "TANKS": [_tank(names[node], device) for node, device in model.water.items() if device.kind == "tank"],
            "PIPES": [_pipe(name, edge, length, names) for name, edge, length in pipes],
            "PUMPS": [row(name, names[link.start], names[link.end], "HEAD", name) for name, link in pumps.items()],
            "VALVES": [_valve(name, link, model) for name, link in valves.items()],
            "TAGS": [row("NODE", names[node], "Hydrant") for node in model.hydrants]
            + [row("LINK", name, "Valve") for name, edge, _ in pipes if edge.has_gate],
            # EPANET takes these in place of the total in [JUNCTIONS].
            "DEMANDS": [
                Line.of(f"{row(names[node], use).text}  ;{_ascii(tariff, ' ')[:30]}")
                for node in (junctions if any(demand.tariffs) else ())
                for tariff, use in zip(demand.tariffs, use_lps[node].tolist(), strict=True)
                if use
            ],
            "STATUS": [row(name, "Closed") for link, name in model.links.items() if link.device.is_closed],
            "CURVES": [
                row(name, link.device.figures["flow"] / LPS, link.device.figures["head"])
                for name, link in pumps.items()
            ],
            "TIMES": [row("Duration", "0:00")],
            "OPTIONS": [row("Units", "LPS"), row("Headloss", model.formula), row("Unbalanced", "Continue", 10)],
            "COORDINATES": [at(name, web.xy[node]) for node, name in names.items()],
            "VERTICES": [at(name, xy) for name, edge, _ in pipes for xy in edge.path[1:-1]],
        }
    )


def bore_of(edge: Edge) -> Bore:
    assert edge.bore is not None
    return edge.bore


def _pipe(name: str, edge: Edge, length_m: float, names: dict[int, str]) -> Line:
    bore, length = bore_of(edge), max(round(length_m, 2), _SHORTEST_M)
    fields = row(
        name,
        names[edge.start],
        names[edge.end],
        length,
        bore.inner_mm,
        bore.roughness,
        0,
        _STATES.get(edge.state or "", "Open"),
    )
    material = "" if bore.material == "unknown" else f"{bore.material.upper()} "
    return Line.of(f"{fields.text}  ;{material}DN {bore.nominal_mm:g}")


def _tank(name: str, tank: Device) -> Line:
    low, high = tank.figures.get("min_level", 0.0), tank.figures["max_level"]
    level = float(np.clip(tank.figures.get("level", (low + high) / 2), low, high))
    return row(name, tank.figures["floor"], level, low, high, tank.figures["diameter"], 0)


def _valve(name: str, link: Link, model: Model) -> Line:
    beside = [
        bore_of(model.web.edges[at]).inner_mm for node in (link.start, link.end) for at in model.web.at_node[node]
    ]
    kind = ("PRV", link.device.figures["setting"]) if link.device.kind == "prv" else ("TCV", 0)
    return row(name, model.nodes[link.start], model.nodes[link.end], min(beside), *kind, 0)


def _ascii(text: str, space: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode("ascii")
    return re.sub(r'[^!-~]+|[;"\[\]]+', space, letters).strip(space)


def _unique(wanted: list[tuple[str, str]]) -> list[str]:
    """Each pair is a name, which may be empty or repeated, and the prefix to number with if it is empty."""
    own = [_ascii(name, "_")[:_LONGEST_NAME] for name, _ in wanted]
    reserved, taken, counts, names = {name.upper() for name in own}, set[str](), dict[str, int](), []
    for name, (_, prefix) in zip(own, wanted, strict=True):
        stem = f"{name}_" if name else prefix
        while not name or name.upper() in taken:
            counts[stem] = counts.get(stem, int(stem != prefix)) + 1
            name = "" if (numbered := f"{stem}{counts[stem]}").upper() in reserved else numbered
        taken.add(name.upper())
        names.append(name)
    return names
