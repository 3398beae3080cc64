"""`remanso valve`, `balance`, `demand`, `tank`, `main`, `weir` and `survey`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from remanso._internal.cli.screen import Screen
from remanso._internal.cli.terminal_blocks import show_blocks
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.blocks import Picture, Text
from remanso._internal.reporting.calculator_blocks import calculator_blocks
from remanso._internal.reporting.figures.chart_rendering import FORMATS, drawn
from remanso._internal.study.calculators import CALCULATORS
from remanso._internal.study.results.json_values import plain


def run_calculator(name: str, screen: Screen, as_json: bool, chart: Path | None = None, **typed: Any) -> None:
    say, kind = screen.say, chart.suffix.lower()[1:] if chart else None
    if chart and kind not in FORMATS:
        raise InputError(error("bad-choice", [f"*.{at}" for at in FORMATS], option="--chart", given=str(chart)))
    result = CALCULATORS[name](OptionParser(typed, lambda key: _name_of(key, screen)))
    blocks = calculator_blocks(name, result, say)
    if chart and kind:
        if not (pictures := [block for block in blocks if isinstance(block, Picture)]):
            raise InputError(error("nothing-to-chart"))
        output_folder.write_folder(chart.parent, {chart.name: drawn(pictures[0].chart, say, [kind])[kind]})
    if as_json:
        screen.json(plain(result, say.lang))
    # The answer comes last, where a terminal leaves it in sight.
    if not as_json:
        show_blocks(screen, sorted(blocks, key=lambda at: isinstance(at, Text) and at.style != "caption"))
    screen.show_findings(result.findings)


def _name_of(key: str, screen: Screen) -> str:
    return screen.say("metavar.file") if key in ("file", "answers") else f"--{key.replace('_', '-')}"
