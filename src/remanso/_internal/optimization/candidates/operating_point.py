"""What a tuned plan leaves to work with: spare pressure, flows, and what changing them is worth."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, LinkStatus
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.candidates.candidate_sites import CandidateSites
from remanso._internal.optimization.evaluation.linearisation import Linearisation
from remanso._internal.optimization.problem import Problem

_STILL_M3S = 1e-6


class OperatingPoint:
    """Everything here is numbered as the network's own nodes and links."""

    def __init__(self, streets: CandidateSites, brief: Problem, trial: Linearisation) -> None:
        self.streets, self.network, self.brief, self.trial, self.plan = (
            streets,
            streets.network,
            brief,
            trial,
            trial.plan,
        )
        nodes, links, snapshots = self.network.nodes, self.network.links, trial.snapshots
        self.pressure_m = snapshots.pressure_m[:, : len(nodes)]
        self.head_m = snapshots.head_m[:, : len(nodes)]
        self.flow_m3s = snapshots.flow_m3s[:, : len(links)]
        self.mean_flow_m3s: Floats = trial.bounds.weight @ self.flow_m3s
        self.supply_m3s = max(float(np.maximum(-snapshots.outflow_m3s, 0).sum(axis=1).max()), 1e-9)
        self.worth: Floats = trial.bounds.weight @ trial.sensitivity.leak_slope[:, : len(nodes)]
        """m³/s saved per metre taken off each node."""
        status = snapshots.status[:, : len(links)]
        self.is_open: Mask = (status != LinkStatus.CLOSED).any(axis=0)
        self.regulates: Mask = (links.kind == LinkKind.PRV) & (status == LinkStatus.ACTIVE).any(axis=0)
        self.regulates[[site.link for site in self.plan.sites]] = True
        self.passable: Mask = self.is_open & ~self.regulates
        self.can_hold_valve: Mask = streets.can_hold_valve & ~self.regulates
        self.can_close: Mask = streets.can_close & ~self.regulates
        self.movable_sites = [site for site in self.plan.sites if site.link not in brief.wishes.valves]
        self.movable_closures = np.array(sorted(self.plan.closures - brief.wishes.closures), dtype=int)
        forward = self.mean_flow_m3s >= -_STILL_M3S
        self.upstream: Ints = np.where(forward, links.start, links.end)
        self.downstream: Ints = np.where(forward, links.end, links.start)
        for site in self.plan.sites:
            self.upstream[site.link], self.downstream[site.link] = site.upstream, site.downstream

    @cached_property
    def spare_m(self) -> Floats:
        """How far each node's head could fall before it, or a PRV that it feeds, had too little."""
        spare = np.where(self.network.nodes.is_junction, (self.pressure_m - self.trial.bounds.floor_m).min(axis=0), 0.0)
        valves = np.flatnonzero(self.regulates & self.is_open)
        drop = (self.head_m[:, self.upstream[valves]] - self.head_m[:, self.downstream[valves]]).min(axis=0)
        is_new = self.network.links.kind[valves] != LinkKind.PRV
        np.minimum.at(spare, self.upstream[valves], drop - self.brief.least_drop_m * is_new)
        return np.maximum(spare, 0)

    @cached_property
    def spare_downstream_m(self) -> Floats:
        """The least spare pressure of each node and of all that draw most of their water through it."""
        links = np.flatnonzero(self.passable)
        links = links[np.argsort(np.abs(self.mean_flow_m3s[links]).round(6), kind="stable")]
        parent = np.arange(len(self.spare_m))
        parent[self.downstream[links]] = self.upstream[links]
        own_feed = np.append(self.downstream[self.regulates], np.flatnonzero(~self.network.nodes.is_junction))
        fed_otherwise = np.setdiff1d(own_feed, self.trial.bounds.stores)
        parent[fed_otherwise] = fed_otherwise
        spare = self.spare_m.copy()
        for _ in range(len(spare).bit_length()):
            np.minimum.at(spare, parent, spare.copy())
            parent = parent[parent]
        return spare

    @cached_property
    def zones(self) -> Ints:
        return connectivity.components(self.network, self.passable)

    @property
    def reroutes(self) -> bool:
        links, closed = self.network.links, self.movable_closures
        return bool(len(closed) and (self.zones[links.start[closed]] == self.zones[links.end[closed]]).any())

    @cached_property
    def worth_of_flow(self) -> Floats:
        """m³/s of leakage added per m³/s forced along each link, by instant, once the settings have adjusted."""
        trial, (instants, count) = self.trial, self.pressure_m.shape
        worth = trial.bounds.weight[:, None] * trial.sensitivity.leak_slope
        worth[:, :count] -= trial.leak_per_metre * trial.ahead.step.price[: instants * count].reshape(instants, count)
        return trial.sensitivity.worth_of_flow(worth)[:, : len(self.network.links)]

    def bordering(self, site: PrvSite) -> Ints:
        """The closures of this valve's zone."""
        links, closed, inside = self.network.links, self.movable_closures, self.zones == self.zones[site.downstream]
        return np.asarray(closed[inside[links.start[closed]] | inside[links.end[closed]]])

    def with_valve(self, plan: Plan, link: int, upstream: int, head_m: float) -> Plan | None:
        site = self.streets.site(plan, link, upstream)
        return plan.changed(add={site: self.setting_for(site, head_m)}) if site else None

    def setting_for(self, site: PrvSite, head_m: float) -> float:
        return max(head_m - float(self.network.nodes.elevation_m[site.node]), self.brief.least_setting_m)
