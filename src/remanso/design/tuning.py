"""Finds the best settings for one layout of valves and closures."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from remanso.arrays import Floats, Ints, Mask
from remanso.design.brief import Brief
from remanso.design.linear_step import PENALTY, Step, best_step
from remanso.design.loads import Loads
from remanso.design.sensitivity import Sensitivity
from remanso.design.stations import SHUT_M3S
from remanso.engine.solver import Snapshots, Solver
from remanso.network.model import Network, Status
from remanso.network.plan import Plan

FEASIBLE_M = 0.015
_FIRST_REACH_M = 60.0
_SETTLED_M = 0.015
_WORTH_RESETTING_M = 0.05


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan solved at the loads, and the linear step that should better it."""

    plan: Plan
    loads: Loads
    snapshots: Snapshots
    sensitivity: Sensitivity
    leak_m3s: float
    shortfall_m: float
    links: Ints
    """Where each setting is: the link of a site, or an existing PRV."""
    slope: Floats
    """m³/s of leakage per metre of each setting."""
    step: Step
    next_plan: Plan
    next_leak_m3s: float

    @property
    def leak_per_metre(self) -> float:
        return max(float(self.loads.weight @ self.sensitivity.leak_slope.sum(axis=1)), 1e-12)

    @property
    def merit(self) -> float:
        """Leakage, with any broken limit priced in."""
        return self.leak_m3s + PENALTY * self.leak_per_metre * max(self.shortfall_m - FEASIBLE_M, 0)

    @property
    def next_merit(self) -> float:
        # A linear guess at a shortfall is rough, so it is priced lightly.
        return self.next_leak_m3s + 2 * self.leak_per_metre * self.step.shortfall


