"""This module draws maps as pictures, for the documents that cannot hold the interactive map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import Translator
from remanso._internal.network import geometry
from remanso._internal.network.model import LinkKind, Network
from remanso._internal.reporting.figures.chart_rendering import AFTER_COLOUR, Chart
from remanso._internal.study.results.detail import PlanHydraulics
from remanso._internal.study.results.study import Study, simulation_details_of_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from remanso._internal.model_build.build_steps import BuiltModel
    from remanso._internal.reporting.writers.build_review import WordedQaFlag

PRESSURE_COLOURS = ("#d55e00", "#8fcdea", "#3f95cf", "#0b4f8f", "#c267c9", "#5c1270")
"""The bands' colours, from too low to far too high. They differ in lightness too, for colour-blind readers."""
_NO_PRESSURE_BAND = len(PRESSURE_COLOURS)
"""The band of the links that are closed or have no known pressure, which are grey."""
_BAND_TOLERANCE_M = 0.05
_GREY = "#9aa5b1"
_BLACK = "#111111"
_VALVE_MARKER = [(-1, -0.8), (-1, 0.8), (1, -0.8), (1, 0.8), (-1, -0.8)]
"""The outline of the usual bow-tie symbol of a valve."""
_SYMBOLS: dict[str, tuple[Any, str, float]] = {
    "source": ("s", "#10364d", 7),
    "pump": ("o", "white", 6),
    "prv": (_VALVE_MARKER, "white", 8),
    "closure": ("X", _BLACK, 6),
    "meter": ("D", "#ff8fb1", 5),
    "reset": (_VALVE_MARKER, "#7fe0b8", 9),
    "station": (_VALVE_MARKER, "#ffd400", 11),
}
"""The Matplotlib marker, the colour and the size in points of each kind of symbol."""
_QA_FLAG_STYLES: dict[str, dict[str, Any]] = {
    "repairs": {"color": "#009e73", "fillstyle": "full", "markersize": 1.6},
    "doubts": {"color": "#d55e00", "fillstyle": "none", "markersize": 6},
}
_MAX_FLAGS_PER_GROUP = 3000
_MIN_MAIN_DIAMETER_MM = 150
_MAX_LINKS_FOR_THICK_LINES = 4000
_MIN_HEIGHT_IN = 2.2
_MAX_HEIGHT_IN = 6.8


def pressure_band_bounds_m(min_pressure_m: float, max_pressure_m: float) -> list[float]:
    """Return the five pressures that divide the map's six colour bands, three of which lie within the limits."""
    third_m = (max_pressure_m - min_pressure_m) / 3
    return [
        min_pressure_m,
        round(min_pressure_m + third_m),
        round(max_pressure_m - third_m),
        max_pressure_m + 0.1,
        round(max_pressure_m + third_m),
    ]


def draw_pressure_map(study: Study, with_plan: bool, say: Translator) -> Chart:
    """Return a map that colours each pipe by its highest pressure, unless its customers ever have too little."""
    hydraulics = simulation_details_of_study(study).hydraulics
    bounds_m = pressure_band_bounds_m(study.settings.min_pressure_m, study.settings.max_pressure_m)
    network = hydraulics.before.network
    layout = geometry.lay_out_network_for_map(network)

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        link_bands = _find_link_pressure_bands(hydraulics, bounds_m, with_plan)
        colours = (*PRESSURE_COLOURS, _GREY)
        labels = (*_pressure_band_labels(bounds_m, say), None)
        for band, (colour, label) in enumerate(zip(colours, labels, strict=True)):
            paths = geometry.link_polylines(network, layout, np.flatnonzero(link_bands == band))
            _draw_polylines(panel, paths, colour, _pipe_line_width_pt(network), label)
        _draw_network_symbols(panel, study, layout, with_plan, say)
        _set_map_axes_and_scale_bar(panel, _metres_per_map_unit(network, layout), say)

    return Chart(f"map-{with_plan}", draw, height_in=_map_picture_height_in(layout.xy))


