"""Run this file to write the table of options in options.md from their declarations."""

from __future__ import annotations

import re
from pathlib import Path

from remanso._internal.common.i18n import Translator
from remanso._internal.io.options.declarations import CALIBRATION_OPTIONS, STUDY_OPTIONS
from remanso._internal.io.options.option import Option, ValueKind, command_line_flag

PAGE = Path(__file__).with_name("options.md")
_HEADER = "| Option | Table | Value | Meaning |\n|---|---|---|---|\n"


def page_with_current_table() -> str:
    """Return the page's text with a row for each declared option."""
    rows = "".join(_row(name, option) for name, option in STUDY_OPTIONS.items())
    text = PAGE.read_text(encoding="utf-8")
    return re.sub(rf"{re.escape(_HEADER)}(\|.*\n)*", lambda _: _HEADER + rows, text)


def _row(name: str, option: Option) -> str:
    flag = f"`{command_line_flag(name)}`" + (" †" if name in CALIBRATION_OPTIONS else "")
    value = (
        ", ".join(option.choices)
        if option.kind is ValueKind.NAME
        else option.kind.replace("-", " ").replace("ids", "IDs")
    )
    if option.limits:
        low, high = option.limits
        value = f"{low:,.10g} to {high:,.10g} {option.unit}".strip()
    if option.is_repeated:
        value += ", repeatable"
    return f"| {flag} | `[{option.table}]` | {value} | {option.help_text(name, 'study', Translator('en'))} |\n"


if __name__ == "__main__":
    PAGE.write_text(page_with_current_table(), encoding="utf-8", newline="\n")
