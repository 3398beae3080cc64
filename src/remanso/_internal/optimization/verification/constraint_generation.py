"""This module adds to the search's few load cases the constraints that a plan's full run has shown them to lack."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.optimization.evaluation.evaluator import Evaluator
from remanso._internal.optimization.evaluation.tank_cycles import final_tank_level_sensitivity
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.plan_types import PlanRun
from remanso._internal.optimization.rules import Violation

_OVERSHOOT = 1.2
_MIN_MARGIN_M = 0.01


def extend_load_cases_from_failed_run(
    baseline: RunResults, evaluator: Evaluator, load_cases: LoadCaseSet, failed: PlanRun
) -> LoadCaseSet:
    """Return load cases that show why this run failed, or the same object if none can be made to."""
    extended = load_cases
    for case in _critical_load_cases_of_failed_run(baseline, failed):
        extended = load_cases.with_extra_case(case)
        if extended is not load_cases:
            break
    violation, shortfall_m = failed.verdict.violation, failed.verdict.excess
    if shortfall_m is None or violation not in (Violation.PRESSURE, Violation.TANK):
        return extended
    if violation is Violation.TANK:
        return _load_cases_with_tank_level_margins(baseline, evaluator, load_cases, failed, shortfall_m) or load_cases
    if baseline.network.has_tanks_or_controls and failed.critical_cases[0] in extended.cases:
        return _load_cases_with_pressure_margins(evaluator, extended, failed, shortfall_m) or load_cases
    if extended is not load_cases:
        return extended
    return load_cases.with_raised_margins(None, _margins_to_cover_shortfall_m(shortfall_m, 0.0))


def _critical_load_cases_of_failed_run(baseline: RunResults, failed: PlanRun) -> list[LoadCase]:
    """Return the run's critical cases and, if only its hardware failed, each unfit station's hour of least drop."""
    cases = list(failed.critical_cases)
    if failed.verdict.violation is not None:
        return cases
    run, links = failed.run, failed.planned.network.links
    for valve, station in zip(failed.planned.valves, failed.hardware, strict=True):
        if station.problems:
            drop_m = run.head_m(links.start[[valve]])[:, 0] - run.head_m(links.end[[valve]])[:, 0]
            tightest_step = np.where(run.flow_m3s[:, valve] > 0, drop_m, np.inf).argmin()
            cases.append(LoadCase(baseline.step_at_time(run.time_s[tightest_step])))
    return cases


def _margins_to_cover_shortfall_m(shortfall_m: Floats, estimated_spare_m: Floats | float) -> Floats:
    """Return the margins that make the load cases show a shortfall where they showed pressure to spare."""
    margin_m = np.maximum(estimated_spare_m + _OVERSHOOT * shortfall_m + _MIN_MARGIN_M, 0)
    return np.where(shortfall_m > 0, margin_m, 0)


def _load_cases_with_pressure_margins(
    evaluator: Evaluator, load_cases: LoadCaseSet, failed: PlanRun, shortfall_m: Floats
) -> LoadCaseSet | None:
    """Add margins for a plan that has moved tank levels or switching times, which a single instant cannot know."""
    linearisation = evaluator.solve_and_linearise_plan(failed.plan, load_cases)
    if linearisation is None:
        return None
    case = failed.critical_cases[0]
    row = load_cases.cases.index(case)
    lowest_step = failed.run.pressure_m[:, failed.planned.node_positions].argmin(axis=0)
    is_lowest_then = lowest_step == lowest_step[shortfall_m.argmax()]
    spare_m = linearisation.snapshots.pressure_m[row, : len(shortfall_m)] - linearisation.constraints.floor_m[row]
    is_unforeseen = is_lowest_then & (spare_m + shortfall_m > _MIN_MARGIN_M)
    return load_cases.with_raised_margins(case, _margins_to_cover_shortfall_m(shortfall_m * is_unforeseen, spare_m))


def _load_cases_with_tank_level_margins(
    baseline: RunResults, evaluator: Evaluator, load_cases: LoadCaseSet, failed: PlanRun, shortfall_m: Floats
) -> LoadCaseSet | None:
    """Add margins for the tanks that ended too low, and mark those whose level switches their own filling."""
    low_tanks = np.flatnonzero(shortfall_m).tolist()
    cycling = {tank for tank in low_tanks if (final_tank_level_sensitivity(baseline, tank) != 1).any()}
    load_cases = replace(load_cases, cycling_tanks=load_cases.cycling_tanks | cycling)
    linearisation = evaluator.solve_and_linearise_plan(failed.plan, load_cases)
    if linearisation is None:
        return None
    spare_m = np.zeros(len(shortfall_m))
    spare_m[linearisation.constraints.storage_nodes] = linearisation.constraints.spare_tank_level_m(
        linearisation.snapshots
    )
    return load_cases.with_raised_margins(None, _margins_to_cover_shortfall_m(shortfall_m, spare_m))
