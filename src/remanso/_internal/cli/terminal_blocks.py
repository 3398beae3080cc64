"""A report's blocks in the terminal."""

from __future__ import annotations

from collections.abc import Iterable

from remanso._internal.cli.screen import Screen
from remanso._internal.reporting.blocks import Block, Heading, Items, Table, Text, text_of


def show_blocks(screen: Screen, blocks: Iterable[Block]) -> None:
    say = screen.say
    for block in blocks:
        if isinstance(block, Table):
            screen.line(block.title)
            rows = ([text_of(cell, say) for cell in row] for row in block.rows)
            screen.table(block.headers, rows, range(block.text_columns))
        elif isinstance(block, Text | Heading):
            screen.line(block.text, "bold" if isinstance(block, Heading) or block.style == "lead" else None)
        elif isinstance(block, Items):
            screen.line("\n".join(f"- {item}" for item in block.items))
