"""This module fixes links that run straight into a tank from another tank or a reservoir.

EPANET 2.2 looks only at the start of such a link, so it goes on filling the full tank and spills the water.
EPANET 2.3 shuts the link. The baseline must run alike in both.
"""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import Finding, repair
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.network.inp.document import InpFile, InpLine, make_inp_row, make_unused_id
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import Network, NodeKind

# Columns of [TANKS].
_MIN_VOLUME_COLUMN = 6
_VOLUME_CURVE_COLUMN = 7
_OVERFLOW_COLUMN = 8
# Columns of [PIPES].
_END_NODE_COLUMN = 2
_ROUGHNESS_COLUMN = 5


def fix_tank_to_tank_links(run: RunResults) -> tuple[Network, Finding] | None:
    """Let the tanks that only such links fill overflow, or else put a junction in the first such link.

    Return the changed network with a finding, or None if no such link is left to fix.
    """
    network = run.network
    nodes, links = network.nodes, network.links
    is_direct = ~nodes.is_junction[links.start] & (nodes.kind[links.end] == NodeKind.TANK) & ~links.always_closed
    tanks = [tank for tank in np.unique(links.end[is_direct]) if not _tank_allows_overflow(nodes.rows[tank])]

    # Letting the tank overflow is what the user saw in 2.2, but it would also keep any other inlet running.
    overflowing = [tank for tank in tanks if not _tank_has_inflow_from_junction(run, tank, is_direct)]
    if overflowing:
        changes = {nodes.rows[tank]: _tank_inp_row_with_overflow(nodes.rows[tank]) for tank in overflowing}
        return parse_inp_network(network.inp.with_lines_replaced(changes)), repair(
            "tanks-overflow", nodes.select_ids(overflowing)
        )

    links_to_split = np.flatnonzero(is_direct & np.isin(links.end, tanks))
    if len(links_to_split):
        link = int(links_to_split[0])
        return parse_inp_network(_insert_junction_before_tank(network, link)), repair(
            "tank-link-split", [links.ids[link]]
        )
    return None


def _tank_allows_overflow(tank_row: InpLine) -> bool:
    tokens = tank_row.tokens
    return len(tokens) > _OVERFLOW_COLUMN and tokens[_OVERFLOW_COLUMN].upper().startswith("YES")


def _tank_inp_row_with_overflow(tank_row: InpLine) -> InpLine:
    """Return the tank's row with overflow allowed, filling in the optional columns before that one."""
    tokens = tank_row.tokens
    min_volume = tokens[_MIN_VOLUME_COLUMN] if len(tokens) > _MIN_VOLUME_COLUMN else "0"
    volume_curve = tokens[_VOLUME_CURVE_COLUMN] if len(tokens) > _VOLUME_CURVE_COLUMN else "*"
    return tank_row.with_all_fields_replaced(*tokens[:_MIN_VOLUME_COLUMN], min_volume, volume_curve or "*", "YES")


def _tank_has_inflow_from_junction(run: RunResults, tank: int, is_direct: Mask) -> bool:
    """Return whether water ever enters the tank other than by a link that starts at a tank or reservoir."""
    links = run.network.links
    inward_sign = (links.end == tank).astype(int) - (links.start == tank)
    inflow_m3s = run.flow_m3s * inward_sign
    is_direct_inlet = is_direct & (links.end == tank)
    return bool((inflow_m3s[:, ~is_direct_inlet] > NO_FLOW_M3S).any())


def _insert_junction_before_tank(network: Network, link: int) -> InpFile:
    """End the link at a new junction, which one unit of length of wide pipe joins to the tank."""
    inp, nodes, links, scales = network.inp, network.nodes, network.links, network.scales
    tank = links.end[link]
    tank_id = nodes.id_as_in_inp_file(tank)
    junction_id = make_unused_id("N-Remanso", nodes.index)
    pipe_id = make_unused_id("T-Remanso", links.index)
    elevation = nodes.elevation_m[tank] / scales.length_m
    diameter = links.diameter_m.max() / scales.diameter_m
    roughness = inp.rows("PIPES")[0].tokens[_ROUGHNESS_COLUMN]
    tank_coordinates = [line.tokens[1:3] for line in inp.rows("COORDINATES") if line.tokens[0] == tank_id]

    link_row = links.rows[link]
    inp = inp.with_lines_replaced({link_row: link_row.with_field_replaced(_END_NODE_COLUMN, junction_id)})
    inp = inp.with_rows_added("JUNCTIONS", [make_inp_row(junction_id, elevation, 0, marked=True)])
    inp = inp.with_rows_added(
        "PIPES", [make_inp_row(pipe_id, junction_id, tank_id, 1, diameter, roughness, marked=True)]
    )
    return inp.with_rows_added("COORDINATES", [make_inp_row(junction_id, *xy) for xy in tank_coordinates])
