"""This module writes a study's tables as an Excel workbook, tables.xlsx.

Text is always written as text, so an ID such as =1+1 never becomes a formula.
"""

from __future__ import annotations

import io
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any

import xlsxwriter

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import (
    Cell,
    NumberCell,
    Report,
    Table,
    format_table_cell,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.cost_benefit import bill_of_quantities_table
from remanso._internal.reporting.chapters.field_sheet import works_checklist_table
from remanso._internal.reporting.chapters.works import (
    boundary_valves_table,
    dmas_table,
    existing_prv_new_settings_table,
    proposed_flow_meters_table,
)
from remanso._internal.reporting.element_tables import NetworkElementTables
from remanso._internal.study.results.study import Study, simulation_details_of_study

_SUPPLY_CHAPTERS = ("demand", "scenarios", "tanks", "mains", "weirs", "survey")
"""Each of these chapters of the report gets a sheet with its tables."""

# Widths are in characters.
_MIN_COLUMN_WIDTH = 11
_MAX_COLUMN_WIDTH = 60
_ROWS_SAMPLED_FOR_WIDTH = 200
_MAX_CELL_LENGTH = 32_000
"""Excel allows no more than 32,767 characters in a cell."""
_A4_PAPER = 9
_FIXED_DATE = datetime(2000, 1, 1)
"""A workbook records when it was made, and the same study must give the same bytes."""
_CELL_STYLES: dict[str, dict[str, object]] = {
    "header": {"bg_color": "#10364d", "font_color": "white", "text_wrap": True, "valign": "top"},
    "input": {"font_color": "#0000ff", "bg_color": "#fff8e8"},
    "wrapped": {"text_wrap": True},
}
"""The "input" style marks the cells that formulas depend on, which the user may change."""

# The columns A to D of the budget sheet.
_LABEL_COLUMN, _QUANTITY_COLUMN, _PRICE_COLUMN, _AMOUNT_COLUMN = range(4)


class _WorkbookWriter:
    """A workbook writer adds tables to an Excel workbook. It counts rows and columns from 0."""

    def __init__(self, content: io.BytesIO, say: Translator) -> None:
        self._workbook = xlsxwriter.Workbook(content, {"in_memory": True})
        self._workbook.set_properties({"created": _FIXED_DATE})
        self._say = say
        self.cell_format = cache(self._add_cell_format)

    def _add_cell_format(self, decimals: int | None = None, is_bold: bool = False, style: str = "") -> Any:
        """Add and return the format of a number with these decimals, or of text if they are None."""
        if decimals is None:
            number_format = "@"
        elif decimals == 0:
            number_format = "#,##0"
        else:
            number_format = "#,##0." + "0" * decimals
        properties = {"bold": is_bold, "valign": "top", "num_format": number_format}
        return self._workbook.add_format(properties | _CELL_STYLES.get(style, {}))

    def write_cell(self, sheet: Any, row: int, column: int, cell: Cell, is_bold: bool = False, style: str = "") -> None:
        """Write a figure as a number, and any other cell as text, which is wrapped if it is long."""
        if not isinstance(cell, NumberCell):
            text = format_table_cell(cell, self._say)[:_MAX_CELL_LENGTH]
            if not style and len(text) > _MAX_COLUMN_WIDTH:
                style = "wrapped"
            sheet.write_string(row, column, text, self.cell_format(None, is_bold, style))
        elif cell.value is not None:
            sheet.write_number(row, column, cell.value, self.cell_format(cell.decimals, is_bold, style))

    def add_sheet_of_tables(self, name: str, tables: Sequence[Table]) -> Any:
        """Add and return a sheet with the tables one below another, each under its title.

        A single table has no title and starts at the top, so that it can be sorted and filtered.
        """
        sheet = self._workbook.add_worksheet(name)
        has_single_table = len(tables) == 1
        row = 0
        for table in tables:
            if not has_single_table:
                sheet.write_string(row, 0, table.title, self.cell_format(None, True))
                row += 1
            self._write_table(sheet, row, table)
            # The header and a blank line take a row each.
            row += len(table.rows) + 2
        for column, width in self._fit_column_widths(tables).items():
            sheet.set_column(column, column, width)
        if has_single_table:
            sheet.freeze_panes(1, 1)
            sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.set_paper(_A4_PAPER)
        # It prints one page wide, and as many pages long as it takes.
        sheet.fit_to_pages(1, 0)
        return sheet

    def add_filtered_sheet(self, table: Table, name: str | None = None) -> None:
        """Add a sheet with a table and a filter on its columns, unless it has no rows. `name` defaults to its title."""
        if table.rows:
            sheet = self.add_sheet_of_tables(name or table.title, [table])
            sheet.autofilter(0, 0, len(table.rows), len(table.headers) - 1)

    def close(self) -> None:
        """Finish the workbook and write it to its buffer."""
        self._workbook.close()

    def _write_table(self, sheet: Any, header_row: int, table: Table) -> None:
        for column, header in enumerate(table.headers):
            self.write_cell(sheet, header_row, column, header, is_bold=True, style="header")
        for position, cells in enumerate(table.rows):
            for column, cell in enumerate(cells):
                self.write_cell(
                    sheet, header_row + 1 + position, column, cell, is_bold=position in table.highlighted_rows
                )

    def _fit_column_widths(self, tables: Sequence[Table]) -> dict[int, int]:
        """Return the width of each column that fits its first cells on one line, and its headers on two."""
        widths: dict[int, int] = {}
        for table in tables:
            sampled_rows = table.rows[:_ROWS_SAMPLED_FOR_WIDTH]
            for column, header in enumerate(table.headers):
                header_width = len(header) // 2 + 3
                cell_widths = [len(format_table_cell(cells[column], self._say)) + 2 for cells in sampled_rows]
                widest = max(widths.get(column, _MIN_COLUMN_WIDTH), header_width, *cell_widths)
                widths[column] = min(widest, _MAX_COLUMN_WIDTH)
        return widths


def render_study_excel_workbook(study: Study, report: Report, elements: NetworkElementTables) -> bytes:
    """Return a workbook of a study's budget, works, zones, nodes, pipes, supply tables and findings."""
    content = io.BytesIO()
    say = Translator(study.lang)
    writer = _WorkbookWriter(content, say)
    _CostEstimateSheet(writer, study, say).write_formulas()
    writer.add_filtered_sheet(elements.valve_sizing_table().to_report_table(say))

    works_tables = [
        elements.prv_station_table().to_report_table(say),
        existing_prv_new_settings_table(study, say),
        boundary_valves_table(study, say),
        proposed_flow_meters_table(study, say),
    ]
    works_tables = [table for table in works_tables if table.rows]
    if works_tables:
        writer.add_sheet_of_tables(say("sheet.works"), works_tables)
    writer.add_filtered_sheet(works_checklist_table(study, say), say("sheet.field"))

    area_tables = [elements.pressure_zone_table().to_report_table(say)]
    if study.sectors:
        area_tables.append(dmas_table(study, say))
    writer.add_sheet_of_tables(say("sheet.sectors"), area_tables)
    writer.add_filtered_sheet(elements.node_table().to_report_table(say))
    writer.add_filtered_sheet(elements.link_table().to_report_table(say))

    for chapter in report.chapters:
        if chapter.name in _SUPPLY_CHAPTERS:
            chapter_tables = [block for block in chapter.blocks if isinstance(block, Table)]
            if chapter_tables:
                writer.add_sheet_of_tables(chapter.title, chapter_tables)
    writer.add_filtered_sheet(_study_findings_table(study, say))
    writer.close()
    return content.getvalue()


def _study_findings_table(study: Study, say: Translator) -> Table:
    rows = []
    for finding in study.findings:
        rows.append([say(f"severity.{finding.severity}"), finding.text(say.lang), ", ".join(finding.elements)])
    return Table(say("sheet.notes"), translate_column_headers(say, "listing", "kind text elements"), rows)


class _CostEstimateSheet:
    """This sheet holds the bill of quantities and the appraisal as formulas, so that prices can be changed.

    Its rows are counted from 1, as they are in the formulas.
    """

    def __init__(self, writer: _WorkbookWriter, study: Study, say: Translator) -> None:
        self._writer = writer
        self._study = study
        self._say = say
        self._prices = simulation_details_of_study(study).options.prices
        self._sheet = writer.add_sheet_of_tables(say("sheet.budget"), [bill_of_quantities_table(study, say)])

    def write_formulas(self) -> None:
        """Replace the bill's amounts with formulas, and add the appraisal below it."""
        total_row = self._write_bill_of_quantities()
        self._write_financial_appraisal(total_row)
        self._sheet.set_column(_LABEL_COLUMN, _LABEL_COLUMN, 52)
        self._sheet.set_column(_QUANTITY_COLUMN, _AMOUNT_COLUMN, 16)

    def _write_bill_of_quantities(self) -> int:
        """Write the lines of the bill, its subtotal, its overhead and its total. Return the row of the total."""
        budget = self._study.budget
        for row, line in enumerate(budget.lines, start=2):
            self._write_input_cell(row, _QUANTITY_COLUMN, NumberCell(line.quantity))
            self._write_input_cell(row, _PRICE_COLUMN, NumberCell(line.unit_price, 2))
            self._write_formula(row, f"=B{row}*C{row}", line.amount)

        subtotal_row = len(budget.lines) + 2
        overhead_row = subtotal_row + 1
        total_row = subtotal_row + 2
        self._write_formula(subtotal_row, f"=SUM(D1:D{subtotal_row - 1})", budget.subtotal)
        self._write_label_cell(overhead_row, self._say("price.overhead_percent"))
        self._write_input_cell(overhead_row, _PRICE_COLUMN, NumberCell(self._prices.overhead_percent, 1))
        self._write_formula(overhead_row, f"=D{subtotal_row}*C{overhead_row}/100", budget.overhead)
        self._write_formula(total_row, f"=D{subtotal_row}+D{overhead_row}", budget.total, is_bold=True)
        return total_row

    def _write_financial_appraisal(self, total_row: int) -> None:
        """Write the appraisal's inputs, and then the yearly saving and upkeep, the payback and the present value."""
        say = self._say
        prices = self._prices
        saving = self._study.saving
        inputs = {
            "sheet.saved": NumberCell(saving.m3_per_year),
            "price.water": NumberCell(prices.water, 3),
            "price.upkeep_percent": NumberCell(prices.upkeep_percent, 1),
            "price.discount_percent": NumberCell(prices.discount_percent, 1),
            "price.years": NumberCell(round(prices.years)),
        }
        first_input_row = total_row + 2
        input_cells = []
        for row, (key, figure) in enumerate(inputs.items(), start=first_input_row):
            self._write_label_cell(row, say(key))
            self._write_input_cell(row, _AMOUNT_COLUMN, figure)
            input_cells.append(f"D{row}")

        # These are references to cells, for the formulas.
        saved_m3, water_cost, upkeep_percent, discount_percent, years = input_cells
        first_result_row = first_input_row + len(inputs)
        investment = f"D{total_row}"
        net_saving = f"(D{first_result_row}-D{first_result_row + 1})"

        payback_years = "–" if saving.payback_years is None else saving.payback_years
        results: dict[str, tuple[str, float | str]] = {
            "report.saved-money": (f"={saved_m3}*{water_cost}", saving.money_per_year),
            "sheet.upkeep": (f"={investment}*{upkeep_percent}/100", saving.upkeep_per_year),
            "sheet.payback": (f'=IF({net_saving}>0,{investment}/{net_saving},"–")', payback_years),
            "sheet.npv": (f"=-PV({discount_percent}/100,{years},{net_saving})-{investment}", saving.net_present_value),
        }
        for row, (key, (formula, value)) in enumerate(results.items(), start=first_result_row):
            is_bold = key == "sheet.npv"
            self._write_label_cell(row, say(key), is_bold)
            self._write_formula(row, formula, value, is_bold)
        note_row = first_result_row + len(results) + 1
        self._sheet.write_string(note_row - 1, _LABEL_COLUMN, say("sheet.budget-note", currency=self._study.currency))

    def _write_label_cell(self, row: int, text: str, is_bold: bool = False) -> None:
        self._writer.write_cell(self._sheet, row - 1, _LABEL_COLUMN, text, is_bold)

    def _write_input_cell(self, row: int, column: int, figure: NumberCell) -> None:
        self._writer.write_cell(self._sheet, row - 1, column, figure, style="input")

    def _write_formula(self, row: int, formula: str, value: float | str, is_bold: bool = False) -> None:
        """Write a formula in the column of amounts, with its value for the programs that do not recalculate."""
        self._sheet.write_formula(row - 1, _AMOUNT_COLUMN, formula, self._writer.cell_format(2, is_bold), value)
