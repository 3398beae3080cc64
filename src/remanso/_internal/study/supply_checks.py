"""The supply checks of a study: what they ask of the planner, and how the plan stands up to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from remanso._internal.analysis.scenarios.compliance import (
    DesignScenario,
    check_design_scenarios,
    find_newly_failing_fire_sites,
)
from remanso._internal.analysis.scenarios.design_load_cases import WEAK_HYDRANT_KEPT_SHARE, DesignLoadCases
from remanso._internal.analysis.scenarios.fire_flow import FireFlowSolver
from remanso._internal.analysis.scenarios.pipe_reinforcement import plan_reinforcement
from remanso._internal.analysis.scenarios.washouts import find_slow_pipes
from remanso._internal.analysis.supply.demand_forecast import (
    DemandForecast,
    ModelledFlows,
    forecast_demand,
    use_growth_factor,
)
from remanso._internal.analysis.supply.household_survey import analyse_survey
from remanso._internal.analysis.supply.tank_storage import (
    StorageCheck,
    TankDemand,
    check_tank_storage,
    tank_demands_from_flow,
)
from remanso._internal.analysis.supply.tank_zones import TankZone, find_tank_zones
from remanso._internal.analysis.supply.weirs import gauge_weirs
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.safety_limits import SafetyLimits
from remanso._internal.io.options.study_options import Options
from remanso._internal.io.supply.main_route import fill_reach_flows
from remanso._internal.io.supply.study_sections import SupplyInputs
from remanso._internal.io.supply.tank import TankInputs, default_tank_inputs
from remanso._internal.optimization.plan_types import PlanRun
from remanso._internal.study.results.supply import Scenarios, Supply, TankCheck
from remanso._internal.study.results.trunk_main import main_of

_TRICKLE, _OFF_HOURS = 0.05, 3


def demand_of(sections: SupplyInputs, baseline: RunResults, proposal: RunResults) -> DemandForecast | None:
    volumes = baseline.use_m3_per_day, baseline.leakage_m3_per_day, proposal.leakage_m3_per_day
    return (
        forecast_demand(sections.demand, ModelledFlows(*(at / SECONDS_PER_DAY for at in volumes)))
        if sections.demand
        else None
    )


def limits_for_design_year(options: Options, sections: SupplyInputs, baseline: RunResults) -> SafetyLimits:
    """What the study does not give for itself comes from its forecast and its code."""
    safety, code, demand = options.safety, options.code, demand_of(sections, baseline, baseline)
    # A main that lacks a flow should not wait for the planner to say so.
    known = delivered_m3s(check_tanks(sections, options, demand, baseline, baseline), demand) if sections.mains else {}
    for main in sections.mains:
        fill_reach_flows(main.points, known, main.growth_factor or (use_growth_factor(demand) if demand else None))
    if demand is None and sections.wants_scenarios:
        return replace(
            safety, peak_hour=safety.peak_hour or code.value("peak_hour"), night=safety.night or code.value("night")
        )
    if demand is None:
        return safety
    people = max(year.population for year in demand.years)
    fires = round(code.value("fires", people)) if "fire_flow" not in safety.given else 1
    fires = safety.fires if "fires" in safety.given else fires
    return replace(
        safety,
        growth=safety.growth if "demand_growth" in safety.given else use_growth_factor(demand) - 1,
        peak_hour=safety.peak_hour or demand.peak_hour_factor,
        night=safety.night or demand.night_factor,
        fires=fires,
        fire_m3s=(safety.fire_m3s or code.value("fire_lps", people) * LPS) * bool(fires),
    )


def check_supply(
    sections: SupplyInputs, options: Options, baseline: RunResults, proposal: RunResults, scenarios: Scenarios | None
) -> Supply:
    demand = demand_of(sections, baseline, proposal)
    tanks = check_tanks(sections, options, demand, baseline, proposal)
    known, growth = delivered_m3s(tanks, demand), use_growth_factor(demand) if demand else None
    return Supply(
        demand,
        scenarios,
        tanks,
        tuple(main_of(main, options.code, options.catalogue, known, growth) for main in sections.mains),
        gauge_weirs(sections.weirs) if sections.weirs else None,
        analyse_survey(sections.survey) if sections.survey else None,
    )


def check_scenarios(
    occasions: DesignLoadCases,
    baseline: RunResults,
    proposal: PlanRun,
    options: Options,
    sections: SupplyInputs,
    cores: int,
) -> Scenarios:
    safety, limits, planned = options.safety, options.limits, proposal.planned
    with_plan = partial(FireFlowSolver, baseline, proposal.run, planned.node_positions, safety.fire_pressure_m)
    with (
        FireFlowSolver.for_baseline(baseline, safety.fire_pressure_m, occasions.baseline_pressures_m) as before,
        with_plan() as after,
        with_plan(dict(zip(planned.valves, proposal.open_kv_m3h_bar, strict=True))) as fitted,
    ):
        rows, hydrants = check_design_scenarios(occasions, before, after, fitted, limits, cores)
        lost = (
            find_newly_failing_fire_sites(occasions, before, after, cores) if proposal.plan.changes_hydraulics else ()
        )
        cure = plan_reinforcement(after, occasions.highest_demand_horizon, sections.pipe_sizes, limits.min_pressure_m)
    found = _remarks(rows, occasions, safety)
    found += [warning("fire-lost-elsewhere", lost, tried=len(occasions.unchosen_fires))] if lost else []
    slow = find_slow_pipes(proposal.run, limits.min_velocity_ms)
    return Scenarios(
        rows, safety.fires if hydrants else 0, occasions.are_sites_chosen, hydrants, slow, cure, tuple(found)
    )


def _remarks(rows: Sequence[DesignScenario], occasions: DesignLoadCases, safety: SafetyLimits) -> list[Finding]:
    """The plan makes none of these worse, but the engineer asked for a limit that the network already breaks."""
    found, hardest = [], occasions.highest_demand_horizon
    if len(occasions.horizons) > 1:
        found.append(assumption("growth", share=100 * safety.growth))
    if occasions.horizons[0].peak.demand_factor > 1:
        found.append(assumption("peak-raised", factor=safety.peak_hour, times=occasions.horizons[0].peak.demand_factor))
    if hardest.fires:
        fires = Phrase("scenarios.fires", {"count": safety.fires})
        figures: dict[str, Any] = {
            "count": len(hardest.fires),
            "flow": safety.fire_m3s / LPS,
            "pressure": safety.fire_pressure_m,
        }
        kind = "fire-places" if occasions.are_sites_chosen else "fire"
        found.append(assumption(kind, fires=fires, diameter=1000 * safety.hydrant_pipe_m, **figures))
    elif safety.fire_m3s:
        found.append(warning("no-fire-places", diameter=1000 * safety.hydrant_pipe_m))
    for row in (row for row in rows if row.is_design_year == hardest.is_design_year):
        if row.name == "fire" and (weak := row.before.low_pressure_nodes):
            kind = "fire-fails-today" if occasions.do_failures_bind else "fire-places-fail"
            found.append(warning(kind, weak, pressure=safety.fire_pressure_m, kept=100 * WEAK_HYDRANT_KEPT_SHARE))
        if row.name == "fire" and (
            lost := [at for at in row.after.low_pressure_nodes if at not in row.before.low_pressure_nodes]
        ):
            found.append(warning("fire-fails-with-plan", lost))
        if row.name == "peak" and hardest.peak.has_fire_or_scaled_demand and row.before.low_pressure_nodes:
            found.append(
                warning(
                    "growth-fails-today", row.before.low_pressure_nodes, share=100 * (hardest.peak.demand_factor - 1)
                )
            )
    if any(at.min_pressure_m is None for row in rows for at in (row.before, row.after)):
        found.append(warning("scenario-unsolved"))
    return found


def check_tanks(
    sections: SupplyInputs, options: Options, demand: DemandForecast | None, baseline: RunResults, proposal: RunResults
) -> tuple[TankCheck, ...]:
    """Those that the study lists and, with a forecast, the model's others, or its reservoirs if it has none."""
    nodes, listed = baseline.network.nodes, list(sections.tanks)
    own_tanks = tuple(name for name in sections.tank_capacities_m3 if name in nodes.ids)
    if demand:
        others = own_tanks if own_tanks or listed else nodes.select_ids(nodes.sources)
        listed += [default_tank_inputs(name) for name in others if name not in {tank.name for tank in listed}]
    in_model = [tank.name for tank in listed if tank.flow_m3s is None]
    # Every tank has its share of the junctions, listed or not.
    sharing = list(dict.fromkeys([*in_model, *own_tanks])) if in_model else []
    zones = [
        dict(zip(sharing, find_tank_zones(run, [run.network.nodes.ids.index(name) for name in sharing]), strict=True))
        for run in ((baseline, proposal) if sharing else ())
    ]
    found = []
    for tank in listed:
        if tank.flow_m3s is not None:
            own = check_tank_storage(tank, tank_demands_from_flow(tank, _factors(demand)), options.code)
            found.append(TankCheck(tank.name, None, None, own, None))
            continue
        tank, capacity = _filled_as_modelled(tank, zones[0][tank.name]), sections.tank_capacities_m3.get(tank.name)
        before, after = (
            _unless_floating(
                check_tank_storage(tank, _draws(tank, own[tank.name], options, demand), options.code, capacity),
                own[tank.name],
            )
            for own in zones
        )
        zone = zones[1][tank.name]
        junctions = tuple(filter(set(nodes.ids).__contains__, zone.junctions))
        found.append(
            TankCheck(
                tank.name, junctions, zone.pipe_length_m / 1000, before, after if proposal is not baseline else None
            )
        )
    return tuple(found)


