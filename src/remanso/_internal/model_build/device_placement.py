"""This module puts each source, tank, pump, valve, hydrant, surveyed junction and logger on the pipe graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.io.geo.devices import MapDevice
from remanso._internal.model_build.pipe_graph import EXACT_M, PipeEdge, PipeGraph
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance

_MAX_GAP_BY_KIND_M = {"hydrant": 25.0, "logger": 50.0, "source": 100.0, "tank": 100.0, "junction": 0.0}
"""How far from its pipe each of these kinds of device may stand."""
_ON_THE_PIPE_M = 3.0
"""How far from its pipe a drawn pump or valve may stand, and a logger from the vertex that it is taken to be at."""
_MAX_DECLARED_GAP_M = 15.0
"""How far from its pipe a pump or valve may stand if its position was typed in the study file."""
_DEAD_END_PREFERENCE_M = 20.0
"""A source or tank connects to a dead end that is up to this much farther away than the nearest pipe."""
_WIDEST_TANK_M = 25.0
"""A longer gap between a source or tank and its pipe is more than the tank's own size, and earns a warning."""
_SAME_PLACE_M = 10 * EXACT_M


@dataclass(frozen=True, eq=False)
class PlacedDevice:
    """A placed device pairs a device with the node of the pipe graph that it is on."""

    device: MapDevice
    node: int


def make_qa_flag_at_device(device: MapDevice, kind: str, amount: float | None = None) -> QaFlag:
    """Return a QA flag at a device, with the device's name and its place in its file."""
    return QaFlag(kind, device.xy, amount, device.name, device.file, device.line)


def place_devices_on_pipe_graph(
    graph: PipeGraph, inputs: BuildInputs, tolerance: SnapTolerance, flags: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice]]:
    """Put each device on a node, splitting or extending pipes as needed.

    An open valve needs no node. A device that lacks the figures to model it is flagged and left out.
    """
    graph = _extend_pipes_to_symbol_centres(graph, inputs.devices, tolerance, flags)
    to_place = []
    for device in inputs.devices:
        if not device.has_required_model_values:
            flags.append(make_qa_flag_at_device(device, "device-without-data"))
        elif not _is_open_valve(device):
            to_place.append(device)
    graph, placed = _snap_devices_to_nodes_or_pipes(graph, to_place, inputs, tolerance, flags)
    return _add_pipes_to_sources_and_tanks(graph, placed, tolerance, flags)


def mark_pipes_with_gate_valves(
    graph: PipeGraph, devices: Sequence[MapDevice], tolerance: SnapTolerance, flags: list[QaFlag]
) -> PipeGraph:
    """Record on each edge whether an open gate valve is drawn on it.

    A valve on a joint of two pipes is given to the shorter. One on a tee could be on any of its pipes, and is flagged.
    """
    edges = list(graph.edges)
    for device in filter(_is_open_valve, devices):
        point = shapely.Point(device.xy)
        gap_m = shapely.distance(point, graph.edge_line_strings[graph.edge_spatial_index.nearest(point)])
        nearest_edges = graph.edge_spatial_index.query(point, "dwithin", gap_m + _SAME_PLACE_M)
        if gap_m > _max_device_to_pipe_distance_m(device, tolerance):
            flags.append(make_qa_flag_at_device(device, "device-far", gap_m))
        elif len(nearest_edges) > 2:
            flags.append(make_qa_flag_at_device(device, "device-unclear"))
        else:
            shortest = min(nearest_edges, key=lambda number: (graph.length_m[number], number))
            edges[shortest] = replace(edges[shortest], has_gate=True)
    return PipeGraph(graph.xy, edges)


def _is_open_valve(device: MapDevice) -> bool:
    return device.kind == "valve" and not device.is_closed


def _max_device_to_pipe_distance_m(device: MapDevice, tolerance: SnapTolerance) -> float:
    """Return how far from a pipe the device may stand and still belong to it."""
    default_m = _MAX_DECLARED_GAP_M if device.study_key else _ON_THE_PIPE_M
    return max(_MAX_GAP_BY_KIND_M.get(device.kind, default_m), device.radius_m + tolerance.loose_end_m)


