"""This module finds the PRVs whose setting a model's rules adjust to hold the pressure at a distant junction."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.network.model import LinkKind, Network

_ABOVE = ("ABOVE", ">", ">=")
_BELOW = ("BELOW", "<", "<=")
_WORDS_IN_A_CLAUSE = 5
"""A clause of a rule starts with five words, as in IF NODE J1 PRESSURE BELOW."""


def find_remote_control_prvs(network: Network) -> tuple[Ints, Ints]:
    """Return the PRVs that rules adjust both when a junction's pressure is high and when low, and those junctions.

    More head loss between such a PRV and its junction raises the outlet's pressure, and does not lower the junction's.
    """
    nodes, links = network.nodes, network.links
    # A condition is a node, and whether its pressure is tested for being above a limit.
    conditions: list[tuple[int, bool]] = []
    sides_tested: dict[tuple[int, int], set[bool]] = defaultdict(set)
    for line in network.inp.rows("RULES"):
        words = [token.upper() for token in line.tokens[:_WORDS_IN_A_CLAUSE]]
        words += [""] * (_WORDS_IN_A_CLAUSE - len(words))
        keyword, _, _, attribute, relation = words
        if keyword == "RULE":
            conditions = []
        elif attribute in ("PRESSURE", "HEAD") and relation in _ABOVE + _BELOW and line.tokens[2] in nodes.index:
            conditions.append((nodes.index[line.tokens[2]], relation in _ABOVE))
        elif keyword == "THEN" and attribute == "SETTING" and line.tokens[2] in links.index:
            link = links.index[line.tokens[2]]
            for node, is_above in conditions:
                sides_tested[link, node].add(is_above)

    junction_by_prv = {}
    for (link, node), sides in sides_tested.items():
        if len(sides) == 2 and links.kind[link] == LinkKind.PRV and nodes.is_junction[node]:
            junction_by_prv[link] = node
    return np.array(list(junction_by_prv), dtype=int), np.array(list(junction_by_prv.values()), dtype=int)
