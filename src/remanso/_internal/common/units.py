"""This module converts quantities, as people type them, to SI."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from remanso._internal.common.findings import InputError, error

METRES_PER_BAR = 10.197
METRES_PER_PSI = 0.70307
METRES_PER_FOOT = 0.3048
METRES_PER_INCH = 0.0254
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86_400
SECONDS_PER_YEAR = 365 * SECONDS_PER_DAY
LPS = 1e-3
"""One litre a second, in m³/s."""

Quantity = str | float | None
"""The value of an option: text with a unit, a bare number, or None if it was not given."""

_GALLON_M3 = 3.785411784e-3
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)(.*)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WHOLE_NUMBER = re.compile(r"-?(\d{1,15}|[1-9]\d{0,2}([.,'\s]\d{3}){1,4})")
_MAX_PRESSURE_M = 1000


@dataclass(frozen=True)
class Dimension:
    """A dimension lists the units in which one kind of quantity may be typed."""

    to_si: Mapping[str, float]
    """The value of each unit in SI. The empty unit is what a bare number means."""
    examples: str
    """The valid spellings that an error message suggests."""
    point_may_group: bool = False
    """Whether values often run to thousands, so that the point in 2.800 could be a thousands mark."""


PRESSURE = Dimension(
    {
        **dict.fromkeys(("", "m", "mca", "mcda", "mh2o", "metros", "metres", "meters"), 1.0),
        **dict.fromkeys(("bar", "bares"), METRES_PER_BAR),
        **dict.fromkeys(("kg/cm2", "kgf/cm2"), 10.0),
        **dict.fromkeys(("psi", "lb/in2", "lb/pulg2"), METRES_PER_PSI),
        "kpa": METRES_PER_BAR / 100,
        "mpa": METRES_PER_BAR * 10,
        "ft": METRES_PER_FOOT,
    },
    '15m, 25mca, 1.5bar, "21 psi", "1.8 kg/cm2"',
)
FLOW = Dimension(
    {
        **dict.fromkeys(("", "l/s", "lps", "lt/s", "lts/s", "l/seg", "lt/seg", "lts/seg", "l/sec"), LPS),
        **dict.fromkeys(("l/min", "lpm", "lt/min", "lts/min"), LPS / 60),
        **dict.fromkeys(("m3/h", "cmh", "m3h", "m3/hr", "m3/hora", "mch"), 1 / SECONDS_PER_HOUR),
        **dict.fromkeys(("l/h", "lt/h", "lts/h", "lph"), LPS / SECONDS_PER_HOUR),
        **dict.fromkeys(("m3/d", "m3/day", "m3/dia", "cmd"), 1 / SECONDS_PER_DAY),
        **dict.fromkeys(("m3/mes", "m3/month"), 12 / SECONDS_PER_YEAR),
        **dict.fromkeys(("m3/ano", "m3/year"), 1 / SECONDS_PER_YEAR),
        **dict.fromkeys(("l/mes", "lt/mes", "lts/mes", "l/month"), 12 * LPS / SECONDS_PER_YEAR),
        **dict.fromkeys(("l/d", "l/day", "l/dia"), LPS / SECONDS_PER_DAY),
        **dict.fromkeys(("m3/s", "m3/seg", "m3/sec", "m3s"), 1.0),
        "gpm": _GALLON_M3 / 60,
    },
    "6.46l/s, 120m3/h, 100gpm",
)
ALTITUDE = Dimension(
    {**dict.fromkeys(("", "m", "msnm", "masl"), 1.0), "ft": METRES_PER_FOOT}, "2800m, 9200ft", point_may_group=True
)
VELOCITY = Dimension(
    {"": 1.0, "m/s": 1.0, "m/seg": 1.0, "ft/s": METRES_PER_FOOT, "fps": METRES_PER_FOOT}, "2m/s, 6ft/s"
)
LENGTH = Dimension({"km": 1000.0, "m": 1.0, "mi": 1609.344, "ft": METRES_PER_FOOT}, "5km, 800m", point_may_group=True)
_INCHES = ("in", '"', "”", "pulg", "plg", "pulgadas", "pol", "polegadas", "inch", "inches")
DISTANCE = Dimension(
    {
        **dict.fromkeys(("", "m", "metros", "metres", "meters"), 1.0),
        **dict.fromkeys(("ft", "pies", "feet"), METRES_PER_FOOT),
        **dict.fromkeys(_INCHES, METRES_PER_INCH),
        "mm": 0.001,
        "cm": 0.01,
        "km": 1000.0,
    },
    "1.2m, 50cm, 4ft",
)
LONG_DISTANCE = Dimension(DISTANCE.to_si, "7528m, 7.5km", point_may_group=True)
PIPE_CLASS = Dimension(
    {unit: size / METRES_PER_BAR for unit, size in PRESSURE.to_si.items()} | {"": 1.0}, "10bar, 1.25MPa, 160psi"
)
"""A pipe's pressure class converts to bar, in which classes are named, and not to SI."""
DIAMETER = Dimension({**DISTANCE.to_si, "": 0.001}, '110mm, "4 in"')
VOLUME = Dimension(
    {
        **dict.fromkeys(("", "m3", "mc", "mts3", "mt3", "metroscubicos"), 1.0),
        **dict.fromkeys(("l", "lt", "lts", "litros", "litres", "liters"), 0.001),
        **dict.fromkeys(("gal", "galones", "gallons"), _GALLON_M3),
        "kgal": 1000 * _GALLON_M3,
        "ft3": METRES_PER_FOOT**3,
    },
    "15m3",
)
STORAGE = Dimension(VOLUME.to_si, "1500m3", point_may_group=True)
PERIOD = Dimension(
    {
        **dict.fromkeys(("d", "day", "days", "dia", "dias"), SECONDS_PER_DAY),
        **dict.fromkeys(("month", "months", "mes", "meses"), SECONDS_PER_YEAR / 12),
        **dict.fromkeys(("year", "years", "ano", "anos"), SECONDS_PER_YEAR),
    },
    '"30 days", "2 meses", "1 year"',
)
_PER_PERSON_PER_DAY = [f"l/{person}/{day}" for person, day in product(("hab", "person", "p"), ("d", "dia", "day"))]
PER_CAPITA_DEMAND = Dimension(
    dict.fromkeys(("", "l", "lpcd", "lppd", *_PER_PERSON_PER_DAY), LPS / SECONDS_PER_DAY), '200, "200 l/hab/d"'
)
"""Demand per person is typed in litres a day, and converts to m³/s."""
CONCENTRATION = Dimension(dict.fromkeys(("", "mg/l", "ppm", "g/m3"), 1.0), "0.3mg/l")
"""A concentration converts to mg/l, and not to SI."""
DURATION = Dimension({"s": 1.0, "min": 60.0, "h": SECONDS_PER_HOUR, **PERIOD.to_si}, '"30 s", "15 min", "2 h"')
VISCOSITY = Dimension({"": 1.0, "m2/s": 1.0, "mm2/s": 1e-6, "cst": 1e-6}, "1.244e-6, 1.244cSt")
TEMPERATURE = Dimension({"": 1.0, "c": 1.0, "°c": 1.0, "oc": 1.0}, "12, 12C")
NUMBER = Dimension({"": 1.0}, "1.15")
_PERCENT = Dimension({"": 1.0, "%": 1.0}, "35%")


