"""The usual method: pymoo's genetic algorithm chooses sites, settings and closures, and WNTR runs each candidate.

It gets every core, starts from small plans, and favours pipes that carry much water, as an engineer would set it up.
It does not reset existing PRVs.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import wntr
from numpy.typing import NDArray
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover

from benchmarks.wntr_trial import WntrTrial

Genes = NDArray[np.float64]
"""A site for each valve, a setting for each valve, and a pipe for each closure. A negative place is unused."""

_POPULATION = 40
_CHANGES = 1.5
_trial: WntrTrial


class Change(Mutation):
    def __init__(self, trial: WntrTrial, valves: int, closures: int, seed: int) -> None:
        super().__init__()
        self._valves, self._closures, self._pipes = valves, closures, len(trial.closable)
        self._chance, self._odds = np.random.default_rng(seed), trial.site_flow_m3s / trial.site_flow_m3s.sum()

    def fresh(self, count: int, valve_odds: float, closure_odds: float) -> Genes:
        chance, valves, closures = self._chance, (count, self._valves), (count, self._closures)
        sites = np.where(chance.random(valves) < valve_odds, chance.choice(len(self._odds), valves, p=self._odds), -1)
        closed = np.where(chance.random(closures) < closure_odds, chance.integers(self._pipes, size=closures), -1)
        return np.hstack([sites, chance.random(valves), closed])

    def _do(self, problem: Problem, genes: Genes, **_: object) -> Genes:
        changed, settings = self.fresh(len(genes), 0.9, 0.5), slice(self._valves, 2 * self._valves)
        step = self._chance.normal(size=(len(genes), self._valves)) * self._chance.choice([0.01, 0.05, 0.25])
        changed[:, settings] = np.clip(genes[:, settings] + step, 0, 1)
        odds = _CHANGES / 3 / np.array([self._valves] * 2 * self._valves + [self._closures] * self._closures)
        return np.where(self._chance.random(genes.shape) < odds, changed, genes)


def _works(trial: WntrTrial, genes: Genes, valves: int) -> tuple[dict[str, float], set[str]]:
    sites, settings, closed = np.split(genes, [valves, 2 * valves])
    new = {trial.sites[int(site)]: float(share) for site, share in zip(sites, settings, strict=True) if site >= 0}
    return new, {trial.closable[int(pipe)] for pipe in closed if pipe >= 0} - new.keys()


def _load(model: Path, min_pressure_m: float, scratch: Path) -> None:
    global _trial
    _trial = WntrTrial(model, min_pressure_m, scratch / str(os.getpid()))


def _judged(genes: Genes, valves: int) -> tuple[float, float]:
    return _trial.judged(*_works(_trial, genes, valves))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("out", type=Path)
    for option, kind in (("min-pressure", float), ("seconds", float), ("max-valves", int), ("max-closures", int)):
        parser.add_argument(f"--{option}", type=kind, required=True)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    deadline, valves = time.perf_counter() + asked.seconds, asked.max_valves

    with tempfile.TemporaryDirectory() as scratch:
        setup = (asked.model, asked.min_pressure, Path(scratch))
        with multiprocessing.get_context("spawn").Pool(initializer=_load, initargs=setup) as pool:
            _load(*setup)
            change = Change(_trial, valves, asked.max_closures, asked.seed)
            first = change.fresh(_POPULATION, min(2 / valves, 1), 1 / max(asked.max_closures, 1))
            search = GA(_POPULATION, sampling=first, crossover=UniformCrossover(), mutation=change)
            search.setup(Problem(first.shape[1], n_obj=1, n_ieq_constr=1), seed=asked.seed)
            least_m3s, best, runs = _trial.leak_m3s, np.full(first.shape[1], -1.0), 0
            while time.perf_counter() < deadline and (children := search.ask()) is not None:
                results = np.array(pool.starmap(_judged, [(genes, valves) for genes in children.get("X")], 1))
                search.tell(infills=children.set("F", results[:, :1], "G", results[:, 1:]))
                runs += len(children)
                for genes, (leak_m3s, broken_m) in zip(children.get("X"), results, strict=True):
                    if not broken_m and leak_m3s < least_m3s:
                        least_m3s, best = leak_m3s, genes

    asked.out.mkdir(parents=True, exist_ok=True)
    wntr.network.write_inpfile(_trial.model, str(asked.out / "baseline.inp"))
    with _trial.built(*_works(_trial, best, valves)):
        wntr.network.write_inpfile(_trial.model, str(asked.out / "proposal.inp"))
    leakage = {"baseline": _trial.leak_m3s, "proposal": least_m3s}
    found = {state: {"leakage_m3_per_day": 86_400 * m3s} for state, m3s in leakage.items()}
    (asked.out / "results.json").write_text(json.dumps({**found, "simulations": runs}), encoding="utf-8")


if __name__ == "__main__":
    main()
