"""The immutable network: columns in SI, in the order in which EPANET numbers nodes and links."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.network.inp.document import InpFile, Line
from remanso._internal.network.inp.unit_scales import Scales
from remanso._internal.network.placeholder_elevations import placeholders


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    CHECK_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


class LinkStatus(IntEnum):
    CLOSED = 0
    OPEN = 1
    ACTIVE = 2
    """A valve that works to its setting."""


@dataclass(frozen=True, eq=False)
class _Columns:
    ids: tuple[str, ...]
    """As people read them. The file's own bytes are the first token of each row."""
    rows: tuple[Line, ...]

    def __post_init__(self) -> None:
        for column in fields(self):
            if isinstance(value := getattr(self, column.name), np.ndarray):
                value.flags.writeable = False

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Position by the ID as the file spells it."""
        return {line.tokens[0]: position for position, line in enumerate(self.rows)}

    def raw_id(self, position: SupportsIndex) -> str:
        return self.rows[position].tokens[0]

    def named(self, which: Mask | Ints | Iterable[int]) -> tuple[str, ...]:
        positions = np.flatnonzero(which) if isinstance(which, np.ndarray) and which.dtype == bool else which
        return tuple(self.ids[position] for position in positions)


@dataclass(frozen=True, eq=False)
class Nodes(_Columns):
    kind: Ints
    elevation_m: Floats
    """Of a reservoir, its head; of a tank, its floor."""
    emitter: Floats
    """C in q = C p^N, with q in m³/s and p in metres."""
    level_m: Floats
    """A tank's initial, lowest and highest level, in three columns."""
    area_m2: Floats

    @cached_property
    def is_junction(self) -> Mask:
        return np.equal(self.kind, NodeKind.JUNCTION)

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.kind == NodeKind.TANK)

    @cached_property
    def sources(self) -> Ints:
        """Where the water comes from: the reservoirs, or the tanks if there is none."""
        reservoirs = np.flatnonzero(self.kind == NodeKind.RESERVOIR)
        return reservoirs if len(reservoirs) else self.tanks


@dataclass(frozen=True, eq=False)
class Links(_Columns):
    kind: Ints
    start: Ints
    end: Ints
    length_m: Floats
    diameter_m: Floats
    roughness: Floats
    """Of a pipe, in the file's own unit."""
    status: Ints
    """At the start of a run, after [STATUS]."""
    setting_m: Floats
    """Of a PRV or PSV, after [STATUS]."""
    controlled: Mask
    """Operated by a control or a rule."""

    @cached_property
    def is_pipe(self) -> Mask:
        return self.kind <= LinkKind.PIPE

    @cached_property
    def area_m2(self) -> Floats:
        """Of a pipe. Infinite for a pump or valve, which has no velocity to speak of."""
        return np.where(self.is_pipe, np.pi / 4 * self.diameter_m**2, np.inf)

    @cached_property
    def is_plain(self) -> Mask:
        """Pipes and isolation valves that are always open."""
        return (self.is_pipe | np.equal(self.kind, LinkKind.TCV)) & ~self.controlled & ~self.always_closed

    @cached_property
    def is_closable(self) -> Mask:
        """EPANET takes no status for a pipe with a check valve."""
        return self.is_plain & np.not_equal(self.kind, LinkKind.CHECK_PIPE)

    @cached_property
    def is_fixed_prv(self) -> Mask:
        """PRVs that hold one setting all day."""
        return np.equal(self.kind, LinkKind.PRV) & np.equal(self.status, LinkStatus.ACTIVE) & ~self.controlled

    @cached_property
    def is_one_way(self) -> Mask:
        return np.isin(self.kind, (LinkKind.CHECK_PIPE, LinkKind.PUMP, LinkKind.PSV)) | self.is_fixed_prv

    @cached_property
    def always_closed(self) -> Mask:
        return np.equal(self.status, LinkStatus.CLOSED) & ~self.controlled & np.not_equal(self.kind, LinkKind.PUMP)


@dataclass(frozen=True)
class DemandCategory:
    """A demand that counts: a row of [DEMANDS], or of [JUNCTIONS] if no such row replaces it."""

    node: int
    base_m3s: float
    pattern: str | None
    row: Line
    column: int


@dataclass(frozen=True)
class TimeOptions:
    duration_s: int
    step_s: int
    pattern_step_s: int
    pattern_start_s: int
    clock_start_s: int
    rule_step_s: int

    @property
    def steps(self) -> int:
        """Of a run, less those that tanks and controls add."""
        return self.duration_s // self.step_s + 1

    @property
    def period_s(self) -> int:
        """The duration in whole days. A model of 191 hours stands for eight."""
        return max(round(self.duration_s / SECONDS_PER_DAY), 1) * SECONDS_PER_DAY


@dataclass(frozen=True, eq=False)
class Network:
    inp: InpFile
    scales: Scales
    nodes: Nodes
    links: Links
    demands: tuple[DemandCategory, ...]
    patterns: Mapping[str, Floats]
    times: TimeOptions
    leak_exponent: float
    full_service_pressure_m: float
    """In a pressure-driven model, the pressure below which customers draw less. Otherwise 0."""

    @property
    def formula(self) -> str:
        """Of head loss: "H-W", "D-W" or "C-M"."""
        line = self.inp.setting("OPTIONS", "HEADL")
        return next((name for name in ("D-W", "C-M") if line and line.starts("", name)), "H-W")

    @property
    def has_memory(self) -> bool:
        """Whether one time step can depend on those before it."""
        return bool(len(self.nodes.tanks) or self.links.controlled.any())

    @cached_property
    def base_demand_m3s(self) -> Floats:
        """What customers draw at each node before patterns. Negative demands are inflows, and are left out."""
        base = np.zeros(len(self.nodes))
        for demand in self.demands:
            base[demand.node] += max(demand.base_m3s, 0.0)
        return base

    @cached_property
    def has_placeholder_elevation(self) -> Mask:
        links = self.links
        return placeholders(self.nodes.elevation_m, self.nodes.is_junction, links.start, links.end, links.length_m)

    @cached_property
    def is_surveyed(self) -> Mask:
        """The junctions whose pressure means something."""
        return self.nodes.is_junction & ~self.has_placeholder_elevation

    @cached_property
    def pipe_length_m(self) -> Floats:
        """Half the length of the pipes that meet at each surveyed junction."""
        ends = np.concatenate([self.links.start, self.links.end])
        halves = np.tile(self.links.length_m / 2, 2)
        return np.where(self.is_surveyed, np.bincount(ends, halves, len(self.nodes)), 0.0)
