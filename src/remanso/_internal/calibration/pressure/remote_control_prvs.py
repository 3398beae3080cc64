"""PRVs that a model's rules move up and down to hold the pressure at a distant junction."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.network.model import LinkKind, Network

_RISING, _FALLING = ("ABOVE", ">", ">="), ("BELOW", "<", "<=")


def held_points(network: Network) -> tuple[Ints, Ints]:
    """Such PRVs, and the junction that each holds. More loss on the way then raises the outlet, and lowers nothing."""
    nodes, links = network.nodes, network.links
    ways, tested = defaultdict[tuple[int, int], set[bool]](set), list[tuple[int, bool]]()
    for line in network.inp.rows("RULES"):
        words = [token.upper() for token in line.tokens] + [""] * 5
        if words[0] == "RULE":
            tested = []
        elif words[3] in ("PRESSURE", "HEAD") and words[4] in _RISING + _FALLING and line.tokens[2] in nodes.index:
            tested.append((nodes.index[line.tokens[2]], words[4] in _RISING))
        elif words[0] == "THEN" and words[3] == "SETTING" and line.tokens[2] in links.index:
            for node, is_rising in tested:
                ways[links.index[line.tokens[2]], node].add(is_rising)
    held = {
        link: node
        for (link, node), own in ways.items()
        if len(own) == 2 and links.kind[link] == LinkKind.PRV and nodes.is_junction[node]
    }
    return np.array(list(held), dtype=int), np.array(list(held.values()), dtype=int)
