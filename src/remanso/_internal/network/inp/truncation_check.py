"""This module tells a file that was cut short from a whole one that only lacks [END], as far as the text allows."""

from __future__ import annotations

import re

from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.network.inp.document import NODE_SECTIONS, SECTIONS, InpFile, InpLine

# Programs write every section, even an empty one, and the map last. People write only those that they need.
_SECTIONS_OF_AN_EXPORT = 20
_MIN_FIELDS = {"COORDINATES": 3, "VERTICES": 3, "LABELS": 3, "OPTIONS": 2}
_HEADING = re.compile(rf"^[ \t]*\[({'|'.join(SECTIONS[1:-1])})\]", re.IGNORECASE | re.MULTILINE)


def check_inp_for_truncation(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Refuse a file that was cut short, and warn of a missing [END] or of sections after it. Nothing is changed."""
    last_section, _ = inp.blocks[-1]
    last_line = inp.lines[-1]
    if last_section == "END":
        if unread := _HEADING.search(inp.tail):
            findings.append(warning("sections-after-end", file=inp.name, line=last_line.number, name=unread[1].upper()))
    elif _is_inp_line_cut_short(last_line, last_section) or _lacks_final_inp_sections(inp, last_section):
        raise InputError(error("cut-short", file=inp.name, line=last_line.number))
    else:
        findings.append(warning("no-end", file=inp.name, line=last_line.number))
    return inp


def _is_inp_line_cut_short(line: InpLine, section: str) -> bool:
    """Return whether a line stops in the middle of a heading, or has fewer fields than its section needs."""
    if line.heading is not None:
        return "]" not in line.text
    return 0 < len(line.tokens) < _MIN_FIELDS.get(section, 0)


def _lacks_final_inp_sections(inp: InpFile, last_section: str) -> bool:
    """Return whether the units or the map, which come at the end of a file, seem to have been cut off."""
    # Without the units, litres and metres would be read as gallons and feet.
    if inp.find_option_row("OPTIONS", "UNIT") is None:
        return True
    sections = {name for name, _ in inp.blocks if name in SECTIONS}
    if "COORDINATES" not in sections:
        return len(sections) >= _SECTIONS_OF_AN_EXPORT
    if last_section != "COORDINATES":
        return False
    # A list of coordinates that was cut follows the order of the nodes, and stops part of the way through them.
    node_ids = [line.tokens[0] for line in inp.rows(*NODE_SECTIONS)]
    mapped_ids = [line.tokens[0] for line in inp.rows("COORDINATES")]
    return 0 < len(mapped_ids) < len(node_ids) and mapped_ids == node_ids[: len(mapped_ids)]
