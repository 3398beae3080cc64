"""This module checks the rules of a valid plan against an EPANET run of the .inp file with that plan."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.epanet.toolkit_codes import DISCONNECTED, UNBALANCED, UNSTABLE
from remanso._internal.hydraulics.run_results import RunResults, supply_share_by_source
from remanso._internal.hydraulics.valve_states import find_pressure_valves_in_wrong_state
from remanso._internal.io.options.safety_limits import SafetyLimits
from remanso._internal.network.model import NodeKind
from remanso._internal.network.plan import PlannedNetwork

# The rules allow 0.1 m, 2% and 0.5%. The rest is kept for the differences between EPANET's versions.
PRESSURE_SLACK_M = 0.03
TANK_SLACK = 0.015
_VOLUME_SLACK = 0.002
DELIVERY_SLACK = 0.02
FLOW_SLACK = 0.01
"""A pipe that is already too fast may gain this share, which is less than EPANET's own error can be."""
_MIN_DELIVERY_M3S = 1e-5


class Violation(StrEnum):
    """A violation names the rule that a plan breaks."""

    UNSTABLE = "unstable"
    SUPPLY = "supply"
    PRESSURE = "pressure"
    TANK = "tank"
    DELIVERY = "delivery"
    VELOCITY = "velocity"
    SHARE = "share"
    FIRE = "fire"
    GROWTH = "growth"


@dataclass(frozen=True, eq=False)
class RuleVerdict:
    """A verdict says which rule a plan breaks, if any, and where and by how much."""

    violation: Violation | None
    excess: Floats | None = None
    """How far the rule is broken: in metres by node, or in m/s by link for a velocity, or as a share by source."""
    worst_step: int | None = None
    """The step of the baseline at which it is worst, for a rule that holds at each."""


