"""Population and flows, year by year and zone by zone, and the flow that each component is designed for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS
from remanso._internal.formulas.growth import Law, rate_between
from remanso._internal.io.supply.demand import LITRES_A_DAY, DemandFacts, DemandZone

_OVER_PEAK_DAY = {
    "intake": "intake_percent",
    "surface-main": "surface_main_percent",
    "wells": "well_percent",
    "treatment": "treatment_percent",
}
_LIKELY_LITRES = (50, 500)
_MODEL_AGREES = 0.15


@dataclass(frozen=True)
class Modelled:
    """What a study knows better than any allowance, in m³/s."""

    use: float
    leakage: float
    planned_leakage: float


@dataclass(frozen=True)
class Year:
    """Every flow but the fire's includes the leakage, which has no peak."""

    year: int
    population: int
    allowance_l_per_person_day: float
    leakage_lps: float
    mean_lps: float
    peak_day_lps: float
    peak_hour_lps: float
    night_lps: float
    fires: int
    fire_lps: float
    """Of all the fires together."""


@dataclass(frozen=True)
class ZoneDemand:
    name: str
    rate_percent: float
    years: tuple[Year, ...]


@dataclass(frozen=True)
class Projection:
    method: str
    population: int
    """In the design year."""


@dataclass(frozen=True)
class CensusRate:
    from_year: int
    to_year: int
    rate_percent: float


@dataclass(frozen=True)
class Component:
    name: str
    over_peak_day_percent: float | None
    """None for the network, which carries peak hour and the fires."""
    today_lps: float
    design_lps: float


@dataclass(frozen=True)
class DemandForecast:
    """The answer of `remanso demand`."""

    code: str
    method: str
    rate_percent: float | None
    """None where the zones have their own."""
    census_rates: tuple[CensusRate, ...]
    projections: tuple[Projection, ...]
    peak_day_factor: float
    peak_hour_factor: float
    night_factor: float
    years: tuple[Year, ...]
    zones: tuple[ZoneDemand, ...]
    components: tuple[Component, ...]
    findings: tuple[Finding, ...]


def use_factor(demand: DemandForecast, year: Year | None = None) -> float:
    """Customers' use in that year, or the design year, over today's."""
    today, then = demand.years[0], year or demand.years[-1]
    return (then.mean_lps - then.leakage_lps) / (today.mean_lps - today.leakage_lps)


def forecast(facts: DemandFacts, model: Modelled | None = None) -> DemandForecast:
    growth, log = facts.zones[0].growth, list(facts.log)
    allowance, years = _allowance(facts, model, log), np.array(growth.years)
    passed = (years - years[0]) / (years[-1] - years[0])
    people = np.array([[zone.people * zone.growth.factor(year) for year in growth.years] for zone in facts.zones])
    first = np.array([[zone.allowance_m3s or allowance] for zone in facts.zones])
    use = people * (first + passed * ((facts.final_allowance_m3s or first) - first))
    if facts.losses is None and model:
        leakage = np.where(passed, model.planned_leakage, model.leakage) * use[:, :1] / use[:, 0].sum()
    else:
        today = facts.losses or 0.0
        losses = today + passed * ((today if facts.final_losses is None else facts.final_losses) - today)
        leakage = use * losses / (1 - losses)
    if facts.losses is None:
        log.append(assumption("leaks-from-study" if model else "no-leaks-counted"))
    if model and abs(use[:, 0].sum() / model.use - 1) > _MODEL_AGREES:
        log.append(warning("allowance-unlike-model", use=use[:, 0].sum() / LPS, model=model.use / LPS))

    def table(*columns: Sequence[float]) -> tuple[Year, ...]:
        return tuple(_year(facts, *figures) for figures in zip(growth.years, *columns, strict=True))

    town = table(people.sum(axis=0), use.sum(axis=0), leakage.sum(axis=0))
    most = max(year.population for year in town)
    if beyond := [Phrase(f"code.{item}") for item, rules in facts.code.rules.items() if rules[-1].up_to_people < most]:
        log.append(warning("beyond-code", code=facts.code.name, people=most, items=tuple(beyond)))
    rates = [100 * zone.growth.rate_for(growth.law) for zone in facts.zones]
    log.append(
        assumption("code-factors", code=facts.code.name, day=facts.peak_day, hour=facts.peak_hour, night=facts.night)
    )
    return DemandForecast(
        code=facts.code.name,
        method=growth.law.value,
        rate_percent=rates[0] if np.ptp(rates) < 1e-9 else None,
        census_rates=tuple(
            CensusRate(then, now, 100 * rate_between(growth.law, first, last, now - then))
            for (then, first), (now, last) in pairwise(growth.censuses)
        ),
        projections=_projections(facts.zones),
        peak_day_factor=facts.peak_day,
        peak_hour_factor=facts.peak_hour,
        night_factor=facts.night,
        years=town,
        zones=tuple(
            ZoneDemand(zone.name, rate, table(*own))
            for zone, rate, *own in zip(facts.zones, rates, people, use, leakage, strict=True)
            if zone.name
        ),
        components=_components(facts, town[0], town[-1]),
        findings=tuple(log),
    )


def _allowance(facts: DemandFacts, model: Modelled | None, log: list[Finding]) -> float:
    if facts.allowance_m3s or all(zone.allowance_m3s for zone in facts.zones):
        return facts.allowance_m3s or 0.0
    if billed := facts.billed_m3s or (model and model.use):
        people = facts.billed_people or facts.people
        litres = billed / people / LITRES_A_DAY
        log.append(assumption("allowance-billed", litres=litres, flow=billed / LPS, people=people))
        if not _LIKELY_LITRES[0] <= litres <= _LIKELY_LITRES[1]:
            log.append(warning("allowance-unlikely", litres=litres))
        return billed / people
    rule = facts.code.rule("allowance", facts.people, facts.climate)
    assert rule is not None
    log.append(assumption("allowance-code", litres=rule.value, code=facts.code.name))
    return rule.value * LITRES_A_DAY


def _year(facts: DemandFacts, year: int, people: float, use: float, leakage: float) -> Year:
    fires = round(facts.code.value("fires", people))
    use_lps, leakage_lps = float(use) / LPS, float(leakage) / LPS
    return Year(
        year=year,
        population=round(people),
        allowance_l_per_person_day=float(use / people / LITRES_A_DAY),
        leakage_lps=leakage_lps,
        mean_lps=use_lps + leakage_lps,
        peak_day_lps=use_lps * facts.peak_day + leakage_lps,
        peak_hour_lps=use_lps * facts.peak_hour + leakage_lps,
        night_lps=use_lps * facts.night + leakage_lps,
        fires=fires,
        fire_lps=fires * facts.code.value("fire_lps", people),
    )


def _projections(zones: Sequence[DemandZone]) -> tuple[Projection, ...]:
    laws = [law for law in Law if law is not Law.SATURATION or all(np.isfinite(at.growth.ceiling) for at in zones)]
    return tuple(
        Projection(law.value, round(sum(at.people * at.growth.factor(at.growth.design_year, law) for at in zones)))
        for law in laws
    )


def _components(facts: DemandFacts, *years: Year) -> tuple[Component, ...]:
    found = []
    for name, item in _OVER_PEAK_DAY.items():
        more = facts.code.value(item, years[-1].population)
        found.append(Component(name, more, *(year.peak_day_lps * (1 + more / 100) for year in years)))
    return (*found, Component("network", None, *(year.peak_hour_lps + year.fire_lps for year in years)))
