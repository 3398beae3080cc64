"""This module solves a network at single load cases, and finds the pressure and flow that it can give in a fire."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy.optimize import brentq

from remanso._internal.common.arrays import Floats
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.snapshot_solver import MAX_CACHED_PRESSURES, LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network.plan import Plan

PRESSURE_TOLERANCE_M = 0.05
"""A pressure may miss its limit by this much and still comply."""
AT_RISK_ABOVE_M = 1
"""A junction with more pressure than this before a fire must not fall below zero during it."""
_MIN_SPARE_M = 1e-3
_UNSOLVED_M = -1e3
"""The spare pressure given to a fire that EPANET cannot solve, so that it counts as the worst."""
_MAX_FIRE_FLOW_M3S = 0.5
"""The search for the available fire flow stops here."""
_FIRE_FLOW_TOLERANCE_M3S = 2e-5
_MAX_THREADS = 8
_LINKS_WORTH_A_THREAD = 30_000
"""The work, as tasks times links, that pays for opening one more solver."""

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class FirePressures(NamedTuple):
    """Fire pressures tell how well the network bears one fire."""

    hydrant_m: float
    """The pressure at the hydrant while it flows, or NaN if EPANET cannot solve the fire."""
    spare_m: float
    """The hydrant's pressure above the fire pressure, or the lowest pressure of a junction at risk if that is less."""


