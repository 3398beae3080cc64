"""This module carries out `remanso valve`, `balance`, `demand`, `tank`, `main`, `weir` and `survey`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from remanso._internal.cli.screen import Screen
from remanso._internal.cli.terminal_blocks import print_report_blocks
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Translator
from remanso._internal.io.options.option import command_line_flag
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.blocks import Block, ChartBlock, TextBlock
from remanso._internal.reporting.calculator_blocks import calculator_result_blocks
from remanso._internal.reporting.figures.chart_rendering import CHART_FORMATS, render_chart_to_image_bytes
from remanso._internal.study.calculators import CALCULATORS
from remanso._internal.study.results.json_values import to_json_value


def run_calculator_command(name: str, screen: Screen, as_json: bool, chart: Path | None = None, **typed: Any) -> None:
    """Run the calculator of this name with the options typed, and save its first chart if `chart` names a file."""
    say = screen.say
    if chart and _chart_format_from_extension(chart) not in CHART_FORMATS:
        patterns = [f"*.{extension}" for extension in CHART_FORMATS]
        raise InputError(error("bad-choice", patterns, option="--chart", given=str(chart)))
    options = OptionParser(typed, lambda key: _cli_option_name_for_errors(key, screen))
    result = CALCULATORS[name](options)
    blocks = calculator_result_blocks(name, result, say)
    if chart:
        _save_first_chart(blocks, chart, say)
    if as_json:
        screen.show_json(to_json_value(result, say.lang))
    else:
        # The answer comes last, where a terminal leaves it in sight.
        print_report_blocks(screen, sorted(blocks, key=_is_non_caption_text_block))
    screen.show_findings(result.findings)


def _chart_format_from_extension(path: Path) -> str:
    return path.suffix.lower()[1:]


def _save_first_chart(blocks: Iterable[Block], path: Path, say: Translator) -> None:
    pictures = [block for block in blocks if isinstance(block, ChartBlock)]
    if not pictures:
        raise InputError(error("nothing-to-chart"))
    file_format = _chart_format_from_extension(path)
    content = render_chart_to_image_bytes(pictures[0].chart, say, [file_format])[file_format]
    output_folder.write_output_files_atomically(path.parent, {path.name: content})


def _is_non_caption_text_block(block: Block) -> bool:
    """Return whether the block is text other than a caption, and so states a calculator's answer."""
    return isinstance(block, TextBlock) and block.style != "caption"


def _cli_option_name_for_errors(key: str, screen: Screen) -> str:
    """Return what an error calls an option: its flag, or the placeholder of a file that is given with no flag."""
    if key in ("file", "answers"):
        return screen.say("metavar.file")
    return command_line_flag(key)
