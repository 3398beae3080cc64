"""The supply checks of a study."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.analysis.supply.demand_forecast import DemandForecast, use_factor
from remanso._internal.analysis.supply.household_survey import Survey, survey
from remanso._internal.analysis.supply.weirs import Gauging, gauging
from remanso._internal.common.findings import Finding, warning
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.options.study_options import Options
from remanso._internal.io.supply.study_sections import Sections
from remanso._internal.study import supply_checks
from remanso._internal.study.results.trunk_main import Main, main_of
from remanso._internal.study.supply_checks import Scenarios, TankCheck


@dataclass(frozen=True)
class Supply:
    demand: DemandForecast | None
    scenarios: Scenarios | None
    tanks: tuple[TankCheck, ...]
    mains: tuple[Main, ...]
    weirs: Gauging | None
    survey: Survey | None


def supply_findings(supply: Supply) -> tuple[Finding, ...]:
    parts = (
        supply.demand,
        supply.scenarios,
        *(at.before for at in supply.tanks),
        *supply.mains,
        supply.weirs,
        supply.survey,
    )
    found = [finding for part in parts if part for finding in part.findings]
    for tank in supply.tanks:
        if (state := tank.after or tank.before).is_enough is False:
            is_now = state.too_small_in == state.years[0].year
            kind = "tank-too-small" if is_now else "tank-will-be-small"
            found.append(
                warning(
                    kind,
                    name=tank.name,
                    year=str(state.too_small_in),
                    need=state.years[0 if is_now else -1].total_m3,
                    capacity=state.capacity_m3,
                )
            )
    return tuple(finding for place, finding in enumerate(found) if finding not in found[:place])


def supply_of(
    sections: Sections, options: Options, baseline: RunResults, proposal: RunResults, scenarios: Scenarios | None
) -> Supply:
    demand = supply_checks.demand_of(sections, baseline, proposal)
    tanks = supply_checks.tanks(sections, options, demand, baseline, proposal)
    known, growth = supply_checks.delivered_m3s(tanks, demand), use_factor(demand) if demand else None
    return Supply(
        demand,
        scenarios,
        tanks,
        tuple(main_of(main, options.code, options.catalogue, known, growth) for main in sections.mains),
        gauging(sections.weirs) if sections.weirs else None,
        survey(sections.survey) if sections.survey else None,
    )
