"""The works of a plan: what to install, reset and close, and where."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.source_tracing import find_nodes_fed_by_valve
from remanso._internal.io.plan_file import PlanRow, WorkKind
from remanso._internal.network import connectivity, geometry
from remanso._internal.network.model import Network
from remanso._internal.optimization.plan_types import PlanRun
from remanso._internal.optimization.station_duty import duty_in_run
from remanso._internal.study.results.prv_programmes import ValveProgramme, programme_of
from remanso._internal.study.results.valve_sizing import Stage, stages_of


@dataclass(frozen=True)
class PressureZone:
    """What lies behind a valve, up to the next PRV, pump or closed link.

    Where other pipes go round the valve, it is the junctions that get most of their water from it at its busiest.
    """

    junctions: int
    pipe_length_km: float
    critical_node: str | None
    min_pressure_m: float | None
    max_pressure_m: float
    is_sealed: bool


@dataclass(frozen=True)
class Station:
    """A new PRV, in `link` beside `node`. It is the valve `id` of proposal.inp."""

    id: str
    link: str
    node: str
    from_node: str
    x: float | None
    y: float | None
    elevation_m: float
    pipe_diameter_mm: float
    setting_m: float
    """The highest, if it has a programme."""
    programme: ValveProgramme | None
    min_flow_lps: float
    mean_flow_lps: float
    max_flow_lps: float
    min_inlet_m: float
    max_inlet_m: float
    kv_m3h_bar: float | None
    sigma: float | None
    stages: tuple[Stage, ...]
    problems: tuple[str, ...]
    zone: PressureZone


@dataclass(frozen=True)
class Reset:
    """A new setting for a PRV that exists."""

    id: str
    x: float | None
    y: float | None
    old_setting_m: float
    setting_m: float
    programme: ValveProgramme | None
    mean_flow_lps: float
    sigma: float | None


@dataclass(frozen=True)
class Closure:
    link: str
    start_node: str
    end_node: str
    x: float | None
    y: float | None
    diameter_mm: float
    valve_exists: bool


def stations(network: Network, proposal: PlanRun) -> tuple[Station, ...]:
    run, built = proposal.run, proposal.planned.network
    xy, zones, found = geometry.read_node_coordinates(network), connectivity.label_pressure_zones(built), []
    for site, valve, hardware in zip(proposal.plan.sites, proposal.planned.valves, proposal.hardware, strict=True):
        flow, inlet, duty = run.flow_m3s[:, valve] / LPS, run.pressure_m[:, built.links.start[valve]], hardware.duty
        x, y = geometry.xy_or_none(xy[site.node])
        found.append(
            Station(
                id=built.links.ids[valve],
                link=network.links.ids[site.link],
                node=network.nodes.ids[site.node],
                from_node=network.nodes.ids[site.upstream],
                x=x,
                y=y,
                elevation_m=float(network.nodes.elevation_m[site.node]),
                pipe_diameter_mm=1000 * float(network.links.diameter_m[site.link]),
                setting_m=proposal.plan.settings_m[site.link],
                programme=programme_of(network, proposal, site.link),
                min_flow_lps=float(flow.min()),
                mean_flow_lps=float(run.weight @ flow),
                max_flow_lps=float(flow.max()),
                min_inlet_m=float(inlet.min()),
                max_inlet_m=float(inlet.max()),
                kv_m3h_bar=float(duty.kv_m3h_bar.max()) if hardware.stages else None,
                sigma=float(duty.sigma.min()) if hardware.stages else None,
                stages=stages_of(hardware),
                problems=tuple(problem.value for problem in hardware.problems),
                zone=_zone(run, valve, zones, proposal.planned.node_positions),
            )
        )
    return tuple(found)


def _zone(run: RunResults, valve: int, zones: Ints, own_nodes: list[int]) -> PressureZone:
    """Its pipes run up to the next stations, whose own junctions are not the town's."""
    network, inside = run.network, find_nodes_fed_by_valve(run, valve)
    length_m = float(network.pipe_length_m @ (inside & network.is_surveyed))
    inside = inside & network.is_surveyed & np.isin(np.arange(len(inside)), own_nodes)
    lowest = np.where(inside & run.has_customers, run.pressure_m.min(axis=0), np.inf)
    critical = int(lowest.round(3).argmin()) if np.isfinite(lowest).any() else None
    return PressureZone(
        junctions=int(inside.sum()),
        pipe_length_km=length_m / 1000,
        critical_node=None if critical is None else network.nodes.ids[critical],
        min_pressure_m=None if critical is None else float(lowest[critical]),
        max_pressure_m=float(run.pressure_m[:, inside].max(initial=0)),
        is_sealed=bool(zones[network.links.start[valve]] != zones[network.links.end[valve]]),
    )


def resets(network: Network, proposal: PlanRun) -> tuple[Reset, ...]:
    links, xy, run, found = network.links, geometry.read_node_coordinates(network), proposal.run, []
    for link in proposal.plan.resets:
        valve = proposal.planned.link_positions[link]
        sigma = duty_in_run(run, valve).sigma
        found.append(
            Reset(
                links.ids[link],
                *geometry.xy_or_none(xy[links.end[link]]),
                old_setting_m=float(links.setting_m[link]),
                setting_m=proposal.plan.settings_m[link],
                programme=programme_of(network, proposal, link),
                mean_flow_lps=float(run.weight @ run.flow_m3s[:, valve]) / LPS,
                sigma=float(sigma.min()) if len(sigma) else None,
            )
        )
    return tuple(found)


def closures(network: Network, proposal: PlanRun, has_gate: Mask) -> tuple[Closure, ...]:
    nodes, links, xy = network.nodes, network.links, geometry.read_node_coordinates(network)
    return tuple(
        Closure(
            links.ids[link],
            nodes.ids[links.start[link]],
            nodes.ids[links.end[link]],
            *geometry.xy_or_none(geometry.link_midpoint(network, link, xy)),
            diameter_mm=1000 * float(links.diameter_m[link]),
            valve_exists=bool(has_gate[link]),
        )
        for link in sorted(proposal.plan.closures)
    )


def plan_rows(stations: Sequence[Station], resets: Sequence[Reset], closures: Sequence[Closure]) -> list[PlanRow]:
    rows: list[PlanRow] = [(WorkKind.PRV, at.link, at.from_node, at.node, at.setting_m) for at in stations]
    rows += [(WorkKind.RESET, reset.id, "", "", reset.setting_m) for reset in resets]
    return rows + [(WorkKind.CLOSE, closure.link, "", "", None) for closure in closures]
