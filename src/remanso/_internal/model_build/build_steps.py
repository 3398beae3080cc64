"""The steps from a hand-over to a model, in their order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.common.findings import Finding, InputError, Severity, assumption, error, warning
from remanso._internal.common.progress import Progress
from remanso._internal.common.qa_flags import QaFlag, summed_up
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.io.geo.coordinate_system import crs_name
from remanso._internal.io.geo.devices import Device
from remanso._internal.io.geo.layer_selection import FileRead
from remanso._internal.model_build.demand_allocation import allocate
from remanso._internal.model_build.device_placement import PlacedDevice, place_devices, with_gates
from remanso._internal.model_build.elevations import ground_levels, with_summits
from remanso._internal.model_build.inline_devices import with_links
from remanso._internal.model_build.inp_writer import Model, model_text, named_model
from remanso._internal.model_build.pipe_diameters import with_all_sizes, with_bores
from remanso._internal.model_build.pipe_graph import PipeGraph
from remanso._internal.model_build.size_labels import with_stated_sizes
from remanso._internal.model_build.skeletonisation import simplified
from remanso._internal.model_build.topology.islands import Island, without_islands
from remanso._internal.model_build.topology.repair import doubts, repaired
from remanso._internal.model_build.topology.snap_tolerance import SnapTolerance


@dataclass(frozen=True, eq=False)
class BuiltModel:
    name: str
    model: Model
    text: bytes
    crs: str | None
    metres: float
    """In one unit of the model's coordinates."""
    drawn_metres: float
    tolerance_m: float
    islands: list[Island]
    marks: list[QaFlag]
    findings: list[Finding]
    files: list[FileRead]
    billed_days: float | None
    shared_locations: int

    @property
    def gate_valves(self) -> list[str]:
        return [name for name, edge in zip(self.model.pipes, self.model.web.edges, strict=True) if edge.has_gate]

    @property
    def hydrants(self) -> list[str]:
        return [self.model.nodes[node] for node in self.model.hydrants]


def assemble(handover: BuildInputs, progress: Progress) -> BuiltModel:
    progress("topology", 0)
    study, log, marks = handover.study, list(handover.log), list(handover.marks)
    keys, customers, frame = study.keys.network, handover.customers, handover.frame
    web, reach = repaired(handover.lines.pipes, handover.devices, keys, marks)
    if not web.edges:
        raise InputError(error("no-lines", file=str(keys.pipes[0].file)))
    if keys.tolerance is None:
        log.append(
            warning("tolerance-widened", tolerance=reach.loose_m)
            if reach.is_widened
            else assumption("tolerance", tolerance=reach.loose_m)
        )
    web, sites = place_devices(with_stated_sizes(web, handover.lines, marks), handover, reach, marks)
    _refuse_if_dry(sites, handover)
    marks += _unsurveyed(web, handover.devices, reach)
    whole, (web, links) = web, with_links(web, sites, marks)
    marks += doubts(whole, reach, {site.node for site in sites} | {link.end for link in links})
    web = with_gates(with_summits(web, handover.terrains, marks), handover.devices, reach, marks)
    web, islands = without_islands(web, sites, links, customers.accounts, study.keys.customers.max_distance)
    links = [link for link in links if web.degree[link.end]]
    sites = [site for site in sites if site.device.holds_water or web.degree[site.node]]
    web, formula = with_bores(with_all_sizes(web, handover, marks), handover, log)

    progress("demand", 0)
    link_ends = np.array([(link.start, link.end) for link in links], dtype=int).reshape(-1, 2)
    is_junction = _junctions(web, sites, link_ends)
    if not is_junction.any():
        raise InputError(study.error("sources-reach-nothing", ["network", "sources"]))
    ground = ground_levels(web, link_ends, is_junction, handover, marks) if handover.terrains else np.zeros(len(web.xy))
    demand = allocate(web, is_junction & (web.degree > 0), handover, log, marks)
    if keys.simplify:
        is_kept = np.isin(np.arange(len(web.xy)), [*(site.node for site in sites), *link_ends.ravel()])
        web, demand = simplified(
            web, demand, np.where(is_junction, ground, np.nan), is_kept, keys.simplify, formula, marks
        )
    elevation = ground - (keys.pipe_depth or 0) * bool(handover.terrains)
    model = named_model(web, handover.lines.pipes, sites, links, elevation, demand, formula)
    text = model_text(model, study.name, frame.crs and crs_name(frame.crs), frame.metres)

    found = [*_lacking(handover), *_island_warning(islands, web), *summed_up(marks), *log]
    found = study.shortened(found)
    return BuiltModel(
        name=study.name,
        model=model,
        text=text,
        crs=frame.crs,
        metres=frame.metres,
        drawn_metres=frame.drawn_metres,
        tolerance_m=reach.loose_m,
        islands=islands,
        marks=[*(QaFlag("island", island.xy, island.length_m) for island in islands), *marks],
        findings=sorted(
            (at for place, at in enumerate(found) if at not in found[:place]),
            key=lambda finding: list(Severity).index(finding.severity),
        ),
        files=handover.files,
        billed_days=customers.billed_days,
        shared_locations=customers.shared_locations,
    )


def _junctions(web: PipeGraph, sites: list[PlacedDevice], link_ends: Ints) -> Mask:
    is_junction = web.degree > 0
    is_junction[link_ends.ravel()] = True
    is_junction[[site.node for site in sites if site.device.holds_water]] = False
    return is_junction


def _refuse_if_dry(sites: list[PlacedDevice], handover: BuildInputs) -> None:
    if not any(site.device.holds_water for site in sites):
        drawn = [device.xy / handover.frame.metres for device in handover.devices if device.holds_water]
        places = tuple(f"[{x:.2f}, {y:.2f}]" for x, y in drawn)
        raise InputError(
            handover.study.error("source-without-head" if drawn else "no-drawn-source", ["network"], places=places)
        )


def _unsurveyed(web: PipeGraph, devices: list[Device], reach: SnapTolerance) -> list[QaFlag]:
    """Where there is a layer of junctions, the nodes that it does not have."""
    if not any(device.kind == "junction" for device in devices):
        return []
    nodes = web.xy[web.degree > 0]
    return [
        QaFlag("junction-missing", xy)
        for xy in nodes[KDTree([at.xy for at in devices]).query(nodes)[0] > reach.loose_m]
    ]


def _lacking(handover: BuildInputs) -> list[Finding]:
    file, found = str(handover.study.path), []
    if not handover.terrains:
        found.append(warning("no-terrain", file=file))
    elif handover.study.keys.network.pipe_depth is None:
        found.append(assumption("no-depth"))
    return found if handover.customers.accounts else [*found, warning("no-customers", file=file)]


def _island_warning(islands: list[Island], web: PipeGraph) -> list[Finding]:
    length = sum(island.length_m for island in islands)
    share, customers = 100 * length / (length + web.length_m.sum()), sum(island.customers for island in islands)
    return [
        warning("drawn-islands-left-out", count=len(islands), length=length, share=share, customers=customers)
    ] * bool(islands)
