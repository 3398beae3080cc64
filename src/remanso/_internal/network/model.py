"""This module defines the immutable network: columns in SI, in the order in which EPANET numbers nodes and links."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.network.inp.document import InpFile, InpLine
from remanso._internal.network.inp.unit_scales import UnitScales
from remanso._internal.network.placeholder_elevations import find_placeholder_elevations

# The columns of a tank's levels.
INITIAL_LEVEL = 0
MIN_LEVEL = 1
MAX_LEVEL = 2


class NodeKind(IntEnum):
    """The kinds of node have the numbers that EPANET gives them."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """The kinds of link have the numbers that EPANET gives them: pipes first, then pumps, then valves."""

    CHECK_PIPE = 0
    """The pipe has a check valve."""
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


class LinkStatus(IntEnum):
    """A link is closed, open or, if it is a valve, active."""

    CLOSED = 0
    OPEN = 1
    ACTIVE = 2
    """The valve works to its setting."""


@dataclass(frozen=True, eq=False)
class _ElementTable:
    """This base class holds what the tables of nodes and of links share. It makes their arrays read-only."""

    ids: tuple[str, ...]
    """The IDs decoded for people to read. The file's own bytes are the first token of each row."""
    rows: tuple[InpLine, ...]
    """The line of the file that defines each element."""

    def __post_init__(self) -> None:
        for column in fields(self):
            values = getattr(self, column.name)
            if isinstance(values, np.ndarray):
                values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Map each ID, in the file's own bytes, to its element's position."""
        return {line.tokens[0]: position for position, line in enumerate(self.rows)}

    def id_as_in_inp_file(self, position: SupportsIndex) -> str:
        """Return an element's ID in the file's own bytes, which is how it must be written back."""
        return self.rows[position].tokens[0]

    def select_ids(self, selection: Mask | Ints | Iterable[int]) -> tuple[str, ...]:
        """Return the readable IDs of the elements that a mask or a list of positions selects."""
        if isinstance(selection, np.ndarray) and selection.dtype == bool:
            selection = np.flatnonzero(selection)
        return tuple(self.ids[position] for position in selection)


@dataclass(frozen=True, eq=False)
class Nodes(_ElementTable):
    """The table of nodes has an array for each attribute. Junctions come first, then reservoirs and tanks."""

    kind: Ints
    elevation_m: Floats
    """For a reservoir this is its head, and for a tank the elevation of its floor."""
    emitter: Floats
    """The emitter coefficient C in q = C p^N, with q in m³/s and p in metres."""
    level_m: Floats
    """A tank's initial, minimum and maximum level, in three columns."""
    area_m2: Floats
    """A tank's area in plan, from its diameter."""

    @cached_property
    def is_junction(self) -> Mask:
        """Mark the nodes that are neither tanks nor reservoirs."""
        return np.equal(self.kind, NodeKind.JUNCTION)

    @cached_property
    def tanks(self) -> Ints:
        """Return the positions of the tanks."""
        return np.flatnonzero(self.kind == NodeKind.TANK)

    @cached_property
    def sources(self) -> Ints:
        """Return the positions of the reservoirs, or of the tanks if there is no reservoir."""
        reservoirs = np.flatnonzero(self.kind == NodeKind.RESERVOIR)
        return reservoirs if len(reservoirs) else self.tanks


@dataclass(frozen=True, eq=False)
class Links(_ElementTable):
    """The table of pipes, pumps and valves has an array for each attribute."""

    kind: Ints
    start: Ints
    """The position of the start node. Flow is positive from the start node to the end node."""
    end: Ints
    length_m: Floats
    diameter_m: Floats
    roughness: Floats
    """A pipe's roughness, in the file's own unit."""
    status: Ints
    """The status at the start of a run, with [STATUS] applied."""
    setting_m: Floats
    """The setting of a PRV or PSV, with [STATUS] applied. It is 0 for any other link."""
    controlled: Mask
    """Whether a control or a rule operates the link."""

    @cached_property
    def is_pipe(self) -> Mask:
        """Mark the pipes, with or without a check valve."""
        return self.kind <= LinkKind.PIPE

    @cached_property
    def area_m2(self) -> Floats:
        """Return each pipe's cross-section. It is infinite for a pump or valve, so that its velocity is 0."""
        return np.where(self.is_pipe, np.pi / 4 * self.diameter_m**2, np.inf)

    @cached_property
    def is_always_open_pipe_or_tcv(self) -> Mask:
        """Mark the pipes and isolation valves (TCVs) that are open and that no control or rule operates."""
        is_pipe_or_tcv = self.is_pipe | np.equal(self.kind, LinkKind.TCV)
        return is_pipe_or_tcv & ~self.controlled & ~self.always_closed

    @cached_property
    def is_closable(self) -> Mask:
        """Mark the links that a plan can close. EPANET takes no status for a pipe with a check valve."""
        return self.is_always_open_pipe_or_tcv & np.not_equal(self.kind, LinkKind.CHECK_PIPE)

    @cached_property
    def is_fixed_setting_prv(self) -> Mask:
        """Mark the PRVs that hold one setting all day."""
        return np.equal(self.kind, LinkKind.PRV) & np.equal(self.status, LinkStatus.ACTIVE) & ~self.controlled

    @cached_property
    def is_one_way(self) -> Mask:
        """Mark the links that pass water only from their start to their end."""
        return np.isin(self.kind, (LinkKind.CHECK_PIPE, LinkKind.PUMP, LinkKind.PSV)) | self.is_fixed_setting_prv

    @cached_property
    def always_closed(self) -> Mask:
        """Mark the pipes and valves that start closed and that no control or rule operates."""
        return np.equal(self.status, LinkStatus.CLOSED) & ~self.controlled & np.not_equal(self.kind, LinkKind.PUMP)


