"""This module puts a plan's works in an order that keeps customers supplied at every stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, Links
from remanso._internal.network.plan import WIDE_OPEN_M, Plan, PlannedNetwork

_TOLERANCE_M = 0.1
"""A shortfall or a drop of pressure no larger than this is ignored."""
_CHOKED_DIAMETER_M = 0.002
"""A pipe this narrow carries next to nothing, and stands in for a closed one."""
_MAX_TASKS_TRIED = 12
"""The number of waiting tasks that are tried as the next step."""
_UNSOLVED_M = -1e3
"""The pressure given to a state that cannot be solved, so that its step waits for any that can be."""


@dataclass(frozen=True)
class WorksStep:
    """A works step is one job on one link. Its pressures are those at peak hour, once the job is done."""

    action: str
    """One of "meter" (fit a meter), "gate" (fit a gate valve), "install" (fit a PRV, wide open), "close" and "set"."""
    link: str
    setting_m: float | None = None
    """The PRV's setting, for the action "set"."""
    dry_junctions: int = 0
    """The number of junctions with customers that have no water while the pipe is cut."""
    dry_lps: float = 0.0
    """The mean use of those junctions."""
    watch_node: str | None = None
    """Of the customers whose pressure the step lowers, the one nearest to its minimum."""
    watch_pressure_m: float | None = None
    shortfall_m: float = 0.0
    """The largest shortfall below the minimum pressure. If there is one, the next steps must follow at once."""
    low_junctions_at_peak: int = 0
    """The number of junctions that keep their water while the pipe is cut, but not their minimum pressure."""
    low_junctions_at_night: int = 0
    is_checked: bool = True
    """False if EPANET could not solve the state that the step leaves."""


class _WorksTask(NamedTuple):
    """A task is an action on a link that has yet to be given its place in the order."""

    action: str
    link: int


def order_construction_works(
    baseline: RunResults,
    plan: Plan,
    planned: PlannedNetwork,
    floor_m: Floats,
    has_gate: Mask,
    open_kv_m3h_bar: Sequence[float],
) -> tuple[WorksStep, ...]:
    """Return the plan's works in the order in which to carry them out.

    All digging comes first. Then each zone, from the lowest, is closed off and set, so that the valves above it are
    set for the flow that they will have. A step that would leave anyone short waits for one that does not.

    Args:
        baseline: The run without the plan.
        plan: The plan to carry out.
        planned: The network with the plan applied.
        floor_m: The minimum pressure of each node.
        has_gate: For each link, whether it already has a gate valve.
        open_kv_m3h_bar: The flow coefficient of each new station when it is wide open, in the order of the sites.
    """
    network = baseline.network
    peak_step = baseline.peak_step
    final = plan.with_settings_at_time(int(baseline.time_s[peak_step]), network.times.clock_start_s)
    sites = {site.link: site for site in plan.sites}
    fittings = [_WorksTask("meter", link) for link in sorted(plan.links_needing_meters)]
    fittings += [_WorksTask("gate", link) for link in sorted(plan.closures) if not has_gate[link]]
    waiting = [_WorksTask("install", link) for link in sites]
    waiting += _valve_closure_and_prv_setting_tasks(baseline, final, planned)
    if not fittings and not waiting:
        return ()

    def state_after(state: Plan, task: _WorksTask) -> Plan:
        if task.action == "install":
            return state.with_prvs_and_closures_changed(add={sites[task.link]: WIDE_OPEN_M})
        if task.action == "close":
            return state.with_prvs_and_closures_changed(close=[task.link])
        return state.with_fixed_prv_settings({**state.settings_m, task.link: final.settings_m[task.link]})

    with SnapshotSolver(baseline, dict(zip(sites, open_kv_m3h_bar, strict=True))) as solver:

        def peak_pressures_m(state: Plan) -> Floats:
            solved = solver.solve(state, [LoadCase(peak_step)])
            if solved is None:
                return np.full(len(floor_m), _UNSOLVED_M)
            return solved.pressure_m[0, : len(floor_m)]

        steps = [_pipe_cutting_step_with_outage(baseline, solver, floor_m, task) for task in fittings]
        state = Plan()
        before_m = peak_pressures_m(state)
        # With tanks, one instant of the finished plan need not meet what its whole run does.
        required_m = np.minimum(floor_m, np.minimum(before_m, peak_pressures_m(final)))
        while waiting:
            pressures_m = {}
            shortfalls_m = {}
            for task in _works_with_prerequisites_done(waiting)[:_MAX_TASKS_TRIED]:
                pressures_m[task] = peak_pressures_m(state_after(state, task))
                shortfalls_m[task] = float((required_m - pressures_m[task]).max())
                if shortfalls_m[task] <= _TOLERANCE_M:
                    break
            chosen = min(shortfalls_m, key=shortfalls_m.__getitem__)

            if chosen.action == "install":
                step = _pipe_cutting_step_with_outage(baseline, solver, floor_m, chosen)
            else:
                setting_m = final.settings_m[chosen.link] if chosen.action == "set" else None
                step = WorksStep(chosen.action, network.links.ids[chosen.link], setting_m)
            steps.append(_works_step_with_pressure_to_watch(step, baseline, before_m, pressures_m[chosen], required_m))
            state = state_after(state, chosen)
            before_m = pressures_m[chosen]
            waiting.remove(chosen)
    return tuple(steps)


