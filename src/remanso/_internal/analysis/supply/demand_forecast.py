"""This module forecasts population and flows by year and zone, and gives the design flow of each part of the system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS
from remanso._internal.formulas.growth import GrowthLaw, growth_rate_between_censuses
from remanso._internal.io.supply.demand import LITRES_A_DAY, DemandInputs, DemandZone

_CODE_ITEM_BY_COMPONENT = {
    "intake": "intake_percent",
    "surface-main": "surface_main_percent",
    "wells": "well_percent",
    "treatment": "treatment_percent",
}
"""For each component, the item of the design code that gives its margin over the peak day."""
_LIKELY_LITRES = (50, 500)
"""The range of a believable allowance, for each person and day."""
_MODEL_TOLERANCE = 0.15
"""Today's forecast use may differ from the model's by this share without a warning."""


@dataclass(frozen=True)
class ModelledFlows:
    """Modelled flows are the mean use and leakage that a study's model gives, in m³/s."""

    use_m3s: float
    leakage_m3s: float
    planned_leakage_m3s: float
    """The leakage with the plan."""


@dataclass(frozen=True)
class ForecastYear:
    """A forecast year holds the population and the flows of one year.

    Every flow but the fire's includes the leakage, which has no peak.
    """

    year: int
    population: int
    allowance_l_per_person_day: float
    leakage_lps: float
    mean_lps: float
    peak_day_lps: float
    peak_hour_lps: float
    night_lps: float
    fires: int
    """The number of fires at once that the design code asks for."""
    fire_lps: float
    """The flow of all those fires together."""


@dataclass(frozen=True)
class ZoneForecast:
    """A zone forecast holds one zone's yearly rate of growth, and its population and flows year by year."""

    name: str
    rate_percent: float
    years: tuple[ForecastYear, ...]


@dataclass(frozen=True)
class PopulationProjection:
    """A projection gives the population in the design year by one method of growth."""

    method: str
    population: int


@dataclass(frozen=True)
class CensusRate:
    """A census rate is the yearly growth between two censuses, by the forecast's method."""

    from_year: int
    to_year: int
    rate_percent: float


@dataclass(frozen=True)
class ComponentFlow:
    """A component flow is what one part of the system, such as the intake, must carry today and in the design year."""

    name: str
    over_peak_day_percent: float | None
    """The design code's margin over the peak day. It is None for the network, which carries peak hour and the fires."""
    today_lps: float
    design_lps: float


@dataclass(frozen=True)
class DemandForecast:
    """A demand forecast holds population and flows up to the design year. It is the result of `remanso demand`."""

    code: str
    """The name of the design code."""
    method: str
    rate_percent: float | None
    """The yearly rate of growth, or None if the zones have different ones."""
    census_rates: tuple[CensusRate, ...]
    projections: tuple[PopulationProjection, ...]
    peak_day_factor: float
    """Like the next two factors, this multiplies the customers' mean use."""
    peak_hour_factor: float
    night_factor: float
    years: tuple[ForecastYear, ...]
    """The whole town's figures, from today to the design year."""
    zones: tuple[ZoneForecast, ...]
    components: tuple[ComponentFlow, ...]
    findings: tuple[Finding, ...]


def consumption_growth_factor(demand: DemandForecast, year: ForecastYear | None = None) -> float:
    """Return the customers' use in a year as a multiple of today's. None stands for the design year."""
    today = demand.years[0]
    year = year or demand.years[-1]
    return (year.mean_lps - year.leakage_lps) / (today.mean_lps - today.leakage_lps)


