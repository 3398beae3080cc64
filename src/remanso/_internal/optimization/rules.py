"""The rules of a valid plan, applied to a fresh run of the file that would be saved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.hydraulics.epanet.toolkit_codes import DISCONNECTED, UNBALANCED, UNSTABLE
from remanso._internal.hydraulics.run_results import RunResults, shares
from remanso._internal.hydraulics.valve_states import contradicted_valves
from remanso._internal.network.model import NodeKind
from remanso._internal.network.plan import PlannedNetwork
from remanso._internal.optimization.problem import Problem

# The rules allow 0.1 m, 2% and 0.5%. The rest is kept for the differences between EPANET's versions.
PRESSURE_SLACK_M = 0.03
TANK_SLACK = 0.015
_VOLUME_SLACK = 0.002
DELIVERY_SLACK = 0.02
FLOW_SLACK = 0.01
"""A pipe that is already too fast may gain this share, which is less than EPANET's own error can be."""


class Violation(StrEnum):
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
class Verdict:
    violation: Violation | None
    excess: Floats | None = None
    """How far the rule is broken: in metres by node, or in m/s by link for a velocity, or as a share by source."""
    worst_step: int | None = None
    """The step of the baseline at which it is worst, for a rule that holds at each."""


@dataclass(frozen=True, eq=False)
class Rules:
    baseline: RunResults
    wanted_m: Floats
    """The pressure that each node should have."""
    floor_m: Floats
    """The least pressure allowed: the wanted one, or today's lowest."""
    receivers: Ints
    """Reservoirs that the network fills, and must go on filling."""
    rated_m3s: Floats
    """The flow of each link at the velocity limit."""
    most_m3s: Floats
    """The highest flow allowed: the rated one, or today's highest."""
    max_share_change: float | None

    @staticmethod
    def of(baseline: RunResults, brief: Problem) -> Rules:
        network, safety = baseline.network, brief.safety
        service_m = max(brief.min_pressure_m + safety.margin_m, network.full_service_pressure_m)
        wanted = np.where(network.nodes.is_junction, np.where(baseline.has_customers, service_m, 0.0), -np.inf)
        filled = (network.nodes.kind == NodeKind.RESERVOIR) & (baseline.weight @ baseline.outflow_m3s > 1e-5)
        rated = network.links.area_m2 * (safety.max_velocity_ms or np.inf)
        return Rules(
            baseline,
            wanted,
            np.minimum(wanted, baseline.pressure_m.min(axis=0)),
            np.flatnonzero(filled & brief.must_be_buildable),
            rated,
            np.maximum(rated, (1 + FLOW_SLACK) * np.abs(baseline.flow_m3s).max(axis=0)),
            safety.max_share_change if len(network.nodes.sources) > 1 else None,
        )

    def judge(self, planned: PlannedNetwork, run: RunResults) -> Verdict:
        return next(self.broken(planned, run), Verdict(None))

    def broken(self, planned: PlannedNetwork, run: RunResults) -> Iterator[Verdict]:
        """The gravest first. Where the run itself means nothing, no other rule is tried."""
        baseline, same = self.baseline, np.array(planned.node_of)
        new_warnings = set(run.warning) - set(baseline.warning)
        if run.cut_off.any():
            yield Verdict(Violation.SUPPLY, run.cut_off[:, same].max(axis=0).astype(float))
        elif not run.is_sound or new_warnings & {UNBALANCED, UNSTABLE, DISCONNECTED}:
            yield Verdict(Violation.UNSTABLE)
        else:
            yield from filter(
                None, (check(planned, run) for check in (self._pressures, self._velocities, self._volumes))
            )
            if set(contradicted_valves(run)) - {planned.link_of[link] for link in contradicted_valves(baseline)}:
                yield Verdict(Violation.UNSTABLE)

    def _pressures(self, planned: PlannedNetwork, run: RunResults) -> Verdict | None:
        lowest, same, links = run.pressure_m.min(axis=0), np.array(planned.node_of), planned.network.links
        shortfall = np.maximum(self.floor_m - lowest[same], 0)
        if shortfall.max() > PRESSURE_SLACK_M:
            worst_time = run.time_s[run.pressure_m[:, same[shortfall.argmax()]].argmin()]
            return Verdict(Violation.PRESSURE, shortfall, self.baseline.step_at(worst_time))
        new_nodes = np.setdiff1d(np.concatenate([links.start[planned.valves], links.end[planned.valves]]), same)
        return Verdict(Violation.PRESSURE) if (lowest[new_nodes] < -PRESSURE_SLACK_M).any() else None

    def _velocities(self, planned: PlannedNetwork, run: RunResults) -> Verdict | None:
        if np.isinf(self.most_m3s).all():
            return None
        flow = np.abs(run.flow_m3s[:, planned.link_of])
        excess = np.maximum(flow.max(axis=0) - self.most_m3s, 0) / self.baseline.network.links.area_m2
        worst_time = run.time_s[flow[:, excess.argmax()].argmax()]
        return Verdict(Violation.VELOCITY, excess, self.baseline.step_at(worst_time)) if excess.any() else None

    def _volumes(self, planned: PlannedNetwork, run: RunResults) -> Verdict | None:
        baseline, nodes, same = self.baseline, self.baseline.network.nodes, np.array(planned.node_of)
        if not np.isclose(run.use_m3_per_day, baseline.use_m3_per_day, rtol=_VOLUME_SLACK):
            return Verdict(Violation.SUPPLY)
        allowed = baseline.pressure_m[-1] - TANK_SLACK * (nodes.level_m[:, 2] - nodes.level_m[:, 1])
        shortfall = np.where(nodes.kind == NodeKind.TANK, np.maximum(allowed - run.pressure_m[-1, same], 0), 0)
        if shortfall.any():
            return Verdict(Violation.TANK, shortfall)
        before, after = baseline.weight @ baseline.outflow_m3s, (run.weight @ run.outflow_m3s)[same]
        if (after[self.receivers] < (1 - DELIVERY_SLACK) * before[self.receivers]).any():
            return Verdict(Violation.DELIVERY)
        if self.max_share_change is not None:
            excess = np.zeros(len(nodes))
            change = np.abs(shares(-after[nodes.sources]) - shares(-before[nodes.sources]))
            excess[nodes.sources] = np.maximum(change - self.max_share_change, 0)
            if excess.any():
                return Verdict(Violation.SHARE, excess)
        return None
