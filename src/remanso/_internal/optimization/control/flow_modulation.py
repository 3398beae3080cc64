"""Outlet pressure that follows flow: the curve for each valve, and a run that agrees with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from remanso._internal.common.arrays import Floats
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind
from remanso._internal.network.prv_programme import FlowCurve, Programme
from remanso._internal.optimization.bench import Bench
from remanso._internal.optimization.control.hourly_settings import EASINGS, HOURS, Timetable, steps_by_hour
from remanso._internal.optimization.verification.full_period import PlanRun, completed, ordinary_run
from remanso._internal.optimization.verification.verify import VerifiedPlan, accepted, round_up

AGREES_M = 0.05
_MOST_ROUNDS = 6


def follow_flow(bench: Bench, fixed: VerifiedPlan, table: Timetable) -> VerifiedPlan | None:
    hours = tuple(range(0, HOURS * SECONDS_PER_HOUR, SECONDS_PER_HOUR))
    by_hour = {
        link: Programme(hours, tuple(column))
        for link, column in zip(table.links, table.hourly_m.T.tolist(), strict=True)
    }
    first = ordinary_run(bench, fixed.plan.with_programmes(by_hour))
    if first is None or not first.run.is_sound:
        return None
    curves = {}
    for link, needed_m, highest_m in zip(table.links, table.hourly_m.T, table.highest_m.tolist(), strict=True):
        curve = FlowCurve(highest_m, highest_m, 0.0, *_metered(bench, first, link))
        flow_m3s = np.array([followed_m3s(first, curve)[steps].max() for steps in steps_by_hour(first.run)])
        curves[link] = _fitted(curve, flow_m3s, needed_m)
    for share in EASINGS:
        eased = {
            link: replace(curve, lowest_m=lowest_m, rise=share * curve.rise)
            for link, curve in curves.items()
            if (lowest_m := round_up(bench, curve.highest_m - share * (curve.highest_m - curve.lowest_m)))
            < curve.highest_m
        }
        if not eased or (hearing := _settled(bench, fixed, eased, first)) is None:
            return None
        if proof := accepted(bench, completed(bench, hearing), fixed.loads):
            return proof
    return None


def followed_m3s(hearing: PlanRun, curve: FlowCurve) -> Floats:
    """At each step of the run."""
    run = hearing.run
    if curve.follows_supply:
        return run.total_use_m3s + run.total_leak_m3s
    valves = [hearing.planned.prv_of(hearing.plan, link) for link in curve.metered]
    return np.asarray(run.flow_m3s[:, valves].sum(axis=1, dtype=float))


def _metered(bench: Bench, hearing: PlanRun, link: int) -> tuple[tuple[int, ...], bool]:
    """A valve that shares its zone would chase its own flow: opening draws more, which opens it further.

    So all the valves of a zone follow their sum or, if the zone has other ways in, the whole network's supply.
    """
    planned, own = hearing.planned, bench.network.links
    links, zones = planned.network.links, connectivity.pressure_zones(planned.network)
    valve = planned.prv_of(hearing.plan, link)
    inside = zones == zones[links.end[valve]]
    pumped = (links.kind == LinkKind.PUMP) & (inside[links.start] | inside[links.end])
    if inside[links.start[valve]] or pumped.any() or not planned.network.nodes.is_junction[inside].all():
        at_source = connectivity.boundary(bench.network, bench.network.nodes.is_junction) & ~own.always_closed
        return tuple(np.flatnonzero(at_source).tolist()), True
    candidates = [site.link for site in hearing.plan.sites] + np.flatnonzero(own.kind == LinkKind.PRV).tolist()
    feeds = np.flatnonzero(inside[links.end] & ~inside[links.start] & ~links.always_closed)
    return tuple(other for other in candidates if planned.prv_of(hearing.plan, other) in feeds), False


def _fitted(curve: FlowCurve, flow_m3s: Floats, needed_m: Floats) -> FlowCurve:
    """The lowest parabola, on average, that gives every hour the setting that it needs."""
    top = max(float(flow_m3s.max()), 1e-9)
    terms = np.column_stack([np.ones(len(flow_m3s)), (flow_m3s / top) ** 2])
    lowest_m, rise_m = linprog(terms.mean(axis=0), A_ub=-terms, b_ub=-needed_m, bounds=(0, None)).x
    return replace(curve, lowest_m=float(lowest_m), rise=float(rise_m) / top**2)


def _settled(
    bench: Bench, fixed: VerifiedPlan, curves: dict[int, FlowCurve], hearing: PlanRun | None
) -> PlanRun | None:
    """Settings change leaks and so flows. Run again until each step's setting is the one that its flow asks for."""
    times = bench.network.times
    times_s, last = np.arange(0, times.duration_s + 1, times.step_s), None
    for _ in range(_MOST_ROUNDS):
        if hearing is None or not hearing.run.is_sound:
            return None
        steps = np.searchsorted(hearing.run.time_s, times_s, side="right") - 1
        asked = np.array([curve.setting_m(followed_m3s(hearing, curve)[steps]) for curve in curves.values()])
        if last is not None and np.abs(asked - last).max() <= AGREES_M:
            return hearing
        programmes = {}
        for (link, curve), settings in zip(curves.items(), last := asked.round(2), strict=True):
            changes = np.flatnonzero(np.diff(settings, prepend=-1))
            programmes[link] = Programme(tuple(times_s[changes].tolist()), tuple(settings[changes].tolist()), curve)
        hearing = ordinary_run(bench, fixed.plan.with_programmes(programmes))
    return None
