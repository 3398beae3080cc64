"""Sets aside the pipes that no source or tank reaches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from remanso._internal.common.arrays import Floats, Shapes
from remanso._internal.io.billing.account_matching import Account
from remanso._internal.model_build.device_placement import PlacedDevice
from remanso._internal.model_build.inline_devices import Link
from remanso._internal.model_build.pipe_graph import PipeGraph
from remanso._internal.network.sparse_graph import label_components


@dataclass(frozen=True, eq=False)
class Island:
    shapes: Shapes
    length_m: float
    xy: Floats
    """Its point nearest to the network."""
    gap_m: float
    customers: int
    use_m3s: float


def without_islands(
    web: PipeGraph, sites: list[PlacedDevice], links: list[Link], accounts: list[Account], within_m: float
) -> tuple[PipeGraph, list[Island]]:
    """The islands are longest first. Their customers are those nearer to them than to the network."""
    ends = np.vstack([web.ends, *([link.start, link.end] for link in links)])
    part = label_components(len(web.xy), *ends.T)
    owner = part[web.ends[:, 0]]
    is_fed = np.isin(owner, part[[site.node for site in sites if site.device.holds_water]])
    if is_fed.all():
        return web, []
    fed, placed = web.without(np.flatnonzero(~is_fed).tolist()), [at for at in accounts if at.shape is not None]
    spots = shapely.point_on_surface(np.array([account.shape for account in placed], dtype=object))
    who, edge = web.tree.query_nearest(spots, max_distance=within_m, all_matches=False)
    customers = np.bincount(owner[edge], minlength=len(part))
    use = np.bincount(owner[edge], np.array([account.use_m3s for account in placed])[who], len(part))
    bridges = shapely.shortest_line(web.shapes[~is_fed], fed.shapes[fed.tree.nearest(web.shapes[~is_fed])])
    islands, gaps = [], shapely.length(bridges)
    for label in np.unique(owner[~is_fed]):
        own = np.flatnonzero(owner[~is_fed] == label)
        shapes, nearest = web.shapes[owner == label], own[gaps[own].argmin()]
        xy, length = shapely.get_coordinates(bridges[nearest])[0], float(shapely.length(shapes).sum())
        islands.append(Island(shapes, length, xy, float(gaps[nearest]), int(customers[label]), float(use[label])))
    return fed, sorted(islands, key=lambda island: -island.length_m)
