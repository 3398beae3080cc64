"""Puts each device on a node of the network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.io.geo.devices import Device
from remanso._internal.model_build.pipe_graph import EXACT_M, Edge, PipeGraph
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance

_BESIDE_M = {"hydrant": 25.0, "logger": 50.0, "source": 100.0, "tank": 100.0, "junction": 0.0}
_ON_THE_PIPE_M = 3.0
_DECLARED_M = 15.0
_END_PREFERRED_M = 20.0

_WIDEST_TANK_M = 25.0


@dataclass(frozen=True, eq=False)
class PlacedDevice:
    device: Device
    node: int


def mark_at(device: Device, kind: str, amount: float | None = None) -> QaFlag:
    return QaFlag(kind, device.xy, amount, device.name, device.file, device.line)


def place_devices(
    web: PipeGraph, handover: BuildInputs, reach: SnapTolerance, marks: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice]]:
    """An open valve needs no node, and a device with no figures is not modelled."""
    web = _through_symbols(web, handover.devices, reach, marks)
    marks += [mark_at(device, "device-without-data") for device in handover.devices if not device.is_known]
    wanted = [at for at in handover.devices if at.is_known and (at.kind != "valve" or at.is_closed)]
    web, sites = _on_pipes(web, wanted, handover, reach, marks)
    return _to_water(web, sites, reach, marks)


def with_gates(web: PipeGraph, devices: Sequence[Device], reach: SnapTolerance, marks: list[QaFlag]) -> PipeGraph:
    """A valve on a joint of two pipes is given to the shorter. On a tee, it could be any pipe's."""
    edges = list(web.edges)
    for device in (at for at in devices if at.kind == "valve" and not at.is_closed):
        point = shapely.Point(device.xy)
        gap = shapely.distance(point, web.shapes[web.tree.nearest(point)])
        near = web.tree.query(point, "dwithin", gap + 10 * EXACT_M)
        if gap > _limit_m(device, reach):
            marks.append(mark_at(device, "device-far", gap))
        elif len(near) > 2:
            marks.append(mark_at(device, "device-unclear"))
        else:
            number = min(near, key=lambda at: (web.length_m[at], at))
            edges[number] = replace(edges[number], has_gate=True)
    return PipeGraph(web.xy, edges)


def _limit_m(device: Device, reach: SnapTolerance) -> float:
    beside = _BESIDE_M.get(device.kind, _DECLARED_M if device.key else _ON_THE_PIPE_M)
    return max(beside, device.radius_m + reach.loose_m)


def _through_symbols(web: PipeGraph, devices: Sequence[Device], reach: SnapTolerance, marks: list[QaFlag]) -> PipeGraph:
    """Draughtsmen stop a pipe at the edge of a tank or of a valve's symbol."""
    loose, used = np.flatnonzero(web.degree == 1), np.flatnonzero(web.degree)
    ends, nodes, knot = KDTree(web.xy[loose]), KDTree(web.xy[used]), web.knots(2 * _ON_THE_PIPE_M)
    edges, xy, taken = list(web.edges), list(web.xy), set[int]()
    for device in (at for at in devices if at.radius_m):
        near = [
            int(at) for at in loose[sorted(ends.query_ball_point(device.xy, 1.5 * device.radius_m + reach.loose_m))]
        ]
        near = list({knot[node]: node for node in near if node not in taken}.values())
        gap, nearest = nodes.query(device.xy)
        centre = int(used[nearest]) if gap <= reach.loose_m else len(xy)
        if len({*near, centre} - {len(xy)}) < (1 if device.holds_water else 2):
            continue
        xy += [device.xy] * (centre == len(xy))
        taken.update([*near, centre])
        for node in near:
            (number,) = web.at_node[node]
            if centre not in (node, edges[number].other(node)):
                edges[number] = _extended(edges[number], node, centre, xy[centre])
                marks.append(_gap_mark(device, float(np.hypot(*(xy[centre] - xy[node])))))
    return PipeGraph(np.array(xy), edges)


def _gap_mark(device: Device, gap_m: float) -> QaFlag:
    return mark_at(device, "source-far" if device.holds_water and gap_m > _WIDEST_TANK_M else "symbol-gap", gap_m)