def _unless_floating(found: StorageCheck, zone: TankZone) -> StorageCheck:
    """A tank that floats on the network evens out more of the town than gets its water."""
    if zone.floating_swing_m3 <= max(found.regulation_m3, 1):
        return found
    said = warning("tank-floats", name=found.name, swing=zone.floating_swing_m3)
    return replace(found, is_enough=None if found.is_enough else found.is_enough, findings=(*found.findings, said))


def _filled_as_modelled(tank: TankInputs, zone: TankZone) -> TankInputs:
    """Where the model's supply to a tank and its zone stops for hours, steady filling would size it far too small."""
    supply = np.maximum(zone.use_m3s + zone.leak_m3s + zone.net_inflow_m3s, 0)
    is_on = supply > _TRICKLE * supply.max()
    if tank.is_filling_given or tank.has_no_curve or not zone.junctions or not 0 < is_on.sum() <= 24 - _OFF_HOURS:
        return tank
    said = assumption("tank-filled-as-modelled", name=tank.name, hours=int(is_on.sum()))
    return replace(tank, inflow_factors=np.repeat(supply * is_on / np.mean(supply * is_on), 60), log=(*tank.log, said))


def _factors(demand: DemandForecast | None) -> list[tuple[int | None, float, float]]:
    if demand is None:
        return []
    return [(at.year, at.population / demand.years[0].population, use_growth_factor(demand, at)) for at in demand.years]