def _find_link_pressure_bands(hydraulics: PlanHydraulics, bounds_m: list[float], with_plan: bool) -> Ints:
    """Return the pressure band of each of the baseline's links, which is the lower of those of its two ends."""
    baseline = hydraulics.before
    links = baseline.network.links
    run = baseline
    nodes: Ints | slice = slice(None)
    closed_links = np.flatnonzero(links.always_closed).tolist()
    if with_plan:
        run = hydraulics.after
        nodes = np.array(hydraulics.planned.node_positions)
        closed_links += hydraulics.plan.closures

    lowest_m = run.pressure_m.min(axis=0)[nodes]
    highest_m = run.pressure_m.max(axis=0)[nodes]
    is_too_low = baseline.has_customers & (lowest_m < bounds_m[0] - _BAND_TOLERANCE_M)
    has_pressure = baseline.network.has_real_elevation & run.supplied[:, nodes].any(axis=0)
    # Band 0 is only for nodes with customers.
    node_bands = np.maximum(np.searchsorted(bounds_m, highest_m + _BAND_TOLERANCE_M), 1)
    node_bands = np.where(is_too_low, 0, node_bands)
    node_bands = np.where(has_pressure, node_bands, _NO_PRESSURE_BAND)

    link_bands: Ints = np.minimum(node_bands[links.start], node_bands[links.end])
    link_bands[closed_links] = _NO_PRESSURE_BAND
    return link_bands


def _pressure_band_labels(bounds_m: list[float], say: Translator) -> list[str]:
    bounds = [say.number(bound_m) for bound_m in bounds_m]
    inner_labels = [f"{low} – {high} m" for low, high in pairwise(bounds)]
    return [f"< {bounds[0]} m", *inner_labels, f"> {bounds[-1]} m"]


def draw_planned_works_map(study: Study, say: Translator) -> Chart:
    """Return a map of the planned works, each with the numbers of its steps in the field sheet."""
    network = simulation_details_of_study(study).hydraulics.before.network
    layout = geometry.lay_out_network_for_map(network)
    step_numbers_by_link: dict[str, list[str]] = {}
    for number, step in enumerate(study.sequence, start=1):
        step_numbers_by_link.setdefault(step.link, []).append(str(number))

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        paths = geometry.link_polylines(network, layout, range(len(network.links)))
        _draw_polylines(panel, paths, _GREY, 0.7 * _pipe_line_width_pt(network), None)
        _draw_network_symbols(panel, study, layout, with_plan=True, say=say)
        for link_id, step_numbers in step_numbers_by_link.items():
            midpoint = geometry.link_midpoint(network, network.links.ids.index(link_id), layout.xy)
            _draw_map_label(panel, ", ".join(step_numbers), midpoint, offset_pt=(3, -9), size_pt=6.5)
        _set_map_axes_and_scale_bar(panel, _metres_per_map_unit(network, layout), say)

    return Chart("works", draw, height_in=_map_picture_height_in(layout.xy))


def draw_built_model_qa_map(built: BuiltModel, say: Translator) -> Chart:
    """Return a map of a built model's pipes, sources and tanks, with its disconnected islands and its QA flags."""
    import shapely

    from remanso._internal.reporting.writers.build_review import list_worded_qa_flags

    model = built.model
    graph = model.graph
    island_paths = []
    for island in built.islands:
        island_paths += [shapely.get_coordinates(shape) for shape in island.shapes]

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        street_paths = []
        main_paths = []
        for edge in graph.edges:
            if (edge.size.mm or 0) >= _MIN_MAIN_DIAMETER_MM:
                main_paths.append(edge.path)
            else:
                street_paths.append(edge.path)
        _draw_polylines(panel, street_paths, _GREY, 0.6, say("data.key-streets"))
        _draw_polylines(panel, main_paths, AFTER_COLOUR, 1.5, say("data.key-mains"))
        _draw_polylines(panel, island_paths, "#cc79a7", 1.5, say("data.key-islands"))
        _draw_qa_flags(panel, list_worded_qa_flags(built, say), built.metres_per_unit, say)
        for node in model.sources_and_tanks:
            panel.plot(*graph.xy[node], "s", color=_BLACK)
            _draw_map_label(panel, model.node_ids[node], graph.xy[node], offset_pt=(7, -3), size_pt=8)
        _set_map_axes_and_scale_bar(panel, metres_per_unit=1.0, say=say)

    drawn_xy = np.vstack([graph.xy[graph.degree > 0], *island_paths])
    return Chart("data", draw, height_in=_map_picture_height_in(drawn_xy))


def _draw_qa_flags(panel: Axes, items: Sequence[WordedQaFlag], metres_per_unit: float, say: Translator) -> None:
    """Draw a dot at each repair and a ring at each place to check, on a map in metres."""
    for group, style in _QA_FLAG_STYLES.items():
        points = [(item.x, item.y) for item in items if item.group == group and item.x is not None]
        if points:
            xy_m = np.array(points[:_MAX_FLAGS_PER_GROUP]) * metres_per_unit
            panel.plot(*xy_m.T, "o", label=say(f"data.key-{group}"), **style)


