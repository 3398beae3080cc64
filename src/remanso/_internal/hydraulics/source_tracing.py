"""Which tank, reservoir or valve each junction's water comes from. Water mixes fully at each junction."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.hydraulics.run_results import RunResults, first_highest
from remanso._internal.network.connectivity import pressure_zones
from remanso._internal.network.model import LinkKind


def origin_shares(run: RunResults, step: int) -> Floats:
    """By node, and by tank or reservoir in the network's order."""
    stores = np.flatnonzero(~run.network.nodes.is_junction)
    at_source = np.zeros((len(run.network.nodes), len(stores)))
    at_source[stores, np.arange(len(stores))] = 1
    return _mixed(run, step, at_source, np.ones(len(run.network.links), dtype=bool))


def fed_by(run: RunResults, valve: int) -> Mask:
    """A PRV's zone or, if other pipes go round it, the nodes that get most of their water from it at its busiest."""
    network, zones = run.network, pressure_zones(run.network)
    links = network.links
    inside: Mask = zones == zones[links.end[valve]]
    if not inside[links.start[valve]]:
        return inside
    step, let_in = first_highest(run.flow_m3s[:, valve]), np.zeros(len(zones))
    let_in[links.end[valve]] = max(float(run.flow_m3s[step, valve]), 0)
    share = _mixed(run, step, let_in, ~np.isin(links.kind, (LinkKind.PRV, LinkKind.PUMP))).round(3)
    # One that gives no customer most of their water keeps those to whom it gives the most.
    return inside & (share > 0) & (share >= min(0.5, float(share[run.has_customers].max(initial=0))))


def _mixed(run: RunResults, step: int, marked: Floats, keeps_mark: Mask) -> Floats:
    """`marked` is a share at a tank or a reservoir, and a flow into a junction."""
    nodes, links, flow = run.network.nodes, run.network.links, run.flow_m3s[step].astype(float)
    tail, head = np.where(flow >= 0, links.start, links.end), np.where(flow >= 0, links.end, links.start)
    carried = np.abs(flow) * nodes.is_junction[head]
    inflow = np.where(nodes.is_junction, np.bincount(head, carried, len(nodes)) + 1e-12, 1.0)
    mixing = diags_array(inflow) - csc_array((carried * keeps_mark, (head, tail)), shape=(len(nodes), len(nodes)))
    return np.asarray(splu(csc_array(mixing)).solve(marked))
