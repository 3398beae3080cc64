"""A plan as a value, and the user's file with the plan written into it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.network.geometry import bends, coordinates
from remanso._internal.network.inp.document import Line, row, unused_id
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import Network
from remanso._internal.network.prv_programme import Programme, control_rows

WIDE_OPEN_M = 5000.0
"""A setting that no inlet reaches."""
_SHARE_OF_SEGMENT = 0.15


@dataclass(frozen=True, order=True)
class PrvSite:
    """A new PRV in a link, through which water goes from node `upstream` to node `downstream`."""

    link: int
    upstream: int
    downstream: int
    at_upstream_end: bool = False

    @property
    def node(self) -> int:
        """The junction that the valve stands beside, whose elevation its setting refers to."""
        return self.upstream if self.at_upstream_end else self.downstream


Layout = tuple[tuple[PrvSite, ...], frozenset[int]]


@dataclass(frozen=True)
class Plan:
    sites: tuple[PrvSite, ...] = ()
    closures: frozenset[int] = frozenset()
    settings_m: Mapping[int, float] = field(default_factory=dict)
    """Outlet pressure by link: of each site, and of each existing PRV that is reset."""
    programmes: Mapping[int, Programme] = field(default_factory=dict)
    """Of the valves whose setting changes. Their entry in `settings_m` is the highest."""
    meters: frozenset[int] = frozenset()

    @property
    def layout(self) -> Layout:
        return self.sites, self.closures

    @property
    def resets(self) -> list[int]:
        return sorted(self.settings_m.keys() - {site.link for site in self.sites})

    @property
    def changes_hydraulics(self) -> bool:
        return bool(self.settings_m or self.closures)

    @property
    def metered(self) -> frozenset[int]:
        """The links that need a flow meter, for a sector or for a controller."""
        return self.meters.union(*(item.curve.metered for item in self.programmes.values() if item.curve))

    def with_settings(self, settings_m: Mapping[int, float]) -> Plan:
        return Plan(self.sites, self.closures, settings_m, meters=self.meters)

    def with_programmes(self, programmes: Mapping[int, Programme]) -> Plan:
        highest_m = {link: programme.highest_m for link, programme in programmes.items()}
        return replace(self, settings_m={**self.settings_m, **highest_m}, programmes=programmes)

    def held_at(self, time_s: int, clock_start_s: int) -> Plan:
        """The plan with every valve fixed at its setting of that time."""
        now = {link: programme.setting_at(time_s, clock_start_s) for link, programme in self.programmes.items()}
        return self.with_settings({**self.settings_m, **now})

    def changed(
        self,
        add: Mapping[PrvSite, float] | None = None,
        remove: Iterable[PrvSite] = (),
        close: Iterable[int] = (),
        reopen: Iterable[int] = (),
    ) -> Plan:
        add, remove = add or {}, set(remove)
        gone = {site.link for site in remove}
        settings = {link: setting for link, setting in self.settings_m.items() if link not in gone}
        return replace(
            self,
            sites=tuple(sorted((set(self.sites) - remove) | set(add))),
            closures=(self.closures - set(reopen)) | set(close),
            settings_m=settings | {site.link: setting for site, setting in add.items()},
        )


@dataclass(frozen=True, eq=False)
class PlannedNetwork:
    """A network with a plan built into it, and where the old elements and the new valves now stand in it."""

    network: Network
    node_of: list[int]
    link_of: list[int]
    valves: list[int]
    """The link of each site's PRV."""

    def prv_of(self, plan: Plan, link: int) -> int:
        """The PRV that holds the plan's setting for this link."""
        sites = [site.link for site in plan.sites]
        return self.valves[sites.index(link)] if link in sites else self.link_of[link]


def apply_plan(network: Network, plan: Plan) -> PlannedNetwork:
    nodes, links, scales = network.nodes, network.links, network.scales
    changes: dict[Line, Line] = {}
    added: dict[str, list[Line]] = {"JUNCTIONS": [], "VALVES": [], "COORDINATES": [], "STATUS": []}
    names, xy, first_m = [], coordinates(network), plan.held_at(0, network.times.clock_start_s).settings_m
    for number, site in enumerate(plan.sites, start=1):
        valve, junction = unused_id(f"VRP-{number}", links.index), unused_id(f"N-VRP-{number}", nodes.index)
        names.append(valve)
        beside = nodes.raw_id(site.node)
        ends = (beside, junction) if site.at_upstream_end else (junction, beside)
        line = links.rows[site.link]
        changes[line] = line.with_token(1 if links.start[site.link] == site.node else 2, junction)
        diameter, setting = links.diameter_m[site.link] / scales.diameter_m, first_m[site.link]
        added["JUNCTIONS"].append(row(junction, nodes.elevation_m[site.node] / scales.length_m, 0, marked=True))
        added["VALVES"].append(row(valve, *ends, diameter, "PRV", setting / scales.pressure_m, 0, marked=True))
        added["COORDINATES"] += _position(network, xy, site, junction)
    overrides = {line.tokens[0]: line for line in network.inp.rows("STATUS")}
    for link in plan.resets:
        setting = first_m[link] / scales.pressure_m
        changes[links.rows[link]] = links.rows[link].with_token(5, setting)
        if override := overrides.get(links.raw_id(link)):
            changes[override] = override.with_token(1, setting)
    for link in sorted(plan.closures):
        if override := overrides.get(links.raw_id(link)):
            changes[override] = override.commented()
        added["STATUS"].append(row(links.raw_id(link), "Closed", marked=True))
    new_ids = {site.link: name for site, name in zip(plan.sites, names, strict=True)}
    added["CONTROLS"] = [
        line
        for link, programme in plan.programmes.items()
        for line in control_rows(new_ids.get(link, links.raw_id(link)), programme, network)
    ]
    inp = network.inp.replaced(changes)
    for section, rows in added.items():
        inp = inp.extended(section, rows)
    built = parse(inp)
    return PlannedNetwork(
        built,
        [built.nodes.index[name] for name in nodes.index],
        [built.links.index[name] for name in links.index],
        [built.links.index[name] for name in names],
    )


def _position(network: Network, xy: Floats, site: PrvSite, junction: str) -> list[Line]:
    """A little way along the pipe, so that the valve can be seen and picked in EPANET."""
    here, towards = xy[site.node], xy[site.upstream + site.downstream - site.node]
    if vertices := bends(network, site.link):
        towards = np.array(vertices[0 if network.links.start[site.link] == site.node else -1])
    if np.isnan(here).any():
        return []
    return [row(junction, *(here + _SHARE_OF_SEGMENT * np.nan_to_num(towards - here)))]