def fold_case_and_accents(text: str) -> str:
    """Return the text in lower case with no accents, so that different spellings compare equal.

    >>> fold_case_and_accents("Diámetro m³")
    'diametro m3'
    """
    decomposed = unicodedata.normalize("NFKD", text)
    return "".join(character for character in decomposed if not unicodedata.combining(character)).lower()


def normalise_unit_spelling(text: str) -> str:
    """Return a unit as the dimensions spell it: in lower case, with no accents, spaces, points or carets."""
    return re.sub(r"[\s.^]", "", fold_case_and_accents(text))


def may_be_thousands_separator(number: str) -> bool:
    """Return whether the number's point or comma could be a decimal mark or a thousands mark, as in 1,934."""
    return _MAYBE_THOUSANDS.fullmatch(number) is not None


def parse_quantity_to_si(given: str | float, dimension: Dimension, option: str) -> float:
    """Return the SI value of a typed quantity. Raise `InputError` if it is unreadable or ambiguous.

    Args:
        given: A number with or without a unit. Its decimal mark may be a point or a comma.
        dimension: The kind of quantity that is expected.
        option: The name of the option or key that it was given for, which an error quotes.

    >>> parse_quantity_to_si("1,8 kg/cm2", PRESSURE, "--outlet")
    18.0
    """
    unreadable = InputError(error("quantity-unreadable", option=option, given=given, examples=dimension.examples))
    if isinstance(given, str):
        match = _NUMBER_AND_UNIT.fullmatch("".join(fold_case_and_accents(given).split()))
        if match is None:
            raise unreadable
        digits = match[1]
        unit = normalise_unit_spelling(match[2])
        if unit not in dimension.to_si:
            raise unreadable
        if _is_decimal_separator_ambiguous(digits, unit, dimension):
            raise _ambiguous_decimal_separator_error(digits, given, option)
        try:
            value = float(digits.replace(",", ".")) * dimension.to_si[unit]
        except ValueError:
            raise unreadable from None
    else:
        value = float(given) * dimension.to_si.get("", math.nan)
    if not math.isfinite(value):
        raise unreadable
    return value


