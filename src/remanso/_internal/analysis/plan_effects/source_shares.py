"""How a plan moves the load between sources."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults, shares
from remanso._internal.network.model import NodeKind

_NOTABLE_SHARE, _IDLE_SHARE = 0.02, 0.05


@dataclass(frozen=True)
class SourceShare:
    """A source that takes water in supplies a negative volume, and has no share."""

    id: str
    today_m3_per_day: float
    proposal_m3_per_day: float
    today_percent: float
    proposal_percent: float


def source_shares(baseline: RunResults, proposal: RunResults, node_of: list[int]) -> tuple[SourceShare, ...]:
    nodes = baseline.network.nodes
    before, after = (
        -(run.weight @ run.outflow_m3s[:, sources]) * SECONDS_PER_DAY
        for run, sources in ((baseline, nodes.sources), (proposal, np.array(node_of)[nodes.sources]))
    )
    columns = np.array([before, after, 100 * shares(before), 100 * shares(after)]).tolist()
    return tuple(map(SourceShare, nodes.named(nodes.sources), *columns))


def overdrawn_sources(baseline: RunResults, proposal: RunResults, node_of: list[int]) -> list[Finding]:
    """EPANET's reservoirs never run short, but real ones do."""
    if NodeKind.RESERVOIR not in baseline.network.nodes.kind:
        return []
    notable = _NOTABLE_SHARE * (baseline.use_m3_per_day + baseline.leakage_m3_per_day)
    return [
        warning("source-works-harder", [source.id], before=source.today_m3_per_day, after=source.proposal_m3_per_day)
        for source in source_shares(baseline, proposal, node_of)
        if source.proposal_m3_per_day - source.today_m3_per_day > notable
    ]


def idled_sources(baseline: RunResults, proposal: RunResults, node_of: list[int]) -> list[Finding]:
    """The tanks and reservoirs whose water stands still with the plan."""
    before, after = (run.weight @ np.abs(run.outflow_m3s) for run in (baseline, proposal))
    at_work = before * SECONDS_PER_DAY > _NOTABLE_SHARE * baseline.use_m3_per_day
    is_idle = ~baseline.network.nodes.is_junction & at_work & (after[node_of] < _IDLE_SHARE * before)
    return [warning("source-idle", baseline.network.nodes.named(is_idle))] if is_idle.any() else []
