"""This module says which chapters each kind of report has, and in what order."""

from __future__ import annotations

from urllib.parse import quote

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Chapter,
    HyperlinkCell,
    Report,
    Table,
    TextBlock,
    column_headers,
    findings_section,
)
from remanso._internal.reporting.chapters.alternatives import alternatives_blocks
from remanso._internal.reporting.chapters.calibration import balance_chapter_blocks, calibration_blocks
from remanso._internal.reporting.chapters.conclusions import conclusion_blocks, verification_blocks
from remanso._internal.reporting.chapters.cost_benefit import cost_benefit_blocks
from remanso._internal.reporting.chapters.field_sheet import field_sheet_blocks
from remanso._internal.reporting.chapters.hydraulics import diagnosis_blocks
from remanso._internal.reporting.chapters.input_data import built_model_blocks, input_data_blocks, method_blocks
from remanso._internal.reporting.chapters.prv_stations import station_blocks
from remanso._internal.reporting.chapters.side_effects import side_effect_blocks
from remanso._internal.reporting.chapters.summary import summary_blocks
from remanso._internal.reporting.chapters.supply.chapter_order import supply_chapters
from remanso._internal.reporting.chapters.works import dma_blocks, proposal_blocks
from remanso._internal.reporting.wording.alternatives import RANKING_COLUMNS, ranking_rows
from remanso._internal.study.results.build import Build
from remanso._internal.study.results.calibration import Calibration
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study


def compose_study_report(study: Study) -> Report:
    """Return the full report of a study. A chapter that has nothing to say is left out."""
    say = Translator(study.lang)
    has_works = bool(study.budget.lines)

    opening = {
        "summary": summary_blocks(study, say),
        "data": input_data_blocks(study, say),
        "method": method_blocks(study, say),
    }
    if study.calibration:
        opening |= _calibration_chapter_blocks(study.calibration, say)
    opening["diagnosis"] = diagnosis_blocks(study, say)
    if has_works:
        opening["proposal"] = proposal_blocks(study, say)
    opening["stations"] = station_blocks(study, say)
    opening["sectors"] = dma_blocks(study, say)
    opening["choice"] = alternatives_blocks(study, say)
    if has_works:
        opening["safety"] = side_effect_blocks(study, say)

    closing = {
        "money": cost_benefit_blocks(study, say) if has_works else [],
        "conclusions": conclusion_blocks(study, say),
        "field": field_sheet_blocks(study, say) if has_works else [],
        "record": verification_blocks(study, say),
    }
    chapters = [*_titled_chapters(opening, say), *supply_chapters(study, say), *_titled_chapters(closing, say)]
    return Report(say("report.title"), study.name, chapters)


def compose_field_sheet_report(study: Study, full_report: Report) -> Report:
    """Return the field sheet of a study's full report as a report by itself, or one that says there are no works."""
    say = Translator(study.lang)
    field_sheet = next((chapter for chapter in full_report.chapters if chapter.name == "field"), None)
    blocks = field_sheet.blocks if field_sheet else [TextBlock(say("field.nothing"))]
    return Report(say("field.title"), study.name, [Chapter("field", "", blocks)])


def compose_build_report(build: Build) -> Report:
    """Return the report of a model that was built from a drawing, terrain and billing."""
    say = Translator(build.lang)
    return Report(say("data.title"), build.name, [Chapter("data", "", built_model_blocks(build, say))])


def compose_calibration_report(calibration: Calibration) -> Report:
    """Return the report of a calibration, with its water balance if it has one."""
    say = Translator(calibration.lang)
    chapters = _titled_chapters(_calibration_chapter_blocks(calibration, say), say)
    return Report(say("fit.title"), calibration.name, chapters)


def compose_ranking_report(ranking: Ranking) -> Report:
    """Return the report that ranks several towns, in which each town's name leads to its own report."""
    say = Translator(ranking.lang)
    rows: list[list[Cell]] = []
    for town_name, *figures in ranking_rows(ranking, say):
        rows.append([HyperlinkCell(town_name, f"./{quote(town_name)}/report.html"), *figures])
    blocks: list[Block] = [
        TextBlock(say("ranking.text", currency=ranking.currency)),
        Table("", column_headers(say, "report", RANKING_COLUMNS), rows),
    ]
    if any(town.losses_are_assumed for town in ranking.towns):
        blocks.append(TextBlock(f"* {say('ranking.assumed')}", "caption"))
    for refusal in ranking.refused:
        blocks += findings_section(say("ranking.refused", name=refusal.name), refusal.findings)
    for town in ranking.towns:
        blocks += findings_section(f"{town.name} · {say('report.warnings')}", town.warnings)
    return Report(say("report.title"), say("ranking.title"), [Chapter("ranking", "", blocks)])


def _titled_chapters(blocks_by_name: dict[str, list[Block]], say: Translator) -> list[Chapter]:
    """Return a chapter with its title for each name that has any blocks."""
    return [Chapter(name, say(f"section.{name}"), blocks) for name, blocks in blocks_by_name.items() if blocks]


def _calibration_chapter_blocks(calibration: Calibration, say: Translator) -> dict[str, list[Block]]:
    """Return the blocks of the calibration chapter and of the water balance chapter, by chapter name."""
    balance = balance_chapter_blocks(calibration.balance, say) if calibration.balance else []
    return {"calibration": calibration_blocks(calibration, say), "balance": balance}
