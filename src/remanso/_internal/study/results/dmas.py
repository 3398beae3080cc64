"""The metered sectors of a plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.units import LPS
from remanso._internal.io.options.dma_options import use_of_home_m3s
from remanso._internal.network import geometry
from remanso._internal.optimization.dmas.labels import NO_DMA, dma_name, list_dma_sources
from remanso._internal.optimization.planner import PlannerResult


@dataclass(frozen=True)
class BoundaryMeter:
    """Water mostly goes from `from_sector` to `to_sector`. None is a tank, a source or a main with no customers."""

    link: str
    x: float | None
    y: float | None
    diameter_mm: float
    from_sector: str | None
    to_sector: str | None
    mean_flow_lps: float
    max_flow_lps: float
    flow_reverses: bool


@dataclass(frozen=True)
class Sector:
    id: str
    pipe_length_km: float
    customers: int
    """Estimated: its use over that of one home."""
    use_lps: float
    min_elevation_m: float
    max_elevation_m: float
    min_pressure_m: float
    max_pressure_m: float
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]
    """The metered links by which water enters, and those by which it goes on to other sectors."""
    closed_links: tuple[str, ...]
    sources: tuple[str, ...]
    junctions: tuple[str, ...]


def _name(label: int) -> str | None:
    return None if label == NO_DMA else dma_name(label)


def list_meters(result: PlannerResult) -> tuple[BoundaryMeter, ...]:
    network, proposal, sectors = result.problem.baseline.network, result.proposal, result.dma_labels
    links, xy, found = network.links, geometry.read_node_coordinates(network), []
    labels = np.full(len(network.nodes), NO_DMA) if sectors is None else sectors
    for link in sorted(proposal.plan.metered):
        flow = proposal.run.flow_m3s[:, proposal.planned.link_positions[link]] / LPS
        mean, most = float(proposal.run.weight @ flow), float(np.abs(flow).max())
        outer, inner = (links.start[link], links.end[link])[:: 1 if mean >= 0 else -1]
        found.append(
            BoundaryMeter(
                links.ids[link],
                *geometry.xy_or_none(geometry.link_midpoint(network, link, xy)),
                diameter_mm=1000 * float(links.diameter_m[link]),
                from_sector=_name(labels[outer]),
                to_sector=_name(labels[inner]),
                mean_flow_lps=abs(mean),
                max_flow_lps=most,
                flow_reverses=bool(min(flow.max(), -flow.min()) > 0.01 * most),
            )
        )
    return tuple(found)


def list_dmas(result: PlannerResult, metered: tuple[BoundaryMeter, ...]) -> tuple[Sector, ...]:
    if result.dma_labels is None:
        return ()
    baseline, proposal, labels = result.problem.baseline, result.proposal, result.dma_labels
    network, closed = baseline.network, np.array(sorted(proposal.plan.closures), dtype=int)
    pressure_m, use_m3s = (
        proposal.run.pressure_m[:, proposal.planned.node_positions],
        baseline.weight @ baseline.use_m3s,
    )
    start, end = labels[network.links.start[closed]], labels[network.links.end[closed]]
    found = []
    for label, sources in enumerate(list_dma_sources(proposal, labels)):
        inside, name = labels == label, dma_name(label)
        shown = inside & network.is_surveyed if (inside & network.is_surveyed).any() else inside
        served = inside & baseline.has_customers
        between = [meter for meter in metered if meter.from_sector != meter.to_sector]
        found.append(
            Sector(
                id=name,
                pipe_length_km=float(network.pipe_length_m @ inside) / 1000,
                customers=round(
                    float(use_m3s @ inside) / use_of_home_m3s(result.problem.options.prices.home_m3_per_month)
                ),
                use_lps=float(use_m3s @ inside) / LPS,
                min_elevation_m=float(network.nodes.elevation_m[shown].min()),
                max_elevation_m=float(network.nodes.elevation_m[shown].max()),
                min_pressure_m=float(pressure_m[:, served].min()),
                max_pressure_m=float(pressure_m[:, shown].max()),
                inlets=tuple(meter.link for meter in between if meter.to_sector == name),
                outlets=tuple(meter.link for meter in between if meter.from_sector == name),
                closed_links=network.links.select_ids(closed[(start == label) != (end == label)]),
                sources=sources,
                junctions=network.nodes.select_ids(inside),
            )
        )
    return tuple(found)
