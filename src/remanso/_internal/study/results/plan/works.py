"""This module describes the works of a plan: the PRVs to install or reset, and the boundary valves to close."""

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
from remanso._internal.optimization.station_duty import prv_duty_over_run
from remanso._internal.study.results.plan.prv_programmes import ValveProgramme, tabulate_prv_setting_programme
from remanso._internal.study.results.plan.valve_sizing import SizedStage, summarise_prv_station_stages


@dataclass(frozen=True)
class PressureZone:
    """A pressure zone is what lies behind a PRV, up to the next PRV, pump or closed link.

    Where other pipes go round the valve, it is the junctions that get most of their water from it at its busiest.
    """

    junctions: int
    """The number of junctions."""
    pipe_length_km: float
    critical_node: str | None
    """The junction with customers whose pressure falls lowest, or None if the zone has no customers."""
    min_pressure_m: float | None
    """The lowest pressure at that junction."""
    max_pressure_m: float
    is_sealed: bool
    """Whether no open pipes go round the valve."""


@dataclass(frozen=True)
class PrvStation:
    """A station is a new PRV, with its site, its setting, its duty and the valves to buy."""

    id: str
    """The valve's ID in proposal.inp."""
    link: str
    """The link of the original model that it is installed in."""
    node: str
    """The end of that link beside which it stands."""
    from_node: str
    """The end of that link from which water comes."""
    x: float | None
    """With `y`, the position of `node` in the model's coordinates, or None if it has none."""
    y: float | None
    elevation_m: float
    pipe_diameter_mm: float
    setting_m: float
    """The outlet pressure, or the highest one if the valve has a programme."""
    programme: ValveProgramme | None
    """How the setting varies with the clock or the flow, or None if the outlet is fixed."""
    min_flow_lps: float
    mean_flow_lps: float
    max_flow_lps: float
    min_inlet_m: float
    """The lowest inlet pressure of the period."""
    max_inlet_m: float
    kv_m3h_bar: float | None
    """The largest flow coefficient that the valve must have, or None if no water passes it."""
    sigma: float | None
    """The smallest cavitation index that it meets, or None likewise. Lower is worse."""
    stages: tuple[SizedStage, ...]
    """The valves to install, from upstream."""
    problems: tuple[str, ...]
    """The codes of the ways in which they do not suit their duty."""
    zone: PressureZone


@dataclass(frozen=True)
class PrvReset:
    """A reset is a new setting for a PRV that the network already has."""

    id: str
    x: float | None
    """With `y`, the position of the valve's outlet in the model's coordinates, or None if it has none."""
    y: float | None
    old_setting_m: float
    setting_m: float
    """The new outlet pressure, or the highest one if the valve has a programme."""
    programme: ValveProgramme | None
    """How the setting varies with the clock or the flow, or None if the outlet is fixed."""
    mean_flow_lps: float
    sigma: float | None
    """The smallest cavitation index that the valve meets, or None if no water passes it."""


@dataclass(frozen=True)
class BoundaryClosure:
    """A closure is a link that the plan closes with a boundary valve."""

    link: str
    start_node: str
    end_node: str
    x: float | None
    """With `y`, the middle of the link in the model's coordinates, or None if it has none."""
    y: float | None
    diameter_mm: float
    valve_exists: bool
    """Whether the link can be closed with no new valve."""


def list_new_prv_stations(network: Network, proposal: PlanRun) -> tuple[PrvStation, ...]:
    """Return the proposal's new PRVs. `network` is the baseline's, in which their sites are numbered."""
    run, planned = proposal.run, proposal.planned
    xy = geometry.read_node_coordinates(network)
    zone_labels = connectivity.label_pressure_zones(planned.network)
    new_prvs = []
    for site, valve, hardware in zip(proposal.plan.sites, planned.valves, proposal.hardware, strict=True):
        flow_lps = run.flow_m3s[:, valve] / LPS
        inlet_m = run.pressure_m[:, planned.network.links.start[valve]]
        x, y = geometry.xy_or_none(xy[site.adjacent_node])
        new_prvs.append(
            PrvStation(
                id=planned.network.links.ids[valve],
                link=network.links.ids[site.link],
                node=network.nodes.ids[site.adjacent_node],
                from_node=network.nodes.ids[site.upstream],
                x=x,
                y=y,
                elevation_m=float(network.nodes.elevation_m[site.adjacent_node]),
                pipe_diameter_mm=1000 * float(network.links.diameter_m[site.link]),
                setting_m=proposal.plan.settings_m[site.link],
                programme=tabulate_prv_setting_programme(network, proposal, site.link),
                min_flow_lps=float(flow_lps.min()),
                mean_flow_lps=float(run.step_duration_share @ flow_lps),
                max_flow_lps=float(flow_lps.max()),
                min_inlet_m=float(inlet_m.min()),
                max_inlet_m=float(inlet_m.max()),
                kv_m3h_bar=float(hardware.duty.kv_m3h_bar.max()) if hardware.stages else None,
                sigma=float(hardware.duty.sigma.min()) if hardware.stages else None,
                stages=summarise_prv_station_stages(hardware),
                problems=tuple(problem.value for problem in hardware.problems),
                zone=_summarise_prv_pressure_zone(run, valve, zone_labels, planned.node_positions),
            )
        )
    return tuple(new_prvs)


