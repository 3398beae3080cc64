"""Which tank, reservoir or valve each junction's water comes from. Water mixes fully at each junction."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from remanso._internal.arrays import Floats, Mask
from remanso._internal.engine.hydraulics import Hydraulics
from remanso._internal.network.model import LinkKind


def origin_shares(run: Hydraulics, step: int) -> Floats:
    """By node, and by tank or reservoir in the network's order."""
    stores = np.flatnonzero(~run.network.nodes.is_junction)
    at_source = np.zeros((len(run.network.nodes), len(stores)))
    at_source[stores, np.arange(len(stores))] = 1
    return _mixed(run, step, at_source, np.ones(len(run.network.links), dtype=bool))


def valve_shares(run: Hydraulics, step: int, valve: int) -> Floats:
    """The share of each node's water for which this is the last PRV or pump on the way."""
    links, let_in = run.network.links, np.zeros(len(run.network.nodes))
    let_in[links.end[valve]] = max(float(run.flow_m3s[step, valve]), 0)
    return _mixed(run, step, let_in, ~np.isin(links.kind, (LinkKind.PRV, LinkKind.PUMP)))


def _mixed(run: Hydraulics, step: int, marked: Floats, keeps_mark: Mask) -> Floats:
    """`marked` is a share at a tank or a reservoir, and a flow into a junction."""
    nodes, links, flow = run.network.nodes, run.network.links, run.flow_m3s[step].astype(float)
    tail, head = np.where(flow >= 0, links.start, links.end), np.where(flow >= 0, links.end, links.start)
    carried = np.abs(flow) * nodes.is_junction[head]
    inflow = np.where(nodes.is_junction, np.bincount(head, carried, len(nodes)) + 1e-12, 1.0)
    mixing = diags_array(inflow) - csc_array((carried * keeps_mark, (head, tail)), shape=(len(nodes), len(nodes)))
    return np.asarray(splu(csc_array(mixing)).solve(marked))
