"""Maps that stand still, for documents."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator
from remanso._internal.network import geometry
from remanso._internal.network.model import LinkKind, Network
from remanso._internal.reporting.figures.chart_rendering import AFTER, Chart
from remanso._internal.study.results.study import Study, study_detail

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from remanso._internal.model_build.build_steps import BuiltModel

PRESSURE_COLOURS = ("#d55e00", "#8fcdea", "#3f95cf", "#0b4f8f", "#c267c9", "#5c1270")
"""From too low to far too high. They differ in lightness as well as hue, for readers who do not see colours apart."""
_GREY, _INK = "#9aa5b1", "#111111"
_BOW = [(-1, -0.8), (-1, 0.8), (1, -0.8), (1, 0.8), (-1, -0.8)]
_SYMBOLS: dict[str, tuple[Any, str, float]] = {
    "source": ("s", "#10364d", 7),
    "pump": ("o", "white", 6),
    "prv": (_BOW, "white", 8),
    "closure": ("X", _INK, 6),
    "meter": ("D", "#ff8fb1", 5),
    "reset": (_BOW, "#7fe0b8", 9),
    "station": (_BOW, "#ffd400", 11),
}
_MOST_DOTS = 3000


def pressure_bounds(low_m: float, high_m: float) -> list[float]:
    third = (high_m - low_m) / 3
    return [low_m, round(low_m + third), round(high_m - third), high_m + 0.1, round(high_m + third)]


def pressure_map(study: Study, with_plan: bool, say: Translator) -> Chart:
    """A pipe shows its highest pressure of the day, unless it is ever too low."""
    detail, bounds = study_detail(study), pressure_bounds(study.settings.min_pressure_m, study.settings.max_pressure_m)
    network, proposal = detail.hydraulics.before.network, detail.hydraulics
    run, own = (
        (proposal.after, np.array(proposal.planned.node_positions))
        if with_plan
        else (detail.hydraulics.before, slice(None))
    )
    drawing, links = geometry.lay_out_network(network), network.links

    def draw(axes: list[Axes]) -> None:
        known = network.is_surveyed & run.supplied[:, own].any(axis=0)
        is_low = detail.hydraulics.before.has_customers & (run.pressure_m.min(axis=0)[own] < bounds[0] - 0.05)
        band = np.where(is_low, 0, np.maximum(np.searchsorted(bounds, run.pressure_m.max(axis=0)[own] + 0.05), 1))
        kind = np.minimum(*(np.where(known, band, len(PRESSURE_COLOURS))[ends] for ends in (links.start, links.end)))
        kind[[*np.flatnonzero(links.always_closed), *(proposal.plan.closures if with_plan else ())]] = len(
            PRESSURE_COLOURS
        )
        edges = [say.number(bound) for bound in bounds]
        labels = [f"< {edges[0]} m", *(f"{low} – {high} m" for low, high in pairwise(edges)), f"> {edges[-1]} m", None]
        for place, (colour, label) in enumerate(zip((*PRESSURE_COLOURS, _GREY), labels, strict=True)):
            _lines(
                axes[0],
                geometry.link_polylines(network, drawing, np.flatnonzero(kind == place)),
                colour,
                _width(network),
                label,
            )
        _symbols(axes[0], study, drawing, with_plan, say)
        _finish(axes[0], None if drawing.is_schematic else geometry.metres_per_map_unit(network, drawing.xy), say)

    return Chart(f"map-{with_plan}", draw, height=_height(drawing.xy))


def works_map(study: Study, say: Translator) -> Chart:
    network = study_detail(study).hydraulics.before.network
    drawing, numbers = geometry.lay_out_network(network), dict[str, list[str]]()
    for number, step in enumerate(study.sequence, start=1):
        numbers.setdefault(step.link, []).append(str(number))

    def draw(axes: list[Axes]) -> None:
        _lines(
            axes[0],
            geometry.link_polylines(network, drawing, range(len(network.links))),
            _GREY,
            0.7 * _width(network),
            None,
        )
        _symbols(axes[0], study, drawing, True, say)
        for link, own in numbers.items():
            _label(
                axes[0],
                ", ".join(own),
                geometry.link_midpoint(network, network.links.ids.index(link), drawing.xy),
                (3, -9),
                6.5,
            )
        _finish(axes[0], None if drawing.is_schematic else geometry.metres_per_map_unit(network, drawing.xy), say)

    return Chart("works", draw, height=_height(drawing.xy))


def data_map(assembly: BuiltModel, say: Translator) -> Chart:
    import shapely

    from remanso._internal.reporting.writers.build_review import remarks

    web, model = assembly.model.graph, assembly.model
    islands = [shapely.get_coordinates(shape) for island in assembly.islands for shape in island.shapes]

    def draw(axes: list[Axes]) -> None:
        panel, found = axes[0], remarks(assembly, say)
        streets, mains = (
            [edge.path for edge in web.edges if ((edge.size.mm or 0) >= 150) == wide] for wide in (False, True)
        )
        for name, paths, colour, width in (
            ("streets", streets, _GREY, 0.6),
            ("mains", mains, AFTER, 1.5),
            ("islands", islands, "#cc79a7", 1.5),
        ):
            _lines(panel, paths, colour, width, say(f"data.key-{name}"))
        for group, colour, fill, size in (("repairs", "#009e73", "full", 1.6), ("doubts", "#d55e00", "none", 6)):
            if xy := [(at.x, at.y) for at in found if at.group == group and at.x is not None][:_MOST_DOTS]:
                style: dict[str, Any] = {"color": colour, "fillstyle": fill, "markersize": size}
                panel.plot(*(np.array(xy) * assembly.metres_per_unit).T, "o", label=say(f"data.key-{group}"), **style)
        for node in model.sources_and_tanks:
            panel.plot(*web.xy[node], "s", color=_INK)
            _label(panel, model.node_ids[node], web.xy[node], (7, -3), 8)
        _finish(panel, 1.0, say)

    return Chart("data", draw, height=_height(np.vstack([web.xy[web.degree > 0], *islands])))


def _height(xy: Floats) -> float:
    across, up = np.maximum(np.ptp(xy, axis=0), 1e-9)
    return float(np.clip(0.7 + 8 * up / across, 2.2, 6.8))


def _width(network: Network) -> float:
    return 0.6 if len(network.links) > 4000 else 1.4


def _lines(panel: Axes, paths: Iterable[Floats], colour: str, width: float, label: str | None) -> None:
    """As one broken line, which keeps the drawing small."""
    if pieces := [piece for path in paths for piece in (path, [[np.nan, np.nan]])]:
        panel.plot(*np.vstack(pieces).T, color=colour, linewidth=width, label=label, solid_capstyle="round")


def _label(panel: Axes, text: str, xy: Floats, offset: tuple[int, int], size: float) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}
    panel.annotate(text, (xy[0], xy[1]), xytext=offset, textcoords="offset points", fontsize=size, bbox=box)


def _symbols(panel: Axes, study: Study, drawing: geometry.MapLayout, with_plan: bool, say: Translator) -> None:
    network, plan = study_detail(study).hydraulics.before.network, study_detail(study).hydraulics.plan

    def middles(links: Iterable[int]) -> Sequence[Floats]:
        return [geometry.link_midpoint(network, link, drawing.xy) for link in links]

    places = {"source": list(drawing.xy[~network.nodes.is_junction])}
    places |= {
        name: list(middles(np.flatnonzero(network.links.kind == kind).tolist()))
        for name, kind in (("pump", LinkKind.PUMP), ("prv", LinkKind.PRV))
    }
    if with_plan:
        works = {"closure": sorted(plan.closures), "meter": sorted(plan.metered), "reset": plan.resets}
        places |= {name: list(middles(links)) for name, links in works.items()} | {
            "station": [drawing.xy[site.node] for site in plan.sites]
        }
        for site, station in zip(plan.sites, study.stations, strict=True):
            _label(panel, station.id, drawing.xy[site.node], (8, 6), 8)
    for name, own in places.items():
        if own:
            marker, colour, size = _SYMBOLS[name]
            style = {"marker": marker, "markerfacecolor": colour, "markersize": size, "markeredgewidth": 0.7}
            panel.plot(
                *np.array(own).T,
                linestyle="",
                markeredgecolor="white" if colour == _INK else _INK,
                label=say(f"map.{name}"),
                zorder=4,
                **style,
            )


def _finish(panel: Axes, metres_per_unit: float | None, say: Translator) -> None:
    panel.set_aspect("equal", "datalim")
    panel.set_axis_off()
    if metres_per_unit:
        (west, south), (east, north) = panel.dataLim.get_points()
        span = max(east - west, north - south)
        bar_m, y = float(10 ** np.floor(np.log10(span * metres_per_unit / 3))), south - 0.04 * span
        panel.plot([west, west + bar_m / metres_per_unit], [y, y], "-|", color=_INK, linewidth=1)
        _label(panel, f"{say('chart.tick', value=bar_m)} m", np.array([west + bar_m / metres_per_unit, y]), (5, -3), 8)
