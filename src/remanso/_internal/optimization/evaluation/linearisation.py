"""A plan solved at its loads, with the linear picture of what changing its settings would do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.hydraulics.sensitivity import Sensitivity
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.network.model import LinkStatus, Network
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.constraints import Bounds
from remanso._internal.optimization.evaluation.linear_step import PENALTY, LpSolution, best_step
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.problem import Problem
from remanso._internal.optimization.station_duty import SHUT_M3S

FEASIBLE_M = 0.015
FIRST_REACH_M = 40.0
_WORTH_RESETTING_M = 0.05
_NEARLY_BINDING_M = 1.0
_LESSONS = 2


@dataclass(frozen=True, eq=False)
class Prediction:
    step: LpSolution
    plan: Plan
    leak_m3s: float


class Linearisation:
    """Raises RuntimeError if the Jacobian is singular."""

    def __init__(
        self,
        network: Network,
        brief: Problem,
        plan: Plan,
        loads: LoadCaseSet,
        bounds: Bounds,
        solved: Snapshots,
        links: Ints,
    ) -> None:
        self.plan, self.loads, self.bounds, self.snapshots = plan, loads, bounds, solved
        self.links = links
        """Where each setting is: the link of a site, or an existing PRV."""
        new = len(plan.sites)
        valves = np.concatenate([len(network.links) + np.arange(new), links[new:]])
        self._own = own = np.concatenate([np.full(new, np.inf), network.links.setting_m[links[new:]]])
        self._setting = np.array([plan.settings_m.get(link, own_m) for link, own_m in zip(links, own, strict=True)])
        inlets, outlets = solved.start[valves], solved.end[valves]
        outlet, drop = solved.pressure_m[:, outlets], solved.head_m[:, inlets] - solved.head_m[:, outlets]
        self._new_drop_m = drop[:, :new]
        must_drop = np.zeros(len(links), dtype=bool)
        must_drop[:new] = [brief.must_be_buildable and site.link not in brief.wishes.valves for site in plan.sites]
        status, engaged = solved.status[:, valves], np.zeros(solved.status.shape, dtype=bool)
        engaged[:, valves] = working = _engaged(status, outlet, own, must_drop)
        self.sensitivity = Sensitivity(network, solved, engaged)
        response = self.sensitivity.to_settings(valves)
        # The last column takes heads to where they would be if the engaged valves did hold their settings.
        gap = np.where(working, self._setting - outlet, 0.0)
        response = np.concatenate([response, response @ gap[:, :, None]], axis=2)

        limits = list(bounds.limits(solved, self.sensitivity, response))
        load, valve = np.nonzero((solved.flow_m3s[:, valves] > SHUT_M3S) & must_drop)
        across = response[load, inlets[valve]] - response[load, outlets[valve]]
        limits.append((drop[load, valve] - brief.least_drop_m, across))
        margin, effect = (np.concatenate(parts) for parts in zip(*limits, strict=True))
        self._margin, self._effect = np.minimum(margin, 1e6) + effect[:, -1], effect[:, :-1]
        self.shortfall_m = max(-float(margin.min()), 0.0)
        worth = bounds.weight[:, None] * self.sensitivity.leak_slope
        slope = worth.ravel() @ response.reshape(worth.size, -1)
        self.slope, self._leak_of_gap_m3s = slope[:-1], float(slope[-1])
        """m³/s of leakage per metre of each setting."""
        self.leak_m3s = float(bounds.weight @ solved.leak_m3s.sum(axis=1))
        self.leak_per_metre = max(float(worth.sum()), 1e-12)

        ceiling = np.minimum(np.where(working, outlet + np.maximum(drop, 0), -np.inf).max(axis=0), own)
        if allowed_m := dict(loads.ceilings_m):
            ceiling = np.minimum(ceiling, [allowed_m[link] for link in links])
        just_woken_shut = (working & (status == LinkStatus.CLOSED)).any(axis=0)
        floor = np.where(just_woken_shut, outlet.min(axis=0), np.minimum(brief.least_setting_m, own))
        self._highest = np.where(working.any(axis=0), ceiling, self._setting)
        self._lowest = np.where(working.any(axis=0), np.minimum(floor, ceiling), self._setting)
        self.nearest_change = np.clip(self._setting, self._lowest, self._highest) - self._setting
        """What brings an idle valve to the point of working, and changes no pressure."""

    def forecast(
        self, reach_m: Floats | float, earlier: Sequence[Linearisation] = (), only_mending: bool = False
    ) -> Prediction:
        """The best settings within reach or, if only mending, the nearest that break no limit."""
        low = np.maximum(self._lowest - self._setting, self.nearest_change - reach_m)
        high = np.minimum(self._highest - self._setting, self.nearest_change + reach_m)
        # An existing PRV that saves nothing drifts back to its own setting.
        cost = self.slope / self.leak_per_metre - np.where(np.isfinite(self._own), 1e-5, 0)
        margin, effect = (
            np.concatenate(parts)
            for parts in zip((self._margin, self._effect), *map(self._lesson, earlier), strict=True)
        )
        if not len(cost):
            step = LpSolution(low, self.shortfall_m, np.zeros(len(self._margin)))
        elif only_mending:
            start, both = self.nearest_change, np.hstack([effect, -effect])
            margin = margin + effect @ start
            room = np.append(high - start, start - low)
            step = best_step(np.append(cost, -cost) + 1.5, both, margin, np.zeros(len(room)), room)
            step = LpSolution(start + step.change[: len(cost)] - step.change[len(cost) :], step.shortfall, step.price)
        else:
            step = best_step(cost, effect, margin, low, high)
        tuned = zip(self.links.tolist(), (self._setting + step.change).tolist(), self._own, strict=True)
        plan = self.plan.with_settings({link: to for link, to, own_m in tuned if to < own_m - _WORTH_RESETTING_M})
        return Prediction(step, plan, self.leak_m3s + self._leak_of_gap_m3s + float(self.slope @ step.change))

    def _lesson(self, other: Linearisation) -> tuple[Floats, Floats]:
        """The limits that another trial broke, which may lie beyond a kink that cannot be seen from here."""
        rows = other._most_broken
        margin = other._margin[rows] + other._effect[rows] @ (self._setting - other._setting)
        return np.maximum(margin, -self.shortfall_m), other._effect[rows]

    @cached_property
    def _most_broken(self) -> Ints:
        broken = np.flatnonzero(self._margin < -FEASIBLE_M)
        return broken[np.argsort(self._margin[broken], kind="stable")[:_LESSONS]]

    @cached_property
    def ahead(self) -> Prediction:
        return self.forecast(FIRST_REACH_M)

    @property
    def is_feasible(self) -> bool:
        return self.shortfall_m <= FEASIBLE_M

    @property
    def hope_m3s(self) -> float:
        """The leakage after the next step. A limit that even that step breaks is seldom kept by any."""
        return self.ahead.leak_m3s + PENALTY / 4 * self.leak_per_metre * self.ahead.step.shortfall

    @property
    def binding_loads(self) -> Mask:
        """The loads at which some junction has little to spare, or some new valve has its least drop."""
        spare_m = self.snapshots.pressure_m[:, : self.bounds.floor_m.shape[1]] - self.bounds.floor_m
        tightest = (self._new_drop_m <= self._new_drop_m.min(axis=0)).any(axis=1)
        return np.asarray((spare_m.min(axis=1) < _NEARLY_BINDING_M) | tightest)


def _engaged(status: Ints, outlet_m: Floats, own_m: Floats, must_drop: Mask) -> Mask:
    """An idle valve answers to no small change, so it is taken to work at the load at which it would first."""
    engaged = np.equal(status, LinkStatus.ACTIVE) | ((status == LinkStatus.OPEN) & must_drop)
    for valve in np.flatnonzero(~engaged.any(axis=0)):
        if (is_open := status[:, valve] == LinkStatus.OPEN).any():
            engaged[np.where(is_open, outlet_m[:, valve], -np.inf).argmax(), valve] = True
        elif outlet_m[:, valve].min() < own_m[valve] - _WORTH_RESETTING_M:
            engaged[outlet_m[:, valve].argmin(), valve] = True
    return np.asarray(engaged)
