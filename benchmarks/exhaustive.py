"""The planner against a search of every pipe, or pair of pipes, in both directions, with no closures.

For models with leaks and no tanks or controls. The search shares the planner's link to EPANET and nothing else.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.measure import show, show_header, study
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.snapshot_solver import LoadCase, SnapshotSolver
from remanso._internal.io.model_file import load_network_model
from remanso._internal.network.plan import Plan, PrvSite

Sites = tuple[PrvSite, ...]
_FINALISTS = 60
_EQUAL_POINTS = 0.05
_SLACK_M = 0.005


class Enumeration:
    def __init__(self, model: Path, min_pressure_m: float) -> None:
        self.network = network = load_network_model(model)[0]
        self._today = today = simulate(network)
        self._solver = SnapshotSolver(today)
        wanted_m = np.where(network.nodes.is_junction, min_pressure_m * today.has_customers, -np.inf)
        self._floor_m = np.minimum(wanted_m, today.pressure_m.min(axis=0)) - _SLACK_M
        self._top_m = float(today.head_m(network.nodes.sources).max())

    def layouts(self, valves: int) -> list[Sites]:
        links, is_junction = self.network.links, self.network.nodes.is_junction
        sites = [
            PrvSite(link, *ends)
            for link in np.flatnonzero(links.is_always_open_pipe_or_tcv).tolist()
            for ends in ((int(links.start[link]), int(links.end[link])), (int(links.end[link]), int(links.start[link])))
            if is_junction[ends[1]]
        ]
        layouts = []
        for *others, last in combinations(sites, valves):
            # Two PRVs may not share an outlet, so the second goes at its pipe's other end.
            moved = any(other.downstream == last.downstream for other in others)
            if all(other.link != last.link for other in others) and (is_junction[last.upstream] or not moved):
                layouts.append((*others, PrvSite(last.link, last.upstream, last.downstream, moved)))
        return layouts

    def saving_percent(self, sites: Sites, finely: bool) -> float:
        """Coarsely, at peak hour and mean demand; or finely, at every step."""
        today, count = self._today, len(self._floor_m)
        every = np.arange(len(today.time_s))
        ruled, costed = (every, every) if finely else ([today.peak_step], [today.step_nearest_mean_demand])
        weight = today.step_duration_share[costed] / today.step_duration_share[costed].sum()
        today_m3s, warm = weight @ today.total_leak_m3s[costed], False

        def solved(settings_m: tuple[float, ...], steps: list[int]) -> tuple[bool, np.ndarray]:
            nonlocal warm
            plan = Plan(sites, settings_m={site.link: to for site, to in zip(sites, settings_m, strict=True)})
            found = self._solver.solve(plan, [LoadCase(int(step)) for step in steps], warm and not finely)
            warm = found is not None
            if found is None:
                return False, np.full(len(steps), np.inf)
            return bool((found.pressure_m[:, :count] >= self._floor_m).all()), found.leak_m3s.sum(axis=1)

        highest_m = [self._top_m - float(self.network.nodes.elevation_m[site.adjacent_node]) for site in sites]
        halvings = 14 if finely else 8

        def saving(*first_m: float) -> float:
            last_m = _lowest(lambda to: solved((*first_m, to), ruled)[0], highest_m[-1], halvings)
            leak_m3s = np.inf if last_m is None else weight @ solved((*first_m, last_m), costed)[1]
            return float(100 * (1 - leak_m3s / today_m3s))

        if len(sites) == 1:
            return saving()
        low_m = _lowest(lambda to: solved((to, highest_m[1]), ruled)[0], highest_m[0], halvings)
        if low_m is None:
            return -np.inf
        # The best setting of the first valve is often just above its lowest, so the grid is finer there.
        grid = low_m + (highest_m[0] - low_m) * np.linspace(0, 1, 13 if finely else 5) ** 2
        savings = {to: saving(to) for to in grid}
        for _ in range(8 if finely else 0):
            tried = sorted(savings)
            best = tried.index(max(tried, key=savings.__getitem__))
            savings |= {to: saving(to) for to in (np.array(tried[max(best - 1, 0) : best + 2]) + tried[best]) / 2}
        return max(savings.values())


def _lowest(is_valid: Callable[[float], bool], high_m: float, halvings: int) -> float | None:
    if not is_valid(high_m):
        return None
    low_m = 0.0
    for _ in range(halvings):
        middle_m = (low_m + high_m) / 2
        low_m, high_m = (low_m, middle_m) if is_valid(middle_m) else (middle_m, high_m)
    return high_m


_enumeration: Enumeration


def _load(model: Path, min_pressure_m: float) -> None:
    global _enumeration
    _enumeration = Enumeration(model, min_pressure_m)


def _saving(sites: Sites, finely: bool) -> float:
    return _enumeration.saving_percent(sites, finely)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("--min-pressure", type=float, default=15)
    parser.add_argument("--valves", type=int, choices=(1, 2), default=1)
    asked = parser.parse_args()
    _load(asked.model, asked.min_pressure)
    finalists = layouts = _enumeration.layouts(asked.valves)
    with ProcessPoolExecutor(None, get_context("spawn"), _load, (asked.model, asked.min_pressure)) as pool:
        if asked.valves > 1:
            coarse = np.array(list(pool.map(_saving, layouts, [False] * len(layouts), chunksize=50)))
            finalists = [layouts[place] for place in np.argsort(-coarse)[:_FINALISTS]]
        savings = list(pool.map(_saving, finalists, [True] * len(finalists)))
    pipes = _enumeration.network.links.select_ids(site.link for site in finalists[int(np.argmax(savings))])
    with tempfile.TemporaryDirectory() as out:
        options = ("--max-valves", asked.valves, "--max-closures", 0, "--objective", "leakage")
        ours = study(asked.model, Path(out), asked.min_pressure, *options).saving_percent
    show_header("Case", "Valves", "Layouts", "Best pipes", "Exhaustive %", "Remanso %")
    show(asked.model.stem, asked.valves, len(layouts), ", ".join(pipes), f"{max(savings):.2f}", f"{ours:.2f}")
    return ours < max(savings) - _EQUAL_POINTS


if __name__ == "__main__":
    sys.exit(main())
