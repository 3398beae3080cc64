"""This module runs, in their order, the steps that turn a utility's drawing, terrain and billing into a model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, InputError, Severity, assumption, error, warning
from remanso._internal.common.progress import Progress
from remanso._internal.common.qa_flags import QaFlag, summarise_qa_flags_as_findings
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.io.geo.devices import MapDevice
from remanso._internal.io.geo.layer_selection import InputFileUse
from remanso._internal.io.geo.projections import crs_name
from remanso._internal.model_build.demand_allocation import AllocatedDemand, allocate_billed_demand_to_junctions
from remanso._internal.model_build.device_placement import (
    PlacedDevice,
    mark_pipes_with_gate_valves,
    place_devices_on_pipe_graph,
)
from remanso._internal.model_build.elevations import add_nodes_at_pipe_high_points, node_ground_levels_m
from remanso._internal.model_build.inline_devices import DeviceLink, insert_pump_and_valve_links
from remanso._internal.model_build.inp_writer import NamedModel, assign_node_and_link_ids, format_model_inp
from remanso._internal.model_build.pipe_diameters import assign_pipe_bores_and_roughness, fill_missing_pipe_sizes
from remanso._internal.model_build.pipe_graph import PipeGraph
from remanso._internal.model_build.size_labels import assign_pipe_sizes_from_drawing
from remanso._internal.model_build.skeletonisation import skeletonise
from remanso._internal.model_build.topology.islands import PipeIsland, remove_unsupplied_pipe_islands
from remanso._internal.model_build.topology.repair import flag_possible_missing_pipe_joints, repair_drawn_pipe_topology
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance


@dataclass(frozen=True, eq=False)
class BuiltModel:
    """A built model holds the model made from a drawing, with all that was repaired, assumed or left out."""

    name: str
    model: NamedModel
    inp_content: bytes
    """The content of the model's .inp file."""
    crs: str | None
    metres_per_unit: float
    """The metres in one unit of the model's coordinates."""
    metres_per_drawing_unit: float
    """The metres in one unit of the drawing."""
    tolerance_m: float
    """The snap tolerance that was used."""
    islands: list[PipeIsland]
    flags: list[QaFlag]
    findings: list[Finding]
    files: list[InputFileUse]
    billed_days: float | None
    shared_locations: int
    """The number of locations that several accounts share."""

    @property
    def gate_valve_pipe_ids(self) -> list[str]:
        """Return the IDs of the pipes that have a gate valve."""
        pipes = zip(self.model.pipe_ids, self.model.graph.edges, strict=True)
        return [name for name, edge in pipes if edge.has_gate]

    @property
    def hydrants(self) -> list[str]:
        """Return the IDs of the junctions that have a hydrant."""
        return [self.model.node_ids[node] for node in self.model.hydrants]


def build_model_from_drawing(inputs: BuildInputs, progress: Progress) -> BuiltModel:
    """Build an EPANET model from a study's drawing, devices, terrain and billing."""
    study, frame, customers = inputs.study, inputs.frame, inputs.customers
    findings = list(inputs.findings)
    flags = list(inputs.qa_flags)

    progress("topology", 0)
    graph, tolerance = _repair_drawing_topology(inputs, findings, flags)
    graph = assign_pipe_sizes_from_drawing(graph, inputs.drawn_network, flags)
    graph, placed, links = _connect_devices_to_pipe_graph(graph, inputs, tolerance, flags)
    graph = add_nodes_at_pipe_high_points(graph, inputs.terrains, flags)
    graph = mark_pipes_with_gate_valves(graph, inputs.devices, tolerance, flags)
    graph, islands = remove_unsupplied_pipe_islands(
        graph, placed, links, customers.accounts, study.keys.customers.max_distance
    )
    links = [link for link in links if graph.degree[link.end]]
    placed = [site for site in placed if site.device.is_source_or_tank or graph.degree[site.node]]
    graph = fill_missing_pipe_sizes(graph, inputs, flags)
    graph, formula = assign_pipe_bores_and_roughness(graph, inputs, findings)

    progress("demand", 0)
    graph, elevation_m, demand = _add_elevations_and_demands(graph, placed, links, formula, inputs, findings, flags)
    model = assign_node_and_link_ids(graph, inputs.drawn_network.pipes, placed, links, elevation_m, demand, formula)
    text = format_model_inp(model, study.name, frame.crs and crs_name(frame.crs), frame.metres_per_unit)

    findings = [
        *_report_missing_build_inputs(inputs),
        *_warn_of_disconnected_pipe_islands(islands, graph),
        *summarise_qa_flags_as_findings(flags),
        *findings,
    ]
    island_flags = [QaFlag("island", island.xy, island.length_m) for island in islands]
    return BuiltModel(
        name=study.name,
        model=model,
        inp_content=text,
        crs=frame.crs,
        metres_per_unit=frame.metres_per_unit,
        metres_per_drawing_unit=frame.metres_per_drawing_unit,
        tolerance_m=tolerance.loose_end_m,
        islands=islands,
        flags=[*island_flags, *flags],
        findings=_sort_distinct_findings(study.findings_with_relative_paths(findings)),
        files=inputs.files,
        billed_days=customers.billed_days,
        shared_locations=customers.shared_locations,
    )


def _repair_drawing_topology(
    inputs: BuildInputs, findings: list[Finding], flags: list[QaFlag]
) -> tuple[PipeGraph, SnapTolerance]:
    """Repair the drawing's topology, and report the snap tolerance if the study did not set it."""
    keys = inputs.study.keys.network
    graph, tolerance = repair_drawn_pipe_topology(inputs.drawn_network.pipes, inputs.devices, keys, flags)
    if not graph.edges:
        raise InputError(error("no-lines", file=str(keys.pipes[0].file)))
    if keys.tolerance is None:
        if tolerance.is_wider_than_usual:
            findings.append(warning("tolerance-widened", tolerance=tolerance.loose_end_m))
        else:
            findings.append(assumption("tolerance", tolerance=tolerance.loose_end_m))
    return graph, tolerance


