"""This module finds how a plan moves the load between sources.

Its functions take `node_of`, which gives each node of the baseline its index in the proposal's network.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, warning
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults, supply_share_by_source
from remanso._internal.network.model import NodeKind

_NOTABLE_SHARE = 0.02
"""A volume below this share of the town's daily one is too small to report."""
_IDLE_SHARE = 0.05
"""A source that keeps less than this share of its present flow is idle."""


@dataclass(frozen=True)
class SourceShare:
    """A source share tells what one source supplies today and with the plan.

    A source that takes water in supplies a negative volume, and has no share.
    """

    id: str
    today_m3_per_day: float
    proposal_m3_per_day: float
    today_percent: float
    proposal_percent: float


def source_shares_before_and_after_plan(
    baseline: RunResults, proposal: RunResults, node_of: list[int]
) -> tuple[SourceShare, ...]:
    """Return each source's daily volume and share of the supply, without the plan and with it."""
    nodes = baseline.network.nodes
    before = _source_outflows_m3_per_day(baseline, nodes.sources)
    after = _source_outflows_m3_per_day(proposal, np.array(node_of)[nodes.sources])
    rows = np.array(
        [before, after, 100 * supply_share_by_source(before), 100 * supply_share_by_source(after)]
    ).T.tolist()
    source_ids = nodes.select_ids(nodes.sources)
    return tuple(SourceShare(source_id, *row) for source_id, row in zip(source_ids, rows, strict=True))


def _source_outflows_m3_per_day(run: RunResults, sources: Ints) -> Floats:
    """Return the net volume that each of these sources gives the network in a day."""
    return -(run.step_duration_share @ run.outflow_m3s[:, sources]) * SECONDS_PER_DAY


def warn_of_sources_supplying_more(baseline: RunResults, proposal: RunResults, node_of: list[int]) -> list[Finding]:
    """Warn of sources that must supply more with the plan. EPANET's reservoirs never run short, but real ones do."""
    if NodeKind.RESERVOIR not in baseline.network.nodes.kind:
        return []
    notable_m3_per_day = _NOTABLE_SHARE * (baseline.consumption_m3_per_day + baseline.leakage_m3_per_day)
    findings = []
    for source in source_shares_before_and_after_plan(baseline, proposal, node_of):
        before, after = source.today_m3_per_day, source.proposal_m3_per_day
        if after - before > notable_m3_per_day:
            findings.append(warning("source-works-harder", [source.id], before=before, after=after))
    return findings


def warn_of_sources_idled_by_plan(baseline: RunResults, proposal: RunResults, node_of: list[int]) -> list[Finding]:
    """Warn of tanks and reservoirs that are in use today, and whose water stands still with the plan."""
    nodes = baseline.network.nodes
    before_m3s = baseline.step_duration_share @ np.abs(baseline.outflow_m3s)
    after_m3s = proposal.step_duration_share @ np.abs(proposal.outflow_m3s)
    is_in_use = before_m3s * SECONDS_PER_DAY > _NOTABLE_SHARE * baseline.consumption_m3_per_day
    is_idled = ~nodes.is_junction & is_in_use & (after_m3s[node_of] < _IDLE_SHARE * before_m3s)
    if not is_idled.any():
        return []
    return [warning("source-idle", nodes.select_ids(is_idled))]
