"""This module repairs the rows that EPANET 2.2 or 2.3 rejects, where they can have only one meaning."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from remanso._internal.common.findings import Finding, repair
from remanso._internal.common.units import may_be_thousands_separator
from remanso._internal.network.inp.document import (
    LINK_SECTIONS,
    NODE_SECTIONS,
    InpFile,
    InpLine,
    make_inp_row,
    make_unused_id,
)
from remanso._internal.network.inp.field_parsing import NUMBER, fault, is_numeric_inp_field, read_inp_number_field
from remanso._internal.network.inp.repair_layout import RepairStep, repaired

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
_MAX_RANGE_COMPARISONS = 2_000_000
"""The limit on ranges in [STATUS] × links, since each range is compared with every link."""
_AM_PM_TIME = re.compile(r"(?<![^ \t])(\d{1,2})((?:[:.]\d+){0,2})[ \t]*([AP])\.? ?M\.?(?=[ \t]*$)", re.IGNORECASE)


def replace_inp_decimal_commas(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Turn decimal commas into points. Refuse the file if every one of them could be a thousands mark."""
    fields = _find_inp_numbers_with_commas(inp)
    if fields and all(may_be_thousands_separator(line.tokens[column]) for line, column in fields):
        line, column = fields[0]
        raise fault(inp, line, "ambiguous-number", value=line.tokens[column])
    changes: dict[InpLine, InpLine] = {}
    for line, column in fields:
        edited = changes.get(line, line)
        changes[line] = edited.with_field_replaced(column, line.tokens[column].replace(",", "."))
    findings += repaired("decimal-commas", list(changes))
    return inp.with_lines_replaced(changes)


