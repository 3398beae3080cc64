"""This module reads single fields of an .inp line, and says where a bad one is."""

from __future__ import annotations

import re

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.network.inp.document import InpFile, InpLine

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_MAX_MAGNITUDE = 1e15
_HOURS_PER_UNIT = {"SEC": 1 / 3600, "MIN": 1 / 60, "HOU": 1.0, "DAY": 24.0}
_TIME = re.compile(r"\d+\.?\d*(:\d+\.?\d*){1,2}|\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
# EPANET adds times in a C long, which on Windows holds 596,523 hours.
_MAX_HOURS = 250_000
_MAX_QUOTED_CHARACTERS = 120


def fault(inp: InpFile, line: InpLine, code: str, /, **values: object) -> InputError:
    """Return the error, for the caller to raise, that quotes a bad line and gives its number."""
    text = inp_excerpt_for_message(inp, line.text)
    return InputError(error(code, file=inp.name, line=line.number, text=text, **values))


def inp_excerpt_for_message(inp: InpFile, raw: str) -> str:
    """Return a piece of the file's text as a message quotes it: decoded, with single spaces, and cut short."""
    words = inp.decode(raw).split()
    return " ".join(words)[:_MAX_QUOTED_CHARACTERS]


def is_numeric_inp_field(token: str) -> bool:
    """Return whether a field is a decimal number of a usable size."""
    return bool(NUMBER.fullmatch(token)) and abs(float(token)) <= _MAX_MAGNITUDE


def read_inp_number_field(inp: InpFile, line: InpLine, column: int, default: float | None = None) -> float:
    """Read the number in a column of a line. Raise `InputError` if it is bad, or is missing and has no default."""
    if column >= len(line.tokens):
        if default is None:
            raise fault(inp, line, "row-too-short")
        return default
    token = line.tokens[column]
    if not NUMBER.fullmatch(token):
        raise fault(inp, line, "not-a-number", value=inp.decode(token))
    value = float(token)
    if abs(value) > _MAX_MAGNITUDE:
        raise fault(inp, line, "number-too-large", value=token)
    return value


def read_numeric_inp_option(inp: InpFile, default: float, *keywords: str) -> float:
    """Read the number that follows these keywords in [OPTIONS], or return the default if no row has them."""
    line = inp.find_option_row("OPTIONS", *keywords)
    return read_inp_number_field(inp, line, len(keywords)) if line else default


def read_inp_time_option_s(inp: InpFile, default_s: int, *keywords: str) -> int:
    """Read the time that follows these keywords in [TIMES], or return the default if no row has them."""
    line = inp.find_option_row("TIMES", *keywords)
    return read_times_section_row_s(inp, line) if line else default_s


def read_times_section_row_s(inp: InpFile, line: InpLine) -> int:
    """Read the value of a row of [TIMES], which follows a keyword of one or more words."""
    for column in range(1, len(line.tokens)):
        if _TIME.fullmatch(line.tokens[column]):
            return read_inp_time_field_s(inp, line, column)
    return read_inp_time_field_s(inp, line, len(line.tokens) - 1)


def read_inp_time_field_s(inp: InpFile, line: InpLine, column: int) -> int:
    """Read the time that ends a line: hours, h:mm or h:mm:ss, which a unit or AM/PM may follow."""
    text, *following = line.tokens[column:]
    if not _TIME.fullmatch(text) or len(following) > 1:
        raise fault(inp, line, "bad-time")
    unit = "".join(following).upper()[:3]
    hours = sum(float(part) / 60**position for position, part in enumerate(text.split(":")))
    if unit == "AM" and hours < 13:
        hours %= 12
    elif unit == "PM" and hours < 13:
        hours = hours % 12 + 12
    elif unit in _HOURS_PER_UNIT and ":" not in text:
        hours *= _HOURS_PER_UNIT[unit]
    elif unit:
        raise fault(inp, line, "bad-time")
    if hours > _MAX_HOURS:
        raise fault(inp, line, "time-too-large", most=_MAX_HOURS)
    return int(hours * SECONDS_PER_HOUR + 0.5)
