"""This module runs a study's supply checks, and derives from them the design-year loads that a plan must meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from remanso._internal.analysis.scenarios.compliance import (
    DesignScenario,
    check_design_scenarios,
    find_newly_failing_fire_sites,
)
from remanso._internal.analysis.scenarios.design_load_cases import WEAK_HYDRANT_KEPT_SHARE, DesignLoadCases
from remanso._internal.analysis.scenarios.fire_flow import FireFlowSolver
from remanso._internal.analysis.scenarios.pipe_reinforcement import plan_pipe_enlargements
from remanso._internal.analysis.scenarios.washouts import find_low_velocity_pipes_and_washouts
from remanso._internal.analysis.supply.demand_forecast import (
    DemandForecast,
    ModelledFlows,
    consumption_growth_factor,
    forecast_demand,
)
from remanso._internal.analysis.supply.household_survey import analyse_household_survey
from remanso._internal.analysis.supply.tank_storage import (
    StorageCheck,
    TankDemand,
    compare_tank_capacity_with_need,
    yearly_tank_demands_from_given_flow,
)
from remanso._internal.analysis.supply.tank_zones import TankZone, find_zones_fed_by_tanks
from remanso._internal.analysis.supply.weirs import compute_weir_flows
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.safety_limits import SafetyLimits
from remanso._internal.io.options.study_options import Options
from remanso._internal.io.supply.study_sections import SupplyInputs
from remanso._internal.io.supply.tank import TankInputs, default_tank_storage_inputs
from remanso._internal.io.supply.trunk_main_route import fill_missing_flows_along_main
from remanso._internal.network.model import Nodes
from remanso._internal.optimization.plan_types import PlanRun
from remanso._internal.study.results.supply import ScenarioResults, SupplyChecks, TankStorageCheck
from remanso._internal.study.results.trunk_main import design_trunk_main

_TRICKLE_SHARE = 0.05
"""A tank's supply is off in the hours in which it is no more than this share of its peak."""
_MIN_OFF_HOURS = 3
"""A supply that is off for this many hours a day is intermittent."""

_YearFactors = tuple[int | None, float, float]
"""A year, with its population and its use as multiples of today's."""


def fill_in_default_safety_limits(options: Options, inputs: SupplyInputs, baseline: RunResults) -> SafetyLimits:
    """Return the study's safety limits, with those that it leaves out taken from its forecast and its design code."""
    safety, code = options.safety, options.code
    demand = _forecast_demand_from_model_runs(inputs, baseline, baseline)
    if inputs.mains:
        _require_trunk_main_flows(inputs, options, demand, baseline)
    if demand is None:
        if not inputs.wants_scenarios:
            return safety
        peak_hour = safety.peak_hour or code.value("peak_hour")
        night = safety.night or code.value("night")
        return replace(safety, peak_hour=peak_hour, night=night)

    people = max(year.population for year in demand.years)
    fires = 1 if "fire_flow" in safety.given else round(code.value("fires", people))
    if "fires" in safety.given:
        fires = safety.fires
    growth = safety.growth if "demand_growth" in safety.given else consumption_growth_factor(demand) - 1
    fire_m3s = safety.fire_m3s or code.value("fire_lps", people) * LPS
    return replace(
        safety,
        growth=growth,
        peak_hour=safety.peak_hour or demand.peak_hour_factor,
        night=safety.night or demand.night_factor,
        fires=fires,
        fire_m3s=fire_m3s if fires else 0.0,
    )


def assess_demand_storage_and_mains(
    inputs: SupplyInputs,
    options: Options,
    baseline: RunResults,
    proposal: RunResults,
    scenarios: ScenarioResults | None,
) -> SupplyChecks:
    """Run the checks of demand, tanks, mains, weirs and survey that a study asks for, and add its scenarios."""
    demand = _forecast_demand_from_model_runs(inputs, baseline, proposal)
    tanks = _check_tank_storage_before_and_after(inputs, options, demand, baseline, proposal)
    flows_m3s = _zone_and_tank_peak_day_flows_m3s(tanks, demand)
    growth = consumption_growth_factor(demand) if demand else None
    mains = tuple(design_trunk_main(main, options.code, options.catalogue, flows_m3s, growth) for main in inputs.mains)
    weirs = compute_weir_flows(inputs.weirs) if inputs.weirs else None
    survey = analyse_household_survey(inputs.survey) if inputs.survey else None
    return SupplyChecks(demand, scenarios, tanks, mains, weirs, survey)


