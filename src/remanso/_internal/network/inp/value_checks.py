"""This module refuses values that EPANET would silently misread or crash on, in the fields that the parser skips.

EPANET takes `nan`, and reads a number up to its first accented letter, so that `−5` with a typographic minus is 0.
"""

from __future__ import annotations

from itertools import pairwise

from remanso._internal.network.inp.document import InpFile, InpLine
from remanso._internal.network.inp.field_parsing import (
    fault,
    read_inp_number_field,
    read_inp_time_field_s,
    read_times_section_row_s,
)

_STATUS_WORDS = ("OPEN", "CLOSED", "ACTIVE", "CV")
# The options that take a number, each with the column of that number.
_NUMERIC_OPTIONS = {
    **dict.fromkeys(("VISC", "DIFF", "TRIAL", "ACCU", "TOLER", "HTOL", "QTOL", "RQTOL"), 1),
    **dict.fromkeys(("CHECKFREQ", "MAXCHECK", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR"), 1),
    **dict.fromkeys(("SPEC", "EMIT", "MINI", "REQ"), 2),
}
_SOURCE_KINDS = ("CONCEN", "MASS", "SETPOINT", "FLOWPACED")


def refuse_values_epanet_would_misread(inp: InpFile) -> None:
    """Raise `InputError` at the first field that EPANET would misread or crash on."""
    for section, check_row in _ROW_CHECKS.items():
        for line in inp.rows(section):
            check_row(inp, line)
    _validate_tank_volume_curves(inp)


def _validate_number_or_status_field(inp: InpFile, line: InpLine, column: int) -> None:
    """Check that a field, if the line has it, is a number or a word such as OPEN."""
    if column < len(line.tokens) and not line.tokens[column].upper().startswith(_STATUS_WORDS):
        read_inp_number_field(inp, line, column)


def _validate_minor_loss_or_min_volume(inp: InpFile, line: InpLine) -> None:
    """Check a link's minor loss, or a tank's minimum volume."""
    _validate_number_or_status_field(inp, line, 6)


def _validate_inp_pump_row(inp: InpFile, line: InpLine) -> None:
    """Check that each keyword of a pump has a value, and that its power and speed are numbers."""
    for column in range(3, len(line.tokens), 2):
        if column + 1 == len(line.tokens):
            raise fault(inp, line, "row-too-short")
        if line.tokens[column].upper().startswith(("POWE", "SPEE")):
            read_inp_number_field(inp, line, column + 1)


def _validate_inp_curve_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a row of [CURVES] whose x or y is not a number."""
    read_inp_number_field(inp, line, 1)
    read_inp_number_field(inp, line, 2)


def _validate_inp_emitter_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a row of [EMITTERS] whose coefficient is negative or is not a number."""
    if read_inp_number_field(inp, line, 1) < 0:
        raise fault(inp, line, "negative-leak")


def _validate_inp_leakage_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a row of [LEAKAGE] whose leak area or expansion rate is negative or is not a number."""
    area = read_inp_number_field(inp, line, 1)
    expansion = read_inp_number_field(inp, line, 2)
    if min(area, expansion) < 0:
        raise fault(inp, line, "negative-leak")


def _validate_inp_status_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a row of [STATUS] whose value is neither a number nor a word such as OPEN."""
    _validate_number_or_status_field(inp, line, 1)


def _validate_inp_control_row(inp: InpFile, line: InpLine) -> None:
    """Check a control's setting, and the time or the level at which it acts."""
    if len(line.tokens) < 6:
        raise fault(inp, line, "row-too-short")
    _validate_number_or_status_field(inp, line, 2)
    if line.tokens[4].upper().startswith(("TIME", "CLOCKTIME")):
        read_inp_time_field_s(inp, line, 5)
    elif len(line.tokens) > 7:
        read_inp_number_field(inp, line, 7)


def _validate_inp_rule_clause(inp: InpFile, line: InpLine) -> None:
    """Check the value that ends a rule's priority, condition or action."""
    last_column = len(line.tokens) - 1
    if line.starts_with_keywords("PRIO"):
        read_inp_number_field(inp, line, 1)
    elif line.starts_with_keywords("RULE") or len(line.tokens) < 5:
        return
    elif line.starts_with_keywords("", "SYSTEM", "TIME") or line.starts_with_keywords("", "SYSTEM", "CLOCKTIME"):
        read_inp_time_field_s(inp, line, 4)
    elif line.tokens[1].upper().startswith(
        ("SYSTEM", "NODE", "JUNC", "RESER", "TANK")
    ) and not _may_be_rule_action_clause(line):
        read_inp_number_field(inp, line, last_column)
    else:
        _validate_number_or_status_field(inp, line, last_column)


def _may_be_rule_action_clause(line: InpLine) -> bool:
    """Return whether a clause may set a link. EPANET ignores the word before an action's link, so it can be any."""
    return line.starts_with_keywords("", "", "", "STATUS") or line.starts_with_keywords("", "", "", "SETTING")


def _validate_inp_times_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a row of [TIMES] whose time cannot be read. STATISTIC takes no time, and passes."""
    if len(line.tokens) > 1 and not line.starts_with_keywords("STAT"):
        read_times_section_row_s(inp, line)


def _validate_numeric_inp_option_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a numeric row of [OPTIONS] with a bad number, TRIALS below 1 or a negative UNBALANCED count."""
    column = _number_column_of_inp_option(line)
    if column is not None and column < len(line.tokens):
        value = read_inp_number_field(inp, line, column)
        # With no whole trial EPANET solves nothing, and a negative number of extra ones means "stop".
        if (line.starts_with_keywords("TRIAL") and value < 1) or (line.starts_with_keywords("UNBA") and value < 0):
            raise fault(inp, line, "bad-option")


def _number_column_of_inp_option(line: InpLine) -> int | None:
    """Return the column in which a row of [OPTIONS] must have a number, or None if it takes none."""
    if (
        line.starts_with_keywords("PRESSURE", "EXP")
        or line.starts_with_keywords("DEMAND", "MULT")
        or line.starts_with_keywords("UNBA", "CONT")
    ):
        return 2
    for keyword, column in _NUMERIC_OPTIONS.items():
        if line.starts_with_keywords(keyword):
            return column
    return None


def _validate_inp_quality_source_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a row of [SOURCES] that gives a source type but no strength."""
    if len(line.tokens) == 2 and line.tokens[1].upper().startswith(_SOURCE_KINDS):
        raise fault(inp, line, "row-too-short")


def _validate_inp_tank_mixing_row(inp: InpFile, line: InpLine) -> None:
    """Refuse a 2COMP row of [MIXING] whose compartment fraction is not a number."""
    if line.starts_with_keywords("", "2COMP", ""):
        read_inp_number_field(inp, line, 2)


def _validate_tank_volume_curves(inp: InpFile) -> None:
    """Check that each tank's volume curve rises, and that it spans the tank's levels."""
    # A tank's row has its minimum and maximum levels in columns 3 and 4, its diameter in 5 and its curve in 7.
    tank_rows = [
        line for line in inp.rows("RESERVOIRS", "TANKS") if len(line.tokens) > 7 and read_inp_number_field(inp, line, 5)
    ]
    points_by_curve: dict[str, list[InpLine]] = {line.tokens[7]: [] for line in tank_rows}
    for line in inp.rows("CURVES"):
        if line.tokens[0] in points_by_curve:
            points_by_curve[line.tokens[0]].append(line)

    # EPANET looks a level up by its volume, but checks only that the levels rise.
    for curve_id, points in points_by_curve.items():
        volumes = [read_inp_number_field(inp, line, 2) for line in points]
        ever_falls = any(before > after for before, after in pairwise(volumes))
        if points and (volumes[-1] <= volumes[0] or ever_falls):
            raise fault(inp, points[0], "volume-curve", id=inp.decode(curve_id))

    # EPANET 2.3 lets a level lie slightly outside the curve, and 2.2 does not.
    for tank_row in tank_rows:
        levels = [read_inp_number_field(inp, line, 1) for line in points_by_curve[tank_row.tokens[7]]]
        if levels and (
            read_inp_number_field(inp, tank_row, 3) < min(levels)
            or read_inp_number_field(inp, tank_row, 4) > max(levels)
        ):
            raise fault(inp, tank_row, "levels-off-curve")


_ROW_CHECKS = {
    **dict.fromkeys(("RESERVOIRS", "TANKS", "PIPES", "VALVES"), _validate_minor_loss_or_min_volume),
    "PUMPS": _validate_inp_pump_row,
    "CURVES": _validate_inp_curve_row,
    "EMITTERS": _validate_inp_emitter_row,
    "LEAKAGE": _validate_inp_leakage_row,
    "STATUS": _validate_inp_status_row,
    "CONTROLS": _validate_inp_control_row,
    "RULES": _validate_inp_rule_clause,
    "TIMES": _validate_inp_times_row,
    "OPTIONS": _validate_numeric_inp_option_row,
    "SOURCES": _validate_inp_quality_source_row,
    "MIXING": _validate_inp_tank_mixing_row,
}
