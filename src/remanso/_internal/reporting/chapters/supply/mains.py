"""A trunk main: its reaches, its tanks and their valves, its grade line, and what was measured on it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from remanso._internal.analysis.supply.main_field_check import MainFieldCheck
from remanso._internal.analysis.supply.trunk_main import MainPoint
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, Items, Picture, Table, Text, headers
from remanso._internal.reporting.chapters.supply.weirs import loss_sentence
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, GROUND, LIMIT, Chart
from remanso._internal.reporting.wording.valves import hardware_name, span, station_notes, valves_of
from remanso._internal.study.results.trunk_main import Main

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BRANCHES, _MOST_POINTS = 6, 40


def main_blocks(main: Main, say: Translator) -> list[Block]:
    blocks: list[Block] = [Text(_lead(main, say), "lead")]
    if main.diagnosis:
        blocks += map(Text, _diagnosis(main.diagnosis, say))
    blocks.append(Picture(say("trunk.chart"), _chart(main, say)))
    for when in ("today", "design"):
        rows: list[list[Cell]] = [
            [
                f"{at.start} – {at.end}",
                Figure(at.length_m, 1),
                Figure(at.inner_mm, 1),
                Figure(own.flow_lps, 2),
                Figure(own.velocity_m_per_s, 3),
                Figure(own.reynolds),
                Figure(own.friction_factor, 5),
                Figure(own.friction_loss_m, 2),
                Figure(own.minor_loss_m, 3),
            ]
            for at in main.reaches
            if (own := getattr(at, when))
        ]
        names = headers(say, "trunk", "reach length inner flow velocity reynolds factor friction minor")
        blocks += [Table(say(f"trunk.losses-{when}"), names, rows)] * bool(rows)
    if main.points[0].head_m is not None:
        blocks += [_pressures(main, say), *_classes(main, say)]
    return blocks + _tanks(main, say)


def _lost_m(main: Main) -> dict[str, float]:
    """From the source to the end of each reach."""
    lost = {main.points[0].name: 0.0}
    for reach in main.reaches:
        lost[reach.end] = lost[reach.start] + reach.today.friction_loss_m + reach.today.minor_loss_m
    return lost


def _lead(main: Main, say: Translator) -> str:
    if main.tanks:
        lefts = [
            left for tank in main.tanks for left in (tank.head_left_m, tank.design_head_left_m) if left is not None
        ]
        key = "trunk.lead-tanks" if min(lefts) > 0 else "trunk.lead-starved"
        return say(key, length=main.length_m, count=len(main.tanks), left=span(min(lefts), max(lefts), say, 2))
    lost = _lost_m(main)
    return say("trunk.lead", length=main.length_m, loss=max(lost.values()))


def _diagnosis(found: MainFieldCheck, say: Translator) -> list[str]:
    sentences = []
    if head := found.head:
        figures = {"measured": head.measured_loss_m, "theory": head.theoretical_loss_m, "flow": head.flow_lps}
        verdict = Phrase(
            f"trunk.head-{head.verdict}",
            {"excess": abs(head.excess_m), "margin": head.margin_m, "equivalent": head.equivalent_flow_lps},
        )
        sentences.append(
            say("trunk.head", start=found.start, end=found.end, count=head.readings, verdict=verdict, **figures)
        )
    if found.flow:
        sentences.append(f"{say('trunk.paired', count=found.flow_readings)} {loss_sentence(found.flow, say)}")
    return sentences


def _pressure(point: MainPoint, head_m: float | None) -> float | None:
    return None if head_m is None or point.ground_m is None else head_m - point.ground_m


def _pressures(main: Main, say: Translator) -> Table:
    """A long profile shows the ends of its reaches, and its lowest and highest pressure."""
    points, has_design = list(main.points), main.points[0].design_head_m is not None
    if len(points) > _MOST_POINTS:
        known = [point for point in points[1:] if point.ground_m is not None]
        names = {points[0].name, *(reach.end for reach in main.reaches)}
        for pick, head in ((min, "design_head_m" if has_design else "head_m"), (max, "static_head_m")):
            names |= {pick(known, key=lambda at: _pressure(at, getattr(at, head)) or 0).name} if known else set()
        points = [point for point in points if point.name in names]
    rows: list[list[Cell]] = [
        [
            at.name,
            Figure(at.distance_m, 1),
            Figure(at.ground_m, 2),
            Figure(at.head_m, 2),
            *(
                Figure(_pressure(at, head), 2)
                for head in [at.head_m, *[at.design_head_m] * has_design, at.static_head_m]
            ),
        ]
        for at in points
    ]
    keys = f"point distance ground grade pressure {'design-pressure' * has_design} static"
    return Table(say("trunk.pressures"), headers(say, "trunk", keys), rows)


def _classes(main: Main, say: Translator) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            f"{at.start} – {at.end}",
            Figure(at.max_static_pressure_m, 1),
            Figure(at.class_bar, 1),
            Figure(at.needed_class_bar, 1),
        ]
        for at in main.reaches
        if at.max_static_pressure_m is not None and at.length_m
    ]
    table = Table(say("trunk.classes"), headers(say, "trunk", "reach static rating needed"), rows)
    return [table, Text(say("trunk.no-surge"), "caption")] if rows else []


def _tanks(main: Main, say: Translator) -> list[Block]:
    if not main.tanks:
        return []
    has_design = main.tanks[0].design_flow_lps is not None
    rows: list[list[Cell]] = [
        [
            at.name,
            *(Figure(value, 2) for value in (at.level_m, at.flow_lps, at.head_left_m)),
            *(Figure(value, 2) for value in [at.design_flow_lps, at.design_head_left_m] * has_design),
            Figure(at.flow_with_no_valves_lps, 2),
        ]
        for at in main.tanks
    ]
    keys = f"tank level flow left {'design-flow design-left' * has_design} unthrottled"
    valves: list[list[Cell]] = [
        [
            tank.name,
            f"{valve.model} DN{valve.dn_mm:g}",
            span(valve.min_opening_percent, valve.max_opening_percent, say),
            Figure(valve.max_velocity_m_per_s, 2),
            Figure(valve.sigma, 2),
            say(f"cavitation.{valve.cavitation}"),
        ]
        for tank in main.tanks
        for stage in tank.stages
        for valve in valves_of(stage)
    ]
    names = [say("trunk.tank"), *headers(say, "report", "valve opening velocity sigma cavitation")]
    notes = [
        " ".join(
            [
                f"{tank.name}: {hardware_name(tank.stages, say)}.",
                *own,
                *[say("trunk.first-is-prv")] * (len(tank.stages) > 1),
            ]
        )
        for tank in main.tanks
        if (own := station_notes(tank.stages, say))
    ]
    blocks: list[Block] = [Table(say("trunk.tanks"), headers(say, "trunk", keys), rows)]
    return blocks + [Table(say("trunk.valves"), names, valves, 2)] * bool(valves) + [Items(notes)] * bool(notes)


def _chart(main: Main, say: Translator) -> Chart:
    by_name, fed = {point.name: point for point in main.points}, {point.after for point in main.points}
    levels = {tank.name: tank.level_m for tank in main.tanks}
    ends = sorted((at for at in main.points if at.name not in fed), key=lambda at: -at.distance_m)[:_MOST_BRANCHES]
    lost = _lost_m(main)

    def draw(axes: list[Axes]) -> None:
        for panel, end in zip(axes, ends, strict=True):
            path = [end]
            while path[0].after is not None:
                path.insert(0, by_name[path[0].after])
            panel.set(xlabel=say("chart.distance"), title=f"{path[0].name} – {end.name}"[:50])
            if end.head_m is None:
                known = [point for point in path if point.name in lost]
                panel.plot([at.distance_m / 1000 for at in known], [-lost[at.name] for at in known], color=AFTER)
                panel.set(ylabel=say("trunk.below-source"))
            else:
                _profile(panel, path, levels, say)

    return Chart(f"main-{main.name}", draw, len(ends), len(ends), 0.6 + 2.3 * len(ends))


def _profile(panel: Axes, path: list[MainPoint], levels: dict[str, float], say: Translator) -> None:
    for name, colour, line in (("static_head_m", LIMIT, ":"), ("head_m", AFTER, "-"), ("design_head_m", BEFORE, "--")):
        if getattr(path[0], name) is not None:
            km, heads = [], []
            for point, onward in zip(path, [*path[1:], None], strict=True):
                km.append(point.distance_m / 1000)
                heads.append(getattr(point, name))
                if onward and point.name in levels:
                    km.append(km[-1])
                    heads.append(levels[point.name])
            panel.plot(km, heads, line, color=colour, label=say(f"trunk.line-{name}"))
    for point in (at for at in path if at.name in levels):
        panel.plot(point.distance_m / 1000, levels[point.name], "s", color=LIMIT, markersize=6, clip_on=False)
    ground = [(at.distance_m / 1000, at.ground_m) for at in path if at.ground_m is not None]
    bottom = min([panel.get_ylim()[0], *(height for _, height in ground)], default=math.nan) - 5
    if len(ground) > 1:
        along, heights = zip(*ground, strict=True)
        panel.fill_between(along, heights, bottom, color=GROUND, alpha=0.6, linewidth=0, label=say("chart.ground"))
    panel.set(ylabel=say("chart.height"), ylim=(bottom, None))
