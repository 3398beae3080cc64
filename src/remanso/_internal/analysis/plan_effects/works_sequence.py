"""The order in which to carry out a plan, so that every state on the way serves the customers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, Links
from remanso._internal.network.plan import WIDE_OPEN_M, Plan, PlannedNetwork

_SLACK_M, _CHOKED_M = 0.1, 0.002
_TRIED_AHEAD = 12
_UNSOLVED_M = -1e3
"""So that a step which cannot be solved waits for any that can."""


@dataclass(frozen=True)
class WorksStep:
    """`action` is "meter", "gate", "install", "close" or "set". Pressures are at peak hour, once it is done."""

    action: str
    link: str
    setting_m: float | None = None
    dry_junctions: int = 0
    """Those with no other way in, which have no water while the pipe is cut."""
    dry_lps: float = 0.0
    watch_node: str | None = None
    """Of the customers whose pressure it lowers, the one with least to spare."""
    watch_pressure_m: float | None = None
    shortfall_m: float = 0.0
    """Above zero where no order keeps the minimum, so that the next steps must follow at once."""
    low_junctions_at_peak: int = 0
    """Those that keep their water while the pipe is cut, but not their minimum pressure."""
    low_junctions_at_night: int = 0
    is_checked: bool = True
    """False if EPANET could not solve the state that it leaves."""


def sequence(
    baseline: RunResults,
    plan: Plan,
    planned: PlannedNetwork,
    floor_m: Floats,
    has_gate: Mask,
    open_kv_m3h_bar: Sequence[float],
) -> tuple[WorksStep, ...]:
    """All digging comes first. Then each zone from the lowest is closed off and set, so that the valves above it are
    set for the flow that they will have. A step that would leave anyone short waits for one that does not."""
    network, step = baseline.network, baseline.peak_step
    final = plan.held_at(int(baseline.time_s[step]), network.times.clock_start_s)
    sites = {site.link: site for site in plan.sites}
    dug = [("meter", link) for link in sorted(plan.metered)]
    dug += [("gate", link) for link in sorted(plan.closures) if not has_gate[link]]
    waiting = [("install", link) for link in sites] + _zone_by_zone(baseline, final, planned)
    if not dug and not waiting:
        return ()

    def after(state: Plan, action: str, link: int) -> Plan:
        if action == "install":
            return state.changed(add={sites[link]: WIDE_OPEN_M})
        if action == "close":
            return state.changed(close=[link])
        return state.with_settings({**state.settings_m, link: final.settings_m[link]})

    with SnapshotSolver(baseline, dict(zip(sites, open_kv_m3h_bar, strict=True))) as solver:
        cut = partial(_cut, baseline, solver, floor_m)
        steps = [cut(*work) for work in dug]

        def pressures_m(state: Plan) -> Floats:
            solved = solver.solve(state, [LoadCase(step)])
            return solved.pressure_m[0, : len(floor_m)] if solved else np.full(len(floor_m), _UNSOLVED_M)

        state, before = Plan(), pressures_m(Plan())
        # With tanks, one instant of the finished plan need not meet what its whole run does.
        floor_m = np.minimum(floor_m, np.minimum(before, pressures_m(final)))
        while waiting:
            ready = [at for at in waiting if at[0] != "set" or ("install", at[1]) not in waiting][:_TRIED_AHEAD]
            tried = {}
            for work in ready:
                tried[work] = pressures_m(after(state, *work))
                if (floor_m - tried[work]).max() <= _SLACK_M:
                    break
            action, link = work = min(tried, key=lambda at: max(float((floor_m - tried[at]).max()), _SLACK_M))
            now, short = tried[work], float((floor_m - tried[work]).max())
            made = cut(action, link) if action == "install" else WorksStep(action, network.links.ids[link])
            spare = np.where(baseline.has_customers & (now < before - _SLACK_M), now - floor_m, np.inf)
            if (now == _UNSOLVED_M).all():
                made, short = replace(made, is_checked=False), 0.0
            elif np.isfinite(spare).any():
                node = int(spare.round(2).argmin())
                made = replace(made, watch_node=network.nodes.ids[node], watch_pressure_m=float(now[node]))
            setting_m = final.settings_m[link] if action == "set" else None
            steps.append(replace(made, setting_m=setting_m, shortfall_m=short * (short > _SLACK_M)))
            state, before = after(state, *work), now
            waiting.remove(work)
    return tuple(steps)


def _cut(baseline: RunResults, solver: SnapshotSolver, floor_m: Floats, action: str, link: int) -> WorksStep:
    network, links = baseline.network, baseline.network.links
    walks = connectivity.Walks.of_water(network)
    dry = baseline.has_customers & walks.reached() & ~walks.reached([link], [link])
    step = WorksStep(
        action, links.ids[link], None, int(dry.sum()), float(baseline.weight @ baseline.use_m3s @ dry) / LPS
    )
    if (
        solved := _while_cut(solver, links, link, [LoadCase(baseline.peak_step), LoadCase(baseline.night_step)])
    ) is None:
        return step
    at_peak, at_night = ((solved.pressure_m < floor_m - _SLACK_M) & baseline.has_customers & ~dry).sum(axis=1).tolist()
    return replace(step, low_junctions_at_peak=at_peak, low_junctions_at_night=at_night)


def _while_cut(solver: SnapshotSolver, links: Links, link: int, loads: list[LoadCase]) -> Snapshots | None:
    if links.is_closable[link]:
        return solver.solve(Plan(closures=frozenset([link])), loads)
    if links.kind[link] != LinkKind.CHECK_PIPE:
        return None
    # EPANET will not close a pipe that has a check valve.
    solver.resize({link: _CHOKED_M})
    solved = solver.solve(Plan(), loads)
    solver.resize({link: float(links.diameter_m[link])})
    return solved


def _zone_by_zone(baseline: RunResults, plan: Plan, planned: PlannedNetwork) -> list[tuple[str, int]]:
    network, zones = baseline.network, connectivity.pressure_zones(planned.network)[planned.node_of]
    links, built = network.links, planned.network
    outlets = {link: int(built.links.end[planned.prv_of(plan, link)]) for link in plan.settings_m}
    own_zones, works, open_ = connectivity.pressure_zones(built), list[tuple[str, int]](), sorted(plan.closures)
    head_m = {link: plan.settings_m[link] + built.nodes.elevation_m[node] for link, node in outlets.items()}
    for link in sorted(outlets, key=head_m.__getitem__):
        around = [at for at in open_ if own_zones[outlets[link]] in (zones[links.start[at]], zones[links.end[at]])]
        works += [*(("close", at) for at in around), ("set", link)]
        open_ = [at for at in open_ if at not in around]
    return [("close", link) for link in open_] + works
