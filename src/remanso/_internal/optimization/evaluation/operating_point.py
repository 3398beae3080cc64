"""This module describes how the network runs under a plan: its zones, flows and spare pressure."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.network import connectivity
from remanso._internal.network.model import LinkKind, LinkStatus
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.evaluation.linearisation import PlanLinearisation
from remanso._internal.optimization.plan_types import Candidate
from remanso._internal.optimization.problem import PlanningProblem

_STILL_M3S = 1e-6


class OperatingPoint:
    """An operating point is a solved plan from which changes are proposed. It uses the network's own indices."""

    def __init__(self, problem: PlanningProblem, linearisation: PlanLinearisation) -> None:
        self.problem = problem
        self.network = problem.network
        self.linearisation = linearisation
        self.plan = linearisation.plan
        nodes, links = self.network.nodes, self.network.links
        snapshots = linearisation.snapshots
        weight = linearisation.constraints.weight
        self.pressure_m = snapshots.pressure_m[:, : len(nodes)]
        self.head_m = snapshots.head_m[:, : len(nodes)]
        self.flow_m3s = snapshots.flow_m3s[:, : len(links)]
        self.mean_flow_m3s: Floats = weight @ self.flow_m3s
        self.peak_supply_m3s = max(float(np.maximum(-snapshots.outflow_m3s, 0).sum(axis=1).max()), 1e-9)
        self.saving_per_metre: Floats = weight @ linearisation.sensitivity.leak_slope[:, : len(nodes)]
        """The m³/s saved for each metre taken off each node."""

        status = snapshots.status[:, : len(links)]
        self.is_open: Mask = (status != LinkStatus.CLOSED).any(axis=0)
        self.has_prv: Mask = (links.kind == LinkKind.PRV) & (status == LinkStatus.ACTIVE).any(axis=0)
        """The links with a new PRV, or with an existing one that works."""
        self.has_prv[[site.link for site in self.plan.sites]] = True
        self.is_within_zone: Mask = self.is_open & ~self.has_prv
        self.can_hold_valve: Mask = problem.sites.can_hold_valve & ~self.has_prv
        self.can_close: Mask = problem.sites.can_close & ~self.has_prv
        demanded = problem.site_constraints
        self.movable_sites = [site for site in self.plan.sites if site.link not in demanded.upstream_by_prv_link]
        self.movable_closures = np.array(sorted(self.plan.closures - demanded.closures), dtype=int)

        flows_forwards = self.mean_flow_m3s >= -_STILL_M3S
        self.upstream: Ints = np.where(flows_forwards, links.start, links.end)
        self.downstream: Ints = np.where(flows_forwards, links.end, links.start)
        for site in self.plan.sites:
            self.upstream[site.link] = site.upstream
            self.downstream[site.link] = site.downstream

    @property
    def leak_m3s(self) -> float:
        """Return the plan's leakage or, if its settings break a constraint, what it is expected to come to."""
        return (
            self.linearisation.leak_m3s
            if self.linearisation.is_feasible
            else self.linearisation.penalised_leak_after_step_m3s
        )

    @cached_property
    def spare_pressure_m(self) -> Floats:
        """Return how far each node's head could fall before it, or a PRV that it feeds, had too little."""
        above_floor_m = (self.pressure_m - self.linearisation.constraints.floor_m).min(axis=0)
        spare_m = np.where(self.network.nodes.is_junction, above_floor_m, 0.0)
        valves = np.flatnonzero(self.has_prv & self.is_open)
        drop_m = (self.head_m[:, self.upstream[valves]] - self.head_m[:, self.downstream[valves]]).min(axis=0)
        is_new = self.network.links.kind[valves] != LinkKind.PRV
        np.minimum.at(spare_m, self.upstream[valves], drop_m - self.problem.min_prv_drop_m * is_new)
        return np.maximum(spare_m, 0)

    @cached_property
    def spare_pressure_downstream_m(self) -> Floats:
        """Return the least spare pressure of each node and of all that draw most of their water through it."""
        links = np.flatnonzero(self.is_within_zone)
        # The largest flow into a node is written last, so that its upstream end becomes the node's parent.
        links = links[np.argsort(np.abs(self.mean_flow_m3s[links]).round(6), kind="stable")]
        parent = np.arange(len(self.spare_pressure_m))
        parent[self.downstream[links]] = self.upstream[links]
        zone_inlets = np.append(self.downstream[self.has_prv], np.flatnonzero(~self.network.nodes.is_junction))
        roots = np.setdiff1d(zone_inlets, self.linearisation.constraints.storage_nodes)
        parent[roots] = roots
        spare_m = self.spare_pressure_m.copy()
        # Each pass doubles how far up the tree a node's value has been carried.
        for _ in range(len(spare_m).bit_length()):
            np.minimum.at(spare_m, parent, spare_m.copy())
            parent = parent[parent]
        return spare_m

    @cached_property
    def zones(self) -> Ints:
        """Return the label of each node's pressure zone."""
        return connectivity.label_connected_nodes(self.network, self.is_within_zone)

    @property
    def has_closure_inside_zone(self) -> bool:
        """Tell whether some closure lies within a zone, and so sends water the long way round."""
        links, closed = self.network.links, self.movable_closures
        return bool(len(closed) and (self.zones[links.start[closed]] == self.zones[links.end[closed]]).any())

    @cached_property
    def leak_sensitivity_to_link_flow(self) -> Floats:
        """Return the leakage added per m³/s forced along each link, by load case, once the settings have adjusted."""
        linearisation = self.linearisation
        case_count, node_count = self.pressure_m.shape
        pressure_duals = linearisation.step_in_widest_trust_region.solution.duals[: case_count * node_count].reshape(
            case_count, node_count
        )
        leak_per_head = linearisation.constraints.weight[:, None] * linearisation.sensitivity.leak_slope
        leak_per_head[:, :node_count] -= linearisation.leak_per_metre * pressure_duals
        return linearisation.sensitivity.gradient_by_link_flow(leak_per_head)[:, : len(self.network.links)]

    def closures_around_prv_zone(self, site: PrvSite) -> Ints:
        """Return the closures that touch this PRV's zone, other than those that the engineer demands."""
        links, closed = self.network.links, self.movable_closures
        inside = self.zones == self.zones[site.downstream]
        return np.asarray(closed[inside[links.start[closed]] | inside[links.end[closed]]])

    def max_head_across_links_m(self, closed: Ints) -> Floats:
        """Return the largest difference of head across each of these links."""
        links = self.network.links
        return np.asarray(np.abs(self.head_m[:, links.start[closed]] - self.head_m[:, links.end[closed]]).max(axis=0))

    def plan_with_prv(self, plan: Plan, link: int, upstream: int, head_m: float) -> Plan | None:
        """Return `plan` with a PRV in this link, set to give this head, or None if the link cannot take one."""
        site = self.problem.sites.find_prv_site_in_link(plan, link, upstream)
        if site is None:
            return None
        setting_m = head_m - float(self.network.nodes.elevation_m[site.adjacent_node])
        return plan.with_prvs_and_closures_changed(add={site: max(setting_m, self.problem.min_prv_setting_m)})

    def candidate_from_expected_saving(self, plan: Plan, saving_m3s: float) -> Candidate:
        """Return a candidate that is expected to leak so much less than this plan. Its stations are not yet priced."""
        leak_m3s = self.leak_m3s - saving_m3s
        return Candidate(
            plan, self.linearisation.load_cases, leak_m3s, leak_m3s + self.problem.works_cost_as_leakage_m3s(plan)
        )
