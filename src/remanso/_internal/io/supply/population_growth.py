"""How a population will grow: by a rate, by its censuses, or until its lots are full."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import date

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.formulas.growth import Law, grown, rate_between
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.vocabulary import key_of, spellings

MOST_PEOPLE = 50_000_000
RATES_PERCENT = (-10, 15)
_LONGEST_YEARS = 100
_BRISK = 0.04


@dataclass(frozen=True)
class Growth:
    law: Law
    year: int
    design_year: int
    rate: float | None
    censuses: tuple[tuple[int, int], ...] = ()
    ceiling: float = math.inf
    """The saturation population over today's."""

    @property
    def years(self) -> range:
        return range(self.year, self.design_year + 1)

    def rate_for(self, law: Law) -> float:
        if self.rate is not None:
            return self.rate
        if not self.censuses:
            return rate_between(Law.EXPONENTIAL, 1, self.ceiling, self.design_year - self.year)
        (then, first), (now, last) = self.censuses[-2:]
        if law is Law.ARITHMETIC:
            # The same number of people is added each year, so the rate is a share of today's.
            gain = (last - first) / (now - then)
            return gain / max(last + gain * (self.year - now), 1)
        return rate_between(law, first, last, now - then)

    def factor(self, year: int, law: Law | None = None) -> float:
        law = law or self.law
        return grown(law, self.rate_for(law), year - self.year, self.ceiling)

    def factors(self) -> list[tuple[int | None, float, float]]:
        """Each year, with its people and its use over today's."""
        return [(year, self.factor(year), self.factor(year)) for year in self.years]


def read_years(asked: OptionParser, code: DesignCode, log: list[Finding]) -> tuple[int, int]:
    today, least = date.today().year, round(code.value("design_years"))
    year = asked.year("year") or today
    design_year = asked.year("design_year") or year + least
    if design_year <= year:
        raise asked.fault("design-year-past", "design_year", design=str(design_year), year=str(year))
    if design_year > year + _LONGEST_YEARS:
        raise asked.fault("design-year-far", "design_year", years=_LONGEST_YEARS)
    if not asked.has("year"):
        log.append(assumption("this-year", year=str(year), option=asked.name("year")))
    if not asked.has("design_year"):
        log.append(assumption("code-period", year=str(design_year), years=least, option=asked.name("design_year")))
    elif design_year - year < least:
        log.append(warning("period-short", years=design_year - year, least=least, code=code.name))
    if design_year < today:
        log.append(warning("design-year-gone", year=str(design_year)))
    return year, design_year


def read_censuses(asked: OptionParser) -> tuple[tuple[int, int], ...]:
    found: dict[int, int] = {}
    for one in asked.each("census"):
        parts = re.fullmatch(r"\s*((?:18|19|20|21)\d\d)\s*[=:]\s*(.+)", one.text("census"))
        people = units.whole(parts[2]) if parts else None
        if not parts or not people or people < 0 or found.setdefault(int(parts[1]), people) != people:
            raise asked.fault("bad-census", "census", given=one.text("census"))
    if len(found) == 1:
        raise asked.fault("one-census", "census")
    return tuple(sorted(found.items()))


def read_law(asked: OptionParser, fills_lots: bool) -> Law:
    if not asked.has("method"):
        return Law.SATURATION if fills_lots else Law.GEOMETRIC
    if (name := spellings("law", list(Law)).get(key_of(asked.text("method")))) is None:
        raise asked.fault("bad-choice", "method", given=asked.text("method"), elements=tuple(Law))
    if name == Law.SATURATION and not fills_lots:
        raise asked.fault("asked-needs", "method", other=asked.name("lots"))
    return Law(name)


def read_saturation(asked: OptionParser) -> float | None:
    asked.only_one("saturation", "lots")
    if (lots := asked.count("lots", 1, MOST_PEOPLE)) is None:
        asked.only_with("lots", "people_per_lot")
        return asked.count("saturation", 1, MOST_PEOPLE)
    asked.only_with("people_per_lot", "lots")
    return lots * (asked.number("people_per_lot", 1, 500) or 0)


def growth_findings(growth: Growth, asked: OptionParser) -> list[Finding]:
    rate, found = growth.rate_for(growth.law), []
    if not asked.has("method"):
        found.append(assumption("default-law", law=Phrase(f"law.{growth.law}"), option=asked.name("method")))
    if growth.rate is None and growth.censuses:
        (then, _), (now, _) = growth.censuses[-2:]
        found.append(assumption("census-rate", rate=100 * rate, first=str(then), last=str(now)))
    elif growth.rate is None:
        found.append(assumption("saturation-rate", rate=100 * rate))
    if abs(rate) > _BRISK:
        found.append(warning("rate-high", rate=100 * rate, times=growth.factor(growth.design_year)))
    if growth.factor(growth.design_year) > growth.ceiling * 1.001:
        found.append(warning("beyond-saturation", option=asked.name("method")))
    return found
