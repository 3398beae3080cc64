"""The search of one cell where tanks or controls make the loads a poor guide, so that full runs must steer it."""

from __future__ import annotations

import math
from dataclasses import replace

from remanso._internal.network.plan import Plan
from remanso._internal.optimization.bench import Bench, Candidate
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.search.local_search import Cell
from remanso._internal.optimization.search.solution_pool import Knowledge
from remanso._internal.optimization.search.worker_pool import Errands
from remanso._internal.optimization.verification.verify import FailedPlan, VerifiedPlan, prove

_DISAPPOINTING = 0.005
"""The share of today's leakage by which a plan may fall short of its estimate."""


async def search_and_prove(errands: Errands, known: Knowledge, valves: int, rung: int) -> Knowledge:
    """If the best plans fail alike, search again under loads that show why, and keep those if they serve."""
    cell = Cell(errands, known, valves, rung)
    await cell.search()
    if (letdown := await _prove_leaders(errands, cell)) is None:
        return known
    cell = Cell(errands, taught := known.under(letdown.loads, rung), valves, rung)
    await cell.search_again(known, letdown)
    await _prove_leaders(errands, cell, to_learn=False)
    # A lesson that asks more than today's network gives may be true of one layout alone, and one about a tank's
    # cycle is true of small savings alone.
    of_cycles = bool(letdown.loads.cycling_tanks - (known.lesson.cycling_tanks if known.lesson else set()))
    if taught.best_proved < known.best_proved or (not of_cycles and await errands.run(_is_harmless, taught.lesson)):
        return taught
    if not of_cycles:
        known.barren.add(letdown.loads.corrected_nodes)
    newly_run = taught.proofs.keys() - known.proofs.keys()
    known.entries |= {entry: rung for entry in taught.entries if entry in newly_run}
    known.proofs |= taught.proofs
    known.discredited |= taught.discredited
    return known


async def _prove_leaders(errands: Errands, cell: Cell, to_learn: bool = True) -> Candidate | None:
    """Returns the best entry that let us down, with the loads that its runs called for, unless another made up."""
    bench, known = errands.crew.bench, cell.known
    today_m3s, letdowns = bench.scorer.baseline_leak_m3s, list[Candidate]()
    for _ in range(cell.effort.proofs):
        waiting = [entry for entry in cell.leaders() if entry not in known.proofs]
        demanded = bench.brief.wishes.demands_works and math.isinf(known.best_proved)
        to_beat = min(known.best_proved, today_m3s) - 10 * bench.scorer.noise_m3s
        if not waiting or (waiting[0].score > to_beat and not demanded):
            break
        failed = {entry.plan.sites for entry, proof in known.proofs.items() if isinstance(proof, FailedPlan)}
        entry = next((entry for entry in waiting if entry.plan.sites not in failed), waiting[0])
        known.proofs[entry] = proof = await errands.run(prove, entry)
        if isinstance(proof, VerifiedPlan):
            if proof.score < entry.score + _DISAPPOINTING * today_m3s:
                break
            true = replace(entry, plan=proof.plan.changed(), leak_m3s=proof.leak_m3s, score=proof.score)
            known.entries[true], known.proofs[true] = known.entries[entry], proof
        known.discredited.add(entry)
        corrected = proof.loads.corrected_nodes
        if (
            to_learn
            and cell.effort.learns
            and corrected > entry.loads.corrected_nodes
            and corrected not in known.barren
        ):
            letdowns.append(replace(entry, loads=proof.loads))
        if len(letdowns) > cell.effort.proofs // 3:
            break
    to_beat = min(known.best_proved, today_m3s) - _DISAPPOINTING * today_m3s
    return letdowns[0] if letdowns and letdowns[0].score < to_beat else None


def _is_harmless(bench: Bench, lesson: LoadCaseSet) -> bool:
    trial = bench.tuner.trial(Plan(), lesson)
    return bool(trial and trial.is_feasible)
