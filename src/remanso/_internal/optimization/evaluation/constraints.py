"""This module turns the rules of a valid plan into constraints at a few load cases, linear in the settings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.run_results import supply_share_by_source
from remanso._internal.hydraulics.sensitivity import HeadSensitivity
from remanso._internal.hydraulics.snapshot_solver import MAX_CACHED_PRESSURES, LoadCase, Snapshots, SnapshotSolver
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.evaluation.tank_cycles import step_weights_in_final_tank_level
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.problem import PlanningProblem
from remanso._internal.optimization.rules import DELIVERY_SLACK, FLOW_SLACK, TANK_SLACK

# Every constraint is scaled to metres of missing pressure. These are the metres that it counts for to lose a
# reservoir's whole inflow, to double a pipe's allowed flow, and to move the whole supply between sources.
_METRES_PER_DELIVERY = 10.0
_METRES_PER_RATED_FLOW = 20.0
_METRES_PER_SHARE = 100.0
_CONSTRAINED_FLOW = 0.4
"""A link gets a constraint once it carries this share of its allowed flow."""
# The search aims a little inside these limits, since settings are rounded and the load cases are few.
_FLOW_AIM = 0.995
_SHARE_AIM = 0.95
_REMEMBERED_VALUES = 5_000_000

ConstraintRows = tuple[Floats, Floats]
"""Margins in metres, and what each column of a head response adds to each."""


@dataclass(frozen=True, eq=False)
class LoadCaseConstraints:
    """Constraints bound the pressures, flows, tank levels and source shares at one set of load cases."""

    weight: Floats
    """The share of the time that each case stands for."""
    floor_m: Floats
    """The least pressure, by case and node."""
    max_flow_m3s: Floats
    """The highest flow, by case and link."""
    storage_nodes: Ints
    """Tanks, and reservoirs that must go on being filled."""
    metres_per_m3s: Floats
    """By case and storage node, the metres of level gained over the period for each m³/s of inflow."""
    least_gain_m: Floats
    sources: Ints
    """The sources whose share of the supply is capped."""
    baseline_shares: Floats
    max_share_change: float

    def linearised_lp_rows(
        self, snapshots: Snapshots, sensitivity: HeadSensitivity, response: Floats
    ) -> Iterator[ConstraintRows]:
        """Yield each kind of constraint as linear rows. Pressures come first, by case and node.

        `response` is the change of each head, by case and node, for each of its columns.
        """
        node_count = self.floor_m.shape[1]
        spare_m = snapshots.pressure_m[:, :node_count] - self.floor_m
        yield spare_m.ravel(), response[:, :node_count].reshape(-1, response.shape[2])
        yield from self._linearise_velocity_limits(snapshots, sensitivity, response)
        if len(self.storage_nodes):
            inflow_response = sensitivity.source_inflow_change(self.storage_nodes, response)
            yield self.spare_tank_level_m(snapshots), np.einsum("is,isv->sv", self.metres_per_m3s, inflow_response)
        if len(self.sources):
            yield from self._linearise_source_share_limits(snapshots, sensitivity, response)

    def spare_tank_level_m(self, snapshots: Snapshots) -> Floats:
        """Return how much more level each storage node gains over the period than it must."""
        gain_m = (snapshots.outflow_m3s[:, self.storage_nodes] * self.metres_per_m3s).sum(axis=0)
        return np.asarray(gain_m - self.least_gain_m)

    def _linearise_velocity_limits(
        self, snapshots: Snapshots, sensitivity: HeadSensitivity, response: Floats
    ) -> Iterator[ConstraintRows]:
        """Yield the linear constraints on the links whose flow is near its limit: margins, and settings' effects."""
        flow_m3s = snapshots.flow_m3s[:, : self.max_flow_m3s.shape[1]]
        case, link = np.nonzero(np.abs(flow_m3s) > _CONSTRAINED_FLOW * self.max_flow_m3s)
        if len(link):
            scale = _METRES_PER_RATED_FLOW * np.sign(flow_m3s[case, link]) / self.max_flow_m3s[case, link]
            loss_response = response[case, snapshots.start[link]] - response[case, snapshots.end[link]]
            effect: Floats = -(scale * sensitivity.conductance[case, link])[:, None] * loss_response
            yield _METRES_PER_RATED_FLOW - scale * flow_m3s[case, link], effect

    def _linearise_source_share_limits(
        self, snapshots: Snapshots, sensitivity: HeadSensitivity, response: Floats
    ) -> Iterator[ConstraintRows]:
        """Yield the linear constraints that keep each source's share of the supply close to the baseline's."""
        inflow_m3s = self.weight @ snapshots.outflow_m3s[:, self.sources]
        inflow_response = np.einsum("i,isv->sv", self.weight, sensitivity.source_inflow_change(self.sources, response))
        supply_m3s = np.maximum(-inflow_m3s, 0)
        supply_response = -inflow_response * (inflow_m3s < 0)[:, None]
        total_m3s = max(float(supply_m3s.sum()), 1e-9)
        share = supply_m3s / total_m3s
        change = share - self.baseline_shares
        share_response = (supply_response - np.outer(share, supply_response.sum(axis=0))) / total_m3s
        for sign in (1, -1):
            margin_m = _METRES_PER_SHARE * (self.max_share_change - sign * change)
            yield margin_m, -sign * _METRES_PER_SHARE * share_response