def forecast_demand(inputs: DemandInputs, model: ModelledFlows | None = None) -> DemandForecast:
    """Forecast the population and the flows of each year up to the design year.

    In a study, the model's flows supply the allowance and the leakage where the inputs give none.
    """
    findings = list(inputs.findings)
    growth = inputs.zones[0].growth  # The zones share their years, method and censuses.
    years = np.array(growth.years)
    elapsed_share = (years - years[0]) / (years[-1] - years[0])

    # These tables have a row for each zone and a column for each year.
    town_allowance_m3s = _default_per_capita_demand_m3s(inputs, model, findings)
    people = np.array([_zone_population_by_year(zone) for zone in inputs.zones])
    first_allowance_m3s = np.array([[zone.allowance_m3s or town_allowance_m3s] for zone in inputs.zones])
    final_allowance_m3s = inputs.final_allowance_m3s or first_allowance_m3s
    use_m3s = people * (first_allowance_m3s + elapsed_share * (final_allowance_m3s - first_allowance_m3s))
    leakage_m3s = _forecast_leakage_by_zone_m3s(inputs, model, use_m3s, elapsed_share)

    if inputs.losses is None:
        findings.append(assumption("leaks-from-study" if model else "no-leaks-counted"))
    use_today_m3s = use_m3s[:, 0].sum()
    if model and abs(use_today_m3s / model.use_m3s - 1) > _MODEL_TOLERANCE:
        findings.append(warning("allowance-unlike-model", use=use_today_m3s / LPS, model=model.use_m3s / LPS))
    town = _tabulate_yearly_population_and_flows(
        inputs, people.sum(axis=0), use_m3s.sum(axis=0), leakage_m3s.sum(axis=0)
    )
    findings += _warn_of_population_beyond_design_code(inputs, town)
    findings.append(
        assumption(
            "code-factors", code=inputs.code.name, day=inputs.peak_day, hour=inputs.peak_hour, night=inputs.night
        )
    )

    rates_percent = [100 * zone.growth.yearly_rate_under_law(growth.law) for zone in inputs.zones]
    zones = []
    for row, zone in enumerate(inputs.zones):
        if zone.name:
            zone_years = _tabulate_yearly_population_and_flows(inputs, people[row], use_m3s[row], leakage_m3s[row])
            zones.append(ZoneForecast(zone.name, rates_percent[row], zone_years))
    census_rates = []
    for (from_year, from_people), (to_year, to_people) in pairwise(growth.censuses):
        rate = growth_rate_between_censuses(growth.law, from_people, to_people, to_year - from_year)
        census_rates.append(CensusRate(from_year, to_year, 100 * rate))
    return DemandForecast(
        code=inputs.code.name,
        method=growth.law.value,
        rate_percent=rates_percent[0] if np.ptp(rates_percent) < 1e-9 else None,
        census_rates=tuple(census_rates),
        projections=_project_population_by_each_method(inputs.zones),
        peak_day_factor=inputs.peak_day,
        peak_hour_factor=inputs.peak_hour,
        night_factor=inputs.night,
        years=town,
        zones=tuple(zones),
        components=_design_flows_by_system_component(inputs, town[0], town[-1]),
        findings=tuple(findings),
    )


def _zone_population_by_year(zone: DemandZone) -> list[float]:
    return [zone.people * zone.growth.population_factor_in_year(year) for year in zone.growth.years]


def _default_per_capita_demand_m3s(inputs: DemandInputs, model: ModelledFlows | None, findings: list[Finding]) -> float:
    """Return today's consumption per person, for the zones that have no allowance of their own.

    It is the one that is given, or else it comes from what is billed, from the model's use, or from the design code.
    """
    if inputs.allowance_m3s or all(zone.allowance_m3s for zone in inputs.zones):
        return inputs.allowance_m3s or 0.0
    billed_m3s = inputs.billed_m3s
    if not billed_m3s and model:
        billed_m3s = model.use_m3s
    if billed_m3s:
        people = inputs.billed_people or inputs.people
        allowance_m3s = billed_m3s / people
        litres = allowance_m3s / LITRES_A_DAY
        findings.append(assumption("allowance-billed", litres=litres, flow=billed_m3s / LPS, people=people))
        if not _LIKELY_LITRES[0] <= litres <= _LIKELY_LITRES[1]:
            findings.append(warning("allowance-unlikely", litres=litres))
        return allowance_m3s
    rule = inputs.code.find_rule("allowance", inputs.people, inputs.climate)
    assert rule is not None
    findings.append(assumption("allowance-code", litres=rule.value, code=inputs.code.name))
    return rule.value * LITRES_A_DAY


