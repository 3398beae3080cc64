"""This module gathers the data that the interactive map's script draws, by the baseline's node and link numbers."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import Translator, load_translation_catalogue
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network import geometry
from remanso._internal.network.model import LinkKind, Links, NodeKind
from remanso._internal.reporting.element_tables import number_prv_zones
from remanso._internal.reporting.figures.peak_day import find_peak_demand_day, find_steps_at_clock_hours
from remanso._internal.reporting.figures.static_maps import PRESSURE_COLOURS, pressure_band_bounds_m
from remanso._internal.reporting.wording.study import format_prv_setting
from remanso._internal.reporting.wording.valves import describe_prv_station_valves
from remanso._internal.study.results.build import Build, built_model_behind_result
from remanso._internal.study.results.detail import PlanHydraulics
from remanso._internal.study.results.plan.works import PrvReset, PrvStation
from remanso._internal.study.results.study import Study, simulation_details_of_study

# Pressures go to the script as 16-bit integers of decimetres. The lowest integer stands for no pressure.
_MAX_PRESSURE_DM = 32767
_NO_PRESSURE = -32768

_GRID_EXTENT = 100_000
"""The length of the network's longer side in the map's whole-number coordinates."""
_DMA_COLOUR_COUNT = 8
_MAX_MARKERS = 3000
_MAX_MARKERS_PER_FINDING = 50

# The codes of the findings whose links, or whose nodes, are marked on the map.
_LINK_FINDING_CODES = (
    "narrow-pipes",
    "roughness-unlike",
    "valve-contradiction",
    "valve-starved",
    "likely-closed",
    "likely-throttled",
)
_NODE_FINDING_CODES = (
    "closed-off",
    "placeholder-elevation",
    "negative-pressure",
    "negative-pressure-idle",
    "absurd-pressure",
    "supply-interrupted",
    "likely-elevation",
)


class _ProblemMarker(NamedTuple):
    """A marker points to a problem in the data, at a place in the model's coordinates."""

    symbol: str
    xy: Any
    text: str


class MapGrid:
    """A map grid counts coordinates in whole numbers from the network's south-west corner, to keep the page small."""

    def __init__(self, xy: Floats) -> None:
        longer_side = float(np.ptp(xy, axis=0).max())
        self.origin = xy.min(axis=0)
        self.scale = _GRID_EXTENT / max(longer_side, 1e-12)

    def to_grid_coordinates(self, points: Any) -> list[int]:
        """Convert one point or several from the model's coordinates to the map's, as a flat list of x, y, x, y..."""
        xy = np.reshape(points, (-1, 2))
        grid_xy = np.rint((xy - self.origin) * self.scale)
        return [int(value) for value in grid_xy.ravel()]


def study_map_data(study: Study, say: Translator) -> dict[str, Any]:
    """Return all that the report's map shows: the network, its DMAs, the problems in its data and the plan."""
    hydraulics = simulation_details_of_study(study).hydraulics
    settings = study.settings
    return {
        **network_map_data(hydraulics.before, settings.min_pressure_m, settings.max_pressure_m, say),
        **dma_map_data(study),
        "problems": list_data_problem_markers(study, say),
        "plan": plan_map_data(hydraulics, study.stations, study.resets, say),
    }


def network_map_data(
    baseline: RunResults, min_pressure_m: float, max_pressure_m: float, say: Translator
) -> dict[str, Any]:
    """Return the map's data for the network as it is today. The pressure limits set the bands of colour."""
    network = baseline.network
    nodes, links = network.nodes, network.links
    layout = geometry.lay_out_network_for_map(network)
    frame = MapGrid(layout.xy)

    captions = []
    if layout.is_schematic:
        captions.append(say("report.schematic"))
        metres_per_unit = None
    else:
        metres_per_unit = geometry.metres_per_map_unit(network, layout.xy * frame.scale)
    if network.times.duration_s >= 2 * SECONDS_PER_DAY:
        captions.append(say("report.shown-day", day=find_peak_demand_day(baseline) + 1))

    return {
        "lang": say.lang,
        "words": _translated_map_messages(say),
        "caption": " ".join(captions),
        "bands": {"bounds": pressure_band_bounds_m(min_pressure_m, max_pressure_m), "colours": PRESSURE_COLOURS},
        "hour": baseline.clock_s(baseline.peak_step) // SECONDS_PER_HOUR,
        "metresPerUnit": metres_per_unit,
        "nodes": {
            "id": nodes.ids,
            "kind": [NodeKind(kind).name.lower() for kind in nodes.kind],
            "xy": frame.to_grid_coordinates(layout.xy),
            "elevation": nodes.elevation_m.round(1).tolist(),
        },
        "links": {
            "id": links.ids,
            "kind": [_link_type_name_for_map(kind) for kind in links.kind],
            "start": links.start.tolist(),
            "end": links.end.tolist(),
            "diameter": np.rint(links.diameter_m * 1000).astype(int).tolist(),
            "length": links.length_m.round(1).tolist(),
            "closed": np.flatnonzero(links.always_closed).tolist(),
            "vertices": {link: frame.to_grid_coordinates(points) for link, points in layout.vertices.items()},
        },
        "today": _encode_peak_day_pressure_and_flow(baseline, baseline, slice(None), slice(None)),
    }


def _link_type_name_for_map(kind: int) -> str:
    """Return the script's name for a kind of link. A pipe with a check valve is shown as a pipe."""
    return "pipe" if kind <= LinkKind.PIPE else LinkKind(kind).name.lower()


def _translated_map_messages(say: Translator) -> dict[str, str]:
    """Return the messages that the map's script shows, by their keys without the prefix."""
    catalogue = load_translation_catalogue(say.lang)
    return {key.removeprefix("map."): text for key, text in catalogue.items() if key.startswith("map.")}


