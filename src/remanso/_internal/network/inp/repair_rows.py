"""Mends rows that EPANET 2.2 or 2.3 rejects, where they can have only one meaning."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from remanso._internal.common.findings import Finding, repair
from remanso._internal.common.units import may_be_thousands
from remanso._internal.network.inp.document import LINK_SECTIONS, NODE_SECTIONS, InpFile, Line, row, unused_id
from remanso._internal.network.inp.field_parsing import NUMBER, fault, is_number, number
from remanso._internal.network.inp.repair_layout import Mend, repaired

_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?", re.ASCII)
_NUMERIC_COLUMNS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 7),
    **dict.fromkeys(LINK_SECTIONS, slice(3, None)),
    **dict.fromkeys(("DEMANDS", "EMITTERS", "STATUS", "QUALITY"), slice(1, 2)),
    **dict.fromkeys(("PATTERNS", "CURVES", "COORDINATES", "VERTICES", "OPTIONS", "TIMES", "LEAKAGE"), slice(1, None)),
    **dict.fromkeys(("CONTROLS", "ENERGY", "REACTIONS", "SOURCES", "MIXING"), slice(2, None)),
    "RULES": slice(3, None),
    "LABELS": slice(0, 2),
    "BACKDROP": slice(1, 5),
}
_WHOLE_NUMBER = re.compile(r"[-+]?\d+", re.ASCII)
_MOST_RANGE_TESTS = 2_000_000
_CLOCK = re.compile(r"(?<![^ \t])(\d{1,2})((?:[:.]\d+){0,2})[ \t]*([AP])\.? ?M\.?(?=[ \t]*$)", re.IGNORECASE)


def decimal_commas(inp: InpFile, log: list[Finding]) -> InpFile:
    names = {line.tokens[0] for line in inp.rows(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")}
    found = [
        (line, column)
        for section, columns in _NUMERIC_COLUMNS.items()
        for line in inp.rows(section)
        if "," in line.text
        for column in range(len(line.tokens))[columns]
        if _COMMA_NUMBER.fullmatch(line.tokens[column]) and line.tokens[column] not in names
    ]
    if found and all(may_be_thousands(line.tokens[column]) for line, column in found):
        line, column = found[0]
        raise fault(inp, line, "ambiguous-number", value=line.tokens[column])
    changes: dict[Line, Line] = {}
    for line, column in found:
        changes[line] = changes.get(line, line).with_token(column, line.tokens[column].replace(",", "."))
    log += repaired("decimal-commas", list(changes))
    return inp.replaced(changes)


def clock_times(inp: InpFile, log: list[Finding]) -> InpFile:
    """`20 PM` is 8 PM, and `6:00 p. m.` or `6pm` is 6 PM."""
    changes = {}
    for line in inp.rows("TIMES", "CONTROLS", "RULES"):
        data, semicolon, comment = line.text.partition(";")
        match = _CLOCK.search(data)
        if match is None or not any(token.upper().startswith(("CLO", "STAR")) for token in line.tokens):
            continue
        hour, rest, half = int(match[1]), match[2], match[3].upper()
        if hour > 12 and (half == "A" or hour > 23):
            raise fault(inp, line, "bad-time")
        if hour > 12 or line.tokens[-1].upper() not in ("AM", "PM"):
            mended = f"{hour - 12 if hour > 12 else hour}{rest} {half}M"
            changes[line] = Line.of(f"{data[: match.start()]}{mended} {semicolon}{comment}".rstrip(), line.number)
            log.append(repair("clock-time", file=inp.name, line=line.number, given=match[0], mended=mended))
    return inp.replaced(changes)


def inline_pump_curves(inp: InpFile, log: list[Finding]) -> InpFile:
    """EPANET 1 gave a pump's power, its design point, or shut-off head and two points, in the pump's own row."""
    taken = [line.tokens[0] for line in inp.rows("CURVES")]
    changes, curves = {}, []
    for line in inp.rows("PUMPS"):
        if len(line.tokens) < 4 or not NUMBER.fullmatch(line.tokens[3]):
            continue
        match [number(inp, line, column) for column in range(3, len(line.tokens))]:
            case [power]:
                changes[line] = line.with_tokens(*line.tokens[:3], "POWER", power)
                continue
            case [head, flow]:
                points = [(flow, head)]
            case [shut_off, head, flow, high_head, high_flow, *_]:
                points = [(0.0, shut_off), (flow, head), (high_flow, high_head)]
            case _:
                raise fault(inp, line, "row-too-short")
        taken.append(unused_id(f"curve-{line.tokens[0][:20]}", taken))
        curves += [row(taken[-1], *point) for point in points]
        changes[line] = line.with_tokens(*line.tokens[:3], "HEAD", taken[-1])
    if changes:
        log.append(repair("inline-pump-curves", [inp.show(line.tokens[0]) for line in changes]))
    return inp.replaced(changes).extended("CURVES", curves)


def surplus_pipe_fields(inp: InpFile, log: list[Finding]) -> InpFile:
    """With a ninth field, such as a material, EPANET 2.2 ignores the pipe's minor loss and status."""
    changes = {}
    for line in inp.rows("PIPES"):
        if len(line.tokens) > 8 and line.tokens[7].upper().startswith(("OPEN", "CLOSED", "CV")):
            notes = " ".join([*line.tokens[8:], line.text.partition(";")[2]]).rstrip()
            changes[line] = Line.of(f"{row(*line.tokens[:8]).text}  ;{notes}", line.number)
    log += repaired("surplus-fields", list(changes))
    return inp.replaced(changes)


