"""How a plan moves the load between sources."""

from __future__ import annotations

import numpy as np

from remanso.arrays import Floats
from remanso.engine.hydraulics import Hydraulics
from remanso.findings import Finding, warning
from remanso.network.model import NodeKind
from remanso.units import SECONDS_PER_DAY

_NOTABLE_SHARE = 0.02


def supply_m3_per_day(run: Hydraulics, nodes: list[int]) -> Floats:
    return np.asarray(-(run.weight @ run.outflow_m3s[:, nodes]) * SECONDS_PER_DAY)


def overdrawn_sources(baseline: Hydraulics, proposal: Hydraulics, node_of: list[int]) -> list[Finding]:
    """EPANET's reservoirs never run short, but real ones do."""
    reservoirs = np.flatnonzero(baseline.network.nodes.kind == NodeKind.RESERVOIR).tolist()
    before = supply_m3_per_day(baseline, reservoirs)
    after = supply_m3_per_day(proposal, [node_of[node] for node in reservoirs])
    notable = _NOTABLE_SHARE * (baseline.use_m3_per_day + baseline.leakage_m3_per_day)
    return [
        warning("source-works-harder", [baseline.network.nodes.ids[node]], before=old, after=new)
        for node, old, new in zip(reservoirs, before, after, strict=True)
        if new - old > notable
    ]
