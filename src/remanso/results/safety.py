"""How the plan stands up to more than an ordinary day, and what else it changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso.appraise.side_effects import OpenFailure, WaterAge, new_dead_ends
from remanso.appraise.sources import SourceShare, source_shares
from remanso.engine.hydraulics import Hydraulics
from remanso.pipeline import Analysis


@dataclass(frozen=True)
class Pair:
    """The worst element today and with the plan. The values are None where EPANET finds no solution."""

    today_id: str
    today: float | None
    proposal_id: str
    proposal: float | None


@dataclass(frozen=True)
class HydrantPressure:
    node: str
    today_m: float | None
    proposal_m: float | None


@dataclass(frozen=True)
class SafetyChecks:
    sources: tuple[SourceShare, ...]
    water_age_today: WaterAge | None
    water_age_proposal: WaterAge | None
    new_dead_ends: tuple[str, ...]
    open_failures: tuple[OpenFailure, ...]
    hydrants: tuple[HydrantPressure, ...]
    """From the lowest with the plan."""
    max_velocity_m_per_s: Pair
    future_min_pressure_m: Pair | None


def safety_checks(analysis: Analysis) -> SafetyChecks:
    baseline, proposal, readings = analysis.baseline, analysis.proposal, analysis.outcome.readings
    nodes, future = baseline.network.nodes, None
    hydrants = [
        HydrantPressure(nodes.ids[node], *map(_known, pressures))
        for node, pressures in zip(analysis.brief.hydrants, readings.at_hydrants_m, strict=True)
    ]
    if readings.future_m is not None:
        served_m = np.where(baseline.has_customers[:, None], readings.future_m, np.inf)
        today, after = served_m.round(3).argmin(axis=0)
        future = Pair(nodes.ids[today], _known(served_m[today, 0]), nodes.ids[after], _known(served_m[after, 1]))
    return SafetyChecks(
        sources=source_shares(baseline, proposal.run, proposal.planned.node_of),
        water_age_today=analysis.water_ages[0],
        water_age_proposal=analysis.water_ages[1],
        new_dead_ends=new_dead_ends(baseline.network, proposal.plan),
        open_failures=analysis.open_failures,
        hydrants=tuple(sorted(hydrants, key=lambda hydrant: round(hydrant.proposal_m or 0, 2))),
        max_velocity_m_per_s=Pair(*_fastest(baseline), *_fastest(proposal.run)),
        future_min_pressure_m=future,
    )


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _fastest(run: Hydraulics) -> tuple[str, float]:
    velocity = np.abs(run.flow_m3s).max(axis=0) / run.network.links.area_m2
    link = int(velocity.round(3).argmax())
    return run.network.links.ids[link], float(velocity[link])
