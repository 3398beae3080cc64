"""What the map's script draws, numbered as the baseline's nodes and links."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator, message_catalogue
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network import geometry
from remanso._internal.network.model import LinkKind, NodeKind
from remanso._internal.reporting.element_tables import zones_of
from remanso._internal.reporting.figures.peak_day import day_number, steps_by_clock
from remanso._internal.reporting.figures.static_maps import PRESSURE_COLOURS, pressure_bounds
from remanso._internal.reporting.wording.study import setting_text
from remanso._internal.reporting.wording.valves import hardware_name
from remanso._internal.study.results.build import build_detail
from remanso._internal.study.results.detail import PlanHydraulics
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.works import Reset, Station

_NO_PRESSURE = -32768
_EXTENT = 100_000
_COLOURS = 8
_MOST_PROBLEMS = 3000
_ABOUT_LINKS = (
    "narrow-pipes",
    "roughness-unlike",
    "valve-contradiction",
    "valve-starved",
    "likely-closed",
    "likely-throttled",
)
_ABOUT_NODES = (
    "closed-off", "placeholder-elevation", "negative-pressure", "negative-pressure-idle", "absurd-pressure",
    "supply-interrupted", "likely-elevation",
)  # fmt: skip


class MapFrame:
    """The map has whole numbers from its south-west corner, which keeps the page small."""

    def __init__(self, xy: Floats) -> None:
        self.origin, self.scale = xy.min(axis=0), _EXTENT / max(float(np.ptp(xy, axis=0).max()), 1e-12)

    def placed(self, points: Any) -> list[int]:
        return [int(value) for value in np.rint((np.reshape(points, (-1, 2)) - self.origin) * self.scale).ravel()]


def map_words(say: Translator) -> dict[str, str]:
    return {key[4:]: text for key, text in message_catalogue(say.lang).items() if key.startswith("map.")}


def map_data(study: Study, say: Translator) -> dict[str, Any]:
    detail, limits = study_detail(study), study.settings
    return {
        **network_map(detail.hydraulics.before, limits.min_pressure_m, limits.max_pressure_m, say),
        **sector_map(study),
        "problems": problem_map(study, say),
        "plan": plan_map(detail.hydraulics, study.stations, study.resets, say),
    }


def network_map(baseline: RunResults, low_m: float, high_m: float, say: Translator) -> dict[str, Any]:
    network = baseline.network
    nodes, links, drawing = network.nodes, network.links, geometry.lay_out_network(network)
    frame, caption = MapFrame(drawing.xy), [say("report.schematic")] * drawing.is_schematic
    caption += [say("report.shown-day", day=day_number(baseline) + 1)] * (
        network.times.duration_s >= 2 * SECONDS_PER_DAY
    )
    return {
        "lang": say.lang,
        "words": map_words(say),
        "caption": " ".join(caption),
        "bands": {"bounds": pressure_bounds(low_m, high_m), "colours": PRESSURE_COLOURS},
        "hour": baseline.clock_s(baseline.peak_step) // 3600,
        "metresPerUnit": None
        if drawing.is_schematic
        else geometry.metres_per_map_unit(network, drawing.xy * frame.scale),
        "nodes": {
            "id": nodes.ids,
            "kind": [NodeKind(kind).name.lower() for kind in nodes.kind],
            "xy": frame.placed(drawing.xy),
            "elevation": nodes.elevation_m.round(1).tolist(),
        },
        "links": {
            "id": links.ids,
            "kind": ["pipe" if kind <= LinkKind.PIPE else LinkKind(kind).name.lower() for kind in links.kind],
            "start": links.start.tolist(),
            "end": links.end.tolist(),
            "diameter": np.rint(links.diameter_m * 1000).astype(int).tolist(),
            "length": links.length_m.round(1).tolist(),
            "closed": np.flatnonzero(links.always_closed).tolist(),
            "vertices": {link: frame.placed(points) for link, points in drawing.vertices.items()},
        },
        "today": _day(baseline, baseline, slice(None), slice(None)),
    }


def plan_map(
    proposal: PlanHydraulics, stations: Sequence[Station], resets: Sequence[Reset], say: Translator
) -> dict[str, Any]:
    plan, planned = proposal.plan, proposal.planned
    zone, zone_names = zones_of(planned)
    return {
        **_day(proposal.before, proposal.after, planned.node_positions, planned.link_positions),
        "zone": zone.tolist(),
        "zoneNames": zone_names,
        "stations": [
            {
                "id": at.id,
                "link": site.link,
                "node": site.node,
                "setting": setting_text(at, say),
                "hardware": hardware_name(at.stages, say),
            }
            for site, at in zip(plan.sites, stations, strict=True)
        ],
        "resets": {
            link: [say.number(at.old_setting_m, 1), setting_text(at, say)]
            for link, at in zip(plan.resets, resets, strict=True)
        },
        "closures": sorted(plan.closures),
        "meters": sorted(plan.metered),
    }


def _day(baseline: RunResults, run: RunResults, nodes: list[int] | slice, links: list[int] | slice) -> dict[str, str]:
    steps = steps_by_clock(run, day_number(baseline), np.arange(24.0))
    known = run.supplied[steps] & ~run.network.has_placeholder_elevation
    decimetres = np.where(known, np.rint(run.pressure_m[steps] * 10).clip(-32767, 32767), _NO_PRESSURE)
    return {
        "pressure": _packed(decimetres[:, nodes], "<i2"),
        "flow": _packed(run.flow_m3s[steps][:, links] / LPS, "<f4"),
    }


def _packed(values: Floats, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes(order="C")).decode("ascii")


def sector_map(study: Study) -> dict[str, Any]:
    """Each takes the least used colour that no neighbour has."""
    labels, links = study_detail(study).dma_labels, study_detail(study).hydraulics.before.network.links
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


def problem_map(study: Study, say: Translator) -> list[dict[str, Any]]:
    """The doubts and repairs of a build, and the model's elements that a warning about its data names."""
    network, found = study_detail(study).hydraulics.before.network, list[tuple[str, Any, str]]()
    xy = geometry.lay_out_network(network).xy
    if study.build:
        from remanso._internal.reporting.writers.build_review import remarks

        for at in (at for at in remarks(build_detail(study.build), say) if at.x is not None and at.group != "notes"):
            amount = "" if at.amount is None else f": {say.number(at.amount, 2)} {at.unit}"
            found.append((at.group, (at.x, at.y), f"{at.text}{amount}"))
    for finding in study.findings:
        on_links = finding.code in _ABOUT_LINKS
        if on_links or finding.code in _ABOUT_NODES:
            places = {name: place for place, name in enumerate((network.links if on_links else network.nodes).ids)}
            for place in (places[name] for name in finding.elements[:50] if name in places):
                found.insert(
                    0,
                    (
                        "doubts",
                        geometry.link_midpoint(network, place, xy) if on_links else xy[place],
                        finding.text(say.lang),
                    ),
                )
    frame = MapFrame(xy)
    return [{"symbol": kind, "at": frame.placed(at), "text": text} for kind, at, text in found[:_MOST_PROBLEMS]]