class FireFlowSolver:
    """A fire flow solver solves one run's network at load cases that are numbered as in the baseline.

    Tanks, pumps and valve programmes stay as that run has them. Use it in a `with` block, which closes EPANET.
    """

    def __init__(
        self,
        baseline: RunResults,
        run: RunResults,
        node_of: list[int],
        fire_pressure_m: float,
        open_kv_m3h_bar: Mapping[int, float] | None = None,
    ) -> None:
        """Open a solver on the network of `run`.

        Args:
            baseline: The run without a plan, whose steps and nodes the load cases refer to.
            run: The run whose network is solved: the baseline itself, or that of a plan.
            node_of: For each node of the baseline, its index in the network of `run`.
            fire_pressure_m: The pressure that a hydrant must keep while it flows.
            open_kv_m3h_bar: The flow coefficient of wide-open PRVs, by link. Any other has no loss when wide open.
        """
        self._new_solver = partial(SnapshotSolver, run, open_kv_m3h_bar)
        self._thread_state = threading.local()
        self._baseline = baseline
        self._node_of = node_of
        self.run = run
        self.solver = self._new_solver()
        self.fire_pressure_m = fire_pressure_m
        self.solved_m: dict[LoadCase, Floats] = {}
        """The pressures in the fires solved so far, while there is room for them."""
        self.is_checked = np.isin(np.arange(len(run.network.nodes)), node_of) & run.network.has_real_elevation
        """Marks the nodes whose pressure counts: the baseline's surveyed junctions, and none that a plan adds."""
        self.pressures_without_fire_m = cache(self._pressures_without_fire_m)
        self.fire_pressures = cache(self._solve_hydrant_and_spare_pressure)

    @classmethod
    def for_baseline_network(
        cls, baseline: RunResults, fire_pressure_m: float, solved_m: Mapping[LoadCase, Floats]
    ) -> Self:
        """Open a solver on the network without a plan. `solved_m` holds the pressures of fires already solved."""
        solver = cls(baseline, baseline, list(range(len(baseline.network.nodes))), fire_pressure_m)
        solver.solved_m.update(solved_m)
        return solver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.solver.close()

    def renumber_baseline_load_case(self, load: LoadCase) -> LoadCase:
        """Return a load case of the baseline with the step and nodes that it has in this solver's run."""
        return replace(
            load,
            step=self.run.step_at_time(self._baseline.time_s[load.step]),
            hydrant=None if load.hydrant is None else self._node_of[load.hydrant],
            also=tuple(self._node_of[node] for node in load.also),
        )

    def solve(self, load: LoadCase) -> Snapshots | None:
        """Solve one load case, or return None if EPANET cannot."""
        solver: SnapshotSolver = getattr(self._thread_state, "solver", self.solver)
        return solver.solve(Plan(), [self.renumber_baseline_load_case(load)])

    def map_in_threads(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], cores: int) -> list[_Result]:
        """Return the result of `work` for each task, using threads with a solver each if there is enough to do.

        EPANET runs outside Python's lock, so threads are enough. The extra solvers know of no resized pipe.
        """
        threads_worth_opening = len(tasks) * len(self.run.network.links) // _LINKS_WORTH_A_THREAD
        thread_count = min(cores, _MAX_THREADS, len(tasks), threads_worth_opening)
        if thread_count < 2:
            return list(map(work, tasks))
        with ExitStack() as stack:
            free_solvers = [self.solver]
            for _ in range(thread_count - 1):
                free_solvers.append(stack.enter_context(self._new_solver()))

            def take_solver() -> None:
                self._thread_state.solver = free_solvers.pop()

            with ThreadPoolExecutor(thread_count, initializer=take_solver) as pool:
                return list(pool.map(work, tasks))

    def _pressures_without_fire_m(self, step: int, demand_factor: float) -> Floats:
        """Return the pressures with no fire, with zero at the nodes that are not checked or not supplied."""
        load = LoadCase(step, demand_factor)
        solved = self.solve(load)
        if solved is None:
            return np.zeros(len(self.is_checked))
        is_supplied = self.run.supplied[self.renumber_baseline_load_case(load).step]
        return np.where(self.is_checked & is_supplied, solved.pressure_m[0], 0.0)

    def _solve_hydrant_and_spare_pressure(self, load: LoadCase) -> FirePressures:
        """Solve a fire, and return the hydrant's pressure and the least that is to spare anywhere."""
        pressure_m = self.solved_m.get(load)
        if pressure_m is None:
            solved = self.solve(load)
            if solved is None:
                return FirePressures(np.nan, _UNSOLVED_M)
            pressure_m = solved.pressure_m[0]
            has_room = len(self.solved_m) * len(pressure_m) < MAX_CACHED_PRESSURES
            if load.also_m3s is None and has_room:
                self.solved_m[load] = pressure_m
        is_at_risk = self.pressures_without_fire_m(load.step, load.demand_factor) > AT_RISK_ABOVE_M
        hydrant_m = float(pressure_m[self.renumber_baseline_load_case(load).hydrant])
        lowest_m = float(pressure_m[is_at_risk].min(initial=np.inf))
        return FirePressures(hydrant_m, min(hydrant_m - self.fire_pressure_m, lowest_m))

    def withstands_fire(self, fire: LoadCase) -> bool:
        """Return whether the hydrant keeps the fire pressure, with no junction falling below zero."""
        return self.fire_pressures(fire).spare_m > -PRESSURE_TOLERANCE_M

    def available_fire_flow_m3s(self, fire: LoadCase) -> float:
        """Return the hydrant's available fire flow, which leaves no pressure to spare. Other fires keep their flow."""
        # A PRV may hold a hydrant just under the fire pressure, whatever it draws.
        allowance_m = 0.0
        if self.withstands_fire(fire):
            allowance_m = max(_MIN_SPARE_M - self.fire_pressures(fire).spare_m, 0)

        def spare_m(flow_m3s: float) -> float:
            load = fire
            if flow_m3s != fire.fire_m3s:
                load = replace(fire, fire_m3s=flow_m3s, also_m3s=fire.fire_m3s)
            return self.fire_pressures(load).spare_m + allowance_m

        low_m3s = 0.0
        high_m3s = fire.fire_m3s
        while spare_m(high_m3s) > 0:
            if high_m3s >= _MAX_FIRE_FLOW_M3S:
                return _MAX_FIRE_FLOW_M3S
            low_m3s = high_m3s
            high_m3s = min(3 * high_m3s, _MAX_FIRE_FLOW_M3S)
        if spare_m(low_m3s) > 0:
            return float(brentq(spare_m, low_m3s, high_m3s, xtol=_FIRE_FLOW_TOLERANCE_M3S))
        return 0.0
