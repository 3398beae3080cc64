"""This module assigns each junction to a DMA, and names the DMAs and their sources."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.hydraulics.source_tracing import trace_source_shares
from remanso._internal.io.options.dma_options import DmaOptions
from remanso._internal.network.model import LinkKind
from remanso._internal.optimization.dmas.clustering import cluster_into_dmas
from remanso._internal.optimization.plan_types import PlanRun
from remanso._internal.optimization.problem import PlanningProblem

NO_DMA = -1
_BOND_ACROSS_ZONES = 0.02
"""The bond of a PRV, pump or tank, against 1 for a pipe: a DMA spans two pressure zones only if it must."""
_BOND_OF_GATE_VALVE = 0.6
_MIN_SOURCE_SHARE = 0.005


def dma_name(label: int) -> str:
    """Return the name that reports give the DMA with this label."""
    return f"S{label + 1}"


def label_nodes_by_dma(problem: PlanningProblem, plan_run: PlanRun, options: DmaOptions, may_join: Mask) -> Ints:
    """Return each node's DMA, numbered from the highest down. Only links in `may_join` can lie within one."""
    network, baseline = problem.network, problem.baseline
    bond = _link_affinities_for_dma_clustering(problem, plan_run) * may_join
    size = baseline.step_duration_share @ baseline.consumption_m3s if options.max_use_m3s else network.pipe_length_m
    most_size = options.max_use_m3s or options.max_length_m or np.inf
    clusters = cluster_into_dmas(network, bond, size, options.count or 1, most_size)
    clusters[~network.nodes.is_junction] = NO_DMA
    with_customers = np.unique(clusters[baseline.has_customers])
    elevation_m = [round(float(network.nodes.elevation_m[clusters == cluster].mean()), 2) for cluster in with_customers]
    labels = np.full(len(clusters), NO_DMA)
    for label, index in enumerate(np.argsort(np.negative(elevation_m), kind="stable")):
        labels[clusters == with_customers[index]] = label
    return labels


def list_dma_sources(plan_run: PlanRun, labels: Ints) -> list[tuple[str, ...]]:
    """Return the tanks and reservoirs whose water reaches each DMA's customers, at peak hour, mean demand or night."""
    run, old_nodes = plan_run.run, plan_run.planned.node_positions
    is_inside = labels == np.arange(labels.max() + 1)[:, None]
    sources = np.flatnonzero(~run.network.nodes.is_junction)
    drawn_m3s = np.zeros((len(is_inside), len(sources)))
    for step in {run.peak_step, run.step_nearest_mean_demand, run.night_step}:
        drawn_m3s += (is_inside * run.consumption_m3s[step, old_nodes]) @ trace_source_shares(run, step)[old_nodes]
    return [run.network.nodes.select_ids(sources[row > _MIN_SOURCE_SHARE * row.sum()]) for row in drawn_m3s]


def label_nodes_by_dominant_source(plan_run: PlanRun) -> Ints:
    """Return, for each node, the tank or reservoir that gives it most at peak hour."""
    planned = plan_run.planned
    shares = trace_source_shares(plan_run.run, plan_run.run.peak_step)[planned.node_positions].round(3)
    source = np.full(len(planned.network.nodes), -1)
    source[planned.node_positions] = np.where(shares.max(axis=1) > 0, shares.argmax(axis=1), -1)
    # Still water, at the end of a branch, belongs with its neighbour.
    links = planned.network.links
    ends = np.array([links.start, links.end])[:, ~links.always_closed]
    near, far = np.concatenate([ends, ends[::-1]], axis=1)
    while (spreads := (source[near] < 0) & (source[far] >= 0)).any():
        source[near[spreads]] = source[far[spreads]]
    return source[planned.node_positions]


def mean_link_flow_m3s(plan_run: PlanRun) -> Floats:
    """Return the mean flow of each of the network's own links, whichever way it goes."""
    return plan_run.run.step_duration_share @ np.abs(plan_run.run.flow_m3s[:, plan_run.planned.link_positions])


def _link_affinities_for_dma_clustering(problem: PlanningProblem, plan_run: PlanRun) -> Floats:
    """Return how strongly each link draws its two ends into the same DMA."""
    nodes, links = problem.network.nodes, problem.network.links
    flow_m3s = mean_link_flow_m3s(plan_run)
    # A main on a boundary stays open and needs a meter, so it binds more than a street pipe.
    bond = 1 + np.minimum(flow_m3s / max(float(np.quantile(flow_m3s, 0.8)), 1e-9), 2).round(2)
    if problem.weighs_cost:
        bond *= np.where(problem.sites.has_gate, _BOND_OF_GATE_VALVE, 1)
    divides = np.isin(links.kind, (LinkKind.PRV, LinkKind.PUMP))
    divides[[site.link for site in plan_run.plan.sites]] = True
    # So a stub on a tank's own outlet joins the tank's other customers, and is no DMA by itself.
    divides |= ~(nodes.is_junction[links.start] & nodes.is_junction[links.end])
    return np.where(divides, _BOND_ACROSS_ZONES, bond)