def _extend_pipes_to_symbol_centres(
    graph: PipeGraph, devices: Sequence[MapDevice], tolerance: SnapTolerance, flags: list[QaFlag]
) -> PipeGraph:
    """Extend to a symbol's centre the pipes that were drawn only to the edge of a tank or of a valve's symbol."""
    dead_ends = np.flatnonzero(graph.degree == 1)
    dead_end_tree = KDTree(graph.xy[dead_ends])
    used_nodes = np.flatnonzero(graph.degree)
    used_node_tree = KDTree(graph.xy[used_nodes])
    cluster = graph.label_nodes_joined_by_short_lines(2 * _ON_THE_PIPE_M)
    edges = list(graph.edges)
    xy = list(graph.xy)
    taken = set[int]()
    for device in devices:
        if not device.radius_m:
            continue
        search_m = 1.5 * device.radius_m + tolerance.loose_end_m
        in_range = dead_ends[sorted(dead_end_tree.query_ball_point(device.xy, search_m))].tolist()
        # Of the ends that short lines already connect, only one is extended.
        end_by_cluster = {cluster[node]: node for node in in_range if node not in taken}
        pipe_ends = list(end_by_cluster.values())

        gap_m, nearest = used_node_tree.query(device.xy)
        has_centre_node = gap_m <= tolerance.loose_end_m
        centre = int(used_nodes[nearest]) if has_centre_node else len(xy)
        nodes_to_join = {*pipe_ends, centre} if has_centre_node else set(pipe_ends)
        fewest_nodes = 1 if device.is_source_or_tank else 2
        if len(nodes_to_join) < fewest_nodes:
            continue

        if not has_centre_node:
            xy.append(device.xy)
        taken.update([*pipe_ends, centre])
        for node in pipe_ends:
            (number,) = graph.edges_at[node]
            if centre not in (node, edges[number].other_end(node)):
                edges[number] = _extend_pipe_to_new_node(edges[number], node, centre, xy[centre])
                flags.append(_flag_pipe_added_to_connect_device(device, float(np.hypot(*(xy[centre] - xy[node])))))
    return PipeGraph(np.array(xy), edges)


def _flag_pipe_added_to_connect_device(device: MapDevice, gap_m: float) -> QaFlag:
    """Return the flag for a stretch of pipe that was added to reach a device."""
    is_far_source = device.is_source_or_tank and gap_m > _WIDEST_TANK_M
    return make_qa_flag_at_device(device, "source-far" if is_far_source else "symbol-gap", gap_m)


def _extend_pipe_to_new_node(edge: PipeEdge, node: int, new_node: int, new_xy: Floats) -> PipeEdge:
    """Return the edge with a straight stretch added from its end at `node` to `new_node`."""
    if node == edge.start:
        return replace(edge, start=new_node, path=np.vstack([new_xy, edge.path]))
    return replace(edge, end=new_node, path=np.vstack([edge.path, new_xy]))


def _device_xy_with_loggers_snapped(graph: PipeGraph, devices: list[MapDevice]) -> Floats:
    """Return the devices' positions. A logger's comes from a GPS, so one near a joint or a bend is moved onto it."""
    xy = np.array([device.xy for device in devices], dtype=float).reshape(-1, 2)
    loggers = [index for index, device in enumerate(devices) if device.kind == "logger"]
    if loggers:
        vertices = shapely.get_coordinates(graph.edge_line_strings)
        gap_m, nearest = KDTree(vertices).query(xy[loggers])
        is_near_vertex = gap_m <= _ON_THE_PIPE_M
        xy[loggers] = np.where(is_near_vertex[:, None], vertices[nearest], xy[loggers])
    return xy


def _snap_devices_to_nodes_or_pipes(
    graph: PipeGraph, devices: list[MapDevice], inputs: BuildInputs, tolerance: SnapTolerance, flags: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice]]:
    """Give each device a node near it, or a new node on the nearest pipe.

    A device that is too far from every pipe is flagged if it was drawn, and is an error if the study declares it.
    """
    points = shapely.points(_device_xy_with_loggers_snapped(graph, devices))
    (_, nearest_edges), gaps_m = graph.edge_spatial_index.query_nearest(points, return_distance=True, all_matches=False)
    along_m = shapely.line_locate_point(graph.edge_line_strings[nearest_edges], points)
    on_pipe_xy = shapely.get_coordinates(
        shapely.line_interpolate_point(graph.edge_line_strings[nearest_edges], along_m)
    )
    dead_ends = np.flatnonzero(graph.degree == 1)
    dead_end_tree = KDTree(graph.xy[dead_ends])
    grown, new_nodes = graph.with_nodes_added(on_pipe_xy)

    placed = []
    cuts = []
    for index, device in enumerate(devices):
        edge, gap_m = nearest_edges[index], gaps_m[index]
        if gap_m > _max_device_to_pipe_distance_m(device, tolerance):
            if device.study_key:
                raise InputError(_device_too_far_from_pipes_error(device.study_key, gap_m, on_pipe_xy[index], inputs))
            flags.append(
                make_qa_flag_at_device(device, "junction-unused" if device.kind == "junction" else "device-far", gap_m)
            )
            continue

        to_dead_end_m, dead_end = dead_end_tree.query(device.xy)
        if device.is_source_or_tank and _should_source_connect_to_dead_end(gap_m, to_dead_end_m, tolerance):
            placed.append(PlacedDevice(device, int(dead_ends[dead_end])))
            continue

        node = _find_pipe_end_node_for_device(graph, device, edge, along_m[index], tolerance)
        if node is None:
            node = int(new_nodes[index])
            cuts.append((edge, along_m[index], node))
        placed.append(PlacedDevice(device, node))

    split, alias = grown.split_edges(cuts, _SAME_PLACE_M)
    return split, [PlacedDevice(site.device, int(alias[site.node])) for site in placed]


