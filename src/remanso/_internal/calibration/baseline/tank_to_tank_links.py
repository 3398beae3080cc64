"""A link that ends at a tank and starts at another tank or a reservoir means two things.

EPANET 2.2 looks only at the start of such a link, so it goes on filling the full tank and spills the water.
EPANET 2.3 shuts the link. The baseline must run alike in both.
"""

from __future__ import annotations

import numpy as np

from remanso._internal.common.findings import Finding, repair
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.network.inp.document import InpFile, row, unused_id
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import Network, NodeKind

_OVERFLOW_COLUMN = 8


def reconciled(run: RunResults) -> tuple[Network, Finding] | None:
    network = run.network
    nodes, links = network.nodes, network.links
    direct = ~nodes.is_junction[links.start] & (nodes.kind[links.end] == NodeKind.TANK) & ~links.always_closed
    tanks = [
        tank for tank in np.unique(links.end[direct]) if not nodes.rows[tank].starts(*[""] * _OVERFLOW_COLUMN, "YES")
    ]

    def has_other_inlet(tank: int) -> bool:
        inflow = run.flow_m3s * ((links.end == tank).astype(int) - (links.start == tank))
        return bool((inflow[:, ~(direct & (links.end == tank))] > NO_FLOW_M3S).any())

    # Letting the tank overflow is what the user saw in 2.2, but it would also keep any other inlet running.
    if spilling := [tank for tank in tanks if not has_other_inlet(tank)]:
        changes = {}
        for line in (nodes.rows[tank] for tank in spilling):
            volume, curve = (*line.tokens[6:7], "0")[0], (*line.tokens[7:8], "*")[0]
            changes[line] = line.with_tokens(*line.tokens[:6], volume, curve or "*", "YES")
        return parse(network.inp.replaced(changes)), repair("tanks-overflow", nodes.named(spilling))
    if len(split := np.flatnonzero(direct & np.isin(links.end, tanks))):
        return parse(_with_junction(network, int(split[0]))), repair("tank-link-split", [links.ids[split[0]]])
    return None


def _with_junction(network: Network, link: int) -> InpFile:
    """The link ends at a new junction, which one unit of wide pipe joins to the tank."""
    nodes, links, scales = network.nodes, network.links, network.scales
    tank, pipes = links.end[link], network.inp.rows("PIPES")
    junction, pipe = unused_id("N-Remanso", nodes.index), unused_id("T-Remanso", links.index)
    floor, diameter = nodes.elevation_m[tank] / scales.length_m, links.diameter_m.max() / scales.diameter_m
    place = [
        row(junction, *line.tokens[1:3])
        for line in network.inp.rows("COORDINATES")
        if line.tokens[0] == nodes.raw_id(tank)
    ]
    return (
        network.inp.replaced({links.rows[link]: links.rows[link].with_token(2, junction)})
        .extended("JUNCTIONS", [row(junction, floor, 0, marked=True)])
        .extended("PIPES", [row(pipe, junction, nodes.raw_id(tank), 1, diameter, pipes[0].tokens[5], marked=True)])
        .extended("COORDINATES", place)
    )