class BaselineLimits:
    """This class gives the limits at any load case. Where the network breaks one with no works, that is the limit."""

    def __init__(self, problem: PlanningProblem, solver: SnapshotSolver) -> None:
        self._problem = problem
        self._rules = problem.rules
        self._solver = solver
        room = _REMEMBERED_VALUES // len(problem.network.links) + 1
        self._snapshot = lru_cache(room // 4 + 1)(self._solve_baseline)
        # Every fire is looked at for every plan, so a town's worth of them must stay, or each would be solved again.
        self.pressure_m = lru_cache(MAX_CACHED_PRESSURES // len(problem.network.nodes) + 1)(self._baseline_pressure_m)
        self.constraints = lru_cache(min(room // 20 + 1, 64))(self._build_constraints)

    def min_allowed_pressure_m(self, case: LoadCase) -> Floats:
        """Return the least pressure allowed at each node in this load case."""
        baseline_m = self.pressure_m(case)
        required_m = self._rules.required_m if case.has_fire_or_scaled_demand else self._rules.floor_m
        if baseline_m is None:
            return np.full(len(required_m), -np.inf)
        if case.hydrant is not None:
            required_m = np.minimum(required_m, 0)
            required_m[case.hydrant] = self._problem.options.safety.fire_pressure_m
        return np.minimum(required_m, baseline_m)

    def max_allowed_flow_m3s(self, case: LoadCase) -> Floats:
        """Return the highest flow allowed in each link in this load case. There is no limit in a fire."""
        snapshot = self._snapshot(case) if case.hydrant is None else None
        if snapshot is None:
            return np.full(len(self._rules.max_flow_m3s), np.inf)
        return np.asarray(np.maximum(self._rules.max_flow_m3s, (1 + FLOW_SLACK) * np.abs(snapshot.flow_m3s[0])))

    def _solve_baseline(self, case: LoadCase) -> Snapshots | None:
        return self._solver.solve(Plan(), [case])

    def _baseline_pressure_m(self, case: LoadCase) -> Floats | None:
        """Return each node's pressure with no works, or None if the case cannot be solved."""
        already_solved = self._problem.design_loads.baseline_pressure_m
        if case in already_solved:
            return already_solved[case]
        snapshot = self._snapshot(case)
        return snapshot.pressure_m[0] if snapshot else None

    def _build_constraints(self, load_cases: LoadCaseSet) -> LoadCaseConstraints | None:
        """Return the constraints at these cases, or None if the network does not solve at single instants."""
        rules = self._rules
        nodes = self._problem.network.nodes
        snapshots = list(filter(None, map(self._snapshot, load_cases.cases)))
        if len(snapshots) < len(load_cases.cases):
            return None
        weight = np.array(load_cases.weight)
        outflow_m3s = np.array([snapshot.outflow_m3s[0] for snapshot in snapshots])
        margin_m = np.zeros((len(snapshots), len(nodes)))
        for (own_case, node), metres in load_cases.margins_m:
            applies = [own_case in (None, case) for case in load_cases.cases]
            margin_m[applies, node] += metres

        storage = np.concatenate([nodes.tanks, rules.filled_reservoirs])
        metres_per_m3s = self._tank_level_gain_per_inflow(load_cases, storage)
        depth_m = nodes.level_m[nodes.tanks, 2] - nodes.level_m[nodes.tanks, 1]
        delivery_slack_m = np.full(len(rules.filled_reservoirs), DELIVERY_SLACK * _METRES_PER_DELIVERY)
        slack_m = np.concatenate([TANK_SLACK * depth_m, delivery_slack_m])
        baseline_gain_m = (outflow_m3s[:, storage] * metres_per_m3s).sum(axis=0)

        sources = nodes.sources[:0] if rules.max_share_change is None else nodes.sources
        return LoadCaseConstraints(
            weight=weight,
            floor_m=np.array([self.min_allowed_pressure_m(case) for case in load_cases.cases]) + margin_m,
            max_flow_m3s=_FLOW_AIM * np.array([self.max_allowed_flow_m3s(case) for case in load_cases.cases]),
            storage_nodes=storage,
            metres_per_m3s=metres_per_m3s,
            least_gain_m=baseline_gain_m - slack_m / 2 + margin_m[0, storage],
            sources=sources,
            baseline_shares=supply_share_by_source(-weight @ outflow_m3s[:, sources]),
            max_share_change=_SHARE_AIM * (rules.max_share_change or 0.0),
        )

    def _tank_level_gain_per_inflow(self, load_cases: LoadCaseSet, storage: Ints) -> Floats:
        """Return the metres gained over the period for each m³/s of inflow, by case and storage node."""
        baseline = self._problem.baseline
        nodes = baseline.network.nodes
        weight = np.array(load_cases.weight)
        delivery_m3s = baseline.step_duration_share @ baseline.outflow_m3s[:, self._rules.filled_reservoirs]
        rate = np.concatenate([baseline.time_s[-1] / nodes.area_m2[nodes.tanks], _METRES_PER_DELIVERY / delivery_m3s])
        metres_per_m3s = np.outer(weight, rate)
        weighted = np.flatnonzero(weight)
        steps = [load_cases.cases[case].step for case in weighted]
        for tank in load_cases.cycling_tanks:
            column = storage.tolist().index(tank)
            metres_per_m3s[weighted, column] = rate[column] * step_weights_in_final_tank_level(baseline, tank, steps)
        return metres_per_m3s