def _map_picture_height_in(xy: Floats) -> float:
    """Return the height in inches that suits the shape of a map of these points, with room for the legend."""
    east_west, north_south = np.maximum(np.ptp(xy, axis=0), 1e-9)
    height_in = 0.7 + 8 * north_south / east_west
    return float(np.clip(height_in, _MIN_HEIGHT_IN, _MAX_HEIGHT_IN))


def _pipe_line_width_pt(network: Network) -> float:
    return 0.6 if len(network.links) > _MAX_LINKS_FOR_THICK_LINES else 1.4


def _metres_per_map_unit(network: Network, layout: geometry.MapLayout) -> float | None:
    """Return the metres in one unit of a map, or None if it is a schematic or is not to scale."""
    if layout.is_schematic:
        return None
    return geometry.metres_per_map_unit(network, layout.xy)


def _draw_polylines(panel: Axes, paths: Iterable[Floats], colour: str, width_pt: float, label: str | None) -> None:
    """Draw polylines as a single line with a gap after each, which keeps the drawing small."""
    gap = np.array([[np.nan, np.nan]])
    pieces: list[Floats] = []
    for path in paths:
        pieces += [path, gap]
    if pieces:
        panel.plot(*np.vstack(pieces).T, color=colour, linewidth=width_pt, label=label, solid_capstyle="round")


def _draw_map_label(panel: Axes, text: str, xy: Floats, offset_pt: tuple[int, int], size_pt: float) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}
    panel.annotate(text, (xy[0], xy[1]), xytext=offset_pt, textcoords="offset points", fontsize=size_pt, bbox=box)


def _draw_network_symbols(
    panel: Axes, study: Study, layout: geometry.MapLayout, with_plan: bool, say: Translator
) -> None:
    """Draw the network's sources, tanks, pumps and PRVs, and the plan's works if `with_plan` is true."""
    hydraulics = simulation_details_of_study(study).hydraulics
    network = hydraulics.before.network
    plan = hydraulics.plan

    def midpoints(links: Iterable[int]) -> list[Floats]:
        return [geometry.link_midpoint(network, link, layout.xy) for link in links]

    points_by_symbol = {
        "source": list(layout.xy[~network.nodes.is_junction]),
        "pump": midpoints(np.flatnonzero(network.links.kind == LinkKind.PUMP).tolist()),
        "prv": midpoints(np.flatnonzero(network.links.kind == LinkKind.PRV).tolist()),
    }
    if with_plan:
        points_by_symbol["closure"] = midpoints(sorted(plan.closures))
        points_by_symbol["meter"] = midpoints(sorted(plan.links_needing_meters))
        points_by_symbol["reset"] = midpoints(plan.existing_prvs_to_reset)
        points_by_symbol["station"] = [layout.xy[site.adjacent_node] for site in plan.sites]
        for site, station in zip(plan.sites, study.stations, strict=True):
            _draw_map_label(panel, station.id, layout.xy[site.adjacent_node], offset_pt=(8, 6), size_pt=8)

    for symbol, points in points_by_symbol.items():
        if not points:
            continue
        marker, colour, size_pt = _SYMBOLS[symbol]
        panel.plot(
            *np.array(points).T,
            linestyle="",
            markeredgecolor="white" if colour == _BLACK else _BLACK,
            label=say(f"map.{symbol}"),
            zorder=4,
            marker=marker,
            markerfacecolor=colour,
            markersize=size_pt,
            markeredgewidth=0.7,
        )


def _set_map_axes_and_scale_bar(panel: Axes, metres_per_unit: float | None, say: Translator) -> None:
    """Give both axes the same scale and hide them, and add a scale bar unless `metres_per_unit` is None."""
    panel.set_aspect("equal", "datalim")
    panel.set_axis_off()
    if metres_per_unit:
        _draw_scale_bar(panel, metres_per_unit, say)


def _draw_scale_bar(panel: Axes, metres_per_unit: float, say: Translator) -> None:
    """Draw a bar under the map, as long as the largest power of ten metres that fits in a third of its longer side."""
    (west, south), (east, north) = panel.dataLim.get_points()
    longer_side = max(east - west, north - south)
    bar_m = float(10 ** np.floor(np.log10(longer_side * metres_per_unit / 3)))
    end_x = west + bar_m / metres_per_unit
    y = south - 0.04 * longer_side
    panel.plot([west, end_x], [y, y], "-|", color=_BLACK, linewidth=1)
    _draw_map_label(panel, f"{say('chart.tick', value=bar_m)} m", np.array([end_x, y]), offset_pt=(5, -3), size_pt=8)
