"""This module makes changed copies of a network, by editing the user's own .inp text and parsing it again."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.network.inp.document import InpFile, InpLine, make_inp_row
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.inp.repair_layout import element_ids_in_option_or_report_row
from remanso._internal.network.model import INITIAL_LEVEL, MIN_LEVEL, Network

_LEVEL_TOLERANCE = 1e-9
# The sections whose rows begin with the ID of a node, and of a link.
_SECTIONS_BY_NODE = (
    "JUNCTIONS", "RESERVOIRS", "TANKS", "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", "MIXING", "COORDINATES",
)  # fmt: skip
_SECTIONS_BY_LINK = ("PIPES", "PUMPS", "VALVES", "STATUS", "LEAKAGE", "VERTICES")


def network_with_leak_emitters(network: Network, emitter: Floats, exponent: float) -> Network:
    """Return the network with these emitters and no other leaks.

    Args:
        network: The network to copy. Its rows of [EMITTERS] that do not change are kept as they are written.
        emitter: Each node's C in q = C p^N, with q in m³/s and p in metres.
        exponent: The leak exponent N.
    """
    inp, nodes, scales = network.inp, network.nodes, network.scales
    in_file_units = emitter * scales.pressure_m**exponent / scales.flow_m3s
    same_exponent = exponent == network.leak_exponent
    is_unchanged = (emitter == nodes.emitter) & same_exponent

    outdated = [line for line in inp.rows("EMITTERS") if not is_unchanged[nodes.index[line.tokens[0]]]]
    inp = inp.with_lines_replaced({line: [] for line in outdated})
    inp = inp.with_lines_commented_out(_inp_leakage_section_lines(inp))

    to_write = np.flatnonzero((emitter > 0) & ~is_unchanged)
    inp = inp.with_rows_added(
        "EMITTERS", [make_inp_row(nodes.id_as_in_inp_file(node), in_file_units[node]) for node in to_write]
    )
    if not same_exponent:
        inp = inp.with_option("OPTIONS", "Emitter Exponent", exponent)
    return parse_inp_network(inp)


def _inp_leakage_section_lines(inp: InpFile) -> list[InpLine]:
    """Return the rows of [LEAKAGE] together with its heading."""
    lines = []
    for section, block in inp.blocks:
        if section == "LEAKAGE":
            lines += [line for line in block if line.tokens]
    return lines


def network_without_demand_at_nodes(network: Network, nodes: Mask) -> Network:
    """Return the network with the demands of these nodes set to 0. Their old rows are kept as comments."""
    changes: dict[InpLine, list[InpLine]] = {}
    for demand in network.demands:
        if nodes[demand.node]:
            changes[demand.row] = [demand.row.commented_out(), demand.row.with_field_replaced(demand.column, 0)]
    return parse_inp_network(network.inp.with_lines_replaced(changes))


def network_with_links_closed(network: Network, links: Mask) -> Network:
    """Return the network with these links closed in [STATUS]."""
    link_ids = [network.links.id_as_in_inp_file(link) for link in np.flatnonzero(links)]
    old_rows = _inp_rows_naming_ids(network.inp.rows("STATUS"), 0, set(link_ids))
    new_rows = [make_inp_row(link_id, "Closed", marked=True) for link_id in link_ids]
    return parse_inp_network(network.inp.with_lines_commented_out(old_rows).with_rows_added("STATUS", new_rows))


def network_without_nodes(network: Network, removed: Mask) -> Network:
    """Return the network with these nodes, their links and all rows about them turned into comments."""
    inp, links = network.inp, network.links
    node_ids = {network.nodes.id_as_in_inp_file(node) for node in np.flatnonzero(removed)}
    link_ids = {links.id_as_in_inp_file(link) for link in np.flatnonzero(removed[links.start] | removed[links.end])}

    lines = _inp_rows_naming_ids(inp.rows(*_SECTIONS_BY_NODE), 0, node_ids)
    lines += _inp_rows_naming_ids(inp.rows(*_SECTIONS_BY_LINK), 0, link_ids)
    lines += _inp_rows_naming_ids(inp.rows("CONTROLS"), 1, link_ids)
    for section, keyword, ids in (("ENERGY", "PUMP", link_ids), ("TAGS", "NODE", node_ids), ("TAGS", "LINK", link_ids)):
        with_keyword = [line for line in inp.rows(section) if line.starts_with_keywords(keyword)]
        lines += _inp_rows_naming_ids(with_keyword, 1, ids)
    for line in inp.rows("OPTIONS", "REPORT"):
        ids = link_ids if line.starts_with_keywords("LINK") else node_ids
        if ids.intersection(element_ids_in_option_or_report_row(line)):
            lines.append(line)
    return parse_inp_network(inp.with_lines_commented_out(lines))


def with_tanks_as_reservoirs(network: Network, tanks: Iterable[int], at_lowest: bool = False) -> Network:
    """Return the network with these tanks turned into reservoirs, at their initial or their minimum level."""
    inp, nodes = network.inp, network.nodes
    level_m = nodes.level_m[:, MIN_LEVEL if at_lowest else INITIAL_LEVEL]
    head = (nodes.elevation_m + level_m) / network.scales.length_m
    tank_by_id = {nodes.id_as_in_inp_file(tank): tank for tank in tanks}

    tank_rows = [nodes.rows[tank] for tank in tank_by_id.values()]
    mixing_rows = _inp_rows_naming_ids(inp.rows("MIXING"), 0, set(tank_by_id))
    inp = inp.with_lines_commented_out(tank_rows + mixing_rows)

    held_level_m = {tank_id: level_m[tank] for tank_id, tank in tank_by_id.items()}
    inp = _shift_tank_levels_in_controls(inp, held_level_m, network)

    reservoir_rows = [make_inp_row(tank_id, head[tank], marked=True) for tank_id, tank in tank_by_id.items()]
    return parse_inp_network(inp.with_rows_added("RESERVOIRS", reservoir_rows))


def _shift_tank_levels_in_controls(inp: InpFile, held_level_m: dict[str, float], network: Network) -> InpFile:
    """Measure the levels in controls and rules from each tank's held level, since a reservoir's level is zero."""
    scales = network.scales
    changes = {}
    # LINK id status IF NODE tank ABOVE|BELOW level
    for line in inp.rows("CONTROLS"):
        if len(line.tokens) > 7 and line.tokens[5] in held_level_m:
            tank_id, relation, level = line.tokens[5:8]
            shifted = float(level) - held_level_m[tank_id] / scales.length_m
            acts_below = relation.upper().startswith("BELOW")
            is_met = shifted > -_LEVEL_TOLERANCE if acts_below else shifted < _LEVEL_TOLERANCE
            # EPANET compares volumes, and a reservoir has none: every control on one acts, whatever its level.
            changes[line] = line.with_field_replaced(7, shifted) if is_met else line.commented_out()
    # IF TANK tank LEVEL|PRESSURE relation value
    for attribute, unit_m in (("LEVEL", scales.length_m), ("PRESSURE", scales.pressure_m)):
        for line in inp.rows("RULES"):
            if line.starts_with_keywords("", "", "", attribute, "", "") and line.tokens[2] in held_level_m:
                shifted = float(line.tokens[5]) - held_level_m[line.tokens[2]] / unit_m
                changes[line] = line.with_field_replaced(5, shifted)
    return inp.with_lines_replaced(changes)


def _inp_rows_naming_ids(lines: Iterable[InpLine], column: int, ids: set[str]) -> list[InpLine]:
    """Return the lines that have one of these IDs in this column."""
    return [line for line in lines if len(line.tokens) > column and line.tokens[column] in ids]
