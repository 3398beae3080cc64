"""This module linearises leakage and the constraints in the PRVs' settings, around a plan's solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.hydraulics.sensitivity import HeadSensitivity
from remanso._internal.hydraulics.snapshot_solver import Snapshots
from remanso._internal.network.model import LinkStatus
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.constraints import LoadCaseConstraints
from remanso._internal.optimization.evaluation.linear_step import PENALTY, LpSolution, solve_lp_for_setting_changes
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.station_duty import SHUT_M3S

FIRST_RADIUS_M = 40.0
"""The first radius of the trust region: how far one step may move a setting."""
_FEASIBLE_M = 0.015
_MIN_RESET_M = 0.05
_NEARLY_BINDING_M = 1.0
_CUTS_PER_LINEARISATION = 2
"""The constraints that an earlier linearisation hands on to a later step."""
_COST_OF_MOVING = 1.5
"""In a step that only restores feasibility, this makes any change cost more than it can save."""


@dataclass(frozen=True, eq=False)
class SlpStep:
    """An SLP step holds the linear programme's solution, with the settings and the leakage that it predicts."""

    solution: LpSolution
    plan: Plan
    leak_m3s: float


class PlanLinearisation:
    """A linearisation is a plan solved at its load cases, with the first-order effect of changing each setting.

    `resettable` lists the existing PRVs whose settings may change. A singular Jacobian raises RuntimeError.
    """

    def __init__(
        self,
        problem: PlanningProblem,
        plan: Plan,
        load_cases: LoadCaseSet,
        constraints: LoadCaseConstraints,
        snapshots: Snapshots,
        resettable: list[int],
    ) -> None:
        self.plan = plan
        self.load_cases = load_cases
        self.constraints = constraints
        self.snapshots = snapshots
        self.links = np.array([site.link for site in plan.sites] + resettable, dtype=int)
        """The link of each setting: first the new PRVs' sites, and then the existing PRVs."""

        network = problem.network
        new_count = len(plan.sites)
        existing = self.links[new_count:]
        # The solver numbers the new PRVs after the network's own links.
        valves = np.concatenate([len(network.links) + np.arange(new_count), existing])
        self._old_setting_m = np.concatenate([np.full(new_count, np.inf), network.links.setting_m[existing]])
        self._setting_m = np.array(
            [plan.settings_m.get(link, old_m) for link, old_m in zip(self.links, self._old_setting_m, strict=True)]
        )
        inlets, outlets = snapshots.start[valves], snapshots.end[valves]
        outlet_m = snapshots.pressure_m[:, outlets]
        drop_m = snapshots.head_m[:, inlets] - snapshots.head_m[:, outlets]
        self._new_drop_m = drop_m[:, :new_count]

        needs_drop = np.zeros(len(valves), dtype=bool)
        if problem.weighs_cost:
            needs_drop[:new_count] = [
                site.link not in problem.site_constraints.upstream_by_prv_link for site in plan.sites
            ]
        status = snapshots.status[:, valves]
        is_active = _prvs_treated_as_active(status, outlet_m, self._old_setting_m, needs_drop)
        active_links = np.zeros(snapshots.status.shape, dtype=bool)
        active_links[:, valves] = is_active
        self.sensitivity = HeadSensitivity(network, snapshots, active_links)

        # The last column takes heads to where they would be if the active valves did hold their settings.
        response = self.sensitivity.response_to_prv_settings(valves)
        gap_m = np.where(is_active, self._setting_m - outlet_m, 0.0)
        response = np.concatenate([response, response @ gap_m[:, :, None]], axis=2)

        rows = list(constraints.linearised_lp_rows(snapshots, self.sensitivity, response))
        case, valve = np.nonzero((snapshots.flow_m3s[:, valves] > SHUT_M3S) & needs_drop)
        drop_response = response[case, inlets[valve]] - response[case, outlets[valve]]
        rows.append((drop_m[case, valve] - problem.min_prv_drop_m, drop_response))
        margin_m, effect = _stack_constraint_rows(rows)
        self._margin_m = np.minimum(margin_m, 1e6) + effect[:, -1]
        self._effect = effect[:, :-1]
        self.shortfall_m = max(-float(margin_m.min()), 0.0)
        """How far the worst constraint is broken."""

        self._linearise_leakage(response)
        self._lowest_m, self._highest_m = self._effective_setting_range_m(problem, status, is_active, outlet_m, drop_m)
        self.neutral_change_m = np.clip(self._setting_m, self._lowest_m, self._highest_m) - self._setting_m
        """The change that brings an idle valve to the point of working, and so alters no pressure."""

    def _linearise_leakage(self, response: Floats) -> None:
        """Work out the plan's leakage, and its gradient with respect to each PRV's setting."""
        weight = self.constraints.weight
        leak_per_head = weight[:, None] * self.sensitivity.leak_slope
        gradient = leak_per_head.ravel() @ response.reshape(leak_per_head.size, -1)
        self.leak_gradient = gradient[:-1]
        """The m³/s of leakage per metre of each setting."""
        self._leak_of_gap_m3s = float(gradient[-1])
        self.leak_m3s = float(weight @ self.snapshots.leak_m3s.sum(axis=1))
        self.leak_per_metre = max(float(leak_per_head.sum()), 1e-12)
        """The m³/s of leakage per metre of pressure everywhere."""

    def _effective_setting_range_m(
        self, problem: PlanningProblem, status: Ints, is_active: Mask, outlet_m: Floats, drop_m: Floats
    ) -> tuple[Floats, Floats]:
        """Return the lowest and the highest setting between which each valve has an effect."""
        wide_open_m = np.where(is_active, outlet_m + np.maximum(drop_m, 0), -np.inf).max(axis=0)
        ceiling_m = np.minimum(wide_open_m, self._old_setting_m)
        if allowed_m := dict(self.load_cases.ceilings_m):
            ceiling_m = np.minimum(ceiling_m, [allowed_m[link] for link in self.links])
        is_really_shut = (is_active & (status == LinkStatus.CLOSED)).any(axis=0)
        least_m = np.minimum(problem.min_prv_setting_m, self._old_setting_m)
        floor_m = np.where(is_really_shut, outlet_m.min(axis=0), least_m)
        is_ever_active = is_active.any(axis=0)
        return (
            np.where(is_ever_active, np.minimum(floor_m, ceiling_m), self._setting_m),
            np.where(is_ever_active, ceiling_m, self._setting_m),
        )

    def best_step_in_trust_region(
        self, radius_m: Floats | float, earlier: Sequence[PlanLinearisation] = (), only_restoring: bool = False
    ) -> SlpStep:
        """Return the step to the best settings within the trust region.

        Args:
            radius_m: How far each setting may move.
            earlier: Linearisations at other settings, whose broken constraints also bind this step.
            only_restoring: Seek the nearest settings that break no constraint, and not the best.
        """
        low = np.maximum(self._lowest_m - self._setting_m, self.neutral_change_m - radius_m)
        high = np.minimum(self._highest_m - self._setting_m, self.neutral_change_m + radius_m)
        # An existing PRV that saves nothing drifts back to its own setting.
        cost = self.leak_gradient / self.leak_per_metre - np.where(np.isfinite(self._old_setting_m), 1e-5, 0)
        margin_m, effect = _stack_constraint_rows(
            [(self._margin_m, self._effect), *map(self._constraints_violated_in_other, earlier)]
        )
        if not len(cost):
            solution = LpSolution(low, self.shortfall_m, np.zeros(len(self._margin_m)))
        elif only_restoring:
            solution = self._smallest_feasible_setting_change(cost, effect, margin_m, low, high)
        else:
            solution = solve_lp_for_setting_changes(cost, effect, margin_m, low, high)

        new_settings_m = (self._setting_m + solution.change).tolist()
        settings_m = {
            link: setting_m
            for link, setting_m, old_m in zip(self.links.tolist(), new_settings_m, self._old_setting_m, strict=True)
            if setting_m < old_m - _MIN_RESET_M
        }
        leak_m3s = self.leak_m3s + self._leak_of_gap_m3s + float(self.leak_gradient @ solution.change)
        return SlpStep(solution, self.plan.with_fixed_prv_settings(settings_m), leak_m3s)

    def _smallest_feasible_setting_change(
        self, cost: Floats, effect: Floats, margin_m: Floats, low: Floats, high: Floats
    ) -> LpSolution:
        """Solve for a rise and a fall of each setting, both of which cost, so that the change is the least."""
        start = self.neutral_change_m
        room = np.append(high - start, start - low)
        both_ways = solve_lp_for_setting_changes(
            np.append(cost, -cost) + _COST_OF_MOVING,
            np.hstack([effect, -effect]),
            margin_m + effect @ start,
            np.zeros(len(room)),
            room,
        )
        rise, fall = np.split(both_ways.change, 2)
        return LpSolution(start + rise - fall, both_ways.shortfall, both_ways.duals)

    def _constraints_violated_in_other(self, other: PlanLinearisation) -> tuple[Floats, Floats]:
        """Return the constraints that another linearisation broke, which may lie beyond a kink unseen from here."""
        rows = other._most_violated_constraints
        margin_m = other._margin_m[rows] + other._effect[rows] @ (self._setting_m - other._setting_m)
        return np.maximum(margin_m, -self.shortfall_m), other._effect[rows]

    @cached_property
    def _most_violated_constraints(self) -> Ints:
        broken = np.flatnonzero(self._margin_m < -_FEASIBLE_M)
        return broken[np.argsort(self._margin_m[broken], kind="stable")[:_CUTS_PER_LINEARISATION]]

    @cached_property
    def step_in_widest_trust_region(self) -> SlpStep:
        """Return the step to the best settings within the widest trust region."""
        return self.best_step_in_trust_region(FIRST_RADIUS_M)

    @property
    def is_feasible(self) -> bool:
        """Tell whether the present settings keep every constraint."""
        return self.shortfall_m <= _FEASIBLE_M

    @property
    def penalised_leak_after_step_m3s(self) -> float:
        """Return the leakage after the next step, plus a penalty for any constraint that even that step breaks."""
        return (
            self.step_in_widest_trust_region.leak_m3s
            + PENALTY / 4 * self.leak_per_metre * self.step_in_widest_trust_region.solution.shortfall
        )

    @property
    def binding_load_cases(self) -> Mask:
        """Return the load cases at which some junction has little to spare, or some new PRV has its least drop."""
        floor_m = self.constraints.floor_m
        spare_m = self.snapshots.pressure_m[:, : floor_m.shape[1]] - floor_m
        has_least_drop = (self._new_drop_m <= self._new_drop_m.min(axis=0)).any(axis=1)
        return np.asarray((spare_m.min(axis=1) < _NEARLY_BINDING_M) | has_least_drop)


def _stack_constraint_rows(rows: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    margins, effects = zip(*rows, strict=True)
    return np.concatenate(margins), np.concatenate(effects)


def _prvs_treated_as_active(status: Ints, outlet_m: Floats, old_setting_m: Floats, needs_drop: Mask) -> Mask:
    """Return, by load case and valve, where each PRV is taken to hold its setting.

    An idle valve answers to no small change, so it is taken to work at the case at which it would first.
    """
    is_active = np.equal(status, LinkStatus.ACTIVE) | ((status == LinkStatus.OPEN) & needs_drop)
    for valve in np.flatnonzero(~is_active.any(axis=0)):
        is_open = status[:, valve] == LinkStatus.OPEN
        if is_open.any():
            is_active[np.where(is_open, outlet_m[:, valve], -np.inf).argmax(), valve] = True
        elif outlet_m[:, valve].min() < old_setting_m[valve] - _MIN_RESET_M:
            is_active[outlet_m[:, valve].argmin(), valve] = True
    return np.asarray(is_active)