def _forecast_leakage_by_zone_m3s(
    inputs: DemandInputs, model: ModelledFlows | None, use_m3s: Floats, elapsed_share: Floats
) -> Floats:
    """Return the leakage by zone and year.

    A given share of inflow moves in a straight line to its final value. Without one, a study's leakage is today's in
    the first year and the plan's after it, shared between the zones as today's use is.
    """
    if inputs.losses is None and model:
        town_leakage_m3s = np.where(elapsed_share > 0, model.planned_leakage_m3s, model.leakage_m3s)
        return np.asarray(town_leakage_m3s * use_m3s[:, :1] / use_m3s[:, 0].sum())
    first_share = inputs.losses or 0.0
    final_share = first_share if inputs.final_losses is None else inputs.final_losses
    loss_share = first_share + elapsed_share * (final_share - first_share)
    return np.asarray(use_m3s * loss_share / (1 - loss_share))


def _warn_of_population_beyond_design_code(inputs: DemandInputs, town: Sequence[ForecastYear]) -> list[Finding]:
    """Warn if the town outgrows the largest population for which the design code gives an item."""
    most_people = max(year.population for year in town)
    outgrown = []
    for item, rules in inputs.code.rules.items():
        if rules[-1].up_to_people < most_people:
            outgrown.append(Phrase(f"code.{item}"))
    if not outgrown:
        return []
    return [warning("beyond-code", code=inputs.code.name, people=most_people, items=tuple(outgrown))]


def _tabulate_yearly_population_and_flows(
    inputs: DemandInputs, people: Floats, use_m3s: Floats, leakage_m3s: Floats
) -> tuple[ForecastYear, ...]:
    """Return the figures of each year for one zone, or for the whole town."""
    years = inputs.zones[0].growth.years
    return tuple(
        _population_and_design_flows_of_year(inputs, *figures)
        for figures in zip(years, people, use_m3s, leakage_m3s, strict=True)
    )


def _population_and_design_flows_of_year(
    inputs: DemandInputs, year: int, people: float, use_m3s: float, leakage_m3s: float
) -> ForecastYear:
    """Return one year's population with its mean, peak day, peak hour, night and fire flows."""
    fires = round(inputs.code.value("fires", people))
    use_lps = float(use_m3s) / LPS
    leakage_lps = float(leakage_m3s) / LPS
    return ForecastYear(
        year=year,
        population=round(people),
        allowance_l_per_person_day=float(use_m3s / people / LITRES_A_DAY),
        leakage_lps=leakage_lps,
        mean_lps=use_lps + leakage_lps,
        peak_day_lps=use_lps * inputs.peak_day + leakage_lps,
        peak_hour_lps=use_lps * inputs.peak_hour + leakage_lps,
        night_lps=use_lps * inputs.night + leakage_lps,
        fires=fires,
        fire_lps=fires * inputs.code.value("fire_lps", people),
    )


def _project_population_by_each_method(zones: Sequence[DemandZone]) -> tuple[PopulationProjection, ...]:
    """Return the design year's population by each method. Saturation needs a limit in every zone."""
    can_saturate = all(np.isfinite(zone.growth.ceiling) for zone in zones)
    projections = []
    for law in GrowthLaw:
        if law is GrowthLaw.SATURATION and not can_saturate:
            continue
        people = sum(
            zone.people * zone.growth.population_factor_in_year(zone.growth.design_year, law) for zone in zones
        )
        projections.append(PopulationProjection(law.value, round(people)))
    return tuple(projections)


def _design_flows_by_system_component(
    inputs: DemandInputs, today: ForecastYear, design: ForecastYear
) -> tuple[ComponentFlow, ...]:
    """Return the flow that each component of the supply system must carry, today and in the design year."""
    components = []
    for name, code_item in _CODE_ITEM_BY_COMPONENT.items():
        margin_percent = inputs.code.value(code_item, design.population)
        factor = 1 + margin_percent / 100
        components.append(
            ComponentFlow(name, margin_percent, today.peak_day_lps * factor, design.peak_day_lps * factor)
        )
    network_today_lps = today.peak_hour_lps + today.fire_lps
    network_design_lps = design.peak_hour_lps + design.fire_lps
    components.append(ComponentFlow("network", None, network_today_lps, network_design_lps))
    return tuple(components)
