"""Solves many plans for one network quickly, at a few instants of its baseline run.

Each instant is solved alone, with tank levels and controlled links as the baseline had them. That is exact for
a network with no tanks or controls and a guide for any other, so only the scenarios are reported from here.
"""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.formulas.valves import loss_coefficient
from remanso._internal.hydraulics.epanet.project import EngineError, Project
from remanso._internal.hydraulics.epanet.toolkit_codes import (
    RELATIVE_ERROR,
    UNBALANCED,
    LinkValue,
    NodeValue,
    Option,
    Time,
)
from remanso._internal.hydraulics.run_results import RunResults, adjustable_links
from remanso._internal.hydraulics.tank_limits import file_level
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import unused_id
from remanso._internal.network.model import LinkKind, LinkStatus, NodeKind
from remanso._internal.network.plan import Plan, PrvSite

REMEMBERED_PRESSURES = 15_000_000
"""How many a process may keep, so as not to solve their loads again."""
_ACCURACY = 3e-4
_USABLE_ERROR = 5e-3
_TRIALS = 40
_SETTLED_IN_A_FIRE_M3S = 2e-4


@dataclass(frozen=True)
class LoadCase:
    """A step of the baseline, with customers' demand scaled and perhaps a fire on top."""

    step: int
    demand_factor: float = 1.0
    hydrant: int | None = None
    fire_m3s: float = 0.0
    also: tuple[int, ...] = ()
    """Where other fires burn at the same time."""
    also_m3s: float | None = None
    """The flow of each of those, if it is not the same."""

    @property
    def fire_draws_m3s(self) -> dict[int, float]:
        drawn = {} if self.hydrant is None else {self.hydrant: self.fire_m3s}
        for node in self.also:
            drawn[node] = drawn.get(node, 0.0) + (self.fire_m3s if self.also_m3s is None else self.also_m3s)
        return drawn

    @property
    def is_stress(self) -> bool:
        return self.demand_factor != 1 or self.hydrant is not None


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Instant-by-element tables in SI. Each site's junction and PRV follow the network's own nodes and links."""

    start: Ints
    end: Ints
    elevation_m: Floats
    head_m: Floats
    leak_m3s: Floats
    outflow_m3s: Floats
    flow_m3s: Floats
    status: Ints

    @cached_property
    def pressure_m(self) -> Floats:
        return self.head_m - self.elevation_m


class SnapshotSolver:
    def __init__(self, baseline: RunResults, open_kv_m3h_bar: Mapping[int, float] | None = None) -> None:
        """A PRV has no loss when it is wide open, unless its link or its site's is given a Kv."""
        self._baseline, self._network = baseline, baseline.network
        inp = self._network.inp
        # EPANET does not renumber its trace node when a junction is added, and then refuses to delete that one.
        tracing = [line for line in inp.rows("OPTIONS") if line.starts("QUAL")]
        self._project = Project(inp.without(inp.rows("CONTROLS", "RULES") + tracing))
        for option, value in ((Option.ACCURACY, _ACCURACY), (Option.TRIALS, _TRIALS), (Option.EXTRA_TRIALS, 10)):
            self._project.call("setoption", option, ctypes.c_double(value))
        self._junctions = int(self._network.nodes.is_junction.sum())
        self._adjustable = adjustable_links(self._network)
        links = self._network.links
        self._own_settings_m = {int(link): float(links.setting_m[link]) for link in np.flatnonzero(links.is_fixed_prv)}
        self._node_prefix = unused_id("~node", (name[:5] for name in self._network.nodes.index))
        self._link_prefix = unused_id("~link", (name[:5] for name in self._network.links.index))
        self._sites: tuple[PrvSite, ...] = ()
        self._number()
        self._multiplier = field_parsing.option(inp, 1.0, "DEMAND", "MULT") or 1.0
        # A demand with no pattern would follow the default one.
        self._steady_pattern = unused_id("~steady", self._network.patterns).encode()
        self._project.call("addpattern", self._steady_pattern)
        self._fire_demand: dict[int, int] = {}
        self._load = LoadCase(0)
        self._own_flow_change = field_parsing.option(inp, 0.0, "FLOWCHANGE")
        self._open_kv = open_kv_m3h_bar or {}
        for link in (link for link in self._open_kv if links.kind[link] == LinkKind.PRV):
            self._give_open_loss(link, link)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._project.close()

    def solve(self, plan: Plan, loads: Sequence[LoadCase], warm: bool = False) -> Snapshots | None:
        """The plan at these loads, or None if it does not solve.

        `warm` goes on from the last solution, which must be of the same layout with other settings.
        """
        project, scales = self._project, self._network.scales
        if not warm:
            if plan.sites != self._sites:
                self._rebuild(plan.sites)
            project.start()
            for link in plan.closures:
                project.set_link(link, LinkValue.STATUS, LinkStatus.CLOSED)
        valve_of = {site.link: len(self._network.links) + place for place, site in enumerate(plan.sites)}
        for link, setting_m in {**self._own_settings_m, **plan.settings_m}.items():
            project.set_link(valve_of.get(link, link), LinkValue.SETTING, setting_m / scales.pressure_m)
        tables: list[list[Floats]] = []
        for load in loads:
            follows_fire = (warm or bool(tables)) and self._load.hydrant is not None
            self._mind_every_pipe(follows_fire or load.hydrant is not None)
            self._go_to(load.step)
            self._draw(load)
            if not self._converges():
                return None
            values = (NodeValue.HEAD, NodeValue.EMITTER_FLOW, NodeValue.OUTFLOW)
            tables.append(
                [project.node_values(value)[self._node_order] for value in values]
                + [project.link_values(value) for value in (LinkValue.FLOW, LinkValue.STATUS)]
            )
        head, leak, outflow, flow, status = (np.array(table) for table in zip(*tables, strict=True))
        if not np.isfinite(head).all():
            return None
        return Snapshots(
            self._start,
            self._end,
            self._elevation_m,
            head * scales.length_m,
            leak * scales.flow_m3s,
            (outflow - leak) * scales.flow_m3s,
            flow * scales.flow_m3s,
            status.astype(np.int8),
        )

    def resize(self, diameters_m: Mapping[int, float]) -> None:
        """These pipes keep their new diameters from here on."""
        for link, diameter_m in diameters_m.items():
            self._project.set_link(link, LinkValue.DIAMETER, diameter_m / self._network.scales.diameter_m)

    def _give_open_loss(self, valve: int, link: int) -> None:
        loss = loss_coefficient(self._open_kv[link], float(self._network.links.diameter_m[link]))
        self._project.set_link(valve, LinkValue.MINOR_LOSS, loss)

    def _mind_every_pipe(self, is_needed: bool) -> None:
        """EPANET's accuracy is of the sum of all flows, in which a large network's fire does not show."""
        change = _SETTLED_IN_A_FIRE_M3S / self._network.scales.flow_m3s if is_needed else self._own_flow_change
        self._project.call("setoption", Option.FLOW_CHANGE, ctypes.c_double(change))

    def _converges(self) -> bool:
        try:
            _, warning = self._project.solve()
        except EngineError:
            return False
        relative_error = ctypes.c_double()
        if warning == UNBALANCED:
            self._project.call("getstatistic", RELATIVE_ERROR, ctypes.byref(relative_error))
        return relative_error.value < _USABLE_ERROR

    def _draw(self, load: LoadCase) -> None:
        project, multiplier = self._project, self._multiplier * load.demand_factor
        if load.demand_factor != self._load.demand_factor:
            project.call("setoption", Option.DEMAND_MULTIPLIER, ctypes.c_double(multiplier))
        for hydrant, flow_m3s in (dict.fromkeys(self._load.fire_draws_m3s, 0.0) | load.fire_draws_m3s).items():
            if hydrant not in self._fire_demand:
                project.call("adddemand", hydrant + 1, ctypes.c_double(0), self._steady_pattern, b"")
                self._fire_demand[hydrant] = project.get_int("getnumdemands", hydrant + 1)
            base = flow_m3s / self._network.scales.flow_m3s / multiplier
            project.call("setbasedemand", hydrant + 1, self._fire_demand[hydrant], ctypes.c_double(base))
        self._load = load

    def _go_to(self, step: int) -> None:
        project, network, baseline = self._project, self._network, self._baseline
        pattern_time = network.times.pattern_start_s + int(baseline.time_s[step])
        project.call("settimeparam", Time.PATTERN_START, ctypes.c_long(pattern_time))
        for tank in network.nodes.tanks:
            level = file_level(network, tank, float(baseline.pressure_m[step, tank]))
            project.set_node(tank + len(self._sites), NodeValue.TANK_LEVEL, level)
        for column in np.flatnonzero(network.links.controlled[self._adjustable]):
            link, setting = self._adjustable[column], baseline.setting[step, column]
            kind = network.links.kind[link]
            if kind == LinkKind.PUMP or (setting and LinkKind.PUMP < kind < LinkKind.GPV):
                project.set_link(link, LinkValue.SETTING, setting)
            else:
                project.set_link(link, LinkValue.STATUS, min(baseline.status[step, link], LinkStatus.OPEN))

    def _rebuild(self, sites: tuple[PrvSite, ...]) -> None:
        project, network = self._project, self._network
        project.call("closeH")
        for site in self._sites:
            self._connect(site.link, int(network.links.start[site.link]), int(network.links.end[site.link]))
        for place in reversed(range(len(self._sites))):
            project.call("deletelink", len(network.links) + place + 1, 0)
            project.call("deletenode", self._junctions + place + 1, 0)
        for place, site in enumerate(sites):
            junction = f"{self._node_prefix}{place}".encode()
            index = project.get_int("addnode", junction, NodeKind.JUNCTION)
            project.set_node(
                index - 1, NodeValue.ELEVATION, network.nodes.elevation_m[site.node] / network.scales.length_m
            )
            beside = network.nodes.raw_id(site.node).encode("latin-1")
            ends = (beside, junction) if site.at_upstream_end else (junction, beside)
            index = project.get_int("addlink", f"{self._link_prefix}{place}".encode(), LinkKind.PRV, *ends)
            project.set_link(
                index - 1, LinkValue.DIAMETER, network.links.diameter_m[site.link] / network.scales.diameter_m
            )
            project.set_link(index - 1, LinkValue.INITIAL_SETTING, 1.0)
            if site.link in self._open_kv:
                self._give_open_loss(index - 1, site.link)
        self._sites = sites
        self._number()
        for site in sites:
            self._connect(site.link, self._start[site.link], self._end[site.link])
        project.reopen()

    def _connect(self, link: int, start: int, end: int) -> None:
        self._project.call("setlinknodes", link + 1, int(self._node_order[start]) + 1, int(self._node_order[end]) + 1)

    def _number(self) -> None:
        """EPANET puts new junctions before the tanks; we put them last, so that no other node moves."""
        nodes, links, added = self._network.nodes, self._network.links, np.arange(len(self._sites))
        own = np.arange(len(nodes))
        self._node_order = np.concatenate([own + len(added) * (own >= self._junctions), self._junctions + added])
        beside = np.array([site.node for site in self._sites], dtype=int)
        self._elevation_m = np.concatenate([nodes.elevation_m, nodes.elevation_m[beside]])
        start, end = np.concatenate([links.start, beside]), np.concatenate([links.end, beside])
        for place, site in enumerate(self._sites):
            (start if start[site.link] == site.node else end)[site.link] = len(nodes) + place
            (end if site.at_upstream_end else start)[len(links) + place] = len(nodes) + place
        self._start, self._end = start, end
