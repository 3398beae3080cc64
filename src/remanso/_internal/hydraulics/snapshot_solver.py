"""This module solves many plans for one network quickly, at a few instants of its baseline run.

Each instant is solved alone, with tank levels and controlled links as the baseline had them. That is exact for
a network with no tanks or controls and approximate for any other, so only design scenarios are reported from here.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.formulas.valves import loss_coefficient_from_kv
from remanso._internal.hydraulics.epanet.project import EpanetError, EpanetProject
from remanso._internal.hydraulics.epanet.toolkit_codes import (
    RELATIVE_ERROR,
    UNBALANCED,
    AnalysisOption,
    LinkValue,
    NodeValue,
    TimeParameter,
)
from remanso._internal.hydraulics.run_results import RunResults, links_with_recorded_settings
from remanso._internal.hydraulics.tank_limits import tank_level_in_inp_units
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import InpFile, make_unused_id
from remanso._internal.network.model import LinkKind, LinkStatus, NodeKind
from remanso._internal.network.plan import Plan, PrvSite

MAX_CACHED_PRESSURES = 15_000_000
"""How many node pressures a process may cache, so as not to solve their load cases again."""
# EPANET's options for a snapshot.
_ACCURACY = 3e-4
_TRIALS = 40
_EXTRA_TRIALS = 10
_MAX_USABLE_ERROR = 5e-3
"""A solution that did not balance is still used if its relative error is below this."""
_FIRE_FLOW_CHANGE_M3S = 2e-4
"""With a fire, trials go on until no link's flow changes by more than this."""


