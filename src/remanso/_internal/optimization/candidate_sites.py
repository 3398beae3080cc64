"""This module says where PRVs and boundary valves may go, and whom they would cut off. It needs no pressures."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.io.options.site_constraints import SiteConstraints
from remanso._internal.network.connectivity import ReachabilitySearch
from remanso._internal.network.model import LinkKind, Network
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.network.sparse_graph import label_connected_components


class CandidateSites:
    """Candidate sites are the links that may hold a new PRV or be closed.

    With `keeps_tanks`, a plan may not shut a tank off from the customers that it serves.
    """

    def __init__(self, network: Network, constraints: SiteConstraints, keeps_tanks: bool) -> None:
        self._network = network
        links = network.links
        self.can_hold_valve: Mask = links.is_always_open_pipe_or_tcv.copy()
        self.can_hold_valve[list(constraints.no_valve | constraints.closures)] = False
        self.can_close: Mask = links.is_closable.copy()
        self.can_close[list(constraints.keep_open)] = False
        self.has_gate = constraints.links_closable_without_new_valve(network)
        self.series_group = _label_links_in_series(network)

        is_prv = links.kind == LinkKind.PRV
        is_control_valve = is_prv | np.isin(links.kind, (LinkKind.PSV, LinkKind.FCV))
        self._valve_outlets = set(links.end[is_prv].tolist())
        self._valve_inlets = set(links.start[is_control_valve].tolist())

        is_open = ~links.always_closed
        self._from_sources = ReachabilitySearch.from_tanks_and_reservoirs(network)
        self._from_customers = ReachabilitySearch(
            network, network.base_demand_m3s > 0, is_open & ~links.is_one_way, is_open
        )
        self._supplied_today = self.supplied_nodes(Plan())
        tanks = network.nodes.tanks if keeps_tanks else network.nodes.tanks[:0]
        self._kept_tanks = tanks[self._nodes_upstream_of_customers(Plan(closures=constraints.closures))[tanks]]

    def find_prv_site_in_link(self, plan: Plan, link: int, upstream: int, beside: int | None = None) -> PrvSite | None:
        """Return a site in this link, at an end where EPANET accepts a PRV beside the plan's others, or None.

        A PRV may not touch a source, share an outlet with another, or follow another directly. `beside` is the node
        that it must stand at, if the engineer chose one.
        """
        network = self._network
        link, upstream = int(link), int(upstream)
        downstream = int(network.links.start[link] + network.links.end[link]) - upstream
        opposes_check_valve = network.links.kind[link] == LinkKind.CHECK_PIPE and upstream != network.links.start[link]
        if opposes_check_valve or not self.can_hold_valve[link] or link in plan.closures:
            return None
        if not network.nodes.is_junction[downstream] or any(site.link == link for site in plan.sites):
            return None
        outlets = self._valve_outlets | {site.adjacent_node for site in plan.sites if not site.at_upstream_end}
        inlets = self._valve_inlets | {site.adjacent_node for site in plan.sites if site.at_upstream_end}
        if beside != upstream and network.has_real_elevation[downstream] and downstream not in outlets | inlets:
            return PrvSite(link, upstream, downstream)
        if beside != downstream and network.has_real_elevation[upstream] and upstream not in outlets:
            return PrvSite(link, upstream, downstream, at_upstream_end=True)
        return None

    def nodes_cut_off_by_plan(self, plan: Plan) -> Mask:
        """Return the nodes that water reaches today, but not with the plan."""
        return self._supplied_today & ~self.supplied_nodes(plan)

    def plan_supplies_all_nodes(self, plan: Plan) -> bool:
        """Tell whether the plan leaves every node supplied, and every kept tank able to serve a customer."""
        # A tank that is shut off never ends lower, so no rule of a run would miss it.
        if len(self._kept_tanks) and not self._nodes_upstream_of_customers(plan)[self._kept_tanks].all():
            return False
        return not self.nodes_cut_off_by_plan(plan).any()

    def supplied_nodes(self, plan: Plan, also_closed: Sequence[int] = ()) -> Mask:
        """Return the nodes that water can get to, passing one-way links only forwards."""
        return self._from_sources.find_reachable(*self._links_blocked_by_direction(plan, also_closed))

    def _nodes_upstream_of_customers(self, plan: Plan) -> Mask:
        """Return the nodes from which water can get to a customer."""
        forwards, backwards = self._links_blocked_by_direction(plan)
        return self._from_customers.find_reachable(backwards, forwards)

    def _links_blocked_by_direction(self, plan: Plan, also_closed: Sequence[int] = ()) -> tuple[list[int], list[int]]:
        """Return the links that water cannot pass from start to end, and those that it cannot pass back."""
        forwards = [*plan.closures, *also_closed]
        backwards = forwards.copy()
        for site in plan.sites:
            if site.upstream == self._network.links.start[site.link]:
                backwards.append(site.link)
            else:
                forwards.append(site.link)
        return forwards, backwards


def _label_links_in_series(network: Network) -> Ints:
    """Return a label for each link, shared by those that follow one another with no branch between them."""
    count = len(network.links)
    ends = np.append(network.links.start, network.links.end)
    joins_two_links = (np.bincount(ends)[ends] == 2) & network.nodes.is_junction[ends]
    in_series = np.flatnonzero(joins_two_links)
    pairs = in_series[np.argsort(ends[in_series], kind="stable")].reshape(-1, 2) % count
    return label_connected_components(count, pairs[:, 0], pairs[:, 1])
