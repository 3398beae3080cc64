"""This module repairs the layout of an .inp file: its sections, spaces, quotes and line lengths."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable
from dataclasses import replace

from remanso._internal.common.findings import Finding, InputError, error, repair, warning
from remanso._internal.network.inp.document import (
    INERT_SECTIONS,
    LINK_SECTIONS,
    MAX_LINE_LENGTH,
    NODE_SECTIONS,
    SECTIONS,
    InpFile,
    InpLine,
    is_file_name_option,
    make_inp_row,
)
from remanso._internal.network.inp.field_parsing import fault
from remanso._internal.network.inp.truncation_check import check_inp_for_truncation

RepairStep = Callable[[InpFile, list[Finding]], InpFile]
"""A function that returns the repaired file and adds what it did to the findings, or else raises `InputError`."""

_MAX_FIELDS = 40
# EPANET copies a field that it rejects into a message of 255 bytes, and checks no length.
_MAX_FIELD_LENGTH = 150
_FACTORS_PER_ROW = 12
_MIN_HEADING_SIMILARITY = 0.8
"""An unknown heading that is this similar to one of EPANET's is taken for a misspelling."""
_NO_BREAK_SPACE_BYTES = {"utf-8": "\xc2\xa0", "cp1252": "\xa0"}
_SECTIONS_IN_ANY_ORDER = ("", "TITLE", "PATTERNS", "CURVES", "TIMES", "OPTIONS", "REPORT", "LABELS", "BACKDROP", "END")
_SECTIONS_WITH_FREE_TEXT = ("TITLE", "LABELS", "BACKDROP", "OPTIONS", "REPORT")


def repaired(code: str, lines: list[InpLine]) -> list[Finding]:
    """Return one finding for all the lines that had the same repair, or none if there are no lines."""
    if not lines:
        return []
    line_numbers = tuple(line.number for line in lines)
    return [repair(code, count=len(lines), lines=line_numbers)]


def element_ids_in_option_or_report_row(line: InpLine) -> tuple[str, ...]:
    """Return the IDs of the nodes or links that a row of [OPTIONS] or [REPORT] refers to."""
    if line.starts_with_keywords("QUAL", "TRACE"):
        return line.tokens[2:3]
    selects_elements = line.starts_with_keywords("NODE") or line.starts_with_keywords("LINK")
    if selects_elements and not line.tokens[-1].upper().startswith(("ALL", "NONE")):
        return line.tokens[1:]
    return ()


