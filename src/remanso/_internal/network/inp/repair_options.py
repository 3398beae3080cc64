"""This module repairs the [OPTIONS] and [REPORT] sections of an .inp file."""

from __future__ import annotations

import re

from remanso._internal.common.findings import Finding, repair
from remanso._internal.network.inp.document import LINK_SECTIONS, NODE_SECTIONS, InpFile, InpLine
from remanso._internal.network.inp.field_parsing import is_numeric_inp_field
from remanso._internal.network.inp.repair_layout import RepairStep, element_ids_in_option_or_report_row, repaired

MAX_TRIALS = 10_000
_VALID_REPORT_ROW = re.compile(
    r"PAGE\S* (\S+ )*(1?\d?\d|2[0-4]\d|25[0-5])|(STATUS|SUMM|MESS|ENER|FILE|NODE|LINK)\S* .+"
    r"|(ELEVATION|DEMAND|HEAD|PRESSURE|QUALITY|LENGTH|DIAMETER|FLOW|VELOCITY|STATE|SETTING|REACTION|F-FACTOR)\S* "
    r"((YES|NO).*|(BELOW|ABOVE|PREC)\S* -?\d{1,9}(\.\d*)?( .*)?)",
    re.IGNORECASE | re.ASCII,
)


def comment_out_hydraulics_file_option(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out the HYDRAULICS option. With `HYDRAULICS USE`, EPANET would show an old run whatever the file says."""
    lines = [line for line in inp.rows("OPTIONS") if line.starts_with_keywords("HYDR")]
    findings += repaired("saved-hydraulics", lines)
    return inp.with_lines_commented_out(lines)


def standardise_demand_multiplier(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Rewrite a demand multiplier that is given in an unusual way as the usual option. The last one given counts.

    EPANET takes any word after DEMAND but MODEL for MULTIPLIER, and 2.2 also takes MULTIPLY in [DEMANDS].
    """
    node_ids = inp.ids(*NODE_SECTIONS)
    multipliers: dict[InpLine, str] = {}
    unusual = []
    for line in inp.rows("OPTIONS"):
        if line.starts_with_keywords("DEMAND", "", "") and not line.starts_with_keywords("", "MODEL"):
            multipliers[line] = line.tokens[2]
            if not line.starts_with_keywords("", "MULT"):
                unusual.append(line)
    for line in inp.rows("DEMANDS"):
        if line.starts_with_keywords("MULT", "") and line.tokens[0] not in node_ids:
            multipliers[line] = line.tokens[1]
            unusual.append(line)
    if not unusual:
        return inp
    findings += repaired("demand-multiplier", unusual)
    last = max(multipliers, key=lambda line: line.number)
    standard_row = InpLine.from_text(f" Demand Multiplier  {multipliers[last]}", last.number)
    return inp.with_lines_commented_out(multipliers).with_rows_added("OPTIONS", [standard_row])


def cap_epanet_trials_option(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Lower a huge number of trials, since a step that does not converge uses them all and cannot be interrupted."""
    changes = {}
    for line in inp.rows("OPTIONS"):
        if line.starts_with_keywords("TRIAL", ""):
            column = 1
        elif line.starts_with_keywords("UNBA", "CONT", ""):
            column = 2
        else:
            continue
        trials = line.tokens[column]
        if is_numeric_inp_field(trials) and float(trials) > MAX_TRIALS:
            changes[line] = line.with_field_replaced(column, MAX_TRIALS)
            findings.append(repair("trials-lowered", file=inp.name, line=line.number, most=MAX_TRIALS))
    return inp.with_lines_replaced(changes)


def comment_out_bad_inp_report_rows(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out the rows of [REPORT] that are malformed or name unknown elements.

    Our own runs skip that section, but a bad row there would keep the saved files from opening.
    """
    node_ids = inp.ids(*NODE_SECTIONS)
    link_ids = inp.ids(*LINK_SECTIONS)
    bad_rows = []
    for line in inp.rows("REPORT"):
        known_ids = node_ids if line.starts_with_keywords("NODE") else link_ids
        is_well_formed = _VALID_REPORT_ROW.fullmatch(" ".join(line.tokens))
        if not is_well_formed or not known_ids.issuperset(element_ids_in_option_or_report_row(line)):
            bad_rows.append(line)
    findings += repaired("report-rows", bad_rows)
    return inp.with_lines_commented_out(bad_rows)


STEPS: tuple[RepairStep, ...] = (
    comment_out_hydraulics_file_option,
    standardise_demand_multiplier,
    cap_epanet_trials_option,
    comment_out_bad_inp_report_rows,
)
