"""This module reads a pipe's size, material and pressure class from a label, a layer's name or a catalogue code."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median

from remanso._internal.common.units import METRES_PER_BAR, METRES_PER_INCH, METRES_PER_PSI, fold_case_and_accents
from remanso._internal.io.vocabulary import first_vocabulary_meaning_in_text

MM_PER_INCH = 1000 * METRES_PER_INCH
_TRADE_SIZES_MM = frozenset((
    25, 32, 40, 50, 60, 63, 65, 75, 80, 85, 90, 100, 110, 125, 140, 150, 160, 175, 180, 200, 225, 250, 280, 300, 315,
    350, 355, 400, 450, 500, 560, 600, 630, 700, 710, 800, 900, 1000, 1200,
))  # fmt: skip
_SMALLEST_MM, _LARGEST_MM = 10, 3000
_PLACEHOLDERS = (999, 9999)
"""These numbers stand for a size that is not known."""
_SMALLEST_BARE_MM = 20
"""A bare number below this is not in millimetres."""
_LARGE_INCH_SIZES = frozenset((24, 30, 36, 42, 48))
"""Among sizes that are mostly in inches, these are in inches too."""
_SAME_SIZE_TOLERANCE = 0.101
_DESIGN_STRESS_BAR = {"pe": 80.0, "pvc": 125.0}
"""The design stresses of PE 100 and PVC-U. A pipe's pressure class is twice this over (SDR - 1)."""

