"""This module composes the chapter on the bill of quantities and the return on the investment."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, Heading, Table, Text, headers
from remanso._internal.reporting.wording.study import payback
from remanso._internal.study.results.study import Study, study_detail


def cost_benefit_blocks(study: Study, say: Translator) -> list[Block]:
    """Return the bill of quantities, the return on the investment, and the saving under other leak exponents."""
    blocks: list[Block] = [bill_table(study, say)]
    if any(line.price_is_estimate for line in study.budget.lines):
        blocks.append(Text(f"* {say('report.estimated-price')}", "caption"))
    blocks.append(_return_on_investment_table(study, say))
    if study.saving_range:
        blocks += [
            Heading(say("report.range-title")),
            Text(say("report.range-method")),
            _saving_range_table(study, say),
        ]
        if study.saving_error_percent:
            blocks.append(Text(say("report.range-error", error=study.saving_error_percent)))
    return blocks


def bill_table(study: Study, say: Translator) -> Table:
    """Return the bill of quantities: its lines, and then the subtotal, the overhead and the total.

    An asterisk marks a line whose price is an estimate.
    """
    budget = study.budget
    prices = study_detail(study).options.prices
    rows: list[list[Cell]] = []
    for line in budget.lines:
        item = say(f"bill.{line.item}", dn=line.dn_mm or 0)
        if line.price_is_estimate:
            item += " *"
        rows.append([item, Figure(line.quantity), Figure(line.unit_price, 2), Figure(line.amount, 2)])
    rows += [
        [say("report.subtotal"), "", "", Figure(budget.subtotal, 2)],
        [say("report.overhead", percent=prices.overhead_percent), "", "", Figure(budget.overhead, 2)],
        [say("report.investment"), "", "", Figure(budget.total, 2)],
    ]
    columns = headers(say, "report", "item quantity unit-price amount")
    return Table(say("report.bill", currency=study.currency), columns, rows, marked=[len(rows) - 1])


def _return_on_investment_table(study: Study, say: Translator) -> Table:
    saving = study.saving
    prices = study_detail(study).options.prices
    rows: list[list[Cell]] = [
        [say("report.water-value", volume=saving.m3_per_year, price=prices.water), Figure(saving.money_per_year)],
        [say("report.upkeep", percent=prices.upkeep_percent), Figure(saving.upkeep_per_year)],
        [say("report.payback"), payback(saving.payback_years, say)],
        [say("report.npv-terms", years=prices.years, rate=prices.discount_percent), Figure(saving.net_present_value)],
    ]
    columns = headers(say, "column", "item value")
    return Table(say("report.return", currency=study.currency), columns, rows, marked=[len(rows) - 1])


def _saving_range_table(study: Study, say: Translator) -> Table:
    """Return the plan's saving under each leak exponent, with the study's own exponent marked."""
    cases = study.saving_range
    rows: list[list[Cell]] = [
        [
            say("chart.tick", value=case.leak_exponent),
            Figure(case.saving.m3_per_day),
            Figure(case.saving.percent_of_leakage, 1),
            Figure(case.saving.money_per_year),
            payback(case.saving.payback_years, say),
            Figure(case.saving.net_present_value),
            Figure(case.pressure_shortfall_m, 1),
        ]
        for case in cases
    ]
    studied_rows = [index for index, case in enumerate(cases) if case.leak_exponent == study.settings.leak_exponent]
    columns = headers(say, "report", "exponent saved-day saved-share saved-money payback npv shortfall")
    return Table(say("document.range"), columns, rows, marked=studied_rows)