def _is_decimal_separator_ambiguous(digits: str, unit: str, dimension: Dimension) -> bool:
    """Return whether the number's comma or point could be a thousands separator as well as a decimal one."""
    is_small_flow_unit = dimension is FLOW and dimension.to_si[unit] <= LPS / 60
    thousands_are_usual = dimension.point_may_group or is_small_flow_unit
    return may_be_thousands_separator(digits) and ("," in digits or thousands_are_usual)


def _ambiguous_decimal_separator_error(digits: str, given: str, option: str) -> InputError:
    """Return the error that offers a clear spelling of each reading, such as 1934 and 1.9340 for 1,934."""
    as_whole = re.sub("[.,]", "", digits)
    with_point = digits.replace(",", ".")
    # With more or fewer than three decimals, the point cannot be a thousands mark.
    as_decimal = with_point.rstrip("0").rstrip(".") if with_point.endswith("0") else f"{with_point}0"
    return InputError(error("quantity-ambiguous", option=option, given=given, whole=as_whole, decimal=as_decimal))


def parse_whole_number(given: str | float) -> int | None:
    """Read a whole number, in which any mark groups thousands. Return None if it is not a whole number.

    >>> tuple(map(parse_whole_number, ["26.674", "1 200 000", 96.0, "3.5"]))
    (26674, 1200000, 96, None)
    """
    if not isinstance(given, str):
        return int(given) if float(given).is_integer() else None
    match = _WHOLE_NUMBER.fullmatch(given.strip())
    if match is None:
        return None
    return int(re.sub(r"[^-\d]", "", match[0]))


def parse_fraction_or_percentage(given: str | float, option: str) -> float:
    """Read a share from 0 to 1, which may be typed as a percentage.

    A bare number above 1 can only be a percentage. A bare 1 could be either, and raises `InputError`.

    >>> tuple(parse_fraction_or_percentage(typed, "--losses") for typed in ("35%", 35, 0.35))
    (0.35, 0.35, 0.35)
    """
    value = parse_quantity_to_si(given, _PERCENT, option)
    has_percent_sign = "%" in str(given)
    if value == 1 and not has_percent_sign:
        raise InputError(error("asked-percent", option=option, given=given))
    if has_percent_sign or value > 1:
        return value / 100
    return value


def require_in_range(value: float, low: float, high: float, option: str, unit: str = "") -> float:
    """Return the value if it is from `low` to `high`. Otherwise raise `InputError`, which names the option."""
    if not low <= value <= high:
        raise InputError(error("out-of-range", option=option, value=value, low=low, high=high, unit=unit))
    return value


def parse_bounded_quantity(
    given: str | float, dimension: Dimension, low: float, high: float, unit: str, option: str
) -> float:
    """Read a quantity, check that it is from `low` to `high`, which are in `unit`, and return it in SI."""
    value_si = parse_quantity_to_si(given, dimension, option)
    value_in_unit = value_si / dimension.to_si[normalise_unit_spelling(unit)]
    require_in_range(value_in_unit, low, high, option, f" {unit}".rstrip())
    return value_si


def parse_bounded_number(given: str | float, low: float, high: float, option: str) -> float:
    """Read a number that has no unit, and check that it is from `low` to `high`."""
    return require_in_range(parse_quantity_to_si(given, NUMBER, option), low, high, option)


def parse_percentage_as_fraction(given: str | float, low: float, high: float, option: str) -> float:
    """Read a percentage, check that it is from `low` to `high` percent, and return it as a share of 1."""
    percent = 100 * parse_fraction_or_percentage(given, option)
    return require_in_range(percent, low, high, option, "%") / 100


def parse_pressure_m(given: str | float, option: str) -> float:
    """Read a pressure in any unit, check that it is plausible, and return it in metres of water."""
    return require_in_range(parse_quantity_to_si(given, PRESSURE, option), 0, _MAX_PRESSURE_M, option, " m")
