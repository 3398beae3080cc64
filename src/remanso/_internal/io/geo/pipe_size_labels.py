"""A pipe's size, material and class, from a label, a layer's name or a catalogue code."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median

from remanso._internal.common.units import METRES_PER_BAR, METRES_PER_INCH, METRES_PER_PSI, fold
from remanso._internal.io.vocabulary import mentioned

MM_PER_INCH = 1000 * METRES_PER_INCH
_USUAL_MM = frozenset((
    25, 32, 40, 50, 60, 63, 65, 75, 80, 85, 90, 100, 110, 125, 140, 150, 160, 175, 180, 200, 225, 250, 280, 300, 315,
    350, 355, 400, 450, 500, 560, 600, 630, 700, 710, 800, 900, 1000, 1200,
))  # fmt: skip
_LEAST_MM, _MOST_MM = 10, 3000
_UNKNOWN = (999, 9999)
_FEWEST_MM_UNMARKED = 20
_ONLY_INCHES = frozenset((24, 30, 36, 42, 48))
_DESIGN_STRESS_BAR = {"pe": 80.0, "pvc": 125.0}
"""A class is twice this over (SDR - 1): PE 100, and PVC-U."""

_N = r"\d+(?:[.,]\d+)?"
_SPELLINGS = str.maketrans(
    {"½": " 1/2", "¼": " 1/4", "¾": " 3/4", "_": " "} | dict.fromkeys("∅⌀Φφϕɸ", "ø") | dict.fromkeys("”“″¨", '"')
)
_RESPELT: tuple[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]], ...] = (
    # The seconds of a bearing are no inches.
    (re.compile(r"""\d+ ?['′’][ -]*[\d.,]+ ?\""""), " "),
    # A layer's name cannot hold a slash.
    (
        re.compile(r'(?<![\d.,])([1357])[ -]([248]) ?(?="|pulg|plg)'),
        lambda at: f"{at[1]}/{at[2]}" if at[1] < at[2] else at[0],
    ),
    (re.compile(r"(\d)[.,](\d/[248])"), r"\1 \2"),
    (re.compile(r"(?:(?<=dn)|(?<=ø)) ?([12])[.,](\d00)(?!\d| ?(?:\"|pul|plg|m\b))"), r" \1\2"),
    (re.compile(r"(pead|pehd|hdpe|polietileno)\W+pe[ -]?(?:100|80)(?!\d| ?mm)"), r"\1"),
    (re.compile(rf"({_N}) ?cm\b"), lambda at: f"{10 * _figure(at[1]):g} mm"),
    (re.compile(r"(?<=[ø=]) ?(0[.,]\d+) ?m\b"), lambda at: f"{1000 * _figure(at[1]):g} mm"),
)
_CLASSES = (
    (re.compile(rf"pn[ -]?({_N})"), 1.0),
    (re.compile(rf"({_N}) ?mpa"), 10.0),
    (re.compile(rf"({_N}) ?(?:bar|atm|kg)\w*(?:/cm2)?"), 1.0),
    (re.compile(rf"({_N}) ?psi"), METRES_PER_PSI / METRES_PER_BAR),
    (re.compile(r"(?<![a-z/.])(?<!a-)(?:c|clase)[ -]?(4|5|6|7[.,]5|10|15|16)(?![\d\"])"), 1.0),
    (re.compile(r"(?<![a-z/.])a-(5|7[.,]5|10|15)(?![\d\"])"), 1.0),
)
_RATIO = re.compile(rf"(?<![a-z])(?:sdr|rde|rd|dr)[ =-]?({_N})")
_OTHER_FIGURES = re.compile(
    r"(?<![a-z])(?:l|long\w*|length|comp\w*|q|v|e|esp\w*|c|h|p|s|i|prof\w*|cota)\.? ?[=:] ?-?[\d.,]+(?: ?mm)?"
    r"|(?<![a-z])(?:k|sch|ced|class?e|cl|iso|inen|ntp|nbr|sector|setor|zona|zone|tramo|etapa|fase|red|t|n[o°]?|#)"
    r"[ .-]?\d\d?\b(?![.,\"/]| ?(?:mm|pulg|plg|\d/))"
    r"|\d[\d.,]* ?(?:m|ml|mts?|metros|km|l/s|lps|m3|%)(?![a-z])"
    r"|(?<![\d.,ø])(?<!ø )(?<!dn)(?<!dn )(?<!d=)(?:19|20)\d\d(?!\d| ?mm)|(?<=\d) ?x ?\d\d?[.,]\d+"
    r"|(?<![a-z])(?:c-?90[059]|serie[ -]?\d\d?(?:[.,]\d)?(?!\d))"
)
_GRADE = re.compile(r"(?<![a-z])pe[ -]?(?:100|80)(?!\d| ?mm)(?=.*\d)|(?<=\d)(?:\D+)pe[ -]?(?:100|80)(?!\d)")
_INCHES = re.compile(rf"(?:(?<![\d/])({_N})[ -]*)??(?:(\d)/([248]))? ?(?:\"|pulg|plg|pol\b|in\b|inch)")
_FRACTION = re.compile(r"(?:(\d)[ -]+)?(?<!\d)([1357])/([248])(?!\d)")
_SERIAL = re.compile(r"([01]?\d)[-_. ]+([^\W\d_]+)")
_MARKED = re.compile(rf"(?:ø|(?<![a-z])(?:dn|d|diam[a-z]*|dia|fi))[ =:.-]*({_N})( ?mm)?|({_N}) ?(mm|ø(?![ =:]*\d))")


