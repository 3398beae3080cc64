"""The supply checks of a study, a chapter each."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Chapter, Heading, remarks
from remanso._internal.reporting.chapters.supply.demand import demand_blocks
from remanso._internal.reporting.chapters.supply.mains import main_blocks
from remanso._internal.reporting.chapters.supply.scenarios import scenario_blocks
from remanso._internal.reporting.chapters.supply.survey import survey_blocks
from remanso._internal.reporting.chapters.supply.tanks import tank_blocks
from remanso._internal.reporting.chapters.supply.weirs import gauging_blocks
from remanso._internal.study.results.study import Study


def supply_chapters(study: Study, say: Translator) -> list[Chapter]:
    supply, found = study.supply, dict[str, list[Block]]()
    if demand := supply.demand:
        found["demand"] = demand_blocks(demand, say) + remarks(demand.findings, say)
    if scenarios := supply.scenarios:
        found["scenarios"] = scenario_blocks(scenarios, study, say) + remarks(scenarios.findings, say)
    if supply.tanks:
        said = [finding for tank in supply.tanks for finding in tank.before.findings]
        once = (finding for place, finding in enumerate(said) if finding not in said[:place])
        found["tanks"] = tank_blocks(supply.tanks, say) + remarks(once, say)
    for main in supply.mains:
        title: list[Block] = [Heading(main.name)] if main.name else []
        found.setdefault("mains", []).extend(title + main_blocks(main, say) + remarks(main.findings, say))
    if weirs := supply.weirs:
        found["weirs"] = gauging_blocks(weirs, say) + remarks(weirs.findings, say)
    if survey := supply.survey:
        found["survey"] = survey_blocks(survey, say) + remarks(survey.findings, say)
    return [Chapter(name, say(f"section.{name}"), blocks) for name, blocks in found.items()]
