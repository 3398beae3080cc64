"""This module prints a report's blocks in the terminal."""

from __future__ import annotations

from collections.abc import Iterable

from remanso._internal.cli.screen import Screen
from remanso._internal.reporting.blocks import Block, Heading, ItemList, Table, TextBlock, format_table_cell


def print_report_blocks(screen: Screen, blocks: Iterable[Block]) -> None:
    """Print the tables, headings, paragraphs and lists among these blocks. Other blocks are left out."""
    for block in blocks:
        if isinstance(block, Table):
            _print_report_table(screen, block)
        elif isinstance(block, TextBlock | Heading):
            is_bold = isinstance(block, Heading) or block.style == "lead"
            screen.show_line(block.text, "bold" if is_bold else None)
        elif isinstance(block, ItemList):
            screen.show_line("\n".join(f"- {item}" for item in block.items))


def _print_report_table(screen: Screen, table: Table) -> None:
    screen.show_line(table.title)
    rows = []
    for row in table.rows:
        rows.append([format_table_cell(cell, screen.say) for cell in row])
    screen.show_table(table.headers, rows, range(table.text_columns))
