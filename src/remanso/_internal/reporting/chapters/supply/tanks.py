"""Tanks: the volume that each needs, and when it becomes too small."""

from __future__ import annotations

from typing import TYPE_CHECKING

from remanso._internal.analysis.supply.tank_storage import StorageCheck, StorageNeed
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, Heading, Picture, Table, Text, headers
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, LIMIT, Chart, year_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from remanso._internal.study.results.supply import TankCheck

_YEARS_APART = 5


def storage_blocks(found: StorageCheck, say: Translator, planned: StorageCheck | None = None) -> list[Block]:
    """`planned` is the same tank with the plan, which lessens the leaks that it feeds."""
    lead = say(
        "tank.lead",
        total=found.total_m3,
        regulation=found.regulation_m3,
        fire=found.fire_m3,
        emergency=found.emergency_m3,
        flow=found.flow_lps,
        hours=found.supply_hours,
    )
    blocks: list[Block] = [Text(lead, "lead")]
    for state, key in ((found, "tank.as-it-is" if planned else "tank.holds"), (planned, "tank.with-plan")):
        if state and state.capacity_m3 is not None:
            blocks.append(Text(say(key, capacity=state.capacity_m3, verdict=_verdict(state, say))))
    if found.mass_curve or len(found.years) > 1:
        blocks.append(Picture(say("tank.chart"), _chart(found, planned, say)))
    shown = [
        place
        for place, need in enumerate(found.years)
        if place % _YEARS_APART == 0
        or need is found.years[-1]
        or need.year in (found.too_small_in, planned and planned.too_small_in)
    ]
    rows = [
        [*_cells(found.years[at], say), *([Figure(planned.years[at].total_m3, 1)] if planned else [])] for at in shown
    ]
    names = headers(say, "tank", f"year people flow regulation fire emergency total {'planned' * bool(planned)}")
    return [*blocks, Table(say("tank.volumes"), names, rows)]


def mass_table(found: StorageCheck, say: Translator) -> list[Block]:
    rows: list[list[Cell]] = [
        [f"{at.hour:02d}:00", *(Figure(volume, 1) for volume in (at.inflow_m3, at.outflow_m3, at.stored_m3))]
        for at in found.mass_curve
    ]
    return [Table(say("tank.mass-curve"), headers(say, "tank", "hour came went stored"), rows)] if rows else []


def tank_blocks(tanks: tuple[TankCheck, ...], say: Translator) -> list[Block]:
    blocks = list[Block]()
    for number, tank in enumerate(tanks, start=1):
        blocks.append(Heading(tank.name or str(number)))
        if tank.zone_junctions is not None:
            blocks.append(Text(say("tank.zone", count=len(tank.zone_junctions), length=tank.zone_length_km)))
        blocks += storage_blocks(tank.before, say, tank.after) if tank.before.flow_lps else []
    return blocks + [Text(say("tank.zone-method"), "caption")] * any(at.zone_junctions is not None for at in tanks)


def _verdict(state: StorageCheck, say: Translator) -> str:
    first, last = state.years[0], state.years[-1]
    if state.is_enough:
        return say("tank.enough" if last.year is None else "tank.enough-until", year=str(last.year))
    worst = max(reversed(state.years), key=lambda need: need.total_m3)
    lacking = worst.total_m3 - (state.capacity_m3 or 0)
    if state.too_small_in == first.year:
        return say("tank.small-now" if worst is first else "tank.small-already", lacking=lacking, last=str(worst.year))
    return say("tank.small-in", year=str(state.too_small_in), lacking=lacking, last=str(worst.year))


def _cells(need: StorageNeed, say: Translator) -> list[Cell]:
    volumes = (Figure(at, 1) for at in (need.regulation_m3, need.fire_m3, need.emergency_m3, need.total_m3))
    return [str(need.year or say("report.before")), Figure(need.population), Figure(need.flow_lps, 2), *volumes]


def _chart(found: StorageCheck, planned: StorageCheck | None, say: Translator) -> Chart:
    def draw(axes: list[Axes]) -> None:
        if curve := found.mass_curve:
            hours = [at.hour for at in curve]
            axes[0].plot(hours, [at.inflow_m3 for at in curve], color=AFTER, label=say("tank.line-in"))
            axes[0].plot(hours, [at.outflow_m3 for at in curve], color=BEFORE, label=say("tank.line-out"))
            axes[1].fill_between(hours, [at.stored_m3 for at in curve], color=AFTER, alpha=0.35, linewidth=0)
            for panel, label in zip(axes, ("tank.since-midnight", "tank.stored"), strict=False):
                panel.set(
                    xlim=(0, 24), xticks=range(0, 25, 6), xlabel=say("chart.hour"), ylabel=say(label), ylim=(0, None)
                )
            axes[0].legend(loc="upper left")
        if len(found.years) > 1:
            for state, colour, label in ((found, BEFORE, "scenarios.no-plan"), (planned, AFTER, "report.after")):
                if state:
                    years, totals = [at.year or 0 for at in state.years], [at.total_m3 for at in state.years]
                    axes[-1].plot(years, totals, color=colour, label=say(label) if planned else None)
            if found.capacity_m3:
                axes[-1].axhline(
                    found.capacity_m3, color=LIMIT, linestyle="--", linewidth=1, label=say("tank.capacity")
                )
            axes[-1].set(ylabel=say("tank.needed"), ylim=(0, 1.08 * axes[-1].get_ylim()[1]))
            year_axis(axes[-1], say)

    return Chart(f"tank-{found.name}", draw, panels=2 * bool(found.mass_curve) + (len(found.years) > 1))