_NUMBER = r"\d+(?:[.,]\d+)?"
_PLAIN_SYMBOLS = str.maketrans(
    {"½": " 1/2", "¼": " 1/4", "¾": " 3/4", "_": " "} | dict.fromkeys("∅⌀Φφϕɸ", "ø") | dict.fromkeys("”“″¨", '"')
)
_REWRITES: tuple[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]], ...] = (
    # The seconds of a bearing are no inches.
    (re.compile(r"""\d+ ?['′’][ -]*[\d.,]+ ?\""""), " "),
    # A layer's name cannot hold a slash, so 3-4" is 3/4".
    (
        re.compile(r'(?<![\d.,])([1357])[ -]([248]) ?(?="|pulg|plg)'),
        lambda match: f"{match[1]}/{match[2]}" if match[1] < match[2] else match[0],
    ),
    # 1.1/2 is 1 1/2.
    (re.compile(r"(\d)[.,](\d/[248])"), r"\1 \2"),
    # DN 1.200 is DN 1200.
    (re.compile(r"(?:(?<=dn)|(?<=ø)) ?([12])[.,](\d00)(?!\d| ?(?:\"|pul|plg|m\b))"), r" \1\2"),
    # In "PEAD PE 100", the number is the grade of polyethylene.
    (re.compile(r"(pead|pehd|hdpe|polietileno)\W+pe[ -]?(?:100|80)(?!\d| ?mm)"), r"\1"),
    # Centimetres and metres become millimetres.
    (re.compile(rf"({_NUMBER}) ?cm\b"), lambda match: f"{10 * _parse_number_with_decimal_comma(match[1]):g} mm"),
    (
        re.compile(r"(?<=[ø=]) ?(0[.,]\d+) ?m\b"),
        lambda match: f"{1000 * _parse_number_with_decimal_comma(match[1]):g} mm",
    ),
)
"""Patterns and their replacements, which turn the many ways of writing a size into a few."""
_PRESSURE_CLASSES = (
    (re.compile(rf"pn[ -]?({_NUMBER})"), 1.0),
    (re.compile(rf"({_NUMBER}) ?mpa"), 10.0),
    (re.compile(rf"({_NUMBER}) ?(?:bar|atm|kg)\w*(?:/cm2)?"), 1.0),
    (re.compile(rf"({_NUMBER}) ?psi"), METRES_PER_PSI / METRES_PER_BAR),
    (re.compile(r"(?<![a-z/.])(?<!a-)(?:c|clase)[ -]?(4|5|6|7[.,]5|10|15|16)(?![\d\"])"), 1.0),
    (re.compile(r"(?<![a-z/.])a-(5|7[.,]5|10|15)(?![\d\"])"), 1.0),
)
"""The ways of writing a pressure class, each with the bar in one of its units."""
_DIMENSION_RATIO = re.compile(rf"(?<![a-z])(?:sdr|rde|rd|dr)[ =-]?({_NUMBER})")
_OTHER_NUMBERS = re.compile(
    # A length, flow, thickness or level, as in "L=120".
    r"(?<![a-z])(?:l|long\w*|length|comp\w*|q|v|e|esp\w*|c|h|p|s|i|prof\w*|cota)\.? ?[=:] ?-?[\d.,]+(?: ?mm)?"
    # The number of a schedule, standard, sector or stage.
    r"|(?<![a-z])(?:k|sch|ced|class?e|cl|iso|inen|ntp|nbr|sector|setor|zona|zone|tramo|etapa|fase|red|t|n[o°]?|#)"
    r"[ .-]?\d\d?\b(?![.,\"/]| ?(?:mm|pulg|plg|\d/))"
    # A number with a unit of length, flow, volume or slope.
    r"|\d[\d.,]* ?(?:m|ml|mts?|metros|km|l/s|lps|m3|%)(?![a-z])"
    # A year, or a wall thickness as in "110 x 4.2".
    r"|(?<![\d.,ø])(?<!ø )(?<!dn)(?<!dn )(?<!d=)(?:19|20)\d\d(?!\d| ?mm)|(?<=\d) ?x ?\d\d?[.,]\d+"
    # An AWWA standard, or a pipe series.
    r"|(?<![a-z])(?:c-?90[059]|serie[ -]?\d\d?(?:[.,]\d)?(?!\d))"
)
"""Numbers in a label that are not the pipe's size."""
_PE_GRADE = re.compile(r"(?<![a-z])pe[ -]?(?:100|80)(?!\d| ?mm)(?=.*\d)|(?<=\d)(?:\D+)pe[ -]?(?:100|80)(?!\d)")
"""PE 80 or PE 100 is a grade, and not a size, where the text has another number."""
_INCHES = re.compile(rf"(?:(?<![\d/])({_NUMBER})[ -]*)??(?:(\d)/([248]))? ?(?:\"|pulg|plg|pol\b|in\b|inch)")
_FRACTION = re.compile(r"(?:(\d)[ -]+)?(?<!\d)([1357])/([248])(?!\d)")
_NUMBERED_LAYER = re.compile(r"([01]?\d)[-_. ]+([^\W\d_]+)")
"""The start of a layer's name such as "04 PVC": a small number and a word."""
_MARKED_SIZE = re.compile(
    rf"(?:ø|(?<![a-z])(?:dn|d|diam[a-z]*|dia|fi))[ =:.-]*({_NUMBER})( ?mm)?|({_NUMBER}) ?(mm|ø(?![ =:]*\d))"
)
"""A number after a sign of diameter, or before "mm" or such a sign."""

_SizeCandidates = set[tuple[float, bool]]
"""The numbers in a text that may be its size, each with whether it is known to be in millimetres."""


@dataclass(frozen=True)
class StatedPipeSize:
    """A stated pipe size holds the diameter, material and pressure class that a text gives. Any may be missing."""

    mm: float | None = None
    material: str | None = None
    class_bar: float | None = None
    is_inner: bool = False
    """True if the diameter is the bore, and not the nominal size."""
    has_unit: bool = True
    """False while `mm` is a bare number, whose unit has yet to be inferred from the others in its file."""

    def fill_missing_from(self, other: StatedPipeSize) -> StatedPipeSize:
        """Return this size with what it lacks taken from another. A class belongs to the material that it came with."""
        with_diameter = self if self.mm else other
        materials_agree = other.material in (None, self.material) or not self.material
        other_class_bar = other.class_bar if materials_agree else None
        return replace(
            with_diameter,
            material=self.material or other.material,
            class_bar=self.class_bar or other_class_bar,
        )

    def differs_from(self, other: StatedPipeSize) -> bool:
        """Tell whether both diameters are known and differ. 4 inches, 100 mm and 110 mm count as one size."""
        if not self.mm or not other.mm:
            return False
        return bool(abs(self.mm / other.mm - 1) > _SAME_SIZE_TOLERANCE)


