"""The bill of quantities and the return."""

from __future__ import annotations

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, Heading, Table, Text, headers
from remanso._internal.reporting.wording.study import payback
from remanso._internal.study.results.study import Study, study_detail


def bill_table(study: Study, say: Translator) -> Table:
    """Its lines, then the subtotal, the overhead and the total."""
    budget, prices = study.budget, study_detail(study).options.prices
    rows: list[list[Cell]] = [
        [
            say(f"bill.{at.item}", dn=at.dn_mm or 0) + " *" * at.price_is_estimate,
            Figure(at.quantity),
            Figure(at.unit_price, 2),
            Figure(at.amount, 2),
        ]
        for at in budget.lines
    ]
    sums = (
        (say("report.subtotal"), budget.subtotal),
        (say("report.overhead", percent=prices.overhead_percent), budget.overhead),
        (say("report.investment"), budget.total),
    )
    rows += [[label, "", "", Figure(amount, 2)] for label, amount in sums]
    names = headers(say, "report", "item quantity unit-price amount")
    return Table(say("report.bill", currency=study.currency), names, rows, marked=[len(rows) - 1])


def money_blocks(study: Study, say: Translator) -> list[Block]:
    saving, prices = study.saving, study_detail(study).options.prices
    rows: list[list[Cell]] = [
        [say("report.water-value", volume=saving.m3_per_year, price=prices.water), Figure(saving.money_per_year)],
        [say("report.upkeep", percent=prices.upkeep_percent), Figure(saving.upkeep_per_year)],
        [say("report.payback"), payback(saving.payback_years, say)],
        [say("report.npv-terms", years=prices.years, rate=prices.discount_percent), Figure(saving.net_present_value)],
    ]
    blocks: list[Block] = [
        bill_table(study, say),
        *[Text(f"* {say('report.estimated-price')}", "caption")]
        * any(at.price_is_estimate for at in study.budget.lines),
        Table(say("report.return", currency=study.currency), headers(say, "column", "item value"), rows, marked=[3]),
    ]
    if cases := study.saving_range:
        rows = [
            [
                say("chart.tick", value=at.leak_exponent),
                Figure(at.saving.m3_per_day),
                Figure(at.saving.percent_of_leakage, 1),
                Figure(at.saving.money_per_year),
                payback(at.saving.payback_years, say),
                Figure(at.saving.net_present_value),
                Figure(at.pressure_shortfall_m, 1),
            ]
            for at in cases
        ]
        own = [place for place, at in enumerate(cases) if at.leak_exponent == study.settings.leak_exponent]
        names = headers(say, "report", "exponent saved-day saved-share saved-money payback npv shortfall")
        blocks += [
            Heading(say("report.range-title")),
            Text(say("report.range-method")),
            Table(say("document.range"), names, rows, marked=own),
        ]
        blocks += [Text(say("report.range-error", error=error)) for error in [study.saving_error_percent] if error]
    return blocks
