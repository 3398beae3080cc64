"""This module finds where the network's map lies on the earth, so that a street map can be shown under it."""

from __future__ import annotations

import numpy as np

from remanso._internal.network import geometry
from remanso._internal.network.model import Network
from remanso._internal.reporting.figures.interactive_map import MapGrid


def fit_map_to_web_mercator_transform(network: Network, crs: str | None) -> list[float] | None:
    """Return the affine transformation from the map's units to Web Mercator, as the six terms that a canvas takes.

    It is fitted to the corners of a square around the network, which is close enough over a town. Return None if the
    network has no coordinate system, is drawn as a schematic, or cannot be projected.
    """
    from pyproj import Transformer

    if crs is None:
        return None
    drawing = geometry.lay_out_network_for_map(network)
    if drawing.is_schematic:
        return None
    frame = MapGrid(drawing.xy)
    south_west = drawing.xy.min(axis=0)
    north_east = drawing.xy.max(axis=0)
    centre = (south_west + north_east) / 2
    half_side = (north_east - south_west).max() / 2
    corners = centre + half_side * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    transformer = Transformer.from_crs(crs, "EPSG:3857", always_xy=True)
    mercator_corners = np.column_stack(transformer.transform(*corners.T))
    if not np.isfinite(mercator_corners).all():
        return None
    # The column of ones gives the translation.
    map_corners = np.column_stack([(corners - frame.origin) * frame.scale, np.ones(len(corners))])
    terms = np.linalg.lstsq(map_corners, mercator_corners)[0]
    return [float(term) for term in terms.ravel()]
