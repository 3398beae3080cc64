"""This module describes the valves of a PRV station and their sizing, for the report and the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, NumberCell, Table, TextBlock, translate_column_headers
from remanso._internal.study.results.plan.valve_sizing import SizedStage, SizedValve, ValveSizing


def format_number_range(low: float, high: float, say: Translator, decimals: int = 0) -> str:
    """Format a range of numbers as "low – high", or as one number if both round to the same."""
    low_text = say.number(low, decimals)
    high_text = say.number(high, decimals)
    return low_text if low_text == high_text else f"{low_text} – {high_text}"


def describe_valve_sizing_problems(problems: Sequence[str], say: Translator) -> str:
    """Word the codes of a valve's sizing problems, with commas between them."""
    return ", ".join(say(f"problem.{problem}") for problem in problems)


def valves_in_prv_stage(stage: SizedStage) -> list[SizedValve]:
    """Return a stage's main valve, and then its low-flow valve if it has one."""
    return [stage.valve, stage.small_valve] if stage.small_valve else [stage.valve]


def format_valve_model_and_size(valve: SizedValve) -> str:
    """Return a valve's model followed by its nominal diameter."""
    return f"{valve.model} DN{valve.dn_mm:g}"


def describe_prv_station_valves(stages: Sequence[SizedStage], say: Translator) -> str:
    """Name the models and sizes of a station's valves, in one stage or in two in series, or say that it has none."""
    if not stages:
        return say("station.no-hardware")
    names = [_describe_prv_stage_valves(stage, say) for stage in stages]
    if len(names) == 1:
        return names[0]
    return say("station.in-series", first=names[0], second=names[1])


def _describe_prv_stage_valves(stage: SizedStage, say: Translator) -> str:
    name = format_valve_model_and_size(stage.valve)
    if small := stage.small_valve:
        is_same_model = small.model == stage.valve.model
        small_name = f"DN{small.dn_mm:g}" if is_same_model else format_valve_model_and_size(small)
        name += f" + {small_name}"
    if any(valve.anti_cavitation_trim for valve in valves_in_prv_stage(stage)):
        return say("station.with-trim", name=name)
    return name


def multi_valve_prv_setting_notes(stages: Sequence[SizedStage], say: Translator) -> list[str]:
    """Say how to set a station that has two stages or a low-flow valve. A single valve needs no note."""
    notes = []
    if len(stages) > 1:
        notes.append(say("station.two-stages", between=stages[0].valve.outlet_m))
    for stage in stages:
        if small := stage.small_valve:
            notes.append(say("station.small-valve", dn=small.dn_mm, main=stage.valve.dn_mm, flow=small.max_flow_lps))
    return notes


def prv_station_operating_notes(stages: Sequence[SizedStage], say: Translator) -> list[str]:
    """Return the notes on how to set a station, followed by those on low flows and cavitation."""
    valves = [valve for stage in stages for valve in valves_in_prv_stage(stage)]
    notes = multi_valve_prv_setting_notes(stages, say)
    if any(stage.small_valve for stage in stages):
        notes.append(say("station.why-small"))
    if any(valve.anti_cavitation_trim for valve in valves):
        notes.append(say("station.trim"))
    if any(valve.cavitation == "moderate" for valve in valves):
        notes.append(say("station.moderate"))
    return notes


def valve_sizing_report_blocks(sizing: ValveSizing, say: Translator) -> list[Block]:
    """Return the recommended valves, the duty points that they must serve, and the verdict on each size."""
    recommendation = say(
        "cli.closest" if sizing.problems else "cli.recommended",
        hardware=describe_prv_station_valves(sizing.stages, say),
        problems=describe_valve_sizing_problems(sizing.problems, say),
    )
    return [
        TextBlock(recommendation, "lead"),
        *map(TextBlock, prv_station_operating_notes(sizing.stages, say)),
        _valve_duty_points_table(sizing, say),
        _valve_size_comparison_table(sizing, say),
    ]


def _valve_duty_points_table(sizing: ValveSizing, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            NumberCell(point.flow_lps, 2),
            NumberCell(point.inlet_m, 1),
            NumberCell(point.outlet_m, 1),
            NumberCell(point.kv_m3h_bar, 2),
            NumberCell(point.sigma, 3),
        ]
        for point in sizing.points
    ]
    columns = translate_column_headers(say, "report", "flow-lps inlet-m outlet-m kv sigma")
    return Table(say("document.duty-points"), columns, rows, text_columns=0)


def _valve_size_comparison_table(sizing: ValveSizing, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            valve.model,
            _describe_valve_size_suitability(valve, say),
            NumberCell(valve.dn_mm),
            NumberCell(valve.full_kv_m3h_bar),
            format_number_range(valve.min_opening_percent, valve.max_opening_percent, say, 1),
            NumberCell(valve.max_velocity_m_per_s, 2),
        ]
        for valve in sizing.sizes
    ]
    columns = translate_column_headers(say, "report", "model verdict dn full-kv opening velocity")
    return Table(say("document.sizes"), columns, rows, text_columns=2)


def _describe_valve_size_suitability(valve: SizedValve, say: Translator) -> str:
    if valve.problems:
        return describe_valve_sizing_problems(valve.problems, say)
    return say("report.suits-with-trim" if valve.anti_cavitation_trim else "report.suits")
