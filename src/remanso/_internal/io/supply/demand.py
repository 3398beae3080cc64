"""This module reads the options of a demand forecast: the people of each zone, their growth, and what each uses."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.formulas.growth import GrowthLaw, population_growth_factor
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import CLIMATES, CODE_ITEM_RANGES, DesignCode, parse_climate
from remanso._internal.io.supply.population_growth import (
    MAX_PEOPLE,
    RATES_PERCENT,
    PopulationGrowth,
    population_growth_findings,
    read_censuses,
    read_current_and_design_years,
    read_population_growth_law,
    read_saturation_population,
)
from remanso._internal.io.tables.predefined_tables import read_predefined_table_rows
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES

ZONE_COLUMNS = ("zone", "people", "saturation", "rate_percent", "allowance")
LITRES_A_DAY = LPS / SECONDS_PER_DAY
"""One litre a day, in m³/s."""
_POPULATION_TOLERANCE = 0.01
"""The people of the zones may differ from the given population by this share."""


@dataclass(frozen=True)
class DemandZone:
    """A demand zone is a part of the town that has its own population and growth."""

    name: str
    people: float
    growth: PopulationGrowth
    allowance_m3s: float | None = None
    """What each person uses, or None to take the town's allowance."""


@dataclass(frozen=True, eq=False)
class DemandInputs:
    """The inputs of a demand forecast hold the town's people, their use and its peaks, checked and in SI."""

    code: DesignCode
    zones: tuple[DemandZone, ...]
    """If no zones are listed, one with no name stands for the whole town."""
    climate: str | None
    allowance_m3s: float | None
    """What each person uses today. With None, it comes from what is billed, or else from the design code."""
    billed_m3s: float | None
    billed_people: float | None
    """The number of accounts times the people of each, if both are known."""
    final_allowance_m3s: float | None
    """What each person uses in the design year, or None if that stays as it is."""
    losses: float | None
    """Today's leakage as a share of inflow."""
    final_losses: float | None
    """That share in the design year, or None if it stays as it is."""
    peak_day: float
    """Like the next two factors, this multiplies the customers' mean use."""
    peak_hour: float
    night: float
    findings: tuple[Finding, ...]

    @property
    def people(self) -> float:
        """Return today's population of the whole town."""
        return sum(zone.people for zone in self.zones)


@dataclass(frozen=True)
class _ZoneRow:
    """A zone row holds what the table of zones states, with None where the town's figure applies."""

    name: str
    people: float
    saturation: float | None = None
    rate: float | None = None
    allowance_m3s: float | None = None


def read_demand_forecast_inputs(options: OptionParser, code: DesignCode, has_model: bool = False) -> DemandInputs:
    """Read the options of `remanso demand`, or the [demand] of a study file.

    With a model, no allowance need be given, since the model tells what is used.
    """
    findings: list[Finding] = []
    options.allow_only_one("allowance", "billed")
    billed_m3s, billed_accounts = _read_billed_flow_and_account_count(options, findings)
    billed_people = _population_from_billed_accounts(options, billed_accounts)
    zones = _read_demand_forecast_zones(options, code, billed_people, findings)
    people = sum(zone.people for zone in zones)
    climate = parse_climate(options.text("climate"))
    if options.has("climate") and climate is None:
        raise options.fault("bad-choice", "climate", given=options.text("climate"), elements=CLIMATES)

    allowance_m3s = options.quantity("allowance", units.PER_CAPITA_DEMAND, 10, 2000, "l")
    final_allowance_m3s = options.quantity("final_allowance", units.PER_CAPITA_DEMAND, 10, 2000, "l")
    is_use_known = allowance_m3s or billed_m3s or has_model or all(zone.allowance_m3s for zone in zones)
    if not is_use_known and not code.find_rule("allowance", people, climate):
        kind = "code-lacks-climate" if climate else "no-allowance"
        raise options.fault(kind, "allowance", billed=options.name("billed"), climate=options.name("climate"))

    options.refuse_keys_given_without("losses", "final_losses")
    losses = options.share("losses", 0, 90)
    final_losses = options.share("final_losses", 0, 90)
    peak_day = _read_peak_or_night_factor(options, "peak_day", code, people, findings)
    peak_hour = _read_peak_or_night_factor(options, "peak_hour", code, people, findings)
    night = _read_peak_or_night_factor(options, "night", code, people, findings)
    if peak_hour < peak_day:
        raise options.fault("peaks-crossed", "peak_hour", hour=peak_hour, day=peak_day)
    return DemandInputs(
        code=code,
        zones=zones,
        climate=climate,
        allowance_m3s=allowance_m3s,
        billed_m3s=billed_m3s,
        billed_people=billed_people,
        final_allowance_m3s=final_allowance_m3s,
        losses=losses,
        final_losses=final_losses,
        peak_day=peak_day,
        peak_hour=peak_hour,
        night=night,
        findings=tuple(findings),
    )