def _summarise_prv_pressure_zone(
    run: RunResults, valve: int, zone_labels: Ints, original_nodes: list[int]
) -> PressureZone:
    """Return the zone behind a new PRV.

    Its pipes run up to the next stations. The junctions that were added for those stations are not the town's, so
    only `original_nodes` are counted and give pressures.
    """
    network = run.network
    fed = find_nodes_fed_by_valve(run, valve) & network.has_real_elevation
    length_m = float(network.pipe_length_m @ fed)
    inside = fed & np.isin(np.arange(len(fed)), original_nodes)
    lowest_m = np.where(inside & run.has_customers, run.pressure_m.min(axis=0), np.inf)
    critical_node = min_pressure_m = None
    if np.isfinite(lowest_m).any():
        critical = int(lowest_m.round(3).argmin())
        critical_node = network.nodes.ids[critical]
        min_pressure_m = float(lowest_m[critical])
    return PressureZone(
        junctions=int(inside.sum()),
        pipe_length_km=length_m / 1000,
        critical_node=critical_node,
        min_pressure_m=min_pressure_m,
        max_pressure_m=float(run.pressure_m[:, inside].max(initial=0)),
        is_sealed=bool(zone_labels[network.links.start[valve]] != zone_labels[network.links.end[valve]]),
    )


def list_prv_setting_changes(network: Network, proposal: PlanRun) -> tuple[PrvReset, ...]:
    """Return the PRVs of the baseline's network to which the proposal gives a new setting."""
    links, run = network.links, proposal.run
    xy = geometry.read_node_coordinates(network)
    reset_prvs = []
    for link in proposal.plan.existing_prvs_to_reset:
        valve = proposal.planned.link_positions[link]
        sigma = prv_duty_over_run(run, valve).sigma
        x, y = geometry.xy_or_none(xy[links.end[link]])
        reset_prvs.append(
            PrvReset(
                id=links.ids[link],
                x=x,
                y=y,
                old_setting_m=float(links.setting_m[link]),
                setting_m=proposal.plan.settings_m[link],
                programme=tabulate_prv_setting_programme(network, proposal, link),
                mean_flow_lps=float(run.step_duration_share @ run.flow_m3s[:, valve]) / LPS,
                sigma=float(sigma.min()) if len(sigma) else None,
            )
        )
    return tuple(reset_prvs)


def list_planned_link_closures(network: Network, proposal: PlanRun, has_gate: Mask) -> tuple[BoundaryClosure, ...]:
    """Return the links that the proposal closes. `has_gate` marks those that need no new valve for that."""
    nodes, links = network.nodes, network.links
    xy = geometry.read_node_coordinates(network)
    closed_links = []
    for link in sorted(proposal.plan.closures):
        x, y = geometry.xy_or_none(geometry.link_midpoint(network, link, xy))
        closed_links.append(
            BoundaryClosure(
                link=links.ids[link],
                start_node=nodes.ids[links.start[link]],
                end_node=nodes.ids[links.end[link]],
                x=x,
                y=y,
                diameter_mm=1000 * float(links.diameter_m[link]),
                valve_exists=bool(has_gate[link]),
            )
        )
    return tuple(closed_links)


def works_to_plan_csv_rows(
    stations: Sequence[PrvStation], resets: Sequence[PrvReset], closures: Sequence[BoundaryClosure]
) -> list[PlanRow]:
    """Return the works as the rows of a plan file, which `--plan` can read back."""
    rows: list[PlanRow] = []
    for station in stations:
        rows.append((WorkKind.PRV, station.link, station.from_node, station.node, station.setting_m))
    for reset in resets:
        rows.append((WorkKind.RESET, reset.id, "", "", reset.setting_m))
    for closure in closures:
        rows.append((WorkKind.CLOSE, closure.link, "", "", None))
    return rows
