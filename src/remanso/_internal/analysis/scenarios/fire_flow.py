"""One run's network at single loads, and what it has to spare in a fire."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import Self, TypeVar

import numpy as np
from scipy.optimize import brentq

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import REMEMBERED_PRESSURES, LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network.plan import Plan

SLACK_M = 0.05
_HAIR_M, _UNSOLVED_M = 1e-3, -1e3
_MOST_FIRE_M3S = 0.5
_MOST_THREADS, _LINKS_WORTH_A_THREAD = 8, 30_000

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class FireFlowSolver:
    """One run's network, solved at the baseline's loads. Tanks, pumps and programmes stay as that run has them."""

    def __init__(
        self,
        baseline: RunResults,
        run: RunResults,
        node_of: list[int],
        fire_pressure_m: float,
        open_kv_m3h_bar: Mapping[int, float] | None = None,
    ) -> None:
        self._new_solver = partial(SnapshotSolver, run, open_kv_m3h_bar)
        self.run, self.solver, self.fire_pressure_m = run, self._new_solver(), fire_pressure_m
        self.solved_m: dict[LoadCase, Floats] = {}
        """The pressures in the fires solved so far, while there is room for them."""
        self._of_thread = threading.local()
        self._baseline, self._node_of = baseline, node_of
        self.is_own = np.isin(np.arange(len(run.network.nodes)), node_of) & run.network.is_surveyed
        self.calm_m, self.fire = cache(self._calm_m), cache(self._fire)

    @classmethod
    def today(cls, baseline: RunResults, fire_pressure_m: float, solved_m: Mapping[LoadCase, Floats]) -> Self:
        probe = cls(baseline, baseline, list(range(len(baseline.network.nodes))), fire_pressure_m)
        probe.solved_m.update(solved_m)
        return probe

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.solver.close()

    def own(self, load: LoadCase) -> LoadCase:
        return replace(
            load,
            step=self.run.step_at(self._baseline.time_s[load.step]),
            hydrant=None if load.hydrant is None else self._node_of[load.hydrant],
            also=tuple(self._node_of[node] for node in load.also),
        )

    def solve(self, load: LoadCase) -> Snapshots | None:
        return getattr(self._of_thread, "solver", self.solver).solve(Plan(), [self.own(load)])

    def each(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], cores: int) -> list[_Result]:
        """EPANET runs outside Python's lock, so threads are enough. Their solvers know of no resized pipe."""
        count = min(cores, _MOST_THREADS, len(tasks), len(tasks) * len(self.run.network.links) // _LINKS_WORTH_A_THREAD)
        if count < 2:
            return list(map(work, tasks))
        with ExitStack() as stack:
            free = [self.solver, *(stack.enter_context(self._new_solver()) for _ in range(count - 1))]
            with ThreadPoolExecutor(count, initializer=lambda: setattr(self._of_thread, "solver", free.pop())) as pool:
                return list(pool.map(work, tasks))

    def _calm_m(self, step: int, factor: float) -> Floats:
        """The pressures with no fire. Zero for the nodes that no fire rule is for."""
        if (solved := self.solve(load := LoadCase(step, factor))) is None:
            return np.zeros(len(self.is_own))
        return np.where(self.is_own & self.run.supplied[self.own(load).step], solved.pressure_m[0], 0.0)

    def _fire(self, load: LoadCase) -> tuple[float, float]:
        """The hydrant's pressure, and what is to spare there or at the junction that the fire takes nearest to zero."""
        if (pressure_m := self.solved_m.get(load)) is None:
            if (solved := self.solve(load)) is None:
                return np.nan, _UNSOLVED_M
            pressure_m = solved.pressure_m[0]
            if load.also_m3s is None and len(self.solved_m) * len(pressure_m) < REMEMBERED_PRESSURES:
                self.solved_m[load] = pressure_m
        at_risk = self.calm_m(load.step, load.demand_factor) > 1
        at_hydrant = float(pressure_m[self.own(load).hydrant])
        return at_hydrant, min(at_hydrant - self.fire_pressure_m, float(pressure_m[at_risk].min(initial=np.inf)))

    def withstands(self, fire: LoadCase) -> bool:
        return self.fire(fire)[1] > -SLACK_M

    def available_m3s(self, load: LoadCase) -> float:
        """The flow at which the fire leaves nothing to spare, while any others burn as they do."""
        # A PRV may hold a place a hair under the fire pressure, whatever it draws.
        slack_m = max(_HAIR_M - self.fire(load)[1], 0) if self.withstands(load) else 0.0

        def spare(flow: float) -> float:
            own = load if flow == load.fire_m3s else replace(load, fire_m3s=flow, also_m3s=load.fire_m3s)
            return self.fire(own)[1] + slack_m

        low, high = 0.0, load.fire_m3s
        while spare(high) > 0:
            if high >= _MOST_FIRE_M3S:
                return _MOST_FIRE_M3S
            low, high = high, min(3 * high, _MOST_FIRE_M3S)
        return float(brentq(spare, low, high, xtol=2e-5)) if spare(low) > 0 else 0.0
