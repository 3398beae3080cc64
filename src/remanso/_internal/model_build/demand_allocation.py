"""Shares the customers' use among the junctions. All of it is placed, so the total is what was billed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from remanso._internal.common.arrays import Floats, Ints, Mask, Shapes, summed_by
from remanso._internal.common.findings import Finding, InputError, assumption
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.qa_flags import QaFlag
from remanso._internal.io.billing.customer_locations import mark_of
from remanso._internal.io.build_inputs import BuildInputs
from remanso._internal.model_build.pipe_graph import PipeGraph

_DISTRICT_M2 = 10_000
"""An area larger than this, with pipes in it, is a district and not a lot."""
_SERVED_BAND_M = 100.0
_MOST_UNPLACED = 0.5


@dataclass(frozen=True, eq=False)
class AllocatedDemand:
    tariffs: tuple[str, ...]
    use_m3s: Floats
    """Nodes by tariffs."""
    accounts: Floats
    """At each node. One between two nodes counts in part for each."""
    method: str
    unplaced: int = 0
    unplaced_m3s: float = 0.0


def allocate(
    web: PipeGraph, is_junction: Mask, handover: BuildInputs, log: list[Finding], marks: list[QaFlag]
) -> AllocatedDemand:
    keys, customers = handover.study.keys.customers, handover.customers
    accounts, method = customers.accounts, keys.allocation or ("nearest-pipe" if customers.has_locations else "length")
    tariffs, tariff = np.unique(np.array([account.tariff for account in accounts], dtype=str), return_inverse=True)
    # The last column counts the accounts.
    loads = np.zeros((len(accounts), len(tariffs) + 1))
    loads[np.arange(len(accounts)), tariff], loads[:, -1] = (
        [account.use_m3s for account in accounts],
        customers.is_counted,
    )
    if not method.startswith("nearest"):
        weigh = {"area": _thiessen_areas, "length": _half_lengths}.get(method)
        weight = is_junction * (weigh(web, is_junction) if weigh else 1.0)
        totals = np.outer(weight / weight.sum(), loads.sum(axis=0))
        log += [assumption("use-spread", how=Phrase(f"allocation.{method}"))] * bool(accounts)
        return AllocatedDemand(tuple(tariffs.tolist()), totals[:, :-1], totals[:, -1], method)
    if not customers.has_locations:
        raise InputError(handover.study.error("needs-locations", ["customers", "allocation"]))
    shapes = np.array([account.shape for account in accounts], dtype=object)
    shares = _shares(web, is_junction, shapes, method, keys.max_distance)
    is_left = shares.sum(axis=0) == 0
    totals, left = shares @ loads, loads[is_left].sum(axis=0)
    missing = int(shapely.is_missing(shapes).sum())
    if left[:-1].sum() > _MOST_UNPLACED * loads[:, :-1].sum():
        code, key = ("join-fails", "join_on") if missing > is_left.sum() / 2 else ("customers-far", "locations")
        raise InputError(
            handover.study.error(
                code,
                ["customers", key],
                missing=missing,
                far=int(is_left.sum()) - missing,
                total=len(accounts),
                files=tuple(entry.file.name for entry in (*keys.billing, *keys.locations)),
                distance=keys.max_distance,
            )
        )
    for account in (accounts[place] for place in np.flatnonzero(is_left)):
        marks.append(
            mark_of(account, "location-missing" if account.shape is None else "location-far", account.m3_per_month)
        )
    weight = totals[:, :-1].sum(axis=1)
    totals += np.outer(weight / weight.sum(), left)
    return AllocatedDemand(
        tuple(tariffs.tolist()), totals[:, :-1], totals[:, -1], method, int(is_left.sum()), float(left[:-1].sum())
    )


def _half_lengths(web: PipeGraph, is_junction: Mask) -> Floats:
    """A pipe from a source or a tank is a main with no customers, unless the junction has no other."""
    is_street = is_junction[web.ends].all(axis=1)
    length = web.length_m * is_street if is_street.any() else web.length_m
    return summed_by(web.ends.ravel(), np.repeat(length / 2, 2), len(web.xy))


def _thiessen_areas(web: PipeGraph, is_junction: Mask) -> Floats:
    """Each junction's cell, less the land that is far from every pipe."""
    nodes = np.flatnonzero(is_junction)
    xy, cell_of, sharers = np.unique(web.xy[nodes].round(2), axis=0, return_inverse=True, return_counts=True)
    is_street = is_junction[web.ends].all(axis=1)
    bands = shapely.buffer(web.shapes[is_street] if is_street.any() else web.shapes, _SERVED_BAND_M, quad_segs=4)
    frame = shapely.box(*shapely.total_bounds(bands))
    cells = (
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=frame, ordered=True))
        if len(xy) > 1
        else np.array([frame])
    )
    served = shapely.union_all(bands)
    shapely.prepare(served)
    on_edge = ~shapely.contains(served, cells)
    cells[on_edge] = shapely.intersection(cells[on_edge], served)
    return summed_by(nodes, (shapely.area(cells) / sharers)[cell_of], len(web.xy))


def _shares(web: PipeGraph, is_junction: Mask, shapes: Shapes, method: str, within_m: float) -> csr_array:
    """Nodes by accounts. An account's column adds up to 1, or to 0 if it has no place."""
    serving = web.without(np.flatnonzero(~is_junction[web.ends].any(axis=1)).tolist())
    district, edge, weight, along = _along_districts(serving, shapes)
    parts, owner = shapely.get_parts(shapes, return_index=True)
    is_lot = ~np.isin(owner, district)
    parts, owner = parts[is_lot], owner[is_lot]
    spots = shapely.point_on_surface(parts)
    near, own_edge = serving.tree.query_nearest(spots, max_distance=within_m, all_matches=False)
    account, edge = np.concatenate([district, owner[near]]), np.concatenate([edge, own_edge])
    along = np.concatenate([along, shapely.line_locate_point(serving.shapes[own_edge], spots[near], normalized=True)])
    weight = np.concatenate([weight, np.ones(len(near))])
    weight /= np.bincount(account, weight, len(shapes))[account]
    ends = serving.ends[edge]
    ends = np.where(is_junction[ends], ends, ends[:, ::-1])
    if method == "nearest-node":
        nodes = np.flatnonzero(is_junction)
        ends[len(district) :] = nodes[KDTree(web.xy[nodes]).query(shapely.get_coordinates(spots[near]))[1]][:, None]
    values = weight[:, None] * np.column_stack([1 - along, along])
    return csr_array((values.ravel(), (ends.ravel(), np.repeat(account, 2))), shape=(len(web.xy), len(shapes)))


def _along_districts(web: PipeGraph, shapes: Shapes) -> tuple[Ints, Ints, Floats, Floats]:
    """For each stretch of pipe in a district: the account, the edge, its length, and the place of its middle."""
    large = np.flatnonzero(shapely.area(shapes) > _DISTRICT_M2)
    areas = shapely.make_valid(shapes[large])
    area, edge = web.tree.query(areas, "intersects")
    inside, pair = shapely.get_parts(shapely.intersection(areas[area], web.shapes[edge]), return_index=True)
    inside, pair = inside[shapely.length(inside) > 0], pair[shapely.length(inside) > 0]
    middles = shapely.line_interpolate_point(inside, 0.5, normalized=True)
    along = shapely.line_locate_point(web.shapes[edge[pair]], middles, normalized=True)
    return large[area[pair]], edge[pair], shapely.length(inside), along
