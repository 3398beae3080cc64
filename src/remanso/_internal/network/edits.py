"""Changes to a network, each made in the user's own text."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.network.inp.document import InpFile, Line, row
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.inp.repair_layout import named_elements
from remanso._internal.network.model import Network

_SAME_LEVEL = 1e-9


def with_leaks(network: Network, emitter: Floats, exponent: float) -> Network:
    """The network with these emitters, in SI, and no other leaks."""
    inp, nodes, scales = network.inp, network.nodes, network.scales
    in_file_units = emitter * scales.pressure_m**exponent / scales.flow_m3s
    same_law = exponent == network.leak_exponent
    kept = (emitter == nodes.emitter) & same_law
    inp = inp.replaced({line: [] for line in inp.rows("EMITTERS") if not kept[nodes.index[line.tokens[0]]]})
    inp = inp.without(line for name, lines in inp.blocks if name == "LEAKAGE" for line in lines if line.tokens)
    added = np.flatnonzero((emitter > 0) & ~kept)
    inp = inp.extended("EMITTERS", [row(nodes.raw_id(node), in_file_units[node]) for node in added])
    return parse(inp if same_law else inp.with_setting("OPTIONS", "Emitter Exponent", exponent))


def without_demand(network: Network, nodes: Mask) -> Network:
    changes: dict[Line, list[Line]] = {
        demand.row: [demand.row.commented(), demand.row.with_token(demand.column, 0)]
        for demand in network.demands
        if nodes[demand.node]
    }
    return parse(network.inp.replaced(changes))


def with_closed(network: Network, links: Mask) -> Network:
    names = [network.links.raw_id(link) for link in np.flatnonzero(links)]
    inp = network.inp.without(_naming(network.inp.rows("STATUS"), 0, set(names)))
    return parse(inp.extended("STATUS", [row(name, "Closed", marked=True) for name in names]))


def without_nodes(network: Network, gone: Mask) -> Network:
    """The network with these nodes, their links and all rows about them turned into comments."""
    inp, links = network.inp, network.links
    node_ids = {network.nodes.raw_id(node) for node in np.flatnonzero(gone)}
    link_ids = {links.raw_id(link) for link in np.flatnonzero(gone[links.start] | gone[links.end])}
    about_nodes = inp.rows(
        "JUNCTIONS", "RESERVOIRS", "TANKS", "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", "MIXING", "COORDINATES"
    )
    about_links = inp.rows("PIPES", "PUMPS", "VALVES", "STATUS", "LEAKAGE", "VERTICES")
    lines = _naming(about_nodes, 0, node_ids) + _naming(about_links, 0, link_ids)
    lines += _naming(inp.rows("CONTROLS"), 1, link_ids)
    lines += _naming((line for line in inp.rows("ENERGY") if line.starts("PUMP")), 1, link_ids)
    for keyword, names in (("NODE", node_ids), ("LINK", link_ids)):
        lines += _naming((line for line in inp.rows("TAGS") if line.starts(keyword)), 1, names)
    for line in inp.rows("OPTIONS", "REPORT"):
        if (link_ids if line.starts("LINK") else node_ids).intersection(named_elements(line)):
            lines.append(line)
    return parse(inp.without(lines))


def with_tanks_held(network: Network, tanks: Iterable[int], at_lowest: bool = False) -> Network:
    """The network with these tanks as reservoirs at their initial or their lowest level."""
    inp, nodes = network.inp, network.nodes
    level_m = nodes.level_m[:, int(at_lowest)]
    head = (nodes.elevation_m + level_m) / network.scales.length_m
    held = {nodes.raw_id(tank): tank for tank in tanks}
    inp = inp.without([nodes.rows[tank] for tank in held.values()] + _naming(inp.rows("MIXING"), 0, set(held)))
    inp = _with_level_tests_held(inp, {name: level_m[tank] for name, tank in held.items()}, network)
    return parse(inp.extended("RESERVOIRS", [row(name, head[tank], marked=True) for name, tank in held.items()]))


def _with_level_tests_held(inp: InpFile, level_m: dict[str, float], network: Network) -> InpFile:
    """A reservoir's level is zero, so the levels in controls and rules shift with it."""
    scales, changes = network.scales, {}
    for line in inp.rows("CONTROLS"):
        if len(line.tokens) > 7 and line.tokens[5] in level_m:
            above = float(line.tokens[7]) - level_m[line.tokens[5]] / scales.length_m
            is_met = above > -_SAME_LEVEL if line.tokens[6].upper().startswith("BELOW") else above < _SAME_LEVEL
            # EPANET compares volumes, and a reservoir has none: every control on one acts, whatever its level.
            changes[line] = line.with_token(7, above) if is_met else line.commented()
    for attribute, unit_m in (("LEVEL", scales.length_m), ("PRESSURE", scales.pressure_m)):
        for line in inp.rows("RULES"):
            if line.starts("", "", "", attribute, "", "") and line.tokens[2] in level_m:
                changes[line] = line.with_token(5, float(line.tokens[5]) - level_m[line.tokens[2]] / unit_m)
    return inp.replaced(changes)


def _naming(lines: Iterable[Line], column: int, names: set[str]) -> list[Line]:
    return [line for line in lines if len(line.tokens) > column and line.tokens[column] in names]
