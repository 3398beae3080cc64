"""This module shows the volume that each tank needs, and when it becomes too small."""

from __future__ import annotations

from typing import TYPE_CHECKING

from remanso._internal.analysis.supply.tank_storage import StorageCheck, StorageNeed
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    Heading,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.figures.chart_rendering import (
    AFTER_COLOUR,
    BEFORE_COLOUR,
    LIMIT_COLOUR,
    Chart,
    format_year_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from remanso._internal.study.results.supply import TankStorageCheck

_YEARS_BETWEEN_ROWS = 5
_HEADROOM = 1.08
"""The vertical axis of the needed volume is lengthened by this factor, to leave room above the lines."""


def tank_storage_chapter(tanks: tuple[TankStorageCheck, ...], say: Translator) -> list[Block]:
    """Return a section for each tank of a study, on the zone that it serves and the volume that it needs."""
    blocks: list[Block] = []
    for number, tank in enumerate(tanks, start=1):
        blocks.append(Heading(tank.name or str(number)))
        if tank.zone_junctions is not None:
            blocks.append(TextBlock(say("tank.zone", count=len(tank.zone_junctions), length=tank.zone_length_km)))
        if tank.before.flow_lps:
            blocks += required_tank_volume_blocks(tank.before, say, tank.after)
    if any(tank.zone_junctions is not None for tank in tanks):
        blocks.append(TextBlock(say("tank.zone-method"), "caption"))
    return blocks


def required_tank_volume_blocks(
    storage: StorageCheck, say: Translator, with_plan: StorageCheck | None = None
) -> list[Block]:
    """Return the volume that a tank needs, today and over the years, and whether its capacity is enough.

    Args:
        storage: The check of the tank with no plan.
        say: The translator.
        with_plan: The check of the same tank with the plan, which lessens the leakage that it feeds, if there is one.
    """
    lead = say(
        "tank.lead",
        total=storage.total_m3,
        regulation=storage.regulation_m3,
        fire=storage.fire_m3,
        emergency=storage.emergency_m3,
        flow=storage.flow_lps,
        hours=storage.supply_hours,
    )
    blocks: list[Block] = [TextBlock(lead, "lead")]
    if storage.capacity_m3 is not None:
        key = "tank.as-it-is" if with_plan else "tank.holds"
        blocks.append(
            TextBlock(say(key, capacity=storage.capacity_m3, verdict=_tank_capacity_verdict_sentence(storage, say)))
        )
    if with_plan and with_plan.capacity_m3 is not None:
        verdict = _tank_capacity_verdict_sentence(with_plan, say)
        blocks.append(TextBlock(say("tank.with-plan", capacity=with_plan.capacity_m3, verdict=verdict)))
    if storage.mass_curve or len(storage.years) > 1:
        blocks.append(ChartBlock(say("tank.chart"), _tank_mass_curve_and_volume_chart(storage, with_plan, say)))
    blocks.append(_required_tank_volume_by_year_table(storage, with_plan, say))
    return blocks


def tank_mass_curve_table_blocks(storage: StorageCheck, say: Translator) -> list[Block]:
    """Return the table of a tank's mass curve hour by hour, or no blocks if it has none."""
    if not storage.mass_curve:
        return []
    rows: list[list[Cell]] = [
        [
            f"{point.hour:02d}:00",
            NumberCell(point.inflow_m3, 1),
            NumberCell(point.outflow_m3, 1),
            NumberCell(point.stored_m3, 1),
        ]
        for point in storage.mass_curve
    ]
    return [Table(say("tank.mass-curve"), translate_column_headers(say, "tank", "hour came went stored"), rows)]


def _tank_capacity_verdict_sentence(storage: StorageCheck, say: Translator) -> str:
    """Say that the tank is large enough, or from when it is too small and by how much at worst."""
    first, last = storage.years[0], storage.years[-1]
    if storage.is_enough:
        return say("tank.enough" if last.year is None else "tank.enough-until", year=str(last.year))
    # Of the years that need the most, this takes the last.
    worst = max(reversed(storage.years), key=lambda need: need.total_m3)
    lacking_m3 = worst.total_m3 - (storage.capacity_m3 or 0)
    if storage.too_small_in == first.year:
        key = "tank.small-now" if worst is first else "tank.small-already"
        return say(key, lacking=lacking_m3, last=str(worst.year))
    return say("tank.small-in", year=str(storage.too_small_in), lacking=lacking_m3, last=str(worst.year))


def _required_tank_volume_by_year_table(
    storage: StorageCheck, with_plan: StorageCheck | None, say: Translator
) -> Table:
    """Return the volumes needed every few years, in the design year, and in the years when the tank falls short."""
    too_small_in_with_plan = with_plan.too_small_in if with_plan else None
    rows = []
    for index, need in enumerate(storage.years):
        is_regular_row = index % _YEARS_BETWEEN_ROWS == 0 or need is storage.years[-1]
        becomes_too_small = need.year in (storage.too_small_in, too_small_in_with_plan)
        if is_regular_row or becomes_too_small:
            row = _required_tank_volume_row(need, say)
            if with_plan:
                row.append(NumberCell(with_plan.years[index].total_m3, 1))
            rows.append(row)
    keys = ["year", "people", "flow", "regulation", "fire", "emergency", "total"]
    if with_plan:
        keys.append("planned")
    return Table(say("tank.volumes"), translate_column_headers(say, "tank", keys), rows)


def _required_tank_volume_row(need: StorageNeed, say: Translator) -> list[Cell]:
    return [
        str(need.year) if need.year else say("report.before"),
        NumberCell(need.population),
        NumberCell(need.flow_lps, 2),
        NumberCell(need.regulation_m3, 1),
        NumberCell(need.fire_m3, 1),
        NumberCell(need.emergency_m3, 1),
        NumberCell(need.total_m3, 1),
    ]


def _tank_mass_curve_and_volume_chart(storage: StorageCheck, with_plan: StorageCheck | None, say: Translator) -> Chart:
    """Return a chart with two panels for the mass curve and one for the years ahead, where the tank has them."""
    has_forecast = len(storage.years) > 1

    def draw(axes: list[Axes]) -> None:
        if storage.mass_curve:
            _draw_tank_mass_curve(axes[0], axes[1], storage, say)
        if has_forecast:
            _draw_required_tank_volume_by_year(axes[-1], storage, with_plan, say)

    panels = 2 if storage.mass_curve else 0
    if has_forecast:
        panels += 1
    return Chart(f"tank-{storage.name}", draw, panels=panels)


def _draw_tank_mass_curve(cumulative_panel: Axes, stored_panel: Axes, storage: StorageCheck, say: Translator) -> None:
    """Draw the volumes that have entered and left since midnight on one panel, and the volume stored on the other."""
    curve = storage.mass_curve
    hours = [point.hour for point in curve]
    cumulative_panel.plot(hours, [point.inflow_m3 for point in curve], color=AFTER_COLOUR, label=say("tank.line-in"))
    cumulative_panel.plot(hours, [point.outflow_m3 for point in curve], color=BEFORE_COLOUR, label=say("tank.line-out"))
    stored_panel.fill_between(hours, [point.stored_m3 for point in curve], color=AFTER_COLOUR, alpha=0.35, linewidth=0)
    for panel, label in ((cumulative_panel, say("tank.since-midnight")), (stored_panel, say("tank.stored"))):
        panel.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel=say("chart.hour"), ylabel=label, ylim=(0, None))
    cumulative_panel.legend(loc="upper left")


def _draw_required_tank_volume_by_year(
    panel: Axes, storage: StorageCheck, with_plan: StorageCheck | None, say: Translator
) -> None:
    """Draw the volume that the tank needs year by year, against its capacity."""

    def draw_line(check: StorageCheck, colour: str, label: str | None) -> None:
        years = [need.year or 0 for need in check.years]
        totals_m3 = [need.total_m3 for need in check.years]
        panel.plot(years, totals_m3, color=colour, label=label)

    if with_plan:
        draw_line(storage, BEFORE_COLOUR, say("scenarios.no-plan"))
        draw_line(with_plan, AFTER_COLOUR, say("report.after"))
    else:
        draw_line(storage, BEFORE_COLOUR, None)
    if storage.capacity_m3:
        panel.axhline(storage.capacity_m3, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label=say("tank.capacity"))
    panel.set(ylabel=say("tank.needed"), ylim=(0, _HEADROOM * panel.get_ylim()[1]))
    format_year_axis(panel, say)
