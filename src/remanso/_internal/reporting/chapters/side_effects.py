"""This module composes the chapter on what the plan changes besides leakage."""

from __future__ import annotations

from remanso._internal.analysis.plan_effects.side_effects import WaterAge
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    MapElementCell,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.study.results.plan.safety import SafetyChecks
from remanso._internal.study.results.study import Study


def plan_side_effects_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the plan's effect on velocity, water age, dead ends and source shares, and that of a PRV failing open."""
    safety = study.safety
    age_note = say("report.age-method")
    if safety.water_age_today is None or safety.water_age_proposal is None:
        age_note += f" {say('report.age-unknown')}"
    blocks: list[Block] = [
        _velocity_and_water_age_table(safety, say),
        TextBlock(age_note, "caption"),
        _new_dead_ends_paragraph(safety.new_dead_ends, say),
    ]
    if safety.open_failures:
        blocks += [_prv_fail_open_pressures_table(safety, say), TextBlock(say("report.fail-open-method"), "caption")]
    if len(safety.sources) > 1:
        blocks.append(_supply_share_by_source_table(safety, say))
        if study.settings.max_share_change_percent is None:
            blocks.append(TextBlock(say("report.share-hint"), "caption"))
    return blocks


def _velocity_and_water_age_table(safety: SafetyChecks, say: Translator) -> Table:
    fastest = safety.fastest_pipes
    age_before, age_after = safety.water_age_today, safety.water_age_proposal
    rows: list[list[Cell]] = [
        [
            say("report.max-velocity"),
            _fastest_pipe_velocity_cell(fastest.today_m_per_s, fastest.today_id, say),
            _fastest_pipe_velocity_cell(fastest.proposal_m_per_s, fastest.proposal_id, say),
        ],
        [say("report.mean-age"), _mean_water_age_cell(age_before), _mean_water_age_cell(age_after)],
        [say("report.oldest-age"), _max_water_age_cell(age_before, say), _max_water_age_cell(age_after, say)],
    ]
    return Table(say("document.velocity-and-age"), ["", *translate_column_headers(say, "report", "before after")], rows)


def _fastest_pipe_velocity_cell(velocity_m_per_s: float, pipe_id: str, say: Translator) -> Cell:
    return MapElementCell(f"{say.number(velocity_m_per_s, 2)} ({pipe_id})", pipe_id, is_link=True)


def _mean_water_age_cell(age: WaterAge | None) -> Cell:
    return NumberCell(age.mean_hours if age else None, 1)


def _max_water_age_cell(age: WaterAge | None, say: Translator) -> Cell:
    if age is None:
        return "–"
    hours = say.number(age.oldest_hours)
    if age.oldest_is_still_rising:
        hours = f"> {hours}"
    return MapElementCell(f"{hours} ({age.oldest_node})", age.oldest_node)


def _new_dead_ends_paragraph(dead_ends: tuple[str, ...], say: Translator) -> TextBlock:
    if not dead_ends:
        return TextBlock(say("report.no-dead-ends"))
    return TextBlock(say("report.dead-ends-text", count=len(dead_ends), names=dead_ends), element_ids=dead_ends)


def _prv_fail_open_pressures_table(safety: SafetyChecks, say: Translator) -> Table:
    """Return the highest pressure behind each station: today, while it works, and if it fails open."""
    rows: list[list[Cell]] = []
    for failure in safety.open_failures:
        when_failed: Cell = "–"
        if failure.node:
            when_failed = MapElementCell(f"{say.number(failure.failed_m or 0, 1)} ({failure.node})", failure.node)
        rows.append(
            [
                MapElementCell(failure.valve, failure.valve),
                NumberCell(failure.today_m, 1),
                NumberCell(failure.working_m, 1),
                when_failed,
            ]
        )
    return Table(say("report.fail-open"), translate_column_headers(say, "report", "valve before working failed"), rows)


def _supply_share_by_source_table(safety: SafetyChecks, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            MapElementCell(source.id, source.id),
            NumberCell(source.today_m3_per_day),
            NumberCell(source.proposal_m3_per_day),
            NumberCell(source.today_percent, 1),
            NumberCell(source.proposal_percent, 1),
            NumberCell(source.proposal_percent - source.today_percent, 1),
        ]
        for source in safety.sources
    ]
    columns = translate_column_headers(say, "report", "source before-m3 after-m3 before-share after-share share-change")
    return Table(say("report.source-shares"), columns, rows)
