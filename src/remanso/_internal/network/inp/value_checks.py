"""Refuses values that EPANET would misread in silence or crash on, in the fields that `parse` has no use for.

EPANET takes `nan`, and reads a number up to its first accented letter, so that `−5` with a typographic minus is 0.
"""

from __future__ import annotations

from itertools import pairwise

from remanso._internal.network.inp.document import InpFile, Line
from remanso._internal.network.inp.field_parsing import fault, number, seconds, time_of

_STATES = ("OPEN", "CLOSED", "ACTIVE", "CV")
_NUMERIC_OPTIONS = {
    **dict.fromkeys(("VISC", "DIFF", "TRIAL", "ACCU", "TOLER", "HTOL", "QTOL", "RQTOL"), 1),
    **dict.fromkeys(("CHECKFREQ", "MAXCHECK", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR"), 1),
    **dict.fromkeys(("SPEC", "EMIT", "MINI", "REQ"), 2),
}
_SOURCE_KINDS = ("CONCEN", "MASS", "SETPOINT", "FLOWPACED")


def refuse_bad_values(inp: InpFile) -> None:
    for section, check in _CHECKS.items():
        for line in inp.rows(section):
            check(inp, line)
    _volume_curves(inp)


def _number_or_state(inp: InpFile, line: Line, column: int) -> None:
    if column < len(line.tokens) and not line.tokens[column].upper().startswith(_STATES):
        number(inp, line, column)


def _seventh_field(inp: InpFile, line: Line) -> None:
    """A link's minor loss, or a tank's least volume."""
    _number_or_state(inp, line, 6)


def _pump(inp: InpFile, line: Line) -> None:
    for column in range(3, len(line.tokens), 2):
        if column + 1 == len(line.tokens):
            raise fault(inp, line, "row-too-short")
        if line.tokens[column].upper().startswith(("POWE", "SPEE")):
            number(inp, line, column + 1)


def _point(inp: InpFile, line: Line) -> None:
    number(inp, line, 1)
    number(inp, line, 2)


def _emitter(inp: InpFile, line: Line) -> None:
    if number(inp, line, 1) < 0:
        raise fault(inp, line, "negative-leak")


def _leakage(inp: InpFile, line: Line) -> None:
    if min(number(inp, line, 1), number(inp, line, 2)) < 0:
        raise fault(inp, line, "negative-leak")


def _status(inp: InpFile, line: Line) -> None:
    _number_or_state(inp, line, 1)


def _control(inp: InpFile, line: Line) -> None:
    if len(line.tokens) < 6:
        raise fault(inp, line, "row-too-short")
    _number_or_state(inp, line, 2)
    if line.tokens[4].upper().startswith(("TIME", "CLOCKTIME")):
        seconds(inp, line, 5)
    elif len(line.tokens) > 7:
        number(inp, line, 7)


def _rule_clause(inp: InpFile, line: Line) -> None:
    if line.starts("PRIO"):
        number(inp, line, 1)
    elif line.starts("RULE") or len(line.tokens) < 5:
        return
    elif line.starts("", "SYSTEM", "TIME") or line.starts("", "SYSTEM", "CLOCKTIME"):
        seconds(inp, line, 4)
    elif line.tokens[1].upper().startswith(("SYSTEM", "NODE", "JUNC", "RESER", "TANK")) and not _may_act(line):
        number(inp, line, len(line.tokens) - 1)
    else:
        _number_or_state(inp, line, len(line.tokens) - 1)


def _may_act(line: Line) -> bool:
    """EPANET ignores the word before an action's link, so that it may be any."""
    return line.starts("", "", "", "STATUS") or line.starts("", "", "", "SETTING")


def _time(inp: InpFile, line: Line) -> None:
    if len(line.tokens) > 1 and not line.starts("STAT"):
        time_of(inp, line)


def _option(inp: InpFile, line: Line) -> None:
    column = next((at for name, at in _NUMERIC_OPTIONS.items() if line.starts(name)), None)
    if line.starts("PRESSURE", "EXP") or line.starts("DEMAND", "MULT") or line.starts("UNBA", "CONT"):
        column = 2
    if column and column < len(line.tokens):
        value = number(inp, line, column)
        # With no whole trial EPANET solves nothing, and a negative number of extra ones means "stop".
        if (line.starts("TRIAL") and value < 1) or (line.starts("UNBA") and value < 0):
            raise fault(inp, line, "bad-option")


def _source(inp: InpFile, line: Line) -> None:
    if len(line.tokens) == 2 and line.tokens[1].upper().startswith(_SOURCE_KINDS):
        raise fault(inp, line, "row-too-short")


def _mixing(inp: InpFile, line: Line) -> None:
    if line.starts("", "2COMP", ""):
        number(inp, line, 2)


def _volume_curves(inp: InpFile) -> None:
    """EPANET looks a level up by its volume, and checks only that the levels rise."""
    tanks = [line for line in inp.rows("RESERVOIRS", "TANKS") if len(line.tokens) > 7 and number(inp, line, 5)]
    curves: dict[str, list[Line]] = {line.tokens[7]: [] for line in tanks}
    for line in inp.rows("CURVES"):
        curves.get(line.tokens[0], []).append(line)
    for name, points in curves.items():
        volumes = [number(inp, line, 2) for line in points]
        if points and (volumes[-1] <= volumes[0] or any(low > high for low, high in pairwise(volumes))):
            raise fault(inp, points[0], "volume-curve", id=inp.show(name))
    # EPANET 2.3 lets a level lie a hair outside the curve, and 2.2 does not.
    for tank in tanks:
        levels = [number(inp, line, 1) for line in curves[tank.tokens[7]]]
        if levels and (number(inp, tank, 3) < min(levels) or number(inp, tank, 4) > max(levels)):
            raise fault(inp, tank, "levels-off-curve")


_CHECKS = {
    **dict.fromkeys(("RESERVOIRS", "TANKS", "PIPES", "VALVES"), _seventh_field),
    "PUMPS": _pump,
    "CURVES": _point,
    "EMITTERS": _emitter,
    "LEAKAGE": _leakage,
    "STATUS": _status,
    "CONTROLS": _control,
    "RULES": _rule_clause,
    "TIMES": _time,
    "OPTIONS": _option,
    "SOURCES": _source,
    "MIXING": _mixing,
}
