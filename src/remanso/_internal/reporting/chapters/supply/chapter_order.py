"""This module says which chapters a study's supply checks have, and in what order."""

from __future__ import annotations

from collections.abc import Sequence

from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Chapter, Heading, warning_and_assumption_blocks
from remanso._internal.reporting.chapters.supply.demand import demand_forecast_blocks
from remanso._internal.reporting.chapters.supply.household_survey import household_questionnaire_blocks
from remanso._internal.reporting.chapters.supply.mains import trunk_main_report_blocks
from remanso._internal.reporting.chapters.supply.scenarios import design_code_compliance_chapter
from remanso._internal.reporting.chapters.supply.tanks import tank_storage_chapter
from remanso._internal.reporting.chapters.supply.weirs import weir_flow_gauging_blocks
from remanso._internal.study.results.study import Study
from remanso._internal.study.results.supply import TankStorageCheck
from remanso._internal.study.results.trunk_main import TrunkMain


def compose_supply_analysis_chapters(study: Study, say: Translator) -> list[Chapter]:
    """Return a chapter for each kind of supply check that the study made, with that check's findings."""
    supply = study.supply
    blocks_by_name: dict[str, list[Block]] = {}
    if demand := supply.demand:
        blocks_by_name["demand"] = demand_forecast_blocks(demand, say) + warning_and_assumption_blocks(
            demand.findings, say
        )
    if scenarios := supply.scenarios:
        blocks_by_name["scenarios"] = design_code_compliance_chapter(
            scenarios, study, say
        ) + warning_and_assumption_blocks(scenarios.findings, say)
    if tanks := supply.tanks:
        blocks_by_name["tanks"] = tank_storage_chapter(tanks, say) + warning_and_assumption_blocks(
            _distinct_tank_findings(tanks), say
        )
    if mains := supply.mains:
        blocks_by_name["mains"] = _trunk_mains_chapter(mains, say)
    if weirs := supply.weirs:
        blocks_by_name["weirs"] = weir_flow_gauging_blocks(weirs, say) + warning_and_assumption_blocks(
            weirs.findings, say
        )
    if survey := supply.survey:
        blocks_by_name["survey"] = household_questionnaire_blocks(survey, say) + warning_and_assumption_blocks(
            survey.findings, say
        )
    return [Chapter(name, say(f"section.{name}"), blocks) for name, blocks in blocks_by_name.items()]


def _distinct_tank_findings(tanks: Sequence[TankStorageCheck]) -> list[Finding]:
    distinct: list[Finding] = []
    for tank in tanks:
        for finding in tank.before.findings:
            if finding not in distinct:
                distinct.append(finding)
    return distinct


def _trunk_mains_chapter(mains: Sequence[TrunkMain], say: Translator) -> list[Block]:
    blocks: list[Block] = []
    for main in mains:
        if main.name:
            blocks.append(Heading(main.name))
        blocks += trunk_main_report_blocks(main, say)
        blocks += warning_and_assumption_blocks(main.findings, say)
    return blocks
