"""Faults that show in a model without running it."""

from __future__ import annotations

from typing import Any

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import Finding, InputError, Severity, error, in_file, note, warning
from remanso._internal.common.units import LPS
from remanso._internal.network import connectivity
from remanso._internal.network.model import Network, NodeKind

_TOLERABLE_SHARE = 0.05
"""A study can go on without this much of the demand. More, and the model is not the town."""
_NARROWEST_MAIN_M = 0.010
_ROUGHNESS = {"H-W": (10, np.inf), "D-W": (0, 60), "C-M": (0, 1)}
"""Beyond these, a figure is of another formula."""


def structural_faults(network: Network) -> list[Finding]:
    return [*_unsupplied(network), *_elevations(network), *_plausibility(network), *_blind_controls(network)]


def stop_on_errors(found: list[Finding], network: Network, context: list[Finding] | None = None) -> None:
    if errors := [item for item in found if item.severity is Severity.ERROR]:
        raise InputError(*in_file(errors, network.inp.name), *context or [])


def _graded(network: Network, code: str, nodes: Mask, **values: Any) -> Finding:
    demand = network.base_demand_m3s
    share = demand[nodes].sum() / demand.sum() if demand.any() else 0.0
    level = error if share > _TOLERABLE_SHARE else warning
    return level(code, network.nodes.named(nodes), flow=demand[nodes].sum() / LPS, share=100 * share, **values)


def _unsupplied(network: Network) -> list[Finding]:
    found = []
    if (islands := connectivity.islands(network)).any():
        found.append(_graded(network, "islands", islands))
    closed_off = connectivity.closed_off(network)
    if (customers := closed_off & (network.base_demand_m3s > 0)).any():
        labels = connectivity.components(network, ~network.links.always_closed)
        barring = connectivity.boundary(network, np.isin(labels, labels[customers]))
        found.append(_graded(network, "closed-off", customers, links=network.links.named(barring)))
    if (idle := closed_off & ~customers).any():
        found.append(note("closed-off-idle", network.nodes.named(idle)))
    return found


def _elevations(network: Network) -> list[Finding]:
    elevation = network.nodes.elevation_m[network.nodes.is_junction]
    if network.has_placeholder_elevation.any():
        return [_graded(network, "placeholder-elevation", network.has_placeholder_elevation)]
    if len(elevation) > 2 and not elevation.any():
        return [warning("no-elevations", network.nodes.named(network.nodes.is_junction))]
    return []


def _plausibility(network: Network) -> list[Finding]:
    found, links = [], network.links
    if not network.base_demand_m3s.any():
        found.append(error("no-demand"))
    is_open_pipe = links.is_pipe & ~links.always_closed
    if (narrow := is_open_pipe & (links.diameter_m < _NARROWEST_MAIN_M)).any():
        found.append(warning("narrow-pipes", links.named(narrow)))
    low, high = _ROUGHNESS[network.formula]
    if (unlike := is_open_pipe & ((links.roughness < low) | (links.roughness > high))).any():
        found.append(warning("roughness-unlike", links.named(unlike), formula=network.formula))
    return found


def _blind_controls(network: Network) -> list[Finding]:
    """EPANET compares a control's level by volume, and a reservoir has none."""
    inp, nodes = network.inp, network.nodes
    reservoirs = {nodes.raw_id(node) for node in np.flatnonzero(nodes.kind == NodeKind.RESERVOIR).tolist()}
    return [
        warning("control-on-reservoir", [inp.show(line.tokens[1])], file=inp.name, line=line.number)
        for line in inp.rows("CONTROLS")
        if len(line.tokens) > 7 and line.tokens[5] in reservoirs
    ]
