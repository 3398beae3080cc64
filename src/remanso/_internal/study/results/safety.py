"""How the plan stands up to more than an ordinary day, and what else it changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.plan_effects.side_effects import OpenFailure, WaterAge, new_dead_ends
from remanso._internal.analysis.plan_effects.source_shares import SourceShare, source_shares
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.study.pipeline import Analysis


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


def safety_checks(analysis: Analysis) -> SafetyChecks:
    baseline, proposal = analysis.baseline, analysis.proposal
    return SafetyChecks(
        sources=source_shares(baseline, proposal.run, proposal.planned.node_of),
        water_age_today=analysis.water_ages[0],
        water_age_proposal=analysis.water_ages[1],
        new_dead_ends=new_dead_ends(baseline.network, proposal.plan),
        open_failures=analysis.open_failures,
        fastest_pipes=FastestPipes(*_fastest(baseline), *_fastest(proposal.run)),
    )


def _fastest(run: RunResults) -> tuple[str, float]:
    velocity = np.abs(run.flow_m3s).max(axis=0) / run.network.links.area_m2
    link = int(velocity.round(3).argmax())
    return run.network.links.ids[link], float(velocity[link])
