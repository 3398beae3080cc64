"""This module sets aside what no water can reach, since EPANET would give it meaningless pressures or not run."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.findings import Finding, repair
from remanso._internal.network import connectivity, edits
from remanso._internal.network.model import Network


def remove_or_isolate_disconnected_nodes(network: Network) -> tuple[Network, list[Finding]]:
    """Remove the islands. Where closed links always cut nodes off, remove their demand and close their links."""
    findings = []
    is_on_island = connectivity.find_island_nodes(network)
    if is_on_island.any():
        findings.append(repair("islands-left-out", network.nodes.select_ids(is_on_island)))
        network = edits.network_without_nodes(network, is_on_island)

    has_demand = np.isin(np.arange(len(network.nodes)), [demand.node for demand in network.demands])
    has_unsupplied_demand = connectivity.find_nodes_behind_closed_links(network) & has_demand
    if has_unsupplied_demand.any():
        findings.append(repair("demand-left-out", network.nodes.select_ids(has_unsupplied_demand)))
        network = edits.network_without_demand_at_nodes(network, has_unsupplied_demand)

    # An open link among closed ones makes the equations so ill-conditioned that its heads are rounding noise.
    links = network.links
    is_closed_off = connectivity.find_nodes_behind_closed_links(network)
    must_close = is_closed_off[links.start] & is_closed_off[links.end] & links.is_closable
    if must_close.any():
        findings.append(repair("dry-links-closed", links.select_ids(must_close)))
        network = edits.network_with_links_closed(network, must_close)
    return network, findings