@lru_cache(maxsize=50_000)
def parse_pipe_size(text: str, any_number: bool = False) -> StatedPipeSize:
    """Read a pipe's diameter, material and pressure class from a text.

    A number is the diameter if it has a sign of diameter or a unit. Beside a material, or with `any_number`, it is
    enough that it be the only number, or the only trade size.

    >>> parse_pipe_size('L=120,5 m PVC Ø2½" RDE 21'), parse_pipe_size("FD150").mm, parse_pipe_size("Calle 110").mm
    (StatedPipeSize(mm=63.5, material='pvc', class_bar=12.5, is_inner=False, has_unit=True), 150.0, None)
    """
    material = first_vocabulary_meaning_in_text("material", text.replace("Ø", " Ø").replace("ø", " ø"))
    rest, class_bar = _extract_pressure_class(_normalise_pipe_size_notation(text), material)
    rest = _OTHER_NUMBERS.sub(" ", rest)
    rest = _PE_GRADE.sub(lambda match: re.sub(r"pe[ -]?\d+", " ", match[0]), rest)
    candidates = _find_diameters_with_symbol_or_unit(rest)
    if not candidates and (any_number or material is not None):
        candidates = _find_unitless_diameters_in_text(rest)
    # Two sizes are a reducer or a tee.
    if len(candidates) != 1:
        return StatedPipeSize(None, material, class_bar or None)
    diameter, has_unit = candidates.pop()
    return StatedPipeSize(diameter, material, class_bar or None, has_unit=has_unit)


def _normalise_pipe_size_notation(text: str) -> str:
    """Return the text in lower case, with one spelling for each symbol, fraction and unit."""
    text = fold_case_and_accents(text.translate(_PLAIN_SYMBOLS))
    # "%%c" is AutoCAD's sign of diameter.
    text = text.replace("%%c", "ø").replace("''", '"')
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


def _extract_pressure_class(text: str, material: str | None) -> tuple[str, float | None]:
    """Return the text without its pressure class or dimension ratio, and the class in bar if it gives either."""
    class_bar = None
    for pattern, to_bar in _PRESSURE_CLASSES:
        if match := pattern.search(text):
            class_bar = _parse_number_with_decimal_comma(match[1]) * to_bar
            text = pattern.sub(" ", text)
    if match := _DIMENSION_RATIO.search(text):
        text = _DIMENSION_RATIO.sub(" ", text)
        if not class_bar:
            stress_bar = _DESIGN_STRESS_BAR.get(material or "", _DESIGN_STRESS_BAR["pvc"])
            class_bar = 2 * stress_bar / max(_parse_number_with_decimal_comma(match[1]) - 1, 1)
    return text, class_bar


def _parse_number_with_decimal_comma(digits: str) -> float:
    return float(digits.replace(",", "."))


def _fractional_inches_to_mm(whole: str | None, numerator: str | None, denominator: str | None) -> float:
    fraction = int(numerator) / int(denominator) if numerator and denominator else 0
    inches = _parse_number_with_decimal_comma(whole or "0") + fraction
    return round(inches * MM_PER_INCH, 2)


def _find_diameters_with_symbol_or_unit(text: str) -> _SizeCandidates:
    """Return the sizes that have a sign of diameter or "mm", or else those in inches."""
    inch_sizes = {
        (_fractional_inches_to_mm(*match.groups()), True) for match in _INCHES.finditer(text) if any(match.groups())
    }
    text = _INCHES.sub(" ; ", text)
    inch_sizes |= {(_fractional_inches_to_mm(*match.groups()), True) for match in _FRACTION.finditer(text)}
    text = _FRACTION.sub(" ; ", text)
    # "110 x 63" is two sizes.
    text = re.sub(r"(\d+) ?x ?ø? ?(\d+)", r"ø\1 ø\2", text)
    # The sign of a size in inches is not that of the number before it.
    text = re.sub(r"ø[ =:]*;", ";", text)
    marked_sizes = set()
    for match in _MARKED_SIZE.finditer(text):
        digits = match[1] or match[3]
        suffix = match[2] or match[4] or ""
        marked_sizes.add((_parse_number_with_decimal_comma(digits), "mm" in suffix))
    # '110 mm (4")' gives the true size and its trade name.
    return marked_sizes or inch_sizes


