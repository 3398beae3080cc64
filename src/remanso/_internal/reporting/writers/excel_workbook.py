"""tables.xlsx. Text is always written as text, so an ID such as =1+1 is never a formula."""

from __future__ import annotations

import io
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any

import xlsxwriter

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Cell, Figure, Report, Table, headers, text_of
from remanso._internal.reporting.chapters.field_sheet import steps_table
from remanso._internal.reporting.chapters.money import bill_table
from remanso._internal.reporting.chapters.works import closures_table, meters_table, resets_table, sectors_table
from remanso._internal.reporting.element_tables import ElementTables
from remanso._internal.study.results.study import Study, study_detail

_SUPPLY = ("demand", "scenarios", "tanks", "mains", "weirs", "survey")
_NARROWEST, _WIDEST, _SAMPLED_ROWS = 11, 60, 200
_LONGEST_CELL = 32_000
_FIXED_DATE = datetime(2000, 1, 1)


class _Book:
    def __init__(self, content: io.BytesIO, say: Translator) -> None:
        self.book, self._say = xlsxwriter.Workbook(content, {"in_memory": True}), say
        self.book.set_properties({"created": _FIXED_DATE})
        self.style = cache(self._style)

    def _style(self, decimals: int | None = None, is_bold: bool = False, kind: str = "") -> Any:
        number = (
            {"num_format": "@"} if decimals is None else {"num_format": f"#,##0{'.' * bool(decimals)}{'0' * decimals}"}
        )
        more: dict[str, dict[str, object]] = {
            "header": {"bg_color": "#10364d", "font_color": "white", "text_wrap": True, "valign": "top"},
            "input": {"font_color": "#0000ff", "bg_color": "#fff8e8"},
            "text": {"text_wrap": True},
        }
        return self.book.add_format({"bold": is_bold, "valign": "top"} | number | more.get(kind, {}))

    def put(self, sheet: Any, row: int, column: int, cell: Cell, is_bold: bool = False, kind: str = "") -> None:
        if not isinstance(cell, Figure):
            text = text_of(cell, self._say)[:_LONGEST_CELL]
            sheet.write_string(row, column, text, self.style(None, is_bold, kind or "text" * (len(text) > _WIDEST)))
        elif cell.value is not None:
            sheet.write_number(row, column, cell.value, self.style(cell.decimals, is_bold, kind))

    def sheet(self, name: str, tables: Sequence[Table]) -> Any:
        """One table alone starts at the top, to be sorted and filtered. Several each have their title."""
        sheet, row, is_alone = self.book.add_worksheet(name), 0, len(tables) == 1
        widths: dict[int, int] = {}
        for table in tables:
            if not is_alone:
                sheet.write_string(row, 0, table.title, self.style(None, True))
                row += 1
            for column, header in enumerate(table.headers):
                self.put(sheet, row, column, header, True, "header")
                lengths = (len(text_of(cells[column], self._say)) + 2 for cells in table.rows[:_SAMPLED_ROWS])
                widths[column] = min(max(widths.get(column, _NARROWEST), len(header) // 2 + 3, *lengths), _WIDEST)
            for place, cells in enumerate(table.rows):
                for column, cell in enumerate(cells):
                    self.put(sheet, row + 1 + place, column, cell, place in table.marked)
            row += len(table.rows) + 2
        for column, width in widths.items():
            sheet.set_column(column, column, width)
        if is_alone:
            sheet.freeze_panes(1, 1)
            sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        return sheet

    def listing(self, table: Table, name: str | None = None) -> None:
        if table.rows:
            self.sheet(name or table.title, [table]).autofilter(0, 0, len(table.rows), len(table.headers) - 1)


def workbook(study: Study, report: Report, listings: ElementTables) -> bytes:
    content, say = io.BytesIO(), Translator(study.lang)
    book = _Book(content, say)
    _budget(book, study, say)
    book.listing(listings.valves().table(say))
    if works := [
        at
        for at in (
            listings.stations().table(say),
            resets_table(study, say),
            closures_table(study, say),
            meters_table(study, say),
        )
        if at.rows
    ]:
        book.sheet(say("sheet.works"), works)
    book.listing(steps_table(study, say), say("sheet.field"))
    book.sheet(say("sheet.sectors"), [listings.zones().table(say), *[sectors_table(study, say)] * bool(study.sectors)])
    book.listing(listings.nodes().table(say))
    book.listing(listings.pipes().table(say))
    for chapter in (chapter for chapter in report.chapters if chapter.name in _SUPPLY):
        if tables := [block for block in chapter.blocks if isinstance(block, Table)]:
            book.sheet(chapter.title, tables)
    notes = [[say(f"severity.{at.severity}"), at.text(say.lang), ", ".join(at.elements)] for at in study.findings]
    book.listing(Table(say("sheet.notes"), headers(say, "listing", "kind text elements"), notes))
    book.book.close()
    return content.getvalue()


def _budget(book: _Book, study: Study, say: Translator) -> None:
    """Each formula also stores its value, for programs that do not recalculate."""
    bill, prices, budget, saving = (
        bill_table(study, say),
        study_detail(study).options.prices,
        study.budget,
        study.saving,
    )
    sheet, count = book.sheet(say("sheet.budget"), [bill]), len(budget.lines)
    subtotal, overhead, total = count + 2, count + 3, count + 4

    def formula(row: int, text: str, value: float | str, decimals: int = 2, is_bold: bool = False) -> None:
        sheet.write_formula(row - 1, 3, text, book.style(decimals, is_bold), value)

    for row, line in enumerate(budget.lines, start=2):
        book.put(sheet, row - 1, 1, Figure(line.quantity), kind="input")
        book.put(sheet, row - 1, 2, Figure(line.unit_price, 2), kind="input")
        formula(row, f"=B{row}*C{row}", line.amount)
    formula(subtotal, f"=SUM(D1:D{count + 1})", budget.subtotal)
    book.put(sheet, overhead - 1, 0, say("price.overhead_percent"))
    book.put(sheet, overhead - 1, 2, Figure(prices.overhead_percent, 1), kind="input")
    formula(overhead, f"=D{subtotal}*C{overhead}/100", budget.overhead)
    formula(total, f"=D{subtotal}+D{overhead}", budget.total, is_bold=True)
    inputs = {
        "sheet.saved": Figure(saving.m3_per_year),
        "price.water": Figure(prices.water, 3),
        "price.upkeep_percent": Figure(prices.upkeep_percent, 1),
        "price.discount_percent": Figure(prices.discount_percent, 1),
        "price.years": Figure(round(prices.years)),
    }
    saved, water, upkeep, rate, years = (f"D{total + 2 + place}" for place in range(len(inputs)))
    for row, (label, figure) in enumerate(inputs.items(), start=total + 2):
        book.put(sheet, row - 1, 0, say(label))
        book.put(sheet, row - 1, 3, figure, kind="input")
    first = total + 2 + len(inputs)
    net = f"(D{first}-D{first + 1})"
    results: dict[str, tuple[str, float | str]] = {
        "report.saved-money": (f"={saved}*{water}", saving.money_per_year),
        "sheet.upkeep": (f"=D{total}*{upkeep}/100", saving.upkeep_per_year),
        "sheet.payback": (
            f'=IF({net}>0,D{total}/{net},"–")',
            "–" if saving.payback_years is None else saving.payback_years,
        ),
        "sheet.npv": (f"=-PV({rate}/100,{years},{net})-D{total}", saving.net_present_value),
    }
    for row, (label, (text, value)) in enumerate(results.items(), start=first):
        book.put(sheet, row - 1, 0, say(label), label == "sheet.npv")
        formula(row, text, value, is_bold=label == "sheet.npv")
    sheet.write_string(first + len(results), 0, say("sheet.budget-note", currency=study.currency))
    sheet.set_column(0, 0, 52)
    sheet.set_column(1, 3, 16)
