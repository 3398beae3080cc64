"""This module refuses a file that is far larger than any real model, before parsing it uses up the memory."""

from __future__ import annotations

from collections import Counter

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Phrase
from remanso._internal.network.inp.document import LINK_SECTIONS, NODE_SECTIONS, InpFile, InpLine
from remanso._internal.network.inp.parser import read_inp_times_section
from remanso._internal.network.model import TimeOptions

MAX_LINES = 2_000_000
MAX_LINE_BYTES = 1_000_000
MAX_WORDS = 10_000_000
MAX_SECTIONS = 10_000
MAX_NODES = 300_000
MAX_LINKS = 400_000
# EPANET finds these by going through all of them, so its time grows with the square of their number.
MAX_PUMPS = 2_000
MAX_PATTERNS = 20_000
MAX_CURVES = 20_000
MAX_REGULAR_STEPS = 18_000
"""The limit on a run's time steps, apart from those that tanks and controls add."""
MAX_REGULAR_VALUES = 100_000_000
"""The limit on those steps × (nodes + links), since a run's results are held in memory."""
_MAX_TIME_ROWS = 1000


def refuse_oversized_inp_file(data: bytes, name: str) -> None:
    """Raise `InputError` if a file exceeds any limit on size. Its bytes must be in an ASCII-compatible encoding."""

    def check_limit(limit: int, phrase_key: str, count: int, line: int | None = None) -> None:
        if count > limit:
            excess = Phrase(phrase_key, {"most": limit})
            raise InputError(error("model-too-large", file=name, line=line, excess=excess))

    line_count = data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")
    check_limit(MAX_LINES, "excess.lines", line_count)

    row_counts: Counter[str] = Counter()
    ids: dict[str, set[bytes]] = {"PATTERNS": set(), "CURVES": set()}
    time_rows = [InpLine.from_text("[TIMES]")]
    section = ""
    section_count = 0
    word_count = 0
    for number, text in enumerate(data.splitlines(), start=1):
        check_limit(MAX_LINE_BYTES, "excess.line", len(text), number)
        words = text.partition(b";")[0].split()
        word_count += len(words)
        check_limit(MAX_WORDS, "excess.words", word_count)
        if not words:
            continue
        if words[0].startswith(b"["):
            section = InpLine.from_text(text.decode("latin-1")).heading or ""
            section_count += 1
            check_limit(MAX_SECTIONS, "excess.sections", section_count)
            if section == "END":
                break
        elif section in ids:
            ids[section].add(words[0])
        elif section == "TIMES" and len(time_rows) < _MAX_TIME_ROWS:
            time_rows.append(InpLine.from_text(text.decode("latin-1"), number))
        else:
            row_counts[section] += 1

    node_count = sum(row_counts[section] for section in NODE_SECTIONS)
    link_count = sum(row_counts[section] for section in LINK_SECTIONS)
    check_limit(MAX_NODES, "excess.nodes", node_count)
    check_limit(MAX_LINKS, "excess.links", link_count)
    check_limit(MAX_PUMPS, "excess.pumps", row_counts["PUMPS"])
    check_limit(MAX_PATTERNS, "excess.patterns", len(ids["PATTERNS"]))
    check_limit(MAX_CURVES, "excess.curves", len(ids["CURVES"]))
    _refuse_results_too_big_for_memory(InpFile(name, tuple(time_rows)), node_count + link_count)


def refuse_too_many_time_steps(inp: InpFile, times: TimeOptions, element_count: int) -> None:
    """Raise `InputError` if the period has too many time steps for a network with this many nodes and links."""
    max_steps = min(MAX_REGULAR_STEPS, MAX_REGULAR_VALUES // element_count)
    if times.time_step_count > max_steps:
        line = inp_duration_line_number(inp)
        raise InputError(
            error("period-too-long", file=inp.name, line=line, steps=times.time_step_count, most=max_steps)
        )


def inp_duration_line_number(inp: InpFile) -> int | None:
    """Return the number of the line that sets the duration, or None if no line does."""
    line = inp.find_option_row("TIMES", "DURA")
    return line.number if line else None


def _refuse_results_too_big_for_memory(times_only: InpFile, element_count: int) -> None:
    """Refuse a model whose results would not fit in memory, judging from its [TIMES] section alone.

    Every run is checked too, but a large model would take long to get that far.
    """
    try:
        times = read_inp_times_section(times_only)
    except InputError:
        return  # The rows may yet be repaired.
    if times.time_step_count * element_count > MAX_REGULAR_VALUES:
        refuse_too_many_time_steps(times_only, times, element_count)