@dataclass(frozen=True)
class LoadCase:
    """A load case is a step of the baseline run, with customers' demand scaled and perhaps a fire flow on top."""

    step: int
    demand_factor: float = 1.0
    hydrant: int | None = None
    """The junction that supplies the fire flow, or None if there is no fire."""
    fire_m3s: float = 0.0
    also: tuple[int, ...] = ()
    """The junctions that supply other fires at the same time."""
    also_m3s: float | None = None
    """The flow of each of those, or None if it is the same as the first fire's."""

    @property
    def fire_flow_by_junction_m3s(self) -> dict[int, float]:
        """Return the total fire flow at each junction that supplies a fire."""
        draws_m3s = {}
        if self.hydrant is not None:
            draws_m3s[self.hydrant] = self.fire_m3s
        for node in self.also:
            flow_m3s = self.fire_m3s if self.also_m3s is None else self.also_m3s
            draws_m3s[node] = draws_m3s.get(node, 0.0) + flow_m3s
        return draws_m3s

    @property
    def has_fire_or_scaled_demand(self) -> bool:
        """Return whether the case differs from the baseline's own step, by scaled demand or by a fire."""
        return self.demand_factor != 1 or self.hydrant is not None


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Snapshots are the solutions of one plan, as tables in SI with a row for each load case.

    Each site's new junction and PRV come after the network's own nodes and links. The first three fields describe
    that enlarged network, and so have no rows.
    """

    start: Ints
    end: Ints
    elevation_m: Floats
    head_m: Floats
    leak_m3s: Floats
    outflow_m3s: Floats
    """What leaves the network at each node, apart from leaks."""
    flow_m3s: Floats
    status: Ints

    @cached_property
    def pressure_m(self) -> Floats:
        """Return the pressure by load case and node."""
        return self.head_m - self.elevation_m


class SnapshotSolver:
    """A snapshot solver keeps one EPANET project open, and edits it in memory for each plan and load case.

    It must be closed, which a `with` statement does.

    Args:
        baseline: The run from which the tank levels and the states of controlled links are taken.
        open_kv_m3h_bar: The Kv of PRVs when they are wide open, by the link of an existing PRV or of a site.
            A PRV that is not listed is given no loss for being wide open.
    """

    def __init__(self, baseline: RunResults, open_kv_m3h_bar: Mapping[int, float] | None = None) -> None:
        network = baseline.network
        inp, nodes, links = network.inp, network.nodes, network.links
        self._baseline = baseline
        self._network = network
        self._project = _open_epanet_without_controls(inp)
        self._junction_count = int(nodes.is_junction.sum())
        self._adjustable = links_with_recorded_settings(network)
        self._existing_settings_m = {
            int(link): float(links.setting_m[link]) for link in np.flatnonzero(links.is_fixed_setting_prv)
        }

        self._new_node_prefix = _unused_id_prefix("~node", nodes.index)
        self._new_link_prefix = _unused_id_prefix("~link", links.index)
        self._sites: tuple[PrvSite, ...] = ()
        self._refresh_node_and_link_indices()

        self._file_demand_multiplier = field_parsing.read_numeric_inp_option(inp, 1.0, "DEMAND", "MULT") or 1.0
        # A fire's demand with no pattern would follow the default one.
        self._steady_pattern = make_unused_id("~steady", network.patterns).encode()
        self._project.call("addpattern", self._steady_pattern)
        self._fire_category_by_node: dict[int, int] = {}
        self._current_load = LoadCase(0)
        self._file_flow_change = field_parsing.read_numeric_inp_option(inp, 0.0, "FLOWCHANGE")

        self._open_kv = open_kv_m3h_bar or {}
        for link in self._open_kv:
            if links.kind[link] == LinkKind.PRV:
                self._set_prv_minor_loss_from_kv(link, link)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the EPANET project."""
        self._project.close()

    def solve(self, plan: Plan, loads: Sequence[LoadCase], warm: bool = False) -> Snapshots | None:
        """Solve a plan under each load case in turn. Return None if any of them does not converge.

        Args:
            plan: The plan, whose fixed settings are used and whose programmes are not.
            loads: The load cases.
            warm: Whether to go on from the last solution, which must be of the same layout with other settings.
        """
        if not warm:
            self._install_plan_prvs_and_closures(plan)
        self._apply_prv_settings(plan)
        solutions: list[tuple[Floats, ...]] = []
        for load in loads:
            starts_from_last_solution = warm or bool(solutions)
            follows_fire = starts_from_last_solution and self._current_load.hydrant is not None
            self._set_flow_convergence_limit(follows_fire or load.hydrant is not None)
            self._restore_baseline_step(load.step)
            self._apply_load_case_demands(load)
            if not self._solve_instant():
                return None
            solutions.append(self._read_solution())
        head, leak, outflow, flow, status = map(np.array, zip(*solutions, strict=True))
        if not np.isfinite(head).all():
            return None
        scales = self._network.scales
        return Snapshots(
            start=self._start,
            end=self._end,
            elevation_m=self._elevation_m,
            head_m=head * scales.length_m,
            leak_m3s=leak * scales.flow_m3s,
            outflow_m3s=(outflow - leak) * scales.flow_m3s,
            flow_m3s=flow * scales.flow_m3s,
            status=status.astype(np.int8),
        )

    def resize_pipes(self, diameters_m: Mapping[int, float]) -> None:
        """Give these pipes new diameters, which they keep in every later solution."""
        for link, diameter_m in diameters_m.items():
            self._project.set_link_value(link, LinkValue.DIAMETER, diameter_m / self._network.scales.diameter_m)

    def _install_plan_prvs_and_closures(self, plan: Plan) -> None:
        """Replace the previous plan's new PRVs and closed links in the EPANET project with this plan's."""
        if plan.sites != self._sites:
            self._replace_inserted_prvs(plan.sites)
        self._project.start()
        for link in plan.closures:
            self._project.set_link_value(link, LinkValue.STATUS, LinkStatus.CLOSED)

    def _apply_prv_settings(self, plan: Plan) -> None:
        """Set every PRV that has a fixed setting, to the plan's value or else to the model's."""
        link_count = len(self._network.links)
        pressure_unit_m = self._network.scales.pressure_m
        new_valve_by_link = {site.link: link_count + index for index, site in enumerate(plan.sites)}
        for link, setting_m in {**self._existing_settings_m, **plan.settings_m}.items():
            self._project.set_link_value(
                new_valve_by_link.get(link, link), LinkValue.SETTING, setting_m / pressure_unit_m
            )

    def _set_prv_minor_loss_from_kv(self, valve: int, link: int) -> None:
        """Give a PRV the minor loss of the Kv that is listed for `link`, which is its own link or its site's."""
        loss = loss_coefficient_from_kv(self._open_kv[link], float(self._network.links.diameter_m[link]))
        self._project.set_link_value(valve, LinkValue.MINOR_LOSS, loss)

    def _set_flow_convergence_limit(self, for_fire: bool) -> None:
        """Make EPANET test every link's flow for convergence when a fire starts or stops, or restore the file's limit.

        EPANET's accuracy is relative to the sum of all flows, in which a large network's fire does not show.
        """
        limit = _FIRE_FLOW_CHANGE_M3S / self._network.scales.flow_m3s if for_fire else self._file_flow_change
        self._project.call("setoption", AnalysisOption.FLOW_CHANGE, ctypes.c_double(limit))

    def _solve_instant(self) -> bool:
        """Solve the project as it stands, and return whether the solution is usable."""
        try:
            _, warning = self._project.solve()
        except EpanetError:
            return False
        if warning != UNBALANCED:
            return True
        relative_error = ctypes.c_double()
        self._project.call("getstatistic", RELATIVE_ERROR, ctypes.byref(relative_error))
        return relative_error.value < _MAX_USABLE_ERROR

    def _read_solution(self) -> tuple[Floats, ...]:
        """Return the heads, leaks, outflows, flows and statuses in the file's units, with the nodes in our order."""
        project = self._project
        return (
            project.node_values(NodeValue.HEAD)[self._epanet_node],
            project.node_values(NodeValue.EMITTER_FLOW)[self._epanet_node],
            project.node_values(NodeValue.OUTFLOW)[self._epanet_node],
            project.link_values(LinkValue.FLOW),
            project.link_values(LinkValue.STATUS),
        )

    def _apply_load_case_demands(self, load: LoadCase) -> None:
        """Scale the demands for a load case, and put its fire flows in place of the previous case's."""
        project = self._project
        multiplier = self._file_demand_multiplier * load.demand_factor
        if load.demand_factor != self._current_load.demand_factor:
            project.call("setoption", AnalysisOption.DEMAND_MULTIPLIER, ctypes.c_double(multiplier))
        previous_fires_off = dict.fromkeys(self._current_load.fire_flow_by_junction_m3s, 0.0)
        for node, flow_m3s in (previous_fires_off | load.fire_flow_by_junction_m3s).items():
            if node not in self._fire_category_by_node:
                project.call("adddemand", node + 1, ctypes.c_double(0), self._steady_pattern, b"")
                self._fire_category_by_node[node] = project.get_int("getnumdemands", node + 1)
            # EPANET applies the demand multiplier to the fire flow too.
            base_demand = flow_m3s / self._network.scales.flow_m3s / multiplier
            project.call("setbasedemand", node + 1, self._fire_category_by_node[node], ctypes.c_double(base_demand))
        self._current_load = load

    def _restore_baseline_step(self, step: int) -> None:
        """Put the patterns, the tank levels and the controlled links as they were at a step of the baseline."""
        project, network, baseline = self._project, self._network, self._baseline
        pattern_time_s = network.times.pattern_start_s + int(baseline.time_s[step])
        project.call("settimeparam", TimeParameter.PATTERN_START, ctypes.c_long(pattern_time_s))
        for tank in network.nodes.tanks:
            level = tank_level_in_inp_units(network, tank, float(baseline.pressure_m[step, tank]))
            # In EPANET the sites' junctions come before the tanks.
            project.set_node_value(tank + len(self._sites), NodeValue.TANK_LEVEL, level)
        for column in np.flatnonzero(network.links.controlled[self._adjustable]):
            link = self._adjustable[column]
            setting = baseline.setting[step, column]
            kind = network.links.kind[link]
            # A valve that is fixed open or closed reports no setting, and a GPV's setting is its curve.
            if kind == LinkKind.PUMP or (setting and LinkKind.PUMP < kind < LinkKind.GPV):
                project.set_link_value(link, LinkValue.SETTING, setting)
            else:
                open_or_closed = min(baseline.status[step, link], LinkStatus.OPEN)
                project.set_link_value(link, LinkValue.STATUS, open_or_closed)

    def _replace_inserted_prvs(self, sites: tuple[PrvSite, ...]) -> None:
        """Take the previous plan's new PRVs out of the project, and put these in."""
        self._project.call("closeH")
        self._remove_inserted_prvs()
        for index, site in enumerate(sites):
            self._add_junction_and_prv(index, site)
        self._sites = sites
        self._refresh_node_and_link_indices()
        for site in sites:
            self._set_link_ends(site.link, self._start[site.link], self._end[site.link])
        self._project.reopen_hydraulic_solver()

    def _remove_inserted_prvs(self) -> None:
        """Join each site's link to its original nodes again, and delete the PRVs and junctions that were added."""
        links = self._network.links
        for site in self._sites:
            self._set_link_ends(site.link, int(links.start[site.link]), int(links.end[site.link]))
        for index in reversed(range(len(self._sites))):
            self._project.call("deletelink", len(links) + index + 1, 0)
            self._project.call("deletenode", self._junction_count + index + 1, 0)

    def _add_junction_and_prv(self, index: int, site: PrvSite) -> None:
        """Add a site's junction, and a PRV between it and the site's node. The site's link is not moved here."""
        project, network, scales = self._project, self._network, self._network.scales
        junction_id = f"{self._new_node_prefix}{index}".encode()
        junction = project.get_int("addnode", junction_id, NodeKind.JUNCTION) - 1
        project.set_node_value(
            junction, NodeValue.ELEVATION, network.nodes.elevation_m[site.adjacent_node] / scales.length_m
        )

        valve_id = f"{self._new_link_prefix}{index}".encode()
        node_id = network.nodes.id_as_in_inp_file(site.adjacent_node).encode("latin-1")
        ends = (node_id, junction_id) if site.at_upstream_end else (junction_id, node_id)
        valve = project.get_int("addlink", valve_id, LinkKind.PRV, *ends) - 1
        project.set_link_value(valve, LinkValue.DIAMETER, network.links.diameter_m[site.link] / scales.diameter_m)
        project.set_link_value(valve, LinkValue.INITIAL_SETTING, 1.0)
        if site.link in self._open_kv:
            self._set_prv_minor_loss_from_kv(valve, site.link)

    def _set_link_ends(self, link: int, start: int, end: int) -> None:
        """Join a link to two nodes, which are given in our order."""
        self._project.call("setlinknodes", link + 1, int(self._epanet_node[start]) + 1, int(self._epanet_node[end]) + 1)

    def _refresh_node_and_link_indices(self) -> None:
        """Work out EPANET's index and the elevation of each node, and the ends of each link, for the current sites.

        EPANET puts new junctions before the tanks. We put them last, so that no other node moves.
        """
        nodes, links = self._network.nodes, self._network.links
        site_count = len(self._sites)
        existing_nodes = np.arange(len(nodes))
        existing_nodes[self._junction_count :] += site_count
        new_junctions = self._junction_count + np.arange(site_count)
        self._epanet_node = np.concatenate([existing_nodes, new_junctions])

        site_nodes = np.array([site.adjacent_node for site in self._sites], dtype=int)
        self._elevation_m = np.concatenate([nodes.elevation_m, nodes.elevation_m[site_nodes]])
        # Each new PRV begins with both ends at its site's node, and one of them is then moved to the new junction.
        start = np.concatenate([links.start, site_nodes])
        end = np.concatenate([links.end, site_nodes])
        for index, site in enumerate(self._sites):
            junction = len(nodes) + index
            valve = len(links) + index
            if start[site.link] == site.adjacent_node:
                start[site.link] = junction
            else:
                end[site.link] = junction
            if site.at_upstream_end:
                end[valve] = junction
            else:
                start[valve] = junction
        self._start = start
        self._end = end


def _open_epanet_without_controls(inp: InpFile) -> EpanetProject:
    """Open a model for solving single instants, with no controls, rules or quality analysis."""
    # EPANET does not renumber its trace node when a junction is added, and then refuses to delete that one.
    quality_options = [line for line in inp.rows("OPTIONS") if line.starts_with_keywords("QUAL")]
    project = EpanetProject(inp.with_lines_commented_out(inp.rows("CONTROLS", "RULES") + quality_options))
    project.call("setoption", AnalysisOption.ACCURACY, ctypes.c_double(_ACCURACY))
    project.call("setoption", AnalysisOption.TRIALS, ctypes.c_double(_TRIALS))
    project.call("setoption", AnalysisOption.EXTRA_TRIALS, ctypes.c_double(_EXTRA_TRIALS))
    return project


def _unused_id_prefix(wanted: str, ids: Iterable[str]) -> str:
    """Return the wanted prefix, with a number after it if any of these IDs begins with it."""
    return make_unused_id(wanted, (element_id[: len(wanted)] for element_id in ids))
