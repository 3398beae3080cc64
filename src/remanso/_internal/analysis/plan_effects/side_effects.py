"""What a plan does besides saving water: to water age, to dead ends, on later days, and when a valve fails."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, warning
from remanso._internal.hydraulics.repeated_period import lowest_in_a_week_m
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.source_tracing import fed_by
from remanso._internal.hydraulics.water_age import water_age
from remanso._internal.network.connectivity import pressure_zones
from remanso._internal.network.model import Network
from remanso._internal.network.plan import WIDE_OPEN_M, Plan, PlannedNetwork, apply_plan

_NOTABLE_M = 0.5
_UNSETTLED = 0.8
"""Water this share of the run's length old is still ageing."""


@dataclass(frozen=True)
class WaterAge:
    """Of the water that customers draw."""

    mean_hours: float
    oldest_hours: float
    oldest_node: str
    oldest_is_still_rising: bool


@dataclass(frozen=True)
class OpenFailure:
    """The highest pressure in a station's zone or, for one on a loop, wherever its failure raises it."""

    valve: str
    today_m: float
    working_m: float
    failed_m: float | None
    node: str | None


def age_of_supply(run: RunResults) -> WaterAge | None:
    if not run.has_customers.any() or (ages := water_age(run.network)) is None:
        return None
    oldest = int(np.where(run.has_customers, ages.hours.round(1), -1).argmax())
    hours = float(ages.hours[oldest])
    mean_hours = float(np.average(ages.hours, weights=run.weight @ run.use_m3s))
    return WaterAge(mean_hours, hours, run.network.nodes.ids[oldest], hours > _UNSETTLED * ages.run_hours)


def later_shortfalls(baseline: RunResults, plan: Plan, floor_m: Floats) -> list[Finding]:
    """The rules are for the model's period, but its tanks and pumps fall otherwise on the days that follow."""
    if not plan.changes_hydraulics or not len(baseline.network.nodes.tanks):
        return []
    # A valve that follows its flow would not repeat the first day's settings.
    timed = {link: programme for link, programme in plan.programmes.items() if not programme.curve}
    planned = apply_plan(baseline.network, replace(plan, programmes=timed))
    if (after_m := lowest_in_a_week_m(planned.network)) is None:
        return []
    is_short = baseline.has_customers & ((after_m := after_m[planned.node_of]) < floor_m - _NOTABLE_M)
    if not is_short.any() or (before_m := lowest_in_a_week_m(baseline.network)) is None:
        return []
    short = np.flatnonzero(is_short & (after_m < before_m - _NOTABLE_M))
    names = baseline.network.nodes.named(short[np.argsort(after_m[short].round(2), kind="stable")])
    return [warning("short-on-later-days", names, lowest=max(after_m[short].min(), 0))] if names else []


def new_dead_ends(network: Network, plan: Plan) -> tuple[str, ...]:
    """Junctions that closures leave at the end of a pipe."""
    is_open = ~network.links.always_closed
    before = _pipes_at(network, is_open)
    is_open[list(plan.closures)] = False
    return network.nodes.named(network.nodes.is_junction & (before > 1) & (_pipes_at(network, is_open) == 1))


def _pipes_at(network: Network, is_open: Mask) -> Ints:
    ends = np.append(network.links.start[is_open], network.links.end[is_open])
    return np.bincount(ends, minlength=len(network.nodes))


def open_failure(baseline: RunResults, plan: Plan, planned: PlannedNetwork, run: RunResults, place: int) -> OpenFailure:
    """With the plan's station at this place wide open, and every other at work."""
    network, link, valve = baseline.network, plan.sites[place].link, planned.valves[place]
    others = {other: programme for other, programme in plan.programmes.items() if other != link}
    broken = replace(plan, settings_m={**plan.settings_m, link: WIDE_OPEN_M}, programmes=others)
    failed = simulate(apply_plan(network, broken).network)
    is_reached, zones = fed_by(run, valve), pressure_zones(planned.network)
    if failed.is_sound:
        rises = failed.pressure_m.max(axis=0) > run.pressure_m.max(axis=0) + _NOTABLE_M
        is_reached |= rises & (zones == zones[planned.network.links.end[valve]])
    own = np.flatnonzero(is_reached[planned.node_of] & network.is_surveyed)
    nodes = np.array(planned.node_of)[own]
    highest_m = failed.pressure_m[:, nodes].max(axis=0) if failed.is_sound and len(own) else None
    return OpenFailure(
        valve=planned.network.links.ids[valve],
        today_m=float(baseline.pressure_m[:, own].max(initial=0)),
        working_m=float(run.pressure_m[:, nodes].max(initial=0)),
        failed_m=None if highest_m is None else float(highest_m.max()),
        node=None if highest_m is None else network.nodes.ids[own[highest_m.round(2).argmax()]],
    )
