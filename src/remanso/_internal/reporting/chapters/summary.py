"""This module composes the summary, which is the first page of a study's report."""

from __future__ import annotations

from remanso._internal.common.findings import Finding, Severity
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    FormatSpecificBlocks,
    Heading,
    ItemList,
    KeyFigures,
    MapElementCell,
    Table,
    TextBlock,
    findings_of_severity,
    findings_section_blocks,
    translate_column_headers,
)
from remanso._internal.reporting.wording.alternatives import describe_engineers_own_plan
from remanso._internal.reporting.wording.study import (
    describe_planned_works,
    format_payback,
    format_prv_setting,
    plan_saving_and_cost_headline,
    select_findings_blocking_a_plan,
)
from remanso._internal.reporting.wording.valves import describe_prv_station_valves
from remanso._internal.study.results.study import Study, simulation_details_of_study
from remanso._internal.study.results.supply import collect_supply_check_findings

_GRAVE_WARNING_CODES = ("overloaded", "overloaded-by-curve", "no-elevations")
"""These warnings put the whole study in doubt, so they come before its headline."""
_MAIN_ASSUMPTION_CODES = ("losses-assumed", "default-prices", "typical-daily-curve")
"""The Word document's summary lists only these assumptions. The HTML page's lists them all."""
_CLOSE_DIFFERENCE = 2
"""Two figures that differ by less than this are shown with a decimal."""


def plan_assumptions(study: Study) -> list[Finding]:
    """Return the assumptions behind the plan.

    Those of a supply check are left to its own chapter, except those of the design scenarios, which bind the plan.
    """
    scenario_findings = study.supply.scenarios.findings if study.supply.scenarios else ()
    supply_only = [
        finding for finding in collect_supply_check_findings(study.supply) if finding not in scenario_findings
    ]
    assumptions = findings_of_severity(study.findings, Severity.ASSUMPTION)
    return [finding for finding in assumptions if finding not in supply_only]


def study_summary_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the summary: what the plan saves and costs, the works to do, and the warnings and assumptions."""
    warnings = findings_of_severity(study.findings, Severity.WARNING)
    grave_warnings = [finding for finding in warnings if finding.code in _GRAVE_WARNING_CODES]
    other_warnings = [finding for finding in warnings if finding.code not in _GRAVE_WARNING_CODES]
    assumptions = plan_assumptions(study)
    main_assumptions = [finding for finding in assumptions if finding.code in _MAIN_ASSUMPTION_CODES]

    blocks: list[Block] = [TextBlock(finding.text(say.lang), "alarm") for finding in grave_warnings]
    blocks.append(TextBlock(plan_saving_and_cost_headline(study, say), "headline"))
    if study.budget.lines:
        blocks += [
            _headline_saving_and_cost_numbers(study, say),
            TextBlock(" ".join(_describe_plan_benefits(study, say))),
            Heading(say("report.what-to-do")),
            ItemList(describe_planned_works(study, say), is_ordered=True),
        ]
    if study.stations:
        blocks.append(_new_prvs_table(study, say))
    if verdict := describe_engineers_own_plan(study, say):
        blocks.append(TextBlock(verdict))
    blocks += findings_section_blocks(say("report.obstacles"), select_findings_blocking_a_plan(study))
    blocks += findings_section_blocks(say("report.warnings"), other_warnings)
    blocks.append(
        FormatSpecificBlocks(in_document=False, blocks=findings_section_blocks(say("report.assumptions"), assumptions))
    )
    blocks.append(
        FormatSpecificBlocks(
            in_document=True, blocks=findings_section_blocks(say("document.main-assumptions"), main_assumptions)
        )
    )
    return blocks


def _headline_saving_and_cost_numbers(study: Study, say: Translator) -> KeyFigures:
    saving = study.saving
    currency = study.currency
    net_present_value = say("report.npv-short", value=saving.net_present_value, currency=currency)
    return KeyFigures(
        [
            (say("report.water-saved"), say.number(saving.m3_per_year), say("report.m3-a-year")),
            (say("report.money-saved"), say.number(saving.money_per_year), say("report.a-year", currency=currency)),
            (say("report.investment"), say.number(study.budget.total), currency),
            (say("report.payback"), format_payback(saving.payback_years, say), net_present_value),
        ]
    )


def _new_prvs_table(study: Study, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            MapElementCell(station.id, station.id),
            station.link,
            station.node,
            describe_prv_station_valves(station.stages, say),
            format_prv_setting(station, say),
        ]
        for station in study.stations
    ]
    columns = translate_column_headers(say, "report", "valve pipe beside-node hardware setting-m")
    return Table(say("report.new-valves"), columns, rows, text_columns=4)


def _describe_plan_benefits(study: Study, say: Translator) -> list[str]:
    """Say how the plan changes losses and mean pressure, how many homes the saving would serve, and its range."""
    before, after = study.baseline, study.proposal
    losses_before, losses_after = _format_before_and_after_numbers(before.losses_percent, after.losses_percent, say)
    pressure_before, pressure_after = _format_before_and_after_numbers(
        before.mean_pressure_m, after.mean_pressure_m, say
    )
    sentences = [
        say("report.effect", before=losses_before, after=losses_after, high=pressure_before, low=pressure_after)
    ]
    if homes := study.saving.homes_served:
        sentences.append(
            say("report.homes", count=homes, use=simulation_details_of_study(study).options.prices.home_m3_per_month)
        )
    if len(study.saving_range) > 1:
        sentences.append(_saving_range_sentence(study, say))
    return sentences


def _format_before_and_after_numbers(before: float, after: float, say: Translator) -> tuple[str, str]:
    """Format two figures as whole numbers, or with one decimal if they are close."""
    decimals = 1 if abs(before - after) < _CLOSE_DIFFERENCE else 0
    return say.number(before, decimals), say.number(after, decimals)


def _saving_range_sentence(study: Study, say: Translator) -> str:
    """Give the saving's range over the leak exponents. A calibration's error widens the range in money."""
    percents = [case.saving.percent_of_leakage for case in study.saving_range]
    money_per_year = [case.saving.money_per_year for case in study.saving_range]
    relative_error = (study.saving_error_percent or 0) / 100
    return say(
        "report.range-calibrated" if relative_error else "report.range",
        low=min(percents),
        high=max(percents),
        least=min(money_per_year) * (1 - relative_error),
        most=max(money_per_year) * (1 + relative_error),
        currency=study.currency,
        error=100 * relative_error,
    )
