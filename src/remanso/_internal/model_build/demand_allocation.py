"""This module allocates the customers' use to the junctions. All of it is placed, so the total is what was billed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Ints, Mask, Shapes, sum_by_group
from remanso._internal.common.findings import Finding, InputError, assumption
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.billing.customer_locations import Customers, make_qa_flag_for_account
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.model_build.pipe_graph import PipeGraph

_LARGEST_LOT_M2 = 10_000
"""An account's polygon that is larger than this, and has pipes in it, is a district and not a lot."""
_SERVED_BAND_M = 100.0
"""When use is allocated by area, only the land this near to a pipe counts."""
_MAX_UNPLACED_SHARE = 0.5
"""The build stops if more than this share of the use has no location near a pipe."""


@dataclass(frozen=True, eq=False)
class AllocatedDemand:
    """An allocated demand holds the billed use and the number of accounts at each node of the pipe graph."""

    tariffs: tuple[str, ...]
    use_m3s: Floats
    """A row for each node and a column for each tariff."""
    accounts: Floats
    """The accounts at each node. An account between two nodes counts in part for each."""
    method: str
    """The method of allocation, as a study file names it."""
    unplaced: int = 0
    """The number of accounts with no location near a pipe. Their use is spread in proportion to the rest."""
    unplaced_m3s: float = 0.0


def allocate_billed_demand_to_junctions(
    graph: PipeGraph, is_junction: Mask, inputs: BuildInputs, findings: list[Finding], flags: list[QaFlag]
) -> AllocatedDemand:
    """Allocate the accounts' use to the junctions by the study's method.

    If the study names no method, use goes to the nearest pipe where accounts have locations, and otherwise is spread
    by pipe length.
    """
    customers = inputs.customers
    default_method = "nearest-pipe" if customers.has_locations else "length"
    method = inputs.study.keys.customers.allocation or default_method
    tariffs, loads = _tabulate_account_demand_by_tariff(customers)
    if method.startswith("nearest"):
        return _allocate_demand_by_account_location(graph, is_junction, method, tariffs, loads, inputs, flags)

    weight = _junction_demand_weights(graph, is_junction, method)
    node_loads = np.outer(weight / weight.sum(), loads.sum(axis=0))
    if customers.accounts:
        findings.append(assumption("use-spread", how=Phrase(f"allocation.{method}")))
    return AllocatedDemand(tariffs, node_loads[:, :-1], node_loads[:, -1], method)


def _tabulate_account_demand_by_tariff(customers: Customers) -> tuple[tuple[str, ...], Floats]:
    """Return the tariffs, and a table of loads with a row for each account.

    The table has a column of use in m³/s for each tariff, and a last column that counts the accounts.
    """
    accounts = customers.accounts
    account_tariffs = np.array([account.tariff for account in accounts], dtype=str)
    tariffs, tariff_column = np.unique(account_tariffs, return_inverse=True)
    loads = np.zeros((len(accounts), len(tariffs) + 1))
    loads[np.arange(len(accounts)), tariff_column] = [account.use_m3s for account in accounts]
    loads[:, -1] = customers.is_counted
    return tuple(tariffs.tolist()), loads


def _allocate_demand_by_account_location(
    graph: PipeGraph,
    is_junction: Mask,
    method: str,
    tariffs: tuple[str, ...],
    loads: Floats,
    inputs: BuildInputs,
    flags: list[QaFlag],
) -> AllocatedDemand:
    """Give each account's load to the junctions near it. Flag those with no usable location, and spread their load."""
    accounts = inputs.customers.accounts
    if not inputs.customers.has_locations:
        raise InputError(inputs.study.error("needs-locations", ["customers", "allocation"]))
    shapes = np.array([account.shape for account in accounts], dtype=object)
    shares = _account_to_node_share_matrix(graph, is_junction, shapes, method, inputs.study.keys.customers.max_distance)
    node_loads = shares @ loads

    is_unplaced = shares.sum(axis=0) == 0
    unplaced_count = int(is_unplaced.sum())
    unplaced_loads = loads[is_unplaced].sum(axis=0)
    unplaced_m3s = float(unplaced_loads[:-1].sum())
    if unplaced_m3s > _MAX_UNPLACED_SHARE * loads[:, :-1].sum():
        raise InputError(_unlocated_accounts_error(inputs, shapes, unplaced_count))
    for index in np.flatnonzero(is_unplaced):
        account = accounts[index]
        kind = "location-missing" if account.shape is None else "location-far"
        flags.append(make_qa_flag_for_account(account, kind, account.m3_per_month))

    placed_m3s = node_loads[:, :-1].sum(axis=1)
    node_loads += np.outer(placed_m3s / placed_m3s.sum(), unplaced_loads)
    return AllocatedDemand(tariffs, node_loads[:, :-1], node_loads[:, -1], method, unplaced_count, unplaced_m3s)


def _unlocated_accounts_error(inputs: BuildInputs, shapes: Shapes, unplaced_count: int) -> Finding:
    """Return the error for too much unplaced use. It blames the join if most such accounts have no location at all."""
    keys = inputs.study.keys.customers
    missing = int(shapely.is_missing(shapes).sum())
    code, key = ("join-fails", "join_on") if missing > unplaced_count / 2 else ("customers-far", "locations")
    return inputs.study.error(
        code,
        ["customers", key],
        missing=missing,
        far=unplaced_count - missing,
        total=len(shapes),
        files=tuple(entry.file.name for entry in (*keys.billing, *keys.locations)),
        distance=keys.max_distance,
    )


