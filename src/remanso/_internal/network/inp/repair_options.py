"""Mends [OPTIONS] and [REPORT]."""

from __future__ import annotations

import re

from remanso._internal.common.findings import Finding, repair
from remanso._internal.network.inp.document import LINK_SECTIONS, NODE_SECTIONS, InpFile, Line
from remanso._internal.network.inp.field_parsing import is_number
from remanso._internal.network.inp.repair_layout import Mend, named_elements, repaired

MAX_TRIALS = 10_000
_REPORT_ROW = re.compile(
    r"PAGE\S* (\S+ )*(1?\d?\d|2[0-4]\d|25[0-5])|(STATUS|SUMM|MESS|ENER|FILE|NODE|LINK)\S* .+"
    r"|(ELEVATION|DEMAND|HEAD|PRESSURE|QUALITY|LENGTH|DIAMETER|FLOW|VELOCITY|STATE|SETTING|REACTION|F-FACTOR)\S* "
    r"((YES|NO).*|(BELOW|ABOVE|PREC)\S* -?\d{1,9}(\.\d*)?( .*)?)",
    re.IGNORECASE | re.ASCII,
)


def saved_hydraulics(inp: InpFile, log: list[Finding]) -> InpFile:
    """With `HYDRAULICS USE`, EPANET would show an old run whatever the file now says."""
    lines = [line for line in inp.rows("OPTIONS") if line.starts("HYDR")]
    log += repaired("saved-hydraulics", lines)
    return inp.without(lines)


def demand_multiplier(inp: InpFile, log: list[Finding]) -> InpFile:
    """EPANET takes any word after DEMAND but MODEL for MULTIPLIER, and 2.2 also takes MULTIPLY in [DEMANDS]."""
    nodes = {line.tokens[0] for line in inp.rows(*NODE_SECTIONS)}
    options = [line for line in inp.rows("OPTIONS") if line.starts("DEMAND", "", "") and not line.starts("", "MODEL")]
    rows = [line for line in inp.rows("DEMANDS") if line.starts("MULT", "") and line.tokens[0] not in nodes]
    values = {line: line.tokens[2] for line in options} | {line: line.tokens[1] for line in rows}
    unusual = [line for line in options if not line.starts("", "MULT")] + rows
    if not unusual:
        return inp
    last = max(values, key=lambda line: line.number)
    log += repaired("demand-multiplier", unusual)
    mended = Line.of(f" Demand Multiplier  {values[last]}", last.number)
    return inp.without(values).extended("OPTIONS", [mended])


def endless_trials(inp: InpFile, log: list[Finding]) -> InpFile:
    """A step that does not converge uses every trial, and cannot be interrupted."""
    changes = {}
    for line in inp.rows("OPTIONS"):
        column = 1 if line.starts("TRIAL", "") else 2 if line.starts("UNBA", "CONT", "") else None
        if column and is_number(line.tokens[column]) and float(line.tokens[column]) > MAX_TRIALS:
            changes[line] = line.with_token(column, MAX_TRIALS)
            log.append(repair("trials-lowered", file=inp.name, line=line.number, most=MAX_TRIALS))
    return inp.replaced(changes)


def report_rows(inp: InpFile, log: list[Finding]) -> InpFile:
    """Our own runs skip [REPORT], but a bad row there would keep the saved files from opening."""
    nodes, links = ({line.tokens[0] for line in inp.rows(*sections)} for sections in (NODE_SECTIONS, LINK_SECTIONS))
    lines = [
        line
        for line in inp.rows("REPORT")
        if not _REPORT_ROW.fullmatch(" ".join(line.tokens))
        or not (nodes if line.starts("NODE") else links).issuperset(named_elements(line))
    ]
    log += repaired("report-rows", lines)
    return inp.without(lines)


MENDS: tuple[Mend, ...] = (saved_hydraulics, demand_multiplier, endless_trials, report_rows)