def _works_with_prerequisites_done(waiting: list[_WorksTask]) -> list[_WorksTask]:
    """Return the tasks that could be done now. A PRV cannot be set before it is installed."""
    return [task for task in waiting if task.action != "set" or _WorksTask("install", task.link) not in waiting]


def _works_step_with_pressure_to_watch(
    step: WorksStep, baseline: RunResults, before_m: Floats, after_m: Floats, required_m: Floats
) -> WorksStep:
    """Add to a step the customer whose pressure to watch, and the shortfall that the step leaves."""
    if (after_m == _UNSOLVED_M).all():
        return replace(step, is_checked=False)
    is_lowered = baseline.has_customers & (after_m < before_m - _TOLERANCE_M)
    spare_m = np.where(is_lowered, after_m - required_m, np.inf)
    if np.isfinite(spare_m).any():
        node = int(spare_m.round(2).argmin())
        step = replace(step, watch_node=baseline.network.nodes.ids[node], watch_pressure_m=float(after_m[node]))
    shortfall_m = float((required_m - after_m).max())
    is_short = shortfall_m > _TOLERANCE_M
    return replace(step, shortfall_m=shortfall_m * is_short)


def _pipe_cutting_step_with_outage(
    baseline: RunResults, solver: SnapshotSolver, floor_m: Floats, task: _WorksTask
) -> WorksStep:
    """Return the step for a task that cuts a pipe, with the customers who lose water or pressure meanwhile."""
    links = baseline.network.links
    walks = connectivity.ReachabilitySearch.from_tanks_and_reservoirs(baseline.network)
    is_dry = baseline.has_customers & walks.find_reachable() & ~walks.find_reachable([task.link], [task.link])
    dry_m3s = float(baseline.step_duration_share @ baseline.consumption_m3s @ is_dry)
    step = WorksStep(task.action, links.ids[task.link], dry_junctions=int(is_dry.sum()), dry_lps=dry_m3s / LPS)

    peak_and_night = [LoadCase(baseline.peak_step), LoadCase(baseline.night_step)]
    solved = _solve_with_link_out_of_service(solver, links, task.link, peak_and_night)
    if solved is None:
        return step
    is_low = (solved.pressure_m < floor_m - _TOLERANCE_M) & baseline.has_customers & ~is_dry
    low_at_peak, low_at_night = is_low.sum(axis=1).tolist()
    return replace(step, low_junctions_at_peak=low_at_peak, low_junctions_at_night=low_at_night)


def _solve_with_link_out_of_service(
    solver: SnapshotSolver, links: Links, link: int, loads: list[LoadCase]
) -> Snapshots | None:
    """Solve today's network with one link out of service. Return None if it cannot be shut, or EPANET fails."""
    if links.is_closable[link]:
        return solver.solve(Plan(closures=frozenset([link])), loads)
    if links.kind[link] != LinkKind.CHECK_PIPE:
        return None
    # EPANET will not close a pipe that has a check valve.
    solver.resize_pipes({link: _CHOKED_DIAMETER_M})
    solved = solver.solve(Plan(), loads)
    solver.resize_pipes({link: float(links.diameter_m[link])})
    return solved


def _valve_closure_and_prv_setting_tasks(baseline: RunResults, plan: Plan, planned: PlannedNetwork) -> list[_WorksTask]:
    """List the tasks zone by zone from the lowest head: close a zone's boundary valves, then set its PRV.

    Closures that border no PRV's zone come first.
    """
    links = baseline.network.links
    planned_zones = connectivity.label_pressure_zones(planned.network)
    zones = planned_zones[planned.node_positions]
    outlet_head_m = {}
    outlet_zone = {}
    for prv, setting_m in plan.settings_m.items():
        outlet = int(planned.network.links.end[planned.find_prv_for_original_link(plan, prv)])
        outlet_head_m[prv] = setting_m + planned.network.nodes.elevation_m[outlet]
        outlet_zone[prv] = planned_zones[outlet]

    zone_tasks = []
    still_open = sorted(plan.closures)
    for prv in sorted(outlet_head_m, key=outlet_head_m.__getitem__):
        zone = outlet_zone[prv]
        boundary = [link for link in still_open if zone in (zones[links.start[link]], zones[links.end[link]])]
        zone_tasks += [_WorksTask("close", link) for link in boundary]
        zone_tasks.append(_WorksTask("set", prv))
        still_open = [link for link in still_open if link not in boundary]
    return [_WorksTask("close", link) for link in still_open] + zone_tasks
