"""The supply checks of a study."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.analysis.scenarios.compliance import DesignScenario, HydrantCheck
from remanso._internal.analysis.scenarios.pipe_reinforcement import Reinforcement
from remanso._internal.analysis.scenarios.washouts import SlowPipes
from remanso._internal.analysis.supply.demand_forecast import DemandForecast
from remanso._internal.analysis.supply.household_survey import HouseholdSurvey
from remanso._internal.analysis.supply.tank_storage import StorageCheck
from remanso._internal.analysis.supply.weirs import WeirGauging
from remanso._internal.common.findings import Finding, warning
from remanso._internal.study.results.trunk_main import Main


@dataclass(frozen=True)
class Scenarios:
    rows: tuple[DesignScenario, ...]
    fires_at_once: int
    hydrants_are_chosen: bool
    hydrants: tuple[HydrantCheck, ...]
    slow_pipes: SlowPipes
    reinforcement: Reinforcement | None
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class TankCheck:
    """A tank with its own flow has no zone, and the plan does not change it."""

    name: str
    zone_junctions: tuple[str, ...] | None
    zone_length_km: float | None
    before: StorageCheck
    after: StorageCheck | None


@dataclass(frozen=True)
class Supply:
    demand: DemandForecast | None
    scenarios: Scenarios | None
    tanks: tuple[TankCheck, ...]
    mains: tuple[Main, ...]
    weirs: WeirGauging | None
    survey: HouseholdSurvey | None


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
