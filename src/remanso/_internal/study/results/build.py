"""A model built from a drawing, terrain and billing."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.common.findings import Finding
from remanso._internal.common.qa_flags import group_flags_by_kind
from remanso._internal.common.units import LPS
from remanso._internal.network.sparse_graph import label_components
from remanso._internal.study.results.json_values import plain

if TYPE_CHECKING:
    from remanso._internal.model_build.build_steps import BuiltModel

FORMAT = 1


@dataclass(frozen=True)
class PipeSize:
    material: str
    nominal_mm: float
    class_bar: float | None
    inner_mm: float
    length_m: float


@dataclass(frozen=True)
class IslandSummary:
    """Pipes that no source reaches. The point is their nearest to the network."""

    length_m: float
    customers: int
    use_lps: float
    gap_m: float
    x: float
    y: float


@dataclass(frozen=True)
class Tariff:
    name: str
    use_lps: float


@dataclass(frozen=True)
class Use:
    total_lps: float
    billed_days: float | None
    allocation: str
    accounts: int
    shared_locations: int
    accounts_sharing: int
    accounts_unplaced: int
    unplaced_lps: float
    tariffs: tuple[Tariff, ...]


@dataclass(frozen=True)
class Build:
    """What `remanso.build` returns. `marks` counts the repairs and doubts of each kind."""

    name: str
    lang: str
    crs: str | None
    tolerance_m: float
    junctions: int
    pipes: int
    loops: int
    length_m: float
    sources: int
    tanks: int
    pumps: int
    prvs: int
    valves: int
    hydrants: int
    min_elevation_m: float
    max_elevation_m: float
    sizes: tuple[PipeSize, ...]
    use: Use
    islands: tuple[IslandSummary, ...]
    marks: dict[str, int]
    findings: tuple[Finding, ...]
    _built_model: BuiltModel = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of build.json."""
        return {"format": FORMAT, "remanso": version("remanso"), **plain(self, self.lang)}


def build_of(assembly: BuiltModel, lang: str) -> Build:
    from remanso._internal.io.geo.coordinate_system import crs_name

    model, demand = assembly.model, assembly.model.demand
    web, elevation = (
        model.graph,
        model.elevation_m[[node for node in model.node_ids if node not in model.sources_and_tanks]],
    )
    ends = np.vstack([web.ends, *([link.start, link.end] for link in model.link_ids)])
    parts = len(set(label_components(len(web.xy), *ends.T)[list(model.node_ids)]))
    kinds = Counter(
        device.kind for device in [*model.sources_and_tanks.values(), *(link.device for link in model.link_ids)]
    )
    lengths = Counter[tuple[float, str, float, float]]()
    for bore, length in zip((edge.bore for edge in web.edges if edge.bore), web.length_m, strict=True):
        lengths[bore.nominal_mm, bore.material, bore.class_bar or 0, bore.inner_mm] += length
    counts = {kind: len(marks) for kind, marks in group_flags_by_kind(assembly.flags).items()}
    return Build(
        name=assembly.name,
        lang=lang,
        crs=assembly.crs and crs_name(assembly.crs),
        tolerance_m=assembly.tolerance_m,
        junctions=len(elevation),
        pipes=len(web.edges),
        loops=len(ends) - len(model.node_ids) + parts,
        length_m=float(web.length_m.sum()),
        sources=kinds["source"],
        tanks=kinds["tank"],
        pumps=kinds["pump"],
        prvs=kinds["prv"],
        valves=kinds["valve"] + len(assembly.gate_valves),
        hydrants=len(model.hydrants),
        min_elevation_m=float(elevation.min()),
        max_elevation_m=float(elevation.max()),
        sizes=tuple(
            PipeSize(material, mm, bar or None, inner, float(length))
            for (mm, material, bar, inner), length in sorted(lengths.items())
        ),
        use=Use(
            total_lps=float(demand.use_m3s.sum()) / LPS,
            billed_days=assembly.billed_days,
            allocation=demand.method,
            accounts=round(demand.accounts.sum()),
            shared_locations=assembly.shared_locations,
            accounts_sharing=counts.get("shared-location", 0),
            accounts_unplaced=demand.unplaced,
            unplaced_lps=demand.unplaced_m3s / LPS,
            tariffs=tuple(
                Tariff(name, float(use) / LPS)
                for name, use in zip(demand.tariffs, demand.use_m3s.sum(axis=0), strict=True)
            ),
        ),
        islands=tuple(
            IslandSummary(
                at.length_m, at.customers, at.use_m3s / LPS, at.gap_m, *(at.xy / assembly.metres_per_unit).tolist()
            )
            for at in assembly.islands
        ),
        marks=counts,
        findings=tuple(assembly.findings),
        _built_model=assembly,
    )


def build_detail(build: Build) -> BuiltModel:
    """Return the model behind a build, with its geometry and its QA flags, which build.json leaves out."""
    return build._built_model
