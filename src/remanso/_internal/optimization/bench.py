"""The tools with which one process works on plans for one network."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import SnapshotSolver
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.candidates.candidate_sites import CandidateSites
from remanso._internal.optimization.candidates.operating_point import OperatingPoint
from remanso._internal.optimization.evaluation.constraints import Today
from remanso._internal.optimization.evaluation.design_scenarios import Stresses
from remanso._internal.optimization.evaluation.objective import Scorer
from remanso._internal.optimization.evaluation.slp import Tuner
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.rules import Rules
from remanso._internal.optimization.search.effort import effort_for

_FULL_ROUNDS = 12
_FIRE_ROUNDS = 5
_FIRES_PER_ROUND = 2


@dataclass(frozen=True, eq=False)
class Candidate:
    """A layout with its best settings at these loads. Its figures are the search's own, and are never reported."""

    plan: Plan
    loads: LoadCaseSet
    leak_m3s: float
    score: float
    buildable: bool = True
    reroutes: bool = False
    """Whether it closes a link within a zone, to send water the long way round."""
    by_boundary: tuple[PrvSite, ...] = ()
    """Its valves, from the one whose zone has most closures."""


class Bench:
    def __init__(self, baseline: RunResults, brief: Problem) -> None:
        self.baseline, self.network, self.brief = baseline, baseline.network, brief
        self.rules, self.scorer = Rules.of(baseline, brief), Scorer(baseline, brief)
        self.effort, self.streets = (
            effort_for(baseline),
            CandidateSites(self.network, brief.wishes, brief.must_be_buildable),
        )
        self.solver = SnapshotSolver(baseline)
        self.today = Today(self.rules, brief, self.solver)
        self.tuner = Tuner(self.network, self.solver, brief, self.today)
        self.stresses = Stresses(brief, self.solver, self.today)

    def close(self) -> None:
        self.solver.close()

    def situation(self, plan: Plan, loads: LoadCaseSet, rounds: int = 0) -> OperatingPoint | None:
        trial = self.tuner.tune(plan, loads, rounds) if rounds else self.tuner.trial(plan, loads)
        return OperatingPoint(self.streets, self.brief, trial) if trial else None

    def guess(self, plan: Plan, loads: LoadCaseSet) -> Candidate | None:
        """What one solution and one linear step say that the layout could do."""
        if not self.streets.supplies_everyone(plan) or not (trial := self.tuner.trial(plan, loads)):
            return None
        if trial.hope_m3s > self.scorer.baseline_leak_m3s * 1.05:
            return None
        hardware = self.scorer.hardware(trial, ahead=True)
        score = trial.hope_m3s + self.scorer.cost_m3s(trial.ahead.plan, hardware)
        return Candidate(trial.ahead.plan, loads, trial.ahead.leak_m3s, score, self.brief.can_build(plan, hardware))

    def tuned(
        self, plan: Plan, loads: LoadCaseSet, to_beat_m3s: float = np.inf, frozen: Collection[int] = ()
    ) -> Candidate | None:
        """The layout's best settings, or None if none keeps the rules."""
        plan = plan.with_settings({link: to for link, to in plan.settings_m.items() if link not in frozen})
        for _ in range(_FIRE_ROUNDS):
            trial = self.tuner.tune(plan, loads, _FULL_ROUNDS, frozen, to_beat_m3s)
            if trial is None or not trial.is_feasible:
                return None
            plan, stressed, now = trial.plan, None, OperatingPoint(self.streets, self.brief, trial)
            if self.brief.fires:
                exposed = self.stresses.most_exposed(now)
                ordeal = self.stresses.undergo(plan, exposed)
                stressed, watched = ordeal.hardest, loads
                for load in ordeal.troublesome[:_FIRES_PER_ROUND]:
                    watched = watched.with_case(load) or watched
                if watched is not loads:
                    loads = watched
                    continue
                if ordeal.verdict.violation:
                    return None
                loads = loads.without_fires(but=trial.binding_loads)
            hardware = self.scorer.hardware(trial, stressed=stressed)
            score = trial.leak_m3s + self.scorer.cost_m3s(plan, hardware)
            by_boundary = tuple(sorted(plan.sites, key=lambda site: -len(now.bordering(site))))
            buildable = self.brief.can_build(plan, hardware)
            return Candidate(plan, loads, trial.leak_m3s, score, buildable, now.reroutes, by_boundary)
        return None