def plan_map_data(
    hydraulics: PlanHydraulics, stations: Sequence[PrvStation], resets: Sequence[PrvReset], say: Translator
) -> dict[str, Any]:
    """Return the map's data for a plan: its works, its pressure zones, and the pressures and flows that it gives."""
    plan, planned = hydraulics.plan, hydraulics.planned
    node_zones, zone_names = number_prv_zones(planned)
    return {
        **_encode_peak_day_pressure_and_flow(
            hydraulics.before, hydraulics.after, planned.node_positions, planned.link_positions
        ),
        "zone": node_zones.tolist(),
        "zoneNames": zone_names,
        "stations": [
            {
                "id": station.id,
                "link": site.link,
                "node": site.adjacent_node,
                "setting": format_prv_setting(station, say),
                "hardware": describe_prv_station_valves(station.stages, say),
            }
            for site, station in zip(plan.sites, stations, strict=True)
        ],
        "resets": {
            link: [say.number(reset.old_setting_m, 1), format_prv_setting(reset, say)]
            for link, reset in zip(plan.existing_prvs_to_reset, resets, strict=True)
        },
        "closures": sorted(plan.closures),
        "meters": sorted(plan.links_needing_meters),
    }


def _encode_peak_day_pressure_and_flow(
    baseline: RunResults, run: RunResults, nodes: list[int] | slice, links: list[int] | slice
) -> dict[str, str]:
    """Return a run's pressures in decimetres and flows in l/s at each hour of the baseline's peak day, in Base64.

    `nodes` and `links` say where the baseline's elements are in the run's network.
    """
    steps = find_steps_at_clock_hours(run, find_peak_demand_day(baseline), np.arange(24.0))
    has_pressure = run.supplied[steps] & ~run.network.has_placeholder_elevation
    pressure_dm = np.rint(run.pressure_m[steps] * 10).clip(-_MAX_PRESSURE_DM, _MAX_PRESSURE_DM)
    pressure_dm = np.where(has_pressure, pressure_dm, _NO_PRESSURE)
    flow_lps = run.flow_m3s[steps][:, links] / LPS
    return {"pressure": _array_to_base64(pressure_dm[:, nodes], "<i2"), "flow": _array_to_base64(flow_lps, "<f4")}


def _array_to_base64(values: Floats, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes(order="C")).decode("ascii")


def dma_map_data(study: Study) -> dict[str, Any]:
    """Return the map's data for the DMAs: each node's DMA, and each DMA's name and colour."""
    detail = simulation_details_of_study(study)
    if detail.dma_labels is None:
        node_dmas = []
        colours = []
    else:
        node_dmas = detail.dma_labels.tolist()
        colours = _choose_dma_colours(detail.dma_labels, detail.hydraulics.before.network.links, len(study.sectors))
    return {"sectors": node_dmas, "sectorNames": [dma.id for dma in study.sectors], "sectorColours": colours}


def _choose_dma_colours(labels: Ints, links: Links, dma_count: int) -> list[int]:
    """Give each DMA in turn the number of the least used colour, if possible one that no neighbour has."""
    # Each link is listed twice, once from each end.
    near_dmas = labels[np.append(links.start, links.end)]
    far_dmas = labels[np.append(links.end, links.start)]
    colours: list[int] = []
    for dma in range(dma_count):
        neighbours = far_dmas[near_dmas == dma]
        taken = {colours[neighbour] for neighbour in neighbours if 0 <= neighbour < dma}
        best = min(range(_DMA_COLOUR_COUNT), key=lambda colour: (colour in taken, colours.count(colour)))
        colours.append(best)
    return colours


def list_data_problem_markers(study: Study, say: Translator) -> list[dict[str, Any]]:
    """Return markers for the elements that warnings about the model's data name, and for a build's QA flags."""
    xy = geometry.lay_out_network_for_map(simulation_details_of_study(study).hydraulics.before.network).xy
    build_markers = _map_markers_for_qa_flags(study.build, say) if study.build else []
    finding_markers = _map_markers_for_findings(study, xy, say)
    markers = [*reversed(finding_markers), *build_markers][:_MAX_MARKERS]
    frame = MapGrid(xy)
    return [
        {"symbol": marker.symbol, "at": frame.to_grid_coordinates(marker.xy), "text": marker.text} for marker in markers
    ]


def _map_markers_for_qa_flags(build: Build, say: Translator) -> list[_ProblemMarker]:
    """Return a marker for each of a build's QA flags that has a position and is more than a note."""
    from remanso._internal.reporting.writers.build_review import list_worded_qa_flags

    markers = []
    for item in list_worded_qa_flags(built_model_behind_result(build), say):
        if item.x is not None and item.group != "notes":
            markers.append(_ProblemMarker(item.group, (item.x, item.y), item.text_with_amount(say)))
    return markers


def _map_markers_for_findings(study: Study, xy: Floats, say: Translator) -> list[_ProblemMarker]:
    """Return a marker at each node or link that a finding about the model's data names."""
    network = simulation_details_of_study(study).hydraulics.before.network
    markers = []
    for finding in study.findings:
        is_about_links = finding.code in _LINK_FINDING_CODES
        if not is_about_links and finding.code not in _NODE_FINDING_CODES:
            continue
        ids = network.links.ids if is_about_links else network.nodes.ids
        position_by_id = {element_id: position for position, element_id in enumerate(ids)}
        for element_id in finding.elements[:_MAX_MARKERS_PER_FINDING]:
            if element_id in position_by_id:
                position = position_by_id[element_id]
                point = geometry.link_midpoint(network, position, xy) if is_about_links else xy[position]
                markers.append(_ProblemMarker("doubts", point, finding.text(say.lang)))
    return markers
