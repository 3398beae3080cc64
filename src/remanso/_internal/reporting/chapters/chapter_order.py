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
    findings_section_blocks,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.alternatives import plan_alternatives_chapter
from remanso._internal.reporting.chapters.calibration import calibration_fit_chapter, water_balance_chapter
from remanso._internal.reporting.chapters.conclusions import how_to_verify_study_chapter, study_conclusions_chapter
from remanso._internal.reporting.chapters.cost_benefit import cost_benefit_chapter
from remanso._internal.reporting.chapters.field_sheet import crew_field_sheet_chapter
from remanso._internal.reporting.chapters.hydraulics import leakage_pressure_diagnosis_chapter
from remanso._internal.reporting.chapters.input_data import (
    built_model_chapter,
    model_and_design_criteria_chapter,
    study_methodology_chapter,
)
from remanso._internal.reporting.chapters.prv_stations import prv_station_data_sheets
from remanso._internal.reporting.chapters.side_effects import plan_side_effects_chapter
from remanso._internal.reporting.chapters.summary import study_summary_chapter
from remanso._internal.reporting.chapters.supply.chapter_order import compose_supply_analysis_chapters
from remanso._internal.reporting.chapters.works import proposed_dmas_chapter, proposed_works_chapter
from remanso._internal.reporting.wording.alternatives import RANKING_COLUMNS, town_ranking_rows
from remanso._internal.study.results.build import Build
from remanso._internal.study.results.calibration import Calibration
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study


def compose_study_report(study: Study) -> Report:
    """Return the full report of a study. A chapter that has nothing to say is left out."""
    say = Translator(study.lang)
    has_works = bool(study.budget.lines)

    opening = {
        "summary": study_summary_chapter(study, say),
        "data": model_and_design_criteria_chapter(study, say),
        "method": study_methodology_chapter(study, say),
    }
    if study.calibration:
        opening |= _calibration_and_balance_chapters(study.calibration, say)
    opening["diagnosis"] = leakage_pressure_diagnosis_chapter(study, say)
    if has_works:
        opening["proposal"] = proposed_works_chapter(study, say)
    opening["stations"] = prv_station_data_sheets(study, say)
    opening["sectors"] = proposed_dmas_chapter(study, say)
    opening["choice"] = plan_alternatives_chapter(study, say)
    if has_works:
        opening["safety"] = plan_side_effects_chapter(study, say)

    closing = {
        "money": cost_benefit_chapter(study, say) if has_works else [],
        "conclusions": study_conclusions_chapter(study, say),
        "field": crew_field_sheet_chapter(study, say) if has_works else [],
        "record": how_to_verify_study_chapter(study, say),
    }
    chapters = [
        *_non_empty_chapters_with_titles(opening, say),
        *compose_supply_analysis_chapters(study, say),
        *_non_empty_chapters_with_titles(closing, say),
    ]
    return Report(say("report.title"), study.name, chapters)


def compose_field_sheet_report(study: Study, full_report: Report) -> Report:
    """Return the field sheet of a study's full report as a report by itself, or one that says there are no works."""
    say = Translator(study.lang)
    field_sheet = next((chapter for chapter in full_report.chapters if chapter.name == "field"), None)
    blocks = field_sheet.blocks if field_sheet else [TextBlock(say("field.nothing"))]
    return Report(say("field.title"), study.name, [Chapter("field", "", blocks)])


def compose_model_build_report(build: Build) -> Report:
    """Return the report of a model that was built from a drawing, terrain and billing."""
    say = Translator(build.lang)
    return Report(say("data.title"), build.name, [Chapter("data", "", built_model_chapter(build, say))])


def compose_calibration_report(calibration: Calibration) -> Report:
    """Return the report of a calibration, with its water balance if it has one."""
    say = Translator(calibration.lang)
    chapters = _non_empty_chapters_with_titles(_calibration_and_balance_chapters(calibration, say), say)
    return Report(say("fit.title"), calibration.name, chapters)


def compose_town_ranking_report(ranking: Ranking) -> Report:
    """Return the report that ranks several towns, in which each town's name leads to its own report."""
    say = Translator(ranking.lang)
    rows: list[list[Cell]] = []
    for town_name, *figures in town_ranking_rows(ranking, say):
        rows.append([HyperlinkCell(town_name, f"./{quote(town_name)}/report.html"), *figures])
    blocks: list[Block] = [
        TextBlock(say("ranking.text", currency=ranking.currency)),
        Table("", translate_column_headers(say, "report", RANKING_COLUMNS), rows),
    ]
    if any(town.losses_are_assumed for town in ranking.towns):
        blocks.append(TextBlock(f"* {say('ranking.assumed')}", "caption"))
    for refusal in ranking.refused:
        blocks += findings_section_blocks(say("ranking.refused", name=refusal.name), refusal.findings)
    for town in ranking.towns:
        blocks += findings_section_blocks(f"{town.name} · {say('report.warnings')}", town.warnings)
    return Report(say("report.title"), say("ranking.title"), [Chapter("ranking", "", blocks)])


def _non_empty_chapters_with_titles(blocks_by_name: dict[str, list[Block]], say: Translator) -> list[Chapter]:
    """Return a chapter with its title for each name that has any blocks."""
    return [Chapter(name, say(f"section.{name}"), blocks) for name, blocks in blocks_by_name.items() if blocks]


def _calibration_and_balance_chapters(calibration: Calibration, say: Translator) -> dict[str, list[Block]]:
    """Return the blocks of the calibration chapter and of the water balance chapter, by chapter name."""
    balance = water_balance_chapter(calibration.balance, say) if calibration.balance else []
    return {"calibration": calibration_fit_chapter(calibration, say), "balance": balance}