class Tuner:
    def __init__(self, network: Network, solver: Solver, brief: Brief) -> None:
        self._network, self._solver, self._brief = network, solver, brief

    def tune(self, plan: Plan, loads: Loads, rounds: int, frozen: Collection[int] = ()) -> Trial | None:
        """The best trial in so many rounds. Existing PRVs in `frozen` keep their own setting."""
        existing = [link for link in np.flatnonzero(self._network.links.is_fixed_prv) if link not in frozen]
        links = np.array([site.link for site in plan.sites] + existing, dtype=int)
        reach = np.full(len(links), _FIRST_REACH_M)
        last_change: Floats = np.zeros(len(links))
        best = None
        for done in range(rounds):
            snapshots = self._solver.solve(plan, loads.steps, warm=done > 0)
            if snapshots is None or (trial := self._trial(plan, loads, snapshots, links, reach)) is None:
                break
            if best is None or trial.merit < best.merit:
                best = trial
            change = trial.step.change
            if not len(links) or np.abs(change).max() < _SETTLED_M * (1 if trial.shortfall_m < FEASIBLE_M else 0.05):
                break
            if (
                trial is best
                and trial.shortfall_m < FEASIBLE_M
                and trial.leak_m3s - trial.next_leak_m3s < 0.005 * trial.leak_per_metre
            ):
                break
            # A setting that turns back has met a kink, where a valve opens or shuts.
            reach = np.where(change * last_change < 0, np.maximum(np.abs(change) / 2, 0.02), reach)
            plan, last_change = trial.next_plan, change
        return best

    def _trial(self, plan: Plan, loads: Loads, snapshots: Snapshots, links: Ints, reach: Floats) -> Trial | None:
        network, count, new = self._network, len(self._network.nodes), len(plan.sites)
        valves = np.concatenate([len(network.links) + np.arange(new), links[new:]])
        own = np.concatenate([np.full(new, np.inf), network.links.setting_m[links[new:]]])
        setting = np.array([plan.settings_m.get(link, own_m) for link, own_m in zip(links, own, strict=True)])
        outlet = snapshots.pressure_m[:, snapshots.end[valves]]
        drop = snapshots.head_m[:, snapshots.start[valves]] - snapshots.head_m[:, snapshots.end[valves]]
        status = snapshots.status[:, valves]
        engaged = np.zeros(snapshots.status.shape, dtype=bool)
        engaged[:, valves] = self._engaged(status, outlet, own, new)
        try:
            sensitivity = Sensitivity(network, snapshots, engaged)
        except RuntimeError:
            return None
        response = sensitivity.to_settings(valves)
        # Heads as they would be if the engaged valves did hold their settings.
        gap = np.where(engaged[:, valves], setting - outlet, 0.0)
        response = np.concatenate([response, np.einsum("inv,iv->in", response, gap)[:, :, None]], axis=2)

        limits = [
            (
                (snapshots.pressure_m[:, :count] - loads.floor_m).ravel(),
                response[:, :count].reshape(-1, len(links) + 1),
            ),
            self._store_limits(loads, snapshots, sensitivity, response),
        ]
        if self._brief.least_drop_m:
            instant, valve = np.nonzero(snapshots.flow_m3s[:, valves[:new]] > SHUT_M3S)
            across = response[instant, snapshots.start[valves[valve]]] - response[instant, snapshots.end[valves[valve]]]
            limits.append((drop[instant, valve] - self._brief.least_drop_m, across))
        margin, effect = (np.concatenate(parts) for parts in zip(*limits, strict=True))
        margin = np.minimum(margin, 1e6)
        slope = np.einsum("in,inv->v", loads.weight[:, None] * sensitivity.leak_slope, response)
        leak = float(loads.weight @ snapshots.leak_m3s.sum(axis=1))

        working = engaged[:, valves]
        just_woken_shut = (working & (status == Status.CLOSED)).any(axis=0)
        ceiling = np.minimum(np.where(working, outlet + np.maximum(drop, 0), -np.inf).max(axis=0), own)
        floor = np.where(just_woken_shut, outlet.min(axis=0), np.minimum(self._brief.least_setting_m, own))
        nearest = np.clip(setting, np.minimum(floor, ceiling), ceiling)
        nearest = np.where(working.any(axis=0), nearest, setting)
        low = np.where(working.any(axis=0), np.clip(floor, nearest - reach, nearest), nearest) - setting
        high = np.where(working.any(axis=0), np.minimum(ceiling, nearest + reach), nearest) - setting
        per_metre = max(float(loads.weight @ sensitivity.leak_slope.sum(axis=1)), 1e-12)
        # An existing PRV that saves nothing drifts back to its own setting.
        cost = slope[:-1] / per_metre - np.where(np.isfinite(own), 1e-5, 0)
        if len(links):
            step = best_step(cost, effect[:, :-1], margin + effect[:, -1], low, high)
        else:
            step = Step(low, max(-float(margin.min()), 0.0), np.zeros(len(margin)))
        tuned = zip(links.tolist(), (setting + step.change).tolist(), own, strict=True)
        next_plan = plan.with_settings({link: to for link, to, own_m in tuned if to < own_m - _WORTH_RESETTING_M})
        next_leak = leak + float(slope @ np.append(step.change, 1.0))
        shortfall = max(-float(margin.min()), 0.0)
        return Trial(
            plan, loads, snapshots, sensitivity, leak, shortfall, links, slope[:-1], step, next_plan, next_leak
        )

    def _engaged(self, status: Ints, outlet_m: Floats, own_m: Floats, new: int) -> Mask:
        """An idle valve answers to no small change, so it is taken to work at the instant when it would first."""
        engaged = np.equal(status, Status.ACTIVE)
        if self._brief.least_drop_m:
            engaged[:, :new] |= status[:, :new] == Status.OPEN
        for valve in np.flatnonzero(~engaged.any(axis=0)):
            if (is_open := status[:, valve] == Status.OPEN).any():
                engaged[np.where(is_open, outlet_m[:, valve], -np.inf).argmax(), valve] = True
            elif outlet_m[:, valve].min() < own_m[valve] - _WORTH_RESETTING_M:
                engaged[outlet_m[:, valve].argmin(), valve] = True
        return np.asarray(engaged)

    @staticmethod
    def _store_limits(
        loads: Loads, snapshots: Snapshots, sensitivity: Sensitivity, response: Floats
    ) -> tuple[Floats, Floats]:
        gain = loads.weight @ snapshots.outflow_m3s[:, loads.stores] * loads.metres_per_m3s
        effect = np.einsum("i,isv->sv", loads.weight, sensitivity.inflow_to(loads.stores, response))
        return gain - loads.least_gain_m, effect * loads.metres_per_m3s[:, None]