def status_rows(inp: InpFile, log: list[Finding]) -> InpFile:
    """Spell out a range of links, and drop `ACTIVE`, which is a valve's state anyway."""
    links = {line.tokens[0]: line for line in inp.rows(*LINK_SECTIONS)}
    changes: dict[Line, Line | list[Line]] = {}
    compared = 0
    for line in inp.rows("STATUS"):
        if len(line.tokens) == 2 and line.starts("", "ACTIVE"):
            changes[line] = line.commented()
        elif len(line.tokens) > 2:
            first, last, status = *line.tokens[:2], line.tokens[-1]
            # EPANET would take "V1 Open 25" for the links from V1 to Open.
            is_state = last.upper() in ("OPEN", "CLOSED", "ACTIVE") and last not in links
            if is_state or len(line.tokens) > 3 or (compared := compared + len(links)) > _MOST_RANGE_TESTS:
                raise fault(inp, line, "bad-status-row")
            span = [name for name in _between(links, first, last) if _takes(links[name], status)]
            changes[line] = [line.commented(), *(replace(row(name, status), number=line.number) for name in span)]
    log += repaired("status-rows", list(changes))
    return inp.replaced(changes)


def _between(names: Iterable[str], first: str, last: str) -> list[str]:
    """As EPANET compares them: by the number that they begin with, if both ends begin with one above 0."""

    def leading(name: str) -> int:
        return int(match[0]) if (match := _WHOLE_NUMBER.match(name)) else 0

    low, high = leading(first), leading(last)
    if low > 0 and high > 0:
        return [name for name in names if low <= leading(name) <= high]
    return [name for name in names if first <= name <= last]


def _takes(link: Line, status: str) -> bool:
    """A range passes over check valves, and over a GPV if it gives a setting."""
    if len(link.tokens) > 6 and link.tokens[-1].upper().startswith("CV"):
        return False
    return not (link.starts("", "", "", "", "GPV") and NUMBER.fullmatch(status))


def stale_rows(inp: InpFile, log: list[Finding]) -> InpFile:
    """Drawing data left behind by deleted elements, or with no usable position."""
    nodes = {line.tokens[0] for line in inp.rows(*NODE_SECTIONS)}
    links = {line.tokens[0] for line in inp.rows(*LINK_SECTIONS)}
    stale = [
        line
        for section, known in (("COORDINATES", nodes), ("VERTICES", links))
        for line in inp.rows(section)
        if line.tokens[0] not in known or len(line.tokens) < 3 or not all(map(is_number, line.tokens[1:3]))
    ]
    stale += [
        line
        for line in inp.rows("TAGS")
        if len(line.tokens) < 3 or line.tokens[1] not in (nodes if line.starts("NODE") else links)
    ]
    log += repaired("stale-rows", stale)
    return inp.without(stale)


def unused_broken_curves(inp: InpFile, log: list[Finding]) -> InpFile:
    """EPANET 2.3 refuses a curve whose x values do not rise, even if nothing uses it."""
    used = {token for line in inp.rows("TANKS", "PUMPS", "VALVES", "ENERGY") for token in line.tokens[3:]}
    curves: dict[str, list[Line]] = {}
    for line in inp.rows("CURVES"):
        if line.tokens[0] not in used:
            curves.setdefault(line.tokens[0], []).append(line)
    broken = [
        name
        for name, lines in curves.items()
        if any(number(inp, low, 1) >= number(inp, high, 1) for low, high in pairwise(lines))
    ]
    if broken:
        log.append(repair("unused-curves", map(inp.show, broken)))
    return inp.without(line for name in broken for line in curves[name])


MENDS: tuple[Mend, ...] = (
    decimal_commas,
    clock_times,
    inline_pump_curves,
    surplus_pipe_fields,
    status_rows,
    stale_rows,
    unused_broken_curves,
)
