"""Finds the best settings for one layout, by sequential linear programming in a trust region."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from remanso._internal.hydraulics.snapshot_solver import SnapshotSolver
from remanso._internal.network.model import Network
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.constraints import Today
from remanso._internal.optimization.evaluation.linearisation import FIRST_REACH_M, Linearisation
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.problem import Problem

_SETTLED_M = 0.004
"""The mean pressure that a step must promise to take off."""
_HOPE_M = 0.1
"""What later steps may gain over what the next one promises."""
_MENDINGS, _REMEMBERED = 3, 3
_LEAST_REACH_M = 0.02
_HOPELESS_M = 0.5
_PRICE_RANGE = 1.0, 20.0


class Tuner:
    def __init__(self, network: Network, solver: SnapshotSolver, brief: Problem, today: Today) -> None:
        self._network, self._solver, self._brief, self._today = network, solver, brief, today
        self.adjustable = sorted(set(np.flatnonzero(network.links.is_fixed_prv).tolist()) - brief.wishes.no_valve)
        """The existing PRVs that may be reset."""

    def trial(
        self, plan: Plan, loads: LoadCaseSet, frozen: Collection[int] = (), warm: bool = False
    ) -> Linearisation | None:
        """The plan as it is. Existing PRVs in `frozen` are not to be reset."""
        bounds = self._today.bounds(loads)
        if bounds is None or (solved := self._solver.solve(plan, loads.cases, warm)) is None:
            return None
        links = [site.link for site in plan.sites] + [link for link in self.adjustable if link not in frozen]
        try:
            return Linearisation(self._network, self._brief, plan, loads, bounds, solved, np.array(links, dtype=int))
        except RuntimeError:
            return None

    def tune(
        self, plan: Plan, loads: LoadCaseSet, rounds: int, frozen: Collection[int] = (), to_beat_m3s: float = np.inf
    ) -> Linearisation | None:
        """The best feasible trial in so many rounds, or fewer if it has no hope; failing that, the last."""
        if (current := self.trial(plan, loads, frozen)) is None or not len(current.links):
            return current
        best = current if current.is_feasible else None
        reach, last_change = np.full(len(current.links), FIRST_REACH_M), np.zeros(len(current.links))
        forecast, price, per_metre = current.ahead, _PRICE_RANGE[0], current.leak_per_metre

        earlier: list[Linearisation] = []

        def merit(leak_m3s: float, shortfall_m: float) -> float:
            return leak_m3s / per_metre + price * shortfall_m

        for done in range(rounds):
            # A metre short of the limits must cost more than it gains, but not so much that no step is taken.
            price = max(float(np.clip(1.3 * forecast.step.price.sum(), *_PRICE_RANGE)), price / 2)
            present = merit(current.leak_m3s, current.shortfall_m)
            if (
                present - merit(forecast.leak_m3s, forecast.step.shortfall) < _SETTLED_M
                or reach.max() <= _LEAST_REACH_M
            ):
                break
            beaten = current.hope_m3s - _HOPE_M * current.leak_per_metre > to_beat_m3s
            if done and (beaten or (best is None and current.ahead.step.shortfall > _HOPELESS_M)):
                return best or current
            change = forecast.step.change - current.nearest_change
            trial = self.trial(forecast.plan, loads, frozen, warm=True)
            if trial and trial.is_feasible and (best is None or trial.leak_m3s < best.leak_m3s):
                best = trial
            if trial is None or merit(trial.leak_m3s, trial.shortfall_m) > present:
                reach = np.minimum(reach, np.abs(change).max()) / (3 if trial is None or trial.is_feasible else 1.5)
                earlier += filter(None, [trial])
            else:
                # A setting that turns back has met a kink, where a valve opens or shuts.
                reach = np.where(change * last_change < 0, np.abs(change) / 2, np.maximum(reach, 2 * np.abs(change)))
                reach = np.maximum(reach, _LEAST_REACH_M)
                earlier.append(current)
                current, last_change = trial, change
            del earlier[:-_REMEMBERED]
            forecast = current.forecast(reach, earlier)
        for _ in range(_MENDINGS):
            if current.is_feasible or (best and best.leak_m3s < current.leak_m3s + _SETTLED_M * current.leak_per_metre):
                break
            mending = current.forecast(FIRST_REACH_M, earlier, only_mending=True)
            if mending.step.shortfall > _HOPELESS_M or not (trial := self.trial(mending.plan, loads, frozen, True)):
                break
            current = trial
        return current if best is None or (current.is_feasible and current.leak_m3s < best.leak_m3s) else best
