"""This module sets aside the islands of a drawing: the groups of pipes that no source or tank reaches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Ints, Shapes
from remanso._internal.io.billing.account_matching import Account
from remanso._internal.model_build.device_placement import PlacedDevice
from remanso._internal.model_build.inline_devices import DeviceLink
from remanso._internal.model_build.pipe_graph import PipeGraph
from remanso._internal.network.sparse_graph import label_connected_components


@dataclass(frozen=True, eq=False)
class PipeIsland:
    """A pipe island is a connected group of drawn pipes that no source or tank reaches."""

    shapes: Shapes
    length_m: float
    xy: Floats
    """The island's nearest point to the network."""
    gap_m: float
    """The distance from that point to the network."""
    customers: int
    """The number of accounts that lie nearer to the island than to any other pipe."""
    use_m3s: float


def remove_unsupplied_pipe_islands(
    graph: PipeGraph, placed: list[PlacedDevice], links: list[DeviceLink], accounts: list[Account], within_m: float
) -> tuple[PipeGraph, list[PipeIsland]]:
    """Return the part of the graph that a source or tank reaches, and the islands, longest first.

    An account counts as an island's customer only if it lies within `within_m` of it.
    """
    ends = np.vstack([graph.edge_end_nodes, *([link.start, link.end] for link in links)])
    node_component = label_connected_components(len(graph.xy), *ends.T)
    edge_component = node_component[graph.edge_end_nodes[:, 0]]
    supply_nodes = [site.node for site in placed if site.device.is_source_or_tank]
    is_fed = np.isin(edge_component, node_component[supply_nodes])
    if is_fed.all():
        return graph, []

    fed = graph.without_edges(np.flatnonzero(~is_fed).tolist())
    customers, use_m3s = _accounts_and_demand_per_island(graph, edge_component, accounts, within_m)
    unfed_shapes = graph.edge_line_strings[~is_fed]
    unfed_component = edge_component[~is_fed]
    gap_lines = shapely.shortest_line(unfed_shapes, fed.edge_line_strings[fed.edge_spatial_index.nearest(unfed_shapes)])
    gaps_m = shapely.length(gap_lines)

    islands = []
    for component in np.unique(unfed_component):
        members = np.flatnonzero(unfed_component == component)
        shapes = unfed_shapes[members]
        nearest = members[gaps_m[members].argmin()]
        island = PipeIsland(
            shapes=shapes,
            length_m=float(shapely.length(shapes).sum()),
            xy=shapely.get_coordinates(gap_lines[nearest])[0],
            gap_m=float(gaps_m[nearest]),
            customers=int(customers[component]),
            use_m3s=float(use_m3s[component]),
        )
        islands.append(island)
    return fed, sorted(islands, key=lambda island: -island.length_m)


def _accounts_and_demand_per_island(
    graph: PipeGraph, edge_component: Ints, accounts: list[Account], within_m: float
) -> tuple[Ints, Floats]:
    """Return, for each connected component, how many accounts are nearest to its pipes, and their use in m³/s."""
    located = [account for account in accounts if account.shape is not None]
    points = shapely.point_on_surface(np.array([account.shape for account in located], dtype=object))
    in_range, nearest_edge = graph.edge_spatial_index.query_nearest(points, max_distance=within_m, all_matches=False)
    component = edge_component[nearest_edge]
    use_m3s = np.array([account.use_m3s for account in located])[in_range]
    customers = np.bincount(component, minlength=len(graph.xy))
    return customers, np.asarray(np.bincount(component, use_m3s, len(graph.xy)))