def refuse_non_epanet_file(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Refuse a file that has none of EPANET's sections, or whose options are those of another dialect."""
    if not any(name in SECTIONS for name, _ in inp.blocks):
        raise InputError(error("not-a-model", file=inp.name))
    for line in inp.rows("OPTIONS"):
        if line.starts_with_keywords("FLOW_UNITS") or line.starts_with_keywords("HEADLOSS_MODEL"):
            raise fault(inp, line, "other-dialect")
    return inp


def replace_no_break_spaces(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Turn no-break spaces into plain ones. They come in with text pasted from a spreadsheet or a web page."""
    space = _NO_BREAK_SPACE_BYTES.get(inp.encoding)
    if space is None:
        return inp
    changes = {}
    for line in inp.lines:
        # The same byte can be part of a letter in UTF-8, so the decoded text is tested too.
        if space in line.text.partition(";")[0] and "\N{NO-BREAK SPACE}" in inp.decode(line.text):
            changes[line] = InpLine.from_text(line.text.replace(space, " "), line.number)
    findings += repaired("hard-spaces", list(changes))
    return inp.with_lines_replaced(changes)


def comment_out_unknown_inp_sections(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out the text that is in no section of EPANET's, and tidy the headings of those that are.

    A section whose name looks like a misspelling of one of EPANET's is refused, since its rows may matter.
    """
    changes: dict[InpLine, InpLine] = {}
    for name, lines in inp.blocks:
        if name in SECTIONS:
            heading = lines[0]
            if not heading.tokens[0].upper().startswith(f"[{name}]"):
                changes[heading] = InpLine.from_text(f"[{name}]", heading.number)
                findings += repaired("heading-spelling", [heading])
            continue
        content = [line for line in lines if line.tokens]
        if not name:
            findings += repaired("text-before-sections", content)
        elif len(content) > 1:
            heading = lines[0]
            if similar := difflib.get_close_matches(name, SECTIONS, n=1, cutoff=_MIN_HEADING_SIMILARITY):
                raise fault(inp, heading, "misspelt-section", meant=similar[0])
            findings.append(warning("unknown-section", file=inp.name, line=heading.number, name=inp.decode(name)))
        changes |= {line: line.commented_out() for line in content}
    return inp.with_lines_replaced(changes)


def refuse_overlong_inp_rows(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Refuse a field or a row that is too long for EPANET. A long row of [PATTERNS] passes, since it can be split."""
    for section, lines in inp.blocks:
        if section in INERT_SECTIONS:
            continue
        for line in lines:
            # A line this short cannot exceed any of the limits.
            if len(line.text) < 2 * _MAX_FIELDS or not line.tokens:
                continue
            if section == "OPTIONS" and is_file_name_option(line):
                continue
            if max(map(len, line.tokens)) > _MAX_FIELD_LENGTH:
                raise fault(inp, line, "field-too-long", most=_MAX_FIELD_LENGTH)
            is_too_long = len(line.tokens) > _MAX_FIELDS or len("  ".join(line.tokens)) >= MAX_LINE_LENGTH
            if is_too_long and section != "PATTERNS":
                raise fault(inp, line, "row-too-long")
    return inp


def unquote_inp_fields(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Rewrite quoted fields without their quotes, with underscores for their spaces and * for an empty one.

    After a quoted field EPANET loses count of the line's length, and reads too little of it or the comment too.
    """
    data_sections = [name for name in SECTIONS if name not in _SECTIONS_WITH_FREE_TEXT]
    lines = inp.rows(*data_sections)
    lines += [
        line
        for line in inp.rows("OPTIONS", "REPORT")
        if not is_file_name_option(line) and not line.starts_with_keywords("FILE")
    ]
    changes = {}
    for line in lines:
        if line.has_quoted_field:
            fields = [re.sub(r"[ \t]", "_", token) for token in line.tokens]
            while fields and not fields[-1]:
                fields.pop()
            changes[line] = line.with_all_fields_replaced(*(field or "*" for field in fields))
    findings += repaired("quoted-fields", list(changes))
    return inp.with_lines_replaced(changes)


def reorder_inp_sections(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Sort the sections if EPANET, which reads in one pass, would meet an ID before the row that defines it."""
    stages = []
    for name, lines in inp.blocks:
        if any(_line_may_name_node_or_link(name, line) for line in lines[1:]):
            stages.append(_rank_section_nodes_links_then_rest(name))
    if stages == sorted(stages):
        return inp
    findings.append(repair("section-order"))
    sorted_lines: list[InpLine] = []
    for _, lines in sorted(inp.blocks, key=_standard_inp_section_position):
        sorted_lines += lines
    return replace(inp, lines=tuple(sorted_lines))


def _line_may_name_node_or_link(section: str, line: InpLine) -> bool:
    """Return whether a line may define or name a node or a link."""
    if not line.tokens:
        return False
    if section in ("OPTIONS", "REPORT"):
        return element_ids_in_option_or_report_row(line) != ()
    return section not in _SECTIONS_IN_ANY_ORDER


def _rank_section_nodes_links_then_rest(section: str) -> int:
    """Return 0 for a section of nodes, 1 for one of links, and 2 for any other, which must follow both."""
    if section in NODE_SECTIONS:
        return 0
    if section in LINK_SECTIONS:
        return 1
    return 2


def _standard_inp_section_position(block: tuple[str, tuple[InpLine, ...]]) -> int:
    """Return a block's place in EPANET's order of sections. The text before any heading stays first."""
    name, _ = block
    return SECTIONS.index(name) if name else -1


def shorten_long_inp_lines(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Cut long lines short, and split a long row of [PATTERNS] into several.

    EPANET reads the rest of a long line as a new one, and silently drops a pattern's factors after the 39th.
    """
    changes: dict[InpLine, InpLine | list[InpLine]] = {}
    for line in inp.lines:
        if len(line.text) > MAX_LINE_LENGTH:
            compact = line.with_all_fields_replaced(*line.tokens)
            changes[line] = InpLine.from_text(compact.text[:MAX_LINE_LENGTH], line.number)
    for line in inp.rows("PATTERNS"):
        if len(line.tokens) > _MAX_FIELDS or (line in changes and len(line.tokens) > 1):
            changes[line] = _split_long_inp_pattern_row(line)
    findings += repaired("long-lines", list(changes))
    return inp.with_lines_replaced(changes)


def _split_long_inp_pattern_row(line: InpLine) -> list[InpLine]:
    pattern_id, *factors = line.tokens
    field_width = max(map(len, line.tokens)) + 2
    factors_per_row = min(_FACTORS_PER_ROW, MAX_LINE_LENGTH // field_width - 1)
    rows = []
    for first in range(0, len(factors), factors_per_row):
        new_row = make_inp_row(pattern_id, *factors[first : first + factors_per_row])
        rows.append(replace(new_row, number=line.number))
    return rows


def comment_out_duplicate_element_rows(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out each row of a node or a link that repeats an earlier one exactly."""
    repeats = []
    for section in (*NODE_SECTIONS, *LINK_SECTIONS):
        seen = set()
        for line in inp.rows(section):
            if line.tokens in seen:
                repeats.append(line)
            seen.add(line.tokens)
    findings += repaired("repeated-rows", repeats)
    return inp.with_lines_commented_out(repeats)


STEPS: tuple[RepairStep, ...] = (
    replace_no_break_spaces,
    refuse_non_epanet_file,
    check_inp_for_truncation,
    comment_out_unknown_inp_sections,
    refuse_overlong_inp_rows,
    unquote_inp_fields,
    reorder_inp_sections,
    shorten_long_inp_lines,
    comment_out_duplicate_element_rows,
)