def _find_inp_numbers_with_commas(inp: InpFile) -> list[tuple[InpLine, int]]:
    """Return the line and column of each number that has a comma in it and is not an ID."""
    ids = inp.ids(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES")
    fields = []
    for section, numeric_columns in _NUMERIC_COLUMNS.items():
        for line in inp.rows(section):
            if "," not in line.text:
                continue
            for column in range(len(line.tokens))[numeric_columns]:
                token = line.tokens[column]
                if _COMMA_NUMBER.fullmatch(token) and token not in ids:
                    fields.append((line, column))
    return fields


def standardise_inp_clock_times(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Rewrite times of day as EPANET reads them: `20 PM` becomes 8 PM, and `6:00 p. m.` or `6pm` becomes 6 PM."""
    changes = {}
    for line in inp.rows("TIMES", "CONTROLS", "RULES"):
        data, semicolon, comment = line.text.partition(";")
        match = _AM_PM_TIME.search(data)
        if match is None or not any(token.upper().startswith(("CLO", "STAR")) for token in line.tokens):
            continue
        hour = int(match[1])
        minutes = match[2]
        half_of_day = f"{match[3].upper()}M"
        if hour > 12 and (half_of_day == "AM" or hour > 23):
            raise fault(inp, line, "bad-time")
        if hour > 12 or line.tokens[-1].upper() not in ("AM", "PM"):
            hour_on_dial = hour - 12 if hour > 12 else hour
            standard = f"{hour_on_dial}{minutes} {half_of_day}"
            text = f"{data[: match.start()]}{standard} {semicolon}{comment}"
            changes[line] = InpLine.from_text(text.rstrip(), line.number)
            findings.append(repair("clock-time", file=inp.name, line=line.number, given=match[0], mended=standard))
    return inp.with_lines_replaced(changes)


def convert_epanet1_pump_rows(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Rewrite the pumps of EPANET 1 with a POWER keyword or a curve of their own.

    That version gave a pump's power, its design point, or its shut-off head and two points, in the pump's own row.
    """
    curve_ids = [line.tokens[0] for line in inp.rows("CURVES")]
    changes = {}
    curve_rows = []
    for line in inp.rows("PUMPS"):
        if len(line.tokens) < 4 or not NUMBER.fullmatch(line.tokens[3]):
            continue
        id_and_nodes = line.tokens[:3]
        values = [read_inp_number_field(inp, line, column) for column in range(3, len(line.tokens))]
        match values:
            case [power]:
                changes[line] = line.with_all_fields_replaced(*id_and_nodes, "POWER", power)
                continue
            case [head, flow]:
                points = [(flow, head)]
            case [shut_off_head, head, flow, high_flow_head, high_flow, *_]:
                points = [(0.0, shut_off_head), (flow, head), (high_flow, high_flow_head)]
            case _:
                raise fault(inp, line, "row-too-short")
        curve_id = make_unused_id(f"curve-{line.tokens[0][:20]}", curve_ids)
        curve_ids.append(curve_id)
        curve_rows += [make_inp_row(curve_id, *point) for point in points]
        changes[line] = line.with_all_fields_replaced(*id_and_nodes, "HEAD", curve_id)
    if changes:
        pump_ids = [inp.decode(line.tokens[0]) for line in changes]
        findings.append(repair("inline-pump-curves", pump_ids))
    return inp.with_lines_replaced(changes).with_rows_added("CURVES", curve_rows)


def move_surplus_pipe_fields_to_comment(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Move whatever follows a pipe's status into its comment.

    With a ninth field, such as a material, EPANET 2.2 ignores the pipe's minor loss and status.
    """
    changes = {}
    for line in inp.rows("PIPES"):
        if len(line.tokens) > 8 and line.tokens[7].upper().startswith(("OPEN", "CLOSED", "CV")):
            _, _, old_comment = line.text.partition(";")
            comment = " ".join([*line.tokens[8:], old_comment]).rstrip()
            standard_row = make_inp_row(*line.tokens[:8])
            changes[line] = InpLine.from_text(f"{standard_row.text}  ;{comment}", line.number)
    findings += repaired("surplus-fields", list(changes))
    return inp.with_lines_replaced(changes)


def standardise_inp_status_rows(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Give each link of a range in [STATUS] its own row, and comment out `ACTIVE`, which is a valve's state anyway."""
    link_rows = {line.tokens[0]: line for line in inp.rows(*LINK_SECTIONS)}
    changes: dict[InpLine, InpLine | list[InpLine]] = {}
    comparisons = 0
    for line in inp.rows("STATUS"):
        if len(line.tokens) == 2 and line.starts_with_keywords("", "ACTIVE"):
            changes[line] = line.commented_out()
        elif len(line.tokens) > 2:
            last_id = line.tokens[1]
            # EPANET would take "V1 Open 25" for the links from V1 to Open.
            is_status_word = last_id.upper() in ("OPEN", "CLOSED", "ACTIVE") and last_id not in link_rows
            comparisons += len(link_rows)
            if is_status_word or len(line.tokens) > 3 or comparisons > _MAX_RANGE_COMPARISONS:
                raise fault(inp, line, "bad-status-row")
            changes[line] = [line.commented_out(), *_expand_link_range_status_row(line, link_rows)]
    findings += repaired("status-rows", list(changes))
    return inp.with_lines_replaced(changes)


def _expand_link_range_status_row(line: InpLine, link_rows: dict[str, InpLine]) -> list[InpLine]:
    """Return a row of [STATUS] for each link to which a range applies."""
    first_id, last_id, status = line.tokens
    rows = []
    for link_id in _link_ids_between(link_rows, first_id, last_id):
        if _status_range_applies_to_link(link_rows[link_id], status):
            rows.append(replace(make_inp_row(link_id, status), number=line.number))
    return rows


def _link_ids_between(ids: Iterable[str], first_id: str, last_id: str) -> list[str]:
    """Return the IDs from the first to the last, as EPANET compares them.

    That is by the number that they begin with, if both ends begin with one above 0, and otherwise as text.
    """
    low = _leading_number_of_id(first_id)
    high = _leading_number_of_id(last_id)
    if low > 0 and high > 0:
        return [link_id for link_id in ids if low <= _leading_number_of_id(link_id) <= high]
    return [link_id for link_id in ids if first_id <= link_id <= last_id]


def _leading_number_of_id(link_id: str) -> int:
    """Return the whole number with which an ID begins, or 0 if it begins with none."""
    match = _WHOLE_NUMBER.match(link_id)
    return int(match[0]) if match else 0


def _status_range_applies_to_link(link_row: InpLine, status: str) -> bool:
    """Return whether a [STATUS] range applies to a link. Check valves never take it, nor GPVs a number."""
    if len(link_row.tokens) > 6 and link_row.tokens[-1].upper().startswith("CV"):
        return False
    is_gpv = link_row.starts_with_keywords("", "", "", "", "GPV")
    return not (is_gpv and NUMBER.fullmatch(status))


def comment_out_stale_inp_map_rows(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out the coordinates, vertices and tags that are malformed or that deleted elements left behind."""
    node_ids = inp.ids(*NODE_SECTIONS)
    link_ids = inp.ids(*LINK_SECTIONS)
    stale = []
    for section, known_ids in (("COORDINATES", node_ids), ("VERTICES", link_ids)):
        for line in inp.rows(section):
            has_position = len(line.tokens) >= 3 and all(map(is_numeric_inp_field, line.tokens[1:3]))
            if line.tokens[0] not in known_ids or not has_position:
                stale.append(line)
    for line in inp.rows("TAGS"):
        known_ids = node_ids if line.starts_with_keywords("NODE") else link_ids
        if len(line.tokens) < 3 or line.tokens[1] not in known_ids:
            stale.append(line)
    findings += repaired("stale-rows", stale)
    return inp.with_lines_commented_out(stale)


def comment_out_unused_invalid_curves(inp: InpFile, findings: list[Finding]) -> InpFile:
    """Comment out each curve that nothing uses and whose x values do not rise, since EPANET 2.3 refuses it."""
    used_ids: set[str] = set()
    for line in inp.rows("TANKS", "PUMPS", "VALVES", "ENERGY"):
        used_ids.update(line.tokens[3:])
    unused_curves: dict[str, list[InpLine]] = {}
    for line in inp.rows("CURVES"):
        if line.tokens[0] not in used_ids:
            unused_curves.setdefault(line.tokens[0], []).append(line)
    broken_ids = []
    broken_rows = []
    for curve_id, points in unused_curves.items():
        if any(
            read_inp_number_field(inp, before, 1) >= read_inp_number_field(inp, after, 1)
            for before, after in pairwise(points)
        ):
            broken_ids.append(inp.decode(curve_id))
            broken_rows += points
    if broken_ids:
        findings.append(repair("unused-curves", broken_ids))
    return inp.with_lines_commented_out(broken_rows)


STEPS: tuple[RepairStep, ...] = (
    replace_inp_decimal_commas,
    standardise_inp_clock_times,
    convert_epanet1_pump_rows,
    move_surplus_pipe_fields_to_comment,
    standardise_inp_status_rows,
    comment_out_stale_inp_map_rows,
    comment_out_unused_invalid_curves,
)