def _draws(tank: TankInputs, zone: TankZone, options: Options, demand: DemandForecast | None) -> list[TankDemand]:
    """The model's day is the mean one. Use has a peak day and grows; leaks do neither."""
    peak_day = demand.peak_day_factor if demand else options.code.value("peak_day")
    people = tank.people or (demand.years[0].population * zone.share_of_use if demand else None)
    use = zone.use_m3s[None] if tank.hourly_factors is None else tank.hourly_factors * zone.use_m3s.mean()
    factors = tank.growth.factors() if tank.growth else _factors(demand) or [(None, 1.0, 1.0)]
    outflows = [(year, more, peak_day * times * use + zone.leak_m3s) for year, more, times in factors]
    return [
        TankDemand(year, people and people * more, outflow, float(outflow.mean())) for year, more, outflow in outflows
    ]


def delivered_m3s(found: Sequence[TankCheck], demand: DemandForecast | None) -> dict[str, tuple[float, float]]:
    """By name, the peak-day flow of each zone and tank today, and in the design year with the plan."""
    flows = {
        zone.name: (zone.years[0].peak_day_lps * LPS, zone.years[-1].peak_day_lps * LPS)
        for zone in (demand.zones if demand else ())
    }
    return flows | {
        tank.name: (tank.before.flow_lps * LPS, (tank.after or tank.before).years[-1].flow_lps * LPS)
        for tank in found
        if tank.before.flow_lps
    }
