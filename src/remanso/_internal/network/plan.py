"""This module defines a plan of PRVs, closures and settings, and writes a plan into the user's model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.network.geometry import link_vertices, read_node_coordinates
from remanso._internal.network.inp.document import InpLine, make_inp_row, make_unused_id
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import Network
from remanso._internal.network.prv_programme import PrvProgramme, prv_programme_to_inp_controls

WIDE_OPEN_M = 5000.0
"""A setting that no inlet pressure reaches, so that a PRV with it stays wide open."""
_DRAWN_OFFSET_SHARE = 0.15
"""How far a new junction is drawn along its pipe, as a share of the pipe's nearest segment."""


@dataclass(frozen=True, order=True)
class PrvSite:
    """A site places a new PRV in a link, through which water goes from node `upstream` to node `downstream`."""

    link: int
    upstream: int
    downstream: int
    at_upstream_end: bool = False

    @property
    def adjacent_node(self) -> int:
        """Return the node that the valve stands beside, whose elevation its setting refers to."""
        return self.upstream if self.at_upstream_end else self.downstream


PlanLayout = tuple[tuple[PrvSite, ...], frozenset[int]]
"""A plan's sites and closed links, without its settings."""


@dataclass(frozen=True)
class Plan:
    """A plan lists the PRVs to add, the links to close and the settings to apply. The empty plan changes nothing."""

    sites: tuple[PrvSite, ...] = ()
    closures: frozenset[int] = frozenset()
    """The links to close."""
    settings_m: Mapping[int, float] = field(default_factory=dict)
    """The outlet pressure by link, for each site and for each existing PRV that is reset."""
    programmes: Mapping[int, PrvProgramme] = field(default_factory=dict)
    """The programme by link, for the valves whose setting changes. Their entry in `settings_m` is the highest."""
    meters: frozenset[int] = frozenset()
    """The links that get a flow meter at the boundary of a DMA."""

    @property
    def layout(self) -> PlanLayout:
        """Return the sites and closures, which identify the plan apart from its settings."""
        return self.sites, self.closures

    @property
    def existing_prvs_to_reset(self) -> list[int]:
        """Return the existing PRVs to which the plan gives a new setting."""
        return sorted(self.settings_m.keys() - {site.link for site in self.sites})

    @property
    def changes_hydraulics(self) -> bool:
        """Return whether the plan sets a valve or closes a link. Meters alone change no flow."""
        return bool(self.settings_m or self.closures)

    @property
    def links_needing_meters(self) -> frozenset[int]:
        """Return the links that need a flow meter, for a DMA or for a flow-modulated PRV."""
        controller_meters = [programme.curve.metered for programme in self.programmes.values() if programme.curve]
        return self.meters.union(*controller_meters)

    def with_fixed_prv_settings(self, settings_m: Mapping[int, float]) -> Plan:
        """Return the plan with these fixed settings in place of all its settings and programmes."""
        return Plan(self.sites, self.closures, settings_m, meters=self.meters)

    def with_prv_programmes(self, programmes: Mapping[int, PrvProgramme]) -> Plan:
        """Return the plan with these programmes in place of its own. The other valves keep their settings."""
        highest_m = {link: programme.highest_setting_m for link, programme in programmes.items()}
        return replace(self, settings_m={**self.settings_m, **highest_m}, programmes=programmes)

    def with_settings_at_time(self, time_s: int, clock_start_s: int) -> Plan:
        """Return the plan with every valve fixed at the setting that it has `time_s` after the start of the run."""
        current_m = {link: programme.setting_at(time_s, clock_start_s) for link, programme in self.programmes.items()}
        return self.with_fixed_prv_settings({**self.settings_m, **current_m})

    def with_prvs_and_closures_changed(
        self,
        add: Mapping[PrvSite, float] | None = None,
        remove: Iterable[PrvSite] = (),
        close: Iterable[int] = (),
        reopen: Iterable[int] = (),
    ) -> Plan:
        """Return the plan with some PRVs and closures added or taken away.

        Args:
            add: The new sites, each with its setting in metres.
            remove: The sites to take away, with their settings.
            close: The links to close.
            reopen: The closures to take away.
        """
        added = add or {}
        removed = set(remove)
        removed_links = {site.link for site in removed}
        kept_settings_m = {link: setting for link, setting in self.settings_m.items() if link not in removed_links}
        added_settings_m = {site.link: setting for site, setting in added.items()}
        return replace(
            self,
            sites=tuple(sorted((set(self.sites) - removed) | set(added))),
            closures=(self.closures - set(reopen)) | set(close),
            settings_m=kept_settings_m | added_settings_m,
        )


@dataclass(frozen=True, eq=False)
class PlannedNetwork:
    """A planned network has a plan built into it, and knows the positions of the old elements and the new valves."""

    network: Network
    node_positions: list[int]
    """The position in this network of each node of the original one."""
    link_positions: list[int]
    """The position in this network of each link of the original one."""
    valves: list[int]
    """The position in this network of each site's PRV."""

    def find_prv_for_original_link(self, plan: Plan, link: int) -> int:
        """Return the position of the PRV, new or existing, that holds the plan's setting for an original link."""
        site_links = [site.link for site in plan.sites]
        if link in site_links:
            return self.valves[site_links.index(link)]
        return self.link_positions[link]


