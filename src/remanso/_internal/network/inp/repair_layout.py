"""Mends the layout of a file: its sections, blanks and line lengths."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from dataclasses import replace

from remanso._internal.common.findings import Finding, InputError, error, repair, warning
from remanso._internal.network.inp.document import (
    INERT_SECTIONS,
    LINK_SECTIONS,
    NODE_SECTIONS,
    SECTIONS,
    InpFile,
    Line,
    names_a_file,
    row,
)
from remanso._internal.network.inp.field_parsing import fault
from remanso._internal.network.inp.truncation_check import check_ending

Mend = Callable[[InpFile, list[Finding]], InpFile]
"""Returns the mended file, and adds to the list what it did."""

_LONGEST_LINE = 1000
_MOST_FIELDS = 40
# EPANET copies a field that it rejects into a message of 255 bytes, and checks no length.
_LONGEST_FIELD = 150
_ORDER_FREE = ("", "TITLE", "PATTERNS", "CURVES", "TIMES", "OPTIONS", "REPORT", "LABELS", "BACKDROP", "END")


def repaired(code: str, lines: list[Line]) -> list[Finding]:
    """One finding for all the lines that had the same repair."""
    return [repair(code, count=len(lines), lines=tuple(line.number for line in lines))] if lines else []


def named_elements(line: Line) -> tuple[str, ...]:
    """The nodes or links that a row of [OPTIONS] or [REPORT] refers to."""
    if line.starts("QUAL", "TRACE"):
        return line.tokens[2:3]
    lists = (line.starts("NODE") or line.starts("LINK")) and not line.tokens[-1].upper().startswith(("ALL", "NONE"))
    return line.tokens[1:] if lists else ()


def refuse_other_formats(inp: InpFile, log: list[Finding]) -> InpFile:
    if not any(name in SECTIONS for name, _ in inp.blocks):
        raise InputError(error("not-a-model", file=inp.name))
    for line in inp.rows("OPTIONS"):
        if line.starts("FLOW_UNITS") or line.starts("HEADLOSS_MODEL"):
            raise fault(inp, line, "other-dialect")
    return inp


def hard_spaces(inp: InpFile, log: list[Finding]) -> InpFile:
    """No-break spaces come in with text pasted from a spreadsheet or a web page."""
    space = {"utf-8": "\xc2\xa0", "cp1252": "\xa0"}.get(inp.encoding)
    if space is None:
        return inp
    lines = [
        line
        for line in inp.lines
        if space in line.text.partition(";")[0] and "\N{NO-BREAK SPACE}" in inp.show(line.text)
    ]
    log += repaired("hard-spaces", lines)
    return inp.replaced({line: Line.of(line.text.replace(space, " "), line.number) for line in lines})


def foreign_text(inp: InpFile, log: list[Finding]) -> InpFile:
    """Set aside what is in no section of EPANET's, unless it looks like a section that matters."""
    changes: dict[Line, Line] = {}
    for name, lines in inp.blocks:
        content = [line for line in lines if line.tokens]
        if name in SECTIONS:
            if not lines[0].tokens[0].upper().startswith(f"[{name}]"):
                changes[lines[0]] = Line.of(f"[{name}]", lines[0].number)
                log += repaired("heading-spelling", [lines[0]])
            continue
        if not name:
            log += repaired("text-before-sections", content)
        elif len(content) > 1:
            if meant := difflib.get_close_matches(name, SECTIONS, n=1, cutoff=0.8):
                raise fault(inp, lines[0], "misspelt-section", meant=meant[0])
            log.append(warning("unknown-section", file=inp.name, line=lines[0].number, name=inp.show(name)))
        changes |= {line: line.commented() for line in content}
    return inp.replaced(changes)


def refuse_long_rows(inp: InpFile, log: list[Finding]) -> InpFile:
    for section, lines in inp.blocks:
        for line in lines if section not in INERT_SECTIONS else ():
            if len(line.text) < 2 * _MOST_FIELDS or not line.tokens or (section == "OPTIONS" and names_a_file(line)):
                continue
            if max(map(len, line.tokens)) > _LONGEST_FIELD:
                raise fault(inp, line, "field-too-long", most=_LONGEST_FIELD)
            too_long = len(line.tokens) > _MOST_FIELDS or len("  ".join(line.tokens)) >= _LONGEST_LINE
            if too_long and section != "PATTERNS":
                raise fault(inp, line, "row-too-long")
    return inp


def quoted_fields(inp: InpFile, log: list[Finding]) -> InpFile:
    """After a quoted field EPANET loses count of the line's length, and reads too little of it or the comment too."""
    lines = inp.rows(*(name for name in SECTIONS if name not in ("TITLE", "LABELS", "BACKDROP", "OPTIONS", "REPORT")))
    lines += [line for line in inp.rows("OPTIONS", "REPORT") if not names_a_file(line) and not line.starts("FILE")]
    changes = {}
    for line in lines:
        if line.has_quoted_field:
            fields = [re.sub(r"[ \t]", "_", token) for token in line.tokens]
            while fields and not fields[-1]:
                fields.pop()
            changes[line] = line.with_tokens(*(field or "*" for field in fields))
    log += repaired("quoted-fields", list(changes))
    return inp.replaced(changes)


def section_order(inp: InpFile, log: list[Finding]) -> InpFile:
    """EPANET reads in one pass, so nodes must precede links, and both whatever names them."""

    def rank(name: str) -> int:
        return 0 if name in NODE_SECTIONS else 1 if name in LINK_SECTIONS else 2

    def matters(name: str, line: Line) -> bool:
        return bool(line.tokens) and (
            name not in _ORDER_FREE or (name in ("OPTIONS", "REPORT") and named_elements(line) != ())
        )

    ranks = [rank(name) for name, lines in inp.blocks if any(matters(name, line) for line in lines[1:])]
    if ranks == sorted(ranks):
        return inp
    log.append(repair("section-order"))
    blocks = sorted(inp.blocks, key=lambda block: SECTIONS.index(block[0]) if block[0] else -1)
    return replace(inp, lines=tuple(line for _, lines in blocks for line in lines))


def long_lines(inp: InpFile, log: list[Finding]) -> InpFile:
    """EPANET silently drops a pattern's factors after the 39th, and reads the rest of a long line as a new one."""
    changes: dict[Line, Line | list[Line]] = {}
    for line in inp.lines:
        if len(line.text) > _LONGEST_LINE:
            changes[line] = Line.of(line.with_tokens(*line.tokens).text[:_LONGEST_LINE], line.number)
    for line in inp.rows("PATTERNS"):
        if len(line.tokens) > _MOST_FIELDS or (line in changes and len(line.tokens) > 1):
            name, *factors = line.tokens
            each = min(12, _LONGEST_LINE // (max(map(len, line.tokens)) + 2) - 1)
            changes[line] = [
                replace(row(name, *factors[at : at + each]), number=line.number) for at in range(0, len(factors), each)
            ]
    log += repaired("long-lines", list(changes))
    return inp.replaced(changes)


def repeated_rows(inp: InpFile, log: list[Finding]) -> InpFile:
    repeats = []
    for section in (*NODE_SECTIONS, *LINK_SECTIONS):
        seen = set()
        for line in inp.rows(section):
            if line.tokens in seen:
                repeats.append(line)
            seen.add(line.tokens)
    log += repaired("repeated-rows", repeats)
    return inp.without(repeats)


MENDS: tuple[Mend, ...] = (
    hard_spaces,
    refuse_other_formats,
    check_ending,
    foreign_text,
    refuse_long_rows,
    quoted_fields,
    section_order,
    long_lines,
    repeated_rows,
)
