"""Which chapters each report has, in their order."""

from __future__ import annotations

from importlib.metadata import version
from urllib.parse import quote

from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.hydraulics.epanet.library import epanet_version
from remanso._internal.reporting.blocks import (
    Address,
    Block,
    Cell,
    Chapter,
    Heading,
    Items,
    Report,
    Table,
    Text,
    headers,
    listed,
    of_severity,
)
from remanso._internal.reporting.chapters import (
    calibration,
    field_sheet,
    hydraulics,
    input_data,
    money,
    safety,
    stations,
    summary,
    works,
)
from remanso._internal.reporting.chapters.supply import chapter_order
from remanso._internal.reporting.wording.alternatives import RANKING_COLUMNS, ranking_rows
from remanso._internal.reporting.wording.study import obstacles
from remanso._internal.study.results.build import Build
from remanso._internal.study.results.calibration import Calibration
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study
from remanso._internal.study.results.supply import supply_findings


def _chapters(found: dict[str, list[Block]], say: Translator) -> list[Chapter]:
    return [Chapter(name, say(f"section.{name}"), blocks) for name, blocks in found.items() if blocks]


def study_report(study: Study) -> Report:
    say, has_works = Translator(study.lang), bool(study.budget.lines)
    first: dict[str, list[Block]] = {
        "summary": summary.summary_blocks(study, say),
        "data": input_data.data_blocks(study, say),
        "method": input_data.method_blocks(study, say),
        **(_measured(study.calibration, say) if study.calibration else {}),
        "diagnosis": hydraulics.diagnosis_blocks(study, say),
        "proposal": works.proposal_blocks(study, say) if has_works else [],
        "stations": stations.station_blocks(study, say),
        "sectors": [Text(say("report.sectors-text")), works.sectors_table(study, say)] if study.sectors else [],
        "choice": works.choice_blocks(study, say),
        "safety": safety.safety_blocks(study, say) if has_works else [],
    }
    last = {
        "money": money.money_blocks(study, say) if has_works else [],
        "conclusions": summary.conclusion_blocks(study, say),
        "field": field_sheet.field_blocks(study, say) if has_works else [],
        "record": _record(study, say),
    }
    return Report(
        say("report.title"),
        study.name,
        [*_chapters(first, say), *chapter_order.supply_chapters(study, say), *_chapters(last, say)],
    )


def field_report(study: Study, whole: Report) -> Report:
    """The whole report's own chapter, by itself."""
    say = Translator(study.lang)
    blocks = next(
        (chapter.blocks for chapter in whole.chapters if chapter.name == "field"), [Text(say("field.nothing"))]
    )
    return Report(say("field.title"), study.name, [Chapter("field", "", blocks)])


def build_report(build: Build) -> Report:
    say = Translator(build.lang)
    return Report(say("data.title"), build.name, [Chapter("data", "", input_data.build_blocks(build, say))])


def calibration_report(found: Calibration) -> Report:
    say = Translator(found.lang)
    return Report(say("fit.title"), found.name, _chapters(_measured(found, say), say))


def ranking_report(ranking: Ranking) -> Report:
    say = Translator(ranking.lang)
    rows: list[list[Cell]] = [
        [Address(name, f"./{quote(name)}/report.html"), *rest] for name, *rest in ranking_rows(ranking, say)
    ]
    blocks: list[Block] = [
        Text(say("ranking.text", currency=ranking.currency)),
        Table("", headers(say, "report", RANKING_COLUMNS), rows),
    ]
    blocks += [Text(f"* {say('ranking.assumed')}", "caption")] * any(town.losses_are_assumed for town in ranking.towns)
    for refusal in ranking.refused:
        blocks += listed(say("ranking.refused", name=refusal.name), refusal.findings)
    for town in ranking.towns:
        blocks += listed(f"{town.name} · {say('report.warnings')}", town.warnings)
    return Report(say("report.title"), say("ranking.title"), [Chapter("ranking", "", blocks)])


def _measured(found: Calibration, say: Translator) -> dict[str, list[Block]]:
    balance = calibration.balance_blocks(found.balance, say) if found.balance else []
    return {"calibration": calibration.calibration_blocks(found, say), "balance": balance}


def _record(study: Study, say: Translator) -> list[Block]:
    before, after = study.baseline, study.proposal
    checks = [
        say("report.verify-open", hours=study.settings.period_hours),
        say(
            "report.verify-leakage",
            before=before.inflow_m3_per_day,
            after=after.inflow_m3_per_day,
            saved=study.saving.m3_per_day,
        ),
        say("report.verify-pressure", node=after.critical_node, pressure=after.min_pressure_m),
    ]
    elsewhere = [
        *obstacles(study),
        *supply_findings(study.supply),
        *(at for part in (study.build, study.calibration) if part for at in part.findings),
    ]
    own = [finding for finding in study.findings if finding not in elsewhere]
    return [
        Heading(say("report.verify")),
        Items(checks, is_ordered=True),
        *listed(say("report.all-repair"), of_severity(own, Severity.REPAIR)),
        *listed(say("report.all-note"), of_severity(own, Severity.NOTE)),
        Text(f"Remanso {version('remanso')} · EPANET {epanet_version()}", "caption"),
    ]
