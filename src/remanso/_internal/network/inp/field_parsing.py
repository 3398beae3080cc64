"""Reads single fields of an .inp line, and says where a bad one is."""

from __future__ import annotations

import re

from remanso._internal.common.findings import InputError, error
from remanso._internal.network.inp.document import InpFile, Line

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_LARGEST = 1e15
_HOURS_PER_UNIT = {"SEC": 1 / 3600, "MIN": 1 / 60, "HOU": 1.0, "DAY": 24.0}
_TIME = re.compile(r"\d+\.?\d*(:\d+\.?\d*){1,2}|\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
# EPANET adds times in a C long, which on Windows holds 596,523 hours.
_MOST_HOURS = 250_000


def fault(inp: InpFile, line: Line, code: str, /, **values: object) -> InputError:
    text = " ".join(inp.show(line.text).split())[:120]
    return InputError(error(code, file=inp.name, line=line.number, text=text, **values))


def is_number(token: str) -> bool:
    return bool(NUMBER.fullmatch(token)) and abs(float(token)) <= _LARGEST


def number(inp: InpFile, line: Line, index: int, default: float | None = None) -> float:
    if index >= len(line.tokens):
        if default is None:
            raise fault(inp, line, "row-too-short")
        return default
    token = line.tokens[index]
    if not NUMBER.fullmatch(token):
        raise fault(inp, line, "not-a-number", value=inp.show(token))
    if abs(value := float(token)) > _LARGEST:
        raise fault(inp, line, "number-too-large", value=token)
    return value


def option(inp: InpFile, default: float, *keywords: str) -> float:
    line = inp.setting("OPTIONS", *keywords)
    return number(inp, line, len(keywords)) if line else default


def time_s(inp: InpFile, default: int, *keywords: str) -> int:
    line = inp.setting("TIMES", *keywords)
    return time_of(inp, line) if line else default


def time_of(inp: InpFile, line: Line) -> int:
    """The value of a row of [TIMES], which follows a keyword of one or more words."""
    first = next((at for at, token in enumerate(line.tokens) if at and _TIME.fullmatch(token)), len(line.tokens) - 1)
    return seconds(inp, line, first)


def seconds(inp: InpFile, line: Line, column: int) -> int:
    """The time that ends a line: hours, h:mm or h:mm:ss, with a unit or AM/PM after it or not."""
    text, *rest = line.tokens[column:]
    if not _TIME.fullmatch(text) or len(rest) > 1:
        raise fault(inp, line, "bad-time")
    unit = "".join(rest).upper()[:3]
    hours = sum(float(part) / 60**place for place, part in enumerate(text.split(":")))
    if unit in ("AM", "PM") and hours < 13:
        hours = hours % 12 + (12 if unit == "PM" else 0)
    elif unit in _HOURS_PER_UNIT and ":" not in text:
        hours *= _HOURS_PER_UNIT[unit]
    elif unit:
        raise fault(inp, line, "bad-time")
    if hours > _MOST_HOURS:
        raise fault(inp, line, "time-too-large", most=_MOST_HOURS)
    return int(hours * 3600 + 0.5)
