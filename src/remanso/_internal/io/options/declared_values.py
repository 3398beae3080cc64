"""This module reads a study's option as its declaration says: with its default, its unit and its limits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.declarations import STUDY_OPTIONS
from remanso._internal.io.options.option import ValueKind, command_line_flag
from remanso._internal.io.options.option_parser import OptionParser

_DIMENSIONS = {
    ValueKind.DIAMETER: units.DIAMETER,
    ValueKind.FLOW: units.FLOW,
    ValueKind.PRESSURE: units.PRESSURE,
    ValueKind.VELOCITY: units.VELOCITY,
}


def read_declared_option(given: Mapping[str, Any], name: str, blank_is_missing: bool = True) -> Any:
    """Return the value of a flag, choice, count, number, share or quantity, checked and in SI.

    One that is left out gives its declared default, or None. So does empty text, unless `blank_is_missing` is false.
    """
    option = STUDY_OPTIONS[name]
    flag = command_line_flag(name)
    is_given = OptionParser(given).has(name) if blank_is_missing else given.get(name) is not None
    value: Any = given[name] if is_given else option.default
    if option.kind is ValueKind.FLAG:
        return bool(value)
    if value is None:
        return None
    if option.kind is ValueKind.NAME:
        choice = value.strip().lower()
        if choice not in option.choices:
            raise InputError(error("bad-choice", map(str, option.choices), option=flag, given=value))
        return choice
    low, high = declared_option_range(name)
    if option.kind is ValueKind.SHARE:
        return units.parse_percentage_as_fraction(value, low, high, flag)
    if option.kind is ValueKind.NUMBER:
        return units.parse_bounded_number(value, low, high, flag)
    if option.kind is ValueKind.COUNT:
        return OptionParser({name: value}).count(name, int(low), int(high))
    return units.parse_bounded_quantity(value, _DIMENSIONS[option.kind], low, high, option.unit, flag)


def declared_option_range(name: str) -> tuple[float, float]:
    """Return the lowest and the highest value of an option, in its unit."""
    limits = STUDY_OPTIONS[name].limits
    assert limits, f"{name} is declared with no limits"
    return limits