def assess_design_scenarios(
    load_cases: DesignLoadCases,
    baseline: RunResults,
    proposal: PlanRun,
    options: Options,
    inputs: SupplyInputs,
    cores: int,
) -> ScenarioResults:
    """Solve the design scenarios without the plan and with it, and find the pipes to enlarge or to wash out."""
    safety, limits, planned = options.safety, options.limits, proposal.planned
    solver_with_plan = partial(FireFlowSolver, baseline, proposal.run, planned.node_positions, safety.fire_pressure_m)
    open_kv_by_valve = dict(zip(planned.valves, proposal.stations_open_kv_m3h_bar, strict=True))
    with (
        FireFlowSolver.for_baseline_network(
            baseline, safety.fire_pressure_m, load_cases.baseline_pressures_m
        ) as before,
        solver_with_plan() as after,
        solver_with_plan(open_kv_by_valve) as with_sized_valves,
    ):
        rows, hydrants = check_design_scenarios(load_cases, before, after, with_sized_valves, limits, cores)
        newly_failing: Sequence[str] = ()
        if proposal.plan.changes_hydraulics:
            newly_failing = find_newly_failing_fire_sites(load_cases, before, after, cores)
        reinforcement = plan_pipe_enlargements(
            after, load_cases.highest_demand_horizon, inputs.pipe_sizes, limits.min_pressure_m
        )
    findings = _load_case_assumption_findings(load_cases, safety) + _warn_of_failing_design_scenarios(
        rows, load_cases, safety
    )
    if newly_failing:
        findings.append(warning("fire-lost-elsewhere", newly_failing, tried=len(load_cases.unchosen_fires)))
    return ScenarioResults(
        rows=rows,
        fires_at_once=safety.fires if hydrants else 0,
        hydrants_are_chosen=load_cases.are_sites_chosen,
        hydrants=hydrants,
        slow_pipes=find_low_velocity_pipes_and_washouts(proposal.run, limits.min_velocity_ms),
        reinforcement=reinforcement,
        findings=tuple(findings),
    )


def _forecast_demand_from_model_runs(
    inputs: SupplyInputs, baseline: RunResults, proposal: RunResults
) -> DemandForecast | None:
    """Return the demand forecast that starts from the model's use and leakage, or None if the study asks for none."""
    if not inputs.demand:
        return None
    modelled = ModelledFlows(
        use_m3s=baseline.consumption_m3_per_day / SECONDS_PER_DAY,
        leakage_m3s=baseline.leakage_m3_per_day / SECONDS_PER_DAY,
        planned_leakage_m3s=proposal.leakage_m3_per_day / SECONDS_PER_DAY,
    )
    return forecast_demand(inputs.demand, modelled)


def _require_trunk_main_flows(
    inputs: SupplyInputs, options: Options, demand: DemandForecast | None, baseline: RunResults
) -> None:
    """Raise `InputError` if a trunk main lacks a flow, so that the user need not wait for the planner to hear of it."""
    tanks = _check_tank_storage_before_and_after(inputs, options, demand, baseline, baseline)
    flows_m3s = _zone_and_tank_peak_day_flows_m3s(tanks, demand)
    for main in inputs.mains:
        growth = main.growth_factor or (consumption_growth_factor(demand) if demand else None)
        fill_missing_flows_along_main(main.points, flows_m3s, growth)


def _load_case_assumption_findings(load_cases: DesignLoadCases, safety: SafetyLimits) -> list[Finding]:
    """Return what the load cases assume of growth, peak hour and fires, or a warning if no fire could be placed."""
    findings = []
    if len(load_cases.horizons) > 1:
        findings.append(assumption("growth", share=100 * safety.growth))
    peak_today = load_cases.horizons[0].peak
    if peak_today.demand_factor > 1:
        findings.append(assumption("peak-raised", factor=safety.peak_hour, times=peak_today.demand_factor))
    fire_cases = load_cases.highest_demand_horizon.fires
    if fire_cases:
        findings.append(
            assumption(
                "fire-places" if load_cases.are_sites_chosen else "fire",
                fires=Phrase("scenarios.fires", {"count": safety.fires}),
                diameter=1000 * safety.hydrant_pipe_m,
                count=len(fire_cases),
                flow=safety.fire_m3s / LPS,
                pressure=safety.fire_pressure_m,
            )
        )
    elif safety.fire_m3s:
        findings.append(warning("no-fire-places", diameter=1000 * safety.hydrant_pipe_m))
    return findings


