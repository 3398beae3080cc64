"""Tells a file that was cut short from a whole one that only lacks [END], as far as the text allows."""

from __future__ import annotations

import re

from remanso._internal.common.findings import Finding, InputError, error, warning
from remanso._internal.network.inp.document import NODE_SECTIONS, SECTIONS, InpFile

# Programs write every section, even an empty one, and the map last. People write only those that they need.
_SECTIONS_OF_AN_EXPORT = 20
_LEAST_FIELDS = {"COORDINATES": 3, "VERTICES": 3, "LABELS": 3, "OPTIONS": 2}
_HEADING = re.compile(rf"^[ \t]*\[({'|'.join(SECTIONS[1:-1])})\]", re.IGNORECASE | re.MULTILINE)


def check_ending(inp: InpFile, log: list[Finding]) -> InpFile:
    if inp.blocks[-1][0] == "END":
        if unread := _HEADING.search(inp.tail):
            log.append(warning("sections-after-end", file=inp.name, line=inp.lines[-1].number, name=unread[1].upper()))
    elif _stops_in_a_line(inp) or _lacks_its_last_part(inp):
        raise InputError(error("cut-short", file=inp.name, line=inp.lines[-1].number))
    else:
        log.append(warning("no-end", file=inp.name, line=inp.lines[-1].number))
    return inp


def _stops_in_a_line(inp: InpFile) -> bool:
    last = inp.lines[-1]
    if last.heading is not None:
        return "]" not in last.text
    return 0 < len(last.tokens) < _LEAST_FIELDS.get(inp.blocks[-1][0], 0)


def _lacks_its_last_part(inp: InpFile) -> bool:
    # The units come after the network. Without them, litres and metres would be read as gallons and feet.
    if inp.setting("OPTIONS", "UNIT") is None:
        return True
    sections = {name for name, _ in inp.blocks if name in SECTIONS}
    if "COORDINATES" not in sections:
        return len(sections) >= _SECTIONS_OF_AN_EXPORT
    nodes, placed = ([line.tokens[0] for line in inp.rows(*names)] for names in (NODE_SECTIONS, ("COORDINATES",)))
    return inp.blocks[-1][0] == "COORDINATES" and 0 < len(placed) < len(nodes) and placed == nodes[: len(placed)]