def _connect_devices_to_pipe_graph(
    graph: PipeGraph, inputs: BuildInputs, tolerance: SnapTolerance, flags: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice], list[DeviceLink]]:
    """Put the devices on nodes, turn pumps and valves into links, and flag where a joint may still be missing."""
    graph, placed = place_devices_on_pipe_graph(graph, inputs, tolerance, flags)
    _require_connected_source_or_tank(placed, inputs)
    flags += _flag_nodes_missing_from_field_survey(graph, inputs.devices, tolerance)
    linked_graph, links = insert_pump_and_valve_links(graph, placed, flags)
    device_nodes = {site.node for site in placed} | {link.end for link in links}
    # The pipes on the two sides of a link would seem to lack a joint, so the graph without links is checked.
    flags += flag_possible_missing_pipe_joints(graph, tolerance, device_nodes)
    return linked_graph, placed, links


def _add_elevations_and_demands(
    graph: PipeGraph,
    placed: list[PlacedDevice],
    links: list[DeviceLink],
    formula: str,
    inputs: BuildInputs,
    findings: list[Finding],
    flags: list[QaFlag],
) -> tuple[PipeGraph, Floats, AllocatedDemand]:
    """Return the graph, skeletonised if the study asks for that, with each node's elevation in metres and demand."""
    keys = inputs.study.keys.network
    link_ends = np.array([(link.start, link.end) for link in links], dtype=int).reshape(-1, 2)
    is_junction = _junction_node_mask(graph, placed, link_ends)
    if not is_junction.any():
        raise InputError(inputs.study.error("sources-reach-nothing", ["network", "sources"]))

    if inputs.terrains:
        ground_m = node_ground_levels_m(graph, link_ends, is_junction, inputs, flags)
        elevation_m = ground_m - (keys.pipe_depth or 0)
    else:
        ground_m = elevation_m = np.zeros(len(graph.xy))

    demand = allocate_billed_demand_to_junctions(graph, is_junction & (graph.degree > 0), inputs, findings, flags)
    if keys.simplify:
        device_nodes = [*(site.node for site in placed), *link_ends.ravel()]
        is_kept = np.isin(np.arange(len(graph.xy)), device_nodes)
        junction_ground_m = np.where(is_junction, ground_m, np.nan)
        graph, demand = skeletonise(graph, demand, junction_ground_m, is_kept, keys.simplify, formula, flags)
    return graph, elevation_m, demand


def _junction_node_mask(graph: PipeGraph, placed: list[PlacedDevice], link_ends: Ints) -> Mask:
    """Return which nodes are junctions: those with a pipe or a link that are neither sources nor tanks."""
    is_junction = graph.degree > 0
    is_junction[link_ends.ravel()] = True
    is_junction[[site.node for site in placed if site.device.is_source_or_tank]] = False
    return is_junction


def _require_connected_source_or_tank(placed: list[PlacedDevice], inputs: BuildInputs) -> None:
    """Raise an input error if no source or tank is on the network, naming any that are drawn."""
    if any(site.device.is_source_or_tank for site in placed):
        return
    drawn_xy = [device.xy / inputs.frame.metres_per_unit for device in inputs.devices if device.is_source_or_tank]
    places = tuple(f"[{x:.2f}, {y:.2f}]" for x, y in drawn_xy)
    raise InputError(
        inputs.study.error("source-without-head" if drawn_xy else "no-drawn-source", ["network"], places=places)
    )


def _flag_nodes_missing_from_field_survey(
    graph: PipeGraph, devices: list[MapDevice], tolerance: SnapTolerance
) -> list[QaFlag]:
    """Return flags for the nodes that have no device near them, if there is a layer of surveyed junctions."""
    if not any(device.kind == "junction" for device in devices):
        return []
    node_xy = graph.xy[graph.degree > 0]
    to_device_m, _ = KDTree([device.xy for device in devices]).query(node_xy)
    return [QaFlag("junction-missing", xy) for xy in node_xy[to_device_m > tolerance.loose_end_m]]


def _report_missing_build_inputs(inputs: BuildInputs) -> list[Finding]:
    """Return findings for a study that has no terrain, no pipe depth or no customers."""
    file = str(inputs.study.path)
    findings = []
    if not inputs.terrains:
        findings.append(warning("no-terrain", file=file))
    elif inputs.study.keys.network.pipe_depth is None:
        findings.append(assumption("no-depth"))
    if not inputs.customers.accounts:
        findings.append(warning("no-customers", file=file))
    return findings


def _warn_of_disconnected_pipe_islands(islands: list[PipeIsland], graph: PipeGraph) -> list[Finding]:
    """Return a warning that sums up the islands, if there are any."""
    if not islands:
        return []
    length_m = sum(island.length_m for island in islands)
    percent = 100 * length_m / (length_m + graph.length_m.sum())
    customers = sum(island.customers for island in islands)
    return [warning("drawn-islands-left-out", count=len(islands), length=length_m, share=percent, customers=customers)]


def _sort_distinct_findings(findings: list[Finding]) -> list[Finding]:
    """Return the findings without repeats, most severe first."""
    distinct = [finding for index, finding in enumerate(findings) if finding not in findings[:index]]
    return sorted(distinct, key=lambda finding: list(Severity).index(finding.severity))