def _warn_of_failing_design_scenarios(
    rows: Sequence[DesignScenario], load_cases: DesignLoadCases, safety: SafetyLimits
) -> list[Finding]:
    """Warn of the limits that are broken in the year of highest demand, and of scenarios that could not be solved.

    A limit that the network already breaks is no fault of the plan, but the engineer asked for it and should know.
    """
    horizon = load_cases.highest_demand_horizon
    findings = []
    for row in rows:
        if row.is_design_year != horizon.is_design_year:
            continue
        low_before = row.before.low_pressure_nodes
        if row.name == "fire":
            if low_before:
                code = "fire-fails-today" if load_cases.do_failures_bind else "fire-places-fail"
                kept_percent = 100 * WEAK_HYDRANT_KEPT_SHARE
                findings.append(warning(code, low_before, pressure=safety.fire_pressure_m, kept=kept_percent))
            newly_low = [node for node in row.after.low_pressure_nodes if node not in low_before]
            if newly_low:
                findings.append(warning("fire-fails-with-plan", newly_low))
        elif row.name == "peak" and horizon.peak.has_fire_or_scaled_demand and low_before:
            findings.append(warning("growth-fails-today", low_before, share=100 * (horizon.peak.demand_factor - 1)))
    if any(row.before.min_pressure_m is None or row.after.min_pressure_m is None for row in rows):
        findings.append(warning("scenario-unsolved"))
    return findings


def _check_tank_storage_before_and_after(
    inputs: SupplyInputs, options: Options, demand: DemandForecast | None, baseline: RunResults, proposal: RunResults
) -> tuple[TankStorageCheck, ...]:
    """Check each tank's storage without the plan and with it. Pass the baseline twice if there is no plan yet."""
    nodes = baseline.network.nodes
    model_tanks = tuple(name for name in inputs.tank_capacities_m3 if name in nodes.ids)
    tanks = _choose_tanks_for_storage_check(inputs, model_tanks, nodes, has_forecast=demand is not None)
    tanks_with_zones = [tank.name for tank in tanks if tank.flow_m3s is None]
    zones_before: dict[str, TankZone] = {}
    zones_after: dict[str, TankZone] = {}
    if tanks_with_zones:
        # Every tank of the model has its share of the junctions, whether it is checked or not.
        sharing = list(dict.fromkeys([*tanks_with_zones, *model_tanks]))
        zones_before = _find_supply_zone_of_each_tank(baseline, sharing)
        zones_after = _find_supply_zone_of_each_tank(proposal, sharing)

    original_ids = set(nodes.ids)
    checks = []
    for tank in tanks:
        if tank.flow_m3s is not None:
            storage = compare_tank_capacity_with_need(
                tank, yearly_tank_demands_from_given_flow(tank, _demand_growth_factors_by_year(demand)), options.code
            )
            checks.append(
                TankStorageCheck(tank.name, zone_junctions=None, zone_length_km=None, before=storage, after=None)
            )
            continue
        zone_before, zone_after = zones_before[tank.name], zones_after[tank.name]
        tank = _tank_with_modelled_filling_hours(tank, zone_before)
        capacity_m3 = inputs.tank_capacities_m3.get(tank.name)
        before = _check_tank_storage_for_zone(tank, zone_before, capacity_m3, options, demand)
        after = _check_tank_storage_for_zone(tank, zone_after, capacity_m3, options, demand)
        checks.append(
            TankStorageCheck(
                name=tank.name,
                zone_junctions=tuple(junction for junction in zone_after.junctions if junction in original_ids),
                zone_length_km=zone_after.pipe_length_m / 1000,
                before=before,
                after=None if proposal is baseline else after,
            )
        )
    return tuple(checks)


def _choose_tanks_for_storage_check(
    inputs: SupplyInputs, model_tanks: tuple[str, ...], nodes: Nodes, has_forecast: bool
) -> list[TankInputs]:
    """Return the tanks that the study lists and, with a forecast, the model's others.

    If neither the study nor the model has a tank, the model's sources are checked as tanks.
    """
    listed = list(inputs.tanks)
    if not has_forecast:
        return listed
    candidates = model_tanks if model_tanks or listed else nodes.select_ids(nodes.sources)
    listed_names = {tank.name for tank in listed}
    return listed + [default_tank_storage_inputs(name) for name in candidates if name not in listed_names]


