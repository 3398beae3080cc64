"""This module describes the DMAs of a plan and the flow meters on their boundaries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.units import LPS
from remanso._internal.io.options.dma_options import household_consumption_m3s
from remanso._internal.network import geometry
from remanso._internal.optimization.dmas.labels import NO_DMA, dma_name, list_dma_sources
from remanso._internal.optimization.planner import PlannerResult

_REVERSE_FLOW_SHARE = 0.01
"""A flow reverses if it exceeds this share of its peak in both directions."""


@dataclass(frozen=True)
class BoundaryMeter:
    """A boundary meter measures the flow in a link that stays open on the boundary of a DMA."""

    link: str
    x: float | None
    """With `y`, the middle of the link in the model's coordinates, or None if it has none."""
    y: float | None
    diameter_mm: float
    from_sector: str | None
    """The DMA that the water mostly comes from. None is a tank, a source or a main with no customers."""
    to_sector: str | None
    """The DMA that the water mostly goes to, or None likewise."""
    mean_flow_lps: float
    """The mean net flow from the one to the other."""
    max_flow_lps: float
    """The largest flow in either direction."""
    flow_reverses: bool
    """Whether water flows both ways during the period."""


@dataclass(frozen=True)
class DmaSummary:
    """A DMA is a part of the network whose inflows and outflows are all metered. Its pressures are the plan's."""

    id: str
    pipe_length_km: float
    customers: int
    """An estimate: the DMA's use divided by that of one home."""
    use_lps: float
    min_elevation_m: float
    max_elevation_m: float
    min_pressure_m: float
    """The lowest pressure at any junction with customers."""
    max_pressure_m: float
    inlets: tuple[str, ...]
    """The metered links by which water enters."""
    outlets: tuple[str, ...]
    """The metered links by which water goes on to other DMAs."""
    closed_links: tuple[str, ...]
    """The links that the plan closes on the DMA's boundary."""
    sources: tuple[str, ...]
    """The tanks and reservoirs whose water reaches its customers."""
    junctions: tuple[str, ...]


def list_dma_boundary_meters(result: PlannerResult) -> tuple[BoundaryMeter, ...]:
    """Return the proposal's flow meters, each with its flows and the DMAs on its two sides."""
    network, proposal = result.problem.baseline.network, result.proposal
    links = network.links
    xy = geometry.read_node_coordinates(network)
    labels = result.dma_labels
    if labels is None:
        labels = np.full(len(network.nodes), NO_DMA)
    meters = []
    for link in sorted(proposal.plan.links_needing_meters):
        flow_lps = proposal.run.flow_m3s[:, proposal.planned.link_positions[link]] / LPS
        mean_lps = float(proposal.run.step_duration_share @ flow_lps)
        peak_lps = float(np.abs(flow_lps).max())
        weaker_peak_lps = min(flow_lps.max(), -flow_lps.min())
        if mean_lps >= 0:
            upstream, downstream = links.start[link], links.end[link]
        else:
            upstream, downstream = links.end[link], links.start[link]
        x, y = geometry.xy_or_none(geometry.link_midpoint(network, link, xy))
        meters.append(
            BoundaryMeter(
                link=links.ids[link],
                x=x,
                y=y,
                diameter_mm=1000 * float(links.diameter_m[link]),
                from_sector=_dma_name_or_none(labels[upstream]),
                to_sector=_dma_name_or_none(labels[downstream]),
                mean_flow_lps=abs(mean_lps),
                max_flow_lps=peak_lps,
                flow_reverses=bool(weaker_peak_lps > _REVERSE_FLOW_SHARE * peak_lps),
            )
        )
    return tuple(meters)


def summarise_proposed_dmas(result: PlannerResult, meters: tuple[BoundaryMeter, ...]) -> tuple[DmaSummary, ...]:
    """Return the proposal's DMAs, of which there are none unless they were asked for."""
    labels = result.dma_labels
    if labels is None:
        return ()
    baseline, proposal = result.problem.baseline, result.proposal
    network = baseline.network
    pressure_m = proposal.run.pressure_m[:, proposal.planned.node_positions]
    node_use_m3s = baseline.step_duration_share @ baseline.consumption_m3s
    home_use_m3s = household_consumption_m3s(result.problem.options.prices.home_m3_per_month)
    closed = np.array(sorted(proposal.plan.closures), dtype=int)
    start_label = labels[network.links.start[closed]]
    end_label = labels[network.links.end[closed]]
    crossing_meters = [meter for meter in meters if meter.from_sector != meter.to_sector]

    dmas = []
    for label, sources in enumerate(list_dma_sources(proposal, labels)):
        name = dma_name(label)
        inside = labels == label
        served = inside & baseline.has_customers
        surveyed = inside & network.has_real_elevation
        reported = surveyed if surveyed.any() else inside
        use_m3s = float(node_use_m3s @ inside)
        is_on_boundary = (start_label == label) != (end_label == label)
        dmas.append(
            DmaSummary(
                id=name,
                pipe_length_km=float(network.pipe_length_m @ inside) / 1000,
                customers=round(use_m3s / home_use_m3s),
                use_lps=use_m3s / LPS,
                min_elevation_m=float(network.nodes.elevation_m[reported].min()),
                max_elevation_m=float(network.nodes.elevation_m[reported].max()),
                min_pressure_m=float(pressure_m[:, served].min()),
                max_pressure_m=float(pressure_m[:, reported].max()),
                inlets=tuple(meter.link for meter in crossing_meters if meter.to_sector == name),
                outlets=tuple(meter.link for meter in crossing_meters if meter.from_sector == name),
                closed_links=network.links.select_ids(closed[is_on_boundary]),
                sources=sources,
                junctions=network.nodes.select_ids(inside),
            )
        )
    return tuple(dmas)


def _dma_name_or_none(label: int) -> str | None:
    return None if label == NO_DMA else dma_name(label)