def _junction_demand_weights(graph: PipeGraph, is_junction: Mask, method: str) -> Floats:
    """Return each node's weight when the total use is spread by area, by pipe length or evenly."""
    if method == "area":
        return is_junction * _thiessen_areas_m2(graph, is_junction)
    if method == "length":
        return is_junction * _half_pipe_length_per_node_m(graph, is_junction)
    return is_junction.astype(float)


def _half_pipe_length_per_node_m(graph: PipeGraph, is_junction: Mask) -> Floats:
    """Return half the length of the pipes at each node.

    A pipe from a source or a tank is a main with no customers and does not count, unless every pipe is one.
    """
    is_distribution = is_junction[graph.edge_end_nodes].all(axis=1)
    length_m = graph.length_m * is_distribution if is_distribution.any() else graph.length_m
    return sum_by_group(graph.edge_end_nodes.ravel(), np.repeat(length_m / 2, 2), len(graph.xy))


def _thiessen_areas_m2(graph: PipeGraph, is_junction: Mask) -> Floats:
    """Return the area of each junction's Thiessen polygon, less the land that is far from every pipe."""
    nodes = np.flatnonzero(is_junction)
    # Junctions at the same point, as on the two sides of a valve, share one polygon.
    xy, node_cell, nodes_per_cell = np.unique(graph.xy[nodes].round(2), axis=0, return_inverse=True, return_counts=True)
    is_distribution = is_junction[graph.edge_end_nodes].all(axis=1)
    pipes = graph.edge_line_strings[is_distribution] if is_distribution.any() else graph.edge_line_strings
    bands = shapely.buffer(pipes, _SERVED_BAND_M, quad_segs=4)
    extent = shapely.box(*shapely.total_bounds(bands))
    if len(xy) > 1:
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=extent, ordered=True))
    else:
        cells = np.array([extent])

    served = shapely.union_all(bands)
    shapely.prepare(served)
    needs_clipping = ~shapely.contains(served, cells)
    cells[needs_clipping] = shapely.intersection(cells[needs_clipping], served)
    area_per_node = shapely.area(cells) / nodes_per_cell
    return sum_by_group(nodes, area_per_node[node_cell], len(graph.xy))


def _account_to_node_share_matrix(
    graph: PipeGraph, is_junction: Mask, shapes: Shapes, method: str, within_m: float
) -> csr_array:
    """Return the share of each account (column) that each node (row) supplies.

    A column adds up to 1, or to 0 if the account has no location within `within_m` of a pipe.
    """
    has_junction = is_junction[graph.edge_end_nodes].any(axis=1)
    serving = graph.without_edges(np.flatnonzero(~has_junction).tolist())

    # An account draws water at one or more offtakes. A district has one on each stretch of pipe inside it.
    district_account, district_edge, district_length_m, district_position = _find_pipes_inside_account_polygons(
        serving, shapes
    )

    # A lot has one on the pipe nearest to each of its parts.
    parts, part_account = shapely.get_parts(shapes, return_index=True)
    is_lot = ~np.isin(part_account, district_account)
    points = shapely.point_on_surface(parts[is_lot])
    in_range, lot_edge = serving.edge_spatial_index.query_nearest(points, max_distance=within_m, all_matches=False)
    lot_points = points[in_range]
    lot_account = part_account[is_lot][in_range]
    lot_position = shapely.line_locate_point(serving.edge_line_strings[lot_edge], lot_points, normalized=True)

    account = np.concatenate([district_account, lot_account])
    edge = np.concatenate([district_edge, lot_edge])
    position = np.concatenate([district_position, lot_position])
    weight = np.concatenate([district_length_m, np.ones(len(in_range))])
    weight /= np.bincount(account, weight, len(shapes))[account]

    # An offtake is shared between its pipe's two ends. A source or a tank passes its share to the other end.
    ends = serving.edge_end_nodes[edge]
    ends = np.where(is_junction[ends], ends, ends[:, ::-1])
    if method == "nearest-node":
        nodes = np.flatnonzero(is_junction)
        _, nearest = KDTree(graph.xy[nodes]).query(shapely.get_coordinates(lot_points))
        ends[len(district_account) :] = nodes[nearest][:, None]
    shares = weight[:, None] * np.column_stack([1 - position, position])
    return csr_array((shares.ravel(), (ends.ravel(), np.repeat(account, 2))), shape=(len(graph.xy), len(shapes)))


def _find_pipes_inside_account_polygons(graph: PipeGraph, shapes: Shapes) -> tuple[Ints, Ints, Floats, Floats]:
    """Find the stretches of pipe that lie inside the accounts' larger polygons.

    Returns:
        For each stretch: its account, its edge, its length in metres, and the position of its middle as a fraction of
        the edge's length.
    """
    large_accounts = np.flatnonzero(shapely.area(shapes) > _LARGEST_LOT_M2)
    polygons = shapely.make_valid(shapes[large_accounts])
    polygon, edge = graph.edge_spatial_index.query(polygons, "intersects")
    intersections = shapely.intersection(polygons[polygon], graph.edge_line_strings[edge])
    stretches, pair = shapely.get_parts(intersections, return_index=True)
    has_length = shapely.length(stretches) > 0
    stretches, pair = stretches[has_length], pair[has_length]
    middles = shapely.line_interpolate_point(stretches, 0.5, normalized=True)
    position = shapely.line_locate_point(graph.edge_line_strings[edge[pair]], middles, normalized=True)
    return large_accounts[polygon[pair]], edge[pair], shapely.length(stretches), position
