"""This module finds a plan's side effects: on water age, on dead ends, on later days, and when a PRV fails open."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, warning
from remanso._internal.hydraulics.repeated_period import lowest_pressure_in_a_week_m
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.source_tracing import find_nodes_fed_by_valve
from remanso._internal.hydraulics.water_age import simulate_water_age
from remanso._internal.network.connectivity import label_pressure_zones
from remanso._internal.network.model import Network
from remanso._internal.network.plan import WIDE_OPEN_M, Plan, PlannedNetwork, apply_plan_to_network

_NOTABLE_M = 0.5
"""A change of pressure smaller than this is not reported."""
_STILL_AGEING_SHARE = 0.8
"""Water that is older than this share of the run's length has not reached its final age."""


@dataclass(frozen=True)
class WaterAge:
    """A water age summary tells how old the water is that customers draw."""

    mean_hours: float
    """The mean age, weighted by use."""
    oldest_hours: float
    oldest_node: str
    oldest_is_still_rising: bool
    """True if the run was too short for the oldest water to reach its final age."""


@dataclass(frozen=True)
class PrvOpenFailure:
    """An open failure gives the highest pressure behind a PRV station: today, while it works, and if it fails open.

    The pressures are those of the station's zone. For a station on a loop, the nodes whose pressure its failure
    raises count too.
    """

    valve: str
    today_m: float
    working_m: float
    failed_m: float | None
    """None if EPANET cannot solve the failure, or if the station feeds no junction."""
    node: str | None
    """The junction that has the highest pressure in the failure."""


def summarise_water_age(run: RunResults) -> WaterAge | None:
    """Return the age of the water that customers draw, or None if there are none or the age cannot be simulated."""
    if not run.has_customers.any():
        return None
    ages = simulate_water_age(run.network)
    if ages is None:
        return None
    oldest_node = int(np.where(run.has_customers, ages.hours.round(1), -1).argmax())
    oldest_hours = float(ages.hours[oldest_node])
    mean_use_m3s = run.step_duration_share @ run.consumption_m3s
    return WaterAge(
        mean_hours=float(np.average(ages.hours, weights=mean_use_m3s)),
        oldest_hours=oldest_hours,
        oldest_node=run.network.nodes.ids[oldest_node],
        oldest_is_still_rising=oldest_hours > _STILL_AGEING_SHARE * ages.run_hours,
    )


def warn_of_low_pressure_over_a_week(baseline: RunResults, plan: Plan, floor_m: Floats) -> list[Finding]:
    """Warn of customers whom the plan leaves below their minimum pressure, `floor_m`, in a week's run.

    A plan is checked over the model's own period, but tanks and pumps cycle differently on the days that follow.
    """
    if not plan.changes_hydraulics or not len(baseline.network.nodes.tanks):
        return []
    # A flow-modulated valve would not repeat the first day's settings.
    timed = {link: programme for link, programme in plan.programmes.items() if not programme.curve}
    planned = apply_plan_to_network(baseline.network, replace(plan, programmes=timed))
    planned_lowest_m = lowest_pressure_in_a_week_m(planned.network)
    if planned_lowest_m is None:
        return []
    after_m = planned_lowest_m[planned.node_positions]
    is_short = baseline.has_customers & (after_m < floor_m - _NOTABLE_M)
    if not is_short.any():
        return []
    before_m = lowest_pressure_in_a_week_m(baseline.network)
    if before_m is None:
        return []
    worsened = np.flatnonzero(is_short & (after_m < before_m - _NOTABLE_M))
    if not len(worsened):
        return []
    worst_first = worsened[np.argsort(after_m[worsened].round(2), kind="stable")]
    lowest_m = max(after_m[worsened].min(), 0)
    return [warning("short-on-later-days", baseline.network.nodes.select_ids(worst_first), lowest=lowest_m)]


def find_new_dead_ends(network: Network, plan: Plan) -> tuple[str, ...]:
    """Return the IDs of the junctions that the plan's closures turn into dead ends."""
    is_open = ~network.links.always_closed
    links_before = _count_open_links_at_nodes(network, is_open)
    is_open[list(plan.closures)] = False
    links_after = _count_open_links_at_nodes(network, is_open)
    return network.nodes.select_ids(network.nodes.is_junction & (links_before > 1) & (links_after == 1))


def _count_open_links_at_nodes(network: Network, is_open: Mask) -> Ints:
    ends = np.append(network.links.start[is_open], network.links.end[is_open])
    return np.bincount(ends, minlength=len(network.nodes))


def simulate_prv_failing_open(
    baseline: RunResults, plan: Plan, planned: PlannedNetwork, run: RunResults, site_index: int
) -> PrvOpenFailure:
    """Simulate the plan with one new PRV station wide open and every other at work.

    Args:
        baseline: The run without the plan.
        plan: The plan.
        planned: The network with the plan applied.
        run: The run of that network, with every station at work.
        site_index: The position of the failing station among the plan's sites.
    """
    network = baseline.network
    link = plan.sites[site_index].link
    valve = planned.valves[site_index]
    other_programmes = {other: programme for other, programme in plan.programmes.items() if other != link}
    failed_plan = replace(plan, settings_m={**plan.settings_m, link: WIDE_OPEN_M}, programmes=other_programmes)
    failed_run = simulate(apply_plan_to_network(network, failed_plan).network)

    is_affected = find_nodes_fed_by_valve(run, valve)
    zones = label_pressure_zones(planned.network)
    if failed_run.is_complete_and_balanced:
        rises = failed_run.pressure_m.max(axis=0) > run.pressure_m.max(axis=0) + _NOTABLE_M
        outlet_zone = zones[planned.network.links.end[valve]]
        is_affected |= rises & (zones == outlet_zone)
    baseline_nodes = np.flatnonzero(is_affected[planned.node_positions] & network.has_real_elevation)
    planned_nodes = np.array(planned.node_positions)[baseline_nodes]

    failed_m = None
    worst_node_id = None
    if failed_run.is_complete_and_balanced and len(baseline_nodes):
        highest_m = failed_run.pressure_m[:, planned_nodes].max(axis=0)
        failed_m = float(highest_m.max())
        worst_node_id = network.nodes.ids[baseline_nodes[highest_m.round(2).argmax()]]
    return PrvOpenFailure(
        valve=planned.network.links.ids[valve],
        today_m=float(baseline.pressure_m[:, baseline_nodes].max(initial=0)),
        working_m=float(run.pressure_m[:, planned_nodes].max(initial=0)),
        failed_m=failed_m,
        node=worst_node_id,
    )
