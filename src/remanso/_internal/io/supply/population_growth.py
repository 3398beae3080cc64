"""This module reads how a population will grow: at a given rate, as its censuses did, or until its lots are full."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import date

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.formulas.growth import GrowthLaw, growth_rate_between_censuses, population_growth_factor
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.vocabulary import names_by_accepted_spelling, normalise_name_for_matching

MAX_PEOPLE = 50_000_000
"""The largest count of people, accounts or lots that is accepted."""
RATES_PERCENT = (-10, 15)
"""The lowest and the highest yearly rate of growth that is accepted."""
_MAX_DESIGN_PERIOD_YEARS = 100
_HIGH_RATE = 0.04
"""Growth or decline faster than this share a year gets a warning."""
_CENSUS = re.compile(r"\s*((?:18|19|20|21)\d\d)\s*[=:]\s*(.+)")
"""A census is written as a year and its people, such as "2010=36659"."""


@dataclass(frozen=True)
class PopulationGrowth:
    """A population growth tells how many people there will be in each year, as a multiple of today's."""

    law: GrowthLaw
    year: int
    """The year that counts as today."""
    design_year: int
    rate: float | None
    """The given growth, as a share a year. With None, it comes from the censuses, or else from the saturation."""
    censuses: tuple[tuple[int, int], ...] = ()
    """The year and the people of each census, from the earliest."""
    ceiling: float = math.inf
    """The saturation population as a multiple of today's."""

    @property
    def years(self) -> range:
        """Return the years from today to the design year, both included."""
        return range(self.year, self.design_year + 1)

    def yearly_rate_under_law(self, law: GrowthLaw) -> float:
        """Return the yearly rate under a law of growth.

        It is the given rate, or else that between the last two censuses, or else the one that reaches saturation in
        the design year.
        """
        if self.rate is not None:
            return self.rate
        if not self.censuses:
            return growth_rate_between_censuses(GrowthLaw.EXPONENTIAL, 1, self.ceiling, self.design_year - self.year)
        (earlier_year, earlier_people), (last_year, last_people) = self.censuses[-2:]
        if law is GrowthLaw.ARITHMETIC:
            # The same number of people is added each year, so the rate is a share of today's.
            people_per_year = (last_people - earlier_people) / (last_year - earlier_year)
            people_today = last_people + people_per_year * (self.year - last_year)
            return people_per_year / max(people_today, 1)
        return growth_rate_between_censuses(law, earlier_people, last_people, last_year - earlier_year)

    def population_factor_in_year(self, year: int, law: GrowthLaw | None = None) -> float:
        """Return a year's population as a multiple of today's, by the chosen law unless another is given."""
        law = law or self.law
        return population_growth_factor(law, self.yearly_rate_under_law(law), year - self.year, self.ceiling)

    def yearly_population_and_use_factors(self) -> list[tuple[int | None, float, float]]:
        """Return each year with its population and its use as multiples of today's. Use grows as population does."""
        return [
            (year, self.population_factor_in_year(year), self.population_factor_in_year(year)) for year in self.years
        ]


def read_current_and_design_years(options: OptionParser, code: DesignCode, findings: list[Finding]) -> tuple[int, int]:
    """Return today's year and the design year. They default to the current year and the design code's period."""
    current_year = date.today().year
    min_period = round(code.value("design_years"))
    year = options.year("year") or current_year
    design_year = options.year("design_year") or year + min_period
    if design_year <= year:
        raise options.fault("design-year-past", "design_year", design=str(design_year), year=str(year))
    if design_year > year + _MAX_DESIGN_PERIOD_YEARS:
        raise options.fault("design-year-far", "design_year", years=_MAX_DESIGN_PERIOD_YEARS)
    if not options.has("year"):
        findings.append(assumption("this-year", year=str(year), option=options.name("year")))
    if not options.has("design_year"):
        findings.append(
            assumption("code-period", year=str(design_year), years=min_period, option=options.name("design_year"))
        )
    elif design_year - year < min_period:
        findings.append(warning("period-short", years=design_year - year, least=min_period, code=code.name))
    if design_year < current_year:
        findings.append(warning("design-year-gone", year=str(design_year)))
    return year, design_year


def read_censuses(options: OptionParser) -> tuple[tuple[int, int], ...]:
    """Return the year and the people of each census, from the earliest. There must be none, or at least two."""
    people_by_year: dict[int, int] = {}
    for item in options.parser_per_repeated_value("census"):
        text = item.text("census")
        match = _CENSUS.fullmatch(text)
        people = units.parse_whole_number(match[2]) if match else None
        if not match or not people or people < 0:
            raise options.fault("bad-census", "census", given=text)
        year = int(match[1])
        if year in people_by_year and people_by_year[year] != people:
            raise options.fault("bad-census", "census", given=text)
        people_by_year[year] = people
    if len(people_by_year) == 1:
        raise options.fault("one-census", "census")
    return tuple(sorted(people_by_year.items()))


def read_population_growth_law(options: OptionParser, has_saturation: bool) -> GrowthLaw:
    """Return the chosen law of growth. The default is saturation if that population is known, and else geometric."""
    if not options.has("method"):
        return GrowthLaw.SATURATION if has_saturation else GrowthLaw.GEOMETRIC
    name = names_by_accepted_spelling("law", list(GrowthLaw)).get(normalise_name_for_matching(options.text("method")))
    if name is None:
        raise options.fault("bad-choice", "method", given=options.text("method"), elements=tuple(GrowthLaw))
    if name == GrowthLaw.SATURATION and not has_saturation:
        raise options.fault("asked-needs", "method", other=options.name("lots"))
    return GrowthLaw(name)


def read_saturation_population(options: OptionParser) -> float | None:
    """Return the population when every lot is built on, or None if neither it nor the lots are given."""
    options.allow_only_one("saturation", "lots")
    lots = options.count("lots", 1, MAX_PEOPLE)
    if lots is None:
        options.refuse_keys_given_without("lots", "people_per_lot")
        return options.count("saturation", 1, MAX_PEOPLE)
    options.refuse_keys_given_without("people_per_lot", "lots")
    return lots * (options.number("people_per_lot", 1, 500) or 0)


def population_growth_findings(growth: PopulationGrowth, options: OptionParser) -> list[Finding]:
    """Return the assumptions behind a growth, and warnings if it is very fast or passes saturation."""
    rate = growth.yearly_rate_under_law(growth.law)
    findings = []
    if not options.has("method"):
        findings.append(assumption("default-law", law=Phrase(f"law.{growth.law}"), option=options.name("method")))
    if growth.rate is None and growth.censuses:
        (earlier_year, _), (last_year, _) = growth.censuses[-2:]
        findings.append(assumption("census-rate", rate=100 * rate, first=str(earlier_year), last=str(last_year)))
    elif growth.rate is None:
        findings.append(assumption("saturation-rate", rate=100 * rate))
    design_factor = growth.population_factor_in_year(growth.design_year)
    if abs(rate) > _HIGH_RATE:
        findings.append(warning("rate-high", rate=100 * rate, times=design_factor))
    if design_factor > growth.ceiling * 1.001:
        findings.append(warning("beyond-saturation", option=options.name("method")))
    return findings
