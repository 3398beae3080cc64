"""This module composes a study's conclusions and recommendations, and the chapter on how to verify its figures."""

from __future__ import annotations

from importlib.metadata import version

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.hydraulics.epanet.library import epanet_version
from remanso._internal.reporting.blocks import (
    Block,
    FormatSpecificBlocks,
    Heading,
    ItemList,
    Table,
    TextBlock,
    findings_of_severity,
    findings_section_blocks,
    translate_column_headers,
)
from remanso._internal.reporting.wording.calibration import describe_calibration_fit
from remanso._internal.reporting.wording.study import plan_saving_and_cost_headline, select_findings_blocking_a_plan
from remanso._internal.study.results.study import Study
from remanso._internal.study.results.supply import collect_supply_check_findings

_TANK_WARNING_CODES = ("tank-too-small", "tank-will-be-small", "tank-starved")
"""These findings are repeated among the conclusions."""


def study_conclusions_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the numbered conclusions and recommendations, and for the Word document a table of signatures."""
    blocks: list[Block] = [ItemList(_study_conclusion_sentences(study, say), is_ordered=True)]
    if recommendations := _study_recommendation_sentences(study, say):
        blocks += [Heading(say("conclusion.advice")), ItemList(recommendations, is_ordered=True)]
    blocks.append(
        FormatSpecificBlocks(in_document=True, blocks=[Heading(say("document.signatures")), _signatures_table(say)])
    )
    return blocks


def _study_conclusion_sentences(study: Study, say: Translator) -> list[str]:
    before, after = study.baseline, study.proposal
    sentences = [
        say(
            "conclusion.today",
            leakage=before.leakage_m3_per_day,
            share=before.losses_percent,
            mean=before.mean_pressure_m,
            high=before.max_pressure_m,
        )
    ]
    if study.calibration:
        sentences += describe_calibration_fit(study.calibration, say)
    else:
        sentences.append(say("conclusion.uncalibrated"))
    sentences.append(plan_saving_and_cost_headline(study, say))
    if study.budget.lines:
        sentences.append(
            say(
                "conclusion.service",
                low=after.min_pressure_m,
                node=after.critical_node,
                limit=study.settings.max_pressure_m,
                before=len(before.high_pressure_nodes),
                after=len(after.high_pressure_nodes),
            )
        )
    if scenarios := study.supply.scenarios:
        complying = [scenario for scenario in scenarios.rows if scenario.after.complies]
        sentences.append(say("conclusion.scenarios", met=len(complying), all=len(scenarios.rows)))
    sentences += [finding.text(say.lang) for finding in study.findings if finding.code in _TANK_WARNING_CODES]
    return sentences


def _study_recommendation_sentences(study: Study, say: Translator) -> list[str]:
    has_works = bool(study.budget.lines)
    has_pressure_logs = bool(study.calibration and study.calibration.pressures)
    sentences = []
    if not has_pressure_logs:
        sentences.append(say("conclusion.measure"))
    if has_works:
        sentences += [
            say("conclusion.confirm"),
            say("conclusion.in-order"),
            say("conclusion.watch", names=_nodes_to_log_while_setting_prvs(study)),
        ]
        if study.stations:
            sentences.append(say("conclusion.upkeep"))
        if study.closures:
            sentences.append(say("conclusion.flush"))
    reinforcement = study.supply.scenarios.reinforcement if study.supply.scenarios else None
    if reinforcement and reinforcement.pipes:
        sentences.append(say("conclusion.reinforce", length=reinforcement.length_m))
    if has_works and any(finding.code == "default-prices" for finding in study.findings):
        sentences.append(say("conclusion.prices"))
    return sentences


def _nodes_to_log_while_setting_prvs(study: Study) -> tuple[str, ...]:
    """Return the nodes at which to log the pressure while the PRVs are set, each of them once."""
    zones = [station.zone for station in study.stations]
    nodes = [zone.critical_node for zone in zones if zone.critical_node]
    # Where stations share their water, the network's critical node may be in the zone of none of them.
    if not nodes or not all(zone.is_sealed for zone in zones):
        nodes.append(study.proposal.critical_node)
    return tuple(dict.fromkeys(nodes))


def _signatures_table(say: Translator) -> Table:
    rows = [[say(f"document.{role}"), "", "", ""] for role in ("prepared", "reviewed", "approved")]
    return Table("", ["", *translate_column_headers(say, "document", "name signature date")], rows, text_columns=4)


def how_to_verify_study_chapter(study: Study, say: Translator) -> list[Block]:
    """Return how to check the study in EPANET, the repairs and notes not listed elsewhere, and the versions used."""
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
    listed_elsewhere = _findings_shown_in_other_chapters(study)
    remaining = [finding for finding in study.findings if finding not in listed_elsewhere]
    return [
        Heading(say("report.verify")),
        ItemList(checks, is_ordered=True),
        *findings_section_blocks(say("report.all-repair"), findings_of_severity(remaining, Severity.REPAIR)),
        *findings_section_blocks(say("report.all-note"), findings_of_severity(remaining, Severity.NOTE)),
        TextBlock(f"Remanso {version('remanso')} · EPANET {epanet_version()}", "caption"),
    ]


def _findings_shown_in_other_chapters(study: Study) -> list[Finding]:
    findings = [*select_findings_blocking_a_plan(study), *collect_supply_check_findings(study.supply)]
    if study.build:
        findings += study.build.findings
    if study.calibration:
        findings += study.calibration.findings
    return findings
