"""This module sums up a plan's side effects, and what happens if one of its PRVs fails open."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.plan_effects.side_effects import PrvOpenFailure, WaterAge, find_new_dead_ends
from remanso._internal.analysis.plan_effects.source_shares import SourceShare, source_shares_before_and_after_plan
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.optimization.plan_types import PlanRun


@dataclass(frozen=True)
class FastestPipes:
    """The fastest pipes are the links with the highest velocity of the period, today and with the plan."""

    today_id: str
    today_m_per_s: float
    proposal_id: str
    proposal_m_per_s: float


@dataclass(frozen=True)
class SafetyChecks:
    """The safety checks say what a plan changes besides leakage."""

    sources: tuple[SourceShare, ...]
    """What each source supplies, today and with the plan."""
    water_age_today: WaterAge | None
    water_age_proposal: WaterAge | None
    new_dead_ends: tuple[str, ...]
    """The junctions that the plan's closures turn into dead ends."""
    open_failures: tuple[PrvOpenFailure, ...]
    """The pressures behind each PRV if it fails wide open."""
    fastest_pipes: FastestPipes


def summarise_plan_side_effects(
    baseline: RunResults,
    proposal: PlanRun,
    age_before: WaterAge | None,
    age_after: WaterAge | None,
    open_failures: tuple[PrvOpenFailure, ...],
) -> SafetyChecks:
    """Gather what the plan changes besides leakage: sources, water age, dead ends, failures and velocities."""
    today_id, today_m_per_s = _find_highest_velocity_link(baseline)
    proposal_id, proposal_m_per_s = _find_highest_velocity_link(proposal.run)
    return SafetyChecks(
        sources=source_shares_before_and_after_plan(baseline, proposal.run, proposal.planned.node_positions),
        water_age_today=age_before,
        water_age_proposal=age_after,
        new_dead_ends=find_new_dead_ends(baseline.network, proposal.plan),
        open_failures=open_failures,
        fastest_pipes=FastestPipes(today_id, today_m_per_s, proposal_id, proposal_m_per_s),
    )


def _find_highest_velocity_link(run: RunResults) -> tuple[str, float]:
    """Return the ID of the link with the highest velocity of the run, and that velocity in m/s."""
    velocity_ms = np.abs(run.flow_m3s).max(axis=0) / run.network.links.area_m2
    link = int(velocity_ms.round(3).argmax())
    return run.network.links.ids[link], float(velocity_ms[link])
