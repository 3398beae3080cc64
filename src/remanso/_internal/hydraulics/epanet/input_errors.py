"""Turns EPANET's complaints about a file into findings that give the user's own line numbers."""

from __future__ import annotations

import re

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.i18n import Phrase, catalogue
from remanso._internal.network.inp.document import InpFile, Line

_COMPLAINT = re.compile(r"Error (\d{3}): *(.*)")
_SUMMARIES = (110, 200, 233)
_SUBJECT_SECTIONS = {225: "TANKS", 226: "PUMPS", 227: "PUMPS", 230: "CURVES", 234: "JUNCTIONS"}
_MOST_SHOWN = 5


def rejection(inp: InpFile, code: int, report: str) -> InputError:
    texts = report.split("\n")
    by_tokens = {line.tokens: line for line in reversed(inp.lines) if line.tokens}
    findings = []
    for text, following in zip(texts, [*texts[1:], ""], strict=True):
        if (match := _COMPLAINT.search(text)) and (number := int(match[1])) not in _SUMMARIES:
            if number in _SUBJECT_SECTIONS:
                subject = match[2].split()[-1]
                line = next((row for row in inp.rows(_SUBJECT_SECTIONS[number]) if row.tokens[0] == subject), None)
            else:
                line = by_tokens.get(Line.of(following).tokens)
            findings.append(_finding(inp, number, line, match[2]))
            if len(findings) == _MOST_SHOWN:
                break
    return InputError(*findings or [_finding(inp, code, None, "-")])


def _finding(inp: InpFile, code: int, line: Line | None, complaint: str) -> Finding:
    remedy = f"epanet.{code}" if f"epanet.{code}" in catalogue("en") else "epanet.other"
    return error(
        "epanet-rejects",
        file=inp.name,
        line=line.number if line else None,
        code=code,
        text=" ".join(inp.show(line.text if line else complaint).split())[:120],
        remedy=Phrase(remedy),
    )
