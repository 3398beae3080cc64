"""Valve stations in words, for the report and the screen alike."""

from __future__ import annotations

from collections.abc import Sequence

from remanso.i18n import Translator
from remanso.results.valves import SizedValve, Stage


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


def station_notes(stages: Sequence[Stage], say: Translator) -> list[str]:
    valves = [valve for stage in stages for valve in valves_of(stage)]
    notes = [say("station.two-stages", between=stages[0].valve.outlet_m)] if len(stages) > 1 else []
    notes += [
        say("station.small-valve", dn=small.dn_mm, flow=small.max_flow_lps)
        for stage in stages
        if (small := stage.small_valve)
    ]
    if any(valve.anti_cavitation_trim for valve in valves):
        notes.append(say("station.trim"))
    if any(valve.cavitation == "moderate" for valve in valves):
        notes.append(say("station.moderate"))
    return notes
