"""This module finds the faults that show in a model without running it."""

from __future__ import annotations

from typing import Any

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import (
    Finding,
    InputError,
    Severity,
    attach_file_name_to_findings,
    error,
    note,
    warning,
)
from remanso._internal.common.units import LPS
from remanso._internal.network import connectivity
from remanso._internal.network.model import Network, NodeKind

_TOLERABLE_DEMAND_SHARE = 0.05
"""A fault that affects more than this share of the demand stops a study, since the model no longer fits the town."""
_NARROWEST_MAIN_M = 0.010
_ROUGHNESS_RANGES = {"H-W": (10, np.inf), "D-W": (0, 60), "C-M": (0, 1)}
"""A roughness outside the range of the model's head loss formula was probably meant for another formula."""


def find_model_faults_without_simulating(network: Network) -> list[Finding]:
    """Return the faults in a model's connectivity, elevations, demand, pipes and controls."""
    return [
        *_report_disconnected_nodes(network),
        *_report_placeholder_elevations(network),
        *_report_no_demand_or_implausible_pipes(network),
        *_warn_of_reservoir_level_controls(network),
    ]


def raise_if_findings_have_errors(
    findings: list[Finding], network: Network, context: list[Finding] | None = None
) -> None:
    """Raise `InputError` with the errors among the findings, if there are any.

    The errors are placed in the model's file, and followed by the findings of `context`, which help to explain them.
    """
    errors = [finding for finding in findings if finding.severity is Severity.ERROR]
    if errors:
        raise InputError(*attach_file_name_to_findings(errors, network.inp.name), *(context or []))


def _error_or_warning_by_demand_share(network: Network, code: str, is_affected: Mask, **values: Any) -> Finding:
    """Return an error if the affected nodes have much of the demand, and a warning if they have little."""
    demand_m3s = network.base_demand_m3s
    affected_m3s = demand_m3s[is_affected].sum()
    share = affected_m3s / demand_m3s.sum() if demand_m3s.any() else 0.0
    make_finding = error if share > _TOLERABLE_DEMAND_SHARE else warning
    return make_finding(
        code, network.nodes.select_ids(is_affected), flow=affected_m3s / LPS, share=100 * share, **values
    )


def _report_disconnected_nodes(network: Network) -> list[Finding]:
    """Report the nodes that no link joins to the working network, and those that closed links cut off."""
    findings = []
    is_on_island = connectivity.find_island_nodes(network)
    if is_on_island.any():
        findings.append(_error_or_warning_by_demand_share(network, "islands", is_on_island))

    is_closed_off = connectivity.find_nodes_behind_closed_links(network)
    with_demand = is_closed_off & (network.base_demand_m3s > 0)
    if with_demand.any():
        components = connectivity.label_connected_nodes(network, ~network.links.always_closed)
        blocking_links = connectivity.find_boundary_links_of_node_set(
            network, np.isin(components, components[with_demand])
        )
        link_ids = network.links.select_ids(blocking_links)
        findings.append(_error_or_warning_by_demand_share(network, "closed-off", with_demand, links=link_ids))
    without_demand = is_closed_off & ~with_demand
    if without_demand.any():
        findings.append(note("closed-off-idle", network.nodes.select_ids(without_demand)))
    return findings


def _report_placeholder_elevations(network: Network) -> list[Finding]:
    """Report junctions whose elevation is a placeholder, or a model whose junctions all lie at zero."""
    if network.has_placeholder_elevation.any():
        return [_error_or_warning_by_demand_share(network, "placeholder-elevation", network.has_placeholder_elevation)]
    elevation_m = network.nodes.elevation_m[network.nodes.is_junction]
    if len(elevation_m) > 2 and not elevation_m.any():
        return [warning("no-elevations", network.nodes.select_ids(network.nodes.is_junction))]
    return []


def _report_no_demand_or_implausible_pipes(network: Network) -> list[Finding]:
    """Report a model with no demand, and pipes with an unlikely diameter or roughness."""
    links = network.links
    findings = []
    if not network.base_demand_m3s.any():
        findings.append(error("no-demand"))
    is_open_pipe = links.is_pipe & ~links.always_closed
    is_narrow = is_open_pipe & (links.diameter_m < _NARROWEST_MAIN_M)
    if is_narrow.any():
        findings.append(warning("narrow-pipes", links.select_ids(is_narrow)))
    low, high = _ROUGHNESS_RANGES[network.head_loss_formula]
    has_odd_roughness = is_open_pipe & ((links.roughness < low) | (links.roughness > high))
    if has_odd_roughness.any():
        findings.append(
            warning("roughness-unlike", links.select_ids(has_odd_roughness), formula=network.head_loss_formula)
        )
    return findings


def _warn_of_reservoir_level_controls(network: Network) -> list[Finding]:
    """Warn of controls that watch a reservoir's level. EPANET compares levels by volume, and a reservoir has none."""
    inp, nodes = network.inp, network.nodes
    reservoirs = np.flatnonzero(nodes.kind == NodeKind.RESERVOIR).tolist()
    reservoir_ids = {nodes.id_as_in_inp_file(node) for node in reservoirs}
    findings = []
    for line in inp.rows("CONTROLS"):
        # A level control reads: LINK link_id status IF NODE node_id ABOVE|BELOW level
        if len(line.tokens) > 7 and line.tokens[5] in reservoir_ids:
            link_id = inp.decode(line.tokens[1])
            findings.append(warning("control-on-reservoir", [link_id], file=inp.name, line=line.number))
    return findings
