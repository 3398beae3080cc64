"""Which nodes hang together."""

from __future__ import annotations

import numpy as np

from remanso._internal.arrays import Ints, Mask
from remanso._internal.network.model import LinkKind, Network, Status
from remanso._internal.network.topology import label_components, reached_from


def components(network: Network, through: Mask) -> Ints:
    """A label for each node, the same for nodes joined by the links in `through`."""
    return label_components(len(network.nodes), network.links.start[through], network.links.end[through])


def supplied(network: Network, through: Mask) -> Mask:
    """The nodes that these links join to a tank or reservoir."""
    labels = components(network, through)
    return np.isin(labels, labels[~network.nodes.is_junction])


def reachable(network: Network, origins: Mask, forwards: Mask, backwards: Mask) -> Mask:
    """The nodes that can be got to, passing some links from start to end and some from end to start."""
    start, end, root = network.links.start, network.links.end, len(network.nodes)
    tails = np.concatenate([start[forwards], end[backwards], np.full(origins.sum(), root)])
    heads = np.concatenate([end[forwards], start[backwards], np.flatnonzero(origins)])
    order = np.argsort(tails, kind="stable")
    return reached_from(root, np.searchsorted(tails[order], np.arange(root + 2)), heads[order])[:root]


def pressure_zones(network: Network) -> Ints:
    """A label for each node, changing at every pump, working PRV and closed link."""
    links = network.links
    reducing = (links.kind == LinkKind.PRV) & ((links.status == Status.ACTIVE) | links.controlled)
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