@dataclass(frozen=True)
class DemandCategory:
    """A demand category is a row of [DEMANDS], or a junction's demand in [JUNCTIONS] if no such row replaces it."""

    node: int
    base_m3s: float
    """The base demand, with the file's demand multiplier applied."""
    pattern: str | None
    row: InpLine
    column: int
    """The field of the row that holds the base demand."""


@dataclass(frozen=True)
class TimeOptions:
    """The time options are the values of [TIMES] in seconds, with EPANET's defaults and limits applied."""

    duration_s: int
    step_s: int
    """The hydraulic time step, which is no longer than the pattern step or the report step."""
    pattern_step_s: int
    pattern_start_s: int
    clock_start_s: int
    """The time of day at which a run starts."""
    rule_step_s: int

    @property
    def time_step_count(self) -> int:
        """Return the number of regular time steps in a run. Tanks and controls add others."""
        return self.duration_s // self.step_s + 1

    @property
    def whole_day_duration_s(self) -> int:
        """Return the duration rounded to whole days, and at least one. A model of 191 hours stands for eight days."""
        days = max(round(self.duration_s / SECONDS_PER_DAY), 1)
        return days * SECONDS_PER_DAY


@dataclass(frozen=True, eq=False)
class Network:
    """A network holds an EPANET model both as the text of its .inp file and as columns in SI."""

    inp: InpFile
    scales: UnitScales
    nodes: Nodes
    links: Links
    demands: tuple[DemandCategory, ...]
    patterns: Mapping[str, Floats]
    times: TimeOptions
    leak_exponent: float
    """The emitter exponent N in q = C p^N."""
    full_service_pressure_m: float
    """In a pressure-driven model, the pressure below which customers draw less. Otherwise it is 0."""

    @property
    def head_loss_formula(self) -> str:
        """Return EPANET's name for the head loss formula, which is H-W, D-W or C-M."""
        line = self.inp.find_option_row("OPTIONS", "HEADL")
        for name in ("D-W", "C-M"):
            if line and line.starts_with_keywords("", name):
                return name
        return "H-W"

    @property
    def has_tanks_or_controls(self) -> bool:
        """Return whether there are tanks or controls, through which a time step can depend on those before it."""
        return bool(len(self.nodes.tanks) or self.links.controlled.any())

    @cached_property
    def base_demand_m3s(self) -> Floats:
        """Return what customers draw at each node before patterns. Negative demands are inflows, and are left out."""
        base = np.zeros(len(self.nodes))
        for demand in self.demands:
            base[demand.node] += max(demand.base_m3s, 0.0)
        return base

    @cached_property
    def has_placeholder_elevation(self) -> Mask:
        """Mark the junctions whose elevation is not a real one, such as a 0 that stands for an unknown height."""
        nodes, links = self.nodes, self.links
        return find_placeholder_elevations(nodes.elevation_m, nodes.is_junction, links.start, links.end, links.length_m)

    @cached_property
    def has_real_elevation(self) -> Mask:
        """Mark the junctions that have a real elevation, and so a pressure that means something."""
        return self.nodes.is_junction & ~self.has_placeholder_elevation

    @cached_property
    def pipe_length_m(self) -> Floats:
        """Return half the length of the pipes that meet at each surveyed junction, and 0 at other nodes."""
        ends = np.concatenate([self.links.start, self.links.end])
        half_lengths_m = np.tile(self.links.length_m / 2, 2)
        by_node_m = np.bincount(ends, half_lengths_m, len(self.nodes))
        return np.where(self.has_real_elevation, by_node_m, 0.0)
