"""The people whom a system serves, zone by zone, and what each of them uses."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.formulas.growth import Law, grown
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.reference.design_code import CLIMATES, RANGES, DesignCode, climate_named
from remanso._internal.io.supply.population_growth import (
    MOST_PEOPLE,
    RATES_PERCENT,
    Growth,
    growth_findings,
    read_censuses,
    read_law,
    read_saturation,
    read_years,
)
from remanso._internal.io.tables.fixed_columns import read_table
from remanso._internal.io.tables.sheets import SUFFIXES

ZONE_COLUMNS = ("zone", "people", "saturation", "rate_percent", "allowance")
LITRES_A_DAY = LPS / SECONDS_PER_DAY
_FACTORS = ("peak_day", "peak_hour", "night")
_ZONES_AGREE = 0.01


@dataclass(frozen=True)
class DemandZone:
    name: str
    people: float
    growth: Growth
    allowance_m3s: float | None = None


@dataclass(frozen=True, eq=False)
class DemandFacts:
    code: DesignCode
    zones: tuple[DemandZone, ...]
    """One with no name stands for the whole town."""
    climate: str | None
    allowance_m3s: float | None
    """For each person. With none, it comes from what is billed, or else from the code."""
    billed_m3s: float | None
    billed_people: float | None
    final_allowance_m3s: float | None
    losses: float | None
    final_losses: float | None
    peak_day: float
    peak_hour: float
    night: float
    log: tuple[Finding, ...]

    @property
    def people(self) -> float:
        return sum(zone.people for zone in self.zones)


@dataclass(frozen=True)
class _Listed:
    name: str
    people: float
    saturation: float | None = None
    rate: float | None = None
    allowance_m3s: float | None = None


def read_demand(asked: OptionParser, code: DesignCode, has_model: bool = False) -> DemandFacts:
    """In a study the model tells what is billed, so no allowance need be given."""
    log = list[Finding]()
    asked.only_one("allowance", "billed")
    billed, accounts = _billed(asked, log)
    accounts, each = asked.count("accounts", 1, MOST_PEOPLE) or accounts, asked.number("people_per_account", 1, 100)
    if (asked.has("accounts") and not each) or (each and not accounts):
        asked.need("accounts", "people_per_account")
    billed_people = accounts * each if accounts and each else None
    zones = _zones(asked, code, billed_people, log)
    climate = climate_named(asked.text("climate"))
    if asked.has("climate") and climate is None:
        raise asked.fault("bad-choice", "climate", given=asked.text("climate"), elements=CLIMATES)
    allowance, final = (asked.quantity(key, units.ALLOWANCE, 10, 2000, "l") for key in ("allowance", "final_allowance"))
    people = sum(zone.people for zone in zones)
    is_known = allowance or billed or has_model or all(zone.allowance_m3s for zone in zones)
    if not (is_known or code.rule("allowance", people, climate)):
        raise asked.fault(
            "code-lacks-climate" if climate else "no-allowance",
            "allowance",
            billed=asked.name("billed"),
            climate=asked.name("climate"),
        )
    asked.only_with("losses", "final_losses")
    losses, final_losses = (asked.share(key, 0, 90) for key in ("losses", "final_losses"))
    peak_day, peak_hour, night = (_factor(asked, key, code, people, log) for key in _FACTORS)
    if peak_hour < peak_day:
        raise asked.fault("peaks-crossed", "peak_hour", hour=peak_hour, day=peak_day)
    return DemandFacts(
        code, zones, climate, allowance, billed, billed_people, final, losses, final_losses, peak_day, peak_hour, night,
        tuple(log),
    )  # fmt: skip


def _factor(asked: OptionParser, key: str, code: DesignCode, people: float, log: list[Finding]) -> float:
    value, rule = asked.number(key, *RANGES[key]) or code.value(key, people), code.rule(key, people)
    if rule and not rule.allows(value):
        nearest = rule.low if rule.low and value < rule.low else rule.high
        log.append(warning("outside-code", option=asked.name(key), value=value, limit=nearest, code=code.name))
    return value


def _billed(asked: OptionParser, log: list[Finding]) -> tuple[float | None, int | None]:
    """A billing table, a mean flow, or the volume of so many days."""
    asked.only_with("billed", "days")
    if asked.text("billed").lower().endswith(SUFFIXES):
        from remanso._internal.io.billing.billed_total import billed_m3s

        return billed_m3s(Path(asked.text("billed")), log)
    if days := asked.number("days", 1, 4000):
        volume = units.whole(asked.text("billed").lower().removesuffix("m3").removesuffix("m³"))
        given = asked.giving("billed", volume) if volume and volume > 0 else asked
        return (given.quantity("billed", units.VOLUME, 1, 1e10, "m3") or 0) / (days * SECONDS_PER_DAY), None
    if units.unit_key(asked.text("billed")).endswith("m3"):
        asked.only_with("days", "billed")
    return asked.flow("billed"), None


def _zones(
    asked: OptionParser, code: DesignCode, billed_people: float | None, log: list[Finding]
) -> tuple[DemandZone, ...]:
    asked.only_one("rate", "census")
    (year, design_year), censuses, saturation = (
        read_years(asked, code, log),
        read_censuses(asked),
        read_saturation(asked),
    )
    listed = _listed(path, log) if (path := asked.path("zones")) else []
    law = read_law(asked, bool(saturation) or (bool(listed) and all(zone.saturation for zone in listed)))
    town = Growth(law, year, design_year, asked.percent("rate", *RATES_PERCENT), censuses)
    overruled = {"rate": [at.rate is not None for at in listed], "allowance": [bool(at.allowance_m3s) for at in listed]}
    overruled |= {key: [bool(at.saturation) for at in listed] for key in ("saturation", "lots")}
    log += [
        warning("option-overruled", option=asked.name(key))
        for key, own in overruled.items()
        if own and all(own) and asked.has(key)
    ]
    people: float | None = asked.count("population", 1, MOST_PEOPLE)
    if listed and people and abs((total := sum(zone.people for zone in listed)) / people - 1) > _ZONES_AGREE:
        raise asked.fault("zones-differ", "population", people=people, total=total)
    people = sum(zone.people for zone in listed) or people or billed_people or _from_census(town)
    if not people:
        raise asked.fault("asked-missing", "population")
    # The town's saturation holds for the whole, so the zones with none of their own share what is left of it.
    room = (saturation or math.inf) - sum(zone.saturation or 0 for zone in listed)
    zones, sharing = [], people - sum(zone.people for zone in listed if zone.saturation)
    for zone in listed or [_Listed("", people)]:
        ceiling = zone.saturation / zone.people if zone.saturation else room / sharing
        if ceiling < 1:
            raise asked.fault("saturated-already", "lots" if asked.has("lots") else "saturation", people=people)
        growth = replace(town, ceiling=ceiling, rate=town.rate if zone.rate is None else zone.rate)
        if growth.rate is None and not censuses and math.isinf(ceiling):
            raise asked.fault(
                "no-growth", "rate", asked.path("zones"), census=asked.name("census"), lots=asked.name("lots")
            )
        if not RATES_PERCENT[0] <= 100 * (rate := growth.rate_for(law)) <= RATES_PERCENT[1] or (
            growth.factor(design_year) * zone.people < 1
        ):
            raise asked.fault("rate-impossible", "census" if censuses else "rate", rate=100 * rate)
        zones.append(DemandZone(zone.name, zone.people, growth, zone.allowance_m3s))
        log += [found for found in growth_findings(growth, asked) if found not in log]
    return tuple(zones)


def _from_census(growth: Growth) -> float | None:
    if not growth.censuses:
        return None
    year, people = growth.censuses[-1]
    law = Law.EXPONENTIAL if growth.law is Law.SATURATION else growth.law
    return people / (grown(law, growth.rate_for(law), year - growth.year) or math.inf)


def _listed(path: Path, log: list[Finding]) -> list[_Listed]:
    zones: dict[str, _Listed] = {}
    rows = read_table(path, ZONE_COLUMNS, required=ZONE_COLUMNS[:2])
    log += rows[0].unread()
    for row in rows:
        people, name = row.count("people"), row.name("zone") or str(row.line)
        saturation = row.count("saturation") if row.text("saturation") else None
        if name in zones:
            raise row.fault("table-repeated-row", name=name)
        if saturation and saturation < people:
            raise row.fault("saturated-already", option=name, people=people)
        rate = row.number_or(None, "rate_percent", *RATES_PERCENT)
        # A workbook stores 2% as 0.02, and hardly a town is planned for 0.02% a year.
        if rate and abs(rate) < 0.1 and "%" not in row.text("rate_percent"):
            raise row.fault("rate-or-share", value=rate, percent=100 * rate)
        allowance = row.number_or(None, "allowance", *RANGES["allowance"])
        zones[name] = _Listed(name, people, saturation, rate and rate / 100, allowance and allowance * LITRES_A_DAY)
    return list(zones.values())
