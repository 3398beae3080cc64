"""What a tuned plan leaves to work with: spare pressure, flows, and the places where works can go."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from remanso.arrays import Floats, Ints, Mask
from remanso.design.brief import Brief
from remanso.design.tuning import Trial
from remanso.network import graph
from remanso.network.model import LinkKind, Network, Status
from remanso.network.plan import Plan, Site
from remanso.network.topology import reachable

_STILL_M3S = 1e-6


class Situation:
    """Everything here is numbered as the network's own nodes and links."""

    def __init__(self, network: Network, brief: Brief, trial: Trial) -> None:
        self.network, self.brief, self.trial, self.plan = network, brief, trial, trial.plan
        nodes, links, snapshots = network.nodes, network.links, trial.snapshots
        self.pressure_m = snapshots.pressure_m[:, : len(nodes)]
        self.head_m = snapshots.head_m[:, : len(nodes)]
        self.flow_m3s = snapshots.flow_m3s[:, : len(links)]
        self.mean_flow_m3s: Floats = trial.loads.weight @ self.flow_m3s
        self.worth: Floats = trial.loads.weight @ trial.sensitivity.leak_slope[:, : len(nodes)]
        """m³/s saved per metre taken off each node."""
        status = snapshots.status[:, : len(links)]
        self.is_open: Mask = (status != Status.CLOSED).any(axis=0)
        self.regulates: Mask = (links.kind == LinkKind.PRV) & (status == Status.ACTIVE).any(axis=0)
        self.regulates[[site.link for site in self.plan.sites]] = True
        self._is_plain = (links.is_pipe | (links.kind == LinkKind.TCV)) & ~links.controlled & ~links.always_closed
        self.can_hold_valve: Mask = self._is_plain & ~self.regulates
        self.can_close: Mask = self.can_hold_valve & (links.kind != LinkKind.CHECK_PIPE)
        forward = self.mean_flow_m3s >= -_STILL_M3S
        self.upstream: Ints = np.where(forward, links.start, links.end)
        self.downstream: Ints = np.where(forward, links.end, links.start)
        for site in self.plan.sites:
            self.upstream[site.link], self.downstream[site.link] = site.upstream, site.downstream

    @cached_property
    def spare_m(self) -> Floats:
        """How far each node's head could fall before it, or a PRV that it feeds, had too little."""
        spare = np.where(self.network.nodes.is_junction, self.pressure_m.min(axis=0) - self.trial.loads.floor_m, 0.0)
        valves = np.flatnonzero(self.regulates & self.is_open)
        drop = (self.head_m[:, self.upstream[valves]] - self.head_m[:, self.downstream[valves]]).min(axis=0)
        is_new = self.network.links.kind[valves] != LinkKind.PRV
        np.minimum.at(spare, self.upstream[valves], drop - self.brief.least_drop_m * is_new)
        return np.maximum(spare, 0)

    @cached_property
    def spare_downstream_m(self) -> Floats:
        """The least spare pressure of each node and of all that draw most of their water through it."""
        links = np.flatnonzero(self.is_open & ~self.regulates)
        links = links[np.argsort(np.abs(self.mean_flow_m3s[links]).round(6), kind="stable")]
        parent = np.arange(len(self.spare_m))
        parent[self.downstream[links]] = self.upstream[links]
        own_feed = np.append(self.downstream[self.regulates], np.flatnonzero(~self.network.nodes.is_junction))
        fed_otherwise = np.setdiff1d(own_feed, self.trial.loads.stores)
        parent[fed_otherwise] = fed_otherwise
        spare = self.spare_m.copy()
        for _ in range(len(spare).bit_length()):
            np.minimum.at(spare, parent, spare.copy())
            parent = parent[parent]
        return spare

    @cached_property
    def zones(self) -> Ints:
        return graph.components(self.network, self.is_open & ~self.regulates)

    @cached_property
    def worth_of_flow(self) -> Floats:
        """m³/s of leakage added per m³/s forced along each link, by instant, once the settings have adjusted."""
        trial, (instants, count) = self.trial, self.pressure_m.shape
        worth = trial.loads.weight[:, None] * trial.sensitivity.leak_slope
        worth[:, :count] -= trial.leak_per_metre * trial.step.price[: instants * count].reshape(instants, count)
        return trial.sensitivity.worth_of_flow(worth)[:, : len(self.network.links)]

    @cached_property
    def _valve_ends(self) -> dict[str, set[int]]:
        links = self.network.links
        reducing, holding = links.kind == LinkKind.PRV, np.isin(links.kind, (LinkKind.PSV, LinkKind.FCV))
        return {
            "outlets": set(links.end[reducing].tolist()),
            "inlets": set(links.start[reducing | holding].tolist()),
        }

    def site(self, plan: Plan, link: int, upstream: int) -> Site | None:
        """A PRV in this link, at an end where EPANET accepts one beside the plan's others."""
        network = self.network
        downstream = int(network.links.start[link] + network.links.end[link]) - int(upstream)
        backwards = network.links.kind[link] == LinkKind.CHECK_PIPE and upstream != network.links.start[link]
        if backwards or not self._is_plain[link]:
            return None
        if not network.nodes.is_junction[downstream] or any(site.link == link for site in plan.sites):
            return None
        outlets = self._valve_ends["outlets"] | {site.node for site in plan.sites if not site.at_upstream_end}
        inlets = self._valve_ends["inlets"] | {site.node for site in plan.sites if site.at_upstream_end}
        if network.is_surveyed[downstream] and downstream not in outlets and downstream not in inlets:
            return Site(int(link), int(upstream), downstream)
        if network.is_surveyed[upstream] and upstream not in outlets:
            return Site(int(link), int(upstream), downstream, at_upstream_end=True)
        return None

    def setting_for(self, site: Site, head_m: float) -> float:
        return max(head_m - float(self.network.nodes.elevation_m[site.node]), self.brief.least_setting_m)

    def keeps_everyone_supplied(self, plan: Plan) -> bool:
        return bool((self.reached(plan) >= self._reached_now).all())

    @cached_property
    def _reached_now(self) -> Mask:
        return self.reached(self.plan)

    def reached(self, plan: Plan, without: Ints | None = None) -> Mask:
        """The nodes that water can get to, passing one-way links only forwards."""
        links = self.network.links
        start, end = links.start.copy(), links.end.copy()
        one_way = np.isin(links.kind, (LinkKind.CHECK_PIPE, LinkKind.PUMP, LinkKind.PSV)) | links.is_fixed_prv
        for site in plan.sites:
            start[site.link], end[site.link], one_way[site.link] = site.upstream, site.downstream, True
        through = ~links.always_closed
        through[list(plan.closures)] = False
        if without is not None:
            through[without] = False
        both = through & ~one_way
        tails, heads = np.append(start[through], end[both]), np.append(end[through], start[both])
        return reachable(len(self.network.nodes), tails, heads, np.flatnonzero(~self.network.nodes.is_junction))
