"""Reads single fields of an .inp line, and says where a bad one is."""

from __future__ import annotations

import re

from remanso._internal.findings import InputError, error
from remanso._internal.network.document import InpFile, Line

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_LARGEST = 1e15
_HOURS_PER_UNIT = {"SEC": 1 / 3600, "MIN": 1 / 60, "HOU": 1.0, "DAY": 24.0}
_TIME = re.compile(r"\d+\.?\d*(:\d+\.?\d*){0,2}|\.\d+", re.ASCII)


def fault(inp: InpFile, line: Line, code: str, /, **values: object) -> InputError:
    text = " ".join(inp.show(line.text).split())[:120]
    return InputError(error(code, file=inp.name, line=line.number, text=text, **values))


def number(inp: InpFile, line: Line, index: int, default: float | None = None) -> float:
    if index >= len(line.tokens):
        if default is None:
            raise fault(inp, line, "row-too-short")
        return default
    token = line.tokens[index]
    if not NUMBER.fullmatch(token) or abs(value := float(token)) > _LARGEST:
        raise fault(inp, line, "not-a-number", value=inp.show(token))
    return value


def option(inp: InpFile, default: float, *keywords: str) -> float:
    line = inp.setting("OPTIONS", *keywords)
    return number(inp, line, len(keywords)) if line else default


def time_s(inp: InpFile, default: int, *keywords: str) -> int:
    """A value of [TIMES]: hours, h:mm or h:mm:ss, with a unit or AM/PM after it or not."""
    line = inp.setting("TIMES", *keywords)
    if line is None:
        return default
    text, unit = (line.tokens[-1], "") if _TIME.fullmatch(line.tokens[-1]) else line.tokens[-2:]
    unit = unit.upper()[:3]
    if not _TIME.fullmatch(text):
        raise fault(inp, line, "bad-time")
    hours = sum(float(part) / 60**place for place, part in enumerate(text.split(":")))
    if unit in ("AM", "PM") and hours < 13:
        hours = hours % 12 + (12 if unit == "PM" else 0)
    elif unit in _HOURS_PER_UNIT and ":" not in text:
        hours *= _HOURS_PER_UNIT[unit]
    elif unit:
        raise fault(inp, line, "bad-time")
    if hours > 1e5:
        raise fault(inp, line, "bad-time")
    return int(hours * 3600 + 0.5)
