"""What a new model's run at mean demand says about its data, such as a source level in the wrong unit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.analysis.model_checks.simulation_faults import run_faults
from remanso._internal.common.findings import Finding, Severity, warning
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, Network, NodeKind

WIDESPREAD = 0.05
_UNHEARD_OF_M = 200
_ABOVE_SETTING_M = 2.0


def first_run(network: Network) -> list[Finding]:
    run = simulate(network)
    if not run.is_sound or not network.nodes.elevation_m[network.nodes.is_junction].any():
        return [replace(finding, severity=Severity.WARNING) for finding in run_faults(run)]
    return [*_unlikely_pressures(run), *_drains(run), *_bypassed_valves(run)]


def _unlikely_pressures(run: RunResults) -> list[Finding]:
    pressure = run.pressure_m[0, run.supplied[0] & run.network.nodes.is_junction]
    if len(pressure) and ((pressure < 0).mean() > WIDESPREAD or np.median(pressure) > _UNHEARD_OF_M):
        return [warning("pressures-unlikely", low=pressure.min(), high=pressure.max())]
    return []


def _drains(run: RunResults) -> list[Finding]:
    """A real tank has a float valve. In the model, one that lies low swallows all that its pipe can bring."""
    nodes, inflow = run.network.nodes, run.outflow_m3s[0]
    # A pump that runs for part of the day fills its tank faster than the town draws.
    of_tanks = np.inf if (run.network.links.kind == LinkKind.PUMP).any() else 1.0
    share = np.where(nodes.kind == NodeKind.RESERVOIR, 0.1, of_tanks)
    drains = ~nodes.is_junction & (inflow > share * max(run.total_use_m3s[0], 100 * NO_FLOW_M3S))
    return [warning("water-swallowed", nodes.named(drains), flow=inflow[drains].sum() / LPS)] * bool(drains.any())


def _bypassed_valves(run: RunResults) -> list[Finding]:
    links, zones = run.network.links, connectivity.pressure_zones(run.network)
    is_high = run.pressure_m[0, links.end] > links.setting_m + _ABOVE_SETTING_M
    idle = links.is_fixed_prv & is_high & (zones[links.start] == zones[links.end])
    return [warning("prv-bypassed", links.named(idle))] * bool(idle.any())