def _device_too_far_from_pipes_error(
    key: tuple[str | int, ...], gap_m: float, pipe_xy: Floats, inputs: BuildInputs
) -> Finding:
    """Return the error for the device declared at `key` of the study file, giving the nearest point on a pipe."""
    x, y = pipe_xy / inputs.frame.metres_per_unit
    files = tuple(entry.file.name for entry in inputs.study.keys.network.pipes)
    return inputs.study.error("device-too-far", (*key, "at"), gap=gap_m, near=f"[{x:.2f}, {y:.2f}]", files=files)


def _should_source_connect_to_dead_end(to_pipe_m: float, to_dead_end_m: float, tolerance: SnapTolerance) -> bool:
    """Return whether a source or tank should connect to the nearest dead end rather than to the nearest pipe."""
    stands_off_pipe = to_pipe_m > tolerance.loose_end_m
    allowance_m = min(_DEAD_END_PREFERENCE_M, 2 * to_pipe_m) if stands_off_pipe else 0.0
    return to_pipe_m > EXACT_M and to_dead_end_m <= to_pipe_m + allowance_m


def _find_pipe_end_node_for_device(
    graph: PipeGraph, device: MapDevice, edge: int, along_m: float, tolerance: SnapTolerance
) -> int | None:
    """Return the end node of the edge that the device snaps to, or None if it needs a node of its own."""
    # A valve or pump that is just beside a tee belongs to the pipe that it is on.
    belongs_on_joint = device.is_source_or_tank or device.kind in ("hydrant", "junction", "logger")
    joint_snap_m = tolerance.loose_end_m if belongs_on_joint else _SAME_PLACE_M
    is_dead_end = graph.degree[graph.edge_end_nodes[edge]] == 1
    snap_m = np.where(is_dead_end, tolerance.loose_end_m, joint_snap_m)
    from_ends_m = np.array([along_m, graph.length_m[edge] - along_m])
    if (from_ends_m <= snap_m).any():
        return int(graph.edge_end_nodes[edge, from_ends_m.argmin()])
    return None


def _add_pipes_to_sources_and_tanks(
    graph: PipeGraph, placed: list[PlacedDevice], tolerance: SnapTolerance, flags: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice]]:
    """Add the missing stretch of pipe to each source or tank that stands off its node, as wide as the widest there.

    A second source or tank on the same node is flagged and left out.
    """
    xy = list(graph.xy)
    edges = list(graph.edges)
    kept = []
    supply_nodes = set[int]()
    for site in placed:
        device, node = site.device, site.node
        if not device.is_source_or_tank:
            kept.append(site)
            continue
        gap_m = float(np.hypot(*(device.xy - graph.xy[node])))
        if gap_m > tolerance.loose_end_m:
            pipes = [graph.edges[number] for number in graph.edges_at[node]]
            widest = max(pipes, key=lambda edge: edge.size.mm or 0)
            edges.append(replace(widest, start=len(xy), end=node, path=np.array([device.xy, graph.xy[node]])))
            flags.append(_flag_pipe_added_to_connect_device(device, gap_m))
            node = len(xy)
            xy.append(device.xy)
        if node in supply_nodes:
            flags.append(make_qa_flag_at_device(device, "device-unclear"))
        else:
            kept.append(PlacedDevice(device, node))
            supply_nodes.add(node)
    return PipeGraph(np.array(xy), edges), kept
