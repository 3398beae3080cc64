"""Quantities as people type them, to SI."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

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
"""As typed, a bare number, or not given."""

_GALLON_M3 = 3.785411784e-3
_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)(.*)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Dimension:
    """The units of one kind of quantity. The empty unit is what a bare number means."""

    to_si: Mapping[str, float]
    examples: str
    point_may_group: bool = False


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
"""To bar, in which classes are named."""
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
ALLOWANCE = Dimension(
    dict.fromkeys(
        ("", "l", "lpcd", "lppd", *(f"l/{who}/{day}" for who in ("hab", "person", "p") for day in ("d", "dia", "day"))),
        LPS / SECONDS_PER_DAY,
    ),
    '200, "200 l/hab/d"',
)
CONCENTRATION = Dimension(dict.fromkeys(("", "mg/l", "ppm", "g/m3"), 1.0), "0.3mg/l")
"""To mg/l."""
DURATION = Dimension({"s": 1.0, "min": 60.0, "h": SECONDS_PER_HOUR, **PERIOD.to_si}, '"30 s", "15 min", "2 h"')
VISCOSITY = Dimension({"": 1.0, "m2/s": 1.0, "mm2/s": 1e-6, "cst": 1e-6}, "1.244e-6, 1.244cSt")
TEMPERATURE = Dimension({"": 1.0, "c": 1.0, "°c": 1.0, "oc": 1.0}, "12, 12C")
NUMBER = Dimension({"": 1.0}, "1.15")
_PERCENT = Dimension({"": 1.0, "%": 1.0}, "35%")


def fold(text: str) -> str:
    """Lower case with no accents, so that spellings compare equal.

    >>> fold("Diámetro m³")
    'diametro m3'
    """
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).lower()


def unit_key(text: str) -> str:
    return re.sub(r"[\s.^]", "", fold(text))


def may_be_thousands(number: str) -> bool:
    """Whether the mark could be a decimal mark or a thousands mark, as in 1,934."""
    return _MAYBE_THOUSANDS.fullmatch(number) is not None


def quantity(given: str | float, dimension: Dimension, option: str) -> float:
    """The SI value of a typed quantity.

    >>> quantity("1,8 kg/cm2", PRESSURE, "--outlet")
    18.0
    """
    unreadable = InputError(error("quantity-unreadable", option=option, given=given, examples=dimension.examples))
    if isinstance(given, str):
        match = _QUANTITY.fullmatch("".join(fold(given).split()))
        if match is None or (unit := unit_key(match[2])) not in dimension.to_si:
            raise unreadable
        digits = match[1]
        is_large = dimension.point_may_group or (dimension is FLOW and dimension.to_si[unit] <= LPS / 60)
        if may_be_thousands(digits) and ("," in digits or is_large):
            whole, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".")
            decimal = decimal.rstrip("0").rstrip(".") if decimal.endswith("0") else f"{decimal}0"
            raise InputError(error("quantity-ambiguous", option=option, given=given, whole=whole, decimal=decimal))
        try:
            value = float(digits.replace(",", ".")) * dimension.to_si[unit]
        except ValueError:
            raise unreadable from None
    else:
        value = float(given) * dimension.to_si.get("", math.nan)
    if not math.isfinite(value):
        raise unreadable
    return value


def whole(given: str | float) -> int | None:
    """A count, in which a mark can only group thousands.

    >>> whole("26.674"), whole("1 200 000"), whole(96.0), whole("3.5")
    (26674, 1200000, 96, None)
    """
    if not isinstance(given, str):
        return int(given) if float(given).is_integer() else None
    digits = re.fullmatch(r"-?(\d{1,15}|[1-9]\d{0,2}([.,'\s]\d{3}){1,4})", given.strip())
    return int(re.sub(r"[^-\d]", "", digits[0])) if digits else None


def share(given: str | float, option: str) -> float:
    """A share from 0 to 1. A bare number above 1 can only be a percentage.

    >>> share("35%", "--losses"), share(35, "--losses"), share(0.35, "--losses")
    (0.35, 0.35, 0.35)
    """
    value = quantity(given, _PERCENT, option)
    if value == 1 and "%" not in str(given):
        raise InputError(error("asked-percent", option=option, given=given))
    return value / 100 if "%" in str(given) or value > 1 else value


def within(value: float, low: float, high: float, option: str, unit: str = "") -> float:
    if not low <= value <= high:
        raise InputError(error("out-of-range", option=option, value=value, low=low, high=high, unit=unit))
    return value


def number(given: str | float, low: float, high: float, option: str) -> float:
    return within(quantity(given, NUMBER, option), low, high, option)


def percentage(given: str | float, low: float, high: float, option: str) -> float:
    """A share, whose limits are in percent."""
    return within(100 * share(given, option), low, high, option, "%") / 100


def pressure(given: str | float, option: str) -> float:
    return within(quantity(given, PRESSURE, option), 0, 1000, option, " m")