@dataclass(frozen=True)
class StatedPipeSize:
    mm: float | None = None
    material: str | None = None
    class_bar: float | None = None
    is_inner: bool = False
    has_unit: bool = True
    """Otherwise `mm` is a bare figure, until `with_units` has seen it among its like."""

    def completed_by(self, other: StatedPipeSize) -> StatedPipeSize:
        """Its own figures go first. A class belongs to the material that it came with."""
        sized = self if self.mm else other
        same = other.material in (None, self.material) or not self.material
        return replace(
            sized,
            material=self.material or other.material,
            class_bar=self.class_bar or (other.class_bar if same else None),
        )

    def differs_from(self, other: StatedPipeSize) -> bool:
        """4 inches, 100 mm and 110 mm are one size."""
        return bool(self.mm and other.mm and abs(self.mm / other.mm - 1) > 0.101)


@lru_cache(maxsize=50_000)
def size_in(text: str, any_figure: bool = False) -> StatedPipeSize:
    """A figure counts if it has a mark or a unit, or is a usual size beside a material. `any_figure` asks less.

    >>> size_in('L=120,5 m PVC Ø2½" RDE 21'), size_in("FD150").mm, size_in("Calle 110").mm
    (Size(mm=63.5, material='pvc', class_bar=12.5, is_inner=False, has_unit=True), 150.0, None)
    """
    material = mentioned("material", text.replace("Ø", " Ø").replace("ø", " ø"))
    rest, class_bar = fold(text.translate(_SPELLINGS)).replace("%%c", "ø").replace("''", '"'), None
    for pattern, plainly in _RESPELT:
        rest = pattern.sub(plainly, rest)
    for pattern, to_bar in _CLASSES:
        if match := pattern.search(rest):
            rest, class_bar = pattern.sub(" ", rest), _figure(match[1]) * to_bar
    if match := _RATIO.search(rest):
        stress = _DESIGN_STRESS_BAR.get(material or "", _DESIGN_STRESS_BAR["pvc"])
        rest, class_bar = _RATIO.sub(" ", rest), class_bar or 2 * stress / max(_figure(match[1]) - 1, 1)
    rest = _GRADE.sub(lambda match: re.sub(r"pe[ -]?\d+", " ", match[0]), _OTHER_FIGURES.sub(" ", rest))
    found = _marked(rest) or _unmarked(rest, any_figure, material is not None)
    # Two sizes are a reducer or a tee.
    figure, has_unit = found.pop() if len(found) == 1 else (None, True)
    return StatedPipeSize(figure, material, class_bar or None, has_unit=has_unit)


