"""This module runs a newly built model to find mistakes in its data, such as a source level in the wrong unit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from remanso._internal.analysis.model_checks.simulation_faults import find_simulation_faults
from remanso._internal.common.findings import Finding, Severity, warning
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, Network, NodeKind

WIDESPREAD_NEGATIVE_SHARE = 0.05
"""Negative pressure at more than this share of the junctions points to a mistake in the data."""
_MAX_MEDIAN_PRESSURE_M = 200
"""No real town has a median pressure above this."""
_ABOVE_SETTING_M = 2.0
"""A PRV whose outlet pressure is this far above its setting is not controlling it."""
_RESERVOIR_INFLOW_SHARE = 0.1
"""A reservoir that takes in more than this share of the customers' use is draining the network."""


def warn_of_implausible_model_results(network: Network) -> list[Finding]:
    """Run a newly built model at mean demand, and return warnings about results that suggest wrong data."""
    run = simulate(network)
    if not run.is_complete_and_balanced or not network.nodes.elevation_m[network.nodes.is_junction].any():
        return [replace(finding, severity=Severity.WARNING) for finding in find_simulation_faults(run)]
    return [*_warn_of_implausible_pressures(run), *_warn_of_excessive_tank_inflows(run), *_warn_of_bypassed_prvs(run)]


def _warn_of_implausible_pressures(run: RunResults) -> list[Finding]:
    """Warn if many pressures are negative, or most are far too high."""
    pressure_m = run.pressure_m[0, run.supplied[0] & run.network.nodes.is_junction]
    if not len(pressure_m):
        return []
    negative_share = (pressure_m < 0).mean()
    if negative_share > WIDESPREAD_NEGATIVE_SHARE or np.median(pressure_m) > _MAX_MEDIAN_PRESSURE_M:
        return [warning("pressures-unlikely", low=pressure_m.min(), high=pressure_m.max())]
    return []


def _warn_of_excessive_tank_inflows(run: RunResults) -> list[Finding]:
    """Warn of tanks and reservoirs that take in an unlikely amount of water.

    A real tank has a float valve. In the model, one that lies low takes all that its pipe can bring.
    """
    nodes = run.network.nodes
    inflow_m3s = run.outflow_m3s[0]  # What leaves the network at a tank enters the tank.
    # A pump that runs for part of the day fills its tank faster than the town draws.
    has_pumps = (run.network.links.kind == LinkKind.PUMP).any()
    tank_inflow_share = np.inf if has_pumps else 1.0
    allowed_share = np.where(nodes.kind == NodeKind.RESERVOIR, _RESERVOIR_INFLOW_SHARE, tank_inflow_share)
    use_m3s = max(run.total_consumption_m3s[0], 100 * NO_FLOW_M3S)
    takes_too_much = ~nodes.is_junction & (inflow_m3s > allowed_share * use_m3s)
    if not takes_too_much.any():
        return []
    return [warning("water-swallowed", nodes.select_ids(takes_too_much), flow=inflow_m3s[takes_too_much].sum() / LPS)]


def _warn_of_bypassed_prvs(run: RunResults) -> list[Finding]:
    """Warn of PRVs that cannot hold their setting because open pipes lead around them."""
    links = run.network.links
    zones = connectivity.label_pressure_zones(run.network)
    is_above_setting = run.pressure_m[0, links.end] > links.setting_m + _ABOVE_SETTING_M
    is_bypassed = links.is_fixed_setting_prv & is_above_setting & (zones[links.start] == zones[links.end])
    if not is_bypassed.any():
        return []
    return [warning("prv-bypassed", links.select_ids(is_bypassed))]