def apply_plan_to_network(network: Network, plan: Plan) -> PlannedNetwork:
    """Write a plan into the network's .inp text, and return the network that results."""
    nodes, links = network.nodes, network.links
    xy = read_node_coordinates(network)
    initial_settings_m = plan.with_settings_at_time(0, network.times.clock_start_s).settings_m
    editor = _PlanInpEditor(network)

    valve_ids = []
    for number, site in enumerate(plan.sites, start=1):
        valve_ids.append(editor.insert_prv_in_link(site, number, initial_settings_m[site.link], xy))
    for link in plan.existing_prvs_to_reset:
        editor.change_existing_prv_setting(link, initial_settings_m[link])
    for link in sorted(plan.closures):
        editor.close_link(link)
    valve_id_by_link = {site.link: valve_id for site, valve_id in zip(plan.sites, valve_ids, strict=True)}
    for link, programme in plan.programmes.items():
        editor.add_prv_programme_controls(valve_id_by_link.get(link, links.id_as_in_inp_file(link)), programme)

    planned = editor.build()
    node_positions = [planned.nodes.index[node_id] for node_id in nodes.index]
    link_positions = [planned.links.index[link_id] for link_id in links.index]
    valve_positions = [planned.links.index[valve_id] for valve_id in valve_ids]
    return PlannedNetwork(planned, node_positions, link_positions, valve_positions)


class _PlanInpEditor:
    """An editor collects the rows that a plan changes in a network's text, and those that it adds."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._status_rows = {line.tokens[0]: line for line in network.inp.rows("STATUS")}
        self._changes: dict[InpLine, InpLine] = {}
        self._added: dict[str, list[InpLine]] = {
            section: [] for section in ("JUNCTIONS", "VALVES", "COORDINATES", "STATUS", "CONTROLS")
        }

    def insert_prv_in_link(self, site: PrvSite, number: int, setting_m: float, xy: Floats) -> str:
        """End the site's link at a new junction, and join that to the old node with a PRV. Return the PRV's ID."""
        nodes, links, scales = self._network.nodes, self._network.links, self._network.scales
        valve_id = make_unused_id(f"VRP-{number}", links.index)
        junction_id = make_unused_id(f"N-VRP-{number}", nodes.index)

        link_row = links.rows[site.link]
        node_column = 1 if links.start[site.link] == site.adjacent_node else 2
        self._changes[link_row] = link_row.with_field_replaced(node_column, junction_id)

        elevation = nodes.elevation_m[site.adjacent_node] / scales.length_m
        self._added["JUNCTIONS"].append(make_inp_row(junction_id, elevation, 0, marked=True))

        node_id = nodes.id_as_in_inp_file(site.adjacent_node)
        ends = (node_id, junction_id) if site.at_upstream_end else (junction_id, node_id)
        diameter = links.diameter_m[site.link] / scales.diameter_m
        setting = setting_m / scales.pressure_m
        self._added["VALVES"].append(make_inp_row(valve_id, *ends, diameter, "PRV", setting, 0, marked=True))

        position = _new_prv_junction_coordinates(self._network, xy, site)
        if position is not None:
            self._added["COORDINATES"].append(make_inp_row(junction_id, *position))
        return valve_id

    def change_existing_prv_setting(self, link: int, setting_m: float) -> None:
        """Change an existing PRV's setting in [VALVES], and in any row of [STATUS] that overrides it."""
        links = self._network.links
        setting = setting_m / self._network.scales.pressure_m
        self._changes[links.rows[link]] = links.rows[link].with_field_replaced(5, setting)
        if status_row := self._status_rows.get(links.id_as_in_inp_file(link)):
            self._changes[status_row] = status_row.with_field_replaced(1, setting)

    def close_link(self, link: int) -> None:
        """Close a link in [STATUS], in place of any status that it has there."""
        link_id = self._network.links.id_as_in_inp_file(link)
        if status_row := self._status_rows.get(link_id):
            self._changes[status_row] = status_row.commented_out()
        self._added["STATUS"].append(make_inp_row(link_id, "Closed", marked=True))

    def add_prv_programme_controls(self, valve_id: str, programme: PrvProgramme) -> None:
        """Add the controls that make a PRV follow its programme."""
        self._added["CONTROLS"] += prv_programme_to_inp_controls(valve_id, programme, self._network)

    def build(self) -> Network:
        """Return the network with all the edits made."""
        inp = self._network.inp.with_lines_replaced(self._changes)
        for section, rows in self._added.items():
            inp = inp.with_rows_added(section, rows)
        return parse_inp_network(inp)


def _new_prv_junction_coordinates(network: Network, xy: Floats, site: PrvSite) -> Floats | None:
    """Return a point a little way along the pipe, so that the valve can be seen and picked in EPANET.

    Return None if the node beside the valve has no coordinates.
    """
    node_xy = xy[site.adjacent_node]
    far_node = site.upstream + site.downstream - site.adjacent_node
    towards_xy = xy[far_node]
    if vertices := link_vertices(network, site.link):
        is_at_start = network.links.start[site.link] == site.adjacent_node
        towards_xy = np.array(vertices[0] if is_at_start else vertices[-1])
    if np.isnan(node_xy).any():
        return None
    position: Floats = node_xy + _DRAWN_OFFSET_SHARE * np.nan_to_num(towards_xy - node_xy)
    return position
