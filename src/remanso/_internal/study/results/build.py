"""This module sums up a model built from a drawing, terrain and billing, as build.json gives it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.common.findings import Finding
from remanso._internal.common.qa_flags import group_qa_flags_by_kind
from remanso._internal.common.units import LPS
from remanso._internal.network.sparse_graph import label_connected_components
from remanso._internal.study.results.json_values import to_json_value

if TYPE_CHECKING:
    from remanso._internal.model_build.build_steps import BuiltModel
    from remanso._internal.model_build.inp_writer import NamedModel

FORMAT = 1


@dataclass(frozen=True)
class PipeSizeLength:
    """A pipe size is one material, diameter and pressure class, with the length that the network has of it."""

    material: str
    nominal_mm: float
    class_bar: float | None
    """The pressure class, or None if it is not known."""
    inner_mm: float
    """The inner diameter, which the model uses."""
    length_m: float


@dataclass(frozen=True)
class IslandSummary:
    """An island is a group of drawn pipes that no source reaches, and that the model leaves out."""

    length_m: float
    customers: int
    """The number of accounts that lie nearer to the island than to any other pipe."""
    use_lps: float
    gap_m: float
    """The distance from the island to the network."""
    x: float
    """With `y`, the island's nearest point to the network, in the model's coordinates."""
    y: float


@dataclass(frozen=True)
class TariffConsumption:
    """A tariff is a class of customers, with their mean billed use."""

    name: str
    use_lps: float


@dataclass(frozen=True)
class BilledConsumption:
    """The billed use is what customers take, with how well it could be placed on the model's junctions."""

    total_lps: float
    billed_days: float | None
    """The number of days that the billing covers, or None if the use was given as flows or as a total."""
    allocation: str
    """The method of demand allocation, as a study file names it."""
    accounts: int
    shared_locations: int
    """The number of locations that several accounts share."""
    accounts_sharing: int
    """The number of accounts at those locations."""
    accounts_unplaced: int
    """The number of accounts with no location near a pipe."""
    unplaced_lps: float
    """The use of those accounts, which is spread in proportion to the rest."""
    tariffs: tuple[TariffConsumption, ...]


@dataclass(frozen=True)
class Build:
    """A build is what `remanso.build` returns. It counts the model's elements, its use and its repairs."""

    name: str
    lang: str
    crs: str | None
    """The name of the coordinate system, or None if it is not known."""
    tolerance_m: float
    """The snap tolerance within which line ends were joined."""
    junctions: int
    pipes: int
    loops: int
    """The number of independent loops in the network."""
    length_m: float
    """The length of all the pipes."""
    sources: int
    tanks: int
    pumps: int
    prvs: int
    valves: int
    """The number of valves other than PRVs, with the gate valves that stand in pipes."""
    hydrants: int
    min_elevation_m: float
    """The elevation of the lowest junction."""
    max_elevation_m: float
    sizes: tuple[PipeSizeLength, ...]
    use: BilledConsumption
    islands: tuple[IslandSummary, ...]
    marks: dict[str, int]
    """The number of QA flags of each kind. A flag marks a repair, or a place to check."""
    findings: tuple[Finding, ...]
    _built_model: BuiltModel = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of build.json."""
        return {"format": FORMAT, "remanso": version("remanso"), **to_json_value(self, self.lang)}


def summarise_built_model(built_model: BuiltModel, lang: str) -> Build:
    """Return the public summary of a built model."""
    from remanso._internal.io.geo.projections import crs_name

    model = built_model.model
    junctions = [node for node in model.node_ids if node not in model.sources_and_tanks]
    elevation_m = model.elevation_m[junctions]
    device_counts = Counter(device.kind for device in model.sources_and_tanks.values())
    device_counts.update(link.device.kind for link in model.link_ids)
    flag_counts = {kind: len(flags) for kind, flags in group_qa_flags_by_kind(built_model.flags).items()}
    crs = built_model.crs
    if crs:
        crs = crs_name(crs)
    return Build(
        name=built_model.name,
        lang=lang,
        crs=crs,
        tolerance_m=built_model.tolerance_m,
        junctions=len(elevation_m),
        pipes=len(model.graph.edges),
        loops=_count_network_loops(model),
        length_m=float(model.graph.length_m.sum()),
        sources=device_counts["source"],
        tanks=device_counts["tank"],
        pumps=device_counts["pump"],
        prvs=device_counts["prv"],
        valves=device_counts["valve"] + len(built_model.gate_valve_pipe_ids),
        hydrants=len(model.hydrants),
        min_elevation_m=float(elevation_m.min()),
        max_elevation_m=float(elevation_m.max()),
        sizes=_sum_pipe_lengths_by_size(model),
        use=_summarise_billed_consumption(built_model, accounts_sharing=flag_counts.get("shared-location", 0)),
        islands=_summarise_disconnected_islands(built_model),
        marks=flag_counts,
        findings=tuple(built_model.findings),
        _built_model=built_model,
    )


def built_model_behind_result(build: Build) -> BuiltModel:
    """Return the model behind a build, with its geometry and its QA flags, which build.json leaves out."""
    return build._built_model


def _count_network_loops(model: NamedModel) -> int:
    """Return the number of independent loops, which is links less nodes plus connected components."""
    device_ends = [[link.start, link.end] for link in model.link_ids]
    ends = np.vstack([model.graph.edge_end_nodes, *device_ends])
    node_component = label_connected_components(len(model.graph.xy), *ends.T)
    component_count = len(set(node_component[list(model.node_ids)]))
    return len(ends) - len(model.node_ids) + component_count


def _sum_pipe_lengths_by_size(model: NamedModel) -> tuple[PipeSizeLength, ...]:
    """Return the length of pipe of each size, from the smallest nominal diameter up."""
    bores = [edge.bore for edge in model.graph.edges if edge.bore]
    lengths_m = Counter[tuple[float, str, float, float]]()
    for bore, length_m in zip(bores, model.graph.length_m, strict=True):
        # An unknown pressure class is 0 here, so that the sizes can be sorted.
        lengths_m[bore.nominal_mm, bore.material, bore.class_bar or 0, bore.inner_mm] += length_m
    sizes = []
    for (nominal_mm, material, class_bar, inner_mm), total_m in sorted(lengths_m.items()):
        sizes.append(PipeSizeLength(material, nominal_mm, class_bar or None, inner_mm, float(total_m)))
    return tuple(sizes)


def _summarise_billed_consumption(built_model: BuiltModel, accounts_sharing: int) -> BilledConsumption:
    demand = built_model.model.demand
    use_by_tariff = zip(demand.tariffs, demand.use_m3s.sum(axis=0), strict=True)
    return BilledConsumption(
        total_lps=float(demand.use_m3s.sum()) / LPS,
        billed_days=built_model.billed_days,
        allocation=demand.method,
        accounts=round(demand.accounts.sum()),
        shared_locations=built_model.shared_locations,
        accounts_sharing=accounts_sharing,
        accounts_unplaced=demand.unplaced,
        unplaced_lps=demand.unplaced_m3s / LPS,
        tariffs=tuple(TariffConsumption(name, float(use_m3s) / LPS) for name, use_m3s in use_by_tariff),
    )


def _summarise_disconnected_islands(built_model: BuiltModel) -> tuple[IslandSummary, ...]:
    summaries = []
    for island in built_model.islands:
        x, y = (island.xy / built_model.metres_per_unit).tolist()
        summaries.append(IslandSummary(island.length_m, island.customers, island.use_m3s / LPS, island.gap_m, x, y))
    return tuple(summaries)
