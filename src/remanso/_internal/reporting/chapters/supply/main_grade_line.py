"""This module draws the hydraulic grade line of a trunk main."""

from __future__ import annotations

from typing import TYPE_CHECKING

from remanso._internal.analysis.supply.trunk_main import MainPoint
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.figures.chart_rendering import (
    AFTER_COLOUR,
    BEFORE_COLOUR,
    GROUND_COLOUR,
    LIMIT_COLOUR,
    Chart,
)
from remanso._internal.study.results.trunk_main import TrunkMain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BRANCHES_CHARTED = 6
_MAX_TITLE_CHARACTERS = 50
_BOTTOM_MARGIN_M = 5
_GRADE_LINES = (
    ("static_head_m", LIMIT_COLOUR, ":"),
    ("head_m", AFTER_COLOUR, "-"),
    ("design_head_m", BEFORE_COLOUR, "--"),
)
"""Each line's field of a point of the main, its colour and its style."""


def head_loss_along_trunk_main_m(main: TrunkMain) -> dict[str, float]:
    """Return the head that is lost at today's flows from the source to the end of each reach, by point name."""
    loss_m = {main.points[0].name: 0.0}
    for reach in main.reaches:
        loss_m[reach.end] = loss_m[reach.start] + reach.today.friction_loss_m + reach.today.minor_loss_m
    return loss_m


def trunk_main_grade_line_chart(main: TrunkMain, say: Translator) -> Chart:
    """Return a chart with a panel for each of the main's longest branches, from the source to the branch's end.

    Where the heads are not known, a panel shows only how far the grade line falls below the source.
    """
    point_by_name = {point.name: point for point in main.points}
    tank_levels_m = {tank.name: tank.level_m for tank in main.tanks}
    ends = _farthest_trunk_main_branch_ends(main)
    loss_m = head_loss_along_trunk_main_m(main)

    def draw(axes: list[Axes]) -> None:
        for panel, end in zip(axes, ends, strict=True):
            path = _trunk_main_path_from_source(end, point_by_name)
            title = f"{path[0].name} – {end.name}"
            panel.set(xlabel=say("chart.distance"), title=title[:_MAX_TITLE_CHARACTERS])
            if end.head_m is None:
                _draw_head_loss_along_main(panel, path, loss_m, say)
            else:
                _draw_grade_line_and_ground_profile(panel, path, tank_levels_m, say)

    return Chart(f"main-{main.name}", draw, panels=len(ends), rows=len(ends), height_in=0.6 + 2.3 * len(ends))


def _farthest_trunk_main_branch_ends(main: TrunkMain) -> list[MainPoint]:
    """Return the points that feed no other, farthest from the source first, up to as many as the chart shows."""
    feeding_names = {point.after for point in main.points}
    ends = [point for point in main.points if point.name not in feeding_names]
    ends.sort(key=lambda point: -point.distance_m)
    return ends[:_MAX_BRANCHES_CHARTED]


def _trunk_main_path_from_source(end: MainPoint, point_by_name: dict[str, MainPoint]) -> list[MainPoint]:
    path = [end]
    while path[0].after is not None:
        path.insert(0, point_by_name[path[0].after])
    return path


def _draw_head_loss_along_main(panel: Axes, path: list[MainPoint], loss_m: dict[str, float], say: Translator) -> None:
    reach_ends = [point for point in path if point.name in loss_m]
    distances_km = [point.distance_m / 1000 for point in reach_ends]
    relative_heads_m = [-loss_m[point.name] for point in reach_ends]
    panel.plot(distances_km, relative_heads_m, color=AFTER_COLOUR)
    panel.set(ylabel=say("trunk.below-source"))


def _draw_grade_line_and_ground_profile(
    panel: Axes, path: list[MainPoint], tank_levels_m: dict[str, float], say: Translator
) -> None:
    """Draw the grade lines, the tanks and the ground along one path."""
    for head_field, colour, line_style in _GRADE_LINES:
        if getattr(path[0], head_field) is not None:
            distances_km, heads_m = _grade_line_vertices(path, head_field, tank_levels_m)
            panel.plot(distances_km, heads_m, line_style, color=colour, label=say(f"trunk.line-{head_field}"))
    for point in path:
        if point.name in tank_levels_m:
            panel.plot(
                point.distance_m / 1000, tank_levels_m[point.name], "s", color=LIMIT_COLOUR, markersize=6, clip_on=False
            )

    ground_km = [point.distance_m / 1000 for point in path if point.ground_m is not None]
    ground_m = [point.ground_m for point in path if point.ground_m is not None]
    bottom_m = min([panel.get_ylim()[0], *ground_m]) - _BOTTOM_MARGIN_M
    if len(ground_m) > 1:
        panel.fill_between(
            ground_km, ground_m, bottom_m, color=GROUND_COLOUR, alpha=0.6, linewidth=0, label=say("chart.ground")
        )
    panel.set(ylabel=say("chart.height"), ylim=(bottom_m, None))


def _grade_line_vertices(
    path: list[MainPoint], head_field: str, tank_levels_m: dict[str, float]
) -> tuple[list[float], list[float]]:
    """Return the distances in km and the heads in m of one grade line. At a tank on the way, it drops to its level."""
    distances_km = []
    heads_m = []
    for point in path:
        distance_km = point.distance_m / 1000
        distances_km.append(distance_km)
        heads_m.append(getattr(point, head_field))
        if point.name in tank_levels_m and point is not path[-1]:
            distances_km.append(distance_km)
            heads_m.append(tank_levels_m[point.name])
    return distances_km, heads_m
