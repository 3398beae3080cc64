"""Corrects the search's few loads with what a plan's full run has shown them to lack."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.optimization.bench import Bench
from remanso._internal.optimization.evaluation.tank_cycles import leverage
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.rules import Violation
from remanso._internal.optimization.verification.full_period import PlanRun

_OVERSHOOT, _LEAST_M = 1.2, 0.01


def informed(bench: Bench, loads: LoadCaseSet, hearing: PlanRun) -> LoadCaseSet | None:
    """None if the loads cannot be made to show what went wrong."""
    breach, shortfall_m = hearing.verdict.violation, hearing.verdict.excess
    watched = next(filter(None, map(loads.with_case, _troublesome(bench, hearing))), None)
    if shortfall_m is None or breach not in (Violation.PRESSURE, Violation.TANK):
        return watched
    if breach is Violation.TANK:
        return _with_tank_margins(bench, loads, hearing, shortfall_m)
    if bench.network.has_memory and hearing.troublesome[0] in (watched or loads).cases:
        return _with_pressure_margins(bench, watched or loads, hearing, shortfall_m)
    return watched or loads.with_margins(None, _raised_by(shortfall_m, 0.0))


def _troublesome(bench: Bench, hearing: PlanRun) -> list[LoadCase]:
    troublesome = list(hearing.troublesome)
    if hearing.verdict.violation is None:
        run, links = hearing.run, hearing.planned.network.links
        for valve, station in zip(hearing.planned.valves, hearing.hardware, strict=True):
            if station.problems:
                drop_m = run.head_m(links.start[[valve]])[:, 0] - run.head_m(links.end[[valve]])[:, 0]
                tightest = np.where(run.flow_m3s[:, valve] > 0, drop_m, np.inf).argmin()
                troublesome.append(LoadCase(bench.baseline.step_at(run.time_s[tightest])))
    return troublesome


def _raised_by(shortfall_m: Floats, believed_spare_m: Floats | float) -> Floats:
    """What makes the loads show a shortfall where they showed pressure to spare."""
    return np.where(shortfall_m > 0, np.maximum(believed_spare_m + _OVERSHOOT * shortfall_m + _LEAST_M, 0), 0)


def _with_pressure_margins(
    bench: Bench, loads: LoadCaseSet, hearing: PlanRun, shortfall_m: Floats
) -> LoadCaseSet | None:
    """The plan has moved tank levels or switching times, which a single instant cannot know."""
    if (trial := bench.tuner.trial(hearing.plan, loads)) is None:
        return None
    run, load = hearing.run, hearing.troublesome[0]
    worst = run.pressure_m[:, hearing.planned.node_of].argmin(axis=0)
    case, at_once = loads.cases.index(load), worst == worst[shortfall_m.argmax()]
    spare_m = trial.snapshots.pressure_m[case, : len(shortfall_m)] - trial.bounds.floor_m[case]
    unseen = at_once & (spare_m + shortfall_m > _LEAST_M)
    return loads.with_margins(load, _raised_by(shortfall_m * unseen, spare_m))


def _with_tank_margins(bench: Bench, loads: LoadCaseSet, hearing: PlanRun, shortfall_m: Floats) -> LoadCaseSet | None:
    cycling = {tank for tank in np.flatnonzero(shortfall_m).tolist() if (leverage(bench.baseline, tank) != 1).any()}
    loads = replace(loads, cycling_tanks=loads.cycling_tanks | cycling)
    if (trial := bench.tuner.trial(hearing.plan, loads)) is None:
        return None
    spare_m = np.zeros(len(shortfall_m))
    spare_m[trial.bounds.stores] = trial.bounds.stores_spare_m(trial.snapshots)
    return loads.with_margins(None, _raised_by(shortfall_m, spare_m))
