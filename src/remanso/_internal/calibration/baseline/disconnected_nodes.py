"""Sets aside what no water can reach, since EPANET would give it meaningless pressures or not run at all."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.findings import Finding, repair
from remanso._internal.network import connectivity, edits
from remanso._internal.network.model import Network


def without_unreachable(network: Network) -> tuple[Network, list[Finding]]:
    log = []
    if (islands := connectivity.islands(network)).any():
        log.append(repair("islands-left-out", network.nodes.named(islands)))
        network = edits.without_nodes(network, islands)
    demanding = np.isin(np.arange(len(network.nodes)), [demand.node for demand in network.demands])
    if (stranded := connectivity.closed_off(network) & demanding).any():
        log.append(repair("demand-left-out", network.nodes.named(stranded)))
        network = edits.without_demand(network, stranded)
    # An open link among closed ones makes the equations so ill-conditioned that its heads are rounding noise.
    dry, links = connectivity.closed_off(network), network.links
    if (adrift := dry[links.start] & dry[links.end] & links.is_closable).any():
        log.append(repair("dry-links-closed", links.named(adrift)))
        network = edits.with_closed(network, adrift)
    return network, log
