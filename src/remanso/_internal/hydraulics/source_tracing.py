"""This module traces the tank, reservoir or valve that each node's water comes from. Junctions mix water fully."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.hydraulics.run_results import RunResults, index_of_first_highest
from remanso._internal.network.connectivity import label_pressure_zones
from remanso._internal.network.model import LinkKind

_MAJORITY_SHARE = 0.5
_TRICKLE_M3S = 1e-12
"""This is added to each junction's inflow, so that one with no flow leaves the equations solvable."""


def trace_source_shares(run: RunResults, step: int) -> Floats:
    """Return the share of each node's water that comes from each tank or reservoir at one step.

    The table has a row for each node, and a column for each tank or reservoir in the network's order.
    """
    network = run.network
    sources = np.flatnonzero(~network.nodes.is_junction)
    tracer = np.zeros((len(network.nodes), len(sources)))
    tracer[sources, np.arange(len(sources))] = 1
    every_link = np.ones(len(network.links), dtype=bool)
    return _traced_water_share_by_node(run, step, tracer, every_link)


def find_nodes_fed_by_valve(run: RunResults, valve: int) -> Mask:
    """Mark the nodes that a PRV feeds.

    They are its pressure zone or, if other pipes go round the valve, the nodes of that zone that get most of their
    water from it when its flow is highest.
    """
    links = run.network.links
    zones = label_pressure_zones(run.network)
    outlet = links.end[valve]
    in_zone: Mask = zones == zones[outlet]
    if not in_zone[links.start[valve]]:
        return in_zone

    busiest_step = index_of_first_highest(run.flow_m3s[:, valve])
    tracer = np.zeros(len(zones))
    tracer[outlet] = max(float(run.flow_m3s[busiest_step, valve]), 0)
    carries_tracer = ~np.isin(links.kind, (LinkKind.PRV, LinkKind.PUMP))
    share = _traced_water_share_by_node(run, busiest_step, tracer, carries_tracer).round(3)
    # A valve that gives no customer most of their water keeps those to whom it gives the most.
    highest_customer_share = float(share[run.has_customers].max(initial=0))
    return in_zone & (share > 0) & (share >= min(_MAJORITY_SHARE, highest_customer_share))


def _traced_water_share_by_node(run: RunResults, step: int, tracer: Floats, carries_tracer: Mask) -> Floats:
    """Return the share of each node's water that is traced, with the flows of one step held steady.

    Args:
        run: The run whose flows carry the tracer.
        step: The step of that run.
        tracer: By node, the traced share of a tank's or reservoir's water, or the traced flow into a junction in m³/s.
            It may have a column for each of several tracers.
        carries_tracer: The links that pass the tracer on. Water that goes through any other is no longer traced.
    """
    nodes, links = run.network.nodes, run.network.links
    flow_m3s = run.flow_m3s[step].astype(float)
    upstream = np.where(flow_m3s >= 0, links.start, links.end)
    downstream = np.where(flow_m3s >= 0, links.end, links.start)
    into_junction_m3s = np.abs(flow_m3s) * nodes.is_junction[downstream]
    junction_inflow_m3s = np.bincount(downstream, into_junction_m3s, len(nodes)) + _TRICKLE_M3S
    # A junction's row balances the tracer that enters and leaves it. A source's row fixes its share.
    diagonal = np.where(nodes.is_junction, junction_inflow_m3s, 1.0)
    transfers = csc_array((into_junction_m3s * carries_tracer, (downstream, upstream)), shape=(len(nodes), len(nodes)))
    mixing = csc_array(diags_array(diagonal) - transfers)
    return np.asarray(splu(mixing).solve(tracer))