def _find_unitless_diameters_in_text(text: str) -> _SizeCandidates:
    """Return the text's only number or, if it has several, those that are trade sizes."""
    numbers = {_parse_number_with_decimal_comma(digits) for digits in re.findall(_NUMBER, text)}
    if len(numbers) != 1:
        numbers = numbers & _TRADE_SIZES_MM
    return {(number, False) for number in numbers}


def layer_number_may_be_inch_diameter(name: str) -> bool:
    """Tell whether the number in a layer name such as "04 PVC" could be inches rather than a serial number."""
    numbered = _NUMBERED_LAYER.match(name)
    if not numbered:
        return False
    number, word = numbered.groups()
    return bool(
        number.startswith("0")
        and first_vocabulary_meaning_in_text("material", word)
        and parse_pipe_size(name).mm == int(number)
    )


def parse_pipe_size_in_layer_name(name: str) -> StatedPipeSize:
    """Read a pipe size from a layer's name.

    "TUB 110" gives a size, and "TUB 2" does not. Nor does the number by which layers are sorted.
    """
    numbered = _NUMBERED_LAYER.match(name)
    if numbered and not parse_pipe_size(name).has_unit:
        is_sorting_number = layer_number_may_be_inch_diameter(name) or not first_vocabulary_meaning_in_text(
            "material", numbered[2]
        )
        if is_sorting_number:
            name = name[numbered.start(2) :]
    size = parse_pipe_size(name)
    if size.mm:
        return size
    bare_size = parse_pipe_size(name, True)
    return bare_size if bare_size.mm in _TRADE_SIZES_MM else size


def convert_pipe_sizes_to_mm(
    sizes: Sequence[StatedPipeSize], unit_m: float | None
) -> tuple[list[StatedPipeSize], str | None]:
    """Convert the bare numbers among some sizes to millimetres, and drop diameters that no pipe has.

    Args:
        sizes: Sizes from one source, such as a column.
        unit_m: The metres in the unit of bare numbers, or None to infer it from their range.

    Returns:
        The sizes, and "m" or "in" if that unit was assumed for any of them.
    """
    numbers = [size.mm for size in sizes if size.mm and not size.has_unit and size.mm not in _PLACEHOLDERS]
    assumed_unit = None
    large_inch_sizes = frozenset[int]()
    if numbers and not unit_m:
        if max(numbers) < 2.5 and min(numbers) < 0.45:
            assumed_unit = "m"
            unit_m = 1.0
        elif min(numbers) < _SMALLEST_BARE_MM:
            assumed_unit = "in"
            is_mostly_inches = median(numbers) < _SMALLEST_BARE_MM
            if is_mostly_inches:
                large_inch_sizes = _LARGE_INCH_SIZES
            # 25, and 50 or more, are sizes in millimetres.
            is_all_inches = is_mostly_inches and max(numbers) < 50 and 25 not in numbers
            if is_all_inches:
                unit_m = METRES_PER_INCH
    in_mm = {size: _convert_one_pipe_size_to_mm(size, unit_m, large_inch_sizes) for size in set(sizes)}
    return [in_mm[size] for size in sizes], assumed_unit


def _convert_one_pipe_size_to_mm(
    size: StatedPipeSize, unit_m: float | None, large_inch_sizes: frozenset[int]
) -> StatedPipeSize:
    """Return a size in millimetres. With no `unit_m`, a bare number is in inches if it is small or listed."""
    mm = size.mm or 0.0
    if not size.has_unit:
        if unit_m:
            mm_per_unit = 1000 * unit_m
        elif mm < _SMALLEST_BARE_MM or mm in large_inch_sizes:
            mm_per_unit = MM_PER_INCH
        else:
            mm_per_unit = 1
        mm = round(mm * mm_per_unit, 2)
    is_plausible = _SMALLEST_MM <= mm <= _LARGEST_MM and size.mm not in _PLACEHOLDERS
    return replace(size, mm=mm if is_plausible else None, has_unit=True)
