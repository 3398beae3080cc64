"""This module defines the results of a study's supply checks, and gathers their findings."""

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
from remanso._internal.study.results.trunk_main import TrunkMain


@dataclass(frozen=True)
class ScenarioResults:
    """The scenario results say how the network meets its design scenarios, without the plan and with it."""

    rows: tuple[DesignScenario, ...]
    """One result for each scenario, today and in the design year."""
    fires_at_once: int
    """The number of simultaneous fires, or 0 if no hydrant was tried."""
    hydrants_are_chosen: bool
    """Whether Remanso chose the fire sites, since no hydrants were given."""
    hydrants: tuple[HydrantCheck, ...]
    slow_pipes: SlowPipes
    """The pipes that stay below the minimum velocity with the plan, and where to put washouts."""
    reinforcement: Reinforcement | None
    """The pipes to enlarge so that the highest demand is met with the plan, if any."""
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class TankStorageCheck:
    """A tank check compares a tank's capacity with the storage that it needs.

    A tank whose flow is given has no zone, and the plan does not change it. It has only `name` and `before`.
    """

    name: str
    zone_junctions: tuple[str, ...] | None
    """The junctions that the tank feeds with the plan."""
    zone_length_km: float | None
    """The length of their pipes."""
    before: StorageCheck
    """The check without the plan."""
    after: StorageCheck | None
    """The check with the plan."""


@dataclass(frozen=True)
class SupplyChecks:
    """The supply checks are a study's checks of demand, scenarios, tanks, trunk mains, weirs and its survey.

    Each is None, or empty, if the study does not ask for it.
    """

    demand: DemandForecast | None
    scenarios: ScenarioResults | None
    tanks: tuple[TankStorageCheck, ...]
    mains: tuple[TrunkMain, ...]
    weirs: WeirGauging | None
    survey: HouseholdSurvey | None


def collect_supply_check_findings(supply: SupplyChecks) -> tuple[Finding, ...]:
    """Return the findings of all the supply checks, each once, with a warning for each tank that is too small."""
    tank_checks = [tank.before for tank in supply.tanks]
    findings: list[Finding] = []
    for check in (supply.demand, supply.scenarios, *tank_checks, *supply.mains, supply.weirs, supply.survey):
        if check:
            findings += check.findings
    for tank in supply.tanks:
        storage = tank.after or tank.before
        if storage.is_enough is False:
            findings.append(_warn_of_undersized_tank(tank.name, storage))
    return tuple(finding for index, finding in enumerate(findings) if finding not in findings[:index])


def _warn_of_undersized_tank(name: str, storage: StorageCheck) -> Finding:
    """Return the warning that a tank is too small today, or else that it will be by the design year."""
    if storage.too_small_in == storage.years[0].year:
        code, need = "tank-too-small", storage.years[0]
    else:
        code, need = "tank-will-be-small", storage.years[-1]
    return warning(code, name=name, year=str(storage.too_small_in), need=need.total_m3, capacity=storage.capacity_m3)