def _extended(edge: Edge, node: int, to: int, xy: Floats) -> Edge:
    if node == edge.start:
        return replace(edge, start=to, path=np.vstack([xy, edge.path]))
    return replace(edge, end=to, path=np.vstack([edge.path, xy]))


def _meant_places(web: PipeGraph, devices: list[Device]) -> Floats:
    """A logger's place comes from a GPS, so one that is near a joint or a bend is at it."""
    xy = np.array([device.xy for device in devices], dtype=float).reshape(-1, 2)
    if loggers := [place for place, device in enumerate(devices) if device.kind == "logger"]:
        vertices = shapely.get_coordinates(web.shapes)
        gap, nearest = KDTree(vertices).query(xy[loggers])
        xy[loggers] = np.where((gap <= _ON_THE_PIPE_M)[:, None], vertices[nearest], xy[loggers])
    return xy


def _on_pipes(
    web: PipeGraph, devices: list[Device], handover: BuildInputs, reach: SnapTolerance, marks: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice]]:
    points = shapely.points(_meant_places(web, devices))
    (_, edge), gap = web.tree.query_nearest(points, return_distance=True, all_matches=False)
    along = shapely.line_locate_point(web.shapes[edge], points)
    spots = shapely.get_coordinates(shapely.line_interpolate_point(web.shapes[edge], along))
    loose = np.flatnonzero(web.degree == 1)
    ends = KDTree(web.xy[loose])
    grown, nodes = web.with_nodes(spots)
    sites, cuts = [], []
    for place, device in enumerate(devices):
        to_end, end = ends.query(device.xy)
        if gap[place] > _limit_m(device, reach):
            if device.key:
                x, y = spots[place] / handover.frame.metres
                raise InputError(
                    handover.study.error(
                        "device-too-far",
                        (*device.key, "at"),
                        gap=gap[place],
                        near=f"[{x:.2f}, {y:.2f}]",
                        files=tuple(entry.file.name for entry in handover.study.keys.network.pipes),
                    )
                )
            marks.append(mark_at(device, "junction-unused" if device.kind == "junction" else "device-far", gap[place]))
        elif (
            device.holds_water
            and gap[place] > EXACT_M
            and to_end <= gap[place] + min(_END_PREFERRED_M, 2 * gap[place]) * (gap[place] > reach.loose_m)
        ):
            sites.append(PlacedDevice(device, int(loose[end])))
        else:
            # A valve or pump that is just beside a tee belongs to the pipe that it is on.
            snap_m = (
                reach.loose_m
                if device.holds_water or device.kind in ("hydrant", "junction", "logger")
                else 10 * EXACT_M
            )
            from_ends = np.array([along[place], web.length_m[edge[place]] - along[place]])
            is_tip = web.degree[web.ends[edge[place]]] == 1
            if (from_ends <= np.where(is_tip, reach.loose_m, snap_m)).any():
                sites.append(PlacedDevice(device, int(web.ends[edge[place], from_ends.argmin()])))
            else:
                sites.append(PlacedDevice(device, int(nodes[place])))
                cuts.append((edge[place], along[place], nodes[place]))
    cut, alias = grown.cut(cuts, 10 * EXACT_M)
    return cut, [PlacedDevice(site.device, int(alias[site.node])) for site in sites]


def _to_water(
    web: PipeGraph, sites: list[PlacedDevice], reach: SnapTolerance, marks: list[QaFlag]
) -> tuple[PipeGraph, list[PlacedDevice]]:
    """A source or tank that stands off its pipe gets the missing stretch, of that pipe's size."""
    xy, edges, placed, filled = list(web.xy), list(web.edges), [], set[int]()
    for site in sites:
        gap = float(np.hypot(*(site.device.xy - web.xy[site.node])))
        if site.device.holds_water and gap > reach.loose_m:
            widest = max((web.edges[number] for number in web.at_node[site.node]), key=lambda edge: edge.size.mm or 0)
            edges.append(
                replace(widest, start=len(xy), end=site.node, path=np.array([site.device.xy, web.xy[site.node]]))
            )
            marks.append(_gap_mark(site.device, gap))
            site = PlacedDevice(site.device, len(xy))
            xy.append(site.device.xy)
        if site.device.holds_water and site.node in filled:
            marks.append(mark_at(site.device, "device-unclear"))
        else:
            placed.append(site)
            filled |= {site.node} if site.device.holds_water else set()
    return PipeGraph(np.array(xy), edges), placed
