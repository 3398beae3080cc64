"""Refuses a file that is far beyond any real model, before it is parsed and takes the memory that would need."""

from __future__ import annotations

from collections import Counter

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Phrase
from remanso._internal.network.inp.document import LINK_SECTIONS, NODE_SECTIONS, InpFile, Line
from remanso._internal.network.inp.parser import read_times
from remanso._internal.network.model import TimeOptions

MAX_LINES = 2_000_000
MAX_LINE_BYTES = 1_000_000
MAX_WORDS = 10_000_000
MAX_SECTIONS = 10_000
MAX_NODES = 300_000
MAX_LINKS = 400_000
# EPANET finds these by going through all of them, so its time grows with the square of their number.
MAX_PUMPS = 2_000
MAX_PATTERNS = MAX_CURVES = 20_000
MAX_REGULAR_STEPS = 18_000
MAX_REGULAR_VALUES = 100_000_000
"""Steps × (nodes + links), since a run's results are held in memory."""
_MOST_TIME_ROWS = 1000


def refuse_oversize(data: bytes, name: str) -> None:
    """`data` is text in which ASCII is ASCII."""

    def at_most(most: int, what: str, count: int, line: int | None = None) -> None:
        if count > most:
            raise InputError(error("model-too-large", file=name, line=line, excess=Phrase(what, {"most": most})))

    at_most(MAX_LINES, "excess.lines", data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n"))
    rows: Counter[str] = Counter()
    names: dict[str, set[bytes]] = {"PATTERNS": set(), "CURVES": set()}
    time_rows = [Line.of("[TIMES]")]
    section, sections, word_count = "", 0, 0
    for number, text in enumerate(data.splitlines(), start=1):
        at_most(MAX_LINE_BYTES, "excess.line", len(text), number)
        words = text.partition(b";")[0].split()
        at_most(MAX_WORDS, "excess.words", word_count := word_count + len(words))
        if words and words[0].startswith(b"["):
            section = Line.of(text.decode("latin-1")).heading or ""
            at_most(MAX_SECTIONS, "excess.sections", sections := sections + 1)
            if section == "END":
                break
        elif words and section in names:
            names[section].add(words[0])
        elif words and section == "TIMES" and len(time_rows) < _MOST_TIME_ROWS:
            time_rows.append(Line.of(text.decode("latin-1"), number))
        elif words:
            rows[section] += 1
    nodes, links = (sum(rows[section] for section in kind) for kind in (NODE_SECTIONS, LINK_SECTIONS))
    at_most(MAX_NODES, "excess.nodes", nodes)
    at_most(MAX_LINKS, "excess.links", links)
    at_most(MAX_PUMPS, "excess.pumps", rows["PUMPS"])
    at_most(MAX_PATTERNS, "excess.patterns", len(names["PATTERNS"]))
    at_most(MAX_CURVES, "excess.curves", len(names["CURVES"]))
    _refuse_too_many_values(InpFile(name, tuple(time_rows)), nodes + links)


def refuse_too_many_steps(inp: InpFile, times: TimeOptions, elements: int) -> None:
    most = min(MAX_REGULAR_STEPS, MAX_REGULAR_VALUES // elements)
    if times.steps > most:
        line = duration.number if (duration := inp.setting("TIMES", "DURA")) else None
        raise InputError(error("period-too-long", file=inp.name, line=line, steps=times.steps, most=most))


def _refuse_too_many_values(times_only: InpFile, elements: int) -> None:
    """Every run is checked too, but a large model would take long to get that far."""
    try:
        times = read_times(times_only)
    except InputError:
        return  # The rows may yet be mended.
    if times.steps * elements > MAX_REGULAR_VALUES:
        refuse_too_many_steps(times_only, times, elements)
