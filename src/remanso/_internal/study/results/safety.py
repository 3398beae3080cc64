"""How the plan stands up to more than an ordinary day, and what else it changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.plan_effects.side_effects import OpenFailure, WaterAge, find_new_dead_ends
from remanso._internal.analysis.plan_effects.source_shares import SourceShare, compare_source_shares
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.optimization.plan_types import PlanRun


@dataclass(frozen=True)
class FastestPipes:
    today_id: str
    today_m_per_s: float
    proposal_id: str
    proposal_m_per_s: float


@dataclass(frozen=True)
class SafetyChecks:
    sources: tuple[SourceShare, ...]
    water_age_today: WaterAge | None
    water_age_proposal: WaterAge | None
    new_dead_ends: tuple[str, ...]
    open_failures: tuple[OpenFailure, ...]
    fastest_pipes: FastestPipes


def summarise_safety(
    baseline: RunResults,
    proposal: PlanRun,
    age_before: WaterAge | None,
    age_after: WaterAge | None,
    open_failures: tuple[OpenFailure, ...],
) -> SafetyChecks:
    """Gather what the plan changes besides leakage: sources, water age, dead ends, failures and velocities."""
    return SafetyChecks(
        sources=compare_source_shares(baseline, proposal.run, proposal.planned.node_positions),
        water_age_today=age_before,
        water_age_proposal=age_after,
        new_dead_ends=find_new_dead_ends(baseline.network, proposal.plan),
        open_failures=open_failures,
        fastest_pipes=FastestPipes(*_fastest(baseline), *_fastest(proposal.run)),
    )


def _fastest(run: RunResults) -> tuple[str, float]:
    velocity = np.abs(run.flow_m3s).max(axis=0) / run.network.links.area_m2
    link = int(velocity.round(3).argmax())
    return run.network.links.ids[link], float(velocity[link])
