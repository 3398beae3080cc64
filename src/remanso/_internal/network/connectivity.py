"""Which nodes hang together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.network.model import LinkKind, LinkStatus, Network
from remanso._internal.network.sparse_graph import label_components, reached_from


def components(network: Network, through: Mask) -> Ints:
    """A label for each node, the same for nodes joined by the links in `through`."""
    return label_components(len(network.nodes), network.links.start[through], network.links.end[through])


def supplied(network: Network, through: Mask) -> Mask:
    """The nodes that these links join to a tank or reservoir."""
    labels = components(network, through)
    return np.isin(labels, labels[~network.nodes.is_junction])


class Walks:
    """From some nodes, along the links that may be passed from start to end and those that may be passed back."""

    def __init__(self, network: Network, origins: Mask, forwards: Mask, backwards: Mask) -> None:
        links, self._root = network.links, len(network.nodes)
        # Two arcs a link, and one from a root to each origin. A barred arc is bent back to the root.
        tails = np.concatenate([links.start, links.end, np.full(origins.sum(), self._root)])
        ends = np.where([forwards, backwards], [links.end, links.start], self._root)
        order = np.argsort(tails, kind="stable")
        self._heads = np.append(ends, np.flatnonzero(origins))[order].astype(np.int32)
        self._first = np.searchsorted(tails[order], np.arange(self._root + 2)).astype(np.int32)
        self._arc = np.argsort(order)[: 2 * len(links)].reshape(2, -1)

    @staticmethod
    def of_water(network: Network) -> Walks:
        is_open = ~network.links.always_closed
        return Walks(network, ~network.nodes.is_junction, is_open, is_open & ~network.links.is_one_way)

    def reached(self, not_forwards: Sequence[int] = (), not_backwards: Sequence[int] = ()) -> Mask:
        heads = self._heads.copy()
        heads[self._arc[0, list(not_forwards)]] = heads[self._arc[1, list(not_backwards)]] = self._root
        return reached_from(self._root, self._first, heads)[: self._root]


def pressure_zones(network: Network) -> Ints:
    """A label for each node, changing at every pump, working PRV and closed link."""
    links = network.links
    reducing = (links.kind == LinkKind.PRV) & ((links.status == LinkStatus.ACTIVE) | links.controlled)
    return components(network, ~(links.always_closed | reducing | (links.kind == LinkKind.PUMP)))


def islands(network: Network) -> Mask:
    """The nodes that no link, open or closed, joins to the working network."""
    labels = components(network, np.ones(len(network.links), dtype=bool))
    is_junction = network.nodes.is_junction
    return np.asarray(~np.isin(labels, labels[~is_junction]) | (np.bincount(labels)[labels] == 1))


def closed_off(network: Network) -> Mask:
    """The nodes behind links that never open."""
    return ~supplied(network, ~network.links.always_closed) & ~islands(network)


def boundary(network: Network, inside: Mask) -> Mask:
    """The links with exactly one end inside."""
    return np.not_equal(inside[network.links.start], inside[network.links.end])
