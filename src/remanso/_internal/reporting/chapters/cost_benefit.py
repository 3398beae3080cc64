"""This module composes the chapter on the bill of quantities and the return on the investment."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Heading,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.wording.study import format_payback
from remanso._internal.study.results.study import Study, simulation_details_of_study


def cost_benefit_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the bill of quantities, the return on the investment, and the saving under other leak exponents."""
    blocks: list[Block] = [bill_of_quantities_table(study, say)]
    if any(line.price_is_estimate for line in study.budget.lines):
        blocks.append(TextBlock(f"* {say('report.estimated-price')}", "caption"))
    blocks.append(_return_on_investment_table(study, say))
    if study.saving_range:
        blocks += [
            Heading(say("report.range-title")),
            TextBlock(say("report.range-method")),
            _saving_by_leak_exponent_table(study, say),
        ]
        if study.saving_error_percent:
            blocks.append(TextBlock(say("report.range-error", error=study.saving_error_percent)))
    return blocks


def bill_of_quantities_table(study: Study, say: Translator) -> Table:
    """Return the bill of quantities: its lines, and then the subtotal, the overhead and the total.

    An asterisk marks a line whose price is an estimate.
    """
    budget = study.budget
    prices = simulation_details_of_study(study).options.prices
    rows: list[list[Cell]] = []
    for line in budget.lines:
        item = say(f"bill.{line.item}", dn=line.dn_mm or 0)
        if line.price_is_estimate:
            item += " *"
        rows.append([item, NumberCell(line.quantity), NumberCell(line.unit_price, 2), NumberCell(line.amount, 2)])
    rows += [
        [say("report.subtotal"), "", "", NumberCell(budget.subtotal, 2)],
        [say("report.overhead", percent=prices.overhead_percent), "", "", NumberCell(budget.overhead, 2)],
        [say("report.investment"), "", "", NumberCell(budget.total, 2)],
    ]
    columns = translate_column_headers(say, "report", "item quantity unit-price amount")
    return Table(say("report.bill", currency=study.currency), columns, rows, highlighted_rows=[len(rows) - 1])


def _return_on_investment_table(study: Study, say: Translator) -> Table:
    saving = study.saving
    prices = simulation_details_of_study(study).options.prices
    rows: list[list[Cell]] = [
        [say("report.water-value", volume=saving.m3_per_year, price=prices.water), NumberCell(saving.money_per_year)],
        [say("report.upkeep", percent=prices.upkeep_percent), NumberCell(saving.upkeep_per_year)],
        [say("report.payback"), format_payback(saving.payback_years, say)],
        [
            say("report.npv-terms", years=prices.years, rate=prices.discount_percent),
            NumberCell(saving.net_present_value),
        ],
    ]
    columns = translate_column_headers(say, "column", "item value")
    return Table(say("report.return", currency=study.currency), columns, rows, highlighted_rows=[len(rows) - 1])


def _saving_by_leak_exponent_table(study: Study, say: Translator) -> Table:
    """Return the plan's saving under each leak exponent, with the study's own exponent marked."""
    cases = study.saving_range
    rows: list[list[Cell]] = [
        [
            say("chart.tick", value=case.leak_exponent),
            NumberCell(case.saving.m3_per_day),
            NumberCell(case.saving.percent_of_leakage, 1),
            NumberCell(case.saving.money_per_year),
            format_payback(case.saving.payback_years, say),
            NumberCell(case.saving.net_present_value),
            NumberCell(case.pressure_shortfall_m, 1),
        ]
        for case in cases
    ]
    studied_rows = [index for index, case in enumerate(cases) if case.leak_exponent == study.settings.leak_exponent]
    columns = translate_column_headers(
        say, "report", "exponent saved-day saved-share saved-money payback npv shortfall"
    )
    return Table(say("document.range"), columns, rows, highlighted_rows=studied_rows)
