"""Where works may go, and whom they would cut off. None of it depends on pressures."""

from __future__ import annotations

import numpy as np

from remanso._internal.arrays import Ints, Mask
from remanso._internal.inputs.wishes import Wishes
from remanso._internal.network import graph
from remanso._internal.network.model import LinkKind, Network
from remanso._internal.network.plan import Plan, Site
from remanso._internal.network.topology import label_components, reached_from


class Streets:
    def __init__(self, network: Network, wishes: Wishes, keeps_tanks: bool) -> None:
        self.network = network
        links, count = network.links, len(network.nodes)
        self.can_hold_valve: Mask = links.is_plain.copy()
        self.can_hold_valve[list(wishes.no_valve | wishes.closures)] = False
        self.can_close: Mask = links.is_closable.copy()
        self.can_close[list(wishes.keep_open)] = False
        self.has_gate = wishes.has_gate(network)
        self.street = _streets(network)
        reducing = links.kind == LinkKind.PRV
        self._outlets = set(links.end[reducing].tolist())
        self._inlets = set(links.start[reducing | np.isin(links.kind, (LinkKind.PSV, LinkKind.FCV))].tolist())

        # Two arcs a link, and one from a root to each source. A barred arc is bent back to the root.
        sources = np.flatnonzero(~network.nodes.is_junction)
        tails = np.concatenate([links.start, links.end, np.full(len(sources), count)])
        order = np.argsort(tails, kind="stable")
        self._heads = np.concatenate([links.end, links.start, sources])[order].astype(np.int32)
        self._first = np.searchsorted(tails[order], np.arange(count + 2)).astype(np.int32)
        self._arc = np.argsort(order)[: 2 * len(links)].reshape(2, -1)
        self._heads[np.append(self._arc[:, links.always_closed], self._arc[1, links.is_one_way])] = count
        self._reached_today = self.reached(Plan())
        tanks = network.nodes.tanks if keeps_tanks else network.nodes.tanks[:0]
        self._kept_tanks = tanks[self._serving(Plan(closures=wishes.closures))[tanks]]

    def site(self, plan: Plan, link: int, upstream: int, beside: int | None = None) -> Site | None:
        """A PRV in this link, at an end where EPANET accepts one beside the plan's others."""
        network, link, upstream = self.network, int(link), int(upstream)
        downstream = int(network.links.start[link] + network.links.end[link]) - upstream
        backwards = network.links.kind[link] == LinkKind.CHECK_PIPE and upstream != network.links.start[link]
        if backwards or not self.can_hold_valve[link] or link in plan.closures:
            return None
        if not network.nodes.is_junction[downstream] or any(site.link == link for site in plan.sites):
            return None
        outlets = self._outlets | {site.node for site in plan.sites if not site.at_upstream_end}
        inlets = self._inlets | {site.node for site in plan.sites if site.at_upstream_end}
        if beside != upstream and network.is_surveyed[downstream] and downstream not in outlets | inlets:
            return Site(link, upstream, downstream)
        if beside != downstream and network.is_surveyed[upstream] and upstream not in outlets:
            return Site(link, upstream, downstream, at_upstream_end=True)
        return None

    def cut_off(self, plan: Plan) -> Mask:
        return self._reached_today & ~self.reached(plan)

    def supplies_everyone(self, plan: Plan) -> bool:
        """A tank that is shut off never ends lower, so no rule of a run would miss it."""
        has_tanks = not len(self._kept_tanks) or bool(self._serving(plan)[self._kept_tanks].all())
        return has_tanks and not self.cut_off(plan).any()

    def _serving(self, plan: Plan) -> Mask:
        """The nodes from which water can get to a customer."""
        links = self.network.links
        forwards = ~links.always_closed
        forwards[list(plan.closures)] = False
        backwards = forwards & ~links.is_one_way
        for site in plan.sites:
            (backwards if site.upstream == links.start[site.link] else forwards)[site.link] = False
        # Upstream from the customers, so each link is passed against its water.
        return graph.reachable(self.network, self.network.base_demand_m3s > 0, backwards, forwards)

    def reached(self, plan: Plan, without: Ints | None = None) -> Mask:
        """The nodes that water can get to, passing one-way links only forwards."""
        root, heads, start = len(self.network.nodes), self._heads.copy(), self.network.links.start
        heads[self._arc[:, list(plan.closures)]] = root
        if without is not None:
            heads[self._arc[:, without]] = root
        for site in plan.sites:
            heads[self._arc[int(site.upstream == start[site.link]), site.link]] = root
        return reached_from(root, self._first, heads)[:root]


def _streets(network: Network) -> Ints:
    """A label for each link, shared by those in series."""
    ends, count = np.append(network.links.start, network.links.end), len(network.links)
    in_series = np.flatnonzero((np.bincount(ends)[ends] == 2) & network.nodes.is_junction[ends])
    pairs = in_series[np.argsort(ends[in_series], kind="stable")].reshape(-1, 2) % count
    return label_components(count, pairs[:, 0], pairs[:, 1])