def _figure(digits: str) -> float:
    return float(digits.replace(",", "."))


def _marked(text: str) -> set[tuple[float, bool]]:
    def inches(whole: str | None, above: str | None, below: str | None) -> float:
        return round((_figure(whole or "0") + (int(above) / int(below) if above and below else 0)) * MM_PER_INCH, 2)

    in_inches = {(inches(*match.groups()), True) for match in _INCHES.finditer(text) if any(match.groups())}
    text = _INCHES.sub(" ; ", text)
    in_inches |= {(inches(*match.groups()), True) for match in _FRACTION.finditer(text)}
    text = re.sub(r"(\d+) ?x ?ø? ?(\d+)", r"ø\1 ø\2", _FRACTION.sub(" ; ", text))
    # The mark of a size in inches is not that of the figure before it.
    text = re.sub(r"ø[ =:]*;", ";", text)
    # '110 mm (4")' gives the true size and its trade name.
    return {(_figure(at[1] or at[3]), "mm" in (at[2] or at[4] or "")) for at in _MARKED.finditer(text)} or in_inches


def _unmarked(text: str, any_figure: bool, has_material: bool) -> set[tuple[float, bool]]:
    figures = {_figure(digits) for digits in re.findall(_N, text)}
    if len(figures) == 1 and (any_figure or has_material):
        return {(figure, False) for figure in figures}
    return {(figure, False) for figure in figures & _USUAL_MM if any_figure or has_material}


def may_be_inches(name: str) -> bool:
    """Whether the number of a layer such as "04 PVC" could be its size as well as its place in the list."""
    serial = _SERIAL.match(name)
    return bool(
        serial and serial[1][0] == "0" and mentioned("material", serial[2]) and size_in(name).mm == int(serial[1])
    )


def size_in_layer(name: str) -> StatedPipeSize:
    """ "TUB 110" is a size, and "TUB 2" is not. Nor is the number by which layers are sorted."""
    serial = _SERIAL.match(name)
    if serial and not size_in(name).has_unit and (may_be_inches(name) or not mentioned("material", serial[2])):
        name = name[serial.start(2) :]
    size = size_in(name)
    return size if size.mm or (loose := size_in(name, True)).mm not in _USUAL_MM else loose


def with_units(sizes: Sequence[StatedPipeSize], unit_m: float | None) -> tuple[list[StatedPipeSize], str | None]:
    """The sizes in mm, and the unit that bare figures were taken to have, if it was not mm."""
    figures = [size.mm for size in sizes if size.mm and not size.has_unit and size.mm not in _UNKNOWN]
    taken, inches = None, frozenset[int]()
    if figures and not unit_m:
        if max(figures) < 2.5 and min(figures) < 0.45:
            unit_m, taken = 1.0, "m"
        elif min(figures) < _FEWEST_MM_UNMARKED:
            is_mostly_inches, taken = median(figures) < _FEWEST_MM_UNMARKED, "in"
            unit_m = METRES_PER_INCH if is_mostly_inches and max(figures) < 50 and 25 not in figures else None
            inches = _ONLY_INCHES if is_mostly_inches else inches

    def converted(size: StatedPipeSize) -> StatedPipeSize:
        mm = size.mm or 0.0
        if not size.has_unit:
            is_inches = mm < _FEWEST_MM_UNMARKED or mm in inches
            mm = round(mm * (1000 * unit_m if unit_m else MM_PER_INCH if is_inches else 1), 2)
        return replace(size, mm=mm if _LEAST_MM <= mm <= _MOST_MM and size.mm not in _UNKNOWN else None, has_unit=True)

    known = {size: converted(size) for size in set(sizes)}
    return [known[size] for size in sizes], taken
