"""What the map's script draws, numbered as the baseline's nodes and links."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from remanso.arrays import Floats
from remanso.i18n import Translator, catalogue
from remanso.network import geometry, graph
from remanso.network.model import LinkKind, Network, NodeKind
from remanso.report.shown_day import day_number, steps_by_clock
from remanso.report.valve_wording import hardware_name
from remanso.report.wording import setting_text
from remanso.results.study import Study
from remanso.units import LPS

_NO_PRESSURE = -32768
_EXTENT = 100_000
_COLOURS = 8


def map_data(study: Study, say: Translator) -> dict[str, Any]:
    analysis = study._analysis
    baseline, proposal = analysis.baseline, analysis.proposal
    network, planned = baseline.network, proposal.planned
    nodes, links, drawing = network.nodes, network.links, geometry.drawing(network)
    origin = drawing.xy.min(axis=0)
    scale = _EXTENT / max(float(np.ptp(drawing.xy, axis=0).max()), 1e-12)

    def placed(points: Any) -> list[int]:
        return [int(value) for value in np.rint((np.array(points) - origin) * scale).ravel()]

    pressures, flows = [], []
    for run, own_nodes, own_links in (
        (baseline, slice(None), slice(None)),
        (proposal.run, planned.node_of, planned.link_of),
    ):
        steps = steps_by_clock(run, day_number(baseline), np.arange(24.0))
        known = run.supplied[steps] & ~run.network.has_placeholder_elevation
        decimetres = np.where(known, np.rint(run.pressure_m[steps] * 10).clip(-32767, 32767), _NO_PRESSURE)
        pressures.append(_packed(decimetres[:, own_nodes], "<i2"))
        flows.append(_packed(run.flow_m3s[steps][:, own_links] / LPS, "<f4"))
    return {
        "lang": say.lang,
        "words": {key[4:]: text for key, text in catalogue(say.lang).items() if key.startswith("map.")},
        "limits": [study.settings.min_pressure_m, study.settings.max_pressure_m],
        "hour": baseline.clock_s(baseline.peak_step) // 3600,
        "metresPerUnit": None if drawing.is_schematic else _metres_per_unit(network, drawing.xy * scale),
        "schematic": drawing.is_schematic,
        "nodes": {
            "id": nodes.ids,
            "kind": [NodeKind(kind).name.lower() for kind in nodes.kind],
            "xy": placed(drawing.xy),
            "elevation": nodes.elevation_m.round(1).tolist(),
            **_zones(study),
        },
        "links": {
            "id": links.ids,
            "kind": ["pipe" if kind <= LinkKind.PIPE else LinkKind(kind).name.lower() for kind in links.kind],
            "start": links.start.tolist(),
            "end": links.end.tolist(),
            "diameter": np.rint(links.diameter_m * 1000).astype(int).tolist(),
            "length": links.length_m.round(1).tolist(),
            "closed": np.flatnonzero(links.always_closed).tolist(),
            "vertices": {link: placed(points) for link, points in drawing.vertices.items()},
        },
        "pressure": pressures,
        "flow": flows,
        "stations": [
            {
                "id": station.id,
                "link": site.link,
                "node": site.node,
                "setting": setting_text(station, say),
                "hardware": hardware_name(station.stages, say),
            }
            for site, station in zip(proposal.plan.sites, study.stations, strict=True)
        ],
        "resets": {
            link: [say.number(reset.old_setting_m, 1), setting_text(reset, say)]
            for link, reset in zip(proposal.plan.resets, study.resets, strict=True)
        },
        "closures": sorted(proposal.plan.closures),
        "meters": sorted(proposal.plan.metered),
        **_sectors(study),
    }


def _packed(values: Floats, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes(order="C")).decode("ascii")


def _zones(study: Study) -> dict[str, Any]:
    """Each node's zone, and each zone's feeding PRVs. Zone 0 is whatever no PRV feeds."""
    planned = study._analysis.proposal.planned
    links, labels = planned.network.links, graph.pressure_zones(planned.network)
    feeds: dict[int, list[str]] = {}
    for valve in dict.fromkeys(
        [*planned.valves, *np.flatnonzero((links.kind == LinkKind.PRV) & ~links.always_closed).tolist()]
    ):
        if labels[links.start[valve]] != labels[links.end[valve]]:
            feeds.setdefault(int(labels[links.end[valve]]), []).append(links.ids[valve])
    number = {label: place for place, label in enumerate(feeds, start=1)}
    return {
        "zone": [number.get(int(label), 0) for label in labels[planned.node_of]],
        "zoneNames": [", ".join(names) for names in feeds.values()],
    }


def _sectors(study: Study) -> dict[str, Any]:
    """Each takes the least used colour that no neighbour has."""
    labels, links = study._analysis.outcome.sectors, study._analysis.baseline.network.links
    colours: list[int] = []
    if labels is not None:
        near, far = labels[np.append(links.start, links.end)], labels[np.append(links.end, links.start)]
        for sector in range(len(study.sectors)):
            beside = {colours[other] for other in far[near == sector] if 0 <= other < sector}
            colours.append(min(range(_COLOURS), key=lambda colour: (colour in beside, colours.count(colour))))
    return {
        "sectors": [] if labels is None else labels.tolist(),
        "sectorNames": [sector.id for sector in study.sectors],
        "sectorColours": colours,
    }


def _metres_per_unit(network: Network, xy: Floats) -> float | None:
    """From the pipes' own lengths. None if the drawing is not to scale."""
    links = network.links
    drawn = np.linalg.norm(xy[links.start] - xy[links.end], axis=1)
    usable = links.is_pipe & (drawn > 0)
    if not usable.any():
        return None
    low, middle, high = np.percentile(links.length_m[usable] / drawn[usable], [15, 35, 60])
    return float(middle) if high < 1.2 * low else None
