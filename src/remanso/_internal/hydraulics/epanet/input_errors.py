"""This module turns EPANET's error messages about a file into findings that give the user's own line numbers."""

from __future__ import annotations

import re
from itertools import pairwise

from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.i18n import Phrase, load_translation_catalogue
from remanso._internal.network.inp.document import InpFile, InpLine
from remanso._internal.network.inp.field_parsing import inp_excerpt_for_message

_ERROR_MESSAGE = re.compile(r"Error (\d{3}): *(.*)")
_SUMMARY_CODES = (110, 200, 233)
"""These errors only sum up others, and point to no line."""
_SECTION_BY_CODE = {225: "TANKS", 226: "PUMPS", 227: "PUMPS", 230: "CURVES", 234: "JUNCTIONS"}
"""The messages of these errors end with the ID of an element of that section, and quote no line."""
_MAX_FINDINGS = 5


def explain_why_epanet_rejected_inp(inp: InpFile, code: int, report: str) -> InputError:
    """Return the error, for the caller to raise, that says why EPANET rejected a file.

    Args:
        inp: The file that EPANET was given.
        code: The error code that EPANET returned, which is reported if the report has nothing more specific.
        report: The text of EPANET's report file.
    """
    report_lines = report.split("\n")
    # Of several equal lines, the first is kept.
    line_by_tokens = {line.tokens: line for line in reversed(inp.lines) if line.tokens}
    findings = []
    for text, next_text in pairwise([*report_lines, ""]):
        match = _ERROR_MESSAGE.search(text)
        if match is None:
            continue
        error_code = int(match[1])
        message = match[2]
        if error_code in _SUMMARY_CODES:
            continue
        if error_code in _SECTION_BY_CODE:
            element_id = message.split()[-1]
            line = _find_inp_line_of_element(inp, _SECTION_BY_CODE[error_code], element_id)
        else:
            # The report repeats the bad line below the message.
            line = line_by_tokens.get(InpLine.from_text(next_text).tokens)
        findings.append(_finding_from_epanet_input_error(inp, error_code, line, message))
        if len(findings) == _MAX_FINDINGS:
            break
    if not findings:
        findings.append(_finding_from_epanet_input_error(inp, code, None, "-"))
    return InputError(*findings)


def _find_inp_line_of_element(inp: InpFile, section: str, element_id: str) -> InpLine | None:
    for line in inp.rows(section):
        if line.tokens[0] == element_id:
            return line
    return None


def _finding_from_epanet_input_error(inp: InpFile, code: int, line: InpLine | None, message: str) -> Finding:
    """Return a finding that quotes the bad line or, if that is not known, EPANET's own message."""
    remedy_key = f"epanet.{code}"
    if remedy_key not in load_translation_catalogue("en"):
        remedy_key = "epanet.other"
    return error(
        "epanet-rejects",
        file=inp.name,
        line=line.number if line else None,
        code=code,
        text=inp_excerpt_for_message(inp, line.text if line else message),
        remedy=Phrase(remedy_key),
    )