def _read_peak_or_night_factor(
    options: OptionParser, key: str, code: DesignCode, people: float, findings: list[Finding]
) -> float:
    """Return a peak or night factor, as it is given or else the design code's. Warn if the code forbids it."""
    factor = options.number(key, *CODE_ITEM_RANGES[key]) or code.value(key, people)
    rule = code.find_rule(key, people)
    if rule and not rule.is_in_allowed_range(factor):
        broken_limit = rule.low if rule.low and factor < rule.low else rule.high
        findings.append(
            warning("outside-code", option=options.name(key), value=factor, limit=broken_limit, code=code.name)
        )
    return factor


def _read_billed_flow_and_account_count(
    options: OptionParser, findings: list[Finding]
) -> tuple[float | None, int | None]:
    """Read what is billed, from a billing table, as a mean flow, or as the volume of so many days.

    Returns:
        The mean flow in m³/s, or None if nothing is given, and the number of accounts if a table tells it.
    """
    options.refuse_keys_given_without("billed", "days")
    text = options.text("billed")
    if text.lower().endswith(TABLE_SUFFIXES):
        from remanso._internal.io.billing.billed_total import read_total_billed_consumption

        return read_total_billed_consumption(Path(text), findings)
    if days := options.number("days", 1, 4000):
        # A volume is first read as a whole number, which may have thousands separators.
        whole_m3 = units.parse_whole_number(text.lower().removesuffix("m3").removesuffix("m³"))
        if whole_m3 and whole_m3 > 0:
            options = options.with_value("billed", whole_m3)
        volume_m3 = options.quantity("billed", units.VOLUME, 1, 1e10, "m3") or 0
        return volume_m3 / (days * SECONDS_PER_DAY), None
    if units.normalise_unit_spelling(text).endswith("m3"):
        options.refuse_keys_given_without("days", "billed")
    return options.flow_m3s("billed"), None


def _population_from_billed_accounts(options: OptionParser, billed_accounts: int | None) -> float | None:
    """Return the accounts, as given or from the billing table, times the people of each. Return None if not given."""
    accounts = options.count("accounts", 1, MAX_PEOPLE) or billed_accounts
    people_per_account = options.number("people_per_account", 1, 100)
    if accounts and people_per_account:
        return accounts * people_per_account
    if options.has("accounts") or people_per_account:
        options.require("accounts", "people_per_account")
    return None


def _read_demand_forecast_zones(
    options: OptionParser, code: DesignCode, billed_people: float | None, findings: list[Finding]
) -> tuple[DemandZone, ...]:
    """Return the listed zones with their people and growth, or one with no name for the whole town."""
    options.allow_only_one("rate", "census")
    year, design_year = read_current_and_design_years(options, code, findings)
    censuses = read_censuses(options)
    saturation = read_saturation_population(options)
    path = options.path("zones")
    rows = _read_zone_population_table(path, findings) if path else []
    every_zone_saturates = bool(rows) and all(row.saturation for row in rows)
    law = read_population_growth_law(options, has_saturation=bool(saturation) or every_zone_saturates)
    town_growth = PopulationGrowth(
        law, year, design_year, options.fraction_requiring_percent_sign("rate", *RATES_PERCENT), censuses
    )
    findings += _warn_of_options_overridden_by_zones(options, rows)
    people = _read_current_population(options, rows, billed_people, town_growth)

    # The town's saturation holds for the whole, so the zones with none of their own share what is left of it.
    shared_saturation = (saturation or math.inf) - sum(row.saturation or 0 for row in rows)
    sharing_people = people - sum(row.people for row in rows if row.saturation)
    zones = []
    for row in rows or [_ZoneRow("", people)]:
        ceiling = row.saturation / row.people if row.saturation else shared_saturation / sharing_people
        if ceiling < 1:
            raise options.fault("saturated-already", "lots" if options.has("lots") else "saturation", people=people)
        rate = town_growth.rate if row.rate is None else row.rate
        growth = replace(town_growth, ceiling=ceiling, rate=rate)
        _refuse_impossible_population_growth(options, growth, row.people)
        zones.append(DemandZone(row.name, row.people, growth, row.allowance_m3s))
        findings += [finding for finding in population_growth_findings(growth, options) if finding not in findings]
    return tuple(zones)


