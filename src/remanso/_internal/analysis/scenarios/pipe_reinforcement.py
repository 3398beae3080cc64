"""The pipes to enlarge where pressure is too low, and the size that cures it.

Each round enlarges the pipes that give the short junctions most head for their cost, by the adjoint of the hydraulic
Jacobian. Each is then taken back a size while the load is still met. It is a cure, but not always the cheapest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.scenarios.fire_flow import SLACK_M, FireFlowSolver
from remanso._internal.analysis.scenarios.load_cases import Horizon
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.hydraulics.sensitivity import Sensitivity
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.io.reference.pipe_sizes import PipeSizes

_MOST_ROUNDS, _MOST_AT_ONCE, _SIZES_AHEAD = 60, 12, 3
_MOST_SOLVED_LINKS = 4_000_000
"""The work allowed, as solutions times links, so that a large model takes no longer."""
_AMPLE, _HEADROOM_M = 4.0, 0.5
_TRENCH_M = 0.15
"""Digging a pipe up costs as much as this much more diameter."""
_LEAST_NOMINAL_MM, _LEAST_STEP = 50, 1.1


@dataclass(frozen=True)
class Enlargement:
    pipe: str
    length_m: float
    inner_mm: float
    new_inner_mm: float
    new_nominal_mm: float
    """In PVC."""
    reason: str
    """ "peak" or "fire"."""


@dataclass(frozen=True)
class Reinforcement:
    pipes: tuple[Enlargement, ...]
    length_m: float
    min_pressure_m: float | None
    """At peak hour, once they are laid."""
    too_high_nodes: tuple[str, ...]
    """No pipe can serve them: they need a booster, or a higher source or setting."""
    uncured_nodes: tuple[str, ...]
    """Still short when the search ended."""


class _Works:
    def __init__(self, probe: FireFlowSolver, sizes: PipeSizes, min_pressure_m: float) -> None:
        self._probe, self._min_pressure_m, self._network = probe, min_pressure_m, probe.run.network
        listed = {
            next(iter(own.values())) / 1000: mm
            for (kind, mm), own in sizes.bores.items()
            if kind == "pvc" and mm >= _LEAST_NOMINAL_MM and mm.is_integer()
        }
        self.nominal_mm, self._bores = listed, np.array(sorted(listed))
        self.diameter_m, self.reasons = self._network.links.diameter_m.copy(), dict[int, str]()
        self._solutions_left = max(_MOST_SOLVED_LINKS // len(self._network.links), 300)

    def wanted_m(self, load: LoadCase) -> Floats:
        probe, own = self._probe, self._probe.own(load)
        if own.hydrant is None:
            served = probe.is_own & probe.run.has_customers & probe.run.supplied[own.step]
            return np.where(served, self._min_pressure_m, -np.inf)
        wanted = np.where(probe.calm_m(load.step, load.demand_factor) > 1, 0.0, -np.inf)
        wanted[own.hydrant] = probe.fire_pressure_m
        return wanted

    def shortfall_m(self, load: LoadCase, wanted_m: Floats) -> Floats:
        self._solutions_left -= 1
        solved = self._probe.solve(load)
        return np.maximum(wanted_m - solved.pressure_m[0], 0) if solved else 1e3 * np.isfinite(wanted_m)

    def beyond_help(self, wanted: dict[LoadCase, Floats]) -> dict[LoadCase, Mask]:
        pipes = np.flatnonzero(self._network.links.is_pipe).tolist()
        self._probe.solver.resize({pipe: _AMPLE * self.diameter_m[pipe] for pipe in pipes})
        found = {load: self.shortfall_m(load, own + _HEADROOM_M) > 0 for load, own in wanted.items()}
        self._probe.solver.resize({pipe: self.diameter_m[pipe] for pipe in pipes})
        return found

    def cure(self, load: LoadCase, wanted_m: Floats) -> None:
        was = self.diameter_m.copy()
        for _ in range(_MOST_ROUNDS):
            if self._solutions_left < 0 or not self._enlarge(load, wanted_m):
                break
        changed = np.flatnonzero(self.diameter_m != was)
        if len(changed) and not self.shortfall_m(load, wanted_m).any():
            cost = self._network.links.length_m * self.diameter_m
            for pipe in sorted(changed.tolist(), key=lambda pipe: -cost[pipe]):
                self._take_back(pipe, float(was[pipe]), load, wanted_m)
        for pipe in np.flatnonzero(self.diameter_m != was).tolist():
            self.reasons.setdefault(pipe, "peak" if load.hydrant is None else "fire")

    def _set(self, pipe: int, diameter_m: float) -> None:
        self.diameter_m[pipe] = diameter_m
        self._probe.solver.resize({pipe: diameter_m})

    def _enlarge(self, load: LoadCase, wanted_m: Floats) -> bool:
        self._solutions_left -= 1
        if (solved := self._probe.solve(load)) is None:
            return False
        if not (short := np.maximum(wanted_m - solved.pressure_m[0], 0)).any():
            return False
        links, worth, now = self._network.links, short / short.sum(), self.diameter_m[:, None]
        sensitivity = Sensitivity(self._network, solved)
        loss = solved.head_m[0, solved.start] - solved.head_m[0, solved.end]
        gain_if_free = sensitivity.worth_of_flow(worth[None])[0] * sensitivity.conductance[0] * loss * links.is_pipe
        first = np.searchsorted(self._bores, _LEAST_STEP * self.diameter_m)
        sizes = np.maximum(self._bores[np.minimum(first[:, None] + np.arange(_SIZES_AHEAD), len(self._bores) - 1)], now)
        gain = gain_if_free[:, None] * (1 - (now / sizes) ** 4.87)
        paid = np.where(self.diameter_m > links.diameter_m, self.diameter_m, -_TRENCH_M)[:, None]
        merit = (gain / (np.maximum(links.length_m, 1)[:, None] * np.maximum(sizes - paid, 1e-3))).round(9)
        size, best = merit.argmax(axis=1), merit.max(axis=1)
        needed = 0.5 * float(worth @ short)
        for pipe in np.argsort(-best, kind="stable")[:_MOST_AT_ONCE].tolist():
            if best[pipe] <= max(0.3 * best.max(), 0) or needed < 0:
                break
            self._set(pipe, float(sizes[pipe, size[pipe]]))
            needed -= gain[pipe, size[pipe]]
        return bool(best.max() > 0)

    def _take_back(self, pipe: int, was_m: float, load: LoadCase, wanted_m: Floats) -> None:
        kept = float(self.diameter_m[pipe])
        for smaller in [was_m, *self._bores[(self._bores >= _LEAST_STEP * was_m) & (self._bores < kept)]]:
            self._set(pipe, float(smaller))
            if self._solutions_left > 0 and not self.shortfall_m(load, wanted_m).any():
                return
        self._set(pipe, kept)


def reinforcement(
    probe: FireFlowSolver, horizon: Horizon, sizes: PipeSizes, min_pressure_m: float
) -> Reinforcement | None:
    """None if nothing is short. The probe's pipes stay enlarged."""
    works, network = _Works(probe, sizes, min_pressure_m), probe.run.network
    wanted = {load: works.wanted_m(load) for load in (horizon.peak, *horizon.fires)}
    doubtful = (load for load in wanted if load.hydrant is None or not probe.withstands(load))
    short = {load: works.shortfall_m(load, wanted[load]) for load in doubtful}
    failing = sorted(
        (load for load in short if short[load].max() > SLACK_M),
        key=lambda at: (at.hydrant is not None, -round(short[at].max(), 2)),
    )
    if not failing:
        return None
    hopeless = works.beyond_help({load: wanted[load] for load in failing})
    for load, mask in hopeless.items():
        # A junction that a plan holds at its very minimum is not to be chased.
        wanted[load] = np.where(mask, -np.inf, wanted[load] - SLACK_M * (short[load] <= SLACK_M))
    # Enlarging one pipe of a loop can draw a little from another, so all are gone over again.
    for load in failing * 2:
        works.cure(load, wanted[load])
    left = np.max([works.shortfall_m(load, own) for load, own in wanted.items()], axis=0)
    too_high = np.any([mask & (short[load] > SLACK_M) for load, mask in hopeless.items()], axis=0)
    links, solved = network.links, probe.solve(horizon.peak)
    pipes = tuple(
        Enlargement(
            links.ids[pipe],
            float(links.length_m[pipe]),
            1000 * float(links.diameter_m[pipe]),
            1000 * float(works.diameter_m[pipe]),
            works.nominal_mm[works.diameter_m[pipe]],
            reason,
        )
        for pipe, reason in works.reasons.items()
    )
    served = np.isfinite(works.wanted_m(horizon.peak))
    return Reinforcement(
        pipes,
        sum(pipe.length_m for pipe in pipes),
        float(solved.pressure_m[0, served].min()) if solved and served.any() else None,
        network.nodes.named(too_high),
        network.nodes.named(left > SLACK_M),
    )
