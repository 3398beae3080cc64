"""Where works may go, and whom they would cut off. None of it depends on pressures."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.network.connectivity import Walks
from remanso._internal.network.model import LinkKind, Network
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.network.sparse_graph import label_components


class CandidateSites:
    def __init__(self, network: Network, wishes: SiteConstraints, keeps_tanks: bool) -> None:
        self.network = network
        links = network.links
        self.can_hold_valve: Mask = links.is_plain.copy()
        self.can_hold_valve[list(wishes.no_valve | wishes.closures)] = False
        self.can_close: Mask = links.is_closable.copy()
        self.can_close[list(wishes.keep_open)] = False
        self.has_gate = wishes.has_gate(network)
        self.street = _streets(network)
        reducing = links.kind == LinkKind.PRV
        self._outlets = set(links.end[reducing].tolist())
        self._inlets = set(links.start[reducing | np.isin(links.kind, (LinkKind.PSV, LinkKind.FCV))].tolist())

        is_open, self._from_sources = ~links.always_closed, Walks.of_water(network)
        self._against_water = Walks(network, network.base_demand_m3s > 0, is_open & ~links.is_one_way, is_open)
        self._reached_today = self.reached(Plan())
        tanks = network.nodes.tanks if keeps_tanks else network.nodes.tanks[:0]
        self._kept_tanks = tanks[self._serving(Plan(closures=wishes.closures))[tanks]]

    def site(self, plan: Plan, link: int, upstream: int, beside: int | None = None) -> PrvSite | None:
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
            return PrvSite(link, upstream, downstream)
        if beside != downstream and network.is_surveyed[upstream] and upstream not in outlets:
            return PrvSite(link, upstream, downstream, at_upstream_end=True)
        return None

    def cut_off(self, plan: Plan) -> Mask:
        return self._reached_today & ~self.reached(plan)

    def supplies_everyone(self, plan: Plan) -> bool:
        """A tank that is shut off never ends lower, so no rule of a run would miss it."""
        has_tanks = not len(self._kept_tanks) or bool(self._serving(plan)[self._kept_tanks].all())
        return has_tanks and not self.cut_off(plan).any()

    def _serving(self, plan: Plan) -> Mask:
        """The nodes from which water can get to a customer."""
        forwards, backwards = self._barred(plan)
        return self._against_water.reached(backwards, forwards)

    def reached(self, plan: Plan, without: Ints | None = None) -> Mask:
        """The nodes that water can get to, passing one-way links only forwards."""
        return self._from_sources.reached(*self._barred(plan, [] if without is None else without.tolist()))

    def _barred(self, plan: Plan, also: Sequence[int] = ()) -> tuple[list[int], list[int]]:
        """The links that water cannot pass from start to end, and those that it cannot pass back."""
        forwards, backwards = [*plan.closures, *also], [*plan.closures, *also]
        for site in plan.sites:
            (backwards if site.upstream == self.network.links.start[site.link] else forwards).append(site.link)
        return forwards, backwards


def _streets(network: Network) -> Ints:
    """A label for each link, shared by those in series."""
    ends, count = np.append(network.links.start, network.links.end), len(network.links)
    in_series = np.flatnonzero((np.bincount(ends)[ends] == 2) & network.nodes.is_junction[ends])
    pairs = in_series[np.argsort(ends[in_series], kind="stable")].reshape(-1, 2) % count
    return label_components(count, pairs[:, 0], pairs[:, 1])
