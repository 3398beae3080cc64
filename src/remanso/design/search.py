"""The plan search: the best plan with one new PRV, then two, and so on.

Each size grows from the smaller ones. Moves are screened with one solution and one linear step, the best few are
tuned in full, and a winner counts only once a fresh run of its file has passed the rules. Effort is counted in
moves, never in seconds, so the result does not depend on the machine.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from remanso.design import link_moves
from remanso.design.brief import Brief
from remanso.design.loads import Loads, choose_loads
from remanso.design.proposal import FULL_ROUNDS, Proposal, Prover
from remanso.design.rules import Rules
from remanso.design.scoring import Scorer
from remanso.design.situation import Situation
from remanso.design.tuning import FEASIBLE_M, Trial, Tuner
from remanso.design.zone_moves import Move, zone_moves
from remanso.engine.hydraulics import Hydraulics
from remanso.engine.solver import Solver
from remanso.network.plan import Layout, Plan, build
from remanso.progress import Progress, silent

_WORK_PER_RACE = 250_000
"""Moves screened in one race, times the nodes, links and instants of each."""
_FEWEST_MOVES, _MOST_MOVES = 12, 60
_FINALISTS = 4
_PROOFS_PER_SIZE = 4
_IMPROVEMENT_ROUNDS = 4
_MATERIAL = 2e-4
"""A smaller share of the leakage is noise, which must not decide between two plans."""


@dataclass(frozen=True, eq=False)
class Outcome:
    chosen: Proposal
    by_size: tuple[Proposal, ...]
    """The best valid plan found for each number of new PRVs that has one."""
    rules: Rules
    obstacles: frozenset[str]


@dataclass(frozen=True, eq=False)
class _Entry:
    trial: Trial
    score: float


def find_plan(baseline: Hydraulics, brief: Brief, progress: Progress = silent) -> Outcome:
    rules = Rules.of(baseline, brief.min_pressure_m, keep_deliveries=brief.must_be_buildable)
    scorer = Scorer(baseline, brief)
    chosen = Proposal(Plan(), build(baseline.network, Plan()), baseline, (), scorer.baseline_leak_m3s)
    with Solver(baseline) as solver:
        loads = choose_loads(rules, solver)
        if loads is None:
            return Outcome(chosen, (), rules, frozenset({"unstable"}))
        search = _Search(rules, brief, Tuner(baseline.network, solver, brief), scorer, loads)
        found = search.run(progress)
    for proposal in found:
        if proposal.score < chosen.score - _MATERIAL * scorer.baseline_leak_m3s:
            chosen = proposal
    return Outcome(chosen, tuple(found), rules, frozenset(search.obstacles))


class _Search:
    def __init__(self, rules: Rules, brief: Brief, tuner: Tuner, scorer: Scorer, loads: Loads) -> None:
        self._network, self._brief, self._tuner, self._scorer = rules.baseline.network, brief, tuner, scorer
        self._prover = Prover(rules, brief, tuner, scorer, loads)
        self.obstacles = self._prover.obstacles
        self._material = _MATERIAL * scorer.baseline_leak_m3s
        size = (len(self._network.nodes) + len(self._network.links)) * len(loads.steps)
        self._width = min(max(_WORK_PER_RACE // size, _FEWEST_MOVES), _MOST_MOVES)
        self._raced: set[Layout] = set()
        self._growth: dict[Layout, list[Move]] = {}

    def run(self, progress: Progress) -> list[Proposal]:
        found: list[Proposal] = []
        parents: list[Trial] = []
        for size in range(self._brief.max_valves + 1):
            progress("plan", size / (self._brief.max_valves + 1))
            entries = self._race(self._grown(parents, size)) if size else self._resets_only()
            proved = self._best_proved(self._improved(entries))
            if proved:
                found.append(proved[0])
                parents.append(proved[1])
            elif not size:
                existing = set(range(len(self._network.links)))
                parents += filter(None, [self._tuner.tune(Plan(), self._prover.loads, 1, frozen=existing)])
        return found

    def _resets_only(self) -> list[_Entry]:
        entry = self._tuned(Plan())
        return [entry] if entry else []

    def _grown(self, parents: list[Trial], size: int) -> list[Plan]:
        """The most promising ways to reach `size` valves from each smaller plan."""
        plans = []
        for parent in parents:
            moves = [move for move in self._moves_from(parent) if len(move.plan.sites) == size]
            width = self._width if len(parent.plan.sites) == size - 1 else self._width // 3
            plans += [move.plan for move in moves if move.plan.layout not in self._raced][:width]
        return plans

    def _moves_from(self, trial: Trial) -> list[Move]:
        if trial.plan.layout not in self._growth:
            now = Situation(self._network, self._brief, trial)

            def rank(move: Move) -> int:
                closures = Plan(closures=move.plan.closures - trial.plan.closures)
                return -round((move.promise_m3s - self._scorer.cost_m3s(closures, [])) / self._material)

            # Zones and lone valves promise on different scales, so they take turns.
            kinds = [sorted(moves, key=rank) for moves in (zone_moves(now), link_moves.lone_valve_moves(now))]
            turns: dict[tuple[int, int], int] = {}
            ordered = []
            for kind, moves in enumerate(kinds):
                for move in {move.plan.layout: move for move in moves}.values():
                    group = kind, len(move.plan.sites)
                    turns[group] = turns.get(group, 0) + 1 + kind
                    ordered.append((turns[group], move))
            self._growth[trial.plan.layout] = [move for _, move in sorted(ordered, key=lambda pair: pair[0])]
        return self._growth[trial.plan.layout]

    def _race(self, plans: Iterable[Plan], to_beat: float = float("inf")) -> list[_Entry]:
        """The finalists among these plans, tuned, best first."""
        screened = []
        for plan in plans:
            if plan.layout in self._raced:
                continue
            self._raced.add(plan.layout)
            if trial := self._tuner.tune(plan, self._prover.loads, 1):
                if trial.next_merit > to_beat:
                    continue
                hardware = self._scorer.hardware(trial, ahead=True)
                cost = self._scorer.cost_m3s(trial.next_plan, hardware)
                if any(station.problems for station in hardware):
                    self.obstacles.add("hardware")
                    cost += max(self._scorer.baseline_leak_m3s - trial.next_merit, 0) / 2
                if trial.next_merit + cost < to_beat:
                    screened.append((round((trial.next_merit + cost) / self._material), trial.next_plan))
        entries: list[_Entry] = []
        for _, plan in sorted(screened, key=lambda pair: pair[0])[: 3 * _FINALISTS]:
            if len(entries) < _FINALISTS and (entry := self._tuned(plan)):
                entries.append(entry)
        return self._ranked(entries)

    def _tuned(self, plan: Plan) -> _Entry | None:
        trial = self._tuner.tune(plan, self._prover.loads, FULL_ROUNDS)
        if trial is None or trial.shortfall_m > FEASIBLE_M:
            return None
        hardware = self._scorer.hardware(trial)
        if any(station.problems for station in hardware):
            self.obstacles.add("hardware")
            return None
        return _Entry(trial, trial.leak_m3s + self._scorer.cost_m3s(trial.plan, hardware))

    def _ranked(self, entries: list[_Entry]) -> list[_Entry]:
        """Best first, where an entry overtakes an earlier one only by a material amount."""
        ranked: list[_Entry] = []
        for entry in entries:
            beaten = (place for place, other in enumerate(ranked) if entry.score < other.score - self._material / 4)
            ranked.insert(next(beaten, len(ranked)), entry)
        return ranked

    def _improved(self, entries: list[_Entry]) -> list[_Entry]:
        for done in range(_IMPROVEMENT_ROUNDS if entries else 0):
            best = entries[0]
            now = Situation(self._network, self._brief, best.trial)
            plans = [
                *link_moves.shift_moves(now),
                *link_moves.closure_moves(now, self._width // 6),
                *link_moves.boundary_moves(now, self._width // 6),
            ]
            if done == 0 and len(now.plan.sites) > 1:
                plans += self._regrown(now)
            entries = self._ranked(entries + self._race(plans, best.score + 10 * self._material))
            if entries[0] is best:
                break
        return entries

    def _regrown(self, now: Situation) -> list[Plan]:
        """Each valve in turn taken out, and the best few put in its place."""
        plans = []
        for site in now.plan.sites:
            trial = self._tuner.tune(link_moves.without_valve(now, site), self._prover.loads, 4)
            if trial:
                moves = [move.plan for move in self._moves_from(trial) if len(move.plan.sites) == len(now.plan.sites)]
                plans += [plan for plan in moves if plan.layout not in self._raced][: self._width // 3]
        return plans

    def _best_proved(self, entries: list[_Entry]) -> tuple[Proposal, Trial] | None:
        best: tuple[Proposal, Trial] | None = None
        best_trial_score = float("inf")
        for entry in entries[:_PROOFS_PER_SIZE]:
            if entry.score > best_trial_score - self._material:
                break
            proved = self._prover.prove(entry.trial)
            if proved and (best is None or proved[0].score < best[0].score - self._material):
                # Easing may have cost this plan its lead over the next.
                best, best_trial_score = proved, entry.score + proved[1].leak_m3s - entry.trial.leak_m3s
        return best
