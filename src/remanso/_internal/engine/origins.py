"""Which tank or reservoir each junction's water comes from."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from remanso._internal.arrays import Floats
from remanso._internal.engine.hydraulics import Hydraulics


def origin_shares(run: Hydraulics, step: int) -> Floats:
    """By node, and by tank or reservoir in the network's order. Water mixes fully at each junction."""
    nodes, links, flow = run.network.nodes, run.network.links, run.flow_m3s[step].astype(float)
    tail, head = np.where(flow >= 0, links.start, links.end), np.where(flow >= 0, links.end, links.start)
    carried = np.abs(flow) * nodes.is_junction[head]
    inflow = np.where(nodes.is_junction, np.bincount(head, carried, len(nodes)) + 1e-12, 1.0)
    mixing = diags_array(inflow) - csc_array((carried, (head, tail)), shape=(len(nodes), len(nodes)))
    stores = np.flatnonzero(~nodes.is_junction)
    at_source = np.zeros((len(nodes), len(stores)))
    at_source[stores, np.arange(len(stores))] = 1
    return np.asarray(splu(csc_array(mixing)).solve(at_source))
