"""This module draws the schematic of a PRV station. Its lengths are in the sketch's own units, not to scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.figures.chart_rendering import AFTER_COLOUR, Chart
from remanso._internal.reporting.wording.valves import valves_in_prv_stage
from remanso._internal.study.results.plan.works import PrvStation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_COLOUR = "#1f2933"
_STAGE_WIDTH = 28.0
_BRANCH_SPACING = 6.5
"""How far below the main valve's branch the low-flow valve's branch is drawn."""
_HALF_VIEW_WIDTH = 42
"""It is the same for one stage as for two, so that the symbols keep their size."""


def prv_station_schematic(station: PrvStation, say: Translator) -> Chart:
    """Return the schematic of a station, with its stages in series and each low-flow valve on a parallel branch."""
    width = _STAGE_WIDTH * len(station.stages)
    has_low_flow_branch = any(stage.small_valve for stage in station.stages)
    lowest_branch_y = -_BRANCH_SPACING if has_low_flow_branch else 0.0

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        panel.annotate("", (width + 4, 0), (-4, 0), arrowprops={"arrowstyle": "->", "color": _LINE_COLOUR}, zorder=0)
        panel.text(-5, 0, say("chart.inlet"), ha="right", va="center")
        panel.text(width + 5, 0, say("chart.outlet"), ha="left", va="center")
        for stage_index, stage in enumerate(station.stages):
            for branch_index, valve in enumerate(valves_in_prv_stage(stage)):
                _draw_prv_branch_with_fittings(
                    panel, stage_index * _STAGE_WIDTH, -branch_index * _BRANCH_SPACING, valve.dn_mm
                )
        centre = width / 2
        panel.set(xlim=(centre - _HALF_VIEW_WIDTH, centre + _HALF_VIEW_WIDTH), ylim=(lowest_branch_y - 3.4, 2.6))
        panel.set_axis_off()

    return Chart(f"sketch-{station.id}", draw, height_in=1.35 if has_low_flow_branch else 0.7)


def _draw_prv_branch_with_fittings(panel: Axes, left: float, y: float, dn_mm: float) -> None:
    """Draw a branch at height `y`, with a gate valve, a strainer, the PRV and another gate valve."""
    start_x, end_x = left + 1, left + 26
    prv_x = left + 15
    panel.plot([start_x, start_x, end_x, end_x], [0, y, y, 0], color=_LINE_COLOUR, linewidth=1, zorder=0)

    _draw_valve_symbol(panel, left + 4, y, "white")
    _draw_valve_symbol(panel, prv_x, y, AFTER_COLOUR)
    _draw_valve_symbol(panel, left + 23, y, "white")

    strainer_x = [left + 8.6, left + 10, left + 9.5, left + 10.5]
    strainer_y = [y, y - 1.4, y - 1.9, y - 0.9]
    panel.plot(strainer_x, strainer_y, color=_LINE_COLOUR, linewidth=1)

    # The PRV's pilot is a stem with a dot on top.
    panel.plot(
        [prv_x, prv_x], [y, y + 1.7], "-o", color=_LINE_COLOUR, linewidth=1, markevery=[1], markerfacecolor=AFTER_COLOUR
    )
    panel.text(prv_x, y - 1.6, f"DN{dn_mm:g}", ha="center", va="top")


def _draw_valve_symbol(panel: Axes, x: float, y: float, colour: str) -> None:
    """Draw two triangles that meet at this point."""
    panel.fill([x - 1.3, x - 1.3, x + 1.3, x + 1.3], [y - 0.9, y + 0.9, y - 0.9, y + 0.9], fc=colour, ec=_LINE_COLOUR)