def _find_supply_zone_of_each_tank(run: RunResults, tank_ids: list[str]) -> dict[str, TankZone]:
    tank_nodes = [run.network.nodes.ids.index(tank_id) for tank_id in tank_ids]
    return dict(zip(tank_ids, find_zones_fed_by_tanks(run, tank_nodes), strict=True))


def _tank_with_modelled_filling_hours(tank: TankInputs, zone: TankZone) -> TankInputs:
    """Return the tank filled as in the model, if its supply is intermittent there and the study gives no hours.

    Taking the supply to be steady would size such a tank far too small.
    """
    supply_m3s = np.maximum(zone.use_m3s + zone.leak_m3s + zone.net_inflow_m3s, 0)
    is_on = supply_m3s > _TRICKLE_SHARE * supply_m3s.max()
    hours_on = int(is_on.sum())
    is_intermittent = 0 < hours_on <= 24 - _MIN_OFF_HOURS
    if tank.is_filling_given or tank.has_no_curve or not zone.junctions or not is_intermittent:
        return tank
    inflow_m3s = supply_m3s * is_on
    factors_by_minute = np.repeat(inflow_m3s / np.mean(inflow_m3s), 60)
    finding = assumption("tank-filled-as-modelled", name=tank.name, hours=hours_on)
    return replace(tank, inflow_factors=factors_by_minute, findings=(*tank.findings, finding))


def _check_tank_storage_for_zone(
    tank: TankInputs, zone: TankZone, capacity_m3: float | None, options: Options, demand: DemandForecast | None
) -> StorageCheck:
    """Check a tank's storage against its zone's demand.

    A tank that floats on the network evens out more of the town than gets its water. If it swings by more than its
    zone explains, it gets a warning and is not said to be large enough.
    """
    demands = _tank_demands_from_zone(tank, zone, options, demand)
    storage = compare_tank_capacity_with_need(tank, demands, options.code, capacity_m3)
    if zone.floating_swing_m3 <= max(storage.regulation_m3, 1):
        return storage
    finding = warning("tank-floats", name=storage.name, swing=zone.floating_swing_m3)
    if storage.is_enough:
        storage = replace(storage, is_enough=None)
    return replace(storage, findings=(*storage.findings, finding))


def _tank_demands_from_zone(
    tank: TankInputs, zone: TankZone, options: Options, demand: DemandForecast | None
) -> list[TankDemand]:
    """Return a tank's peak-day outflow in each year, from the use and leakage of its zone.

    The model's day is the mean one. Use has a peak day and grows, and leakage does neither.
    """
    peak_day_factor = demand.peak_day_factor if demand else options.code.value("peak_day")
    people_today: float | None = tank.people
    if not people_today:
        people_today = demand.years[0].population * zone.share_of_use if demand else None
    use_m3s = zone.use_m3s[None] if tank.hourly_factors is None else tank.hourly_factors * zone.use_m3s.mean()
    years: Sequence[_YearFactors]
    if tank.growth:
        years = tank.growth.yearly_population_and_use_factors()
    else:
        today_only: list[_YearFactors] = [(None, 1.0, 1.0)]
        years = _demand_growth_factors_by_year(demand) or today_only

    demands = []
    for year, people_factor, use_factor in years:
        people = None if people_today is None else people_today * people_factor
        outflow_m3s = peak_day_factor * use_factor * use_m3s + zone.leak_m3s
        demands.append(TankDemand(year, people, outflow_m3s, float(outflow_m3s.mean())))
    return demands


def _demand_growth_factors_by_year(demand: DemandForecast | None) -> list[_YearFactors]:
    """Return each year of a forecast, with its population and its use as multiples of today's."""
    if demand is None:
        return []
    factors: list[_YearFactors] = []
    for year in demand.years:
        people_factor = year.population / demand.years[0].population
        factors.append((year.year, people_factor, consumption_growth_factor(demand, year)))
    return factors


def _zone_and_tank_peak_day_flows_m3s(
    tanks: Sequence[TankStorageCheck], demand: DemandForecast | None
) -> dict[str, tuple[float, float]]:
    """Return the peak-day flow of each demand zone and tank by name: today, and in the design year with the plan."""
    flows_m3s = {}
    if demand:
        for zone in demand.zones:
            flows_m3s[zone.name] = (zone.years[0].peak_day_lps * LPS, zone.years[-1].peak_day_lps * LPS)
    for tank in tanks:
        if tank.before.flow_lps:
            design_year = (tank.after or tank.before).years[-1]
            flows_m3s[tank.name] = (tank.before.flow_lps * LPS, design_year.flow_lps * LPS)
    return flows_m3s
