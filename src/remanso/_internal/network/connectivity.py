"""This module finds which nodes are joined to each other and to the sources."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.network.model import LinkKind, LinkStatus, Network
from remanso._internal.network.sparse_graph import find_reachable_nodes, label_connected_components


def label_connected_nodes(network: Network, through: Mask) -> Ints:
    """Return a label for each node, which is the same for nodes that the links in `through` join."""
    return label_connected_components(len(network.nodes), network.links.start[through], network.links.end[through])


def find_supplied_nodes(network: Network, through: Mask) -> Mask:
    """Mark the nodes that the links in `through` join to a tank or reservoir."""
    labels = label_connected_nodes(network, through)
    return np.isin(labels, labels[~network.nodes.is_junction])


class ReachabilitySearch:
    """This search finds the nodes that can be reached from some origins, and is quick to repeat with links barred.

    Args:
        network: The network to search.
        origins: The nodes from which the search starts.
        forwards: The links that may be passed from their start to their end.
        backwards: The links that may be passed from their end to their start.
    """

    def __init__(self, network: Network, origins: Mask, forwards: Mask, backwards: Mask) -> None:
        links = network.links
        # Each link has an arc each way, and an extra root node has one to each origin. A barred arc ends at the root.
        self._root = len(network.nodes)
        arc_starts = np.concatenate([links.start, links.end, np.full(origins.sum(), self._root)])
        link_arc_ends = np.where([forwards, backwards], [links.end, links.start], self._root)
        arc_ends = np.append(link_arc_ends, np.flatnonzero(origins))

        by_start = np.argsort(arc_starts, kind="stable")
        self._arc_ends = arc_ends[by_start].astype(np.int32)
        self._first_arc = np.searchsorted(arc_starts[by_start], np.arange(self._root + 2)).astype(np.int32)
        sorted_position = np.argsort(by_start)
        self._forward_arc = sorted_position[: len(links)]
        self._backward_arc = sorted_position[len(links) : 2 * len(links)]

    @staticmethod
    def from_tanks_and_reservoirs(network: Network) -> ReachabilitySearch:
        """Return the search that goes from the tanks and reservoirs in every direction that water can flow."""
        is_open = ~network.links.always_closed
        is_two_way = is_open & ~network.links.is_one_way
        return ReachabilitySearch(network, origins=~network.nodes.is_junction, forwards=is_open, backwards=is_two_way)

    def find_reachable(self, not_forwards: Sequence[int] = (), not_backwards: Sequence[int] = ()) -> Mask:
        """Mark the nodes that are reached when these links, too, cannot be passed forwards or backwards."""
        arc_ends = self._arc_ends.copy()
        arc_ends[self._forward_arc[list(not_forwards)]] = self._root
        arc_ends[self._backward_arc[list(not_backwards)]] = self._root
        return find_reachable_nodes(self._root, self._first_arc, arc_ends)[: self._root]


def label_pressure_zones(network: Network) -> Ints:
    """Return a label for each node's pressure zone. Zones end at pumps, working PRVs and closed links."""
    links = network.links
    may_be_active = (links.status == LinkStatus.ACTIVE) | links.controlled
    is_working_prv = (links.kind == LinkKind.PRV) & may_be_active
    is_boundary = links.always_closed | is_working_prv | (links.kind == LinkKind.PUMP)
    return label_connected_nodes(network, ~is_boundary)


def find_island_nodes(network: Network) -> Mask:
    """Mark the nodes that no link, open or closed, joins to a tank or reservoir, and those that have no link."""
    labels = label_connected_nodes(network, np.ones(len(network.links), dtype=bool))
    has_source = np.isin(labels, labels[~network.nodes.is_junction])
    is_alone = np.bincount(labels)[labels] == 1
    return np.asarray(~has_source | is_alone)


def find_nodes_behind_closed_links(network: Network) -> Mask:
    """Mark the nodes that are joined to a tank or reservoir only through links that never open."""
    return ~find_supplied_nodes(network, ~network.links.always_closed) & ~find_island_nodes(network)


def find_boundary_links_of_node_set(network: Network, inside: Mask) -> Mask:
    """Mark the links that have exactly one end among these nodes."""
    return np.not_equal(inside[network.links.start], inside[network.links.end])