def _warn_of_options_overridden_by_zones(options: OptionParser, rows: list[_ZoneRow]) -> list[Finding]:
    """Warn of the town's options that have no effect, because every zone has a figure of its own."""
    if not rows:
        return []
    every_zone_saturates = all(row.saturation for row in rows)
    is_overruled = {
        "rate": all(row.rate is not None for row in rows),
        "allowance": all(row.allowance_m3s for row in rows),
        "saturation": every_zone_saturates,
        "lots": every_zone_saturates,
    }
    keys = [key for key in is_overruled if is_overruled[key] and options.has(key)]
    return [warning("option-overruled", option=options.name(key)) for key in keys]


def _read_current_population(
    options: OptionParser, rows: list[_ZoneRow], billed_people: float | None, growth: PopulationGrowth
) -> float:
    """Return today's population: the zones' sum, or else as it is given, from the accounts, or from the census."""
    given_people = options.count("population", 1, MAX_PEOPLE)
    listed_people = sum(row.people for row in rows)
    if rows and given_people and abs(listed_people / given_people - 1) > _POPULATION_TOLERANCE:
        raise options.fault("zones-differ", "population", people=given_people, total=listed_people)
    people = listed_people or given_people or billed_people or _project_last_census_to_today(growth)
    if not people:
        raise options.fault("asked-missing", "population")
    return people


def _project_last_census_to_today(growth: PopulationGrowth) -> float | None:
    """Return today's population as it has grown since the last census, or None if there is no census."""
    if not growth.censuses:
        return None
    census_year, census_people = growth.censuses[-1]
    law = GrowthLaw.EXPONENTIAL if growth.law is GrowthLaw.SATURATION else growth.law
    census_over_today = population_growth_factor(law, growth.yearly_rate_under_law(law), census_year - growth.year)
    if not census_over_today:
        return 0.0
    return census_people / census_over_today


def _refuse_impossible_population_growth(options: OptionParser, growth: PopulationGrowth, people: float) -> None:
    """Raise `InputError` if nothing gives a zone's rate, if the rate is out of range, or if it leaves nobody there."""
    if growth.rate is None and not growth.censuses and math.isinf(growth.ceiling):
        zone_table = options.path("zones")
        raise options.fault("no-growth", "rate", zone_table, census=options.name("census"), lots=options.name("lots"))
    rate_percent = 100 * growth.yearly_rate_under_law(growth.law)
    is_in_range = RATES_PERCENT[0] <= rate_percent <= RATES_PERCENT[1]
    if not is_in_range or growth.population_factor_in_year(growth.design_year) * people < 1:
        raise options.fault("rate-impossible", "census" if growth.censuses else "rate", rate=rate_percent)


def _read_zone_population_table(path: Path, findings: list[Finding]) -> list[_ZoneRow]:
    """Read the table of demand zones. Raise if a zone is repeated or is already past its saturation."""
    zones: dict[str, _ZoneRow] = {}
    rows = read_predefined_table_rows(path, ZONE_COLUMNS, required=("zone", "people"))
    findings += rows[0].note_unknown_columns()
    for row in rows:
        people = row.count("people")
        name = row.element_id("zone") or str(row.line)
        saturation = row.count("saturation") if row.text("saturation") else None
        if name in zones:
            raise row.fault("table-repeated-row", name=name)
        if saturation and saturation < people:
            raise row.fault("saturated-already", option=name, people=people)
        rate_percent = row.optional_number(None, "rate_percent", *RATES_PERCENT)
        # A workbook stores 2% as 0.02, and hardly a town is planned for 0.02% a year.
        if rate_percent and abs(rate_percent) < 0.1 and "%" not in row.text("rate_percent"):
            raise row.fault("rate-or-share", value=rate_percent, percent=100 * rate_percent)
        litres = row.optional_number(None, "allowance", *CODE_ITEM_RANGES["allowance"])
        zones[name] = _ZoneRow(
            name=name,
            people=people,
            saturation=saturation,
            rate=None if rate_percent is None else rate_percent / 100,
            allowance_m3s=None if litres is None else litres * LITRES_A_DAY,
        )
    return list(zones.values())