@dataclass(frozen=True, eq=False)
class PlanRules:
    """The rules hold a plan to each limit or, where the baseline already breaks one, to the baseline."""

    baseline: RunResults
    required_m: Floats
    """The pressure that each node should have."""
    floor_m: Floats
    """The least pressure allowed: the required one, or the baseline's lowest."""
    filled_reservoirs: Ints
    """Reservoirs that the network fills, and must go on filling."""
    rated_m3s: Floats
    """The flow of each link at the velocity limit."""
    max_flow_m3s: Floats
    """The highest flow allowed: the rated one, or the baseline's highest."""
    max_share_change: float | None
    """The share of the supply that may move between sources."""

    @staticmethod
    def from_baseline(
        baseline: RunResults, min_pressure_m: float, safety: SafetyLimits, keeps_deliveries: bool
    ) -> PlanRules:
        """Work out each element's limit. With `keeps_deliveries`, reservoirs that are filled today must stay so."""
        network = baseline.network
        service_m = max(min_pressure_m + safety.margin_m, network.full_service_pressure_m)
        at_junctions_m = np.where(baseline.has_customers, service_m, 0.0)
        required_m = np.where(network.nodes.is_junction, at_junctions_m, -np.inf)
        mean_inflow_m3s = baseline.step_duration_share @ baseline.outflow_m3s
        is_filled = (network.nodes.kind == NodeKind.RESERVOIR) & (mean_inflow_m3s > _MIN_DELIVERY_M3S)
        rated_m3s = network.links.area_m2 * (safety.max_velocity_ms or np.inf)
        return PlanRules(
            baseline=baseline,
            required_m=required_m,
            floor_m=np.minimum(required_m, baseline.pressure_m.min(axis=0)),
            filled_reservoirs=np.flatnonzero(is_filled & keeps_deliveries),
            rated_m3s=rated_m3s,
            max_flow_m3s=np.maximum(rated_m3s, (1 + FLOW_SLACK) * np.abs(baseline.flow_m3s).max(axis=0)),
            max_share_change=safety.max_share_change if len(network.nodes.sources) > 1 else None,
        )

    def verdict_for_run(self, planned: PlannedNetwork, run: RunResults) -> RuleVerdict:
        """Return the gravest violation in a plan's run, or a verdict with none."""
        return next(self.find_violations(planned, run), RuleVerdict(None))

    def find_violations(self, planned: PlannedNetwork, run: RunResults) -> Iterator[RuleVerdict]:
        """Yield each broken rule, the gravest first. Where the run itself means nothing, no other rule is tried."""
        if run.is_customer_cut_off.any():
            yield RuleVerdict(
                Violation.SUPPLY, run.is_customer_cut_off[:, planned.node_positions].max(axis=0).astype(float)
            )
            return
        new_warnings = set(run.warning) - set(self.baseline.warning)
        if not run.is_complete_and_balanced or new_warnings & {UNBALANCED, UNSTABLE, DISCONNECTED}:
            yield RuleVerdict(Violation.UNSTABLE)
            return
        for check in (
            self._find_low_pressure_violation,
            self._find_velocity_violation,
            self._find_supply_and_tank_violations,
        ):
            if verdict := check(planned, run):
                yield verdict
        contradicted_today = {
            planned.link_positions[link] for link in find_pressure_valves_in_wrong_state(self.baseline)
        }
        if set(find_pressure_valves_in_wrong_state(run)) - contradicted_today:
            yield RuleVerdict(Violation.UNSTABLE)

    def _find_low_pressure_violation(self, planned: PlannedNetwork, run: RunResults) -> RuleVerdict | None:
        """Return a verdict if a node falls below its least pressure, or a new PRV's own node below zero."""
        lowest_m = run.pressure_m.min(axis=0)
        old_nodes = np.array(planned.node_positions)
        shortfall_m = np.maximum(self.floor_m - lowest_m[old_nodes], 0)
        if shortfall_m.max() > PRESSURE_SLACK_M:
            worst_node = old_nodes[shortfall_m.argmax()]
            worst_time_s = run.time_s[run.pressure_m[:, worst_node].argmin()]
            return RuleVerdict(Violation.PRESSURE, shortfall_m, self.baseline.step_at_time(worst_time_s))
        links = planned.network.links
        valve_ends = np.concatenate([links.start[planned.valves], links.end[planned.valves]])
        new_nodes = np.setdiff1d(valve_ends, old_nodes)
        if (lowest_m[new_nodes] < -PRESSURE_SLACK_M).any():
            return RuleVerdict(Violation.PRESSURE)
        return None

    def _find_velocity_violation(self, planned: PlannedNetwork, run: RunResults) -> RuleVerdict | None:
        if np.isinf(self.max_flow_m3s).all():
            return None
        flow_m3s = np.abs(run.flow_m3s[:, planned.link_positions])
        excess_ms = np.maximum(flow_m3s.max(axis=0) - self.max_flow_m3s, 0) / self.baseline.network.links.area_m2
        if not excess_ms.any():
            return None
        worst_time_s = run.time_s[flow_m3s[:, excess_ms.argmax()].argmax()]
        return RuleVerdict(Violation.VELOCITY, excess_ms, self.baseline.step_at_time(worst_time_s))

    def _find_supply_and_tank_violations(self, planned: PlannedNetwork, run: RunResults) -> RuleVerdict | None:
        """Check the customers' use, the tanks' last levels, the deliveries to reservoirs and the sources' shares."""
        baseline = self.baseline
        nodes = baseline.network.nodes
        old_nodes = np.array(planned.node_positions)
        if not np.isclose(run.consumption_m3_per_day, baseline.consumption_m3_per_day, rtol=_VOLUME_SLACK):
            return RuleVerdict(Violation.SUPPLY)

        least_level_m = baseline.pressure_m[-1] - TANK_SLACK * (nodes.level_m[:, 2] - nodes.level_m[:, 1])
        drawdown_m = np.maximum(least_level_m - run.pressure_m[-1, old_nodes], 0)
        shortfall_m = np.where(nodes.kind == NodeKind.TANK, drawdown_m, 0)
        if shortfall_m.any():
            return RuleVerdict(Violation.TANK, shortfall_m)

        before_m3s = baseline.step_duration_share @ baseline.outflow_m3s
        after_m3s = (run.step_duration_share @ run.outflow_m3s)[old_nodes]
        if (after_m3s[self.filled_reservoirs] < (1 - DELIVERY_SLACK) * before_m3s[self.filled_reservoirs]).any():
            return RuleVerdict(Violation.DELIVERY)

        if self.max_share_change is not None:
            change = np.abs(
                supply_share_by_source(-after_m3s[nodes.sources]) - supply_share_by_source(-before_m3s[nodes.sources])
            )
            excess = np.zeros(len(nodes))
            excess[nodes.sources] = np.maximum(change - self.max_share_change, 0)
            if excess.any():
                return RuleVerdict(Violation.SHARE, excess)
        return None
