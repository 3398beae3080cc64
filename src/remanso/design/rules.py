"""The rules of a valid plan, applied to a fresh run of the file that would be saved."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from remanso.arrays import Floats, Ints
from remanso.engine.hydraulics import Hydraulics
from remanso.engine.toolkit import DISCONNECTED, UNBALANCED, UNSTABLE
from remanso.engine.valve_states import contradicted_valves
from remanso.network.model import NodeKind
from remanso.network.plan import PlannedNetwork

# The rules allow 0.1 m, 2% and 0.5%. The rest is kept for the differences between EPANET's versions.
PRESSURE_SLACK_M = 0.03
TANK_SLACK = 0.015
_VOLUME_SLACK = 0.002
DELIVERY_SLACK = 0.02


class Breach(StrEnum):
    UNSTABLE = "unstable"
    SUPPLY = "supply"
    PRESSURE = "pressure"
    TANK = "tank"
    DELIVERY = "delivery"


@dataclass(frozen=True, eq=False)
class Verdict:
    breach: Breach | None
    shortfall_m: Floats | None = None
    """By node: how far a junction falls below its floor, or a tank below its allowed final level."""
    worst_step: int = 0
    """The step of the baseline at the time of the worst pressure."""


@dataclass(frozen=True, eq=False)
class Rules:
    baseline: Hydraulics
    floor_m: Floats
    """The least pressure allowed at each node."""
    receivers: Ints
    """Reservoirs that the network fills, and must go on filling."""

    @staticmethod
    def of(baseline: Hydraulics, min_pressure_m: float, keep_deliveries: bool) -> Rules:
        network = baseline.network
        wanted = np.where(baseline.has_customers, max(min_pressure_m, network.full_service_pressure_m), 0.0)
        floor = np.where(network.nodes.is_junction, np.minimum(wanted, baseline.pressure_m.min(axis=0)), -np.inf)
        filled = (network.nodes.kind == NodeKind.RESERVOIR) & (baseline.weight @ baseline.outflow_m3s > 1e-5)
        return Rules(baseline, floor, np.flatnonzero(filled & keep_deliveries))

    def judge(self, planned: PlannedNetwork, run: Hydraulics) -> Verdict:
        baseline, nodes, same = self.baseline, self.baseline.network.nodes, np.array(planned.node_of)
        new_warnings = set(run.warning) - set(baseline.warning)
        if not run.is_sound or new_warnings & {UNBALANCED, UNSTABLE, DISCONNECTED}:
            return Verdict(Breach.UNSTABLE)
        if run.cut_off.any():
            return Verdict(Breach.SUPPLY)
        lowest = run.pressure_m.min(axis=0)
        shortfall = np.maximum(self.floor_m - lowest[same], 0)
        if shortfall.max() > PRESSURE_SLACK_M:
            worst_time = run.time_s[run.pressure_m[:, same[shortfall.argmax()]].argmin()]
            return Verdict(Breach.PRESSURE, shortfall, baseline.step_at(worst_time))
        links = planned.network.links
        new_nodes = np.setdiff1d(np.concatenate([links.start[planned.valves], links.end[planned.valves]]), same)
        if (lowest[new_nodes] < -PRESSURE_SLACK_M).any():
            return Verdict(Breach.PRESSURE)
        if not np.isclose(run.use_m3_per_day, baseline.use_m3_per_day, rtol=_VOLUME_SLACK):
            return Verdict(Breach.SUPPLY)
        allowed = baseline.pressure_m[-1] - TANK_SLACK * (nodes.level_m[:, 2] - nodes.level_m[:, 1])
        shortfall = np.where(nodes.kind == NodeKind.TANK, np.maximum(allowed - run.pressure_m[-1, same], 0), 0)
        if shortfall.any():
            return Verdict(Breach.TANK, shortfall)
        delivered = run.weight @ run.outflow_m3s[:, same[self.receivers]]
        if (delivered < (1 - DELIVERY_SLACK) * (baseline.weight @ baseline.outflow_m3s[:, self.receivers])).any():
            return Verdict(Breach.DELIVERY)
        if set(contradicted_valves(run)) - {planned.link_of[link] for link in contradicted_valves(baseline)}:
            return Verdict(Breach.UNSTABLE)
        return Verdict(None)
