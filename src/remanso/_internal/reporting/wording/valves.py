"""Valve stations in words, for the report and the screen alike."""

from __future__ import annotations

from collections.abc import Sequence

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, Table, Text, headers
from remanso._internal.study.results.valve_sizing import SizedValve, Sizing, Stage


def span(low: float, high: float, say: Translator, decimals: int = 0) -> str:
    ends = dict.fromkeys(say.number(value, decimals) for value in (low, high))
    return " – ".join(ends)


def problem_list(problems: Sequence[str], say: Translator) -> str:
    return ", ".join(say(f"problem.{problem}") for problem in problems)


def valves_of(stage: Stage) -> list[SizedValve]:
    return [stage.valve, stage.small_valve] if stage.small_valve else [stage.valve]


def hardware_name(stages: Sequence[Stage], say: Translator) -> str:
    if not stages:
        return say("station.no-hardware")
    names = []
    for stage in stages:
        name = f"{stage.valve.model} DN{stage.valve.dn_mm:g}"
        if small := stage.small_valve:
            name += f" + {'' if small.model == stage.valve.model else small.model + ' '}DN{small.dn_mm:g}"
        trimmed = any(valve.anti_cavitation_trim for valve in valves_of(stage))
        names.append(say("station.with-trim", name=name) if trimmed else name)
    return names[0] if len(names) == 1 else say("station.in-series", first=names[0], second=names[1])


def setting_notes(stages: Sequence[Stage], say: Translator) -> list[str]:
    notes = [say("station.two-stages", between=stages[0].valve.outlet_m)] if len(stages) > 1 else []
    return notes + [
        say("station.small-valve", dn=small.dn_mm, main=stage.valve.dn_mm, flow=small.max_flow_lps)
        for stage in stages
        if (small := stage.small_valve)
    ]


def station_notes(stages: Sequence[Stage], say: Translator) -> list[str]:
    valves, notes = [valve for stage in stages for valve in valves_of(stage)], setting_notes(stages, say)
    if len(valves) > len(stages):
        notes.append(say("station.why-small"))
    if any(valve.anti_cavitation_trim for valve in valves):
        notes.append(say("station.trim"))
    if any(valve.cavitation == "moderate" for valve in valves):
        notes.append(say("station.moderate"))
    return notes


def sizing_blocks(result: Sizing, say: Translator) -> list[Block]:
    points: list[list[Cell]] = [
        [
            Figure(at.flow_lps, 2),
            Figure(at.inlet_m, 1),
            Figure(at.outlet_m, 1),
            Figure(at.kv_m3h_bar, 2),
            Figure(at.sigma, 3),
        ]
        for at in result.points
    ]
    sizes: list[list[Cell]] = [
        [
            at.model,
            problem_list(at.problems, say)
            or say("report.suits-with-trim" if at.anti_cavitation_trim else "report.suits"),
            Figure(at.dn_mm),
            Figure(at.full_kv_m3h_bar),
            span(at.min_opening_percent, at.max_opening_percent, say, 1),
            Figure(at.max_velocity_m_per_s, 2),
        ]
        for at in result.sizes
    ]
    verdict = "cli.closest" if result.problems else "cli.recommended"
    return [
        Text(
            say(verdict, hardware=hardware_name(result.stages, say), problems=problem_list(result.problems, say)),
            "lead",
        ),
        *map(Text, station_notes(result.stages, say)),
        Table(say("document.duty-points"), headers(say, "report", "flow-lps inlet-m outlet-m kv sigma"), points, 0),
        Table(say("document.sizes"), headers(say, "report", "model verdict dn full-kv opening velocity"), sizes, 2),
    ]
